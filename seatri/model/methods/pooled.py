"""`method=pooled`, with the triangulation whose cost, summed over all training months, is least."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from seatri.model.estimator import TrainingFit
from seatri.model.methods._interpolating import Interpolating
from seatri.model.stored_constants import StoredConstants
from seatri.model.surface import Surface, reporting
from seatri.triangulation.costs import CostTable
from seatri.triangulation.solver import Solver
from seatri.triangulation.triangulate import Triangulation, best_triangulation


@dataclass(frozen=True)
class PooledConstants(StoredConstants):
    """The prior of a triangle's cost, which matters only if the triangle has few complete months."""

    group = "pooled"

    # A triangle's mean cost is shrunk towards this quantile of all triangles' costs per cell, with the weight
    # of this many months.
    PRIOR_QUANTILE: float = 0.9
    PRIOR_MONTHS: float = 1.0


class Pooled(Interpolating):
    """An estimator that solves once for each set of reporting gauges, and memoises the triangulation."""

    constants_class = PooledConstants
    constants: PooledConstants

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._table: CostTable | None = None
        self._has_training = np.isfinite(self.training.heights_m).any(axis=0)
        self._solved: dict[bytes, Triangulation] = {}

    def surface(self, month: int, heights_m: np.ndarray) -> Surface | None:
        gauges = reporting(np.where(self._has_training, heights_m, np.nan))
        if not self.network.spans_triangle(gauges):
            return None
        best = self._solve(gauges)
        values_m = self.draw(best.triangles, self.damped(month, heights_m))
        return Surface(values_m, gauges, best.triangles, None, best.gap)

    def training_fits(self) -> list[TrainingFit]:
        return [TrainingFit(self.training.months, self._solve(np.flatnonzero(self._has_training)))]

    def _solve(self, gauges: np.ndarray) -> Triangulation:
        """Return the triangulation of these gauges whose pooled cost is least."""
        key = gauges.tobytes()
        if key not in self._solved:
            if self._table is None:
                self._table = self.cost_table(slice(None))
            table = self._table
            solver = Solver(self.network.geometry, self.k, gauges, self.network.candidates)
            costs = pool_costs(
                table.costs(solver.triangles), table.cell_counts(solver.triangles), self.constants
            )
            self._solved[key] = best_triangulation(solver, table, costs, self.time_limit_seconds)
        return self._solved[key]


def pool_costs(costs: np.ndarray, cell_counts: np.ndarray, constants: PooledConstants) -> np.ndarray:
    """Sum (triangles, months) costs over the months, imputing those in which a corner has no height.

    An imputed cost is the triangle's mean cost times a factor for the month. The mean is shrunk towards a
    high prior, or the solver would favour triangles that were observed only in a few calm months.
    """
    seen = ~np.isnan(costs)
    sums = np.nansum(costs, axis=1)
    if seen.all():
        return sums
    # A month's factor is its cost over what the same triangles cost in an average month.
    usual = (sums / np.maximum(seen.sum(axis=1), 1)) @ seen  # (months,)
    month_factors = np.divide(np.nansum(costs, axis=0), usual, out=np.ones(len(usual)), where=usual > 0)
    seen_months = seen @ month_factors  # (triangles,) Each month counts by its factor.
    mean_cell_counts = cell_counts.mean(axis=1)
    cell_months = seen_months * mean_cell_counts
    has_cost = cell_months > 0
    prior_per_cell = 0.0
    if has_cost.any():
        prior_per_cell = np.quantile(sums[has_cost] / cell_months[has_cost], constants.PRIOR_QUANTILE)
    prior_months = constants.PRIOR_MONTHS
    mean_costs = (sums + prior_months * prior_per_cell * mean_cell_counts) / (seen_months + prior_months)
    return sums + mean_costs * (~seen @ month_factors)


ESTIMATOR = Pooled
