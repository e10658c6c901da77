"""Finding the third points that make a triangle of order at most k with a given edge.

Each other point p fixes one circle through the edge's ends a and b. The code names these quantities:

    side      = det[a, b, p]       It is positive if p lies on the left of the edge.
    power     = (p - a)·(p - b)    This is p's power with respect to the circle whose diameter is the edge.
    parameter = power / side       It grows as the circle's centre moves to the left.
    reach     = power / |side|     It grows as the circle bulges further on p's own side.

A point on the left is inside the circles of a greater parameter than its own, and a point on the right is
inside those of a smaller one. So one sort by parameter gives the number of points in every circle.

The first circle on a side is that of least reach. If it holds more than k points, the edge is "useless",
which means that no triangulation of order k has it.
"""

from bisect import bisect_left, bisect_right
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from seatri.triangulation.geometry import DETERMINANT_ERROR, Geometry, cross

_POWER_ERROR = 3e-14  # A bound on the rounding error of a power.
_UNCERTAIN_SIDE = 4 * DETERMINANT_ERROR  # `_ratio_error` holds only where |side| is greater than this.
# Where every |side| is above this, the error of a parameter is far below this times 1 + |parameter|.
_CLEARANCE = 1e-6
_MOST_PASSES = 12  # To find more of the smallest values, a partition is quicker than a pass for each.
_LARGEST_BYTE = 255


class EdgeTriangles(NamedTuple):
    """Triangles of order at most k. A triangle is listed once for each of its edges that was scanned."""

    edge: np.ndarray  # The row of the scanned edge.
    apex: np.ndarray  # The index of the third point.
    on_left: np.ndarray  # True if the apex lies on the left of the edge.
    order: np.ndarray
    across: np.ndarray  # The number of points in the circumcircle that lie on the other side of the edge.


def scan_edges(
    geometry: Geometry, edges: np.ndarray, point_indices: np.ndarray, k: int
) -> tuple[EdgeTriangles, np.ndarray]:
    """Find the triangles of order at most k on the `edges` (edges, 2), among the sorted `point_indices`.

    An edge that is useless or passes through a point gets no triangles. The scan is in floating point, and
    is repeated in exact arithmetic for each edge on which rounding could have changed the answer.

    Return the triangles, and (edges, 2 sides) the point of the widest circle that was tried on each side.
    That point is -1 where a side has too few points.
    """
    rows = np.arange(len(edges))[:, None]
    points = geometry.scaled.take(point_indices, axis=0)
    a, b = geometry.scaled.take(edges.T, axis=0)
    # Five arrays share one block, as the C allocator would give smaller ones back after each scan.
    workspace = np.empty((5, len(edges), len(points)))
    side = np.matmul(cross(a, b), points.T, out=workspace[0])  # (edges, points)
    power = np.matmul(_power_coefficients(a, b).T, _lifted(points), out=workspace[1])
    ends = np.searchsorted(point_indices, edges)
    side[rows, ends], power[rows, ends] = 1.0, np.inf  # An infinite reach leaves out the edge's own ends.
    absolute_side = np.abs(side, out=workspace[2])
    least_side = absolute_side.min(axis=1, keepdims=True)
    power_error = np.full((len(edges), 1), _POWER_ERROR)
    if geometry.spherical:
        # Rounded vectors are not quite of unit length, which tilts the caps of a short edge.
        power_error *= 1 + 1 / np.linalg.norm(a - b, axis=1, keepdims=True)

    # Only the first k + 1 circles on a side can have order at most k. One more reveals a tie with the last.
    kept = min(k + 2, len(points))
    with np.errstate(divide="ignore", invalid="ignore"):
        reach = np.divide(power, absolute_side, out=power)
        nearest, nearest_reach = _first_on_each_side(reach, side, kept, workspace[2:])
        parameter = np.concatenate([nearest_reach[0], -nearest_reach[1]], axis=1)  # (edges, 2 * kept)
        by_parameter = np.argsort(parameter, axis=1)
        parameter = parameter[rows, by_parameter]
        exists = np.isfinite(parameter)
        error = _ratio_error(parameter, power_error, least_side)
        may_swap = parameter[:, 1:] - parameter[:, :-1] <= error[:, 1:] + error[:, :-1]
    doubtful = (may_swap & exists[:, 1:] & exists[:, :-1]).any(axis=1)
    doubtful |= least_side[:, 0] <= _UNCERTAIN_SIDE

    on_left = by_parameter < kept
    order, across = _count_points_inside(on_left)
    is_first_circle = exists & (across == order)
    useless = (is_first_circle & (order > k)).any(axis=1)
    edge, rank = np.nonzero(exists & (order <= k) & ~(useless | doubtful)[:, None])
    apex_on_left = on_left[edge, rank]
    side_number = (~apex_on_left).astype(np.intp)
    apex = point_indices[nearest[side_number, edge, by_parameter[edge, rank] % kept]]
    found = [EdgeTriangles(edge, apex, apex_on_left, order[edge, rank], across[edge, rank])]

    for row in np.flatnonzero(doubtful):
        shortlist = point_indices[_shortlist(reach[row], side[row], power_error[row, 0], ends[row], k)]
        found.append(_scan_exactly(geometry, int(row), edges[row], shortlist, k))
    widest = nearest[[[0], [1]], rows[:, 0], nearest_reach.argmax(axis=2)]  # (2 sides, edges)
    has_enough_points = np.isfinite(nearest_reach).all(axis=2)
    return join(found), np.where(has_enough_points, point_indices[widest], -1).T


