"""Logged models and the registry: storing a model, naming it, and getting it back."""

import json
import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

import mlflow
from mlflow.entities import LoggedModelOutput
from mlflow.exceptions import MlflowException

from seatri.errors import InputError, first_line, name_some
from seatri.model.model import Model, load_folder
from seatri.tracking.address import redact
from seatri.tracking.runs import Run
from seatri.tracking.store import Store

MODEL_URI_TAG = "seatri.model_uri"


def log_model(run: Run, folder: Path, parameters: Mapping[str, Any], tags: Mapping[str, str]) -> str:
    """Returns the model's URI once all of it is in the store."""
    client = run.store.client
    with run.store.explained():
        texts = {key: str(value) for key, value in parameters.items()}
        model_id = client.create_logged_model(run.experiment_id, "model", run.id, dict(tags), texts).model_id
        try:
            client.log_model_artifacts(model_id, str(folder))
        except BaseException:
            with suppress(InputError), run.store.explained():
                run.store.check_reachable()
                client.finalize_logged_model(model_id, "FAILED")
            raise
        client.finalize_logged_model(model_id, "READY")
        client.log_outputs(run.id, [LoggedModelOutput(model_id, 0)])
    run.tag(MODEL_URI_TAG, f"models:/{model_id}")
    return f"models:/{model_id}"


def register(run: Run, model_uri: str, name: str, alias: str | None, tags: Mapping[str, str]) -> str:
    """Add a logged model as a new version, and only then move the alias. Returns its registry URI."""
    client = run.store.client
    with run.store.explained(), run.store.lock(), _as_default(run.store.uri):
        try:
            client.create_registered_model(name)
        except MlflowException as error:
            if error.error_code not in ("RESOURCE_ALREADY_EXISTS", "ALREADY_EXISTS"):
                raise
        model_id = model_uri.removeprefix("models:/")
        version = client.create_model_version(name, model_uri, run.id, dict(tags), model_id=model_id).version
        client.set_logged_model_tags(
            model_id, {"mlflow.modelVersions": json.dumps([{"name": name, "version": version}])}
        )
        if alias is not None:
            client.set_registered_model_alias(name, alias, version)
    return f"models:/{name}/{version}"


def load_logged_model(uri: str, tracking_uri: str | None) -> Model:
    """Download the model's files and read them as data."""
    if tracking_uri is None and mlflow.is_tracking_uri_set():
        tracking_uri = mlflow.get_tracking_uri()
    store = Store(tracking_uri) if uri.startswith(("models:", "runs:", "mlflow-artifacts:")) else None
    address = None if store is None else store.uri
    with tempfile.TemporaryDirectory() as scratch, _as_default(address) if address else nullcontext():
        try:
            folder = mlflow.artifacts.download_artifacts(
                uri, dst_path=scratch, tracking_uri=address, registry_uri=address
            )
        except (MlflowException, OSError) as error:
            cure = "Check the URI." if store is None else _what_is_registered(store)
            raise InputError(
                f"model={redact(uri)} cannot be loaded ({redact(first_line(error))}). {cure}"
            ) from None
        try:
            return load_folder(Path(folder))
        except InputError as error:
            raise InputError(str(error).replace(folder.rstrip(os.sep), redact(uri))) from None


@contextmanager
def _as_default(uri: str) -> Iterator[None]:
    """MLflow resolves `models:/` through its global address, whatever address it is handed."""
    environment = os.environ.get("MLFLOW_TRACKING_URI")
    previous = mlflow.get_tracking_uri() if mlflow.is_tracking_uri_set() else None
    mlflow.set_tracking_uri(uri)
    try:
        yield
    finally:
        mlflow.set_tracking_uri(None if previous == environment else previous)  # type: ignore[arg-type]
        if environment is not None:
            os.environ["MLFLOW_TRACKING_URI"] = environment


def _what_is_registered(store: Store) -> str:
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
