"""Reading the features of a GeoJSON file (RFC 7946). `key` is always the config key that names the file."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from seatri.errors import InputError
from seatri.notices import Log

log = Log(__name__)

# West, south, east and north. Longitudes may pass 180, so that a shape can cross the date line.
_LARGEST_BOUNDS_DEGREES = (360, 90, 360, 90)


@dataclass(frozen=True)
class Feature:
    """One feature, or one geometry that stands outside any feature."""

    properties: dict[str, Any]  # The properties, with the feature's own `id` among them.
    parts: list[shapely.Geometry]  # Single points, lines or polygons. A feature may have none.
    crs: str | None  # The coordinate system, which files from before RFC 7946 may name.


def read_features(path: Path, key: str) -> list[Feature]:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{key}: cannot read {path} ({error.strerror}). Check the path.") from None
    return parse_features(content, path, key)


def parse_features(content: str | bytes, path: Path, key: str) -> list[Feature]:
    try:
        return list(_features(json.loads(content), None))
    except (ValueError, TypeError, AttributeError, shapely.errors.GEOSException) as error:
        raise InputError(f"{key}: {path} is not GeoJSON ({error}). Export it as GeoJSON.") from None


def polygons_among(parts: Sequence[shapely.Geometry]) -> list[shapely.Polygon]:
    return [part for part in parts if part.geom_type == "Polygon"]


def is_in_degrees(parts: Sequence[shapely.Geometry]) -> bool:
    return bool((np.abs(shapely.total_bounds(parts)) <= _LARGEST_BOUNDS_DEGREES).all())


def warn_of_long_sides(polygons: Sequence[shapely.Polygon], path: Path, key: str) -> None:
    """Warn of a side that spans over 180° of longitude, since the short way round may have been meant."""
    for polygon in polygons:
        for ring in shapely.get_rings(polygon):
            longitude = shapely.get_coordinates(ring)[:, 0]
            steps = abs(np.diff(longitude))
            long = np.flatnonzero((steps > 180) & (steps != 360))
            if len(long):
                west, east = sorted(longitude[long[0] : long[0] + 2])
                log.warning(
                    "%s: a side in %s is taken eastward from %g to %g degrees, as GeoJSON prescribes. "
                    "If it should cross the date line, cut the polygon there, or write %g for %g.",
                    *(key, path, west, east, west + 360, west),
                )
                return


def _features(item: dict[str, Any] | None, outer_crs: str | None) -> Iterator[Feature]:
    """Yield the features of a GeoJSON object. They inherit `outer_crs` unless they name their own."""
    if item is None:
        return
    crs = _crs_of(item) or outer_crs
    if item.get("type") == "FeatureCollection":
        for feature in item.get("features", []):
            yield from _features(feature, crs)
    elif item.get("type") == "Feature":
        geometry = item.get("geometry")
        properties = {"id": item.get("id")} | dict(item.get("properties") or {})
        yield Feature(properties, _parts(geometry), _crs_of(geometry or {}) or crs)
    else:
        yield Feature({}, _parts(item), crs)


def _crs_of(item: dict[str, Any]) -> str | None:
    crs = item.get("crs")
    if not crs:
        return None
    if not isinstance(crs, dict):
        return str(crs)
    properties = crs.get("properties") or {}
    return str(properties.get("name") or properties.get("code") or crs)


def _parts(geometry: dict[str, Any] | None) -> list[shapely.Geometry]:
    """Split a geometry into its single points, lines and polygons."""
    if geometry is None:
        return []
    if geometry.get("type") == "GeometryCollection":
        return [part for member in geometry.get("geometries", []) for part in _parts(member)]
    return [
        part for part in shapely.get_parts(shapely.from_geojson(json.dumps(geometry))) if not part.is_empty
    ]
