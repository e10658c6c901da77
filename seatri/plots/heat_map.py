"""The scores of a sweep over two keys."""

import numpy as np
import pandas as pd
from matplotlib.patches import Rectangle

from seatri.plots.page import Page

_MOST_COLUMNS_WITH_NUMBERS = 30


def plot_heat_map(
    page: Page, keys: pd.DataFrame, scores: pd.Series, label: str, more_is_better: bool, winner: int | None
) -> None:
    """`keys` has two columns and a row for each score. The key with more values runs across."""
    known = keys.dropna()
    down, across = known.nunique().sort_values(kind="stable").index
    rows, columns = (pd.Index(known[key].unique()) for key in (down, across))
    grid = np.full((len(rows), len(columns)), np.nan)
    grid[rows.get_indexer(known[down]), columns.get_indexer(known[across])] = scores[known.index]
    size = min(3 + 0.45 * len(columns), 16), min(1.8 + 0.4 * len(rows), 12)
    with page.figure(f"Runs of the sweep, by {down} and {across}", max(size[0], 6), size[1]) as figure:
        axes = figure.subplots()
        axes.set_facecolor("0.85")
        image = axes.imshow(grid, cmap="viridis" if more_is_better else "viridis_r", aspect="auto")
        is_crowded = sum(map(len, columns)) > 40
        axes.set_xticks(range(len(columns)), columns, rotation=90 * is_crowded)
        axes.set_yticks(range(len(rows)), rows)
        axes.set(xlabel=across, ylabel=down)
        for (row, column), score in np.ndenumerate(
            grid if len(columns) <= _MOST_COLUMNS_WITH_NUMBERS else []
        ):
            if np.isfinite(score):
                is_light = (score > np.mean(image.get_clim())) == more_is_better
                style = {"ha": "center", "va": "center", "size": 7, "color": "black" if is_light else "white"}
                axes.text(column, row, f"{score:.1f}" if abs(score) < 1000 else f"{score:.0e}", style)
        if winner is not None:
            corner = columns.get_loc(known[across][winner]) - 0.5, rows.get_loc(known[down][winner]) - 0.5
            axes.add_patch(
                Rectangle(corner, 1, 1, fill=False, color="red", lw=2, clip_on=False, label="winner")
            )
            figure.legend(loc="outside upper right")
        figure.colorbar(image, ax=axes, label=label, location="bottom", shrink=0.6, aspect=40)
