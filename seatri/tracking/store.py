"""Reaching a tracking store, and creating a local one."""

import signal
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path

import requests
from filelock import FileLock
from mlflow import MlflowClient
from mlflow.exceptions import MlflowException
from sqlalchemy import Engine, event
from sqlalchemy.exc import SQLAlchemyError

from seatri.errors import InputError, first_line
from seatri.files import whole
from seatri.tracking.address import is_server, redact, resolve_uri, sqlite_path

_ANSWER_SECONDS = 4
_INTERRUPTS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
_TRAINING_VIEW = {"mlflow.experimentKind": "custom_model_development"}  # Not the UI's view for chatbots.


class TrackingError(InputError):
    """The store cannot be reached, or refuses."""


class Store:
    """A connection. Calls to `client` belong inside `explained()`."""

    def __init__(self, uri: str | None, *, create: bool = False) -> None:
        self.uri = resolve_uri(uri)
        self.shown_uri = redact(self.uri)
        self._path = sqlite_path(self.uri)
        self.check_reachable()
        with self.explained():
            if self._path is not None and not _holds_data(self._path):
                if not create:
                    raise TrackingError(
                        f"There is no tracking store at {self._path}. "
                        "Work in the folder where you trained, or give its store in tracking.uri."
                    )
                self._create(self._path)
            self.client = MlflowClient(self.uri, registry_uri=self.uri)

    def check_reachable(self) -> None:
        """MLflow itself would retry for minutes."""
        if not is_server(self.uri):
            return
        try:
            requests.get(f"{self.uri.rstrip('/')}/health", timeout=_ANSWER_SECONDS)
        except requests.exceptions.SSLError:
            pass  # It answers, and MLflow has its own settings for certificates.
        except (requests.RequestException, ValueError):
            raise TrackingError(
                f"The tracking server {self.shown_uri} does not answer. Start it, or correct tracking.uri."
            ) from None

    @contextmanager
    def explained(self) -> Iterator[None]:
        """Turn the store's failures into one line."""
        try:
            with nullcontext() if is_server(self.uri) else _uninterrupted():
                yield
        except (
            MlflowException,
            SQLAlchemyError,
            sqlite3.Error,
            requests.RequestException,
            ImportError,
        ) as error:
            self.check_reachable()
            raise TrackingError(
                f"The tracking store {self.shown_uri} failed ({redact(first_line(error))}). "
                "Check tracking.uri, its credentials and its free space."
            ) from None

    def experiment_id(self, name: str) -> str:
        with self.explained():
            experiment = self.client.get_experiment_by_name(name)
            if experiment is None:
                # Left to itself, MLflow ties the artifacts to whichever folder this process works in.
                beside = None if self._path is None else (self._path.parent / "mlruns").as_uri()
                try:
                    return self.client.create_experiment(name, beside, _TRAINING_VIEW)
                except MlflowException:
                    if (experiment := self.client.get_experiment_by_name(name)) is None:
                        raise
        if experiment.lifecycle_stage != "active":
            raise TrackingError(
                f"The MLflow experiment '{name}' is deleted. Set another tracking.experiment."
            )
        return experiment.experiment_id

    def lock(self) -> AbstractContextManager:
        """Makes the processes that share a local store take turns."""
        return nullcontext() if self._path is None else FileLock(f"{self._path}.lock")

    def _create(self, path: Path) -> None:
        """MLflow cannot mend a store whose creation was cut short or done twice at once."""
        path.parent.mkdir(parents=True, exist_ok=True)
        with self.lock():
            if not _holds_data(path):
                with whole(path) as draft, _unsynced():
                    MlflowClient(f"sqlite:///{draft.as_posix()}").search_experiments(max_results=1)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """An interrupt waits: MLflow would leave its transaction open, and the store locked."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    numbers = [n for n in _INTERRUPTS if in_main_thread and signal.getsignal(n) is signal.default_int_handler]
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
def _unsynced() -> Iterator[None]:
    """A draft is synced once when it is whole, and not after each of MLflow's hundred migrations."""

    def relax(connection: sqlite3.Connection, _: object) -> None:
        connection.executescript("PRAGMA synchronous=OFF; PRAGMA journal_mode=MEMORY")

    event.listen(Engine, "connect", relax)
    try:
        yield
    finally:
        event.remove(Engine, "connect", relax)


def _holds_data(path: Path) -> bool:
    if path.is_dir():
        raise TrackingError(f"tracking.uri names the folder {path}. Add a file name, such as mlflow.db.")
    return path.exists() and path.stat().st_size > 0
