"""Warnings of impossible heights and of jumps in a gauge's datum. No value is changed."""

import logging

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import cKDTree

from seatri import months as calendar
from seatri import sphere
from seatri.errors import name_some
from seatri.io.gauges.dataset import gauge_months, heights_of, labels_of
from seatri.study.exclusions import exclusion_override, span_entry
from seatri.study.robust import SIGMA_PER_MAD

log = logging.getLogger(__name__)

_NEIGHBOURS, _NEIGHBOURHOOD_KM = 6, 500
_WINDOW = 12  # Values on each side of a jump.
_LEAST_SPIKE_M, _LEAST_JUMP_M, _LEAST_LONE_JUMP_M = 1.0, 0.2, 0.25
_SPIKE_SIGMAS, _JUMP_SIGMAS = 10, 3


def screen_gauges(gauges: xr.Dataset) -> None:
    for fault in find_faults(gauges):
        log.warning(*fault)


def find_faults(gauges: xr.Dataset) -> list[tuple]:
    """The arguments of each warning."""
    ids, months = gauges["station"].values.astype(str), np.sort(gauge_months(gauges))
    heights_m = pd.DataFrame(heights_of(gauges, ids, months), months)
    # The seasonal cycle is estimated about a running median, which is robust to datum jumps.
    by_season = (heights_m - heights_m.rolling(_WINDOW + 1, center=True, min_periods=1).median()).groupby(
        months % 12
    )
    anomalies_m = heights_m - by_season.transform("median").where(by_season.transform("count") > 4, 0)
    anomalies_m -= anomalies_m.median()
    table_m = anomalies_m.to_numpy()
    vectors = sphere.unit_vectors(gauges["longitude"].values, gauges["latitude"].values)
    reach = _NEIGHBOURHOOD_KM / sphere.EARTH_RADIUS_KM
    neighbours = cKDTree(vectors).query(vectors, _NEIGHBOURS + 1, distance_upper_bound=reach)[1]
    spikes, jumps, spike_entries, jump_entries = [], [], [], []
    for at, (station, label) in enumerate(zip(ids, labels_of(gauges), strict=True)):
        own_m = anomalies_m[at].dropna()
        deviations_m = own_m - own_m.rolling(2 * _WINDOW + 1, center=True, min_periods=1).median()
        spiking = deviations_m.abs() > max(
            _LEAST_SPIKE_M, _SPIKE_SIGMAS * SIGMA_PER_MAD * deviations_m.abs().median()
        )
        spikes += _describe(label, list(deviations_m[spiking].items()))
        spike_entries += [span_entry(station, month, month) for month in own_m.index[spiking]]
        others = [other for other in neighbours[at] if other not in (at, len(ids))]
        steps = _jumps(own_m[~spiking], pd.Series(_shared_signal(table_m[:, others]), months))
        jumps += _describe(label, steps)
        jump_entries += _off_datum(station, own_m.index.to_numpy(), steps)
    source = gauges.attrs.get("source", "The gauges")
    faults: list[tuple] = []
    if spikes:
        message = "%s has impossible heights, used as they are: %s. Remove them with %s."
        faults.append((message, source, name_some(spikes), exclusion_override(gauges, spike_entries)))
    if jumps:
        message = "%s may have datum jumps: %s. Check those records; %s keeps the longest datum of each."
        faults.append((message, source, name_some(jumps), exclusion_override(gauges, jump_entries)))
    return faults


def _off_datum(station: str, months: np.ndarray, jumps: list[tuple[int, float]]) -> list[str]:
    """Entries of region.exclude for the stretches between jumps that lie off the level of the longest."""
    starts = [month for month, _ in jumps]
    levels_m = np.cumsum([0, *(size_m for _, size_m in jumps)])
    longest = np.bincount(np.searchsorted(starts, months, side="right"), minlength=1).argmax()
    spans = zip([None, *starts], [*(month - 1 for month in starts), None], levels_m, strict=True)
    return [
        span_entry(station, first, last)
        for first, last, level_m in spans
        if abs(level_m - levels_m[longest]) > _LEAST_JUMP_M / 2
    ]


def _describe(station: str, events: list[tuple[int, float]]) -> list[str]:
    """A station's events for a warning, the largest first."""
    events = sorted(events, key=lambda event: -abs(event[1]))
    texts = [f"{calendar.label(month)} ({size_m:+.2f} m)" for month, size_m in events]
    return [f"station {station} in {name_some(texts, 3)}"] if texts else []


def _shared_signal(others_m: np.ndarray) -> np.ndarray:
    """Each month's median of (months, neighbours), where three or more have a value."""
    counts = np.isfinite(others_m).sum(axis=1)
    rows = np.flatnonzero(counts >= 3)
    ordered_m = np.sort(others_m, axis=1)  # NaN sorts last. This is many times quicker than `nanmedian`.
    medians_m = np.full(len(others_m), np.nan)
    medians_m[rows] = (ordered_m[rows, (counts[rows] - 1) // 2] + ordered_m[rows, counts[rows] // 2]) / 2
    return medians_m


def _jumps(own_m: pd.Series, shared_m: pd.Series) -> list[tuple[int, float]]:
    """Steps in the station's own series that its neighbours do not share."""
    if len(own_m) < _WINDOW:
        return []
    steps_m = _steps(own_m)
    if not (steps_m.abs() > _LEAST_JUMP_M / 2).any():
        return []
    shared_m = shared_m.loc[own_m.index]
    has_neighbours = shared_m.notna().rolling(2 * _WINDOW, center=True, min_periods=1).min() > 0
    relative_m = own_m - shared_m
    steps_m = _steps(relative_m).where(has_neighbours, steps_m).where(steps_m.abs() > _LEAST_JUMP_M / 2)
    least_m = np.where(
        has_neighbours, _jump_threshold(relative_m, _LEAST_JUMP_M), _jump_threshold(own_m, _LEAST_LONE_JUMP_M)
    )
    suspect = np.flatnonzero(steps_m.abs() > least_m)
    found = []
    # A step back, soon after the first, is a jump of its own.
    breaks = (np.diff(suspect) > _WINDOW) | (np.diff(np.sign(steps_m.iloc[suspect])) != 0)
    for run in np.split(suspect, np.flatnonzero(breaks) + 1) if len(suspect) else []:
        values_m = (relative_m if has_neighbours.iloc[run].all() else own_m).to_numpy()
        # The medians detect a step; the difference of means locates it.
        contrasts_m = [
            values_m[at : at + _WINDOW // 2].mean() - values_m[max(at - _WINDOW // 2, 0) : at].mean()
            for at in run
        ]
        at = run[np.abs(contrasts_m).argmax()]
        # Over a long gap, a step may be the trend.
        if own_m.index[at] - own_m.index[at - 1] < 120:
            found.append((own_m.index[at], steps_m.iloc[at]))
    return found


def _steps(series_m: pd.Series) -> pd.Series:
    """The median from each value on, minus the median before it."""
    after_m = series_m[::-1].rolling(_WINDOW, min_periods=_WINDOW // 2).median()[::-1]
    return after_m - series_m.rolling(_WINDOW, min_periods=_WINDOW // 2).median().shift()


def _jump_threshold(series_m: pd.Series, floor_m: float) -> float:
    monthly_sigma_m = SIGMA_PER_MAD * series_m.diff().abs().median() / np.sqrt(2)
    return float(np.fmax(floor_m, _JUMP_SIGMAS * monthly_sigma_m))
