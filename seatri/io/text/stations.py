"""Reading the ids, names and positions of stations from a table."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from seatri import sphere
from seatri.errors import InputError
from seatri.io.text.headings import (
    columns_of,
    find_column,
    list_headings,
    role_of,
    roles_in,
    two_candidates,
    words_of,
)
from seatri.io.text.positions import has_position, read_coordinates, refuse_unread_positions
from seatri.io.text.table import SHEET_BREAK, Table, map_distinct, parse_table, read_text
from seatri.notices import Log
from seatri.triangulation.candidates import MOST_POINTS

log = Log(__name__)

POSITION = ["longitude", "latitude"]
SAME_STATION_KM = 1.0  # Rounding to a hundredth of a degree moves a position by less than this.
SAME_AS_LISTED_KM = 10.0  # Catalogues round positions, some to a tenth of a degree.


def has_station(roles: set[str]) -> bool:
    return bool(roles & {"station", "name"})


def clean_id(text: str) -> str:
    """Return an id without extra spaces, and as 70 if a spreadsheet has written it as 70.0 or 7.00E+01."""
    if re.fullmatch(r"\d(\.\d+)?E\+0\d", text):
        text = repr(float(text))
    return re.sub(r"^(\d+)[.,]0+$", r"\1", " ".join(text.split()))


def id_column(table: Table, wordy: bool = True) -> int:
    """Return the column of ids, or else of names. Several columns of ids are refused if they conflict."""
    headings = table.headings
    columns = columns_of(headings, "station", wordy)
    if columns_of(headings, "name"):  # Names serve better than a wordy column of ids that has gaps.
        columns = [at for at in columns if role_of(headings[at], False) or (table.cells[at] != "").all()]
    if not columns:
        column = find_column(headings, "name", table.path)
        assert column is not None
        return column
    names = ["".join(words_of(heading)) for heading in headings]
    # In PSMSL's catalogue, Station is only a number along the coastline.
    if "id" in names and {"coastline", "coastlinecode"} & set(names):
        return names.index("id")
    find_column(headings, "station", table.path)  # Refuse two headings of the same rank.
    first, cells = columns[0], table.cells
    for other in columns[1:]:
        first_count, other_count = cells[first].nunique(), cells[other].nunique()
        pair_count = len(cells[[first, other]].drop_duplicates())
        is_row_number = other_count == len(cells) > first_count and cells[other].str.isdecimal().all()
        is_blank_or_copy = (cells[other] == "").all() or (cells[first] == cells[other]).all()
        says_id = names[first] not in ("station", "stationno", "stationnumber", "stationcode")
        only_describes = (says_id or names[other] == "station") and pair_count == first_count
        if is_row_number or is_blank_or_copy or only_describes:
            continue
        if not pair_count == first_count == other_count or cells[first].str.isdecimal().all():
            raise two_candidates(headings, [first, other], "station's id", table.path)
        log.warning(
            "%s: '%s' is taken as the station's id, and not '%s'. Remove one to choose.",
            *(table.path, headings[first], headings[other]),
        )
    return first


def read_ids(table: Table, column: int | None = None, required: bool = True) -> pd.Series:
    """Return each row's id, or None. Ids that differ only in letter case take their first spelling."""
    column = id_column(table) if column is None else column
    texts = table.cells[column]
    if required and (texts == "").any():
        raise table.error(column, texts == "", "but every row needs its station. Fill it in.")
    first: dict[str, str] = {}
    return map_distinct(
        texts, lambda text: first.setdefault(clean_id(text).casefold(), clean_id(text)) or None
    )


def read_positions(table: Table) -> pd.DataFrame:
    """Return the name, longitude, latitude and `flagged` of each station, indexed by its id."""
    ids = read_ids(table, _catalogue_id_column(table))
    rows = read_coordinates(table)
    name = find_column(table.headings, "name", table.path)
    rows["name"] = (
        ids if name is None else map_distinct(table.cells[name], lambda text: " ".join(text.split()) or None)
    )
    stations = rows.groupby(ids, sort=False).first()
    refuse_unplaced(stations, table.path)
    refuse_moved(rows, stations.loc[ids], ids.tolist(), table.path)
    return stations.assign(name=stations["name"].fillna(stations.index.to_series()), flagged=False)


