"""The time steps of grid files, and the months that they add up to."""

import logging
import re
from pathlib import Path
from typing import Any, NamedTuple

import cftime
import netCDF4
import numpy as np
import pandas as pd

from seatri import months as calendar
from seatri.errors import InputError

log = logging.getLogger(__name__)

LEAST_SHARE_OF_MONTH = 0.7
_LONGEST_SUBMONTHLY_DAYS = 10.5
_DAYS_PER_MONTH = 30.4375
_AVISO_DAC_NAME = re.compile(r"dac_dif_(?:\d+days_)?(\d{5})_(\d\d)\.nc")  # Days since 1950, and the hour.


class Steps(NamedTuple):
    month: np.ndarray
    day: np.ndarray  # Since the start of that month.
    length_days: float  # As the file declares it; NaN if it does not.


def attribute(holder: Any, name: str) -> str:
    return str(holder.getncattr(name)).strip() if name in holder.ncattrs() else ""


def read_steps(dataset: netCDF4.Dataset, grid: netCDF4.Variable, path: Path) -> tuple[Steps, str | None]:
    """The steps of a grid variable, and the dimension along which they lie."""
    time_variables = [
        v for v in dataset.variables.values() if " since " in attribute(v, "units") and v.ndim <= 1
    ]
    time_variables = [v for v in time_variables if v.ndim and v.dimensions[0] in grid.dimensions] or [
        v for v in time_variables if v.size == 1
    ]
    time_variables.sort(key=lambda v: v.name.lower() not in ("time", "valid_time"))
    if time_variables:
        dates, length_days = _decode(dataset, time_variables[0], path)
    elif named := _AVISO_DAC_NAME.search(path.name):
        dates = cftime.num2date([int(named[1]) * 24 + int(named[2])], "hours since 1950-01-01")
        length_days = 0.25
    else:
        raise InputError(
            f"{path} has no time. Add a time variable with units such as 'days since 1950-01-01'."
        )
    month = np.array([12 * date.year + date.month - 1 for date in dates])
    if not len(month) or month.min() < 12 * calendar.FIRST_YEAR or month.max() > 12 * calendar.LAST_YEAR:
        raise InputError(
            f"{path} has no times from {calendar.FIRST_YEAR} to {calendar.LAST_YEAR}. Check their unit."
        )
    day = np.array([date.day - 1 + date.hour / 24 + date.minute / 1440 for date in dates])
    return Steps(month, day, length_days), time_variables[0].dimensions[
        0
    ] if time_variables and time_variables[0].ndim else None


def _decode(dataset: netCDF4.Dataset, time: netCDF4.Variable, path: Path) -> tuple[np.ndarray, float]:
    units, kind = attribute(time, "units"), attribute(time, "calendar").lower() or "standard"
    if units.lower().startswith("month"):
        kind = "360_day"  # cftime accepts "months since" only in this calendar.
        units = re.sub(r"(\d{4}-\d\d?)-31", r"\1-30", units)
    time.set_auto_scale(True)
    values = np.atleast_1d(time[...]).astype(float)
    bounds = dataset.variables.get(attribute(time, "bounds"))
    try:
        if not np.isfinite(values).all():
            raise ValueError("a time is missing")
        if bounds is not None and bounds.size == 2 * len(values):
            ends = np.asarray(bounds[...], dtype=float).reshape(-1, 2)
            # Some products stamp a mean with the end of its interval, which is in the next month.
            if (
                (ends[:, 0] < ends[:, 1]).all()
                and (ends[:, 0] <= values).all()
                and (values <= ends[:, 1]).all()
            ):
                start, end = cftime.num2date(ends[0], units, kind)
                return cftime.num2date(ends.mean(axis=1), units, kind), (end - start).total_seconds() / 86400
        return cftime.num2date(values, units, kind), _declared_days(dataset, len(values))
    except (ValueError, OverflowError, IndexError) as error:
        raise InputError(
            f"{path}: cannot read the times in '{units}' ({error}). Correct {time.name}."
        ) from None


def _declared_days(dataset: netCDF4.Dataset, step_count: int) -> float:
    """A single step's length, from the global attributes. Averaged series often keep outdated ones."""
    if step_count > 1:
        return np.nan
    start, end = (
        pd.to_datetime(attribute(dataset, f"time_coverage_{side}"), errors="coerce", utc=True)
        for side in ("start", "end")
    )
    if pd.notna(start) and pd.notna(end) and 0 < (days := (end - start).total_seconds() / 86400) < 35:
        return days
    return {"P1D": 1.0, "P1M": _DAYS_PER_MONTH}.get(attribute(dataset, "time_coverage_resolution"), np.nan)


def group_by_month(paths: list[Path], steps: list[Steps]) -> dict[int, list[tuple[int, int]]]:
    """The (file, step) pairs of each complete month, in order of time."""
    table = pd.DataFrame(
        [
            (month, day, file, step, each.length_days)
            for file, each in enumerate(steps)
            for step, (month, day) in enumerate(zip(each.month, each.day, strict=True))
        ],
        columns=["month", "day", "file", "step", "length_days"],
    ).sort_values(["month", "day", "file"], ignore_index=True)
    for row in table[table["length_days"] > 35][:1].itertuples():
        raise InputError(
            f"{paths[row.file]} holds means over {row.length_days:.0f} days. Give monthly or finer grids."
        )
    gaps_days = (table["month"] * _DAYS_PER_MONTH + table["day"]).diff()
    gaps_days = gaps_days.where(table["month"].diff() != 0, table["day"].diff())
    spacing_days = gaps_days[gaps_days != 0].dropna().median() if len(table) > 1 else np.nan
    declared_monthly, declared_short = table["length_days"] >= 26, table["length_days"] < 26
    if declared_monthly.any() and declared_short.any():
        first, second = (paths[table["file"][kind.idxmax()]] for kind in (declared_monthly, declared_short))
        raise InputError(f"{first} holds whole months and {second} does not. Give files of one product.")
    submonthly = declared_short.any() or (
        spacing_days <= _LONGEST_SUBMONTHLY_DAYS and not declared_monthly.any()
    )
    for at in np.flatnonzero(table.duplicated(["month", "day"] if submonthly else ["month"]))[:1]:
        where = " and ".join(dict.fromkeys(str(paths[table["file"][row]]) for row in (at - 1, at)))
        when = calendar.label(table["month"][at]) + (
            f"-{int(table['day'][at]) + 1:02d}" if submonthly else ""
        )
        raise InputError(f"{when} is given twice, in {where}. Remove one.")
    groups = {
        int(month): list(zip(rows["file"], rows["step"], strict=True))
        for month, rows in table.groupby("month")
    }
    if not submonthly:
        return groups
    step_days = np.fmin(spacing_days, table["length_days"].max())
    complete = {
        month: members
        for month, members in groups.items()
        if len(members) * step_days >= LEAST_SHARE_OF_MONTH * _DAYS_PER_MONTH - 0.5
    }
    where = f"{paths[0]}{' and the files with it' * (len(paths) > 1)}"
    partial = calendar.describe(np.array(sorted(groups.keys() - complete.keys())))
    if not complete:
        raise InputError(
            f"{where}: the grids cover only part of {partial}, no whole month. Add the rest of it."
        )
    if partial:
        log.warning(
            "%s: under %.0f%% of %s is covered; left out.", where, 100 * LEAST_SHARE_OF_MONTH, partial
        )
    return complete
