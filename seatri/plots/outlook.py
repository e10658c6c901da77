"""The figure of one place's outlook: its past, its trajectory and the scenarios, on one baseline."""

import itertools
import textwrap
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from seatri.evaluation.outlook import fitted_years, sources_of
from seatri.evaluation.place_rates import label_of_place
from seatri.evaluation.scores import NORMAL_90
from seatri.io.projections import CREDIT, scenario_in_words
from seatri.model.frame import RELATIVE
from seatri.model.places.outlook import BASELINE, BASELINE_YEARS, LAST_YEAR, TRAJECTORY
from seatri.plots.page import COLOURS, Page
from seatri.units import CM_PER_M

_PAST_COLOUR, _TRAJECTORY_COLOUR = COLOURS[1], "black"  # The first is that of every relative series.
# The pathways keep their colours whichever of them are given. Other scenarios take these in turn.
_PATHWAY_COLOURS = {
    "ssp119": COLOURS[5],
    "ssp126": COLOURS[0],
    "ssp245": COLOURS[2],
    "ssp370": COLOURS[4],
    "ssp585": COLOURS[3],
}
# Some files reach 2300, and their metres would flatten the past and the trajectory.
_LAST_YEAR_SHOWN = 2150
_MOST_BANDS = 3  # More scenarios get only the bars at their ends.
_BAR_STEP = 0.012  # The bars stand this share of the time axis apart.
_NOTE_CHARACTERS, _MOST_NOTE_LINES = 135, 3


def plot_outlook(page: Page, place: xr.Dataset, about: str) -> None:
    """Draw one place of a dataset that has an outlook."""
    heights_cm = {source: CM_PER_M * each for source, each in sources_of(place).items()}
    trajectory_cm = heights_cm.pop(TRAJECTORY, None)
    with page.figure(f"{label_of_place(place)}: outlook\n{about}", 8, 5.6, arranged=True) as figure:
        axes = figure.add_axes((0.09, 0.2, 0.88, 0.68))
        axes.set_ylabel(f"Sea level relative to the land (cm above {BASELINE})")
        axes.grid(linewidth=0.3)
        axes.axhline(0, color="0.3", linewidth=0.6)
        notes = [str(place["outlook_notes"].item())]
        if np.isfinite(place["outlook_baseline"].item()):
            _draw_past(axes, place)
        else:
            notes.append(f"The past is not shown, for want of a relative series in all of {BASELINE}.")
            axes.update_datalim([(BASELINE_YEARS[0], 0)])
        if trajectory_cm is not None:
            _draw_trajectory(axes, trajectory_cm, *fitted_years(place))
        _draw_scenarios(axes, heights_cm)
        axes.margins(x=0.01)
        axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
        if axes.get_legend_handles_labels()[0]:
            axes.legend(loc="best", fontsize=8, title="With 90% ranges", title_fontsize=8, alignment="left")
        text = textwrap.fill(
            " ".join(notes).strip(), _NOTE_CHARACTERS, max_lines=_MOST_NOTE_LINES, placeholder=" ..."
        )
        credit = f"{CREDIT}. CC BY 4.0." if heights_cm else ""
        figure.text(0.015, 0.135, f"{text}\n{credit}".strip(), va="top", size=8, color="0.2")


def _draw_past(axes: Axes, place: xr.Dataset) -> None:
    relative = place.sel(frame=RELATIVE)
    years = place["year"].values
    values_cm = CM_PER_M * (relative["annual_height"].values - place["outlook_baseline"].item())
    margins_cm = CM_PER_M * NORMAL_90 * relative["annual_height_error"].values
    label = "annual means, reconstructed without a gauge"
    if "height_members" not in place:
        label = "annual means of the maps"
    elif place["observed"].any():
        label = "annual means of the gauge, with its gaps filled"
    axes.plot(years, values_cm, color=_PAST_COLOUR, linestyle="-", linewidth=1, label=label)
    _fill(axes, years, values_cm - margins_cm, values_cm + margins_cm, _PAST_COLOUR, 0.22)


def _draw_trajectory(axes: Axes, heights_cm: xr.DataArray, first_year: int, last_year: int) -> None:
    years, (low_cm, median_cm, high_cm) = heights_cm["outlook_year"].values, heights_cm.values.T
    style: dict[str, Any] = {"color": _TRAJECTORY_COLOUR, "zorder": 3}
    is_fitted, is_ahead = years <= last_year, years >= last_year
    label = (
        f"trajectory: an extrapolation of {first_year}-{last_year} to {LAST_YEAR},\n"
        "with the range of a single year's mean"
    )
    axes.plot(years[is_fitted], median_cm[is_fitted], linestyle="-", linewidth=1.4, **style)
    axes.plot(years[is_ahead], median_cm[is_ahead], linestyle="--", linewidth=1.4, label=label, **style)
    for bound_cm in (low_cm, high_cm):
        axes.plot(years, bound_cm, linestyle=":", linewidth=0.8, **style)
    _fill(axes, years, low_cm, high_cm, _TRAJECTORY_COLOUR, 0.07)


def _draw_scenarios(axes: Axes, heights_cm: dict[str, xr.DataArray]) -> None:
    """Draw each scenario's median, and beside the curves a bar for its range in its last year."""
    shown_cm = {source: each.sel(outlook_year=slice(_LAST_YEAR_SHOWN)) for source, each in heights_cm.items()}
    shown_cm = {source: each for source, each in shown_cm.items() if each.size}
    if not shown_cm:
        return
    end_year = max(each["outlook_year"].values[-1] for each in shown_cm.values())
    step_years = _BAR_STEP * (end_year - axes.dataLim.x0)
    spare_colours = itertools.cycle(_PATHWAY_COLOURS.values())
    for number, (source, each) in enumerate(shown_cm.items(), start=1):
        years, (low_cm, median_cm, high_cm) = each["outlook_year"].values, each.values.T
        colour = _PATHWAY_COLOURS.get(source.partition("_")[0]) or next(spare_colours)
        line = "-" if source in _PATHWAY_COLOURS else "-."
        label = f"IPCC AR6, {scenario_in_words(source)}"
        axes.plot(years, median_cm, color=colour, linestyle=line, linewidth=1.4, label=label)
        if len(shown_cm) <= _MOST_BANDS:
            _fill(axes, years, low_cm, high_cm, colour, 0.13)
        bar_year = end_year + number * step_years
        axes.plot([bar_year, bar_year], [low_cm[-1], high_cm[-1]], color=colour, linestyle=line, linewidth=2)
        axes.plot(bar_year, median_cm[-1], color=colour, marker="o", markersize=4)


def _fill(
    axes: Axes, years: np.ndarray, low: np.ndarray, high: np.ndarray, colour: str, alpha: float
) -> None:
    axes.fill_between(years, low, high, color=colour, alpha=alpha, linewidth=0)
