"""The figures that sum up a sweep: its scores, its winner and ties, each key's effect, and its curves."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from seatri import months as calendar
from seatri.evaluation.ranking import Effect
from seatri.evaluation.series import annual_means
from seatri.plots.curves import label_years
from seatri.plots.page import COLOURS, Page
from seatri.units import CM_PER_M

_MOST_COLUMNS_WITH_NUMBERS = 30  # The cells of a wider heat map are too narrow for their scores.
_LEAST_SCORE_WITH_EXPONENT = 1000  # The digits of a larger score would not fit in its cell.
_MOST_ROWS = 30  # The chart of skills shows this many of the best jobs.
_MOST_UPRIGHT_CHARACTERS = 40  # Longer rows of tick labels are turned.
_MOST_CHARACTERS_OF_KEYS = 24  # More would not fit the title of one effect.
_LEAST_YEARS_FOR_ANNUAL_MEANS = 5  # Shorter reconstructions are drawn month by month.
_EFFECTS_INCHES = 2.6  # The height of the row of effects.
_LEAST_SHOWN_POINTS = 1.0  # In percentage points. A shorter axis would exaggerate a negligible effect.
_WINNER_COLOUR, _TIE_COLOUR = "#e8000b", "#ff9f1c"
_TIE_LABEL = "cannot be told apart from it"


class Standings(NamedTuple):
    """The ranked jobs of a sweep. The tables and `is_tied` have a row for each job."""

    settings: pd.DataFrame  # A column for each swept key.
    skills: pd.DataFrame  # Columns: the name, the skill, and the low and high end of its interval.
    is_tied: pd.Series  # True for the jobs that cannot be told apart from the winner.
    winner: int  # The index of the best job.
    is_clear: bool  # If false, the best job is called the leader and not the winner.
    effects: Sequence[Effect]


class Curve(NamedTuple):
    """One reconstruction's area mean."""

    label: str
    means_m: pd.DataFrame  # Indexed by month, with `ssa_m`, `ssa_low_m` and `ssa_high_m`.
    annual_half_widths_m: pd.Series | None = None  # Indexed by year, if the method gives them.


def plot_heat_map(
    page: Page, keys: pd.DataFrame, scores: pd.Series, label: str, more_is_better: bool
) -> None:
    """Draw a sweep's scores over its two keys. `keys` has a column for each and a row for each score."""
    with page.figure(f"Runs of the sweep, by {' and '.join(keys)}", *_heat_map_inches(keys)) as figure:
        _draw_heat_map(figure.subplots(), keys, scores, label, more_is_better)


def plot_standings(page: Page, standings: Standings, title: str, label: str) -> None:
    """Draw each job's skill with the winner and its ties marked, and beneath that each key's effect."""
    settings, effects = standings.settings, standings.effects
    has_two_keys = settings.shape[1] == 2
    if has_two_keys:
        width_inches, height_inches = _heat_map_inches(settings)
    else:
        width_inches = max(7.0, 5.5 + 0.07 * standings.skills.iloc[:, 0].str.len().max())
        height_inches = 1.4 + 0.24 * min(len(settings), _MOST_ROWS)
    heights_inches = [height_inches, _EFFECTS_INCHES] if effects else [height_inches]
    with page.figure(title, max(width_inches, 3.2 * len(effects)), sum(heights_inches)) as figure:
        figure.set_layout_engine("constrained")  # The usual layout lets subfigures overlap.
        parts: Any = figure.subfigures(len(heights_inches), height_ratios=heights_inches, squeeze=False)[:, 0]
        axes = parts[0].subplots()
        winner_label = "winner" if standings.is_clear else "leader (no clear winner)"
        if has_two_keys:
            places = _draw_heat_map(axes, settings, standings.skills.iloc[:, 1], label, more_is_better=True)
            _outline_leaders(axes, places, standings, winner_label)
        else:
            _draw_skills(axes, standings, label, winner_label)
        parts[0].legend(loc="outside upper right", ncols=3)
        if effects:
            widths = [4 + len(effect.table) for effect in effects]
            panels = parts[1].subplots(1, len(effects), sharey=True, squeeze=False, width_ratios=widths)[0]
            for panel, effect in zip(panels, effects, strict=True):
                _draw_effect(panel, effect)
            panels[0].set_ylabel("Skill less the mean of all\n(points, with 90% interval)")


