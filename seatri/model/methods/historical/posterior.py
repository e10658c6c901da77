"""A historical model given one record of its gauges: its maps, and the draws of their errors."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from seatri import months as calendar
from seatri.model.estimator import Ensemble, GaugeForecast
from seatri.model.methods.historical import constants
from seatri.model.methods.historical.cleaning import CleanRecord
from seatri.model.methods.historical.constants import Stream, generator
from seatri.model.methods.historical.land import LandMotion
from seatri.model.methods.historical.learned import Learned
from seatri.model.methods.historical.residuals import Sinusoids
from seatri.model.methods.historical.terms import SlowSignal, uplift_mm_per_year
from seatri.model.methods.historical.tie import TiedSignal
from seatri.model.methods.historical.unrecorded import Wander
from seatri.model.surface import Surface
from seatri.progress import progress


class Draws(NamedTuple):
    """One month's errors as coefficients, with a column for each draw (equations.md, 11.1)."""

    amplitudes_m: np.ndarray  # (modes, draws) Of the slow modes.
    weights: np.ndarray  # (gauges, draws) Of the columns of the regression's gain.
    residuals: np.ndarray  # (components, draws) Of the residuals' maps.
    # (gauges, draws) The tie's part of `weights`. It acts on the maps, not on a gauge's own series.
    tie_weights: np.ndarray
    at_gauges_m: np.ndarray  # (gauges, draws) The error of the slow signal at the gauges.

    def first(self, count: int) -> "Draws":
        """Return only the first `count` draws."""
        return Draws(*(each[:, :count] for each in self))


class ToPlaces(NamedTuple):
    """The matrices from the coefficients of maps to their means over some places (equations.md, 12.1)."""

    modes: np.ndarray  # (places, modes)
    gain: np.ndarray  # (places, gauges)
    residuals_m: np.ndarray  # (places, components)

    def __call__(self, draws: Draws) -> np.ndarray:
        """Return the (places, draws) errors, in the precision of the draws."""
        parts = draws.amplitudes_m, draws.weights, draws.residuals
        return np.hstack(self, dtype=draws.weights.dtype) @ np.vstack(parts, dtype=draws.weights.dtype)


class MonthEstimate(NamedTuple):
    """The coefficients of one month's map, and the gauges' heights that go with it."""

    amplitudes_m: np.ndarray  # (modes,)
    weights: np.ndarray  # (gauges,) P a, which multiply the regression's gain.
    gauges_m: np.ndarray  # (gauges,) A gauge that is not usable has its expected height.


def error_draw_count(gauge_count: int) -> int:
    """Return the number of draws that standard errors come from, whatever the size of the ensemble."""
    return constants.DRAWS if gauge_count < constants.MANY_GAUGES else constants.DRAWS_OF_MANY_GAUGES


