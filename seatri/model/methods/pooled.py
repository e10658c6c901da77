"""`method=pooled`: one triangulation for the summed cost of all training months."""

import numpy as np

from seatri.model.estimator import Estimator, Surface, TrainingFit, reporting
from seatri.study.network import Network, Overlap
from seatri.triangulation.costs import CostTable
from seatri.triangulation.solver import Solver
from seatri.triangulation.triangulate import Triangulation, best_triangulation

_PESSIMISM = 0.9  # A triangle that was never seen whole is taken to be dearer than this share of the others.
_PRIOR_MONTHS = 1.0


class Pooled(Estimator):
    def __init__(
        self, network: Network, training: Overlap, k: float, time_limit_seconds: float | None
    ) -> None:
        super().__init__(network, training, k, time_limit_seconds)
        self._table: CostTable | None = None
        self._known = np.isfinite(training.heights_m).any(axis=0)
        self._solved: dict[bytes, Triangulation] = {}

    def surface(self, month: int, heights_m: np.ndarray) -> Surface | None:
        members = reporting(np.where(self._known, heights_m, np.nan))
        if not self.network.spans_triangle(members):
            return None
        best = self._solve(members)
        return Surface(self._draw(best.triangles, heights_m), members, best.triangles, None, best.gap)

    def training_fits(self) -> list[TrainingFit]:
        return [TrainingFit(self.training.months, self._solve(np.flatnonzero(self._known)))]

    def _solve(self, members: np.ndarray) -> Triangulation:
        if (key := members.tobytes()) not in self._solved:
            if self._table is None:
                self._table = CostTable(
                    self.network.cell_index, self.training.heights_m, self.training.fields_m
                )
            solver, table = Solver(self.network.geometry, self.k, members), self._table
            costs = pool_costs(table.costs(solver.triangles), table.cell_counts(solver.triangles))
            self._solved[key] = best_triangulation(solver, table, costs, self.time_limit_seconds)
        return self._solved[key]


def pool_costs(costs: np.ndarray, cell_counts: np.ndarray) -> np.ndarray:
    """Sum (triangles, months) over the months, charging for those in which a corner has no height.

    Such a month costs the triangle's own rate times the month's storminess. The rate is drawn towards a
    high one, or the solver would favour triangles that were seen only in a few lucky months.
    """
    seen = ~np.isnan(costs)
    sums = np.nansum(costs, axis=1)
    if seen.all():
        return sums
    usual = (sums / np.maximum(seen.sum(axis=1), 1)) @ seen
    storminess = np.divide(np.nansum(costs, axis=0), usual, out=np.ones(len(usual)), where=usual > 0)
    exposure, cells = seen @ storminess, cell_counts.mean(axis=1)
    rated = exposure * cells > 0
    high_rate = np.quantile(sums[rated] / (exposure * cells)[rated], _PESSIMISM) if rated.any() else 0.0
    rate = (sums + _PRIOR_MONTHS * high_rate * cells) / (exposure + _PRIOR_MONTHS)
    return sums + rate * (~seen @ storminess)


ESTIMATOR = Pooled
