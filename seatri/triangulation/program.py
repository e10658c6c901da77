"""The integer program that chooses a triangulation from the candidates, and its solution by SCIP.

The variable x_t is 1 if the candidate t is chosen, and otherwise 0. The program minimises Σ cost_t x_t, with
one equation for each edge:

    Σ x_t over the candidates on its left  -  Σ x_t over those on its right  =  total

An edge points from its lower to its higher point index. Its total is 0, or ±1 if it is on the convex hull.

The closed sphere has no hull, so one more equation says that exactly one triangle covers a probe point.
Requiring 2n - 4 triangles would say the same, but such a dense row slows the simplex method twentyfold.
"""

import itertools
import math
import time
from typing import NamedTuple

import numpy as np
from pyscipopt import SCIP_LPPARAM, SCIP_PARAMSETTING, SCIP_STAGE, Model, quicksum

from seatri.triangulation.geometry import Geometry, sorted_unique
from seatri.triangulation.scip_ctypes import LinearProgram, interrupt_branch_and_bound, run_interruptibly

INTEGRALITY_TOLERANCE = 1e-6  # A variable this close to 0 or 1 counts as integral, as it does in SCIP.
_DUAL_TOLERANCE = 1e-8  # A tenth of the smallest tie-break, so that the simplex method notices it.
_DEVEX_PRICING = 6  # SCIP_PRICING_DEVEX, which pyscipopt does not export.
# With more candidates, a warm start from the previous basis is slower than a cold start.
_CANDIDATES_PER_POINT_FOR_COLD_START = 20
_POINTS_WORTH_PRESOLVING = 2000  # With fewer points, presolving takes more time than it saves.
_FIRST_MARGIN = 0.002  # Most integer optima exceed the relaxation's optimum by less than this share of it.
_MARGIN_GROWTH = 3  # The margin grows by this factor while it admits no solution.
_REDUCED_COST_TOLERANCE = 1e-3  # The margin is widened by this much, for the rounding of the reduced costs.
_SHORTEST_SECONDS, _LONGEST_SECONDS = 1e-6, 1e20  # SCIP takes only a positive and finite time limit.


class Choice(NamedTuple):
    """The outcome of solving the integer program."""

    chosen: np.ndarray | None  # The candidates' rows in the best solution, or None if none was found.
    lower_bound: float  # No solution costs less than this.
    proven: bool  # False if the time ran out.
    branched: bool  # True if branch and bound was needed.


_OUT_OF_TIME = Choice(None, lower_bound=0.0, proven=False, branched=False)


