"""The triangles that a triangulation of order k can use, grown edge by edge from Delaunay's."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial import ConvexHull, Delaunay, QhullError, cKDTree

from seatri.triangulation.circles import EdgeTriangles, join, scan_edges, surely_useless
from seatri.triangulation.geometry import Geometry, NoTriangleError, cross, sorted_unique
from seatri.triangulation.limits import check_size

_ENTRIES_PER_SCAN = 60_000  # Edges times points: small enough to stay in the processor's cache.
_EDGES_PER_PATCH = 128
_NEIGHBOURS_PER_ORDER = 64
_MOST_POINTS_TO_SIEVE = 55  # With more, growing is quicker than trying every pair.


@dataclass(frozen=True)
class Candidates:
    triangles: np.ndarray  # (t, 3), anticlockwise, lowest corner first, sorted.
    order: np.ndarray  # Points strictly inside each circumcircle.


def find_candidates(geometry: Geometry, k: float) -> Candidates:
    """All empty triangles of order at most k whose three edges can be in a triangulation of that order."""
    if not geometry.spans_triangle():
        raise NoTriangleError("All points lie on one line, so they span no triangle. Add a point off it.")
    count = len(geometry)
    check_size(count, k)
    order_limit = int(min(k, count - 3))
    complete = order_limit == count - 3 or (count <= _MOST_POINTS_TO_SIEVE and not geometry.spherical)
    seen = fresh = _possible_edges(geometry, order_limit) if complete else _seed_edges(geometry)
    keys, orders, beyonds = [], [], []
    while len(fresh):
        edges = np.column_stack(np.divmod(fresh, count))
        found = join(list(_scan(geometry, edges, order_limit)))
        low, high, apex = edges[:, 0][found.edge], edges[:, 1][found.edge], found.apex
        first, last = np.minimum(low, apex), np.maximum(high, apex)
        middle = low + high + apex - first - last
        ascending = found.on_left != (middle == apex)
        keys.append((first * count + np.where(ascending, middle, last)) * count)
        keys[-1] += np.where(ascending, last, middle)
        orders.append(found.order)
        beyonds.append(found.beyond)
        if complete:
            break
        reached = sorted_unique(np.concatenate([_edge_keys(low, apex, count), _edge_keys(high, apex, count)]))
        fresh = reached[seen[np.searchsorted(seen, reached) % len(seen)] != reached]
        seen = np.sort(np.concatenate([seen, fresh]))
    return _empty_triangles(np.concatenate(keys), np.concatenate(orders), np.concatenate(beyonds), count)


def _empty_triangles(keys: np.ndarray, order: np.ndarray, beyond: np.ndarray, count: int) -> Candidates:
    """Keep the triangles found from all three edges that have no point inside them."""
    by_key = np.argsort(keys)
    keys, beyond = keys[by_key], beyond[by_key]
    start = np.flatnonzero(keys[:-2] == keys[2:])
    order = order[by_key[start]]
    empty = beyond[start] + beyond[start + 1] + beyond[start + 2] == order
    pair, third = np.divmod(keys[start[empty]], count)
    return Candidates(np.column_stack([*np.divmod(pair, count), third]), order[empty])


def _edge_keys(first: np.ndarray, second: np.ndarray, count: int) -> np.ndarray:
    return np.minimum(first, second) * count + np.maximum(first, second)


def _possible_edges(geometry: Geometry, k: int) -> np.ndarray:
    """Every edge that may be in a triangulation of order k, so that none is left to grow."""
    count = len(geometry)
    keys = np.flatnonzero(np.arange(count)[:, None] < np.arange(count))
    if k == count - 3:
        return keys
    return keys[~surely_useless(geometry, np.column_stack(np.divmod(keys, count)), k)]


def _seed_edges(geometry: Geometry) -> np.ndarray:
    """Edges to grow from. One true Delaunay edge is enough, and the closest pair always is one.

    Qhull's edges only save rounds, so its rounding errors and refusals do no harm.
    """
    count = len(geometry)
    _, neighbours = cKDTree(geometry.vectors).query(geometry.vectors, 2)
    seeds = [_edge_keys(neighbours[:, 0], neighbours[:, 1], count)]
    try:
        mesh = ConvexHull(geometry.scaled) if geometry.spherical else Delaunay(geometry.scaled[:, :2])
        corners = mesh.simplices[mesh.simplices.max(axis=1) < count].astype(np.int64)
        seeds.append(_edge_keys(corners, corners[:, [1, 2, 0]], count).ravel())
    except QhullError:
        pass
    return sorted_unique(np.concatenate(seeds))


def _scan(geometry: Geometry, edges: np.ndarray, k: int) -> Iterator[EdgeTriangles]:
    """Scan edges against their neighbourhood where that provably suffices, else against all points."""
    waiting = np.arange(len(edges))
    neighbours = _NEIGHBOURS_PER_ORDER * (k + 2)
    while 4 * neighbours < len(geometry) and len(waiting):
        tree = cKDTree(geometry.scaled)
        waiting = waiting[cKDTree(geometry.scaled[edges[waiting, 0]]).indices]  # Spatial order.
        unsettled = []
        for patch in np.array_split(waiting, -(-len(waiting) // _EDGES_PER_PATCH)):
            found, settled = _scan_patch(geometry, tree, edges[patch], neighbours, k)
            yield found._replace(edge=patch[found.edge])
            unsettled.append(patch[~settled])
        waiting, neighbours = np.concatenate(unsettled), 4 * neighbours
    step = max(1, _ENTRIES_PER_SCAN // len(geometry))
    for start in range(0, len(waiting), step):
        batch = waiting[start : start + step]
        found, _ = scan_edges(geometry, edges[batch], np.arange(len(geometry)), k)
        yield found._replace(edge=batch[found.edge])


def _scan_patch(
    geometry: Geometry, tree: cKDTree, edges: np.ndarray, neighbours: int, k: int
) -> tuple[EdgeTriangles, np.ndarray]:
    """Scan against the points of one ball. An edge is settled if its widest circles stay inside the ball."""
    a, b = geometry.scaled[edges[:, :1]], geometry.scaled[edges[:, 1:]]
    centre = a.mean(axis=(0, 1))
    distances, near = tree.query(centre, neighbours)
    found, last = scan_edges(geometry, edges, sorted_unique(np.concatenate([near, edges.ravel()])), k)
    c = geometry.scaled[last]
    ab, ac, bc, twice_area, offset = (
        np.linalg.norm(vector, axis=2) for vector in (a - b, a - c, b - c, cross(a - c, b - c), a - centre)
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        diameter = ab * ac * bc / twice_area
    inside = (last >= 0) & (twice_area > 1e-11) & (offset + 1.01 * diameter < distances[-1])
    settled = inside.all(axis=1)
    return EdgeTriangles(*(field[settled[found.edge]] for field in found)), settled
