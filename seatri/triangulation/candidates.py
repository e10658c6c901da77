"""The candidates: the triangles that a triangulation of order k can use, and the limits on their number.

The search starts from Delaunay's edges. It finds the triangles of order at most k on each edge, and goes on
with the edges of those triangles, until no new edge turns up.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.spatial import ConvexHull, Delaunay, QhullError, cKDTree

from seatri.errors import InputError
from seatri.triangulation.circles import EdgeTriangles, join, scan_edges, surely_useless
from seatri.triangulation.geometry import Geometry, NoTriangleError, cross, sorted_unique

# Beyond these sizes, a solve would not end in useful time.
MOST_POINTS = 100_000
MOST_POINTS_AT_ANY_ORDER = 150
_MOST_POINTS_TIMES_ORDER_SQUARED = 2_000_000  # The number of candidates grows roughly with this product.

_ENTRIES_PER_SCAN = 60_000  # A scan of this many pairs of an edge and a point stays in the processor's cache.
_MOST_POINTS_TO_SIEVE = 55  # With more points, growing the edges is quicker than trying every pair.
# In a large set of points, a patch of nearby edges is scanned against the points of one ball around it.
_EDGES_PER_PATCH = 128
_NEIGHBOURS_PER_ORDER = 64  # The first ball holds k + 2 times this many points.
_BALL_GROWTH = 4  # If a ball is too small for an edge, the next one holds this many times its points.
_DIAMETER_SAFETY_FACTOR = 1.01  # Room for the rounding error of a circumcircle's diameter.
_LEAST_TWICE_AREA = 1e-11  # The diameter of a flatter triangle's circumcircle is too inexact to rely on.


@dataclass(frozen=True)
class Candidates:
    """The candidates of one set of points, sorted by their corners."""

    triangles: np.ndarray  # (candidates, 3)
    order: np.ndarray  # (candidates,)


def find_candidates(geometry: Geometry, k: float) -> Candidates:
    """Return all empty triangles of order at most k whose edges can be in a triangulation of that order."""
    if not geometry.spans_triangle():
        raise NoTriangleError("All points lie on one line, so they span no triangle. Add a point off it.")
    count = len(geometry)
    check_size(count, k)
    highest_order = count - 3  # A circle can hold all points but its triangle's corners.
    order_limit = int(min(k, highest_order))
    is_small_plane = count <= _MOST_POINTS_TO_SIEVE and not geometry.spherical
    starts_with_all_edges = order_limit == highest_order or is_small_plane
    new_edges = _possible_edges(geometry, order_limit) if starts_with_all_edges else _seed_edges(geometry)
    seen_edges = new_edges  # Both hold sorted keys.
    keys, orders, across_counts = [], [], []
    while len(new_edges):
        edges = np.column_stack(np.divmod(new_edges, count))
        found = join(list(_scan(geometry, edges, order_limit)))
        low, high, apex = edges[:, 0][found.edge], edges[:, 1][found.edge], found.apex
        keys.append(_anticlockwise_keys(low, high, apex, found.on_left, count))
        orders.append(found.order)
        across_counts.append(found.across)
        if starts_with_all_edges:
            break
        reached = sorted_unique(np.concatenate([_edge_keys(low, apex, count), _edge_keys(high, apex, count)]))
        positions = np.searchsorted(seen_edges, reached) % len(seen_edges)
        new_edges = reached[seen_edges[positions] != reached]
        seen_edges = np.sort(np.concatenate([seen_edges, new_edges]))
    return _empty_triangles(
        np.concatenate(keys), np.concatenate(orders), np.concatenate(across_counts), count
    )


def check_size(point_count: int, k: float) -> None:
    """Raise an `InputError` if there are too many points for the order k."""
    if point_count > MOST_POINTS:
        raise InputError(f"{point_count} stations are more than the limit of {MOST_POINTS}. Use fewer.")
    highest = math.isqrt(_MOST_POINTS_TIMES_ORDER_SQUARED // max(point_count, 1))
    if point_count > MOST_POINTS_AT_ANY_ORDER and k > highest:
        raise InputError(
            f"k={k} is beyond the limit for {point_count} stations. "
            f"Use k={highest} or less, or at most {MOST_POINTS_AT_ANY_ORDER} stations."
        )


def most_points(k: float) -> int:
    """Return the largest number of points that `check_size` allows at the order k."""
    at_this_order = _MOST_POINTS_TIMES_ORDER_SQUARED / max(k, 1) ** 2
    return int(min(MOST_POINTS, max(MOST_POINTS_AT_ANY_ORDER, at_this_order)))


def _anticlockwise_keys(
    low: np.ndarray, high: np.ndarray, apex: np.ndarray, on_left: np.ndarray, point_count: int
) -> np.ndarray:
    """Return the `triangle_keys` of triangles that are given by an edge, an apex and the apex's side."""
    lowest, highest = np.minimum(low, apex), np.maximum(high, apex)
    middle = low + high + apex - lowest - highest
    ascending_is_anticlockwise = on_left != (middle == apex)
    second = np.where(ascending_is_anticlockwise, middle, highest)
    third = np.where(ascending_is_anticlockwise, highest, middle)
    return (lowest * point_count + second) * point_count + third


