"""Choosing a sweep's launcher, and making sure that its jobs have ended before the sweep is summed up."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from hydra_plugins.hydra_joblib_launcher.config import JobLibLauncherConf
from joblib import cpu_count
from joblib.externals.loky.process_executor import BrokenProcessPool
from omegaconf import OmegaConf

from seatri.cli.overrides import key_of
from seatri.cli.request import Request
from seatri.errors import InputError, first_line
from seatri.tracking.address import sqlite_path
from seatri.workflows.inputs import altimetry_of

log = logging.getLogger(__name__)

_JOBS_WORTH_A_WORKER = 8  # Each worker imports the libraries and reads the inputs again.
_BATCHES_PER_WORKER = 16
_MOST_WORKERS = 8  # They take turns at the store.
_BYTES_PER_ALTIMETRY_VALUE, _BYTES_PER_WORKER = 12, 1e9


def use_the_cores(request: Request) -> None:
    """Run a sweep of `train` in parallel, unless the user chose a launcher or it would not pay."""
    config, keys = request.jobs[0], set(map(key_of, request.overrides))
    is_default = (
        request.master.hydra.launcher["_target_"].endswith("BasicLauncher") and "hydra/launcher" not in keys
    )
    if request.command != "train" or request.is_search or not is_default:
        return
    count = config.workers or min(cpu_count(), _MOST_WORKERS, len(request.jobs) // _JOBS_WORTH_A_WORKER)
    if config.workers is None and count > 1:
        count = min(count, _workers_in_memory(request))
    if count > 1:
        batch = 1 + len(request.jobs) // (_BATCHES_PER_WORKER * count)  # A batch's jobs share one message.
        launcher = OmegaConf.structured(JobLibLauncherConf(n_jobs=count, batch_size=str(batch)))
        OmegaConf.update(request.master, "hydra.launcher", launcher, merge=False)


def _workers_in_memory(request: Request) -> int:
    """As many as fit into half of the memory, if each trained on all of the altimetry."""
    try:
        needed = _BYTES_PER_WORKER + _BYTES_PER_ALTIMETRY_VALUE * altimetry_of(request.jobs[0]).size
        return int(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2 / needed)
    except (InputError, AttributeError, ValueError):
        return 1


@contextmanager
def supervised(launcher: str, tracking_uri: str) -> Iterator[None]:
    """A job that dies is reported, and the sweep goes on to sum up the others."""
    if "submitit" not in launcher:
        try:
            yield
        except BrokenProcessPool:
            log.error(
                "A worker was killed, perhaps for want of memory. Lower workers or the launcher's n_jobs."
            )
        return
    if sqlite_path(tracking_uri) is not None:
        log.warning(
            "Cluster jobs cannot share a SQLite store safely: its locks fail on network file systems. "
            "Start an MLflow tracking server and set tracking.uri=http://HOST:PORT."
        )
    with _submitit_jobs():
        yield


@contextmanager
def _submitit_jobs() -> Iterator[None]:
    """Hydra's launcher hides its jobs, and leaves them running on an interrupt or a first failure."""
    from submitit import AutoExecutor
    from submitit.core.utils import FailedJobError, UncompletedJobError

    jobs: list[Any] = []
    submit = AutoExecutor.map_array

    def submit_and_remember(*arguments: Any) -> list[Any]:
        jobs.extend(submitted := submit(*arguments))
        return submitted

    AutoExecutor.map_array = submit_and_remember  # type: ignore[method-assign,assignment]
    try:
        try:
            yield
        except (FailedJobError, UncompletedJobError, RuntimeError) as error:
            if not jobs:
                raise InputError(
                    f"The jobs could not be submitted ({first_line(error)}). Check hydra.launcher."
                ) from None
            log.error(
                "A job ended early (%s). Its logs are in %s.", first_line(error), jobs[0].paths.folder.parent
            )
            for job in jobs:
                job.wait()
    except KeyboardInterrupt:
        for job in jobs:
            job.cancel(check=False)
        raise
    finally:
        del AutoExecutor.map_array
