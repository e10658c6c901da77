"""Memoising each triangle's cells and weights, for triangulations that have most triangles in common."""

from itertools import pairwise

import numpy as np

from seatri.triangulation.cover import CellIndex, Interpolation

_MOST_PAIRS = 2_000_000  # Beyond this many pairs of a triangle and a cell, or 64 MB, the memo is emptied.
_PAIRS_PER_ENTRY = 16  # The Python objects of one triangle take as much memory as this many pairs.
_LEAST_TRIANGULATIONS = 8  # If fewer would fit, the memo would be emptied before it is of use.

Corners = tuple[int, ...]
Located = tuple[np.ndarray, np.ndarray]  # These are the cells, and their weights (3, cells).


class KnownCells:
    """Stands in for a `CellIndex`, and locates the cells of each triangle only once."""

    def __init__(self, index: CellIndex) -> None:
        self._index = index
        self._known: dict[Corners, Located] = {}
        self._pair_count = 0

    def interpolation(self, triangles: np.ndarray) -> Interpolation:
        """Return what `CellIndex.interpolation` returns, but with the cells in the triangles' order."""
        if not len(triangles) or _LEAST_TRIANGULATIONS * len(self._index) > _MOST_PAIRS:
            return self._index.interpolation(triangles)
        if self._pair_count > _MOST_PAIRS:
            self._known, self._pair_count = {}, 0
        known = self._known  # Another thread may replace the attribute, but never removes an entry.
        keys = list(map(tuple, triangles.tolist()))
        new = [key for key in keys if key not in known]
        if new:
            known.update(zip(new, self._locate(np.array(new)), strict=True))
        cells, weights = zip(*(known[key] for key in keys), strict=True)

        pair_cells, pair_weights = np.concatenate(cells), np.concatenate(weights, axis=1)
        corners = triangles.T.repeat(list(map(len, cells)), axis=1)
        # A cell on an edge belongs to the last of its triangles.
        pairs, last_pair = np.arange(len(pair_cells)), np.empty(len(self._index), dtype=np.intp)
        last_pair[pair_cells] = pairs
        is_last = last_pair[pair_cells] == pairs
        if is_last.all():
            return Interpolation(pair_cells, corners, pair_weights)
        return Interpolation(pair_cells[is_last], corners[:, is_last], pair_weights[:, is_last])

    def _locate(self, triangles: np.ndarray) -> list[Located]:
        """Return the cells and the weights of each triangle."""
        covers = list(self._index.cover(triangles))
        # Each concatenation starts with an empty array, because there may be no batch at all.
        owner = np.concatenate([np.empty(0, np.intp), *(cover.triangle for cover in covers)])
        by_owner = np.argsort(owner, kind="stable")
        cells = np.concatenate([np.empty(0, np.intp), *(cover.cell for cover in covers)])[by_owner]
        weights = np.concatenate([np.empty((3, 0)), *(cover.weights for cover in covers)], axis=1)
        weights = weights.take(by_owner, axis=1)
        self._pair_count += len(cells) + _PAIRS_PER_ENTRY * len(triangles)
        starts = owner[by_owner].searchsorted(np.arange(len(triangles) + 1)).tolist()
        return [(cells[start:end], weights[:, start:end]) for start, end in pairwise(starts)]

    def __reduce__(self) -> tuple[type, tuple[CellIndex]]:
        """Pickle this without what it has memoised, which keeps a model small on its way to a worker."""
        return KnownCells, (self._index,)
