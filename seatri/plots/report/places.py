"""The page of `seatri series`, with each place's curve, rates, doubts, causes and outlook."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from seatri import months as calendar
from seatri.evaluation.causes import cause_in_words, cause_trend, causes_of, describe_causes
from seatri.evaluation.outlook import describe_outlook, sources_of
from seatri.evaluation.place_rates import (
    describe_altimetry_years,
    describe_doubts,
    describe_place,
    few_gauge_years,
    frame_in_words,
    frames_of,
    label_of_place,
    months_of,
    trend_of,
)
from seatri.evaluation.scores import NORMAL_90
from seatri.evaluation.trends import Trend
from seatri.files import whole
from seatri.io.projections import scenario_in_words
from seatri.model.frame import RELATIVE
from seatri.model.places.outlook import BASELINE, LAST_YEAR, TRAJECTORY
from seatri.plots.report.parts import About, listed, pack, render_page
from seatri.study.drivers import DRIVERS, LAND

MOST_PLACES = 200  # A page of more places would be slow to write and to open.
_MOST_PLACES_AT_ONCE = 12  # With more, the page starts with the first place alone.
_DIGITS = 4  # Heights are given in steps of 0.1 mm.


@dataclass(frozen=True)
class _Section:
    """The words and tables of one place. A table is a list of rows."""

    label: str
    trends: dict[str, str]  # By frame, relative first. The text is empty if the place has no rate.
    doubts: list[str]
    summary: str
    causes: list[str]
    causes_table: list[tuple[str, str, str]]
    outlook: list[str]
    has_outlook_chart: bool


def write_places_page(path: Path, series: xr.Dataset, subject: str, about: About) -> None:
    """Write the page of the first `MOST_PLACES` places of series.nc."""
    shown = series.drop_vars("height_members", errors="ignore")
    places = [shown.isel(place=row) for row in range(min(series.sizes["place"], MOST_PLACES))]
    months = calendar.from_dates(series["time"].values)
    numbers = {
        "synthetic": about.synthetic,
        "months": [calendar.label(month) for month in months],
        "few_gauge_years": few_gauge_years(series),
        "baseline": BASELINE,
        "starts_with_all": len(places) <= _MOST_PLACES_AT_ONCE,
        "places": list(map(_numbers_of, places)),
    }
    sections = list(map(_section_of, places))
    page = render_page(
        "places.html",
        ["places.js"],
        numbers,
        synthetic=about.synthetic,
        about=about,
        subject=subject,
        period=calendar.describe_span(months).replace(":", " to "),
        sections=sections,
        frames=list(dict.fromkeys(frame for section in sections for frame in section.trends)),
        place_count=series.sizes["place"],
        altimetry_note=describe_altimetry_years(series),
        frame_comment=series.attrs["comment"],
        references=series.attrs.get("projections_references", "").splitlines(),
    )
    with whole(path) as draft:
        draft.write_bytes(page)


def _frames(place: xr.Dataset) -> list[str]:
    """Return a place's frames. The relative one comes first, since flooding depends on it."""
    return sorted(frames_of(place), key=lambda frame: frame != RELATIVE)


def _can_be_quoted(trend: Trend, place: xr.Dataset) -> bool:
    return bool(np.isfinite(trend).all()) and calendar.gives_a_rate(months_of(place))


def _in_words(trend: Trend, place: xr.Dataset) -> str:
    return trend.describe() if _can_be_quoted(trend, place) else ""


def _section_of(place: xr.Dataset) -> _Section:
    doubts, summary = describe_doubts(place), describe_place(place)
    for sentence in doubts:  # The page sets them apart.
        summary = summary.replace(f" {sentence}", "")
    causes_table = []
    for cause in causes_of(place):
        share_percent = place["cause_annual_variance_percent"].sel(cause=cause).item()
        name = "all drivers together" if cause == DRIVERS else cause_in_words(cause)
        share = f"{share_percent:z.0f}%" if np.isfinite(share_percent) else ""
        causes_table.append((name, _in_words(cause_trend(place, cause), place), share))
    return _Section(
        label=label_of_place(place),
        trends={frame_in_words(frame): _in_words(trend_of(place, frame), place) for frame in _frames(place)},
        doubts=doubts,
        summary=summary,
        causes=describe_causes(place),
        causes_table=causes_table,
        outlook=describe_outlook(place),
        has_outlook_chart=bool(sources_of(place)),
    )


def _numbers_of(place: xr.Dataset) -> dict[str, Any]:
    """Return what places.js draws of one place."""
    return {
        "name": str(place["place"].item()),
        "label": label_of_place(place),
        "frames": [_curve(place, frame, shows_gauge=row == 0) for row, frame in enumerate(_frames(place))],
        "causes": [_cause(place, cause) for cause in causes_of(place) if cause != DRIVERS],
        "outlook": _outlook(place),
    }


def _curve(place: xr.Dataset, frame: str, shows_gauge: bool) -> dict[str, Any]:
    """Return one frame's series. The packed rows are the heights, their half-widths and the gauge's own."""
    series, trend = place.sel(frame=frame), trend_of(place, frame)
    gauge_m = place["gauge_height"].where(shows_gauge)
    monthly_m = np.array([series["height"], NORMAL_90 * series["height_error"], gauge_m])
    return {
        "frame": frame_in_words(frame),
        "is_doubted": bool(series["doubts"].item()),
        "monthly_m": pack(monthly_m, 10**_DIGITS),
        "annual_half_widths_m": listed(NORMAL_90 * series["annual_height_error"].values, _DIGITS),
        "trend": listed(np.array(trend) * (1, NORMAL_90), 6) if _can_be_quoted(trend, place) else None,
    }


def _cause(place: xr.Dataset, cause: str) -> dict[str, Any]:
    """Return one cause's annual means. Only the land's have a band."""
    half_widths_m = NORMAL_90 * place["annual_land_height_error"].values if cause == LAND else []
    return {
        "cause": cause,
        "name": cause_in_words(cause),
        "values_m": listed(place["annual_cause_height"].sel(cause=cause).values, _DIGITS),
        "half_widths_m": listed(half_widths_m, _DIGITS),
    }


def _outlook(place: xr.Dataset) -> dict[str, Any] | None:
    """Return the past's annual means above the baseline, and the percentiles of each source."""
    if not (heights_m := sources_of(place)):
        return None
    past_m = place["annual_height"].sel(frame=RELATIVE) - place["outlook_baseline"]
    trajectory = f"trajectory: an extrapolation to {LAST_YEAR}"
    sources = [
        {
            "source": source,
            "name": trajectory if source == TRAJECTORY else f"IPCC AR6, {scenario_in_words(source)}",
            "years": each["outlook_year"].values.tolist(),
            "percentiles_m": [listed(row, _DIGITS) for row in each.values.T],
        }
        for source, each in heights_m.items()
    ]
    return {"past_m": listed(past_m.values, _DIGITS), "sources": sources}
