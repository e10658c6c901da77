"""Figures made of maps."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from seatri.evaluation.scores import CM2_PER_M2, NORMAL_90
from seatri.model.surface import Surface
from seatri.plots.chart import Chart
from seatri.plots.kept_sheet import KeptSheets
from seatri.plots.page import (
    Page,
    error_scale,
    fixed_scale,
    has_both_signs,
    pattern_scale,
    positive_scale,
    range_scale,
    signed_scale,
)
from seatri.plots.sheet import Panels, is_wide, map_sheet
from seatri.study.network import Network
from seatri.units import CM_PER_M

_ANOMALY = "Sea surface anomaly (cm)"
_SMALL_PANEL_SQUARE_INCHES = 7
# A colour and a width in points.
_RARE_EDGE_STYLES = (("#e69f00", 0.5), ("#009e73", 0.9), ("#0072b2", 1.2))
_COMMON_EDGE_STYLE = ("black", 1.6)

_FEWER_YEARS_COLOUR = "#00a0e0"  # It stands out from the scale of errors.


class MonthSurfaces(NamedTuple):
    """One month's learned surface, Delaunay's surface and altimetry, for drawing side by side."""

    label: str
    learned: Surface
    delaunay: Surface
    altimetry_m: np.ndarray  # (cells,)


class Mesh(NamedTuple):
    """Triangles and the nodes at their corners."""

    nodes: Network  # A node at sea has an empty id, and a gauge has its own.
    triangles: np.ndarray  # (triangles, 3) indices into the nodes.


def plot_triangles(page: Page, mesh: Mesh, values_m: np.ndarray, title: str, sheets: KeptSheets) -> None:
    """Draw the triangles and their corners over the (cells,) field `values_m`."""
    with sheets.sheet(page, mesh.nodes, title) as sheet:
        chart, scale = sheet.chart(), pattern_scale(CM_PER_M * values_m)
        chart.field(CM_PER_M * values_m, scale)
        _draw_mesh(chart, mesh)
        corners = np.unique(mesh.triangles)
        gauges = corners[mesh.nodes.ids[corners] != ""]
        chart.stations(gauges, "gauge", f"gauge at a corner ({len(gauges)})")
        sheet.colour_bar(scale, _ANOMALY)


def plot_edges(
    page: Page, network: Network, ends: Network, counts: np.ndarray, epoch_count: int, title: str
) -> None:
    """Draw each edge by the number of epochs that chose it. Edge i joins the `ends` 2i and 2i + 1."""
    edges = np.arange(2 * len(counts)).reshape(-1, 2)
    # The edges of every epoch have a class of their own, and the other counts share up to three.
    classes = [*np.array_split(np.arange(1, epoch_count), min(3, epoch_count - 1)), np.array([epoch_count])]
    styles = [*_RARE_EDGE_STYLES[: len(classes) - 1], _COMMON_EDGE_STYLE]
    with map_sheet(page, network, title, Panels(rows_with_bars=())) as sheet:
        chart = sheet.chart()
        for members, (colour, width_points) in zip(classes, styles, strict=True):
            chosen = np.isin(counts, members)
            span = " to ".join(map(str, dict.fromkeys(members[[0, -1]])))
            label = f"in {span} of {epoch_count} epochs ({chosen.sum()})"
            if chosen.any():
                chart.edges(ends, edges[chosen], colour, width_points, label)
        chart.stations(np.arange(len(network.ids)), "gauge", "gauge")


def plot_month(page: Page, network: Network, nodes: Network, surface: Surface, title: str) -> None:
    """Draw one month's map with its triangles and its gauges, which need not all be corners."""
    with map_sheet(page, network, title, Panels()) as sheet:
        chart, scale = sheet.chart(), pattern_scale(CM_PER_M * surface.values_m)
        chart.field(CM_PER_M * surface.values_m, scale)
        _draw_mesh(chart, Mesh(nodes, surface.triangles))
        _draw_gauges(chart, network, surface.gauges)
        sheet.colour_bar(scale, _ANOMALY)


def plot_error(page: Page, network: Network, error_m: np.ndarray, gauges: np.ndarray, title: str) -> None:
    """Draw one month's standard errors, and mark the `gauges` that its map used."""
    with map_sheet(page, network, title, Panels()) as sheet:
        chart, scale = sheet.chart(), error_scale(CM_PER_M * error_m)
        chart.field(CM_PER_M * error_m, scale)
        _draw_gauges(chart, network, gauges)
        sheet.colour_bar(scale, "Standard error (cm)")


