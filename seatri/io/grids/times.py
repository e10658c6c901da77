"""The time steps of grids: when each is, how long a span it stands for, and which month's mean it is part of.

`read_steps` reads those of one file. `group_by_month` groups those of a series, and refuses steps that give
no monthly mean. Its helpers share one table, with a row for each step in order of time. The columns are
`month`, `day` and `length_days` as in `Steps`, and the numbers of the `file` and of the `step` within it.
"""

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
from seatri.notices import Log

log = Log(__name__)

_DAYS_PER_MONTH = 30.4375
_LONGEST_MONTH_DAYS = 35  # A step that is longer than this cannot be a monthly mean.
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
# The ISO 8601 durations that the attribute time_coverage_resolution may hold.
_RESOLUTION_DAYS = {"P1D": 1.0, "P1M": _DAYS_PER_MONTH}
_LONG_RESOLUTION_DAYS = {"P3M": 91.0, "P12M": 365.0, "P1Y": 365.0}

LEAST_SHARE_OF_MONTH = 0.7  # A mean needs steps that cover this share of the month.
_LONGEST_SUBMONTHLY_DAYS = 10.5  # Products with three grids a month are the coarsest that are averaged.
_SHORTEST_MONTH_DAYS = 26  # February, with two days to spare for bounds that end early.
_ROUNDING_DAYS = 0.01  # Gaps that differ by less than this are equal.
# Annual means are stamped with one of these (month, day) pairs: the year's start, middle or end.
_ANNUAL_STAMPS = {(1, 1), (6, 30), (7, 1), (7, 2), (7, 3), (12, 30), (12, 31)}


class Steps(NamedTuple):
    """The time steps of a file, and what the file says about them. Each array has the shape (steps,)."""

    month: np.ndarray
    day: np.ndarray  # Counted from zero at the start of the month.
    length_days: np.ndarray  # NaN if the file does not declare a step's length.
    has_bounds: bool = False
    lost_bounds: bool = False  # Whether the time variable names bounds that the file lacks.
    called_mean: bool = False  # Whether the attribute cell_methods says that the steps are means over time.
    called_climatology: bool = False  # Whether the title speaks of a climatology.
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
        return Steps(steps.month - 1, steps.day + 15, np.full(len(values), _DAYS_PER_MONTH))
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
        if 0 < days < _LONGEST_MONTH_DAYS:
            return days
    return (_RESOLUTION_DAYS | _LONG_RESOLUTION_DAYS).get(resolution, np.nan)


def group_by_month(sources: list[Source], steps: list[Steps]) -> dict[int, list[tuple[int, int]]]:
    """Return the (file, step) pairs of each complete month, in order of time."""
    table = pd.DataFrame(
        [
            (each.month[step], each.day[step], file, step, each.length_days[step])
            for file, each in enumerate(steps)
            for step in range(len(each.month))
        ],
        columns=["month", "day", "file", "step", "length_days"],
    ).sort_values(["month", "day", "file"], ignore_index=True)
    too_long = table[table["length_days"] > _LONGEST_MONTH_DAYS]
    if len(too_long):
        row = next(too_long.itertuples())
        kind = "annual means" if 360 <= row.length_days <= 366 else "means"
        raise InputError(
            f"{sources[row.file]} holds {kind} over {row.length_days:.0f} days. Give monthly or finer grids."
        )
    where = f"{sources[0]} and the files with it" if len(sources) > 1 else str(sources[0])
    monthly = _are_monthly(table)
    _refuse_repeats(table, monthly, sources)
    if monthly.any():
        means = table[monthly]
        _check_stamps(means, [steps[file] for file in means["file"].unique()], where)
    finer = table[~monthly]
    partial = _partial_months(finer)
    groups: dict[int, list[tuple[int, int]]] = {}
    for row in table[~table["month"].isin(partial)].itertuples():
        groups.setdefault(row.month, []).append((row.file, row.step))
    if not groups and any(each.are_snapshots for each in steps):
        raise InputError(
            f"{where}: the grids are marked as snapshots of one instant, and fill no whole month, so they "
            "give no monthly mean. Download monthly means, or fields of every day. If you have averaged "
            "whole months yourself, set the variable's cell_methods to 'time: mean'."
        )
    if not groups:
        raise InputError(
            f"{where}: the grids cover only part of {calendar.describe(partial)}, no whole month. "
            "Add the rest of it."
        )
    if len(partial):
        share = 100 * LEAST_SHARE_OF_MONTH
        log.warning("%s: under %.0f%% of %s is covered; left out.", where, share, calendar.describe(partial))
    if monthly.any() and len(finer):
        log.warning(
            "%s: %s is read as monthly means, and the rest as finer steps. Check that they are one product.",
            where,
            calendar.describe(table["month"][monthly].to_numpy()),
        )
    return groups


def _gaps_days(table: pd.DataFrame) -> pd.Series:
    """Return the days from the previous step to each step."""
    gaps_days = (table["month"] * _DAYS_PER_MONTH + table["day"]).diff()
    return gaps_days.where(table["month"].diff() != 0, table["day"].diff())


def _spacing_days(table: pd.DataFrame) -> float:
    """Return the median gap between the steps, or NaN if they are all at one time."""
    gaps_days = _gaps_days(table).dropna()
    return gaps_days[gaps_days != 0].median() if gaps_days.any() else np.nan


