"""The five steps of every job: plan, work, write, log, register.

The command's own `plan` reads and checks the input. `prepare_job` then takes from the config all that the run
needs, and `run_job` does the other four steps without it.
"""

import math
import numbers
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import pandas as pd

from seatri.files import write_json, write_text
from seatri.notices import WARNINGS_FILE, keeping_warnings, kept_warnings
from seatri.tracking.address import is_server, redact, resolve_uri
from seatri.tracking.descriptions import DESCRIPTION_TAG, describe_run
from seatri.tracking.origin import link_to_model
from seatri.tracking.promotion import Referee
from seatri.tracking.registry import log_model, register
from seatri.tracking.runs import Run, end_abandoned_runs, open_run
from seatri.tracking.store import Store, TrackingError
from seatri.tracking.versions import DATA_TAG
from seatri.tracking.views import CURVE_AXES, refresh_views, tag_of_test
from seatri.workflows.config import Config
from seatri.workflows.running.inputs import Reader, input_files
from seatri.workflows.running.manifest import SUMMARY_FILE, list_job
from seatri.workflows.running.output import Output, claimed
from seatri.workflows.running.plan import Measurements, Plan, Planner, Result
from seatri.workflows.running.record import (
    as_typed,
    fingerprint,
    recorded_config,
    shaping_settings,
    warn_of_other_inputs,
)
from seatri.workflows.sections import Tracking

OUTPUT_TAG = "seatri.output"  # The job's output folder.
JOB_TAG = "seatri.job"  # The job's number in its sweep, and 0 for a job that runs alone.
FINGERPRINT_TAG = "seatri.fingerprint"  # Jobs with the same fingerprint give the same results.

_CONFIG_FILE = "config.yaml"
MODEL_FOLDER = "model"  # A job that writes this folder has it logged as an MLflow model.


@dataclass(frozen=True)
class Labels:
    """The labels that all runs of one command share. Synthetic data are marked in both name and tags."""

    command: str
    synthetic: bool

    @property
    def tags(self) -> dict[str, str]:
        return {"seatri.command": self.command, DATA_TAG: "synthetic" if self.synthetic else "files"}

    def run_name(self, name: str) -> str:
        return f"{name} (synthetic)" if self.synthetic else name

    def description(
        self,
        parameters: dict[str, Any],
        metrics: dict[str, float],
        finding: str | None = None,
        links: str = "",
    ) -> dict[str, str]:
        """Return the tag that the UI shows as a run's description."""
        return {DESCRIPTION_TAG: describe_run(self.command, parameters, metrics, finding, links)}


@dataclass(frozen=True)
class Registration:
    """A request to register a model. The `referee` decides whether `promote=if_better` moves the alias."""

    name: str
    alias: str | None
    promote: str
    referee: Referee | None

    def register(self, run: Run, model_uri: str, labels: Labels) -> str:
        """Add the model that `run` logged as a new version, and return that version's URI."""
        return register(run, model_uri, self.name, self.alias, labels.tags, self.promote, self.referee)


def registration_of(config: Config, referee: Referee | None) -> Registration | None:
    if config.register is None:
        return None
    return Registration(config.register, config.alias, config.promote, referee)


def open_experiment(tracking: Tracking, registration: Registration | None) -> tuple[Store, str]:
    """Return the store and the experiment's id, and create either if it is missing.

    A registry that could not take the model is refused here, before any work is done.
    """
    store = Store(tracking.uri, create=True)
    if registration is not None:
        store.registry.check_writable()
    experiment_id = store.experiment_id(tracking.experiment)
    end_abandoned_runs(store, experiment_id)
    return store, experiment_id


@dataclass(frozen=True)
class Job:
    """A job that is ready to run. No run or file of it exists yet."""

    plan: Plan
    labels: Labels
    tags: dict[str, str]
    parameters: dict[str, Any]  # The plan's parameters, and the settings that are not at their defaults.
    config_text: str  # The text of config.yaml, with which the job can be repeated.
    output: Output
    tracking: Tracking
    registration: Registration | None

    @property
    def run_name(self) -> str:
        return self.labels.run_name(self.plan.name)


def run_alone(command: str, planner: Planner, config: Config) -> Result:
    """Plan and run one job. Input that cannot be used raises InputError before any run or file exists."""
    check_server(config.tracking)
    folder = Path(config.output or f"{datetime.now():outputs/%Y-%m-%d/%H-%M-%S-%f}")
    with keeping_warnings():
        plan = planner(Reader(), config, ())
        return run_job(prepare_job(command, plan, config, folder, input_files([config])))


def check_server(tracking: Tracking) -> None:
    """Notice a silent server, which is better done before the input is read."""
    if is_server(resolve_uri(tracking.uri)):
        Store(tracking.uri)


def prepare_job(command: str, plan: Plan, config: Config, folder: Path, inputs: Collection[Path]) -> Job:
    """Turn a plan into a job that writes into `folder`, and never replaces one of the files `inputs`."""
    warn_of_other_inputs(config, plan.parameters)
    labels, settings = Labels(command, config.synthetic), shaping_settings(command, config)
    folder, parameters = folder.expanduser().absolute(), as_typed(settings) | plan.parameters
    own_tags = {
        OUTPUT_TAG: str(folder),
        JOB_TAG: "0",
        FINGERPRINT_TAG: fingerprint(command, settings, plan.parameters, plan.files),
        **tag_of_test(command, parameters),
    }
    files = (*plan.files, _CONFIG_FILE, SUMMARY_FILE, WARNINGS_FILE)
    return Job(
        plan=plan,
        labels=labels,
        tags=labels.tags | own_tags | labels.description(plan.parameters, {}),
        parameters=parameters,
        config_text=recorded_config(command, config, plan.parameters),
        output=Output(folder, files, inputs, config.synthetic),
        tracking=config.tracking,
        registration=registration_of(config, plan.referee) if MODEL_FOLDER in plan.files else None,
    )