def plot_trend(
    page: Page,
    network: Network,
    trend_mm_per_year: np.ndarray,
    error_mm_per_year: np.ndarray,
    gauges: np.ndarray,
    title: str,
    has_fewer_years: np.ndarray | None = None,
) -> None:
    """Draw the trend beside its standard error, and hatch the cells where it is not significant.

    Both are (latitude, longitude) on the whole grid. A cell without an error shows no trend. The mask
    `has_fewer_years` marks the cells whose trend is not of the title's years.
    """
    trend = np.where(np.isfinite(error_mm_per_year), trend_mm_per_year, np.nan)
    # A scale narrower than the errors would exaggerate contrasts that are not significant.
    least_width = 2 * float(np.nanmedian(error_mm_per_year))
    shown = (
        (trend, pattern_scale(trend, least_width=least_width), "Trend"),
        (error_mm_per_year, error_scale(error_mm_per_year), "Standard error"),
    )
    if is_wide(network):
        panels = Panels(rows=2, panel_square_inches=26, rows_with_bars=(0, 1))
    else:
        panels = Panels(columns=2, panel_square_inches=17)
    with map_sheet(page, network, title, panels) as sheet:
        for place, (values, scale, name) in zip(np.ndindex(panels.rows, panels.columns), shown, strict=True):
            chart = sheet.chart(place[0], place[1], name)
            chart.field(values, scale)
            if values is trend:
                is_doubtful = np.abs(trend) <= NORMAL_90 * error_mm_per_year
                label = "not significant at 90%" + ("" if is_doubtful.any() else " (nowhere)")
                chart.hatch(is_doubtful, scale.ink, label)
            else:
                if has_fewer_years is not None and has_fewer_years.any():
                    chart.hatch(has_fewer_years, _FEWER_YEARS_COLOUR, "trend of fewer years; see trend.nc")
                chart.stations(gauges, "gauge", f"gauge used ({len(gauges)})")
            sheet.colour_bar(scale, f"{name} (mm/yr)", *place)


def plot_stations(page: Page, network: Network, grid_m: np.ndarray, present: np.ndarray, title: str) -> None:
    """Draw the stations with their ids over one month's altimetry. `present` marks those that report."""
    with map_sheet(page, network, title, Panels(panel_square_inches=36)) as sheet:
        chart, scale = sheet.chart(), pattern_scale(CM_PER_M * grid_m)
        chart.field(CM_PER_M * grid_m, scale)
        chart.stations(~present, "idle gauge", f"no value in this month ({(~present).sum()})")
        chart.stations(present, "gauge", f"gauge reporting ({present.sum()})")
        chart.station_ids()
        sheet.colour_bar(scale, _ANOMALY)


def plot_reconstructions(page: Page, network: Network, months: list[MonthSurfaces], title: str) -> None:
    """Draw the altimetry, the learned and Delaunay's surface, with a column and a scale for each month."""
    fields_cm = CM_PER_M * np.array(
        [[month.altimetry_m, month.learned.values_m, month.delaunay.values_m] for month in months]
    )
    # Each column has its own limits, but all share one colour map.
    is_signed = all(map(has_both_signs, fields_cm))
    with map_sheet(page, network, title, Panels(3, len(months), _SMALL_PANEL_SQUARE_INCHES)) as sheet:
        for column, month in enumerate(months):
            scale = signed_scale(fields_cm[column]) if is_signed else range_scale(fields_cm[column])
            sheet.chart(0, column, f"{month.label}, altimetry").field(CM_PER_M * month.altimetry_m, scale)
            for row, (name, surface) in enumerate(_named_surfaces(month), 1):
                chart = sheet.chart(row, column, f"{month.label}, {name}")
                chart.field(CM_PER_M * surface.values_m, scale)
                chart.triangles(network, surface.triangles)
                chart.stations(surface.gauges, "gauge", "gauge used")
            sheet.colour_bar(scale, _ANOMALY, column=column)


