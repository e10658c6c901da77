"""One job of a sweep, which is run as a child of the sweep's run, or taken from the store with `resume`."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from seatri.notices import Log
from seatri.tracking.registry import MODEL_URI_TAG, is_stored
from seatri.tracking.runs import Run, StoredRun, finished_runs, has_files, open_run, stored_run
from seatri.tracking.store import Store
from seatri.workflows.config import Config
from seatri.workflows.running.holdout import with_test_of_sweep
from seatri.workflows.running.inputs import Reader
from seatri.workflows.running.job import (
    FINGERPRINT_TAG,
    JOB_TAG,
    OUTPUT_TAG,
    Job,
    Labels,
    prepare_job,
    run_job,
)
from seatri.workflows.running.manifest import list_job, run_id_of
from seatri.workflows.running.plan import Planner

log = Log(__name__)

SWEPT_TAG = "seatri.swept"  # A job's values of the swept keys, as JSON.
_REUSED_TAG = "seatri.reused."  # With a job's number appended, the parent's note of a reused run.


class Child(NamedTuple):
    """One job, as the sweeper proposes it."""

    config: Config
    number: int
    swept: dict[str, str]  # The job's values of the swept keys, as they were typed.
    folder: Path  # Where the job writes, unless the sweep gives each job an `output` of its own.

    @property
    def tags(self) -> dict[str, str]:
        """The tags that place the job's run in its sweep."""
        return {JOB_TAG: str(self.number), SWEPT_TAG: json.dumps(self.swept)}


def label_of(swept: dict[str, str]) -> str:
    """Return a job's name within its sweep, such as `k=2 epoch=2015`."""
    return " ".join(f"{key}={value}" for key, value in swept.items())


@dataclass(frozen=True)
class Parent:
    """What a job knows of its sweep. A launcher may write it to disk, so no address is in it."""

    command: str
    planner: Planner
    configs: Sequence[Config]  # Those of all jobs.
    inputs: frozenset[Path]  # The input files of all jobs, which none may clear away.
    folder: Path
    experiment_id: str
    run_id: str
    is_search: bool  # A search, such as Optuna's, picks its jobs as it goes.


def run_child(parent: Parent, child: Child, reader: Reader, store: Store) -> dict[str, float]:
    """Run the job, unless the store holds its result already, and return its metrics."""
    store.check_reachable()
    parent_run = Run(store, parent.experiment_id, parent.run_id)
    labels = Labels(parent.command, child.config.synthetic)
    name = labels.run_name(label_of(child.swept) or parent.command)
    if parent.is_search:  # A search often proposes the same values again.
        for sibling in parent_run.children():
            if sibling.info.status == "FINISHED" and sibling.info.run_name == name:
                return sibling.data.metrics
    try:
        job = _prepare(parent, child, reader)
        earlier = _reuse(job, parent_run) if child.config.resume else None
        if earlier is not None:
            log.info("Skipped %s, which the store holds.", job.plan.name)
            return earlier.data.metrics
        job.output.check()
    except Exception as error:
        _record_refusal(parent_run, name, labels.tags | child.tags, error)
        raise
    result = run_job(job, parent_run)
    log.info("Finished %s.", job.plan.name)
    return result.metrics


def _prepare(parent: Parent, child: Child, reader: Reader) -> Job:
    """Plan the job under its label. It registers nothing, because the sweep registers only its winner.

    Its `config.yaml` is that of a single run with the same results, which registers nothing either.
    """
    config = child.config
    if len({each.output for each in parent.configs}) == 1:  # Then `output` names the folder of the sweep.
        config = replace(config, output=None)
    plan = parent.planner(reader, config, parent.configs)
    plan = replace(plan, name=label_of(child.swept) or plan.name)
    config = replace(config, register=None, alias=None, resume=False)
    if "holdout" in plan.parameters:
        config = with_test_of_sweep(reader, config, parent.configs)
    job = prepare_job(parent.command, plan, config, Path(config.output or child.folder), parent.inputs)
    if job.output.folder.parent == parent.folder:
        job.output.sweep_id = parent.run_id
    return replace(job, tags=job.tags | child.tags)


def _record_refusal(parent_run: Run, name: str, tags: dict[str, str], error: Exception) -> None:
    """Give a job whose input was refused a FAILED run with the error, so that the sweep's table shows it."""
    with (
        suppress(type(error)),
        open_run(parent_run.store, parent_run.experiment_id, name, tags, parent_run.id),
    ):
        raise error


def _reuse(job: Job, parent_run: Run) -> StoredRun | None:
    """Return the run that did the same job, if the store holds all of it, and note it on the parent run."""
    store = parent_run.store
    runs = finished_runs(store, parent_run.experiment_id, FINGERPRINT_TAG, job.tags[FINGERPRINT_TAG])
    for run in runs:
        model_uri = run.data.tags.get(MODEL_URI_TAG)
        if has_files(run) and (model_uri is None or is_stored(store, model_uri)):
            note = [run.info.run_id, job.run_name, job.tags[SWEPT_TAG]]
            parent_run.tag(_REUSED_TAG + job.tags[JOB_TAG], json.dumps(note))
            return run
    if runs:
        name = job.plan.name
        log.info("%s runs again, because its model or its files have been deleted from the store.", name)
    return None


def reused_runs(parent_run: Run, sweep_folder: Path) -> list[StoredRun]:
    """Return the runs that the sweep reused, named and numbered as its own jobs would have been.

    Those of their output folders that lie in the sweep's folder are listed as its own.
    """
    runs = []
    for key, note in stored_run(parent_run.store, parent_run.id).data.tags.items():
        if not key.startswith(_REUSED_TAG):
            continue
        run_id, name, swept = json.loads(note)
        run = stored_run(parent_run.store, run_id)
        tags = run.data.tags
        tags.update({JOB_TAG: key.removeprefix(_REUSED_TAG), SWEPT_TAG: swept, "mlflow.runName": name})
        folder = Path(tags[OUTPUT_TAG])
        if run_id_of(folder) != run_id:
            del tags[OUTPUT_TAG]
        elif folder.parent == sweep_folder:
            list_job(folder, run_id)
        runs.append(run)
    return runs
