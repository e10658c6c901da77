"""The tracking store, with its artifacts and its model registry."""

import os
import re
import sqlite3
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from seatri.notices import Log
from seatri.system import WINDOWS
from seatri.tracking import limits, relocation
from seatri.tracking.address import is_database, redact, resolve_uri
from seatri.tracking.connection import Connection, MissingStoreError, TrackingError, all_pages

log = Log(__name__)

_REGISTRY_KEY, _ROOT_KEY = "MLFLOW_REGISTRY_URI", "MLFLOW_DEFAULT_ARTIFACT_ROOT"


class Store(Connection):
    """The tracking store. Opening a SQLite store that has moved rewrites the locations that it records.

    With `create`, runs will be logged, so the store must be writable and is created if it is missing. With
    `read_only`, nothing is rewritten, and `relocation.place_after_move` finds the files.
    """

    def __init__(self, uri: str | None, *, create: bool = False, read_only: bool = False) -> None:
        super().__init__(uri, "tracking", "tracking.uri", create, read_only)
        self._create, self._read_only = create, read_only
        self.artifact_uris: dict[str, str] = {}  # By run id. Keeping them spares each run a query.
        if create:
            self.check_writable()
        registry: Connection = self
        with suppress(MissingStoreError):  # A local registry may not have been created yet.
            registry = self.registry
        if self.path is None or read_only:
            return
        try:
            if self.is_writable():
                relocation.follow_folder(self.path)
            if registry is not self and registry.path is not None and registry.is_writable():
                relocation.follow_models(registry.path, relocation.artifact_root(self.path))
        except (sqlite3.Error, OSError) as error:
            if create:
                raise self.failure(error) from None
            log.warning("%s", self.failure(error))  # The store can still be read.

    @cached_property
    def registry(self) -> Connection:
        """The model registry, which is the store itself unless MLFLOW_REGISTRY_URI names another."""
        uri = registry_uri()
        if uri in (None, self.uri):
            return self
        return open_registry(uri, create=self._create, read_only=self._read_only)

    def experiment_id(self, name: str) -> str:
        """Return the id of an experiment, which is created if it is missing."""
        return self.find_or_create_experiment(name, self._artifact_location)

    def experiments(self) -> dict[str, str]:
        """Return the id of each experiment that is not deleted, by its name."""
        with self.explained():
            return {each.name: each.experiment_id for each in all_pages(self.client.search_experiments)}

    def _artifact_location(self) -> str | None:
        """Return where a new experiment keeps its files, or None if a server decides that.

        Left to itself, MLflow silently ties the artifacts to the working folder of this process.
        """
        if self.path is not None:
            return relocation.artifact_root(self.path).as_uri()
        if not is_database(self.uri):
            return None
        root = os.environ.get(_ROOT_KEY) or relocation.ARTIFACTS
        if not WINDOWS and re.match(r"(?i)file://(?!/|localhost/)|(file:///)?[a-z]:[\\/]|\\\\", root):
            raise TrackingError(
                f"{_ROOT_KEY}={redact(root)} names a drive or a share as only Windows can. "
                "Give the folder at which this machine mounts it."
            )
        is_uri = re.match(r"[A-Za-z][\w+.-]+:/", root)  # A single letter is a drive.
        location = root if is_uri else Path(root).expanduser().resolve().as_uri()
        if len(location) > limits.ARTIFACT_ROOT:
            raise TrackingError(
                f"The artifact location {redact(location)} is longer than the {limits.ARTIFACT_ROOT} "
                f"characters that the database holds. Set {_ROOT_KEY} to a shorter folder."
            )
        log.info(
            "The new experiment keeps its files in %s. %s chooses the place.", redact(location), _ROOT_KEY
        )
        return location


def registry_uri() -> str | None:
    """Return the address in MLFLOW_REGISTRY_URI, which `mlflow.set_registry_uri` also sets, or None."""
    uri = os.environ.get(_REGISTRY_KEY)
    return resolve_uri(uri, _REGISTRY_KEY) if uri else None


def open_registry(uri: str | None, *, create: bool = False, read_only: bool = False) -> Connection:
    """Open a registry that is separate from the tracking store."""
    registry = Connection(uri, "registry", _REGISTRY_KEY, create, read_only)
    with registry.explained():
        registry.client.search_registered_models(max_results=1)  # A server may answer and still refuse.
    return registry


def open_store_and_registry(uri: str | None, *, read_only: bool = False) -> tuple[Connection, Connection]:
    """Return the tracking store and the registry. A separate registry stands in for a missing store."""
    try:
        store = Store(uri, read_only=read_only)
    except MissingStoreError:
        if registry_uri() is None:
            raise
        registry = open_registry(registry_uri(), read_only=read_only)
        return registry, registry
    return store, store.registry
