"""Proof that a set of triangles is a triangulation, independent of how it was found."""

import numpy as np

from seatri.triangulation.geometry import Geometry, cross, sorted_unique


class NotATriangulationError(RuntimeError):
    """The solver's answer is wrong. This is a fault in seatri, not in the input."""


def check_triangulations(geometry: Geometry, triangulations: np.ndarray) -> None:
    """Raise unless each (t, 3) array in the stack tiles the hull once and uses every point.

    Anticlockwise triangles whose unmatched edges are the hull's, each once, cover every place equally often;
    the count of triangles and, on the closed sphere, their area then show that it is once.
    """
    count, stack_size = len(geometry), len(triangulations)
    tails, heads = triangulations, triangulations[:, :, [1, 2, 0]]
    _require((geometry.turn(*triangulations.reshape(-1, 3).T) > 0).all(), "a triangle is flat or inverted")
    member = np.arange(stack_size)[:, None, None] * count
    _require(len(sorted_unique(member + tails)) == stack_size * count, "a point is unused")

    edges = (member + np.minimum(tails, heads)) * count + np.maximum(tails, heads)
    directed = np.sort(2 * edges + (tails > heads), axis=None)
    _require((directed[1:] != directed[:-1]).all(), "two triangles lie on one side of an edge")
    matched = np.zeros(len(directed) + 1, dtype=bool)
    matched[1:-1] = directed[1:] // 2 == directed[:-1] // 2
    border = directed[~(matched[1:] | matched[:-1])]
    hull = sorted_unique(border % (2 * count * count))
    _require(len(border) == stack_size * len(hull), "the triangulations have different hulls")
    expected = 2 * count - 2 - len(hull) if len(hull) else 2 * count - 4
    _require(triangulations.shape[1] == expected, "the number of triangles is wrong")

    low, high = np.divmod(hull // 2, count)
    tail, head = np.where(hull % 2 == 1, [high, low], [low, high])
    _require(len(sorted_unique(tail)) == len(hull), "the hull passes a point twice")
    for start in range(0, len(hull), 64):
        part = slice(start, start + 64)
        turns = geometry.turn(tail[part, None], head[part, None], np.arange(count)[None])
        _require((turns >= 0).all(), "there is a gap between triangles")
    if len(hull) == 0:
        a, b, c = geometry.vectors[triangulations.transpose(2, 0, 1)]
        areas = 2 * np.arctan2(np.abs((cross(a, b) * c).sum(axis=2)), 1 + (a * b + b * c + c * a).sum(axis=2))
        _require(geometry.spherical and (areas.sum(axis=1) < 7 * np.pi).all(), "the sphere is covered twice")


def _require(holds: bool | np.bool_, fault: str) -> None:
    if not holds:
        raise NotATriangulationError(f"The solver's result is not a triangulation: {fault}.")
