"""The weights that give a global grid's mean over the ocean."""

import numpy as np
import shapely

from seatri import sphere
from seatri.io.coastlines import land

# A grid that reaches this latitude on both sides holds over nine tenths of the ocean.
_LEAST_REACH_DEGREES = 65.0
_WIDEST_SEAM_IN_STEPS = 1.5  # The ends of a global axis of longitudes lie one step apart, up to rounding.


def spans_ocean(longitude: np.ndarray, latitude: np.ndarray) -> bool:
    """Say whether these ascending axes go round the globe and reach both polar seas."""
    seam_degrees = 360 - np.ptp(longitude)
    is_closed = seam_degrees <= _WIDEST_SEAM_IN_STEPS * np.diff(longitude).max(initial=0)
    reach_degrees = min(-latitude[0], latitude[-1]) + np.diff(latitude).max(initial=0) / 2
    return bool(is_closed and reach_degrees >= _LEAST_REACH_DEGREES)


def ocean_weights(longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    """Return the (latitude, longitude) weights of an area mean over the ocean, which add up to one."""
    east, north = np.meshgrid(sphere.wrap_longitude(longitude), latitude)
    # The box is wider than the globe, so that a cell on the date line is not on a polygon's edge.
    shores = [shapely.Polygon(ring) for ring in land(-181, 181, -90, 90, "crude")]
    cells = shapely.STRtree(shapely.points(east.ravel(), north.ravel()))
    weights = np.cos(np.radians(north))
    weights.flat[cells.query(shores, predicate="intersects")[1]] = 0
    return weights / weights.sum()
