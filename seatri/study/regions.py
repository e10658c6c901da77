"""A region, and the stations that it selects."""

import json
import logging
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import resources
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import shapely
import xarray as xr
import yaml
from scipy.spatial import cKDTree

from seatri import months as calendar
from seatri import sphere
from seatri.errors import InputError, name_some
from seatri.io.gauges.dataset import heights_of, station_order
from seatri.study.corrections import warn_of_uncorrected_stations

log = logging.getLogger(__name__)

PRESETS = ("north_sea", "baltic", "mediterranean", "global")
_SAME_POSITION_KM = 0.01


@dataclass(frozen=True, kw_only=True)
class Region:
    """Which stations to use, and where to triangulate them.

    A station must meet every rule that is given: `stations` (ids), `box` (west, east, south, north in
    degrees; west > east crosses the date line) and `polygon` (a GeoJSON file, which also limits the maps).
    With no rule, all stations qualify. Unless listed by id, they must have values in more than
    `min_coverage` of the baseline.
    """

    name: str = "custom"
    stations: Sequence[int | str] | None = None
    box: Sequence[float] | None = None
    polygon: str | PathLike | None = None
    projection: str = "auto"
    min_coverage: float = 0.7

    def __post_init__(self) -> None:
        if self.stations is not None and not isinstance(self.stations, list | tuple | np.ndarray):
            raise InputError(f"region.stations={self.stations} is not a list. Write it as [7,9,20].")
        if self.box is not None and not _is_box(self.box):
            raise InputError(
                f"region.box={self.box} is not a box. Write [west,east,south,north] in degrees, "
                "with south below north."
            )
        if not (isinstance(self.min_coverage, numbers.Real) and 0 <= self.min_coverage < 1):
            raise InputError(f"region.min_coverage={self.min_coverage} must be at least 0 and below 1.")

    def in_polygon(self, longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
        if self.polygon is None:
            return np.ones(np.shape(longitude), dtype=bool)
        area = _read_polygon(Path(self.polygon).expanduser())
        wrapped = sphere.wrap_longitude(longitude)
        return np.any([shapely.intersects_xy(area, wrapped + turn, latitude) for turn in (-360, 0, 360)], 0)

    def in_box(self, longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
        if self.box is None:
            return np.ones(np.shape(longitude), dtype=bool)
        west, east, south, north = self.box
        east = east if east > west else east + 360
        return (sphere.eastward_from(west, longitude) <= east) & (latitude >= south) & (latitude <= north)


def as_region(region: Region | str) -> Region:
    if isinstance(region, Region):
        return region
    if region not in PRESETS:
        raise InputError(f"region={region} is unknown. Use one of {', '.join(PRESETS)}, or a seatri.Region.")
    preset = resources.files("seatri.conf") / "region" / f"{region}.yaml"
    return Region(name=region, **yaml.safe_load(preset.read_text(encoding="utf-8")))


def select_stations(gauges: xr.Dataset, region: Region, baseline: np.ndarray) -> xr.Dataset:
    """The region's stations that have enough values in the baseline, one for each position."""
    ids = gauges["station"].values.astype(str)
    longitude, latitude = gauges["longitude"].values, gauges["latitude"].values
    counts = np.isfinite(heights_of(gauges, ids, baseline)).sum(axis=0)
    chosen = region.in_box(longitude, latitude) & region.in_polygon(longitude, latitude)
    listed = _listed_ids(gauges, region)
    chosen = warn_of_uncorrected_stations(gauges, chosen if listed is None else chosen & np.isin(ids, listed))
    if listed is None:
        enough = counts > region.min_coverage * len(baseline) + 1e-9
        rule = f"values in more than {region.min_coverage:.0%} (region.min_coverage)"
    else:
        least = 12 if len(baseline) >= 24 else 1
        enough, rule = counts >= least, f"at least {least} month{'s' * (least > 1)}"
        if (chosen & ~enough).any():
            log.warning(
                "Left out for want of %s of the baseline: stations %s.",
                rule,
                name_some(ids[chosen & ~enough]),
            )
    best_first = sorted(np.flatnonzero(chosen & enough), key=lambda at: (-counts[at], station_order(ids[at])))
    kept = _one_for_each_position(np.array(best_first, dtype=int), ids, longitude, latitude)
    if len(kept) < 3:
        raise InputError(
            f"region={region.name} has {chosen.sum()} stations, and {len(kept)} with {rule} of the baseline "
            f"{calendar.describe(baseline)}; three are needed. Widen the region or change the baseline."
            + (" A box or polygon alone needs region=custom." if listed and region.name in PRESETS else "")
        )
    stations = gauges.isel(station=sorted(kept, key=lambda at: station_order(ids[at])))
    if "flagged" in stations and stations["flagged"].any():
        flagged = stations["station"].values[stations["flagged"].values]
        log.warning("PSMSL flags stations %s: read their documentation.", name_some(flagged, 40))
    return stations


def _listed_ids(gauges: xr.Dataset, region: Region) -> list[str] | None:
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
    best_first: np.ndarray, ids: np.ndarray, longitude: np.ndarray, latitude: np.ndarray
) -> np.ndarray:
    vectors = sphere.unit_vectors(longitude[best_first], latitude[best_first])
    dropped: dict[int, str] = {}
    for better, worse in sorted(cKDTree(vectors).query_pairs(_SAME_POSITION_KM / sphere.EARTH_RADIUS_KM)):
        if better not in dropped:
            dropped.setdefault(worse, f"{ids[best_first[better]]} over {ids[best_first[worse]]}")
    if dropped:
        log.warning(
            "Of stations at one position the better covered is kept: %s.", name_some(dropped.values(), 40)
        )
    return np.delete(best_first, list(dropped))


def _is_box(box: Any) -> bool:
    try:
        west, east, south, north = box
        return bool(-90 <= south < north <= 90 and west != east and max(abs(west), abs(east)) <= 360)
    except (TypeError, ValueError):
        return False


def _read_polygon(path: Path) -> shapely.Geometry:
    try:
        shapes = shapely.get_parts(shapely.from_geojson(json.dumps(json.loads(path.read_bytes()))))
    except OSError as error:
        raise InputError(f"region.polygon: cannot read {path} ({error.strerror}). Check the path.") from None
    except (ValueError, shapely.errors.GEOSException) as error:
        raise InputError(f"region.polygon: {path} is not GeoJSON ({error}). Export it as GeoJSON.") from None
    polygons = [shape for shape in shapely.get_parts(shapes) if shape.geom_type == "Polygon"]
    if not polygons or (np.abs(shapely.total_bounds(polygons)) > [360, 90, 360, 90]).any():
        raise InputError(
            f"region.polygon: {path} holds no polygon in degrees. Give longitude, then latitude."
        )
    return shapely.union_all([_across_date_line(polygon) for polygon in polygons])


def _across_date_line(polygon: shapely.Polygon) -> shapely.Geometry:
    """Take a side from 170 to -170 the short way, unless the ring then goes round a pole."""
    rings: list[np.ndarray] = []
    for ring in (polygon.exterior, *polygon.interiors):
        points = shapely.get_coordinates(ring)
        unwrapped = np.unwrap(points[:, 0], period=360)
        whole_turn = np.abs(np.diff(points[:, 0])).max() >= 360 and np.ptp(unwrapped) == 0
        if abs(unwrapped[-1] - unwrapped[0]) < 1 and not whole_turn:
            points[:, 0] = unwrapped
        if rings:
            points[:, 0] = sphere.eastward_from(rings[0][:, 0].min(), points[:, 0])
        rings.append(points)
    return shapely.make_valid(shapely.Polygon(rings[0], rings[1:]))
