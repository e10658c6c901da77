"""The slow model of stored models of format 2, which must keep drawing the same maps.

Nothing is trained with it. It differs from the present one in two ways. In the training months the altimetry
observes the sea, and the gauges observe only their differences from the altimetry. Land motion is one steady
rate.
"""

import dataclasses
from collections.abc import Iterator

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from seatri import months as calendar
from seatri.model.methods.historical.cleaning import CleanRecord
from seatri.model.methods.historical.constants import SlowConstants
from seatri.model.methods.historical.land import LandMotion
from seatri.model.methods.historical.normal_equations import (
    FieldYear,
    GaugeYear,
    JointPrior,
    NormalEquations,
    by_year,
)
from seatri.model.methods.historical.terms import (
    Component,
    FieldTerms,
    GaugeTerms,
    SlowSolution,
    bends,
    constant,
    fading_process,
    knots_around,
    line,
)
from seatri.model.methods.historical.unrecorded import Additions, noise_covariance_m2, usual_weather_m2
from seatri.model.methods.historical.weather import Weather
from seatri.model.stored_constants import FORMAT_2_SCALES
from seatri.sphere import EARTH_RADIUS_KM

_STORED_SCALES = (
    "common_walk",
    "common_bend",
    "common_decades",
    "regional_trend",
    "regional_decades",
    "regional_drift",
    "common_coastal",
    "regional_coastal",
    "walk",
    "land_rate",
    "gnss_land_rate",
    "shared_land_rate",
    "shared_gnss_land_rate",
)
_SEA = (
    "level",
    "common_rate",
    "common_walk",
    "common_bend",
    "common_decades",
    "regional_trend",
    "regional_decades",
)
_COASTAL = ("common_coastal", "regional_coastal")
_DIFFERENCES = (*_COASTAL, "common_drift", "regional_drift")


@dataclasses.dataclass(frozen=True, eq=False)
class Format2Signal:
    """A solved slow model of format 2, as a `SlowSignal`."""

    solution: SlowSolution
    training_months: np.ndarray

    def estimate(self) -> "Format2Signal":
        return Format2Signal(self.solution.estimate(), self.training_months)

    def sea_m(self, month: int) -> np.ndarray:
        amplitudes_m = self.solution.amplitudes_m(month, _SEA)
        if not self.training_months[0] <= month <= self.training_months[-1]:
            # Outside the training, the difference between the gauges' sea and the altimetry's is an error.
            amplitudes_m[:, 1:] -= self.solution.amplitudes_m(month, _COASTAL)[:, 1:]
        return amplitudes_m

    def at_gauges_m(self, month: int) -> np.ndarray:
        return self.solution.at_gauges_m(month, _SEA)


