"""The content of `report.html`, gathered from a finished reconstruction."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from seatri import months as calendar
from seatri.evaluation.trends import Trend, has_fewer_years
from seatri.model.places.at_gauges import Heights, gauge_series, gauge_sites
from seatri.model.places.sites import Sites
from seatri.notices import WARNINGS_FILE, kept_warnings
from seatri.plots.report.content import Content, Lattice, MonthlyMaps, UsedGauges
from seatri.plots.report.page import write_page
from seatri.plots.report.parts import About
from seatri.study.rates import RATES
from seatri.tracking.address import redact
from seatri.workflows.config import Config
from seatri.workflows.results.figures import Reconstruction

REPORT_FILE = "report.html"

_MOST_MONTHLY_VALUES = 7_000_000  # With this many, the report of the global ocean takes 18 MB.
_MOST_MONTHLY_CELLS, _MOST_TREND_CELLS = 20_000, 70_000  # More would make the browser slow.
_VALUES_PER_READ = 4_000_000  # reconstruction.nc is read in pieces of this size, to save memory.
_MOST_WARNINGS, _MOST_CHARACTERS = 100, 3000  # More text would leave the maps too little of the file.
_RATE_NAMES = {"gia": "GIA model", "land_motion": "GNSS rates"}
# Each label in the report's table of facts shows one global attribute of the result.
_FACTS = {
    "Model": "model",
    "Asked for as": "model_requested",
    "Model's SHA-256": "model_sha256",
    "Method": "model_method",
    "Order k": "model_k",
    "Training months": "model_epoch",
    "Baseline": "model_baseline",
    "Corrections": "corrections",
    "Excluded": "excluded",
    "Settings": "settings",
    "Software": "source",
}


def wants_report(config: Config, in_sweep: bool) -> bool:
    """Say whether the job writes a report. By default a single job does, and a job of a sweep does not."""
    return not in_sweep if config.report is None else config.report


def write_report(path: Path, result: Reconstruction, synthetic: bool) -> None:
    """Write report.html, with the warnings that the job has given so far."""
    network, attributes = result.hindcast.network, result.trends.attrs
    most_cells = min(_MOST_MONTHLY_CELLS, _MOST_MONTHLY_VALUES // len(result.months))
    lattice = Lattice.of(network, most_cells)
    stations = np.flatnonzero(result.used.any(axis=0))
    sites = gauge_sites(result.hindcast, stations) if len(stations) else None
    gauge_cells = np.arange(0) if sites is None else sites.weights.indices
    # One pass over the file serves the maps and the gauges' cells.
    maps, sea = _read_heights(result, lattice.cells, network.cells[gauge_cells])
    title_of_trends = _shareable(attributes["title"]).removeprefix("SYNTHETIC: ")
    content = Content(
        title=title_of_trends.replace("Sea surface trend", "Sea level"),
        about=gather_about(attributes, synthetic),
        months=result.months,
        means=result.means,
        trend=result.trend,
        gia_note=result.gia_note,
        few_gauge_years=result.few_gauge_years,
        trends=result.trends,
        trend_lattice=Lattice.of(network, _MOST_TREND_CELLS),
        maps=MonthlyMaps(lattice, maps),
        gauges=None if sites is None else _gauges(result, sites, sea),
        has_relative_trends=result.relative is not None,
        trend_period=result.trend_period,
        gives_a_rate=calendar.gives_a_rate(result.mapped_months),
        frame=attributes["reference_frame"],
        frame_comment=attributes["comment"],
    )
    write_page(path, content)


def gather_about(attributes: dict[Any, Any], synthetic: bool) -> About:
    """Gather a page's facts from the global attributes of a result, with the job's warnings so far."""
    sources = _sources(attributes)
    credits = [*(_credit(role, source) for role, source in sources.items()), attributes["references"]]
    return About(
        synthetic=synthetic or any(source.get("synthetic") for source in sources.values()),
        warnings=_first_warnings(kept_warnings(), WARNINGS_FILE),
        training_warnings=_training_warnings(attributes),
        facts={label: _shareable(attributes[name]) for label, name in _FACTS.items() if name in attributes},
        inputs=[
            (role, _shareable(source.get("source", "not named")), _shareable(source.get("sha256", "none")))
            for role, source in sources.items()
        ],
        credits=[_shareable(credit) for credit in dict.fromkeys(credits) if credit],
    )


def _shareable(text: object) -> str:
    """Remove any credentials from a text, and cut it short if it is very long."""
    safe = redact(str(text))
    return safe if len(safe) <= _MOST_CHARACTERS else f"{safe[:_MOST_CHARACTERS]}… (cut short)"


def _sources(attributes: dict[Any, Any]) -> dict[str, dict[str, Any]]:
    """Return the provenance of each input, by its role."""
    gauges = json.loads(attributes["gauges"])
    corrections = {kind: source for kind, source in gauges.items() if isinstance(source, dict)}
    training = {f"training: {role}": each for role, each in json.loads(attributes["model_inputs"]).items()}
    return {"gauges": gauges} | corrections | training


def _credit(role: str, source: dict[str, Any]) -> str | None:
    """Return an input's credit. A table of rates that names no producer gets a request to cite them."""
    kind = role.removeprefix("training: ")
    if kind in RATES and not source.get("credit"):
        return f"{_RATE_NAMES[kind]}: {source.get('source')}. Its producer is not recorded; please cite them."
    return source.get("credit")


