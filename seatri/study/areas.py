"""A region's area, which is its box and polygon, and the stations that the paper's network takes from it."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import numpy as np
import shapely
import xarray as xr
from scipy.spatial import cKDTree

from seatri import months as calendar
from seatri import sphere
from seatri.errors import InputError, name_some
from seatri.files import sha256
from seatri.io import geojson
from seatri.io.gauges.dataset import heights_of, labels_of, station_order
from seatri.notices import Log
from seatri.study.corrections import warn_of_uncorrected_stations
from seatri.study.exclusions import excluded_stations
from seatri.study.network import HARBOUR_KM, Network, Positions
from seatri.study.regions import PRESETS, Region, as_region
from seatri.study.shores import REACH_KM, are_beside, are_within, in_shape, land_share, with_swapped_axes

log = Log(__name__)

_KEY = "region.polygon"
SAME_POSITION_KM = 0.01  # Stations within 10 m of each other cannot both be corners of triangles.
# A station that is listed by id needs a year of the baseline, or one month if the baseline is short.
_LEAST_LISTED_MONTHS = 12
_SHORT_BASELINE_MONTHS = 24
_ROUNDING = 1e-9  # Without it, rounding could pass a station that has exactly the least coverage.
# An outline is swapped if over the first share of it is land, and under the second with its axes exchanged.
_MOSTLY_LAND, _HARDLY_LAND = 0.5, 0.15
_HARDLY_COVERED, _MOSTLY_COVERED = 0.3, 0.7  # The same holds for its share within the altimetry's grid.


def in_box(region: Region, longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    """Mark the places in the region's box, or all places if it has no box."""
    if region.box is None:
        return np.ones(np.shape(longitude), dtype=bool)
    west, east, south, north = region.box
    east = east if east > west else east + 360
    return (sphere.eastward_from(west, longitude) <= east) & (latitude >= south) & (latitude <= north)


