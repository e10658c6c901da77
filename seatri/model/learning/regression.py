"""Ridge regression of the sea on whichever gauges report, with outlying gauges downweighted."""

import statistics
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from seatri.model.stored_constants import StoredConstants
from seatri.months import blocked_folds
from seatri.sphere import EARTH_RADIUS_KM
from seatri.units import SIGMA_PER_MAD

# Cross-validation tries these ridge penalties, which are shares of the gauges' mean variance, with each of
# these lengths of the taper.
PENALTIES = tuple(0.00125 * 2.0 ** np.arange(13))
REACHES_KM = (np.inf, 4000.0, 2000.0, 1000.0, 500.0)
# Each residual scale is shrunk towards 1 with this weight, so a gauge that never reports has one too.
_SCALE_PRIOR_MONTHS = 1
# Gaps are imputed with this ridge penalty, and the covariance is estimated again in each of these rounds.
_FILLING_PENALTY = 0.1
_FILLING_ROUNDS = 4
_TARGETS_PER_BATCH = 10_000  # Batches bound the memory that the taper takes.
TINY_M2 = 1e-12  # Keeps a variance above zero when the gauges are constant.


@dataclass(frozen=True)
class OutlierConstants(StoredConstants):
    """The limits by which a regression downweights outlying gauges (equations.md, 7.8)."""

    group = "outliers"

    # A residual beyond this limit counts as noise. Normal errors pass the limit only about once in 80 times.
    OUTLIER_SIGMAS: float = 2.5
    # An outlier also inflates its neighbours' residuals. Further rounds give them their weight back.
    OUTLIER_ROUNDS: int = 3
    # The floor keeps rounding from making an outlier's precision zero or negative.
    LEAST_PRECISION_PER_M2: float = 1e-12


class Penalty(NamedTuple):
    """The two hyperparameters that regularise a `Ridge`."""

    ridge: float  # The share of the gauges' mean variance that is added to each as noise.
    reach_km: float  # A Gaussian taper of this length localises the covariances.

    def describe(self) -> dict[str, str]:
        return {name: f"{value:g}" for name, value in self._asdict().items()}


