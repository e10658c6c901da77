"""One linear relaxation that many similar sets of points share, so that each solve has a warm start.

The optimal basis for one field hardly changes when a point is added or removed. The basis for another field,
however, is a worse start than none. So each field keeps its own recent bases.

Between tied optima the start would decide, and a map would depend on the months that were drawn before it.
So an optimum is returned only with a proof that it has no equal, and all else is left to `program`.
"""

import math
from collections import defaultdict, deque
from typing import NamedTuple

import numpy as np
from pyscipopt import SCIP_LPPARAM

from seatri.triangulation.geometry import Geometry, triangle_keys
from seatri.triangulation.program import (
    INTEGRALITY_TOLERANCE,
    Choice,
    edge_incidence,
    empty_relaxation,
    seconds_until,
)
from seatri.triangulation.scip_ctypes import Basis, LinearProgram

# The bases' memory is bounded by the size of a program and by their number.
_MOST_CANDIDATES = 20_000
_STARTS_PER_FIELD = 24
_STEPS_PER_FACTORISATION = 25  # Near the optimum, the updated factors of the basis soon become dense.
_ADDED_POINT_WEIGHT = 3  # Adding a point takes more simplex steps than removing one.
_MOST_COLUMNS_PER_CANDIDATE = 2  # Beyond this, the unused columns cost more time than a warm start saves.
# A warm start may stop anywhere within the dual tolerance, so that is set just above the rounding of costs.
_DUAL_TOLERANCE = 1e-10
_LEAST_REDUCED_COST = 1e-10  # A smaller reduced cost may be a rounded zero, and so a tie.
_LEAST_LEAD = 1e-6  # Branches whose bounds are closer than this may be tied.
_MOST_BRANCHINGS = 8  # One is nearly always enough. A harder program needs SCIP's cuts and presolving.


class _WarmStart(NamedTuple):
    """The optimal basis of an earlier solve."""

    point_bits: int  # The points that were triangulated, as a bit set.
    basis: Basis
    basic_costs: np.ndarray  # The costs of the basic columns before scaling.

    def distance(self, point_bits: int) -> int:
        """Estimate the work of going from this solve's points to another set."""
        added, removed = point_bits & ~self.point_bits, self.point_bits & ~point_bits
        return _ADDED_POINT_WEIGHT * added.bit_count() + removed.bit_count()


