"""Making a SQLite store follow its folder.

MLflow records absolute locations, which are wrong once the folder has been moved or copied.
"""

import os
import re
import shutil
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from urllib.parse import quote, urlsplit
from urllib.request import url2pathname

from seatri.files import whole
from seatri.notices import Log
from seatri.tracking import mlflow_private as tables
from seatri.tracking.address import sqlite_uri
from seatri.tracking.usage import with_address

log = Log(__name__)

ARTIFACTS = "mlruns"
_LOCK_WAIT_SECONDS = 600  # Another process may hold the database's lock while it copies many files.
_DEFAULT_EXPERIMENT = 0  # MLflow gives every store an experiment named Default, with this id.


def artifact_root(database: Path) -> Path:
    """Return the mlruns folder beside a database.

    If the database is a symbolic link and only the link has such a folder beside it, that one is returned.
    """
    roots = [database.resolve().parent / ARTIFACTS, database.parent.resolve() / ARTIFACTS]
    return next(filter(_exists, roots), roots[0])


def local_path(location: str) -> Path | None:
    """Return the local path that a location names, in the spelling of any system, or else None."""
    if re.match(r"[A-Za-z]:[\\/]|\\\\", location):
        # MLflow spells C:\runs as file:///C:/runs, and \\server\runs as file://server/runs.
        slashed = quote(location.replace("\\", "/"), safe="/:")
        location = f"file:{slashed}" if slashed.startswith("/") else f"file:///{slashed}"
    if location.startswith("file:"):
        parts = urlsplit(location)
        server = "" if parts.netloc.lower() in ("", "localhost") else f"//{parts.netloc}"
        return Path(url2pathname(server + parts.path))
    return Path(location) if location.startswith("/") else None


def found_in(root: Path, location: str) -> Path | None:
    """Return the files of a run or model in `root`, whichever mlruns folder `location` names, or None."""
    path = local_path(location) or Path()
    _, names_mlruns, inside = path.as_posix().rpartition(f"/{ARTIFACTS}/")
    return root / inside if names_mlruns and _exists(root / inside) else None


def place_after_move(database: Path, location: str) -> Path | None:
    """Return where the files of a recorded location belong now, or None if the location has not moved.

    This only reads the store. The files are missing from the returned place if they did not come along.
    """
    root = artifact_root(database)
    beside = found_in(root, location)
    if beside is not None:
        return beside
    with _connected(database) as db:
        places = [_moved(location, former, root) for former in sorted(_former_roots(db, root))]
    return next(filter(None, places), None)


def follow_folder(database: Path) -> None:
    """Point the store at the artifacts beside it. A store that has not moved is only read."""
    root = artifact_root(database)
    with _connected(database) as db:
        if not _former_roots(db, root) and not _has_stray_default(db, root):
            return
        db.execute("BEGIN IMMEDIATE")  # Another process may have been first, so the roots are read again.
        for former in _former_roots(db, root):
            _fetch_files(db, former, root)
            _rewrite(db, tables.ALL_LOCATIONS, partial(_moved, former=former, root=root))
            _readdress_versions(db, sqlite_uri(database))
        if _has_stray_default(db, root):
            location = _spelled(root / str(_DEFAULT_EXPERIMENT), like="")
            tables.set_experiment_location(db, _DEFAULT_EXPERIMENT, location)


def follow_models(registry: Path, root: Path) -> None:
    """Point a separate registry at the models that have moved to `root`.

    A registry outside the moved folder keeps pointing at an original that still exists, so a copy of a store
    does not take over a shared registry.
    """
    travels_along = registry.resolve().is_relative_to(root.parent)

    def moved(location: str) -> Path | None:
        has_left = travels_along or not _exists(local_path(location))
        return found_in(root, location) if has_left else None

    with _connected(registry) as db:
        _rewrite(db, tables.VERSION_LOCATIONS, moved)


@contextmanager
def _connected(database: Path) -> Iterator[sqlite3.Connection]:
    """Connect to the database. All changes in the block are one transaction."""
    with closing(sqlite3.connect(database, timeout=_LOCK_WAIT_SECONDS)) as db, db:
        yield db


def _former_roots(db: sqlite3.Connection, root: Path) -> set[Path]:
    """Return the mlruns folders that once stood beside the database, but none that a user chose."""
    locations = tables.experiment_locations(db)
    default_path = local_path(locations.get(_DEFAULT_EXPERIMENT, ""))
    roots = set()
    for experiment_id, location in locations.items():
        path = local_path(location) or Path()
        former = path.parent if path.name == str(experiment_id) else path
        if former.name != ARTIFACTS or former == root:
            continue
        # seatri gives its experiments the mlruns folder itself, and MLflow puts Default's folder inside that.
        holds_default = default_path == former / str(_DEFAULT_EXPERIMENT)
        made_by_seatri = location.startswith("file:") and path == former and holds_default
        if made_by_seatri or any(found_in(root, each) for each in tables.run_locations(db, experiment_id)):
            roots.add(former)
    return roots