@dataclasses.dataclass(frozen=True, eq=False)
class Format2Slow:
    """What a model of format 2 stores to find the slow signal of any record."""

    places: np.ndarray  # (gauges, 3) The gauges' unit vectors.
    gauge_modes: np.ndarray  # (gauges, modes)
    months: np.ndarray  # The training months.
    sites_m: np.ndarray  # (months, gauges) The altimetry's anomaly beside each gauge.
    # (modes, modes) One year of altimetry gives the amplitudes this precision.
    altimetry_precision: np.ndarray
    altimetry_moments: np.ndarray  # (months, modes) That precision times each month's amplitudes.
    gauge_weather: np.ndarray  # (2, gauges, gauges) The `Weather` of the gauges.
    difference_weather: np.ndarray  # (2, gauges, gauges) The `Weather` of gauge less altimetry.
    gnss_errors_m_per_year: np.ndarray  # (gauges,) The error is NaN where the removed rate is not from GNSS.
    corrected: np.ndarray  # (gauges,) True marks a gauge from which a rate was removed.
    scales: np.ndarray  # Standard deviations, in the order of `_STORED_SCALES`.
    rate_factors: np.ndarray  # (gauges,) A factor multiplies the prior variance of the gauge's rate.
    walk_factors: np.ndarray  # (gauges,) A factor multiplies the prior variance of the gauge's walk.
    constants: SlowConstants = dataclasses.field(default_factory=SlowConstants)

    @property
    def unobserved_walk_m2_per_year(self) -> np.ndarray:
        return np.full(len(self.places), self.scales[_STORED_SCALES.index("walk")] ** 2)

    def signal(self, record: CleanRecord, draws: int, seed: int) -> Format2Signal:
        """Solve the slow model for this record, with `draws` random draws of its error."""
        field, gauges = self._field_terms(record.months), GaugeTerms.of(record, self.constants)
        equations = NormalEquations(field, gauges, self.gauge_modes, self._years(record, field, gauges))
        scales = FORMAT_2_SCALES | dict(zip(_STORED_SCALES, self.scales, strict=True), steady=np.inf)
        variances = np.array([scales[name] for name in (*field.name, *gauges.name)]) ** 2
        walk_variances = gauges.width_years * self.walk_factors[gauges.gauge]
        variances[equations.field_count :] *= np.where(gauges.name == "walk", walk_variances, 1)
        precision = linalg.inv(self._rate_covariance(scales))
        rates = JointPrior(equations.terms_named("steady"), precision, np.zeros(len(precision)))
        columns = equations.posterior(variances, [rates]).columns(draws, seed)
        return Format2Signal(SlowSolution(field, gauges, self.gauge_modes, columns), self.months)

    def additions(
        self, solution: SlowSolution, new: LandMotion, known: np.ndarray, modes: np.ndarray, years: np.ndarray
    ) -> Additions:
        """Return what gauges without a record add to the map: noise with the priors' variances."""
        scales = dict(zip(_STORED_SCALES, self.scales, strict=True))
        weather_m2 = usual_weather_m2(Weather(*self.difference_weather), self.places, new.places)
        rates_m2 = self._rate_covariance(scales).diagonal()
        rates_m2 = np.where(known >= 0, rates_m2[known], np.median(rates_m2))
        noise_m2 = noise_covariance_m2(years, weather_m2, np.full(len(known), scales["walk"] ** 2), rates_m2)
        return Additions(np.zeros((len(years), len(known), solution.gauge_columns.shape[1])), noise_m2)

    def _field_terms(self, months: np.ndarray) -> FieldTerms:
        """Lay out the terms in the released order, on which the random draws depend."""
        stored = self.constants
        centre_year = float(calendar.to_years(self.months).mean())
        count = self.gauge_modes.shape[1]
        span_years = calendar.to_years(np.union1d(months, self.months)[[0, -1]]) - centre_year
        common_knots = knots_around(span_years, stored.COMMON_KNOT_YEARS)
        regional_knots = knots_around(span_years, stored.REGIONAL_KNOT_YEARS)

        def ramps(years: float) -> np.ndarray:
            """Return the basis of a random walk that is linear between knots, and zero at the centre."""
            starts, step_years = common_knots[:-1], stored.COMMON_KNOT_YEARS
            return np.sqrt(step_years) * (((years - starts) / step_years).clip(0, 1) - (starts < 0))

        common, regional = range(1), range(1, count)
        decadal = regional[: stored.MOST_REGIONAL_TERMS // len(regional_knots)]
        coastal = regional[: stored.MOST_COASTAL_TERMS // len(regional_knots)]
        components = [
            Component("level", range(count), constant),
            Component("common_rate", common, line),
            Component("regional_trend", regional, line),
            Component("common_drift", common, line),
            Component("regional_drift", regional, line),
            Component("common_walk", common, ramps),
            Component("common_bend", common, bends(common_knots)),
            Component("common_decades", common, fading_process(common_knots, stored.COMMON_MEMORY_YEARS)),
            Component(
                "regional_decades", decadal, fading_process(regional_knots, stored.REGIONAL_MEMORY_YEARS)
            ),
            Component("common_coastal", common, fading_process(common_knots, stored.COASTAL_MEMORY_YEARS)),
            Component(
                "regional_coastal", coastal, fading_process(regional_knots, stored.COASTAL_MEMORY_YEARS)
            ),
        ]
        return FieldTerms(components, count, centre_year, stored.COMMON_KNOT_YEARS / 2)

    def _years(
        self, record: CleanRecord, field: FieldTerms, gauges: GaugeTerms
    ) -> Iterator[GaugeYear | FieldYear]:
        """Yield the gauges outside the training, their differences within it, and the altimetry."""
        trained = np.isin(record.months, self.months)
        differences_m = record.anomalies_m[trained] - self.sites_m[np.isin(self.months, record.months)]
        yield from by_year(
            record.months[~trained], record.anomalies_m[~trained], Weather(*self.gauge_weather), _SEA
        )
        yield from by_year(
            record.months[trained], differences_m, Weather(*self.difference_weather), _DIFFERENCES
        )
        for year in np.unique(self.months // 12):
            rows = self.months // 12 == year
            yield FieldYear(
                functions=field.at(calendar.to_years(self.months[rows]).mean(), _SEA),
                precision=rows.sum() / 12 * self.altimetry_precision,
                with_gauges=np.zeros((field.mode_count, len(gauges.gauge))),
                moments=self.altimetry_moments[rows].sum(axis=0) / 12,
            )

    def _rate_covariance(self, scales: dict[str, float]) -> np.ndarray:
        """Return the (gauges, gauges) prior covariance of the rates that the corrections left."""
        has_gnss = np.isfinite(self.gnss_errors_m_per_year)
        reach_km = self.constants.LAND_MOTION_REACH_KM
        correlation = np.exp(-EARTH_RADIUS_KM / reach_km * cdist(self.places, self.places))
        own = self.rate_factors * np.where(has_gnss, scales["gnss_land_rate"], scales["land_rate"]) ** 2
        return (
            np.diag(own + np.nan_to_num(self.gnss_errors_m_per_year) ** 2)
            + scales["shared_land_rate"] ** 2 * correlation * np.outer(~has_gnss, ~has_gnss)
            + scales["shared_gnss_land_rate"] ** 2 * correlation * np.outer(has_gnss, has_gnss)
            + self.constants.GNSS_FRAME_M_PER_YEAR**2 * np.outer(self.corrected, self.corrected)
        )
