"""Averaging gauge readings of any spacing to monthly means.

The spacing of the readings tells whether they are monthly means already. Finer ones are averaged to days, and
the days to months. Outliers ("wild" readings), high and low waters, and days and months with too few readings
are left out.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.ndimage import median_filter

from seatri import months as calendar
from seatri.errors import InputError, name_some
from seatri.notices import Log

log = Log(__name__)

LEAST_DAYS_OF_MONTH = 15  # A monthly mean needs about half of the month's days.
_LEAST_SHARE_OF_DAY = 0.75  # Over a smaller share of a day, the tide does not average out.
_LONGEST_SPACING_DAYS = 10.5  # Three readings a month are the fewest that are averaged.
# Hourly records in local time repeat an hour each autumn, so readings finer than daily may repeat a little.
_MOST_SHARE_REPEATED, _LONGEST_SUBDAILY_DAYS = 0.01, 0.9
# For a step of so many months: the kind of mean, and how many steps in a row are no chance.
_LONGER_MEANS = {12: ("annual", 5), 3: ("seasonal", 8)}
_WILD_READINGS_NAMED = 4

# A reading is wild beyond these limits. Each is widened by the month's interquartile range, which is about
# the tide's amplitude times 1.4.
_HIGHEST_SURGE_M, _DEEPEST_EBB_M = 10.0, 4.0  # Measured from the month's median.
_BURST_M, _DAILY_BURST_M = 2.5, 3.5  # Measured from a running median.
_RUNNING_READINGS = 7  # A running median of this length is not moved by three wild readings in a row.
_SPIKE_M = 1.0  # Measured from both neighbours, if they are within an hour.
_SPIKE_SHARE = 0.6  # A spike has over this share of its height above its neighbours. A surge has flanks.

_HIGH_TO_LOW_WATER_DAYS = 12.4206 / 48  # Half the period of the main lunar tide, M2.
_LEAST_EXTREMES = 12  # Fewer readings may keep step with the tide by chance.
_EXTREMES_SPACING_DAYS = (4 / 24, 30 / 24)  # Extremes are 6 to 25 hours apart, depending on the kind of tide.
_LEAST_PHASE_LOCK = 0.6  # The mean resultant length of M2's phases is 1 for extremes, and 0 for other times.
_LEAST_TURNING_SHARE = 0.9  # Alternate high and low waters turn at every reading, and noise at two in three.


@dataclass(frozen=True)
class _Rows:
    """Readings in order of station and time. Each array has the shape (readings,)."""

    station: np.ndarray  # An index into the Averager's ids.
    time: np.ndarray
    height_m: np.ndarray
    line: np.ndarray
    days: np.ndarray  # The time in days since 1970.
    month: np.ndarray
    group: np.ndarray  # A number, from zero, for each month of each station.

    def __getitem__(self, kept: np.ndarray) -> "_Rows":
        return _Rows(*(column[kept] for column in vars(self).values()))


class Averager:
    """An accumulator of one file's monthly means, which gives each kind of warning only once.

    Readings come in batches that split no station's month. Their stations are indices into `ids`.
    """

    def __init__(self, path: object, ids: Sequence[str]) -> None:
        self._path, self._ids = path, np.array(ids, object)
        self._means = [(np.empty(0, int), np.empty(0, int), np.empty(0))]
        self._partial_months: dict[str, list[int]] = defaultdict(list)
        self._tidal_months: dict[str, list[int]] = defaultdict(list)
        self._wild: list[str] = []
        self._wild_count = 0

    def add_fine(self, times: np.ndarray, heights_m: np.ndarray, lines: np.ndarray) -> None:
        """Add readings of the first station that are known to be daily or finer, however few they are."""
        months, month_at = np.unique(calendar.from_dates(times), return_inverse=True)
        counts = np.bincount(month_at, ~np.isnan(heights_m))
        is_sparse = (counts > 0) & (counts < LEAST_DAYS_OF_MONTH)
        self._note(self._partial_months, np.zeros(is_sparse.sum(), int), months[is_sparse])
        kept = ~is_sparse[month_at]
        self.add(np.zeros(kept.sum(), int), times[kept], heights_m[kept], lines[kept])

    def add(self, stations: np.ndarray, times: np.ndarray, heights_m: np.ndarray, lines: np.ndarray) -> None:
        """Add readings whose spacing must tell whether they are monthly means."""
        if len(times) == 0:
            return
        rows = _in_order(stations, times, heights_m, lines)
        spacing_days = _spacing_days(rows)
        is_fine, is_known = (spacing_days <= _LONGEST_SPACING_DAYS)[rows.group], ~np.isnan(rows.height_m)
        monthly = rows[is_known & ~is_fine]
        self._refuse_repeats(monthly, monthly.month, "%Y-%m")
        self._refuse_longer_means(monthly, rows)
        self._means.append((monthly.station, monthly.month, monthly.height_m))
        if (is_known & is_fine).any():
            self._average(rows[is_known & is_fine], rows[_starts(rows.group)], spacing_days)

    def means(self, is_alone: bool = True) -> pd.DataFrame:
        """Return the columns station, month and height_m. `is_alone` says that there are no other gauges."""
        stations, months, heights_m = map(np.concatenate, zip(*self._means, strict=True))
        if self._tidal_months:
            message = (
                f"{self._path} has only high and low waters at {_describe(self._tidal_months)}. Their mean "
                "is the mean tide level, which differs from mean sea level, so they are not used. "
                "Give hourly or monthly values."
            )
            if len(months) == 0 and is_alone:
                raise InputError(message)
            log.warning("%s", message)
        if self._wild:
            log.warning(
                "%s: %d wild readings, which no tide or surge explains, are left out. The first: %s.",
                *(self._path, self._wild_count, "; ".join(self._wild[:_WILD_READINGS_NAMED])),
            )
        if self._partial_months:
            log.warning(
                "%s: months with under %d whole days are left out: %s.",
                *(self._path, LEAST_DAYS_OF_MONTH, _describe(self._partial_months)),
            )
        return pd.DataFrame({"station": self._ids[stations], "month": months, "height_m": heights_m})

    def _average(self, rows: _Rows, groups: _Rows, spacing_days: np.ndarray) -> None:
        """Average known, fine readings. `groups` and `spacing_days` have one entry for each group."""
        counts = np.bincount(rows.group, minlength=len(spacing_days))
        repeats = np.bincount(rows.group, ~_starts(rows.station, rows.days), len(spacing_days))
        allowed = np.where(spacing_days <= _LONGEST_SUBDAILY_DAYS, _MOST_SHARE_REPEATED * counts, 0)
        suspects = rows[(repeats > allowed)[rows.group]]
        self._refuse_repeats(suspects, suspects.time, "%Y-%m-%d %H:%M")

        is_wild = _are_wild(rows.height_m, rows.days, rows.group)
        self._wild_count += int(is_wild.sum())
        self._wild += [
            f"{rows.height_m[at]:g} m at station {self._ids[rows.station[at]]} "
            f"on {rows.time[at].item():%Y-%m-%d %H:%M} (line {rows.line[at]})"
            for at in np.flatnonzero(is_wild)[:_WILD_READINGS_NAMED]
        ]
        is_tidal = _are_tidal_extremes(rows.height_m, rows.days, rows.group, spacing_days)
        self._note(self._tidal_months, groups.station[is_tidal], groups.month[is_tidal])

        means_m, whole_days = _means_of_whole_days(rows[~is_wild], spacing_days)
        # A reading that is several days from the next stands for all of those days.
        is_complete = whole_days >= LEAST_DAYS_OF_MONTH / np.maximum(spacing_days.round(), 1)
        is_averaged = (counts > 0) & ~is_tidal
        complete, partial = is_averaged & is_complete, is_averaged & ~is_complete
        self._means.append((groups.station[complete], groups.month[complete], means_m[complete]))
        self._note(self._partial_months, groups.station[partial], groups.month[partial])

    def _note(self, months_by_id: dict[str, list[int]], stations: np.ndarray, months: np.ndarray) -> None:
        for station, month in zip(self._ids[stations], months, strict=True):
            months_by_id[station].append(month)

    def _refuse_repeats(self, rows: _Rows, when: np.ndarray, time_format: str) -> None:
        """Refuse two readings of one station that agree in `when`, which is their month or their time."""
        repeated = ~_starts(rows.station, when)
        if repeated.any():
            at = repeated.argmax()
            raise InputError(
                f"{self._path}, lines {rows.line[at - 1]} and {rows.line[at]}: station "
                f"{self._ids[rows.station[at]]} has two heights for {rows.time[at].item():{time_format}}. "
                "Remove one."
            )

    def _refuse_longer_means(self, monthly: _Rows, rows: _Rows) -> None:
        """Refuse annual and seasonal means, which would pass for the means of the months of their dates."""
        if len(monthly.month) == 0:
            return
        steps = np.where(_starts(monthly.station), np.nan, np.diff(monthly.month, prepend=0))
        run = _starts(steps).cumsum()
        run_length = np.bincount(run)[run]
        # Annual means may have gaps, but a station's are all stamped with the same month of the year.
        changes_of_month = np.bincount(rows.station, _starts(rows.station, rows.month % 12)) - 1
        has_one_month = (changes_of_month == 0) & (np.bincount(rows.station) > 2)
        are_all_januaries = (rows.month % 12 == 0).all()
        for step, (kind, least) in _LONGER_MEANS.items():
            found = (steps == step) & (run_length >= least)
            if kind == "annual":
                found |= ~np.isnan(steps) & (has_one_month[monthly.station] | are_all_januaries)
            if found.any():
                at = found.argmax()
                raise InputError(
                    f"{self._path}, line {monthly.line[at]}: station {self._ids[monthly.station[at]]} has "
                    f"one height every {step} months, as {kind} means have. Give monthly or finer values."
                )


def _describe(months_by_id: dict[str, list[int]]) -> str:
    return name_some(
        f"station {station} ({calendar.describe(np.unique(months), 4)})"
        for station, months in sorted(months_by_id.items())
    )


def _starts(*columns: np.ndarray) -> np.ndarray:
    """Mark the first row, and each row in which any of the columns differs from the row before."""
    starts = np.ones(len(columns[0]), bool)
    starts[1:] = np.any([column[1:] != column[:-1] for column in columns], axis=0)
    return starts


def _in_order(stations: np.ndarray, times: np.ndarray, heights_m: np.ndarray, lines: np.ndarray) -> _Rows:
    """Sort the readings by station and time, and drop exact copies."""
    order = np.lexsort((times, stations))
    if not _starts(stations[order], times[order]).all():
        readings = pd.DataFrame({"station": stations, "time": times, "height_m": heights_m})
        order = readings.take(order).drop_duplicates().index.to_numpy()
    stations, times = stations[order], times[order]
    days, months = times.astype("datetime64[s]").astype(np.int64) / 86400, calendar.from_dates(times)
    groups = _starts(stations, months).cumsum() - 1
    return _Rows(stations, times, heights_m[order], lines[order], days, months, groups)


def _spacing_days(rows: _Rows) -> np.ndarray:
    """Return the days between readings for each group, since a station's sampling may change over time."""
    steps_days = np.diff(rows.days, prepend=np.nan)
    is_step = (steps_days > 0) & ~_starts(rows.station)
    steps_days, stations = steps_days[is_step], rows.station[_starts(rows.group)]
    station_days, station_steps = _medians(steps_days, rows.station[is_step], stations.max() + 1)
    group_days, group_steps = _medians(steps_days, rows.group[is_step], len(stations))
    # A station with one or two readings takes its spacing from the others.
    overall_days = np.median(steps_days) if len(steps_days) else np.nan
    usual_days = np.where(station_steps > 1, station_days, overall_days)[stations]
    # A month has its own spacing if it has 14 steps. At a station that is otherwise monthly, 4 are enough.
    least_steps = np.where(usual_days <= _LONGEST_SPACING_DAYS, 14, 4)
    spacing_days = np.where(group_steps >= least_steps, group_days, usual_days)

    # Lone values a month apart are monthly means, even beside years of daily ones. Empty cells are no
    # readings here, since a wide table has a row for every time of any of its stations.
    known = np.flatnonzero(~np.isnan(rows.height_m))
    firsts = rows[known[_starts(rows.group[known])]]
    is_lone = np.bincount(rows.group[known])[firsts.group] == 1
    is_lone &= spacing_days[firsts.group] <= _LONGEST_SPACING_DAYS
    starts_run, gaps_days = _starts(firsts.station, is_lone), np.diff(firsts.days, prepend=np.nan)
    is_month_later = is_lone & ~starts_run & (gaps_days >= 27.9) & (gaps_days <= 31.1)
    run = starts_run.cumsum()
    # Two stray readings may be a month apart by chance, but hardly three.
    spacing_days[firsts.group[np.bincount(run, is_month_later)[run] >= 2]] = np.inf
    return spacing_days


