"""Where a model comes from: the run that trained it, and the UI's links to both."""

import json
import re
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote

from mlflow.entities import LoggedModelInput

from seatri.errors import InputError
from seatri.tracking.descriptions import model_name
from seatri.tracking.mlflow_private import TRAINING_LAYOUT_QUERY
from seatri.tracking.runs import Run, StoredRun
from seatri.tracking.store import Store

_VERSION = re.compile(r"models:/([^/]+)/(\d+)")


def training_run(store: Store, uri: str) -> StoredRun | None:
    """Return the run that trained a model, or None. `uri` must name a version and not an alias."""
    run_id = None
    with store.explained():
        if found := re.match(r"runs:/(\w+)/", uri):
            run_id = found[1]
        elif found := re.fullmatch(r"models:/(m-[0-9a-f]{32})", uri):
            run_id = store.client.get_logged_model(found[1]).source_run_id
        elif found := _VERSION.fullmatch(uri):
            run_id = store.registry.client.get_model_version(found[1], found[2]).run_id
        return store.client.get_run(run_id) if run_id else None


def link_to_model(run: Run, location: str) -> str:
    """Make the model at `location` an input of the run, and return a sentence that links to its pages.

    The sentence is empty if the store does not know the model, as with a folder from somewhere else.
    """
    links = {"version": version_link(location)} if _VERSION.fullmatch(location) else {}
    with suppress(InputError, OSError, ValueError, KeyError, TypeError):
        training = training_run(run.store, _logged_uri(location))
        if training is not None:
            links["training"] = run_link(training)
            for model in training.outputs.model_outputs if training.outputs else []:
                use_model(run, model.model_id)
                page = f"#/experiments/{training.info.experiment_id}/models/{model.model_id}"
                links.setdefault("version", link(model_name(training.data.params), page))
    clauses = {"version": "Its model is {}.", "training": "The run {} trained it."}
    return " ".join(clause.format(links[key]) for key, clause in clauses.items() if key in links)


def use_model(run: Run, model_id: str) -> None:
    """Record a logged model as the run's input, so that the UI shows it and its registered versions."""
    with run.store.explained():
        run.store.client.log_inputs(run.id, models=[LoggedModelInput(model_id)])


def link(text: str, page: str) -> str:
    """Return a link in Markdown to a page of the UI."""
    escaped = re.sub(r"([][\\*`<])", r"\\\1", text)
    return f"[{escaped}]({page})" if "?" in page else f"[{escaped}]({page}?{TRAINING_LAYOUT_QUERY})"


def run_link(run: StoredRun) -> str:
    return link(
        run.data.tags["mlflow.runName"], f"#/experiments/{run.info.experiment_id}/runs/{run.info.run_id}"
    )


def version_link(uri: str) -> str:
    """Return a link to the version at `models:/NAME/VERSION`."""
    name, _, number = uri.removeprefix("models:/").rpartition("/")
    return link(f"{name} v{number}", f"#/models/{quote(name, safe='')}/versions/{number}")


def _logged_uri(location: str) -> str:
    """Return the URI of a model. For the folder that `train` wrote, the summary beside it has one."""
    if location.startswith(("models:", "runs:")):
        return location
    folder = Path(location).expanduser().absolute()
    if folder.name != "model":
        return ""
    return json.loads((folder.parent / "summary.json").read_bytes())["model_uri"]
