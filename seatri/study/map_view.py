"""The projection and the extent of a map in a figure. A model's own projection is separate."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from pyproj import Proj

from seatri import sphere

_WIDEST_AZIMUTHAL_KM = 4500  # Further from its centre, an azimuthal map distorts shapes too much.
# Places that span half the longitudes, and all lie beyond this latitude, get a map centred on the pole.
_LOWEST_POLAR_DEGREES = 35
_WHOLE_GLOBE_DEGREES = 300  # Places that span this many degrees of longitude get a map of the whole globe.
# The margin around the places is a share of the map's longer side, with a least width.
_MARGIN_SHARE = 0.04
_LEAST_MARGIN_KM = 20
_MOST_ASPECT_RATIO = 4  # Places in a row still get a map that is high enough for its labels.
# The box of longitudes and latitudes in view is found on a square lattice, and then widened a little.
_LATTICE_POINTS = 41
_BOX_MARGIN_SHARE = 0.02
_AROUND_POLE_DEGREES = 270  # A view that spans more longitude than this holds a pole.


@dataclass(frozen=True)
class MapView:
    """An equal-area map, in Lambert's azimuthal projection about a centre or in Equal Earth."""

    centre_longitude: float
    centre_latitude: float | None  # None for Equal Earth.
    bounds_km: tuple[float, float, float, float] = (0, 0, 0, 0)  # Left, bottom, right, top.

    @classmethod
    def around(cls, longitude: np.ndarray, latitude: np.ndarray) -> "MapView":
        """Return the view that suits these places.

        Its numbers are rounded, so that nearly equal views are equal and share what is cached for them.
        """
        west, width = sphere.longitude_span(longitude)
        south, north = float(latitude.min()), float(latitude.max())
        middle = round(west + width / 2, 1), round((south + north) / 2, 1)
        distances_km = sphere.distance_km(
            sphere.unit_vectors(longitude, latitude), sphere.unit_vectors(*np.array(middle))
        )
        if width >= 180 and max(south, -north) > _LOWEST_POLAR_DEGREES:
            view = cls(0, 90 if north > 0 else -90)
        elif distances_km.max() <= _WIDEST_AZIMUTHAL_KM:
            view = cls(*middle)
        elif width < _WHOLE_GLOBE_DEGREES:
            view = cls(middle[0], None)
        else:
            right, top = cls(0, None).project(np.array([180, 0]), np.array([0, 90])).max(axis=0).tolist()
            return cls(0, None, (-right, -top, right, top))
        points = view.project(view.unwrap(longitude), latitude)
        sides_km = np.ptp(points, axis=0)
        margin_km = max(_MARGIN_SHARE * sides_km.max(), _LEAST_MARGIN_KM)
        halves_km = np.maximum(sides_km, sides_km.max() / _MOST_ASPECT_RATIO) / 2 + margin_km
        centre_km = (points.min(axis=0) + points.max(axis=0)) / 2
        left, bottom, right, top = np.round([*(centre_km - halves_km), *(centre_km + halves_km)], -1).tolist()
        return cls(view.centre_longitude, view.centre_latitude, (left, bottom, right, top))

    @property
    def has_seam(self) -> bool:
        """Whether the map is cut along the meridian opposite its centre."""
        return self.centre_latitude is None

    @property
    def size_km(self) -> tuple[float, float]:
        left, bottom, right, top = self.bounds_km
        return right - left, top - bottom

    @property
    def shows_pole(self) -> bool:
        """Whether the meridians meet in a point inside the map."""
        return not self.has_seam and self.box[1] - self.box[0] > 359

    @cached_property
    def box(self) -> tuple[float, float, float, float]:
        """The west, east, south and north sides of a box that holds the whole view. It may run past 180°."""
        centre = self.centre_longitude
        if self.has_seam:
            return centre - 180, centre + 180, -90, 90
        left, bottom, right, top = self.bounds_km
        lattice = np.meshgrid(
            np.linspace(left, right, _LATTICE_POINTS), np.linspace(bottom, top, _LATTICE_POINTS)
        )
        east_of_centre, latitude = _projection(self.centre_latitude)(*lattice, inverse=True)
        spare = _BOX_MARGIN_SHARE * np.ptp(latitude)
        south, north = max(latitude.min() - spare, -90), min(latitude.max() + spare, 90)
        if np.ptp(east_of_centre) > _AROUND_POLE_DEGREES:
            south, north = (south, 90) if north > -south else (-90, north)
            return centre - 180, centre + 180, south, north
        return centre + east_of_centre.min() - spare, centre + east_of_centre.max() + spare, south, north

    def unwrap(self, longitude: np.ndarray) -> np.ndarray:
        """Return the same longitudes, shifted by whole turns to within 180° of the centre."""
        return sphere.eastward_from(self.centre_longitude - 180, longitude)

    def project(self, longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
        """Return the (..., 2) map coordinates in km of places whose longitudes are unwrapped.

        A place beyond the map's seam is moved onto the seam.
        """
        east_of_centre = longitude - self.centre_longitude
        if self.has_seam:
            east_of_centre = np.clip(east_of_centre, -180, 180)
        points = _projection(self.centre_latitude)(east_of_centre, np.clip(latitude, -90, 90))
        return np.stack(points, axis=-1)


@cache
def _projection(centre_latitude: float | None) -> Proj:
    name = "eqearth" if centre_latitude is None else f"laea +lat_0={centre_latitude}"
    return Proj(f"+proj={name} +R={1000 * sphere.EARTH_RADIUS_KM} +units=km")
