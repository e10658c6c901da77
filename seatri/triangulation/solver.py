"""Optimal triangulations of one set of points, for any number of problems.

A problem is one cost for each candidate, such as its misfit to one month's field.
"""

import math
import time
from functools import cached_property
from typing import NamedTuple

import numpy as np

from seatri.triangulation.candidates import find_candidates
from seatri.triangulation.flips import Flips
from seatri.triangulation.geometry import Geometry
from seatri.triangulation.parts import Parts
from seatri.triangulation.program import Choice, Program
from seatri.triangulation.shared import SharedRelaxation
from seatri.triangulation.subsets import KnownCandidates, PointSet

_SCALED_COST = 2.0**17  # Delaunay's cost is scaled to about this, so that SCIP's tolerances suit any unit.
_NO_SOLUTION = "SCIP found no solution of a program that has one."


class Solution(NamedTuple):
    """The best triangulation that was found for one problem. It never costs more than Delaunay's."""

    chosen: np.ndarray  # The rows of `Solver.triangles` that make the triangulation.
    proven: bool  # False if the time limit ended the solve.
    slack: float  # The absolute optimality gap: the optimum costs at most this much less.
    branched: bool  # True if branch and bound was needed.


class Solver:
    """The solver for triangulations of order k of the points `point_indices`, by default of all points.

    `triangles` (candidates, 3) holds the candidates as indices into the whole geometry, and `delaunay` holds
    the rows that make Delaunay's triangulation. With `known`, the candidates are memoised there.
    """

    def __init__(
        self,
        geometry: Geometry,
        k: float,
        point_indices: np.ndarray | None = None,
        known: KnownCandidates | None = None,
    ) -> None:
        if known is None or point_indices is None:
            subset = geometry if point_indices is None else geometry.subset(point_indices)
            self._points = PointSet(subset, find_candidates(subset, k), point_indices)
        else:
            self._points = known.of(k, point_indices)
        self.triangles, self.order = self._points.triangles, self._points.order
        self.delaunay = self._points.delaunay

    @property
    def has_choice(self) -> bool:
        """Whether there are any candidates besides Delaunay's triangles."""
        return len(self.triangles) > len(self.delaunay)

    def solve(
        self,
        costs: np.ndarray,
        time_limit_seconds: float | None = None,
        shared: SharedRelaxation | None = None,
        fields: np.ndarray | None = None,
    ) -> list[Solution]:
        """Return a checked solution for each column of the non-negative `costs` (candidates, problems).

        Each problem has the whole time limit to itself. With `shared`, a problem starts from the optimum for
        a similar set of points, which saves time and does not change the solution. If `shared` serves several
        fields, `fields` (problems,) gives the number of each problem's field.
        """
        costs = np.ascontiguousarray(costs.T)  # (problems, candidates)
        if self._points.parts and time_limit_seconds is None:
            return self._solve_in_parts(self._points.parts, costs)
        if shared and not shared.suits(self.triangles):
            shared = None
        scaled_costs, delaunay_costs, units = self._scale(costs)
        solutions = []
        for problem in range(len(costs)):
            delaunay_cost, unit = float(delaunay_costs[problem]), float(units[problem])
            if delaunay_cost == 0 or not self.has_choice:
                solutions.append(Solution(self.delaunay, proven=True, slack=0.0, branched=False))
                continue
            deadline = math.inf if time_limit_seconds is None else time.monotonic() + time_limit_seconds
            field = None if fields is None else int(fields[problem])
            choice = shared and self._minimise_warm(shared, field, scaled_costs[problem], unit, deadline)
            choice = choice or self._minimise(scaled_costs[problem], deadline)
            solutions.append(self._no_worse_than_delaunay(choice, costs[problem], delaunay_cost, unit))
        self._points.check([solution.chosen for solution in solutions])
        return solutions

    def checked_delaunay(self) -> np.ndarray:
        """Return Delaunay's triangles, (triangles, 3), after checking that they are a triangulation."""
        self._points.check([])
        return self.triangles[self.delaunay]

    @cached_property
    def _program(self) -> Program:
        return Program(self._points.local_triangles, self._points.geometry)

    @cached_property
    def _flips(self) -> Flips:
        return Flips(self._points.local_triangles, len(self._points.geometry))

    def _minimise(self, scaled_costs: np.ndarray, deadline: float) -> Choice:
        """Solve one problem. If that saves time, first rule out the candidates that an edge flip improves."""
        points = self._points
        if not Flips.saves_time(points.geometry, len(self.triangles)):
            return self._program.solve(scaled_costs, deadline)
        kept = self._flips.survivors(scaled_costs)
        choice = Program(points.local_triangles[kept], points.geometry).solve(scaled_costs[kept], deadline)
        return choice if choice.chosen is None else choice._replace(chosen=kept[choice.chosen])

    def _minimise_warm(
        self,
        shared: SharedRelaxation,
        field: int | None,
        scaled_costs: np.ndarray,
        unit: float,
        deadline: float,
    ) -> Choice | None:
        """Solve one problem in the shared relaxation, or return None if that leaves it undecided."""
        kept = np.arange(len(scaled_costs))
        # Each field has other survivors, so flips make the relaxation smaller only if it serves one field.
        if field is None and Flips.saves_time(self._points.geometry, len(self.triangles)):
            kept = self._flips.survivors(scaled_costs)
        triangles, delaunay = self.triangles.take(kept, axis=0), self.triangles[self.delaunay]
        choice = shared.solve(field or 0, triangles, delaunay, scaled_costs[kept], unit, deadline)
        return choice and choice._replace(chosen=kept[choice.chosen])

    def _scale(self, costs: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the `costs` (problems, candidates) as SCIP gets them, Delaunay's costs, and the units.

        The last two are (problems,). A unit is a power of two, so dividing by it causes no rounding.
        """
        delaunay_costs = costs.take(self.delaunay, axis=1).sum(axis=1)
        _, exponents = np.frexp(delaunay_costs)
        units = np.ldexp(1 / _SCALED_COST, exponents)
        # A triangle that costs more than Delaunay's total is never chosen. A cap improves the conditioning.
        capped = np.minimum(costs, 2 * delaunay_costs[:, None])
        return capped / units[:, None] + self._points.tie_break, delaunay_costs, units

    def _solve_in_parts(self, parts: Parts, costs: np.ndarray) -> list[Solution]:
        """Compare all triangulations of each small part, and leave the large parts to SCIP.

        The `costs` are (problems, candidates).
        """
        scaled_costs, delaunay_costs, _ = self._scale(costs)
        is_chosen = parts.cheapest(scaled_costs)
        branched = [False for _ in costs]
        if len(parts.unlisted):
            program = Program(self._points.local_triangles[parts.unlisted], self._points.geometry)
            for problem, unlisted_costs in enumerate(scaled_costs.take(parts.unlisted, axis=1)):
                choice = program.solve(unlisted_costs)
                if choice.chosen is None:
                    raise RuntimeError(_NO_SOLUTION)
                is_chosen[problem, parts.unlisted[choice.chosen]] = True
                branched[problem] = choice.branched
        chosen = is_chosen.nonzero()[1].reshape(len(costs), len(self.delaunay))  # (problems, triangles)
        is_worse = np.take_along_axis(costs, chosen, axis=1).sum(axis=1) > delaunay_costs
        chosen[is_worse | (delaunay_costs == 0)] = self.delaunay
        self._points.check(list(chosen))
        return [
            Solution(rows, proven=True, slack=0.0, branched=has_branched)
            for rows, has_branched in zip(chosen, branched, strict=True)
        ]

    def _no_worse_than_delaunay(
        self, choice: Choice, costs: np.ndarray, delaunay_cost: float, unit: float
    ) -> Solution:
        """Return SCIP's choice as a solution, or Delaunay's triangulation if SCIP found none as good."""
        chosen = choice.chosen
        if chosen is None and choice.proven:
            raise RuntimeError(_NO_SOLUTION)
        if chosen is None or costs[chosen].sum() > delaunay_cost:
            chosen = self.delaunay
        slack = 0.0 if choice.proven else max(float(costs[chosen].sum()) - choice.lower_bound * unit, 0.0)
        return Solution(chosen, choice.proven, slack, choice.branched)