class Program:
    """The integer program on one set of candidates, which can be solved for any costs.

    Its linear relaxation is nearly always integral, so branch and bound runs only when it is not.
    """

    def __init__(self, triangles: np.ndarray, geometry: Geometry) -> None:
        point_count = len(geometry)
        low, high, self._signs = edge_incidence(triangles)
        keys = low * point_count + high
        edges = sorted_unique(keys)
        self._rows = np.searchsorted(edges, keys)  # (candidates, 3) Each edge's equation.
        has_side = np.zeros((2, len(edges)))  # Only a hull edge lacks candidates on its left or its right.
        has_side[(self._signs < 0).astype(np.intp), self._rows] = 1
        self._totals = has_side[0] - has_side[1]
        self._covers_probe = np.zeros(len(triangles), dtype=bool)
        has_hull = self._totals.any()
        if not has_hull:
            self._covers_probe = _covering_probe(triangles, geometry)
        self._starts_cold = len(triangles) > _CANDIDATES_PER_POINT_FOR_COLD_START * point_count
        self._presolves = point_count > _POINTS_WORTH_PRESOLVING
        self._relaxation: LinearProgram | None = None

    def solve(self, costs: np.ndarray, deadline: float = math.inf) -> Choice:
        """Minimise the `costs` (candidates,). The `deadline` is a time of `time.monotonic`."""
        if time.monotonic() >= deadline:
            return _OUT_OF_TIME
        # The kept relaxation is put back only after the solve, so an interrupted one is never reused.
        relaxation, self._relaxation = self._relaxation, None
        if relaxation is None:
            relaxation = self._build_relaxation(costs)
        else:
            relaxation.set_costs(costs)
        optimal = relaxation.solve(seconds_until(deadline))
        self._relaxation = relaxation
        if relaxation.timed_out() and not optimal:
            return _OUT_OF_TIME
        if not optimal:
            return self._solve_integers(costs, np.arange(len(costs)), deadline)
        shares, reduced_costs = relaxation.solution()
        chosen = shares > 0.5
        bound = float(np.add.reduce(costs * shares))
        if np.abs(shares - chosen).max() < INTEGRALITY_TOLERANCE:
            return Choice(chosen.nonzero()[0], bound, proven=True, branched=False)
        return self._branch(costs, reduced_costs, bound, deadline)

    def _build_relaxation(self, costs: np.ndarray) -> LinearProgram:
        relaxation = empty_relaxation(self._totals, self._presolves, self._starts_cold)
        relaxation.add_columns(costs, self._rows, self._signs)
        if self._covers_probe.any():
            relaxation.require_sum_of_one(np.flatnonzero(self._covers_probe))
        return relaxation

    def _branch(self, costs: np.ndarray, reduced_costs: np.ndarray, bound: float, deadline: float) -> Choice:
        """Run branch and bound with reduced-cost fixing, and widen the margin until the optimum is proven.

        A triangulation costs the relaxation's `bound` plus its triangles' reduced costs. So a solution within
        a margin of the bound is optimal if every candidate with a reduced cost within that margin was kept.
        """
        margin = _FIRST_MARGIN * max(bound, 1.0)
        best = None
        while True:
            kept = np.flatnonzero(reduced_costs <= margin + _REDUCED_COST_TOLERANCE)
            choice = self._solve_integers(costs, kept, deadline)
            found = [chosen for chosen in (choice.chosen, best) if chosen is not None]
            best = min(found, key=lambda chosen: costs[chosen].sum(), default=None)
            excess = math.inf if best is None else float(costs[best].sum()) - bound
            if not choice.proven or excess <= margin or len(kept) == len(costs):
                lower_bound = max(bound, min(choice.lower_bound, bound + margin))
                return Choice(best, lower_bound, choice.proven, branched=True)
            margin = _MARGIN_GROWTH * margin if best is None else excess

    def _solve_integers(self, costs: np.ndarray, kept: np.ndarray, deadline: float) -> Choice:
        """Solve the integer program on the candidates in the rows `kept`.

        If those candidates make no triangulation, the result is proven and its `chosen` is None.
        """
        if time.monotonic() >= deadline:
            return _OUT_OF_TIME
        model = Model()
        model.hideOutput()
        model.setHeuristics(SCIP_PARAMSETTING.FAST)
        model.setSeparating(SCIP_PARAMSETTING.FAST)
        variables = [model.addVar(vtype="B", obj=cost) for cost in costs[kept].tolist()]
        terms: list[list] = [[] for _ in self._totals]
        for variable, rows, signs in zip(
            variables, self._rows[kept].tolist(), self._signs[kept].tolist(), strict=True
        ):
            for row, sign in zip(rows, signs, strict=True):
                terms[row].append(sign * variable)
        for row_terms, total in zip(terms, self._totals.tolist(), strict=True):
            if row_terms or total:
                model.addCons(quicksum(row_terms) == total)
        if self._covers_probe.any():
            model.addCons(quicksum(itertools.compress(variables, self._covers_probe[kept])) == 1)
        model.setParam("limits/time", seconds_until(deadline))
        _optimise_interruptibly(model)
        status = model.getStatus()
        if status not in ("optimal", "infeasible", "timelimit"):
            raise RuntimeError(f"SCIP ended with status '{status}'.")
        chosen = None
        if model.getNSols():
            chosen = kept[[model.getVal(variable) > 0.5 for variable in variables]]
        return Choice(chosen, max(model.getDualbound(), 0.0), proven=status != "timelimit", branched=True)


def edge_incidence(triangles: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the lower end, the higher end and the sign of each triangle's edges, all (triangles, 3).

    The sign is 1 if the triangle lies on the left of the edge, and -1 if it lies on the right.
    """
    heads = triangles[:, [1, 2, 0]]
    return np.minimum(triangles, heads), np.maximum(triangles, heads), np.where(triangles < heads, 1.0, -1.0)


def empty_relaxation(totals: np.ndarray, presolves: bool = False, starts_cold: bool = False) -> LinearProgram:
    """Return a linear program with an equation for each edge's total, and with no variables yet."""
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


def seconds_until(deadline: float) -> float:
    """Return the time that is left until a time of `time.monotonic`, as a time limit for SCIP."""
    return min(max(deadline - time.monotonic(), _SHORTEST_SECONDS), _LONGEST_SECONDS)


def _optimise_interruptibly(model: Model) -> None:
    """Run `model.optimize()` in such a way that Python's signal handlers can stop it."""

    def stop() -> None:
        if model.getStage() == SCIP_STAGE.SOLVING:
            interrupt_branch_and_bound(model)
        elif model.getStage() == SCIP_STAGE.PRESOLVING:
            model.interruptSolve()

    model.setParam("misc/catchctrlc", False)
    run_interruptibly(model.optimizeNogil, stop)


def _covering_probe(triangles: np.ndarray, geometry: Geometry) -> np.ndarray:
    """Return a mask of the triangles that cover the probe point.

    The probe lies infinitely close to point 0, just left of the first triangle's first edge.
    """
    around = np.flatnonzero(triangles[:, 0] == 0)
    corner, start, end = triangles[around].T
    towards = np.full(len(around), start[0])
    covers = (geometry.turn(corner, start, towards) >= 0) & (geometry.turn(corner, towards, end) > 0)
    return np.isin(np.arange(len(triangles)), around[covers])
