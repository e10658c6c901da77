"""A finished reconstruction, and its figures."""

import shutil
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from seatri import months as calendar
from seatri.errors import InputError
from seatri.evaluation.series import annual_half_widths_m
from seatri.evaluation.trends import Trend, has_fewer_years
from seatri.model.estimator import RelativeSeries
from seatri.model.frame import reference_frame
from seatri.model.gauge_checks.ports import year_spans
from seatri.model.hindcast import Hindcast
from seatri.notices import Log
from seatri.plots.curves import plot_area_means, plot_availability
from seatri.plots.maps import plot_error, plot_month, plot_trend
from seatri.plots.page import subject
from seatri.workflows.config import Config
from seatri.workflows.running.output import Output

log = Log(__name__)

_MOST_MONTHS = 24  # Each month takes two figures, so a long range would be slow to draw.
_MONTHLY_FIGURES = ("reconstruction", "error")


@dataclass(frozen=True, eq=False)
class Reconstruction:
    """A finished reconstruction. Its maps stay on disk, and all else is in memory."""

    hindcast: Hindcast
    used: np.ndarray  # (months, stations) True where the month's map used the gauge.
    maps_file: Path  # The path of reconstruction.nc, which may be too large for the memory.
    means: pd.DataFrame  # The table in area_mean.csv.
    trend: Trend  # The trend of the area mean.
    trends: xr.Dataset  # The trend of each cell, as in trend.nc.
    gia_note: str | None  # A sentence with the trend corrected for GIA. Only global trends have one.
    relative: RelativeSeries | None = None  # The gauges' relative series, if the report needs them.
    annual_cell_errors_m: np.ndarray | None = None  # As `SeriesErrors.annual_cells_m`.

    @property
    def months(self) -> np.ndarray:
        return self.hindcast.months

    @property
    def mapped_months(self) -> np.ndarray:
        """The months that have a map. In the others, too few gauges report."""
        return self.months[self.means["ssa_m"].notna().to_numpy()]

    @property
    def trend_period(self) -> str:
        """The trend's period in words. It spans the months with a map, which may be fewer than asked for."""
        mapped = self.mapped_months
        return f"{calendar.label(mapped[0])} to {calendar.label(mapped[-1])}" if len(mapped) else "no month"

    def describe_trend(self) -> str | None:
        """Return the area mean's trend with its period and its frame, or None if there is no trend."""
        if not calendar.gives_a_rate(self.mapped_months):
            return calendar.NO_RATE
        if not np.isfinite(self.trend).all():
            return None
        sentence = (
            f"From {self.trend_period} the area mean has a trend of {self.trend.describe()}, "
            f"in the frame '{self.trends.attrs['reference_frame']}'."
        )
        return sentence if self.gia_note is None else f"{sentence} {self.gia_note}"

    @property
    def few_gauge_years(self) -> list[tuple[int, int]]:
        """The first and last year of each span that rests on one or two gauges."""
        return year_spans(self.months[self.means["few_gauges"].to_numpy()])


def figure_files(config: Config, months: np.ndarray) -> tuple[str, ...]:
    """Return the names of all files that `draw_figures` may write, and refuse a bad `plot_months`."""
    endings = ["", *map(_ending, _chosen_months(config, months))]
    monthly = (f"{kind}{ending}.png" for ending in endings for kind in _MONTHLY_FIGURES)
    return *monthly, "area_mean.png", "trend.png", "gauges.png"


def draw_figures(result: Reconstruction, config: Config, output: Output, in_sweep: bool) -> None:
    """Draw the figures of a reconstruction. A job of a sweep draws only its months and its area mean."""
    mapped, chosen = result.mapped_months, _chosen_months(config, result.months)
    empty = np.setdiff1d(chosen, mapped)
    if len(empty):
        log.warning("plot_months: there is no map of %s to draw.", calendar.describe(empty))
    if len(mapped) == 0:
        return
    about = subject(result.hindcast.area, result.hindcast.method)
    _draw_months(result, np.intersect1d(chosen, mapped), int(mapped[0]), about, output, in_sweep)
    _draw_area_mean(result, about, output)
    if not in_sweep:
        _draw_trends(result, about, output)
        _draw_availability(result, about, output)


