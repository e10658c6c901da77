"""The bases of `paper`, `similar` and `pooled`, which interpolate the gauges in learned triangles."""

import threading
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from seatri import months as calendar
from seatri.model.damping import DAMPING, Damping
from seatri.model.estimator import Estimator, TrainingFit
from seatri.model.stored_constants import StoredConstants
from seatri.model.surface import Surface, reporting
from seatri.notices import Log
from seatri.options import DEFAULT_ORDER, NO_RESTRAINTS, Restraints, parse_order
from seatri.progress import progress
from seatri.study.network import Network, Overlap
from seatri.study.projection import km_per_unit
from seatri.study.study import Study
from seatri.triangulation.costs import CostTable
from seatri.triangulation.shared import SharedRelaxation
from seatri.triangulation.solver import Solution, Solver
from seatri.triangulation.triangulate import Triangulation, with_totals

log = Log(__name__)

_MOST_MONTHS_IN_TABLES = 24  # A cost table holds a copy of its months, so this limit bounds the memory.
_MOST_RELAXATIONS = 24  # Each takes a few megabytes at a high order.
_TABLES_LOCK = threading.Lock()  # The threads of a served model share its cost tables and relaxations.


class Interpolating(Estimator):
    """An estimator that keeps its training months, and solves for the triangles when a map is asked for.

    It cannot solve ahead, because each set of reporting gauges has its own optimum.
    """

    constants_class: ClassVar[type[StoredConstants]] = StoredConstants  # The base class has none.

    def __init__(
        self,
        network: Network,
        training: Overlap,
        k: float,
        time_limit_seconds: float | None,
        smoothing_km: float = 0,
        damping: Damping | None = None,
        constants: StoredConstants | None = None,
    ) -> None:
        super().__init__(network, training, k, time_limit_seconds)
        self.smoothing_km, self.damping = smoothing_km, damping
        self.constants = constants or self.constants_class()

    def damped(self, month: int, heights_m: np.ndarray) -> np.ndarray:
        """Return the (stations,) heights that are interpolated."""
        return heights_m if self.damping is None else self.damping(month, heights_m)

    def cost_table(self, rows: slice) -> CostTable:
        """Return the triangles' costs in these rows of the training months."""
        months, heights_m = self.training.months[rows], self.training.heights_m[rows]
        damped_m = np.array([self.damped(*each) for each in zip(months, heights_m, strict=True)])
        smoothing = self.smoothing_km / km_per_unit(self.network.projection) if self.smoothing_km else 0
        return CostTable(self.network.cell_index, damped_m, self.training.fields_m[rows], smoothing)

    @classmethod
    def tune(
        cls,
        study: Study,
        k: float | None,
        time_limit_seconds: float | None,
        restraints: Restraints = NO_RESTRAINTS,
    ) -> tuple[Callable[[Overlap], Estimator], dict[str, Any]]:
        network, smoothing_km = study.network, restraints.smoothing_km
        order = DEFAULT_ORDER if k is None else k
        if not restraints.damping:
            return lambda training: cls(network, training, order, time_limit_seconds, smoothing_km), {}
        record = study.record()
        whole = Damping.of_record(record).fitted(network, study.overlap, record)

        def learn(training: Overlap) -> Estimator:
            # A fold of the cross-validation fits its own factors, so that the errors count their misses.
            damping = whole if training is study.overlap else whole.fitted(network, training, record)
            return cls(network, training, order, time_limit_seconds, smoothing_km, damping)

        return learn, whole.describe()

    def arrays(self) -> dict[str, Any]:
        return super().arrays() | DAMPING.arrays(self.damping) | self.constants.arrays()

    @classmethod
    def restore(
        cls, network: Network, training: Overlap, description: dict[str, Any], arrays: dict[str, np.ndarray]
    ) -> Estimator:
        # Formats 1 to 3 have neither smoothing nor damping.
        smoothing_km = description.get("smoothing_km", 0)
        damping = DAMPING.read(arrays) if description.get("damping") else None
        k, time_limit_seconds = parse_order(description["k"]), description["time_limit_seconds"]
        constants = cls.constants_class.read(arrays)
        return cls(network, training, k, time_limit_seconds, smoothing_km, damping, constants)

    def warn_of(self, months: np.ndarray) -> None:
        undamped = months[:0] if self.damping is None else months[~self.damping.knows(months)]
        if len(undamped):
            log.warning(
                "The gauges that the model was trained with have too few heights around %s, so those maps "
                "are not damped, and their errors are too small. Train again with the whole record.",
                calendar.describe(undamped),
            )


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
