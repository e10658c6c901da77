"""Reading a table's heights: which column holds them, their numbers and their unit.

Telling codes such as -999, which stand for a missing height, from real heights of that value.

Checking for tables that can be read but hold no record of sea level: constants and climatologies.
"""

import logging
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from seatri.errors import InputError, name_some
from seatri.io.gauges.records import GaugeOptions
from seatri.io.text.headings import (
    METRES_PER_UNIT,
    columns_of,
    find_column,
    split_unit,
    two_candidates,
    unit_named,
)
from seatri.io.text.numbers import decimal_mark, is_missing_code, read_numbers
from seatri.io.text.table import Table, distinct

log = logging.getLogger(__name__)

_LEAST_MARGIN_M = 0.3  # Even a calm record may have a real height this far outside its usual range.


_LEAST_EQUAL_READINGS = 6  # Fewer readings may be equal by chance.
_CLIMATOLOGY = re.compile(
    r"climatolog|(seasonal|annual)[ _-]cycle|long[ _-]term[ _-](monthly[ _-])?mean", re.I
)
_STAND_IN_YEARS = (1900, 1904, 1970)  # Programs give these years to a date that has none.


def height_column(table: Table, station_column: int | None) -> int:
    """Return the column of heights. Among several, it is the only one whose values change at a station."""
    find_column(table.headings, "height", table.path)  # Refuse two headings of the same rank.
    columns = columns_of(table.headings, "height")
    if len(columns) == 1:
        return columns[0]
    stations = np.zeros(len(table.cells)) if station_column is None else table.cells[station_column]
    filled = table.cells[columns].where(table.cells[columns] != "")
    changing = [at for at in columns if filled[at].groupby(stations).nunique().max() > 1]
    if len(changing) != 1:
        raise two_candidates(table.headings, changing or columns, "height", table.path)
    return changing[0]


def settled_unit(table: Table, column: int, unit: str | None, options: GaugeOptions) -> str:
    """Return the table's own `unit`, or else data.unit. It is an error if they differ or both are missing."""
    heading = table.headings[column]
    if unit and options.unit and METRES_PER_UNIT[unit] != METRES_PER_UNIT[options.unit]:
        raise InputError(
            f"{table.path}: '{heading}' is in {unit}, but data.unit={options.unit}. Correct one."
        )
    unit = unit or options.unit
    if unit is None:
        raise InputError(f"{table.path}: '{heading}' has no unit. Set data.unit=m, cm or mm.")
    return unit


class HeightReader:
    """A reader of one table's heights, which remembers the decimal mark that an earlier block settled."""

    def __init__(self, options: GaugeOptions) -> None:
        self._options, self._mark = options, options.decimal

    def column(self, table: Table, column: int, commented_unit: str | None) -> tuple[np.ndarray, np.ndarray]:
        """Return the numbers as written, and their factors to metres, which a column of units may give."""
        unit = split_unit(table.headings[column])[1]
        units = find_column(table.headings, "unit", table.path)
        codes, texts = (np.zeros(len(table.cells)), [""]) if units is None else distinct(table.cells[units])
        written, to_m = np.full(len(codes), np.nan), np.ones(len(codes))
        for code, text in enumerate(texts):
            rows, own = codes == code, unit_named(text)
            if (
                units is not None
                and text
                and (own is None or METRES_PER_UNIT[own] != METRES_PER_UNIT[unit or own])
            ):
                raise table.error(units, rows, "which is no unit or not the heading's. Correct it.")
            part = table if len(texts) == 1 else replace(table, cells=table.cells[rows])
            if text or (part.cells[column] != "").any():
                settled = settled_unit(table, column, own or unit or commented_unit, self._options)
                written[rows], to_m[rows] = self._numbers(part, column, settled), METRES_PER_UNIT[settled]
        return written, to_m

    def columns(self, table: Table, columns: list[int], unit: str) -> np.ndarray:
        """Return the numbers as written, (rows, columns). Thousands of columns parse faster as one."""
        stacked = pd.DataFrame({0: table.cells[columns].to_numpy(object).ravel()}, dtype=object)
        try:
            numbers = self._numbers(replace(table, headings=[""], cells=stacked), 0, unit)
        except InputError:  # Parse each column alone, so that the error names its column and line.
            numbers = np.column_stack([self._numbers(table, column, unit) for column in columns])
        return numbers.reshape(-1, len(columns))

    def _numbers(self, table: Table, column: int, unit: str) -> np.ndarray:
        """Return a column's numbers, which may be followed by their unit, as in `7.01 m`."""
        texts, own = table.cells[column], table
        if pd.Series(texts.unique()).str.endswith(unit).any():
            without_unit = texts.str.replace(rf"(\d) ?{unit}$", r"\1", regex=True)
            own = replace(table, cells=without_unit.to_frame(column))
        large = METRES_PER_UNIT[unit] <= METRES_PER_UNIT["cm"]  # Heights in m or ft stay below 1,000.
        if large and self._mark is None:
            positions = columns_of(table.headings, "longitude") + columns_of(table.headings, "latitude")
            self._mark = decimal_mark(own, [column]) or decimal_mark(table, positions)
        mark = self._mark or ("." if table.separator == "," else None)
        return read_numbers(own, column, large, mark).to_numpy()


