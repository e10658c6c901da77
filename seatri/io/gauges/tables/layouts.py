"""Which record, or station on one datum, each height of a table belongs to.

A table is long, with a row for each reading, or wide, with a column for each station. The reader of each
layout is set up from the table's first block. Its `read` returns a block's readings in the columns `record`,
`time`, `written` (the height as written), `to_m` (its factor to metres), `flags` and `line`.
"""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from seatri.errors import InputError, name_some
from seatri.io.gauges.records import GaugeOptions
from seatri.io.gauges.tables.height_headings import IOC_SENSOR, datum_of, sensor_datum
from seatri.io.gauges.tables.heights import (
    Flags,
    HeightReader,
    flagged_subject,
    height_candidates,
    height_column,
    settled_unit,
)
from seatri.io.text.dates import time_columns
from seatri.io.text.headings import (
    METRES_PER_UNIT,
    columns_of,
    find_column,
    roles_in,
    split_unit,
    unit_named,
    words_of,
)
from seatri.io.text.numbers import read_degrees
from seatri.io.text.stations import (
    POSITION,
    SAME_AS_LISTED_KM,
    clean_id,
    first_apart,
    has_station,
    id_column,
    refuse_moved,
    refuse_unplaced,
)
from seatri.io.text.table import Table, distinct_rows
from seatri.notices import Log
from seatri.triangulation.candidates import MOST_POINTS

log = Log(__name__)

# An entry is `key: value` or `key = value`, and a line may have several. A pair is a whole line `key,value`.
_ENTRY = re.compile(
    r"(?:^|[,;\t] *|  +)[#%\" ]*([A-Za-z][\w ().°]*?) *[:=][ ,\t]*(.+?)(?=[,;\t ]+\w+ *[:=]|[,;\t\" ]*$)"
)
_PAIR = re.compile(r"[#% ]*([A-Za-z][\w ().°]*?) *[,;\t] *([^,;\t]+)[,;\t ]*")

_MOST_HEADINGS_NAMED = 20

# A flag about one of these quantities says nothing of the height.
_OTHER_SUBJECTS = ("temp", "pres", "sal", "psal", "wind", "air", "atm", "wave", "depth", "deph", "sst")


class Records:
    """The records of one table, numbered in the order in which they are met.

    `listed` is the table of stations from the file `listed_in`, if the user gave one.
    """

    def __init__(self, path: Path, listed: pd.DataFrame | None, listed_in: Path | None) -> None:
        self.path, self.listed, self.listed_in = path, listed, listed_in
        self._numbers: dict[tuple[str, str], int] = {}
        self._spellings: dict[str, str] = {}
        self._last_datums: dict[str, str] = {}
        self._positions = pd.DataFrame(columns=POSITION, dtype=float)
        self._listed_ids: dict[str, str] = {}
        if listed is not None:
            names = Counter(name.casefold() for name in listed["name"])
            for station, name in listed["name"].items():
                if names[name.casefold()] == 1:
                    self._listed_ids[name.casefold()] = station
            self._listed_ids |= {station.casefold(): station for station in listed.index}

    def listed_id(self, text: str) -> str | None:
        """Return the listed station with this id, or else the only one with this name."""
        return self._listed_ids.get(clean_id(text).casefold())

    def number(self, rows: pd.DataFrame) -> np.ndarray:
        """Return each row's record. `rows` has station, datum, name and position, and is indexed by line."""
        ids = self._ids(rows["station"].tolist())
        numbers = np.empty(len(rows), np.int64)
        for at, (station, datum) in enumerate(zip(ids, rows["datum"].tolist(), strict=True)):
            # An empty cell continues the station's datum.
            datum = self._last_datums[station] = datum or self._last_datums.get(station, "")
            numbers[at] = self._numbers.setdefault((station, datum), len(self._numbers))
        if len(self._numbers) > MOST_POINTS:
            raise InputError(
                f"{self.path} has more than {MOST_POINTS:,} stations, which is the limit. "
                "Keep only those of your region."
            )
        new = rows[[*POSITION, "name"]].set_axis(numbers)
        self._positions = (
            pd.concat([self._positions, new] if len(self._positions) else [new]).groupby(level=0).first()
        )
        refuse_moved(rows, self._positions.loc[numbers], ids, self.path)
        far = None if self.listed is None else first_apart(rows, self.listed.loc[ids], SAME_AS_LISTED_KM)
        if far is not None:
            raise InputError(
                f"{self.path}, line {rows.index[far]}: station {ids[far]} lies over "
                f"{SAME_AS_LISTED_KM:g} km from its position in {self.listed_in}. "
                "Check that both files use the same ids."
            )
        return numbers

    def stations(self) -> pd.DataFrame:
        """Return one row for each record, indexed by its id: name, longitude, latitude, flagged, datum."""
        ids = [station for station, _ in self._numbers]
        stations = self._positions.set_axis(ids) if self.listed is None else self.listed.loc[ids]
        refuse_unplaced(stations, self.path)
        names = np.where(stations["name"].isna(), ids, stations["name"])
        counts = Counter(ids)
        own = [f"{each}-{datum or 'unstated'}" if counts[each] > 1 else each for each, datum in self._numbers]
        if len(set(own)) < len(own):
            raise InputError(f"{self.path} has stations on several datums. Give each record its own id.")
        if apart := [new for new, old in zip(own, ids, strict=True) if new != old]:
            log.warning(
                "%s: records of one station with another datum or version are kept apart, as %s.",
                *(self.path, name_some(apart)),
            )
        datums = [datum for _, datum in self._numbers]
        return stations.set_axis(own).assign(name=names, flagged=False, datum=datums)

    def _ids(self, texts: list[str]) -> list[str]:
        """Return each text's id as the table of stations spells it, or else as it was first spelled."""
        cleaned = {text: clean_id(text) for text in dict.fromkeys(texts)}
        if self.listed is None:
            ids = {text: self._spellings.setdefault(each.casefold(), each) for text, each in cleaned.items()}
        elif absent := [each for each in cleaned.values() if each.casefold() not in self._listed_ids]:
            raise InputError(f"{self.listed_in} lacks stations {name_some(absent)} of {self.path}. Add them.")
        else:
            ids = {text: self._listed_ids[each.casefold()] for text, each in cleaned.items()}
        return [ids[text] for text in texts]


