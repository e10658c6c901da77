"""MLflow runs: opening them, logging to them, ending each with the right status, and reading earlier ones."""

import getpass
import io
import math
import os
import shutil
import socket
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import psutil
from mlflow.entities import Metric, Param, RunTag
from mlflow.entities import Run as StoredRun
from mlflow.exceptions import MlflowException

from seatri import __version__
from seatri.errors import InputError, first_line
from seatri.tracking.address import redact
from seatri.tracking.connection import all_pages
from seatri.tracking.descriptions import datasets_of
from seatri.tracking.limits import KEY, RUN_NAME, fitted, shorten
from seatri.tracking.relocation import local_path
from seatri.tracking.store import Store

# A smaller file is copied, so that editing it in the output folder cannot change the store.
LARGE_BYTES = 4_000_000

_PARENT_TAG = "mlflow.parentRunId"
_KILLED_TAG = "seatri.killed_by_sweep"
_CLOCK_SLACK_SECONDS = 5  # A process that seems younger than its run by less than this may still be its own.
_MOST_ERROR_CHARACTERS = 1000


@dataclass(frozen=True)
class Run:
    """One MLflow run in a store."""

    store: Store
    experiment_id: str
    id: str

    @property
    def artifact_folder(self) -> Path | None:
        """The folder of the run's files, or None if they are not on this machine."""
        known = self.store.artifact_uris
        if self.id not in known:
            with self.store.explained():
                known[self.id] = self.store.client.get_run(self.id).info.artifact_uri
        return local_path(known[self.id])

    def log_parameters(self, parameters: Mapping[str, Any]) -> None:
        self.log(parameters=parameters)

    def log_metrics(
        self, metrics: Mapping[str, float], curves: Mapping[str, pd.Series] | None = None
    ) -> None:
        self.log(metrics=metrics, curves=curves)

    def log(
        self,
        *,
        parameters: Mapping[str, Any] | None = None,
        metrics: Mapping[str, float] | None = None,
        curves: Mapping[str, pd.Series] | None = None,
        tags: Mapping[str, str] | None = None,
        model_id: str | None = None,
    ) -> None:
        """Log all of these in one call. A curve's index is its steps. The model gets the metrics too."""
        now_ms = int(1000 * time.time())
        points = [(name, value, 0) for name, value in (metrics or {}).items()]
        points += [
            (name, value, step) for name, curve in (curves or {}).items() for step, value in curve.items()
        ]
        finite = [
            Metric(shorten(name, KEY), float(value), now_ms, int(step), model_id=model_id)
            for name, value, step in points
            if math.isfinite(value)
        ]
        texts = [Param(*item) for item in fitted(parameters or {}).items()]
        labels = [RunTag(*item) for item in fitted(tags or {}).items()]
        with self.store.explained():
            self.store.client.log_batch(self.id, finite, texts, labels)

    def log_datasets(self, parameters: Mapping[str, Any]) -> None:
        """Log the input files that the parameters name as the run's datasets."""
        if not (datasets := datasets_of(parameters)):
            return
        with self.store.explained():
            try:
                self.store.client.log_inputs(self.id, datasets)
            except MlflowException:  # Another job added the same dataset to the experiment just then.
                self.store.check_reachable()
                self.store.client.log_inputs(self.id, datasets)

    def log_file(self, path: Path) -> None:
        if path.is_file() and (folder := self.artifact_folder) is not None:
            _put_file(path, folder / path.name)
            return
        with self.store.explained():
            self.store.client.log_artifact(self.id, str(path))

    def log_table(self, table: pd.DataFrame, name: str) -> None:
        """Log the table as JSON, which the UI shows as a table."""
        with self.store.explained():
            self.store.client.log_table(self.id, table, name)

    def tag(self, key: str, value: str) -> None:
        with self.store.explained():
            self.store.client.set_tag(self.id, *fitted({key: value}).popitem())

    def curve(self, name: str) -> pd.Series:
        with self.store.explained():
            history = self.store.client.get_metric_history(self.id, shorten(name, KEY))
        return pd.Series({point.step: point.value for point in history}, dtype=float).sort_index()

    def children(self) -> list[StoredRun]:
        return _search(self.store, self.experiment_id, f"tags.`{_PARENT_TAG}` = '{self.id}'")

    def end_children(self) -> None:
        """Mark as KILLED the jobs of a sweep that are still RUNNING.

        Such a job may be alive, and about to mark itself as FINISHED. So it is tagged first, and `_finish`
        looks for the tag last. In whichever order the two processes act, the run ends as KILLED.
        """
        for child in self.children():
            if child.info.status == "RUNNING":
                with self.store.explained():
                    self.store.client.set_tag(child.info.run_id, _KILLED_TAG, "true")
                    self.store.client.set_terminated(child.info.run_id, "KILLED")


