"""Ruling out candidates that no optimum uses, before SCIP sees a program of high order.

An edge flip replaces the diagonal of two neighbouring triangles by the other diagonal. No flip improves an
optimal triangulation. So across each inner edge, a triangle of the optimum has a neighbour with which a flip
gains nothing. A candidate that lacks such a neighbour is dropped, which may leave other candidates without
one. The technique is known as the LMT skeleton, for "locally minimal triangulation".
"""

import numpy as np

from seatri.triangulation.geometry import Geometry

_MOST_POINTS = 64  # The table of half-edges takes memory in the cube of the number of points.
_LEAST_CANDIDATES_PER_POINT = 40  # With fewer candidates, SCIP is quicker without this step.
_LEAST_GAIN = 1e-9  # A flip must gain more than the rounding error of a sum of scaled costs.


class Flips:
    """Every pair of candidates that meet in an edge, and the pair that a flip of that edge gives.

    A half-edge is a directed edge of one candidate. Number `3 * row + corner` starts at that corner.
    """

    def __init__(self, triangles: np.ndarray, point_count: int) -> None:
        tail, head, apex = (triangles[:, corners].ravel() for corners in ([0, 1, 2], [1, 2, 0], [2, 0, 1]))
        edge, opposite = tail * point_count + head, head * point_count + tail  # Keys.
        absent = len(tail)  # The number that stands for the half-edges of triangles that are not candidates.
        half_edge = np.full(point_count**3, absent, dtype=np.int32)  # Indexed by (tail, head, apex).
        half_edge[edge * point_count + apex] = np.arange(len(tail))
        sizes = np.bincount(edge, minlength=point_count**2)  # The half-edges of each directed edge.
        self._on_hull = sizes[opposite] == 0  # (half-edges,)

        # Pair each half-edge from a low to a high index with every half-edge in the opposite direction.
        ascending = np.flatnonzero(tail < head)
        counts = sizes[opposite[ascending]]
        by_edge = np.argsort(edge.astype(np.int16), kind="stable")  # NumPy sorts short integers by radix.
        shifts = sizes.cumsum()[opposite[ascending]] - counts.cumsum()
        left = ascending.repeat(counts)
        right = by_edge[np.arange(len(left)) + shifts.repeat(counts)]
        self._pairs = left, right  # Both are (pairs,), as are the two below.
        # A flip gives the triangles (left apex, low, right apex) and (right apex, high, left apex).
        from_apex = (apex * point_count + tail) * point_count
        self._flipped_pairs = (
            half_edge[from_apex[left] + apex[right]],
            half_edge[from_apex[right] + apex[left]],
        )

    @staticmethod
    def saves_time(geometry: Geometry, candidate_count: int) -> bool:
        """Say whether ruling out candidates takes less time than it saves SCIP."""
        has_many = candidate_count > _LEAST_CANDIDATES_PER_POINT * len(geometry)
        return has_many and not geometry.spherical and len(geometry) <= _MOST_POINTS

    def survivors(self, scaled_costs: np.ndarray) -> np.ndarray:
        """Return the rows of the candidates that an optimum of the `scaled_costs` (candidates,) may use."""
        # A half-edge has its triangle's cost. The absent one costs infinitely much, so no flip gains by it.
        costs = np.append(np.repeat(scaled_costs, 3), np.inf)
        (left, right), (first, second) = self._pairs, self._flipped_pairs
        staying = np.flatnonzero(
            costs[left] + costs[right] <= costs.take(first) + costs.take(second) + _LEAST_GAIN
        )
        while True:
            left, right = left[staying], right[staying]
            has_neighbour = self._on_hull.copy()  # An edge on the hull needs no neighbour.
            has_neighbour[left] = has_neighbour[right] = True
            survives = has_neighbour[0::3] & has_neighbour[1::3] & has_neighbour[2::3]
            half_edge_survives = survives.repeat(3)
            staying = (half_edge_survives[left] & half_edge_survives[right]).nonzero()[0]
            if len(staying) == len(left):
                return np.flatnonzero(survives)
