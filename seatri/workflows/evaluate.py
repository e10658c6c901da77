"""`seatri evaluate`: q by span, or a trained model month by month."""

import logging
import time
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from seatri import months as calendar
from seatri.cli.launch import launch
from seatri.cli.request import Request
from seatri.errors import InputError
from seatri.evaluation.pairs import score_pairs
from seatri.evaluation.quality import Q_COLUMNS, horizon_months, quality_curve, whole_years
from seatri.evaluation.scores import score_months, summarise
from seatri.io.altimetry import altimetry_months
from seatri.io.netcdf import write_dataset
from seatri.io.provenance import provenance
from seatri.io.tables import write_csv
from seatri.model.model import Model, tied_heights
from seatri.plots.curves import plot_monthly_scores, plot_quality
from seatri.study.corrections import corrections_of
from seatri.study.study import Study
from seatri.workflows.config import Settings
from seatri.workflows.inputs import altimetry_of, gauges_for, model_of, study_of
from seatri.workflows.plan import Output, Plan, Result, input_parameters, model_parameters, study_parameters

log = logging.getLogger(__name__)


def main(request: Request) -> dict:
    if request.jobs[0].model is not None:
        for key in filter(request.gives, ("k", "region", "baseline", "pairs", "time_limit_seconds")):
            log.warning("%s has no effect on a trained model.", key)
    return launch(request, plan)


def plan(settings: Settings) -> Plan:
    if settings.model is not None:
        return _plan_scores(settings)
    if settings.method != "paper":
        raise InputError(
            f"q is defined for method=paper. Train method={settings.method}, then give its model=URI."
        )
    study = study_of(settings, "period", settings.period, settings.order)
    period = calendar.describe(study.overlap.months)
    parameters = {"k": settings.order, "period": period, "pairs": settings.pairs, **study_parameters(study)}
    name = f"evaluate {study.region} k={settings.order}"
    return Plan(name, parameters, partial(_evaluate_pairs, settings, study))


def measure_quality(
    settings: Settings, study: Study, k: float
) -> tuple[xr.Dataset, pd.DataFrame, dict[str, float]]:
    """The pairs, their curve and its metrics."""
    started = time.perf_counter()
    climatological = settings.pairs == "climatological"
    pairs = score_pairs(
        study.network, study.overlap, k, climatological, settings.time_limit_seconds, settings.workers
    )
    seconds = time.perf_counter() - started
    curve = quality_curve(pairs)
    if unproven := int((pairs["optimality_gap"] > 0).sum()):
        log.warning("The time limit left the triangles of %d pairs unproven.", unproven)
    metrics = {
        "q_climatological_mean_cm2": whole_years(curve)["q_cm2"].mean(),
        "horizon_months": horizon_months(curve),
        "pairs": int(curve["pairs"].sum()),
        "unproven_pairs": unproven,
        "compute_seconds": seconds,
    }
    return pairs, curve, metrics


def _evaluate_pairs(settings: Settings, study: Study, output: Output) -> Result:
    pairs, curve, metrics = measure_quality(settings, study, settings.order)
    write_csv(output.file("q.csv"), curve)
    title = f"{'SYNTHETIC: ' * output.synthetic}Misfit variances of pairs of months, region {study.region}"
    write_dataset(output.file("pairs.nc"), pairs.assign_attrs(title=title))
    plot_quality(output.page("q.png"), {f"k={settings.order}": curve})
    return Result(metrics, curves={name: curve.set_index("span_months")[name] for name in Q_COLUMNS})


def _plan_scores(settings: Settings) -> Plan:
    model, altimetry = model_of(settings), altimetry_of(settings)
    model.network.window(altimetry)
    gauges = gauges_for(settings, model)
    asked = altimetry_months(altimetry, "period", settings.period)
    trained = np.intersect1d(asked, model.estimator.training.months)
    if settings.period is None and len(trained) < len(asked):
        asked = np.setdiff1d(asked, trained)
    elif len(trained):
        log.warning(
            "The model was trained on %s, so its scores there flatter it.", calendar.describe(trained)
        )
    months, heights_m = tied_heights(model, gauges, settings.period, within=asked)
    if (np.isfinite(heights_m).sum(axis=1) < 3).all():
        raise InputError(
            f"period: no month of {calendar.describe(asked)} has three gauges. Choose other months."
        )
    parameters = model_parameters(settings.model, model) | {"period": calendar.describe(months)}
    parameters |= input_parameters(
        {**corrections_of(gauges), "gauges": provenance(gauges), "altimetry": provenance(altimetry)}
    )
    name = f"evaluate {parameters['region']} {model.method} k={model.k} epoch={parameters['epoch']}"
    return Plan(name, parameters, partial(_score_model, model, months, heights_m, altimetry))


def _score_model(
    model: Model, months: np.ndarray, heights_m: np.ndarray, altimetry: xr.DataArray, output: Output
) -> Result:
    scores = score_months(model, months, heights_m, altimetry)
    write_csv(output.file("scores.csv"), scores)
    if (unscored := scores["variance_cm2"].isna().to_numpy()).any():
        log.warning("Not scored, for want of gauges or altimetry: %s.", calendar.describe(months[unscored]))
    plot_monthly_scores(
        output.page("scores.png"), scores, f"Method {model.method}, k = {model.k}, against Delaunay"
    )
    return Result(summarise(scores))
