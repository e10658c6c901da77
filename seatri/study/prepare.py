"""The paper's network: the sea cells within the stations' convex hull, and each gauge's datum."""

import numpy as np
import xarray as xr
from scipy.spatial import cKDTree

from seatri import months as calendar
from seatri import sphere
from seatri.errors import InputError, name_some
from seatri.io.altimetry import read_months, window_around
from seatri.io.gauges.dataset import heights_of, labels_of
from seatri.notices import Log
from seatri.study.areas import in_polygon
from seatri.study.corrections import removed_rates
from seatri.study.network import (
    CELL_COVERAGE,
    FAR_FROM_SEA_KM,
    WINDOW_MARGIN_KM,
    Network,
    Overlap,
    cell_centres,
)
from seatri.study.projection import define_projection, project
from seatri.study.regions import Region
from seatri.triangulation.cover import CellIndex
from seatri.triangulation.geometry import Geometry
from seatri.triangulation.solver import Solver

log = Log(__name__)

# A station whose nearest cell is this far away may have a nearer one beyond the window's margin. It is
# searched for again in a window of its own, which is a little wider than that distance.
_NEAR_MARGIN_KM = 0.8 * WINDOW_MARGIN_KM
_WIDENING = 1.25
_MOST_EQUIDISTANT_CELLS = 4  # A station on the corner of a cell is equally near to four cells.
_ROUNDING = 1e-9  # Numbers that differ by less than this are equal but for rounding.


def build_network(
    stations: xr.Dataset, altimetry: xr.DataArray, region: Region, baseline: np.ndarray, used: np.ndarray
) -> Network:
    """Return the network of these stations, with each gauge tied to the altimetry over the `baseline`.

    A cell counts as sea if it has altimetry in some month of `baseline` or `used`. A gauge's offset makes its
    baseline mean equal to that of its nearest well-covered cell.
    """
    ids = stations["station"].values.astype(str)
    longitude, latitude = stations["longitude"].values, stations["latitude"].values
    projection = define_projection(str(region.projection), longitude, latitude)
    points = project(projection, longitude, latitude)
    geometry = Geometry.of(points)
    if not geometry.spans_triangle():
        raise InputError(f"The stations of region={region.name} lie on one line. Add one off that line.")
    hull = Solver(geometry, 0).checked_delaunay()
    no_sea = InputError(
        f"region={region.name} has no sea cells: {altimetry.attrs.get('source', 'the altimetry')} has no "
        "values between its stations. Give altimetry that covers the region, or widen the region."
    )

    all_longitudes, all_latitudes = cell_centres(altimetry)
    inside = _inside_hull(geometry, hull, project(projection, all_longitudes, all_latitudes))
    if len(inside) == 0:
        raise no_sea
    spread = np.append(longitude, all_longitudes[inside]), np.append(latitude, all_latitudes[inside])
    window = window_around(altimetry, *spread, WINDOW_MARGIN_KM)
    mean_m, covered, sea = _baseline_statistics(window, baseline, np.setdiff1d(used, baseline))
    cell_longitude, cell_latitude = cell_centres(window)
    cells = _inside_hull(geometry, hull, project(projection, cell_longitude, cell_latitude))
    cells = cells[sea[cells] & in_polygon(region, cell_longitude[cells], cell_latitude[cells])]
    if len(cells) == 0 or not covered.any():
        raise no_sea

    sea_mean_m, distance_km = _nearest_cell_mean(window, mean_m, covered, projection, stations)
    for station in np.flatnonzero(distance_km > _NEAR_MARGIN_KM):
        one = stations.isel(station=[station])
        reach_km = _WIDENING * distance_km[station]
        wider = window_around(altimetry, longitude[[station]], latitude[[station]], reach_km)
        wider_mean_m, wider_covered, _ = _baseline_statistics(wider, baseline, baseline[:0])
        own_mean_m, own_distance_km = _nearest_cell_mean(wider, wider_mean_m, wider_covered, projection, one)
        sea_mean_m[station], distance_km[station] = own_mean_m.item(), own_distance_km.item()
    is_far = distance_km > FAR_FROM_SEA_KM
    if is_far.any():
        log.warning(
            "Stations %s take their datum from altimetry over %.0f km away.",
            name_some(labels_of(stations)[is_far]),
            FAR_FROM_SEA_KM,
        )
    rates, rate_errors = removed_rates(stations)
    return Network(
        ids=ids,
        names=stations["name"].values.astype(str) if "name" in stations.coords else ids,
        longitude=longitude,
        latitude=latitude,
        offsets_m=sea_mean_m - np.nanmean(heights_of(stations, ids, baseline), axis=0),
        removed_mm_per_year=rates,
        projection=projection,
        grid_longitude=window["longitude"].values.astype(float),
        grid_latitude=window["latitude"].values.astype(float),
        sea=sea.reshape(window.sizes["latitude"], -1),
        cells=cells,
        rate_errors_mm_per_year=rate_errors if np.isfinite(rate_errors).any() else None,
    )


