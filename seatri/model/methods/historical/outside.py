"""The gauges outside the region as a model stores them: their annual levels, and their land's rates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from seatri import sphere
from seatri.io.gauges.dataset import gauge_months, heights_of
from seatri.io.rates import gia_shift_m
from seatri.model.methods.historical.land import LandMotion
from seatri.study.corrections import with_weather
from seatri.study.exclusions import is_excluded
from seatri.study.rates import removed_rates, with_every_station

_LEAST_MONTHS_OF_A_YEAR = 6  # A year with fewer months has no level.
_LEAST_YEARS = 10  # A shorter record says next to nothing of the sea's slow change.
_SAME_GAUGE_KM = 25.0  # A station further than this from the stored one of its id is another gauge.
_ROUNDING_M = 1e-4  # A level that differs from the stored one by less than this is the same level.


@dataclass(frozen=True, eq=False)
class OutsideGauges:
    """The annual levels of the gauges outside the region.

    They keep their weather, because a region's grid of pressure does not reach them.
    """

    ids: np.ndarray  # (gauges,)
    land: LandMotion
    removed_mm_per_year: np.ndarray  # (gauges,) The steady rates that the levels lack.
    seasons_m: np.ndarray  # (12, gauges) Each calendar month's usual height, the gauge's mean included.
    years: np.ndarray  # (years,) Consecutive.
    levels_m: np.ndarray  # (years, gauges) The median of each year's heights less the seasons, or NaN.

    @classmethod
    def of(cls, stations: xr.Dataset) -> "OutsideGauges":
        """Take the stations that have a long enough record."""
        stations = with_every_station(with_weather(stations))
        ids, years = stations["station"].values.astype(str), _years_of(stations)
        heights_m = heights_of(stations, ids, _months_of(years)).reshape(len(years), 12, len(ids))
        counts = np.isfinite(heights_m).sum(axis=1)
        is_long = (counts >= _LEAST_MONTHS_OF_A_YEAR).sum(axis=0) >= _LEAST_YEARS
        stations, heights_m = stations.isel(station=is_long), heights_m[..., is_long]
        annual_m = _known_mean(heights_m, axis=1)
        seasons_m = np.nan_to_num(_known_mean(heights_m - annual_m[:, None], axis=0))
        seasons_m += _known_mean(annual_m, axis=0)
        places = sphere.unit_vectors(stations["longitude"].values, stations["latitude"].values)
        return cls(
            ids=ids[is_long],
            land=LandMotion.of(stations, places),
            removed_mm_per_year=removed_rates(stations).mm_per_year,
            seasons_m=seasons_m,
            years=years,
            levels_m=_annual_levels_m(heights_m - seasons_m),
        )

    def given(self, gauges: xr.Dataset, excluded: Sequence[str]) -> "OutsideGauges":
        """Return these gauges with the levels that `gauges` has in place of the stored ones.

        A stored level stays if `gauges` lacks the station or holds only a part of that year, unless
        `excluded` names it. If nothing changes, the result is this very object.
        """
        years = np.arange(*np.percentile([*self.years, *_years_of(gauges)], [0, 100]).astype(int) + (0, 1))
        months = _months_of(years)
        stored_m = pd.DataFrame(self.levels_m, self.years).reindex(years).to_numpy()
        is_forgotten = is_excluded(excluded, months, self.ids).reshape(len(years), 12, -1).any(axis=1)
        kept_m = np.where(is_forgotten, np.nan, stored_m)

        is_given = self._are_among(gauges)
        given_m = np.full_like(stored_m, np.nan)
        if is_given.any():
            stations = gauges.isel(station=np.isin(gauges["station"].values.astype(str), self.ids[is_given]))
            stations = with_every_station(with_weather(stations))
            removed = pd.Series(removed_rates(stations).mm_per_year, stations["station"].values.astype(str))
            rates_mm_per_year = self.removed_mm_per_year - removed.reindex(self.ids).to_numpy()
            heights_m = heights_of(stations, self.ids, months) - gia_shift_m(months, rates_mm_per_year)
            given_m = _annual_levels_m(heights_m.reshape(len(years), 12, -1) - self.seasons_m)
        is_whole_year = np.isin(months, gauge_months(gauges)).reshape(-1, 12).all(axis=1)
        replaces = np.isfinite(given_m) & (is_whole_year[:, None] | np.isnan(kept_m))
        levels_m = np.where(replaces, given_m, kept_m)
        if np.allclose(levels_m, stored_m, rtol=0, atol=_ROUNDING_M, equal_nan=True):
            return self
        return replace(self, years=years, levels_m=levels_m)

    def _are_among(self, gauges: xr.Dataset) -> np.ndarray:
        """Mark the stored gauges that the dataset has, under the same id and at the same place."""
        columns = pd.Index(gauges["station"].values.astype(str)).get_indexer(self.ids)
        if "longitude" not in gauges.coords:
            return np.zeros(len(self.ids), dtype=bool)
        there = sphere.unit_vectors(gauges["longitude"].values[columns], gauges["latitude"].values[columns])
        return (columns >= 0) & (sphere.distance_km(self.land.places, there) <= _SAME_GAUGE_KM)


def _years_of(gauges: xr.Dataset) -> np.ndarray:
    """Return every calendar year from the dataset's first to its last."""
    months = gauge_months(gauges)
    return np.arange(months.min() // 12, months.max() // 12 + 1)


def _months_of(years: np.ndarray) -> np.ndarray:
    return np.arange(12 * years[0], 12 * (years[-1] + 1))


def _known_mean(values: np.ndarray, axis: int) -> np.ndarray:
    """Return the mean of the values that are not NaN. Unlike `np.nanmean`, it is silent where all are."""
    counts = np.isfinite(values).sum(axis=axis)
    return np.nansum(values, axis=axis) / np.where(counts > 0, counts, np.nan)


def _annual_levels_m(anomalies_m: np.ndarray) -> np.ndarray:
    """Return the (years, gauges) medians of (years, 12, gauges) anomalies, which no wild value moves."""
    by_year_m = anomalies_m.transpose(0, 2, 1)
    has_level = np.isfinite(by_year_m).sum(axis=2) >= _LEAST_MONTHS_OF_A_YEAR
    levels_m = np.full(has_level.shape, np.nan, dtype=np.float32)
    levels_m[has_level] = np.nanmedian(by_year_m[has_level], axis=1)
    return levels_m
