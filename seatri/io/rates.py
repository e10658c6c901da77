"""Rates of relative sea level change from glacial isostatic adjustment (GIA), by station."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from seatri import months as calendar
from seatri.errors import InputError
from seatri.io.text.headings import find_column, roles_in
from seatri.io.text.numbers import is_missing_code, read_numbers
from seatri.io.text.stations import has_station, read_ids
from seatri.io.text.table import parse_table, read_text

_KEY = "corrections.gia"
_REFERENCE_YEAR = 2000
_FASTEST_MM_PER_YEAR = 50
_NUMBER = r"-?\d+\.\d+"
_PELTIER_ROW = re.compile(rf"\s*{_NUMBER}\s+{_NUMBER}\s+(\d+)\s.*?(?:\s*{_NUMBER}){{2}}\s*({_NUMBER})\s*")
_TO_MM = {"mm": 1, "cm": 10, "m": 1000}


def gia_shift_m(months: np.ndarray, rates_mm_per_year: np.ndarray) -> np.ndarray:
    """(months, stations): what the adjustment adds to the gauges' heights."""
    return np.outer(calendar.to_years(months) - _REFERENCE_YEAR, rates_mm_per_year / 1000)


def read_gia(path: Path) -> pd.Series:
    """mm/yr by station id, from Peltier's table or from a CSV file; negative where the land rises."""
    text = read_text(path, _KEY, None if path.suffix.lower() == ".csv" else "latin-1")
    is_peltier = re.search(r"(?m)^ *Lat\s+Long\s+Location", text)
    rates = _parse_peltier(text, path, is_peltier.start()) if is_peltier else _parse_csv(text, path)
    rates = rates.dropna()
    for station in rates.index[rates.groupby(level=0).transform("nunique") > 1][:1]:
        raise InputError(f"{path} has two rates for station {station}. Remove one.")
    for station in rates.index[rates.abs() > _FASTEST_MM_PER_YEAR][:1]:
        raise InputError(
            f"{path}: the rate of station {station} is too fast for land motion. Give it in mm/yr."
        )
    return rates.groupby(level=0).first()


def _parse_peltier(text: str, path: Path, header_start: int) -> pd.Series:
    if (
        "geoid" in text[:header_start].lower()
        or "relative" not in text[header_start:].partition("\n")[0].lower()
    ):
        raise InputError(
            f"{path} does not hold rates of relative sea level. Give the drsl table, not drad or dsea."
        )
    ids, rates = [], []
    for line in filter(str.strip, text[header_start:].lstrip().split("\n")[1:]):
        if (row := _PELTIER_ROW.fullmatch(line)) is None:
            raise InputError(f"{path} has the line {line.strip()!r}, which is cut short. Download it again.")
        ids.append(row[1])
        rates.append(float(row[2]))
    return pd.Series(rates, ids, dtype=float)


def _parse_csv(text: str, path: Path) -> pd.Series:
    def is_header(headings: list[str]) -> bool:
        return has_station(roles := roles_in(headings)) and "rate" in roles

    table = parse_table(text, path, is_header, "station and rate_mm_per_year (of relative sea level)")
    column = find_column(table.headings, "rate", path)
    assert column is not None
    unit = re.search(r"(?<![a-z])(mm|cm|m)[\W_]*(per)?[\W_]*(year|yr|y|a)\b", table.headings[column].lower())
    if unit is None and re.search(r"[(\[]|[\W_][cm]?m$", table.headings[column].lower()):
        raise InputError(f"{path}: the unit of '{table.headings[column]}' is unknown. Give rate_mm_per_year.")
    rates = read_numbers(table, column).set_axis(read_ids(table))
    coded = is_missing_code(rates.to_numpy()) & (rates.abs() > _FASTEST_MM_PER_YEAR)
    return rates[~coded] * _TO_MM[unit[1] if unit else "mm"]