def _has_stray_default(db: sqlite3.Connection, root: Path) -> bool:
    """Say whether the Default experiment has no runs and points at an mlruns folder other than `root`.

    MLflow ties that experiment to the working folder, wherever the database is.
    """
    path = local_path(tables.experiment_locations(db).get(_DEFAULT_EXPERIMENT, ""))
    if path is None or not path.match(f"{ARTIFACTS}/{_DEFAULT_EXPERIMENT}") or path.parent == root:
        return False
    return not tables.run_locations(db, _DEFAULT_EXPERIMENT)


def _fetch_files(db: sqlite3.Connection, former: Path, root: Path) -> None:
    """Copy in what exists only at the former place, so that the folder is complete by itself."""
    copied = lost = 0
    for table, column in (tables.RUN_LOCATIONS, tables.MODEL_LOCATIONS):
        for source in filter(None, map(local_path, _locations(db, table, column))):
            if not source.is_relative_to(former):
                continue
            target = root / source.relative_to(former)
            if target.is_dir():
                continue
            if _exists(source):
                _copy(source, target)
                copied += 1
            elif (table, column) == tables.MODEL_LOCATIONS:  # A run may never have had files.
                lost += 1
    if copied:
        log.warning(
            "The files of %d runs and models were only in %s. Copied them to %s.", copied, former, root
        )
    if lost:
        log.warning(
            "The store has moved without the files of %d of its models. Put what %s held into %s.",
            lost,
            former,
            root,
        )


def _copy(source: Path, target: Path) -> None:
    """Copy a folder atomically. Unlike `copytree`, this leaves the copy of a read-only folder writable."""
    with whole(target) as draft:
        draft.mkdir()
        for path in sorted(source.rglob("*")):
            if path.is_dir():
                (draft / path.relative_to(source)).mkdir()
            else:
                shutil.copyfile(path, draft / path.relative_to(source))


def _moved(location: str, former: Path, root: Path) -> Path | None:
    """Return the new place of a location after the artifacts moved from `former` to `root`, or None.

    A location beside `former`, such as a run's output folder, follows only if its files came along.
    """
    path = local_path(location)
    if path is None or not path.is_relative_to(former.parent):
        return None
    moved = root.parent / path.relative_to(former.parent)
    return moved if path.is_relative_to(former) or _exists(moved) else None


def _rewrite(
    db: sqlite3.Connection, columns: list[tuple[str, str]], moved: Callable[[str], Path | None]
) -> None:
    """Replace each location in these columns for which `moved` returns a new path."""
    for table, column in columns:
        # Only a text with a slash or a backslash can be a location.
        rows = db.execute(f"SELECT rowid, {column} FROM {table} WHERE {column} GLOB '*[/\\]*'").fetchall()
        for row, text in rows:
            path = moved(text)
            if path is not None and path != local_path(text):
                is_plain_tag = (table, column) in tables.TAG_VALUES and not text.startswith("file:")
                spelled = str(path) if is_plain_tag else _spelled(path, text)
                db.execute(f"UPDATE {table} SET {column} = ? WHERE rowid = ?", [spelled, row])


def _readdress_versions(db: sqlite3.Connection, address: str) -> None:
    """Put the store's new address into the lines that load each version."""
    for table, column in tables.VERSION_TEXTS:
        rows = db.execute(f"SELECT rowid, {column} FROM {table} WHERE {column} LIKE '%sqlite:%'").fetchall()
        for row, text in rows:
            db.execute(f"UPDATE {table} SET {column} = ? WHERE rowid = ?", [with_address(text, address), row])


def _locations(db: sqlite3.Connection, table: str, column: str) -> list[str]:
    return [text for (text,) in db.execute(f"SELECT {column} FROM {table}") if text]


def _exists(path: Path | None) -> bool:
    """Say whether a path exists. Unlike `Path.exists`, this does not raise in another user's folder."""
    return path is not None and os.access(path, os.F_OK)


def _spelled(path: Path, like: str) -> str:
    """Spell a path as a URI if the text `like` is one, and otherwise as a plain path.

    MLflow misreads a plain path that has a percent sign or a drive, so such a path always becomes a URI.
    """
    return path.as_uri() if like.startswith("file:") or "%" in str(path) or path.drive else str(path)
