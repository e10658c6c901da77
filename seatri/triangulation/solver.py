"""Optimal triangulations of one set of points, for any number of cost vectors."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from seatri.triangulation.candidates import Candidates, find_candidates
from seatri.triangulation.check import check_triangulations
from seatri.triangulation.geometry import Geometry
from seatri.triangulation.program import Choice, Program
from seatri.triangulation.shared import SharedRelaxation

_SCALED_COST = 2.0**17  # Delaunay's cost is scaled to about this, so SCIP's tolerances fit any unit.
_TIE_BREAK = 1e-7  # Above SCIP's tolerance, and 1e-12 of the cost.
_MOST_KNOWN_CANDIDATES = 1_500_000


class Solution(NamedTuple):
    chosen: np.ndarray  # Rows of `Solver.triangles`.
    proven: bool
    slack: float  # The absolute gap: how far the optimum may lie below this solution's cost.
    branched: bool


class KnownCandidates:
    """The candidates of subsets of one geometry, for the models of a sweep, which meet the same subsets."""

    def __init__(self) -> None:
        self._known: dict[tuple[float, bytes], Candidates] = {}
        self._count = 0

    def of(self, subset: Geometry, k: float, members: np.ndarray) -> Candidates:
        if (candidates := self._known.get(key := (k, members.tobytes()))) is None:
            if self._count > _MOST_KNOWN_CANDIDATES:
                self._known, self._count = {}, 0
            candidates = self._known[key] = find_candidates(subset, k)
            self._count += len(candidates.triangles)
        return candidates


class Solver:
    """The candidates and the program for some of the points of a geometry.

    `triangles` are indices into the whole geometry; `delaunay` are the rows of Delaunay's triangulation.
    """

    def __init__(
        self,
        geometry: Geometry,
        k: float,
        members: np.ndarray | None = None,
        known: KnownCandidates | None = None,
    ) -> None:
        self._geometry = geometry if members is None else geometry.subset(members)
        if known is None or members is None:
            candidates = find_candidates(self._geometry, k)
        else:
            candidates = known.of(self._geometry, k, members)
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
        return self._solve_all(
            costs, time_limit_seconds, lambda _, scaled, __, deadline: self._program.solve(scaled, deadline)
        )

    def solve_sharing(
        self,
        shared: SharedRelaxation,
        fields: np.ndarray,
        costs: np.ndarray,
        time_limit_seconds: float | None,
    ) -> list[Solution]:
        """`solve`, warm-started from other sets of points. `fields` numbers the field of each column."""
        if not shared.suits(self.triangles):
            return self.solve(costs, time_limit_seconds)
        shared.select(self.triangles, self.delaunay)

        def minimise(problem: int, scaled: np.ndarray, unit: float, deadline: float) -> Choice:
            if relaxed := shared.solve(int(fields[problem]), scaled, unit, deadline):
                return self._program.finish(scaled, relaxed, deadline)
            return self._program.solve(scaled, deadline)

        return self._solve_all(costs, time_limit_seconds, minimise)

    def checked_delaunay(self) -> np.ndarray:
        check_triangulations(self._geometry, self._local[self.delaunay][None])
        return self.triangles[self.delaunay]

    def _solve_all(
        self,
        costs: np.ndarray,
        time_limit_seconds: float | None,
        minimise: Callable[[int, np.ndarray, float, float], Choice],
    ) -> list[Solution]:
        """`minimise` takes a problem's number, its scaled costs, their unit and a deadline."""
        costs = np.ascontiguousarray(costs.T)
        ceilings = costs.take(self.delaunay, axis=1).sum(axis=1)
        units = np.ldexp(1 / _SCALED_COST, np.frexp(ceilings)[1])
        # A triangle that costs more than Delaunay's total is never chosen; capping it aids conditioning.
        scaled = np.minimum(costs, 2 * ceilings[:, None]) / units[:, None] + self._tie_break
        solutions = []
        for problem, (ceiling, unit) in enumerate(zip(ceilings.tolist(), units.tolist(), strict=True)):
            if ceiling == 0 or len(self._local) == len(self.delaunay):
                solutions.append(Solution(self.delaunay, True, 0.0, False))
                continue
            deadline = math.inf if time_limit_seconds is None else time.monotonic() + time_limit_seconds
            choice = minimise(problem, scaled[problem], unit, deadline)
            solutions.append(self._no_worse_than_delaunay(choice, costs[problem], ceiling, unit))
        distinct = {solution.chosen.tobytes(): solution.chosen for solution in solutions}
        check_triangulations(self._geometry, self._local[np.array([self.delaunay, *distinct.values()])])
        return solutions

    def _no_worse_than_delaunay(
        self, choice: Choice, costs: np.ndarray, ceiling: float, unit: float
    ) -> Solution:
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