def choose_layout(
    table: Table, name: str, records: Records, flags: Flags, options: GaugeOptions
) -> "Long | Wide":
    """Return the reader for the table's layout. `name` is the id of a lone station that has none there."""
    headings = table.headings
    roles, plain = roles_in(headings), roles_in(headings, wordy=False)
    roles |= {"height"} if height_candidates(headings) else set()
    seen = name_some((f"'{heading}'" for heading in headings if heading), _MOST_HEADINGS_NAMED)
    # A column named for a listed station makes the table wide, unless a plain heading says otherwise.
    named = [headings[at] for at in columns_of(headings, "height")] if "height" in plain else headings
    is_wide = not has_station(plain) and any(
        records.listed_id(heading) or records.listed_id(split_unit(heading)[0]) for heading in named
    )
    placed = (roles | roles_in(_comment_table(table).headings)) >= set(POSITION)
    if "height" not in roles and not is_wide and (has_station(roles) or placed):
        raise InputError(f"{table.path} has no height among its columns {seen}. Name it height_m.")
    if not placed and records.listed is None:
        raise InputError(
            f"{table.path} lacks a station, longitude or latitude column among {seen}. Add them, or give a "
            "table of station, longitude and latitude in data.stations."
        )
    if is_wide or "height" not in roles:
        return Wide(table, records, flags, options)
    return Long(table, name, records, flags, options)


