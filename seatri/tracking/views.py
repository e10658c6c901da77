"""Saved views for the MLflow UI, which by default shows no parameter or metric in its table, and charts all.

A ranking compares only runs that had the same test, which means that they were scored on the same data. Its
key names that test, so an address never comes to show another.
"""

import hashlib
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple
from urllib.parse import quote, urlencode

from mlflow.entities import Experiment
from mlflow.entities import Run as StoredRun
from mlflow.exceptions import MlflowException

from seatri.evaluation.scores import STRIPED_SLOPE_RATIO
from seatri.tracking.descriptions import ANNUAL_MEAN, CONTROL, Q_MEAN, SKILL, SLOPE_RATIO
from seatri.tracking.limits import fitted, shorten
from seatri.tracking.mlflow_private import SAVED_VIEW_TAG_PREFIX, TRAINING_LAYOUT_QUERY
from seatri.tracking.store import Store

# The UI labels a curve's axis "Step", unless another curve holds the same numbers under a name.
CURVE_AXES = {"q_cm2": "span_months", ANNUAL_MEAN: "year"}
# The UI drops k=inf from a numeric axis. This parameter gives k as a text, such as "k=inf".
K_LABEL = "k_label"

TEST_TAG = "seatri.test"  # The runs of `evaluate` and `compare` that share this tag had the same test.
WINNER_TAG = "seatri.winner_of"  # The name of the sweep that a run won.

_NEWEST = "attributes.start_time"
_ROWS = 100  # The UI's first page has this many rows.
# A ranking gets one view for each of the latest tests among the latest runs.
_RUNS_SEARCHED_FOR_TESTS, _MOST_TESTS = 500, 5
# The UI names its columns in these ways.
_NAME, _MODELS, _DATASET, _DESCRIPTION = (
    f"attributes.`{name}`" for name in ("Run Name", "Models", "Dataset", "Description")
)
_METHOD, _K, _EPOCH, _AREA, _PERIOD = (
    f"params.`{name}`" for name in ("method", "k", "epoch", "area", "period")
)
_SKILL, _Q_MEAN, _SCORE = (f"metrics.`{name}`" for name in (SKILL, Q_MEAN, "skill_percent"))
_TRENDS = tuple(f"metrics.`trend{end}_mm_per_year`" for end in ("", "_low", "_high"))
_FRAME, _HOLDOUT_MONTHS, _WINNER = "params.`frame`", "metrics.`holdout_months`", f"tags.`{WINNER_TAG}`"
_CHECKS = f"metrics.`{CONTROL}`", f"metrics.`{SLOPE_RATIO}`"
_RELATIVE_TREND = "metrics.`relative_trend_mm_per_year`"
_MODEL_COLUMNS = (_METHOD, _K, _EPOCH, "params.`smoothing_km`", "params.`damping`")
_WIDE_COLUMN_PIXELS = {_MODELS: 240, _WINNER: 300, _DATASET: 300, _DESCRIPTION: 900}
_CHARACTER_PIXELS = 7.1  # A character of the UI's font is this wide on average.
_PADDING_PIXELS, _PADDING_WITH_ICON_PIXELS = 28, 50
_WIDEST_NAME_PIXELS = 750  # A wider column of names would push the score out of the window.
# The least widths leave room for the runs that come while the UI is open.
_NAME_CHARACTERS, _METRIC_CHARACTERS, _PARAMETER_CHARACTERS = 30, 14, 3
# The parameters that choose the data of a test. The files are known by their checksums.
_OF_THE_TEST = re.compile(r"area|period|baseline|region|(region|data|corrections)\..+|(?!model_).+_sha256")
_TEST_CHARACTERS, _TEST_CHARACTERS_IN_A_TITLE = 12, 6


class _Chart(NamedTuple):
    """One chart of a view."""

    kind: str  # "BAR", "LINE" or "SCATTER", as the UI names them.
    keys: tuple[str, ...]  # The metrics that it shows. A scatter plot has x, then y.


class _Section(NamedTuple):
    """A row of charts. The UI titles a chart by its metrics, so the section's title says what they mean."""

    title: str  # The UI shows about 36 characters.
    charts: tuple[_Chart, ...]


def _skill_sections(prefix: str) -> tuple[_Section, ...]:
    """Return the charts of models' scores, whose metrics start with `prefix`."""
    skill, control, ratio = (
        prefix + name for name in ("skill_percent", "damped_skill_percent", "slope_ratio")
    )
    return (
        _Section(
            "Skill over Delaunay, by run and by k",
            (_Chart("BAR", (skill,)), _Chart("SCATTER", (K_LABEL, skill))),
        ),
        _Section(f"Slope ratio above {STRIPED_SLOPE_RATIO}: stripes", (_Chart("SCATTER", (ratio, skill)),)),
        _Section("To beat: Delaunay with damping", (_Chart("BAR", (skill, control)),)),
    )


