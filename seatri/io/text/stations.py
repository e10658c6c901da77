"""Station ids, names and positions in a table."""

import logging
import re
from pathlib import Path

import numpy as np
import pandas as pd

from seatri import sphere
from seatri.errors import InputError
from seatri.io.text.headings import columns_of, find_column, roles_in, two_candidates, words_of
from seatri.io.text.numbers import read_degrees
from seatri.io.text.table import SHEET_BREAK, Table, distinct, parse_table, read_text

log = logging.getLogger(__name__)

SAME_STATION_KM = 1.0


def has_station(roles: set[str]) -> bool:
    return bool(roles & {"station", "name"})


def clean_id(text: str) -> str:
    """A spreadsheet may have turned 70 into 70.0 or 7.00E+01."""
    if re.fullmatch(r"\d(\.\d+)?E\+0\d", text):
        text = repr(float(text))
    return re.sub(r"^(\d+)[.,]0+$", r"\1", " ".join(text.split()))


def id_column(table: Table) -> int:
    """Of several headings that could be the id, one is taken only if the cells leave no doubt."""
    headings = table.headings
    if not (columns := columns_of(headings, "station")):
        column = find_column(headings, "name", table.path)
        assert column is not None
        return column
    names = ["".join(words_of(heading)) for heading in headings]
    # In PSMSL's catalogue, Station is only a number along the coastline.
    if "id" in names and {"coastline", "coastlinecode"} & set(names):
        return names.index("id")
    find_column(headings, "station", table.path)
    first, cells = columns[0], table.cells
    for other in columns[1:]:
        count, others = cells[first].nunique(), cells[other].nunique()
        pairs = len(cells[[first, other]].drop_duplicates())
        counts_rows = others == len(cells) > count and cells[other].str.isdecimal().all()
        says_id = names[first] not in ("station", "stationno", "stationnumber", "stationcode")
        is_blank_or_copy = (cells[other] == "").all() or (cells[first] == cells[other]).all()
        if counts_rows or is_blank_or_copy or (says_id and pairs == count):
            continue
        if not pairs == count == others or cells[first].str.isdecimal().all():
            raise two_candidates(headings, [first, other], "station's id", table.path)
        log.warning(
            "%s: '%s' is taken as the station's id, and not '%s'. Remove one to choose.",
            *(table.path, headings[first], headings[other]),
        )
    return first


def read_ids(table: Table) -> pd.Series:
    """Ids that differ only in letter case are one station, under its first spelling."""
    texts = table.cells[column := id_column(table)]
    if (texts == "").any():
        raise table.error(column, texts == "", "but every row needs its station. Fill it in.")
    first: dict[str, str] = {}
    codes, spellings = distinct(texts)
    ids = [first.setdefault(each.casefold(), each) for each in map(clean_id, spellings)]
    return pd.Series(np.array(ids, object)[codes], texts.index)


def read_positions(table: Table) -> pd.DataFrame:
    """The stations, indexed by id: name, longitude, latitude, flagged."""
    ids = read_ids(table)
    columns = {
        role: find_column(table.headings, role, table.path) for role in ("longitude", "latitude", "name")
    }
    rows = pd.DataFrame(
        {role: read_degrees(table, at) for role, at in columns.items() if role != "name" and at is not None}
    )
    rows["name"] = (
        ids if columns["name"] is None else table.cells[columns["name"]].where(lambda name: name != "")
    )
    stations = rows.groupby(ids, sort=False).first()
    if (unplaced := stations[["longitude", "latitude"]].isna().any(axis=1)).any():
        raise InputError(
            f"{table.path}: station {unplaced.idxmax()} has no longitude or no latitude. Fill them in."
        )
    here, there = (
        sphere.unit_vectors(f["longitude"].to_numpy(), f["latitude"].to_numpy())
        for f in (rows, stations.loc[ids])
    )
    for line in rows.index[np.nan_to_num(sphere.distance_km(here, there)) > SAME_STATION_KM][:1]:
        raise InputError(
            f"{table.path}, line {line}: station {ids[line]} has another position than before. "
            "Give each position its own id."
        )
    return stations.assign(name=stations["name"].fillna(stations.index.to_series()), flagged=False)


def is_station_header(headings: list[str]) -> bool:
    return has_station(roles := roles_in(headings)) and roles >= {"longitude", "latitude"}


def read_station_table(path: Path, encoding: str | None) -> pd.DataFrame:
    def is_header(headings: list[str]) -> bool:
        # A workbook may hold the heights too, on another sheet.
        return is_station_header(headings) and not (several and roles_in(headings) >= {"time", "height"})

    text = read_text(path, "data.stations", encoding)
    several = SHEET_BREAK in text
    return read_positions(parse_table(text, path, is_header, "station, longitude and latitude"))