def plot_misfits(page: Page, network: Network, months: list[MonthSurfaces], title: str) -> None:
    """Draw the squared misfits of the learned and of Delaunay's surface, and their difference."""
    surfaces_m = np.array([[month.learned.values_m, month.delaunay.values_m] for month in months])
    altimetry_m = np.array([[month.altimetry_m] for month in months])
    squares_cm2 = CM2_PER_M2 * (surfaces_m - altimetry_m) ** 2  # (months, 2, cells)
    differences_cm2 = squares_cm2[:, 0] - squares_cm2[:, 1]
    scale, difference_scale = positive_scale(squares_cm2), signed_scale(differences_cm2)
    panels = Panels(3, len(months), _SMALL_PANEL_SQUARE_INCHES, rows_with_bars=(1, 2))
    with map_sheet(page, network, title, panels) as sheet:
        for column, month in enumerate(months):
            for row, (name, surface) in enumerate(_named_surfaces(month)):
                chart = sheet.chart(row, column, f"{month.label}, {name}")
                chart.field(squares_cm2[column, row], scale)
                chart.triangles(network, surface.triangles, "0.8")
            chart = sheet.chart(2, column, f"{month.label}, difference")
            chart.field(differences_cm2[column], difference_scale)
        sheet.colour_bar(scale, "Squared misfit (cm²)", 1)
        sheet.colour_bar(difference_scale, "Learned minus Delaunay (cm²)", 2)


def plot_skill(page: Page, network: Network, skill_percent: dict[str, np.ndarray], title: str) -> None:
    """Draw a map for each method, of the share of Delaunay's squared misfit that it removes."""
    most_columns = 3 if is_wide(network) else 4
    rows = math.ceil(len(skill_percent) / most_columns)
    columns = math.ceil(len(skill_percent) / rows)
    panels = Panels(rows, columns, _SMALL_PANEL_SQUARE_INCHES)
    scale = fixed_scale(-100, 100, "RdBu", "min")
    with map_sheet(page, network, title, panels) as sheet:
        for place, (name, skill) in enumerate(skill_percent.items()):
            chart = sheet.chart(*divmod(place, columns), name)
            chart.field(skill, scale)
            chart.stations(np.arange(len(network.ids)), "gauge", "gauge")
        sheet.colour_bar(scale, "Share of Delaunay's squared misfit removed (%)")


def plot_validation(page: Page, network: Network, table: pd.DataFrame, title: str, frame: str) -> None:
    """Map each withheld gauge's correlation, misfit and difference in trend.

    `table` has a row for each of the network's stations. Its trends are compared in `frame`.
    """
    correlation = table["detrended_correlation"].to_numpy()
    misfit_cm = table["misfit_cm"].to_numpy()
    difference = table["trend_difference_mm_per_year"].to_numpy()
    low, high = table["trend_difference_low_mm_per_year"], table["trend_difference_high_mm_per_year"]
    excludes_zero = (low * high > 0).to_numpy()
    shown = [
        (correlation, "Detrended correlation", fixed_scale(0, 1, "viridis", "min")),
        (misfit_cm, "Misfit (cm, rms)", positive_scale(misfit_cm, quantile=0.95)),
        (difference, "Trend, map less gauge (mm/yr)", signed_scale(difference, quantile=0.9)),
    ]
    if is_wide(network):
        panels = Panels(rows=3, panel_square_inches=20, rows_with_bars=(0, 1, 2))
    else:
        panels = Panels(columns=3, panel_square_inches=13)
    with map_sheet(page, network, f"{title}\nTrends are compared in the frame '{frame}'", panels) as sheet:
        for place, (values, label, scale) in enumerate(shown):
            row, column = divmod(place, panels.columns)
            chart = sheet.chart(row, column)
            marked = excludes_zero if values is difference else np.zeros_like(excludes_zero)
            chart.stations(np.isnan(values), "unscored gauge", "too few years, or no map")
            chart.values(np.isfinite(values) & ~marked, values, scale, "o", "withheld gauge")
            chart.values(marked, values, scale, "D", "outside the model's 90% interval")
            sheet.colour_bar(scale, label, row, column)


def _draw_mesh(chart: Chart, mesh: Mesh) -> None:
    chart.triangles(mesh.nodes, mesh.triangles)
    corners = np.unique(mesh.triangles)
    chart.nodes(mesh.nodes, corners[mesh.nodes.ids[corners] == ""], "node without a gauge")


def _draw_gauges(chart: Chart, network: Network, used: np.ndarray) -> None:
    idle = np.setdiff1d(np.arange(len(network.ids)), used)
    chart.stations(idle, "idle gauge", f"gauge silent or unused ({len(idle)})")
    chart.stations(used, "gauge", f"gauge used ({len(used)})")


def _named_surfaces(month: MonthSurfaces) -> tuple[tuple[str, Surface], ...]:
    return ("learned", month.learned), ("Delaunay", month.delaunay)