def _training_warnings(attributes: dict[Any, Any]) -> list[str] | None:
    """Return the warnings of the model's training, or None if the model is too old to have kept them."""
    if "model_warnings" not in attributes:
        return None
    warnings = json.loads(attributes["model_warnings"])
    return _first_warnings(warnings, "the attribute model_warnings of the NetCDF files")


def _first_warnings(warnings: list[str], place_of_all: str) -> list[str]:
    """Return the first warnings, followed by a line that says where to find any others."""
    shown = [_shareable(warning) for warning in warnings[:_MOST_WARNINGS]]
    if len(shown) < len(warnings):
        shown.append(f"{len(warnings) - len(shown)} more are in {place_of_all}.")
    return shown


def _gauges(result: Reconstruction, sites: Sites, sea: Heights) -> UsedGauges:
    """Return all that the page says of the gauges at these sites, whose cells have the heights `sea`."""
    few_gauges = result.means["few_gauges"].to_numpy()
    series = gauge_series(result.hindcast, sites, sea, result.relative, few_gauges)
    used = result.used[:, sites.table["gauge"].to_numpy()]
    months_used = [result.months[each] for each in used.T]
    network, cells = result.hindcast.network, sites.weights.indices
    sea_trends, sea_words = _trends_of_cells(result, network.cells[cells])
    relative_trends = series.relative_trends_mm_per_year
    table = pd.DataFrame(
        {
            "id": list(map(_shareable, sites.table["station"])),
            "name": list(map(_shareable, sites.table["station_name"])),
            "longitude": sites.table["longitude"].to_numpy(),
            "latitude": sites.table["latitude"].to_numpy(),
            "span": [f"{calendar.label(each[0])} to {calendar.label(each[-1])}" for each in months_used],
            "months": list(map(len, months_used)),
            "sea_longitude": network.cell_longitude[cells],
            "sea_latitude": network.cell_latitude[cells],
            "sea_distance_km": sites.table["sea_distance_km"].to_numpy(),
            "sea_trend": sea_words,
            "relative_trend": "" if relative_trends is None else _described(relative_trends),
            "sea_doubts": "" if relative_trends is None else list(map(_shareable, series.doubts[:, 0])),
            "doubts": list(map(_shareable, series.doubts[:, -1])),
        }
    )
    trends = sea_trends if relative_trends is None else relative_trends
    if not calendar.gives_a_rate(result.mapped_months):
        table = table.assign(sea_trend="", relative_trend="", sea_doubts="", doubts="")
        trends = np.full_like(trends, np.nan)
    return UsedGauges(table, used, series.heights, series.own_m, trends)


def _trends_of_cells(result: Reconstruction, cells: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """Return (2, cells) trends and errors of the grid, and each in words, with its years if it has fewer."""
    names = "trend", "trend_error", "first_year", "last_year"
    values = np.array([result.trends[name].values.ravel()[cells] for name in names])
    is_shorter = has_fewer_years(result.trends, result.mapped_months).ravel()[cells]
    return values[:2], [
        f"{words} in {first:.0f}-{last:.0f} only" if words and has_fewer else words
        for words, first, last, has_fewer in zip(_described(values[:2]), *values[2:], is_shorter, strict=True)
    ]


def _described(trends_mm_per_year: np.ndarray) -> list[str]:
    """Put (2, stations) trends and standard errors into words. A trend that lacks either gets no words."""
    return [Trend(*each).describe() if np.isfinite(each).all() else "" for each in trends_mm_per_year.T]


def _read_heights(result: Reconstruction, *groups: np.ndarray) -> list[Heights]:
    """Read the heights and errors of each group of flat indices into the grid, and decode only those."""
    cells, ends = np.concatenate(groups), np.cumsum([len(group) for group in groups])
    annual_errors_m = result.annual_cell_errors_m
    if annual_errors_m is not None:
        to_grid = result.hindcast.network.to_grid
        annual_errors_m = np.array([to_grid(year_m).ravel()[cells] for year_m in annual_errors_m])
    with xr.open_dataset(result.maps_file, decode_cf=False, cache=False) as file:
        errors_m = _read_cells_m(file["ssa_error"], cells) if "ssa_error" in file else None
        tables_m = _read_cells_m(file["ssa"], cells), errors_m, annual_errors_m
    parts = [slice(end - len(group), end) for group, end in zip(groups, ends, strict=True)]
    return [Heights(*tables_m).at(part) for part in parts]


def _read_cells_m(packed: xr.DataArray, cells: np.ndarray) -> np.ndarray:
    """Read cells of the grid a few months at a time, and return them as (months, cells) in metres."""
    months_per_read = max(1, _VALUES_PER_READ // packed[0].size)
    batches = (
        packed[start : start + months_per_read].values for start in range(0, len(packed), months_per_read)
    )
    pieces = [batch.reshape(len(batch), -1)[:, cells] for batch in batches]
    kept = xr.Dataset({"kept": (("time", "cell"), np.concatenate(pieces), packed.attrs)})
    return xr.decode_cf(kept)["kept"].values.astype(np.float32)
