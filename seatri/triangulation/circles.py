"""The circles through an edge: which third points make a triangle of order at most k with it.

Each other point p fixes one circle through a and b, with the parameter t = (p - a)·(p - b) / det[a, b, p].
A point on the left is inside the circles of greater t and a point on the right inside those of smaller t,
so one sort gives the number of points in every circle.
"""

from bisect import bisect_left, bisect_right
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from seatri.triangulation.geometry import DETERMINANT_ERROR, Geometry, cross

_POWER_ERROR = 3e-14  # Bounds the rounding error of (p - a)·(p - b).
# Where every determinant is above this, the error of a parameter t is far below this times 1 + |t|.
_CLEARANCE = 1e-6
_MOST_PASSES = 12  # For more of the smallest values, a partition is quicker than a pass for each.


class EdgeTriangles(NamedTuple):
    """Triangles of order at most k, listed once for each scanned edge that they have."""

    edge: np.ndarray  # Row in the scanned edges.
    apex: np.ndarray
    on_left: np.ndarray
    order: np.ndarray  # Points strictly inside the circumcircle.
    beyond: np.ndarray  # Those of them that lie across the edge.


def scan_edges(
    geometry: Geometry, edges: np.ndarray, columns: np.ndarray, k: int
) -> tuple[EdgeTriangles, np.ndarray]:
    """Find the triangles on each edge, among the sorted point indices `columns`.

    An edge gets no triangles if no triangulation of order k can hold it: that is so when it passes through
    a point, or when the first circle on either side holds more than k points.
    Also returns, for each edge, the point of the widest circle tried on each side (-1: too few points).
    """
    rows = np.arange(len(edges))[:, None]
    points, (a, b) = geometry.scaled.take(columns, axis=0), geometry.scaled.take(edges.T, axis=0)
    # One block, as the C allocator would hand several smaller ones back to the system after every scan.
    workspace = np.empty((5, len(edges), len(points)))
    side = np.matmul(cross(a, b), points.T, out=workspace[0])
    power = np.matmul(_power_coefficients(a, b).T, _lifted(points), out=workspace[1])
    ends = np.searchsorted(columns, edges)
    side[rows, ends], power[rows, ends] = 1.0, np.inf
    distance = np.abs(side, out=workspace[2])
    least_distance = distance.min(axis=1, keepdims=True)
    power_error = np.full((len(edges), 1), _POWER_ERROR)
    if geometry.spherical:
        # Rounded vectors are not quite of unit length, which tilts the caps of a short edge.
        power_error *= 1 + 1 / np.linalg.norm(a - b, axis=1, keepdims=True)

    with np.errstate(divide="ignore", invalid="ignore"):
        reach = np.divide(power, distance, out=power)
        kept = min(k + 2, len(columns))
        nearest, nearest_reach = _first_on_each_side(reach, side, kept, workspace[2:])
        parameter = np.concatenate([nearest_reach[0], -nearest_reach[1]], axis=1)
        by_parameter = np.argsort(parameter, axis=1)
        parameter = parameter[rows, by_parameter]
        real = np.isfinite(parameter)
        error = 2 * (power_error + np.abs(parameter) * DETERMINANT_ERROR) / least_distance
        close = parameter[:, 1:] - parameter[:, :-1] <= error[:, 1:] + error[:, :-1]
    doubtful = (close & real[:, 1:] & real[:, :-1]).any(axis=1)
    doubtful |= least_distance[:, 0] <= 4 * DETERMINANT_ERROR

    on_left = by_parameter < kept
    lefts_so_far = np.cumsum(on_left, axis=1)
    lefts_inside: np.ndarray = lefts_so_far - on_left
    rights_inside = kept - (np.arange(1, 2 * kept + 1) - lefts_so_far)
    order = lefts_inside + rights_inside
    beyond = np.where(on_left, rights_inside, lefts_inside)
    useless = (real & (beyond == order) & (order > k)).any(axis=1)
    edge, rank = np.nonzero(real & (order <= k) & ~(useless | doubtful)[:, None])
    left = on_left[edge, rank]
    apex = columns[nearest[(~left).astype(np.intp), edge, by_parameter[edge, rank] % kept]]
    found = [EdgeTriangles(edge, apex, left, order[edge, rank], beyond[edge, rank])]

    for row in np.flatnonzero(doubtful):
        shortlist = columns[_shortlist(reach[row], side[row], power_error[row, 0], ends[row], k)]
        found.append(_scan_exactly(geometry, int(row), edges[row], shortlist, k))
    last = nearest[[[0], [1]], rows[:, 0], nearest_reach.argmax(axis=2)]
    bounded = np.isfinite(nearest_reach).all(axis=2)
    return join(found), np.where(bounded, columns[last], -1).T


