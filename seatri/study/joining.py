"""Rates of land motion (GNSS) and of glacial isostatic adjustment (GIA), at the gauges and at other points.

A file of rates is a table of sites, which are matched by id or by position, or else a grid.
"""

from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import linalg
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from seatri import months as calendar
from seatri import sphere
from seatri.errors import InputError
from seatri.files import sha256
from seatri.io.rates.gia import read_gia
from seatri.io.rates.land_motion import read_land_motion
from seatri.io.rates.tables import SPAN_COLUMNS, is_placed
from seatri.notices import Log
from seatri.study.atmosphere import sample_grids

log = Log(__name__)

_MEASUREMENT = ["mm_per_year", "error_mm_per_year", *SPAN_COLUMNS]
_SAME_PLACE_KM = 10.0  # A row with a gauge's id that lies further away may be another station's.
# Two GNSS sites 50 km apart differ by about 1 mm/yr, which is as large as the rates that are to be corrected.
_GNSS_REACH_KM = 50.0
_ERROR_MM_PER_YEAR_PER_KM = 0.02
_UNSTATED_ERROR_MM_PER_YEAR = 1.0  # A rate whose file states no error gets this one.
_LEAST_ERROR_MM_PER_YEAR = 0.01  # An error of zero would give one site an infinite weight.
# Seasons and slow noise move a site by a few mm, so a short record has a wide error whatever its file says.
_WANDER_MM = 4.0
_SHORTEST_SPAN_YEARS = 0.1
# A site is an outlier if it differs from the most precise one by more than their errors and ordinary uneven
# ground explain.
_OUTLIER_SIGMAS = 3
_UNEVEN_GROUND_MM_PER_YEAR = 1.0
# A site whose error is under this multiple of the least is never dropped, since it may show real motion.
_POOR_ERROR_RATIO = 3
_MOST_OUTLIER_SHARE = 1 / 3  # Outliers are dropped only if the other sites have twice their weight.
_GIA_REACH_KM = 100.0  # GIA is smooth, so a site this near gives a gauge's own rate.
_STAND_IN_KM = 300.0  # A site this near gives a rate that is better than none.
# Peltier's table has some of PSMSL's stations up to 150 km from where they stand. Beyond this distance, a
# matching id is not believed.
_MISPLACED_KM = 200.0

# GIA is smooth over some hundreds of kilometres, so a few of the nearest sites settle its rate.
_GIA_LENGTH_KM = 600.0
_GIA_NEIGHBOURS = 24
_GIA_NUGGET = 1e-3  # The kriging allows for noise, since tables round their rates and misplace some sites.
_USUAL_GIA_MM_PER_YEAR = 1.0  # A prior on the rates' spread, which matters only where sites are few.


class GnssRates(NamedTuple):
    """The GNSS measurement at each gauge. Each array is (stations,), and NaN where the file has none."""

    uplift_mm_per_year: np.ndarray
    error_mm_per_year: np.ndarray
    first_year: np.ndarray
    last_year: np.ndarray


def gnss_at_gauges(sites: pd.DataFrame, gauges: xr.Dataset, path: Path) -> GnssRates:
    """Return each gauge's GNSS rate: that of the row with its id, or else the mean of the sites near it."""
    errors = sites["error_mm_per_year"].fillna(_UNSTATED_ERROR_MM_PER_YEAR).clip(_LEAST_ERROR_MM_PER_YEAR)
    span_years = (sites["last_year"] - sites["first_year"]).clip(_SHORTEST_SPAN_YEARS)
    sites = sites.assign(error_mm_per_year=np.fmax(errors, _WANDER_MM / span_years))
    own, apart_km = _own_rows(sites, gauges, path)
    found = np.where(apart_km[:, None] > _SAME_PLACE_KM, np.nan, own[_MEASUREMENT].to_numpy(dtype=float))
    placed = sites[is_placed(sites)]
    if not placed.empty and "longitude" in gauges.coords:
        here, there, measurements = _vectors(gauges), _vectors(placed), placed[_MEASUREMENT].to_numpy()
        nearby = cKDTree(there).query_ball_point(here, _GNSS_REACH_KM / sphere.EARTH_RADIUS_KM)
        for at, near in enumerate(nearby):
            if near and np.isnan(found[at, 0]):
                found[at] = _mean_of_sites(measurements[near], sphere.distance_km(there[near], here[at]))
    return GnssRates(*found.T)


