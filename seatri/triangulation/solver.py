"""Optimal triangulations of one set of points, for any number of cost vectors."""

import math
import time
from typing import NamedTuple

import numpy as np

from seatri.triangulation.candidates import find_candidates
from seatri.triangulation.check import check_triangulations
from seatri.triangulation.geometry import Geometry
from seatri.triangulation.program import Program

_SCALED_COST = 2.0**17  # Delaunay's cost is scaled to about this, so SCIP's tolerances fit any unit.
_TIE_BREAK = 1e-7  # Above SCIP's tolerance, and 1e-12 of the cost.


class Solution(NamedTuple):
    chosen: np.ndarray  # Rows of `Solver.triangles`.
    proven: bool
    slack: float  # The absolute gap: how far the optimum may lie below this solution's cost.
    branched: bool


class Solver:
    """The candidates and the program for some of the points of a geometry.

    `triangles` are indices into the whole geometry; `delaunay` are the rows of Delaunay's triangulation.
    """

    def __init__(self, geometry: Geometry, k: float, members: np.ndarray | None = None) -> None:
        self._geometry = geometry if members is None else geometry.subset(members)
        candidates = find_candidates(self._geometry, k)
        self._local = candidates.triangles
        self.triangles = self._local if members is None else members[self._local]
        self.order = candidates.order
        self.delaunay = self._find_delaunay()
        self._program = Program(self._local, self._geometry)
        # Triangles over land all cost nothing. Among equals, prefer Delaunay's, then a fixed order.
        self._tie_break = _TIE_BREAK * (1 + np.arange(len(self._local)) ** 2 * 0.6180339887 % 1)
        self._tie_break[self.delaunay] = 0

    def solve(self, costs: np.ndarray, time_limit_seconds: float | None = None) -> list[Solution]:
        """One checked solution for each column of the non-negative `costs` (candidates, problems)."""
        solutions = [self._solve_one(column, time_limit_seconds) for column in np.ascontiguousarray(costs.T)]
        distinct = {solution.chosen.tobytes(): solution.chosen for solution in solutions}
        check_triangulations(self._geometry, self._local[np.stack([self.delaunay, *distinct.values()])])
        return solutions

    def checked_delaunay(self) -> np.ndarray:
        check_triangulations(self._geometry, self._local[self.delaunay][None])
        return self.triangles[self.delaunay]

    def _solve_one(self, costs: np.ndarray, time_limit_seconds: float | None) -> Solution:
        ceiling = float(costs[self.delaunay].sum())
        if ceiling == 0 or len(costs) == len(self.delaunay):
            return Solution(self.delaunay, True, 0.0, False)
        deadline = math.inf if time_limit_seconds is None else time.monotonic() + time_limit_seconds
        unit = 2.0 ** math.frexp(ceiling)[1] / _SCALED_COST
        # A triangle that costs more than Delaunay's total is never chosen; capping it aids conditioning.
        choice = self._program.solve(np.minimum(costs, 2 * ceiling) / unit + self._tie_break, deadline)
        chosen = choice.chosen
        if chosen is None and choice.proven:
            raise RuntimeError("SCIP found no solution of a program that has one.")
        if chosen is None or costs[chosen].sum() > ceiling:
            chosen = self.delaunay
        slack = 0.0 if choice.proven else max(float(costs[chosen].sum()) - choice.lower_bound * unit, 0.0)
        return Solution(chosen, choice.proven, slack, choice.branched)

    def _find_delaunay(self) -> np.ndarray:
        """The rows of Delaunay's triangles. Among cocircular points, the shortest edges decide."""
        rows = np.flatnonzero(self.order == 0)
        triangles = self._local[rows]
        directed = np.sort(triangles * len(self._geometry) + triangles[:, [1, 2, 0]], axis=None)
        if (directed[1:] != directed[:-1]).all():
            return rows
        corners = self._geometry.scaled[triangles]
        perimeters = np.linalg.norm(corners - corners[:, [1, 2, 0]], axis=2).sum(axis=1)
        return rows[Program(triangles, self._geometry).solve(perimeters).chosen]
