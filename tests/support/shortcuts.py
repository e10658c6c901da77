"""Shortcuts that spare the tests from repeating slow work of the libraries. `conftest.py` turns them on."""

import compileall
import os
import runpy
import sqlite3
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from unittest.mock import patch

from matplotlib.figure import Figure
from sqlalchemy import Engine, event

import seatri

REAL_SAVEFIG = Figure.savefig
CHILDREN_FOLDER = Path(__file__).with_name("children")
_COARSE = {"dpi": 40, "bbox_inches": None}
_kept_synthetic_sea = cache(seatri.synthetic_sea)


def collect_garbage_rarely():
    """Collect garbage as rarely as the seatri program does, in this process and in those that it launches.

    With Python's default, collecting takes a seventh of the tests' time and much of an import of MLflow.
    """
    runpy.run_path(str(CHILDREN_FOLDER / "sitecustomize.py"))
    folders = [str(CHILDREN_FOLDER), os.environ.get("PYTHONPATH")]
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, folders))


def compile_the_package():
    """Write seatri's bytecode. Under PYTHONDONTWRITEBYTECODE, each child process would compile it anew."""
    compileall.compile_dir(Path(seatri.__file__).parent, quiet=2)


@contextmanager
def rendering_each_kind_of_figure_once():
    """Render the first figure of each kind, at a low resolution, and give later ones a copy of its file.

    Every figure is still built. Two figures are of one kind if they have the same file name, and their
    panels hold the same classes of artists. A test that needs its own pixels, or the resolution and
    the margins that users get, uses `real_figures`.
    """
    contents_of_kind = {}

    def save(figure, path, **options):
        path = Path(path)
        kind = path.name, *(frozenset(map(type, axes.get_children())) for axes in figure.axes)
        if kind in contents_of_kind:
            path.write_bytes(contents_of_kind[kind])
        else:
            REAL_SAVEFIG(figure, path, **options | _COARSE)
            contents_of_kind[kind] = path.read_bytes()

    with patch.object(Figure, "savefig", save):
        yield


def copy_of_synthetic_sea(*arguments, **options):
    """Stand in for `seatri.synthetic_sea`, and make each sea only once."""
    return tuple(each.copy(deep=True) for each in _kept_synthetic_sea(*arguments, **options))


class _CompiledStatements(dict):
    """A cache for all SQLite engines. It drops the start of SQLAlchemy's key, an engine's own dialect."""

    def get(self, key, default=None):
        return super().get(key[1:], default)

    def __setitem__(self, key, statement):
        super().__setitem__(key[1:], statement)


@contextmanager
def compiling_each_sql_statement_once():
    """Share compiled SQL between stores. Each test has a new store, which would compile it all again."""
    statements = _CompiledStatements()

    def share(connection):
        if connection.dialect.name == "sqlite":
            connection.execution_options(compiled_cache=statements)

    event.listen(Engine, "engine_connect", share)
    try:
        yield
    finally:
        event.remove(Engine, "engine_connect", share)


@contextmanager
def not_waiting_for_the_disk():
    """Let SQLite commit without flushing. A test's store need not outlive a power cut."""

    def relax(connection, _):
        if isinstance(connection, sqlite3.Connection):
            with suppress(sqlite3.Error):  # Some tests open a locked or damaged file.
                connection.execute("PRAGMA synchronous = OFF")

    event.listen(Engine, "connect", relax)
    try:
        yield
    finally:
        event.remove(Engine, "connect", relax)
