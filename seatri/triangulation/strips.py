"""A spatial index that lists the cells near each of many triangles, with few false positives."""

from collections.abc import Iterator

import numpy as np

from seatri.triangulation.geometry import DETERMINANT_ERROR

_BINS_PER_STRIP_HEIGHT = 4
_MARGIN = 1e-9


class Strips:
    """Cells sorted into horizontal strips of one chart: the plane, or a face of the cube around the sphere.

    Central projection onto a face keeps great circles straight, so a triangle is three half-planes on it.
    """

    def __init__(self, cells: np.ndarray, vectors: np.ndarray, axes: list[int], sign: int) -> None:
        self._axes, self._signs = axes, np.array([1, 1, sign])
        depth = sign * vectors[:, axes[2]]
        x, y = vectors[:, axes[0]] / depth, vectors[:, axes[1]] / depth
        self._rows = int(np.sqrt(len(cells))) + 1
        self._bins = _BINS_PER_STRIP_HEIGHT * self._rows
        self._left, self._bottom = x.min() - _MARGIN, y.min() - _MARGIN
        self._width = (x.max() + _MARGIN - self._left) / self._bins
        self._height = (y.max() + _MARGIN - self._bottom) / self._rows
        key = ((y - self._bottom) / self._height).astype(np.intp) * self._bins
        key += ((x - self._left) / self._width).astype(np.intp)
        by_key = np.argsort(key, kind="stable")
        self.cells = cells[by_key]
        self.coordinates = np.ascontiguousarray(vectors.take(by_key, axis=0).T)
        self._starts = np.zeros(self._rows * self._bins + 1, dtype=np.intp)
        np.cumsum(np.bincount(key, minlength=self._rows * self._bins), out=self._starts[1:])

    def near(
        self, corners: np.ndarray, normals: np.ndarray, batch_size: int
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Batches of (triangle, position in `cells`), by triangle, that hold every cell in a triangle."""
        triangle, first, counts = self._runs(corners, normals)
        ends = np.cumsum(counts)
        start = 0
        while start < len(counts):
            done = ends[start] - counts[start]
            stop = max(start + 1, int(np.searchsorted(ends, done + batch_size)))
            run = slice(start, stop)
            positions = (first[run] - (ends[run] - counts[run])).repeat(counts[run])
            positions += np.arange(done, ends[stop - 1])
            yield triangle[run].repeat(counts[run]), positions
            start = stop

    def _runs(self, corners: np.ndarray, normals: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each strip that a triangle meets: the triangle, its first position and how many follow."""
        u, v, depth = (corners[:, :, self._axes] * self._signs).T
        a, b, c = (normals[:, :, self._axes] * self._signs).T
        in_front = depth.min(axis=0) > 1e-3
        with np.errstate(divide="ignore", invalid="ignore"):
            x, y = u / depth, v / depth
        west, east = self._span(x, in_front, self._left, self._width, self._bins)
        south, north = self._span(y, in_front, self._bottom, self._height, self._rows)
        strips = np.where(east > west, np.maximum(north - south, 0), 0).astype(np.intp)
        if not in_front.all():
            for outward in (u - depth, -u - depth, v - depth, -v - depth, -depth):
                strips[outward.min(axis=0) > _MARGIN] = 0

        # Each edge bounds the bin from one side, by a linear function of the strip's number.
        a = np.where(np.abs(a) < DETERMINANT_ERROR, DETERMINANT_ERROR, a)
        constant = c + a * self._left + b * self._bottom + np.maximum(b * self._height, 0)
        offset = (constant + 8 * DETERMINANT_ERROR) / (-a * self._width)
        slope = b * self._height / (-a * self._width)
        triangle = np.arange(len(corners)).repeat(strips)
        strip = np.arange(len(triangle)) + np.repeat(
            south.astype(np.intp) - np.cumsum(strips) + strips, strips
        )
        along = slope.repeat(strips, axis=1) * strip
        lower = (along + np.where(a > 0, offset, -np.inf).repeat(strips, axis=1)).max(axis=0)
        upper = (along + np.where(a < 0, offset, np.inf).repeat(strips, axis=1)).min(axis=0)
        lower = np.minimum(np.maximum(lower, west[triangle]), self._bins)
        upper = np.maximum(np.minimum(upper + 1, east[triangle]), lower)
        first = self._starts[strip * self._bins + lower.astype(np.intp)]
        return triangle, first, self._starts[strip * self._bins + upper.astype(np.intp)] - first

    @staticmethod
    def _span(
        values: np.ndarray, known: np.ndarray, origin: float, step: float, count: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """First and one past the last bin that each triangle may touch."""
        low = np.where(known, np.floor((values.min(axis=0) - _MARGIN - origin) / step), 0)
        high = np.where(known, np.floor((values.max(axis=0) + _MARGIN - origin) / step) + 1, count)
        return np.minimum(np.maximum(low, 0), count), np.minimum(np.maximum(high, 0), count)


def index_cells(vectors: np.ndarray, spherical: bool) -> list[Strips]:
    """Index scaled cell vectors. Planar cells beyond the points' box are left out."""
    size = np.abs(vectors)
    if not spherical:
        cells = np.flatnonzero(np.maximum(size[:, 0], size[:, 1]) <= 1 + 1e-3)
        return [Strips(cells, vectors.take(cells, axis=0), [0, 1, 2], 1)] if len(cells) else []
    charts = []
    facing = size.argmax(axis=1)
    for axis in range(3):
        for sign in (1, -1):
            cells = np.flatnonzero((facing == axis) & (sign * vectors[:, axis] > 0))
            if len(cells):
                charts.append(Strips(cells, vectors[cells], [(axis + 1) % 3, (axis + 2) % 3, axis], sign))
    return charts
