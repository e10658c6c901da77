"""The cleaning of the gauges: their seasons, wild values and datum jumps (equations.md, 1).

A gauge is compared with each of its neighbours in turn, and a fault must show against most of them
(pairwise homogenisation). A gauge with no neighbours is compared with itself, under stricter limits.
An earthquake makes neighbours jump together, so none is compared across a step of its own.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree

from seatri import months as calendar
from seatri.model.learning.anomalies import fit_seasons
from seatri.model.methods.historical.constants import CleaningConstants
from seatri.sphere import EARTH_RADIUS_KM
from seatri.study.network import Record
from seatri.units import SIGMA_PER_MAD


class Jump(NamedTuple):
    """A change of one gauge's datum (equations.md, 1.6 and 1.7)."""

    gauge: int  # The gauge's column in the record.
    month: int  # The first month on the new datum.
    size_m: float  # The heights after the jump exceed those before it by this much.


class CleanRecord(NamedTuple):
    """The gauges' heights h_g(t), without seasons and wild values."""

    months: np.ndarray  # (months,) The months are consecutive.
    anomalies_m: np.ndarray  # (months, gauges) Gaps and wild values are NaN. The jumps are not removed.
    wild: np.ndarray  # (months, gauges) True marks a value that was removed.
    jumps: list[Jump]

    def within(self, months: np.ndarray) -> "CleanRecord":
        """Return this record, cut to run from the first of the sorted `months` to the last."""
        rows = (self.months >= months[0]) & (self.months <= months[-1])
        jumps = [jump for jump in self.jumps if months[0] < jump.month <= months[-1]]
        return CleanRecord(self.months[rows], self.anomalies_m[rows], self.wild[rows], jumps)

    def without_jumps(self) -> np.ndarray:
        """Return the (months, gauges) anomalies with each jump's size subtracted from its month onwards."""
        steady_m = self.anomalies_m.copy()
        for jump in self.jumps:
            steady_m[self.months >= jump.month, jump.gauge] -= jump.size_m
        return steady_m


def gauge_seasons(record: Record, constants: CleaningConstants) -> np.ndarray:
    """Fit each gauge's seasons to its whole record, by Winsorised least squares (equations.md, 1.2).

    The result is β, (5, gauges): a constant of zero, then the annual and semi-annual harmonics.
    """
    terms = calendar.seasonal_terms(record.months)  # (months, 5)
    seasons_m = np.zeros((terms.shape[1], record.heights_m.shape[1]))
    for _ in range(constants.SEASON_ROUNDS):
        departures_m = _minus_running_median(record.heights_m - terms @ seasons_m, constants)
        limit_m = constants.SEASON_CLIP_SIGMAS * _robust_sigma(departures_m, constants)
        seasons_m[1:] += fit_seasons(record.months, np.clip(departures_m, -limit_m, limit_m))[1:]
    return seasons_m


def clean(
    record: Record, seasons_m: np.ndarray, places: np.ndarray, constants: CleaningConstants
) -> CleanRecord:
    """Subtract the seasons, remove wild values and then find jumps (equations.md, 1.2 to 1.7).

    `seasons_m` is β, (5, gauges), and `places` holds the gauges' unit vectors, (gauges, 3).
    """
    anomalies_m = record.heights_m - calendar.seasonal_terms(record.months) @ seasons_m
    neighbours = _neighbours(places, constants)
    wild = _wild_values(anomalies_m, neighbours, constants)
    anomalies_m[wild] = np.nan
    jumps = [
        Jump(gauge, int(record.months[row]), size_m)
        for gauge, own in enumerate(_jumps_of_all(anomalies_m, neighbours, constants))
        for row, size_m in own
    ]
    return CleanRecord(record.months, anomalies_m, wild, jumps)