class Long:
    """A reader of a table with a row for each reading. A table of one station needs no column of ids."""

    def __init__(
        self, table: Table, name: str, records: Records, flags: Flags, options: GaugeOptions
    ) -> None:
        self._records, self._flags, self._heights = records, flags, HeightReader(options)
        headings, roles = table.headings, roles_in(table.headings)
        plain = roles_in(headings, wordy=False)
        # Wordy ids and names are passed over in a table whose plain headings say all that is needed.
        wordy = not (has_station(plain) and roles - plain <= {"station", "name"})
        self._station = id_column(table, wordy) if has_station(roles) else None
        self._height = height_column(table, self._station)
        self._datums = [at for at in columns_of(headings, "record") if _tells_datums(table, at)]
        self._sensor = _sensor_column(table)
        self._headed_datum = datum_of(headings[self._height])
        # The LAT of `Water_Level_LAT` is the lowest astronomical tide, and no latitude.
        heights = height_candidates(headings)
        others = ["" if at in heights else heading for at, heading in enumerate(headings)]
        self._columns = {role: find_column(others, role, table.path, wordy) for role in (*POSITION, "name")}
        self._flag_columns = [at for at, heading in enumerate(headings) if _flags_the_height(heading)]
        if "flagged" in headings and self._station is not None:
            # In a saved dataset of gauges, `flagged` marks whole stations, and their readings are kept.
            at = headings.index("flagged")
            if table.cells[at].groupby(table.cells[self._station]).nunique().max() == 1:
                self._flag_columns.remove(at)
        self._defaults: dict[str, Any] = dict.fromkeys(POSITION, np.nan) | {"station": name, "name": None}
        comments = _comment_table(table)
        units = columns_of(comments.headings, "unit")
        self._unit = unit_named(comments.cells.iloc[0, units[0]]) if units else None
        if self._station is None or table.cells[self._station].nunique() == 1:
            self._take_defaults(comments, name)
        self._first_station = None if self._station is None else table.cells[self._station].iloc[0]

    def _take_defaults(self, comments: Table, name: str) -> None:
        """Take a lone station's id, name and position from the comments, where no column gives them."""
        if self._station is None and has_station(roles_in(comments.headings)):
            commented = comments.cells.iloc[0, id_column(comments)]
            if self._records.listed_id(commented) or not self._records.listed_id(name):
                self._defaults["station"] = commented
            if names := columns_of(comments.headings, "name"):
                self._defaults["name"] = comments.cells.iloc[0, names[0]]
        for role in POSITION:
            found = columns_of(comments.headings, role, wordy=self._records.listed is None)
            if found and self._columns[role] is None:
                self._defaults[role] = read_degrees(comments, found[0]).iloc[0]

    def read(self, table: Table, times: np.ndarray) -> dict[str, np.ndarray]:
        records = self._number(table)
        written, to_m = self._heights.column(table, self._height, self._unit)
        flags = self._flags.number(table, self._flag_columns, written)
        lines = table.cells.index
        return dict(record=records, time=times, written=written, to_m=to_m, flags=flags, line=lines)

    def _number(self, table: Table) -> np.ndarray:
        """Return each row's record. Rows that say the same about their station are parsed only once."""
        telling = self._station, self._sensor, *self._datums, *self._columns.values()
        columns = [at for at in telling if at is not None]
        groups, cells = distinct_rows(table, columns)
        firsts = Table(table.path, table.headings, cells, table.separator)
        rows = self._defaults | {"datum": self._headed_datum}
        if self._station is not None:
            rows["station"] = ids = cells[self._station]
            if (ids == "").any():
                raise firsts.error(self._station, ids == "", "but every row needs its station. Fill it in.")
            # A position in the comments belongs only to the first station.
            is_first = (ids == self._first_station).to_numpy(bool)
            rows |= {role: np.where(is_first, rows[role], np.nan) for role in POSITION}
        for role, at in self._columns.items():
            if at is not None and role == "name":
                rows[role] = cells[at].astype(object).where(cells[at] != "")
            elif at is not None:
                rows[role] = read_degrees(firsts, at)
        if self._datums:
            rows["datum"] = ["-".join(filter(None, each)).upper() for each in cells[self._datums].to_numpy()]
        elif self._sensor is not None:
            rows["datum"] = [sensor and sensor_datum(sensor) for sensor in cells[self._sensor]]
        return self._records.number(pd.DataFrame(rows, cells.index))[groups]


