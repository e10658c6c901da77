"""`seatri.quality`: scores a study's pairs of months, and summarises them as the paper's measure q."""

import logging
import time

import xarray as xr

from seatri.evaluation.pairs import score_pairs
from seatri.evaluation.quality import horizon_is_lower_bound, horizon_months, quality_curve, whole_years
from seatri.evaluation.result import Scores
from seatri.model.fit import study_for
from seatri.options import DEFAULT_ORDER, parse_choice, parse_count, parse_order, parse_time_limit
from seatri.study.regions import Region
from seatri.study.study import Inputs, Study

log = logging.getLogger(__name__)


def quality(
    gauges: xr.Dataset,
    altimetry: xr.DataArray,
    *,
    period: str | int | None = None,
    region: Region | str = "north_sea",
    baseline: str | int | None = None,
    k: float = DEFAULT_ORDER,
    pairs: str = "all",
    time_limit_seconds: float | None = None,
    workers: int | None = None,
) -> Scores:
    """Compute q: the misfit variance of one month's triangles in another month, less that of Delaunay's.

    Negative is better. Use this to see for how many years the paper's learned triangles beat Delaunay's. It
    takes no model; to judge one, use `seatri.score`. `seatri.evaluate` without `model` computes q from files,
    and also writes figures and logs an MLflow run.

    Parameters
    ----------
    gauges
        Monthly heights, from `seatri.read_gauges` or `seatri.correct_gauges`.
    altimetry
        Monthly sea level anomaly, from `seatri.read_altimetry`.
    period
        The months to pair: a year, or a range ("1993:2015"). The default is all months of the altimetry.
    region
        A `seatri.Region`, or one of "north_sea", "baltic", "mediterranean" and "global".
    baseline
        The months that choose the stations and tie each to the altimetry's datum. The default is all months
        of the altimetry.
    k
        The most stations that a triangle's circumcircle may hold; `math.inf` allows any triangle.
    pairs
        "all", or "climatological" for only the pairs of months that are whole years apart.
    time_limit_seconds
        The time limit of each solve. A triangulation that reaches it is valid, but not proven optimal.
    workers
        The number of processes. The default takes all cores if that pays.

    Returns
    -------
    seatri.Scores
        Its `table` has `span_months`, `pairs`, `q_cm2`, and the 90% band `q_low_cm2`, `q_high_cm2`. Its
        `metrics` include `q_climatological_mean_cm2`, the mean over whole-year spans, and `horizon_months`.
        If `horizon_is_lower_bound` is 1, the data end there, and the horizon is at least that long.
        `band_horizon_months` is the span up to which the whole band stays below zero.

    Examples
    --------
    >>> q = seatri.quality(*seatri.synthetic_sea(), period="2014:2015", pairs="climatological")
    >>> q.table["span_months"].tolist(), q.metrics["pairs"]
    ([0, 12], 48)
    """
    k = parse_order(k)
    pairs = parse_choice("pairs", pairs, ("all", "climatological"))
    time_limit_seconds = parse_time_limit(time_limit_seconds)
    workers = None if workers is None else parse_count("workers", workers, least=1)
    study = study_for("paper", Inputs(gauges, altimetry, region, baseline), period, "period", k)
    return study_quality(study, k, pairs == "climatological", time_limit_seconds, workers)[1]


def study_quality(
    study: Study, k: float, climatological: bool, time_limit_seconds: float | None, workers: int | None
) -> tuple[xr.Dataset, Scores]:
    """Return the variances of every pair of months, and the curve of q with its metrics."""
    started = time.perf_counter()
    pairs = score_pairs(study.network, study.overlap, k, climatological, time_limit_seconds, workers)
    seconds = time.perf_counter() - started
    curve = quality_curve(pairs)
    unproven = int((pairs["optimality_gap"] > 0).sum())
    if unproven:
        log.warning("The time limit left the triangles of %d pairs unproven.", unproven)
    metrics = {
        "q_climatological_mean_cm2": float(whole_years(curve)["q_cm2"].mean()),
        "horizon_months": horizon_months(curve),
        "horizon_is_lower_bound": int(horizon_is_lower_bound(curve)),
        "band_horizon_months": horizon_months(curve, "q_high_cm2"),
        "pairs": int(curve["pairs"].sum()),
        "unproven_pairs": unproven,
        "compute_seconds": seconds,
    }
    return pairs, Scores(metrics, curve)