def _chosen_months(config: Config, months: np.ndarray) -> np.ndarray:
    """Return the months of `plot_months`, which must lie among the reconstructed `months`."""
    parts = [calendar.parse_months("plot_months", text) for text in config.plot_months or ()]
    chosen = np.unique(np.concatenate(parts)) if parts else np.empty(0, dtype=int)
    outside = np.setdiff1d(chosen, months)
    if len(outside):
        raise InputError(
            f"plot_months has {calendar.describe(outside)}, outside the period {calendar.describe(months)}. "
            "Choose months within it, or widen period."
        )
    if len(chosen) > _MOST_MONTHS:
        raise InputError(
            f"plot_months has {len(chosen)} months, and at most {_MOST_MONTHS} are drawn. "
            "Give fewer; reconstruction.nc holds them all."
        )
    return chosen


def _ending(month: int) -> str:
    """Return the end of the name of a month's figure, as in error_2015-06.png."""
    return f"_{calendar.label(month)}"


def _draw_months(
    result: Reconstruction, chosen: np.ndarray, default: int, about: str, output: Output, in_sweep: bool
) -> None:
    """Draw the map and the error of each chosen month, or of the `default` month if none is chosen.

    The first of these months is always in reconstruction.png and error.png.
    """
    network, estimator = result.hindcast.network, result.hindcast.estimator
    endings = {int(month): _ending(month) for month in chosen} or {default: ""}
    for month, ending in endings.items():
        row, label = int(np.searchsorted(result.months, month)), calendar.label(month)
        surface = result.hindcast.surface(row)
        assert surface is not None
        page = replace(output.page(f"reconstruction{ending}.png"), quick=in_sweep)
        plot_month(page, network, estimator.nodes, surface, f"{about}\nReconstruction of {label}")
        error_m = None if in_sweep else _written_error_m(result, row)
        if error_m is not None:
            title = f"{about}\nError of the reconstruction of {label}"
            plot_error(output.page(f"error{ending}.png"), network, error_m, surface.gauges, title)
    if len(chosen) == 0:
        return
    for kind in _MONTHLY_FIGURES:
        first = f"{kind}{_ending(chosen[0])}.png"
        if first in output.written:
            shutil.copyfile(output.file(first), output.file(f"{kind}.png"))


def _written_error_m(result: Reconstruction, row: int) -> np.ndarray | None:
    """Read one month's (latitude, longitude) standard errors back from reconstruction.nc.

    Returns None if the model had too few training months to give errors.
    """
    with xr.open_dataset(result.maps_file, decode_times=False) as maps:
        error_m = maps["ssa_error"][row].to_numpy() if "ssa_error" in maps else None
    return error_m if error_m is not None and np.isfinite(error_m).any() else None


def _draw_area_mean(result: Reconstruction, about: str, output: Output) -> None:
    means, name = result.means, "reconstruction"
    annual_m = annual_half_widths_m(means, result.months)
    plot_area_means(
        output.page("area_mean.png"),
        series_m=pd.DataFrame({name: means["ssa_m"].to_numpy()}, result.months),
        title=f"{about}\nArea mean of the sea surface, {result.trend_period}",
        trends={name: result.trend},
        frames={name: reference_frame(result.hindcast.description)},
        half_widths_m={name: (means["ssa_high_m"] - means["ssa_m"]).to_numpy()},
        few_gauge_years=result.few_gauge_years,
        trend_note=result.gia_note,
        annual_half_widths_m=None if annual_m is None else {name: annual_m},
    )


def _draw_trends(result: Reconstruction, about: str, output: Output) -> None:
    """Draw the map of trends, if any cell has both a trend and its error."""
    hindcast = result.hindcast
    trend, error = (result.trends[name].to_numpy() for name in ("trend", "trend_error"))
    if np.isfinite(trend + error).any():
        gauges = np.flatnonzero(result.used.any(axis=0))
        title = f"{about}\nSea surface trend ({reference_frame(hindcast.description)}), {result.trend_period}"
        is_shorter = has_fewer_years(result.trends, result.mapped_months)
        if is_shorter.any():
            title += ", except where a cell has fewer years"
        if not calendar.gives_a_rate(result.mapped_months):
            title += f"\n{calendar.TOO_SHORT}."
        plot_trend(
            output.page("trend.png"),
            hindcast.network,
            trend,
            error,
            gauges,
            title,
            has_fewer_years=is_shorter,
        )


def _draw_availability(result: Reconstruction, about: str, output: Output) -> None:
    hindcast, months = result.hindcast, result.months
    title = f"{about}\nGauges that report, {calendar.label(months[0])} to {calendar.label(months[-1])}"
    reports = np.isfinite(hindcast.heights_m)
    plot_availability(output.page("gauges.png"), hindcast.network, months, reports, result.used, title)
