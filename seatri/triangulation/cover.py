"""Which cells lie in which triangles, and with what interpolation weights."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from seatri.triangulation.geometry import DETERMINANT_ERROR, Geometry, as_integers, as_vectors, cross
from seatri.triangulation.strips import index_cells

_TRIANGLES_PER_BLOCK = 2048
_SLIVER = 1e-7  # Below this scaled area, rounded weights lose too many digits.


class Cover(NamedTuple):
    """Pairs of a triangle and a cell in it or on its border."""

    triangle: np.ndarray
    cell: np.ndarray
    weights: np.ndarray  # (3, pairs), barycentric; on the sphere, of the cell's central projection.
    edges_touched: np.ndarray  # 0 inside, 1 on an edge, 2 on a corner.


class Interpolation(NamedTuple):
    """A triangulation as a linear map from heights at the points to the cells inside its hull."""

    cell: np.ndarray
    corners: np.ndarray  # (3, cells)
    weights: np.ndarray  # (3, cells)

    def __call__(self, heights: np.ndarray) -> np.ndarray:
        """Heights (..., points) to values (..., cells)."""
        return sum(
            heights[..., corner] * weight for corner, weight in zip(self.corners, self.weights, strict=True)
        )  # type: ignore[return-value]


class CellIndex:
    """Point location: finds the cells (reference points) in triangles on one set of points."""

    def __init__(self, geometry: Geometry, cell_points: np.ndarray) -> None:
        self.geometry = geometry
        self._vectors = as_vectors(cell_points)
        self._charts = index_cells(geometry.scale(self._vectors), geometry.spherical)

    def __len__(self) -> int:
        return len(self._vectors)

    def cover(self, triangles: np.ndarray, batch_size: int = 16_000) -> Iterator[Cover]:
        """Batches of pairs for anticlockwise triangles, each batch sorted by triangle."""
        for start in range(0, len(triangles), _TRIANGLES_PER_BLOCK):
            block = triangles[start : start + _TRIANGLES_PER_BLOCK]
            corners = self.geometry.scaled.take(block, axis=0)
            normals = cross(corners.take([1, 2, 0], axis=1), corners.take([2, 0, 1], axis=1))
            coefficients = np.ascontiguousarray(normals.T)  # (axis, corner, triangle)
            for chart in self._charts:
                for triangle, position in chart.near(corners, normals, batch_size):
                    areas = coefficients.take(triangle, axis=2)
                    areas *= chart.coordinates.take(position, axis=1)[:, None]
                    found = self._inside(block, triangle, chart.cells[position], areas.sum(axis=0))
                    if len(found.cell):
                        yield found._replace(triangle=found.triangle + start)

    def interpolation(self, triangles: np.ndarray) -> Interpolation:
        """Locate every cell of a triangulation once, in ascending order."""
        owner = np.full(len(self), -1)
        weights = np.empty((3, len(self)))
        for cover in self.cover(triangles):
            owner[cover.cell] = cover.triangle
            # Where two triangles of a batch share a cell, only its owner writes the weights.
            won = owner[cover.cell] == cover.triangle
            weights[:, cover.cell[won]] = cover.weights[:, won]
        cell = np.flatnonzero(owner >= 0)
        return Interpolation(cell, triangles.T.take(owner[cell], axis=1), weights.take(cell, axis=1))

    def _inside(self, block: np.ndarray, triangle: np.ndarray, cell: np.ndarray, areas: np.ndarray) -> Cover:
        least = areas.min(axis=0)
        near = np.flatnonzero(least >= -DETERMINANT_ERROR)
        triangle, cell, areas = triangle[near], cell[near], areas.take(near, axis=1)
        total = areas.sum(axis=0)
        touched = np.zeros(len(near), dtype=np.int8)
        doubtful = np.flatnonzero((least[near] <= DETERMINANT_ERROR) | (total < _SLIVER))
        if len(doubtful) == 0:
            return Cover(triangle, cell, areas / total, touched)
        vectors = [self.geometry.vectors[block[triangle[doubtful]]], self._vectors[cell[doubtful], None]]
        exact = as_integers(np.concatenate(vectors, axis=1))
        exact_areas = (cross(exact[:, [1, 2, 0]], exact[:, [2, 0, 1]]) * exact[:, 3:]).sum(axis=2).T
        inside = (exact_areas >= 0).all(axis=0)
        areas[:, doubtful[inside]] = exact_areas[:, inside] / exact_areas[:, inside].sum(axis=0)
        total[doubtful] = 1.0
        touched[doubtful] = (exact_areas == 0).sum(axis=0)
        keep = np.ones(len(near), dtype=bool)
        keep[doubtful] = inside
        return Cover(triangle[keep], cell[keep], (areas / total)[:, keep], touched[keep])
