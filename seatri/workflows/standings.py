"""The jobs of a sweep as one table, and the winner among its models."""

import json
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from seatri.errors import name_some
from seatri.evaluation.paired import share_removed
from seatri.evaluation.quality import Q_COLUMNS
from seatri.tracking.descriptions import Q_MEAN, SKILL
from seatri.tracking.registry import MODEL_URI_TAG
from seatri.tracking.runs import StoredRun
from seatri.workflows.job import OUTPUT_TAG
from seatri.workflows.resume import SWEPT_TAG

SKILLS = (SKILL, "holdout_skill_low_percent", "holdout_skill_high_percent")
TRENDS = ("trend_mm_per_year", "trend_low_mm_per_year", "trend_high_mm_per_year")
# The first of these that the jobs have is drawn.
HEADLINES = {
    SKILL: "Share of Delaunay's variance removed on held-out months (%)",
    Q_MEAN: "Mean q over whole-year spans (cm²); negative is better",
    "skill_percent": "Share of Delaunay's variance removed (%)",
    "best_variance_cm2": "Misfit variance of the best method (cm²)",
    TRENDS[0]: "Trend of the area mean, with its 90% interval (mm/yr)",
    "median_misfit_cm": "Median misfit of the withheld gauges' annual means (cm)",
    "cost_cm2": "Training cost (cm²), which always favours a large k",
}
_LEADING_ROWS = 5


class Verdict(NamedTuple):
    """`table` has the column `rank`, where the winner is 1, and `tied` if the scores are paired."""

    table: pd.DataFrame
    winner: int
    sentence: str


def headlines(table: pd.DataFrame) -> list[str]:
    """A skill or a trend comes with its interval."""
    with_intervals = {SKILL: SKILLS, TRENDS[0]: TRENDS}
    return [
        name for headline in HEADLINES for name in with_intervals.get(headline, [headline]) if name in table
    ]


def jobs_table(jobs: list[StoredRun]) -> pd.DataFrame:
    parameters = pd.DataFrame([job.data.params for job in jobs])
    metrics = pd.DataFrame([job.data.metrics for job in jobs])
    names = [job.data.tags["mlflow.runName"] for job in jobs]
    table = pd.DataFrame({"name": names, "status": [job.info.status for job in jobs]})
    table = table.join(parameters.loc[:, parameters.nunique() > 1])
    # The last step of a curve says nothing of the run.
    columns = dict.fromkeys([*headlines(metrics), *sorted(metrics)])
    table = table.join(metrics[[name for name in columns if name not in Q_COLUMNS and name not in table]])
    for column, tag in (("model_uri", MODEL_URI_TAG), ("output", OUTPUT_TAG)):
        table[column] = [job.data.tags.get(tag) for job in jobs]
    return table.assign(run_id=[job.info.run_id for job in jobs]).dropna(axis=1, how="all")


def swept_values(jobs: list[StoredRun]) -> pd.DataFrame:
    """A column for each swept key; a job that was refused has no values."""
    return pd.DataFrame([json.loads(job.data.tags.get(SWEPT_TAG, "{}")) for job in jobs])


def judge(
    table: pd.DataFrame, jobs: list[StoredRun], monthly: Callable[[StoredRun], pd.DataFrame]
) -> Verdict | None:
    """Of the models that no other clearly beats, that with the smallest k wins.

    `monthly` gives a job's held-out scores. None if no model has any.
    """
    if SKILL not in table or "model_uri" not in table:
        return None
    scored = table[(table["status"] == "FINISHED") & table[SKILL].notna() & table["model_uri"].notna()]
    if scored.empty:
        return None
    order = list(scored[SKILL].sort_values(ascending=False, kind="stable").index)
    winner = order[0]
    if len({jobs[row].data.params.get("holdout") for row in order}) > 1:
        remark = "The jobs were scored on different months, cells or data, so their skills do not compare."
    else:
        tied = _unbeaten({row: monthly(jobs[row]) for row in order})
        winner = min(tied, key=lambda row: float(jobs[row].data.params["k"]))
        table = table.assign(tied=pd.Series(np.isin(order, tied), order))
        remark = _remark(table, order, tied, winner)
    order.insert(0, order.pop(order.index(winner)))
    table = table.assign(rank=pd.Series(range(1, len(order) + 1), order, dtype="Int64"))
    best = table.loc[winner]
    sentence = (
        f"The winner is {best['name']}. It removes {_skill(best)} of Delaunay's variance on held-out months."
    )
    return Verdict(table, winner, f"{sentence} {remark}".strip())


def describe(table: pd.DataFrame, sentence: str | None) -> str:
    """Markdown for the parent run: the verdict and the leading rows."""
    finished, names = table[table["status"] == "FINISHED"], headlines(table)
    lines = [f"{len(finished)} of {len(table)} jobs finished."]
    if names and len(finished):
        rows, is_ranked = leading(finished), names[0] not in (TRENDS[0], "cost_cm2")
        if sentence is None and is_ranked:
            sentence = f"The best is {rows['name'].iloc[0]}, with {names[0]} = {rows[names[0]].iloc[0]:.3g}."
        lines += ["", f"{HEADLINES[names[0]]}:", ""]
        lines += [
            f"{place}. {row['name']}: {_score(row, names)}"
            for place, (_, row) in enumerate(rows.head(_LEADING_ROWS).iterrows(), 1)
        ]
    return "\n".join([f"{sentence or ''} {lines[0]}".strip(), *lines[1:]])


def leading(table: pd.DataFrame) -> pd.DataFrame:
    """The best first. Trends and training costs have no best, and stay in the order of the jobs."""
    name = "rank" if "rank" in table else next(iter(headlines(table)), "cost_cm2")
    if name in (TRENDS[0], "cost_cm2"):
        return table
    return table.sort_values(name, ascending="skill" not in name, kind="stable")


def _unbeaten(scores: dict[int, pd.DataFrame]) -> list[int]:
    """`scores` are in order of skill. A lead is clear unless its paired interval holds zero."""
    reference = next(iter(scores.values()))["delaunay_variance_cm2"].to_numpy()
    variances = [each["variance_cm2"].to_numpy() for each in scores.values()]
    return [
        row
        for at, row in enumerate(scores)
        if all(
            (lead := share_removed(better, variances[at], reference)).low <= 0 or lead.value == 0
            for better in variances[:at]
        )
    ]


def _remark(table: pd.DataFrame, order: list[int], tied: list[int], winner: int) -> str:
    if len(order) == 1 or np.isnan(table.loc[winner].get(SKILLS[1], np.nan)):
        return ""
    if len(tied) == 1:
        return "Every other model is clearly beaten, by a paired 90% interval."
    others = name_some(table["name"][[row for row in tied if row != winner]], 3)
    highest = f" The highest skill is {table[SKILL][order[0]]:.2f}%." * (winner != order[0])
    return (
        f"The leaders cannot be told apart: it is tied with {others}. "
        f"Among tied models the smaller k is preferred, and then the higher skill.{highest}"
    )


def _skill(row: pd.Series) -> str:
    value, low, high = (row.get(name, np.nan) for name in SKILLS)
    return f"{value:.2f}%" + f" (90%: {low:.1f} to {high:.1f})" * bool(np.isfinite(low))


def _score(row: pd.Series, names: list[str]) -> str:
    has_interval = tuple(names[:3]) in (SKILLS, TRENDS)
    return f"{row[names[0]]:.3g}" + (
        f" (90%: {row[names[1]]:.3g} to {row[names[2]]:.3g})" if has_interval else ""
    )