class Posterior:
    """The maps of one record of the gauges, and random draws of their errors."""

    def __init__(
        self,
        learned: Learned,
        training_months: np.ndarray,
        to_cells: sparse.csr_array,
        record: CleanRecord,
        ensemble: Ensemble,
        signal: SlowSignal | None = None,
        estimate: SlowSignal | None = None,
    ) -> None:
        """`to_cells`, (cells, nodes), interpolates the nodes.

        A caller that has solved the slow model for this record passes its `signal`, or only its `estimate`
        without draws. What is not passed is solved when it is first needed.
        """
        self._learned, self._to_cells, self._training_months = learned, to_cells, training_months
        self.record, self._signal, self._estimate = record, signal, estimate
        self._members, self.seed = ensemble
        self.error_draw_count = error_draw_count(record.anomalies_m.shape[1])
        self.total_draw_count = max(self.error_draw_count, ensemble.members)

    @cached_property
    def signal(self) -> SlowSignal:
        """The slow signal with the draws of its error."""
        return self._signal or self._learned.slow.signal(self.record, self.total_draw_count, self.seed)

    @cached_property
    def estimated_signal(self) -> SlowSignal:
        """The slow signal without draws, which is much quicker to evaluate."""
        return (self._estimate or self.signal).estimate()

    def usable_gauges(self, month: int, heights_m: np.ndarray) -> np.ndarray:
        """Return the indices of the gauges that report, and have a value in the cleaned record this month."""
        row = month - self.record.months[0]
        if not 0 <= row < len(self.record.months):
            return np.arange(0)
        return np.flatnonzero(np.isfinite(self.record.anomalies_m[row] + heights_m))

    def anomalies_m(
        self, month: int, gauges: np.ndarray, heights_m: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Split the heights into a background and the anomalies a, which only the usable gauges have."""
        seasons_m = calendar.seasonal_terms(np.array([month]))[0] @ self._learned.plain.gauge_seasons_m
        background_m = seasons_m + self.estimated_signal.at_gauges_m(month)[:, 0]
        anomalies_m = np.full(len(heights_m), np.nan)
        anomalies_m[gauges] = (heights_m - background_m)[gauges]
        return background_m, anomalies_m

    def estimate(self, month: int, gauges: np.ndarray, heights_m: np.ndarray) -> MonthEstimate:
        """Interpolate the month's anomalies, and fill in the other gauges (equations.md, 12.2)."""
        regression = self._learned.regression
        background_m, anomalies_m = self.anomalies_m(month, gauges, heights_m)
        weights = regression.weights(anomalies_m)
        gauges_m = background_m + np.where(
            np.isnan(anomalies_m), regression.covariance @ weights, anomalies_m
        )
        return MonthEstimate(self.estimated_signal.sea_m(month)[:, 0], weights, gauges_m)

    def map_m(self, month: int, estimate: MonthEstimate) -> np.ndarray:
        """Return the (cells,) map of a month's estimate (equations.md, 9.1)."""
        plain = self._learned.plain
        nodes_m = plain.node_modes @ estimate.amplitudes_m + self._learned.regression.gain @ estimate.weights
        return calendar.seasonal_terms(np.array([month]))[0] @ plain.cell_seasons_m + self._to_cells @ nodes_m

    def to_places(self, weights: np.ndarray | sparse.csr_array) -> ToPlaces:
        """Return the matrices for the places whose means have these (places, cells) weights."""
        learned = self._learned
        node_weights = weights @ self._to_cells
        return ToPlaces(
            node_weights @ learned.plain.node_modes,
            node_weights @ learned.regression.gain,
            weights @ learned.residuals.maps_m.T,
        )

    def gauge_errors_m(self, draws: Draws, gauges: np.ndarray | slice) -> np.ndarray:
        """Return the (gauges, draws) errors of `MonthEstimate.gauges_m` (equations.md, 12.2)."""
        weights = draws.weights - draws.tie_weights
        return (
            draws.at_gauges_m[gauges]
            + self._learned.regression.covariance[gauges].astype(weights.dtype) @ weights
        )

    def draw(self, month: int, gauges: np.ndarray) -> Draws:
        """Draw the three independent parts of a map's error (equations.md, 11.1).

        The first is the slow model's posterior error, minus the part that the optimal interpolation corrects.
        The second is what the absent gauges would have added. The third is what even all gauges cannot see.
        """
        learned = self._learned
        season = np.float32(learned.residuals.season_factors[month % 12])
        root, inverse_root = self._roots
        noise = season * self._weather.at(month)  # (gauges, draws)
        at_gauges_m = self.signal.at_gauges_m(month)[:, 1:]
        seen_m = root[gauges] @ noise + at_gauges_m[gauges]
        weights = inverse_root @ noise
        weights[gauges] -= learned.regression.inverse(gauges) @ seen_m
        if isinstance(self.signal, TiedSignal):
            tie_weights = self.signal.tie.in_month(month, self._tied_weights)
        else:
            tie_weights = np.zeros_like(weights)
        residuals = season * self._unseen.at(month)
        return Draws(
            self.signal.sea_m(month)[:, 1:], weights + tie_weights, residuals, tie_weights, at_gauges_m
        )

    def with_errors(self, month: int, surface: Surface, draws: Draws) -> Surface:
        """Add to a month's map the standard error of its draws, and the members of the ensemble."""
        residuals = self._learned.residuals
        nodes_m = self._at_nodes_m(draws)
        # The faster residuals have a known variance. That of the slow ones grows away from the training.
        slow_draws = draws.residuals[residuals.slow, : self.error_draw_count]
        slow_m2 = np.square(slow_draws).mean(axis=1) @ self._squares_m2[1:]
        unseen_m2 = residuals.season_factors[month % 12] ** 2 * self._squares_m2[0] + slow_m2
        # The corners of a triangle err much alike, so their standard errors interpolate.
        seen_m = self._to_cells @ rms(nodes_m[:, : self.error_draw_count])
        members, members_m = self._members, None
        if members:
            members_m = (
                surface.values_m + self._on_cells_m(nodes_m[:, :members], draws.residuals[:, :members]).T
            )
        return surface._replace(error_m=np.sqrt(seen_m**2 + unseen_m2), members_m=members_m)

    def summed_errors_m(self, draws: Draws) -> np.ndarray:
        """Return the (cells,) standard errors of a sum of months' draws, as `with_errors` does for one month.

        The residuals' maps are independent, so their variances add. That is quicker than `cell_errors_m`.
        """
        maps_m = self._learned.residuals.maps_m
        variances = np.square(draws.residuals).mean(axis=1).astype(maps_m.dtype)
        seen_m = self._to_cells @ rms(self._at_nodes_m(draws))
        return np.sqrt(seen_m**2 + np.einsum("i,ij,ij->j", variances, maps_m, maps_m))

    def cell_errors_m(self, draws: Draws) -> np.ndarray:
        """Return the (cells,) root mean square of the draws, without holding all of them on all cells."""
        nodes_m, size = self._at_nodes_m(draws), constants.BATCH_CELLS
        batches = (slice(start, start + size) for start in range(0, self._to_cells.shape[0], size))
        return np.concatenate([rms(self._on_cells_m(nodes_m, draws.residuals, cells)) for cells in batches])

    def wander(self, gauges: Sequence[int], draw_count: int) -> Wander:
        """Return the slow errors of the relative series of these gauges."""
        centre_year = float(calendar.to_years(self._training_months).mean())
        walk_m2_per_year = self._learned.slow.unobserved_walk_m2_per_year
        return Wander(self.record, gauges, walk_m2_per_year, centre_year, draw_count, self.seed)

    def land_motion_mm_per_year(self, removed_mm_per_year: np.ndarray) -> np.ndarray:
        return uplift_mm_per_year(self.signal.solution, self.record, removed_mm_per_year)

    def gauge_forecast(
        self,
        months: np.ndarray,
        gauges: list[np.ndarray],
        cells: np.ndarray,
        new: LandMotion,
        known: np.ndarray,
    ) -> GaugeForecast:
        """Return how gauges without a record would differ from the maps at their cells (equations.md, 11.3).

        `gauges` holds each month's usable gauges. `known` indexes each new one in the model, or is -1.
        """
        years, year_rows = np.unique(months // 12, return_inverse=True)
        sums_m = np.zeros((len(years), len(cells), self.error_draw_count))
        counts = np.zeros(len(years))
        for row in progress(range(len(months)), "Estimating errors", len(months)):
            if len(gauges[row]):
                draws = self.draw(int(months[row]), gauges[row]).first(self.error_draw_count)
                sums_m[year_rows[row]] += self._on_cells_m(self._at_nodes_m(draws), draws.residuals, cells)
                counts[year_rows[row]] += 1
        modes = self._to_cells[cells] @ self._learned.plain.node_modes
        added = self._learned.slow.additions(self.signal.solution, new, known, modes, years)
        errors_m = sums_m / counts.clip(1)[:, None, None] + added.slow_m[..., 1 : 1 + self.error_draw_count]
        errors_m = errors_m.transpose(1, 0, 2)  # (places, years, draws)
        covariances_m2 = errors_m @ errors_m.transpose(0, 2, 1) / self.error_draw_count + added.noise_m2
        return GaugeForecast(years, added.slow_m[..., 0].T, covariances_m2)

    def _at_nodes_m(self, draws: Draws) -> np.ndarray:
        """Return the (nodes, draws) errors, without the residuals."""
        return self._to_nodes @ np.concatenate([draws.amplitudes_m, draws.weights], dtype=np.float32)

    def _on_cells_m(
        self, nodes_m: np.ndarray, residuals: np.ndarray, cells: np.ndarray | slice | None = None
    ) -> np.ndarray:
        """Return the (cells, draws) errors, on some cells or on all."""
        to_cells, maps_m = self._to_cells, self._learned.residuals.maps_m
        if cells is not None:
            to_cells, maps_m = to_cells[cells], maps_m[:, cells]
        return to_cells @ nodes_m + maps_m.T @ residuals.astype(np.float32)

    @cached_property
    def _to_nodes(self) -> np.ndarray:
        """The (nodes, modes + gauges) matrix of the modes and the gain, in single precision."""
        return np.hstack([self._learned.plain.node_modes, self._learned.regression.gain], dtype=np.float32)

    @cached_property
    def _weather(self) -> Sinusoids:
        """The sinusoids of the gauges' weather. Each takes a band of frequencies at random, by its power."""
        residuals = self._learned.residuals
        gauge_count = len(self._learned.regression.covariance)
        shares = residuals.gauge_power.cumsum()[:-1]
        uniform = np.array(
            [
                generator(Stream.WEATHER_BANDS, draw, seed=self.seed).random(gauge_count)
                for draw in range(self.total_draw_count)
            ]
        )
        return Sinusoids(
            residuals.bands[np.searchsorted(shares, uniform).T],
            self._training_months,
            Stream.WEATHER,
            self.seed,
        )

    @cached_property
    def _unseen(self) -> Sinusoids:
        """The sinusoids that give each of the residuals' maps a course in time (equations.md, 10.4)."""
        bands = np.repeat(self._learned.residuals.bands[:, None], self.total_draw_count, axis=1)
        return Sinusoids(bands, self._training_months, Stream.RESIDUALS, self.seed)

    @cached_property
    def _tied_weights(self) -> np.ndarray:
        """The (knots, gauges, draws) weights by which the interpolation corrects the training's slow errors.

        The tie removes the whole of a map's slow error in those months, so it removes this correction too.
        """
        assert isinstance(self.signal, TiedSignal)
        tie, regression = self.signal.tie, self._learned.regression
        months = tie.months[:: int(np.ceil(len(tie.months) / constants.MOST_TIE_MONTHS))]
        shape = len(tie.knots_year), len(regression.covariance), self.signal.corrections_m.shape[2] - 1
        weights = np.zeros(shape, dtype=np.float32)
        for month, to_knots in zip(months, tie.to_knots(months).T, strict=True):
            gauges = self.usable_gauges(month, np.zeros(len(regression.covariance)))
            if len(gauges):
                corrected = regression.inverse(gauges) @ self.signal.at_gauges_m(month)[gauges, 1:]
                weights[:, gauges] += to_knots[:, None, None] * corrected
        return weights

    @cached_property
    def _roots(self) -> tuple[np.ndarray, np.ndarray]:
        """The symmetric square root of the gauges' (gauges, gauges) covariance, and its inverse."""
        variances, vectors = linalg.eigh(self._learned.regression.covariance, driver="evd")
        root, inverse_root = (
            (vectors * variances**power @ vectors.T).astype(np.float32) for power in (0.5, -0.5)
        )
        return root, inverse_root

    @cached_property
    def _squares_m2(self) -> np.ndarray:
        """The residuals' squared maps: row 0 sums the faster ones, and each slow one has a row."""
        maps_m, slow = self._learned.residuals.maps_m, self._learned.residuals.slow
        faster_m = maps_m[: slow.start]
        return np.vstack([np.einsum("ij,ij->j", faster_m, faster_m), maps_m[slow] ** 2])


def rms(draws: np.ndarray) -> np.ndarray:
    """Return the root mean square over the last axis, which is that of the draws."""
    return np.sqrt(np.square(draws).mean(axis=-1))
