"""The base of the methods that take each month's triangles from one training month."""

import threading
from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from seatri.model.estimator import Estimator, Surface, TrainingFit, reporting
from seatri.progress import progress
from seatri.study.network import Network, Overlap
from seatri.triangulation.costs import CostTable
from seatri.triangulation.shared import SharedRelaxation
from seatri.triangulation.solver import Solver
from seatri.triangulation.triangulate import Triangulation, best_triangulation

_MOST_TABLES = 24  # Each holds a copy of its month.
_ONE_AT_A_TIME = threading.Lock()  # A served model's threads share its tables and its linear program.


class SingleMonth(Estimator):
    """Keeps the training months and solves on demand, since each set of gauges has its own optimum."""

    def __init__(
        self, network: Network, training: Overlap, k: float, time_limit_seconds: float | None
    ) -> None:
        super().__init__(network, training, k, time_limit_seconds)
        self._tables: dict[int, CostTable] = {}
        self._solved: dict[tuple[int, bytes], Triangulation] = {}

    @abstractmethod
    def choose(self, month: int, heights_m: np.ndarray) -> int:
        """The row of the training month to learn from."""

    def surface(self, month: int, heights_m: np.ndarray) -> Surface | None:
        row = self.choose(month, heights_m)
        members = reporting(heights_m + self.training.heights_m[row])
        if not self.network.spans_triangle(members):
            return None
        best = self._solve(row, members)
        values_m = self._draw(best.triangles, heights_m)
        return Surface(values_m, members, best.triangles, int(self.training.months[row]), best.gap)

    def training_fits(self) -> list[TrainingFit]:
        months = self.training.months
        return [
            TrainingFit(months[[row]], self._solve(row, reporting(self.training.heights_m[row])))
            for row in progress(range(len(months)), "Training", len(months))
        ]

    def _solve(self, row: int, members: np.ndarray) -> Triangulation:
        with _ONE_AT_A_TIME:
            if (key := (row, members.tobytes())) not in self._solved:
                solver = Solver(self.network.geometry, self.k, members, self.network.candidates)
                table = self._table(row)
                costs = table.costs(solver.triangles)[:, 0]
                warm = self._relaxation, row
                self._solved[key] = best_triangulation(solver, table, costs, self.time_limit_seconds, warm)
            return self._solved[key]

    def _table(self, row: int) -> CostTable:
        if row not in self._tables:
            if len(self._tables) == _MOST_TABLES:
                del self._tables[next(iter(self._tables))]
            one = slice(row, row + 1)
            self._tables[row] = CostTable(
                self.network.cell_index, self.training.heights_m[one], self.training.fields_m[one]
            )
        return self._tables[row]

    @cached_property
    def _relaxation(self) -> SharedRelaxation:
        return SharedRelaxation(self.network.geometry)

    def __getstate__(self) -> dict[str, Any]:
        """SCIP's program cannot be copied."""
        return {name: value for name, value in vars(self).items() if name != "_relaxation"}
