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
_MODEL_COLUMNS = (_METHOD, _K, _EPOCH)
_WIDE_COLUMNS = {_MODELS: 320, _DATASET: 300, _DESCRIPTION: 900}  # In pixels.


@dataclass(frozen=True)
class View:
    key: str
    title: str
    condition: str
    order: str
    ascending: bool
    columns: tuple[str, ...]  # The score comes first, since a narrow window shows only a few.


# No view shows the curve q_cm2, of which a table would give the last step.
VIEWS = (
    View(
        "seatri-models",
        "Models, best first",
        "tags.`seatri.command` = 'train'",
        _SKILL,
        False,
        (_SKILL, *_MODEL_COLUMNS, _RANK, _REGION, _MODELS, _DATASET),
    ),
    View(
        "seatri-q",
        "Mean q, best first",
        f"{_Q_MEAN} < 1000000000",
        _Q_MEAN,
        True,
        (
            _Q_MEAN,
            "metrics.`horizon_months`",
            "metrics.`horizon_is_lower_bound`",
            _K,
            _PERIOD,
            _REGION,
            _DATASET,
        ),
    ),
    View(
        "seatri-scores",
        "Scores, best first",
        f"{_SCORE} <= 100",
        _SCORE,
        False,
        (_SCORE, "metrics.`variance_cm2`", *_MODEL_COLUMNS, _PERIOD, _REGION),
    ),
    View(
        "seatri-sweeps",
        "Sweeps, newest first",
        "tags.`seatri.sweep` LIKE '%'",
        _NEWEST,
        False,
        (_SKILL, *_MODEL_COLUMNS, _DESCRIPTION),
    ),
    View(
        "seatri-runs",
        "All runs, newest first",
        "",
        _NEWEST,
        False,
        (_SKILL, _Q_MEAN, "metrics.`trend_mm_per_year`", *_MODEL_COLUMNS, _DESCRIPTION),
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
        "selectedColumns": view.columns,
        "columnOrder": [_NAME, *view.columns],
        "columnWidths": {column: _width(column, rows) for column in (_NAME, *view.columns)},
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


def _width(column: str, rows: list[StoredRun]) -> int:
    """Pixels enough for the longest text, and for a sign beside it."""
    kind, key, _ = column.split("`")
    if column in _WIDE_COLUMNS:
        return _WIDE_COLUMNS[column]
    if column == _NAME:
        return min(50 + _pixels([run.info.run_name or "" for run in rows], least=30), 750)
    if kind == "metrics.":
        return 50 + _pixels([key], least=14)
    return 28 + _pixels([key, *(run.data.params.get(key, "") for run in rows)], least=3)


def _pixels(texts: list[str], least: int) -> int:
    """`least` characters leave room for the runs that come while the UI is open."""
    return round(6.6 * max([least, *map(len, texts)]))
