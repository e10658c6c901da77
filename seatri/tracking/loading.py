"""Finding the files of a logged or registered model, and reading them without changing the store."""

import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import mlflow
from mlflow.exceptions import MlflowException
from sqlalchemy.exc import DBAPIError

from seatri.errors import InputError, first_line, name_some
from seatri.model.model import Model, load_folder
from seatri.tracking.address import is_server, redact
from seatri.tracking.connection import Connection
from seatri.tracking.failures import STORAGE_CURE, is_of_artifact_store
from seatri.tracking.relocation import local_path, place_after_move
from seatri.tracking.store import Store, open_store_and_registry

# Each pattern's last group is a path inside the model's folder, which is usually empty.
_LOGGED_MODEL = re.compile(r"models:/(m-[0-9a-f]{32})(/.*|)")
_BY_ALIAS = re.compile(r"models:(?://[^/]*)?/([^/]+)@([^/@]+)(/.*|)")
_BY_VERSION_OR_STAGE = re.compile(r"models:(?://[^/]*)?/([^/]+)/([^/]+)(/.*|)")


def load_logged_model(uri: str, tracking_uri: str | None) -> Model:
    """Download the model's files and read them as data."""
    return load_and_pin(uri, tracking_uri)[0]


def load_and_pin(uri: str, tracking_uri: str | None) -> tuple[Model, str]:
    """Return the model, and a URI that names its version where `uri` names an alias or the latest."""
    store = registry = None
    if uri.startswith(("models:", "runs:", "mlflow-artifacts:")):
        store, registry = _open(tracking_uri, uri)
    with tempfile.TemporaryDirectory() as scratch:
        try:
            if store is None or registry is None:
                folder = mlflow.artifacts.download_artifacts(uri, dst_path=scratch)
            else:
                uri = _with_version(uri, registry)
                location = _locate(uri, store, registry)
                folder = download(location, scratch, registry if is_server(registry.uri) else store)
        except Exception as error:
            if is_of_artifact_store(error):
                cure = STORAGE_CURE
            elif isinstance(error, MlflowException | OSError):
                cure = "Check the URI." if registry is None else _cure(error, uri, registry)
            else:
                raise
            raise InputError(
                f"model={redact(uri)} cannot be loaded ({redact(first_line(error))}). {cure}"
            ) from None
        try:
            return load_folder(Path(folder)), uri
        except InputError as error:
            raise InputError(str(error).replace(folder.rstrip(os.sep), redact(uri))) from None


def _open(tracking_uri: str | None, uri: str) -> tuple[Connection, Connection]:
    """Open the tracking store and the registry for reading. Only a registered model needs the registry."""
    if tracking_uri is None and mlflow.is_tracking_uri_set():
        tracking_uri = mlflow.get_tracking_uri()
    if _is_registered(uri):
        return open_store_and_registry(tracking_uri, read_only=True)
    store = Store(tracking_uri, read_only=True)
    return store, store


def _is_registered(uri: str) -> bool:
    """Say whether the URI names a registered model, as opposed to a logged model's id or a run."""
    return uri.startswith("models:") and not _LOGGED_MODEL.fullmatch(uri)


def _with_version(uri: str, registry: Connection) -> str:
    """Replace an alias, a stage or `latest` in a registered model's URI by the version's number."""
    if not _is_registered(uri):
        return uri
    if found := _BY_ALIAS.fullmatch(uri):
        name, alias, inside = found.groups()
        version = registry.client.get_model_version_by_alias(name, alias).version
    elif found := _BY_VERSION_OR_STAGE.fullmatch(uri):
        name, version, inside = found.groups()
        if not version.isdigit():
            version = _latest_version(registry, name, stage=version)
    else:
        raise MlflowException("The URI names neither a version nor an alias")
    return f"models:/{name}/{version}{inside}".rstrip("/")


def _latest_version(registry: Connection, name: str, stage: str) -> str:
    """Return the highest version in one of MLflow's stages, or in any stage if `stage` is "latest"."""
    latest_by_stage = registry.client.get_registered_model(name).latest_versions or []
    numbers = [
        int(version.version)
        for version in latest_by_stage
        if stage.lower() in ("latest", str(version.current_stage).lower())
    ]
    if not numbers:
        raise MlflowException(f"The model {name} has no {stage} version")
    return str(max(numbers))


