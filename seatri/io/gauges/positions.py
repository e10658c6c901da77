"""Giving a series its position, from its own file or else from a table of stations."""

import logging
import re
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from seatri.errors import InputError
from seatri.io.gauges.file import GaugeFile
from seatri.io.gauges.formats.psmsl import read_station_list
from seatri.io.gauges.records import GaugeOptions, Series
from seatri.io.packing import Source
from seatri.io.text.stations import SAME_AS_LISTED_KM, read_station_table

log = logging.getLogger(__name__)

_FILELIST_LINE = r"\A\s*\d+; *-?[\d.]+; *-?[\d.]+;.*;.*;.*; *[YN] *$"


class StationTable:
    """A table of stations, or PSMSL's station list. The file is read only when it is first needed."""

    def __init__(self, source: Source, options: GaugeOptions) -> None:
        self.label, self._source, self._options = str(source), source, options

    @cached_property
    def _file(self) -> GaugeFile:
        return GaugeFile(self._source, self._options)

    @cached_property
    def has_psmsl_ids(self) -> bool:
        return self._file.has(_FILELIST_LINE) or self._file.has(r"gloss id.*coastline")

    @cached_property
    def _stations(self) -> pd.DataFrame:
        if self._file.has(_FILELIST_LINE):
            return read_station_list(self._source)
        return read_station_table(self._source.path, self._options.encoding)

    @cached_property
    def _ids_and_names(self) -> tuple[np.ndarray, np.ndarray]:
        ids, names = self._stations.index, self._stations["name"]
        return np.array([_normalised(each) for each in ids]), np.array([_normalised(each) for each in names])

    def entry(self, series: Series, by_id: bool = True) -> Series | None:
        """Return the series with the id, name and position of its row, or None if no single row matches."""
        ids, names = self._ids_and_names
        for called in (series.station + series.version, series.station, *series.aliases):
            for column in (ids, names) if by_id else (names,):
                matching = np.flatnonzero(column == _normalised(called))
                if called and len(matching) == 1:
                    row = self._stations.iloc[matching[0]]
                    station = row.name  # The row's label is the id, which is also its name if it has none.
                    return replace(
                        series,
                        station=series.station if series.version else str(station),
                        name=series.name if series.name and row["name"] == station else row["name"],
                        longitude=row["longitude"],
                        latitude=row["latitude"],
                        flagged=bool(row["flagged"]),
                    )
        return None


def placed(series: Series, table: StationTable | None, label: str, is_psmsl: bool) -> Series:
    """Return the series with a position. That of its own file, `label`, is preferred to the table's."""
    # Other agencies number their stations too, and PSMSL's station of the same number is another one.
    by_id = is_psmsl or table is None or not table.has_psmsl_ids
    entry = table.entry(series, by_id) if table else None
    if np.isfinite([series.longitude, series.latitude]).all():
        if table and entry and series.distance_km(entry) > SAME_AS_LISTED_KM:
            log.warning(
                "%s puts station %s %.0f km from its position in %s, which is used. Check the table's ids.",
                table.label,
                series.station,
                series.distance_km(entry),
                label,
            )
        return series
    if entry:
        return entry
    if table and by_id:
        raise InputError(
            f"{table.label} lacks station {series.station}, and {label} has no position. Add a row for it."
        )
    tables = "PSMSL's filelist.txt or catalogue" if is_psmsl else "a table of station, longitude and latitude"
    raise InputError(
        f"{label} has no position. In data.stations, give {tables} with a row for {series.station}."
        + ("" if by_id else " PSMSL's ids are not this agency's.")
    )


def _normalised(text: str) -> str:
    """Return an id or name without letter case, underscores and leading zeros, for comparing it."""
    return re.sub(r"^0+(?=\d)", "", " ".join(text.casefold().replace("_", " ").split()))
