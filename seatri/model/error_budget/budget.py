"""The error budget, which adds up misfit, the drift of gauges and unmapped sea (errors.md, E.1 to E.6).

It serves the methods that give no errors of their own. Variances of heights are in mm² here, and those of
rates in (mm/yr)². A "spread" is the interpolation by which the gauges' drift reaches the cells.
"""

from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse

from seatri import months as calendar
from seatri.model.error_budget.drift import WANDER_MM2_PER_YEAR, Rates, wander_mm2, wander_of_sum_mm2
from seatri.model.error_budget.misfit import Memory, Misfit, Uncertainty, weighted_mean
from seatri.model.estimator import Estimator, GaugeForecast, SeriesErrors
from seatri.model.surface import Surface
from seatri.months import LEAST_MONTHS
from seatri.progress import progress
from seatri.triangulation.cover import Interpolation
from seatri.units import MM_PER_M

# All constants here were chosen on the design split of docs/errors.md.
# The misfit of an area mean lasts longer than that of a cell (errors.md, E.2).
_CELL_MEMORY = Memory(0.3, 0.02)
_MEAN_MEMORY = Memory(0.15, 0.25)
# Calibration removes mainly the fast misfit, so a larger share of what it leaves is slow.
_CALIBRATED_CELL_MEMORY = Memory(0.5, 0.04)
_CALIBRATED_MEAN_MEMORY = Memory(0.3, 0.4)
# The variance of the common rate never falls below this, however well the gauges match the altimetry.
_LEAST_COMMON_VARIANCE = 0.1**2
_LEAST_MONTHS_TO_SEE_DRIFT = 60  # In a shorter epoch, the trend of the misfit is mostly weather.
# A map with one trend misses these shares of the variance of the gauges' regional and own rates.
_UNRESOLVED_REGIONAL_SHARE = 0.5
_UNRESOLVED_OWN_SHARE = 0.3
# At least this share of the variance that absent gauges add to the cells stays in the area mean.
_THINNED_COHERENCE = 0.25
_CELLS_PER_BATCH = 2000  # Batches bound the memory of a dense (cells, gauges) product.
_TINY = 1e-12  # Prevents a division by zero.
_MM2_PER_M2 = 1e6


