"""Memoising each triangle's cells and weights, for triangulations that have most triangles in common."""

from itertools import pairwise

import numpy as np

from seatri.triangulation.cover import CellIndex, Interpolation
from seatri.triangulation.geometry import triangle_keys

_MOST_PAIRS = 2_000_000  # Beyond this many pairs of a triangle and a cell, or 112 MB, the memo is emptied.
_PAIRS_PER_ENTRY = 3  # The Python objects of one triangle take as much memory as this many pairs.
_LEAST_TRIANGULATIONS = 8  # If fewer would fit, the memo would be emptied before it is of use.
# A triangle's pairs are kept as bytes, which are joined many times faster than small arrays.
_PAIR = np.dtype([("cell", np.intp), ("corners", np.intp, 3), ("weights", float, 3)])


class KnownCells:
    """Stands in for a `CellIndex`, and locates the cells of each triangle only once."""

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
