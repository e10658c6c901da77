"""A sweep's figures: the one that suits its jobs, and how often its epochs choose each edge."""

import json
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from seatri import months as calendar
from seatri.evaluation.quality import Q_COLUMNS
from seatri.evaluation.series import annual_half_widths_m
from seatri.evaluation.trends import describe_trend
from seatri.io.writers import write_csv
from seatri.plots.curves import plot_bars, plot_quality
from seatri.plots.maps import plot_edges
from seatri.plots.page import Page, subject
from seatri.plots.sweeps import (
    Curve,
    Standings,
    plot_heat_map,
    plot_places_together,
    plot_reconstructions_together,
    plot_standings,
)
from seatri.study.network import Network
from seatri.tracking.descriptions import ANNUAL_MEAN, SKILL, is_too_short_for_a_rate
from seatri.tracking.loading import load_logged_model
from seatri.tracking.registry import MODEL_URI_TAG
from seatri.tracking.runs import Run, StoredRun, logged_csv, logged_text
from seatri.tracking.store import Store
from seatri.workflows.running.output import Output
from seatri.workflows.sweeps import standings
from seatri.workflows.sweeps.child import label_of
from seatri.workflows.sweeps.variants import Variants

FIGURE_FILE = "sweep.png"

_ENDS = ("from", "to")
_OF_AN_END = ("station", "longitude", "latitude")  # A node at sea has no station, so its position counts too.


def draw_sweep(
    parent: Run,
    jobs: list[StoredRun],
    variants: Variants,
    table: pd.DataFrame,
    verdict: standings.Verdict | None,
    output: Output,
) -> None:
    """Draw the sweep's figure, unless its jobs have nothing to show."""
    finished = [each for each in zip(variants.labels, jobs, strict=True) if each[1].info.status == "FINISHED"]
    headline, swept = next(iter(standings.headlines(table)), None), variants.short
    mapped = [(label, job) for label, job in finished if "trend_period" in job.data.params]
    at_places = [
        (label, job)
        for label, job in finished
        if ANNUAL_MEAN in job.data.metrics and "place" in job.data.params
    ]
    with_q = {label: job for label, job in finished if "q_cm2" in job.data.metrics}
    _draw_edges(parent.store, jobs, swept, None if verdict is None else verdict.winner, output)
    if verdict is not None:
        _draw_standings(output.page(FIGURE_FILE), swept, verdict)
    elif mapped:
        curves = [_area_mean_curve(parent, label, job) for label, job in mapped]
        plot_reconstructions_together(output.page(FIGURE_FILE), curves)
    elif at_places:
        curves = [curve for label, job in at_places for curve in _curves_of_first_place(parent, label, job)]
        plot_places_together(output.page(FIGURE_FILE), curves)
    elif headline is not None and swept.shape[1] == 2:
        label = standings.HEADLINES[headline]
        plot_heat_map(output.page(FIGURE_FILE), swept, table[headline], label, "skill" in headline)
    elif with_q:
        _draw_quality(output.page(FIGURE_FILE), parent, with_q)
    elif headline is not None:
        scores = table.set_index("label")[headline].dropna()
        plot_bars(output.page(FIGURE_FILE), scores, "Runs of the sweep", standings.HEADLINES[headline])


def _draw_standings(page: Page, swept: pd.DataFrame, verdict: standings.Verdict) -> None:
    table = verdict.table
    if "tied" in table:
        is_tied = table["tied"].eq(True)
        title = f"Models of the sweep, on {table['holdout_months'][verdict.winner]:.0f} held-out months"
    else:
        is_tied = pd.Series(False, table.index)
        title = "Models of the sweep, on different tests"
    skills = table.reindex(columns=["label", *standings.SKILLS])
    shown = Standings(swept, skills, is_tied, verdict.winner, verdict.is_clear, verdict.effects)
    plot_standings(page, shown, title, standings.HEADLINES[SKILL])


def _area_mean_curve(parent: Run, variant: str, job: StoredRun) -> Curve:
    means = logged_csv(parent.store, job, "area_mean.csv")
    months = calendar.from_dates(means["time"].to_numpy(dtype="datetime64[M]"))
    means_m = means[["ssa_m", "ssa_low_m", "ssa_high_m"]].set_axis(months)
    label = f"{variant}: {job.data.params['frame']}"
    if is_too_short_for_a_rate(job.data.params):
        label += f". {calendar.TOO_SHORT}."
    elif job.data.metrics.keys() >= set(standings.TRENDS):
        trend = describe_trend(*(job.data.metrics[name] for name in standings.TRENDS))
        label += f", {trend} in {job.data.params['trend_period']}"
    every_month = np.arange(months[0], months[-1] + 1)
    return Curve(label, means_m.reindex(every_month), annual_half_widths_m(means, months))


