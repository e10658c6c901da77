"""A whole-sea network: every useful gauge in a region, and all the sea beside those gauges."""

from collections.abc import Callable
from dataclasses import replace
from importlib import resources

import numpy as np
import xarray as xr
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from seatri import months as calendar
from seatri import sphere
from seatri.errors import InputError, name_some
from seatri.io.altimetry import read_months, window_around
from seatri.io.gauges.dataset import gauge_months, heights_of, labels_of, station_order
from seatri.notices import Log
from seatri.study.areas import in_box, in_polygon, listed_ids, on_shores, warn_of_flags, within_area
from seatri.study.corrections import ATMOSPHERIC, corrections_of, warn_of_uncorrected_stations
from seatri.study.exclusions import excluded_stations
from seatri.study.network import (
    FAR_FROM_SEA_KM,
    WINDOW_MARGIN_KM,
    Network,
    Overlap,
    Positions,
    are_covered,
    cell_centres,
    cell_height_km,
    circles_globe,
)
from seatri.study.projection import define_projection
from seatri.study.rates import removed_rates, with_every_station
from seatri.study.regions import PRESETS, Region, as_region

log = Log(__name__)

LEAST_MONTHS = 12  # A gauge with a shorter record is left out.
_MOST_CELLS_OF_A_FRAGMENT = 3  # So few cells are a piece of coast that the grid has cut off, and not a lake.


def whole_sea_network(
    gauges: xr.Dataset,
    altimetry: xr.DataArray,
    region: Region,
    months: np.ndarray,
    check_count: Callable[[int], None],
    also: Network | None = None,
) -> tuple[xr.Dataset, Network]:
    """Return the stations' records and their network, whose gauges are still about their own means.

    The cells of the network `also` are mapped besides the region's. `read_and_tie` ties the gauges
    afterwards.
    """
    area = _with_outline(region, gauges)
    stations = _useful_stations(with_every_station(gauges), region, area)
    check_count(stations.sizes["station"])
    positions = Positions(stations["longitude"].values, stations["latitude"].values)
    everywhere = cell_centres(altimetry)
    wanted = everywhere.take(_are_wanted(everywhere, area, positions, also))
    source = altimetry.attrs.get("source", "the altimetry")
    no_sea = InputError(
        f"region={region.name} has no sea cells near its gauges in {source}. "
        "Give altimetry that covers the region, or widen the region."
    )
    if len(wanted.longitude) == 0:
        raise no_sea
    window = window_around(altimetry, *wanted, WINDOW_MARGIN_KM)
    grid = cell_centres(window)
    sea = np.zeros(len(grid.longitude), dtype=bool)
    for values in read_months(window, months, "Finding the sea"):
        sea |= np.isfinite(values)
    cells = np.flatnonzero(sea & _are_wanted(grid, area, positions, also))
    if len(cells) == 0:
        raise no_sea
    is_near = _are_near_sea(stations, positions, grid.take(cells), window, source)
    if not is_near.any():
        raise no_sea
    stations, positions = stations.isel(station=is_near), positions.take(is_near)
    is_sea = sea.reshape(window.sizes["latitude"], -1)
    cells = cells[_are_gauged_water(is_sea, grid, positions)[cells] | _are_cells_of(grid.take(cells), also)]
    warn_of_flags(stations)
    ids = stations["station"].values.astype(str)
    spread = (np.append(one, other) for one, other in zip(positions, grid.take(cells), strict=True))
    return stations, Network(
        ids=ids,
        names=stations["name"].values.astype(str) if "name" in stations.coords else ids,
        longitude=positions.longitude,
        latitude=positions.latitude,
        offsets_m=-np.nanmean(heights_of(stations, ids, gauge_months(stations)), axis=0).round(3),
        removed_mm_per_year=removed_rates(stations).mm_per_year,
        projection=define_projection(str(region.projection), *spread),
        grid_longitude=window["longitude"].values.astype(float),
        grid_latitude=window["latitude"].values.astype(float),
        sea=is_sea,
        cells=cells,
    )


def outside_stations(gauges: xr.Dataset, region: Region, network: Network) -> xr.Dataset:
    """Return the gauges outside the region. One inside it that was not chosen is not among them."""
    area = _with_outline(region, gauges)
    positions = Positions(gauges["longitude"].values, gauges["latitude"].values)
    is_inside = _are_wanted(positions, area, Positions(network.longitude, network.latitude), None)
    is_outside = ~is_inside & ~np.isin(gauges["station"].values.astype(str), network.ids)
    if region.polygon is not None:
        boxed = is_outside & in_box(region, *positions)
        is_outside[boxed] = ~on_shores(region, positions.take(boxed))
    return gauges.isel(station=is_outside)


def _are_near_sea(
    stations: xr.Dataset, positions: Positions, cells: Positions, window: xr.DataArray, source: str
) -> np.ndarray:
    """Mark the stations that have one of the sea's `cells` near them. If only some do, warn of the others."""
    # On a very coarse grid, a gauge inside a cell may lie half its diagonal from the centre.
    cell_km = cell_height_km(window["latitude"].values)
    farthest_km = max(FAR_FROM_SEA_KM, cell_km / np.sqrt(2))
    is_near = sphere.EARTH_RADIUS_KM * cKDTree(cells.vectors).query(positions.vectors)[0] < farthest_km
    if is_near.any() and not is_near.all():
        log.warning(
            "Stations %s lie over %.0f km from the region's sea in %s; left out.",
            name_some(labels_of(stations)[~is_near]),
            farthest_km,
            source,
        )
    return is_near


