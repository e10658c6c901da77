"""A SQL database behind MLflow: connecting, creating, and telling why it refuses."""

import re
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock
from mlflow import MlflowClient
from sqlalchemy import Connection, Engine, NullPool, create_engine, event, text
from sqlalchemy.exc import DBAPIError

from seatri.errors import first_line
from seatri.files import whole
from seatri.tracking.address import redact, sqlite_uri

ANSWER_SECONDS = 4
_CREATION_LOCK = 0x5EA7  # Any number, as long as every process uses the same.
# The first pattern that the reason matches gives the cure.
_CURES = {
    "(named '|import of )psycopg2": "Install the driver: pip install psycopg2-binary, or the postgres extra.",
    "No module named|Can't load plugin": "Install that driver, or name another in {key}.",
    "authentication failed|no password|role .* does not exist": "Correct the user and password in {key}.",
    "database .* does not exist": "Create it with createdb, or correct its name in {key}.",
    "Connection refused|timeout expired|host name": "Start the database, or correct its address in {key}.",
    "permission denied|read-?only": "Ask for the right to write there, or name another in {key}.",
    "too long": "Use a shorter name or folder.",
    "constraint": "Change the value or the constraint, or name another database in {key}.",
    "": "Check {key}, its credentials and its free space.",
}


@contextmanager
def connected(uri: str) -> Iterator[Connection]:
    """One attempt, where MLflow would retry for minutes. Processes take turns, as one may create tables."""
    is_postgres = uri.startswith("postgresql")
    options = {"connect_timeout": ANSWER_SECONDS} if is_postgres and "connect_timeout" not in uri else {}
    with create_engine(uri, poolclass=NullPool, connect_args=options).connect() as connection:
        if is_postgres:
            connection.execute(text(f"SELECT pg_advisory_xact_lock({_CREATION_LOCK})"))
        yield connection


def diagnose(error: BaseException, key: str) -> str:
    """The database's own reason, which MLflow wraps twice, and the cure."""
    cause: BaseException | None = error
    while cause is not None and not isinstance(cause, DBAPIError):
        cause = cause.__cause__
    reason = redact(first_line(getattr(cause, "orig", error), 1000))
    reason = re.sub(r'\b(user|role) (["\']).*?\2', r"\1 ***", " ".join(reason.split()))[:300]
    cure = next(cure for pattern, cure in _CURES.items() if re.search(pattern, reason))
    return f"({reason}). {cure.format(key=key)}"


def holds_data(path: Path) -> bool:
    return path.exists() and path.stat().st_size > 0


def create_sqlite(path: Path) -> None:
    """MLflow cannot mend a store whose creation was cut short or done twice at once."""

    def relax(connection: sqlite3.Connection, _: object) -> None:
        """The draft is synced once when it is whole, and not after each of MLflow's hundred migrations."""
        connection.executescript("PRAGMA synchronous=OFF; PRAGMA journal_mode=MEMORY")

    path.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(f"{path}.lock"):
        if holds_data(path):
            return
        event.listen(Engine, "connect", relax)
        try:
            with whole(path) as draft:
                MlflowClient(sqlite_uri(draft)).search_experiments(max_results=1)
        finally:
            event.remove(Engine, "connect", relax)
