"""Reading the time steps of one grid file: when each of them is, and how long a span it stands for."""

import re
from datetime import timedelta
from typing import NamedTuple

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from seatri import months as calendar
from seatri.errors import InputError
from seatri.io.grids.opening import attribute, scaled_values
from seatri.io.packing import Source

DAYS_PER_MONTH = 30.4375
LONGEST_MONTH_DAYS = 35  # A step that is longer than this cannot be a monthly mean.
_LONGEST_YEAR_DAYS = 367  # Bounds that lie farther apart than this span several years.
_MOST_STEPS_OF_CLIMATOLOGY = 366  # A climatology has at most one step for each day of the year.
_DAY = timedelta(days=1)
# The name of one of Aviso's atmospheric corrections gives the days since 1950 and the hour.
_AVISO_DAC_NAME = re.compile(r"dac_dif_(?:\d+days_)?(\d{5})_(\d\d)\.nc")
_TIME_NAMES = ("time", "valid_time", "date")
_MEAN_METHOD = r"time\w*: *(mean|average)"
# ECMWF, NCEP and the XIOS library of ocean models say in these attributes how a field was sampled.
_SNAPSHOT_ATTRIBUTES = ("GRIB_stepType", "statistic", "online_operation")
_SNAPSHOT_MARK = re.compile(r"(?i)instant|snapshot|individual obs|time\w*: *point|^(\d+hr|mon|day)Pt$")
# These are the ISO 8601 durations that the attribute time_coverage_resolution may hold.
_RESOLUTION_DAYS = {"P1D": 1.0, "P1M": DAYS_PER_MONTH}
_LONG_RESOLUTION_DAYS = {"P3M": 91.0, "P12M": 365.0, "P1Y": 365.0}


class Steps(NamedTuple):
    """The time steps of a file, and what the file says about them. Each array has the shape (steps,)."""

    month: np.ndarray
    day: np.ndarray  # Days are counted from zero at the start of the month.
    length_days: np.ndarray  # This is NaN if the file does not declare a step's length.
    has_bounds: bool = False
    lost_bounds: bool = False  # The time variable names bounds that the file lacks.
    called_mean: bool = False  # The attribute cell_methods says that the steps are means over time.
    called_climatology: bool = False  # The title speaks of a climatology.
    are_snapshots: bool = False


def read_steps(
    dataset: xr.Dataset, grid: xr.DataArray, source: Source, snapshot_days: float
) -> tuple[Steps, str | None]:
    """Return the steps of a grid, and their dimension. A snapshot stands for up to `snapshot_days`."""
    time = _time_variable(dataset, grid)
    if time is None:
        hours = _aviso_hours(dataset, grid, source)
        steps = _steps(cftime.num2date([hours], "hours since 1950-01-01"), snapshot_days)
    else:
        try:
            steps = _decode(dataset, grid, time, source)
        except InputError:
            raise
        except (ValueError, OverflowError, IndexError) as error:
            units = attribute(time, "units") or "YYYYMMDD"
            raise InputError(
                f"{source}: cannot read the times in '{units}' ({error}). Correct {time.name}."
            ) from None
        if not steps.has_bounds and _are_snapshots(dataset, grid):
            length_days = np.full(len(steps.month), max(snapshot_days, 1.0))
            steps = steps._replace(length_days=length_days, are_snapshots=True)
    month = steps.month
    if not len(month) or month.min() < 12 * calendar.FIRST_YEAR or month.max() > 12 * calendar.LAST_YEAR:
        raise InputError(
            f"{source} has no times from {calendar.FIRST_YEAR} to {calendar.LAST_YEAR}. "
            "Check their unit, and that it is no climatology."
        )
    return steps, str(time.dims[0]) if time is not None and time.ndim else None


def _time_variable(dataset: xr.Dataset, grid: xr.DataArray) -> xr.DataArray | None:
    """Return the variable that gives the grid's times, or None.

    One that runs along the grid is preferred to a single time, and a count of units to a date such as
    20150630.
    """
    found = {}
    for name, variable in dataset.variables.items():
        units, word = attribute(variable, "units"), str(name).lower()
        is_spelled = (word == "date" or "%Y%m" in units) and variable.dtype.kind in "iuf"
        is_along_grid = variable.ndim == 1 and variable.dims[0] in grid.dims
        is_single = variable.size == 1 and variable.ndim <= 1
        if (" since " in units or is_spelled) and (is_along_grid or is_single):
            found[name] = not is_along_grid, " since " not in units, word not in _TIME_NAMES
    return dataset[min(found, key=found.__getitem__)] if found else None


