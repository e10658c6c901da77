"""Ridge regression from whichever gauges report, with outlying gauges downweighted."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from seatri.model.folds import blocked_folds
from seatri.sphere import EARTH_RADIUS_KM
from seatri.study.robust import SIGMA_PER_MAD

PENALTIES = tuple(0.00125 * 2.0 ** np.arange(13))  # As shares of a gauge's mean variance.
REACHES_KM = (np.inf, 4000.0, 2000.0, 1000.0, 500.0)
_OUTLIER_SIGMAS = 2.5
_FILLING_PENALTY = 0.1
_TINY_M2 = 1e-12


class Penalty(NamedTuple):
    ridge: float
    reach_km: float  # The length scale of the Gaussian taper that localises the covariances.

    def describe(self) -> dict[str, str]:
        return {name: f"{value:g}" for name, value in self._asdict().items()}


@dataclass(frozen=True, eq=False)
class Regression:
    covariance: np.ndarray  # (stations, stations), noise included.
    gain: np.ndarray  # (targets, stations): their covariance with the gauges.
    residual_scale: np.ndarray  # Of each gauge; see `residual_scales`.
    _inverses: dict[bytes, np.ndarray] = field(default_factory=dict, init=False, repr=False)

    def inverse(self, members: np.ndarray) -> np.ndarray:
        """Of these gauges' covariance. The last one is kept, since months in a row often have the same."""
        if (inverse := self._inverses.get(members.tobytes())) is None:
            self._inverses.clear()
            inverse = self._inverses[members.tobytes()] = _invert(self.covariance[members][:, members])
        return inverse

    def predict(self, anomalies_m: np.ndarray) -> np.ndarray:
        """The targets from one month's gauges, NaN where absent."""
        members = np.flatnonzero(np.isfinite(anomalies_m))
        inverse = self.inverse(members)
        unweighted, precision = inverse @ anomalies_m[members], inverse.diagonal()
        sigma_m = self.residual_scale[members] / np.sqrt(precision)
        weights, diagonal = unweighted, precision
        for _ in range(3):
            residuals_m = weights / diagonal  # Leave-one-out residuals.
            month_scale = max(1.0, SIGMA_PER_MAD * float(np.median(np.abs(residuals_m / sigma_m))))
            excess_m2 = residuals_m**2 - (_OUTLIER_SIGMAS * month_scale * sigma_m) ** 2
            # Woodbury's identity adds that excess to the noise of the few gauges that have one.
            outliers = np.flatnonzero(excess_m2 > 0)
            update = np.linalg.solve(
                np.diag(1 / excess_m2[outliers]) + inverse[np.ix_(outliers, outliers)], inverse[outliers]
            )
            weights = unweighted - update.T @ unweighted[outliers]
            diagonal = np.maximum(precision - (inverse[outliers] * update).sum(axis=0), _TINY_M2)
        padded = np.zeros(len(anomalies_m), dtype=self.gain.dtype)
        padded[members] = weights
        return self.gain @ padded