def surely_useless(geometry: Geometry, edges: np.ndarray, k: int) -> np.ndarray:
    """Mask of planar edges whose first circle on one side holds more than k points, by a safe margin.

    This needs no sort, so it is a quick sieve before `scan_edges`.
    """
    points = geometry.scaled
    a, b = points.take(edges.T, axis=0)
    side, reach, by_side = np.empty((3, len(points), len(edges)))  # NumPy is quick to reduce the first axis.
    np.matmul(points, cross(a, b).T, out=side)
    np.matmul(_lifted(points).T, _power_coefficients(a, b), out=reach)
    ends = edges.T, np.arange(len(edges))
    side[ends], reach[ends] = 1.0, np.inf
    clear = np.abs(side, out=by_side).min(axis=0) > _CLEARANCE
    with np.errstate(divide="ignore", invalid="ignore"):
        reach /= by_side
        side *= np.inf
        rights = np.fmax(reach, side, out=by_side)
        lefts = np.fmax(reach, np.negative(side, out=side), out=reach)
        crowded = np.zeros(len(edges), dtype=bool)
        for near, across in ((lefts, rights), (rights, lefts)):
            first = near.min(axis=0)
            inside = across < -first - _CLEARANCE * (1 + np.abs(first))
            # Bytes add up fastest, and an overflow could only spare an edge.
            crowded |= inside.view(np.uint8).sum(axis=0, dtype=np.uint8) > min(k, 255)
    return clear & crowded


def join(parts: list[EdgeTriangles]) -> EdgeTriangles:
    if len(parts) == 1:
        return parts[0]
    return EdgeTriangles(*(np.concatenate(field) for field in zip(*parts, strict=True)))


def _lifted(points: np.ndarray) -> np.ndarray:
    """(5, points): each point p, then 1 and p·p."""
    lifted = np.empty((5, len(points)))
    lifted[:3], lifted[3], lifted[4] = points.T, 1.0, np.einsum("ij,ij->i", points, points)
    return lifted


def _power_coefficients(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """(5, edges), whose product with a lifted point p is (p - a)·(p - b)."""
    coefficients = np.empty((5, len(a)))
    coefficients[:3], coefficients[3], coefficients[4] = -(a + b).T, np.einsum("ij,ij->i", a, b), 1.0
    return coefficients


def _first_on_each_side(
    reach: np.ndarray, side: np.ndarray, kept: int, workspace: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Columns and values, shaped (side, edge, kept), of the smallest reaches; infinite where none is left."""
    by_side = workspace[1:]
    # A signed infinity masks the other side with no branch for the processor to mispredict.
    barrier = np.multiply(side, np.inf, out=workspace[0])
    np.fmax(reach, barrier, out=by_side[1])
    np.fmax(reach, np.negative(barrier, out=barrier), out=by_side[0])
    flat, starts = by_side.ravel(), np.arange(0, by_side.size, reach.shape[1]).reshape(2, -1)
    if kept > _MOST_PASSES:
        nearest = np.argpartition(by_side, kept - 1, axis=2)[:, :, :kept]
        return nearest, flat[nearest + starts[:, :, None]]
    nearest, values = np.empty((kept, *starts.shape), dtype=np.intp), np.empty((kept, *starts.shape))
    for rank in range(kept):
        at = by_side.argmin(axis=2, out=nearest[rank]) + starts
        values[rank], flat[at] = flat[at], np.inf
    return nearest.transpose(1, 2, 0), values.transpose(1, 2, 0)


def _shortlist(
    reach: np.ndarray, side: np.ndarray, power_error: float, ends: np.ndarray, k: int
) -> np.ndarray:
    """Mask of the points that could be among the first k + 1 on their side, ties included."""
    wanted = np.abs(side) <= 4 * DETERMINANT_ERROR
    certain = ~wanted
    certain[ends] = False
    for members in (np.flatnonzero(certain & (side > 0)), np.flatnonzero(certain & (side < 0))):
        error = 2 * (power_error + np.abs(reach[members]) * DETERMINANT_ERROR) / np.abs(side[members])
        limit = np.partition(reach[members] + error, k)[k] if len(members) > k else np.inf
        wanted[members] = reach[members] - error <= limit
    return wanted


def _scan_exactly(
    geometry: Geometry, row: int, edge: np.ndarray, others: np.ndarray, k: int
) -> EdgeTriangles:
    a, b = geometry.integers[edge]
    points = geometry.integers[others]
    normal = cross(a, b)
    sides = points.dot(normal)
    if geometry.spherical:
        powers = (a - points).dot(cross(b - a, normal))
    else:
        powers = ((points - a) * (points - b)).sum(axis=1)
    circles = [
        (Fraction(power, side), side > 0, apex)
        for power, side, apex in zip(powers, sides, others, strict=True)
        if side != 0
    ]
    lefts = sorted(parameter for parameter, on_left, _ in circles if on_left)
    rights = sorted(parameter for parameter, on_left, _ in circles if not on_left)
    useless = bool(((sides == 0) & (powers < 0)).any())
    found = []
    for parameter, on_left, apex in circles:
        lefts_inside = bisect_left(lefts, parameter)
        rights_inside = len(rights) - bisect_right(rights, parameter)
        order, beyond = lefts_inside + rights_inside, rights_inside if on_left else lefts_inside
        useless |= beyond == order > k
        if order <= k:
            found.append((row, apex, on_left, order, beyond))
    table = np.array([] if useless else found, dtype=np.int64).reshape(-1, 5).T
    return EdgeTriangles(table[0], table[1], table[2] == 1, table[3], table[4])
