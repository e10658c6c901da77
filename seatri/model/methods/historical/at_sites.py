"""A historical model's sea level at sites, in both frames, and each gauge's influence on its trend."""

from functools import cached_property

import numpy as np
from scipy import linalg

from seatri import months as calendar
from seatri.model.methods.historical import constants
from seatri.model.methods.historical.learned import Learned, Slow, Solved
from seatri.model.methods.historical.points import Points
from seatri.model.methods.historical.posterior import Draws, Posterior
from seatri.model.methods.historical.relative import RelativeGauges
from seatri.model.methods.historical.tie import TiedSignal
from seatri.model.places.sites import GAUGE, POINT, Influence, LandFiles, Sites
from seatri.notices import Log
from seatri.progress import progress
from seatri.sphere import unit_vectors
from seatri.study.network import Network
from seatri.units import MM_PER_M

log = Log(__name__)


class AtSites:
    """The `SiteSignal` that takes each month's coefficients to the sites (equations.md, 12.1 and 12.2)."""

    def __init__(
        self,
        learned: Learned,
        posterior: Posterior,
        solved: Solved | None,
        network: Network,
        training_months: np.ndarray,
        sites: Sites,
        files: LandFiles,
    ) -> None:
        """Prepare the sites. `solved` is None for format 2, which has no land at points and no influence."""
        self._learned, self._posterior, self._solved = learned, posterior, solved
        self._network, self._training_months = network, training_months
        self.error_draw_count = posterior.error_draw_count
        self._place_count = len(sites)
        self._to_sites = posterior.to_places(sites.weights)
        self._seasons_m = sites.weights @ learned.plain.cell_seasons_m.T  # (places, 5)
        self._gauge_rows, self._point_rows = sites.rows_of(GAUGE), sites.rows_of(POINT)
        self._own_gauges = sites.table["gauge"].to_numpy()[self._gauge_rows]
        self._removed_mm_per_year = network.removed_mm_per_year

        self._points: Points | None = None
        if not isinstance(learned.slow, Slow):
            log.warning(
                "This model is of format 2, so it gives neither relative series at points without a gauge "
                "nor the gauges' influence. Train it again for those."
            )
        elif len(self._point_rows):
            points = sites.table.iloc[self._point_rows]
            self._points = Points(
                learned.slow,
                posterior.signal.solution,
                network.removed_mm_per_year,
                unit_vectors(points["longitude"].to_numpy(), points["latitude"].to_numpy()),
                self._to_sites.modes[self._point_rows],
                files,
                posterior.record.months,
                posterior.seed,
            )
        # The gauges whose series are needed: the sites' own, and then those that the points lean on.
        self._gauges = np.concatenate([self._own_gauges, *([self._points.gauges] if self._points else [])])
        self._own, self._leant_on = slice(len(self._gauge_rows)), slice(len(self._gauge_rows), None)
        self._centre_year = float(calendar.to_years(training_months).mean())
        self._relative = RelativeGauges(learned, posterior, network, training_months, self._gauges)
        self.land_motion_mm_per_year = posterior.land_motion_mm_per_year(network.removed_mm_per_year)
        # For each site, the month and the size in metres of its gauge's jumps, the newest first.
        self.jumps: list[list[tuple[int, float]]] = [[] for _ in range(len(sites))]
        for row, jumps in zip(self._gauge_rows, self._relative.jumps[self._own], strict=True):
            self.jumps[row] = jumps
        self._warn_of_jumps(sites)
        self.datums_m = np.full(len(sites), np.nan)
        self.datums_m[self._gauge_rows] = self._relative.datums_m[self._own]

    def at_others(self, sites: Sites, files: LandFiles) -> "AtSites":
        others = AtSites(
            self._learned, self._posterior, self._solved, self._network, self._training_months, sites, files
        )
        if self._solved is not None:
            others._gauge_influence = self._gauge_influence
        return others

    @cached_property
    def _gauge_influence(self) -> "_GaugeInfluence":
        assert self._solved is not None
        return _GaugeInfluence(self._solved)

    def has_value(self, month: int, heights_m: np.ndarray) -> bool:
        return len(self._posterior.usable_gauges(month, heights_m)) > 0

    def in_month_m(self, month: int, heights_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        posterior, to_sites = self._posterior, self._to_sites
        one_month = np.array([month])
        usable = posterior.usable_gauges(month, heights_m)
        estimate = posterior.estimate(month, usable, heights_m)
        draws = posterior.draw(month, usable)
        map_m = to_sites.modes @ estimate.amplitudes_m + to_sites.gain @ estimate.weights
        map_m += self._seasons_m @ calendar.seasonal_terms(one_month)[0]
        values_m, errors_m = np.full((self._place_count, 2), np.nan), self._in_map_frame_m(draws)
        values_m[:, 0] = map_m

        gauges_m = self._relative.in_month_m(month, estimate.gauges_m, draws)
        relative = [(self._gauge_rows, gauges_m[self._own])]
        if self._points is not None:
            at_points_m = np.column_stack([map_m[self._point_rows], errors_m[self._point_rows, 0]])
            points_m = self._points.relative_m(month, at_points_m, gauges_m[self._leant_on])
            relative.append((self._point_rows, points_m))
        for rows, columns_m in relative:
            values_m[rows, 1], errors_m[rows, 1] = columns_m[:, 0], columns_m[:, 1:]
        return values_m, errors_m

    def observed(self, months: np.ndarray) -> np.ndarray:
        """Return (months, places): whether the site's own gauge has a height there that is not wild."""
        is_observed = np.zeros((len(months), self._place_count), dtype=bool)
        is_observed[:, self._gauge_rows] = self._relative.observed(months)[:, self._own]
        return is_observed

    def land_m(self, months: np.ndarray) -> np.ndarray:
        """Return the land's uplift since the training's centre, (months, places, 1 + draws).

        Column 0 is the estimate, and the others draw its error, in step with the draws of `in_month_m`. A
        record cannot tell its land from its datum, so a gauge's jumps and its datum's wander are left out of
        the estimate and count in the error (equations.md, 12.4 and 12.5). A site without land has NaN.
        """
        solution = self._posterior.signal.solution
        shape = len(months), self._place_count, solution.gauge_columns.shape[1]
        sinking_m = np.full(shape, np.nan, dtype=np.float32)
        years, gauges_m = calendar.to_years(months), self._relative.from_hosts_m(solution, months)
        for row, gauge in enumerate(self._gauges):
            gauges_m[:, row] += solution.subsidence_m(gauge, years, self._removed_mm_per_year)
        at_centre_m = self._relative.wander.summed_m(np.array([int(12 * self._centre_year)]), np.ones(1))
        for row, year in enumerate(years):
            gauges_m[row, :, 1:] += self._relative.wander.summed_m(months[[row]], np.ones(1)) - at_centre_m
            sinking_m[row, self._gauge_rows] = gauges_m[row, self._own]
            if self._points is not None:
                sinking_m[row, self._point_rows] = self._points.subsidence_m(
                    year, gauges_m[row, self._leant_on]
                )
        return np.negative(sinking_m, out=sinking_m)

    def influence(self, months: np.ndarray, heights_m: np.ndarray) -> Influence | None:
        if self._solved is None:
            return None
        gauge_influence = self._gauge_influence
        weights = self._trend_changes_m_per_year(gauge_influence.of_rising(), None, months, heights_m)
        left_out = np.flatnonzero(gauge_influence.observation_counts)
        if not gauge_influence.can_leave_out_all:
            leading = np.argsort(-np.abs(weights), axis=2)[..., : constants.LEADING_GAUGES]
            left_out = np.intersect1d(left_out, leading[np.isfinite(weights).all(axis=2)])
        changes_m_per_year = np.full(weights.shape, np.nan)
        columns = gauge_influence.of_leaving_out(left_out)
        changes_m_per_year[..., left_out] = self._trend_changes_m_per_year(
            columns, left_out, months, heights_m
        )
        return Influence(weights, MM_PER_M * changes_m_per_year)

    def _in_map_frame_m(self, draws: Draws) -> np.ndarray:
        """Take coefficients to (places, 2, columns) values, of which the relative ones are still NaN."""
        values_m = np.full((self._place_count, 2, draws.weights.shape[1]), np.nan, dtype=draws.weights.dtype)
        values_m[:, 0] = self._to_sites(draws)
        return values_m

    def _trend_changes_m_per_year(
        self, columns: np.ndarray, left_out: np.ndarray | None, months: np.ndarray, heights_m: np.ndarray
    ) -> np.ndarray:
        """Carry (terms, columns) changes of the slow model to the sites' trends (equations.md, 12.9).

        The result is (places, 2, columns). Each column leaves out one gauge of `left_out`. If that is None,
        column g raises gauge g by a metre a year. The outlier weights of the interpolation are not computed
        again.
        """
        assert self._solved is not None and isinstance(self._learned.slow, Slow)
        solution = self._solved.system.solution(columns)
        regression = self._learned.regression
        signal = TiedSignal.of_changes(solution, self._learned.slow.altimetry, self._solved.signal.tie)
        slopes = calendar.trend_weights_per_year(months)
        count = columns.shape[1]
        amplitudes_m = np.zeros((self._to_sites.modes.shape[1], count))
        weights, at_gauges_m = np.zeros((2, heights_m.shape[1], count))
        for month, own_heights_m, slope in zip(months.tolist(), heights_m, slopes, strict=True):
            usable = self._posterior.usable_gauges(month, own_heights_m)
            inverse = regression.inverse(usable)
            slow_m = signal.at_gauges_m(month)
            changed = -inverse @ slow_m[usable]  # (usable, columns)
            if left_out is None:
                changed[:, usable] += inverse * (calendar.to_years(month) - self._centre_year)
            else:
                _, rows, own_columns = np.intersect1d(
                    usable, left_out, assume_unique=True, return_indices=True
                )
                before = inverse[rows] @ self._posterior.anomalies_m(month, usable, own_heights_m)[1][usable]
                # Dropping a gauge's row and column from P takes this multiple of its column off the weights.
                multiples = (before + changed[rows, own_columns]) / inverse[rows, rows]
                changed[:, own_columns] -= inverse[:, rows] * multiples
            weights[usable] += slope * changed
            amplitudes_m += slope * signal.sea_m(month)
            at_gauges_m += slope * slow_m
        residuals = np.zeros((self._to_sites.residuals_m.shape[1], count))
        draws = Draws(amplitudes_m, weights, residuals, np.zeros_like(weights), at_gauges_m)
        changes = self._in_map_frame_m(draws)
        of_gauges = self._posterior.gauge_errors_m(draws, self._gauges)
        years, unmoved = calendar.to_years(months), np.zeros(heights_m.shape[1])
        for row in solution.with_hosts(self._gauges):
            of_gauges[row] += slopes @ solution.from_host_m(self._gauges[row], years, unmoved)
        changes[self._gauge_rows, 1] = of_gauges[self._own]
        if self._points is not None:
            changes[self._point_rows, 1] = self._points.trend_changes_m_per_year(
                solution, months, slopes, changes[self._point_rows, 0], of_gauges[self._leant_on]
            )
        return changes

    def _warn_of_jumps(self, sites: Sites) -> None:
        """Warn of the jumps of all sites, the newest first, since a user has seen the old ones before."""
        jumps = [(month, size_m, row) for row, own in enumerate(self.jumps) for month, size_m in own]
        for month, size_m, row in sorted(jumps, reverse=True):
            log.warning(
                "The gauge of %s jumps by %+.2f m in %s. Its relative series follows it, with an error "
                'that allows for a slip of its datum. If it is one, set "region.exclude=[%s:%s:]".',
                *(sites.table.index[row], size_m, calendar.label(month)),
                *(sites.table["station"].iloc[row], calendar.label(month)),
            )


class _GaugeInfluence:
    """The changes of the slow model's terms, gauge by gauge, without solving again (equations.md, 12.9)."""

    def __init__(self, solved: Solved) -> None:
        self._gaussian, self._equations = solved.gaussian, solved.system.equations
        self._centre_year = solved.system.model.centre_year
        self._gauge_count = len(solved.system.model.gauge_modes)
        self._left_out: dict[int, np.ndarray] = {}  # The (terms,) changes without each gauge, once known.
        self._years, self._means_years = [], []
        for year in solved.system.years():
            means = self._equations.annual_means(year)
            self._years.append(means)
            known = np.isfinite(year.values_m[:, means.reporting])
            self._means_years.append(calendar.to_years(year.months) @ known / known.sum(axis=0))
        self.observation_counts = np.bincount(
            np.concatenate([year.reporting for year in self._years]), minlength=self._gauge_count
        )

    @property
    def can_leave_out_all(self) -> bool:
        """Whether the system is small enough for every gauge to be left out in turn."""
        return self._equations.size * self.observation_counts.sum() <= constants.MOST_VALUES_LEFT_OUT

    def of_rising(self) -> np.ndarray:
        """Return the (terms, gauges) changes if a gauge's whole record rose by one more metre a year."""
        moments = np.zeros((self._equations.size, self._gauge_count))
        for year, means_years in zip(self._years, self._means_years, strict=True):
            rises_m = means_years - self._centre_year
            moments[:, year.reporting] += self._equations.transposed_design(year, year.precision * rises_m)
        return linalg.cho_solve((self._gaussian.factor, False), moments, check_finite=False)

    def of_leaving_out(self, gauges: np.ndarray) -> np.ndarray:
        """Return the (terms, gauges) changes if the heights of one of these gauges were not there."""
        new = gauges[~np.isin(gauges, list(self._left_out))]
        sizes = self._equations.size * np.cumsum(self.observation_counts[new])
        batch_of_gauge = sizes // (constants.MOST_VALUES_LEFT_OUT + 1)
        batches = [new[batch_of_gauge == batch] for batch in np.unique(batch_of_gauge)]
        for batch in progress(batches, "Leaving out gauges", len(batches)):
            self._left_out.update(zip(batch.tolist(), self._leave_out(batch).T, strict=True))
        return np.column_stack([self._left_out[gauge] for gauge in gauges.tolist()])

    def _leave_out(self, gauges: np.ndarray) -> np.ndarray:
        """Return the (terms, gauges) changes for one batch of gauges, by Woodbury's identity.

        Each annual mean adds one outer product to the precision, so leaving a gauge out is a low-rank update.
        """
        factor, mean = self._gaussian.factor, self._gaussian.mean
        vectors, residuals, owners = [], [], []
        for year in self._years:
            rows = np.flatnonzero(np.isin(year.reporting, gauges))
            scaled = year.precision[:, rows] / np.sqrt(year.precision[rows, rows])  # (reporting, rows)
            vectors.append(self._equations.transposed_design(year, scaled))
            residuals.append(year.means_m @ scaled - mean @ vectors[-1])
            owners.append(year.reporting[rows])
        whitened = linalg.solve_triangular(
            factor, np.hstack(vectors), "T", overwrite_b=True, check_finite=False
        )
        all_residuals, all_owners = np.concatenate(residuals), np.concatenate(owners)
        changes = np.zeros((len(mean), len(gauges)))
        for column, gauge in enumerate(gauges):
            own = whitened[:, all_owners == gauge]
            kept_shares, directions = np.linalg.eigh(np.eye(own.shape[1]) - own.T @ own)
            is_determined = kept_shares > constants.LEAST_PRECISION_SHARE
            directions, kept_shares = directions[:, is_determined], kept_shares[is_determined]
            changes[:, column] = -own @ (
                directions @ (all_residuals[all_owners == gauge] @ directions / kept_shares)
            )
        return linalg.solve_triangular(factor, changes, check_finite=False)
