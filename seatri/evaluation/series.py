"""Time series of sea level: area means, annual means and linear trends."""

import numpy as np
import pandas as pd
import xarray as xr

from seatri import months as calendar
from seatri.units import MM_PER_M

NODAL_CYCLE_MONTHS = 19 * 12  # The Moon's nodal tide has a period of 18.6 years, here rounded to whole years.
_LEAST_MONTHS_FOR_TREND = 12  # With fewer months, a trend cannot be told from the seasonal cycle.
_LONG_RECORD_SHARE = 0.9  # A record counts as long if it has this share of the longest one's months.


def area_mean(values: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    """Return the mean over the last axis, weighted by cos(latitude).

    Missing values are skipped, and the mean is NaN if all are missing.
    """
    weights = np.isfinite(values) * np.cos(np.radians(latitude))
    with np.errstate(invalid="ignore"):
        return np.nansum(values * weights, axis=-1) / weights.sum(axis=-1)


def map_means(maps: xr.Dataset) -> pd.DataFrame:
    """Return a row for each map, with its area mean and the numbers of gauges and cells behind that mean."""
    values_m = maps["ssa"].values.reshape(maps.sizes["time"], -1)
    latitude = np.repeat(maps["latitude"].values, maps.sizes["longitude"])
    return pd.DataFrame(
        {
            "time": [calendar.label(month) for month in calendar.from_dates(maps["time"].values)],
            "ssa_m": area_mean(values_m, latitude),
            "gauges": maps["gauge_count"].values,
            "cells": np.isfinite(values_m).sum(axis=1),
        }
    )


def annual_means(monthly: pd.DataFrame) -> pd.DataFrame:
    """Average a table that is indexed by month over each calendar year.

    A year that lacks a month has no mean, because the seasons would bias it.
    """
    years = monthly.groupby(monthly.index.to_numpy() // 12)
    return years.mean().where(years.count() == 12)


def annual_half_widths_m(means: pd.DataFrame, months: np.ndarray) -> pd.Series | None:
    """Return the half-width of each year's 90% band in area_mean.csv, or None if its method gives none."""
    if "annual_low_m" not in means:
        return None
    return ((means["annual_high_m"] - means["annual_low_m"]) / 2).groupby(months // 12).first()


def gauge_mean(heights_m: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    """Return each month's area mean of (months, stations) heights.

    Only the longest records count, so that the set of stations hardly changes from month to month.
    """
    counts = np.isfinite(heights_m).sum(axis=0)
    long = counts >= _LONG_RECORD_SHARE * counts.max()
    return area_mean(heights_m[:, long], latitude[long])


def trend_mm_per_year(months: np.ndarray, series_m: np.ndarray) -> float:
    """Return the least-squares slope, fitted together with annual and semi-annual harmonics.

    It is NaN if the series has fewer than twelve values.
    """
    known = np.isfinite(series_m)
    if known.sum() < _LEAST_MONTHS_FOR_TREND:
        return np.nan
    return MM_PER_M * float(calendar.trend_weights_per_year(months[known]) @ series_m[known])
