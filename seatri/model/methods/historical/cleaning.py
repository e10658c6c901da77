"""Gauge records as anomalies: without seasons and wild values, and with the months of their datum jumps.

A gauge is compared with each of its neighbours in turn, and a fault must show against most of them
(pairwise homogenisation). A gauge with no neighbours is compared with itself, under stricter limits.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d
from scipy.spatial import cKDTree

from seatri import months as calendar
from seatri.model.anomalies import fit_seasons
from seatri.sphere import EARTH_RADIUS_KM
from seatri.study.network import Record
from seatri.study.robust import SIGMA_PER_MAD

_NEIGHBOURS, _BEST_NEIGHBOURS, _NEIGHBOURHOOD_KM = 14, 5, 800.0
_LEAST_SHARED_MONTHS = 36
_WILD_SIGMAS, _LEAST_WILD_M = 7.0, 0.2
_WINDOW, _LEAST_WINDOW = 30, 6  # Values on each side of a jump.
_JUMP_SIGMAS, _LEAST_JUMP_M = 5.0, 0.05
_LONE_JUMP_SIGMAS, _LEAST_LONE_JUMP_M = 6.0, 0.15
_DRIFT_M_PER_MONTH = 0.003 / 12  # Across a gap, a difference in rate must not pass for a jump.
_MOST_JUMPS = 8


class Jump(NamedTuple):
    gauge: int
    month: int  # The first on the new datum.
    size_m: float


class CleanRecord(NamedTuple):
    months: np.ndarray  # Consecutive.
    anomalies_m: np.ndarray  # (months, gauges). The jumps are still in them.
    wild: np.ndarray  # Where a value was removed.
    jumps: list[Jump]

    def within(self, months: np.ndarray) -> "CleanRecord":
        """From the first of these months to the last."""
        rows = (self.months >= months[0]) & (self.months <= months[-1])
        jumps = [jump for jump in self.jumps if months[0] < jump.month <= months[-1]]
        return CleanRecord(self.months[rows], self.anomalies_m[rows], self.wild[rows], jumps)

    def without_jumps(self) -> np.ndarray:
        steady_m = self.anomalies_m.copy()
        for jump in self.jumps:
            steady_m[self.months >= jump.month, jump.gauge] -= jump.size_m
        return steady_m


def running_mean(series: np.ndarray, months: int) -> np.ndarray:
    """Of the values that exist, along the first axis."""
    sums, counts = (
        uniform_filter1d(each.astype(float), months, axis=0, mode="constant")
        for each in (np.nan_to_num(series), np.isfinite(series))
    )
    return sums / np.where(counts > 0.5 / months, counts, np.nan)


def gauge_seasons(record: Record) -> np.ndarray:
    """(5, gauges): the annual and semi-annual harmonics of each whole record, with a constant of zero."""
    terms, seasons_m = calendar.seasonal_terms(record.months), np.zeros((5, record.heights_m.shape[1]))
    for _ in range(3):
        rest_m = _about_running_median(record.heights_m - terms @ seasons_m)
        limit_m = 5 * _spread(rest_m)
        seasons_m[1:] += fit_seasons(record.months, np.clip(rest_m, -limit_m, limit_m))[1:]
    return seasons_m


def clean(record: Record, seasons_m: np.ndarray, places: np.ndarray) -> CleanRecord:
    """`places` are the gauges' unit vectors."""
    anomalies_m = record.heights_m - calendar.seasonal_terms(record.months) @ seasons_m
    found = cKDTree(places).query(
        places, _NEIGHBOURS + 1, distance_upper_bound=_NEIGHBOURHOOD_KM / EARTH_RADIUS_KM
    )
    neighbours = [row[(row < len(places)) & (row != gauge)] for gauge, row in enumerate(found[1])]
    wild = _wild_values(anomalies_m, neighbours)
    anomalies_m[wild] = np.nan
    jumps = [
        Jump(gauge, int(record.months[row]), size_m)
        for gauge, others in enumerate(neighbours)
        for row, size_m in _jumps(anomalies_m[:, gauge].copy(), anomalies_m[:, others])
    ]
    return CleanRecord(record.months, anomalies_m, wild, jumps)


def _about_running_median(series_m: np.ndarray) -> np.ndarray:
    return series_m - pd.DataFrame(series_m).rolling(25, center=True, min_periods=1).median().to_numpy()


def _spread(series_m: np.ndarray) -> np.ndarray:
    """The robust standard deviation of each column about zero; NaN for an empty one."""
    return SIGMA_PER_MAD * pd.DataFrame(np.abs(series_m)).median().to_numpy() + 1e-4


