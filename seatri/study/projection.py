"""Projecting longitudes and latitudes to the plane or the unit sphere, where the triangles are made."""

from functools import lru_cache

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from seatri import sphere
from seatri.errors import InputError

SPHERE = "sphere"
_M_PER_KM = 1000
_WIDEST_PLANE_KM = 6000  # A plane distorts too much if a station lies further than this from its centre.
# Lambert's conformal cone is undefined for parallels that are symmetric about the equator, or at a pole.
_LEAST_ASYMMETRY_DEGREES = 0.01
_HIGHEST_CONE_DEGREES = 89.9


def define_projection(choice: str, longitude: np.ndarray, latitude: np.ndarray) -> str:
    """Turn the choice `region.projection` into a definition for these stations, which a model can store.

    The definition is a PROJ string, an EPSG code or "sphere". "lcc" is Lambert's conformal conic projection,
    and "laea" is his azimuthal equal-area one.
    """
    west, width = sphere.longitude_span(longitude)
    south, north = float(latitude.min()), float(latitude.max())
    vectors = sphere.unit_vectors(longitude, latitude)
    has_cone = abs(south + north) > _LEAST_ASYMMETRY_DEGREES and max(-south, north) < _HIGHEST_CONE_DEGREES
    centre = sphere.wrap_longitude(np.array(west + width / 2)), np.array((south + north) / 2)
    if width >= 180 and choice != "lcc":
        # Stations around a pole form a ring, and their box's centre would lie on the ring, not inside it.
        centre = sphere.to_degrees(vectors.mean(axis=0))
    if choice == "auto":
        if sphere.distance_km(vectors, sphere.unit_vectors(*centre)).max() > _WIDEST_PLANE_KM:
            choice = SPHERE
        elif has_cone and width < 180:
            choice = "lcc"
        else:
            choice = "laea"
    if choice == "lcc" and not has_cone:
        raise InputError(
            "region.projection=lcc has no cone for stations at a pole or symmetric about the equator. "
            "Use region.projection=laea."
        )
    origin = f"+lon_0={float(centre[0])} +lat_0={float(centre[1])} +datum=WGS84 +units=km"
    named = {"laea": f"+proj=laea {origin}", "lcc": f"+proj=lcc +lat_1={south} +lat_2={north} {origin}"}
    definition = named.get(choice, f"EPSG:{choice}" if choice.isdecimal() else choice)
    if not np.isfinite(project(definition, longitude, latitude)).all():
        raise InputError(f"region.projection={choice} cannot show all stations. Use region.projection=auto.")
    return definition


def project(definition: str, longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    """Return (points, 2) planar coordinates, or (points, 3) unit vectors for the sphere.

    A point that the projection cannot show is infinite.
    """
    longitude = sphere.wrap_longitude(longitude)
    if definition == SPHERE:
        return sphere.unit_vectors(longitude, latitude)
    return np.column_stack(_transformer(definition).transform(longitude, latitude))


def unproject(definition: str, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the longitudes and latitudes of points that `project` gave."""
    if definition == SPHERE:
        return sphere.to_degrees(points)
    return _transformer(definition).transform(points[..., 0], points[..., 1], direction="INVERSE")


def km_per_unit(definition: str) -> float:
    """Return the length of the unit of `project`'s coordinates, which on the sphere is the Earth's radius."""
    if definition == SPHERE:
        return sphere.EARTH_RADIUS_KM
    return CRS.from_user_input(definition).axis_info[0].unit_conversion_factor / _M_PER_KM


@lru_cache(maxsize=8)
def _transformer(definition: str) -> Transformer:
    try:
        target = CRS.from_user_input(definition)
        if target.is_projected:
            return Transformer.from_crs("EPSG:4326", target, always_xy=True)
    except ProjError:
        pass
    raise InputError(
        f"region.projection={definition} is not a map projection. "
        "Use auto, lcc, laea, sphere, a PROJ string or a projected EPSG code."
    )