def _jumps_of_all(
    anomalies_m: np.ndarray, neighbours: list[np.ndarray], constants: CleaningConstants
) -> list[list[tuple[int, float]]]:
    """Return the row and the size of each gauge's jumps. `anomalies_m` is (months, gauges).

    Neighbours that jump together hide each other's steps. So a second pass breaks each neighbour's series
    at its own steps.
    """

    def search(gauge: int, others: np.ndarray, breaks: Sequence[list[int]]) -> list[tuple[int, float]]:
        their_breaks = [breaks[other] for other in others]
        return _jumps(anomalies_m[:, gauge], anomalies_m[:, others], their_breaks, constants)

    unbroken: list[list[int]] = [[] for _ in neighbours]
    jumps = [search(gauge, others, unbroken) for gauge, others in enumerate(neighbours)]
    for _ in range(1, constants.JUMP_PASSES):
        breaks = [_breaks(own_m, own, constants) for own_m, own in zip(anomalies_m.T, jumps, strict=True)]
        for gauge, others in enumerate(neighbours):
            if any(breaks[other] for other in others):
                jumps[gauge] = search(gauge, others, breaks)
    return jumps


def _breaks(own_m: np.ndarray, jumps: list[tuple[int, float]], constants: CleaningConstants) -> list[int]:
    """Return the rows where a gauge's (months,) series steps: by a lone gauge's limits, or at a jump.

    A jump that the series does not show is left out, since a steady gauge among jumping ones seems to jump.
    """
    rows = {row for row, _ in _jumps(own_m, np.empty((len(own_m), 0)), [], constants)}
    steps_m = _contrasts(own_m, np.array([row for row, _ in jumps], dtype=int), constants)[0]
    for (row, size_m), step_m in zip(jumps, steps_m, strict=True):
        if step_m * size_m > constants.OWN_STEP_SHARE * size_m**2:
            rows.add(row)
    return sorted(rows)


def _neighbours(places: np.ndarray, constants: CleaningConstants) -> list[np.ndarray]:
    """Return the indices of each gauge's neighbours, nearest first. `places` is (gauges, 3)."""
    _, nearest = cKDTree(places).query(
        places,
        constants.MOST_NEIGHBOURS + 1,  # The search also finds the gauge itself.
        distance_upper_bound=constants.NEIGHBOURHOOD_KM / EARTH_RADIUS_KM,
    )
    # The tree pads a short list with the index len(places).
    return [row[(row < len(places)) & (row != gauge)] for gauge, row in enumerate(nearest)]


def _minus_running_median(series_m: np.ndarray, constants: CleaningConstants) -> np.ndarray:
    """Apply the high-pass filter R to (months, columns): subtract a running median (equations.md, 1.1)."""
    windows = pd.DataFrame(series_m).rolling(constants.MEDIAN_WINDOW_MONTHS, center=True, min_periods=1)
    return series_m - windows.median().to_numpy()


def _robust_sigma(series_m: np.ndarray, constants: CleaningConstants) -> np.ndarray:
    """Return each column's standard deviation σ about zero, from its median size (equations.md, 1.1).

    `series_m` is (months, columns). The result is (columns,), and is NaN for an empty column.
    """
    return SIGMA_PER_MAD * pd.DataFrame(np.abs(series_m)).median().to_numpy() + constants.SPREAD_FLOOR_M


def _wild_values(
    anomalies_m: np.ndarray, neighbours: list[np.ndarray], constants: CleaningConstants
) -> np.ndarray:
    """Mark the values that stand out against the neighbours, by a buddy check (equations.md, 1.3).

    `anomalies_m` and the boolean result are (months, gauges).
    """
    departures_m = _minus_running_median(anomalies_m, constants)
    own_sigmas = np.abs(departures_m) / _robust_sigma(departures_m, constants)
    suspect = (own_sigmas > constants.SUSPECT_SIGMAS) & (np.abs(departures_m) > constants.LEAST_WILD_M)
    wild = np.zeros(anomalies_m.shape, dtype=bool)
    for gauge in np.flatnonzero(suspect.any(axis=0)):
        rows = np.flatnonzero(suspect[:, gauge])
        differences_m = departures_m[:, [gauge]] - departures_m[:, neighbours[gauge]]  # (months, neighbours)
        pair_sigmas = pd.DataFrame(np.abs(differences_m[rows]) / _robust_sigma(differences_m, constants))
        if pair_sigmas.size:
            sigmas = pair_sigmas.quantile(constants.WILD_NEIGHBOUR_QUANTILE, axis=1).to_numpy()
        else:
            sigmas = np.full(len(rows), np.nan)
        # In a month when no neighbour reports, the gauge's own series decides.
        sigmas = np.where(np.isnan(sigmas), own_sigmas[rows, gauge], sigmas)
        wild[rows, gauge] = sigmas > constants.WILD_SIGMAS
    return wild


