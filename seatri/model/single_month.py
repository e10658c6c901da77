"""Methods that take each month's triangles from one training month."""

from abc import abstractmethod

import numpy as np

from seatri.data.network import Network, Overlap
from seatri.model.method import Lesson, Method, Surface, reporting
from seatri.progress import progress
from seatri.triangulation.costs import CostTable
from seatri.triangulation.solver import Solver
from seatri.triangulation.triangulate import Triangulation, best_triangulation

_MOST_TABLES = 24  # Each holds a copy of its month.
_LEAST_SHARED = 0.9


class SingleMonth(Method):
    """It solves when it is asked, since each set of gauges has its own optimum."""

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

    def lessons(self) -> list[Lesson]:
        months = self.training.months
        return [
            Lesson(months[[row]], self._solve(row, reporting(self.training.heights_m[row])))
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


class Paper(SingleMonth):
    """Learns from the nearest training month with the target's calendar month, else from the nearest."""

    def choose(self, month: int, heights_m: np.ndarray) -> int:
        distance = np.abs(self.training.months - month)
        return int(np.lexsort((distance, distance % 12 != 0))[0])


class Similar(SingleMonth):
    """Learns from the training month whose pattern of gauge heights, apart from its level, is closest."""

    def choose(self, month: int, heights_m: np.ndarray) -> int:
        differences_m = self.training.heights_m - heights_m
        shared = np.isfinite(differences_m).sum(axis=1)
        if shared.max() < 3:
            return 0
        # A month that shares few gauges matches by chance, and would shrink the map.
        rows = np.flatnonzero(shared >= max(3, _LEAST_SHARED * shared.max()))
        return int(rows[np.nanvar(differences_m[rows], axis=1, ddof=1).argmin()])
