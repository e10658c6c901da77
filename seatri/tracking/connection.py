"""Connecting to an MLflow database or server, creating a database, and turning failures into one line."""

import os
import signal
import sqlite3
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

import requests
from alembic.util import CommandError
from filelock import FileLock
from mlflow import MlflowClient
from mlflow.exceptions import MlflowException
from sqlalchemy import Connection as SqlConnection
from sqlalchemy import Engine, NullPool, create_engine, event, inspect, text
from sqlalchemy.exc import SQLAlchemyError

from seatri.errors import InputError
from seatri.files import whole
from seatri.system import ENDING_SIGNALS
from seatri.tracking import limits
from seatri.tracking.address import is_database, is_server, redact, resolve_uri, sqlite_path, sqlite_uri
from seatri.tracking.failures import describe_other_schema, diagnose, is_of_artifact_store
from seatri.tracking.mlflow_private import SCHEMA_REVISION_QUERY, TRAINING_LAYOUT_TAGS, schema_revisions

ANSWER_SECONDS = 4  # A server or database that is silent for this long counts as unreachable.
_LOCK_WAIT_SECONDS = 20  # MLflow waits as long for a locked SQLite file.
_CREATION_LOCK = 0x5EA7  # The id of a PostgreSQL advisory lock: arbitrary, but the same in every process.

_FAILURES = (
    MlflowException,
    SQLAlchemyError,
    sqlite3.Error,
    requests.RequestException,
    ImportError,
    CommandError,
)
_INTERRUPTS = [signal.SIGINT, *ENDING_SIGNALS]


class TrackingError(InputError):
    """A store that cannot be reached, or that refuses a request."""


class MissingStoreError(TrackingError):
    """A store that has not been created."""


class Connection:
    """A connection to an MLflow database or server. Call `client` only inside `explained()`.

    Errors name the store by its `role`, "tracking" or "registry", and name `key` as the setting to correct.
    With `create`, a missing database is created. With `read_only`, opening a database does not change it.
    """

    def __init__(self, uri: str | None, role: str, key: str, create: bool, read_only: bool) -> None:
        self.uri = resolve_uri(uri, key)
        self.shown_uri = redact(self.uri)
        self.path = sqlite_path(self.uri)
        self._role, self._key = role, key
        self.check_reachable()
        with self.explained(OSError, ValueError), self._prepared(create):
            if read_only and is_database(self.uri):
                self._check_schema()
            self.client = MlflowClient(self.uri, registry_uri=self.uri)

    def check_reachable(self) -> None:
        """Raise at once if a server does not answer. MLflow itself would retry for minutes."""
        if not is_server(self.uri):
            return
        try:
            requests.get(f"{self.uri.rstrip('/')}/health", timeout=ANSWER_SECONDS)
        except requests.exceptions.SSLError:
            pass  # The server answers, and MLflow has its own settings for certificates.
        except (requests.RequestException, ValueError):
            raise TrackingError(
                f"The {self._role} server {self.shown_uri} does not answer. Start it, or correct {self._key}."
            ) from None

    def is_writable(self) -> bool:
        """Say whether a SQLite file is writable, and also its folder, which holds the journal."""
        return self.path is None or all(
            os.access(path, os.W_OK) for path in (self.path, self.path.resolve().parent)
        )

    def check_writable(self) -> None:
        if not self.is_writable():
            raise TrackingError(
                f"The {self._role} store {self.path} is read-only. "
                f"Make it and its folder writable, or name another in {self._key}."
            )

    @contextmanager
    def explained(self, *more: type[Exception]) -> Iterator[None]:
        """Turn the store's failures, and errors of the types `more`, into a one-line `TrackingError`."""
        failures: tuple[type[Exception], ...] = (*_FAILURES, *more)
        try:
            with nullcontext() if is_server(self.uri) else _uninterrupted():
                yield
        except InputError:
            raise
        except Exception as error:
            if not isinstance(error, failures) and not is_of_artifact_store(error):
                raise
            self.check_reachable()
            raise self.failure(error) from None

    def lock(self) -> AbstractContextManager:
        """Return a file lock that makes the processes of a SQLite store take turns."""
        return nullcontext() if self.path is None else FileLock(f"{self.path}.lock")

    def find_or_create_experiment(self, name: str, location: Callable[[], str | None]) -> str:
        """Return an experiment's id. `location` is called only for a new one, to place its artifacts."""
        short = limits.shorten(name, limits.EXPERIMENT_NAME)
        with self.explained():
            find = self.client.get_experiment_by_name
            experiment = find(name) or find(short)
            if experiment is None:
                try:
                    return self.client.create_experiment(short, location(), TRAINING_LAYOUT_TAGS)
                except MlflowException:  # Another process may have just created it.
                    experiment = find(short)
                    if experiment is None:
                        raise
        if experiment.lifecycle_stage != "active":
            raise TrackingError(
                f"The MLflow experiment '{name}' is deleted. Set another tracking.experiment."
            )
        return experiment.experiment_id

    def failure(self, error: Exception) -> TrackingError:
        """Return the error that names the cause of a failure and its cure."""
        return TrackingError(
            f"The {self._role} store {self.shown_uri} {diagnose(error, self.uri, self._key)}"
        )

    def _check_schema(self) -> None:
        """Refuse a database of another schema, which MLflow might otherwise migrate unasked."""
        known = schema_revisions()
        revision = schema_revision(self.uri)
        if known and revision != known[0]:
            problem = describe_other_schema(revision, self.uri, self._key)
            raise TrackingError(f"The {self._role} store {self.shown_uri} {problem}")

    @contextmanager
    def _prepared(self, create: bool) -> Iterator[None]:
        """Ensure that the store exists, or that only this process creates it, while MLflow opens it."""
        missing = MissingStoreError(
            f"There is no {self._role} store at {self.path or self.shown_uri}. "
            f"Work in the folder where you trained, or give its store in {self._key}."
        )
        if self.path is not None:
            if self.path.is_dir():
                raise TrackingError(
                    f"{self._key} names the folder {self.path}. Add a file name, such as mlflow.db."
                )
            if not _holds_data(self.path):
                if not create:
                    raise missing
                _create_sqlite(self.path)
            if not os.access(self.path, os.R_OK):  # MLflow would try for minutes to open it.
                raise TrackingError(
                    f"The {self._role} store {self.path} may not be read. "
                    f"Ask for the right to read it, or name another in {self._key}."
                )
            yield
        elif is_database(self.uri):
            with connected(self.uri) as connection:
                if not create and not inspect(connection).has_table("experiments"):
                    raise missing
                yield
        else:
            yield


