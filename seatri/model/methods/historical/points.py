"""What the land and the coast add to the map at points without a gauge (equations.md, 11.3 and 12.3)."""

from dataclasses import replace

import numpy as np

from seatri import months as calendar
from seatri.model.methods.historical import constants
from seatri.model.methods.historical.constants import Stream
from seatri.model.methods.historical.ground import gauge_weights
from seatri.model.methods.historical.land import LandMotion, distances_km
from seatri.model.methods.historical.learned import Slow
from seatri.model.methods.historical.terms import SlowSolution, hat_functions, knots_around
from seatri.model.methods.historical.unrecorded import UnrecordedLand, usual_weather_m2
from seatri.model.methods.historical.weather import Weather
from seatri.model.places.sites import LandFiles
from seatri.study.gia import geoid_rate_mm_per_year
from seatri.study.joining import interpolate_gia
from seatri.units import MM_PER_M


class Points:
    """The relative series of points. Each leans on the gauges beside it, and otherwise on the kriged land."""

    def __init__(
        self,
        slow: Slow,
        solution: SlowSolution,
        removed_mm_per_year: np.ndarray,
        places: np.ndarray,
        modes: np.ndarray,
        files: LandFiles,
        record_months: np.ndarray,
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
        self._land = UnrecordedLand(
            slow.model.constants,
            gauges,
            slow.priors,
            solution,
            points,
            errors_mm_per_year / MM_PER_M,
            gauges.spoiled_shares(places),
            seed,
        )

        weights = gauge_weights(distances_km(places, gauges.places))
        self.gauges = np.unique(weights.indices)  # The indices of the gauges that any point leans on.
        self._weights = weights[:, self.gauges]
        self._shares = weights.sum(axis=1).clip(max=1)[:, None]  # (points, 1) W

        ground, ones = self._land.ground, np.ones(len(places))
        drift_m2_per_year2, walk_m2_per_year = slow.priors.unobserved(self._land.restlessness)
        self._drifts_m_per_year = ground.draw(drift_m2_per_year2, Stream.GROUND_AT_POINTS, 0)
        self._datums_m = ground.draw(constants.DATUM_ERROR_M**2 * ones, Stream.GROUND_AT_POINTS, 1)
        self._leanings = ground.draw(ones, Stream.GROUND_AT_POINTS, 2)
        self._walk_m = np.sqrt(walk_m2_per_year + constants.DATUM_WANDER_M2_PER_YEAR)[:, None]  # In a year.
        self._knots_year = knots_around(
            calendar.to_years(record_months[[0, -1]]), constants.WANDER_KNOT_YEARS
        )
        # (knots, features, draws) The amplitudes of a unit walk that is zero at the training's centre.
        steps = [ground.amplitudes(Stream.WALK, 1, int(year)) for year in self._knots_year]
        self._walk = np.sqrt(constants.WANDER_KNOT_YEARS) * np.cumsum(steps, axis=0)
        self._walk -= self._walk_at(self._centre_year)

        # White noise by month and by year together have the variances of the gauges nearby.
        weather = Weather(*slow.model.difference_weather)
        annual_m2 = usual_weather_m2(weather, gauges.places, places)
        monthly_m2 = usual_weather_m2(weather, gauges.places, places, monthly=True)
        # The solution of monthly = by_month + by_year and annual = by_month / 12 + by_year.
        self._by_month_m2 = np.clip(12 / 11 * (monthly_m2 - annual_m2), 0, 12 * annual_m2)
        self._by_year_m2 = (annual_m2 - self._by_month_m2 / 12).clip(0)
        self._year, self._of_year_m = 0, np.empty(0)

    def relative_m(self, month: int, map_m: np.ndarray, gauges_m: np.ndarray) -> np.ndarray:
        """Return the (points, columns) relative heights, given the map's there and those of `gauges`."""
        ground, year = self._land.ground, float(calendar.to_years(np.array(month)))
        if month // 12 != self._year:
            self._year = month // 12
            self._of_year_m = ground.draw(self._by_year_m2, Stream.WEATHER_AT_POINTS, 0, self._year)
        weather_m = self._of_year_m + ground.draw(self._by_month_m2, Stream.WEATHER_AT_POINTS, 1, month)
        kriged_m = map_m + self._added_m(month, self._solution, self._land.kriged)
        return self._leaning_m(kriged_m, self._unknown_m(year) + self._datums_m + weather_m, gauges_m)

    def subsidence_m(self, year: float, gauges_m: np.ndarray) -> np.ndarray:
        """Return the (points, columns) subsidence since the training's centre, given that of `gauges`."""
        kriged_m = self._land.motion_m(year, self._centre_year, self._land.kriged)
        return self._leaning_m(kriged_m, self._unknown_m(year), gauges_m)

    def trend_changes_m_per_year(
        self,
        changes: SlowSolution,
        months: np.ndarray,
        slopes: np.ndarray,
        of_map: np.ndarray,
        of_gauges: np.ndarray,
    ) -> np.ndarray:
        """Return the (points, columns) changes of trend, given those of the slow model, map and `gauges`."""
        rates = self._land.changes(changes)
        monthly_m = (
            slope * self._added_m(int(month), changes, rates)
            for month, slope in zip(months, slopes, strict=True)
        )
        return self._weights @ of_gauges + (1 - self._shares) * sum(monthly_m, of_map)

    def _leaning_m(self, kriged_m: np.ndarray, unknown_m: np.ndarray, gauges_m: np.ndarray) -> np.ndarray:
        """Mix the gauges' (gauges, columns) values with the points' kriged ones (equations.md, 12.6).

        `unknown_m`, (points, draws), holds the errors that a point would have on ground of its own.
        """
        shares, near_m = self._shares, self._weights @ gauges_m
        mixed_m = near_m + (1 - shares) * kriged_m
        # The point may or may not be on the gauges' ground, so what that would change is an error too.
        apart_m = (near_m[:, :1] - shares * kriged_m[:, :1]) / np.sqrt(np.where(shares > 0, shares, 1))
        mixed_m[:, 1:] += np.sqrt(1 - shares) * (unknown_m + apart_m * self._leanings)
        return mixed_m

    def _unknown_m(self, year: float) -> np.ndarray:
        """Return (points, draws) of the subsidence that no gauge tells of: rates, a drift and a walk."""
        by_rates_m = self._land.motion_m(year, self._centre_year, self._land.unknown)[:, 1:]
        walks_m = self._walk_m * self._land.ground.of(self._walk_at(year))
        return by_rates_m + (year - self._centre_year) * self._drifts_m_per_year + walks_m

    def _walk_at(self, year: float) -> np.ndarray:
        """Return the (features, draws) amplitudes of the unit walk in a decimal year."""
        weights = hat_functions(np.clip(year, *self._knots_year[[0, -1]]), self._knots_year)
        knots = np.flatnonzero(weights)
        return np.tensordot(weights[knots], self._walk[knots], 1)

    def _added_m(self, month: int, solution: SlowSolution, rates: dict[str, np.ndarray]) -> np.ndarray:
        """Return the (points, columns) subsidence since the training's centre, plus the coastal signal."""
        year = float(calendar.to_years(np.array(month)))
        coastal_m = self._modes @ solution.amplitudes_m(month, ("coastal",))
        return self._land.motion_m(year, self._centre_year, rates) + coastal_m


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