def read_and_tie(
    network: Network, stations: xr.Dataset, altimetry: xr.DataArray, months: np.ndarray, key: str
) -> tuple[Network, Overlap]:
    """Read the months that have altimetry, and tie the gauges that report in them to their nearest cells.

    It returns the tied network and those months. The tie is for the Delaunay reference. A gauge that does not
    report in those months stays about its own mean.
    """
    fields_m = network.read_fields(altimetry, months)
    usable = np.isfinite(fields_m).any(axis=1)
    if not usable.all():
        log.warning("%s: no altimetry in %s; left out.", key, calendar.describe(months[~usable]))
        months, fields_m = months[usable], np.asfortranarray(fields_m[usable])
    differences_m = fields_m[:, network.nearest_cells(are_covered(fields_m))] - network.tie(stations, months)
    shifts_m = np.nansum(differences_m, axis=0) / np.isfinite(differences_m).sum(axis=0).clip(1)
    network = replace(network, offsets_m=network.offsets_m + shifts_m)
    return network, Overlap(months, network.tie(stations, months), fields_m)


def _with_outline(region: Region, gauges: xr.Dataset) -> Region:
    """Return a preset with the outline of its sea in place of its list of stations.

    A list that the user has changed is kept, and any other region is returned as it is.
    """
    outline = resources.files("seatri.conf") / "region" / f"{region.name}.geojson"
    if region.name not in PRESETS or not outline.is_file() or region.stations is None:
        return region
    is_preset = list(map(str, region.stations)) == list(map(str, as_region(region.name).stations or []))
    return replace(
        region, polygon=region.polygon or str(outline), stations=None if is_preset else region.stations
    )


def _useful_stations(gauges: xr.Dataset, region: Region, area: Region) -> xr.Dataset:
    """Return the region's gauges that have a long enough record. `area` is from `_with_outline`."""
    ids, longitude, latitude = (gauges[name].values for name in ("station", "longitude", "latitude"))
    ids = ids.astype(str)
    if area.stations is None:
        is_listed = np.isin(ids, list(map(str, [] if region.stations is None else region.stations)))
        # A preset's outline is drawn around its gauges, and its listed stations are kept even outside it.
        candidates = is_listed | (region.polygon is not None or in_polygon(area, longitude, latitude))
    else:
        candidates = is_listed = np.isin(ids, listed_ids(gauges, region) or [])
    has_record = gauges["height"].count("time").values >= LEAST_MONTHS
    candidates = candidates & ~np.isin(ids, excluded_stations(region.exclude))
    chosen = within_area(gauges, region, candidates, is_listed, has_record)
    # A station is left out if the atmosphere's files lack it, but not if it only lacks a rate.
    if not corrections_of(gauges).keys().isdisjoint(ATMOSPHERIC):
        chosen = warn_of_uncorrected_stations(gauges, chosen)
    if area.stations is not None and (short := chosen & ~has_record).any():
        labels = name_some(labels_of(gauges)[short])
        log.warning("Left out for want of %d months: stations %s.", LEAST_MONTHS, labels)
    chosen &= has_record
    if not chosen.any():
        raise InputError(f"region={region.name} has no station with {LEAST_MONTHS} months. Widen the region.")
    return gauges.isel(station=sorted(np.flatnonzero(chosen), key=lambda at: station_order(ids[at])))


def _are_wanted(cells: Positions, area: Region, stations: Positions, also: Network | None) -> np.ndarray:
    """Mark the cells that lie in the area, or that belong to the network `also`.

    If the area is only a list of stations, it stands for the box around them.
    """
    if area.stations is not None and area.box is None and area.polygon is None:
        west, width = sphere.longitude_span(stations.longitude)
        margin = WINDOW_MARGIN_KM / sphere.KM_PER_DEGREE
        south, north = max(stations.latitude.min() - margin, -90), min(stations.latitude.max() + margin, 90)
        area = Region(box=[west - margin, min(west + width + margin, 360), south, north])
    return (in_box(area, *cells) & in_polygon(area, *cells)) | _are_cells_of(cells, also)


def _are_cells_of(cells: Positions, network: Network | None) -> np.ndarray:
    """Mark the positions that are cells of the network. Without a network, none is marked."""
    if network is None:
        return np.zeros(len(cells.longitude), dtype=bool)
    return network.find_cells(cells.vectors) < len(network.cells)


def _are_gauged_water(sea: np.ndarray, grid: Positions, stations: Positions) -> np.ndarray:
    """Mark the grid's cells that belong to a connected body of water with a gauge beside it.

    `sea` is (latitude, longitude), and the result is flat.
    """
    body_of_cell, count = ndimage.label(sea, np.ones((3, 3)))
    if circles_globe(grid.longitude[: sea.shape[1]]):
        # Water in the first column and water in the last are one body.
        seam = body_of_cell[sea[:, 0] & sea[:, -1]][:, [0, -1]].T
        joins = sparse.coo_array((np.ones(seam.shape[1]), tuple(seam)), (count + 1, count + 1))
        body_of_cell = connected_components(joins, directed=False)[1][body_of_cell]
    wet = np.flatnonzero(sea)
    bodies, vectors = body_of_cell.ravel()[wet], grid.take(wet).vectors
    gauged = np.isin(bodies, bodies[cKDTree(vectors).query(stations.vectors)[1]])
    # A fragment without a gauge is kept if the nearest other water is.
    settled = gauged | (np.bincount(bodies)[bodies] > _MOST_CELLS_OF_A_FRAGMENT)
    gauged[~settled] = gauged[settled][cKDTree(vectors[settled]).query(vectors[~settled])[1]]
    return np.isin(np.arange(sea.size), wet[gauged])
