"""The launch of a request's jobs through Hydra, whose sweepers, launchers and callbacks work as usual."""

import math
import os
from collections.abc import Iterator
from contextlib import chdir, contextmanager, suppress
from dataclasses import dataclass, field, replace
from importlib import import_module
from pathlib import Path

from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig

from seatri.cli import process
from seatri.cli.compose import resolved
from seatri.cli.launchers import Shared, starting_workers, supervised
from seatri.cli.overrides import values_of
from seatri.cli.printing import print_result
from seatri.cli.request import Request, as_config
from seatri.cli.search import aim_search, score_of
from seatri.errors import InputError, first_line
from seatri.notices import Log, keeping_warnings
from seatri.options import escaped
from seatri.tracking.address import redact
from seatri.tracking.store import Store
from seatri.workflows.running.inputs import Reader, input_files
from seatri.workflows.running.job import check_server, prepare_job, run_job
from seatri.workflows.running.plan import Planner, Result
from seatri.workflows.sweeps.child import Child, Parent, label_of, run_child
from seatri.workflows.sweeps.parent import open_sweep

log = Log(__name__)

_ADDRESS_VARIABLE = "MLFLOW_TRACKING_URI"


def launch(request: Request) -> tuple[Result, str | None]:
    """Return the result of the run or of the sweep's parent run, and the name of a sweep's best job."""
    planner = import_module(f"seatri.workflows.{request.command}").plan
    check_server(request.jobs[0].tracking)
    with keeping_warnings():
        if not request.sweeping:
            return _run_one(request, planner), None
        with _address_in_environment(request.tracking_uri):
            return _sweep(request, planner)


def _run_one(request: Request, planner: Planner) -> Result:
    (config,) = request.jobs
    if config.resume:
        log.warning("resume=true has no effect on a single run. Add -m.")
    folder = Path(config.output or request.master.hydra.run.dir)
    job = prepare_job(request.command, planner(Reader(), config, ()), config, folder, input_files([config]))
    job.output.check()  # Hydra makes the folder, so the check has to come first.
    request.master.hydra.run.dir = escaped(str(job.output.folder))
    home = Path.cwd()

    def task(_: DictConfig) -> Result | Exception:
        try:
            with chdir(home):  # Relative paths keep their meaning with hydra.job.chdir=true.
                return run_job(job)
        except process.EXPECTED_ERRORS as error:
            return error  # If the error were raised, Hydra would print a message of its own.

    result = request.hydra_with_master().run(request.config_name, task, request.overrides).return_value
    if isinstance(result, Exception):
        raise result
    print_result(result)
    return result


def _sweep(request: Request, planner: Planner) -> tuple[Result, str | None]:
    """Open the parent run, let Hydra run the jobs, and conclude."""
    request.master.hydra.mode = RunMode.MULTIRUN
    request.loader.sweep_folder = folder = request.sweep_folder
    failed_score = aim_search(request) if request.is_search else math.nan
    job_count = None if request.is_search else len(request.jobs)
    configs = tuple(replace(job, tracking=replace(job.tracking, uri=None)) for job in request.jobs)
    shared = Shared()
    with (
        starting_workers(request, configs, shared) as wait_for_workers,
        open_sweep(
            request.command, planner, shared.reader, request.jobs, request.description, folder
        ) as sweep,
    ):
        wait_for_workers()
        parent = Parent(
            command=request.command,
            planner=planner,
            configs=configs,
            inputs=frozenset(sweep.output.inputs),
            folder=folder,
            experiment_id=sweep.run.experiment_id,
            run_id=sweep.run.id,
            is_search=request.is_search,
        )
        try:
            _run_jobs(request, _SweepTask(parent, request.swept_keys, failed_score, shared))
        except KeyboardInterrupt:
            with suppress(InputError, OSError):
                result, best, verdict, _ = sweep.conclude(job_count, interrupted=True)
                print_result(result, best, verdict)
            raise
        result, best, verdict, failure = sweep.conclude(job_count)
        print_result(result, best, verdict)
        if failure is not None:
            raise failure
    return result, best


def _run_jobs(request: Request, task: "_SweepTask") -> None:
    with supervised(request.master.hydra.launcher["_target_"], request.tracking_uri):
        try:
            request.hydra_with_master().multirun(request.config_name, task, request.overrides)
        except (HydraException, ValueError) as error:
            reason = first_line(error.__cause__ or error)
            raise InputError(
                f"The sweep failed ({reason}). Check hydra.sweeper and hydra.launcher."
            ) from None


@dataclass
class _SweepTask:
    """The function that Hydra calls for each job, perhaps in another process or on another machine."""

    parent: Parent
    swept_keys: tuple[str, ...]
    failed_score: float  # The score that a search is given for a job that fails.
    shared: Shared
    home: Path = field(default_factory=Path.cwd)
    printed_at_launch: set[str] = field(default_factory=process.printed_warnings)

    def __call__(self, composed: DictConfig) -> float:
        """Return the job's score. Errors are only printed, since Hydra would drop the jobs that follow."""
        shared = self.shared
        shared.printed_warnings |= self.printed_at_launch
        hydra = HydraConfig.get()
        values, folder = values_of(hydra.overrides.task), Path(hydra.runtime.output_dir)
        swept = {key: redact(values[key]) for key in self.swept_keys}
        with process.set_up_process(shared.printed_warnings), chdir(self.home), keeping_warnings():
            try:
                config = as_config(resolved(composed), os.environ[_ADDRESS_VARIABLE])
                shared.store = shared.store or Store(config.tracking.uri)
                child = Child(config, int(hydra.job.num), swept, folder)
                metrics = run_child(self.parent, child, shared.reader, shared.store)
                return score_of(metrics, self.failed_score)
            except KeyboardInterrupt:
                # A cancelled cluster job returns normally, since its sweep would wait for a missing result.
                if "SUBMITIT_EXECUTOR" not in os.environ:
                    raise
            except Exception as error:
                is_bug = not isinstance(error, process.EXPECTED_ERRORS)
                log.error("%s: %s", label_of(swept), process.describe_failure(error), exc_info=is_bug)
            finally:
                with suppress(OSError):
                    folder.rmdir()  # Hydra makes the folder even for a job that writes nothing.
        return self.failed_score


@contextmanager
def _address_in_environment(uri: str) -> Iterator[None]:
    """Let workers inherit the store's address, which may hold a password and must not be written to disk."""
    previous = os.environ.get(_ADDRESS_VARIABLE)
    os.environ[_ADDRESS_VARIABLE] = uri
    try:
        yield
    finally:
        if previous is None:
            del os.environ[_ADDRESS_VARIABLE]
        else:
            os.environ[_ADDRESS_VARIABLE] = previous
