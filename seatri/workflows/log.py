"""`seatri.log_model`: log and register a model that was fitted in Python."""

import math
import tempfile
from functools import partial
from pathlib import Path

import xarray as xr

from seatri.errors import InputError
from seatri.evaluation.contest import Contest, Contestant, contest, unseen_test
from seatri.evaluation.scores import summarise
from seatri.model.model import Model, label_of_area
from seatri.options import Restraints
from seatri.tracking import registry
from seatri.tracking.descriptions import short_facts
from seatri.tracking.pyfunc import save_pyfunc
from seatri.tracking.runs import open_run
from seatri.workflows.config import Config
from seatri.workflows.running.holdout import warn_of_short_test
from seatri.workflows.running.job import Labels, open_experiment, registration_of
from seatri.workflows.running.plan import input_parameters
from seatri.workflows.sections import Tracking

_FACTS = ("method", "k", "epoch", "region", "baseline", "projection")


def log_model(
    model: Model,
    *,
    register: str | None = None,
    alias: str | None = None,
    promote: str = "always",
    tracking_uri: str | None = None,
    experiment: str = "seatri",
    gauges: xr.Dataset | None = None,
    altimetry: xr.DataArray | None = None,
) -> str:
    """Log a model to MLflow as a run of its own, and register it if `register` is given.

    Parameters
    ----------
    model
        A model from `seatri.fit` or `seatri.load_model`.
    register
        The name under which the model becomes a new version in the registry.
    alias
        An alias to give that version, such as "champion".
    promote
        "always", or "if_better" to move an existing alias only if this model maps the sea of its holder, and
        clearly beats it on the months that neither has seen. That takes `gauges` and `altimetry`.
    tracking_uri
        The MLflow store. The default is `MLFLOW_TRACKING_URI`, else `mlflow.db` in the working folder.
    experiment
        The MLflow experiment of the run.
    gauges, altimetry
        Give both, as they were given to `seatri.fit`, to score the model on months outside its epoch.

    Returns
    -------
    str
        The URI that `seatri.load_model` reads: that of the registered version, else of the logged model.

    Examples
    --------
    >>> gauges, altimetry = seatri.synthetic_sea()
    >>> model = seatri.fit(gauges, altimetry, epoch="2015-06")
    >>> seatri.log_model(model, register="sea", alias="champion", gauges=gauges, altimetry=altimetry)
    'models:/sea/1'
    >>> seatri.load_model("models:/sea@champion").k
    2
    """
    if not isinstance(model, Model):
        raise InputError(f"model is a {type(model).__name__}. Give what seatri.fit or load_model returns.")
    if (gauges is None) != (altimetry is None):
        raise InputError("A held-out score needs both gauges and altimetry. Give both, or neither.")
    tracking = Tracking(uri=tracking_uri, experiment=experiment)
    config = Config(register=register, alias=alias, promote=promote, tracking=tracking)
    description = model.description
    parameters = {key: description[key] for key in _FACTS} | description["tuned"]
    parameters |= {key: description[key] for key in Restraints._fields if description.get(key)}
    parameters |= {"area": label_of_area(model), **input_parameters(description["inputs"])}
    metrics: dict[str, float] = {}
    referee = None
    if gauges is not None and altimetry is not None:
        contestant, referee = Contestant(model, gauges), partial(_referee, gauges, altimetry)
        test = unseen_test([contestant], altimetry)
        scores = summarise(contestant.score(test))
        warn_of_short_test(int(scores["months"]))
        parameters |= test.parameters()
        metrics = {f"holdout_{name}": value for name, value in scores.items() if math.isfinite(value)}
    labels = Labels("train", synthetic=bool(description["inputs"]["gauges"].get("synthetic")))
    name = labels.run_name(f"fit {parameters['area']} {short_facts(parameters)}")
    registration = registration_of(config, referee)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch) / "model"
        save_pyfunc(model, folder)
        store, experiment_id = open_experiment(tracking, registration)
        with open_run(
            store, experiment_id, name, labels.tags | labels.description(parameters, metrics)
        ) as run:
            run.log_datasets(parameters)
            uri = registry.log_model(run, folder, parameters, labels.tags, metrics)
            if registration is not None:
                uri = registration.register(run, uri, labels)
    return uri


def _referee(gauges: xr.Dataset, altimetry: xr.DataArray, holder: Model, challenger: Model) -> Contest:
    return contest(Contestant(holder, gauges), Contestant(challenger, gauges), altimetry)