_Q_SECTIONS = (
    _Section("q by months apart: negative is a gain", (_Chart("LINE", ("q_cm2",)),)),
    _Section(
        "Months that q, and its band, stay < 0",
        (_Chart("BAR", ("horizon_months",)), _Chart("BAR", ("band_horizon_months",))),
    ),
)
_ANNUAL_SECTIONS = (_Section("Annual means, each in its own frame", (_Chart("LINE", (ANNUAL_MEAN,)),)),)


@dataclass(frozen=True)
class View:
    """A saved view: the runs that meet `condition`, sorted by `order`, with these `columns`."""

    key: str
    title: str
    condition: str
    order: str
    ascending: bool
    columns: tuple[str, ...]  # The score comes first, since a narrow window shows only a few.
    charts: tuple[_Section, ...] = ()
    is_of_one_kind: bool = False  # Such a view is listed before those that mix kinds of runs.

    @property
    def is_ranking(self) -> bool:
        return self.order != _NEWEST

    @property
    def tag(self) -> str:
        """The name of the experiment's tag that holds this view."""
        return f"{SAVED_VIEW_TAG_PREFIX}{self.key}"


# No view shows a curve such as q_cm2, of which a table would give the last step. A frame stands before
# its trend, so that no window is too narrow for it.
VIEWS = (
    View(
        key="seatri-models",
        title="Models, best first",
        condition="params.`holdout` LIKE '%'",  # A sweep's parent run lacks this parameter.
        order=_SKILL,
        ascending=False,
        columns=(_SKILL, *_CHECKS, _MODELS, *_MODEL_COLUMNS, _WINNER, _HOLDOUT_MONTHS, _AREA, _DATASET),
        charts=_skill_sections("holdout_"),
        is_of_one_kind=True,
    ),
    View(
        key="seatri-q",
        title="Mean q, best first",
        condition=f"{_Q_MEAN} < 1000000000",  # MLflow's filters cannot otherwise ask whether a metric exists.
        order=_Q_MEAN,
        ascending=True,
        columns=(
            _Q_MEAN,
            "metrics.`horizon_months`",
            "metrics.`band_horizon_months`",
            "metrics.`horizon_is_lower_bound`",
            _K,
            _PERIOD,
            _AREA,
            _DATASET,
        ),
        charts=_Q_SECTIONS,
        is_of_one_kind=True,
    ),
    View(
        key="seatri-scores",
        title="Scores, best first",
        condition=f"{_SCORE} <= 100",
        order=_SCORE,
        ascending=False,
        columns=(
            _SCORE,
            "metrics.`damped_skill_percent`",
            "metrics.`slope_ratio`",
            "metrics.`variance_cm2`",
            *_MODEL_COLUMNS,
            _PERIOD,
            _AREA,
            _MODELS,
        ),
        charts=_skill_sections(""),
        is_of_one_kind=True,
    ),
    View(
        key="seatri-reconstructions",
        title="Reconstructions, newest first",
        condition="tags.`seatri.command` = 'reconstruct'",
        order=_NEWEST,
        ascending=False,
        columns=(_FRAME, *_TRENDS, "params.`trend_period`", _MODELS, _METHOD, _AREA, "params.`model`"),
        charts=_ANNUAL_SECTIONS,
        is_of_one_kind=True,
    ),
    View(
        key="seatri-series",
        title="Series, newest first",
        condition="tags.`seatri.command` = 'series'",
        order=_NEWEST,
        ascending=False,
        columns=(
            _FRAME,
            *_TRENDS,
            _RELATIVE_TREND,
            "params.`place`",
            "params.`series_period`",
            _MODELS,
            "params.`model`",
        ),
        charts=_ANNUAL_SECTIONS,
        is_of_one_kind=True,
    ),
    View(
        key="seatri-all-models",
        title="Models, newest first",
        condition="tags.`seatri.model_uri` LIKE '%'",
        order=_NEWEST,
        ascending=False,
        columns=(*_MODEL_COLUMNS, _AREA, _SKILL, *_CHECKS, _HOLDOUT_MONTHS, _MODELS, _DATASET),
    ),
    View(
        key="seatri-sweeps",
        title="Sweeps, newest first",
        condition="tags.`seatri.sweep` LIKE '%'",
        order=_NEWEST,
        ascending=False,
        columns=(_MODELS, _SKILL, *_CHECKS, _HOLDOUT_MONTHS, *_MODEL_COLUMNS, _DESCRIPTION),
    ),
    View(
        key="seatri-runs",
        title="All runs, newest first",
        condition="",
        order=_NEWEST,
        ascending=False,
        columns=(_SKILL, _Q_MEAN, _FRAME, _TRENDS[0], *_MODEL_COLUMNS, _DESCRIPTION),
    ),
)