def _mean_of_sites(measurements: np.ndarray, distances_km: np.ndarray) -> list[float]:
    """Return the inverse-variance mean of (sites, 4) measurements, with the columns of `_MEASUREMENT`."""
    uplifts, errors, first_years, last_years = measurements.T
    distance_errors = _ERROR_MM_PER_YEAR_PER_KM * distances_km
    variances = errors**2 + distance_errors**2
    kept = ~_outlying_sites(uplifts, variances)
    weights = np.where(kept, 1 / variances, 0)
    uplift, first_year, last_year = np.average([uplifts, first_years, last_years], axis=1, weights=weights)
    scatter = np.average((uplifts - uplift) ** 2, weights=weights) ** 0.5
    # Averaging more sites reduces neither the error from their distance nor that from uneven ground.
    error = max(weights.sum() ** -0.5, distance_errors[kept].min(), scatter)
    return [uplift, error, first_year, last_year]


def _outlying_sites(uplifts_mm_per_year: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Mark the imprecise sites that contradict the most precise one, if the others clearly outweigh them.

    Otherwise no site is marked, and the sites' scatter gives their mean a wide error.
    """
    best, weights = variances.argmin(), 1 / variances
    spread = np.sqrt(variances + variances[best] + _UNEVEN_GROUND_MM_PER_YEAR**2)
    is_outlier = np.abs(uplifts_mm_per_year - uplifts_mm_per_year[best]) > _OUTLIER_SIGMAS * spread
    is_outlier &= variances >= _POOR_ERROR_RATIO**2 * variances[best]
    if weights[is_outlier].sum() > _MOST_OUTLIER_SHARE * weights.sum():
        return np.zeros_like(is_outlier)
    return is_outlier


def gia_at_gauges(
    rates: pd.DataFrame | xr.DataArray, gauges: xr.Dataset, path: Path
) -> tuple[np.ndarray, np.ndarray]:
    """Return two (stations,) GIA rates in mm/yr, which are NaN where the file gives none.

    The first is the gauge's own rate. The second is the nearest site's, which may stand in for the first.
    """
    if isinstance(rates, xr.DataArray):
        _check_has_positions(gauges, path)
        month = np.array([12 * 2000])  # `sample_grids` needs a time axis, and any month will do.
        grids = rates.expand_dims(time=calendar.to_dates(month))
        (sampled,) = sample_grids(grids, month, gauges["longitude"].values, gauges["latitude"].values)
        return sampled, sampled
    own, apart_km = _own_rows(rates, gauges, path)
    by_id, placed = own["mm_per_year"].to_numpy(), rates[is_placed(rates)]
    if placed.empty or "longitude" not in gauges.coords:
        return by_id, by_id
    chords, nearest = cKDTree(_vectors(placed)).query(_vectors(gauges))
    nearest_km, nearest_rates = chords * sphere.EARTH_RADIUS_KM, placed["mm_per_year"].to_numpy()[nearest]
    by_position = np.where(nearest_km <= _GIA_REACH_KM, nearest_rates, np.nan)
    stand_in = np.where(nearest_km <= _STAND_IN_KM, nearest_rates, np.nan)
    elsewhere = apart_km > _SAME_PLACE_KM
    confirmed = np.isfinite(by_id) & ~elsewhere
    if confirmed.sum() > elsewhere.sum():  # The table and the gauges are numbered alike.
        return np.where(apart_km > _MISPLACED_KM, by_position, by_id), stand_in
    if elsewhere.any():
        log.warning("%s has other stations under the gauges' ids, so its rates are joined by position.", path)
    return np.where(confirmed, by_id, by_position), stand_in


class PointRates(NamedTuple):
    """The rates of GIA and GNSS at some points. Every array is (points,)."""

    gia_mm_per_year: np.ndarray | None  # The rate of relative sea level, or None without a GIA file.
    gia_error_mm_per_year: np.ndarray  # The standard error that interpolating GIA's rate adds.
    gnss: GnssRates


class RateFiles:
    """The contents of the files `corrections.gia` and `corrections.land_motion`. Either may be absent."""

    def __init__(self, gia: str | PathLike | None, land_motion: str | PathLike | None) -> None:
        given = {"gia": gia, "land_motion": land_motion}
        self._paths = {kind: Path(path).expanduser() for kind, path in given.items() if path is not None}
        readers: dict[str, Any] = {"gia": read_gia, "land_motion": read_land_motion}
        self._tables = {kind: readers[kind](path) for kind, path in self._paths.items()}

    def provenance(self) -> dict[str, dict[str, Any]]:
        """Return the name, checksum and credit of each file."""
        return {
            kind: {
                "source": path.name,
                "sha256": sha256([path]),
                "credit": self._tables[kind].attrs["credit"],
            }
            for kind, path in self._paths.items()
        }

    def at(self, longitude: np.ndarray, latitude: np.ndarray) -> PointRates:
        """Return the rates at these positions. A table that has only station ids gives none."""
        count = len(longitude)
        # No file has these ids, so none is joined by id.
        ids = [f"point {number}" for number in range(count)]
        points = xr.Dataset(
            coords={"station": ids, "longitude": ("station", longitude), "latitude": ("station", latitude)}
        )
        gia, errors, gnss = None, np.zeros(count), GnssRates(*np.full((4, count), np.nan))
        table = self._tables.get("gia")
        if isinstance(table, xr.DataArray) and count:
            gia = np.nan_to_num(gia_at_gauges(table, points, self._paths["gia"])[0])
        elif isinstance(table, pd.DataFrame) and is_placed(table).any():
            sites = table[is_placed(table)]
            known = sphere.unit_vectors(sites["longitude"].to_numpy(), sites["latitude"].to_numpy())
            gia, errors = interpolate_gia(
                known, sites["mm_per_year"].to_numpy(), sphere.unit_vectors(longitude, latitude)
            )
        if "land_motion" in self._tables and count:
            gnss = gnss_at_gauges(self._tables["land_motion"], points, self._paths["land_motion"])
        return PointRates(gia, errors, gnss)


def interpolate_gia(known: np.ndarray, rates_mm_per_year: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Krige GIA's rates from (sites, 3) unit vectors to (points, 3) others (equations.md, 12.3).

    The result, (2, points), holds the rates and their standard errors in mm/yr.
    """
    result = np.empty((2, len(wanted)))
    nearest = cKDTree(known).query(wanted, range(1, 1 + min(_GIA_NEIGHBOURS, len(known))))[1]
    for point, near in enumerate(nearest):
        places = np.vstack([known[near], wanted[point]])
        scaled = np.sqrt(3) * sphere.EARTH_RADIUS_KM / _GIA_LENGTH_KM * cdist(places, places[:-1])
        correlations = (1 + scaled) * np.exp(-scaled)  # The Matérn correlation of order 3/2.
        precision = linalg.inv(correlations[:-1] + _GIA_NUGGET * np.eye(len(near)))
        weights = precision @ correlations[-1]
        mean = np.average(rates_mm_per_year[near], weights=precision.sum(axis=0))
        departures = rates_mm_per_year[near] - mean
        variance = (departures @ precision @ departures + _USUAL_GIA_MM_PER_YEAR**2) / len(near)
        unexplained_share = 1 - weights @ correlations[-1] + (1 - weights.sum()) ** 2 / precision.sum()
        result[:, point] = mean + weights @ departures, np.sqrt(variance * max(unexplained_share, 0))
    return result


def _own_rows(sites: pd.DataFrame, gauges: xr.Dataset, path: Path) -> tuple[pd.DataFrame, np.ndarray]:
    """Return the table's row with each gauge's id, and its distance in km from the gauge.

    Both are NaN where they are unknown. An id that occurs in several rows counts as absent.
    """
    named = sites.dropna(subset="station").drop_duplicates("station", keep=False)
    own = named.set_index(named["station"].astype(str)).reindex(gauges["station"].values.astype(str))
    if own["mm_per_year"].isna().all() and is_placed(sites).any():
        _check_has_positions(gauges, path)
    if "longitude" not in gauges.coords:
        return own, np.full(len(own), np.nan)
    return own, sphere.distance_km(_vectors(own), _vectors(gauges))


def _check_has_positions(gauges: xr.Dataset, path: Path) -> None:
    if "longitude" not in gauges.coords:
        raise InputError(f"{path} gives rates by position. Give the gauges a longitude and a latitude.")


def _vectors(places: pd.DataFrame | xr.Dataset) -> np.ndarray:
    return sphere.unit_vectors(places["longitude"].to_numpy(), places["latitude"].to_numpy())
