"""`seatri paper`: the experiments of Nitzke et al. (2021), one for each preset."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from seatri import months as calendar
from seatri.errors import InputError
from seatri.evaluation.model_scores import score_months
from seatri.evaluation.scores import NORMAL_90
from seatri.evaluation.series import (
    NODAL_CYCLE_MONTHS,
    area_mean,
    gauge_mean,
    trend_mm_per_year,
)
from seatri.evaluation.trends import Trend, altimetry_trend_error_mm_per_year
from seatri.io.altimetry import altimetry_months, read_months
from seatri.io.gauges.dataset import gauge_months
from seatri.io.writers import write_csv
from seatri.model.delaunay import Delaunay
from seatri.model.fit import fit_study
from seatri.model.frame import GEOCENTRIC, frame_of_gauges, frame_of_method
from seatri.model.hindcast import Hindcast
from seatri.model.model import Model, hindcast_of
from seatri.model.places.rates import years_of
from seatri.options import parse_choice, parse_order
from seatri.plots.curves import plot_area_means, plot_quality
from seatri.plots.maps import MonthSurfaces, plot_misfits, plot_reconstructions, plot_stations
from seatri.plots.page import subject
from seatri.progress import progress
from seatri.study.network import Overlap
from seatri.study.study import Study
from seatri.workflows.config import Config
from seatri.workflows.evaluate import measure_quality
from seatri.workflows.running.inputs import Reader
from seatri.workflows.running.job import run_alone
from seatri.workflows.running.output import Output
from seatri.workflows.running.plan import Measurements, Plan, Result, study_parameters

Work = Callable[[Output], Measurements]

_MOST_TARGET_MONTHS = 12


def paper(config: Config) -> Result:
    """Run one of the experiments of Nitzke et al. (2021), and draw its figures.

    Parameters
    ----------
    config
        `paper.figure` chooses the experiment. The presets in `conf/experiment/` show the paper's own months.

    Returns
    -------
    Result
        Its `folder` holds the experiment's figures and tables.

    Examples
    --------
    >>> result = seatri.paper(seatri.Config(paper={"figure": "stations"}, epoch="2015-06"))
    >>> (result.folder / "stations.png").exists()
    True
    """
    return run_alone("paper", plan, config)


def plan(reader: Reader, config: Config, sweep: Sequence[Config] = ()) -> Plan:
    """Plan the chosen experiment, whose own planner returns its study, its parameters and its work."""
    planners = {
        "stations": (_stations, ("stations.png",)),
        "reconstructions": (_reconstructions, ("reconstructions.png", "misfits.png", "scores.csv")),
        "quality": (_quality, ("q.csv", "q.png")),
        "area_mean": (_area_mean, ("area_mean.csv", "area_mean.png")),
    }
    figure = parse_choice("paper.figure", config.paper.figure, list(planners))
    planner, files = planners[figure]
    study, parameters, work = planner(reader, config)
    return Plan(f"paper {figure}", {"figure": figure, **parameters, **study_parameters(study)}, files, work)


def _listed(config: Config, key: str) -> tuple:
    values = getattr(config.paper, key)
    if not isinstance(values, tuple) or not values:
        raise InputError(
            f"paper.{key}={values} is not a list. Write it in square brackets, as the preset does."
        )
    return values


def _fit(config: Config, study: Study) -> Model:
    return fit_study(study, config.method, config.k, config.time_limit_seconds)


def _hindcast(model: Model, study: Study, months: np.ndarray) -> Hindcast:
    return hindcast_of(model, study.stations, within=months, screens=False).at(months)


def _stations(reader: Reader, config: Config) -> tuple[Study, dict[str, Any], Work]:
    study = reader.study(config, "epoch", config.epoch, 0)

    def work(output: Output) -> Measurements:
        network, month = study.network, study.overlap.months[-1:]
        (grid_m,) = read_months(network.window(study.altimetry), month, None)
        present = np.isfinite(study.overlap.heights_m[-1])
        plot_stations(
            output.page("stations.png"),
            network,
            grid_m.reshape(network.sea.shape),
            present,
            f"{subject(study.region)}\nTide gauges and altimetry, {calendar.label(month[0])}",
        )
        return Measurements({"stations": len(present), "missing_stations": int((~present).sum())})

    return study, {"epoch": config.epoch}, work


def _reconstructions(reader: Reader, config: Config) -> tuple[Study, dict[str, Any], Work]:
    study = reader.study(config, "epoch", config.epoch, config.order)
    months = [altimetry_months(study.altimetry, "paper.targets", text) for text in _listed(config, "targets")]
    targets = study.read(np.unique(np.concatenate(months)), "paper.targets")
    if len(targets.months) > _MOST_TARGET_MONTHS:
        raise InputError(
            f"paper.targets has {len(targets.months)} months, and {_MOST_TARGET_MONTHS} fit on a page. "
            "Give fewer."
        )
    return (
        study,
        {"epoch": config.epoch, "k": config.order},
        partial(_compare_surfaces, config, study, targets),
    )


def _compare_surfaces(config: Config, study: Study, targets: Overlap, output: Output) -> Measurements:
    """Draw and score the learned surface and Delaunay's, through the same gauges, in each target month."""
    model, delaunay = _fit(config, study), Delaunay(study.network)
    comparisons = []
    for month, heights_m, field_m in zip(targets.months, targets.heights_m, targets.fields_m, strict=True):
        learned = model.estimator.surface(month, heights_m)
        plain = None if learned is None else delaunay.through(learned.gauges, heights_m)
        if learned is None or plain is None:
            raise InputError(
                f"paper.targets: {calendar.label(month)} shares too few gauges with the epoch. Drop it."
            )
        comparisons.append(MonthSurfaces(calendar.label(month), learned, plain, field_m))
    trained = f"{subject(study.region, model.method)}, k = {model.k}, trained on {model.description['epoch']}"
    plot_reconstructions(
        output.page("reconstructions.png"),
        study.network,
        comparisons,
        f"{trained}\nAltimetry and reconstructions",
    )
    plot_misfits(
        output.page("misfits.png"), study.network, comparisons, f"{trained}\nMisfits to the altimetry"
    )
    scores, _ = score_months(_hindcast(model, study, targets.months), study.altimetry)
    write_csv(output.file("scores.csv"), scores)
    columns = ("variance_cm2", "delaunay_variance_cm2")
    return Measurements(
        {f"{row['time']}_{column}": row[column] for _, row in scores.iterrows() for column in columns}
    )


