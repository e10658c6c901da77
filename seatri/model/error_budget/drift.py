"""The drift of gauges from the sea, by land motion that nobody removed, and by datums that wander.

Variances of rates are in (mm/yr)² here.
"""

from dataclasses import dataclass

import numpy as np

from seatri import months as calendar
from seatri.model.learning.anomalies import fit_seasons
from seatri.sphere import EARTH_RADIUS_KM
from seatri.study.network import Network, Record
from seatri.units import MM_PER_M

# All were chosen on the design split of docs/errors.md.
WANDER_MM2_PER_YEAR = 2.0  # A datum is a random walk, whose variance grows at this rate.
# The variances of the own and the regional rates are shrunk towards these, with the weight of a few gauges.
_OWN_PRIOR = 0.7**2
_REGIONAL_PRIOR = 0.5**2
_PRIOR_GAUGES = 3
# The variance of the common rate is smaller, the better the land's motion was corrected.
_COMMON_WITH_GNSS = 0.3**2
_COMMON_WITH_GIA = 0.4**2
_COMMON_UNCORRECTED = 0.5**2
_NEIGHBOURS = 4  # The median of this many neighbours shows a gauge's own rate, even if one of them is faulty.
# The regional rates are alike along one coast, and the common rate over a whole sea.
_REGIONAL_KM = 600.0
_COMMON_KM = 3000.0
_LEAST_SHARED_MONTHS = 120  # The trend of a shorter difference between two gauges is mostly weather.
_MONTHS_PER_INDEPENDENT_VALUE = 4  # Monthly differences are autocorrelated, which widens a trend's error.
_LAND_SHARE = 0.35  # The land's share of the regional variance. The rest is the sea's own.


@dataclass(frozen=True, eq=False)
class Rates:
    """The variances of the steady rates by which gauges differ from the sea (errors.md, E.3)."""

    own: np.ndarray  # (gauges,) Each gauge has this part alone.
    regional: np.ndarray  # (gauges,) A gauge shares this part with its neighbours, by land and sea together.
    common: float  # The whole network shares this part, so no comparison of gauges can show it.
    distances_km: np.ndarray  # (gauges, gauges)

    @classmethod
    def of(cls, network: Network, record: Record, corrections: list[str]) -> "Rates":
        """Estimate the variances from the trends of differences between gauges that share enough months."""
        distances_km = EARTH_RADIUS_KM * np.arccos(np.clip(network.vectors @ network.vectors.T, -1, 1))
        slopes, noise_variances = _pair_trends(record)
        departures = _squared_departures(slopes, noise_variances, distances_km)
        usual = _shrunk_mean(departures, np.exp(-distances_km / _REGIONAL_KM), _OWN_PRIOR)
        own = np.where(np.isnan(departures), usual, (usual + departures) / 2)
        # Half of what noise and own rates leave of a pair's squared trend estimates the regional variance.
        semivariances = (slopes**2 - noise_variances - own - own[:, None]) / 2
        weights = np.exp(-0.5 * (distances_km / (2 * _REGIONAL_KM)) ** 2) / (1 + noise_variances) ** 2
        regional = np.maximum(_shrunk_mean(semivariances, weights, _REGIONAL_PRIOR), 0)
        gnss_errors = network.rate_errors_mm_per_year
        if gnss_errors is not None:
            measured = np.where(np.isnan(departures), gnss_errors**2, (gnss_errors**2 + departures) / 2)
            own = np.where(np.isnan(gnss_errors), own, measured)
        if "land_motion" in corrections:
            common = _COMMON_WITH_GNSS
        elif "gia" in corrections:
            common = _COMMON_WITH_GIA
        else:
            common = _COMMON_UNCORRECTED
        return cls(own, regional, common, distances_km)

    def local_covariance(self) -> np.ndarray:
        """Return the (gauges, gauges) covariance of the own rates and the land's regional rates."""
        sizes = np.sqrt(_LAND_SHARE * self.regional)
        return np.diag(self.own) + np.outer(sizes, sizes) * np.exp(-self.distances_km / _REGIONAL_KM)

    def common_correlation(self) -> np.ndarray:
        """Return the (gauges, gauges) correlation of the common rate."""
        return np.exp(-self.distances_km / _COMMON_KM)


