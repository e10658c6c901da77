"""The page of a reconstruction, and the numbers that its scripts draw."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from seatri import months as calendar
from seatri.evaluation.scores import NORMAL_90
from seatri.evaluation.series import annual_half_widths_m
from seatri.files import whole
from seatri.io.coastlines import land
from seatri.model.gauge_checks.ports import describe_years
from seatri.model.places.at_gauges import Heights
from seatri.plots.report.content import Content, Lattice, UsedGauges
from seatri.plots.report.parts import listed, pack, render_page
from seatri.sphere import eastward_from
from seatri.units import MM_PER_M

_MOST_BYTES = 19_500_000  # The manual promises a page of less than 20 MB.
_SCRIPTS = ("maps.js", "numbers.js", "layers.js", "chosen.js", "month.js", "report.js")

_TREND_STEPS_PER_MM_PER_YEAR = 10_000  # The packing's rounding then stays far below the printed digits.
_MARGIN_SHARE = 0.04  # A map's margin is this share of its longer side.
_LEAST_COLOUR_LIMIT_M = 0.001  # The maps are packed in steps of this size.
_EMPTY_COLOUR_LIMIT_M = 0.1  # Any limit will do when no month has a map.
# The coasts of maps that span more than these are drawn in low and in crude detail.
_LOW_DETAIL_DEGREES, _CRUDE_DETAIL_DEGREES = 40, 150
_MOST_COAST_POINTS = 40_000  # The browser draws them again for each step of the slider.


def write_page(path: Path, content: Content) -> None:
    """Write the report. If it is too large, thin its monthly maps until it fits."""
    # How well the maps compress is known only once the page is rendered.
    while len(page := _render(content)) > _MOST_BYTES and len(content.maps.lattice.rows) > 1:
        content = replace(content, maps=content.maps.halved())
    with whole(path) as draft:
        draft.write_bytes(page)


def _render(content: Content) -> bytes:
    return render_page(
        "report.html",
        _SCRIPTS,
        _page_numbers(content),
        synthetic=content.about.synthetic,
        about=content.about,
        content=content,
        asked_period=calendar.describe(content.months).replace(":", " to "),
        empty_months=int(content.means["ssa_m"].isna().sum()),
        mean_trend=content.trend.describe() if _has_mean_trend(content) else None,
        no_rate=None if content.gives_a_rate else calendar.NO_RATE,
        few_gauge_years=describe_years(content.months[content.means["few_gauges"].to_numpy()]),
        has_trend_map=np.isfinite(_trends_with_errors(content, content.trend_lattice)).any(),
    )


def _has_mean_trend(content: Content) -> bool:
    return content.gives_a_rate and bool(np.isfinite(content.trend).all())


def _page_numbers(content: Content) -> dict[str, Any]:
    """Return the object that `readNumbers` in numbers.js reads."""
    maps, means, gauges = content.maps, content.means, content.gauges
    west, east, south, north = _extent(content)
    annual_m = annual_half_widths_m(means, content.months)
    return {
        "synthetic": content.about.synthetic,
        "normal_90": NORMAL_90,
        "months": [calendar.label(month) for month in content.months],
        "frame": content.frame_in_words,
        "trend_period": content.trend_period,
        "has_relative_trends": content.has_relative_trends,
        "few_gauge_years": content.few_gauge_years,
        "extent": {"longitude": [west, east], "latitude": [south, north]},
        "land": _coast(west, east, south, north),
        "mean": {
            "ssa_m": listed(means["ssa_m"], 4),
            "half_width_m": listed(means["ssa_high_m"] - means["ssa_m"], 4),
            "trend": listed(np.array(content.trend), 6) if _has_mean_trend(content) else None,
            "annual_half_width_m": None if annual_m is None else listed(annual_m, 4),
        },
        "trend_map": _layout(content.trend_lattice) | _trends(content, content.trend_lattice),
        "maps": _layout(maps.lattice)
        | _trends(content, maps.lattice)
        | _heights(maps.heights)
        | {
            "limit_m": _colour_limit_m(maps.heights.values_m),
            "error_limit_m": _colour_limit_m(maps.heights.errors_m),
        },
        "gauges": None if gauges is None else _gauge_numbers(gauges, (west + east) / 2),
    }


def _heights(heights: Heights) -> dict[str, Any]:
    """Return the object that `unpackHeights` in numbers.js reads."""
    values_m, errors_m, annual_errors_m = heights
    return {
        "ssa_m": pack(values_m, MM_PER_M, lag=12),  # The seasons cancel, which saves a quarter of the room.
        "errors_m": None if errors_m is None else pack(errors_m, MM_PER_M),
        "annual_errors_m": None if annual_errors_m is None else pack(annual_errors_m, MM_PER_M),
    }


def _gauge_numbers(gauges: UsedGauges, centre_degrees: float) -> dict[str, Any]:
    """Return the gauges' table and series, with longitudes within 180° of the map's centre."""
    table = gauges.table
    table = table.assign(longitude=eastward_from(centre_degrees - 180, table["longitude"].to_numpy()))
    # A gauge's own values mostly are its series, so their difference takes next to no room.
    departures_m = gauges.own_m - np.nan_to_num(gauges.heights.values_m).round(3)
    return _heights(gauges.heights) | {
        "table": table.round(4).to_dict("records"),
        "used": pack(gauges.used, 1),
        "own_departures_m": pack(departures_m, MM_PER_M),
        "trends": pack(gauges.trends_mm_per_year, _TREND_STEPS_PER_MM_PER_YEAR),
    }


def _trends_with_errors(content: Content, lattice: Lattice) -> np.ndarray:
    """Return the (2, cells) trends and standard errors in mm/yr. A cell that lacks either has NaN twice."""
    both = np.stack([lattice.pick(content.trends[name].values) for name in ("trend", "trend_error")])
    return np.where(np.isfinite(both).all(axis=0) & content.gives_a_rate, both, np.nan)


def _trends(content: Content, lattice: Lattice) -> dict[str, Any]:
    """Return the cells' packed trends with their errors, and the first and last year of each."""
    years = np.stack([lattice.pick(content.trends[name].values) for name in ("first_year", "last_year")])
    return {
        "trends": pack(_trends_with_errors(content, lattice), _TREND_STEPS_PER_MM_PER_YEAR),
        "years": pack(years, 1),
    }


