"""`seatri evaluate`: q by span, or a trained model month by month."""

import logging
import time
from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from seatri import months as calendar
from seatri.errors import InputError
from seatri.evaluation.pairs import score_pairs
from seatri.evaluation.quality import Q_COLUMNS, horizon_months, quality_curve, whole_years
from seatri.evaluation.scores import score_months, summarise
from seatri.io.altimetry import altimetry_months
from seatri.io.netcdf import write_dataset
from seatri.io.provenance import provenance
from seatri.io.tables import write_csv
from seatri.model.model import Model, informed, tied_heights
from seatri.plots.curves import plot_monthly_scores, plot_quality
from seatri.study.corrections import corrections_of
from seatri.study.study import Study
from seatri.workflows.config import Config
from seatri.workflows.inputs import altimetry_of, gauges_for, model_of, study_of
from seatri.workflows.job import run_alone
from seatri.workflows.output import Output
from seatri.workflows.plan import (
    Measurements,
    Plan,
    Result,
    input_parameters,
    model_parameters,
    study_parameters,
)

log = logging.getLogger(__name__)


def evaluate(config: Config) -> Result:
    """Score triangulations against Delaunay's: q by span, or a trained `model` month by month.

    Parameters
    ----------
    config
        `data`, `region`, `k`, `period` and `pairs` say what is scored.

    Examples
    --------
    >>> result = seatri.evaluate(seatri.Config(k=2, period="2013:2015", pairs="climatological"))
    >>> result.metrics["pairs"]
    108
    """
    return run_alone("evaluate", plan, config)


def plan(config: Config, sweep: Sequence[Config] = ()) -> Plan:
    if config.model is not None:
        return _plan_scores(config)
    if config.method != "paper":
        raise InputError(
            f"q is defined for method=paper. Train method={config.method}, then give its model=URI."
        )
    study = study_of(config, "period", config.period, config.order)
    period = calendar.describe(study.overlap.months)
    parameters = {"k": config.order, "period": period, "pairs": config.pairs, **study_parameters(study)}
    name = f"evaluate {study.region} k={config.order}"
    return Plan(name, parameters, ("q.csv", "q.png", "pairs.nc"), partial(_evaluate_pairs, config, study))


def measure_quality(
    config: Config, study: Study, k: float
) -> tuple[xr.Dataset, pd.DataFrame, dict[str, float]]:
    """The pairs, their curve and its metrics."""
    started = time.perf_counter()
    climatological = config.pairs == "climatological"
    pairs = score_pairs(
        study.network, study.overlap, k, climatological, config.time_limit_seconds, config.workers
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


def _evaluate_pairs(config: Config, study: Study, output: Output) -> Measurements:
    pairs, curve, metrics = measure_quality(config, study, config.order)
    write_csv(output.file("q.csv"), curve)
    title = f"{'SYNTHETIC: ' * output.synthetic}Misfit variances of pairs of months, region {study.region}"
    write_dataset(output.file("pairs.nc"), pairs.assign_attrs(title=title))
    plot_quality(output.page("q.png"), {f"k={config.order}": curve})
    return Measurements(metrics, curves={name: curve.set_index("span_months")[name] for name in Q_COLUMNS})


def _plan_scores(config: Config) -> Plan:
    model, altimetry = model_of(config), altimetry_of(config)
    model.network.window(altimetry)
    gauges = gauges_for(config, model)
    asked = altimetry_months(altimetry, "period", config.period)
    trained = np.intersect1d(asked, model.estimator.training.months)
    if config.period is None and len(trained) < len(asked):
        asked = np.setdiff1d(asked, trained)
    elif len(trained):
        log.warning(
            "The model was trained on %s, so its scores there flatter it.", calendar.describe(trained)
        )
    months, heights_m = tied_heights(model, gauges, config.period, within=asked)
    if (np.isfinite(heights_m).sum(axis=1) < 3).all():
        raise InputError(
            f"period: no month of {calendar.describe(asked)} has three gauges. Choose other months."
        )
    parameters = model_parameters(config.model, model) | {"period": calendar.describe(months)}
    parameters |= input_parameters(
        {**corrections_of(gauges), "gauges": provenance(gauges), "altimetry": provenance(altimetry)}
    )
    name = f"evaluate {parameters['region']} {model.method} k={model.k} epoch={parameters['epoch']}"
    return Plan(
        name,
        parameters,
        ("scores.csv", "scores.png"),
        partial(_score_model, informed(model, gauges), months, heights_m, altimetry),
    )


def _score_model(
    model: Model, months: np.ndarray, heights_m: np.ndarray, altimetry: xr.DataArray, output: Output
) -> Measurements:
    scores = score_months(model, months, heights_m, altimetry)
    write_csv(output.file("scores.csv"), scores)
    if (unscored := scores["variance_cm2"].isna().to_numpy()).any():
        log.warning("Not scored, for want of gauges or altimetry: %s.", calendar.describe(months[unscored]))
    plot_monthly_scores(
        output.page("scores.png"), scores, f"Method {model.method}, k = {model.k}, against Delaunay"
    )
    return Measurements(summarise(scores))
