"""Optimal interpolation of one month's anomalies, from the gauges to any targets (equations.md, 7).

The targets are cells or nodes. In the shapes below, "months" are the training months.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg

from seatri.model.learning.regression import Regression, residual_scales
from seatri.model.methods.historical import constants
from seatri.model.methods.historical.weather import Surrogates, taper
from seatri.months import blocked_folds
from seatri.progress import progress


class Tuning(NamedTuple):
    """The three hyperparameters that cross-validation chooses (equations.md, 7.6)."""

    ridge: float  # λ multiplies D to give the noise that is added to each gauge.
    reach_km: float  # L is the length of the taper.
    trust: float  # θ says how far a gauge's difference from the altimetry is signal, and not its own noise.


class OptimalInterpolation:
    """The covariances of an interpolation, learned from the gap-filled gauges and the altimetry."""

    def __init__(self, gauges: Surrogates, sites_m: np.ndarray, places: np.ndarray) -> None:
        """Prepare D and the series to test on (equations.md, 7.4 and 7.6).

        `sites_m` is p, the altimetry beside each gauge, (months, gauges). `places` holds the gauges' unit
        vectors, (gauges, 3).
        """
        self._gauges, self._sites_m, self._places = gauges, sites_m, places
        self._noise_m2 = gauges.noise_m @ gauges.noise_m.T  # N Nᵀ is (gauges, gauges).
        variances_m2 = gauges.series_m.var(axis=0) + self._noise_m2.diagonal() + constants.VARIANCE_FLOOR_M2
        self._scales_m = (variances_m2 * np.median(variances_m2)) ** 0.25  # Their squares are D's diagonal.
        # The test series get the imputation noise; otherwise cross-validation underestimates the error.
        noise = np.random.default_rng(constants.IMPUTATION_SEED).normal(size=gauges.series_m.shape)
        self._noisy_series_m = gauges.series_m + noise @ gauges.noise_m.T

    def tune(self, targets_m: np.ndarray, places: np.ndarray) -> Tuning:
        """Choose the trust and then the taper's length by blocked cross-validation (equations.md, 7.6).

        Every ridge is tried with each. `targets_m` is (months, targets), and `places` is (targets, 3).
        """
        losses_m2: dict[Tuning, float] = {}

        def best_after_trying(settings: list[tuple[float, float]]) -> Tuning:
            """Score these pairs of length and trust, and return the best tuning so far."""
            ridges = constants.RIDGE_SHARES
            for reach_km, trust in progress(settings, "Tuning the interpolation", len(settings)):
                if Tuning(ridges[0], reach_km, trust) in losses_m2:
                    continue
                folds = self._held_out_predictions(targets_m, places, reach_km, trust, ridges)
                for tuning, held, predicted_m in folds:
                    loss_m2 = float(np.square(predicted_m - targets_m[held]).sum())
                    losses_m2[tuning] = losses_m2.get(tuning, 0) + loss_m2
            return min(losses_m2, key=losses_m2.__getitem__)

        best = best_after_trying([(constants.FIRST_TAPER_REACH_KM, each) for each in constants.TRUST_SHARES])
        return best_after_trying([(each, best.trust) for each in constants.TAPER_REACHES_KM])

    def cross_predict(self, targets_m: np.ndarray, places: np.ndarray, tuning: Tuning) -> np.ndarray:
        """Predict each block of months with the covariances of the other blocks (equations.md, 7.6).

        `targets_m` and the result are (months, targets), and `places` is (targets, 3).
        """
        folds = self._held_out_predictions(targets_m, places, tuning.reach_km, tuning.trust, (tuning.ridge,))
        return np.vstack([predicted_m for _, _, predicted_m in folds])

    def fit(self, targets_m: np.ndarray, places: np.ndarray, tuning: Tuning) -> Regression:
        """Return C_gg + λD, C_ng and κ, as learned from all months (equations.md, 7.5 and 7.7).

        `targets_m` is (months, targets), and `places` is (targets, 3).
        """
        ridge, reach_km, trust = tuning

        def covariance_with_ridge(rows: np.ndarray) -> np.ndarray:
            """Return C_gg + λD, (gauges, gauges), from the months in `rows`."""
            return self._gauge_covariance(rows, reach_km, trust) + np.diag(ridge * self._scales_m**2)

        rows = np.arange(len(targets_m))
        cross_m2 = np.vstack(list(self._cross_covariances(rows, targets_m, places, reach_km, trust)))
        no_gaps = np.zeros(self._noisy_series_m.shape, dtype=bool)
        scales = residual_scales(self._noisy_series_m, no_gaps, covariance_with_ridge)
        return Regression(covariance_with_ridge(rows), cross_m2.astype(np.float32), scales)

    def _held_out_predictions(
        self,
        targets_m: np.ndarray,
        places: np.ndarray,
        reach_km: float,
        trust: float,
        ridges: tuple[float, ...],
    ) -> Iterator[tuple[Tuning, np.ndarray, np.ndarray]]:
        """Yield each fold's and ridge's tuning, held-out rows and their prediction (equations.md, 7.6).

        `targets_m` is (months, targets), `places` is (targets, 3), and a prediction is (held, targets).
        """
        for rows, held in blocked_folds(len(targets_m)):
            # One eigendecomposition serves all ridges. If D^(-1/2) C_gg D^(-1/2) = U Λ Uᵀ and
            # `vectors` = D^(-1/2) U, then (C_gg + λD)⁻¹ = vectors (Λ + λ)⁻¹ vectorsᵀ.
            scaled = self._gauge_covariance(rows, reach_km, trust) / np.outer(self._scales_m, self._scales_m)
            eigenvalues, vectors = linalg.eigh(scaled, driver="evd")
            vectors /= self._scales_m[:, None]
            projected = self._noisy_series_m[held] @ vectors  # (held, gauges)
            weights = np.vstack([(projected / (eigenvalues + ridge)) @ vectors.T for ridge in ridges])
            batches = self._cross_covariances(rows, targets_m, places, reach_km, trust)
            stacked_m = np.hstack([weights @ cross_m2.T for cross_m2 in batches])  # (ridges * held, targets)
            for ridge, predicted_m in zip(ridges, np.split(stacked_m, len(ridges)), strict=True):
                yield Tuning(ridge, reach_km, trust), held, predicted_m

    def _signal_m(self, rows: np.ndarray, trust: float) -> np.ndarray:
        """Return u, (rows, gauges): each gauge blended with the altimetry there (equations.md, 7.1)."""
        return trust * self._gauges.series_m[rows] + (1 - trust) * self._sites_m[rows]

    def _gauge_covariance(self, rows: np.ndarray, reach_km: float, trust: float) -> np.ndarray:
        """Return the tapered (gauges, gauges) covariance C_gg of the months `rows` (equations.md, 7.2)."""
        signal_m = self._signal_m(rows, trust)
        differences_m = (self._gauges.series_m - self._sites_m)[rows]
        shared_m2 = signal_m.T @ signal_m / len(rows) + trust**2 * self._noise_m2
        own_m2 = (1 - trust**2) * (np.square(differences_m).mean(axis=0) + self._noise_m2.diagonal())
        return shared_m2 * taper(self._places, self._places, reach_km) + np.diag(own_m2)

    def _cross_covariances(
        self, rows: np.ndarray, targets_m: np.ndarray, places: np.ndarray, reach_km: float, trust: float
    ) -> Iterator[np.ndarray]:
        """Yield the tapered covariance C_ng of the months in `rows` (equations.md, 7.3).

        `targets_m` is (months, targets), and `places` is (targets, 3). Each batch is (some targets, gauges).
        """
        weighted_signal_m = self._signal_m(rows, trust) / len(rows)
        for start in range(0, len(places), constants.INTERPOLATION_BATCH_TARGETS):
            batch = slice(start, start + constants.INTERPOLATION_BATCH_TARGETS)
            cross_m2 = targets_m[rows, batch].T @ weighted_signal_m
            cross_m2 = cross_m2 * taper(places[batch], self._places, reach_km)
            yield cross_m2
