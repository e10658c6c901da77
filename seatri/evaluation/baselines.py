"""The simple methods that the leaderboard sets beside seatri's own: climatology, ridge regression and EOFs.

None of them uses triangles. Ridge regression and the empirical orthogonal functions (EOFs) remove the seasons
and the slow signal from the gauges as `method=calibrated` does.
"""

import itertools
from functools import partial
from typing import Any

import numpy as np

from seatri import months as calendar
from seatri.model.learning.anomalies import Anomalies, fit_seasons
from seatri.model.learning.regression import Regression, Ridge, fill_gaps, residual_scales
from seatri.model.surface import Surface, reporting
from seatri.months import blocked_folds
from seatri.study.network import Network, Overlap, are_covered
from seatri.study.study import Study
from seatri.triangulation.solver import Solver

_MOST_CELLS_TO_TUNE_ON = 3000
# Cross-validation chooses among these settings.
_SEASONAL_TERM_COUNTS = (1, 3, 5)  # The mean alone, with the annual harmonic, and with the semi-annual too.
_MODE_COUNTS = (1, 2, 3, 5, 8, 12, 20, 35, 60, 100)
_NOISE_FACTORS = tuple(2.0 ** np.arange(-3, 8))
_LEAST_NOISE_M2 = 1e-12  # Keeps the covariance invertible where the modes fit a gauge exactly.
_NO_TRIANGLES = np.empty((0, 3), dtype=int)