def _medians(values: np.ndarray, keys: np.ndarray, key_count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the median and the number of the values that have each key from 0 to `key_count` - 1."""
    medians = pd.Series(values).groupby(keys).median().reindex(range(key_count))
    return medians.to_numpy(), np.bincount(keys, minlength=key_count)


def _means_of_whole_days(rows: _Rows, spacing_days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each group's mean of daily means, and the number of days that had enough readings for one."""
    starts_day = _starts(rows.group, np.floor(rows.days))
    day, group_of_day = starts_day.cumsum() - 1, rows.group[starts_day]
    counts = np.bincount(day)
    is_whole = counts * spacing_days[group_of_day] >= _LEAST_SHARE_OF_DAY - 1e-6
    daily_m, groups = (np.bincount(day, rows.height_m) / counts)[is_whole], group_of_day[is_whole]
    means_m = pd.Series(daily_m).groupby(groups).mean().reindex(range(len(spacing_days)))
    return means_m.to_numpy(), np.bincount(groups, minlength=len(spacing_days))


def _are_wild(heights_m: np.ndarray, days: np.ndarray, months: np.ndarray) -> np.ndarray:
    """Mark the readings that no tide or surge explains.

    The arrays have the shape (readings,), are in order of station and time, and hold no NaN. `months` gives
    each month of each station its own number.
    """
    by_month = pd.Series(heights_m).groupby(months)
    quartiles_m = by_month.quantile([0.25, 0.5, 0.75]).to_numpy().reshape(-1, 3)
    low_m, median_m, high_m = np.repeat(quartiles_m, by_month.size(), axis=0).T
    # The nearer quartile stays sound even if nearly half the month is wild on one side.
    spread_m = np.minimum(high_m - low_m, 4 * np.minimum(high_m - median_m, median_m - low_m))
    anomaly_m = heights_m - median_m
    wild = (anomaly_m > _HIGHEST_SURGE_M + spread_m) | (anomaly_m < -_DEEPEST_EBB_M - 2 * spread_m)
    steps_days = np.abs(np.diff(days, prepend=-np.inf, append=np.inf))
    hourly = np.maximum(steps_days[:-1], steps_days[1:]) < 1.01 / 24
    burst_m = np.abs(anomaly_m - median_filter(anomaly_m, _RUNNING_READINGS, mode="mirror"))
    wild |= burst_m > np.where(hourly, _BURST_M, _DAILY_BURST_M) + 2 * spread_m
    rises_m = np.diff(heights_m, prepend=heights_m[0], append=heights_m[-1])
    before_m, after_m = rises_m[:-1], rises_m[1:]
    spike_m = np.where(before_m * after_m < 0, np.minimum(np.abs(before_m), np.abs(after_m)), 0)
    return wild | (hourly & (spike_m > _SPIKE_M + spread_m) & (spike_m > _SPIKE_SHARE * np.abs(anomaly_m)))


def _are_tidal_extremes(
    heights_m: np.ndarray, days: np.ndarray, months: np.ndarray, spacing_days: np.ndarray
) -> np.ndarray:
    """Say for each month, whose readings are `spacing_days` apart, whether they are high or low waters.

    Such readings keep step with the moon, whereas regular readings keep to the clock. Where the tide is mixed
    or diurnal they lose that step, but they still rise and fall in turn, and occur at many different hours of
    the day. The other arrays are those of `_are_wild`.
    """
    tidal = np.zeros(len(spacing_days), bool)
    shortest_days, longest_days = _EXTREMES_SPACING_DAYS
    for month in np.flatnonzero((spacing_days > shortest_days) & (spacing_days < longest_days)):
        own = slice(*np.searchsorted(months, [month, month + 1]))
        if len(days[own]) >= _LEAST_EXTREMES:
            lunar_phase_lock = abs(np.exp(2j * np.pi * days[own] / _HIGH_TO_LOW_WATER_DAYS).mean())
            turning_share = np.mean(np.diff(np.sign(np.diff(heights_m[own]))) != 0)
            hour_count = len(np.unique(np.round(days[own] * 24) % 24))
            # Regular readings fall on 1 / spacing hours of the day. Twice as many allows for summer time.
            is_off_the_clock = hour_count > 2 / spacing_days[month] + 4
            alternates = turning_share > _LEAST_TURNING_SHARE and is_off_the_clock
            tidal[month] = lunar_phase_lock > _LEAST_PHASE_LOCK or alternates
    return tidal
