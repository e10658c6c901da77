"""The part of the altimetry's mean over the epoch that other years will not share."""

import numpy as np
from scipy.spatial import cKDTree

from seatri.model.methods.historical.modes import spread_out
from seatri.sphere import EARTH_RADIUS_KM

_SMOOTHING_KM = 600.0
_PATCHES, _MOST_CELLS_TO_CHOOSE_FROM, _CELLS_PER_BATCH = 1500, 50_000, 10_000


def passing_pattern_m(fields_m: np.ndarray, places: np.ndarray) -> np.ndarray:
    """On the cells, whose unit vectors are `places`.

    The mean of an anomaly has fine detail, left by the eddies and gyres of those years. That detail is
    shrunk by how much it differs between the halves of the epoch (James and Stein's rule), so a lasting
    pattern, such as a mean dynamic topography, stays.
    """
    half = len(fields_m) // 2
    sums_m, counts = (
        np.array([total(part) for part in (fields_m[:half], fields_m[half:])], dtype=float)
        for total in (_sums, _counts)
    )
    seen = (counts > half / 2).all(axis=0)
    if not seen.any():
        return np.zeros(len(places))
    means_m = np.vstack([sums_m / counts.clip(1), sums_m.sum(axis=0) / counts.sum(axis=0).clip(1)])
    early_m, late_m, detail_m = means_m - _smoothed(means_m[:, seen], places[seen], places)
    passing = np.square(early_m - late_m)[seen].sum() / (np.square(detail_m[seen]).sum() + 1e-12)
    return min(passing, 1) * detail_m


def _sums(fields_m: np.ndarray) -> np.ndarray:
    return sum((np.nan_to_num(field_m) for field_m in fields_m), np.zeros(fields_m.shape[1]))


def _counts(fields_m: np.ndarray) -> np.ndarray:
    return np.isfinite(fields_m).sum(axis=0)


def _smoothed(maps_m: np.ndarray, places: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """(maps, targets): a Gaussian smoothing, taken over the sums of small patches of the places."""
    some = places[:: 1 + len(places) // _MOST_CELLS_TO_CHOOSE_FROM]
    centres = some[spread_out(some, _PATCHES)]
    patch = cKDTree(centres).query(places)[1]
    totals = np.array([np.bincount(patch, each, len(centres)) for each in (None, *maps_m)])
    smooth = np.hstack(
        [
            totals @ np.exp((EARTH_RADIUS_KM / _SMOOTHING_KM) ** 2 * (centres @ batch.T - 1))
            for batch in np.split(targets, range(_CELLS_PER_BATCH, len(targets), _CELLS_PER_BATCH))
        ]
    )
    return smooth[1:] / smooth[0]