class Climatology:
    """Each cell's mean and seasonal cycle, with no gauges. Cross-validation chooses the harmonics."""

    def __init__(self, study: Study) -> None:
        training = study.overlap
        sample_m = training.fields_m[:, _sample(study.network)]

        def held_out_loss_m2(term_count: int) -> float:
            terms = calendar.seasonal_terms(training.months)[:, :term_count]
            loss_m2 = 0.0
            for rows, held in blocked_folds(len(terms)):
                seasons_m = fit_seasons(training.months[rows], sample_m[rows], term_count)
                loss_m2 += np.nansum((terms[held] @ seasons_m - sample_m[held]) ** 2)
            return loss_m2

        self._term_count = min(_SEASONAL_TERM_COUNTS, key=held_out_loss_m2)
        self._seasons_m = fit_seasons(training.months, training.fields_m, self._term_count)
        self.tuned = {"harmonics": self._term_count // 2}

    def surface(self, month: int, heights_m: np.ndarray) -> Surface:
        terms = calendar.seasonal_terms(np.array([month]))[0, : self._term_count]
        return Surface(terms @ self._seasons_m, _NO_TRIANGLES[:, 0], _NO_TRIANGLES)


class CellRegression:
    """A linear regression of each cell on the gauges' anomalies. `tuned` holds its chosen settings."""

    def __init__(
        self, study: Study, anomalies: Anomalies, regression: Regression, tuned: dict[str, Any]
    ) -> None:
        self._background, self._regression, self.tuned = anomalies.background, regression, tuned
        network = study.network
        triangles = Solver(network.geometry, 0).checked_delaunay()
        self._seasons_m = anomalies.tied_seasons_m(
            network, triangles, network.nearest_cells(are_covered(study.overlap.fields_m))
        )

    def surface(self, month: int, heights_m: np.ndarray) -> Surface | None:
        slow_m, anomalies_m = self._background.split(month, heights_m)
        stations = reporting(anomalies_m)
        if len(stations) == 0:
            return None
        values_m = calendar.seasonal_terms(np.array([month]))[0] @ self._seasons_m
        return Surface(values_m + slow_m + self._regression.predict(anomalies_m), stations, _NO_TRIANGLES)


def learn_ridge(study: Study) -> CellRegression:
    """Learn a ridge regression of every cell on the gauges, with a cross-validated penalty."""
    network, anomalies = study.network, Anomalies.of(study.overlap, study.record())
    ridge, sample = Ridge(anomalies.gauges_m, network.vectors), _sample(network)
    sample_m = anomalies.cells_m[:, sample]

    def held_out_loss_m2(held: np.ndarray, predicted_m: np.ndarray) -> float:
        return ((predicted_m - sample_m[held]) ** 2).sum()

    penalty = ridge.tune(sample_m, network.cell_vectors[sample], held_out_loss_m2)
    regression = ridge.fit(anomalies.cells_m, network.cell_vectors, penalty)
    return CellRegression(study, anomalies, regression, penalty.describe())


def learn_eof(study: Study) -> CellRegression:
    """Learn reduced-space optimal interpolation, which fits the altimetry's leading EOFs to the gauges.

    Cross-validation chooses the number of modes and the factor on the gauges' noise.
    """
    anomalies = Anomalies.of(study.overlap, study.record())
    modes, sample = _Modes(study.network, study.overlap, anomalies), _sample(study.network)
    filled_m = fill_gaps(anomalies.gauges_m)  # (months, stations)
    losses_m2 = dict.fromkeys(itertools.product(_MODE_COUNTS, _NOISE_FACTORS), 0.0)
    for (rows, held), (count, noise_factor) in itertools.product(blocked_folds(len(filled_m)), losses_m2):
        weights = np.linalg.solve(modes.covariance(rows, count, noise_factor), filled_m[held].T)
        amplitudes = modes.amplitudes(rows, count)
        station_loadings_m = amplitudes.T @ modes.at_stations_m  # (modes, stations)
        cell_loadings_m = amplitudes.T @ anomalies.cells_m[:, sample]  # (modes, sampled cells)
        predicted_m = weights.T @ station_loadings_m.T @ cell_loadings_m
        losses_m2[count, noise_factor] += ((predicted_m - anomalies.cells_m[np.ix_(held, sample)]) ** 2).sum()
    count, noise_factor = min(losses_m2, key=losses_m2.__getitem__)

    rows = np.arange(len(filled_m))
    amplitudes = modes.amplitudes(rows, count).astype(np.float32)
    station_loadings_m = (amplitudes.T @ modes.at_stations_m).astype(np.float32)
    cross_covariance_m2 = (amplitudes.T @ anomalies.cells_m).T @ station_loadings_m  # (cells, stations)
    covariance_of = partial(modes.covariance, count=count, noise_factor=noise_factor)
    scales = residual_scales(filled_m, np.isnan(anomalies.gauges_m), covariance_of)
    regression = Regression(covariance_of(rows), cross_covariance_m2, scales)
    return CellRegression(study, anomalies, regression, {"modes": count, "noise_factor": noise_factor})


class _Modes:
    """The area-weighted empirical orthogonal functions (EOFs) of the altimetry's anomalies."""

    def __init__(self, network: Network, training: Overlap, anomalies: Anomalies) -> None:
        weights = network.cell_areas.astype(np.float32)
        # The (months, months) Gram matrix has the principal components as its eigenvectors.
        self._gram_m2 = ((anomalies.cells_m * weights) @ anomalies.cells_m.T).astype(float)
        self._gauges_m = anomalies.gauges_m
        self._eigenvectors: dict[bytes, np.ndarray] = {}  # Memoised for each set of months.
        nearest_cells = network.nearest_cells(are_covered(training.fields_m))
        self.at_stations_m = anomalies.cells_m[:, nearest_cells].astype(float)  # (months, stations)

    def amplitudes(self, rows: np.ndarray, count: int) -> np.ndarray:
        """Return the (months, modes) principal components of the months `rows`, and zero in other months.

        They are scaled so that `amplitudes.T @ series` gives the series' loadings on the first `count` modes.
        """
        key = rows.tobytes()
        if key not in self._eigenvectors:
            self._eigenvectors[key] = np.zeros((len(self._gram_m2), len(rows)))
            self._eigenvectors[key][rows] = np.linalg.eigh(self._gram_m2[np.ix_(rows, rows)])[1][:, ::-1]
        return self._eigenvectors[key][:, :count] / np.sqrt(len(rows))

    def covariance(self, rows: np.ndarray, count: int, noise_factor: float) -> np.ndarray:
        """Return the gauges' (stations, stations) covariance in m²: that of `count` modes, plus noise.

        A gauge's noise is `noise_factor` times its mean squared misfit to the modes, so it includes the modes
        that are left out.
        """
        amplitudes = self.amplitudes(rows, count)
        loadings_m = amplitudes.T @ self.at_stations_m
        squares_m2 = (self._gauges_m - len(rows) * amplitudes @ loadings_m)[rows] ** 2
        # The mean misfit of all gauges counts as one more month, which steadies a gauge with few months.
        sums_m2 = np.nansum(squares_m2, axis=0) + np.nanmean(squares_m2)
        misfits_m2 = sums_m2 / (np.isfinite(squares_m2).sum(axis=0) + 1)
        return loadings_m.T @ loadings_m + np.diag(noise_factor * misfits_m2 + _LEAST_NOISE_M2)


def _sample(network: Network) -> np.ndarray:
    """Return a fixed random sample of the cells, which keeps cross-validation quick on a large grid."""
    count = len(network.cells)
    return np.sort(np.random.default_rng(0).permutation(count)[:_MOST_CELLS_TO_TUNE_ON])
