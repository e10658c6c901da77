"""Readings that no tide or surge explains."""

import numpy as np
import pandas as pd
from scipy.ndimage import median_filter

# Each limit grows with the month's interquartile range, which is about the tide's amplitude times 1.4.
_HIGHEST_SURGE_M = 10.0
_DEEPEST_EBB_M = 4.0
_BURST_M, _DAILY_BURST_M = 2.5, 3.5  # From the median of seven readings in a row.
_SPIKE_M = 1.0  # From both neighbours, within the hour.


def are_wild(heights_m: np.ndarray, days: np.ndarray, months: np.ndarray) -> np.ndarray:
    """For known heights in order of station and time; `months` numbers each station's months apart."""
    by_month = pd.Series(heights_m).groupby(months)
    low_m, median_m, high_m = (
        by_month.transform("quantile", share).to_numpy() for share in (0.25, 0.5, 0.75)
    )
    # The nearer quartile stays sound even if nearly half the month is wild on one side.
    spread_m = np.minimum(high_m - low_m, 4 * np.minimum(high_m - median_m, median_m - low_m))
    anomaly_m = heights_m - median_m
    wild = (anomaly_m > _HIGHEST_SURGE_M + spread_m) | (anomaly_m < -_DEEPEST_EBB_M - 2 * spread_m)
    steps_days = np.abs(np.diff(days, prepend=-np.inf, append=np.inf))
    hourly = np.maximum(steps_days[:-1], steps_days[1:]) < 1.01 / 24
    burst_m = np.abs(anomaly_m - median_filter(anomaly_m, 7, mode="mirror"))
    wild |= burst_m > np.where(hourly, _BURST_M, _DAILY_BURST_M) + 2 * spread_m
    rises_m = np.diff(heights_m, prepend=heights_m[0], append=heights_m[-1])
    before_m, after_m = rises_m[:-1], rises_m[1:]
    spike_m = np.where(before_m * after_m < 0, np.minimum(np.abs(before_m), np.abs(after_m)), 0)
    # A surge has flanks, so its neighbours stand well above the month's level too.
    return wild | (hourly & (spike_m > _SPIKE_M + spread_m) & (spike_m > 0.6 * np.abs(anomaly_m)))
