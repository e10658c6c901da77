"""The forest plot of a sensitivity study: each variant's trend and acceleration, with their intervals."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from seatri.evaluation.sensitivity import ACCELERATION, RATES, Block, Rate
from seatri.plots.page import COLOURS, Page

_MOST_BLOCKS, _MOST_ROWS = 8, 48  # More would not fit a page.
_ROW_INCHES, _BLOCK_INCHES, _FRAME_INCHES = 0.22, 0.75, 0.9
_PANEL_INCHES, _CHARACTER_INCHES = 2.9, 0.07


def plot_forest(page: Page, blocks: Sequence[Block]) -> None:
    """Draw a row of panels for each place and frame, with a line in them for each variant."""
    shown = _first_that_fit(blocks)
    row_counts = [len(block.rows) for block in shown]
    title = "Rates by variant, with 90% intervals"
    if sum(row_counts) < (total := sum(len(block.rows) for block in blocks)):
        title += f"\nThe first {sum(row_counts)} of {total}; variants.csv has all"
    rates = [rate for rate in RATES if any(block.rows[rate.column()].notna().any() for block in shown)]
    longest = max(len(label) for block in shown for label in _labels(block))
    width_inches = _CHARACTER_INCHES * longest + _PANEL_INCHES * max(len(rates), 1.5)
    height_inches = _FRAME_INCHES + _BLOCK_INCHES * len(shown) + _ROW_INCHES * sum(row_counts)
    with page.figure(title, width_inches, height_inches) as figure:
        grid = figure.subplots(len(shown), len(rates), sharey="row", squeeze=False, height_ratios=row_counts)
        _share_scales(shown, grid)
        for block, panels in zip(shown, grid, strict=True):
            for rate, axes in zip(rates, panels, strict=True):
                _draw_rates(axes, block.rows, rate)
            panels[0].set_yticks(range(len(block.rows)), _labels(block))
            panels[0].set_ylim(len(block.rows) - 0.5, -0.5)
            # The title may reach over the next panel, so the layout must not make room for it.
            panels[0].set_title(" ")
            heading: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points"}
            panels[0].annotate(block.title, (0, 1), (0, 5), weight="bold", **heading).set_in_layout(False)
        keys = {
            label: handle
            for axes in grid.flat
            for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
        }
        if keys:
            figure.legend(keys.values(), keys, loc="outside lower right", ncols=2)


def _first_that_fit(blocks: Sequence[Block]) -> list[Block]:
    """Return the first blocks whole, or the first rows of the first block if even that is too long."""
    fits = np.cumsum([len(block.rows) for block in blocks[:_MOST_BLOCKS]]) <= _MOST_ROWS
    return list(blocks[: fits.sum()]) or [blocks[0]._replace(rows=blocks[0].rows.head(_MOST_ROWS))]


def _share_scales(blocks: Sequence[Block], grid: np.ndarray) -> None:
    """Give the frames of a place one scale. On scales of their own, unlike rates would look alike."""
    for (block, panels), (below, panels_below) in pairwise(zip(blocks, grid, strict=True)):
        if block.rows["place"].iloc[0] == below.rows["place"].iloc[0]:
            for axes, axes_below in zip(panels, panels_below, strict=True):
                axes_below.sharex(axes)


def _labels(block: Block) -> list[str]:
    """Return the variants' labels, with their months if those differ."""
    labels = block.rows["variant"]
    return list(labels if block.spans is None else labels + " (" + block.spans[labels.index] + ")")


def _draw_rates(axes: Axes, rows: pd.DataFrame, rate: Rate) -> None:
    (values, low, high), lines = rate.of(rows), np.arange(len(rows))
    is_doubted = rows["doubts"].notna().to_numpy()
    if rate == ACCELERATION:
        swings = rows["swings_mm_per_year2"].to_numpy(dtype=float)
        if np.isfinite(swings).any():
            axes.barh(lines, 2 * swings, 1, -swings, color="0.9", label="what the sea's swings could feign")
        axes.axvline(0, color="0.3", linewidth=0.6)
    axes.hlines(lines, low, high, COLOURS[0], linewidth=1.4)
    axes.plot(values[~is_doubted], lines[~is_doubted], "o", color=COLOURS[0], markersize=5)
    if is_doubted.any():
        style: dict[str, Any] = {"color": COLOURS[0], "markerfacecolor": "white", "label": "in doubt"}
        axes.plot(values[is_doubted], lines[is_doubted], "o", markersize=5, **style)
    axes.use_sticky_edges = False
    axes.locator_params(axis="x", nbins=5)
    axes.tick_params(axis="y", length=0)
    axes.set_xlabel(f"{rate.name.capitalize()} ({rate.unit})")
    axes.grid(axis="x", linewidth=0.3)
