"""Figures of curves and bars."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from seatri import months as calendar
from seatri.evaluation.intervals import Trend
from seatri.evaluation.quality import CONFIDENCE, horizon_months, whole_years
from seatri.evaluation.scores import CM_PER_M
from seatri.evaluation.series import NODAL_CYCLE_MONTHS, moving_average
from seatri.plots.page import COLOURS, Page


def plot_quality(page: Page, curves: Mapping[str, pd.DataFrame]) -> None:
    """q against the span: a panel of whole years, and one of all spans if there are others."""
    has_all_spans = any((curve["span_months"] % 12).any() for curve in curves.values())
    title = f"Variance against Delaunay's by span between training and target, with {CONFIDENCE:.0%} bands"
    with page.figure(title, 8, 3.6 + 3 * has_all_spans) as figure:
        panels = figure.subplots(1 + has_all_spans, sharex=True, squeeze=False)[:, 0]
        for name, curve in curves.items():
            if has_all_spans:
                _draw_quality(panels[0], curve[curve["span_months"] > 0], name, "")
            horizon = horizon_months(curve)
            colour = _draw_quality(
                panels[-1], whole_years(curve), f"{name}, horizon {horizon / 12:g} years", "o"
            )
            panels[-1].axvline(horizon / 12, color=colour, linestyle=":", linewidth=1)
        if has_all_spans:
            # The last spans have a few pairs each, and their bands would flatten the rest.
            values = pd.concat([curve["q_cm2"][curve["span_months"] > 0] for curve in curves.values()])
            low, high = min(values.min(), 0), max(values.max(), 0)
            panels[0].set_ylim(low - 0.1 * (high - low or 1), high + 0.1 * (high - low or 1))
        for axes, spans in zip(panels[::-1], ("Whole years", "All spans"), strict=False):
            axes.axhline(0, color="0.3", linewidth=0.6)
            axes.set(ylabel="q (cm²); negative is better", title=spans)
        panels[-1].set_xlabel("Span Δd (years)")
        figure.legend(
            *panels[-1].get_legend_handles_labels(), loc="outside lower center", ncols=min(len(curves), 2)
        )


def _draw_quality(axes: Axes, curve: pd.DataFrame, label: str, marker: str) -> str:
    years = curve["span_months"] / 12
    (line,) = axes.plot(years, curve["q_cm2"], label=label, linewidth=1, marker=marker, markersize=3)
    colour = str(line.get_color())
    axes.fill_between(years, curve["q_low_cm2"], curve["q_high_cm2"], color=colour, alpha=0.13, linewidth=0)
    return colour


def plot_area_means(
    page: Page,
    series_m: pd.DataFrame,
    title: str,
    trends: Mapping[str, Trend],
    half_widths_m: Mapping[str, np.ndarray],
) -> None:
    """Each column, indexed by month, with its trend and any 90% band; below, the 19-year moving averages."""
    months = series_m.index.to_numpy()
    years = calendar.to_years(months)
    averages_m = series_m.apply(lambda column: moving_average(column.to_numpy(), NODAL_CYCLE_MONTHS))
    has_average = bool(averages_m.notna().any(axis=None))
    with page.figure(title, 8, 3.4 + 2.4 * has_average) as figure:
        panels = figure.subplots(1 + has_average, sharex=True, squeeze=False)[:, 0]
        for name, column in series_m.items():
            known = months[column.notna()]
            label = str(name)
            if np.isfinite(trend := trends[label]).all():
                label += f", {known[0] // 12}-{known[-1] // 12}: {trend.describe()}"
            marker = "o" if len(months) < 36 else ""
            style: dict[str, Any] = {"linewidth": 0.6, "marker": marker, "markersize": 3}
            (line,) = panels[0].plot(years, CM_PER_M * column, label=label, **style)
            if (half_m := half_widths_m.get(str(name))) is not None:
                low, high = CM_PER_M * (column - half_m), CM_PER_M * (column + half_m)
                style = {"color": line.get_color(), "alpha": 0.3, "linewidth": 2 * (len(months) == 1)}
                panels[0].fill_between(years, low, high, label=f"90% band of the {name}", **style)
            if has_average:
                panels[1].plot(years, CM_PER_M * averages_m[name], linewidth=1.4)
        for axes, kind in zip(panels, ("Monthly", "19-year moving average"), strict=False):
            axes.set(ylabel="Sea surface anomaly (cm)", title=kind)
            axes.grid(linewidth=0.3)
            axes.ticklabel_format(useOffset=False)
        panels[-1].set_xlabel("Year")
        figure.legend(loc="outside lower center", ncols=2)


def plot_monthly_scores(page: Page, scores: pd.DataFrame, title: str) -> None:
    years = calendar.to_years(calendar.from_dates(scores["time"].to_numpy(dtype="datetime64[M]")))
    with page.figure(title, 8, 3.4) as figure:
        axes = figure.subplots()
        for name, column in (("model", "variance_cm2"), ("Delaunay", "delaunay_variance_cm2")):
            axes.plot(
                years,
                scores[column],
                ".-",
                linewidth=0.6,
                label=f"{name}: mean {scores[column].mean():.1f} cm²",
            )
        axes.set(xlabel="Year", ylabel="Misfit variance (cm²)", ylim=(0, None))
        axes.ticklabel_format(useOffset=False)
        axes.legend()


def plot_intervals(page: Page, values: pd.DataFrame, title: str, label: str) -> None:
    """One point and whisker for each row of the columns value, low and high; the first on top."""
    middle, low, high = values.to_numpy().T
    with page.figure(title, 7, 1.2 + 0.26 * len(values)) as figure:
        axes = figure.subplots()
        axes.errorbar(middle, range(len(values)), xerr=(middle - low, high - middle), fmt="o", capsize=3)
        axes.set_yticks(range(len(values)), list(values.index))
        axes.set(xlabel=label, ylim=(len(values) - 0.5, -0.5))
        axes.grid(axis="x", linewidth=0.3)


def plot_bars(page: Page, values: pd.Series, title: str, label: str) -> None:
    """One bar for each entry, the first on top."""
    with page.figure(title, 7, 1.2 + 0.26 * len(values)) as figure:
        axes = figure.subplots()
        bars = axes.barh(range(len(values)), values, color=COLOURS[0], tick_label=list(values.index))
        axes.bar_label(bars, fmt="%.3g", padding=3)
        axes.axvline(0, color="0.3", linewidth=0.6)
        axes.use_sticky_edges = bool((values >= 0).all())
        axes.margins(x=0.12, y=0.02)
        axes.invert_yaxis()
        axes.set_xlabel(label)
