"""The paper's quality measure q, and the horizon up to which learned triangles beat Delaunay's.

q(Δd) is the learned triangles' misfit variance less Delaunay's, averaged over the pairs of months that lie Δd
months apart. That distance is called the span. A negative q is better than Delaunay.
"""

import time

import numpy as np
import pandas as pd
import xarray as xr

from seatri import months as calendar
from seatri.evaluation.pairs import score_pairs
from seatri.evaluation.scores import Scores
from seatri.model.fit import study_for
from seatri.notices import Log
from seatri.options import DEFAULT_ORDER, parse_choice, parse_count, parse_order, parse_time_limit
from seatri.study.regions import Region
from seatri.study.study import Inputs, Study

log = Log(__name__)

Q_COLUMNS = ("q_cm2", "q_low_cm2", "q_high_cm2")
CONFIDENCE = 0.9  # The level of the band around q.
_BLOCK_MONTHS = 12  # The bootstrap keeps a year of months together, since neighbouring months err alike.
_REPLICATES = 500
# A span with fewer pairs lies within one or two blocks. Span 0 needs only half as many, because its pairs
# do not come in both orders.
_LEAST_PAIRS_TO_RESAMPLE = 48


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


def quality_curve(pairs: xr.Dataset) -> pd.DataFrame:
    """Return q for each span, from the result of `score_pairs`.

    The columns are `span_months`, the number of `pairs`, `q_cm2`, and the bootstrap's confidence band from
    `q_low_cm2` to `q_high_cm2`.
    """
    months = calendar.from_dates(pairs["training_month"].values)
    reductions = pairs["variance_reduction_cm2"].values
    training, target = np.nonzero(np.isfinite(reductions))
    spans = np.abs(months[training] - months[target])
    weights = _block_weights(months)
    rows = []
    for span, of_span in pd.Series(spans).groupby(spans).indices.items():
        values = reductions[training[of_span], target[of_span]]
        # A pair's bootstrap weight is the product of its months' weights.
        pair_weights = weights[:, training[of_span]] * (weights[:, target[of_span]] if span else 1)
        resampled = pair_weights @ values / pair_weights.sum(axis=1)
        low, high = np.quantile(resampled - values.mean(), [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2])
        rows.append((span, len(of_span), values.mean(), min(low, 0), max(high, 0)))
    curve = pd.DataFrame(rows, columns=["span_months", "pairs", *Q_COLUMNS])

    # The bootstrap understates the spread of a span whose pairs fall in one or two blocks. Such spans take
    # the median band of the others, scaled by one over the square root of their number of pairs.
    has_few = curve["pairs"] < np.where(curve["span_months"] > 0, 1, 0.5) * _LEAST_PAIRS_TO_RESAMPLE
    root_of_pairs = np.sqrt(curve["pairs"])
    for side in ("q_low_cm2", "q_high_cm2"):
        typical = (curve[side] * root_of_pairs)[~has_few & (curve["span_months"] > 0)].median()
        curve[side] = curve["q_cm2"] + curve[side].where(~has_few, typical / root_of_pairs)
    return curve


def _block_weights(months: np.ndarray) -> np.ndarray:
    """Return the (replicates, months) weights of a Bayesian block bootstrap.

    Unlike the ordinary bootstrap, it gives no month a weight of zero, so it never leaves a span without
    pairs.
    """
    random = np.random.default_rng(0)
    blocks = (months - months[0] + random.integers(_BLOCK_MONTHS, size=(_REPLICATES, 1))) // _BLOCK_MONTHS
    return np.take_along_axis(random.exponential(size=(_REPLICATES, blocks.max() + 1)), blocks, axis=1)


def whole_years(curve: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of the curve whose spans are 12, 24, ... months."""
    return curve[(curve["span_months"] % 12 == 0) & (curve["span_months"] > 0)]


def horizon_months(curve: pd.DataFrame, column: str = "q_cm2") -> int:
    """Return the longest whole-year span up to which the column is negative at every whole-year span, or 0.

    For q itself this is the paper's horizon. For `q_high_cm2` it is the span that q's band supports.
    """
    yearly = whole_years(curve)
    holds = (yearly[column] < 0).cummin().to_numpy(dtype=bool)
    return int(yearly["span_months"].to_numpy()[holds].max(initial=0))


def horizon_is_lower_bound(curve: pd.DataFrame, column: str = "q_cm2") -> bool:
    """Tell whether the column is negative up to the longest whole-year span, where the data end."""
    return bool((whole_years(curve)[column] < 0).all())


def describe_horizon(curve: pd.DataFrame, column: str = "q_cm2") -> str:
    """Return the horizon in words, such as "at least 22 years"."""
    years = horizon_months(curve, column) // 12
    if whole_years(curve)[column].isna().all():
        return "unknown"
    length = "1 year" if years == 1 else f"{years} years"
    return f"at least {length}" if horizon_is_lower_bound(curve, column) else length


def describe_horizons(curve: pd.DataFrame) -> str:
    """Give the paper's horizon, and beside it the span up to which q's band stays below zero."""
    return (
        f"The horizon, up to which q is negative at every whole year, is {describe_horizon(curve)}. The "
        f"span up to which its {CONFIDENCE:.0%} band stays below zero too is "
        f"{describe_horizon(curve, 'q_high_cm2')}."
    )
