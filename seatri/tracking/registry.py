"""Logged models and the registry: storing a model and naming it."""

import json
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from mlflow.entities import LoggedModel, LoggedModelOutput
from mlflow.exceptions import MlflowException

from seatri.errors import InputError
from seatri.tracking.address import is_server
from seatri.tracking.connection import Connection
from seatri.tracking.limits import fitted
from seatri.tracking.loading import as_default, download
from seatri.tracking.loading import load_logged_model as load_logged_model
from seatri.tracking.runs import Run
from seatri.tracking.store import Store

MODEL_URI_TAG = "seatri.model_uri"
_COPIES_EXPERIMENT = "seatri-registered-models"


def log_model(run: Run, folder: Path, parameters: Mapping[str, Any], tags: Mapping[str, str]) -> str:
    """Returns the model's URI once all of it is in the store."""
    client = run.store.client
    with run.store.explained():
        model = client.create_logged_model(
            run.experiment_id, "model", run.id, fitted(tags), fitted(parameters)
        )
        with _finalized(run.store, model):
            client.log_model_artifacts(model.model_id, str(folder))
        client.log_outputs(run.id, [LoggedModelOutput(model.model_id, 0)])
    run.tag(MODEL_URI_TAG, model.model_uri)
    return model.model_uri


def register(run: Run, model_uri: str, name: str, alias: str | None, tags: Mapping[str, str]) -> str:
    """Add a logged model as a new version, and only then move the alias. Returns its registry URI."""
    store, registry = run.store, run.store.registry
    registry.check_writable()
    with store.explained():
        logged = store.client.get_logged_model(model_uri.removeprefix("models:/"))
    with registry.explained(), registry.lock(), as_default(store.uri):
        model = _known_to_server(registry, store, logged) if is_server(registry.uri) else logged
        try:
            registry.client.create_registered_model(name)
        except MlflowException as error:
            if error.error_code not in ("RESOURCE_ALREADY_EXISTS", "ALREADY_EXISTS"):
                raise
        version = registry.client.create_model_version(
            name, model.model_uri, model.source_run_id or None, fitted(tags), model_id=model.model_id
        ).version
        store.client.set_logged_model_tags(
            logged.model_id, {"mlflow.modelVersions": json.dumps([{"name": name, "version": version}])}
        )
        if alias is not None:
            registry.client.set_registered_model_alias(name, alias, version)
    return f"models:/{name}/{version}"


@contextmanager
def _finalized(store: Connection, model: LoggedModel) -> Iterator[None]:
    try:
        yield
    except BaseException:
        with suppress(InputError), store.explained():
            store.check_reachable()
            store.client.finalize_logged_model(model.model_id, "FAILED")
        raise
    store.client.finalize_logged_model(model.model_id, "READY")


def _known_to_server(server: Connection, store: Store, model: LoggedModel) -> LoggedModel:
    """A server registers only models of its own, so it is given a copy of any other."""
    try:
        return server.client.get_logged_model(model.model_id)
    except MlflowException as error:
        if error.error_code != "RESOURCE_DOES_NOT_EXIST":
            raise
    experiment_id = server.find_or_create_experiment(_COPIES_EXPERIMENT, lambda: None)
    copy = server.client.create_logged_model(experiment_id, model.name, None, model.tags, model.params)
    with tempfile.TemporaryDirectory() as scratch, _finalized(server, copy):
        server.client.log_model_artifacts(copy.model_id, download(model.artifact_location, scratch, store))
    return copy