@contextmanager
def open_run(
    store: Store, experiment_id: str, name: str, tags: Mapping[str, str], parent_id: str | None = None
) -> Iterator[Run]:
    """Open a run, which ends as FINISHED, as FAILED on an error, or as KILLED on an interrupt."""
    name = shorten(name, RUN_NAME)
    tags = {
        **fitted(tags),
        "mlflow.source.name": "seatri",
        "seatri.version": __version__,
        "seatri.host": socket.gethostname(),
        "seatri.pid": str(os.getpid()),
    }
    if parent_id:
        tags[_PARENT_TAG] = parent_id
    with suppress(KeyError, OSError):
        tags["mlflow.user"] = getpass.getuser()
    try:
        with store.explained():
            created = store.client.create_run(experiment_id, None, tags, name).info
    except KeyboardInterrupt:
        # The run may exist although its id never arrived.
        _end_matching(store, experiment_id, lambda stored: tags.items() <= stored.data.tags.items())
        raise
    run = Run(store, experiment_id, created.run_id)
    store.artifact_uris[run.id] = created.artifact_uri
    try:
        yield run
        _finish(run, has_parent=bool(parent_id))
    except BaseException as error:
        with suppress(InputError), store.explained():
            store.check_reachable()
            store.client.set_terminated(run.id, "FAILED" if isinstance(error, Exception) else "KILLED")
            run.tag("seatri.error", redact(first_line(error, _MOST_ERROR_CHARACTERS)))
        raise


def _finish(run: Run, has_parent: bool) -> None:
    """Mark the run as FINISHED. If its sweep has given it up meanwhile, interrupt the job after all."""
    with run.store.explained():
        run.store.client.set_terminated(run.id)
        is_given_up = has_parent and _KILLED_TAG in run.store.client.get_run(run.id).data.tags
    if is_given_up:
        raise KeyboardInterrupt


def end_abandoned_runs(store: Store, experiment_id: str) -> None:
    """Mark as KILLED the RUNNING runs of this machine whose process is gone."""
    _end_matching(store, experiment_id, lambda stored: not _is_alive(stored))


def _end_matching(store: Store, experiment_id: str, matches: Callable[[StoredRun], bool]) -> None:
    """Mark as KILLED the RUNNING runs of this machine that match."""
    running = f"attributes.status = 'RUNNING' and tags.`seatri.host` = '{socket.gethostname()}'"
    for stored in filter(matches, _search(store, experiment_id, running)):
        with store.explained():
            if store.client.get_run(stored.info.run_id).info.status == "RUNNING":
                store.client.set_terminated(stored.info.run_id, "KILLED")


def _is_alive(stored: StoredRun) -> bool:
    """Say whether the process that opened the run still exists."""
    try:
        process = psutil.Process(int(stored.data.tags["seatri.pid"]))
        if process.status() == psutil.STATUS_ZOMBIE:
            return False
        # Windows soon gives an id to another process, which is then younger than the run. Linux seldom
        # does, and there a process's date moves whenever the clock is set.
        return psutil.LINUX or process.create_time() < stored.info.start_time / 1000 + _CLOCK_SLACK_SECONDS
    except psutil.Error as error:
        return isinstance(error, psutil.AccessDenied)


def _search(store: Store, experiment_id: str, condition: str) -> list[StoredRun]:
    with store.explained():
        return list(all_pages(partial(store.client.search_runs, [experiment_id], condition)))


def finished_runs(store: Store, experiment_id: str, tag: str, value: str) -> list[StoredRun]:
    """Return the finished runs that have this tag, the latest first."""
    condition = f"attributes.status = 'FINISHED' and tags.`{tag}` = '{value}'"
    with store.explained():
        return list(store.client.search_runs([experiment_id], condition))


def stored_run(store: Store, run_id: str) -> StoredRun:
    with store.explained():
        return store.client.get_run(run_id)


def logged_csv(store: Store, run: StoredRun, name: str) -> pd.DataFrame:
    return pd.read_csv(io.StringIO(logged_text(store, run, name)))


def logged_text(store: Store, run: StoredRun, name: str) -> str:
    """Return the text of a file that a run logged. A local file is read in place."""
    folder = local_path(run.info.artifact_uri)
    if store.path is not None and folder is not None and (folder / name).exists():
        return (folder / name).read_text(encoding="utf-8")
    with store.explained(OSError), tempfile.TemporaryDirectory() as scratch:
        downloaded = store.client.download_artifacts(run.info.run_id, name, scratch)
        return Path(downloaded).read_text(encoding="utf-8")


def has_files(run: StoredRun) -> bool:
    """Say whether a finished run's files still exist. Files on another machine are assumed to exist."""
    folder = local_path(run.info.artifact_uri)
    return folder is None or (folder / "summary.json").exists()


def is_large(path: Path) -> bool:
    return path.stat().st_size > LARGE_BYTES


def put_folder(source: Path, target: Path, *, link: bool = False) -> None:
    """Store every file below `source` with `_put_file`."""
    for path in filter(Path.is_file, source.rglob("*")):
        _put_file(path, target / path.relative_to(source), link=link)


def _put_file(source: Path, target: Path, *, link: bool = False) -> None:
    """Store a file atomically, so that the target appears whole or not at all.

    The target is a hard link if the file is large or `link` is set, and otherwise a copy.
    """
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".partial-{target.name}")
    try:
        # A killed process may have left a hard link here. Copying onto it would change the linked file.
        draft.unlink(missing_ok=True)
        if link or is_large(source):
            _link_or_copy(source, draft)
        else:
            shutil.copyfile(source, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _link_or_copy(source: Path, target: Path) -> None:
    try:
        os.link(source, target)
    except OSError:  # The target is on another disk, or the file system has no hard links.
        shutil.copyfile(source, target)
