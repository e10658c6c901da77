"""The jobs of a sweep as one table, and the winner among its models."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from seatri.evaluation.quality import Q_COLUMNS
from seatri.evaluation.ranking import Effect, Entrant, main_effects, rank
from seatri.evaluation.scores import describe_control, describe_stripes
from seatri.notices import Log
from seatri.tracking.descriptions import ANNUAL_MEAN, Q_MEAN, SKILL
from seatri.tracking.registry import MODEL_URI_TAG
from seatri.tracking.runs import StoredRun
from seatri.tracking.views import TEST_TAG
from seatri.workflows.running.holdout import MORE_MONTHS_CURE
from seatri.workflows.running.job import OUTPUT_TAG
from seatri.workflows.sweeps.variants import Variants

log = Log(__name__)

SKILLS = (SKILL, "holdout_skill_low_percent", "holdout_skill_high_percent")
TRENDS = ("trend_mm_per_year", "trend_low_mm_per_year", "trend_high_mm_per_year")
# A sweep's headline is the first of these metrics that its jobs have. The texts label its figure.
HEADLINES = {
    SKILL: "Share of Delaunay's variance removed on held-out months (%)",
    Q_MEAN: "Mean q over whole-year spans (cm²); negative is better",
    "skill_percent": "Share of Delaunay's variance removed (%)",
    "best_variance_cm2": "Misfit variance of the best method (cm²)",
    TRENDS[0]: "Trend of the area mean, with its 90% interval (mm/yr)",
    "median_misfit_cm": "Median misfit of the withheld gauges' annual means (cm)",
}
_ALSO_PRINTED = (
    "holdout_damped_skill_percent",
    "holdout_slope_ratio",
    "horizon_months",
    "horizon_is_lower_bound",
    "band_horizon_months",
    "tied",
    "frame",
)
_ROWS_IN_DESCRIPTION = 5
_MOST_MODELS_PRINTED = 20


class Verdict(NamedTuple):
    """The verdict on the models of a sweep of `train`."""

    table: pd.DataFrame  # With the column `rank`, and `tied` if all jobs had the same test.
    winner: int  # The table's row of the model to register.
    sentence: str
    is_clear: bool  # Whether all jobs had one test, with enough months.
    effects: list[Effect]

    @property
    def stripes(self) -> str | None:
        """A warning, if the winner's maps are striped."""
        return describe_stripes(self._metrics, "holdout_")

    @property
    def _metrics(self) -> dict[str, float]:
        return self.table.loc[self.winner].to_dict()

    @property
    def text(self) -> str:
        """The verdict, what the winner's triangles did, and each key's effect, as paragraphs."""
        paragraphs = [self.sentence, describe_control(self._metrics, "holdout_"), self.stripes]
        return "\n\n".join([*filter(None, paragraphs), *(effect.describe() for effect in self.effects)])


def headlines(table: pd.DataFrame) -> list[str]:
    """Return the table's headline columns, with the ends of the interval after a skill or a trend."""
    with_intervals = {SKILL: SKILLS, TRENDS[0]: TRENDS}
    return [
        name for headline in HEADLINES for name in with_intervals.get(headline, [headline]) if name in table
    ]


def jobs_table(jobs: list[StoredRun], labels: pd.Series) -> pd.DataFrame:
    """Return a row for each job, with the parameters that differ between the jobs, and all metrics."""
    parameters = pd.DataFrame([job.data.params for job in jobs])
    metrics = pd.DataFrame([job.data.metrics for job in jobs])
    names = [job.data.tags["mlflow.runName"] for job in jobs]
    table = pd.DataFrame({"name": names, "status": [job.info.status for job in jobs]})
    # A trend means little without its reference frame, so that is shown even if all jobs share it.
    table = table.join(parameters.loc[:, (parameters.nunique() > 1) | (parameters.columns == "frame")])
    # MLflow gives a curve's last step as its value, which says nothing of the run, so curves are left out.
    columns, curves = dict.fromkeys([*headlines(metrics), *sorted(metrics)]), (*Q_COLUMNS, ANNUAL_MEAN)
    table = table.join(metrics[[name for name in columns if name not in curves and name not in table]])
    for column, tag in (("model_uri", MODEL_URI_TAG), ("output", OUTPUT_TAG)):
        table[column] = [job.data.tags.get(tag) for job in jobs]
    tests = pd.Series([job.data.tags.get(TEST_TAG) for job in jobs])
    if tests.nunique() > 1:
        table["test"] = tests
    return table.assign(run_id=[job.info.run_id for job in jobs], label=labels).dropna(axis=1, how="all")