def _recorded_location(uri: str, store: Connection, registry: Connection) -> str:
    """Return the location that the store records for a model's files. `uri` names no alias or stage."""
    location = uri
    if found := _LOGGED_MODEL.fullmatch(uri):
        location = store.client.get_logged_model(found[1]).artifact_location + found[2].rstrip("/")
    elif found := _BY_VERSION_OR_STAGE.fullmatch(uri):
        location = registry.client.get_model_version_download_uri(found[1], found[2]) + found[3]
    if found := re.fullmatch(r"runs:/(\w+)/(.+?)/?", location):
        location = _location_in_run(store, run_id=found[1], name=found[2])
    return location


def _location_in_run(store: Connection, run_id: str, name: str) -> str:
    """Return the location of a run's latest logged model of this name, or else of its folder of this name."""
    run = store.client.get_run(run_id)
    outputs = run.outputs.model_outputs if run.outputs else []
    for output in reversed(outputs):
        model = store.client.get_logged_model(output.model_id)
        if model.name == name:
            return model.artifact_location
    return f"{run.info.artifact_uri}/{name}"


def _locate(uri: str, store: Connection, registry: Connection) -> str:
    """Return where a model's files are now. A store that has moved still records their former place."""
    location = _recorded_location(uri, store, registry)
    recorded = local_path(location)
    if recorded is None:
        return location
    moved = None
    if store.path is not None:
        with store.explained():
            moved = place_after_move(store.path, location)
    if moved is not None and os.access(moved, os.F_OK):
        return moved.as_uri()
    if uri.startswith("models:") and not os.access(recorded, os.F_OK):
        raise InputError(
            f"model={uri} cannot be loaded, since its files are not in {moved or recorded}. "
            "Put the mlruns folder that came with the store there."
        )
    return location


def download(location: str, scratch: str, store: Connection) -> str:
    """Download the files at a location into the folder `scratch`, and return their path."""
    with as_default(store.uri):
        return mlflow.artifacts.download_artifacts(location, dst_path=scratch, tracking_uri=store.uri)


@contextmanager
def as_default(uri: str) -> Iterator[None]:
    """Make `uri` MLflow's global tracking address during the block.

    MLflow resolves `models:/` through its global address, whatever address it is handed.
    """
    environment = os.environ.get("MLFLOW_TRACKING_URI")
    previous = mlflow.get_tracking_uri() if mlflow.is_tracking_uri_set() else None
    mlflow.set_tracking_uri(uri)
    try:
        yield
    finally:
        # `set_tracking_uri` also overwrites the environment variable, so both are restored.
        mlflow.set_tracking_uri(None if previous == environment else previous)  # type: ignore[arg-type]
        os.environ.pop("MLFLOW_TRACKING_URI", None)
        if environment is not None:
            os.environ["MLFLOW_TRACKING_URI"] = environment


def _cure(error: Exception, uri: str, store: Connection) -> str:
    """Return advice for a model that was not found. If the store itself has failed, raise that instead."""
    code = getattr(error, "error_code", None)
    if code in ("UNAUTHENTICATED", "PERMISSION_DENIED") or isinstance(error.__cause__, DBAPIError):
        raise store.failure(error) from None
    if _is_registered(uri):
        return _what_is_registered(store)
    kind = "logged model" if uri.startswith("models:") else "run, or the run has no such model"
    return f"The store has no such {kind}. Correct the id or tracking.uri. {_what_is_registered(store)}"


def _what_is_registered(store: Connection) -> str:
    """Return a sentence that lists the registered models."""
    with store.explained():
        models = store.client.search_registered_models()
    uris = [
        f"models:/{model.name}{suffix}"
        for model in models
        for suffix in [f"@{alias}" for alias in model.aliases] or ["/latest"]
    ]
    if not uris:
        return f"{store.shown_uri} has no registered model: train one with register=NAME alias=ALIAS."
    return f"{store.shown_uri} has {name_some(uris)}: use one of those."
