"""The work on a set of points that depends on no costs, and its memoisation for subsets of one geometry."""

import math
from functools import cached_property

import numpy as np

from seatri.triangulation.candidates import Candidates, find_candidates
from seatri.triangulation.geometry import Geometry, check_triangulations
from seatri.triangulation.parts import KnownTriangulations, Parts
from seatri.triangulation.program import Program

_TIE_BREAK = 1e-7  # A scaled cost above SCIP's tolerance, but only 1e-12 of Delaunay's total.
_GOLDEN_FRACTION = 0.6180339887  # Its multiples spread evenly modulo 1, so sums of tie-breaks seldom tie.
_MOST_KNOWN_ROWS = 1_500_000  # About 100 MB of memoised candidates and listed triangles.

_SETS_WORTH_A_TABLE = 12  # A `TripleTable` takes as long to make as about this many searches for candidates.
_MOST_POINTS = 64  # A bit set is one 64-bit word.
_CLEARANCE = 1e-12  # A bound on the rounding error of the orientation and in-circle tests on scaled points.


class PointSet:
    """The candidates of some points. Nothing here depends on costs, so any number of solvers can share it.

    `geometry` holds only these points, which are the points `point_indices` of a whole geometry. The
    candidates are given twice: `local_triangles` indexes `geometry`, and `triangles` indexes the whole.
    """

    def __init__(
        self,
        geometry: Geometry,
        candidates: Candidates,
        point_indices: np.ndarray | None = None,
        known: KnownTriangulations | None = None,
    ) -> None:
        self.geometry = geometry
        self.local_triangles, self.order = candidates.triangles, candidates.order
        self.triangles = (
            candidates.triangles if point_indices is None else point_indices[candidates.triangles]
        )
        self.delaunay = self._find_delaunay()
        candidate_count = len(self.triangles)
        # Triangles over land all cost nothing. This tiny cost, (candidates,), decides between such equals: it
        # prefers Delaunay's triangles, and ranks the others in a fixed pseudo-random order.
        self.tie_break = _TIE_BREAK * (1 + np.arange(candidate_count) ** 2 * _GOLDEN_FRACTION % 1)
        self.tie_break[self.delaunay] = 0
        self.parts: Parts | None = None
        has_choice = candidate_count > len(self.delaunay)
        wants_parts = has_choice and Parts.saves_time(geometry, candidate_count, len(self.delaunay))
        if point_indices is not None and known is not None and wants_parts:
            self.parts = Parts(geometry, point_indices, self.local_triangles, self.delaunay, known)
        self._delaunay_is_checked = False

    def check(self, triangulations: list[np.ndarray]) -> None:
        """Raise unless each of these sets of rows of the candidates, and Delaunay's, is a triangulation."""
        distinct = {rows.tobytes(): rows for rows in (self.delaunay, *triangulations)}
        if len(distinct) > 1 or not self._delaunay_is_checked:
            check_triangulations(self.geometry, self.local_triangles[np.array(list(distinct.values()))])
            self._delaunay_is_checked = True

    def _find_delaunay(self) -> np.ndarray:
        """Return the rows of Delaunay's triangles.

        Where four or more points lie on one circle, triangles of order 0 overlap. The least total length of
        the edges then decides.
        """
        rows = np.flatnonzero(self.order == 0)
        triangles = self.local_triangles[rows]
        directed_edges = np.sort(triangles * len(self.geometry) + triangles[:, [1, 2, 0]], axis=None)
        overlap = (directed_edges[1:] == directed_edges[:-1]).any()
        if not overlap:
            return rows
        corners = self.geometry.scaled[triangles]
        perimeters = np.linalg.norm(corners - corners[:, [1, 2, 0]], axis=2).sum(axis=1)
        return rows[Program(triangles, self.geometry).solve(perimeters).chosen]


class KnownCandidates:
    """A memo of the `PointSet` of each subset of one geometry, since months and models meet the same ones.

    An answer never depends on what was asked before. Without `keeps_sets`, the sets themselves are not kept,
    but only the tables that speed up all of them.
    """

    def __init__(self, geometry: Geometry, keeps_sets: bool = True) -> None:
        self._geometry, self._keeps_sets = geometry, keeps_sets
        self._triangulations = KnownTriangulations()
        self._known: dict[tuple[float, bytes], PointSet] = {}
        self._row_count = self._search_count = 0

    def of(self, k: float, point_indices: np.ndarray) -> PointSet:
        """Return the candidates of order k of these points."""
        key = (k, point_indices.tobytes())
        points = self._known.get(key)
        if points is None:
            subset = self._geometry.subset(point_indices)
            candidates = self._candidates(subset, k, point_indices)
            points = PointSet(subset, candidates, point_indices, self._triangulations)
            if self._keeps_sets:
                self._remember(key, points)
        return points

    def _remember(self, key: tuple[float, bytes], points: PointSet) -> None:
        if self._row_count > _MOST_KNOWN_ROWS:
            self._known, self._row_count = {}, 0
        self._known[key] = points
        self._row_count += len(points.triangles) + len(points.geometry)
        if points.parts:
            self._row_count += points.parts.listed_count

    def _candidates(self, subset: Geometry, k: float, point_indices: np.ndarray) -> Candidates:
        """Search for the candidates, or read them from the table of triples once that is worth making."""
        self._search_count += 1
        ascending = len(point_indices) >= 3 and (point_indices[1:] > point_indices[:-1]).all()
        if self._search_count > _SETS_WORTH_A_TABLE and ascending and self._triples.applies:
            return self._triples.candidates(k, point_indices)
        return find_candidates(subset, k)

    @cached_property
    def _triples(self) -> "TripleTable":
        return TripleTable(self._geometry)

    def __reduce__(self) -> tuple[type, tuple[Geometry, bool]]:
        """Pickle this without what it has memoised, which keeps a model small on its way to a worker."""
        return KnownCandidates, (self._geometry, self._keeps_sets)


class TripleTable:
    """The points in every triangle of a few planar points, and those in its circumcircle.

    Each set of points is a bit set, so one AND restricts it to any subset.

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
        x, y = (points - points[:, None]).transpose(2, 0, 1)  # (a, p) The coordinates of p - a.
        side = x[:, :, None] * y[:, None] - y[:, :, None] * x[:, None]  # (a, b, p) det[a, b, p].
        self._left = (side > _CLEARANCE) @ self._bits  # (a, b) The points left of the line from a to b.

        a, b, c = np.ogrid[:count, :count, :count]
        a, b, c = np.nonzero((a < b) & (a < c) & (side > _CLEARANCE))  # The triangles' corners.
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
        edges = tails * self._point_count + tails[:, [1, 2, 0]]  # Flat indices into (a, b).
        left = self._left & present
        left_side_fits = left == 0  # (a, b)
        is_first_circle = (self._in_circle[rows, None] & left.take(edges)) == 0
        left_side_fits.put(edges[is_first_circle], True)
        return (left_side_fits & left_side_fits.T).take(edges).all(axis=1)
