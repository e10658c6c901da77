"""The way by water from a place to a model's cells, which tells its own sea from one across an isthmus.

The way is a least-cost path over a raster of the coastlines. Land is dear but not forbidden, because the
coastlines close many lagoons, locks and rivers on which true quays lie.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra

from seatri import sphere
from seatri.io.coastlines import is_land
from seatri.study.network import Network

PIXEL_KM = 2.0
_LAND_FACTOR = 10.0  # A kilometre of land costs as much as this many of water.
# A cell is of another sea if its way costs this much more than the straight line. That lets a fjord wind,
# and a way cross a spit or a dam, but not 12 km of land.
_MOST_DETOUR_KM = 100.0
_FARTHEST_KM = 400.0  # A cell beyond this is too far to be anybody's own sea, and is not tested.
_NEIGHBOURS = ((0, 1), (1, 0), (1, 1), (1, -1))  # With their opposites, these are a pixel's eight steps.


class Surroundings(NamedTuple):
    """A square raster of the land around a position, which is its middle pixel."""

    longitude: np.ndarray  # (columns,)
    latitude: np.ndarray  # (rows,)
    land: np.ndarray  # (rows, columns)

    @classmethod
    def of(cls, longitude: float, latitude: float, reach_km: float) -> "Surroundings":
        half = int(np.ceil(reach_km / PIXEL_KM))
        north_degrees = PIXEL_KM / sphere.KM_PER_DEGREE
        east_degrees = north_degrees / max(np.cos(np.radians(latitude)), north_degrees * half / 180)
        # A pixel is water if any of four samples in it is, which keeps narrow channels open.
        samples = np.arange(-half - 0.25, half + 0.5, 0.5)
        samples_on_land = is_land(longitude + east_degrees * samples, latitude + north_degrees * samples)
        land = np.asarray(samples_on_land.reshape(2 * half + 1, 2, 2 * half + 1, 2).all(axis=(1, 3)))
        steps = np.arange(-half, half + 1)
        return cls(longitude + east_degrees * steps, latitude + north_degrees * steps, land)

    def inland_km(self) -> float:
        """Return the distance from the middle to the nearest water, which is infinite if there is none."""
        steps = np.argwhere(~self.land) - len(self.land) // 2
        return float(PIXEL_KM * np.hypot(*steps.T).min(initial=np.inf))

    def costs_km(self, land_factor: float) -> np.ndarray:
        """Return the (rows, columns) cost of the cheapest way from the middle to each pixel.

        The land between the middle and its nearest water costs no more than water.
        """
        graph = _step_costs_km(np.where(self.land, land_factor, 1.0))
        costs_km = dijkstra(graph, directed=False, indices=self.land.size // 2).reshape(self.land.shape)
        return costs_km - (land_factor - 1) * self.inland_km()


def cell_by_water(network: Network, longitude: float, latitude: float, nearest: int) -> int | None:
    """Return the nearest cell in the position's own sea, or None if land parts it from all that are near.

    `nearest` is the nearest cell as the crow flies.
    """
    position = sphere.unit_vectors(np.array(longitude), np.array(latitude))
    straight_km = sphere.distance_km(network.cell_vectors, position)
    if (_LAND_FACTOR - 1) * straight_km[nearest] <= _MOST_DETOUR_KM or straight_km[nearest] > _FARTHEST_KM:
        return nearest
    reach_km = straight_km[nearest] + _MOST_DETOUR_KM
    cells = np.flatnonzero(straight_km <= reach_km)
    costs_km = _costs_km(
        longitude, latitude, network.cell_longitude[cells], network.cell_latitude[cells], reach_km
    )
    own = cells[costs_km <= straight_km[cells] + _MOST_DETOUR_KM]
    return int(own[straight_km[own].argmin()]) if len(own) else None


def _costs_km(
    longitude: float, latitude: float, to_longitude: np.ndarray, to_latitude: np.ndarray, reach_km: float
) -> np.ndarray:
    """Return the cost of the cheapest way from a position to each of some others, which are within reach.

    The land between either end and its nearest water costs no more than water. So a town may lie up a
    river, and a coastal cell's centre on land.
    """
    around = Surroundings.of(longitude, latitude, reach_km)
    if around.land.all():  # The sea is a lake, of which the coastlines know nothing.
        return np.zeros(len(to_longitude))

    half = len(around.land) // 2
    steps = (
        (to_latitude - latitude) / (around.latitude[1] - around.latitude[0]),
        sphere.wrap_longitude(to_longitude - longitude) / (around.longitude[1] - around.longitude[0]),
    )
    rows, columns = (half + np.rint(each).astype(int).clip(-half, half) for each in steps)
    inland_km = PIXEL_KM * ndimage.distance_transform_edt(around.land)
    return (around.costs_km(_LAND_FACTOR) - (_LAND_FACTOR - 1) * inland_km)[rows, columns]


def _step_costs_km(factors: np.ndarray) -> sparse.csr_array:
    """Return the (pixels, pixels) graph of the steps between neighbours, from each pixel's cost per km."""
    # SciPy 1.14 finds paths only in graphs with 32-bit indices.
    pixels = np.arange(factors.size, dtype=np.int32).reshape(factors.shape)
    padded: np.ndarray = np.pad(pixels, 1, constant_values=-1)
    starts, ends, costs_km = [], [], []
    for north, east in _NEIGHBOURS:
        beside = padded[1 + north : 1 + north + len(pixels), 1 + east : 1 + east + factors.shape[1]]
        starts.append(pixels[beside >= 0])
        ends.append(beside[beside >= 0])
        mean_factors = (factors.flat[starts[-1]] + factors.flat[ends[-1]]) / 2
        costs_km.append(PIXEL_KM * np.hypot(north, east) * mean_factors)
    edges = np.concatenate(starts), np.concatenate(ends)
    return sparse.csr_array((np.concatenate(costs_km), edges), (factors.size, factors.size))
