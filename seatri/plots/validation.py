"""The map of how well withheld gauges are reproduced."""

import numpy as np
import pandas as pd
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from seatri.plots.chart import Chart, panel_inches, positive_scale, signed_scale
from seatri.plots.page import Page
from seatri.study.network import Network


def plot_validation(page: Page, network: Network, table: pd.DataFrame, title: str) -> None:
    """`table` has a row for each of the network's stations."""
    trend = "trend_difference{}_mm_per_year"
    differs = (table[trend.format("_low")] * table[trend.format("_high")] > 0).to_numpy()
    correlation, misfit_cm, difference = (
        table[name].to_numpy() for name in ("correlation", "misfit_cm", trend.format(""))
    )
    panels = [
        (correlation, "Correlation", ScalarMappable(Normalize(0, 1), "viridis"), "min"),
        (misfit_cm, "Misfit (cm, rms)", positive_scale(misfit_cm, quantile=0.95), "max"),
        (difference, "Trend, map less gauge (mm/yr)", signed_scale(difference, quantile=0.9), "both"),
    ]
    width, height = panel_inches(network, 13)
    rows, columns = (3, 1) if width > 1.4 * height else (1, 3)
    with page.figure(title, columns * (width + 1), rows * (height + 0.3) + 0.9) as figure:
        for axes, (values, label, scale, extend) in zip(figure.subplots(rows, columns), panels, strict=True):
            chart, is_trend = Chart(axes, network), values is difference
            chart.stations(np.isnan(values), "0.55", "too few years, or no map" if is_trend else None, 0.6)
            chart.values(np.isfinite(values) & ~(differs & is_trend), values, scale)
            if is_trend:
                chart.values(differs, values, scale, "D", "the 90% interval of the difference excludes zero")
            figure.colorbar(scale, ax=axes, label=label, extend=extend)
        figure.legend(loc="outside lower center", ncols=2)