def _empty_triangles(keys: np.ndarray, order: np.ndarray, across: np.ndarray, point_count: int) -> Candidates:
    """Keep the triangles that were found from all three of their edges and have no point inside.

    A triangle is empty if every point in its circumcircle lies across one of its edges.
    """
    by_key = np.argsort(keys)
    keys, across = keys[by_key], across[by_key]
    first_of_three = np.flatnonzero(keys[:-2] == keys[2:])
    order = order[by_key[first_of_three]]
    empty = across[first_of_three] + across[first_of_three + 1] + across[first_of_three + 2] == order
    first_two, third = np.divmod(keys[first_of_three[empty]], point_count)
    return Candidates(np.column_stack([*np.divmod(first_two, point_count), third]), order[empty])


def _edge_keys(first: np.ndarray, second: np.ndarray, point_count: int) -> np.ndarray:
    return np.minimum(first, second) * point_count + np.maximum(first, second)


def _possible_edges(geometry: Geometry, k: int) -> np.ndarray:
    """Return the keys of all pairs of points, less those that surely are in no triangulation of order k."""
    count = len(geometry)
    keys = np.flatnonzero(np.arange(count)[:, None] < np.arange(count))
    if k == count - 3:
        return keys
    return keys[~surely_useless(geometry, np.column_stack(np.divmod(keys, count)), k)]


def _seed_edges(geometry: Geometry) -> np.ndarray:
    """Return the keys of the edges from which the search starts.

    One true Delaunay edge is enough, and the edge between the closest two points always is one. The edges of
    Qhull's triangulation only save rounds of the search, so its rounding errors and refusals do no harm.
    """
    count = len(geometry)
    _, neighbours = cKDTree(geometry.vectors).query(geometry.vectors, 2)
    seeds = [_edge_keys(neighbours[:, 0], neighbours[:, 1], count)]
    with suppress(QhullError):
        mesh = ConvexHull(geometry.scaled) if geometry.spherical else Delaunay(geometry.scaled[:, :2])
        corners = mesh.simplices[mesh.simplices.max(axis=1) < count].astype(np.int64)
        seeds.append(_edge_keys(corners, corners[:, [1, 2, 0]], count).ravel())
    return sorted_unique(np.concatenate(seeds))


def _scan(geometry: Geometry, edges: np.ndarray, k: int) -> Iterator[EdgeTriangles]:
    """Yield the triangles of order at most k on the `edges` (edges, 2), in batches.

    An edge is scanned against its neighbourhood where that provably suffices, and else against all points.
    """
    waiting = np.arange(len(edges))
    neighbour_count = _NEIGHBOURS_PER_ORDER * (k + 2)
    while _BALL_GROWTH * neighbour_count < len(geometry) and len(waiting):
        tree = cKDTree(geometry.scaled)
        # The order of a k-d tree's leaves keeps nearby edges together.
        waiting = waiting[cKDTree(geometry.scaled[edges[waiting, 0]]).indices]
        unsettled = []
        for patch in np.array_split(waiting, math.ceil(len(waiting) / _EDGES_PER_PATCH)):
            found, settled = _scan_patch(geometry, tree, edges[patch], neighbour_count, k)
            yield found._replace(edge=patch[found.edge])
            unsettled.append(patch[~settled])
        waiting = np.concatenate(unsettled)
        neighbour_count *= _BALL_GROWTH
    batch_size = max(1, _ENTRIES_PER_SCAN // len(geometry))
    for start in range(0, len(waiting), batch_size):
        batch = waiting[start : start + batch_size]
        found, _ = scan_edges(geometry, edges[batch], np.arange(len(geometry)), k)
        yield found._replace(edge=batch[found.edge])


def _scan_patch(
    geometry: Geometry, tree: cKDTree, edges: np.ndarray, neighbour_count: int, k: int
) -> tuple[EdgeTriangles, np.ndarray]:
    """Scan nearby edges against the points of one ball around them.

    An edge is settled if its widest circles stay inside the ball, since no other point can then matter.
    Return the triangles on the settled edges, and a mask of those edges.
    """
    a, b = geometry.scaled[edges[:, :1]], geometry.scaled[edges[:, 1:]]  # (edges, 1, 3)
    centre = a.mean(axis=(0, 1))
    distances, in_ball = tree.query(centre, neighbour_count)
    ball_radius = distances[-1]
    found, widest = scan_edges(geometry, edges, sorted_unique(np.concatenate([in_ball, edges.ravel()])), k)
    c = geometry.scaled[widest]  # (edges, 2 sides, 3)
    ab, ac, bc = (np.linalg.norm(side, axis=2) for side in (a - b, a - c, b - c))
    twice_area = np.linalg.norm(cross(a - c, b - c), axis=2)
    with np.errstate(divide="ignore", invalid="ignore"):
        diameter = ab * ac * bc / twice_area
    farthest = np.linalg.norm(a - centre, axis=2) + _DIAMETER_SAFETY_FACTOR * diameter
    stays_inside = (widest >= 0) & (twice_area > _LEAST_TWICE_AREA) & (farthest < ball_radius)
    settled = stays_inside.all(axis=1)
    return EdgeTriangles(*(values[settled[found.edge]] for values in found)), settled