def judge(
    table: pd.DataFrame,
    jobs: list[StoredRun],
    variants: Variants,
    monthly: Callable[[StoredRun], pd.DataFrame],
) -> Verdict | None:
    """Rank a sweep's models, or return None if none was scored. `monthly` reads a job's held-out scores."""
    if SKILL not in table or "model_uri" not in table:
        return None
    scored = table[(table["status"] == "FINISHED") & table[SKILL].notna() & table["model_uri"].notna()]
    if scored.empty:
        return None
    rows = scored.index
    if len({jobs[row].data.params.get("holdout") for row in rows}) > 1:
        return _verdict_of_unlike_tests(table, scored)
    tests = [monthly(jobs[row]) for row in rows]
    variances_cm2 = np.array([test["variance_cm2"] for test in tests], dtype=float)
    delaunay_cm2 = tests[0]["delaunay_variance_cm2"].to_numpy(dtype=float)
    entrants = [
        Entrant(table["label"][row], float(jobs[row].data.params["k"]), each)
        for row, each in zip(rows, variances_cm2, strict=True)
    ]
    ranking = rank(entrants, delaunay_cm2)
    table = table.assign(
        tied=pd.Series(ranking.is_tied, rows), rank=pd.Series(ranking.places, rows, dtype="Int64")
    )
    effects = []
    if ranking.has_enough_months:
        effects = main_effects(variants.short.loc[rows], variances_cm2, delaunay_cm2)
    sentence = ranking.describe(MORE_MONTHS_CURE)
    verdict = Verdict(table, rows[ranking.winner], sentence, ranking.has_enough_months, effects)
    if verdict.stripes:
        log.warning("%s: %s", table["label"][verdict.winner], verdict.stripes)
    return verdict


def _verdict_of_unlike_tests(table: pd.DataFrame, scored: pd.DataFrame) -> Verdict:
    order = scored[SKILL].sort_values(ascending=False, kind="stable").index
    first = table.loc[order[0]]
    sentence = (
        "There is no clear winner: the jobs were scored on different months, cells or data, so their skills "
        f"do not compare. The highest is {first[SKILL]:.2f}%, of {first['label']} on "
        f"{first['holdout_months']:.0f} held-out months. To choose a model, sweep over one region, one set "
        "of files and one period at a time."
    )
    table = table.assign(rank=pd.Series(range(1, len(order) + 1), order, dtype="Int64"))
    return Verdict(table, order[0], sentence, False, [])


def describe(table: pd.DataFrame, verdict: Verdict | None) -> str:
    """Return the parent run's description in Markdown: the verdict and the leading rows."""
    finished, names = table[table["status"] == "FINISHED"], headlines(table)
    paragraphs = [] if verdict is None else [verdict.text]
    paragraphs.append(count_finished(table))
    if names and len(finished):
        rows = _best_first(finished)
        if "test" in table:
            paragraphs.insert(0, "The jobs were scored on different gauges or months, so none is the best.")
        elif verdict is None and names[0] != TRENDS[0]:
            first = rows.iloc[0]
            paragraphs.insert(0, f"The best is {first['label']}, with {names[0]} = {first[names[0]]:.3g}.")
        lines = [
            f"{place}. {row['label']}: {_score(row, names)}"
            for place, (_, row) in enumerate(rows.head(_ROWS_IN_DESCRIPTION).iterrows(), 1)
        ]
        paragraphs += [f"{HEADLINES[names[0]]}:", "\n".join(lines)]
    return "\n\n".join(paragraphs)


def count_finished(table: pd.DataFrame) -> str:
    return f"{(table['status'] == 'FINISHED').sum()} of {len(table)} jobs finished."


def rows_to_print(table: pd.DataFrame) -> pd.DataFrame:
    """Return the rows and columns that fit a terminal, with the best job first."""
    further = [name for name in _ALSO_PRINTED if name in table]
    rows = _best_first(table)[["label", "status", *headlines(table), *further]].rename(
        columns={"label": "name"}
    )
    return rows.head(_MOST_MODELS_PRINTED) if "rank" in table else rows


def _best_first(table: pd.DataFrame) -> pd.DataFrame:
    """Sort the jobs by rank or by their headline, unless that has no best value or their tests differ."""
    name = "rank" if "rank" in table else next(iter(headlines(table)), None)
    if name is None or name == TRENDS[0] or "test" in table:
        return table
    return table.sort_values(name, ascending="skill" not in name, kind="stable")


def _score(row: pd.Series, names: list[str]) -> str:
    """Return the row's headline figure, with its interval and reference frame if it has them."""
    if pd.isna(row[names[0]]):
        return "none"
    score = f"{row[names[0]]:.3g}"
    if tuple(names[:3]) in (SKILLS, TRENDS):
        score += f" (90%: {row[names[1]]:.3g} to {row[names[2]]:.3g})"
    return f"{score}, {row['frame']}" if "frame" in row else score