def in_polygon(region: Region, longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    """Mark the places in the region's polygon, or all places if it has no polygon."""
    if region.polygon is None:
        return np.ones(np.shape(longitude), dtype=bool)
    return in_shape(_outline(region.polygon), longitude, latitude)


def on_shores(region: Region, gauges: Positions) -> np.ndarray:
    """Mark the gauges in the region's polygon or beside its sea, or all gauges if it has no polygon."""
    if region.polygon is None:
        return np.ones(len(gauges.longitude), dtype=bool)
    return are_beside(_outline(region.polygon), gauges)


def within_area(
    gauges: xr.Dataset, region: Region, candidates: np.ndarray, is_listed: np.ndarray, has_record: np.ndarray
) -> np.ndarray:
    """Mark those of the `candidates` that lie in the region's box and on the shores of its polygon.

    All three masks are (stations,). A warning names each listed station that is left out. Among those with
    a long enough record, it also names the ones that are near the polygon but outside it, kept or not.
    """
    positions, labels = Positions(gauges["longitude"].values, gauges["latitude"].values), labels_of(gauges)
    boxed = candidates & in_box(region, *positions)
    if (unboxed := candidates & is_listed & ~boxed).any():
        log.warning("Listed stations %s lie outside region.box; left out.", name_some(labels[unboxed]))
    if region.polygon is None:
        return boxed
    outline, chosen = _outline(region.polygon), boxed.copy()
    chosen[boxed] = are_beside(outline, positions.take(boxed))
    if (ashore := chosen & has_record & ~in_shape(outline, *positions)).any():
        log.warning(
            "%s: stations %s lie outside %s but stand beside its sea, so they count as its own. "
            "region.exclude leaves stations out.",
            *(_KEY, name_some(labels[ashore]), region.polygon),
        )
    is_expected = is_listed | (has_record & are_within(outline, positions, REACH_KM))
    if (lost := boxed & ~chosen & is_expected).any():
        log.warning(
            "%s: stations %s lie outside %s, by another sea or far from its own; left out. "
            "To use one, draw the polygon around it.",
            *(_KEY, name_some(labels[lost]), region.polygon),
        )
    return chosen


def describe_polygon(region: Region) -> dict[str, str] | None:
    """Return the name and checksum of the polygon's file, and its outline as well-known text (WKT)."""
    if region.polygon is None:
        return None
    path = Path(region.polygon).expanduser()
    return {"source": path.name, "sha256": sha256([path]), "wkt": shapely.to_wkt(_outline(path))}


def area_label(
    name: str, box: Sequence[float] | None, polygon: dict[str, str] | None, network: Network
) -> str:
    """Return the region's name. A region without a name is labelled by its polygon, box or stations."""
    if name != "custom":
        return name
    if polygon is not None:
        return f"custom {Path(polygon['source']).stem}"
    if box is None:
        west, width = sphere.longitude_span(network.longitude)
        east = west + width if west + width <= 180 else west + width - 360
        box = np.round([west, east, network.latitude.min(), network.latitude.max()]).tolist()
    return f"custom [{','.join(f'{side:zg}' for side in box)}]"


def check_polygon(region: Region, gauges: xr.Dataset, altimetry: xr.DataArray, least_stations: int) -> None:
    """Refuse a polygon whose axes are swapped, and warn of a side that may be meant to cross the date line.

    Two seas can mirror each other, as the Baltic and the Arabian Sea do. So more gauges in the mirror image
    prove nothing, unless the polygon as written has fewer than the `least_stations`, or lies off the grid or
    on land.
    """
    if region.polygon is None:
        return
    written = geojson.read_outline(Path(region.polygon).expanduser(), _KEY, warn=True)
    west, south, east, north = written.bounds
    if max(-west, east) > 90:
        return
    swapped = with_swapped_axes(written)
    positions = Positions(gauges["longitude"].values, gauges["latitude"].values)
    grid = _extent(altimetry)
    positions = positions.take(are_within(grid, positions, REACH_KM))
    count, swapped_count = (are_within(each, positions, HARBOUR_KM).sum() for each in (written, swapped))
    if swapped_count <= count:
        return
    if count < least_stations <= swapped_count:
        evidence = f"has {count} gauges within the altimetry"
    elif _share_within(written, grid) < _HARDLY_COVERED and _share_within(swapped, grid) > _MOSTLY_COVERED:
        evidence = "lies mostly outside the altimetry"
    elif land_share(written) > _MOSTLY_LAND and land_share(swapped) < _HARDLY_LAND:
        evidence = "is mostly land"
    else:
        return
    raise InputError(
        f"{_KEY}: the axes of {region.polygon} seem swapped. It spans longitudes {west:g} to {east:g} and "
        f"latitudes {south:g} to {north:g}, and {evidence}; the other way round it has {swapped_count} "
        "gauges. Give each corner as longitude, then latitude. If they are so, give data that cover it."
    )


def _extent(altimetry: xr.DataArray) -> shapely.Geometry:
    """Return the box of the altimetry's grid, which stands twice so that it covers both hemispheres."""
    west, width = sphere.longitude_span(altimetry["longitude"].values)
    south, north = altimetry["latitude"].values.min(), altimetry["latitude"].values.max()
    return shapely.union_all(
        [shapely.box(start, south, start + width, north) for start in (west, west - 360)]
    )


def _share_within(outline: shapely.Geometry, extent: shapely.Geometry) -> float:
    return outline.intersection(extent).area / outline.area


def _outline(polygon: str | PathLike) -> shapely.Geometry:
    return geojson.read_outline(Path(polygon).expanduser(), _KEY)


def select_stations(gauges: xr.Dataset, region: Region, baseline: np.ndarray) -> xr.Dataset:
    """Return the region's stations that have enough values in the baseline, with one for each position."""
    ids = gauges["station"].values.astype(str)
    longitude, latitude = gauges["longitude"].values, gauges["latitude"].values
    counts = np.isfinite(heights_of(gauges, ids, baseline)).sum(axis=0)
    listed = listed_ids(gauges, region)
    if listed is None:
        enough = counts > region.min_coverage * len(baseline) + _ROUNDING
        rule = f"values in more than {region.min_coverage:.0%} (region.min_coverage)"
    else:
        least = 1 if len(baseline) < _SHORT_BASELINE_MONTHS else _LEAST_LISTED_MONTHS
        enough = counts >= least
        rule = "at least 1 month" if least == 1 else f"at least {least} months"
    is_listed = np.isin(ids, listed or [])
    candidates = ~np.isin(ids, excluded_stations(region.exclude)) & (is_listed | (listed is None))
    chosen = warn_of_uncorrected_stations(gauges, within_area(gauges, region, candidates, is_listed, enough))
    if (short := chosen & is_listed & ~enough).any():
        log.warning(
            "Left out for want of %s of the baseline: stations %s.", rule, name_some(labels_of(gauges)[short])
        )
    best_first = sorted(np.flatnonzero(chosen & enough), key=lambda at: (-counts[at], station_order(ids[at])))
    kept = _one_for_each_position(np.array(best_first, dtype=int), labels_of(gauges), longitude, latitude)
    if len(kept) < 3:
        raise InputError(
            f"region={region.name} has {chosen.sum()} stations, and {len(kept)} with {rule} of the baseline "
            f"{calendar.describe(baseline)}; three are needed. Widen the region or change the baseline."
            + (" A box or polygon alone needs region=custom." if listed and region.name in PRESETS else "")
        )
    stations = gauges.isel(station=sorted(kept, key=lambda at: station_order(ids[at])))
    warn_of_flags(stations)
    return stations


def warn_of_flags(stations: xr.Dataset) -> None:
    """Name the stations that PSMSL flags for attention."""
    if "flagged" in stations and stations["flagged"].any():
        flagged = labels_of(stations)[stations["flagged"].values]
        log.warning(
            "PSMSL flags stations %s: read their documentation. region.exclude leaves stations out.",
            name_some(flagged),
        )


def listed_ids(gauges: xr.Dataset, region: Region) -> list[str] | None:
    """Return the ids that `region.stations` lists, or None if it lists none.

    An id that the gauges lack is an error in the user's own list, and a warning in a preset's.
    """
    if region.stations is None:
        return None
    listed = [str(station) for station in region.stations]
    is_preset = region.name in PRESETS and listed == list(map(str, as_region(region.name).stations or []))
    if is_preset and region.name == "north_sea" and gauges.attrs.get("synthetic"):
        return gauges["station"].values.tolist()  # The synthetic North Sea has ids of its own.
    known = set(gauges["station"].values.astype(str))
    unknown = [station for station in listed if station not in known]
    source = gauges.attrs.get("source", "the gauges")
    if is_preset and len(listed) - len(unknown) < 3:
        raise InputError(
            f"region={region.name} lists PSMSL ids that {source} lacks. Give the PSMSL archive with "
            "data=files, or use region=custom with region.stations, region.box or region.polygon."
        )
    if unknown and not is_preset:
        raise InputError(f"region.stations: {source} has no station {name_some(unknown)}. Check the ids.")
    if unknown:
        log.warning("%s lacks stations %s of region=%s.", source, name_some(unknown), region.name)
    return listed


def _one_for_each_position(
    best_first: np.ndarray, labels: np.ndarray, longitude: np.ndarray, latitude: np.ndarray
) -> np.ndarray:
    """Return the station indices `best_first`, without those that share the position of an earlier one."""
    vectors = sphere.unit_vectors(longitude[best_first], latitude[best_first])
    dropped: dict[int, str] = {}
    for better, worse in sorted(cKDTree(vectors).query_pairs(SAME_POSITION_KM / sphere.EARTH_RADIUS_KM)):
        if better not in dropped:
            dropped.setdefault(worse, f"{labels[best_first[better]]} over {labels[best_first[worse]]}")
    if dropped:
        log.warning(
            "Of stations at one position the better covered is kept: %s.", name_some(dropped.values())
        )
    return np.delete(best_first, list(dropped))