def all_pages(search: Callable[..., Any]) -> Iterator[Any]:
    """Yield the results of one of the client's searches, from all of its pages."""
    token = None
    while True:
        page = search(page_token=token)
        yield from page
        token = page.token
        if not token:
            return


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Defer an interrupt to the end of the block.

    An interrupt inside MLflow would leave its transaction open and the store locked.
    """
    numbers = []
    if threading.current_thread() is threading.main_thread():  # No other thread may set a signal's handler.
        numbers = [number for number in _INTERRUPTS if signal.getsignal(number) is signal.default_int_handler]
    arrived = []
    for number in numbers:
        signal.signal(number, lambda number, _: arrived.append(number))
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.default_int_handler)
        if arrived:
            raise KeyboardInterrupt


@contextmanager
def connected(uri: str) -> Iterator[SqlConnection]:
    """Connect with a single attempt, where MLflow would retry for minutes.

    On PostgreSQL the block holds an advisory lock, so only one process at a time can create the tables.
    """
    with _engine(uri).connect() as connection:
        if uri.startswith("postgresql"):
            connection.execute(text(f"SELECT pg_advisory_xact_lock({_CREATION_LOCK})"))
        yield connection


def _engine(uri: str) -> Engine:
    """Return an engine that keeps no connection open, and that waits for only a limited time."""
    options = {}
    if uri.startswith("postgresql") and "connect_timeout" not in uri:
        options["connect_timeout"] = ANSWER_SECONDS
    if uri.startswith("sqlite"):
        options["timeout"] = _LOCK_WAIT_SECONDS
    return create_engine(uri, poolclass=NullPool, connect_args=options)


def _holds_data(path: Path) -> bool:
    return path.exists() and path.stat().st_size > 0


def schema_revision(uri: str) -> str:
    """Return the revision of MLflow's schema that a database has, or "None" as MLflow does."""
    with _engine(uri).connect() as connection:
        return str(connection.scalar(text(SCHEMA_REVISION_QUERY)))


def _create_sqlite(path: Path) -> None:
    """Create a SQLite store atomically and under a lock.

    MLflow cannot mend a store whose creation was cut short, or was done by two processes at once.
    """
    engines: set[Engine] = set()

    def skip_syncing(connection: sqlite3.Connection, _: object) -> None:
        """Turn off syncing after each of MLflow's migrations. The draft is synced once, at the end."""
        connection.executescript("PRAGMA synchronous=OFF; PRAGMA journal_mode=MEMORY")

    def remember_engine(connection: SqlConnection) -> None:
        engines.add(connection.engine)

    path.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(f"{path}.lock"):
        if _holds_data(path):
            return
        with whole(path) as draft:
            event.listen(Engine, "connect", skip_syncing)
            event.listen(Engine, "engine_connect", remember_engine)
            try:
                MlflowClient(sqlite_uri(draft)).search_experiments(max_results=1)
            finally:
                event.remove(Engine, "connect", skip_syncing)
                event.remove(Engine, "engine_connect", remember_engine)
                # MLflow keeps the draft open in its engines, and Windows refuses to rename an open file.
                for engine in engines:
                    engine.dispose()
