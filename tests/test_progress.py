import logging
import sys
import time

from seatri import progress


def test_a_log_gets_lines_and_no_bar(monkeypatch, caplog, capsys):
    monkeypatch.setattr(progress, "SECONDS_BETWEEN_LINES", 0)
    with caplog.at_level(logging.INFO, "seatri"):
        assert list(progress.progress("ab", "Work", 2)) == ["a", "b"]
    assert caplog.messages == ["Work: 1 of 2", "Work: 2 of 2"]
    assert capsys.readouterr().err == ""


def test_a_terminal_gets_a_bar(monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    for _ in progress.progress(range(2), "Work", 2):
        time.sleep(0.6)
    assert "Work: 100%" in capsys.readouterr().err