def _jumps(
    own_m: np.ndarray, neighbours_m: np.ndarray, breaks: list[list[int]], constants: CleaningConstants
) -> list[tuple[int, float]]:
    """Find each jump's row and size by a greedy change-point search (equations.md, 1.6 and 1.7).

    It subtracts the jump of the highest score and searches again. `own_m` is the gauge's series, (months,),
    and `neighbours_m` is (months, neighbours). `breaks` holds the sorted rows of each neighbour's steps.
    """
    own_m = own_m.copy()
    rows = np.flatnonzero(np.isfinite(own_m))
    if len(rows) < 2 * constants.LEAST_JUMP_WINDOW_MONTHS:
        return []
    shared_months = np.isfinite(neighbours_m[rows]).sum(axis=0)
    kept = np.flatnonzero(shared_months >= constants.LEAST_NEIGHBOUR_MONTHS)
    neighbours_m, breaks = neighbours_m[:, kept], [breaks[each] for each in kept]
    sizes_m: dict[int, float] = {}
    while len(sizes_m) < constants.MOST_JUMPS:
        scores, steps_m = _jump_scores(own_m, neighbours_m, breaks, rows, constants)
        best = int(np.argmax(np.nan_to_num(scores)))
        row = rows[best]
        is_jump = scores[best] > 1  # False for NaN.
        if not is_jump or row in sizes_m:
            break
        sizes_m[row] = float(steps_m[best])
        own_m[row:] -= steps_m[best]
    return sorted(sizes_m.items())


def _jump_scores(
    own_m: np.ndarray,
    neighbours_m: np.ndarray,
    breaks: list[list[int]],
    rows: np.ndarray,
    constants: CleaningConstants,
) -> tuple[np.ndarray, np.ndarray]:
    """Score a jump at each of the `rows`, by the neighbours if any can vote (equations.md, 1.6 and 1.7).

    `own_m` is (months,) and `neighbours_m` is (months, neighbours). The results are the score J, which
    exceeds 1 for a jump, and the jump's size. Both are (rows,).
    """
    own_steps_m, own_errors_m = _contrasts(own_m, rows, constants)
    lone_limits_m = np.maximum(constants.LONE_JUMP_SIGMAS * own_errors_m, constants.LEAST_LONE_JUMP_M)
    lone_scores = np.abs(own_steps_m) / lone_limits_m  # (1.6)
    if not neighbours_m.size:
        return lone_scores, own_steps_m

    differences_m = own_m - neighbours_m.T
    whole = np.stack([_contrasts(each_m, rows, constants) for each_m in differences_m], axis=2)
    broken = whole.copy()  # (2, rows, neighbours)
    for neighbour, own_breaks in enumerate(breaks):
        if own_breaks:
            broken[..., neighbour] = _contrasts(differences_m[neighbour], rows, constants, own_breaks)
    steady_counts = np.isfinite(broken[0]).sum(axis=1)
    stepping_counts = np.isfinite(whole[0]).sum(axis=1) - steady_counts
    # A step that nearly all gauges show is the sea's, unless it is too large for that. Then they all vote.
    may_be_sea = steady_counts < np.minimum(stepping_counts, constants.LEAST_DECISIVE_NEIGHBOURS)
    may_be_sea &= lone_scores < constants.MOST_LONE_SCORE_OF_THE_SEA
    steps_m, errors_m = np.where(may_be_sea[:, None], whole, broken)
    voted_scores, voted_steps_m = _vote(steps_m, errors_m, own_steps_m, constants)
    has_votes = np.isfinite(steps_m).any(axis=1)
    return np.where(has_votes, voted_scores, lone_scores), np.where(has_votes, voted_steps_m, own_steps_m)