@dataclass(frozen=True, eq=False)
class Regression:
    """A prediction of targets from the gauges by optimal interpolation (equations.md, 7.5)."""

    covariance: np.ndarray  # (stations, stations) C_gg + λD, the gauges' covariance with their noise.
    gain: np.ndarray  # (targets, stations) C_ng, the targets' covariance with the gauges.
    # (stations,) κ, the usual size of each gauge's standardised leave-one-out residual.
    residual_scale: np.ndarray
    constants: OutlierConstants = field(default_factory=OutlierConstants)
    _inverses: dict[bytes, np.ndarray] = field(default_factory=dict, init=False, repr=False)

    def inverse(self, reporting: np.ndarray) -> np.ndarray:
        """Return P without outlier weights, (reporting, reporting) (equations.md, 7.5).

        `reporting` indexes the gauges that report. The last result is kept, since consecutive months often
        have the same gauges.
        """
        key = reporting.tobytes()
        inverse = self._inverses.get(key)
        if inverse is None:
            self._inverses.clear()
            inverse = _invert(self.covariance[reporting][:, reporting])
            self._inverses[key] = inverse
        return inverse

    def predict(self, anomalies_m: np.ndarray) -> np.ndarray:
        """Predict one month by optimal interpolation, with outliers downweighted (equations.md, 7.5 and 7.8).

        `anomalies_m` is a, (stations,), with NaN for the absent gauges. The result is (targets,).
        """
        return self.gain @ self.weights(anomalies_m)

    def weights(self, anomalies_m: np.ndarray) -> np.ndarray:
        """Return P a, (stations,), which is zero for the absent gauges (equations.md, 7.5 and 7.8)."""
        reporting = np.flatnonzero(np.isfinite(anomalies_m))
        inverse = self.inverse(reporting)
        # The weights are P a and the precisions are P's diagonal. Both are (reporting,), and start at E = 0.
        plain_weights = inverse @ anomalies_m[reporting]
        plain_precisions = inverse.diagonal()
        sigmas_m = self.residual_scale[reporting] / np.sqrt(plain_precisions)
        weights, precisions = plain_weights, plain_precisions
        for _ in range(self.constants.OUTLIER_ROUNDS):
            residuals_m = weights / precisions  # The leave-one-out residuals.
            # In a stormy month most residuals are large, and the limit widens with them.
            # For so few values, the standard library's median is several times quicker than NumPy's.
            month_scale = max(1.0, SIGMA_PER_MAD * statistics.median(np.abs(residuals_m / sigmas_m).tolist()))
            limits_m = self.constants.OUTLIER_SIGMAS * month_scale * sigmas_m
            excess_m2 = residuals_m**2 - limits_m**2  # E, where positive
            # Woodbury's identity adds that excess to the noise of the few gauges that have one.
            outliers = np.flatnonzero(excess_m2 > 0)
            if len(outliers) == 0 and weights is plain_weights:
                break  # Every further round would repeat this one.
            rows = inverse[outliers]  # (outliers, reporting)
            capacitance = np.diag(1 / excess_m2[outliers]) + rows[:, outliers]
            update = np.linalg.solve(capacitance, rows)  # (outliers, reporting)
            weights = plain_weights - update.T @ plain_weights[outliers]
            precisions = plain_precisions - (rows * update).sum(axis=0)
            precisions = np.maximum(precisions, self.constants.LEAST_PRECISION_PER_M2)
        all_weights = np.zeros(len(anomalies_m), dtype=self.gain.dtype)
        all_weights[reporting] = weights
        return all_weights


class Ridge:
    """A learner of regressions on gauges' (months, stations) anomalies at the unit vectors `places`."""

    def __init__(self, anomalies_m: np.ndarray, places: np.ndarray) -> None:
        self._gaps = np.isnan(anomalies_m)
        self._places = places
        self.filled_m = fill_gaps(anomalies_m)

    def fit(self, targets_m: np.ndarray, target_places: np.ndarray, penalty: Penalty) -> Regression:
        """Return the regression of (months, targets) values at (targets, 3) unit vectors on the gauges."""

        def covariance(rows: np.ndarray) -> np.ndarray:
            tapered = self._covariance(rows, penalty.reach_km)
            return tapered + _ridge_variance_m2(tapered, penalty.ridge) * np.eye(len(tapered))

        rows = np.arange(len(self.filled_m))
        gain = self._cross_covariance(rows, targets_m, target_places, penalty.reach_km)
        return Regression(covariance(rows), gain, residual_scales(self.filled_m, self._gaps, covariance))

    def cross_predict(
        self, targets_m: np.ndarray, target_places: np.ndarray, reach_km: float, ridges: tuple[float, ...]
    ) -> Iterator[tuple[float, np.ndarray, np.ndarray]]:
        """Yield, for each fold and ridge, the ridge, the held-out rows and their predicted targets."""
        for rows, held in blocked_folds(len(self.filled_m)):
            covariance = self._covariance(rows, reach_km)
            variances, modes = np.linalg.eigh(covariance)
            gain = self._cross_covariance(rows, targets_m, target_places, reach_km)
            for ridge in ridges:
                weights = (
                    self.filled_m[held] @ modes / (variances + _ridge_variance_m2(covariance, ridge))
                ) @ modes.T
                yield ridge, held, weights @ gain.T

    def tune(
        self,
        targets_m: np.ndarray,
        target_places: np.ndarray,
        loss: Callable[[np.ndarray, np.ndarray], float],
    ) -> Penalty:
        """Return the penalty of least cross-validated loss.

        `loss` takes the held-out rows and the (rows, targets) values that are predicted for them.
        """
        losses = {Penalty(ridge, reach_km): 0.0 for ridge in PENALTIES for reach_km in REACHES_KM}
        for reach_km in REACHES_KM:
            for ridge, held, predicted_m in self.cross_predict(targets_m, target_places, reach_km, PENALTIES):
                losses[Penalty(ridge, reach_km)] += loss(held, predicted_m)
        return min(losses, key=losses.__getitem__)

    def _covariance(self, rows: np.ndarray, reach_km: float) -> np.ndarray:
        return self._cross_covariance(rows, self.filled_m, self._places, reach_km)

    def _cross_covariance(
        self, rows: np.ndarray, targets_m: np.ndarray, places: np.ndarray, reach_km: float
    ) -> np.ndarray:
        """Return the tapered (targets, stations) covariance of targets and gauges in the months `rows`."""
        gauges_m = np.zeros(self.filled_m.shape, dtype=targets_m.dtype)
        gauges_m[rows] = self.filled_m[rows] / len(rows)
        gain = targets_m.T @ gauges_m
        if np.isfinite(reach_km):
            for start in range(0, len(gain), _TARGETS_PER_BATCH):
                batch = slice(start, start + _TARGETS_PER_BATCH)
                squared_chords = cdist(places[batch], self._places, "sqeuclidean")
                gain[batch] *= np.exp(-0.5 * (EARTH_RADIUS_KM / reach_km) ** 2 * squared_chords)
        return gain


