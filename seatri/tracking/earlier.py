"""Finding earlier runs, and reading what they logged."""

import tempfile

import pandas as pd
from mlflow.entities import Run as StoredRun

from seatri.tracking.relocation import local_path
from seatri.tracking.store import Store


def latest_finished(store: Store, experiment_id: str, tag: str, value: str) -> StoredRun | None:
    condition = f"attributes.status = 'FINISHED' and tags.`{tag}` = '{value}'"
    with store.explained():
        return next(iter(store.client.search_runs([experiment_id], condition, max_results=1)), None)


def stored_run(store: Store, run_id: str) -> StoredRun:
    with store.explained():
        return store.client.get_run(run_id)


def logged_csv(store: Store, run: StoredRun, name: str) -> pd.DataFrame:
    if store.path is not None and (folder := local_path(run.info.artifact_uri)) and (folder / name).exists():
        return pd.read_csv(folder / name)
    with store.explained(OSError), tempfile.TemporaryDirectory() as scratch:
        return pd.read_csv(store.client.download_artifacts(run.info.run_id, name, scratch))