def tag_of_test(command: str, parameters: Mapping[str, Any]) -> dict[str, str]:
    """Return the tag that names the data on which a job is scored. A training has `holdout` instead."""
    if command not in ("evaluate", "compare"):
        return {}
    data = sorted(item for item in fitted(parameters).items() if _OF_THE_TEST.fullmatch(item[0]))
    return {TEST_TAG: _digest(json.dumps([command, data]))}  # The two commands score different cells.


def save_views(store: Store, experiment_id: str) -> dict[str, str]:
    """Return the title and address of each view that has runs. The one for the newest run comes first."""
    shown = []
    with store.explained():
        experiment = store.client.get_experiment(experiment_id)
        for general in VIEWS:
            most = _RUNS_SEARCHED_FOR_TESTS if general.is_ranking else 1
            runs = store.client.search_runs([experiment_id], general.condition, max_results=most)
            for view, newest in _one_for_each_test(store, general, runs):
                started = newest.info.start_time if view.is_of_one_kind else 0
                shown.append((started, _save(store, experiment, view)))
        if not shown:
            return _save(store, experiment, VIEWS[-1])
    shown.sort(key=lambda entry: entry[0], reverse=True)
    return {title: page for _, pages in shown for title, page in pages.items()}


def save_rankings(store: Store, experiment_id: str, runs: list[StoredRun]) -> dict[str, str]:
    """Save the rankings in which these runs stand, and return their titles and addresses."""
    pages: dict[str, str] = {}
    with store.explained():
        experiment = store.client.get_experiment(experiment_id)
        for general in VIEWS:
            scored = [
                run for run in runs if general.is_ranking and general.order.split("`")[1] in run.data.metrics
            ]
            for view, _ in _one_for_each_test(store, general, scored):
                pages |= _save(store, experiment, view)
    return pages


def refresh_views(store: Store, experiment_id: str) -> None:
    """Save the views again if the UI has been in use, so that one that is open can show a new ranking."""
    with store.explained():
        is_in_use = VIEWS[-1].tag in store.client.get_experiment(experiment_id).tags
        if is_in_use:
            save_rankings(store, experiment_id, store.client.search_runs([experiment_id], max_results=1))


def _one_for_each_test(store: Store, view: View, runs: list[StoredRun]) -> list[tuple[View, StoredRun]]:
    """Split a ranking by the first tests among the runs. Return each view with its first run."""
    if not view.is_ranking:
        return [(view, run) for run in runs[:1]]
    tests: dict[tuple[str, str], list[StoredRun]] = {}
    for run in runs:
        tests.setdefault(_test_of(store, run), []).append(run)
    views = []
    for (field, test), peers in list(tests.items())[:_MOST_TESTS]:
        condition = f"{field} = '{test}'"
        if not field:
            condition = f"attributes.run_id IN ({','.join(repr(run.info.run_id) for run in peers[:_ROWS])})"
        ranking = replace(
            view,
            key=f"{view.key}-{_digest(condition)}",
            title=f"{view.title}: {_describe_test(peers[0])} (test {test[:_TEST_CHARACTERS_IN_A_TITLE]})",
            condition=f"{view.condition} and {condition}",
        )
        views.append((ranking, peers[0]))
    return views


def _test_of(store: Store, run: StoredRun) -> tuple[str, str]:
    """Return the field of a run that names its test, and that name. Early releases set no such field."""
    parameters, tags = run.data.params, run.data.tags
    if "holdout" in parameters:
        return "params.`holdout`", parameters["holdout"]
    if TEST_TAG in tags:
        return f"tags.`{TEST_TAG}`", tags[TEST_TAG]
    command = tags.get("seatri.command", "")
    if command == "compare" and "mlflow.parentRunId" in tags:  # Only the parent run has all the settings.
        parameters = store.client.get_run(tags["mlflow.parentRunId"]).data.params
    return "", _digest(f"earlier {tag_of_test(command, parameters) or run.info.run_id}")


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:_TEST_CHARACTERS]


def _describe_test(run: StoredRun) -> str:
    """Name the area and the months on which a run was scored."""
    parameters, metrics = run.data.params, run.data.metrics
    area = parameters.get("area", parameters.get("region", "unknown region"))
    if "region.exclude" in parameters:
        area += f" without {shorten(parameters['region.exclude'], _NAME_CHARACTERS)}"
    if "holdout_months" in metrics:
        return f"{area}, {metrics['holdout_months']:.0f} held-out months"
    return f"{area}, {parameters.get('period', 'unscored')}"


def _first_page(store: Store, experiment_id: str, view: View) -> list[StoredRun]:
    """Return the runs that the UI shows first in a view."""
    order = f"{view.order} {'ASC' if view.ascending else 'DESC'}"
    return store.client.search_runs([experiment_id], view.condition, max_results=_ROWS, order_by=[order])