def _vote(
    steps_m: np.ndarray, errors_m: np.ndarray, own_steps_m: np.ndarray, constants: CleaningConstants
) -> tuple[np.ndarray, np.ndarray]:
    """Return the (rows,) scores and sizes, given (rows, neighbours) contrasts (equations.md, 1.7)."""
    voters = np.argsort(errors_m, axis=1)[:, : constants.VOTING_NEIGHBOURS]
    steps_m = np.take_along_axis(steps_m, voters, axis=1)
    errors_m = np.take_along_axis(errors_m, voters, axis=1)
    votes = steps_m / np.maximum(constants.JUMP_SIGMAS * errors_m, constants.LEAST_JUMP_M)
    vote_counts = np.isfinite(votes).sum(axis=1)

    # A majority of the votes reaches their lower median. Sorting puts the missing votes last.
    lower_median = np.arange(len(votes)), (vote_counts - 1) // 2
    voted_scores = np.maximum(np.sort(votes)[lower_median], np.sort(-votes)[lower_median])  # (1.7)
    precisions = np.nansum(errors_m**-2.0, axis=1).clip(constants.PRECISION_FLOOR_PER_M2)
    voted_steps_m = np.nansum(steps_m / errors_m**2, axis=1) / precisions

    # Against few neighbours, only the gauge's own series tells which of them has jumped.
    shows_in_own_series = own_steps_m * voted_steps_m > constants.OWN_STEP_SHARE * voted_steps_m**2
    is_own = (vote_counts >= constants.LEAST_DECISIVE_NEIGHBOURS) | shows_in_own_series
    return np.where(is_own, voted_scores, 0), voted_steps_m


def _contrasts(
    series_m: np.ndarray, rows: np.ndarray, constants: CleaningConstants, breaks: Sequence[int] = ()
) -> np.ndarray:
    """Compare the means after and before each row by a two-sample test (equations.md, 1.4 and 1.5).

    `series_m` is (months,), with NaN in gaps. The result, (2, rows), holds the contrast Δ and its standard
    error e. Both are NaN where one side has too few values. No sample reaches across a row of `breaks`.
    """
    window, least = constants.JUMP_WINDOW_MONTHS, constants.LEAST_JUMP_WINDOW_MONTHS
    known = np.flatnonzero(np.isfinite(series_m))
    values_m = series_m[known]
    # The two samples are values_m[start:split] and values_m[split:stop].
    split = np.searchsorted(known, rows)
    edges = np.searchsorted(known, [0, *breaks, len(series_m)])
    stretch = np.searchsorted(edges[1:-1], split, side="right")
    start, stop = np.maximum(split - window, edges[stretch]), np.minimum(split + window, edges[stretch + 1])
    usable = (split - start >= least) & (stop - split >= least)
    result = np.full((2, len(rows)), np.nan)
    if not usable.any():
        return result
    start, split, stop = start[usable], split[usable], stop[usable]
    count_before, count_after = split - start, stop - split

    # Cumulative sums, (2, values + 1), give each sample's mean height and its mean month.
    sums = np.vstack([np.zeros(2), np.column_stack([values_m, known]).cumsum(axis=0)]).T
    means_before = (sums[:, split] - sums[:, start]) / count_before
    means_after = (sums[:, stop] - sums[:, split]) / count_after
    steps_m, apart_months = means_after - means_before  # Δ and τ
    widening = np.sqrt((1 / count_after + 1 / count_before) * window / 2)  # w

    # White noise would give a contrast of two full samples the error e_0.
    monthly_change_m = SIGMA_PER_MAD * np.median(np.abs(np.diff(values_m)))
    white_error_m = monthly_change_m / np.sqrt(window) + constants.SPREAD_FLOOR_M
    cap = constants.MOST_CONTRAST_NOISE_FACTOR + len(known) / constants.CONTRAST_CAP_GROWTH_MONTHS
    full_error_m = np.clip(  # e_1
        SIGMA_PER_MAD * np.median(np.abs(steps_m / widening)),
        constants.LEAST_CONTRAST_NOISE_FACTOR * white_error_m,
        cap * white_error_m,
    )
    drift_m = constants.GAP_DRIFT_M_PER_MONTH * (apart_months - window).clip(0)
    result[0, usable] = steps_m
    result[1, usable] = np.hypot(full_error_m * widening, drift_m)  # (1.5)
    return result
