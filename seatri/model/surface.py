"""One month's map, and its drawing by linear interpolation in triangles."""

from typing import NamedTuple

import numpy as np

from seatri.study.network import Network
from seatri.triangulation.cover import Interpolation

LEAST_GAUGES = 3  # A triangle has three corners, so fewer gauges give no interpolated map.


class Surface(NamedTuple):
    """One month's map on the cells of a network."""

    values_m: np.ndarray  # (cells,) Cells outside the triangles are NaN.
    gauges: np.ndarray  # The stations with these indices gave their heights to the map.
    triangles: np.ndarray  # (triangles, 3) Each row indexes three of the estimator's nodes.
    training_month: int | None = None  # A method sets this if one month's altimetry chose the triangles.
    gap: float = 0.0  # The optimality gap is above zero if a time limit left the triangles unproven.
    gauges_m: np.ndarray | None = None  # (stations,) The heights with their gaps filled, if the method can.
    # `Errors.with_errors` adds the standard error and the ensemble of equally likely maps.
    error_m: np.ndarray | None = None  # (cells,)
    members_m: np.ndarray | None = None  # (members, cells)


class Interpolator:
    """Linear interpolation in triangles, on a network's cells.

    It memoises the cells' weights in the last triangulation, because consecutive months often share one.
    """

    def __init__(self, network: Network) -> None:
        self._network = network
        self._last: tuple[bytes, Interpolation] | None = None

    def locate(self, triangles: np.ndarray) -> Interpolation:
        """Return each cell's corners and barycentric weights in these (triangles, 3)."""
        key = triangles.tobytes()
        last = self._last  # A local name keeps the result safe from a served model's other threads.
        if last is None or last[0] != key:
            last = key, self._network.known_cells.interpolation(triangles)
            self._last = last
        return last[1]

    def __call__(self, triangles: np.ndarray, heights_m: np.ndarray) -> np.ndarray:
        """Interpolate (stations,) heights to (cells,) values, which are NaN outside the triangles."""
        interpolation = self.locate(triangles)
        values_m = np.full(len(self._network.cells), np.nan)
        values_m[interpolation.cell] = interpolation(heights_m)
        return values_m


def reporting(heights_m: np.ndarray) -> np.ndarray:
    """Return the indices of the stations that have a height."""
    return np.flatnonzero(np.isfinite(heights_m))
