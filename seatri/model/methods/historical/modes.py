"""The altimetry's smooth spatial patterns.

The modes are those in which the slow signal may vary (equations.md, 4). The passing pattern is the part of
the mean over the epoch that will not recur in other years (equations.md, 9).
"""

import numpy as np
from scipy import linalg
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from seatri.model.methods.historical import constants
from seatri.model.methods.historical.weather import taper
from seatri.months import moving_average
from seatri.sphere import EARTH_RADIUS_KM


def _spread_out(places: np.ndarray, count: int) -> np.ndarray:
    """Return the indices of evenly spaced unit vectors, by farthest-point sampling."""
    chosen, nearness = [0], places @ places[0]
    while len(chosen) < min(count, len(places)):
        chosen.append(int(nearness.argmin()))
        np.maximum(nearness, places @ places[chosen[-1]], out=nearness)
    return np.unique(chosen)


def spatial_modes(anomalies_m: np.ndarray, places: np.ndarray, coverage: np.ndarray) -> np.ndarray:
    """Return (cells, modes): a constant, and the leading eigenvectors of a covariance (equations.md, 4.1).

    `anomalies_m` (months, cells) has no gaps, and `coverage` (cells,) is the share of it that was observed.
    One part of the covariance depends on distance alone. The other is that of the altimetry's annual means,
    so that a shelf or an enclosed sea moves as one. Where ice hides the sea, the first takes its place.
    """
    # Evenly spread anchors keep the crowded cells of high latitudes from outweighing the others.
    anchors = _spread_out(places, constants.ANCHOR_CELLS)
    patterns = _annual_patterns(anomalies_m, anchors, coverage)
    empirical = constants.EMPIRICAL_SHARE * coverage
    patterns = patterns * np.sqrt(empirical)
    by_distance = np.sqrt(1 - empirical)

    def covariance(cells: np.ndarray | slice) -> np.ndarray:
        """Return K, (cells, anchors), for some of the cells."""
        distances_km = EARTH_RADIUS_KM * cdist(places[cells], places[anchors])
        smooth = np.outer(by_distance[cells], by_distance[anchors]) * np.exp(
            -distances_km / constants.MODE_REACH_KM
        )
        local = taper(places[cells], places[anchors], constants.MODE_REACH_KM)
        return smooth + local * (patterns[:, cells].T @ patterns[:, anchors])

    # Nyström's method extends the eigenvectors from the anchors to all cells (equations.md, 4.2).
    variances, vectors = (each[..., ::-1] for each in linalg.eigh(covariance(anchors)))
    needed = 1 + int(np.searchsorted(variances.cumsum() / variances.sum(), constants.KEPT_MODE_VARIANCE))
    count = min(constants.MOST_MODES, needed)
    extension = vectors[:, :count] / np.sqrt(variances[:count])
    size = constants.BATCH_CELLS
    regional = [covariance(slice(start, start + size)) @ extension for start in range(0, len(places), size)]
    return np.column_stack([np.ones(len(places)), np.vstack(regional)])


def _annual_patterns(anomalies_m: np.ndarray, anchors: np.ndarray, coverage: np.ndarray) -> np.ndarray:
    """Return (half-years, cells) annual means about the region's, whose squares sum to 1 in a mean cell."""
    running_m = moving_average(anomalies_m, 12, least_share=0, strictly_centred=False)
    annual = running_m[constants.FIRST_PATTERN_MONTH :: constants.PATTERN_STEP_MONTHS]
    annual -= np.average(annual[:, anchors], axis=1, weights=coverage[anchors])[:, None]
    # Dividing by the root of each cell's standard deviation keeps a few eddies from taking all modes.
    annual /= np.sqrt(annual.std(axis=0) + constants.PATTERN_SPREAD_FLOOR_M)
    mean_square = np.average(np.square(annual[:, anchors]).sum(axis=0), weights=coverage[anchors])
    return annual / (np.sqrt(mean_square) + constants.PATTERN_NORM_FLOOR)


def passing_pattern_m(fields_m: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Return the part of the mean map to subtract, by split-half shrinkage (equations.md, 9.2 and 9.3).

    The mean of an anomaly has fine detail, left by the eddies and gyres of those years. That detail is
    shrunk by how much it differs between the halves of the epoch, in the manner of James and Stein, so a
    lasting pattern, such as a mean dynamic topography, stays.

    `fields_m` is the altimetry, (months, cells), with NaN in gaps. `places` holds the cells' unit vectors,
    (cells, 3). The result is (cells,).
    """
    half = len(fields_m) // 2
    halves_m = fields_m[:half], fields_m[half:]
    sums_m = np.array([_sum_over_months(half_m) for half_m in halves_m])  # (2, cells)
    counts = np.array([np.isfinite(half_m).sum(axis=0) for half_m in halves_m], dtype=float)
    covered = (counts > constants.LEAST_HALF_COVERAGE_SHARE * half).all(axis=0)
    if not covered.any():
        return np.zeros(len(places))
    half_means_m = sums_m / counts.clip(1)
    whole_mean_m = sums_m.sum(axis=0) / counts.sum(axis=0).clip(1)
    means_m = np.vstack([half_means_m, whole_mean_m])  # (3, cells)
    details_m = means_m - _smoothed(means_m[:, covered], places[covered], places)  # (9.2)
    early_detail_m, late_detail_m, detail_m = details_m
    change_m2 = np.square(early_detail_m - late_detail_m)[covered].sum()
    detail_m2 = np.square(detail_m[covered]).sum() + constants.DETAIL_FLOOR_M2
    return min(change_m2 / detail_m2, 1) * detail_m  # (9.3)


def _sum_over_months(fields_m: np.ndarray) -> np.ndarray:
    """Sum (months, cells) to (cells,), skipping NaN. Taking one month at a time avoids a copy."""
    total_m = np.zeros(fields_m.shape[1])
    for field_m in fields_m:
        total_m += np.nan_to_num(field_m)
    return total_m


def _smoothed(maps_m: np.ndarray, places: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Smooth maps by a Gaussian kernel, with each cell at its patch's centre (equations.md, 9.2).

    `maps_m` is (maps, cells). `places`, (cells, 3), and `targets`, (targets, 3), hold unit vectors. The
    result is (maps, targets).
    """
    candidates = places[:: 1 + len(places) // constants.MOST_PATCH_CANDIDATE_CELLS]
    centres = candidates[_spread_out(candidates, constants.SMOOTHING_PATCHES)]  # (patches, 3)
    patch_of_cell = cKDTree(centres).query(places)[1]
    cell_counts = np.bincount(patch_of_cell, minlength=len(centres))
    sums_m = [np.bincount(patch_of_cell, map_m, minlength=len(centres)) for map_m in maps_m]
    totals = np.array([cell_counts, *sums_m])  # (1 + maps, patches)

    # Unit vectors at a chord d have the dot product 1 - d²/2, so the kernel is exp(-d² / 2 length²).
    sharpness = (EARTH_RADIUS_KM / constants.MEAN_SMOOTHING_KM) ** 2
    batch_size = constants.SMOOTHING_BATCH_CELLS
    batches = np.split(targets, range(batch_size, len(targets), batch_size))
    weighted = np.hstack([totals @ np.exp(sharpness * (centres @ batch.T - 1)) for batch in batches])
    return weighted[1:] / weighted[0]