def _quality(reader: Reader, config: Config) -> tuple[Study, dict[str, Any], Work]:
    orders = [parse_order(k) for k in _listed(config, "orders")]
    study = reader.study(config, "period", config.period, max(orders))

    def work(output: Output) -> Measurements:
        curves, metrics = {}, dict[str, float]()
        for k in orders:
            _, curves[k], measured = measure_quality(config, study, k)
            metrics |= {f"k{k}_{name}": value for name, value in measured.items()}
        table = pd.concat({str(k): curve for k, curve in curves.items()}, names=["k"]).reset_index("k")
        write_csv(output.file("q.csv"), table)
        named = {f"k={k}": curve for k, curve in curves.items()}
        plot_quality(output.page("q.png"), named, subject(study.region, "paper"))
        return Measurements(metrics)

    return study, {"period": config.period, "orders": orders, "pairs": config.pairs}, work


def _area_mean(reader: Reader, config: Config) -> tuple[Study, dict[str, Any], Work]:
    epochs = _listed(config, "epochs")
    if len(epochs) != 2:
        raise InputError(
            "paper.epochs needs two epochs: for the months before the baseline, and for the others."
        )
    early, late = (reader.study(config, "paper.epochs", str(epoch), config.order) for epoch in epochs)
    months = calendar.select_months("period", config.period, gauge_months(late.stations), "the gauge record")
    frames = {
        "gauges": frame_of_gauges(late.inputs),
        "altimetry": GEOCENTRIC,
        "reconstruction": frame_of_method(config.method, late.inputs),
    }
    parameters = {"period": config.period, "epochs": epochs, "k": config.order}
    parameters |= {
        "frame": frames["reconstruction"],
        "gauges_frame": frames["gauges"],
        "altimetry_frame": frames["altimetry"],
    }
    return late, parameters, partial(_compare_means, config, early, late, months, frames)