class Ridge:
    """Learns regressions from the gauges' anomalies (months, stations) at the unit vectors `places`."""

    def __init__(self, anomalies_m: np.ndarray, places: np.ndarray) -> None:
        self._gaps = np.isnan(anomalies_m)
        self._places = places
        self.filled_m = fill_gaps(anomalies_m)

    def fit(self, targets_m: np.ndarray, target_places: np.ndarray, penalty: Penalty) -> Regression:
        def covariance(rows: np.ndarray) -> np.ndarray:
            tapered = self._covariance(rows, penalty.reach_km)
            return tapered + _noise(tapered, penalty.ridge) * np.eye(len(tapered))

        rows = np.arange(len(self.filled_m))
        gain = self._gain(rows, targets_m, target_places, penalty.reach_km)
        return Regression(covariance(rows), gain, residual_scales(self.filled_m, self._gaps, covariance))

    def cross_predict(
        self, targets_m: np.ndarray, target_places: np.ndarray, reach_km: float, ridges: tuple[float, ...]
    ) -> Iterator[tuple[float, np.ndarray, np.ndarray]]:
        """For each fold and ridge: the ridge, the held-out rows, and the targets predicted for them."""
        for rows, held in blocked_folds(len(self.filled_m)):
            covariance = self._covariance(rows, reach_km)
            variances, modes = np.linalg.eigh(covariance)
            gain = self._gain(rows, targets_m, target_places, reach_km)
            for ridge in ridges:
                weights = (self.filled_m[held] @ modes / (variances + _noise(covariance, ridge))) @ modes.T
                yield ridge, held, weights @ gain.T

    def tune(
        self,
        targets_m: np.ndarray,
        target_places: np.ndarray,
        loss: Callable[[np.ndarray, np.ndarray], float],
    ) -> Penalty:
        """`loss` takes the held-out rows and the targets predicted for them."""
        losses = dict.fromkeys(itertools.starmap(Penalty, itertools.product(PENALTIES, REACHES_KM)), 0.0)
        for reach_km in REACHES_KM:
            for ridge, held, predicted_m in self.cross_predict(targets_m, target_places, reach_km, PENALTIES):
                losses[Penalty(ridge, reach_km)] += loss(held, predicted_m)
        return min(losses, key=losses.__getitem__)

    def _covariance(self, rows: np.ndarray, reach_km: float) -> np.ndarray:
        return self._gain(rows, self.filled_m, self._places, reach_km)

    def _gain(
        self, rows: np.ndarray, targets_m: np.ndarray, places: np.ndarray, reach_km: float
    ) -> np.ndarray:
        gauges_m = np.zeros(self.filled_m.shape, dtype=targets_m.dtype)
        gauges_m[rows] = self.filled_m[rows] / len(rows)
        gain = targets_m.T @ gauges_m
        for start in range(0, len(gain) if np.isfinite(reach_km) else 0, 10_000):
            chords = cdist(places[start : start + 10_000], self._places, "sqeuclidean")
            gain[start : start + 10_000] *= np.exp(-0.5 * (EARTH_RADIUS_KM / reach_km) ** 2 * chords)
        return gain


def fill_gaps(anomalies_m: np.ndarray) -> np.ndarray:
    """Impute gaps by iterated regression on the month's other gauges. Zeros would understate covariances."""
    gaps, filled_m = np.isnan(anomalies_m), np.nan_to_num(anomalies_m)
    for _ in range(4 * gaps.any()):
        covariance = filled_m.T @ filled_m / len(filled_m)
        precision = np.linalg.inv(covariance + _noise(covariance, _FILLING_PENALTY) * np.eye(len(covariance)))
        for row in np.flatnonzero(gaps.any(axis=1)):
            gap = gaps[row]
            pull = precision[gap] @ np.nan_to_num(anomalies_m[row])
            filled_m[row, gap] = -np.linalg.solve(precision[np.ix_(gap, gap)], pull)
    return filled_m


def residual_scales(
    filled_m: np.ndarray, gaps: np.ndarray, covariance: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """The cross-validated RMS of each gauge's leave-one-out residual, standardised by `covariance(rows)`."""
    squares = np.zeros(filled_m.shape)
    for rows, held in blocked_folds(len(filled_m)):
        precision = np.linalg.inv(covariance(rows))
        squares[held] = (filled_m[held] @ precision) ** 2 / precision.diagonal()
    return np.sqrt(((squares * ~gaps).sum(axis=0) + 1) / ((~gaps).sum(axis=0) + 1))


def _invert(covariance: np.ndarray) -> np.ndarray:
    """By Cholesky's factor, which takes a third of the general method's work."""
    upper = linalg.lapack.dpotri(linalg.cholesky(covariance.T, check_finite=False), overwrite_c=True)[0]
    inverse = upper + upper.T
    np.fill_diagonal(inverse, upper.diagonal())
    return inverse


def _noise(covariance: np.ndarray, ridge: float) -> float:
    return ridge * float(covariance.diagonal().mean()) + _TINY_M2
