"""Linear interpolation in Delaunay's triangles, the reference that every method is scored against."""

import numpy as np
from scipy.spatial import cKDTree

from seatri.model.estimator import Estimator
from seatri.model.surface import LEAST_GAUGES, Interpolator, Surface, reporting
from seatri.sphere import EARTH_RADIUS_KM
from seatri.study.areas import SAME_POSITION_KM
from seatri.study.network import Network, Overlap
from seatri.triangulation.solver import Solver

_TIED_COVERAGE = 0.7  # The paper ties a gauge to the altimetry if it has more than this share of the months.


class Delaunay:
    """Maps in Delaunay's triangles, which are memoised for each set of reporting gauges."""

    def __init__(self, network: Network, stations: np.ndarray | None = None) -> None:
        """If the indices `stations` are given, only those are used."""
        self._stations = np.arange(len(network.ids)) if stations is None else stations
        self._network = network if stations is None else network.of_stations(stations)
        self._draw = Interpolator(self._network)
        self._triangles: dict[bytes, np.ndarray] = {}

    @classmethod
    def of_tied(cls, network: Network, training: Overlap) -> "Delaunay":
        """Return the reference that uses only gauges tied to the altimetry, and only one at each position."""
        tied = np.flatnonzero(np.isfinite(training.heights_m).mean(axis=0) > _TIED_COVERAGE)
        same_position = cKDTree(network.vectors[tied]).query_pairs(SAME_POSITION_KM / EARTH_RADIUS_KM)
        return cls(network, np.delete(tied, [later for _, later in same_position]))

    @classmethod
    def reference_for(cls, estimator: Estimator) -> "Delaunay":
        """Return the reference for an estimator, without any of its gauges that have no known datum."""
        if estimator.takes_every_gauge:
            return cls.of_tied(estimator.network, estimator.training)
        return cls(estimator.network)

    def surface(self, month: int, heights_m: np.ndarray) -> Surface | None:
        return self.through(reporting(heights_m), heights_m)

    def through(self, gauges: np.ndarray, heights_m: np.ndarray) -> Surface | None:
        """Return the surface through the heights of these gauges, or None if they span no triangle."""
        used = np.flatnonzero(np.isin(self._stations, gauges))
        triangles = self._triangles.get(used.tobytes())
        if triangles is None:
            if len(used) < LEAST_GAUGES or not self._network.spans_triangle(used):
                return None
            triangles = Solver(self._network.geometry, 0, used, self._network.candidates).checked_delaunay()
            self._triangles[used.tobytes()] = triangles
        values_m = self._draw(triangles, heights_m[self._stations])
        return Surface(values_m, self._stations[used], self._stations[triangles])