def run_job(job: Job, parent: Run | None = None) -> Result:
    """Work, write, log and register, in that order. `parent` is the run of the job's sweep, if it has one."""
    with claimed(job.output), _opened_run(job, parent) as run:
        measured = job.plan.work(job.output)
        summary = _write(job, run, measured)
        with _results_kept(job.output):
            model_uri = _log(job, run, measured)
            uris = _register(job, run, model_uri)
            _log_summary(job, run, summary, uris)
            if parent is None:  # A sweep saves its rankings once, at its end.
                refresh_views(run.store, run.experiment_id)
    return Result(
        job.run_name,
        run.id,
        job.output.folder,
        summary["metrics"],
        **uris,
        table=measured.table,
        finding=measured.finding,
    )


@contextmanager
def _opened_run(job: Job, parent: Run | None) -> Iterator[Run]:
    """Open the job's run with its parameters, so that the UI shows them while the job works."""
    if parent is None:
        store, experiment_id = open_experiment(job.tracking, job.registration)
    else:
        store, experiment_id = parent.store, parent.experiment_id
    with open_run(store, experiment_id, job.run_name, job.tags, parent.id if parent else None) as run:
        run.log_parameters(job.parameters)
        run.log_datasets(job.plan.parameters)
        yield run


def _write(job: Job, run: Run, measured: Measurements) -> dict[str, Any]:
    """Add the files that every job has, move all files into the output folder, and return the summary."""
    summary: dict[str, Any] = {"run_id": run.id, "metrics": _defined(measured.metrics)}
    if job.labels.synthetic:
        summary["synthetic"] = True
    if measured.finding is not None:
        summary["finding"] = measured.finding
    write_warnings(job.output)
    write_text(job.output.file(_CONFIG_FILE), job.config_text)
    write_json(job.output.file(SUMMARY_FILE), summary)
    if job.output.sweep_id is not None:
        list_job(job.output.folder, run.id)
    job.output.publish()
    return summary


def write_warnings(output: Output) -> None:
    if warnings := kept_warnings():
        write_text(output.file(WARNINGS_FILE), redact("\n\n".join(warnings)) + "\n")


@contextmanager
def _results_kept(output: Output) -> Iterator[None]:
    """Add to an error of the store that the job's files are safe."""
    try:
        yield
    except TrackingError as error:
        raise TrackingError(f"{error} The results are kept in {output.folder}.") from None


def _log(job: Job, run: Run, measured: Measurements) -> str | None:
    """Log the measurements and the files. Return the URI of the logged model, if the job made one."""
    parameters = job.parameters | measured.parameters
    links = link_to_model(run, parameters["model"]) if "model" in parameters else ""
    description = job.labels.description(parameters, _defined(measured.metrics), measured.finding, links)
    _log_children(job, run, measured)
    for name in set(job.output.written) - {MODEL_FOLDER, SUMMARY_FILE}:
        run.log_file(job.output.folder / name)
    curves = measured.curves | _axes(measured.curves)
    if MODEL_FOLDER in job.output.written:
        if curves:
            run.log(curves=curves)
        folder = job.output.folder / MODEL_FOLDER
        return log_model(run, folder, parameters, job.labels.tags, measured.metrics, description)
    run.log(parameters=measured.parameters, metrics=measured.metrics, curves=curves, tags=description)
    return None


def _axes(curves: dict[str, pd.Series]) -> dict[str, pd.Series]:
    """Return the steps of the curves as curves of their own, with which the UI labels its charts' axes."""
    return {
        axis: curves[name].dropna().index.to_series() for name, axis in CURVE_AXES.items() if name in curves
    }


def _log_children(job: Job, run: Run, measured: Measurements) -> None:
    """Give each part of the measurements, such as one method of `compare`, a nested run."""
    for name, child in measured.children.items():
        tags = job.labels.tags | job.labels.description(child.parameters, _defined(child.metrics))
        tags |= tag_of_test(job.labels.command, job.parameters)
        with open_run(run.store, run.experiment_id, job.labels.run_name(name), tags, run.id) as child_run:
            child_run.log(parameters=child.parameters, metrics=child.metrics, curves=child.curves)
            child_run.log_datasets(job.plan.parameters)


def _register(job: Job, run: Run, model_uri: str | None) -> dict[str, str]:
    """Register the logged model if that was asked for, and return the URIs that it then has."""
    if model_uri is None:
        return {}
    uris = {"model_uri": model_uri}
    if job.registration is not None:
        uris["registered_uri"] = job.registration.register(run, model_uri, job.labels)
    return uris


def _log_summary(job: Job, run: Run, summary: dict[str, Any], uris: dict[str, str]) -> None:
    """Log summary.json last, once the model's URIs can be added to it."""
    if uris:
        write_json(job.output.file(SUMMARY_FILE), summary | uris)
        job.output.publish()
    run.log_file(job.output.folder / SUMMARY_FILE)


def _defined(metrics: dict[str, float]) -> dict[str, float]:
    """Return the metrics as plain numbers, without undefined ones such as the trend of half a year."""
    return {
        name: int(value) if isinstance(value, numbers.Integral) else float(value)
        for name, value in metrics.items()
        if math.isfinite(value)
    }