def fill_gaps(anomalies_m: np.ndarray) -> np.ndarray:
    """Impute gaps by iterated regression on the month's other gauges. Zeros would understate covariances."""
    gaps, filled_m = np.isnan(anomalies_m), np.nan_to_num(anomalies_m)
    if not gaps.any():
        return filled_m
    for _ in range(_FILLING_ROUNDS):
        covariance = filled_m.T @ filled_m / len(filled_m)
        precision = np.linalg.inv(
            covariance + _ridge_variance_m2(covariance, _FILLING_PENALTY) * np.eye(len(covariance))
        )
        for row in np.flatnonzero(gaps.any(axis=1)):
            gap = gaps[row]
            pull = precision[gap] @ np.nan_to_num(anomalies_m[row])
            filled_m[row, gap] = -np.linalg.solve(precision[np.ix_(gap, gap)], pull)
    return filled_m


def residual_scales(
    filled_m: np.ndarray, gaps: np.ndarray, covariance: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """Return κ, each gauge's cross-validated RMS standardised residual (equations.md, 7.7).

    The residual is the gauge minus its prediction from the other gauges (leave-one-out). `filled_m` is
    (months, stations), and the months that `gaps` marks in it are not counted. `covariance(rows)` returns
    C_gg + λD, (stations, stations), as learned from those months. The result is (stations,).
    """
    squares = np.zeros(filled_m.shape)
    for rows, held in blocked_folds(len(filled_m)):
        precision = np.linalg.inv(covariance(rows))
        squares[held] = (filled_m[held] @ precision) ** 2 / precision.diagonal()
    sums = np.where(gaps, 0, squares).sum(axis=0)
    counts = (~gaps).sum(axis=0)
    return np.sqrt((sums + _SCALE_PRIOR_MONTHS) / (counts + _SCALE_PRIOR_MONTHS))


def _invert(covariance: np.ndarray) -> np.ndarray:
    """Invert a covariance by its Cholesky factor, which takes a third of the general method's work."""
    upper = linalg.lapack.dpotri(linalg.cholesky(covariance.T, check_finite=False), overwrite_c=True)[0]
    inverse = upper + upper.T
    np.fill_diagonal(inverse, upper.diagonal())
    return inverse


def _ridge_variance_m2(covariance: np.ndarray, ridge: float) -> float:
    """Return the variance that the ridge penalty adds to each gauge."""
    return ridge * float(covariance.diagonal().mean()) + TINY_M2
