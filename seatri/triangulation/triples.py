"""Reading the candidates of any subset of a few planar points from one table of all their triples.

A set of points is a bit set, with one bit for each point. So one AND restricts any set to a subset.
"""

import math

import numpy as np

from seatri.triangulation.candidates import Candidates
from seatri.triangulation.geometry import Geometry

_MOST_POINTS = 64  # A bit set is one 64-bit word.
_CLEARANCE = 1e-12  # This bounds the rounding error of the orientation and in-circle tests on scaled points.


class TripleTable:
    """Holds, for every triangle of the points, the sets of points in the triangle and in its circumcircle.

    The table `applies` only if no three points are nearly on a line and no four nearly on a circle. Its
    floating-point tests are then exact, and `candidates` equals `find_candidates`.
    """

    def __init__(self, geometry: Geometry) -> None:
        self._point_count = count = len(geometry)
        self.applies = not geometry.spherical and count <= _MOST_POINTS
        if not self.applies:
            return
        points = geometry.scaled[:, :2]
        # The product of a mask of the points with these bits is the mask's bit set.
        self._bits = np.uint64(1) << np.arange(count, dtype=np.uint64)
        x, y = (points - points[:, None]).transpose(2, 0, 1)  # (a, p) These are the coordinates of p - a.
        side = x[:, :, None] * y[:, None] - y[:, :, None] * x[:, None]  # (a, b, p) This is det[a, b, p].
        self._left = (side > _CLEARANCE) @ self._bits  # (a, b) These points are left of the line from a to b.

        a, b, c = np.ogrid[:count, :count, :count]
        a, b, c = np.nonzero((a < b) & (a < c) & (side > _CLEARANCE))  # These are the triangles' corners.
        squared_distance = x * x + y * y
        # (triangles, points) The in-circle determinant is negative where the point is inside the circle.
        in_circle = squared_distance[a, b, None] * side[a, c]
        in_circle -= squared_distance[a, c, None] * side[a, b]
        in_circle += squared_distance[a] * side[a, b, c, None]
        self._triangles = np.column_stack([a, b, c])
        self._corners = self._bits[a] | self._bits[b] | self._bits[c]
        self._in_circle = (in_circle < -_CLEARANCE) @ self._bits
        self._covered = self._corners | self._left[a, b] & self._left[b, c] & self._left[c, a]
        none_on_a_line = len(self._triangles) == math.comb(count, 3)
        only_corners_on_circles = np.count_nonzero(np.abs(in_circle) <= _CLEARANCE) == self._triangles.size
        self.applies = bool(none_on_a_line and only_corners_on_circles)

    def candidates(self, k: float, point_indices: np.ndarray) -> Candidates:
        """Return the candidates of three or more ascending `point_indices`, as positions in that array."""
        present = self._bits[point_indices].sum()
        # Of the points in or on a candidate, exactly its corners are present.
        rows = np.flatnonzero(self._covered & present == self._corners)
        order = np.bitwise_count(self._in_circle[rows] & present).astype(np.int64)
        is_kept = order <= k
        if not is_kept.all():
            is_kept[is_kept] = self._have_usable_edges(rows[is_kept], present)
        position = np.empty(self._point_count, dtype=np.int64)
        position[point_indices] = np.arange(len(point_indices))
        return Candidates(position[self._triangles.take(rows[is_kept], axis=0)], order[is_kept])

    def _have_usable_edges(self, rows: np.ndarray, present: np.uint64) -> np.ndarray:
        """Mark those empty triangles of order at most k whose edges can be in a triangulation of that order.

        An edge can be used if each of its sides has no point, or has a first circle with at most k points.
        A circle is the first on a side if it holds no point of that side.
        """
        tails = self._triangles.take(rows, axis=0)
        edges = tails * self._point_count + tails[:, [1, 2, 0]]  # These are flat indices into (a, b).
        left = self._left & present
        left_side_fits = left == 0  # (a, b)
        is_first_circle = (self._in_circle[rows, None] & left.take(edges)) == 0
        left_side_fits.put(edges[is_first_circle], True)
        return (left_side_fits & left_side_fits.T).take(edges).all(axis=1)