def _compare_means(
    config: Config, early: Study, late: Study, months: np.ndarray, frames: dict[str, str], output: Output
) -> Measurements:
    """Draw the area means of the gauges, the altimetry and the reconstruction, and measure their trends."""
    network, heights_m = late.network, late.heights(months)
    early_model, late_model = _fit(config, early), _fit(config, late)
    means_m = pd.DataFrame(np.nan, months, ["gauges", "altimetry", "reconstruction"])
    means_m["gauges"] = gauge_mean(heights_m, network.latitude)
    observed = np.intersect1d(months, late.baseline)
    for month, grid_m in zip(
        observed, read_months(network.window(late.altimetry), observed, None), strict=True
    ):
        means_m.loc[month, "altimetry"] = area_mean(grid_m[network.cells], network.cell_latitude)
    for month, heights in progress(zip(months, heights_m, strict=True), "Reconstructing", len(months)):
        model = late_model if month >= late.baseline[0] else early_model
        if (surface := model.estimator.surface(month, heights)) is not None:
            means_m.loc[month, "reconstruction"] = area_mean(surface.values_m, model.network.cell_latitude)

    table = pd.DataFrame({"time": [calendar.label(month) for month in months]})
    for name, series_m in means_m.items():
        table[f"{name}_m"] = series_m.to_numpy()
        table[f"{name}_19_year_mean_m"] = calendar.moving_average(series_m.to_numpy(), NODAL_CYCLE_MONTHS)

    # The two models have the same gauges and datums, and so much the same errors.
    is_mapped = means_m["reconstruction"].notna().to_numpy()
    hindcast = _hindcast(late_model, late, months[is_mapped])
    errors = hindcast.summary().errors
    trends = _trends(means_m, errors.mean_trend_mm_per_year)
    is_observed, baseline_error_mm_per_year = np.isin(months, observed), np.nan
    if (is_observed & is_mapped).any():
        baseline_errors = hindcast.at(months[is_observed & is_mapped]).summary().errors
        baseline_error_mm_per_year = baseline_errors.mean_trend_mm_per_year
    metrics: dict[str, float] = {}
    for name, trend in _trends(means_m[is_observed], baseline_error_mm_per_year).items():
        metrics |= trend.metrics(f"{name}_baseline_trend")
        if name != "altimetry":
            metrics |= trends[name].metrics(f"{name}_trend")
    half_width_m = np.full(len(months), np.nan)
    half_width_m[is_mapped] = NORMAL_90 * errors.area_mean_m
    table["reconstruction_low_m"] = table["reconstruction_m"] - half_width_m
    table["reconstruction_high_m"] = table["reconstruction_m"] + half_width_m
    write_csv(output.file("area_mean.csv"), table)
    title = f"{subject(late.region, model.method)}\nArea mean of the sea surface, {calendar.describe(months)}"
    band = {"reconstruction": half_width_m}
    annual_band = None
    if errors.annual_area_mean_m is not None:
        years = years_of(hindcast.months)
        annual_band = {"reconstruction": pd.Series(NORMAL_90 * errors.annual_area_mean_m, years)}
    page = output.page("area_mean.png")
    plot_area_means(page, means_m, title, trends, frames, band, annual_half_widths_m=annual_band)
    return Measurements(metrics, finding=_describe_trends(means_m, trends, frames))


def _describe_trends(means_m: pd.DataFrame, trends: dict[str, Trend], frames: dict[str, str]) -> str | None:
    """Return a paragraph for each series that has a trend, with its period and its frame."""
    months = {name: means_m[name].dropna().index.to_numpy() for name in trends}
    paragraphs = [
        f"From {calendar.describe_span(months[name])} the mean of the {name} has "
        f"a trend of {trend.describe()}, in the frame '{frames[name]}'."
        for name, trend in trends.items()
        if np.isfinite(trend).all() and calendar.gives_a_rate(months[name])
    ]
    if any(len(each) and not calendar.gives_a_rate(each) for each in months.values()):
        paragraphs.append(calendar.NO_RATE)
    return "\n\n".join(paragraphs) or None


def _trends(means_m: pd.DataFrame, error_mm_per_year: float) -> dict[str, Trend]:
    """Return each series' trend, given the standard error of the reconstruction's.

    The trend of the gauges' plain mean has that error too, and also its difference from the reconstruction.
    """
    months = means_m.index.to_numpy()
    slopes = {str(name): trend_mm_per_year(months, each.to_numpy()) for name, each in means_m.items()}
    errors = {
        "gauges": float(np.hypot(error_mm_per_year, slopes["gauges"] - slopes["reconstruction"])),
        "altimetry": altimetry_trend_error_mm_per_year(months[means_m["altimetry"].notna()]),
        "reconstruction": error_mm_per_year,
    }
    return {
        name: Trend(slopes[name] if np.isfinite(error) else np.nan, error) for name, error in errors.items()
    }