class Budget:
    """The `Errors` of an estimator, from its cross-validation and its gauges' record."""

    def __init__(
        self, estimator: Estimator, uncertainty: Uncertainty | None, description: dict[str, Any]
    ) -> None:
        self._estimator = estimator
        self._areas = estimator.network.cell_areas
        self._has_map_errors = uncertainty is not None
        self._baseline = calendar.parse_described(description["baseline"])
        self._misfit = Misfit.of(estimator, uncertainty, estimator.record)
        self._rates = Rates.of(estimator.network, estimator.record, list(description["inputs"]))
        if estimator.follows_gauges:
            self._cell_memory, self._mean_memory = _CELL_MEMORY, _MEAN_MEMORY
        else:
            self._cell_memory, self._mean_memory = _CALIBRATED_CELL_MEMORY, _CALIBRATED_MEAN_MEMORY
        # The misfit was measured in the training months, so it includes the drift of those months already.
        self._trained_years2 = np.square(self._years(estimator.training.months)).mean()
        self._trained_wander_mm2 = wander_mm2(estimator.training.months, self._baseline).mean()
        self._last_cell_drift: tuple[Interpolation, np.ndarray] | None = None

    def with_errors(self, month: int, surface: Surface) -> Surface:
        """Add the standard error to the surface, unless the model had too few training months to have one."""
        if not self._has_map_errors:
            return surface
        return surface._replace(error_m=self._standard_error_m(month, surface))

    def _standard_error_m(self, month: int, surface: Surface) -> np.ndarray:
        """Return the (cells,) standard error of one month's map (errors.md, E.5)."""
        rate_variances, squared_weights = self._drift(surface)
        years2, datum_mm2 = self._beyond_training(month)
        misfit_mm2 = self._cell_misfit_mm2(month, surface)
        return np.sqrt(misfit_mm2 + years2 * rate_variances + datum_mm2 * squared_weights) / MM_PER_M

    def running_sums(self, months: np.ndarray, heights_m: np.ndarray, with_relative: bool) -> "_BudgetSums":
        return _BudgetSums(self, months, heights_m.shape)

    def _add_month(self, sums: "_BudgetSums", row: int, surface: Surface) -> None:
        month, mapped = int(sums.months[row]), np.isfinite(surface.values_m)
        if not mapped.any():
            return
        spread = self._spread_of_drift(surface)
        sums.shares[row] = self._gauge_shares(surface, spread)
        sums.unmapped_shares[row] = self._areas[~mapped].sum() / self._areas.sum()
        sums.misfits_mm2[row] = self._mean_misfit_mm2(month, surface, sums.unmapped_shares[row])
        (years,) = self._years(sums.months[[row]])
        sums.cells.add(years, mapped, self._cell_misfit_mm2(month, surface), spread)

    def _series_errors(self, sums: "_BudgetSums") -> SeriesErrors:
        """Return the errors of the maps' area means and of their trends (errors.md, E.5 and E.6)."""
        months, shares, misfits_mm2 = sums.months, sums.shares, sums.misfits_mm2
        years = self._years(months)
        # The sea's own regional trends are missed where it is not mapped, or mapped with one trend.
        unresolved_mm_per_year = np.sqrt(self._misfit.coherence * self._unresolved_variances.mean())
        missed_mm_per_year = (
            sums.unmapped_shares * np.sqrt(self._rates.regional.mean()) + unresolved_mm_per_year
        )
        rate_variances = ((shares @ self._rate_covariance) * shares).sum(axis=1) + missed_mm_per_year**2
        years2, datum_mm2 = np.array([self._beyond_training(month) for month in months]).T
        # The datum's tie hides the slow misfit in the baseline, and shifts it to the other months.
        tie_factors = np.where(np.isin(months, self._baseline), 1, 1 + self._mean_memory.slow_share)
        means_mm2 = tie_factors * misfits_mm2 + years2 * rate_variances
        means_mm2 += datum_mm2 * np.square(shares).sum(axis=1)
        means_m = np.sqrt(means_mm2) / MM_PER_M

        drawn = np.flatnonzero(np.isfinite(misfits_mm2))
        months, shares = months[drawn], shares[drawn]
        slopes = calendar.trend_weights_per_year(months)
        if len(drawn) == 0 or np.isnan(slopes).any():
            return SeriesErrors(means_m, np.full(len(self._areas), np.nan), np.nan)
        leverage = slopes * years[drawn]  # (months,) A steady rate enters the trend with these weights.
        drift_variance = leverage @ shares @ self._rate_covariance @ (leverage @ shares)
        drift_variance += wander_of_sum_mm2(months, slopes[:, None] * shares, self._baseline)
        misfit_variance = self._mean_memory.variance_of_sum(months, slopes * np.sqrt(misfits_mm2[drawn]))
        mean_variance = drift_variance + (leverage @ missed_mm_per_year[drawn]) ** 2
        mean_variance += self._misfit.unseasonal * misfit_variance
        cell_variances = self._cell_trend_variances(sums.cells, months, slopes, drift_variance)
        return SeriesErrors(means_m, np.sqrt(cell_variances), np.sqrt(mean_variance))

    def gauge_forecast(
        self, months: np.ndarray, heights_m: np.ndarray, stations: xr.Dataset, cells: np.ndarray
    ) -> GaugeForecast:
        """Return the errors of the maps' annual means at the cells, with those of a usual gauge there."""
        years, year_rows = np.unique(months // 12, return_inverse=True)
        # For each year and cell, these sum the misfit's variance, the rate's, and the squared gauge weights.
        sums, counts = np.zeros((3, len(years), len(cells))), np.zeros((len(years), len(cells)))
        for row in progress(range(len(months)), "Estimating errors", len(months)):
            month = int(months[row])
            surface = self._estimator.surface(month, heights_m[row])
            if surface is not None:
                parts = np.broadcast_arrays(self._cell_misfit_mm2(month, surface), *self._drift(surface))
                mapped = np.isfinite(surface.values_m[cells])
                sums[:, year_rows[row]] += np.where(mapped, np.array(parts)[:, cells], 0)
                counts[year_rows[row]] += mapped
        misfits_mm = np.sqrt(sums[0] / counts.clip(1)).T  # (cells, years)
        month_counts = counts.sum(axis=0).clip(1)[:, None, None]
        rate_variances, squared_weights = sums[1:].sum(axis=1)[..., None, None] / month_counts
        since_years = years - years[0]
        # The unseen gauge adds a usual rate of its own, and one more wandering datum.
        covariances_mm2 = (
            misfits_mm[:, :, None] * misfits_mm[:, None] * self._cell_memory.annual_covariance(years)
            + (rate_variances + np.median(self._rates.own)) * np.outer(since_years, since_years)
            + (squared_weights + 1) * WANDER_MM2_PER_YEAR * np.minimum.outer(since_years, since_years)
        )
        return GaugeForecast(years, np.zeros(misfits_mm.shape), covariances_mm2 / _MM2_PER_M2)

    def _spread_of_drift(self, surface: Surface) -> Interpolation | None:
        """Return how the gauges' drift reaches the cells, or None if every cell gets their mean."""
        return self._estimator.draw.locate(surface.triangles) if self._estimator.follows_gauges else None

    def _drift(self, surface: Surface) -> tuple[np.ndarray, np.ndarray]:
        """Return the variance of each cell's rate, and the sum of the squared weights of its gauges."""
        spread = self._spread_of_drift(surface)
        if spread is None:
            shares = self._gauge_shares(surface, None)
            return shares @ self._rate_covariance @ shares + self._unresolved_variances, shares @ shares
        rate_variances, squared_weights = self._cell_drift(spread)
        return rate_variances, squared_weights

    def _cell_trend_variances(
        self, cells: "_CellSums", months: np.ndarray, slopes: np.ndarray, mean_drift_variance: float
    ) -> np.ndarray:
        """Return the (cells,) variances of the cells' trends (errors.md, E.6)."""
        # A cell with gaps has less leverage than the whole run of months.
        gap_factors = len(months) * self._years(months).var() / cells.scatter_years2()
        # The share of a cell's misfit that the area mean has too fades as slowly as that of the mean.
        shared = self._mean_memory.variance_of_sum(months, slopes)
        own = self._cell_memory.variance_of_sum(months, slopes)
        coherence = self._misfit.coherence
        per_unit_misfit = coherence * self._misfit.unseasonal * shared + (1 - coherence) * own
        from_misfit = cells.mean_misfit_mm2() * gap_factors * per_unit_misfit
        if not self._estimator.follows_gauges:
            return from_misfit + mean_drift_variance + self._unresolved_variances
        from_wander = wander_of_sum_mm2(months, slopes[:, None], self._baseline)
        covariance = self._rate_covariance + from_wander * np.eye(len(self._rate_covariance))
        weights = cells.rate_weights()
        batches = (weights[at : at + _CELLS_PER_BATCH] for at in range(0, len(from_misfit), _CELLS_PER_BATCH))
        return from_misfit + np.concatenate(
            [each.multiply(each @ covariance).sum(axis=1) for each in batches]
        )

    def _years(self, months: np.ndarray) -> np.ndarray:
        """Return the months' times in years from the middle of the baseline."""
        return (months - self._baseline.mean()) / 12

    def _beyond_training(self, month: int) -> tuple[float, float]:
        """Return by how much t² and a datum's variance exceed their training means (errors.md, E.5)."""
        months = np.array([month])
        years2 = self._years(months)[0] ** 2
        datum_mm2 = wander_mm2(months, self._baseline)[0]
        return max(years2 - self._trained_years2, 0), max(datum_mm2 - self._trained_wander_mm2, 0)

    def _measured_misfit_mm2(self, month: int, gauge_count: int) -> np.ndarray:
        """Return the (cells,) variance that cross-validation gives for this season and number of gauges."""
        return np.square(MM_PER_M * self._misfit.uncertainty.standard_error_m(month, gauge_count))

    def _cell_misfit_mm2(self, month: int, surface: Surface) -> np.ndarray:
        """Return the (cells,) variance of a map's misfit, with the method's excess (errors.md, E.1)."""
        measured_mm2 = self._measured_misfit_mm2(month, len(surface.gauges))
        return measured_mm2 + _MM2_PER_M2 * self._estimator.excess(month).cells_m2

    def _mean_misfit_mm2(self, month: int, surface: Surface, unmapped_share: float) -> float:
        """Return the variance of the misfit of a map's area mean."""
        cells_mm2 = self._measured_misfit_mm2(month, len(surface.gauges))
        # With fewer gauges the cells err more alike, so the variance that is added hardly averages out.
        with_all_gauges_mm2 = self._measured_misfit_mm2(month, len(self._rate_covariance))
        added_mm2 = max(float(weighted_mean(cells_mm2 - with_all_gauges_mm2, self._areas)), 0)
        coherence = self._misfit.coherence
        misfit_mm2 = coherence * weighted_mean(cells_mm2, self._areas)
        misfit_mm2 += max(_THINNED_COHERENCE - coherence, 0) * added_mm2
        # The sea that is left out differs from the rest about as much as the map's cells do.
        mapped_m = surface.values_m[np.isfinite(surface.values_m)]
        contrast_mm2 = _MM2_PER_M2 * mapped_m.var() + cells_mm2.mean() * np.sqrt(coherence)
        excess_mm2 = _MM2_PER_M2 * self._estimator.excess(month).mean_m2
        return float(misfit_mm2 + excess_mm2 + unmapped_share**2 * contrast_mm2)

    def _gauge_shares(self, surface: Surface, spread: Interpolation | None) -> np.ndarray:
        """Return the (gauges,) weights with which the gauges' drift enters the area mean."""
        count = len(self._rates.own)
        if spread is None:
            return np.bincount(surface.gauges, minlength=count) / len(surface.gauges)
        weights = spread.weights * self._areas[spread.cell]
        return np.bincount(spread.corners.ravel(), weights.ravel(), count) / max(weights.sum(), _TINY)

    def _cell_drift(self, spread: Interpolation) -> np.ndarray:
        """Return (2, cells): the variance of each cell's rate, and the sum of its squared weights.

        The last result is memoised, because consecutive months often have the same triangles.
        """
        if self._last_cell_drift is None or self._last_cell_drift[0] is not spread:
            both = np.full((2, len(self._areas)), np.nan)
            pairs = self._rate_covariance[spread.corners[:, None], spread.corners]
            both[0, spread.cell] = np.einsum("ic,ijc,jc->c", spread.weights, pairs, spread.weights)
            both[1, spread.cell] = np.square(spread.weights).sum(axis=0)
            self._last_cell_drift = spread, both
        return self._last_cell_drift[1]

    @cached_property
    def _unresolved_variances(self) -> np.ndarray:
        """The (cells,) variances of the regional trends that a map with one trend leaves out."""
        if self._estimator.follows_gauges:
            return np.zeros(len(self._areas))
        rates = _UNRESOLVED_REGIONAL_SHARE * self._rates.regional + _UNRESOLVED_OWN_SHARE * self._rates.own
        return np.full(len(self._areas), np.median(rates))

    @cached_property
    def _rate_covariance(self) -> np.ndarray:
        """Σ, the (gauges, gauges) covariance of the gauges' rates (errors.md, E.3).

        In a long enough epoch, the area mean's drift from the altimetry revises the common variance.
        """
        local = self._rates.local_covariance()
        correlation = self._rates.common_correlation()
        common = self._rates.common
        months = self._misfit.mean.months
        if len(months) >= LEAST_MONTHS and np.ptp(months) >= _LEAST_MONTHS_TO_SEE_DRIFT:
            training = self._estimator.training
            fullest_row = np.isfinite(training.heights_m).sum(axis=1).argmax()
            surface = self._estimator.surface(
                int(training.months[fullest_row]), training.heights_m[fullest_row]
            )
            if surface is not None:
                shares = self._gauge_shares(surface, self._spread_of_drift(surface))
                # The area mean's rate has the variance `from_local + common * common_weight`.
                from_local = shares @ local @ shares
                common_weight = max(shares @ correlation @ shares, _TINY)
                squared_rate = self._expected_squared_rate(from_local + common * common_weight)
                common = max((squared_rate - from_local) / common_weight, _LEAST_COMMON_VARIANCE)
        return local + common * correlation

    def _expected_squared_rate(self, prior_variance: float) -> float:
        """Return the posterior mean square of the area mean's rate, given its drift from the altimetry."""
        mean = self._misfit.mean
        slopes = calendar.trend_weights_per_year(mean.months)
        seen_mm_per_year = MM_PER_M * slopes @ mean.residuals_m
        per_unit_misfit = self._mean_memory.variance_of_sum(mean.months, slopes)
        noise_variance = _MM2_PER_M2 * mean.scatter_m2() * per_unit_misfit
        # Land motion has heavy tails: a drift far beyond the prior shows that the prior was too narrow.
        prior_variance = max(prior_variance, seen_mm_per_year**2 - 2 * noise_variance)
        gain = prior_variance / (prior_variance + noise_variance)
        return float((gain * seen_mm_per_year) ** 2 + (1 - gain) * prior_variance)


class _BudgetSums:
    """The `RunningSums` of a budget, for maps of (months, gauges) heights of this `shape`."""

    def __init__(self, budget: Budget, months: np.ndarray, shape: tuple[int, ...]) -> None:
        self._budget, self.months = budget, months
        self.cells = _CellSums(len(budget._areas), shape[1])
        self.shares = np.zeros(shape)  # Each gauge's weight in each month's area mean.
        self.misfits_mm2, self.unmapped_shares = np.full((2, len(months)), np.nan)  # Of the area means.

    def add(self, row: int, surface: Surface) -> Surface:
        self._budget._add_month(self, row, surface)
        return self._budget.with_errors(int(self.months[row]), surface)

    def errors(self) -> SeriesErrors:
        return self._budget._series_errors(self)


class _CellSums:
    """Running sums over the months in which each cell is mapped, in place of the maps."""

    def __init__(self, cell_count: int, gauge_count: int) -> None:
        self._moments = np.zeros((3, cell_count))  # The rows sum 1, t and t², with t in years.
        self._misfit_mm2 = np.zeros(cell_count)
        # The sums of the interpolation weights times t, and times t².
        self._weights = [sparse.csr_array((cell_count, gauge_count)) for _ in range(2)]
        # Consecutive months often share a spread, so their t and t² are summed before it is multiplied.
        self._spread: Interpolation | None = None
        self._pending = np.zeros(2)

    def add(
        self, years: float, mapped: np.ndarray, misfit_mm2: np.ndarray, spread: Interpolation | None
    ) -> None:
        """Add the month at the time `years`. The mask `mapped` and the variances are (cells,)."""
        self._moments += np.outer([1, years, years**2], mapped)
        self._misfit_mm2 += misfit_mm2 * mapped
        if spread is not self._spread:
            self._flush()
        self._spread = spread
        self._pending += [years, years**2]

    def mean_misfit_mm2(self) -> np.ndarray:
        """Return the (cells,) variance of the misfit, averaged over each cell's months."""
        return self._misfit_mm2 / np.maximum(self._moments[0], 1)

    def scatter_years2(self) -> np.ndarray:
        """Return the (cells,) sums of the squared times about their mean, or NaN with under two months."""
        counts, sums, squares = self._moments
        return np.where(counts > 1, squares - sums**2 / np.maximum(counts, 1), np.nan)

    def rate_weights(self) -> sparse.csr_array:
        """Return the (cells, gauges) weights with which a gauge's rate enters a cell's trend."""
        self._flush()
        centres_years = self._moments[1] / np.maximum(self._moments[0], 1)
        centred = self._weights[1] - self._weights[0].multiply(centres_years[:, None])
        return sparse.csr_array(centred.multiply(np.nan_to_num(1 / self.scatter_years2())[:, None]))

    def _flush(self) -> None:
        """Add the months that are pending to the sums of the weights."""
        spread = self._spread
        if spread is not None:
            places = np.repeat(spread.cell, 3), spread.corners.T.ravel()
            weights = sparse.csr_array((spread.weights.T.ravel(), places), self._weights[0].shape)
            self._weights = [
                total + factor * weights for total, factor in zip(self._weights, self._pending, strict=True)
            ]
        self._pending = np.zeros(2)
