"""Storing a model in MLflow, and registering it under a name."""

import json
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from mlflow.entities import LoggedModel, LoggedModelOutput
from mlflow.entities.model_registry import ModelVersion
from mlflow.exceptions import MlflowException

from seatri.errors import InputError
from seatri.model.storage import DESCRIPTION_FILE, INSIDE_MLFLOW
from seatri.tracking.address import is_server
from seatri.tracking.connection import Connection
from seatri.tracking.descriptions import describe_version, model_name
from seatri.tracking.limits import VERSION_TEXT, fitted, shorten
from seatri.tracking.loading import as_default, download
from seatri.tracking.mlflow_private import MODEL_VERSIONS_TAG
from seatri.tracking.promotion import Referee, move_alias
from seatri.tracking.relocation import local_path
from seatri.tracking.runs import Run, is_large, put_folder
from seatri.tracking.store import Store
from seatri.tracking.usage import LOAD_TAG, how_to_load, python_line
from seatri.tracking.versions import facts_of
from seatri.tracking.views import K_LABEL

MODEL_URI_TAG = "seatri.model_uri"
_RUN_FOLDER = "model"  # The end of the URI runs:/RUN/model.
_COPIES_EXPERIMENT = "seatri-registered-models"  # A registry server keeps its copies of models in this one.


def log_model(
    run: Run,
    folder: Path,
    parameters: Mapping[str, Any],
    tags: Mapping[str, str],
    metrics: Mapping[str, float] | None = None,
    run_tags: Mapping[str, str] | None = None,
) -> str:
    """Store a model's folder and return its URI. The run gets the parameters and metrics too.

    MLflow resolves `runs:/RUN/model` to a model named "model", or to the run's folder of that name. So a
    model with a descriptive name is also put into that folder, as hard links or as a second upload. A model
    that is too large to upload twice keeps the name "model".
    """
    client = run.store.client
    too_large_for_two = run.artifact_folder is None and any(map(is_large, folder.rglob("*")))
    name = _RUN_FOLDER if too_large_for_two else model_name(parameters)
    with run.store.explained():
        model = client.create_logged_model(run.experiment_id, name, run.id, fitted(tags), fitted(parameters))
        with _finalized(run.store, model):
            _store_files(run, model, folder)
        client.log_outputs(run.id, [LoggedModelOutput(model.model_id, 0)])
    run_tags = {**(run_tags or {}), MODEL_URI_TAG: model.model_uri}
    if "k" in parameters:
        parameters = {**parameters, K_LABEL: f"k={parameters['k']}"}
    run.log(parameters=parameters, metrics=metrics, tags=run_tags, model_id=model.model_id)
    return model.model_uri


def register(
    run: Run,
    model_uri: str,
    name: str,
    alias: str | None,
    tags: Mapping[str, str],
    promote: str = "always",
    referee: Referee | None = None,
) -> str:
    """Add a logged model as a new version, and only then move the alias. Return its registry URI."""
    store, registry = run.store, run.store.registry
    registry.check_writable()
    with store.explained():
        logged = store.client.get_logged_model(model_uri.removeprefix("models:/"))
        # The metrics come from the run, since a model of the first release has none of its own.
        source = store.client.get_run(logged.source_run_id or run.id).data
    parameters = logged.params | source.params
    facts = {**tags, **facts_of(parameters, source.metrics)}
    description = shorten(describe_version(name, parameters, source.metrics), VERSION_TEXT // 2)
    model_description = _model_description(store, logged)
    with registry.explained(), registry.lock(), as_default(store.uri):
        model = _known_to_server(registry, store, logged) if is_server(registry.uri) else logged
        try:
            registry.client.create_registered_model(name)
        except MlflowException as error:
            if error.error_code not in ("RESOURCE_ALREADY_EXISTS", "ALREADY_EXISTS"):
                raise
        version = registry.client.create_model_version(
            name,
            model.model_uri,
            model.source_run_id or None,
            fitted(facts),
            description=description,
            model_id=model.model_id,
        )
        uri = f"models:/{name}/{version.version}"
        apart = None if registry is store else registry.shown_uri
        usage = how_to_load(uri, store.shown_uri, model_description, apart)
        text = shorten(f"{description}\n\n{usage}", VERSION_TEXT)
        registry.client.update_model_version(name, version.version, text)
        registry.client.set_model_version_tag(
            name, version.version, LOAD_TAG, python_line(uri, store.shown_uri)
        )
        _list_version(store, logged.model_id, version)
    if alias is not None:
        move_alias(store, version, alias, promote, referee)
    return uri


def is_stored(store: Store, model_uri: str) -> bool:
    """Say whether a logged model still exists, and also its files if they were on this machine."""
    with store.explained():
        try:
            model = store.client.get_logged_model(model_uri.removeprefix("models:/"))
        except MlflowException as error:
            if error.error_code != "RESOURCE_DOES_NOT_EXIST":
                raise
            return False
    folder = local_path(model.artifact_location)
    return folder is None or (folder / "MLmodel").exists()


def _model_description(store: Store, model: LoggedModel) -> dict[str, Any]:
    """Return what a logged model records of itself, without fetching its arrays."""
    location = f"{model.artifact_location}/{(INSIDE_MLFLOW / DESCRIPTION_FILE).as_posix()}"
    with store.explained(OSError), tempfile.TemporaryDirectory() as scratch:
        return json.loads(Path(download(location, scratch, store)).read_bytes())


def _list_version(store: Store, model_id: str, version: ModelVersion) -> None:
    """Add a version to those that the UI shows for a logged model, which may have several names."""
    listed = json.loads(store.client.get_logged_model(model_id).tags.get(MODEL_VERSIONS_TAG, "[]"))
    if (version.name, str(version.version)) not in [(each["name"], str(each["version"])) for each in listed]:
        listed.append({"name": version.name, "version": version.version})
        store.client.set_logged_model_tags(model_id, {MODEL_VERSIONS_TAG: json.dumps(listed)})


def _store_files(run: Run, model: LoggedModel, folder: Path) -> None:
    """Put a model's files into the model's artifacts, and into the run's folder `model`."""
    stored = local_path(model.artifact_location)
    if stored is not None:
        put_folder(folder, stored)
    else:
        run.store.client.log_model_artifacts(model.model_id, str(folder))
    if model.name == _RUN_FOLDER:
        return
    if stored is not None and run.artifact_folder is not None:
        put_folder(stored, run.artifact_folder / _RUN_FOLDER, link=True)
    else:
        run.store.client.log_artifacts(run.id, str(folder), _RUN_FOLDER)


@contextmanager
def _finalized(store: Connection, model: LoggedModel) -> Iterator[None]:
    """Mark the model as READY when the block ends, or as FAILED if the block raises."""
    try:
        yield
    except BaseException:
        with suppress(InputError), store.explained():
            store.check_reachable()
            store.client.finalize_logged_model(model.model_id, "FAILED")
        raise
    store.client.finalize_logged_model(model.model_id, "READY")


def _known_to_server(server: Connection, store: Store, model: LoggedModel) -> LoggedModel:
    """Return the model as a registry server holds it, and upload a copy if the server lacks it.

    A server registers only models of its own.
    """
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
