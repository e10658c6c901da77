"""The unknowns of the slow model, as basis functions of time with their prior variances."""

from typing import NamedTuple

import numpy as np

from seatri import months as calendar
from seatri.model.methods.historical.cleaning import CleanRecord

# The standard deviations that are learned, with the values that they are drawn towards. In m and years.
SCALES = {
    "common_walk": 0.002,  # The region's mean level, as a random walk
    "common_bend": 0.00015,  # and with a rate that walks.
    "common_decades": 0.008,
    "regional_trend": 0.0004,
    "regional_decades": 0.015,
    "regional_altimetry_drift": 0.0003,
    "common_coastal": 0.006,  # What gauges see and altimetry does not, such as the response to air pressure.
    "regional_coastal": 0.008,
    "gauge_walk": 0.002,  # Unsteady land motion, and small faults of datum.
    "land_rate": 0.0008,  # Of one gauge, where GNSS gave none
    "gnss_land_rate": 0.0007,  # and where it did, beyond the table's error.
    "shared_land_rate": 0.0002,  # Of neighbouring gauges together
    "shared_gnss_land_rate": 0.0002,
}
GROUPS = {name: number for number, name in enumerate(SCALES)}
# Each is drawn towards its value as if that had been seen in so many well-determined terms.
HYPERPRIOR_WEIGHTS = np.array([0.2 if name.endswith("coastal") else 1.0 for name in SCALES])
FIXED = -1  # The group of the terms whose variance is not learned.

_FREE_LEVEL_M, _FREE_RATE_M_PER_YEAR = 1.0, 0.01
_ALTIMETRY_DRIFT_M_PER_YEAR = 0.00025
_COMMON_KNOT_YEARS, _REGIONAL_KNOT_YEARS, _GAUGE_KNOT_YEARS = 4, 8, 10
_MEMORY_YEARS = 40  # Of regional departures.
_COASTAL_MEMORY_YEARS = 10
_MOST_REGIONAL_TERMS, _MOST_COASTAL_TERMS, _MOST_GAUGE_KNOTS = 2400, 700, 3500


class _Process(NamedTuple):
    """An Ornstein-Uhlenbeck process of unit variance, linear between its knots, as independent terms."""

    knots_year: np.ndarray
    root: np.ndarray

    @classmethod
    def on(cls, knots_year: np.ndarray, memory_years: float) -> "_Process":
        return cls(
            knots_year, np.linalg.cholesky(np.exp(-np.abs(knots_year - knots_year[:, None]) / memory_years))
        )

    def at(self, year: float) -> np.ndarray:
        step_years = self.knots_year[1] - self.knots_year[0]
        return (1 - np.abs(year - self.knots_year) / step_years).clip(0) @ self.root


