"""Saved views of the MLflow UI's run table, whose own default shows no parameter and no metric."""

import json
from dataclasses import dataclass
from urllib.parse import quote, urlencode

from mlflow.entities import Experiment
from mlflow.entities import Run as StoredRun
from mlflow.exceptions import MlflowException

from seatri.tracking.descriptions import Q_MEAN, SKILL
from seatri.tracking.store import Store

_VIEW_TAG = "mlflow.sharedViewState.{}"
_NEWEST = "attributes.start_time"
_ROWS = 100  # The UI's first page.
_NAME, _MODELS, _DATASET, _DESCRIPTION = (
    f"attributes.`{name}`" for name in ("Run Name", "Models", "Dataset", "Description")
)
_METHOD, _K, _EPOCH, _REGION, _PERIOD = (
    f"params.`{name}`" for name in ("method", "k", "epoch", "region", "period")
)
_SKILL, _Q_MEAN, _SCORE = (f"metrics.`{name}`" for name in (SKILL, Q_MEAN, "skill_percent"))
_RANK = "tags.`seatri.rank`"
_MODEL_COLUMNS = {_METHOD: 100, _K: 60, _EPOCH: 145}


@dataclass(frozen=True)
class View:
    key: str
    title: str
    condition: str
    order: str
    ascending: bool
    widths: dict[str, int]  # The columns from left to right, in pixels.


# No view shows the curve q_cm2, of which a table would give the last step.
VIEWS = (
    View(
        "seatri-models",
        "Models, best first",
        "tags.`seatri.command` = 'train'",
        _SKILL,
        False,
        {**_MODEL_COLUMNS, _SKILL: 200, _RANK: 105, _REGION: 125, _MODELS: 320, _DATASET: 300},
    ),
    View(
        "seatri-q",
        "Mean q, best first",
        f"{_Q_MEAN} < 1000000000",
        _Q_MEAN,
        True,
        {_K: 60, _Q_MEAN: 250, "metrics.`horizon_months`": 150, _PERIOD: 145, _REGION: 125, _DATASET: 300},
    ),
    View(
        "seatri-scores",
        "Scores, best first",
        f"{_SCORE} <= 100",
        _SCORE,
        False,
        {**_MODEL_COLUMNS, _SCORE: 150, "metrics.`variance_cm2`": 140, _PERIOD: 145, _REGION: 125},
    ),
    View(
        "seatri-sweeps",
        "Sweeps, newest first",
        "tags.`seatri.sweep` LIKE '%'",
        _NEWEST,
        False,
        {**_MODEL_COLUMNS, _SKILL: 200, _DESCRIPTION: 900},
    ),
    View(
        "seatri-runs",
        "All runs, newest first",
        "",
        _NEWEST,
        False,
        {**_MODEL_COLUMNS, _SKILL: 200, _Q_MEAN: 250, "metrics.`trend_mm_per_year`": 170, _DESCRIPTION: 900},
    ),
)


def save_views(store: Store, experiment_id: str) -> dict[str, str]:
    """The title and address of each view that has runs. The ranking with the newest run comes first."""
    shown = []
    with store.explained():
        experiment = store.client.get_experiment(experiment_id)
        for view in VIEWS:
            rows = _first_page(store, experiment_id, view)
            page = _save(store, experiment, view, rows)
            if view is VIEWS[0] or rows:
                newest = store.client.search_runs([experiment_id], view.condition, max_results=1)
                started = newest[0].info.start_time if newest and view.order != _NEWEST else 0
                shown.append((bool(rows), started, view.title, page))
    shown.sort(key=lambda entry: entry[:2], reverse=True)
    return {title: page for _, _, title, page in shown}


def _first_page(store: Store, experiment_id: str, view: View) -> list[StoredRun]:
    order = f"{view.order} {'ASC' if view.ascending else 'DESC'}"
    return store.client.search_runs([experiment_id], view.condition, max_results=_ROWS, order_by=[order])


def _save(store: Store, experiment: Experiment, view: View, rows: list[StoredRun]) -> str:
    """Returns the view's address within the UI."""
    search = {"searchFilter": view.condition, "orderByKey": view.order}
    state = {
        **search,
        "orderByAsc": view.ascending,
        "selectedColumns": list(view.widths),
        "columnOrder": [_NAME, *view.widths],
        "columnWidths": {_NAME: _name_width(rows), **view.widths},
    }
    experiment_id, created = experiment.experiment_id, experiment.creation_time or 0
    text = json.dumps({"name": view.title, "createdAt": created, "state": json.dumps(state)})
    query = {"viewStateShareKey": view.key}
    try:
        if experiment.tags.get(key := _VIEW_TAG.format(view.key)) != text:
            store.client.set_experiment_tag(experiment_id, key, text)
    except MlflowException:
        # Who may only read gets the order and the filter, which fit into an address.
        query = search | {"orderByAsc": json.dumps(view.ascending)}
    query["workflowType"] = "machine_learning"
    return f"#/experiments/{experiment_id}/runs?{urlencode(query, quote_via=quote)}"


def _name_width(rows: list[StoredRun]) -> int:
    """In pixels, with room for the longer names of runs that come while the UI is open."""
    longest = max((len(run.info.run_name or "") for run in rows), default=0)
    return min(max(90 + 7 * longest, 400), 750)