def read_overlap(
    network: Network, gauges: xr.Dataset, altimetry: xr.DataArray, months: np.ndarray, key: str
) -> Overlap:
    """Read those of the months that have both a triangle of gauges and altimetry.

    `key` is the config key that named the months, for messages.
    """
    heights_m = network.tie(gauges, months)
    fields_m = network.read_fields(altimetry, months)
    usable = np.array(
        [
            network.spans_triangle(np.flatnonzero(np.isfinite(heights))) and np.isfinite(field).any()
            for heights, field in zip(heights_m, fields_m, strict=True)
        ]
    )
    lacking = calendar.describe(months[~usable])
    if not usable.any():
        raise InputError(
            f"{key}: {lacking} has fewer than three gauges or no altimetry. Choose other months."
        )
    overlap = Overlap(months, heights_m, fields_m)
    if usable.all():
        return overlap
    log.warning("%s: fewer than three gauges or no altimetry in %s; left out.", key, lacking)
    return overlap.take(np.flatnonzero(usable))


def _inside_hull(geometry: Geometry, triangles: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return the indices of the projected points that lie within the triangles."""
    shown = np.flatnonzero(np.isfinite(points).all(axis=1))
    return shown[CellIndex(geometry, points[shown]).interpolation(triangles).cell]


def _baseline_statistics(
    window: xr.DataArray, baseline: np.ndarray, further: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return three flat arrays over the window's cells.

    They are each cell's baseline mean in metres, whether the baseline covers the cell well, and whether the
    cell has a value in any month of `baseline` or `further`.
    """
    size = window.sizes["latitude"] * window.sizes["longitude"]
    sums_m, counts = np.zeros(size), np.zeros(size, dtype=int)
    for values in read_months(window, baseline, "Reading the baseline"):
        present = np.isfinite(values)
        np.add(sums_m, values, out=sums_m, where=present)
        counts += present
    sea = counts > 0
    for values in read_months(window, further, "Reading altimetry"):
        sea |= np.isfinite(values)
    return sums_m / np.maximum(counts, 1), counts > CELL_COVERAGE * len(baseline) + _ROUNDING, sea


def _nearest_cell_mean(
    window: xr.DataArray, mean_m: np.ndarray, covered: np.ndarray, projection: str, stations: xr.Dataset
) -> tuple[np.ndarray, np.ndarray]:
    """Return the baseline mean of each station's nearest covered cell, and that cell's distance in km.

    The paper measures nearness in the projection, and the cell may lie outside the hull. So this search
    cannot be `Network.nearest_cells`.
    """
    longitude, latitude = cell_centres(window)
    points = project(projection, longitude, latitude)
    usable = np.flatnonzero(covered & np.isfinite(points).all(axis=1))
    position = stations["longitude"].values, stations["latitude"].values
    distances, near = cKDTree(points[usable]).query(
        project(projection, *position), range(1, min(_MOST_EQUIDISTANT_CELLS, len(usable)) + 1)
    )
    near = usable[near]
    # A station midway between cells takes the south-western one, and not whichever rounding favours.
    is_nearest = distances <= distances[:, :1] * (1 + _ROUNDING)
    # The large factor sorts by latitude first, and by longitude second.
    rank = 1000 * latitude[near] + sphere.wrap_longitude(longitude[near] - position[0][:, None])
    nearest = near[np.arange(len(near)), np.where(is_nearest, rank, np.inf).argmin(axis=1)]
    there = sphere.unit_vectors(longitude[nearest], latitude[nearest])
    return mean_m[nearest], sphere.distance_km(sphere.unit_vectors(*position), there)