def _are_snapshots(dataset: xr.Dataset, grid: xr.DataArray) -> bool:
    """Say whether the file marks its grids as instants. Tools that average them leave such marks in place."""
    methods, history = attribute(grid, "cell_methods"), attribute(dataset, "history")
    if re.search(_MEAN_METHOD, methods) or re.search(r"\b-?(mon|day|tim)(mean|avg)\b|\bncra\b", history):
        return False
    marks = [methods, *(attribute(grid, name) for name in _SNAPSHOT_ATTRIBUTES)]
    titles = f"{attribute(dataset, 'title')} {attribute(grid, 'long_name')}"
    if not re.search(r"(?i)mean(?![ _]sea)|averag", titles):
        marks += [titles, attribute(dataset, "frequency")]
    return any(map(_SNAPSHOT_MARK.search, marks))


def date_in_name(source: Source) -> str | None:
    """Return the day and hour in the name of a file of Aviso's, which may be all that dates its grid."""
    named = _AVISO_DAC_NAME.search(source.name)
    return None if named is None else f"{named[1]}_{named[2]}"


def _aviso_hours(dataset: xr.Dataset, grid: xr.DataArray, source: Source) -> float:
    """Return the hours since 1950 of a file with no time variable, from Aviso's Date_CNES_JD or its name."""
    stated = attribute(grid, "Date_CNES_JD") or attribute(dataset, "Date_CNES_JD")
    days = float(pd.to_numeric(stated, errors="coerce"))
    named = _AVISO_DAC_NAME.search(source.name)
    if named and (not days > 0 or days == int(named[1])):
        return int(named[1]) * 24 + int(named[2])
    if 0 < days < 1e6:  # A larger number is a fill value.
        return round(days * 24, 1)
    if {"month", "season", "dayofyear"} & set(grid.dims):
        raise _climatology(source)
    if "year" in grid.dims:
        raise InputError(f"{source} holds annual means. Give monthly or finer grids.")
    raise InputError(
        f"{source} has no time. Add one with units such as 'days since 1950-01-01', and with its bounds."
    )


def _climatology(source: Source) -> InputError:
    return InputError(f"{source} is a climatology, a mean over many years. Give the grids of each month.")


def _steps(dates: np.ndarray, length_days: float | np.ndarray) -> Steps:
    """Return the steps at these cftime dates."""
    month = np.array([12 * date.year + date.month - 1 for date in dates])
    day = np.array([date.day - 1 + date.hour / 24 + date.minute / 1440 for date in dates])
    return Steps(month, day, np.full(len(month), length_days))


def _decode(dataset: xr.Dataset, grid: xr.DataArray, time: xr.DataArray, source: Source) -> Steps:
    """Return the steps that a time variable gives, using its bounds if it has any. Refuse a climatology."""
    values = np.atleast_1d(scaled_values(time)).astype(float)
    if not np.isfinite(values).all():
        raise ValueError("a time is missing")
    if " since " not in attribute(time, "units"):
        dates = np.array([_spelled_date(value) for value in values])
        return _steps(dates, _declared_days(dataset, len(values)))
    units, calendar_name = attribute(time, "units"), attribute(time, "calendar").lower() or "standard"
    if units.lower().startswith("month"):
        calendar_name = "360_day"  # cftime accepts "months since" only in this calendar.
        units = re.sub(r"(\d{4}-\d\d?)-31", r"\1-30", units)
    dates, methods = cftime.num2date(values, units, calendar_name), attribute(grid, "cell_methods")
    is_climatological = bool(attribute(time, "climatology") or attribute(time, "climo_period"))
    ends = _bounds(dataset, time, dates, units, calendar_name)
    if ends is not None:
        lengths = ends[:, 1] - ends[:, 0]
        length_days = np.array([length / _DAY for length in lengths])
        if length_days.max() > _LONGEST_YEAR_DAYS and (is_climatological or "over years" in methods):
            raise _climatology(source)
        # Some products stamp a mean with the end of its interval, which is in the next month.
        return _steps(ends[:, 0] + lengths / 2, length_days)._replace(has_bounds=True)
    # DUACS describes its plain monthly means as climatological, but only "within years".
    spans_years = "over years" in methods or (is_climatological and "within years" not in methods)
    if spans_years and len(values) <= _MOST_STEPS_OF_CLIMATOLOGY:
        raise _climatology(source)
    steps = _steps(dates, _declared_days(dataset, len(values)))
    if _says_stamps_are_ends(dataset, time, steps):  # Each step moves to the middle of the month before.
        return Steps(steps.month - 1, steps.day + 15, np.full(len(values), DAYS_PER_MONTH))
    titles = f"{attribute(dataset, 'title')} {attribute(grid, 'long_name')}"
    return steps._replace(
        lost_bounds=bool(attribute(time, "bounds")),
        called_mean=bool(re.search(_MEAN_METHOD, methods)),
        called_climatology=bool(re.search(r"(?i)climatolog|long.term", titles)),
    )