def _save(store: Store, experiment: Experiment, view: View) -> dict[str, str]:
    """Save a view as a tag of the experiment. Return the addresses of its table and its charts, by title."""
    rows = _first_page(store, experiment.experiment_id, view)
    charts = _chart_state(view.charts, rows)
    search = {"searchFilter": view.condition, "orderByKey": view.order}
    state = {
        **search,
        "orderByAsc": view.ascending,
        "selectedColumns": view.columns,
        "columnOrder": [_NAME, *view.columns],
        "columnWidths": {column: _width_pixels(column, rows) for column in (_NAME, *view.columns)},
        **charts,
    }
    experiment_id, created = experiment.experiment_id, experiment.creation_time or 0
    text = json.dumps({"name": view.title, "createdAt": created, "state": json.dumps(state)})
    query = {"viewStateShareKey": view.key}
    try:
        if experiment.tags.get(view.tag) != text:
            store.client.set_experiment_tag(experiment_id, view.tag, text)
    except MlflowException:
        # A user who may only read still gets the order and the filter, which fit into the address.
        query, charts = search | {"orderByAsc": json.dumps(view.ascending)}, {}
    page = f"#/experiments/{experiment_id}/runs?{urlencode(query, quote_via=quote)}&{TRAINING_LAYOUT_QUERY}"
    return {view.title: page} | (
        {f"{view.title}, as charts": f"{page}&compareRunsMode=CHART"} if charts else {}
    )


def _chart_state(sections: Sequence[_Section], rows: Sequence[StoredRun]) -> dict[str, Any]:
    """Return the part of a view's state that shows the charts for which the runs `rows` have values."""
    logged = {name for run in rows for name in run.data.metrics}
    if all(K_LABEL in run.data.params for run in rows):  # A plot without some runs might lack the winner.
        logged.add(K_LABEL)
    headings: list[dict[str, Any]] = []
    cards: list[dict[str, Any]] = []
    for number, section in enumerate(sections):
        charts = [chart for chart in section.charts if logged.issuperset(chart.keys)]
        uuid = f"seatri-{number}"
        if charts:
            headings.append({"uuid": uuid, "name": section.title, "display": True, "columns": len(charts)})
        cards += [
            {"uuid": f"{uuid}-{place}", "metricSectionId": uuid, "type": chart.kind, **_contents(chart, rows)}
            for place, chart in enumerate(charts)
        ]
    if not cards:
        return {}
    # The UI adds a chart of every other metric to the section of this name, which stays folded.
    headings.append({"uuid": "others", "name": "Model metrics", "display": False})
    return {
        "compareRunSections": headings,
        "compareRunCharts": cards,
        "isAccordionReordered": True,
        "runsHiddenMode": "FIRST_20_RUNS",
    }


def _contents(chart: _Chart, rows: Sequence[StoredRun]) -> dict[str, Any]:
    if chart.kind == "SCATTER":
        x_axis, y_axis = ({"key": key, "type": "PARAM" if key == K_LABEL else "METRIC"} for key in chart.keys)
        return {"xaxis": x_axis, "yaxis": y_axis}
    first = chart.keys[0]
    contents: dict[str, Any] = {"metricKey": first, "selectedMetricKeys": chart.keys}
    if chart.kind == "LINE":
        axis = CURVE_AXES[first]
        # The runs of early releases lack the axis's curve, and would drop out of a chart that used it.
        has_axis = all(axis in run.data.metrics for run in rows if first in run.data.metrics)
        contents |= {"xAxisKey": "metric" if has_axis else "step", "selectedXAxisMetricKey": axis}
        contents |= {"useGlobalXaxisKey": False, "lineSmoothness": 0, "scaleType": "linear"}
    return contents


def _width_pixels(column: str, rows: list[StoredRun]) -> int:
    """Return a width for the column that fits its longest text."""
    kind, key, _ = column.split("`")
    if column in _WIDE_COLUMN_PIXELS:
        return _WIDE_COLUMN_PIXELS[column]
    if column == _NAME:
        names = [run.info.run_name or "" for run in rows]
        return min(_PADDING_WITH_ICON_PIXELS + _text_pixels(names, _NAME_CHARACTERS), _WIDEST_NAME_PIXELS)
    if kind == "metrics.":
        return _PADDING_WITH_ICON_PIXELS + _text_pixels([key], _METRIC_CHARACTERS)
    values = [run.data.params.get(key, "") for run in rows]
    return _PADDING_PIXELS + _text_pixels([key, *values], _PARAMETER_CHARACTERS)


def _text_pixels(texts: list[str], least_characters: int) -> int:
    """Return the width of the longest text, or of `least_characters` if that is more."""
    return round(_CHARACTER_PIXELS * max([least_characters, *map(len, texts)]))
