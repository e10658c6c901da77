"""Which gauges stand beside the sea that an outline draws, and whether its axes are swapped.

A real outline follows the shore and cuts off estuaries and fjords, so most quays lie just outside it.
"""

import numpy as np
import shapely
from scipy import ndimage

from seatri import sphere
from seatri.io.coastlines import is_land
from seatri.study.network import HARBOUR_KM, Positions
from seatri.study.waterways import PIXEL_KM, Surroundings

REACH_KM = 150.0  # A gauge may lie this far up a fjord or an estuary.
_TOUCHING_KM = 2.0  # Positions of gauges are often rounded to a minute of arc.
_LAND_FACTOR = 40.0  # Within the reach, a way may then cross a spit or a dam, but no isthmus of 5 km.
# Water outside the outline is another sea if it is this wide and this large. Less is a bay, a fjord, or the
# strip between a coarse outline and the true shore.
_LEAST_SEA_WIDTH_KM = 20.0
_LEAST_SEA_KM2 = 4000.0
_LARGEST_POND_KM2 = 100.0  # The coastlines break a narrow river into such ponds.
_LAKE_SHORE_KM = 10.0  # The coastlines lack lakes, so this distance alone tells who stands beside one.
_CIRCLE = np.linspace(0, 2 * np.pi, 24, endpoint=False)
_TURNS = (-360, 0, 360)
_ALL_NEIGHBOURS = np.ones((3, 3))
_SAMPLES = 100  # An outline's share of land is measured on a grid of this many rows and columns.


def in_shape(shape: shapely.Geometry, longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    """Mark the places in a shape, whose longitudes may run past the date line."""
    shapely.prepare(shape)
    wrapped = sphere.wrap_longitude(longitude)
    return np.any([shapely.intersects_xy(shape, wrapped + turn, latitude) for turn in _TURNS], 0)


def are_within(shape: shapely.Geometry, places: Positions, distance_km: float) -> np.ndarray:
    """Mark the places that lie in a shape, or within about this distance of it."""
    shapely.prepare(shape)
    is_known = np.isfinite(places.longitude) & np.isfinite(places.latitude)
    longitude, latitude = (degrees[is_known, None] for degrees in places)
    north_degrees = distance_km / sphere.KM_PER_DEGREE
    east_degrees = north_degrees / np.maximum(np.cos(np.radians(latitude)), north_degrees / 180)
    x = sphere.wrap_longitude(longitude) + east_degrees * np.cos(_CIRCLE)
    y = latitude + north_degrees * np.sin(_CIRCLE)
    is_within = np.zeros(len(is_known), dtype=bool)
    for turn in _TURNS:
        is_within[is_known] |= shapely.intersects(shape, shapely.polygons(np.stack([x + turn, y], axis=-1)))
    return is_within


def are_beside(outline: shapely.Geometry, gauges: Positions) -> np.ndarray:
    """Mark the gauges that lie in the outline, or stand beside its sea."""
    is_beside = are_within(outline, gauges, _TOUCHING_KM)
    for gauge in np.flatnonzero(~is_beside & are_within(outline, gauges, REACH_KM)):
        is_beside[gauge] = _is_beside(outline, gauges.take(np.array([gauge])))
    return is_beside


def _is_beside(outline: shapely.Geometry, gauge: Positions) -> bool:
    """Say whether a short way by water leads from one gauge to the outline, and no shorter to another sea."""
    around = Surroundings.of(gauge.longitude.item(), gauge.latitude.item(), REACH_KM)
    is_inside = in_shape(outline, *np.meshgrid(around.longitude, around.latitude))
    own_sea = is_inside & ~around.land
    if not own_sea.any():
        return bool(around.inland_km() > _LAKE_SHORE_KM and are_within(outline, gauge, _LAKE_SHORE_KM))
    around = around._replace(land=~_large_bodies(~around.land, _LARGEST_POND_KM2) & ~own_sea)
    if around.inland_km() > HARBOUR_KM:
        return False
    costs_km = around.costs_km(_LAND_FACTOR)
    other_sea = _large_bodies(_wide_part(~around.land & ~is_inside), _LEAST_SEA_KM2)
    return bool(costs_km[own_sea].min() <= costs_km[other_sea].min(initial=REACH_KM))


def _wide_part(water: np.ndarray) -> np.ndarray:
    """Return the water that is as wide as a sea, by a morphological opening with a disc."""
    radius = _LEAST_SEA_WIDTH_KM / 2 / PIXEL_KM
    centres = ndimage.distance_transform_edt(water) > radius
    return water & (ndimage.distance_transform_edt(~centres) <= radius + 1) if centres.any() else centres


def _large_bodies(water: np.ndarray, least_km2: float) -> np.ndarray:
    """Return the connected bodies of water that have this area, or that go on beyond the raster."""
    bodies, _ = ndimage.label(water, _ALL_NEIGHBOURS)
    is_large = np.bincount(bodies.ravel()) * PIXEL_KM**2 >= least_km2
    is_large[bodies[[0, -1]]] = is_large[bodies[:, [0, -1]]] = True
    return water & is_large[bodies]


def with_swapped_axes(outline: shapely.Geometry) -> shapely.Geometry:
    """Return the outline with its longitudes as latitudes, and its latitudes as longitudes."""
    return shapely.transform(outline, np.fliplr)


def land_share(outline: shapely.Geometry) -> float:
    """Return the share of the outline that is land, or NaN if it is too thin to sample."""
    west, south, east, north = outline.bounds
    longitude, latitude = np.linspace(west, east, _SAMPLES), np.linspace(south, north, _SAMPLES)
    on_land = is_land(longitude, latitude)[in_shape(outline, *np.meshgrid(longitude, latitude))]
    return float(on_land.mean()) if len(on_land) else np.nan
