"""The errors of a historical model's means and trends, summed while its maps are drawn."""

import numpy as np

from seatri import months as calendar
from seatri.model.estimator import RelativeSeries, SeriesErrors
from seatri.model.methods.historical.posterior import Draws, Posterior, rms
from seatri.model.methods.historical.relative import RelativeGauges
from seatri.model.surface import Surface
from seatri.study.network import Network
from seatri.units import MM_PER_M


class SeriesDraws:
    """The `RunningSums` of a posterior. Means and trends are linear in the draws, so those are summed."""

    def __init__(
        self,
        posterior: Posterior,
        gauges: RelativeGauges | None,
        network: Network,
        months: np.ndarray,
        heights_m: np.ndarray,
    ) -> None:
        """Prepare the sums. With `gauges`, which has all of the network's, they keep the relative series."""
        self._posterior, self._months = posterior, months
        self._to_mean = posterior.to_places(network.cell_areas[None] / network.cell_areas.sum())
        self._is_mapped = np.array(
            [len(posterior.usable_gauges(*each)) > 0 for each in zip(months, heights_m, strict=True)]
        )
        self._slopes_per_year = np.zeros(len(months))
        self._slopes_per_year[self._is_mapped] = calendar.trend_weights_per_year(months[self._is_mapped])
        self._mean_errors_m = np.full(len(months), np.nan)
        modes, stations, components = (matrix.shape[1] for matrix in self._to_mean)
        sizes = modes, stations, components, stations, stations
        self._trends = Draws(*(np.zeros((size, posterior.error_draw_count)) for size in sizes))  # Per year.
        year_count = months[-1] // 12 - months[0] // 12 + 1 if len(months) else 0
        self._annual_mean_errors_m = np.full(year_count, np.nan)
        self._annual_cell_errors_m = np.full((year_count, len(network.cells)), np.nan, dtype=np.float32)
        self._year_so_far: dict[int, Draws] = {}  # The draws of the latest year, by month.
        self._gauge_sums = None
        if gauges is not None:
            self._gauge_sums = _GaugeSums(gauges, months, year_count, posterior.error_draw_count)

    def add(self, row: int, surface: Surface) -> Surface:
        month, slope_per_year = int(self._months[row]), self._slopes_per_year[row]
        draws = self._posterior.draw(month, surface.gauges)
        # One copy in double precision serves both sums, and is then scaled in place.
        copies = Draws(*(each.astype(float) for each in draws.first(self._posterior.error_draw_count)))
        self._mean_errors_m[row] = rms(self._to_mean(copies)[0])
        for total, each in zip(self._trends, copies, strict=True):
            each *= slope_per_year
            total += each
        if self._gauge_sums is not None:
            assert surface.gauges_m is not None
            self._gauge_sums.add(row, slope_per_year, surface.gauges_m, draws)
        self._add_to_year(month, draws.first(self._posterior.error_draw_count))
        return self._posterior.with_errors(month, surface, draws)

    def _add_to_year(self, month: int, draws: Draws) -> None:
        """Keep a month's draws, and find the errors of its year's mean once that has all twelve."""
        year = month // 12
        self._year_so_far = {at: each for at, each in self._year_so_far.items() if at // 12 == year}
        self._year_so_far[month] = draws
        if len(self._year_so_far) == 12:
            means = Draws(*(np.mean(part, axis=0) for part in zip(*self._year_so_far.values(), strict=True)))
            row = year - self._months[0] // 12
            self._annual_mean_errors_m[row] = rms(self._to_mean(means)[0])
            self._annual_cell_errors_m[row] = self._posterior.summed_errors_m(means)

    def errors(self) -> SeriesErrors:
        cells_mm_per_year = MM_PER_M * self._posterior.cell_errors_m(self._trends)
        relative = None if self._gauge_sums is None else self._gauge_sums.series()
        if not self._is_mapped.any():
            return SeriesErrors(self._mean_errors_m, cells_mm_per_year, np.nan, relative)
        mean_mm_per_year = MM_PER_M * float(rms(self._to_mean(self._trends)[0]))
        annual_m = self._annual_mean_errors_m, self._annual_cell_errors_m
        return SeriesErrors(self._mean_errors_m, cells_mm_per_year, mean_mm_per_year, relative, *annual_m)


class _GaugeSums:
    """The gauges' relative series, from the draws that the maps need anyway."""

    def __init__(self, gauges: RelativeGauges, months: np.ndarray, year_count: int, draw_count: int) -> None:
        self._gauges, self._months, self._draw_count = gauges, months, draw_count
        gauge_count = len(gauges.datums_m)
        self._heights_m, self._errors_m = np.full((2, len(months), gauge_count), np.nan)
        self._annual_errors_m = np.full((year_count, gauge_count), np.nan)
        self._trend_draws_m_per_year = np.zeros((gauge_count, draw_count))
        self._year = 0
        self._year_so_far_m: list[np.ndarray] = []  # The (gauges, draws) errors of that year's months.

    def add(self, row: int, slope_per_year: float, estimates_m: np.ndarray, draws: Draws) -> None:
        month = int(self._months[row])
        columns_m = self._gauges.in_month_m(month, estimates_m, draws)
        draws_m = columns_m[:, 1 : 1 + self._draw_count]
        self._heights_m[row], self._errors_m[row] = columns_m[:, 0], rms(draws_m)
        self._trend_draws_m_per_year += slope_per_year * draws_m
        if month // 12 != self._year:
            self._year, self._year_so_far_m = month // 12, []
        self._year_so_far_m.append(draws_m)
        if len(self._year_so_far_m) == 12:
            year_row = self._year - self._months[0] // 12
            self._annual_errors_m[year_row] = rms(np.mean(self._year_so_far_m, axis=0))

    def series(self) -> RelativeSeries:
        return RelativeSeries(
            self._heights_m,
            self._errors_m,
            self._annual_errors_m,
            MM_PER_M * rms(self._trend_draws_m_per_year),
            self._gauges.datums_m,
            self._gauges.observed(self._months),
            self._gauges.jumps,
        )
