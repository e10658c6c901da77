"""Chooses the figure that suits a sweep, and gathers what it shows from the jobs' runs."""

from dataclasses import replace

import numpy as np
import pandas as pd

from seatri import months as calendar
from seatri.evaluation.intervals import describe_trend
from seatri.evaluation.quality import Q_COLUMNS
from seatri.plots.curves import plot_bars, plot_quality
from seatri.plots.page import Page, subject
from seatri.plots.sweeps import (
    Curve,
    Standings,
    plot_heat_map,
    plot_places_together,
    plot_reconstructions_together,
    plot_standings,
)
from seatri.tracking.descriptions import ANNUAL_MEAN, SKILL
from seatri.tracking.earlier import logged_csv
from seatri.tracking.runs import Run, StoredRun
from seatri.workflows.running.output import Output
from seatri.workflows.sweeps import standings
from seatri.workflows.sweeps.edges import draw_edges

FIGURE_FILE = "sweep.png"


def draw_sweep(
    parent: Run, jobs: list[StoredRun], table: pd.DataFrame, verdict: standings.Verdict | None, output: Output
) -> None:
    """Draw the sweep's figure, unless its jobs have nothing to show."""
    finished = [job for job in jobs if job.info.status == "FINISHED"]
    headline, swept = next(iter(standings.headlines(table)), None), standings.swept_values(jobs)
    mapped = [job for job in finished if "trend_period" in job.data.params]
    at_places = [job for job in finished if ANNUAL_MEAN in job.data.metrics and "place" in job.data.params]
    with_q = [job for job in finished if "q_cm2" in job.data.metrics]
    draw_edges(parent.store, jobs, None if verdict is None else verdict.winner, output)
    if verdict is not None:
        _draw_standings(output.page(FIGURE_FILE), swept, verdict)
    elif mapped:
        plot_reconstructions_together(
            output.page(FIGURE_FILE), [_area_mean_curve(parent, job) for job in mapped]
        )
    elif at_places:
        curves = [curve for job in at_places for curve in _curves_of_first_place(parent, job)]
        plot_places_together(output.page(FIGURE_FILE), curves)
    elif headline is not None and swept.shape[1] == 2:
        label = standings.HEADLINES[headline]
        plot_heat_map(output.page(FIGURE_FILE), swept, table[headline], label, "skill" in headline)
    elif with_q:
        _draw_quality(output.page(FIGURE_FILE), parent, with_q)
    elif headline is not None:
        scores = table.set_index("name")[headline].dropna()
        plot_bars(output.page(FIGURE_FILE), scores, "Runs of the sweep", standings.HEADLINES[headline])


def _draw_standings(page: Page, swept: pd.DataFrame, verdict: standings.Verdict) -> None:
    table = verdict.table
    if "tied" in table:
        is_tied = table["tied"].eq(True)
        title = f"Models of the sweep, on {table['holdout_months'][verdict.winner]:.0f} held-out months"
    else:
        is_tied = pd.Series(False, table.index)
        title = "Models of the sweep, on different tests"
    skills = table.reindex(columns=["name", *standings.SKILLS])
    shown = Standings(swept, skills, is_tied, verdict.winner, verdict.is_clear, verdict.effects)
    plot_standings(page, shown, title, standings.HEADLINES[SKILL])


def _area_mean_curve(parent: Run, job: StoredRun) -> Curve:
    means = logged_csv(parent.store, job, "area_mean.csv")
    months = calendar.from_dates(means["time"].to_numpy(dtype="datetime64[M]"))
    means_m = means[["ssa_m", "ssa_low_m", "ssa_high_m"]].set_axis(months)
    label = f"{job.data.tags['mlflow.runName']}: {job.data.params['frame']}"
    if job.data.metrics.keys() >= set(standings.TRENDS):
        trend = describe_trend(*(job.data.metrics[name] for name in standings.TRENDS))
        label += f", {trend} in {job.data.params['trend_period']}"
    return Curve(label, means_m.reindex(np.arange(months[0], months[-1] + 1)))


def _curves_of_first_place(parent: Run, job: StoredRun) -> list[Curve]:
    annual, rates = (logged_csv(parent.store, job, name) for name in ("annual_means.csv", "rates.csv"))
    place = str(rates["place"].iloc[0])
    curves = []
    for _, rate in rates[rates["place"].astype(str) == place].iterrows():
        own = annual[(annual["place"].astype(str) == place) & (annual["frame"] == rate["frame"])]
        label = f"{job.data.tags['mlflow.runName']}: {job.data.params['place']}, {rate['frame']}"
        if rate[list(standings.TRENDS)].notna().all():
            label += f", {describe_trend(*rate[list(standings.TRENDS)])}"
        if len(own):
            means_m = own.set_index("year")[["height_m", "height_low_m", "height_high_m"]]
            curves.append(Curve(label, means_m.reindex(np.arange(own["year"].min(), own["year"].max() + 1))))
    return curves


def _draw_quality(page: Page, parent: Run, jobs: list[StoredRun]) -> None:
    curves = {}
    for job in jobs:
        run = replace(parent, id=job.info.run_id)
        curve = pd.DataFrame({column: run.curve(column) for column in Q_COLUMNS})
        curves[job.data.tags["mlflow.runName"]] = curve.rename_axis("span_months").reset_index()
    regions = {job.data.params["region"] for job in jobs if "region" in job.data.params}
    plot_quality(page, curves, subject(" and ".join(sorted(regions)), "paper"))
