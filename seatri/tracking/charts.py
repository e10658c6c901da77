"""The charts of the saved views. Left to itself, the UI opens on a chart of every metric."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from mlflow.entities import Run as StoredRun

from seatri.evaluation.scores import STRIPED_SLOPE_RATIO
from seatri.tracking.descriptions import ANNUAL_MEAN

# The UI labels a curve's axis "Step", unless another curve holds the same numbers under a name.
CURVE_AXES = {"q_cm2": "span_months", ANNUAL_MEAN: "year"}
# The UI drops k=inf from a numeric axis. This parameter gives k as a text, such as "k=inf".
K_LABEL = "k_label"


class Chart(NamedTuple):
    """One chart of a view."""

    kind: str  # "BAR", "LINE" or "SCATTER", as the UI names them.
    keys: tuple[str, ...]  # The metrics that it shows. A scatter plot has x, then y.


class Section(NamedTuple):
    """A row of charts. The UI titles a chart by its metrics, so the section's title says what they mean."""

    title: str  # The UI shows about 36 characters.
    charts: tuple[Chart, ...]


def skill_sections(prefix: str) -> tuple[Section, ...]:
    """Return the charts of models' scores, whose metrics start with `prefix`."""
    skill, control, ratio = (
        prefix + name for name in ("skill_percent", "damped_skill_percent", "slope_ratio")
    )
    return (
        Section(
            "Skill over Delaunay, by run and by k",
            (Chart("BAR", (skill,)), Chart("SCATTER", (K_LABEL, skill))),
        ),
        Section(f"Slope ratio above {STRIPED_SLOPE_RATIO}: stripes", (Chart("SCATTER", (ratio, skill)),)),
        Section("To beat: Delaunay with damping", (Chart("BAR", (skill, control)),)),
    )


Q_SECTIONS = (
    Section("q by months apart: negative is a gain", (Chart("LINE", ("q_cm2",)),)),
    Section(
        "Months that q, and its band, stay < 0",
        (Chart("BAR", ("horizon_months",)), Chart("BAR", ("band_horizon_months",))),
    ),
)
ANNUAL_SECTIONS = (Section("Annual means, each in its own frame", (Chart("LINE", (ANNUAL_MEAN,)),)),)


def chart_state(sections: Sequence[Section], rows: Sequence[StoredRun]) -> dict[str, Any]:
    """Return the part of a view's state that shows the charts for which the runs `rows` have values."""
    logged = {name for run in rows for name in run.data.metrics}
    if all(K_LABEL in run.data.params for run in rows):  # A plot without some runs might lack the winner.
        logged.add(K_LABEL)
    headings: list[dict[str, Any]] = []
    cards: list[dict[str, Any]] = []
    for number, section in enumerate(sections):
        charts, uuid = (
            [chart for chart in section.charts if logged.issuperset(chart.keys)],
            f"seatri-{number}",
        )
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


def _contents(chart: Chart, rows: Sequence[StoredRun]) -> dict[str, Any]:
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