def mask_missing_codes(
    batch: np.ndarray, ids: list[str], path: object, missing: Sequence[float] | None
) -> np.ndarray:
    """Return a spooled batch's heights in metres, with NaN for the codes in `missing` and other usual codes.

    A usual code is a real height if it lies near the station's other heights. If it is also more than twice
    as frequent as any of them, the user must decide.
    """
    written = np.where(np.isin(batch["written"], missing or []), np.nan, batch["written"])
    heights_m, is_code = written * batch["to_m"], is_missing_code(written)
    for record, rows in pd.Series(written).groupby(batch["record"]).indices.items():
        codes = rows[is_code[rows]]
        if len(codes) == 0:
            continue
        others_m = heights_m[rows[~is_code[rows] & ~np.isnan(written[rows])]]
        if len(others_m):
            low_m, high_m = np.quantile(others_m, [0.01, 0.99])
            margin_m = max((high_m - low_m) / 2, _LEAST_MARGIN_M)
            plausible = (heights_m[codes] > low_m - margin_m) & (heights_m[codes] < high_m + margin_m)
            commonest = np.unique(others_m, return_counts=True)[1].max()
            for code, count in zip(*np.unique(written[codes[plausible]], return_counts=True), strict=True):
                if missing is None and count > 2 * commonest:
                    raise InputError(
                        f"{path}: station {ids[record]} has {code:g} {count} times, which may be a height "
                        f"or a code. Set data.missing=[{code:g}] if it is a code, or data.missing=[] if not."
                    )
            codes = codes[~plausible]
        heights_m[codes] = np.nan
    return heights_m.round(9)  # Rounding to a nanometre removes the error of converting the unit.


class HeightRanges:
    """The lowest and highest reading of each station, gathered batch by batch to find constant records."""

    def __init__(self, ids: list[str]) -> None:
        self._ids, self._counts = np.array(ids, object), np.zeros(len(ids))
        self._lowest_m, self._highest_m = np.full((2, len(ids)), np.nan)

    def add(self, stations: np.ndarray, heights_m: np.ndarray) -> None:
        """Add readings, whose `stations` are indices into the ids."""
        np.fmin.at(self._lowest_m, stations, heights_m)
        np.fmax.at(self._highest_m, stations, heights_m)
        self._counts += np.bincount(stations, ~np.isnan(heights_m), len(self._ids))

    def without_constants(self, means: pd.DataFrame, path: object) -> pd.DataFrame:
        """Drop the stations whose height never changes. It is an error if no station's does."""
        constant = self._ids[(self._lowest_m == self._highest_m) & (self._counts >= _LEAST_EQUAL_READINGS)]
        if len(constant) == 0:
            return means
        if not (self._lowest_m < self._highest_m).any():
            raise InputError(
                f"{path}: the height never changes at station {name_some(constant)}, so it is no sea level. "
                "Name the column of sea levels height_m, and remove the constant one."
            )
        log.warning("%s: the height never changes at station %s; left out.", path, name_some(constant))
        return means[~means["station"].isin(constant)]


def refuse_climatology(means: pd.DataFrame, description: str, path: object) -> None:
    """Refuse a mean seasonal cycle. `description` is the file's name, titles and headings."""
    months = means["month"].unique()
    cure = "A climatology cannot be used: give the monthly means of each year."
    if len(months) == 12 and months.max() - months.min() == 11:
        if said := _CLIMATOLOGY.search(description):
            raise InputError(f"{path} has twelve months and says '{said[0]}'. {cure}")
        if months.min() % 12 == 0 and months.min() // 12 in _STAND_IN_YEARS:
            log.warning(
                "%s has only the year %d, as a climatology might. Check it.", path, months.min() // 12
            )
    # Two years or more with at most twelve different heights may be one year repeated.
    if len(months) < 24:
        return
    by_station = means.groupby("station")["height_m"]
    distinct_heights = by_station.nunique()
    for station in distinct_heights.index[distinct_heights.between(7, 12) & (by_station.size() >= 24)]:
        own = by_station.get_group(station)
        if own.groupby(means["month"][own.index] % 12).nunique().max() == 1:
            raise InputError(f"{path}: station {station} has the same heights every year. {cure}")
