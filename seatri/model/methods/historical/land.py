"""What GIA and GNSS say of the land at the gauges, before their records are seen.

Rates in here are those that the land adds to a gauge's height, so subsidence is positive. They count from
the rates that the corrections have taken out of the heights already.
"""

from dataclasses import astuple, dataclass

import numpy as np
import xarray as xr
from scipy import linalg
from scipy.spatial.distance import cdist

from seatri.model.methods.historical import constants
from seatri.sphere import EARTH_RADIUS_KM
from seatri.study.gia import geoid_rate_mm_per_year
from seatri.study.rates import measured_rates, removed_rates
from seatri.units import MM_PER_M

RATES = ("steady", "recent")  # A gauge's land motion is the sum of a lasting rate and a passing one.


def distances_km(places: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Return the (places, others) chords between unit vectors."""
    return EARTH_RADIUS_KM * cdist(places, others)


@dataclass(frozen=True, eq=False)
class LandMotion:
    """The prior and measured rates of the land. The first axis is always the gauges'."""

    places: np.ndarray  # The gauges' unit vectors.
    expected_m_per_year: np.ndarray  # The steady rate's prior mean: GIA's rate, or zero without GIA.
    gnss_m_per_year: np.ndarray  # The rate is NaN where none was measured, or an earthquake spoiled it.
    gnss_errors_m_per_year: np.ndarray
    gnss_years: np.ndarray  # (gauges, 2) The measurement, and with it the recent rate, spans these years.

    @classmethod
    def of(cls, stations: xr.Dataset, places: np.ndarray) -> "LandMotion":
        """Take the rates that `correct_gauges` found for the stations."""
        measured = measured_rates(stations)
        removed_mm_per_year = removed_rates(stations).mm_per_year
        # GIA's rate of relative sea level is the geoid's rise plus the land's fall (equations.md, 5.6).
        gia_mm_per_year = measured.gia_mm_per_year
        expected_mm_per_year = np.nan_to_num(gia_mm_per_year - geoid_rate_mm_per_year(gia_mm_per_year))
        is_usable = ~measured.is_rejected & np.isfinite(measured.error_mm_per_year)
        gnss_mm_per_year = np.where(is_usable, -measured.uplift_mm_per_year, np.nan)
        years = np.column_stack([measured.first_year, measured.last_year])
        return cls(
            places=places,
            expected_m_per_year=(expected_mm_per_year - removed_mm_per_year) / MM_PER_M,
            gnss_m_per_year=(gnss_mm_per_year - removed_mm_per_year) / MM_PER_M,
            gnss_errors_m_per_year=measured.error_mm_per_year / MM_PER_M,
            gnss_years=np.where(np.isfinite(years).all(axis=1, keepdims=True), years, constants.GNSS_YEARS),
        )

    def take(self, gauges: np.ndarray) -> "LandMotion":
        """Return the land motion of the gauges with these indices."""
        return LandMotion(*(values[gauges] for values in astuple(self)))

    def joined(self, other: "LandMotion") -> "LandMotion":
        """Return the land motion of these gauges followed by the other's."""
        return LandMotion(*map(np.concatenate, zip(astuple(self), astuple(other), strict=True)))

    def prior_mean(self, rate: str) -> np.ndarray:
        """Return the (gauges,) prior mean of the steady or the recent rates, in m/yr."""
        return self.expected_m_per_year if rate == "steady" else np.zeros(len(self.places))

    def spoiled_shares(self, places: np.ndarray) -> np.ndarray:
        """Return the share of the GNSS rates near each unit vector that the gauges' records rejected."""
        measured = np.isfinite(self.gnss_errors_m_per_year)
        nearness = np.exp(-distances_km(places, self.places[measured]) / constants.RESTLESS_REACH_KM)
        # One further rate that holds keeps the share low where gauges are few.
        return nearness @ np.isnan(self.gnss_m_per_year[measured]) / (1 + nearness.sum(axis=1))

    def gnss_precision(self, frame_m_per_year: float) -> np.ndarray:
        """Return the (measured, measured) inverse of the GNSS errors' covariance (equations.md, 5.11)."""
        errors_m_per_year = self.gnss_errors_m_per_year[np.isfinite(self.gnss_m_per_year)]
        return linalg.inv(np.diag(errors_m_per_year**2) + frame_m_per_year**2)