def wander_mm2(months: np.ndarray, baseline: np.ndarray) -> np.ndarray:
    """Return the variance of a datum in each month, about its mean over the baseline (errors.md, E.4)."""

    def mean_years_apart(these: np.ndarray) -> np.ndarray:
        return np.abs(these[:, None] - baseline).mean(axis=1) / 12

    return WANDER_MM2_PER_YEAR * (mean_years_apart(months) - mean_years_apart(baseline).mean() / 2)


def wander_of_sum_mm2(months: np.ndarray, weights: np.ndarray, baseline: np.ndarray) -> float:
    """Return the variance of a sum of datums, with (months, gauges) weights (errors.md, E.4 and E.6)."""
    first, last = min(months[0], baseline[0]), max(months[-1], baseline[-1])
    steps = np.zeros((last - first + 1, weights.shape[1]))
    steps[months - first] = weights
    steps[baseline - first] -= weights.sum(axis=0) / len(baseline)
    # Each month's step of a walk enters the sum with the cumulative weight up to that month.
    return WANDER_MM2_PER_YEAR / 12 * float(np.square(steps.cumsum(axis=0)).sum())


def _pair_trends(record: Record) -> tuple[np.ndarray, np.ndarray]:
    """Return the least-squares trend of each pair's difference in mm/yr, and its variance from weather.

    Both are (gauges, gauges), with NaN for a pair that shares too few months.
    """
    count = record.heights_m.shape[1]
    if len(record.months) < _LEAST_SHARED_MONTHS:
        return np.full((count, count), np.nan), np.full((count, count), np.nan)
    seasons_m = calendar.seasonal_terms(record.months) @ fit_seasons(record.months, record.heights_m)
    known = np.isfinite(record.heights_m).astype(float)
    heights_mm = MM_PER_M * np.nan_to_num(record.heights_m - seasons_m)
    years = (record.months - record.months.mean())[:, None] / 12
    shared_counts = known.T @ known
    shared_counts[(shared_counts < _LEAST_SHARED_MONTHS) | np.eye(count, dtype=bool)] = np.nan
    # Element (i, j) of each sums gauge i's values over the months in which gauge j reports too.
    times, sums, products, squares = (
        each.T @ known for each in (years * known, heights_mm, years * heights_mm, heights_mm**2)
    )
    sums = sums - sums.T
    spread_years2 = (years**2 * known).T @ known - times**2 / shared_counts
    slopes = (products - products.T - times * sums / shared_counts) / spread_years2
    scatter_mm2 = (
        squares
        + squares.T
        - 2 * heights_mm.T @ heights_mm
        - sums**2 / shared_counts
        - slopes**2 * spread_years2
    )
    return slopes, _MONTHS_PER_INDEPENDENT_VALUE * np.maximum(scatter_mm2, 0) / shared_counts / spread_years2


def _squared_departures(
    slopes: np.ndarray, noise_variances: np.ndarray, distances_km: np.ndarray
) -> np.ndarray:
    """Estimate each gauge's own variance from its trend against its neighbours, or NaN if it has none."""
    departures = np.full(len(slopes), np.nan)
    for gauge, row in enumerate(slopes):
        others = np.flatnonzero(np.isfinite(row))
        near = others[np.argsort(distances_km[gauge, others], kind="stable")[:_NEIGHBOURS]]
        if len(near):
            excess = np.median(row[near]) ** 2 - np.median(noise_variances[gauge, near]) / 2
            departures[gauge] = max(excess, 0) / (1 + 1 / len(near))
    return departures


def _shrunk_mean(values: np.ndarray, weights: np.ndarray, prior: float) -> np.ndarray:
    """Return a weighted mean of the values for each row of weights, shrunk towards the prior."""
    weights = np.where(np.isnan(values), 0, weights)
    total = (weights * np.nan_to_num(values)).sum(axis=1)
    return (total + _PRIOR_GAUGES * prior) / (weights.sum(axis=1) + _PRIOR_GAUGES)
