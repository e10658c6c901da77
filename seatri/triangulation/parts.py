"""Splitting a problem of low order into independent parts, and solving the small parts by enumeration.

An edge of Delaunay's triangulation that no candidate crosses is in every triangulation. Such edges cut the
convex hull into parts, and the optimum of the whole consists of the optimum of each part. A small part has so
few triangulations that comparing them all is quicker than calling SCIP.
"""

from collections import defaultdict

import numpy as np

from seatri.triangulation.geometry import Geometry, sorted_unique

_MOST_POINTS = 200  # The test for crossing edges takes time and memory in the square of the number of points.
_MOST_CANDIDATES_PER_TRIANGLE = 4  # With more candidates, nearly every edge is crossed.
_MOST_CANDIDATES_TO_LIST = 48  # A larger part has so many triangulations that SCIP is quicker.
_MOST_STEPS = 4000  # The enumeration gives up after this many steps, and leaves its part to SCIP.
_MOST_LISTED_ROWS = 2_000_000  # Beyond this many triangles, the memoised triangulations are dropped.

Edge = tuple[int, int]


class KnownTriangulations:
    """A memo of `list_triangulations`, since the same parts recur in many subsets of one geometry."""

    def __init__(self) -> None:
        self._known: dict[bytes, np.ndarray | None] = {}
        self._row_count = 0

    def of(self, triangles: np.ndarray, is_delaunay: np.ndarray) -> np.ndarray | None:
        """Return `list_triangulations` of a part whose `triangles` index the whole geometry."""
        key = triangles.tobytes() + is_delaunay.tobytes()
        known = self._known  # Another thread may replace the attribute, but never removes an entry.
        if key not in known:
            if self._row_count > _MOST_LISTED_ROWS:
                self._known, self._row_count = {}, 0
            known = self._known
            known[key] = listed = list_triangulations(triangles, is_delaunay)
            self._row_count += len(triangles) + (0 if listed is None else listed.size)
        return known[key]


class Parts:
    """The candidates of one set of points, divided into parts, with every triangulation of the small parts.

    `unlisted` holds the rows of the candidates in the parts that are too large to list. SCIP chooses among
    those. `listed_count` is the number of triangles in all listed triangulations.
    """

    def __init__(
        self,
        subset: Geometry,
        point_indices: np.ndarray,
        triangles: np.ndarray,
        delaunay: np.ndarray,
        known: KnownTriangulations,
    ) -> None:
        """Divide the candidates `triangles`, of which the rows `delaunay` are Delaunay's triangulation.

        `triangles` indexes `subset`, which holds the points `point_indices` of the geometry of `known`.
        """
        is_delaunay = np.zeros(len(triangles), dtype=bool)
        is_delaunay[delaunay] = True
        is_unlisted = np.zeros(len(triangles), dtype=bool)
        self._is_fixed = is_delaunay.copy()  # A triangle that is a part by itself is in every triangulation.
        # Each small part has an array (triangulations, triangles) of rows of the candidates.
        self._triangulations: list[np.ndarray] = []
        corners = point_indices[triangles]
        for rows in _parts_with_a_choice(subset, triangles):
            self._is_fixed[rows] = False
            listed = None
            if len(rows) <= _MOST_CANDIDATES_TO_LIST:
                listed = known.of(corners.take(rows, axis=0), is_delaunay[rows])
            if listed is None:
                is_unlisted[rows] = True
            else:
                self._triangulations.append(rows.take(listed))
        self.unlisted = np.flatnonzero(is_unlisted)
        self.listed_count = sum(triangulations.size for triangulations in self._triangulations)

    @staticmethod
    def saves_time(subset: Geometry, candidate_count: int, triangle_count: int) -> bool:
        """Say whether these candidates are likely to fall into small parts."""
        has_few = candidate_count <= _MOST_CANDIDATES_PER_TRIANGLE * triangle_count
        return has_few and not subset.spherical and len(subset) <= _MOST_POINTS

    def cheapest(self, costs: np.ndarray) -> np.ndarray:
        """Return a mask of the optimal triangles outside `unlisted`, for `costs` (problems, candidates)."""
        is_chosen = np.tile(self._is_fixed, (len(costs), 1))
        best = []
        for triangulations in self._triangulations:
            totals = np.add.reduce(costs.take(triangulations, axis=1), axis=2)  # (problems, triangulations)
            best.append(triangulations.take(totals.argmin(axis=1), axis=0))
        if best:
            is_chosen[np.arange(len(costs))[:, None], np.concatenate(best, axis=1)] = True
        return is_chosen


