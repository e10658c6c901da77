"""The figure of one place's causes: its relative series, and below it each part through time."""

import textwrap

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from seatri import months as calendar
from seatri.evaluation.causes import cause_in_words, cause_trend, causes_of
from seatri.evaluation.place_rates import describe_doubts, label_of_place, months_of, trend_of
from seatri.evaluation.scores import NORMAL_90
from seatri.model.frame import RELATIVE
from seatri.plots.curves import LEAST_YEARS_FOR_ANNUAL_MEANS, label_years
from seatri.plots.page import COLOURS, Page
from seatri.study.drivers import DRIVERS, LAND, REST
from seatri.study.nodal_tide import NODAL_TIDE
from seatri.units import CM_PER_M

_MOST_DRIVER_PANELS = 5  # More drivers are drawn as their sum.
_PANEL_INCHES, _TITLE_INCHES, _LINE_INCHES = 1.3, 0.95, 0.15
_NOTE_CHARACTERS, _MOST_NOTE_LINES = 125, 6
_LEAST_SPAN_CM = 5  # A part of millimetres must not look as large as the others.
_DOUBT_COLOUR = "#b00020"


def plot_causes(page: Page, place: xr.Dataset, about: str) -> None:
    """Draw a panel for the relative series and one for each part. The place must have causes."""
    months = calendar.from_dates(place["time"].values)
    is_annual = bool(place["annual_cause_height"].count("year").max() >= LEAST_YEARS_FOR_ANNUAL_MEANS)
    years = place["year"].values + 0.5 if is_annual else calendar.to_years(months)
    prefix = "annual_" if is_annual else ""
    causes, doubts = _causes_to_draw(place), describe_doubts(place)
    note = " ".join([*doubts, place["cause_notes"].item()])
    lines = textwrap.wrap(
        note, _NOTE_CHARACTERS, max_lines=_MOST_NOTE_LINES, placeholder=" ... (see series.nc)"
    )
    below_inches = 0.55 + _LINE_INCHES * len(lines)
    above_inches = _TITLE_INCHES + _LINE_INCHES * page.synthetic
    height_inches = above_inches + _PANEL_INCHES * (1 + len(causes)) + below_inches
    gives_rates = calendar.gives_a_rate(months_of(place))

    with page.figure(f"{label_of_place(place)}: causes\n{about}", 8, height_inches, arranged=True) as figure:
        top, *panels = figure.subplots(1 + len(causes), sharex=True)
        figure.subplots_adjust(
            0.1, below_inches / height_inches, 0.97, 1 - above_inches / height_inches, hspace=0.4
        )
        relative = place.sel(frame=RELATIVE)
        _draw(top, years, relative[f"{prefix}height"], relative[f"{prefix}height_error"], COLOURS[1])
        rate = f": {trend_of(place, RELATIVE).describe()}" if gives_rates else ""
        top.set_title(f"The sea relative to the land, which is the sum of all below{rate}", loc="left")
        for axes, cause in zip(panels, causes, strict=True):
            errors_m = place[f"{prefix}land_height_error"] if cause == LAND else None
            colour = {LAND: COLOURS[2], REST: COLOURS[6]}.get(cause, COLOURS[0])
            _draw(axes, years, place[f"{prefix}cause_height"].sel(cause=cause), errors_m, colour)
            axes.set_title(_heading(place, cause, gives_rates), loc="left")
        label_years(panels[-1], months)
        figure.supylabel(f"{'Annual' if is_annual else 'Monthly'} mean (cm), with 90% bands", size=9)
        colour = _DOUBT_COLOUR if doubts else "0.2"
        figure.text(0.015, 0.08 / height_inches, "\n".join(lines), va="bottom", size=8, color=colour)


def _causes_to_draw(place: xr.Dataset) -> list[str]:
    """Return the causes whose parts add up to the series, without those that are zero."""
    heights_m = place["cause_height"].fillna(0)
    drivers = [
        cause
        for cause in causes_of(place)
        if cause not in (LAND, NODAL_TIDE, REST, DRIVERS) and heights_m.sel(cause=cause).any()
    ]
    return [LAND, NODAL_TIDE, *(drivers if len(drivers) <= _MOST_DRIVER_PANELS else [DRIVERS]), REST]


def _heading(place: xr.Dataset, cause: str, gives_rates: bool) -> str:
    """Return a part's name, with its trend and its share of the variance where they are known."""
    name = cause_in_words(cause)
    name = name if name == cause else name.capitalize()
    name += " (up is sinking)" if cause == LAND else ""
    share = place["cause_annual_variance_percent"].sel(cause=cause).item()
    facts = [cause_trend(place, cause).describe()] if gives_rates else []
    facts += [f"{share:z.0f}% of the annual variance"] if np.isfinite(share) else []
    return f"{name}: {'; '.join(facts)}" if facts else name


def _draw(
    axes: Axes, years: np.ndarray, heights_m: xr.DataArray, errors_m: xr.DataArray | None, colour: str
) -> None:
    """Draw heights, with the 90% band of any standard errors."""
    heights_cm = CM_PER_M * heights_m.values
    axes.plot(years, heights_cm, color=colour, linewidth=1, marker="." if len(years) == 1 else "")
    if errors_m is not None:
        reach_cm = NORMAL_90 * CM_PER_M * errors_m.values
        axes.fill_between(
            years, heights_cm - reach_cm, heights_cm + reach_cm, color=colour, alpha=0.22, linewidth=0
        )
    low_cm, high_cm = axes.get_ylim()
    spare_cm = max(_LEAST_SPAN_CM - (high_cm - low_cm), 0) / 2
    axes.set_ylim(low_cm - spare_cm, high_cm + spare_cm)
    axes.grid(linewidth=0.3)
