"""Point location: finding the cells that lie in each triangle, and their barycentric weights."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from seatri.triangulation.geometry import DETERMINANT_ERROR, Geometry, as_integers, as_vectors, cross
from seatri.triangulation.strips import index_cells

# These two sizes keep the working arrays in the processor's cache.
PAIRS_PER_BATCH = 16_000
_TRIANGLES_PER_BLOCK = 2048
_SLIVER_AREA = 1e-7  # In a triangle of less scaled area, floating-point weights lose too many digits.


class Cover(NamedTuple):
    """Pairs of a triangle and a cell that lies in it or on its border.

    On the sphere, the weights are those of the cell's central projection onto the flat triangle.
    """

    triangle: np.ndarray  # (pairs,) This is the row of the triangle.
    cell: np.ndarray  # (pairs,)
    weights: np.ndarray  # (3, pairs) These are the cell's barycentric coordinates.
    edges_touched: np.ndarray  # (pairs,) This is 0 inside the triangle, 1 on an edge, and 2 on a corner.


class Interpolation(NamedTuple):
    """A triangulation as a linear map from heights at the points to the cells inside its hull."""

    cell: np.ndarray  # (cells,) The cells inside the hull, each once.
    corners: np.ndarray  # (3, cells) These points are the corners of each cell's triangle.
    weights: np.ndarray  # (3, cells) These are each cell's barycentric coordinates.

    def __call__(self, heights: np.ndarray) -> np.ndarray:
        """Interpolate the `heights` (..., points), and return the values (..., cells)."""
        return sum(
            heights[..., corner] * weight for corner, weight in zip(self.corners, self.weights, strict=True)
        )  # type: ignore[return-value]


class CellIndex:
    """Finds the cells in any triangles whose corners are points of one geometry."""

    def __init__(self, geometry: Geometry, cell_points: np.ndarray) -> None:
        self.geometry = geometry
        self._vectors = as_vectors(cell_points)
        self._charts = index_cells(geometry.scale(self._vectors), geometry.spherical)

    def __len__(self) -> int:
        return len(self._vectors)

    def cover(self, triangles: np.ndarray, batch_size: int = PAIRS_PER_BATCH) -> Iterator[Cover]:
        """Yield the cells of anticlockwise triangles, in batches that are each sorted by triangle."""
        for start in range(0, len(triangles), _TRIANGLES_PER_BLOCK):
            block = triangles[start : start + _TRIANGLES_PER_BLOCK]
            corners = self.geometry.scaled.take(block, axis=0)  # (triangles, 3 corners, 3 axes)
            # A cell's dot product with the normal of the edge opposite a corner is twice the area that the
            # cell spans with that edge. These three areas are proportional to the barycentric weights.
            normals = cross(corners.take([1, 2, 0], axis=1), corners.take([2, 0, 1], axis=1))
            coefficients = np.ascontiguousarray(normals.T)  # (3 axes, 3 corners, triangles)
            for chart in self._charts:
                for triangle, position in chart.near(corners, normals, batch_size):
                    products = coefficients.take(triangle, axis=2)
                    products *= chart.coordinates.take(position, axis=1)[:, None]
                    found = self._keep_inside(block, triangle, chart.cells[position], products.sum(axis=0))
                    if len(found.cell):
                        yield found._replace(triangle=found.triangle + start)

    def interpolation(self, triangles: np.ndarray) -> Interpolation:
        """Return a triangulation's interpolation. A cell on an edge is given to one of its triangles."""
        owner = np.full(len(self), -1)
        weights = np.empty((3, len(self)))
        for cover in self.cover(triangles):
            owner[cover.cell] = cover.triangle
            # Where two triangles of a batch share a cell, only its owner writes the weights.
            is_owner = owner[cover.cell] == cover.triangle
            weights[:, cover.cell[is_owner]] = cover.weights[:, is_owner]
        cell = np.flatnonzero(owner >= 0)
        return Interpolation(cell, triangles.T.take(owner[cell], axis=1), weights.take(cell, axis=1))

    def _keep_inside(
        self, block: np.ndarray, triangle: np.ndarray, cell: np.ndarray, areas: np.ndarray
    ) -> Cover:
        """Keep the pairs of a row of `block` and a cell for which none of the `areas` (3, pairs) is negative.

        A cell near an edge, or in a sliver of a triangle, is decided and weighted in exact arithmetic.
        """
        least = areas.min(axis=0)
        near = np.flatnonzero(least >= -DETERMINANT_ERROR)
        triangle, cell, areas = triangle[near], cell[near], areas.take(near, axis=1)
        total = areas.sum(axis=0)
        touched = np.zeros(len(near), dtype=np.int8)
        doubtful = np.flatnonzero((least[near] <= DETERMINANT_ERROR) | (total < _SLIVER_AREA))
        if len(doubtful) == 0:
            return Cover(triangle, cell, areas / total, touched)
        vectors = [self.geometry.vectors[block[triangle[doubtful]]], self._vectors[cell[doubtful], None]]
        exact = as_integers(np.concatenate(vectors, axis=1))
        exact_corners, exact_cell = exact[:, :3], exact[:, 3:]
        exact_normals = cross(exact_corners[:, [1, 2, 0]], exact_corners[:, [2, 0, 1]])
        exact_areas = (exact_normals * exact_cell).sum(axis=2).T  # (3, doubtful pairs)
        inside = (exact_areas >= 0).all(axis=0)
        areas[:, doubtful[inside]] = exact_areas[:, inside] / exact_areas[:, inside].sum(axis=0)
        total[doubtful] = 1.0  # These areas have just been replaced by the weights themselves.
        touched[doubtful] = (exact_areas == 0).sum(axis=0)
        keep = np.ones(len(near), dtype=bool)
        keep[doubtful] = inside
        return Cover(triangle[keep], cell[keep], (areas / total)[:, keep], touched[keep])