def list_triangulations(triangles: np.ndarray, is_delaunay: np.ndarray) -> np.ndarray | None:
    """Return every triangulation of a part, or None if there are too many.

    The result is (triangulations, triangles), and holds rows of the part's candidates `triangles`. It comes
    from a depth-first search with an advancing front. The front holds the directed edges that still need a
    triangle on their left, and starts as the part's border.
    """
    edges_of = [((a, b), (b, c), (c, a)) for a, b, c in triangles.tolist()]
    rows_left_of: dict[Edge, list[int]] = defaultdict(list)
    for row, edges in enumerate(edges_of):
        for edge in edges:
            rows_left_of[edge].append(row)
    delaunay_edges = {edge for row in np.flatnonzero(is_delaunay).tolist() for edge in edges_of[row]}
    border = frozenset((a, b) for a, b in delaunay_edges if (b, a) not in delaunay_edges)
    triangle_count = int(is_delaunay.sum())  # All triangulations of a part have equally many triangles.

    found: list[tuple[int, ...]] = []
    waiting: list[tuple[frozenset[Edge], tuple[int, ...]]] = [(border, ())]
    for _ in range(_MOST_STEPS):
        if not waiting:
            return np.array(found)
        front, placed = waiting.pop()
        if not front:
            found.append(placed)
        elif len(placed) < triangle_count:
            for row in rows_left_of[min(front)]:
                opened = [(b, a) for a, b in edges_of[row] if (a, b) not in front]
                if front.isdisjoint(opened):  # Otherwise the triangle overlaps one that is already placed.
                    new_front = front.difference(edges_of[row]).union(opened)
                    waiting.append((new_front, (*placed, row)))
    return None


def _parts_with_a_choice(subset: Geometry, triangles: np.ndarray) -> list[np.ndarray]:
    """Return the ascending rows of the candidates of each part that has more than one candidate."""
    count, heads = len(subset), triangles[:, [1, 2, 0]]
    keys = np.minimum(triangles, heads) * count + np.maximum(triangles, heads)
    edges = sorted_unique(keys)
    edge_rows = edges.searchsorted(keys)  # (candidates, 3)
    low, high = np.divmod(edges, count)
    sides = subset.sides(low, high)  # (points, edges)
    # Two edges cross if the line of each separates the ends of the other.
    separates = sides[low] * sides[high] < 0  # (edges, edges)
    is_crossed = np.asarray((separates & separates.T).any(axis=1))

    # Candidates are in one part if they share a link: a crossed edge, or one side of an uncrossed edge.
    is_left_of_uncrossed = (triangles < heads) & ~is_crossed[edge_rows]
    labels = _connected_components(2 * edge_rows + is_left_of_uncrossed, link_count=2 * len(edges))
    by_label, sizes = np.argsort(labels, kind="stable"), np.bincount(labels)
    ends = np.cumsum(sizes)[sizes > 1].tolist()
    return [by_label[end - size : end] for end, size in zip(ends, sizes[sizes > 1].tolist(), strict=True)]


def _connected_components(links: np.ndarray, link_count: int) -> np.ndarray:
    """Label each candidate with the lowest row that it can reach through the `links` (candidates, 3).

    The labels are found by label propagation with pointer jumping.
    """
    candidate_count = len(links)
    flat_links = links.T.ravel()
    labels = np.arange(candidate_count)
    while True:
        link_labels = np.full(link_count, candidate_count)
        np.minimum.at(link_labels, flat_links, np.concatenate([labels, labels, labels]))
        reached = link_labels[flat_links].reshape(3, -1).min(axis=0)
        if (reached == labels).all():
            return labels
        labels = reached[reached]
