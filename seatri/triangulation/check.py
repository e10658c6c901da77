"""Verifying that a set of triangles is a triangulation, independently of how it was found."""

import numpy as np

from seatri.triangulation.geometry import Geometry, cross, sorted_unique

_HULL_EDGES_PER_BATCH = 64  # Each hull edge is tested against all points, so batches bound the memory.
_MOST_STERADIANS = 7 * np.pi  # Covering the sphere once takes 4π, and covering it twice takes 8π.


class NotATriangulationError(RuntimeError):
    """The solver's answer is wrong. This is a fault in seatri, not in the input."""


def check_triangulations(geometry: Geometry, triangulations: np.ndarray) -> None:
    """Raise unless each of the `triangulations` (stack, triangles, 3) tiles the hull and uses every point.

    If all triangles are anticlockwise, and the edges without a neighbour are just those of the convex hull,
    then every place is covered equally often. The number of triangles shows that it is covered once. On the
    closed sphere, that takes their area too.
    """
    count, stack_size = len(geometry), len(triangulations)
    _require((geometry.turn(*triangulations.reshape(-1, 3).T) > 0).all(), "a triangle is flat or inverted")
    # These offsets give the points of each triangulation their own numbers, so one sort serves the stack.
    offsets = np.arange(stack_size)[:, None, None] * count
    _require(len(sorted_unique(offsets + triangulations)) == stack_size * count, "a point is unused")

    tail, head = _border_edges(triangulations, offsets, count)
    hull_size = len(tail)
    expected = 2 * count - 2 - hull_size if hull_size else 2 * count - 4  # This is Euler's formula.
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
