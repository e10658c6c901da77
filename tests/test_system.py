"""What differs on macOS and Windows, as far as Linux can show it."""

import ast
import io
import nturl2path
import os
import sqlite3
import subprocess
import sys
import time
from contextlib import chdir, closing, suppress
from pathlib import Path, PureWindowsPath
from types import SimpleNamespace

import psutil
import pytest
from support.programs import statuses
from support.shared import ROOT
from support.windows import windows_rules

from seatri import system
from seatri.cli import launchers, ui
from seatri.cli.process import describe_failure, say, set_up_process
from seatri.errors import InputError
from seatri.tracking import relocation
from seatri.tracking.runs import end_abandoned_runs, open_run
from seatri.tracking.store import Store

NOT_PORTABLE = {"fcntl", "resource", "pwd", "grp", "termios"}
NOT_PORTABLE |= {f"os.{name}" for name in ("execv", "execve", "fork", "kill", "killpg", "sysconf", "getuid")}
NOT_PORTABLE |= {f"os.{name}" for name in ("sched_getaffinity", "setsid", "statvfs", "symlink", "uname")}
NOT_PORTABLE |= {f"signal.{name}" for name in ("SIGHUP", "SIGKILL", "SIGALRM", "SIGPIPE", "alarm")}


def unportable(source):
    """Yield each use of what Windows lacks, and each text file that is opened in the locale's encoding."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Attribute | ast.alias) and ast.unparse(node) in NOT_PORTABLE:
            yield ast.unparse(node)
        elif isinstance(node, ast.ImportFrom):
            yield from {node.module, *(f"{node.module}.{each.name}" for each in node.names)} & NOT_PORTABLE
        elif isinstance(node, ast.Call) and "encoding" not in [each.arg for each in node.keywords]:
            name = ast.unparse(node.func)
            mode = next((each.value for each in node.args if isinstance(each, ast.Constant)), None)
            if (
                (name.endswith((".read_text", ".open")) and not node.args)
                or (name.endswith(".write_text") and len(node.args) == 1)
                or (name.endswith(".open") and mode in ("r", "w", "a"))
                or (name == "open" and "b" not in str(mode))
            ):
                yield ast.unparse(node)


def test_the_source_uses_nothing_that_windows_lacks_and_names_every_encoding():
    assert (
        len(list(unportable("import fcntl; os.kill(1, 0); p.read_text(); open(p, 'w'); p.open('rb')"))) == 4
    )
    found = {path.name: list(unportable(path.read_bytes())) for path in ROOT.glob("seatri/**/*.py")}
    assert {name: uses for name, uses in found.items() if uses} == {}


@pytest.mark.skipif(not psutil.LINUX, reason="It needs /proc.")
def test_the_hook_refuses_what_windows_does(tmp_path):
    folder = tmp_path / "folder"
    folder.mkdir()
    with windows_rules(tmp_path) as refused:
        with closing(sqlite3.connect(folder / "a.db")):
            for action in (lambda: folder.rename("other"), (folder / "a.db").unlink, Path("12:00").touch):
                with suppress(OSError):
                    action()
        (folder / "a.db").unlink()
        with chdir(folder), suppress(OSError):
            folder.rmdir()
        folder.rmdir()
        assert len(refused) == 4
        refused.clear()


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_any_text_can_be_printed_in_a_narrow_encoding(monkeypatch, encoding):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(printed := io.BytesIO(), encoding))
    with set_up_process():
        say("Świnoujście")
    assert printed.getvalue() == b"\\u015awinouj\\u015bcie\n"


@pytest.mark.parametrize(
    ("location", "path"),
    [
        ("file://server/share/my%20runs", r"\\server\share\my runs"),
        (r"\\server\share\100%41", r"\\server\share\100%41"),
        ("file:///C:/my%20runs", r"C:\my runs"),
        ("file://localhost/C:/runs", r"C:\runs"),
        (r"C:\my runs\#1", r"C:\my runs\#1"),
        ("/home/me/runs", r"\home\me\runs"),
    ],
)
def test_locations_as_windows_reads_them(monkeypatch, location, path):
    monkeypatch.setattr(relocation, "url2pathname", nturl2path.url2pathname)
    monkeypatch.setattr(relocation, "Path", PureWindowsPath)
    assert relocation.local_path(location) == PureWindowsPath(path)


def test_commands_and_names_are_spelled_for_windows(monkeypatch):
    monkeypatch.setattr(system, "WINDOWS", True)
    words = [r"C:\env\seatri.exe", r"output=C:\My runs", "k=1,2"]
    assert system.command_line(words) == r'C:\env\seatri.exe "output=C:\My runs" "k=1,2"'
    assert system.portable_name("sla-2015-06T00:00.nc") == "sla-2015-06T00_00.nc"


@pytest.mark.parametrize(
    ("code", "cure"), [(5, "Close the program"), (123, "a name without"), (206, "shorter")]
)
def test_windows_own_errors_get_their_cure(code, cure):
    error = OSError(13, "Refused", "draft", None, "rates.csv")
    error.winerror = code
    assert describe_failure(error).startswith("rates.csv: ") and cure in describe_failure(error)


def test_workers_are_counted_without_sysconf(monkeypatch):
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=8e9))
    reader = SimpleNamespace(altimetry=lambda _: SimpleNamespace(size=0))
    assert launchers._workers_in_memory(reader, None) == 4


def test_a_run_is_abandoned_if_its_process_is_gone_or_younger_than_it(command, monkeypatch):
    monkeypatch.setattr(psutil, "LINUX", False)
    monkeypatch.setattr(psutil.Process, "create_time", lambda _: time.time() - 60)
    store = Store(None)
    with subprocess.Popen([sys.executable, "-c", ""]) as gone:
        pass
    with open_run(store, "0", "alive", {}) as alive:
        tags = {"seatri.host": store.client.get_run(alive.id).data.tags["seatri.host"]}
        store.client.create_run("0", None, tags | {"seatri.pid": gone.pid}, "gone")
        store.client.create_run("0", 1000, tags | {"seatri.pid": os.getpid()}, "reused")
        end_abandoned_runs(store, "0")
        assert statuses() == {"alive": "RUNNING", "gone": "KILLED", "reused": "KILLED"}


def test_the_ui_reports_a_server_that_fails():
    with pytest.raises(InputError, match="ended with status 3"):
        ui._serve([sys.executable, "-c", "raise SystemExit(3)"], dict(os.environ))


def test_an_interrupt_ends_the_ui_with_its_children(monkeypatch):
    """The stand-in for the server interrupts this process once it has a child, and passes no signal on."""
    server = (
        "import os, pathlib, signal, subprocess, sys\n"
        "child = subprocess.Popen([sys.executable, '-c', 'import time; time.sleep(60)'])\n"
        "pathlib.Path('pid').write_text(str(child.pid))\n"
        "os.kill(os.getppid(), signal.SIGTERM)\n"
        "child.wait()"
    )
    monkeypatch.setattr(ui, "_SECONDS_TO_STOP", 0.2)
    with set_up_process():
        ui._serve([sys.executable, "-c", server], dict(os.environ))
    with suppress(psutil.NoSuchProcess):
        assert psutil.Process(int(Path("pid").read_text())).status() == psutil.STATUS_ZOMBIE