def surely_useless(geometry: Geometry, edges: np.ndarray, k: int) -> np.ndarray:
    """Return a mask of the planar edges that are useless by a margin that rounding cannot bridge.

    This test needs no sort, so it is a quick sieve before `scan_edges`.
    """
    points = geometry.scaled
    a, b = points.take(edges.T, axis=0)
    # The points are the first axis, which NumPy reduces fastest. Reusing the arrays saves time too.
    side, reach, scratch = np.empty((3, len(points), len(edges)))
    np.matmul(points, cross(a, b).T, out=side)
    np.matmul(_lifted(points).T, _power_coefficients(a, b), out=reach)
    ends = edges.T, np.arange(len(edges))
    side[ends], reach[ends] = 1.0, np.inf
    absolute_side = np.abs(side, out=scratch)
    is_clear = absolute_side.min(axis=0) > _CLEARANCE
    with np.errstate(divide="ignore", invalid="ignore"):
        reach /= absolute_side
        side *= np.inf  # The maximum with a signed infinity hides the points of one side.
        right_reach = np.fmax(reach, side, out=scratch)
        left_reach = np.fmax(reach, np.negative(side, out=side), out=reach)
        useless = np.zeros(len(edges), dtype=bool)
        for own_reach, other_reach in ((left_reach, right_reach), (right_reach, left_reach)):
            first = own_reach.min(axis=0)
            inside = other_reach < -first - _CLEARANCE * (1 + np.abs(first))
            # Bytes add up fastest. An overflow could only keep an edge, which `scan_edges` then drops.
            useless |= inside.view(np.uint8).sum(axis=0, dtype=np.uint8) > min(k, _LARGEST_BYTE)
    return is_clear & useless


def join(batches: list[EdgeTriangles]) -> EdgeTriangles:
    """Concatenate batches of triangles."""
    if len(batches) == 1:
        return batches[0]
    return EdgeTriangles(*(np.concatenate(arrays) for arrays in zip(*batches, strict=True)))


def _lifted(points: np.ndarray) -> np.ndarray:
    """Return (5, points), which holds the three coordinates of each point p, then 1, then p·p."""
    lifted = np.empty((5, len(points)))
    lifted[:3] = points.T
    lifted[3] = 1.0
    lifted[4] = np.einsum("ij,ij->i", points, points)
    return lifted


