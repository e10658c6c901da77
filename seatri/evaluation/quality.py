"""q(Δd), the mean variance reduction over pairs of months Δd apart, and its horizon."""

import numpy as np
import pandas as pd
import xarray as xr

from seatri import months as calendar

CONFIDENCE = 0.9
Q_COLUMNS = ("q_cm2", "q_low_cm2", "q_high_cm2")
_BLOCK_MONTHS = 12
_REPLICATES = 500
_LEAST_PAIRS_TO_RESAMPLE = 48


def quality_curve(pairs: xr.Dataset) -> pd.DataFrame:
    """One row a span: `span_months`, `pairs`, `q_cm2`, and a confidence band `q_low_cm2`, `q_high_cm2`."""
    months = calendar.from_dates(pairs["training_month"].values)
    reductions = pairs["variance_reduction_cm2"].values
    training, target = np.nonzero(np.isfinite(reductions))
    spans = np.abs(months[training] - months[target])
    weights = _block_weights(months)
    rows = []
    for span, at in pd.Series(spans).groupby(spans).indices.items():
        values = reductions[training[at], target[at]]
        # A pair's bootstrap weight is the product of its months' weights.
        pair_weights = weights[:, training[at]] * (weights[:, target[at]] if span else 1)
        resampled = pair_weights @ values / pair_weights.sum(axis=1)
        low, high = np.quantile(resampled - values.mean(), [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2])
        rows.append((span, len(at), values.mean(), min(low, 0), max(high, 0)))
    curve = pd.DataFrame(rows, columns=["span_months", "pairs", *Q_COLUMNS])

    # The bootstrap understates the spread of a span whose pairs fall in one or two blocks. Such spans take
    # the median band of the others, scaled by one over the square root of their number of pairs.
    few = curve["pairs"] < np.where(curve["span_months"] > 0, 1, 0.5) * _LEAST_PAIRS_TO_RESAMPLE
    root = np.sqrt(curve["pairs"])
    for side in ("q_low_cm2", "q_high_cm2"):
        typical = (curve[side] * root)[~few & (curve["span_months"] > 0)].median()
        curve[side] = curve["q_cm2"] + curve[side].where(~few, typical / root)
    return curve


def _block_weights(months: np.ndarray) -> np.ndarray:
    """(replicates, months) of a Bayesian block bootstrap, which unlike the plain one never empties a span."""
    random = np.random.default_rng(0)
    blocks = (months - months[0] + random.integers(_BLOCK_MONTHS, size=(_REPLICATES, 1))) // _BLOCK_MONTHS
    return np.take_along_axis(random.exponential(size=(_REPLICATES, blocks.max() + 1)), blocks, axis=1)


def whole_years(curve: pd.DataFrame) -> pd.DataFrame:
    """The spans of 12, 24, ... months."""
    return curve[(curve["span_months"] % 12 == 0) & (curve["span_months"] > 0)]


def horizon_months(curve: pd.DataFrame) -> int:
    """The largest whole-year span up to which q is negative at every whole-year span; 0 if there is none."""
    yearly = whole_years(curve)
    holds = (yearly["q_cm2"] < 0).cummin().to_numpy(dtype=bool)
    return int(yearly["span_months"].to_numpy()[holds].max(initial=0))


def horizon_is_lower_bound(curve: pd.DataFrame) -> bool:
    """Whether q is negative up to the longest whole-year span, so that only the data end the horizon."""
    return bool((whole_years(curve)["q_cm2"] < 0).all())


def describe_horizon(curve: pd.DataFrame) -> str:
    years = horizon_months(curve) // 12
    if whole_years(curve).empty:
        return "unknown"
    return f"{'at least ' * horizon_is_lower_bound(curve)}{years} year{'s' * (years != 1)}"