def _spelled_date(number: float) -> cftime.datetime:
    """Return the date of a number such as ERA5's YYYYMMDD, or YYYYMM. CDO adds the fraction of the day."""
    digits = str(int(number))
    if len(digits) not in (6, 8):
        raise ValueError(f"{digits} is no date")
    midnight = cftime.datetime(int(digits[:4]), int(digits[4:6]), int(digits[6:] or 1))
    return midnight + timedelta(minutes=round(number % 1 * 1440))


def _bounds(
    dataset: xr.Dataset, time: xr.DataArray, dates: np.ndarray, units: str, calendar_name: str
) -> np.ndarray | None:
    """Return (steps, 2) dates if the file has bounds that fit its times, or else None.

    Tools often drop the attribute that names the bounds, so their usual names are tried too.
    """
    names = [attribute(time, "climatology"), attribute(time, "bounds")]
    names += [f"{stem}_{end}" for stem in (time.name, "climatology") for end in ("bnds", "bounds", "bound")]
    for bounds in (dataset[name] for name in names if name in dataset.variables):
        if bounds.size != 2 * len(dates):
            continue
        numbers = scaled_values(bounds).astype(float)
        numbers = numbers.T if bounds.dims[1:] == time.dims else numbers
        numbers = numbers.reshape(-1, 2)
        if not (np.isfinite(numbers).all() and (numbers[:, 0] < numbers[:, 1]).all()):
            continue
        own_units = attribute(bounds, "units")
        for each in dict.fromkeys([own_units if " since " in own_units else units, units]):
            try:
                ends = cftime.num2date(numbers, each, calendar_name)
            except (ValueError, OverflowError):
                continue
            length_days = (ends[0, 1] - ends[0, 0]) / _DAY
            # The bounds of a month may end on its last day, while its stamp is on the next day.
            margin = _DAY if length_days > 25 else timedelta()
            if (ends[:, 0] <= dates).all() and (dates <= ends[:, 1] + margin).all():
                return ends
            if attribute(time, "climatology") and length_days > _LONGEST_YEAR_DAYS:
                return ends  # A climatology may be stamped with any year.
    return None


def _coverage(dataset: xr.Dataset) -> tuple[pd.Timestamp, pd.Timestamp] | None:
    """Return the start and end that the global attributes give, or None if either cannot be read."""
    texts = [attribute(dataset, f"time_coverage_{side}") for side in ("start", "end")]
    if not all(texts):
        return None
    start, end = (pd.to_datetime(text, errors="coerce", utc=True) for text in texts)
    return None if pd.isna(start) or pd.isna(end) else (start, end)


def _says_stamps_are_ends(dataset: xr.Dataset, time: xr.DataArray, steps: Steps) -> bool:
    """Say whether the attributes show that a stamp at the start of a month stands for the month before."""
    if not len(steps.day) or steps.day.any():
        return False
    words = " ".join(attribute(time, name) for name in ("long_name", "comment", "description"))
    if len(steps.day) > 1 and re.search(r"(?i)\bend of (the |each )?(averag|month|interval|period)", words):
        return True
    coverage = _coverage(dataset)
    if coverage is None:
        return False
    start, before_end = coverage[0], coverage[1] - timedelta(seconds=1)
    first, last = (12 * date.year + date.month - 1 for date in (start, before_end))
    return (
        start.day == 1
        and before_end.day >= 28
        and (first, last) == (steps.month.min() - 1, steps.month.max() - 1)
    )


def _declared_days(dataset: xr.Dataset, step_count: int) -> float:
    """Return the length of a step that the global attributes declare, or NaN."""
    resolution = attribute(dataset, "time_coverage_resolution")
    if step_count > 1:  # A series that was averaged often keeps the short resolution of its input.
        return _LONG_RESOLUTION_DAYS.get(resolution, np.nan)
    if coverage := _coverage(dataset):
        days = (coverage[1] - coverage[0]) / _DAY
        if 0 < days < LONGEST_MONTH_DAYS:
            return days
    return (_RESOLUTION_DAYS | _LONG_RESOLUTION_DAYS).get(resolution, np.nan)