class SeaTerms:
    """Products of a function of time and a spatial mode. Mode 0 is the same everywhere."""

    def __init__(self, months: np.ndarray, mode_count: int, centre_year: float) -> None:
        first, last = calendar.to_years(months[[0, -1]]) - centre_year
        self._centre_year = centre_year
        common, regional = (
            step * np.arange(np.floor(first / step), np.floor(last / step) + 2)
            for step in (_COMMON_KNOT_YEARS, _REGIONAL_KNOT_YEARS)
        )
        self._common = common[:-1]
        self._processes = [
            _Process.on(common, _COASTAL_MEMORY_YEARS),
            _Process.on(regional, _MEMORY_YEARS),
            _Process.on(common, _COASTAL_MEMORY_YEARS),
            _Process.on(regional, _COASTAL_MEMORY_YEARS),
        ]
        decadal_modes, coastal_modes = (
            min(mode_count, 1 + most // len(regional)) for most in (_MOST_REGIONAL_TERMS, _MOST_COASTAL_TERMS)
        )
        # For each function of time: its first mode, its number of modes, its group, its standard deviation.
        functions = [
            (0, mode_count, FIXED, _FREE_LEVEL_M / 10),
            (0, 1, FIXED, _FREE_RATE_M_PER_YEAR),
            (1, mode_count, GROUPS["regional_trend"], 1),
            (0, 1, FIXED, _ALTIMETRY_DRIFT_M_PER_YEAR),
            (1, mode_count, GROUPS["regional_altimetry_drift"], 1),
            *[(0, 1, GROUPS["common_walk"], _COMMON_KNOT_YEARS**0.5)] * len(self._common),
            *[(0, 1, GROUPS["common_bend"], _COMMON_KNOT_YEARS**0.5)] * len(self._common),
            *[(0, 1, GROUPS["common_decades"], 1)] * len(common),
            *[(1, decadal_modes, GROUPS["regional_decades"], 1)] * len(regional),
            *[(0, 1, GROUPS["common_coastal"], 1)] * len(common),
            *[(1, coastal_modes, GROUPS["regional_coastal"], 1)] * len(regional),
        ]
        terms = [
            (at, mode, *rest) for at, (low, high, *rest) in enumerate(functions) for mode in range(low, high)
        ]
        self.function, self.mode, self.group, self.sigma = (
            np.array(column) for column in zip(*terms, strict=True)
        )
        self.is_coastal = np.arange(len(functions)) >= len(functions) - len(common) - len(regional)
        self.is_sea = ~self.is_coastal & ~np.isin(
            np.arange(len(functions)), (3, 4)
        )  # Those two are the drift.
        self.shape = len(functions), mode_count

    def at(self, year: float) -> np.ndarray:
        """The functions of time."""
        year -= self._centre_year
        since = year - self._common
        # Each bend changes the rate on the side of its knot that lies away from the training months.
        middle = self._common + _COMMON_KNOT_YEARS / 2
        bends = np.where(middle > 0, year - middle, middle - year).clip(0)
        ramps = (since / _COMMON_KNOT_YEARS).clip(0, 1) - (self._common < 0)
        return np.concatenate([[1], 4 * [year], ramps, bends, *(each.at(year) for each in self._processes)])


class GaugeTerms(NamedTuple):
    """What a gauge adds to the sea: datums, a rate, and a random walk. Each is a clipped line in time."""

    gauge: np.ndarray  # Ascending. A gauge's first term is its datum, and its second its rate.
    start_year: np.ndarray
    width_years: np.ndarray
    low: np.ndarray
    high: np.ndarray
    group: np.ndarray
    sigma: np.ndarray

    @classmethod
    def of(cls, record: CleanRecord) -> "GaugeTerms":
        known, years = np.isfinite(record.anomalies_m), calendar.to_years(record.months)
        first, last = years[known.argmax(axis=0)], years[::-1][known[::-1].argmax(axis=0)]
        spans = known.any(axis=0) * (last - first)
        counts = np.round(spans / max(_GAUGE_KNOT_YEARS, spans.sum() / _MOST_GAUGE_KNOTS)).astype(int)
        terms: list[tuple] = []
        for gauge, count in enumerate(counts):
            width = spans[gauge] / max(count, 1)
            terms += [
                (gauge, 0, 1, 1, 1, FIXED, 100 * _FREE_LEVEL_M),
                (gauge, (first[gauge] + last[gauge]) / 2, 1, -np.inf, np.inf, FIXED, np.inf),
                *[
                    (gauge, first[gauge] + at * width, width, 0, 1, GROUPS["gauge_walk"], width**0.5)
                    for at in range(count)
                ],
            ]
        terms += [
            (jump.gauge, jump.month / 12, 1e-3, 0, 1, FIXED, 100 * _FREE_LEVEL_M) for jump in record.jumps
        ]
        return cls(
            *(np.array(column) for column in zip(*sorted(terms, key=lambda term: term[0]), strict=True))
        )

    @property
    def firsts(self) -> np.ndarray:
        return np.flatnonzero(np.diff(self.gauge, prepend=-1))

    def at(self, years: np.ndarray | float) -> np.ndarray:
        return np.clip(
            (np.asarray(years)[..., None] - self.start_year) / self.width_years, self.low, self.high
        )