def plot_reconstructions_together(page: Page, curves: Sequence[Curve]) -> None:
    """Draw the area means of several reconstructions on one axis, each with its 90% band."""
    annual_m = [annual_means(curve.means_m) for curve in curves]
    is_annual = min(each["ssa_m"].count() for each in annual_m) >= _LEAST_YEARS_FOR_ANNUAL_MEANS
    title = (
        f"{'Annual' if is_annual else 'Monthly'} area means of the sweep's reconstructions, with 90% bands"
    )
    if is_annual:
        if any(curve.annual_half_widths_m is None for curve in curves):
            title += "\nExcept for method=historical, a year's band is an upper bound"
        curves = [_annual_curve(curve, each) for curve, each in zip(curves, annual_m, strict=True)]
    _plot_together(page, curves, title, is_annual)


def _annual_curve(curve: Curve, annual_m: pd.DataFrame) -> Curve:
    """Return the curve of the annual means, whose band is the method's own if it gives one."""
    half_m, mean_m = curve.annual_half_widths_m, annual_m["ssa_m"]
    if half_m is not None:
        annual_m = annual_m.assign(ssa_low_m=mean_m - half_m, ssa_high_m=mean_m + half_m)
    return Curve(curve.label, annual_m)


def plot_places_together(page: Page, curves: Sequence[Curve]) -> None:
    """Draw the annual means of each job's first place on one axis. The curves are indexed by year."""
    _plot_together(
        page, curves, "Annual means at the first place of each job, with 90% bands", is_annual=True
    )


def _plot_together(page: Page, curves: Sequence[Curve], title: str, is_annual: bool) -> None:
    """Draw curves on one axis. Each has three columns: its values, and the two ends of its band."""
    with page.figure(title, 8, 4.4 + 0.17 * len(curves)) as figure:
        axes = figure.subplots()
        for curve in curves:
            values_cm, low_cm, high_cm = CM_PER_M * curve.means_m.to_numpy().T
            steps = curve.means_m.index.to_numpy()
            years = steps + 0.5 if is_annual else calendar.to_years(steps)
            style: dict[str, Any] = {"linewidth": 1, "marker": ".", "markersize": 2.5, "label": curve.label}
            (line,) = axes.plot(years, values_cm, **style)
            axes.fill_between(years, low_cm, high_cm, color=line.get_color(), alpha=0.15, linewidth=0)
        axes.set_ylabel("Sea level anomaly (cm)")
        axes.grid(linewidth=0.3)
        steps = np.unique(np.concatenate([curve.means_m.index for curve in curves]))
        label_years(axes, np.arange(12 * steps[0], 12 * steps[-1] + 12) if is_annual else steps)
        figure.legend(loc="outside lower center", fontsize=8)


def _heat_map_inches(keys: pd.DataFrame) -> tuple[float, float]:
    """Return a width and a height that grow with the keys' numbers of values, up to a large page."""
    row_count, column_count = sorted(keys.nunique())
    return float(np.clip(3 + 0.45 * column_count, 6, 16)), min(2.1 + 0.4 * row_count, 12)


def _draw_heat_map(
    axes: Any, keys: pd.DataFrame, scores: pd.Series, label: str, more_is_better: bool
) -> pd.DataFrame:
    """Draw the heat map, with the key that has more values across. Return each job's `column` and `row`."""
    known = keys.dropna()
    down, across = known.nunique().sort_values(kind="stable").index
    rows, columns = (pd.Index(known[key].unique()) for key in (down, across))
    places = pd.DataFrame(
        {"column": columns.get_indexer(known[across]), "row": rows.get_indexer(known[down])}, known.index
    )
    grid = np.full((len(rows), len(columns)), np.nan)
    grid[places["row"], places["column"]] = scores[known.index]
    axes.set_facecolor("0.85")
    image = axes.imshow(grid, cmap="viridis" if more_is_better else "viridis_r", aspect="auto")
    _label_values(axes, columns)
    axes.set_yticks(range(len(rows)), rows)
    axes.set(xlabel=across, ylabel=down)
    for (row, column), score in np.ndenumerate(grid):
        if np.isfinite(score) and len(columns) <= _MOST_COLUMNS_WITH_NUMBERS:
            # The better half of the colour scale is the light one.
            is_light = (score > np.mean(image.get_clim())) == more_is_better
            style = {"ha": "center", "va": "center", "size": 7, "color": "black" if is_light else "white"}
            text = f"{score:z.1f}" if abs(score) < _LEAST_SCORE_WITH_EXPONENT else f"{score:.0e}"
            axes.text(column, row, text, style)
    axes.figure.colorbar(image, ax=axes, label=label, location="bottom", shrink=0.6, aspect=40)
    return places


