"""The processes that run a sweep's jobs: what each keeps, when they are started, and how they end."""

import io
import signal
import time
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures.process import BrokenProcessPool
from contextlib import chdir, contextmanager, redirect_stderr, suppress
from dataclasses import dataclass, field
from functools import lru_cache
from importlib import import_module
from pathlib import Path
from typing import Any

import psutil
from hydra_plugins.hydra_joblib_launcher.config import JobLibLauncherConf
from joblib import Parallel, cpu_count, delayed
from omegaconf import OmegaConf

from seatri.cli import process
from seatri.cli.overrides import key_of
from seatri.cli.request import Request
from seatri.errors import InputError, first_line
from seatri.notices import Log
from seatri.tracking.address import sqlite_path
from seatri.tracking.store import Store
from seatri.workflows.config import Config
from seatri.workflows.running.inputs import Reader

log = Log(__name__)

# A cancelled job gets this long to end. One that takes longer is marked as KILLED, and stays so.
_SECONDS_TO_STOP = 20
_POLL_SECONDS = 0.2

_JOBS_WORTH_A_WORKER = 8  # Each worker imports the libraries and reads the inputs again.
_BATCHES_PER_WORKER = 16  # The jobs of a batch share one message.
_MOST_WORKERS = 8  # More workers would mostly wait for their turn at the store.
# A worker needs about this much memory for its libraries, and for each value of the altimetry.
_BYTES_PER_WORKER, _BYTES_PER_ALTIMETRY_VALUE = 1e9, 12


@dataclass
class Shared:
    """What the jobs of one sweep share within one process. Only its `token` travels to a worker."""

    reader: Reader = field(default_factory=Reader)
    store: Store | None = None  # The process's first job opens it.
    printed_warnings: set[str] = field(default_factory=set)
    token: str = field(default_factory=lambda: uuid.uuid4().hex)

    def __reduce__(self) -> tuple[Callable[[str], "Shared"], tuple[str]]:
        return _shared_in_worker, (self.token,)


@lru_cache(maxsize=1)
def _shared_in_worker(token: str) -> Shared:
    """Return this worker's share of a sweep, and drop that of the sweep before.

    No other state outlives a call. A launcher sends each job to a worker on its own, and gives it no object
    that lasts from one job to the next, so without this each job would read the inputs again.
    """
    process.collect_garbage_rarely()
    return Shared(token=token)


@contextmanager
def starting_workers(
    request: Request, configs: Sequence[Config], shared: Shared
) -> Iterator[Callable[[], object]]:
    """If workers save time, choose their launcher, and let them read the inputs while the sweep is opened.

    The block is given a function that waits until they have read the inputs.
    """
    count = _worker_count(request, shared.reader)
    if count < 2:
        yield lambda: None
        return
    batch = 1 + len(configs) // (_BATCHES_PER_WORKER * count)
    launcher = JobLibLauncherConf(n_jobs=count, batch_size=str(batch))
    OmegaConf.update(request.master, "hydra.launcher", OmegaConf.structured(launcher), merge=False)
    # With the launcher's own options, joblib hands it these same processes.
    pool = Parallel(count, "loky", "generator", prefer=launcher.prefer, max_nbytes=None, batch_size=1)
    started = pool(delayed(_read_inputs)(configs, shared, Path.cwd()) for _ in range(count))
    try:
        yield lambda: list(started)
    finally:
        with warnings.catch_warnings(action="ignore"):  # joblib warns of tasks that an error cancels.
            started.close()


def _read_inputs(configs: Sequence[Config], shared: Shared, home: Path) -> None:
    """Preload the inputs in a worker. It prints nothing, because the launching process reports the same."""
    with suppress(Exception), redirect_stderr(io.StringIO()), process.set_up_process(), chdir(home):
        import_module("seatri.workflows.train").plan(shared.reader, configs[0], configs)


def _worker_count(request: Request, reader: Reader) -> int:
    """Return the number of workers to start. It is 1 unless a plain sweep of `train` has no launcher."""
    is_basic = request.master.hydra.launcher["_target_"].endswith("BasicLauncher")
    if (
        request.command != "train"
        or request.is_search
        or not is_basic
        or "hydra/launcher" in map(key_of, request.overrides)
    ):
        return 1
    if (asked := request.jobs[0].workers) is not None:
        return min(asked, len(request.jobs))
    count = min(cpu_count(), _MOST_WORKERS, len(request.jobs) // _JOBS_WORTH_A_WORKER)
    return count if count < 2 else min(count, _workers_in_memory(reader, request.jobs[0]))


def _workers_in_memory(reader: Reader, config: Config) -> int:
    """Return how many workers fit into half of the memory, if each trains on all of the altimetry."""
    try:
        needed = _BYTES_PER_WORKER + _BYTES_PER_ALTIMETRY_VALUE * reader.altimetry(config).size
        return int(psutil.virtual_memory().total / 2 / needed)
    except InputError:
        return 1


@contextmanager
def supervised(launcher: str, tracking_uri: str) -> Iterator[None]:
    """Report a job that dies, and return normally, so that the sweep still ranks the others."""
    if "submitit" in launcher:
        if sqlite_path(tracking_uri) is not None:
            log.warning(
                "Cluster jobs cannot share a SQLite store safely: its locks fail on network file systems. "
                "Start an MLflow tracking server and set tracking.uri=http://HOST:PORT."
            )
        with _cancellable_children(), _supervised_cluster_jobs():
            yield
        return
    try:
        yield
    except BrokenProcessPool:
        log.error("A worker was killed, perhaps for want of memory. Lower workers or the launcher's n_jobs.")


@contextmanager
def _cancellable_children() -> Iterator[None]:
    """Let submitit cancel its local jobs with SIGINT, although a command in the background ignores SIGINT.

    Children inherit an ignored signal but not a handler, so an empty handler stands in for that setting.
    """
    if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
        yield
        return
    signal.signal(signal.SIGINT, lambda *_: None)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def _supervised_cluster_jobs() -> Iterator[None]:
    """Wait for all jobs after one fails, and cancel them on an interrupt. Hydra would leave them running."""
    from seatri.cli.submitit_private import recording_jobs  # submitit is optional.

    with recording_jobs() as jobs:
        try:
            try:
                yield
            except RuntimeError as error:  # All of submitit's errors are of this class.
                _wait_after_failure(jobs, error)
        except KeyboardInterrupt:
            _cancel(jobs)
            raise


def _wait_after_failure(jobs: list[Any], error: RuntimeError) -> None:
    if not jobs:
        raise InputError(
            f"The jobs could not be submitted ({first_line(error)}). Check hydra.launcher."
        ) from None
    log.error("A job ended early (%s). Its logs are in %s.", first_line(error), jobs[0].paths.folder.parent)
    for job in jobs:
        job.wait()


def _cancel(jobs: list[Any]) -> None:
    for job in jobs:
        job.cancel(check=False)
    deadline = time.monotonic() + _SECONDS_TO_STOP
    while time.monotonic() < deadline and not all(job.done() for job in jobs):
        time.sleep(_POLL_SECONDS)
