"""Figures of curves and bars, and of which gauges report when."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from seatri import months as calendar
from seatri.evaluation.quality import (
    CONFIDENCE,
    Q_COLUMNS,
    describe_horizon,
    horizon_is_lower_bound,
    horizon_months,
    whole_years,
)
from seatri.evaluation.series import NODAL_CYCLE_MONTHS, annual_means
from seatri.evaluation.trends import Trend
from seatri.plots.page import COLOURS, Page
from seatri.study.network import Network
from seatri.units import CM_PER_M

# A span's q rests on few pairs of months if their number is below this share of the largest number.
_FEW_PAIRS_SHARE = 0.2
LEAST_YEARS_FOR_ANNUAL_MEANS = 10  # A shorter series is drawn month by month.
_SHORT_SERIES_MONTHS = 36  # A shorter series gets a marker at each month, and months on its axis.
_MOST_MONTH_TICKS = 6  # More labels of months would touch one another.
FEW_GAUGES_COLOUR = "#fbe7b9"  # The report shades these years in the same colour.
_NOTE_CHARACTERS = 105  # A line of this length fits under the axes.

_STATES = {"no value": "white", "has a value, but is not used": COLOURS[4], "used in the map": COLOURS[0]}
_NO_VALUE, _UNUSED, _USED = range(len(_STATES))
_MOST_NAMES, _LONGEST_NAME = 130, 28  # More or longer names would not fit on a page.
# The gauges divide a total height between their rows, within limits that keep a name legible.
_ALL_ROWS_POINTS, _LOWEST_ROW_POINTS, _HIGHEST_ROW_POINTS = 600, 6.5, 14
_POINTS_PER_INCH = 72
_UNNAMED_HEIGHT_INCHES = 8.0  # The height of all rows when they are too many to be named.
_COUNT_HEIGHT_INCHES = 1.2  # The height of the panel that counts the gauges.
_TEXT_HEIGHT_INCHES = 1.3  # The room for the heading, the axis of years and the legend.


def plot_quality(page: Page, curves: Mapping[str, pd.DataFrame], about: str = "") -> None:
    """Draw the quality q against the span between training and target month.

    One panel shows the spans of whole years. If the curves have other spans too, a second shows them all.
    """
    spans = pd.concat(curves.values(), ignore_index=True).query("span_months > 0")
    has_all_spans = bool((spans["span_months"] % 12).any())
    # The curves that a sweep reads back lack the number of pairs, which falls linearly with the span.
    pairs = spans["pairs"] if "pairs" in spans else spans["span_months"].max() + 1 - spans["span_months"]
    has_many_pairs = pairs >= _FEW_PAIRS_SHARE * pairs.max()
    title = f"Variance against Delaunay's by span between training and target, with {CONFIDENCE:.0%} bands"
    panel_count, height_inches = (2, 7.2) if has_all_spans else (1, 4.2)
    with page.figure(f"{about}\n{title}".strip(), 8, height_inches) as figure:
        panels = figure.subplots(panel_count, sharex=True, squeeze=False)[:, 0]
        for name, curve in curves.items():
            if has_all_spans:
                _draw_quality(panels[0], curve[curve["span_months"] > 0], name, "")
            label = (
                f"{name}, horizon {describe_horizon(curve)} (band: {describe_horizon(curve, 'q_high_cm2')})"
            )
            colour = _draw_quality(panels[-1], whole_years(curve), label, "o")
            if not horizon_is_lower_bound(curve):
                style: dict[str, Any] = {"color": colour, "linestyle": ":", "linewidth": 1}
                panels[-1].axvline(horizon_months(curve) / 12, label=f"horizon of {name}", **style)
        # The last spans have a few pairs each, and would flatten the rest.
        _limit_q(panels[-1], whole_years(spans[has_many_pairs])[list(Q_COLUMNS)].to_numpy())
        if has_all_spans:
            _limit_q(panels[0], spans["q_cm2"][has_many_pairs].to_numpy())
        few_pairs_from_years = spans["span_months"][has_many_pairs].max() / 12
        longest_years = spans["span_months"].max() / 12
        for axes, kind in zip(panels[::-1], ("Whole years", "All spans"), strict=False):
            axes.axhline(0, color="0.3", linewidth=0.6)
            axes.set(ylabel="q (cm²); negative is better", title=kind)
            if few_pairs_from_years < longest_years:
                label = "few pairs: q may leave the axis"
                axes.axvspan(few_pairs_from_years, longest_years, color="0.92", zorder=0, label=label)
        panels[-1].set_xlabel("Span Δd (years)")
        figure.legend(*panels[-1].get_legend_handles_labels(), loc="outside lower center", ncols=2)


def _limit_q(axes: Axes, values_cm2: np.ndarray) -> None:
    """Make the y axis span these values and zero, with a margin."""
    known = np.append(values_cm2[np.isfinite(values_cm2)], 0)
    spare = 0.1 * (np.ptp(known) or 1)
    axes.set_ylim(known.min() - spare, known.max() + spare)


def _draw_quality(axes: Axes, curve: pd.DataFrame, label: str, marker: str) -> str:
    """Draw one curve of q with its band, and return the colour that it got."""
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
    frames: Mapping[str, str],
    half_widths_m: Mapping[str, np.ndarray],
    few_gauge_years: Sequence[tuple[int, int]] = (),
    trend_note: str | None = None,
    annual_half_widths_m: Mapping[str, pd.Series] | None = None,
) -> None:
    """Draw each column of `series_m`, which is indexed by month, with its trend, frame and any 90% band.

    Over a long period the seasons hide the band, so annual means come first. The spans of
    `few_gauge_years`, each a first and a last year, are shaded. `trend_note` follows the trend in the legend.
    Without `annual_half_widths_m`, which are indexed by year, a year's band is the mean of its months' bands.
    """
    months = np.arange(series_m.index[0], series_m.index[-1] + 1)
    monthly_cm = CM_PER_M * series_m.reindex(months)
    half_widths_cm = CM_PER_M * pd.DataFrame(dict(half_widths_m), series_m.index).reindex(months)
    annual_cm = annual_means(monthly_cm)
    averages_cm = monthly_cm.apply(
        lambda column: calendar.moving_average(column.to_numpy(), NODAL_CYCLE_MONTHS)
    )
    is_long = bool(annual_cm.count().max() >= LEAST_YEARS_FOR_ANNUAL_MEANS)
    has_average = is_long and bool(averages_cm.notna().any(axis=None))
    has_one_series = series_m.shape[1] == 1
    heights_inches = {"Annual means": 3.2, "Monthly means": 1.4} if is_long else {"Monthly means": 2.8}
    if has_average and not has_one_series:
        heights_inches["19-year moving average"] = 1.8
    with page.figure(title, 8, sum(heights_inches.values()) + 1.4) as figure:
        ratios = list(heights_inches.values())
        panels = figure.subplots(len(ratios), sharex=True, squeeze=False, height_ratios=ratios)[:, 0]
        monthly_panel = panels[1] if is_long else panels[0]
        years, is_short = calendar.to_years(months), len(months) < _SHORT_SERIES_MONTHS
        for name, colour in zip(map(str, series_m), COLOURS, strict=False):
            label = _trend_label(f"{name} ({frames[name]})", months[monthly_cm[name].notna()], trends[name])
            if trend_note is not None:
                label += f"\n{textwrap.fill(trend_note, _NOTE_CHARACTERS)}"
            style: dict[str, Any] = {"color": colour, "markersize": 3, "marker": "o" if is_short else ""}
            style |= {"linewidth": 0.35} if is_long else {"linewidth": 0.9, "label": label}
            monthly_panel.plot(years, monthly_cm[name], **style)
            if is_long:
                style = {"color": colour, "linewidth": 1.1, "marker": ".", "markersize": 2.5, "label": label}
                panels[0].plot(annual_cm.index + 0.5, annual_cm[name], **style)
            if name in half_widths_cm:
                label = "90% band" if has_one_series else f"90% band of the {name}"
                if is_long:
                    if annual_half_widths_m is None:
                        # Errors that differ from month to month partly cancel in a year's mean.
                        label += " (for a year, the mean of its months' bands: an upper bound)"
                        half_cm = annual_means(half_widths_cm)[name]
                    else:
                        half_cm = CM_PER_M * annual_half_widths_m[name].reindex(annual_cm.index)
                    _draw_band(panels[0], annual_cm.index.to_numpy() + 0.5, annual_cm[name], half_cm, colour)
                _draw_band(monthly_panel, years, monthly_cm[name], half_widths_cm[name], colour, label)
            if has_average and has_one_series:
                panels[0].plot(years, averages_cm[name], color=COLOURS[1], label="19-year moving average")
            elif has_average:
                panels[2].plot(years, averages_cm[name], color=colour)
        for axes, kind in zip(panels, heights_inches, strict=True):
            axes.set(ylabel="Anomaly (cm)", title=kind)
            axes.grid(linewidth=0.3)
        _shade_few_gauge_years(list(panels), few_gauge_years)
        panels[0].set_ylabel("Sea surface anomaly (cm)")
        label_years(panels[-1], months)
        figure.legend(loc="outside lower center")


def _shade_few_gauge_years(panels: list[Axes], spans: Sequence[tuple[int, int]]) -> None:
    shades = [
        axes.axvspan(first, last + 1, color=FEW_GAUGES_COLOUR, linewidth=0, zorder=0)
        for axes in panels
        for first, last in spans
    ]
    if shades:
        shades[-1].set_label("years that rest on one or two gauges")


def label_years(axes: Axes, months: np.ndarray) -> None:
    """Make the x axis, which is in decimal years, span these months."""
    axes.set_xlim(months[0] / 12, (months[-1] + 1) / 12)
    if np.ptp(months) < _SHORT_SERIES_MONTHS:
        ticks = np.arange(months[0], months[-1] + 1, 1 + np.ptp(months) // _MOST_MONTH_TICKS)
        axes.set_xticks(calendar.to_years(ticks), [calendar.label(month) for month in ticks])
        axes.set_xlabel("Month")
    else:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        axes.ticklabel_format(axis="x", useOffset=False)
        axes.set_xlabel("Year")


def _trend_label(name: str, months: np.ndarray, trend: Trend) -> str:
    if not calendar.gives_a_rate(months):
        return f"{name}. {calendar.TOO_SHORT}."
    if not np.isfinite(trend).all():
        return name
    return f"{name}; trend of {months[0] // 12}-{months[-1] // 12}: {trend.describe()}"


def _draw_band(
    axes: Axes, years: np.ndarray, middle: pd.Series, half: pd.Series, colour: str, label: str | None = None
) -> None:
    # The band of a single point has no area, so only its outline can show it.
    style: dict[str, Any] = {"color": colour, "alpha": 0.25, "linewidth": 2 if len(years) == 1 else 0}
    axes.fill_between(years, middle - half, middle + half, label=label, **style)


def plot_monthly_scores(page: Page, scores: pd.DataFrame, title: str) -> None:
    """Draw the variance of each month's misfit, for the model and for Delaunay's triangles."""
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


def plot_bars(page: Page, values: pd.Series, title: str, label: str) -> None:
    """Draw a horizontal bar for each entry, with the first on top."""
    with page.figure(title, 7, 1.2 + 0.26 * len(values)) as figure:
        axes = figure.subplots()
        bars = axes.barh(range(len(values)), values, color=COLOURS[0], tick_label=list(values.index))
        axes.bar_label(bars, fmt="%.3g", padding=3)
        axes.axvline(0, color="0.3", linewidth=0.6)
        axes.use_sticky_edges = bool((values >= 0).all())
        axes.margins(x=0.12, y=0.02)
        axes.invert_yaxis()
        axes.set_xlabel(label)


def plot_availability(
    page: Page, network: Network, months: np.ndarray, reports: np.ndarray, used: np.ndarray, title: str
) -> None:
    """Draw a row for each gauge that ever reports, beneath the number of gauges in each month.

    `reports` and `used` are masks of (months, stations).
    """
    states = np.full((np.ptp(months) + 1, len(network.ids)), _NO_VALUE, dtype=np.uint8)
    states[months - months[0]] = np.select([used, reports], [_USED, _UNUSED], _NO_VALUE)
    has_value = states != _NO_VALUE
    shown = np.flatnonzero(has_value.any(axis=0))
    first_months = has_value[:, shown].argmax(axis=0)
    shown = shown[np.argsort(first_months, kind="stable")]
    has_names = len(shown) <= _MOST_NAMES
    row_points = float(np.clip(_ALL_ROWS_POINTS / len(shown), _LOWEST_ROW_POINTS, _HIGHEST_ROW_POINTS))
    height_inches = (
        max(len(shown) * row_points / _POINTS_PER_INCH, 1) if has_names else _UNNAMED_HEIGHT_INCHES
    )
    years = np.arange(months[0], months[-1] + 2) / 12
    with page.figure(title, 8.5, height_inches + _COUNT_HEIGHT_INCHES + _TEXT_HEIGHT_INCHES) as figure:
        counts, rows = figure.subplots(2, sharex=True, height_ratios=(_COUNT_HEIGHT_INCHES, height_inches))
        counts.stairs(has_value.sum(axis=1), years, fill=True, color=COLOURS[4])
        counts.stairs((states == _USED).sum(axis=1), years, fill=True, color=COLOURS[0])
        counts.set_ylabel("Gauges")
        counts.yaxis.set_major_locator(MaxNLocator(4, integer=True))
        palette = (255 * to_rgba_array(list(_STATES.values()))).astype(np.uint8)
        extent = years[0], years[-1], len(shown) + 0.5, 0.5
        blending = "nearest" if has_names else "antialiased"
        rows.imshow(palette[states[:, shown].T], extent=extent, aspect="auto", interpolation=blending)
        if has_names:
            names = [f"{network.names[each][:_LONGEST_NAME]} ({network.ids[each]})".strip() for each in shown]
            rows.set_yticks(1 + np.arange(len(shown)), names, size=min(row_points - 1, 8))
            rows.tick_params(axis="y", length=0)
            rows.hlines(1.5 + np.arange(len(shown) - 1), years[0], years[-1], color="white", linewidth=1)
        else:
            rows.set_ylabel("Gauges, in the order of their first value")
        label_years(rows, months)
        handles = [Patch(fc=colour, ec="0.5", lw=0.4, label=state) for state, colour in _STATES.items()]
        figure.legend(handles=handles[::-1], loc="outside lower center", ncols=3)
