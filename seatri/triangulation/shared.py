"""One linear relaxation for many similar sets of points, so that each solve has a warm start.

The optimal basis for one field hardly changes when a point comes or goes, whereas the basis for another
field is a worse start than none. So each field keeps its own recent bases.
"""

from collections import defaultdict, deque
from typing import NamedTuple

import numpy as np
from pyscipopt import SCIP_LPPARAM

from seatri.triangulation.geometry import Geometry, triangle_keys
from seatri.triangulation.program import Relaxed, edge_incidence, empty_relaxation, seconds_until
from seatri.triangulation.scip import Basis

_MOST_CANDIDATES = 20_000  # Bounds the memory for the bases.
_STARTS_PER_FIELD = 24
_STEPS_PER_FACTORISATION = 25  # Near the optimum, updates of the basis fill in quickly.
_ADDED_POINT_WEIGHT = 3  # Adding a point takes more simplex steps than removing one.
_MOST_COLUMNS_PER_CANDIDATE = 2  # Beyond this, the unused columns cost more than a warm start saves.


class _Start(NamedTuple):
    points: int  # A bit for each point of the set that was solved.
    basis: Basis
    costs: np.ndarray  # Of the basic columns, in the field's own unit.


class SharedRelaxation:
    """A row for each pair of points, and a column for each triangle that has been a candidate of some set.

    The columns of other sets are fixed at zero, so the program is that of the selected set alone.
    """

    def __init__(self, geometry: Geometry) -> None:
        self._geometry = geometry
        self._edge_count = len(geometry) * (len(geometry) - 1) // 2
        self._keys = np.empty(0, dtype=np.int64)  # Of the triangle in each column.
        self._selected = np.empty(0, dtype=np.intp)
        self._points = 0
        self._starts: dict[int, deque[_Start]] = defaultdict(lambda: deque(maxlen=_STARTS_PER_FIELD))

    def suits(self, triangles: np.ndarray) -> bool:
        """Whether most pairs of points are edges of these candidates, as they are at a high order."""
        return not self._geometry.spherical and 2 * self._edge_count <= len(triangles) <= _MOST_CANDIDATES

    def select(self, triangles: np.ndarray, triangulation: np.ndarray) -> None:
        """Allow only the candidates `triangles`. Their rows `triangulation` show where the hull is."""
        keys = triangle_keys(triangles, len(self._geometry))
        if not 0 < len(self._keys) <= _MOST_COLUMNS_PER_CANDIDATE * len(keys):
            self._keys = self._keys[:0]
            self._starts.clear()
            self._program = empty_relaxation(np.zeros(self._edge_count))
            self._program.set_parameter(SCIP_LPPARAM.REFACTOR, _STEPS_PER_FACTORISATION)
        low, high, signs = edge_incidence(triangles)
        rows = high * (high - 1) // 2 + low
        if (new := ~np.isin(keys, self._keys)).any():
            self._program.add_columns(np.zeros(new.sum()), rows[new], signs[new])
            self._keys = np.concatenate([self._keys, keys[new]])
        by_key = np.argsort(self._keys, kind="stable")
        self._selected = by_key[np.searchsorted(self._keys[by_key], keys)]
        self._points = sum(1 << point for point in set(triangles[triangulation].ravel().tolist()))
        self._program.allow_only(self._selected)
        self._program.set_totals(
            np.bincount(rows[triangulation].ravel(), signs[triangulation].ravel(), self._edge_count)
        )

    def solve(self, field: int, costs: np.ndarray, unit: float, deadline: float) -> Relaxed | None:
        """Minimise the selected candidates' `costs`, which are multiples of `unit`. None if that fails."""
        all_costs = np.zeros(len(self._keys))
        start = min(reversed(self._starts[field]), key=self._distance, default=None)
        if start:
            # A fixed column may still be in the basis, which stays optimal only if it keeps its cost.
            all_costs[start.basis.columns] = start.costs / unit
        all_costs[self._selected] = costs
        self._program.set_costs(all_costs)
        self._program.start_from(start.basis if start else None)
        if not self._program.solve(seconds_until(deadline)):
            return None
        shares, reduced_costs = self._program.solution()
        basis = self._program.basis()
        self._starts[field].append(_Start(self._points, basis, all_costs[basis.columns] * unit))
        return Relaxed(shares[self._selected], reduced_costs[self._selected])

    def _distance(self, start: _Start) -> int:
        added, removed = self._points & ~start.points, start.points & ~self._points
        return _ADDED_POINT_WEIGHT * added.bit_count() + removed.bit_count()
