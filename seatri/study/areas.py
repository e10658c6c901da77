"""Which places lie in a region's box and polygon."""

import json
from pathlib import Path

import numpy as np
import shapely

from seatri import sphere
from seatri.errors import InputError
from seatri.study.regions import Region


def in_box(region: Region, longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    if region.box is None:
        return np.ones(np.shape(longitude), dtype=bool)
    west, east, south, north = region.box
    east = east if east > west else east + 360
    return (sphere.eastward_from(west, longitude) <= east) & (latitude >= south) & (latitude <= north)


def in_polygon(region: Region, longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    if region.polygon is None:
        return np.ones(np.shape(longitude), dtype=bool)
    area = _read_polygon(Path(region.polygon).expanduser())
    wrapped = sphere.wrap_longitude(longitude)
    return np.any([shapely.intersects_xy(area, wrapped + turn, latitude) for turn in (-360, 0, 360)], 0)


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
