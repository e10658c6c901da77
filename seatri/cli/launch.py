"""Running a request's jobs through Hydra's launchers."""

import logging
import os
import sys
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from seatri.cli import process
from seatri.cli.launchers import supervised
from seatri.cli.overrides import describe_values, quoted
from seatri.cli.printing import print_summary
from seatri.cli.request import CONFIG_MODULE, Request
from seatri.errors import InputError
from seatri.tracking.address import is_server, redact
from seatri.tracking.runs import end_abandoned_runs, open_run
from seatri.tracking.store import Store
from seatri.workflows.config import Settings, Training, read_settings
from seatri.workflows.inputs import forget_inputs
from seatri.workflows.job import Place, run_job, run_name, run_tags
from seatri.workflows.plan import Output, Plan, Result
from seatri.workflows.sweep import conclude_sweep

log = logging.getLogger(__name__)

Planner = Callable[[Settings], Plan]


@dataclass
class _Task:
    """What Hydra calls for each job. A launcher may write it to disk, so it holds no tracking address."""

    planner: Planner
    place: Place
    swept_keys: tuple[str, ...]
    rivals: tuple[Training, ...]
    warnings_given: set[str]
    outcome: list[Any] = field(default_factory=list)  # Of a single run, which stays in this process.

    def __call__(self, config: DictConfig) -> None:
        """Hydra is shown no error, since it would drop the jobs that follow."""
        job = HydraConfig.get()
        label = describe_values([list(job.overrides.task)], self.swept_keys)
        place = (
            self.place if self.place.parent_id is None else replace(self.place, job_number=int(job.job.num))
        )
        with process.set_up_process(self.warnings_given):
            try:
                settings = replace(read_settings(config), rivals=self.rivals)
                folder = Path(settings.output or job.runtime.output_dir).expanduser().absolute()
                self.outcome[:] = run_job(self._plan(settings), settings, folder, place, label), folder
                if label:
                    log.info("Finished %s.", label)
            except KeyboardInterrupt:
                # A cancelled cluster job that leaves no result keeps its sweep waiting.
                if "SUBMITIT_EXECUTOR" not in os.environ:
                    raise
            except Exception as error:
                self.outcome[:] = [error]
                if self.place.parent_id is not None:
                    is_bug = not isinstance(error, InputError | OSError | MemoryError)
                    log.error("%s: %s", label, process.describe_failure(error), exc_info=is_bug)

    def _plan(self, settings: Settings) -> Plan:
        try:
            return self.planner(settings)
        except Exception as error:
            reason = error

        def fail(_: Output) -> Result:
            raise reason

        return Plan(self.place.command, {}, fail)  # So that the sweep shows a FAILED run.


def launch(request: Request, planner: Planner) -> dict[str, Any]:
    """Returns the summary of the run, or of the sweep's parent run."""
    uri = request.jobs[0].tracking_uri
    overrides = [*request.overrides, *_folder_overrides(request)]
    if is_server(uri):
        Store(uri)
    rivals = tuple(dict.fromkeys(job.training for job in request.jobs)) if request.sweep else ()
    forget_inputs()
    settings, plan = _first_sound_plan(planner, [replace(job, rivals=rivals) for job in request.jobs])
    store = Store(uri, create=True)
    place = Place(request.command, store.experiment_id(settings.tracking_experiment))
    end_abandoned_runs(store, place.experiment_id)
    if request.sweep is None:
        task = _Task(lambda _: plan, place, (), rivals, set())
        _run_hydra(task, overrides, store.uri)
        if isinstance(task.outcome[0], Exception):
            raise task.outcome[0]
        print_summary(run_name(plan.name, settings.synthetic), *task.outcome)
        return task.outcome[0]

    name = run_name(f"{request.command} {request.sweep.description}", settings.synthetic)
    tags = run_tags(request.command, settings.synthetic) | {"seatri.sweep": request.sweep.description}
    with open_run(store, place.experiment_id, name, tags) as parent:
        place = replace(place, parent_id=parent.id)
        task = _Task(planner, place, request.sweep.keys, rivals, set(process.warnings_given))
        try:
            with supervised(request.sweep.launcher, store.uri):
                _run_hydra(task, ["--multirun", *overrides], store.uri)
        finally:
            parent.end_children()
        return conclude_sweep(parent, request, Output(request.sweep.folder, settings.synthetic))


def _first_sound_plan(planner: Planner, jobs: list[Settings]) -> tuple[Settings, Plan]:
    """Input that no job can use must create no run."""
    errors = []
    for settings in jobs:
        try:
            return settings, planner(settings)
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _folder_overrides(request: Request) -> list[str]:
    """Jobs that were given one output folder get a subfolder each."""
    outputs = {job.output for job in request.jobs}
    if request.sweep is None:
        return [f"hydra.run.dir={quoted(Path(output).expanduser())}" for output in outputs if output]
    if len(outputs) not in (1, len(request.jobs)):
        raise InputError("Some jobs of the sweep share an output. Give one folder, or one for each job.")
    return [
        f"hydra.sweep.dir={quoted(request.sweep.folder)}",
        *(["output=null"] if len(outputs) == 1 else []),
    ]


def _run_hydra(task: _Task, arguments: list[str], tracking_uri: str) -> None:
    def run(config: DictConfig) -> None:
        task(config)

    # Hydra writes its arguments to disk, so an address with credentials travels in the environment.
    secret = redact(tracking_uri) != tracking_uri
    argv, environment = sys.argv, os.environ.get("MLFLOW_TRACKING_URI")
    sys.argv = ["seatri", *arguments, f"tracking.uri={'null' if secret else quoted(tracking_uri)}"]
    os.environ["MLFLOW_TRACKING_URI"] = tracking_uri
    try:
        hydra.main(f"pkg://{CONFIG_MODULE}", "config", version_base="1.3")(run)()
    finally:
        sys.argv = argv
        del os.environ["MLFLOW_TRACKING_URI"]
        if environment is not None:
            os.environ["MLFLOW_TRACKING_URI"] = environment
