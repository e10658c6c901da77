"""Points as vectors in space, exact geometric predicates, and the check that triangles tile the hull.

A planar point is (x, y, 1) and a point on the sphere is a unit vector. In both cases det[a, b, c] > 0 says
that c lies to the left of the line or great circle from a to b, so the same code serves both.

A predicate is evaluated in floating point first. If rounding could have changed its answer, it is evaluated
again in Python's integers, which are exact.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from seatri.errors import InputError

# A bound on the rounding error of a determinant of vectors whose coordinates are at most 1.
DETERMINANT_ERROR = 1e-14
# Unit vectors that are closer than this need not be in convex position once they are rounded.
SMALLEST_ARC_RADIANS = 5e-7
_NEXT_AXIS, _LAST_AXIS = np.array([1, 2, 0]), np.array([2, 0, 1])
_VALUES_WORTH_SLICING = 600  # In smaller arrays, the number of NumPy calls matters more than their copying.
_MANTISSA_BITS = 53  # A 64-bit float has this many significant bits.

_HULL_EDGES_PER_BATCH = 64  # Each hull edge is tested against all points, so batches bound the memory.
_MOST_STERADIANS = 7 * np.pi  # Covering the sphere once takes 4π, and covering it twice takes 8π.


class NoTriangleError(InputError):
    """Points that span no triangle: fewer than three, or all on one line."""


def cross(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the cross product along the last axis. This beats `np.cross` on small and on integer arrays."""
    if first.size < _VALUES_WORTH_SLICING:
        forward = first.take(_NEXT_AXIS, -1) * second.take(_LAST_AXIS, -1)
        return forward - first.take(_LAST_AXIS, -1) * second.take(_NEXT_AXIS, -1)
    product = np.empty_like(first)
    for axis, (i, j) in enumerate(((1, 2), (2, 0), (0, 1))):
        product[..., axis] = first[..., i] * second[..., j] - first[..., j] * second[..., i]
    return product


def as_integers(values: np.ndarray) -> np.ndarray:
    """Return the values as exact Python integers, by multiplying them all by the same power of two."""
    mantissa, exponent = np.frexp(values)
    digits = np.ldexp(mantissa, _MANTISSA_BITS).astype(np.int64).astype(object)
    return digits << (exponent - exponent.min(initial=0)).astype(object)


def as_vectors(points: np.ndarray) -> np.ndarray:
    """Return vectors (n, 3). Planar points (n, 2) get a third coordinate of 1, and unit vectors stay."""
    if points.shape[1] == 3:
        return points
    vectors = np.empty((len(points), 3))
    vectors[:, 0], vectors[:, 1] = points[:, 0], points[:, 1]
    vectors[:, 2] = 1.0
    return vectors


@dataclass(frozen=True)
class Geometry:
    """The points to be triangulated. The exact predicates use `vectors`, and all others use `scaled`."""

    vectors: np.ndarray  # (points, 3)
    origin: np.ndarray  # (3,) `scale` subtracts this.
    extent: np.ndarray  # (3,) `scale` divides by this.
    spherical: bool

    @classmethod
    def of(cls, points: np.ndarray) -> "Geometry":
        """Return the geometry of distinct planar points (n, 2) or unit vectors (n, 3)."""
        if len(points) < 3:
            raise NoTriangleError(f"A triangulation needs at least three points; got {len(points)}.")
        spherical = points.shape[1] == 3
        _check_distinct(points, spherical)
        origin, extent = np.zeros(3), np.ones(3)
        if not spherical:
            low, high = points.min(axis=0), points.max(axis=0)
            origin[:2] = (low + high) / 2
            extent[:2] = (high - low).max() / 2
        return cls(as_vectors(points), origin, extent, spherical)

    def __len__(self) -> int:
        return len(self.vectors)

    def subset(self, indices: np.ndarray) -> "Geometry":
        """Return the geometry of some of the points, with the same scaling."""
        return Geometry(self.vectors[indices], self.origin, self.extent, self.spherical)

    def scale(self, vectors: np.ndarray) -> np.ndarray:
        """Move vectors to the frame in which these points have coordinates of at most 1."""
        return (vectors - self.origin) / self.extent

    @cached_property
    def scaled(self) -> np.ndarray:
        return self.scale(self.vectors)

    @cached_property
    def integers(self) -> np.ndarray:
        return as_integers(self.vectors)

    def turn(self, first: np.ndarray, second: np.ndarray, third: np.ndarray) -> np.ndarray:
        """Return the exact orientation of triples of points, whose indices broadcast against each other.

        It is 1 where the three points turn left, 0 where they run straight, and -1 where they turn right.
        """
        a, b, c = (self.scaled.take(index, axis=0) for index in (first, second, third))
        determinant = np.einsum("...i,...i->...", cross(a, b), c)
        distinct = (first != third) & (second != third)
        signs = np.where(distinct, np.sign(determinant), 0.0)
        doubtful = distinct & (np.abs(determinant) <= DETERMINANT_ERROR)
        if doubtful.any():
            a, b, c = (
                self.integers[np.broadcast_to(index, signs.shape)[doubtful]]
                for index in (first, second, third)
            )
            signs[doubtful] = np.sign((cross(a, b) * c).sum(axis=1))
        return signs

    def sides(self, tails: np.ndarray, heads: np.ndarray) -> np.ndarray:
        """Return the `turn` from each of these (edges,) to every point, as (points, edges)."""
        determinants = self.scaled @ cross(self.scaled[tails], self.scaled[heads]).T
        signs = (determinants > DETERMINANT_ERROR).view(np.int8) - (determinants < -DETERMINANT_ERROR)
        only_ends_are_doubtful = np.count_nonzero(signs) == len(tails) * (len(self) - 2)
        if only_ends_are_doubtful:
            return signs
        return self.turn(tails[None], heads[None], np.arange(len(self))[:, None]).astype(np.int8)

    def spans_triangle(self) -> bool:
        """Say whether the points do not all lie on one line or great circle."""
        if len(self) < 3:
            return False
        if abs(cross(self.scaled[0], self.scaled[1]) @ self.scaled[2]) > DETERMINANT_ERROR:
            return True
        # The lines from point 0 to both point 1 and point 2 are tried, since one may be its antipode.
        return bool(self.turn(np.array([[0], [0]]), np.array([[1], [2]]), np.arange(len(self))[None]).any())


