"""The base of the methods that take each month's triangles from one training month."""

from abc import abstractmethod

import numpy as np

from seatri.model.estimator import Estimator, Surface, TrainingFit, reporting
from seatri.progress import progress
from seatri.study.network import Network, Overlap
from seatri.triangulation.costs import CostTable
from seatri.triangulation.solver import Solver
from seatri.triangulation.triangulate import Triangulation, best_triangulation

_MOST_TABLES = 24  # Each holds a copy of its month.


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
        key = row, members.tobytes()
        if key not in self._solved:
            if row not in self._tables:
                if len(self._tables) == _MOST_TABLES:
                    del self._tables[next(iter(self._tables))]
                one = slice(row, row + 1)
                cells = self.network.cell_index
                self._tables[row] = CostTable(
                    cells, self.training.heights_m[one], self.training.fields_m[one]
                )
            solver, table = Solver(self.network.geometry, self.k, members), self._tables[row]
            costs = table.costs(solver.triangles)[:, 0]
            self._solved[key] = best_triangulation(solver, table, costs, self.time_limit_seconds)
        return self._solved[key]