def _layout(lattice: Lattice) -> dict[str, Any]:
    return {name: values.tolist() for name, values in lattice.layout().items()}


def _colour_limit_m(maps_m: np.ndarray | None) -> float:
    """Return the end of the colour scale that all months share: the 99th percentile of absolute values."""
    sizes_m = np.empty(0) if maps_m is None else np.abs(maps_m[np.isfinite(maps_m)])
    if len(sizes_m) == 0:
        return _EMPTY_COLOUR_LIMIT_M
    return max(_LEAST_COLOUR_LIMIT_M, float(np.quantile(sizes_m, 0.99)))


def _extent(content: Content) -> tuple[float, float, float, float]:
    """Return the west, east, south and north ends of a box round the cells and gauges, with a margin."""
    layout = content.trend_lattice.layout()
    edges = layout["longitude_edges"]
    centre = (edges[0] + edges[-1]) / 2
    longitude, latitude = edges, layout["latitude_edges"]
    if content.gauges is not None:
        table = content.gauges.table
        longitude = np.append(longitude, eastward_from(centre - 180, table["longitude"].to_numpy()))
        latitude = np.append(latitude, table["latitude"])
    margin = _MARGIN_SHARE * max(np.ptp(longitude), np.ptp(latitude))
    return (
        float(max(longitude.min() - margin, centre - 180)),
        float(min(longitude.max() + margin, centre + 180)),
        float(max(latitude.min() - margin, -90)),
        float(min(latitude.max() + margin, 90)),
    )


def _coast(west: float, east: float, south: float, north: float) -> dict[str, list[float | None]]:
    """Return the rings of the land as one line with gaps, in the finest detail that draws quickly."""
    span_degrees = max(east - west, north - south)
    if span_degrees > _CRUDE_DETAIL_DEGREES:
        details = ["crude"]
    elif span_degrees > _LOW_DETAIL_DEGREES:
        details = ["low", "crude"]
    else:
        details = ["intermediate", "low", "crude"]
    for detail in details:
        rings = land(west, east, south, north, detail)
        if sum(map(len, rings)) <= _MOST_COAST_POINTS:
            break
    gap = np.full((1, 2), np.nan)
    points = np.concatenate([gap, *(part for ring in rings for part in (ring, gap))])[1:]
    return {"longitude": listed(points[:, 0], 3), "latitude": listed(points[:, 1], 3)}
