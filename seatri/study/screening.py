"""Warnings of impossible heights (spikes) and of jumps in a gauge's datum. No value is changed.

`method=historical` has a more sensitive detector of its own, which corrects what it finds;
docs/development.md says why the two stay apart.
"""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import cKDTree

from seatri import months as calendar
from seatri import sphere
from seatri.errors import name_some
from seatri.io.gauges.dataset import gauge_months, heights_of, labels_of
from seatri.notices import Log
from seatri.study.exclusions import exclusion_override, span_entry
from seatri.units import SIGMA_PER_MAD

log = Log(__name__)

# A gauge is compared with the median of its nearest neighbours, in the months in which enough of them report.
_NEIGHBOURS = 6
_NEIGHBOURHOOD_KM = 500
_LEAST_NEIGHBOURS = 3
_WINDOW = 12  # Running medians take this many monthly values on each side of a spike or a jump.
_LEAST_VALUES_OF_A_SEASON = 5  # A calendar month with fewer values gets no seasonal cycle.
# A spike or a jump must exceed both a least size and a multiple of the robust standard deviation.
_LEAST_SPIKE_M = 1.0
_SPIKE_SIGMAS = 10
_LEAST_JUMP_M = 0.2
_LEAST_LONE_JUMP_M = 0.25  # Without neighbours, the sea's own changes are harder to tell from a jump.
_JUMP_SIGMAS = 3
_LONG_GAP_MONTHS = 120  # Across a gap this long, a step may be only the trend.
_EVENTS_NAMED = 3  # A warning names at most this many of one station's spikes or jumps.

# An event is a spike or a jump, and consists of its month and its size in metres.
_Event = tuple[int, float]


def screen_gauges(gauges: xr.Dataset) -> None:
    """Log a warning of the gauges' spikes, and another of their datum jumps, if they have any."""
    for fault in find_faults(gauges):
        log.warning(*fault)


def find_faults(gauges: xr.Dataset) -> list[tuple]:
    """Return the arguments of `log.warning` for each warning that `screen_gauges` gives."""
    ids, months = gauges["station"].values.astype(str), np.sort(gauge_months(gauges))
    anomalies_m = _without_seasons(pd.DataFrame(heights_of(gauges, ids, months), months))
    table_m = anomalies_m.to_numpy()
    vectors = sphere.unit_vectors(gauges["longitude"].values, gauges["latitude"].values)
    reach = _NEIGHBOURHOOD_KM / sphere.EARTH_RADIUS_KM
    # Each station is among its own nearest. A neighbour beyond reach has the index `len(ids)`.
    _, neighbours = cKDTree(vectors).query(vectors, _NEIGHBOURS + 1, distance_upper_bound=reach)
    spike_texts, jump_texts, spike_entries, jump_entries = [], [], [], []
    for at, (station, label) in enumerate(zip(ids, labels_of(gauges), strict=True)):
        own_m = anomalies_m[at].dropna()
        spikes_m = _spikes(own_m)
        spike_texts += _describe(label, list(spikes_m.items()))
        spike_entries += [span_entry(station, month, month) for month in spikes_m.index]
        others = [other for other in neighbours[at] if other not in (at, len(ids))]
        jumps = _jumps(own_m.drop(spikes_m.index), pd.Series(_shared_signal(table_m[:, others]), months))
        jump_texts += _describe(label, jumps)
        jump_entries += _off_datum(station, own_m.index.to_numpy(), jumps)
    source = gauges.attrs.get("source", "The gauges")
    faults: list[tuple] = []
    if spike_texts:
        message = "%s has impossible heights, used as they are: %s. Remove them with %s."
        faults.append((message, source, name_some(spike_texts), exclusion_override(gauges, spike_entries)))
    if jump_texts:
        message = "%s may have datum jumps: %s. Check those records; %s keeps the longest datum of each."
        faults.append((message, source, name_some(jump_texts), exclusion_override(gauges, jump_entries)))
    return faults


def _without_seasons(heights_m: pd.DataFrame) -> pd.DataFrame:
    """Return (months, stations) heights less each station's seasonal cycle and median."""
    # The seasonal cycle is estimated about a running median, which is robust to datum jumps.
    departures_m = heights_m - heights_m.rolling(_WINDOW + 1, center=True, min_periods=1).median()
    by_season = departures_m.groupby(heights_m.index.to_numpy() % 12)
    has_season = by_season.transform("count") >= _LEAST_VALUES_OF_A_SEASON
    anomalies_m = heights_m - by_season.transform("median").where(has_season, 0)
    return anomalies_m - anomalies_m.median()


