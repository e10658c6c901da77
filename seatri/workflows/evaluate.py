"""`seatri evaluate`: q by span, or a trained model month by month."""

from collections.abc import Sequence
from functools import partial

import pandas as pd
import xarray as xr

from seatri import months as calendar
from seatri.errors import InputError
from seatri.evaluation.model_scores import SEASONS, hindcast_to_score, score_hindcast
from seatri.evaluation.quality import Q_COLUMNS, describe_horizons, study_quality
from seatri.evaluation.scores import describe_control
from seatri.io.provenance import provenance
from seatri.io.writers import write_csv, write_dataset
from seatri.model.hindcast import Hindcast
from seatri.plots.curves import plot_monthly_scores, plot_quality
from seatri.plots.maps import plot_skill
from seatri.plots.page import subject
from seatri.study.corrections import corrections_of
from seatri.study.study import Study
from seatri.study.topex import altimetry_corrections
from seatri.workflows.config import Config
from seatri.workflows.results.writeup.files import WRITEUP_FILES, write_up_pairs, write_up_scores
from seatri.workflows.running.inputs import Reader
from seatri.workflows.running.job import run_alone
from seatri.workflows.running.output import Output
from seatri.workflows.running.plan import (
    Measurements,
    Plan,
    Result,
    input_parameters,
    model_parameters,
    study_parameters,
)


def evaluate(config: Config) -> Result:
    """Score triangulations against Delaunay's: q by span, or a trained `model` month by month.

    `seatri.quality` and `seatri.score` give the same two results for data in memory, without files or a run.

    Parameters
    ----------
    config
        `data`, `region`, `k`, `period` and `pairs` say what is scored.

    Returns
    -------
    Result
        Its `metrics` sum up q, or the model's skill. Its `folder` holds q.csv, or scores.csv and the
        map of the gain over Delaunay.

    Examples
    --------
    >>> result = seatri.evaluate(seatri.Config(k=2, period="2013:2015", pairs="climatological"))
    >>> result.metrics["pairs"]
    108
    """
    return run_alone("evaluate", plan, config)


def plan(reader: Reader, config: Config, sweep: Sequence[Config] = ()) -> Plan:
    if config.model is not None:
        return _plan_scores(reader, config)
    if config.method != "paper":
        raise InputError(
            f"q is defined for method=paper. Train method={config.method}, then give its model=URI."
        )
    study = reader.study(config, "period", config.period, config.order)
    period = calendar.describe(study.overlap.months)
    parameters = {"k": config.order, "period": period, "pairs": config.pairs, **study_parameters(study)}
    name = f"evaluate {study.label} k={config.order}"
    files = ("q.csv", "q.png", "pairs.nc", *WRITEUP_FILES)
    return Plan(name, parameters, files, partial(_evaluate_pairs, config, study))


def measure_quality(
    config: Config, study: Study, k: float
) -> tuple[xr.Dataset, pd.DataFrame, dict[str, float]]:
    """Return the variances of all pairs of months, the curve of q by span, and its metrics."""
    climatological = config.pairs == "climatological"
    pairs, scores = study_quality(study, k, climatological, config.time_limit_seconds, config.workers)
    return pairs, scores.table, scores.metrics


def _evaluate_pairs(config: Config, study: Study, output: Output) -> Measurements:
    pairs, curve, metrics = measure_quality(config, study, config.order)
    write_csv(output.file("q.csv"), curve)
    write_up_pairs(output, study, config.order, config.time_limit_seconds, config.pairs == "climatological")
    title = f"Misfit variances of pairs of months, region {study.region}"
    if output.synthetic:
        title = f"SYNTHETIC: {title}"
    write_dataset(output.file("pairs.nc"), pairs.assign_attrs(title=title))
    plot_quality(output.page("q.png"), {f"k={config.order}": curve}, subject(study.region, "paper"))
    curves = {name: curve.set_index("span_months")[name] for name in Q_COLUMNS}
    return Measurements(metrics, curves=curves, finding=describe_horizons(curve))


def _plan_scores(reader: Reader, config: Config) -> Plan:
    model, altimetry = reader.model(config), reader.altimetry(config)
    gauges = reader.gauges_for(config, model)
    hindcast = hindcast_to_score(model, gauges, altimetry, config.period)
    parameters = model_parameters(reader, config) | {"period": calendar.describe(hindcast.months)}
    parameters |= input_parameters(
        {**corrections_of(gauges), "gauges": provenance(gauges), "altimetry": provenance(altimetry)}
        | altimetry_corrections(altimetry)
    )
    name = f"evaluate {parameters['area']} {model.method} k={model.k} epoch={parameters['epoch']}"
    return Plan(
        name,
        parameters,
        ("scores.csv", "scores.png", "gain.csv", "gain.png", *WRITEUP_FILES),
        partial(_score_model, hindcast, altimetry),
    )


def _score_model(hindcast: Hindcast, altimetry: xr.DataArray, output: Output) -> Measurements:
    scores, skills_percent = score_hindcast(hindcast, altimetry)
    write_csv(output.file("scores.csv"), scores.table)
    write_up_scores(output, hindcast, altimetry, scores.table)
    about = subject(hindcast.description["region"], hindcast.method)
    title = f"{about}, k = {hindcast.estimator.k}, against Delaunay"
    plot_monthly_scores(output.page("scores.png"), scores.table, title)
    network, metrics = hindcast.network, scores.metrics
    gain = {"longitude": network.cell_longitude, "latitude": network.cell_latitude}
    gain |= {f"skill_{name.lower()}_percent": skill for name, skill in skills_percent.items()}
    write_csv(output.file("gain.csv"), pd.DataFrame(gain))
    panels = {f"All months: {metrics['skill_percent']:.0f}%": skills_percent["all"]}
    for season in filter(skills_percent.__contains__, SEASONS):
        panels[f"{season}: {metrics[f'skill_{season.lower()}_percent']:.0f}%"] = skills_percent[season]
    plot_skill(
        output.page("gain.png"),
        network,
        panels,
        f"{title}\nGain in {calendar.describe_span(hindcast.months)}",
    )
    return Measurements(metrics, finding=describe_control(metrics))
