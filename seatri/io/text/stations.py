"""Station ids, names and positions in a table."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from seatri import sphere
from seatri.errors import InputError
from seatri.io.text.headings import find_column, roles_in
from seatri.io.text.numbers import read_degrees
from seatri.io.text.table import Table, parse_table, read_text

_SAME_STATION_KM = 1.0


def has_station(roles: set[str]) -> bool:
    return bool(roles & {"station", "name"})


def clean_id(text: str) -> str:
    """A spreadsheet may have turned 70 into 70.0 or 7.00E+01."""
    if re.fullmatch(r"\d(\.\d+)?E\+0\d", text):
        text = repr(float(text))
    return re.sub(r"^(\d+)[.,]0+$", r"\1", " ".join(text.split()))


def read_ids(table: Table) -> pd.Series:
    """Ids that differ only in letter case are one station, under its first spelling."""
    found = (find_column(table.headings, role, table.path) for role in ("station", "name"))
    column = next(at for at in found if at is not None)
    texts = table.cells[column]
    if (texts == "").any():
        raise table.error(column, texts == "", "but every row needs its station. Fill it in.")
    first: dict[str, str] = {}
    return texts.map(
        {text: first.setdefault(clean_id(text).casefold(), clean_id(text)) for text in pd.unique(texts)}
    )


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
    for line in rows.index[np.nan_to_num(sphere.distance_km(here, there)) > _SAME_STATION_KM][:1]:
        raise InputError(
            f"{table.path}, line {line}: station {ids[line]} has another position than before. "
            "Give each position its own id."
        )
    return stations.assign(name=stations["name"].fillna(stations.index.to_series()), flagged=False)


def read_station_table(path: Path, encoding: str | None) -> pd.DataFrame:
    def is_header(headings: list[str]) -> bool:
        return has_station(roles := roles_in(headings)) and roles >= {"longitude", "latitude"}

    text = read_text(path, "data.stations", encoding)
    return read_positions(parse_table(text, path, is_header, "station, longitude and latitude"))