def _outline_leaders(axes: Axes, places: pd.DataFrame, standings: Standings, winner_label: str) -> None:
    """Outline the winner's cell of the heat map, and with dashes the cells of its ties."""

    def outline(job: int, side: float, **style: Any) -> None:
        corner = places["column"][job] - side / 2, places["row"][job] - side / 2
        axes.add_patch(Rectangle(corner, side, side, fill=False, clip_on=False, **style))

    outline(standings.winner, 1, color=_WINNER_COLOUR, linewidth=2.2, label=winner_label, zorder=3)
    ties = [job for job in places.index[standings.is_tied[places.index]] if job != standings.winner]
    for job in ties:
        label = _TIE_LABEL if job == ties[0] else None
        outline(job, 0.82, color="white", linewidth=1.4)  # A white line makes the dashes show on dark cells.
        outline(job, 0.82, color=_WINNER_COLOUR, linewidth=1.4, linestyle="--", label=label)


def _draw_skills(axes: Axes, standings: Standings, label: str, winner_label: str) -> None:
    """Draw a point and a whisker for each of the best jobs, with the best on top."""
    skills = standings.skills.set_axis(["name", "skill", "low", "high"], axis=1).dropna(subset="skill")
    skills = skills.sort_values("skill", ascending=False, kind="stable").head(_MOST_ROWS)
    is_winner, is_tied = skills.index == standings.winner, standings.is_tied[skills.index].to_numpy()
    kinds = (
        (is_winner, _WINNER_COLOUR, "*", winner_label),
        (is_tied & ~is_winner, _TIE_COLOUR, "s", _TIE_LABEL),
        (~is_tied & ~is_winner, COLOURS[0], "o", "beaten" if standings.is_clear else "other"),
    )
    for is_of_kind, colour, marker, name in kinds:
        if is_of_kind.any():
            skill, low, high = skills[is_of_kind][["skill", "low", "high"]].to_numpy(dtype=float).T
            whiskers = (skill - low, high - skill) if np.isfinite(low).all() else None
            style: dict[str, Any] = {"fmt": marker, "color": colour, "capsize": 3, "label": name}
            axes.errorbar(skill, np.flatnonzero(is_of_kind), xerr=whiskers, **style)
    axes.set_yticks(range(len(skills)), list(skills["name"]))
    axes.set(xlabel=f"{label}, with its 90% interval", ylim=(len(skills) - 0.5, -0.5))
    axes.grid(axis="x", linewidth=0.3)


def _draw_effect(axes: Axes, effect: Effect) -> None:
    """Draw the effect of each value of one key on the skill, with its interval."""
    middle, low, high = (
        effect.table[["effect_points", "effect_low_points", "effect_high_points"]].to_numpy().T
    )
    axes.errorbar(range(len(middle)), middle, (middle - low, high - middle), fmt="o", markersize=4, capsize=2)
    axes.axhline(0, color="0.3", linewidth=0.6)
    axes.update_datalim([(0, -_LEAST_SHOWN_POINTS), (0, _LEAST_SHOWN_POINTS)])
    _label_values(axes, effect.table.index)
    others = " and ".join(effect.others)
    if len(others) > _MOST_CHARACTERS_OF_KEYS:
        others = "the other keys"
    averaged = f",\naveraged over {others}" if others else ""
    title = f"{effect.key} makes no difference" if effect.is_idle else f"Effect of {effect.key}{averaged}"
    axes.set(title=title, xlabel=effect.key, xlim=(-0.5, len(middle) - 0.5))
    axes.grid(axis="y", linewidth=0.3)


def _label_values(axes: Axes, values: pd.Index) -> None:
    """Label the x axis with a key's values, and turn the labels if they would not fit side by side."""
    is_crowded = sum(map(len, values)) > _MOST_UPRIGHT_CHARACTERS
    axes.set_xticks(range(len(values)), values, rotation=90 if is_crowded else 0)
