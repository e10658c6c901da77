"""Smooth spatial patterns in which the slow signal may vary, and the altimetry's estimate of them."""

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from seatri.model.methods.historical.cleaning import running_mean
from seatri.model.methods.historical.covariances import taper
from seatri.sphere import EARTH_RADIUS_KM

_REACH_KM = 1500.0
_MOST_MODES, _KEPT_VARIANCE = 120, 0.98
_CELLS_PER_BATCH = 10_000


def spread_out(places: np.ndarray, count: int) -> np.ndarray:
    """Indices of evenly spaced unit vectors, by farthest-point sampling."""
    chosen, nearness = [0], places @ places[0]
    while len(chosen) < min(count, len(places)):
        chosen.append(int(nearness.argmin()))
        np.maximum(nearness, places @ places[chosen[-1]], out=nearness)
    return np.unique(chosen)


def spatial_modes(anomalies_m: np.ndarray, places: np.ndarray, anchors: np.ndarray) -> np.ndarray:
    """(cells, modes): a constant, then the leading eigenvectors of a covariance whose mean variance is 1.

    Half of that covariance depends on distance alone. The other half is that of the altimetry's annual
    means, so that a shelf or an enclosed sea moves as one. It is decomposed on the `anchors` and extended
    to all cells (Nyström's method).
    """
    annual = running_mean(anomalies_m, 12)[3::6]
    annual -= annual[:, anchors].mean(axis=1, keepdims=True)
    # The square root keeps a few eddies from taking all the modes.
    annual /= np.sqrt(annual.std(axis=0) + 1e-6)
    annual /= np.sqrt(np.square(annual[:, anchors]).sum(axis=0).mean()) + 1e-12

    def covariance(cells: np.ndarray | slice) -> np.ndarray:
        distance = EARTH_RADIUS_KM / _REACH_KM * cdist(places[cells], places[anchors])
        local = taper(places[cells], places[anchors], _REACH_KM)
        return (np.exp(-distance) + local * (annual[:, cells].T @ annual[:, anchors])) / 2

    variances, vectors = (each[..., ::-1] for each in linalg.eigh(covariance(anchors)))
    count = min(_MOST_MODES, 1 + int(np.searchsorted(variances.cumsum() / variances.sum(), _KEPT_VARIANCE)))
    extension = vectors[:, :count] / np.sqrt(variances[:count])
    batches = (slice(start, start + _CELLS_PER_BATCH) for start in range(0, len(places), _CELLS_PER_BATCH))
    return np.column_stack(
        [np.ones(len(places)), np.vstack([covariance(batch) @ extension for batch in batches])]
    )
