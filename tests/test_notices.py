import logging
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from support.seas import without, write_sea

import seatri
from seatri import notices
from seatri.model import fit


def test_a_long_list_is_short_on_the_terminal_and_whole_in_the_file(command, sea, tmp_path):
    seatri.fit(*sea, region=seatri.Region(), epoch="2003-06").save("model")
    files = write_sea(tmp_path, sea[0].assign(height=sea[0]["height"] + 0.2), sea[1])
    printed = command("reconstruct", *files, "model=model", "period=2001-01", "output=out").err
    assert "and 2 more" in printed and "The whole list goes to warnings.txt." in printed
    kept = Path("out/warnings.txt").read_text()
    assert all(f"{station} (PORT {station}) by +0.20 m" in kept for station in range(1, 11))


@pytest.mark.parametrize(
    ("method", "is_warned_of"), [("pooled", True), ("calibrated", False), ("historical", False)]
)
def test_only_methods_that_pass_through_the_gauges_are_warned_of_pressure(sea, caplog, method, is_warned_of):
    seatri.fit(*sea, region=seatri.Region(), epoch="2004:2005", method=method, k=0)
    assert ("air pressure" in caplog.text) == is_warned_of and "North Sea" not in caplog.text


def test_gauges_that_the_training_month_lacks_are_said_to_be_unused(sea, caplog):
    gauges = without(sea[0], [4], "2003-06")
    seatri.fit(gauges, sea[1], region=seatri.Region(), epoch="2003-06").predict(gauges, 2001)
    assert "left unused" in caplog.text and "4 (PORT 4) in 12 months" in caplog.text


def test_python_still_prints_a_warning_that_is_kept():
    program = """
import seatri.notices as notices
with notices.keeping_warnings(), notices.keeping_warnings():
    notices.Log("seatri.any").warning("Mind %s.", "this")
    assert notices.kept_warnings() == ["Mind this."]
"""
    assert (
        subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stderr
        == "Mind this.\n"
    )


def test_fits_in_threads_record_only_their_own_warnings(sea, monkeypatch):
    both_are_fitting = threading.Barrier(2, timeout=60)

    def warn(study, method):
        both_are_fitting.wait()
        fit.log.warning("Mind %s.", method)
        both_are_fitting.wait()

    def warnings_of(method):
        model = seatri.fit(*sea, region=seatri.Region(), epoch="2003-06", method=method, k=0)
        return [each for each in model.description["warnings"] if each.startswith("Mind")]

    monkeypatch.setattr(fit, "warn_of_pressure", warn)
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(warnings_of, ["paper", "pooled"])) == [["Mind paper."], ["Mind pooled."]]


@pytest.fixture(params=["level", "disable", "propagate"])
def silence(request, monkeypatch):
    """A function that silences seatri's logger, in one of the ways in which users do."""
    logger = logging.getLogger("seatri")
    level = logger.level
    yield {
        "level": lambda: logger.setLevel(logging.ERROR),
        "disable": logging.disable,
        "propagate": lambda: [
            monkeypatch.setattr(logging.getLogger(name), "propagate", False)
            for name in list(logging.root.manager.loggerDict)
            if name.startswith("seatri.")
        ],
    }[request.param]
    logger.setLevel(level)
    logging.disable(logging.NOTSET)


def test_a_warning_is_kept_although_the_logger_is_silent(silence, caplog):
    log = notices.Log("seatri.any")
    with notices.keeping_warnings() as warnings:
        log.warning("Heard.")
        silence()
        log.warning("Unheard.")
    assert warnings == ["Heard.", "Unheard."]
    assert [(each.name, each.filename) for each in caplog.records] == [("seatri.any", "test_notices.py")]


def test_no_module_has_a_plain_logger_whose_warnings_would_be_lost():
    sources = Path(seatri.__file__).parent.rglob("*.py")
    assert [path.name for path in sources if "getLogger(__name__)" in path.read_text()] == []


def test_a_silent_logger_leaves_the_warnings_of_a_run_and_its_model(sea, tmp_path, default_store, silence):
    def warnings_in(folder):
        data = {"gauges": "gauges.zip", "altimetry": "sla.nc"}
        seatri.train(seatri.Config(data=data, region={}, epoch="2003-06", holdout_months=3, output=folder))
        model = seatri.load_model(f"{folder}/model")
        return Path(folder, "warnings.txt").read_text(), model.description["warnings"]

    write_sea(tmp_path, *sea)
    heard = warnings_in("heard")
    silence()
    assert all(heard) and warnings_in("unheard") == heard
