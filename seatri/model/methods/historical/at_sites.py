"""A historical model's sea level at sites, in both frames, and each gauge's influence on its trend."""

from dataclasses import replace

import numpy as np
from scipy import linalg

from seatri import months as calendar
from seatri.io.rates import gia_shift_m
from seatri.model.methods.historical import constants
from seatri.model.methods.historical.constants import Stream, generator
from seatri.model.methods.historical.land import LandMotion
from seatri.model.methods.historical.learned import Learned, Slow, Solved
from seatri.model.methods.historical.posterior import Draws, Posterior
from seatri.model.methods.historical.terms import SlowSolution
from seatri.model.methods.historical.tie import TiedSignal
from seatri.model.methods.historical.unrecorded import UnrecordedLand, usual_weather_m2
from seatri.model.methods.historical.weather import Weather
from seatri.model.places.sites import GAUGE, POINT, Influence, LandFiles, Sites
from seatri.notices import Log
from seatri.progress import progress
from seatri.sphere import unit_vectors
from seatri.study.gia import geoid_rate_mm_per_year
from seatri.study.joining import interpolate_gia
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
        self.error_draw_count = posterior.error_draw_count
        self._place_count = len(sites)
        self._to_sites = posterior.to_places(sites.weights)
        self._seasons_m = sites.weights @ learned.plain.cell_seasons_m.T  # (places, 5)
        self._gauge_rows, self._point_rows = sites.rows_of(GAUGE), sites.rows_of(POINT)
        self._gauges = sites.table["gauge"].to_numpy()[self._gauge_rows]
        self._removed_mm_per_year = network.removed_mm_per_year[self._gauges]

        self._points: _PointLand | None = None
        if not isinstance(learned.slow, Slow):
            log.warning(
                "This model is of format 2, so it gives neither relative series at points without a gauge "
                "nor the gauges' influence. Train it again for those."
            )
            self._point_rows = self._point_rows[:0]
        elif len(self._point_rows):
            points = sites.table.iloc[self._point_rows]
            places = unit_vectors(points["longitude"].to_numpy(), points["latitude"].to_numpy())
            modes = self._to_sites.modes[self._point_rows]
            solution = posterior.signal.solution
            self._points = _PointLand(
                learned.slow, solution, network.removed_mm_per_year, places, modes, files, posterior.seed
            )
        self._relative_rows = np.append(self._gauge_rows, self._point_rows)
        self._centre_year = float(calendar.to_years(training_months).mean())
        relative_gauges = sites.table["gauge"].to_numpy()[self._relative_rows].tolist()
        self._wander = posterior.wander(relative_gauges, posterior.total_draw_count)
        self.land_motion_mm_per_year = posterior.land_motion_mm_per_year(network.removed_mm_per_year)
        # For each site, the month and the size in metres of its gauge's jumps, the newest first.
        self.jumps: list[list[tuple[int, float]]] = [[] for _ in range(len(sites))]
        for jump in sorted(posterior.record.jumps, key=lambda jump: -jump.month):
            for row in self._gauge_rows[self._gauges == jump.gauge]:
                self.jumps[row].append((jump.month, jump.size_m))
        self._warn_of_jumps(sites)

        # A gauge's series gets the mean that the map has there in the training months.
        slow_m = np.array(
            [posterior.estimated_signal.at_gauges_m(month)[self._gauges, 0] for month in training_months]
        )
        levels_m = (slow_m + gia_shift_m(training_months, self._removed_mm_per_year)).mean(axis=0)
        self._zeros_m = levels_m - self._seasons_m[self._gauge_rows, 0]
        self.datums_m = np.full(len(sites), np.nan)
        self.datums_m[self._gauge_rows] = self._zeros_m - network.offsets_m[self._gauges]

    def has_value(self, month: int, heights_m: np.ndarray) -> bool:
        return len(self._posterior.usable_gauges(month, heights_m)) > 0

    def in_month_m(self, month: int, heights_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        posterior, to_sites = self._posterior, self._to_sites
        one_month = np.array([month])
        usable = posterior.usable_gauges(month, heights_m)
        estimate = posterior.estimate(month, usable, heights_m)
        draws = posterior.draw(month, usable)
        values_m = np.full((self._place_count, 2), np.nan)
        values_m[:, 0] = to_sites.modes @ estimate.amplitudes_m + to_sites.gain @ estimate.weights
        values_m[:, 0] += self._seasons_m @ calendar.seasonal_terms(one_month)[0]
        # The corrections took a steady rate out of each gauge, which belongs to its relative series.
        restored_m = gia_shift_m(one_month, self._removed_mm_per_year)[0]
        values_m[self._gauge_rows, 1] = estimate.gauges_m[self._gauges] + restored_m - self._zeros_m
        errors_m = self._in_both_frames_m(draws)
        if self._points is not None:
            added_m = self._points.in_month_m(month)
            values_m[self._point_rows, 1] = values_m[self._point_rows, 0] + added_m[:, 0]
            errors_m[self._point_rows, 1] += added_m[:, 1:]
        errors_m[self._relative_rows, 1] += self._wander.summed_m(one_month, np.ones(1))
        return values_m, errors_m

    def observed(self, months: np.ndarray) -> np.ndarray:
        """Return (months, places): whether the site's own gauge has a height there that is not wild."""
        record = self._posterior.record
        is_observed = np.zeros((len(months), self._place_count), dtype=bool)
        rows = np.flatnonzero(np.isin(months, record.months))
        own_m = record.anomalies_m[np.ix_(months[rows] - record.months[0], self._gauges)]
        is_observed[np.ix_(rows, self._gauge_rows)] = np.isfinite(own_m)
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
        years = calendar.to_years(months)
        for row, gauge, removed in zip(
            self._gauge_rows, self._gauges, self._removed_mm_per_year, strict=True
        ):
            sinking_m[:, row] = solution.subsidence_m(gauge, years, self._centre_year)
            sinking_m[:, row, 0] += removed / MM_PER_M * (years - self._centre_year)
        at_centre_m = self._wander.summed_m(np.array([int(12 * self._centre_year)]), np.ones(1))
        for month, year, own_m in zip(months, years, sinking_m, strict=True):
            if self._points is not None:
                own_m[self._point_rows] = self._points.land.motion_m(year, self._centre_year)
            own_m[self._relative_rows, 1:] += self._wander.summed_m(month[None], np.ones(1)) - at_centre_m
        return np.negative(sinking_m, out=sinking_m)

    def influence(self, months: np.ndarray, heights_m: np.ndarray) -> Influence | None:
        if self._solved is None:
            return None
        gauge_influence = _GaugeInfluence(self._solved)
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

    def _in_both_frames_m(self, draws: Draws) -> np.ndarray:
        """Take coefficients to (places, 2, columns) values, without what the land adds at points."""
        values_m = np.full((self._place_count, 2, draws.weights.shape[1]), np.nan, dtype=draws.weights.dtype)
        values_m[:, 0] = self._to_sites(draws)
        values_m[self._gauge_rows, 1] = self._posterior.gauge_errors_m(draws, self._gauges)
        values_m[self._point_rows, 1] = values_m[self._point_rows, 0]
        return values_m

    def _trend_changes_m_per_year(
        self, columns: np.ndarray, left_out: np.ndarray | None, months: np.ndarray, heights_m: np.ndarray
    ) -> np.ndarray:
        """Carry (terms, columns) changes of the slow model to the sites' trends (equations.md, 12.6).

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
        changes = self._in_both_frames_m(
            Draws(amplitudes_m, weights, residuals, np.zeros_like(weights), at_gauges_m)
        )
        if self._points is not None:
            changes[self._point_rows, 1] += self._points.trend_changes_m_per_year(solution, months, slopes)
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
    """The changes of the slow model's terms, gauge by gauge, without solving again (equations.md, 12.6)."""

    def __init__(self, solved: Solved) -> None:
        self._gaussian, self._equations = solved.gaussian, solved.system.equations
        self._centre_year = solved.system.model.centre_year
        self._gauge_count = len(solved.system.model.gauge_modes)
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
        sizes = self._equations.size * np.cumsum(self.observation_counts[gauges])
        batch_of_gauge = sizes // (constants.MOST_VALUES_LEFT_OUT + 1)
        batches = [gauges[batch_of_gauge == batch] for batch in np.unique(batch_of_gauge)]
        return np.hstack(
            [self._leave_out(each) for each in progress(batches, "Leaving out gauges", len(batches))]
        )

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


class _PointLand:
    """What a gauge at a point would add to the map (equations.md, 11.3 and 12.3).

    That is the land's motion, the coast's signal and local weather.
    """

    def __init__(
        self,
        slow: Slow,
        solution: SlowSolution,
        removed_mm_per_year: np.ndarray,
        places: np.ndarray,
        modes: np.ndarray,
        files: LandFiles,
        seed: int,
    ) -> None:
        """Estimate the land's rates and the weather's variances at the points.

        `places`, (points, 3), holds their unit vectors, and `modes`, (points, modes), the spatial modes
        there.
        """
        self._solution, self._modes, self._centre_year = solution, modes, slow.model.centre_year
        gauges, expected_mm_per_year, errors_mm_per_year = _expected_land(
            slow.land, removed_mm_per_year, places, files
        )
        gnss = files.at_points.gnss
        years = np.column_stack([gnss.first_year, gnss.last_year])
        points = LandMotion(
            places=places,
            expected_m_per_year=expected_mm_per_year / MM_PER_M,
            gnss_m_per_year=-gnss.uplift_mm_per_year / MM_PER_M,
            gnss_errors_m_per_year=gnss.error_mm_per_year / MM_PER_M,
            gnss_years=np.where(np.isfinite(years).all(axis=1, keepdims=True), years, constants.GNSS_YEARS),
        )
        self.land = UnrecordedLand(
            slow.model.constants, gauges, slow.priors, solution, points, errors_mm_per_year / MM_PER_M, seed
        )

        # White noise by month and by year together have the variances of the gauges nearby.
        weather = Weather(*slow.model.difference_weather)
        annual_m2 = usual_weather_m2(weather, gauges.places, places)
        monthly_m2 = usual_weather_m2(weather, gauges.places, places, monthly=True)
        # The solution of monthly = by_month + by_year and annual = by_month / 12 + by_year.
        by_month_m2 = np.clip(12 / 11 * (monthly_m2 - annual_m2), 0, 12 * annual_m2)
        self._by_month_m = np.sqrt(by_month_m2, dtype=np.float32)[:, None]
        self._by_year_m = np.sqrt((annual_m2 - by_month_m2 / 12).clip(0), dtype=np.float32)[:, None]
        self._random = generator(Stream.WEATHER_AT_POINTS, seed=seed)
        self._year, self._of_year_m = 0, np.empty(0)

    def in_month_m(self, month: int) -> np.ndarray:
        """Return (points, columns): what is added to the map, and draws of its error. Months must ascend."""
        added_m = self._added_m(month, self._solution, self.land.rates)
        shape = added_m[:, 1:].shape
        if month // 12 != self._year:
            self._year = month // 12
            self._of_year_m = self._by_year_m * self._random.standard_normal(shape, dtype=np.float32)
        of_month_m = self._by_month_m * self._random.standard_normal(shape, dtype=np.float32)
        added_m[:, 1:] += self._of_year_m + of_month_m
        return added_m

    def trend_changes_m_per_year(
        self, changes: SlowSolution, months: np.ndarray, slopes: np.ndarray
    ) -> np.ndarray:
        """Return the (points, columns) changes of trend that go with these changes of the slow model."""
        rates = self.land.changes(changes)
        monthly_m = (
            slope * self._added_m(int(month), changes, rates)
            for month, slope in zip(months, slopes, strict=True)
        )
        return sum(monthly_m, np.zeros_like(rates["steady"]))

    def _added_m(self, month: int, solution: SlowSolution, rates: dict[str, np.ndarray]) -> np.ndarray:
        """Return the (points, columns) subsidence since the training's centre, plus the coastal signal."""
        year = float(calendar.to_years(np.array(month)))
        coastal_m = self._modes @ solution.amplitudes_m(month, ("coastal",))
        return self.land.motion_m(year, self._centre_year, rates) + coastal_m


def _expected_land(
    gauges: LandMotion, removed_mm_per_year: np.ndarray, places: np.ndarray, files: LandFiles
) -> tuple[LandMotion, np.ndarray, np.ndarray]:
    """Return the gauges' land motion, and the prior mean rate and its error at the points, in mm/yr.

    Only the gauges' departures from GIA are kriged, so both must count from the same model of it. That is the
    file's if one is given. Otherwise it is the training's, interpolated from the gauges.
    """
    at_points, at_gauges = files.at_points.gia_mm_per_year, files.at_gauges.gia_mm_per_year
    if at_points is not None and at_gauges is not None:
        expected_mm_per_year = at_gauges - geoid_rate_mm_per_year(at_gauges) - removed_mm_per_year
        gauges = replace(gauges, expected_m_per_year=expected_mm_per_year / MM_PER_M)
        return gauges, at_points - geoid_rate_mm_per_year(at_points), files.at_points.gia_error_mm_per_year
    trained_mm_per_year = MM_PER_M * gauges.expected_m_per_year + removed_mm_per_year
    has_gia = ~np.isclose(trained_mm_per_year, 0)
    if not has_gia.any():
        return gauges, np.zeros(len(places)), np.zeros(len(places))
    rates, errors = interpolate_gia(gauges.places[has_gia], trained_mm_per_year[has_gia], places)
    return gauges, rates, errors
