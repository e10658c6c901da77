"""Gauge heights in a CSV file: long, or wide with a table of stations."""

import logging
import numbers
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from seatri.errors import InputError, name_some
from seatri.io.gauges.averaging import monthly_means
from seatri.io.gauges.dataset import build_gauges
from seatri.io.text.dates import DATE_ORDERS, has_time, read_times, time_columns
from seatri.io.text.headings import UNITS_M, find_column, roles_in, split_unit, unit_named
from seatri.io.text.numbers import decimal_mark, is_missing_code, read_numbers
from seatri.io.text.stations import clean_id, has_station, read_ids, read_positions, read_station_table
from seatri.io.text.table import Table, parse_table, read_text
from seatri.options import parse_choice

log = logging.getLogger(__name__)

QUALITY_CONTROLLED = False
SPREADSHEET_SUFFIXES = (".xlsx", ".xls", ".ods")
_MARKS = {"point": ".", "comma": ","}
_LEAST_MARGIN_M = 0.3


@dataclass(frozen=True)
class CsvOptions:
    stations: Path | None
    unit: str | None
    date_order: str | None
    decimal: str | None  # "." or ",".
    encoding: str | None
    missing: Sequence[float] | None


def recognises(path: Path) -> bool:
    """CSV is the fallback, whatever the file's name."""
    return True


def files(path: Path, stations: Path | None) -> list[Path]:
    return [path] if stations is None else [path, stations]


def read(path: Path, **keywords: Any) -> xr.Dataset:
    if path.suffix.lower() in SPREADSHEET_SUFFIXES:
        raise InputError(f"{path} is a spreadsheet. Export it as CSV.")
    options = _parse_options(keywords)
    wanted = "station, longitude, latitude, time and height_m, or with time and one column for each station"
    text = read_text(path, "data.gauges", options.encoding)
    table = parse_table(text, path, lambda headings: has_time(roles_in(headings)), wanted)
    roles = roles_in(table.headings)
    if has_station(roles) and "height" not in roles:
        raise InputError(
            f"{path} has no height among its columns {name_some(table.headings)}. Name it height_m."
        )
    if has_station(roles) and roles >= {"longitude", "latitude"} and options.stations is None:
        stations = read_positions(table)
    elif options.stations is not None:
        stations = read_station_table(options.stations, options.encoding)
    else:
        raise InputError(
            f"{path} lacks a station, longitude or latitude column. Add them, or give a CSV file of "
            "station, longitude and latitude in data.stations."
        )
    if "flag" in roles:
        log.warning(
            "%s has a column of flags, which is not read. Remove the values that it marks as bad.", path
        )
    times = read_times(table, options.date_order)
    readings = (_read_long if has_station(roles) else _read_wide)(table, stations, options)
    readings["time"] = times[readings.index].to_numpy()
    readings["height_m"] = _mask_missing_codes(readings, path, options.missing)
    return build_gauges(stations.loc[readings["station"].unique()], monthly_means(readings, path), path.name)


def _parse_options(keywords: dict[str, Any]) -> CsvOptions:
    def parsed(key: str, parse: Callable[[Any], Any]) -> Any:
        return None if keywords.get(key) is None else parse(keywords[key])

    missing = keywords.get("missing")
    if missing is not None and not (
        isinstance(missing, list | tuple) and all(isinstance(code, numbers.Real) for code in missing)
    ):
        raise InputError(f"data.missing={missing} is not a list of numbers. Write it as [-99].")
    return CsvOptions(
        stations=parsed("stations", lambda path: Path(path).expanduser()),
        unit=parsed("unit", lambda unit: parse_choice("data.unit", unit, ("m", "cm", "mm", "ft"))),
        date_order=parsed("date_order", lambda order: parse_choice("data.date_order", order, DATE_ORDERS)),
        decimal=parsed("decimal", lambda name: _MARKS[parse_choice("data.decimal", name, list(_MARKS))]),
        encoding=parsed("encoding", str),
        missing=missing,
    )


