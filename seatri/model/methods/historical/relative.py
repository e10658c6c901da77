"""The series of a historical model's gauges, relative to their land (equations.md, 12.2)."""

import numpy as np

from seatri import months as calendar
from seatri.io.rates import gia_shift_m
from seatri.model.methods.historical.learned import Learned
from seatri.model.methods.historical.posterior import Draws, Posterior
from seatri.model.methods.historical.terms import SlowSolution
from seatri.study.network import Network


class RelativeGauges:
    """Some gauges' relative heights and the draws of their errors, month by month."""

    def __init__(
        self,
        learned: Learned,
        posterior: Posterior,
        network: Network,
        training_months: np.ndarray,
        gauges: np.ndarray,
    ) -> None:
        """Prepare the `gauges`, which are indices into the network."""
        self._posterior, self._gauges = posterior, gauges
        self._removed_mm_per_year = network.removed_mm_per_year
        self.wander = posterior.wander(gauges.tolist(), posterior.total_draw_count)
        self._year, self._from_hosts_of_year_m = 0, np.empty(0)

        # A gauge's series gets the mean that the map has there in the training months.
        slow_m = np.array(
            [posterior.estimated_signal.at_gauges_m(month)[gauges, 0] for month in training_months]
        )
        slow_m += gia_shift_m(training_months, self._removed_mm_per_year[gauges])
        from_hosts_m = self.from_hosts_m(posterior.estimated_signal.solution, training_months)[..., 0]
        map_means_m = learned.plain.cell_seasons_m[0, network.nearest_cells()[gauges]]
        self._zeros_m = (slow_m + from_hosts_m).mean(axis=0) - map_means_m
        self.datums_m = self._zeros_m - network.offsets_m[gauges]

        # For each gauge, the month and the size in metres of its jumps, the newest first.
        self.jumps: list[list[tuple[int, float]]] = [[] for _ in gauges]
        for jump in sorted(posterior.record.jumps, key=lambda jump: -jump.month):
            for row in np.flatnonzero(gauges == jump.gauge):
                self.jumps[row].append((jump.month, jump.size_m))

    def in_month_m(self, month: int, estimates_m: np.ndarray, draws: Draws) -> np.ndarray:
        """Return (gauges, 1 + draws): the heights, then draws of their error.

        `estimates_m` is the month's `MonthEstimate.gauges_m`.
        """
        posterior, one_month = self._posterior, np.array([month])
        if month // 12 != self._year:
            self._year = month // 12
            months = 12 * self._year + np.arange(12)
            self._from_hosts_of_year_m = self.from_hosts_m(posterior.signal.solution, months)
        # The corrections took a steady rate out of each gauge, which belongs to its relative series.
        restored_m = gia_shift_m(one_month, self._removed_mm_per_year[self._gauges])[0]
        return self._from_hosts_of_year_m[month % 12] + np.column_stack(
            [
                estimates_m[self._gauges] + restored_m - self._zeros_m,
                posterior.gauge_errors_m(draws, self._gauges) + self.wander.summed_m(one_month, np.ones(1)),
            ]
        )

    def observed(self, months: np.ndarray) -> np.ndarray:
        """Return (months, gauges): whether the gauge has a height there that is not wild."""
        record = self._posterior.record
        is_observed = np.zeros((len(months), len(self._gauges)), dtype=bool)
        rows = np.flatnonzero(np.isin(months, record.months))
        own_m = record.anomalies_m[np.ix_(months[rows] - record.months[0], self._gauges)]
        is_observed[rows] = np.isfinite(own_m)
        return is_observed

    def from_hosts_m(self, solution: SlowSolution, months: np.ndarray) -> np.ndarray:
        """Return (months, gauges, columns): what long neighbours add to the series of short gauges."""
        added_m = np.zeros((len(months), len(self._gauges), solution.gauge_columns.shape[1]), np.float32)
        for row in solution.with_hosts(self._gauges):
            gauge, years = self._gauges[row], calendar.to_years(months)
            added_m[:, row] = solution.from_host_m(gauge, years, self._removed_mm_per_year)
        return added_m
