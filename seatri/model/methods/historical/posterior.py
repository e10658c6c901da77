"""A historical model given one record of its gauges: the maps, and draws of their error."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from seatri import months as calendar
from seatri.model.estimator import SeriesErrors
from seatri.model.methods.historical.cleaning import clean
from seatri.model.methods.historical.fitting import ESTIMATE, Learned
from seatri.model.methods.historical.residuals import Sinusoids
from seatri.model.methods.historical.slow import SlowSystem
from seatri.progress import progress
from seatri.study.network import Record

_DRAWS, _DRAWS_OF_MANY_GAUGES, _MANY_GAUGES = 400, 120, 500
_CELLS_PER_BATCH = 20_000


class Draws(NamedTuple):
    """One month's errors, as coefficients with a column for each draw."""

    amplitudes_m: np.ndarray  # Of the slow modes.
    weights: np.ndarray  # Of the columns of the regression's gain.
    residuals: np.ndarray  # Of the residuals' maps.


class Posterior:
    def __init__(
        self, learned: Learned, to_cells: sparse.csr_array, record: Record, members: int = 0
    ) -> None:
        self._learned, self._to_cells = learned, to_cells
        self.record = clean(record, learned.parts.gauge_seasons_m, learned.slow.places)
        self.draws = _DRAWS if len(learned.slow.places) < _MANY_GAUGES else _DRAWS_OF_MANY_GAUGES
        count, residuals = max(self.draws, members), learned.residuals
        self.solution = SlowSystem(learned.slow, self.record).solve(learned.slow, count)
        shares, gauges = residuals.gauge_power.cumsum()[:-1], len(learned.slow.places)
        picks = np.array(
            [
                np.searchsorted(shares, np.random.default_rng([1, draw]).random(gauges))
                for draw in range(count)
            ]
        )
        self._weather = Sinusoids(residuals.bands[picks.T], learned.slow.months, 2)
        self._unseen = Sinusoids(np.repeat(residuals.bands[:, None], count, axis=1), learned.slow.months, 3)

    def anomalies_m(self, month: int, heights_m: np.ndarray) -> np.ndarray:
        """NaN for the gauges that are absent or wild, and for those that the record does not tie."""
        row = month - self.record.months[0]
        if not 0 <= row < len(self.record.months):
            return np.full(len(heights_m), np.nan)
        seasons_m = calendar.seasonal_terms(np.array([month]))[0] @ self._learned.parts.gauge_seasons_m
        anomalies_m = np.where(np.isfinite(self.record.anomalies_m[row]), heights_m - seasons_m, np.nan)
        return anomalies_m - self.solution.at_gauges_m(month, ESTIMATE)[:, 0]

    def map_m(self, month: int, anomalies_m: np.ndarray) -> np.ndarray:
        parts = self._learned.parts
        nodes_m = parts.node_modes @ self.solution.amplitudes_m(month, ESTIMATE)[:, 0]
        seasons_m = calendar.seasonal_terms(np.array([month]))[0] @ parts.cell_seasons_m
        return seasons_m + self._to_cells @ (nodes_m + self._learned.regression.predict(anomalies_m))

    def draw(self, month: int, members: np.ndarray) -> Draws:
        """The error has three independent parts.

        That of the slow model, less what the month's interpolation takes back; what the absent gauges would
        have added; and what even all gauges cannot see.
        """
        learned, columns = self._learned, slice(None)
        amplitudes_m = self.solution.amplitudes_m(month, columns)[:, 1:]
        if not learned.slow.months[0] <= month <= learned.slow.months[-1]:
            amplitudes_m = amplitudes_m - self.solution.coastal_m(month, columns)[:, 1:]
        at_gauges_m = self.solution.at_gauges_m(month, columns)[members, 1:]
        season = np.float32(learned.residuals.season_factors[month % 12])
        root, inverse_root = self._roots
        noise = season * self._weather.at(month)
        weights = inverse_root @ noise
        weights[members] -= learned.regression.inverse(members) @ (root[members] @ noise + at_gauges_m)
        return Draws(amplitudes_m, weights, season * self._unseen.at(month))

    def errors_m(self, month: int, gauges: np.ndarray, members: int) -> tuple[np.ndarray, np.ndarray]:
        """On the cells: the standard error of a month's map, and (members, cells) draws of the error."""
        draws, residuals = self.draw(month, gauges), self._learned.residuals
        nodes_m = self._at_nodes_m(draws)
        slow_m2 = np.square(draws.residuals[residuals.slow, : self.draws]).mean(axis=1) @ self._squares_m2[1:]
        unseen_m2 = residuals.season_factors[month % 12] ** 2 * self._squares_m2[0] + slow_m2
        # The corners of a triangle err much alike, so their standard errors interpolate.
        seen_m = self._to_cells @ np.sqrt(np.square(nodes_m[:, : self.draws]).mean(axis=1))
        return np.sqrt(seen_m**2 + unseen_m2), self._on_cells_m(
            nodes_m[:, :members], draws.residuals[:, :members]
        ).T

    def series_errors(self, months: np.ndarray, gauges: list[np.ndarray], areas: np.ndarray) -> SeriesErrors:
        """Means and trends are linear in the maps, so they are taken of the draws' coefficients."""
        learned, weights = self._learned, areas / areas.sum()
        nodes = weights @ self._to_cells
        to_mean = (
            nodes @ learned.parts.node_modes,
            nodes @ learned.regression.gain,
            learned.residuals.maps_m @ weights,
        )
        drawn = np.flatnonzero([len(each) > 0 for each in gauges])
        slopes = calendar.trend_weights_per_year(months[drawn])
        means_m = np.full((len(months), self.draws), np.nan)
        trend = Draws(*(np.zeros((len(each), self.draws)) for each in to_mean))
        for row, slope in progress(zip(drawn, slopes, strict=True), "Estimating errors", len(drawn)):
            draws = [each[:, : self.draws] for each in self.draw(int(months[row]), gauges[row])]
            means_m[row] = sum(vector @ each for vector, each in zip(to_mean, draws, strict=True))
            for total, each in zip(trend, draws, strict=True):
                total += slope * each
        nodes_m, starts = self._at_nodes_m(trend), range(0, len(areas), _CELLS_PER_BATCH)
        cells_m = [
            _rms(self._on_cells_m(nodes_m, trend.residuals, slice(at, at + _CELLS_PER_BATCH)))
            for at in starts
        ]
        mean_m = float(_rms(slopes @ means_m[drawn])) if len(drawn) else np.nan
        return SeriesErrors(_rms(means_m), 1000 * np.concatenate(cells_m), 1000 * mean_m)

    def _at_nodes_m(self, draws: Draws) -> np.ndarray:
        return (
            self._learned.parts.node_modes @ draws.amplitudes_m
            + self._learned.regression.gain @ draws.weights
        )

    def _on_cells_m(
        self, nodes_m: np.ndarray, residuals: np.ndarray, cells: slice = slice(None)
    ) -> np.ndarray:
        """(cells, draws)"""
        to_cells = self._to_cells if cells == slice(None) else self._to_cells[cells]
        return to_cells @ nodes_m + self._learned.residuals.maps_m[:, cells].T @ residuals.astype(np.float32)

    @cached_property
    def _roots(self) -> tuple[np.ndarray, np.ndarray]:
        variances, vectors = linalg.eigh(self._learned.regression.covariance, driver="evd")
        root, inverse_root = (
            (vectors * variances**power @ vectors.T).astype(np.float32) for power in (0.5, -0.5)
        )
        return root, inverse_root

    @cached_property
    def _squares_m2(self) -> np.ndarray:
        """The summed squares of the residuals' faster maps, and then the square of each slow one."""
        maps_m, slow = self._learned.residuals.maps_m, self._learned.residuals.slow
        return np.vstack(
            [np.einsum("ij,ij->j", maps_m[: slow.start], maps_m[: slow.start]), maps_m[slow] ** 2]
        )


def _rms(draws: np.ndarray) -> np.ndarray:
    return np.sqrt(np.square(draws).mean(axis=-1))
