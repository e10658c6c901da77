"""Point location: finding the cells that lie in each triangle, and their barycentric weights.

The cells are sorted into horizontal strips, and each strip into bins. The cells that a triangle may hold in
one strip are then a run of consecutive cells, as in the scanline rasterisation of computer graphics.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from seatri.triangulation.geometry import (
    DETERMINANT_ERROR,
    Geometry,
    as_integers,
    as_vectors,
    cross,
    triangle_keys,
)

_BINS_PER_STRIP_HEIGHT = 4  # Narrow bins make the runs end close to a triangle's edges.
_MARGIN = 1e-9  # Bounding boxes are widened by this much, so that rounding loses no cell.
_EDGE_MARGIN = 8 * DETERMINANT_ERROR  # A triangle's edges are moved outwards for the same reason.
_PLANAR_EXTENT = 1 + 1e-3  # Scaled points have coordinates of at most 1, so no triangle holds a cell beyond.
_LEAST_DEPTH = 1e-3  # A corner of less depth has no usable projection onto a face of the cube.

# Batches and blocks of these sizes keep the working arrays in the processor's cache.
PAIRS_PER_BATCH = 16_000
_TRIANGLES_PER_BLOCK = 2048
_SLIVER_AREA = 1e-7  # In a triangle of less scaled area, floating-point weights lose too many digits.

_MOST_PAIRS = 2_000_000  # Beyond this many pairs of a triangle and a cell, or 112 MB, the memo is emptied.
_PAIRS_PER_ENTRY = 3  # The Python objects of one triangle take as much memory as this many pairs.
_LEAST_TRIANGULATIONS = 8  # If fewer would fit, the memo would be emptied before it is of use.
# A triangle's pairs are kept as bytes, which are joined many times faster than small arrays.
_PAIR = np.dtype([("cell", np.intp), ("corners", np.intp, 3), ("weights", float, 3)])


class Cover(NamedTuple):
    """Pairs of a triangle and a cell that lies in it or on its border.

    On the sphere, the weights are those of the cell's central projection onto the flat triangle.
    """

    triangle: np.ndarray  # (pairs,) The row of the triangle.
    cell: np.ndarray  # (pairs,)
    weights: np.ndarray  # (3, pairs) The cell's barycentric coordinates.
    edges_touched: np.ndarray  # (pairs,) 0 inside the triangle, 1 on an edge, and 2 on a corner.


class Interpolation(NamedTuple):
    """A triangulation as a linear map from heights at the points to the cells inside its hull."""

    cell: np.ndarray  # (cells,) The cells inside the hull, each once.
    corners: np.ndarray  # (3, cells) The corners of each cell's triangle.
    weights: np.ndarray  # (3, cells) Each cell's barycentric coordinates.

    def __call__(self, heights: np.ndarray) -> np.ndarray:
        """Interpolate the `heights` (..., points), and return the values (..., cells)."""
        first, second, third = (
            heights[..., corner] * weight for corner, weight in zip(self.corners, self.weights, strict=True)
        )
        return first + second + third


class CellIndex:
    """A spatial index of the cells, for any triangles whose corners are points of one geometry."""

    def __init__(self, geometry: Geometry, cell_points: np.ndarray) -> None:
        self.geometry = geometry
        self._vectors = as_vectors(cell_points)
        self._charts = _index_cells(geometry.scale(self._vectors), geometry.spherical)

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
        total[doubtful] = 1.0  # The exact areas are already divided by their total.
        touched[doubtful] = (exact_areas == 0).sum(axis=0)
        keep = np.ones(len(near), dtype=bool)
        keep[doubtful] = inside
        return Cover(triangle[keep], cell[keep], (areas / total)[:, keep], touched[keep])


class KnownCells:
    """A memo of each triangle's cells and weights, for triangulations that have most triangles in common."""

    def __init__(self, index: CellIndex) -> None:
        self._index = index
        self._known: dict[int, bytes] = {}
        self._pair_count = 0

    def interpolation(self, triangles: np.ndarray) -> Interpolation:
        """Return what `CellIndex.interpolation` returns, but with the cells in the triangles' order."""
        if not len(triangles) or _LEAST_TRIANGULATIONS * len(self._index) > _MOST_PAIRS:
            return self._index.interpolation(triangles)
        if self._pair_count > _MOST_PAIRS:
            self._known, self._pair_count = {}, 0
        known = self._known  # Another thread may replace the attribute, but never removes an entry.
        keys = triangle_keys(triangles.astype(np.int64), len(self._index.geometry)).tolist()
        new = [row for row, key in enumerate(keys) if key not in known]
        if new:
            known.update(zip([keys[row] for row in new], self._locate(triangles[new]), strict=True))
        pairs = np.frombuffer(b"".join([known[key] for key in keys]), _PAIR)

        # A cell on an edge belongs to the last of its triangles.
        cells, rows = pairs["cell"].copy(), np.arange(len(pairs))
        last_row = np.empty(len(self._index), dtype=np.intp)
        last_row[cells] = rows
        is_last = last_row[cells] == rows
        if not is_last.all():
            cells, pairs = cells[is_last], pairs[is_last]
        return Interpolation(cells, pairs["corners"].T.copy(), pairs["weights"].T.copy())

    def _locate(self, triangles: np.ndarray) -> list[bytes]:
        """Return the pairs of each triangle."""
        located = [b""] * len(triangles)
        for cover in self._index.cover(triangles):
            pairs = np.empty(len(cover.cell), _PAIR)
            pairs["cell"], pairs["weights"] = cover.cell, cover.weights.T
            pairs["corners"] = triangles[cover.triangle]
            rows, starts = np.unique(cover.triangle, return_index=True)
            for row, (start, end) in zip(rows.tolist(), pairwise([*starts.tolist(), None]), strict=True):
                located[row] += pairs[start:end].tobytes()
        self._pair_count += sum(map(len, located)) // _PAIR.itemsize + _PAIRS_PER_ENTRY * len(triangles)
        return located

    def __reduce__(self) -> tuple[type, tuple[CellIndex]]:
        """Pickle this without what it has memoised, which keeps a model small on its way to a worker."""
        return KnownCells, (self._index,)


