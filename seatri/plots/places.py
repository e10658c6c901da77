"""The figures of `seatri series`: the annual means of each place, and the running rates."""

import math
import textwrap
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from seatri import months as calendar
from seatri.evaluation.place_rates import (
    altimetry_years,
    describe_doubts,
    describe_observed,
    few_gauge_years,
    frame_in_words,
    frames_of,
    label_of_place,
    months_of,
    trend_of,
)
from seatri.evaluation.scores import NORMAL_90
from seatri.model.frame import RELATIVE
from seatri.model.places.rates import RUNNING_YEARS
from seatri.plots.curves import FEW_GAUGES_COLOUR, LEAST_YEARS_FOR_ANNUAL_MEANS, label_years
from seatri.plots.fonts import make_legible
from seatri.plots.page import COLOURS, QUICK_DPI, Page, styled
from seatri.units import CM_PER_M

MOST_PANELS = 12  # The running rates of more places would be too small to read.
_MOST_PANEL_ROWS = 4
_LEAST_MONTHS_IN_A_GAUGE_YEAR = 11  # PSMSL's annual means have the same rule.
_STEP_CM = 5  # The axis of heights ends at multiples of this, so that places can share a background.
_LEAST_POINTS_FOR_BARE_LINE = 3  # A line of fewer points would hardly show, so it gets markers.
_DOUBT_COLOUR = "#b00020"
_NOTE_CHARACTERS, _MOST_NOTE_LINES = 125, 3  # So much text fits under the legend.
_ALTIMETRY_COLOUR = "0.91"


def plot_places(pages: Iterable[Page], series: xr.Dataset, about: str) -> None:
    """Draw each place on its page. All pages share one figure, since making axes is most of the work."""
    months = calendar.from_dates(series["time"].values)
    is_annual = bool(series["annual_height"].count("year").max() >= LEAST_YEARS_FOR_ANNUAL_MEANS)
    with styled():
        figure = Figure((8, 5.4), dpi=QUICK_DPI)
        axes = figure.add_axes((0.09, 0.285, 0.88, 0.6))
        axes.set_ylabel(f"{'Annual' if is_annual else 'Monthly'} mean (cm), with its 90% band")
        axes.grid(linewidth=0.3)
        label_years(axes, months)
        if shades := _shade_years(axes, series):
            figure.legend(handles=shades, loc="lower right", bbox_to_anchor=(1, 0.09), fontsize=8)
        backgrounds = _Backgrounds(figure, axes)
        for row, page in enumerate(pages):
            place = series.isel(place=row)
            artists, labelled = _draw_place(axes, place, is_annual)
            title = label_of_place(place)
            distance_km = place["sea_distance_km"].item()
            if np.isfinite(distance_km):
                title += f", with the sea {distance_km:.0f} km away"
            artists.append(figure.text(0.53, 0.9, page.heading(f"{title}\n{about}"), ha="center", size=10))
            artists.append(
                figure.legend(handles=labelled, loc="lower left", bbox_to_anchor=(0, 0.09), fontsize=8)
            )
            artists.append(_write_note(figure, place))
            make_legible(figure.texts)
            if page.quick:
                page.save_pixels(backgrounds.pixels_with(artists))
            else:
                page.save(figure)
            for artist in artists:
                artist.remove()


def _write_note(figure: Figure, place: xr.Dataset) -> Artist:
    """Write under the legend what the place's rates rest on, in red if they are in doubt."""
    doubts = describe_doubts(place)
    note = " ".join([*doubts, describe_observed(place) or ""])
    lines = textwrap.fill(
        note, _NOTE_CHARACTERS, max_lines=_MOST_NOTE_LINES, placeholder=" ... (see rates.csv)"
    )
    return figure.text(
        0.015, 0.085, lines, va="top", size=8, color=_DOUBT_COLOUR if doubts else "0.2", parse_math=False
    )


class _Backgrounds:
    """A cache of the rendered empty axes for each range of heights, onto which places are blitted."""

    def __init__(self, figure: Figure, axes: Axes) -> None:
        self._canvas, self._figure, self._axes = FigureCanvasAgg(figure), figure, axes
        self._of_limits: dict[tuple[float, float], Any] = {}

    def pixels_with(self, artists: list[Artist]) -> np.ndarray:
        """Return the figure with these artists as (rows, columns, 4) RGBA bytes."""
        limits = self._axes.get_ylim()
        if limits not in self._of_limits:
            for artist in artists:
                artist.set_visible(False)
            self._canvas.draw()
            self._of_limits[limits] = self._canvas.copy_from_bbox(self._figure.bbox)
        self._canvas.restore_region(self._of_limits[limits])
        for artist in sorted(artists, key=Artist.get_zorder):
            artist.set_visible(True)
            self._figure.draw_artist(artist)
        return np.asarray(self._canvas.buffer_rgba())