def psmsl_column(table: Table) -> int | None:
    """Return the column whose heading says that it holds PSMSL's ids, if there is one."""
    headings = [each if "psmsl" in words_of(each) else "" for each in table.headings]
    return find_column(headings, "station", table.path)


def numbers_the_rows(texts: pd.Series) -> bool:
    """Say whether the cells count up from 0 or from 1."""
    ids = [clean_id(text) for text in texts]
    return any(ids == list(map(str, range(first, first + len(ids)))) for first in (0, 1))


def read_gauge_ids(table: Table, understood: Iterable[int] = ()) -> pd.Series:
    """Return the ids of a table without positions, whose rows must be gauges that are known from elsewhere.

    `understood` holds the columns that the caller knows to be no positions.
    """
    column = psmsl_column(table)
    if column is None:
        refuse_unread_positions(table, list(understood))
        column = id_column(table)
        texts = table.cells[column]
        if words_of(table.headings[column]) == ["id"] and len(texts) > 2 and numbers_the_rows(texts):
            log.warning(
                "%s: '%s' may only number the rows, but is taken for the gauges' ids. "
                "Head it station if that is right, and otherwise give longitude and latitude.",
                *(table.path, table.headings[column]),
            )
    return read_ids(table, column)


def _catalogue_id_column(table: Table) -> int:
    """Return the column of ids in a table that has a row for each station, and may have several such columns.

    A column with gaps or repeats is passed over. Of the others, any may be taken if no id stands for
    different rows in two of them, since the ids of a wrong one would then be missed and not mistaken.
    """
    headings, cells = table.headings, table.cells.drop_duplicates()
    columns = [at for at, heading in enumerate(headings) if (role_of(heading) or [None])[0] == "station"]
    usable = [at for at in columns if cells[at].is_unique and (cells[at] != "").all()]
    try:
        column = id_column(table)
        if column in usable or column not in columns or not usable:
            return column
    except InputError:
        if not usable:
            raise
    usable = [at for at in usable if not numbers_the_rows(cells[at])] or usable
    first, *others = sorted(
        usable, key=lambda at: ("psmsl" not in words_of(headings[at]), role_of(headings[at]))
    )
    for other in others:
        if (cells[other].isin(cells[first]) & (cells[other] != cells[first])).any():
            raise two_candidates(headings, [first, other], "station's id", table.path)
    if others:
        log.warning(
            "%s: '%s' is taken as the station's id, and not %s. Remove one to choose.",
            *(table.path, headings[first], list_headings([headings[at] for at in others])),
        )
    return first


def refuse_unplaced(stations: pd.DataFrame, path: object) -> None:
    unplaced = stations["longitude"].isna() | stations["latitude"].isna()
    if unplaced.any():
        raise InputError(
            f"{path}: station {unplaced.idxmax()} has no longitude or no latitude. Fill them in."
        )


def refuse_moved(rows: pd.DataFrame, firsts: pd.DataFrame, ids: list[str], path: object) -> None:
    """Refuse a row that lies away from its station's first position, which `firsts` gives for each row."""
    at = first_apart(rows, firsts, SAME_STATION_KM)
    if at is not None:
        raise InputError(
            f"{path}, line {rows.index[at]}: station {ids[at]} has another position than before. "
            "Give each position its own id."
        )


def first_apart(these: pd.DataFrame, those: pd.DataFrame, most_km: float) -> int | None:
    """Return the first row, if any, whose positions in the two tables are more than `most_km` apart."""
    here, there = (
        sphere.unit_vectors(each["longitude"].to_numpy(float), each["latitude"].to_numpy(float))
        for each in (these, those)
    )
    is_apart = np.nan_to_num(sphere.distance_km(here, there)) > most_km
    return int(is_apart.argmax()) if is_apart.any() else None


def is_station_header(headings: list[str]) -> bool:
    return has_station(roles_in(headings)) and has_position(headings)


def read_station_table(path: Path, encoding: str | None) -> pd.DataFrame:
    """Read the file of data.stations, and return its stations as `read_positions` does."""

    def is_header(headings: list[str]) -> bool:
        # A workbook may hold the heights too, on another sheet.
        return is_station_header(headings) and not (
            has_several_sheets and roles_in(headings) >= {"time", "height"}
        )

    text = read_text(path, "data.stations", encoding)
    has_several_sheets = SHEET_BREAK in text
    return read_positions(parse_table(text, path, is_header, "station, longitude and latitude", MOST_POINTS))
