"""Gauge readings of any spacing as monthly means."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd

from seatri import months as calendar
from seatri.errors import InputError, name_some

log = logging.getLogger(__name__)

LEAST_DAYS_OF_MONTH = 15
LEAST_SHARE_OF_DAY = 0.75  # With less, the tide does not average out.
_LONGEST_SPACING_DAYS = 10.5


def monthly_means(readings: pd.DataFrame, path: Path) -> pd.DataFrame:
    """From (station, time, height_m), indexed by line, to (station, month, height_m)."""
    readings = readings.rename_axis("line").reset_index().sort_values(["station", "time", "line"])
    readings = readings.drop_duplicates(["station", "time", "height_m"])
    readings["month"] = calendar.from_dates(readings["time"].to_numpy())
    steps_days = readings.groupby("station")["time"].diff() / pd.Timedelta(days=1)
    readings["step_days"] = steps_days.where(steps_days > 0)
    by_station = readings.groupby("station")["step_days"]
    # A station with one or two readings takes its spacing from the others.
    spacing_days = by_station.transform("median").where(
        by_station.transform("count") > 1, readings["step_days"].median()
    )
    fine = spacing_days <= _LONGEST_SPACING_DAYS
    known = readings["height_m"].notna()
    monthly = readings[known & ~fine]
    _refuse_repeats(monthly, "month", path)
    # Hourly records in local time repeat an hour each autumn.
    _refuse_repeats(readings[known & fine & (spacing_days > 0.9)], "time", path)
    means = [monthly[["station", "month", "height_m"]]]
    if fine.any():
        means.append(_average(readings[fine].assign(spacing_days=spacing_days[fine]), path))
    return pd.concat(means)


def _refuse_repeats(readings: pd.DataFrame, unit: str, path: Path) -> None:
    for at in np.flatnonzero(readings.duplicated(["station", unit]))[:1]:
        first, second = readings.iloc[at - 1], readings.iloc[at]
        when = second["time"].strftime("%Y-%m" if unit == "month" else "%Y-%m-%d %H:%M")
        raise InputError(
            f"{path}, lines {first['line']} and {second['line']}: station {second['station']} has two "
            f"heights for {when}. Remove one."
        )


def _average(readings: pd.DataFrame, path: Path) -> pd.DataFrame:
    known = readings[readings["height_m"].notna()]
    repeated = known.duplicated(["station", "time"])
    if (repeated.groupby([known["station"], known["month"]]).transform("mean") > 0.01).any():
        _refuse_repeats(known, "time", path)
    # A station's sampling may change over the years, so each month has its own.
    steps_days = readings.groupby(["station", "month"])["step_days"]
    spacing_days = steps_days.transform("median").where(
        steps_days.transform("count") >= 14, readings["spacing_days"]
    )
    readings = readings.assign(day=readings["time"].dt.floor("D"), spacing_days=spacing_days)
    days = readings.groupby(["station", "month", "day"]).agg(
        height_m=("height_m", "mean"), count=("height_m", "count"), spacing_days=("spacing_days", "first")
    )
    whole = days["count"] * days["spacing_days"] >= LEAST_SHARE_OF_DAY - 1e-6
    days = days.assign(
        height_m=days["height_m"].where(whole), length=whole * days["spacing_days"].round().clip(lower=1)
    )
    months = (
        days.groupby(["station", "month"])
        .agg({"height_m": "mean", "length": "sum", "count": "sum"})
        .reset_index()
    )
    complete = months["length"] >= LEAST_DAYS_OF_MONTH
    partial = months[~complete & (months["count"] > 0)].groupby("station")["month"]
    if len(partial):
        log.warning(
            "%s: months with under %d whole days are left out: %s.",
            path,
            LEAST_DAYS_OF_MONTH,
            name_some(
                f"station {station} ({calendar.describe(each.to_numpy(), 4)})" for station, each in partial
            ),
        )
    return months.loc[complete, ["station", "month", "height_m"]]