def _draw_place(axes: Axes, place: xr.Dataset, is_annual: bool) -> tuple[list[Artist], list[Artist]]:
    """Draw one place's series. Return all the new artists, and those among them that the legend shows."""
    months = calendar.from_dates(place["time"].values)
    years = place["year"].values + 0.5 if is_annual else calendar.to_years(months)
    own_months = months_of(place)
    variable = "annual_height" if is_annual else "height"
    lines: list[Artist] = []
    bands: list[Artist] = []
    extremes_cm = [np.zeros(1)]
    for frame in frames_of(place):
        values_cm = CM_PER_M * place[variable].sel(frame=frame).values
        errors_cm = CM_PER_M * place[f"{variable}_error"].sel(frame=frame).values
        label = frame_in_words(frame)
        trend = trend_of(place, frame)
        if np.isfinite(trend).all() and calendar.gives_a_rate(own_months):
            label += f", {own_months[0] // 12}-{own_months[-1] // 12}: {trend.describe()}"
        line, band = _draw_with_band(axes, years, values_cm, errors_cm, frame, label)
        lines.append(line)
        bands.append(band)
        extremes_cm += [values_cm, values_cm - NORMAL_90 * errors_cm, values_cm + NORMAL_90 * errors_cm]
    gauge_cm = pd.Series(CM_PER_M * place["gauge_height"].values)
    if is_annual:
        by_year = gauge_cm.groupby(months // 12)
        gauge_cm = by_year.mean().where(by_year.count() >= _LEAST_MONTHS_IN_A_GAUGE_YEAR)
        gauge_cm = gauge_cm.reindex(place["year"].values)
    if gauge_cm.notna().any():
        is_used = place["kind"].item() == "gauge"
        label = "the gauge's own values" if is_used else "the gauge's own values, which the model lacks"
        lines += axes.plot(years, gauge_cm.to_numpy(), "k.", markersize=3, label=label)
        extremes_cm.append(gauge_cm.to_numpy())
    low_cm, high_cm = np.nanmin(np.concatenate(extremes_cm)), np.nanmax(np.concatenate(extremes_cm))
    axes.set_ylim(_STEP_CM * (low_cm // _STEP_CM), _STEP_CM * (high_cm // _STEP_CM + 1))
    return [*lines, *bands], lines


def plot_running_rates(page: Page, series: xr.Dataset, about: str) -> None:
    """Draw the running rates of the first `MOST_PANELS` places, each in its own panel."""
    count = min(series.sizes["place"], MOST_PANELS)
    columns = math.ceil(count / _MOST_PANEL_ROWS)
    rows = math.ceil(count / columns)
    title = f"{about}\nRunning {RUNNING_YEARS}-year rates, with 90% bands"
    if count < series.sizes["place"]:
        title += f", at the first {count} of {series.sizes['place']} places; annual_means.csv has all"
    years = series["year"].values
    windows = years[series["running_rate"].notnull().any(("place", "frame")).values]
    height_inches = 1.7 + max(1.7 * rows, 2.6)
    with page.figure(title, 8 + 1.5 * (columns - 1), height_inches) as figure:
        if page.quick:
            figure.subplots_adjust(0.08, 0.12, 0.98, 0.89, wspace=0.2, hspace=0.45)
        shown: dict[str, Artist] = {}
        for row in range(count):
            place, axes = series.isel(place=row), figure.add_subplot(rows, columns, row + 1)
            for frame in frames_of(place):
                rates = place["running_rate"].sel(frame=frame).values
                errors = place["running_rate_error"].sel(frame=frame).values
                shown[frame] = _draw_with_band(axes, years, rates, errors, frame, frame_in_words(frame))[0]
            for first, last in altimetry_years(series):
                shown["altimetry"] = axes.axvspan(
                    first - RUNNING_YEARS // 2 + 1,
                    last + RUNNING_YEARS // 2,
                    color=_ALTIMETRY_COLOUR,
                    zorder=0,
                    label="windows that reach into the altimetry's years",
                )
            axes.axhline(0, color="0.3", linewidth=0.6)
            axes.set(title=label_of_place(place), xlim=(windows[0] - 1, windows[-1] + 1))
            if describe_doubts(place):
                style: dict[str, Any] = {"color": _DOUBT_COLOUR, "size": 8, "va": "top"}
                axes.text(0.01, 0.97, "in doubt; see rates.csv", transform=axes.transAxes, **style)
            axes.set_ylabel("Rate (mm/yr)" if row % columns == 0 else "")
            axes.set_xlabel("Middle of the window" if row >= count - columns else "")
            axes.grid(linewidth=0.3)
        location: Any = "lower center" if page.quick else "outside lower center"
        figure.legend(handles=list(shown.values()), loc=location, ncols=3)


def _draw_with_band(
    axes: Axes, years: np.ndarray, values: np.ndarray, errors: np.ndarray, frame: str, label: str
) -> tuple[Artist, Artist]:
    """Draw a line and the 90% band of its standard `errors` in the frame's colour, and return both."""
    colour = COLOURS[1] if frame == RELATIVE else COLOURS[0]
    marker = "." if np.isfinite(values).sum() < _LEAST_POINTS_FOR_BARE_LINE else ""
    (line,) = axes.plot(years, values, color=colour, linestyle="-", linewidth=1, marker=marker, label=label)
    style: dict[str, Any] = {"color": colour, "alpha": 0.22, "linewidth": 0}
    return line, axes.fill_between(years, values - NORMAL_90 * errors, values + NORMAL_90 * errors, **style)


def _shade_years(axes: Axes, series: xr.Dataset) -> list[Artist]:
    """Shade the years of altimetry and those of few gauges. Return one shade of each kind for the legend."""
    kinds = (
        (altimetry_years(series), _ALTIMETRY_COLOUR, "years that follow the altimetry"),
        (few_gauge_years(series), FEW_GAUGES_COLOUR, "years that rest on one or two gauges"),
    )
    shades: dict[str, Artist] = {
        label: axes.axvspan(first, last + 1, color=colour, linewidth=0, zorder=0, label=label)
        for spans, colour, label in kinds
        for first, last in spans
    }
    return list(shades.values())