def _check_distinct(points: np.ndarray, spherical: bool) -> None:
    """Raise if two points coincide, or on the sphere if they nearly do."""
    if not spherical and len(set(zip(*points.T.tolist(), strict=True))) == len(points):
        return  # A set is quicker to make than the tree that names the pair.
    radius = SMALLEST_ARC_RADIANS if spherical else 0.0
    coinciding = cKDTree(points).query_pairs(radius, p=np.inf)
    if coinciding:
        first, second = min(coinciding)
        raise InputError(f"Points {first} and {second} coincide. Remove one of them.")


def triangle_keys(triangles: np.ndarray, point_count: int) -> np.ndarray:
    """Return one integer for each triangle. Its corners must be listed with the lowest index first."""
    return (triangles[..., 0] * point_count + triangles[..., 1]) * point_count + triangles[..., 2]


def sorted_unique(values: np.ndarray) -> np.ndarray:
    """Return what `np.unique` returns for integers, without its overhead."""
    ordered = values.flatten()
    ordered.sort()
    keep = np.empty(len(ordered), dtype=bool)
    keep[:1] = True
    np.not_equal(ordered[1:], ordered[:-1], out=keep[1:])
    return ordered[keep]


class NotATriangulationError(RuntimeError):
    """A wrong answer of the solver, which is a fault in seatri and not in the input."""


def check_triangulations(geometry: Geometry, triangulations: np.ndarray) -> None:
    """Raise unless each of the `triangulations` (stack, triangles, 3) tiles the hull and uses every point.

    If all triangles are anticlockwise, and the edges without a neighbour are just those of the convex hull,
    then every place is covered equally often. The number of triangles shows that it is covered once. On the
    closed sphere, that takes their area too.
    """
    count, stack_size = len(geometry), len(triangulations)
    _require((geometry.turn(*triangulations.reshape(-1, 3).T) > 0).all(), "a triangle is flat or inverted")
    # The offsets give the points of each triangulation their own numbers, so one sort serves the stack.
    offsets = np.arange(stack_size)[:, None, None] * count
    _require(len(sorted_unique(offsets + triangulations)) == stack_size * count, "a point is unused")

    tail, head = _border_edges(triangulations, offsets, count)
    hull_size = len(tail)
    expected = 2 * count - 2 - hull_size if hull_size else 2 * count - 4  # Euler's formula.
    _require(triangulations.shape[1] == expected, "the number of triangles is wrong")
    _require(len(sorted_unique(tail)) == hull_size, "the hull passes a point twice")
    for start in range(0, hull_size, _HULL_EDGES_PER_BATCH):
        batch = slice(start, start + _HULL_EDGES_PER_BATCH)
        _require((geometry.sides(tail[batch], head[batch]) >= 0).all(), "there is a gap between triangles")
    if hull_size == 0:
        covers_once = (_steradians(geometry, triangulations) < _MOST_STERADIANS).all()
        _require(geometry.spherical and covers_once, "the sphere is covered twice")


def _border_edges(
    triangulations: np.ndarray, offsets: np.ndarray, point_count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the tails and the heads of the edges that have a triangle only on their left.

    Raise if two triangles overlap at an edge, or if the triangulations differ in these edges.
    """
    tails, heads = triangulations, triangulations[:, :, [1, 2, 0]]
    keys = (offsets + np.minimum(tails, heads)) * point_count + np.maximum(tails, heads)
    # The lowest bit tells an edge's direction, so its two directions are neighbours after the sort.
    directed = np.sort(2 * keys + (tails > heads), axis=None)
    _require((directed[1:] != directed[:-1]).all(), "two triangles lie on one side of an edge")
    matches_previous = np.zeros(len(directed) + 1, dtype=bool)
    matches_previous[1:-1] = directed[1:] // 2 == directed[:-1] // 2
    unmatched = directed[~(matches_previous[1:] | matches_previous[:-1])]
    border = sorted_unique(unmatched % (2 * point_count * point_count))  # The modulo removes the offsets.
    _require(len(unmatched) == len(triangulations) * len(border), "the triangulations have different hulls")
    low, high = np.divmod(border // 2, point_count)
    tail, head = np.where(border % 2 == 1, [high, low], [low, high])
    return tail, head


def _steradians(geometry: Geometry, triangulations: np.ndarray) -> np.ndarray:
    """Return the solid angle of each triangulation, by the formula of Van Oosterom and Strackee."""
    a, b, c = geometry.vectors[triangulations.transpose(2, 0, 1)]
    numerator = np.abs((cross(a, b) * c).sum(axis=2))
    denominator = 1 + (a * b + b * c + c * a).sum(axis=2)
    return (2 * np.arctan2(numerator, denominator)).sum(axis=1)


def _require(holds: bool | np.bool_, fault: str) -> None:
    if not holds:
        raise NotATriangulationError(f"The solver's result is not a triangulation: {fault}.")
