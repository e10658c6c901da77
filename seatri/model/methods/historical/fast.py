"""Optimal interpolation of one month's anomalies, from the gauges to any targets."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg

from seatri.model.folds import blocked_folds
from seatri.model.methods.historical.covariances import taper
from seatri.model.methods.historical.surrogates import Surrogates
from seatri.model.regression import Regression, residual_scales
from seatri.progress import progress

_RIDGES = tuple(0.0025 * 2.0 ** np.arange(11))
_REACHES_KM = (500.0, 1000.0, 2000.0, 4000.0, 8000.0)
_TRUSTS = (1.0, 0.6, 0.0)
_TARGETS_PER_BATCH = 10_000


class Tuning(NamedTuple):
    ridge: float  # Noise added to each gauge, as a share of its variance.
    reach_km: float
    trust: float  # How far a gauge's difference from the altimetry is a signal, and not independent noise.


class Interpolation:
    """Learns from the training months of `gauges`, and of the altimetry beside them, `sites_m`."""

    def __init__(self, gauges: Surrogates, sites_m: np.ndarray, places: np.ndarray) -> None:
        self._gauges, self._sites_m, self._places = gauges, sites_m, places
        self._noise_m2 = gauges.noise_m @ gauges.noise_m.T
        variances_m2 = gauges.series_m.var(axis=0) + self._noise_m2.diagonal() + 1e-8
        self._scales_m = (variances_m2 * np.median(variances_m2)) ** 0.25
        # Held-out months get the noise that the surrogates lack, or they would seem too good.
        noise = np.random.default_rng(0).normal(size=gauges.series_m.shape)
        self._tested_m = gauges.series_m + noise @ gauges.noise_m.T

    def tune(self, targets_m: np.ndarray, places: np.ndarray) -> Tuning:
        """By blocked cross-validation, one hyperparameter at a time."""
        losses: dict[Tuning, float] = {}

        def best_of(settings: list[tuple[float, float]]) -> Tuning:
            for reach_km, trust in progress(settings, "Tuning the interpolation", len(settings)):
                if Tuning(_RIDGES[0], reach_km, trust) not in losses:
                    for tuning, held, predicted_m in self._folds(targets_m, places, reach_km, trust, _RIDGES):
                        losses[tuning] = losses.get(tuning, 0) + float(
                            np.square(predicted_m - targets_m[held]).sum()
                        )
            return min(losses, key=losses.__getitem__)

        best = best_of(list(itertools.product(_REACHES_KM[2:3], _TRUSTS)))
        return best_of(list(itertools.product(_REACHES_KM, [best.trust])))

    def cross_predict(self, targets_m: np.ndarray, places: np.ndarray, tuning: Tuning) -> np.ndarray:
        folds = self._folds(targets_m, places, tuning.reach_km, tuning.trust, (tuning.ridge,))
        return np.vstack([predicted_m for _, _, predicted_m in folds])

    def fit(self, targets_m: np.ndarray, places: np.ndarray, tuning: Tuning) -> Regression:
        def covariance(rows: np.ndarray) -> np.ndarray:
            return self._covariance(rows, tuning.reach_km, tuning.trust) + np.diag(
                tuning.ridge * self._scales_m**2
            )

        rows = np.arange(len(targets_m))
        gain = np.vstack(list(self._gains(rows, targets_m, places, tuning.reach_km, tuning.trust)))
        scales = residual_scales(self._tested_m, np.zeros(self._tested_m.shape, dtype=bool), covariance)
        return Regression(covariance(rows), gain.astype(np.float32), scales)

    def _folds(
        self,
        targets_m: np.ndarray,
        places: np.ndarray,
        reach_km: float,
        trust: float,
        ridges: tuple[float, ...],
    ) -> Iterator[tuple[Tuning, np.ndarray, np.ndarray]]:
        for rows, held in blocked_folds(len(targets_m)):
            scaled = self._covariance(rows, reach_km, trust) / np.outer(self._scales_m, self._scales_m)
            variances, vectors = linalg.eigh(scaled, driver="evd")
            vectors /= self._scales_m[:, None]
            weights = np.vstack(
                [(self._tested_m[held] @ vectors / (variances + ridge)) @ vectors.T for ridge in ridges]
            )
            predicted_m = np.hstack(
                [weights @ gain.T for gain in self._gains(rows, targets_m, places, reach_km, trust)]
            )
            for ridge, each_m in zip(ridges, np.split(predicted_m, len(ridges)), strict=True):
                yield Tuning(ridge, reach_km, trust), held, each_m

    def _signal_m(self, rows: np.ndarray, trust: float) -> np.ndarray:
        return trust * self._gauges.series_m[rows] + (1 - trust) * self._sites_m[rows]

    def _covariance(self, rows: np.ndarray, reach_km: float, trust: float) -> np.ndarray:
        signal_m, differences_m = self._signal_m(rows, trust), (self._gauges.series_m - self._sites_m)[rows]
        shared_m2 = signal_m.T @ signal_m / len(rows) + trust**2 * self._noise_m2
        own_m2 = (1 - trust**2) * (np.square(differences_m).mean(axis=0) + self._noise_m2.diagonal())
        return shared_m2 * taper(self._places, self._places, reach_km) + np.diag(own_m2)

    def _gains(
        self, rows: np.ndarray, targets_m: np.ndarray, places: np.ndarray, reach_km: float, trust: float
    ) -> Iterator[np.ndarray]:
        signal_m = self._signal_m(rows, trust) / len(rows)
        for start in range(0, len(places), _TARGETS_PER_BATCH):
            batch = slice(start, start + _TARGETS_PER_BATCH)
            yield targets_m[rows, batch].T @ signal_m * taper(places[batch], self._places, reach_km)
