"""Finding each gauge's rate in a table of sites or on a grid."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import cKDTree

from seatri import months as calendar
from seatri import sphere
from seatri.errors import InputError
from seatri.io.rates.sites import is_placed
from seatri.study.atmosphere import sample_grids

log = logging.getLogger(__name__)

_SAME_PLACE_KM = 10.0
# Two GNSS sites differ by about 1 mm/yr at 50 km, which is as much as a rate is worth.
_GNSS_REACH_KM, _ERROR_MM_PER_YEAR_PER_KM = 50.0, 0.02
_UNSTATED_ERROR_MM_PER_YEAR, _LEAST_ERROR_MM_PER_YEAR = 1.0, 0.01
# GIA is smooth. Peltier's table has some of PSMSL's stations up to 150 km from where they now stand.
_GIA_REACH_KM, _MISPLACED_KM, _STAND_IN_KM = 100.0, 200.0, 300.0


def gnss_at_gauges(sites: pd.DataFrame, gauges: xr.Dataset, path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Each gauge's uplift and its standard error in mm/yr: its own row's, else that of the sites near it."""
    errors = sites["error_mm_per_year"].fillna(_UNSTATED_ERROR_MM_PER_YEAR).clip(_LEAST_ERROR_MM_PER_YEAR)
    sites = sites.assign(error_mm_per_year=errors)
    own, apart_km = _own_rows(sites, gauges, path)
    uplift, error = (
        np.where(apart_km > _SAME_PLACE_KM, np.nan, own[name])
        for name in ("mm_per_year", "error_mm_per_year")
    )
    placed = sites[is_placed(sites)]
    if placed.empty or "longitude" not in gauges.coords:
        return uplift, error
    here, there = _vectors(gauges), _vectors(placed)
    site_uplift, site_error = placed["mm_per_year"].to_numpy(), placed["error_mm_per_year"].to_numpy()
    for at, near in enumerate(cKDTree(there).query_ball_point(here, _GNSS_REACH_KM / sphere.EARTH_RADIUS_KM)):
        if near and np.isnan(uplift[at]):
            distance_error = _ERROR_MM_PER_YEAR_PER_KM * sphere.distance_km(there[near], here[at])
            weights = 1 / (site_error[near] ** 2 + distance_error**2)
            uplift[at] = np.average(site_uplift[near], weights=weights)
            scatter = np.average((site_uplift[near] - uplift[at]) ** 2, weights=weights) ** 0.5
            # More sites average out neither their distance from the gauge nor ground that moves unevenly.
            error[at] = max(weights.sum() ** -0.5, distance_error.min(), scatter)
    return uplift, error


def gia_at_gauges(
    rates: pd.DataFrame | xr.DataArray, gauges: xr.Dataset, path: Path
) -> tuple[np.ndarray, np.ndarray]:
    """In mm/yr: each gauge's rate, and that of the nearest site, which may stand in for it. NaN for none."""
    if isinstance(rates, xr.DataArray):
        _need_positions(gauges, path)
        month = np.array([12 * 2000])  # Any will do.
        grids = rates.expand_dims(time=calendar.to_dates(month))
        (sampled,) = sample_grids(grids, month, gauges["longitude"].values, gauges["latitude"].values)
        return sampled, sampled
    own, apart_km = _own_rows(rates, gauges, path)
    by_id, placed = own["mm_per_year"].to_numpy(), rates[is_placed(rates)]
    if placed.empty or "longitude" not in gauges.coords:
        return by_id, by_id
    chords, nearest = cKDTree(_vectors(placed)).query(_vectors(gauges))
    by_position, stand_in = (
        np.where(
            chords * sphere.EARTH_RADIUS_KM <= reach_km, placed["mm_per_year"].to_numpy()[nearest], np.nan
        )
        for reach_km in (_GIA_REACH_KM, _STAND_IN_KM)
    )
    elsewhere = apart_km > _SAME_PLACE_KM
    confirmed = np.isfinite(by_id) & ~elsewhere
    if confirmed.sum() > elsewhere.sum():  # The table and the gauges are numbered alike.
        return np.where(apart_km > _MISPLACED_KM, by_position, by_id), stand_in
    if elsewhere.any():
        log.warning("%s has other stations under the gauges' ids, so its rates are joined by position.", path)
    return np.where(confirmed, by_id, by_position), stand_in


def _own_rows(sites: pd.DataFrame, gauges: xr.Dataset, path: Path) -> tuple[pd.DataFrame, np.ndarray]:
    """The one row with each gauge's id, and how far from the gauge it lies. NaN where that is unknown."""
    named = sites.dropna(subset="station").drop_duplicates("station", keep=False)
    own = named.set_index(named["station"].astype(str)).reindex(gauges["station"].values.astype(str))
    if own["mm_per_year"].isna().all() and is_placed(sites).any():
        _need_positions(gauges, path)
    if "longitude" not in gauges.coords:
        return own, np.full(len(own), np.nan)
    return own, sphere.distance_km(_vectors(own), _vectors(gauges))


def _need_positions(gauges: xr.Dataset, path: Path) -> None:
    if "longitude" not in gauges.coords:
        raise InputError(f"{path} gives rates by position. Give the gauges a longitude and a latitude.")


def _vectors(places: pd.DataFrame | xr.Dataset) -> np.ndarray:
    return sphere.unit_vectors(places["longitude"].to_numpy(), places["latitude"].to_numpy())
