"""The integer program that picks a triangulation from the candidates, solved by SCIP."""

import itertools
import math
import time
from typing import NamedTuple

import numpy as np
from pyscipopt import SCIP_LPPARAM, SCIP_PARAMSETTING, Model, quicksum

from seatri.triangulation.geometry import Geometry, sorted_unique
from seatri.triangulation.scip import LinearProgram, optimise

_INTEGRALITY = 1e-6
_DUAL_TOLERANCE = 1e-8
_DEVEX_PRICING = 6
# Above this, warm-starting the simplex from the previous basis is slower than starting cold.
_CANDIDATES_PER_POINT_FOR_COLD_START = 20
_POINTS_WORTH_PRESOLVING = 2000
_FIRST_MARGIN = 0.002  # As a share of the LP bound; most integer optima lie within it.
_MARGIN_SLACK = 1e-3  # Covers the tolerance of the reduced costs.


class Choice(NamedTuple):
    chosen: np.ndarray | None  # Indices of candidates; None if time ran out before any solution.
    lower_bound: float
    proven: bool
    branched: bool


class Relaxed(NamedTuple):
    """The optimum of the linear relaxation, for each candidate."""

    shares: np.ndarray
    reduced_costs: np.ndarray


_OUT_OF_TIME = Choice(None, 0.0, False, False)


class Program:
    """One variable for each candidate and one equation for each edge.

    An inner edge has as many triangles on its left as on its right, and a hull edge has one.
    The closed sphere has no hull, and one more equation says that it is covered once. That is the same as
    having 2n - 4 triangles; it is stated at one probe point, as a dense row slows the simplex twentyfold.
    The LP relaxation is nearly always integral, so branch and bound runs only when it is not.
    """

    def __init__(self, triangles: np.ndarray, geometry: Geometry) -> None:
        point_count = len(geometry)
        low, high, self._signs = edge_incidence(triangles)
        keys = low * point_count + high
        edges = sorted_unique(keys)
        self._rows = np.searchsorted(edges, keys)
        has_side = np.zeros((2, len(edges)))
        has_side[(self._signs < 0).astype(np.intp), self._rows] = 1
        self._sums = has_side[0] - has_side[1]
        self._covers_probe = np.zeros(len(triangles), dtype=bool)
        if not self._sums.any():
            self._covers_probe = _covering_probe(triangles, geometry)
        self._starts_cold = len(triangles) > _CANDIDATES_PER_POINT_FOR_COLD_START * point_count
        self._presolves = point_count > _POINTS_WORTH_PRESOLVING
        self._relaxation: LinearProgram | None = None

    def solve(self, costs: np.ndarray, deadline: float = math.inf) -> Choice:
        """Minimise; `deadline` is on the clock of `time.monotonic`."""
        if time.monotonic() >= deadline:
            return _OUT_OF_TIME
        # The kept relaxation is put back only after the solve, so an interrupted one is never reused.
        relaxation, self._relaxation = self._relaxation, None
        if relaxation is None:
            relaxation = self._relax(costs)
        else:
            relaxation.set_costs(costs)
        optimal = relaxation.solve(seconds_until(deadline))
        self._relaxation = relaxation
        if not optimal:
            if relaxation.timed_out():
                return _OUT_OF_TIME
            return self._solve_integers(costs, np.arange(len(costs)), deadline)
        return self.finish(costs, Relaxed(*relaxation.solution()), deadline)

    def finish(self, costs: np.ndarray, relaxed: Relaxed, deadline: float) -> Choice:
        """Go from the optimum of the relaxation to that of the integer program."""
        chosen = relaxed.shares > 0.5
        bound = float(np.add.reduce(costs * relaxed.shares))
        if np.abs(relaxed.shares - chosen).max() < _INTEGRALITY:
            return Choice(chosen.nonzero()[0], bound, True, False)
        return self._branch(costs, relaxed.reduced_costs, bound, deadline)

    def _relax(self, costs: np.ndarray) -> LinearProgram:
        relaxation = empty_relaxation(self._sums, self._presolves, self._starts_cold)
        relaxation.add_columns(costs, self._rows, self._signs)
        if self._covers_probe.any():
            relaxation.require_sum_of_one(np.flatnonzero(self._covers_probe))
        return relaxation

    def _branch(self, costs: np.ndarray, reduced_costs: np.ndarray, bound: float, deadline: float) -> Choice:
        """Branch and bound with reduced-cost fixing, widening the margin until the optimum is proven.

        A triangulation costs the LP bound plus its triangles' reduced costs. So a solution within a margin
        of the bound is optimal if every candidate with a reduced cost within that margin was kept.
        """
        margin, best = _FIRST_MARGIN * max(bound, 1.0), None
        while True:
            kept = np.flatnonzero(reduced_costs <= margin + _MARGIN_SLACK)
            choice = self._solve_integers(costs, kept, deadline)
            found = [chosen for chosen in (choice.chosen, best) if chosen is not None]
            best = min(found, key=lambda chosen: costs[chosen].sum(), default=None)
            excess = math.inf if best is None else float(costs[best].sum()) - bound
            if not choice.proven or excess <= margin or len(kept) == len(costs):
                return Choice(best, max(bound, min(choice.lower_bound, bound + margin)), choice.proven, True)
            margin = 3 * margin if best is None else excess

    def _solve_integers(self, costs: np.ndarray, kept: np.ndarray, deadline: float) -> Choice:
        """Solve the integer program on the kept candidates. A proven None means that it is infeasible."""
        if time.monotonic() >= deadline:
            return _OUT_OF_TIME
        model = Model()
        model.hideOutput()
        model.setHeuristics(SCIP_PARAMSETTING.FAST)
        model.setSeparating(SCIP_PARAMSETTING.FAST)
        used = [model.addVar(vtype="B", obj=cost) for cost in costs[kept].tolist()]
        terms: list[list] = [[] for _ in self._sums]
        for variable, rows, signs in zip(
            used, self._rows[kept].tolist(), self._signs[kept].tolist(), strict=True
        ):
            for row, sign in zip(rows, signs, strict=True):
                terms[row].append(sign * variable)
        for row_terms, total in zip(terms, self._sums.tolist(), strict=True):
            if row_terms or total:
                model.addCons(quicksum(row_terms) == total)
        if self._covers_probe.any():
            model.addCons(quicksum(itertools.compress(used, self._covers_probe[kept])) == 1)
        model.setParam("limits/time", seconds_until(deadline))
        optimise(model)
        status = model.getStatus()
        if status not in ("optimal", "infeasible", "timelimit"):
            raise RuntimeError(f"SCIP ended with status '{status}'.")
        chosen = kept[[model.getVal(x) > 0.5 for x in used]] if model.getNSols() else None
        return Choice(chosen, max(model.getDualbound(), 0.0), status != "timelimit", True)