class Wide:
    """A reader of a table with a column for each station. The stations must be listed in data.stations."""

    def __init__(self, table: Table, records: Records, flags: Flags, options: GaugeOptions) -> None:
        self._flags, self._heights = flags, HeightReader(options)
        columns: dict[str, int] = {}
        self._columns_by_unit: dict[str, list[int]] = {}
        others = []
        for column in sorted(set(range(len(table.headings))) - set(time_columns(table))):
            heading = table.headings[column]
            if not heading:
                continue
            name, unit = (heading, None) if records.listed_id(heading) else split_unit(heading)
            station = records.listed_id(name)
            if station is None:
                others.append(column)
            elif columns.setdefault(station, column) != column:
                raise InputError(f"{table.path} has two columns for station {station}. Remove one.")
            else:
                unit = settled_unit(table, column, unit, options)
                self._columns_by_unit.setdefault(unit, []).append(column)
        if not columns:
            seen = name_some((f"'{table.headings[at]}'" for at in others), _MOST_HEADINGS_NAMED)
            raise InputError(
                f"No column of {table.path} is a station of {records.listed_in}: it has {seen or 'none'}. "
                "Name the columns by id, or height_m if the file has only one station."
            )
        rows = pd.DataFrame(
            {"station": list(columns), "datum": "", "name": None} | dict.fromkeys(POSITION, np.nan)
        )
        self._records = dict(zip(columns.values(), records.number(rows), strict=True))
        self._flag_columns = self._find_flags(table, others, columns, records)

    @staticmethod
    def _find_flags(
        table: Table, others: list[int], columns: dict[str, int], records: Records
    ) -> dict[int, list[int]]:
        """Return the columns of flags for each column of heights, and warn of the other columns.

        A heading such as `7_flag` is about station 7, and a plain `flag` is about all stations.
        """
        flags: dict[int, list[int]] = {}
        unknown = []
        by_words = {" ".join(words_of(station)): at for station, at in columns.items()}
        for column in others:
            subject = flagged_subject(table.headings[column])
            own = by_words.get(subject or "", columns.get(records.listed_id(subject or "") or ""))
            is_datum = "record" in roles_in([table.headings[column]]) and _tells_datums(table, column)
            if is_datum and table.cells[column].nunique() > 1:
                raise InputError(
                    f"{table.path}: '{table.headings[column]}' changes, and records on different datums "
                    "cannot be merged. Give each its own column and id."
                )
            if subject != "" and own is None:
                unknown.append(table.headings[column])
                continue
            for at in columns.values() if own is None else [own]:
                flags.setdefault(at, []).append(column)
        if unknown:
            log.warning(
                "%s: columns %s are not in %s; left out.", table.path, name_some(unknown), records.listed_in
            )
        return flags

    def read(self, table: Table, times: np.ndarray) -> dict[str, np.ndarray]:
        columns = [column for same_unit in self._columns_by_unit.values() for column in same_unit]
        to_m = [METRES_PER_UNIT[unit] for unit, same_unit in self._columns_by_unit.items() for _ in same_unit]
        written = np.hstack(
            [self._heights.columns(table, at, unit) for unit, at in self._columns_by_unit.items()]
        )
        flags = np.zeros(written.shape, np.int32)
        for at, column in enumerate(columns):
            if column in self._flag_columns:
                flags[:, at] = self._flags.number(table, self._flag_columns[column], written[:, at])
        return dict(
            record=np.tile([self._records[column] for column in columns], len(times)),
            time=times.repeat(len(columns)),
            written=written.ravel(),
            to_m=np.tile(to_m, len(times)),
            flags=flags.ravel(),
            line=table.cells.index.repeat(len(columns)),
        )


def _comment_table(table: Table) -> Table:
    """Return the comments above the header, such as `# latitude: 53.87`, as a table of one row."""
    entries = {}
    for line in table.preamble.split("\n"):
        pair = _PAIR.fullmatch(line)
        found = _ENTRY.findall(line) or ([pair.groups()] if pair else [])
        for heading, text in found:
            is_position = roles_in([heading]) & {"longitude", "latitude"}
            if is_position or roles_in([heading], wordy=False) & {"station", "name", "unit"}:
                entries[heading] = text.strip()
    cells = pd.DataFrame([list(entries.values())], [table.preamble.count("\n")], dtype=object)
    return replace(table, headings=list(entries), cells=cells)


def _sensor_column(table: Table) -> int | None:
    """Return the column that names each reading's sensor by the IOC's code, if there is one."""
    columns = (at for at, heading in enumerate(table.headings) if "sensor" in words_of(heading))
    return next((at for at in columns if table.cells[at].str.fullmatch(IOC_SENSOR).any()), None)


def _flags_the_height(heading: str) -> bool:
    subject = flagged_subject(heading)
    return subject is not None and not any(word.startswith(_OTHER_SUBJECTS) for word in subject.split())


def _tells_datums(table: Table, column: int) -> bool:
    """Tell datums from a `record_id` that counts rows, a software's `version`, and German dates (`Datum`)."""
    texts, words = table.cells[column], words_of(table.headings[column])
    if "version" in words:
        return bool(texts.str.fullmatch("[A-Za-z]?").all())
    return not texts.nunique() > max(len(texts) / 2, 2) and not texts.str.match(r"\d+[-./]\d+[-./]\d").any()
