"""Figures made of maps."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from seatri.evaluation.scores import CM2_PER_M2, CM_PER_M
from seatri.model.estimator import Surface
from seatri.plots.chart import Chart, panel_inches, positive_scale, signed_scale
from seatri.plots.page import Page
from seatri.study.network import Network

_ANOMALY = "Sea surface anomaly (cm)"


class Comparison(NamedTuple):
    label: str
    learned: Surface
    delaunay: Surface
    altimetry_m: np.ndarray


def plot_triangles(
    page: Page,
    network: Network,
    values_m: np.ndarray,
    triangles: np.ndarray,
    title: str,
    gauges: np.ndarray | None = None,
) -> None:
    """Triangles over a field on the network's cells. Corners that are not among the `gauges` are grey."""
    width, height = panel_inches(network, 32)
    with page.figure(title, width + 1.2, height + 0.8) as figure:
        axes = figure.subplots()
        chart, scale = Chart(axes, network), signed_scale(CM_PER_M * values_m)
        chart.field(CM_PER_M * values_m, scale)
        chart.triangles(triangles)
        chart.stations(np.unique(triangles), "0.55")
        chart.stations(np.unique(triangles) if gauges is None else gauges)
        figure.colorbar(scale, ax=axes, label=_ANOMALY, extend="both")


def plot_stations(page: Page, network: Network, grid_m: np.ndarray, present: np.ndarray, month: str) -> None:
    width, height = panel_inches(network, 36)
    with page.figure(f"Tide gauges and altimetry, {month}", width + 1.2, height + 1) as figure:
        axes = figure.subplots()
        chart, scale = Chart(axes, network), signed_scale(CM_PER_M * grid_m)
        chart.field(CM_PER_M * grid_m, scale)
        chart.stations(~present, "0.55", f"no value in this month ({(~present).sum()})", 3)
        chart.stations(present, "black", f"reporting ({present.sum()})", 3)
        chart.station_ids()
        figure.colorbar(scale, ax=axes, label=_ANOMALY, extend="both")
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.05), ncols=2)


def plot_reconstructions(page: Page, network: Network, months: list[Comparison], title: str) -> None:
    """Learned above Delaunay, a column for each month."""
    scale = signed_scale(
        *(CM_PER_M * s.values_m for month in months for s in (month.learned, month.delaunay))
    )
    with page.figure(title, *_grid_inches(network, 2, len(months))) as figure:
        grid = _panels(figure, 2, len(months))
        for column, month in zip(grid.T, months, strict=True):
            for axes, (name, surface) in zip(column, _named_surfaces(month), strict=True):
                chart = Chart(axes, network, f"{month.label}, {name}")
                chart.field(CM_PER_M * surface.values_m, scale)
                chart.triangles(surface.triangles)
                chart.stations(surface.gauges, size=0.6)
        figure.colorbar(scale, ax=grid, label=_ANOMALY, extend="both", shrink=0.8)


def plot_misfits(page: Page, network: Network, months: list[Comparison], title: str) -> None:
    """Squared misfits of the learned and of Delaunay's surface, and their difference."""
    squares = np.array(
        [[CM2_PER_M2 * (s.values_m - m.altimetry_m) ** 2 for _, s in _named_surfaces(m)] for m in months]
    )
    differences = squares[:, 0] - squares[:, 1]
    scale, difference_scale = positive_scale(squares), signed_scale(differences)
    with page.figure(title, *_grid_inches(network, 3, len(months))) as figure:
        grid = _panels(figure, 3, len(months))
        for column, month, pair, difference in zip(grid.T, months, squares, differences, strict=True):
            for axes, (name, surface), square in zip(column, _named_surfaces(month), pair, strict=False):
                chart = Chart(axes, network, f"{month.label}, {name}")
                chart.field(square, scale)
                chart.triangles(surface.triangles, "0.85")
            Chart(column[2], network, f"{month.label}, difference").field(difference, difference_scale)
        figure.colorbar(scale, ax=grid[:2], label="Squared misfit (cm²)", extend="max", shrink=0.8)
        figure.colorbar(difference_scale, ax=grid[2], label="Learned minus Delaunay (cm²)", extend="both")


def plot_skill(page: Page, network: Network, skill_percent: dict[str, np.ndarray], title: str) -> None:
    columns = min(4 if np.less(*panel_inches(network)) else 3, len(skill_percent))
    rows = -(-len(skill_percent) // columns)
    scale = ScalarMappable(Normalize(-100, 100), "RdBu")
    with page.figure(title, *_grid_inches(network, rows, columns)) as figure:
        grid = _panels(figure, rows, columns)
        for axes, (name, skill) in zip(grid.flat, skill_percent.items(), strict=False):
            chart = Chart(axes, network, name)
            chart.field(skill, scale)
            chart.stations(np.arange(len(network.ids)), size=0.6)
        for axes in grid.flat[len(skill_percent) :]:
            axes.set_axis_off()
        figure.colorbar(scale, ax=grid, label="Share of Delaunay's squared misfit removed (%)", extend="min")


def _named_surfaces(month: Comparison) -> tuple[tuple[str, Surface], ...]:
    return ("learned", month.learned), ("Delaunay", month.delaunay)


def _panels(figure: Figure, rows: int, columns: int) -> Any:
    return figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False)


def _grid_inches(network: Network, rows: int, columns: int) -> tuple[float, float]:
    width, height = panel_inches(network, 8)
    return columns * width + 1.5, rows * (height + 0.3) + 0.7