def _read_long(table: Table, stations: pd.DataFrame, options: CsvOptions) -> pd.DataFrame:
    written = read_ids(table)
    ids = written.map({text: _known_id(text, stations) for text in pd.unique(written)})
    if ids.isna().any():
        raise InputError(
            f"{options.stations} lacks stations {name_some(written[ids.isna()].unique())}. Add them."
        )
    column, units = (find_column(table.headings, role, table.path) for role in ("height", "unit"))
    assert column is not None
    unit = split_unit(table.headings[column])[1]
    if units is None:
        return _heights(table, column, unit, options).assign(station=ids)
    parts = []
    for text, cells in table.cells.groupby(units):
        if text and (
            unit_named(str(text)) is None or UNITS_M[str(text).lower()] != UNITS_M[unit or str(text).lower()]
        ):
            raise table.error(
                units, table.cells[units] == text, "which is no unit or not the heading's. Correct it."
            )
        if text or (cells[column] != "").any():
            parts.append(
                _heights(replace(table, cells=cells), column, unit_named(str(text)) or unit, options)
            )
    return pd.concat(parts).assign(station=ids)


def _read_wide(table: Table, stations: pd.DataFrame, options: CsvOptions) -> pd.DataFrame:
    parts, unknown = {}, []
    for column in sorted(set(range(len(table.headings))) - set(time_columns(table))):
        heading = table.headings[column]
        name, unit = (heading, None) if _known_id(heading, stations) else split_unit(heading)
        if (station := _known_id(name, stations)) is None:
            unknown += [heading] * bool(heading)
        elif station in parts:
            raise InputError(f"{table.path} has two columns for station {station}. Remove one.")
        else:
            parts[station] = _heights(table, column, unit, options).assign(station=station)
    if not parts:
        raise InputError(
            f"No column of {table.path} is a station of {options.stations}. Name the columns by id."
        )
    if unknown:
        log.warning(
            "%s: columns %s are not in %s; left out.", table.path, name_some(unknown), options.stations
        )
    return pd.concat(parts.values())


def _known_id(text: str, stations: pd.DataFrame) -> str | None:
    """The station with this id, or else the only one with this name."""
    for names in (stations.index, stations["name"]):
        matches = stations.index[names.str.casefold() == clean_id(text).casefold()]
        if len(matches) == 1:
            return matches[0]
    return None


def _heights(table: Table, column: int, unit: str | None, options: CsvOptions) -> pd.DataFrame:
    """The numbers as written, and their factor to metres."""
    heading = table.headings[column]
    if unit and options.unit and UNITS_M[unit] != UNITS_M[options.unit]:
        raise InputError(
            f"{table.path}: '{heading}' is in {unit}, but data.unit={options.unit}. Correct one."
        )
    if (unit := unit or options.unit) is None:
        raise InputError(f"{table.path}: '{heading}' has no unit. Set data.unit=m, cm or mm.")
    positions = [
        at for role in ("longitude", "latitude") if (at := find_column(table.headings, role, table.path))
    ]
    table = replace(table, cells=table.cells.copy(deep=False))
    table.cells[column] = table.cells[column].str.replace(rf"(?<=\d) ?{unit}$", "", regex=True)
    large = UNITS_M[unit] <= 0.01
    mark = options.decimal
    if large and mark is None:
        mark = (
            decimal_mark(table, [column])
            or decimal_mark(table, positions)
            or ("." if table.separator == "," else None)
        )
    return pd.DataFrame({"written": read_numbers(table, column, large, mark), "to_m": UNITS_M[unit]})


def _mask_missing_codes(readings: pd.DataFrame, path: Path, missing: Sequence[float] | None) -> np.ndarray:
    """Heights in metres. A code such as -999 is missing if it is far from the station's other heights."""
    written = readings["written"].where(~readings["written"].isin(missing or [])).to_numpy()
    heights_m = written * readings["to_m"].to_numpy()
    for station, rows in readings.groupby("station").indices.items():
        rows = rows[~np.isnan(written[rows])]
        coded = is_missing_code(written[rows])
        codes, others_m = rows[coded], heights_m[rows[~coded]]
        if len(others_m):
            low, high = np.quantile(others_m, [0.01, 0.99])
            margin_m = max((high - low) / 2, _LEAST_MARGIN_M)
            plausible = (heights_m[codes] > low - margin_m) & (heights_m[codes] < high + margin_m)
            commonest = np.unique(others_m, return_counts=True)[1].max()
            for code, count in zip(*np.unique(written[codes[plausible]], return_counts=True), strict=True):
                if missing is None and count > 2 * commonest:
                    raise InputError(
                        f"{path}: station {station} has {code:g} {count} times, which may be a height or "
                        f"a code. Set data.missing=[{code:g}] if it is a code, or data.missing=[] if not."
                    )
            codes = codes[~plausible]
        heights_m[codes] = np.nan
    return heights_m.round(9)
