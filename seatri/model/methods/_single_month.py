"""`SingleMonth` is the base of the methods that take each month's triangles from one training month."""

import threading
from abc import abstractmethod
from typing import Any

import numpy as np

from seatri.model.estimator import TrainingFit
from seatri.model.methods._interpolating import Interpolating
from seatri.model.surface import Surface, reporting
from seatri.progress import progress
from seatri.triangulation.costs import CostTable
from seatri.triangulation.shared import SharedRelaxation
from seatri.triangulation.solver import Solution, Solver
from seatri.triangulation.triangulate import Triangulation, with_totals

_MOST_MONTHS_IN_TABLES = 24  # A cost table holds a copy of its months, so this limit bounds the memory.
_MOST_RELAXATIONS = 24  # Each takes a few megabytes at a high order.
_TABLES_LOCK = threading.Lock()  # The threads of a served model share its cost tables and relaxations.


class SingleMonth(Interpolating):
    """An estimator that chooses one training month for each map. Its solutions are memoised."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._tables: dict[int, CostTable] = {}
        self._relaxations: dict[int, SharedRelaxation] = {}
        self._solved: dict[tuple[int, bytes], Solution] = {}

    @abstractmethod
    def choose(self, month: int, heights_m: np.ndarray) -> int:
        """Return the row of the training month that suits this month and its (stations,) heights."""

    def surface(self, month: int, heights_m: np.ndarray) -> Surface | None:
        row = self.choose(month, heights_m)
        gauges = reporting(heights_m + self.training.heights_m[row])  # A gauge must report in both months.
        if not self.network.spans_triangle(gauges):
            return None
        triangles, gap = self._triangles(row, gauges)
        values_m = self.draw(triangles, self.damped(month, heights_m))
        return Surface(values_m, gauges, triangles, int(self.training.months[row]), gap)

    def training_fits(self) -> list[TrainingFit]:
        months = self.training.months
        return [
            TrainingFit(months[[row]], self._fit(row))
            for row in progress(range(len(months)), "Training", len(months))
        ]

    def _triangles(self, row: int, gauges: np.ndarray) -> tuple[np.ndarray, float]:
        """Return the best triangles and their gap. Only an unproven solution needs its total cost."""
        with _TABLES_LOCK:
            solver = self._solver(gauges)
            if not solver.has_choice:
                return solver.checked_delaunay(), 0.0
            solution = self._solve(row, gauges, solver)
            gap = 0.0 if solution.proven else self._with_totals(row, solver, solution).gap
            return solver.triangles[solution.chosen], gap

    def _fit(self, row: int) -> Triangulation:
        """Return the best triangulation of a training month's own gauges, with its costs."""
        gauges = reporting(self.training.heights_m[row])
        with _TABLES_LOCK:
            solver = self._solver(gauges)
            return self._with_totals(row, solver, self._solve(row, gauges, solver))

    def _solver(self, gauges: np.ndarray) -> Solver:
        return Solver(self.network.geometry, self.k, gauges, self.network.candidates)

    def _solve(self, row: int, gauges: np.ndarray, solver: Solver) -> Solution:
        """Solve the integer program for this training month and these gauges. Results are memoised."""
        key = row, gauges.tobytes()
        if key not in self._solved:
            table, column = self._table(row)
            costs = table.costs(solver.triangles)[:, [column]]
            (self._solved[key],) = solver.solve(costs, self.time_limit_seconds, self._relaxation(row))
        return self._solved[key]

    def _with_totals(self, row: int, solver: Solver, solution: Solution) -> Triangulation:
        """Return the solution as a triangulation, with its total cost and that of Delaunay's triangles."""
        table, column = self._table(row)
        costs = table.costs(solver.triangles)[:, column]
        return with_totals(solution, solver, table, costs, slice(column, column + 1))

    def _relaxation(self, row: int) -> SharedRelaxation:
        """Return the relaxation in which this training month's solves start warm from one another."""
        if row not in self._relaxations:
            if len(self._relaxations) == _MOST_RELAXATIONS:
                oldest = next(iter(self._relaxations))
                del self._relaxations[oldest]
            self._relaxations[row] = SharedRelaxation(self.network.geometry)
        return self._relaxations[row]

    def _table(self, row: int) -> tuple[CostTable, int]:
        """Return a cost table that holds this training month, and the month's column in it.

        A short epoch has one table, so that the cells are located once for all its months.
        """
        count = len(self.training.months)
        rows = slice(0, count) if count <= _MOST_MONTHS_IN_TABLES else slice(row, row + 1)
        if rows.start not in self._tables:
            if len(self._tables) == _MOST_MONTHS_IN_TABLES:
                oldest = next(iter(self._tables))
                del self._tables[oldest]
            self._tables[rows.start] = self.cost_table(rows)
        return self._tables[rows.start], row - rows.start
