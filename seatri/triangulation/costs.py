"""The cost of a triangle: its plane's squared misfit and slope, summed over its cells (methods.md, M.1)."""

import numpy as np

from seatri.triangulation.cover import PAIRS_PER_BATCH, CellIndex
from seatri.triangulation.geometry import DETERMINANT_ERROR, Geometry, cross, triangle_keys

_VALUES_PER_BATCH = 200_000  # A batch of this many misfits stays in the processor's cache.
_LEAST_PAIRS_PER_BATCH = 500  # With smaller batches, NumPy's overhead for each call would dominate.
_MOST_SUMS = 40_000_000  # Beyond this many numbers, which take 320 MB, the table is emptied.
_COST, _CELL_COUNT = 0, 1  # The table keeps these two sums for each triangle and field.
# A triangle is charged this share of a cell that lies inside it, on an edge, or on a corner. A cell on a
# corner, and the outer half of a cell on the hull, cost the same in every triangulation, so no triangle pays.
_SHARE_BY_EDGES_TOUCHED = np.array([1.0, 0.5, 0.0])


class CostTable:
    """The memoised costs of triangles, for one or many fields.

    `heights` is (fields, points) and `values` is (fields, cells). Both may hold NaN. A cell without a value
    is skipped, and a cost is NaN if a corner of its triangle has no height. `smoothing` is the length, in the
    unit of the points, that weighs a slope against a misfit.

    The methods take distinct triangles whose corners are listed like those of candidates.
    """

    def __init__(
        self, cells: CellIndex, heights: np.ndarray, values: np.ndarray, smoothing: float = 0
    ) -> None:
        self.cells, self._smoothing = cells, smoothing
        self._has_cells_on_edges = False  # Without such cells, the triangles' sums add up to the totals.
        self._heights = np.ascontiguousarray(heights.T)  # (points, fields)
        self._values = np.ascontiguousarray(values.T)  # (cells, fields)
        self._keys = np.empty(0, dtype=np.int64)  # The sorted keys of the known triangles.
        self._rows = np.empty(0, dtype=np.intp)  # Each key's row in `_sums`.
        self._sums = np.empty((2, 0, len(heights)))  # (cost or cell count, rows, fields)

    def costs(self, triangles: np.ndarray) -> np.ndarray:
        """Return the costs, (triangles, fields)."""
        rows = self._look_up(triangles)
        return self._sums[_COST, rows]

    def cell_counts(self, triangles: np.ndarray) -> np.ndarray:
        """Return the number of cells with a value that each cost sums over, (triangles, fields)."""
        rows = self._look_up(triangles)
        return self._sums[_CELL_COUNT, rows]

    def totals(self, triangulation: np.ndarray, fields: slice = slice(None)) -> tuple[np.ndarray, np.ndarray]:
        """Return a triangulation's total cost and its number of cells, both (fields,).

        Unlike the sum of the triangles' costs, this counts the cells on corners and on the hull in full.
        """
        rows = self._look_up(triangulation)
        costs = self._sums[_COST, rows, fields].sum(axis=0)
        if not self._has_cells_on_edges:
            return costs, self._sums[_CELL_COUNT, rows, fields].sum(axis=0)
        interpolate = self.cells.interpolation(triangulation)
        values = self._values[interpolate.cell, fields].T
        squares = np.nansum((interpolate(self._heights.T[fields]) - values) ** 2, axis=1)
        if self._smoothing:
            squares += self._slope_costs(triangulation, self._sums[_CELL_COUNT, rows])[:, fields].sum(axis=0)
        return np.where(np.isnan(costs), np.nan, squares), np.isfinite(values).sum(axis=1).astype(float)

    def _look_up(self, triangles: np.ndarray) -> np.ndarray:
        """Return the triangles' rows in `_sums`, after adding those that are missing."""
        keys = triangle_keys(triangles, len(self._heights))
        is_mostly_unwanted = len(self._keys) > 2 * len(keys)
        if is_mostly_unwanted and self._sums.size > _MOST_SUMS:
            self._keys, self._rows, self._sums = self._keys[:0], self._rows[:0], self._sums[:, :0]
        is_new = np.ones(len(keys), dtype=bool)
        if len(self._keys):
            positions = self._keys.searchsorted(keys) % len(self._keys)
            is_new = self._keys[positions] != keys
            if not is_new.any():
                return self._rows[positions]
        if len(keys):
            self._add(triangles[is_new], keys[is_new])
        return self._rows[np.searchsorted(self._keys, keys)]

    def _add(self, triangles: np.ndarray, keys: np.ndarray) -> None:
        """Compute and store the sums of new triangles. The table grows geometrically, to avoid copying."""
        old_count = len(self._keys)
        new_count = old_count + len(keys)
        if new_count > self._sums.shape[1]:
            grown = np.zeros((2, new_count + old_count, self._sums.shape[2]))
            grown[:, :old_count] = self._sums[:, :old_count]
            self._sums = grown
        self._accumulate(triangles, self._sums[:, old_count:new_count])
        all_keys = np.concatenate([self._keys, keys])
        all_rows = np.append(self._rows, np.arange(old_count, new_count))
        by_key = np.argsort(all_keys, kind="stable")
        self._keys, self._rows = all_keys[by_key], all_rows[by_key]

    def _accumulate(self, triangles: np.ndarray, sums: np.ndarray) -> None:
        """Add the triangles' costs and cell counts to `sums`, which is (2, triangles, fields)."""
        corner_heights = self._heights[triangles.T]  # (3, triangles, fields)
        field_count = self._values.shape[1]
        batch_size = min(PAIRS_PER_BATCH, max(_LEAST_PAIRS_PER_BATCH, _VALUES_PER_BATCH // field_count))
        for cover in self.cells.cover(triangles, batch_size):
            values = self._values.take(cover.cell, axis=0)  # (pairs, fields)
            misfit = np.einsum("cp,cpf->pf", cover.weights, corner_heights.take(cover.triangle, axis=1))
            misfit -= values
            squares = np.fmax(np.square(misfit, out=misfit), 0.0, out=misfit)  # `fmax` turns NaN into 0.
            counted = ~np.isnan(values)
            if cover.edges_touched.any():
                self._has_cells_on_edges = True
                share = _SHARE_BY_EDGES_TOUCHED[cover.edges_touched, None]
                squares, counted = squares * share, counted * share
            # The pairs are sorted by triangle, so each triangle's pairs are one run.
            run_ends = (cover.triangle[1:] != cover.triangle[:-1]).nonzero()[0]
            run_starts = np.concatenate([[0], run_ends + 1])
            rows = cover.triangle[run_starts]
            sums[_COST, rows] += np.add.reduceat(squares, run_starts)
            sums[_CELL_COUNT, rows] += np.add.reduceat(counted, run_starts, dtype=float)
        if self._smoothing:
            sums[_COST] += self._slope_costs(triangles, sums[_CELL_COUNT])
        sums[_COST][np.isnan(corner_heights).any(axis=0)] = np.nan

    def _slope_costs(self, triangles: np.ndarray, cell_counts: np.ndarray) -> np.ndarray:
        """Return what the slopes add to the costs. The counts and the result are (triangles, fields)."""
        costs = np.zeros(cell_counts.shape)
        # A sliver without cells is never seen, and may be too thin to have a finite slope.
        seen = np.flatnonzero(cell_counts.any(axis=1))
        slopes2 = squared_slopes(self.cells.geometry, triangles[seen], self._heights)
        costs[seen] = self._smoothing**2 * slopes2 * cell_counts[seen]
        return costs


def squared_slopes(geometry: Geometry, triangles: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """Return the (triangles, fields) squared slopes of the interpolation of (points, fields) `heights`.

    On the sphere it is the slope along the surface, at the triangle's centre. The slope within the flat
    triangle would not do: three points near one great circle make a sliver on the sphere, but not in space.
    """
    corners = geometry.scaled[triangles]  # (triangles, 3 corners, 3 axes)
    normals = cross(corners[:, [1, 2, 0]], corners[:, [2, 0, 1]])  # As in `CellIndex.cover`.
    determinants = np.maximum((normals[:, 0] * corners[:, 0]).sum(axis=1), DETERMINANT_ERROR)
    if geometry.spherical:
        scales = np.linalg.norm(corners.mean(axis=1), axis=1) / determinants
    else:
        normals, scales = normals[..., :2], 1 / (geometry.extent[0] * determinants)
    corner_heights = heights[triangles]  # (triangles, 3 corners, fields)
    rises = corner_heights - corner_heights.mean(axis=1, keepdims=True)
    gradients = scales[:, None, None] * normals.transpose(0, 2, 1) @ rises  # (triangles, axes, fields)
    return np.square(gradients).sum(axis=1)
