"""Points as vectors in space, and exact predicates on them.

A planar point is (x, y, 1) and a point on the sphere is a unit vector. In both cases det[a, b, c] > 0 says
that c lies to the left of the line or great circle from a to b, so one code serves both.
Predicates are tried in floating point, and settled in integers when rounding could change the answer.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from seatri.errors import InputError

# Bounds the rounding error of a determinant of vectors whose coordinates are at most 1.
DETERMINANT_ERROR = 1e-14
# Closer unit vectors need not be in convex position once they are rounded.
SMALLEST_ARC_RADIANS = 5e-7
_NEXT_AXIS, _LAST_AXIS = np.array([1, 2, 0]), np.array([2, 0, 1])
_VALUES_WORTH_SLICING = 600


class NoTriangleError(InputError):
    """There are fewer than three points, or they lie on one line."""


def cross(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Cross product along the last axis; unlike `np.cross` it is quick on small and on integer arrays."""
    if first.size < _VALUES_WORTH_SLICING:  # Fewer calls, but more copying.
        forward = first.take(_NEXT_AXIS, -1) * second.take(_LAST_AXIS, -1)
        return forward - first.take(_LAST_AXIS, -1) * second.take(_NEXT_AXIS, -1)
    product = np.empty_like(first)
    for axis, (i, j) in enumerate(((1, 2), (2, 0), (0, 1))):
        product[..., axis] = first[..., i] * second[..., j] - first[..., j] * second[..., i]
    return product


def as_integers(values: np.ndarray) -> np.ndarray:
    """The values times one power of two, as Python integers."""
    mantissa, exponent = np.frexp(values)
    digits = np.ldexp(mantissa, 53).astype(np.int64).astype(object)
    return digits << (exponent - exponent.min(initial=0)).astype(object)


def as_vectors(points: np.ndarray) -> np.ndarray:
    """Planar points of shape (n, 2) with a third coordinate of 1; unit vectors as they are."""
    if points.shape[1] == 3:
        return points
    vectors = np.empty((len(points), 3))
    vectors[:, 0], vectors[:, 1], vectors[:, 2] = points[:, 0], points[:, 1], 1.0
    return vectors


@dataclass(frozen=True)
class Geometry:
    """The points to be triangulated."""

    vectors: np.ndarray  # Unscaled; the exact predicates use these.
    origin: np.ndarray
    extent: np.ndarray
    spherical: bool

    @classmethod
    def of(cls, points: np.ndarray) -> "Geometry":
        """Take planar points (n, 2) or unit vectors (n, 3), all distinct."""
        if len(points) < 3:
            raise NoTriangleError(f"A triangulation needs at least three points; got {len(points)}.")
        spherical = points.shape[1] == 3
        may_coincide = spherical or len(set(zip(*points.T.tolist(), strict=True))) < len(points)
        radius = SMALLEST_ARC_RADIANS if spherical else 0.0
        if may_coincide and (twins := cKDTree(points).query_pairs(radius, p=np.inf)):
            first, second = min(twins)
            raise InputError(f"Points {first} and {second} coincide. Remove one of them.")
        origin, extent = np.zeros(3), np.ones(3)
        if not spherical:
            low, high = points.min(axis=0), points.max(axis=0)
            origin[:2], extent[:2] = (low + high) / 2, (high - low).max() / 2
        return cls(as_vectors(points), origin, extent, spherical)

    def __len__(self) -> int:
        return len(self.vectors)

    def subset(self, indices: np.ndarray) -> "Geometry":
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
        """Exactly 1, 0 or -1 where the indexed points turn left, run straight or turn right."""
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

    def spans_triangle(self) -> bool:
        """Whether any three of the points are off one line or great circle."""
        if len(self) < 3:
            return False
        if abs(cross(self.scaled[0], self.scaled[1]) @ self.scaled[2]) > DETERMINANT_ERROR:
            return True
        # Two second points, because on the sphere one of them may be the antipode of the first.
        return bool(self.turn(np.array([[0], [0]]), np.array([[1], [2]]), np.arange(len(self))[None]).any())


def triangle_keys(triangles: np.ndarray, point_count: int) -> np.ndarray:
    """One integer for each triangle, given with its lowest corner first."""
    return (triangles[..., 0] * point_count + triangles[..., 1]) * point_count + triangles[..., 2]


def sorted_unique(values: np.ndarray) -> np.ndarray:
    """`np.unique` for integers, without its overhead."""
    ordered = values.flatten()
    ordered.sort()
    keep = np.empty(len(ordered), dtype=bool)
    keep[:1] = True
    np.not_equal(ordered[1:], ordered[:-1], out=keep[1:])
    return ordered[keep]