def edge_incidence(triangles: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The lower and the higher end of each edge, and 1 or -1 for a triangle on its left or right."""
    heads = triangles[:, [1, 2, 0]]
    return np.minimum(triangles, heads), np.maximum(triangles, heads), np.where(triangles < heads, 1.0, -1.0)


def empty_relaxation(totals: np.ndarray, presolves: bool = False, starts_cold: bool = False) -> LinearProgram:
    """An equation for each edge, and no variables yet."""
    relaxation = LinearProgram(
        {
            SCIP_LPPARAM.DUALFEASTOL: _DUAL_TOLERANCE,
            SCIP_LPPARAM.SCALING: 0,  # All coefficients are 1 or -1.
            SCIP_LPPARAM.PRESOLVING: int(presolves),
            SCIP_LPPARAM.PRICING: _DEVEX_PRICING,
            SCIP_LPPARAM.FROMSCRATCH: int(starts_cold),
        }
    )
    relaxation.add_empty_rows(totals)
    return relaxation


def _covering_probe(triangles: np.ndarray, geometry: Geometry) -> np.ndarray:
    """Mask of the triangles over a probe beside point 0, just left of the first triangle's first edge."""
    around = np.flatnonzero(triangles[:, 0] == 0)
    corner, start, end = triangles[around].T
    towards = np.full(len(around), start[0])
    covers = (geometry.turn(corner, start, towards) >= 0) & (geometry.turn(corner, towards, end) > 0)
    return np.isin(np.arange(len(triangles)), around[covers])


def seconds_until(deadline: float) -> float:
    return min(max(deadline - time.monotonic(), 1e-6), 1e20)