class SharedRelaxation:
    """A linear program with a row for each pair of points, and a column for each candidate of any set so far.

    The columns of other sets are fixed at zero, so that the program is that of one set alone.
    """

    def __init__(self, geometry: Geometry) -> None:
        self._geometry = geometry
        self._edge_count = len(geometry) * (len(geometry) - 1) // 2
        self._program: LinearProgram | None = None
        # The column of each triangle's key, or -1 if it has none.
        self._columns = np.empty(0, dtype=np.int32)
        self._starts: dict[int, deque[_WarmStart]] = defaultdict(lambda: deque(maxlen=_STARTS_PER_FIELD))

    def suits(self, triangles: np.ndarray) -> bool:
        """Say whether sharing pays, as it does at a high order, where most pairs of points are edges."""
        return not self._geometry.spherical and 2 * self._edge_count <= len(triangles) <= _MOST_CANDIDATES

    def solve(
        self,
        field: int,
        triangles: np.ndarray,
        delaunay: np.ndarray,
        scaled_costs: np.ndarray,
        unit: float,
        deadline: float,
    ) -> Choice | None:
        """Return the one best triangulation from the candidates `triangles`, or None if that stays unproven.

        `delaunay` (triangles, 3) is the points' Delaunay triangulation. `scaled_costs` (candidates,) are the
        costs for the field of number `field`, divided by `unit`.
        """
        # The kept program is put back only after the solve, so an interrupted one is never reused.
        program, self._program = self._program, None
        if program is None or program.column_count > _MOST_COLUMNS_PER_CANDIDATE * len(triangles):
            program = self._start_afresh()
        columns = self._columns_of(program, triangles)
        # Any triangulation satisfies the edges' equations, so it gives their totals.
        rows, signs = _edge_rows(delaunay)
        program.set_totals(np.bincount(rows.ravel(), signs.ravel(), self._edge_count))

        point_bits = sum(1 << point for point in set(delaunay.ravel().tolist()))
        start = min(reversed(self._starts[field]), key=lambda each: each.distance(point_bits), default=None)
        column_costs = np.zeros(program.column_count)
        if start:
            # A fixed column may still be in the basis, which stays optimal only if the column keeps its cost.
            column_costs[start.basis.columns] = start.basic_costs / unit
        column_costs[columns] = scaled_costs
        program.set_costs(column_costs)
        program.start_from(start.basis if start else None)
        choice = _only_optimum(program, columns, scaled_costs, deadline)
        if not program.timed_out():
            basis = program.basis()
            self._starts[field].append(_WarmStart(point_bits, basis, column_costs[basis.columns] * unit))
            self._program = program
        return choice

    def _start_afresh(self) -> LinearProgram:
        """Drop all columns, and with them the bases. Return a program without columns."""
        self._columns = np.full(len(self._geometry) ** 3, -1, dtype=np.int32)
        self._starts.clear()
        program = empty_relaxation(np.zeros(self._edge_count))
        program.set_parameter(SCIP_LPPARAM.REFACTOR, _STEPS_PER_FACTORISATION)
        program.set_parameter(SCIP_LPPARAM.DUALFEASTOL, _DUAL_TOLERANCE)
        return program

    def _columns_of(self, program: LinearProgram, triangles: np.ndarray) -> np.ndarray:
        """Return the triangles' columns in the program, after adding those that are missing."""
        keys = triangle_keys(triangles, len(self._geometry))
        new = np.flatnonzero(self._columns[keys] < 0)
        if len(new):
            self._columns[keys[new]] = program.column_count + np.arange(len(new))
            program.add_columns(np.zeros(len(new)), *_edge_rows(triangles[new]))
        return self._columns[keys]

    def __reduce__(self) -> tuple[type, tuple[Geometry]]:
        """Pickle this without its program, which lives in SCIP's memory."""
        return SharedRelaxation, (self._geometry,)


def _edge_rows(triangles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the row and the sign of each triangle's edges, both (triangles, 3)."""
    low, high, signs = edge_incidence(triangles)
    return high * (high - 1) // 2 + low, signs


def _only_optimum(
    program: LinearProgram, columns: np.ndarray, costs: np.ndarray, deadline: float
) -> Choice | None:
    """Minimise the `costs` of these `columns`, both (candidates,), by depth-first branch and bound.

    Return None if another triangulation may be as good, or if the branchings or the time run out.
    """
    # A node holds each candidate's lower and upper bound.
    waiting = [(np.zeros(len(columns)), np.full(len(columns), math.inf))]
    best: Choice | None = None
    best_cost, branchings = math.inf, 0
    while waiting:
        lower, upper = waiting.pop()
        program.allow_only(columns, lower, upper)
        if not program.solve(seconds_until(deadline)):
            return None
        shares, reduced_costs = program.solution()
        shares = shares[columns]
        bound = float(np.add.reduce(costs * shares))
        if bound > best_cost + _LEAST_LEAD:
            continue
        fractions = np.abs(shares - shares.round())
        if fractions.max() >= INTEGRALITY_TOLERANCE:
            branchings += 1
            if branchings > _MOST_BRANCHINGS:
                return None
            is_branched = np.arange(len(columns)) == np.argmax(fractions * (1 + costs))
            waiting += [(lower, np.where(is_branched, 0, upper)), (np.where(is_branched, 1, lower), upper)]
            program.set_parameter(SCIP_LPPARAM.FROMSCRATCH, 0)
            continue
        # Any other triangulation of this node has a candidate outside the basis, and pays its reduced cost.
        reduced_costs[program.basis().columns] = math.inf
        least = reduced_costs[columns].min(where=(lower == 0) & (upper > 0), initial=math.inf)
        is_alone = least >= _LEAST_REDUCED_COST and bound < best_cost - _LEAST_LEAD
        best = Choice(np.flatnonzero(shares > 0.5), bound, True, branchings > 0) if is_alone else None
        best_cost = min(best_cost, bound)
    return best
