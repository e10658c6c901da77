"""A figure of map panels, their colour bars and one legend.

The shapes of maps are known beforehand, so their places are computed here. That is quicker than Matplotlib's
layout engine.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.ticker import MaxNLocator

from seatri.plots.chart import Chart
from seatri.plots.page import Page, Scale
from seatri.study.map_view import MapView
from seatri.study.network import Network

_MOST_CELLS_FOR_VIEW = 20_000  # A sample of this many cells is enough to find a map's extent.
_WIDE_ASPECT = 1.4  # Maps with a larger ratio of width to height are stacked.

_SIDE_INCHES = 0.6  # The margin to the left and right of the panels holds the latitudes' labels.
_GAP_INCHES = 0.15  # The gap between the panels of a row.
_LINE_INCHES = 0.22  # The height of one line of text: a panel's title, or the longitudes' labels.
_HEADING_INCHES, _HEADING_BREAK_INCHES = 0.4, 0.17  # The heights of a heading's first and later lines.
_LEGEND_INCHES = 0.5
_LEAST_WIDTH_INCHES = 6.0  # A narrower sheet would cut off the heading and the legend.
_WIDTH_FOR_ONE_LEGEND_ROW_INCHES = 8

_BAR_INCHES = 0.62  # The height of a colour bar with its ticks and its label.
_BAR_THICKNESS_INCHES, _LONGEST_BAR_INCHES = 0.12, 4.5
_LONG_BAR_INCHES = 3  # A longer bar has room for more ticks.
_BAR_DROP_INCHES = 0.38  # A bar's lower edge lies this far beneath its panel.


def view_of(network: Network) -> MapView:
    """Return the projection and extent of a map that shows the network's stations and cells."""
    every = 1 + len(network.cells) // _MOST_CELLS_FOR_VIEW
    return MapView.around(
        np.append(network.longitude, network.cell_longitude[::every]),
        np.append(network.latitude, network.cell_latitude[::every]),
    )


def is_wide(network: Network) -> bool:
    """Say whether the network's maps are so wide that they are better stacked than set side by side."""
    width_km, height_km = view_of(network).size_km
    return width_km > _WIDE_ASPECT * height_km


@dataclass(frozen=True)
class Panels:
    """The number of panels that a sheet has, and the area of each."""

    rows: int = 1
    columns: int = 1
    panel_square_inches: float = 28
    rows_with_bars: tuple[int, ...] = (-1,)  # A row's colour bars stand beneath it.


class Arrangement(NamedTuple):
    """The size of a sheet and the places of its panels."""

    size_inches: tuple[float, float]
    corners_inches: np.ndarray  # (rows, columns, 2): the lower left corner of each panel.
    panel_inches: np.ndarray  # (2,): the width and height of a panel.


@dataclass
class Sheet:
    """A figure on which the caller draws map panels and colour bars."""

    figure: Figure
    network: Network
    view: MapView
    coarse: bool  # If true, the coasts are drawn in less detail.
    arrangement: Arrangement
    legend: dict[str, Artist] = field(default_factory=dict)

    def chart(self, row: int = 0, column: int = 0, title: str = "") -> Chart:
        """Add the panel at this row and column, with its land and graticule, and return it."""
        axes = self.panel_axes(row, column)
        chart = Chart(axes, self.network, self.view, self.legend)
        self.draw_backdrop(chart, column)
        axes.set_title(title, y=1, pad=4)
        return chart

    def panel_axes(self, row: int, column: int) -> Axes:
        return self._axes(self.arrangement.corners_inches[row, column], self.arrangement.panel_inches)

    def draw_backdrop(self, chart: Chart, column: int) -> None:
        chart.land(self.coarse)
        chart.graticule(("below", "on", "left") if column == 0 else ("below", "on"))

    def colour_bar(self, scale: Scale, label: str, row: int = -1, column: int | None = None) -> None:
        """Add a colour bar beneath one panel, or beneath the middle of the row if `column` is None."""
        _, corners_inches, panel_inches = self.arrangement
        corners = corners_inches[row] if column is None else corners_inches[row, [column]]
        width = min(0.9 * (np.ptp(corners[:, 0]) + panel_inches[0]), _LONGEST_BAR_INCHES)
        corner = corners.mean(axis=0) + np.array([(panel_inches[0] - width) / 2, -_BAR_DROP_INCHES])
        axes = self._axes(corner, np.array([width, _BAR_THICKNESS_INCHES]))
        ticks = MaxNLocator(6 if width > _LONG_BAR_INCHES else 4, steps=[1, 2, 5, 10])
        self.figure.colorbar(
            scale.colours, axes, orientation="horizontal", label=label, extend=scale.extend, ticks=ticks
        )
        # Matplotlib would otherwise measure every tick label to place the label and the title.
        axes.xaxis.set_label_coords(0.5, -2)
        axes.set_title("", y=1)
        axes.yaxis.set_visible(False)

    def add_legend(self) -> Legend:
        """Add one legend for all panels at the foot of the sheet, with the last entry first."""
        width, height = self.arrangement.size_inches
        labels = list(reversed(self.legend))
        return self.figure.legend(
            [self.legend[label] for label in labels],
            labels,
            loc="upper center",
            bbox_to_anchor=(0.5, _LEGEND_INCHES / height),
            ncols=3 if width < _WIDTH_FOR_ONE_LEGEND_ROW_INCHES else 6,
            fontsize=8,
            borderaxespad=0,
        )

    def _axes(self, corner_inches: np.ndarray, size_inches: np.ndarray) -> Axes:
        whole_inches = self.figure.get_size_inches()
        return self.figure.add_axes((*corner_inches / whole_inches, *size_inches / whole_inches))


@contextmanager
def map_sheet(page: Page, network: Network, title: str, panels: Panels) -> Iterator[Sheet]:
    """Yield a sheet, and save it with its legend after the block."""
    view = view_of(network)
    arrangement = arrange(view, panels, page.heading(title).count("\n"))
    with page.figure(title, *arrangement.size_inches, arranged=True) as figure:
        sheet = Sheet(figure, network, view, page.quick, arrangement)
        yield sheet
        sheet.add_legend()


def arrange(view: MapView, panels: Panels, heading_breaks: int) -> Arrangement:
    """Compute the size of a sheet and the places of its panels. `heading_breaks` counts line breaks."""
    panel = np.array(view.size_km) * np.sqrt(panels.panel_square_inches / np.prod(view.size_km))
    # Beneath each row are the graticule's labels and any colour bar, and above it the titles of its panels.
    beneath = np.full(panels.rows, _LINE_INCHES)
    beneath[list(panels.rows_with_bars)] += _BAR_INCHES
    above = _LINE_INCHES if panels.rows * panels.columns > 1 else 0
    heights = beneath + panel[1] + above
    bottoms = _LEGEND_INCHES + heights.sum() - np.cumsum(heights) + beneath
    row_width = panels.columns * (panel[0] + _GAP_INCHES) - _GAP_INCHES
    width = max(row_width + 2 * _SIDE_INCHES, _LEAST_WIDTH_INCHES)
    lefts = (width - row_width) / 2 + (panel[0] + _GAP_INCHES) * np.arange(panels.columns)
    height = _LEGEND_INCHES + heights.sum() + _HEADING_BREAK_INCHES * heading_breaks + _HEADING_INCHES
    return Arrangement((width, height), np.stack(np.meshgrid(lefts, bottoms), -1), panel)