def _are_monthly(table: pd.DataFrame) -> pd.Series:
    """Mark the steps that stand for a whole month. A series may change from monthly to daily."""
    length_days, gaps_days = table["length_days"], _gaps_days(table)
    # A step whose length is not declared is neither long nor short.
    long, short = length_days >= _SHORTEST_MONTH_DAYS, length_days < _SHORTEST_MONTH_DAYS
    dense_gaps = gaps_days[table["month"].diff() == 0].between(1e-6, _LONGEST_SUBMONTHLY_DAYS)
    if not short.any() and dense_gaps.sum() < 2 and not _spacing_days(table) <= _LONGEST_SUBMONTHLY_DAYS:
        return ~short
    # One step alone in its month may be a stray day. Two of them, a month apart, are a monthly series.
    shares_month = table.drop_duplicates(["month", "day"]).groupby("month").size() > 1
    alone = ~table["month"].map(shares_month) & ~short
    is_month_later = gaps_days.between(_SHORTEST_MONTH_DAYS, _LONGEST_MONTH_DAYS)
    follows = alone & alone.shift(fill_value=False) & is_month_later
    # A file whose own steps are all a month or more apart is monthly too.
    file_gaps_days = (table["month"] * _DAYS_PER_MONTH + table["day"]).groupby(table["file"]).diff()
    in_monthly_file = file_gaps_days.groupby(table["file"]).transform("min") >= _SHORTEST_MONTH_DAYS
    return long | (~short & (follows | follows.shift(-1, fill_value=False) | in_monthly_file))


def _refuse_repeats(table: pd.DataFrame, monthly: pd.Series, sources: list[Source]) -> None:
    """Refuse two steps at one time, and a second step in a month that has a monthly mean."""
    whole_month = table["month"].isin(table["month"][monthly])
    repeated = table.duplicated(["month", "day"]) | (whole_month & table.duplicated("month"))
    if repeated.any():
        at = repeated.argmax()
        where = " and ".join(dict.fromkeys(str(sources[table["file"][row]]) for row in (at - 1, at)))
        if table["day"][at] != table["day"][at - 1]:
            raise InputError(
                f"{calendar.label(table['month'][at])} is given twice, on different days, in {where}. Give "
                "one product of monthly means, or grids of every day. Grids of single days are no means."
            )
        day = "" if whole_month[at] else f"-{int(table['day'][at]) + 1:02d}"
        raise InputError(f"{calendar.label(table['month'][at])}{day} is given twice, in {where}. Remove one.")


def _partial_months(finer: pd.DataFrame) -> np.ndarray:
    """Return the months that their daily or other short steps cover too little of.

    A month's own spacing is used where it is daily or regular, since the spacing may change along a series.
    """
    usual_days, partial = _spacing_days(finer), []
    for month, rows in finer.groupby("month"):
        gaps_days, step_days = np.diff(rows["day"]), usual_days if len(rows) > 1 else np.nan
        if len(gaps_days) > 1:
            own_days = np.median(gaps_days)
            is_regular = np.ptp(gaps_days) < _ROUNDING_DAYS and own_days <= _LONGEST_SUBMONTHLY_DAYS
            if own_days <= 1 + _ROUNDING_DAYS or is_regular:
                step_days = own_days
        step_days = np.fmin(step_days, rows["length_days"].max())
        # Half a day is allowed for rounding. A month whose spacing is unknown (NaN) counts as partial.
        if not len(rows) * step_days >= LEAST_SHARE_OF_MONTH * _DAYS_PER_MONTH - 0.5:
            partial.append(month)
    return np.array(partial, dtype=int)


def _check_stamps(means: pd.DataFrame, steps: list[Steps], where: str) -> None:
    """Refuse or warn of stamps whose pattern suggests that steps without bounds are not monthly means.

    They may be annual or seasonal means, a climatology, snapshots, or means that are stamped with their end.
    """
    if all(each.has_bounds for each in steps):
        return
    months, undeclared = means["month"].to_numpy(), means["length_days"].isna().all()
    gaps = np.diff(months)
    if len(gaps) and not (gaps % 12).any():
        stamps = set(zip(months % 12 + 1, means["day"].astype(int) + 1, strict=True))
        if undeclared and stamps <= _ANNUAL_STAMPS:
            raise InputError(
                f"{where}: one grid a year looks like annual means. Give monthly or finer grids; "
                "only if these are means of single months, add time bounds that say so."
            )
        log.warning("%s: one grid a year is read as that month's. Annual means must not be given.", where)
    elif len(gaps) > 1 and (gaps == 3).all():
        log.warning("%s: one grid a season is read as that month's. Seasonal means must not be given.", where)
    if len(months) == 12 and any(each.called_climatology for each in steps):
        span = calendar.describe(months)
        log.warning(
            "%s: the title speaks of a climatology, but the grids are read as those of %s.", where, span
        )
    # A day from 0.1 to 0.99 is an hour of the 1st other than midnight, such as noon.
    if undeclared and means["day"].between(0.1, 0.99).all() and not any(each.called_mean for each in steps):
        log.warning(
            "%s: the grids are stamped with an hour of each month's first day, and are read as monthly "
            "means. If they are snapshots of that hour, download monthly means instead.",
            where,
        )
    at_first_instant = months[means["day"].to_numpy() == 0]
    if len(at_first_instant) == 0:
        return
    from_february = at_first_instant[0] % 12 == 1 and len(at_first_instant) > 1
    to_january, called_mean = at_first_instant[-1] % 12 == 0, any(each.called_mean for each in steps)
    if any(each.lost_bounds for each in steps) or (from_february and (to_january or called_mean)):
        first = calendar.label(at_first_instant[0])
        log.warning(
            "%s: no time bounds fit, so the mean stamped %s-01 is read as that of %s. If the stamps "
            "mark the ends of months, as in many ocean models, all are a month late: restore the bounds.",
            where,
            first,
            first,
        )
