"""The gauges outside the region as a model stores them, which is by their annual levels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from seatri import sphere
from seatri.io.gauges.dataset import gauge_months, heights_of
from seatri.io.rates import gia_shift_m
from seatri.study.corrections import with_weather
from seatri.study.exclusions import is_excluded
from seatri.study.nodal_tide import NODAL_TIDE, nodal_tide_m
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
    places: np.ndarray  # (gauges, 3) Unit vectors.
    removed_mm_per_year: np.ndarray  # (gauges,) The steady rates that the levels lack.
    lacks_nodal_tide: bool
    seasons_m: np.ndarray  # (12, gauges) Each calendar month's usual height, the gauge's mean included.
    years: np.ndarray  # (years,) Consecutive.
    levels_m: np.ndarray  # (years, gauges) The median of each year's heights less the seasons, or NaN.

    @classmethod
    def of(cls, stations: xr.Dataset) -> "OutsideGauges":
        """Take the stations that have a long enough record."""
        ids, years = stations["station"].values.astype(str), _years_of(stations)
        lacks_nodal_tide = NODAL_TIDE in stations.coords
        heights_m = _heights_m(stations, _months_of(years), lacks_nodal_tide)
        counts = np.isfinite(heights_m).sum(axis=1)
        is_long = (counts >= _LEAST_MONTHS_OF_A_YEAR).sum(axis=0) >= _LEAST_YEARS
        stations, heights_m = stations.isel(station=is_long), heights_m[..., is_long]
        annual_m = _known_mean(heights_m, axis=1)
        seasons_m = np.nan_to_num(_known_mean(heights_m - annual_m[:, None], axis=0))
        seasons_m += _known_mean(annual_m, axis=0)
        return cls(
            ids=ids[is_long],
            places=sphere.unit_vectors(stations["longitude"].values, stations["latitude"].values),
            removed_mm_per_year=removed_rates(stations).mm_per_year,
            lacks_nodal_tide=lacks_nodal_tide,
            seasons_m=seasons_m,
            years=years,
            levels_m=_annual_levels_m(heights_m - seasons_m),
        )

    def given(self, gauges: xr.Dataset, excluded: Sequence[str]) -> "OutsideGauges":
        """Return these gauges with the levels that `gauges` has in place of the stored ones.

        A stored level stays if `gauges` lacks the station or holds only a part of that year, unless
        `excluded` names it. If nothing changes, the result is this very object.
        """
        span = np.append(self.years, _years_of(gauges))
        years = np.arange(span.min(), span.max() + 1)
        months = _months_of(years)
        stored_m = pd.DataFrame(self.levels_m, self.years).reindex(years).to_numpy()
        is_forgotten = is_excluded(excluded, months, self.ids).reshape(len(years), 12, -1).any(axis=1)
        kept_m = np.where(is_forgotten, np.nan, stored_m)

        own, theirs = self._find_in(gauges)
        given_m = np.full_like(stored_m, np.nan)
        if len(own):
            stations = gauges.isel(station=theirs)
            # The model's rates replace any that the given gauges lack already.
            rates_mm_per_year = self.removed_mm_per_year[own] - removed_rates(stations).mm_per_year
            heights_m = _heights_m(stations, months, self.lacks_nodal_tide)
            heights_m -= gia_shift_m(months, rates_mm_per_year).reshape(heights_m.shape)
            given_m[:, own] = _annual_levels_m(heights_m - self.seasons_m[:, own])
        is_whole_year = np.isin(months, gauge_months(gauges)).reshape(-1, 12).all(axis=1, keepdims=True)
        replaces = np.isfinite(given_m) & (is_whole_year | np.isnan(kept_m))
        levels_m = np.where(replaces, given_m, kept_m)
        if np.allclose(levels_m, stored_m, rtol=0, atol=_ROUNDING_M, equal_nan=True):
            return self
        return replace(self, years=years, levels_m=levels_m)

    def _find_in(self, gauges: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
        """Return the indices, here and in the dataset, of the stations with the same id and place."""
        if "longitude" not in gauges.coords:
            return np.arange(0), np.arange(0)
        _, own, theirs = np.intersect1d(self.ids, gauges["station"].values.astype(str), return_indices=True)
        there = sphere.unit_vectors(gauges["longitude"].values[theirs], gauges["latitude"].values[theirs])
        is_same = sphere.distance_km(self.places[own], there) <= _SAME_GAUGE_KM
        return own[is_same], theirs[is_same]


def _heights_m(stations: xr.Dataset, months: np.ndarray, without_nodal_tide: bool) -> np.ndarray:
    """Return the (years, 12, stations) heights with their weather, for the months of whole years."""
    ids = stations["station"].values.astype(str)
    heights_m = heights_of(with_every_station(with_weather(stations)), ids, months)
    if without_nodal_tide:
        heights_m -= nodal_tide_m(stations["latitude"].values, months)
    return heights_m.reshape(len(months) // 12, 12, len(ids))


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