def _wild_values(anomalies_m: np.ndarray, neighbours: list[np.ndarray]) -> np.ndarray:
    departures_m = _about_running_median(anomalies_m)
    sigmas = np.abs(departures_m) / _spread(departures_m)
    wild = np.zeros(anomalies_m.shape, dtype=bool)
    suspect = (sigmas > _WILD_SIGMAS / 2) & (np.abs(departures_m) > _LEAST_WILD_M)
    for gauge in np.flatnonzero(suspect.any(axis=0)):
        rows = np.flatnonzero(suspect[:, gauge])
        differences_m = departures_m[:, [gauge]] - departures_m[:, neighbours[gauge]]
        against = pd.DataFrame(np.abs(differences_m[rows]) / _spread(differences_m))
        # A storm surge shows in at least some neighbours.
        least = against.quantile(0.25, axis=1).to_numpy() if against.size else np.full(len(rows), np.nan)
        wild[rows, gauge] = np.where(np.isnan(least), sigmas[rows, gauge], least) > _WILD_SIGMAS
    return wild


def _jumps(own_m: np.ndarray, others_m: np.ndarray) -> list[tuple[int, float]]:
    """The row and size of each jump. The clearest is taken out first, and the search repeated."""
    rows = np.flatnonzero(np.isfinite(own_m))
    others_m = others_m[:, np.isfinite(others_m[rows]).sum(axis=0) >= _LEAST_SHARED_MONTHS]
    found: dict[int, float] = {}
    while len(found) < _MOST_JUMPS and len(rows) >= 2 * _LEAST_WINDOW:
        step_m, noise_m = _contrasts(own_m, rows)
        score = np.abs(step_m) / np.maximum(_LONE_JUMP_SIGMAS * noise_m, _LEAST_LONE_JUMP_M)
        if others_m.size:
            steps_m, noises_m = np.stack(
                [_contrasts(own_m - other_m, rows) for other_m in others_m.T], axis=2
            )
            best = np.argsort(noises_m, axis=1)[:, :_BEST_NEIGHBOURS]
            steps_m, noises_m = (np.take_along_axis(each, best, axis=1) for each in (steps_m, noises_m))
            scores = steps_m / np.maximum(_JUMP_SIGMAS * noises_m, _LEAST_JUMP_M)
            count = np.isfinite(scores).sum(axis=1)
            # What a majority of the neighbours shows, in either direction.
            upward, downward = (
                np.sort(sign * scores)[np.arange(len(rows)), (count - 1) // 2] for sign in (1, -1)
            )
            shared_m = np.nansum(steps_m / noises_m**2, axis=1) / np.nansum(noises_m**-2.0, axis=1).clip(1e-9)
            # Against few neighbours, only the gauge's own series tells which of them has jumped.
            is_own = (count > 2) | (step_m * shared_m > 0.5 * shared_m**2)
            score = np.where(count > 0, is_own * np.maximum(upward, downward), score)
            step_m = np.where(count > 0, shared_m, step_m)
        at = int(np.argmax(np.nan_to_num(score)))
        if not score[at] > 1 or rows[at] in found:
            break
        found[rows[at]] = float(step_m[at])
        own_m[rows[at] :] -= step_m[at]
    return sorted(found.items())


def _contrasts(series_m: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """(2, rows): the mean from each row on less the mean before it, and the standard error of that."""
    known = np.flatnonzero(np.isfinite(series_m))
    values_m, at = series_m[known], np.searchsorted(known, rows)
    first, last = np.maximum(at - _WINDOW, 0), np.minimum(at + _WINDOW, len(known))
    usable = (at - first >= _LEAST_WINDOW) & (last - at >= _LEAST_WINDOW)
    result = np.full((2, len(rows)), np.nan)
    if not usable.any():
        return result
    first, at, last = first[usable], at[usable], last[usable]
    sums = np.vstack([np.zeros(2), np.column_stack([values_m, known]).cumsum(axis=0)]).T
    step_m, apart_months = (sums[:, last] - sums[:, at]) / (last - at) - (sums[:, at] - sums[:, first]) / (
        at - first
    )
    widening = np.sqrt((1 / (last - at) + 1 / (at - first)) * _WINDOW / 2)
    white_m = SIGMA_PER_MAD * np.median(np.abs(np.diff(values_m))) / np.sqrt(_WINDOW) + 1e-4
    # In a short record, a jump inflates most contrasts; the month-to-month noise then bounds their spread.
    usual_m = SIGMA_PER_MAD * np.median(np.abs(step_m / widening))
    usual_m = np.clip(usual_m, 1.5 * white_m, (3 + len(known) / 60) * white_m)
    result[:, usable] = (
        step_m,
        np.hypot(usual_m * widening, _DRIFT_M_PER_MONTH * (apart_months - _WINDOW).clip(0)),
    )
    return result