def _power_coefficients(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return (5, edges), whose dot product with a lifted point is its power, -(a + b)·p + a·b + p·p."""
    coefficients = np.empty((5, len(a)))
    coefficients[:3] = -(a + b).T
    coefficients[3] = np.einsum("ij,ij->i", a, b)
    coefficients[4] = 1.0
    return coefficients


def _ratio_error(ratio: np.ndarray, power_error: np.ndarray | float, absolute_side: np.ndarray) -> np.ndarray:
    """Return a bound on the rounding error of a parameter or a reach: twice its first-order error."""
    return 2 * (power_error + np.abs(ratio) * DETERMINANT_ERROR) / absolute_side


def _count_points_inside(on_left: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return how many points each circle holds, and how many of those lie across the edge from its own point.

    `on_left` and both results are (edges, circles). The circles are sorted by parameter, and half of them
    belong to each side.
    """
    circle_count = on_left.shape[1]
    lefts_so_far = np.cumsum(on_left, axis=1)
    rights_so_far = np.arange(1, circle_count + 1) - lefts_so_far
    lefts_inside = lefts_so_far - on_left
    rights_inside = circle_count // 2 - rights_so_far
    return lefts_inside + rights_inside, np.where(on_left, rights_inside, lefts_inside)


def _first_on_each_side(
    reach: np.ndarray, side: np.ndarray, kept: int, workspace: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the columns and the values of the `kept` smallest reaches on the left and on the right.

    `reach` and `side` are (edges, points), and `workspace` is room for three such arrays. Both results are
    (2 sides, edges, kept). Where a side has too few points, the remaining values are infinite.
    """
    by_side = workspace[1:]
    # The maximum with a signed infinity hides the other side. `np.where` would branch, and be slower.
    infinity = np.multiply(side, np.inf, out=workspace[0])
    np.fmax(reach, infinity, out=by_side[1])
    np.fmax(reach, np.negative(infinity, out=infinity), out=by_side[0])
    flat = by_side.ravel()
    row_starts = np.arange(0, by_side.size, reach.shape[1]).reshape(2, -1)
    if kept > _MOST_PASSES:
        nearest = np.argpartition(by_side, kept - 1, axis=2)[:, :, :kept]
        return nearest, flat[nearest + row_starts[:, :, None]]
    nearest = np.empty((kept, *row_starts.shape), dtype=np.intp)
    values = np.empty((kept, *row_starts.shape))
    for rank in range(kept):  # Each pass takes out the smallest value that is left.
        positions = by_side.argmin(axis=2, out=nearest[rank]) + row_starts
        values[rank] = flat[positions]
        flat[positions] = np.inf
    return nearest.transpose(1, 2, 0), values.transpose(1, 2, 0)


def _shortlist(
    reach: np.ndarray, side: np.ndarray, power_error: float, ends: np.ndarray, k: int
) -> np.ndarray:
    """Return a mask of the points that could be among the first k + 1 on their side of one edge."""
    wanted = np.abs(side) <= _UNCERTAIN_SIDE
    certain = ~wanted
    certain[ends] = False
    for on_side in (np.flatnonzero(certain & (side > 0)), np.flatnonzero(certain & (side < 0))):
        error = _ratio_error(reach[on_side], power_error, np.abs(side[on_side]))
        limit = np.partition(reach[on_side] + error, k)[k] if len(on_side) > k else np.inf
        wanted[on_side] = reach[on_side] - error <= limit
    return wanted


def _scan_exactly(
    geometry: Geometry, row: int, edge: np.ndarray, point_indices: np.ndarray, k: int
) -> EdgeTriangles:
    """Do what `scan_edges` does for the one edge in `row`, in rational arithmetic."""
    a, b = geometry.integers[edge]
    points = geometry.integers[point_indices]
    normal = cross(a, b)
    sides = points.dot(normal)
    if geometry.spherical:
        # This form orders the planes through a and b exactly, even for vectors not quite of unit length.
        powers = (a - points).dot(cross(b - a, normal))
    else:
        powers = ((points - a) * (points - b)).sum(axis=1)
    circles = [
        (Fraction(power, side), side > 0, apex)
        for power, side, apex in zip(powers, sides, point_indices, strict=True)
        if side != 0
    ]
    lefts = sorted(parameter for parameter, on_left, _ in circles if on_left)
    rights = sorted(parameter for parameter, on_left, _ in circles if not on_left)
    useless = bool(((sides == 0) & (powers < 0)).any())  # The edge passes through a point.
    found = []
    for parameter, on_left, apex in circles:
        lefts_inside = bisect_left(lefts, parameter)
        rights_inside = len(rights) - bisect_right(rights, parameter)
        order = lefts_inside + rights_inside
        across = rights_inside if on_left else lefts_inside
        if order <= k:
            found.append((row, apex, on_left, order, across))
        elif across == order:  # The first circle on its side.
            useless = True
    table = np.array([] if useless else found, dtype=np.int64).reshape(-1, len(EdgeTriangles._fields))
    rows, apexes, on_lefts, orders, across_counts = table.T
    return EdgeTriangles(rows, apexes, on_lefts == 1, orders, across_counts)