def _spikes(own_m: pd.Series) -> pd.Series:
    """Return the sizes of one station's spikes about its running median, indexed by month."""
    deviations_m = own_m - own_m.rolling(2 * _WINDOW + 1, center=True, min_periods=1).median()
    least_m = max(_LEAST_SPIKE_M, _SPIKE_SIGMAS * SIGMA_PER_MAD * deviations_m.abs().median())
    return deviations_m[deviations_m.abs() > least_m]


def _off_datum(station: str, months: np.ndarray, jumps: list[_Event]) -> list[str]:
    """Return entries of `region.exclude` that keep only the datum of the longest stretch between jumps."""
    starts = [month for month, _ in jumps]
    levels_m = np.cumsum([0, *(size_m for _, size_m in jumps)])
    longest = np.bincount(np.searchsorted(starts, months, side="right"), minlength=1).argmax()
    spans = zip([None, *starts], [*(month - 1 for month in starts), None], levels_m, strict=True)
    return [
        span_entry(station, first, last)
        for first, last, level_m in spans
        if abs(level_m - levels_m[longest]) > _LEAST_JUMP_M / 2
    ]


def _describe(station: str, events: list[_Event]) -> list[str]:
    """Return a list of one phrase on a station's events, the largest first. Without events it is empty."""
    events = sorted(events, key=lambda event: -abs(event[1]))
    texts = [f"{calendar.label(month)} ({size_m:+.2f} m)" for month, size_m in events]
    return [f"station {station} in {name_some(texts, _EVENTS_NAMED)}"] if texts else []


def _shared_signal(others_m: np.ndarray) -> np.ndarray:
    """Return each month's median of the (months, neighbours) anomalies, or NaN if too few report."""
    counts = np.isfinite(others_m).sum(axis=1)
    rows = np.flatnonzero(counts >= _LEAST_NEIGHBOURS)
    ordered_m = np.sort(others_m, axis=1)  # Many times quicker than `nanmedian`. NaN sorts last.
    medians_m = np.full(len(others_m), np.nan)
    medians_m[rows] = (ordered_m[rows, (counts[rows] - 1) // 2] + ordered_m[rows, counts[rows] // 2]) / 2
    return medians_m


def _jumps(own_m: pd.Series, shared_m: pd.Series) -> list[_Event]:
    """Return the steps in a station's anomalies that its neighbours' median, `shared_m`, does not share."""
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
    if len(suspect) == 0:
        return []
    found = []
    # Each run of suspect months is one jump. A step back, soon after the first, starts a run of its own.
    breaks = (np.diff(suspect) > _WINDOW) | (np.diff(np.sign(steps_m.iloc[suspect])) != 0)
    for run in np.split(suspect, np.flatnonzero(breaks) + 1):
        values_m = (relative_m if has_neighbours.iloc[run].all() else own_m).to_numpy()
        # The medians detect a step; the difference of means locates it.
        contrasts_m = [
            values_m[at : at + _WINDOW // 2].mean() - values_m[max(at - _WINDOW // 2, 0) : at].mean()
            for at in run
        ]
        at = run[np.abs(contrasts_m).argmax()]
        if own_m.index[at] - own_m.index[at - 1] < _LONG_GAP_MONTHS:
            found.append((own_m.index[at], steps_m.iloc[at]))
    return found


def _steps(series_m: pd.Series) -> pd.Series:
    """Return the step at each value: the median of the window from there on, less the median before."""
    after_m = series_m[::-1].rolling(_WINDOW, min_periods=_WINDOW // 2).median()[::-1]
    return after_m - series_m.rolling(_WINDOW, min_periods=_WINDOW // 2).median().shift()


def _jump_threshold(series_m: pd.Series, floor_m: float) -> float:
    """Return the least step that counts as a jump, from the series' scatter from month to month."""
    monthly_sigma_m = SIGMA_PER_MAD * series_m.diff().abs().median() / np.sqrt(2)
    return float(np.fmax(floor_m, _JUMP_SIGMAS * monthly_sigma_m))