def _curves_of_first_place(parent: Run, variant: str, job: StoredRun) -> list[Curve]:
    annual, rates = (logged_csv(parent.store, job, name) for name in ("annual_means.csv", "rates.csv"))
    place = str(rates["place"].iloc[0])
    curves = []
    for _, rate in rates[rates["place"].astype(str) == place].iterrows():
        own = annual[(annual["place"].astype(str) == place) & (annual["frame"] == rate["frame"])]
        label = f"{variant}: {job.data.params['place']}, {rate['frame']}"
        if is_too_short_for_a_rate(job.data.params):
            label += f". {calendar.TOO_SHORT}."
        elif rate[list(standings.TRENDS)].notna().all():
            label += f", {describe_trend(*rate[list(standings.TRENDS)])}"
            label += ", in doubt" if pd.notna(rate.get("doubts")) else ""
        if len(own):
            means_m = own.set_index("year")[["height_m", "height_low_m", "height_high_m"]]
            curves.append(Curve(label, means_m.reindex(np.arange(own["year"].min(), own["year"].max() + 1))))
    return curves


def _draw_quality(page: Page, parent: Run, jobs: dict[str, StoredRun]) -> None:
    curves = {}
    for label, job in jobs.items():
        run = replace(parent, id=job.info.run_id)
        curve = pd.DataFrame({column: run.curve(column) for column in Q_COLUMNS})
        curves[label] = curve.rename_axis("span_months").reset_index()
    regions = {job.data.params["region"] for job in jobs.values() if "region" in job.data.params}
    plot_quality(page, curves, subject(" and ".join(sorted(regions)), "paper"))


def _draw_edges(
    store: Store, jobs: list[StoredRun], swept: pd.DataFrame, winner: int | None, output: Output
) -> None:
    """Write edges.csv and edges.png for the models that differ from the winner only in their epoch.

    They show what in a triangulation is lasting. Without a winner, the last model stands in for it. Nothing
    is written unless the sweep has several epochs.
    """
    trained = [
        row
        for row, job in enumerate(jobs)
        if MODEL_URI_TAG in job.data.tags and "triangles" in job.data.metrics
    ]
    if "epoch" not in swept or not trained:
        return
    shown = trained[-1] if winner is None else winner
    settings = swept.drop(columns="epoch")
    alike = [jobs[row] for row in trained if settings.loc[row].equals(settings.loc[shown])]
    if len(alike) < 2:
        return
    edges = _count_edges([json.loads(logged_text(store, job, "triangles.geojson")) for job in alike])
    write_csv(output.file("edges.csv"), edges)

    model = load_logged_model(jobs[shown].data.tags[MODEL_URI_TAG], store.uri)
    # An edge that is chosen n times is in n of the triangulations.
    common_percent = 100 * edges["epochs"][edges["epochs"] == len(alike)].sum() / edges["epochs"].sum()
    title = (
        f"{subject(model.description['region'], model.method)} {label_of(settings.loc[shown].to_dict())}\n"
        f"{common_percent:.0f}% of a triangulation's edges are common to all {len(alike)} epochs"
    )
    page, ends = output.page("edges.png"), _ends_as_nodes(edges, model.network)
    plot_edges(page, model.network, ends, edges["epochs"].to_numpy(), len(alike), title)


def _count_edges(triangulations: list[dict]) -> pd.DataFrame:
    """Return a row for each edge of several triangles.geojson, with the number of `epochs` that have it."""
    rows = []
    for triangulation in triangulations:
        edges = set()
        for triangle in (feature["properties"] for feature in triangulation["features"]):
            stations = zip(triangle["stations"], triangle["corners"], strict=True)
            corners = sorted((station, *position) for station, position in stations)
            edges |= {(*first, *second) for first, second in combinations(corners, 2)}
        rows += sorted(edges)
    columns = [f"{end}_{name}" for end in _ENDS for name in _OF_AN_END]
    return pd.DataFrame(rows, columns=columns).value_counts().reset_index(name="epochs")


def _ends_as_nodes(edges: pd.DataFrame, network: Network) -> Network:
    """Return nodes in the network's projection, of which numbers 2i and 2i + 1 are the ends of edge i."""
    ids, longitude, latitude = (np.ravel(edges[[f"{end}_{name}" for end in _ENDS]]) for name in _OF_AN_END)
    return replace(network, ids=ids, names=ids, longitude=longitude, latitude=latitude)