class _Strips:
    """The index of the cells on one chart, which is the plane or a face of the cube around the sphere.

    Central projection onto a face keeps great circles straight, so a triangle is three half-planes on it.
    """

    def __init__(self, cells: np.ndarray, vectors: np.ndarray, axes: list[int], sign: int) -> None:
        """Index the `cells` (cells,) that lie at `vectors` (cells, 3).

        `axes` are the coordinates that serve as the chart's x, y and depth, and `sign` is the depth's sign.
        """
        self._axes, self._signs = axes, np.array([1, 1, sign])
        depth = sign * vectors[:, axes[2]]
        x, y = vectors[:, axes[0]] / depth, vectors[:, axes[1]] / depth
        self._strip_count = int(np.sqrt(len(cells))) + 1
        self._bins_per_strip = _BINS_PER_STRIP_HEIGHT * self._strip_count
        self._left, self._bottom = x.min() - _MARGIN, y.min() - _MARGIN
        self._bin_width = (x.max() + _MARGIN - self._left) / self._bins_per_strip
        self._strip_height = (y.max() + _MARGIN - self._bottom) / self._strip_count
        bins = ((y - self._bottom) / self._strip_height).astype(np.intp) * self._bins_per_strip
        bins += ((x - self._left) / self._bin_width).astype(np.intp)
        by_bin = np.argsort(bins, kind="stable")
        self.cells = cells[by_bin]
        self.coordinates = np.ascontiguousarray(vectors.take(by_bin, axis=0).T)  # (3, cells)
        bin_count = self._strip_count * self._bins_per_strip
        self._bin_starts = np.zeros(bin_count + 1, dtype=np.intp)  # Each bin's start in `self.cells`.
        np.cumsum(np.bincount(bins, minlength=bin_count), out=self._bin_starts[1:])

    def near(
        self, corners: np.ndarray, normals: np.ndarray, batch_size: int
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield batches of pairs: the rows of triangles, and the positions in `cells` of cells near them.

        The pairs are sorted by triangle, and include every cell in a triangle. `corners` and `normals` are
        (triangles, 3 corners, 3 axes). A normal is that of the edge opposite its corner, and points inwards.
        """
        triangle, first, lengths = self._runs(corners, normals)
        pairs_through_run = np.cumsum(lengths)
        start = 0
        while start < len(lengths):
            pairs_done = pairs_through_run[start] - lengths[start]
            stop = max(start + 1, int(np.searchsorted(pairs_through_run, pairs_done + batch_size)))
            runs = slice(start, stop)
            pairs_before_run = pairs_through_run[runs] - lengths[runs]
            positions = (first[runs] - pairs_before_run).repeat(lengths[runs])
            positions += np.arange(pairs_done, pairs_through_run[stop - 1])
            yield triangle[runs].repeat(lengths[runs]), positions
            start = stop

    def _runs(self, corners: np.ndarray, normals: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return a run for each strip that a triangle meets: its triangle, first position and length."""
        west, east, south, strip_counts = self._bounding_boxes(corners)

        # An edge's half-plane is a x + b y + c ≥ 0. In strip number s, it ends at the bin offset + slope * s.
        a, b, c = (normals[:, :, self._axes] * self._signs).T  # (3 edges, triangles)
        a = np.where(np.abs(a) < DETERMINANT_ERROR, DETERMINANT_ERROR, a)  # A horizontal edge is tilted.
        constant = c + a * self._left + b * self._bottom + np.maximum(b * self._strip_height, 0)
        offset = (constant + _EDGE_MARGIN) / (-a * self._bin_width)
        slope = b * self._strip_height / (-a * self._bin_width)

        triangle = np.arange(len(corners)).repeat(strip_counts)  # (runs,)
        runs_before = np.cumsum(strip_counts) - strip_counts
        strip = np.arange(len(triangle)) + np.repeat(south.astype(np.intp) - runs_before, strip_counts)
        shift = slope.repeat(strip_counts, axis=1) * strip
        # An edge with a > 0 bounds the run on the left, and an edge with a < 0 bounds it on the right.
        first_bin = (shift + np.where(a > 0, offset, -np.inf).repeat(strip_counts, axis=1)).max(axis=0)
        last_bin = (shift + np.where(a < 0, offset, np.inf).repeat(strip_counts, axis=1)).min(axis=0)
        first_bin = np.minimum(np.maximum(first_bin, west[triangle]), self._bins_per_strip)
        end_bin = np.maximum(np.minimum(last_bin + 1, east[triangle]), first_bin)
        first = self._bin_starts[strip * self._bins_per_strip + first_bin.astype(np.intp)]
        end = self._bin_starts[strip * self._bins_per_strip + end_bin.astype(np.intp)]
        return triangle, first, end - first

    def _bounding_boxes(self, corners: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Return each triangle's first bin, the bin after its last, its first strip, and its strip count."""
        u, v, depth = (corners[:, :, self._axes] * self._signs).T  # (3 corners, triangles)
        in_front = depth.min(axis=0) > _LEAST_DEPTH
        with np.errstate(divide="ignore", invalid="ignore"):
            x, y = u / depth, v / depth
        west, east = _span(x, in_front, self._left, self._bin_width, self._bins_per_strip)
        south, north = _span(y, in_front, self._bottom, self._strip_height, self._strip_count)
        strip_counts = np.where(east > west, np.maximum(north - south, 0), 0).astype(np.intp)
        if not in_front.all():
            # A triangle misses the face if all its corners lie beyond one side of the face, or behind it.
            for outward in (u - depth, -u - depth, v - depth, -v - depth, -depth):
                strip_counts[outward.min(axis=0) > _MARGIN] = 0
        return west, east, south, strip_counts


def _span(
    coordinates: np.ndarray, in_front: np.ndarray, origin: float, step: float, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the first of `count` intervals that each triangle may touch, and the one after the last.

    `coordinates` is (3 corners, triangles). A triangle that is not `in_front` of the chart may touch all.
    """
    low = np.where(in_front, np.floor((coordinates.min(axis=0) - _MARGIN - origin) / step), 0)
    high = np.where(in_front, np.floor((coordinates.max(axis=0) + _MARGIN - origin) / step) + 1, count)
    return np.minimum(np.maximum(low, 0), count), np.minimum(np.maximum(high, 0), count)


def _index_cells(vectors: np.ndarray, spherical: bool) -> list[_Strips]:
    """Return an index for each chart that has cells. `vectors` (cells, 3) are the scaled cells."""
    size = np.abs(vectors)
    if not spherical:
        cells = np.flatnonzero(np.maximum(size[:, 0], size[:, 1]) <= _PLANAR_EXTENT)
        return [_Strips(cells, vectors.take(cells, axis=0), [0, 1, 2], 1)] if len(cells) else []
    charts = []
    facing = size.argmax(axis=1)
    for axis in range(3):
        for sign in (1, -1):
            cells = np.flatnonzero((facing == axis) & (sign * vectors[:, axis] > 0))
            if len(cells):
                charts.append(_Strips(cells, vectors[cells], [(axis + 1) % 3, (axis + 2) % 3, axis], sign))
    return charts
