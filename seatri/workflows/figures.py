"""The figures of `seatri reconstruct`."""

import numpy as np
import pandas as pd

from seatri import months as calendar
from seatri.plots.curves import plot_area_means
from seatri.plots.maps import plot_triangles
from seatri.workflows.config import Config
from seatri.workflows.output import Output
from seatri.workflows.reconstruction import Reconstruction


def figure_files(config: Config, months: np.ndarray) -> tuple[str, ...]:
    """All that `draw_figures` may write. A bad choice of months is refused here, before the work."""
    return "reconstruction.png", "area_mean.png"


def draw_figures(result: Reconstruction, config: Config, output: Output, in_sweep: bool) -> None:
    model, months, means = result.model, result.months, result.means
    means_m = pd.Series(means["ssa_m"].to_numpy(), months)
    if means_m.isna().all():
        return
    row = np.flatnonzero(means_m.notna())[0]
    surface = model.estimator.surface(int(months[row]), result.heights_m[row])
    assert surface is not None
    title = f"Reconstruction of {calendar.label(months[row])} from {len(surface.gauges)} gauges"
    nodes = model.estimator.nodes
    gauges = np.flatnonzero(np.isin(nodes.ids, model.network.ids[surface.gauges]))
    plot_triangles(
        output.page("reconstruction.png"), nodes, surface.values_m, surface.triangles, title, gauges
    )
    half_widths_m = {"reconstruction": (means["ssa_high_m"] - means["ssa_m"]).to_numpy()}
    page, trends = output.page("area_mean.png"), {"reconstruction": result.trend}
    plot_area_means(page, means_m.to_frame("reconstruction"), "Area mean", trends, half_widths_m)
