"""A region's area, which is its box and polygon, and the stations that the paper's network takes from it."""

from collections.abc import Sequence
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
from seatri.study.network import Network
from seatri.study.regions import PRESETS, Region, as_region

log = Log(__name__)

_KEY = "region.polygon"
SAME_POSITION_KM = 0.01  # Stations within 10 m of each other cannot both be corners of triangles.
# A station that is listed by id needs a year of the baseline, or one month if the baseline is short.
_LEAST_LISTED_MONTHS = 12
_SHORT_BASELINE_MONTHS = 24
_ROUNDING = 1e-9  # Without it, rounding could pass a station that has exactly the least coverage.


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
    return in_shape(_area(Path(region.polygon).expanduser()), longitude, latitude)


def in_shape(shape: shapely.Geometry, longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    """Mark the places in a shape, whose longitudes may run past the date line."""
    wrapped = sphere.wrap_longitude(longitude)
    return np.any([shapely.intersects_xy(shape, wrapped + turn, latitude) for turn in (-360, 0, 360)], 0)


def describe_polygon(region: Region) -> dict[str, str] | None:
    """Return the name and checksum of the polygon's file, and its outline as well-known text (WKT)."""
    if region.polygon is None:
        return None
    path = Path(region.polygon).expanduser()
    return {"source": path.name, "sha256": sha256([path]), "wkt": shapely.to_wkt(_area(path))}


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


def warn_of_long_sides(region: Region) -> None:
    """Warn if a side of the region's polygon may have been meant to cross the date line."""
    if region.polygon is not None:
        path = Path(region.polygon)
        geojson.warn_of_long_sides(_polygons(path.expanduser()), path, _KEY)


def _area(path: Path) -> shapely.Geometry:
    """Return the union of a GeoJSON file's polygons."""
    return shapely.union_all(shapely.make_valid(_polygons(path)))


def _polygons(path: Path) -> list[shapely.Polygon]:
    parts = [part for feature in geojson.read_features(path, _KEY) for part in feature.parts]
    polygons = geojson.polygons_among(parts)
    if not polygons or not geojson.is_in_degrees(polygons):
        raise InputError(f"{_KEY}: {path} holds no polygon in degrees. Give longitude, then latitude.")
    return polygons


def select_stations(gauges: xr.Dataset, region: Region, baseline: np.ndarray) -> xr.Dataset:
    """Return the region's stations that have enough values in the baseline, with one for each position."""
    ids = gauges["station"].values.astype(str)
    longitude, latitude = gauges["longitude"].values, gauges["latitude"].values
    counts = np.isfinite(heights_of(gauges, ids, baseline)).sum(axis=0)
    chosen = in_box(region, longitude, latitude) & in_polygon(region, longitude, latitude)
    chosen &= ~np.isin(ids, excluded_stations(region.exclude))
    listed = listed_ids(gauges, region)
    chosen = warn_of_uncorrected_stations(gauges, chosen if listed is None else chosen & np.isin(ids, listed))
    if listed is None:
        enough = counts > region.min_coverage * len(baseline) + _ROUNDING
        rule = f"values in more than {region.min_coverage:.0%} (region.min_coverage)"
    else:
        least = 1 if len(baseline) < _SHORT_BASELINE_MONTHS else _LEAST_LISTED_MONTHS
        enough = counts >= least
        rule = "at least 1 month" if least == 1 else f"at least {least} months"
        if (chosen & ~enough).any():
            log.warning(
                "Left out for want of %s of the baseline: stations %s.",
                rule,
                name_some(labels_of(gauges)[chosen & ~enough]),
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
