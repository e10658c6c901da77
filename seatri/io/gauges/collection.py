"""Joining the readings of many files into one dataset. Only records of one gauge on one datum are joined.

The readings are sorted by record and month in a temporary file, the spool, so that memory does not grow with
their number.
"""

import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import IO, Any

import numpy as np
import pandas as pd
import xarray as xr

from seatri import months as calendar
from seatri.errors import InputError, name_some
from seatri.io import limits
from seatri.io.gauges.averaging import LEAST_DAYS_OF_MONTH, Averager
from seatri.io.gauges.dataset import build_gauges
from seatri.io.gauges.records import Readings, Series, lacks_datum
from seatri.io.text.stations import SAME_STATION_KM
from seatri.notices import Log
from seatri.progress import progress
from seatri.triangulation.candidates import MOST_POINTS

log = Log(__name__)

PSMSL = "psmsl"
_SAME_HEIGHT_M = 0.0011  # Two deliveries may round one reading differently.

SPOOLED_COLUMNS = {"height_m": "f8", "line": "i4", "file": "i4", "rank": "i1"}
BATCH_ROWS = 250_000  # About this many readings are in memory at once.
_LEAST_ROWS_COUNTED = 100  # Fewer rows of a month in one block cannot add up to the limit.
_MONTHS = 1 << 15  # A sort key is record * _MONTHS + month. No month has so high a number.


class Spool:
    """An external merge sort: each block is sorted and written, and a batch takes a slice of every block."""

    def __init__(self, file: IO[bytes], columns: Mapping[str, str]) -> None:
        self._file = file
        self._row = np.dtype([("record", "i4"), ("time", "M8[s]"), *columns.items()])
        # For each block, its distinct keys and the row of the file at which each starts and ends.
        self._blocks: list[tuple[np.ndarray, np.ndarray]] = []
        self._key_count = 0
        self._rows_by_key: Counter[int] = Counter()

    def add(self, readings: Mapping[str, Any], path: object) -> None:
        """Write a block of the file `path`. `readings` has `record`, `time` and the spool's own columns."""
        rows = np.empty(len(readings["time"]), self._row)
        for name in self._row.names or ():
            rows[name] = readings[name]
        rows = rows[~np.isnat(rows["time"])]
        keys = rows["record"].astype(np.int64) * _MONTHS + calendar.from_dates(rows["time"])
        distinct, counts = np.unique(keys, return_counts=True)
        self._refuse_too_many(distinct, counts, path)
        first_row = self._file.tell() // self._row.itemsize
        self._blocks.append((distinct, first_row + np.append(0, counts.cumsum())))
        self._file.write(rows.take(np.argsort(keys, kind="stable")).tobytes())

    def _refuse_too_many(self, keys: np.ndarray, counts: np.ndarray, path: object) -> None:
        """Refuse what would not fit in memory: the list of all keys, or one key's rows."""
        self._key_count += len(keys)
        if self._key_count > limits.MOST_STATION_MONTHS:
            raise limits.over_limit(
                f"data.gauges, read as far as {path},",
                limits.MOST_STATION_MONTHS,
                "months at all its stations",
                "Keep only those of your region, and sort the rows by station or by time.",
            )
        is_counted = counts >= _LEAST_ROWS_COUNTED
        for key, count in zip(keys[is_counted].tolist(), counts[is_counted].tolist(), strict=True):
            self._rows_by_key[key] += count
            if self._rows_by_key[key] > limits.MOST_READINGS_IN_MONTH:
                what = f"readings of one station in {calendar.label(key % _MONTHS)}"
                cure = "Remove repeated rows, or average the readings to minutes."
                raise limits.over_limit(path, limits.MOST_READINGS_IN_MONTH, what, cure)

    def batches(self, what: str) -> Iterator[np.ndarray]:
        """Yield structured arrays that split no record's month. `what` labels the progress."""
        cuts = self._cuts()
        edges = np.array([starts[np.searchsorted(keys, cuts)] for keys, starts in self._blocks])
        for at in progress(range(len(cuts) - 1), what, len(cuts) - 1):
            spans = edges[edges[:, at] < edges[:, at + 1], at : at + 2]
            yield np.concatenate([self._read(start, end) for start, end in spans])

    def _cuts(self) -> np.ndarray:
        """Return the keys between batches. Only a record longer than a batch is cut, and into equal parts."""
        keys, key_at = np.unique(np.concatenate([keys for keys, _ in self._blocks]), return_inverse=True)
        rows = np.bincount(key_at, np.concatenate([np.diff(starts) for _, starts in self._blocks]))
        _, first_key, record_at = np.unique(keys // _MONTHS, return_index=True, return_inverse=True)
        # For each key, count the rows of earlier keys, of earlier records, and of its own record.
        before_key = rows.cumsum() - rows
        before_record, in_record = before_key[first_key][record_at], np.bincount(record_at, rows)[record_at]
        part = (before_key - before_record) * np.ceil(in_record / BATCH_ROWS) // in_record
        starts_batch = (np.diff(part, prepend=-1) != 0) | (
            np.diff(before_record // BATCH_ROWS, prepend=-1) != 0
        )
        return np.append(keys[starts_batch], keys.max(initial=0) + 1)

    def _read(self, start: int, end: int) -> np.ndarray:
        self._file.seek(start * self._row.itemsize)
        return np.frombuffer(self._file.read((end - start) * self._row.itemsize), self._row)


@contextmanager
def spooling(**columns: str) -> Iterator[Spool]:
    """Yield a spool in a temporary file. The keywords give the NumPy types of its own columns."""
    try:
        with tempfile.TemporaryFile() as file:
            yield Spool(file, columns)
    except OSError as error:
        raise InputError(
            f"The gauges' readings could not be sorted in {tempfile.gettempdir()} ({error.strerror}). "
            "Set TMPDIR to a folder with free space."
        ) from None


@dataclass(frozen=True)
class Origin:
    """The file that some readings came from."""

    label: str
    format: str  # The name of a module in `formats`.
    entry: int  # The index of the path in data.gauges that named the file.
    datums: tuple[str, ...] = ()  # A plain table's datum for each of its stations.


@dataclass
class _Record:
    """One gauge on one datum, whose readings may come from several files."""

    series: Series
    origin: Origin
    number: int
    files: dict[str, int] = field(default_factory=dict)  # Each file's number in the spool, by its label.

    def continues_in(self, series: Series, origin: Origin) -> bool:
        """Say whether another file's series is part of this record."""
        own = self.series
        has_datum = bool(own.datum) and not lacks_datum(own.datum)
        return (
            (self.origin.format, own.product) == (origin.format, series.product)
            and own.datum.casefold() == series.datum.casefold()
            and (has_datum or self.origin.entry == origin.entry)
            and (own == series or own.distance_km(series) <= SAME_STATION_KM)
        )


class Collection:
    """The records of all files. Their readings wait in a spool, since a month may go on in a later file."""

    def __init__(self, spool: Spool) -> None:
        self._spool = spool
        self._by_id: dict[str, list[_Record]] = defaultdict(list)
        self._count = 0

    def __bool__(self) -> bool:
        return self._count > 0

    def add(self, readings: Readings, origin: Origin) -> None:
        """Add readings to the record that they continue, or else to a new one."""
        series = replace(readings.series, station=readings.series.station + readings.series.version)
        same_id = self._by_id[series.station.casefold()]
        record = next((each for each in same_id if each.continues_in(series, origin)), None)
        if record is None:
            record = _Record(series, origin, self._count)
            same_id.append(record)
            self._count += 1
            if self._count > MOST_POINTS:
                name = f"data.gauges, read as far as {origin.label},"
                raise limits.over_limit(name, MOST_POINTS, "stations", "Keep only those of your region.")
        times = readings.times
        if series.monthly:  # The spool drops rows without a time, so a missing month takes no room.
            times = np.where(np.isnan(readings.heights_m), np.datetime64("NaT"), times.astype("M8[M]"))
        file = record.files.setdefault(origin.label, len(record.files))
        columns: dict[str, Any] = dict(
            time=times, height_m=readings.heights_m, line=readings.lines, rank=readings.ranks
        )
        columns |= dict(record=record.number, file=file)
        for start in range(
            0, max(len(times), 1), BATCH_ROWS
        ):  # A netCDF file gives all its readings at once.
            rows = slice(start, start + BATCH_ROWS)
            block = {name: np.broadcast_to(each, len(times))[rows] for name, each in columns.items()}
            self._spool.add(block, origin.label)

    def add_dataset(self, gauges: xr.Dataset, origin: Origin) -> None:
        """Add each station of a dataset of monthly heights."""
        heights_m, times = gauges["height"].transpose("station", "time").values, gauges["time"].values
        keys = ("station", "name", "longitude", "latitude", "flagged")
        columns = {key: gauges[key].values.tolist() for key in keys}
        for at in range(gauges.sizes["station"]):
            datum = origin.datums[at] if origin.datums else ""
            series = Series(**{key: columns[key][at] for key in keys}, datum=datum, monthly=True)
            self.add(Readings(series, times, heights_m[at]), origin)

    def gauges(self, source: str, credit: str) -> tuple[xr.Dataset, list[str]]:
        """Return the dataset, and the ids of those of its stations that are not PSMSL's."""
        records = self._with_unique_ids()
        means = self._monthly_means(records)
        others = [station for station, record in records.items() if record.origin.format != PSMSL]
        if empty := sorted(set(others) - set(means["station"])):
            if means.empty:
                raise InputError(
                    f"{source} has no month with enough good readings. Give hourly or daily values of "
                    f"{LEAST_DAYS_OF_MONTH} days or more."
                )
            log.warning("%s: these stations have no usable month: %s.", source, name_some(empty))
        stations = pd.DataFrame([vars(record.series) for record in records.values()], list(records))
        stations["name"] = [record.series.name or station for station, record in records.items()]
        return build_gauges(stations, means, source, credit), others

    def _monthly_means(self, records: dict[str, _Record]) -> pd.DataFrame:
        """Return the columns station, month and height_m."""
        stations = {record.number: station for station, record in records.items()}
        averagers: dict[str, Averager] = {}
        means = [pd.DataFrame({"station": "", "month": np.empty(0, np.int64), "height_m": np.empty(0)})]
        for batch in self._spool.batches("Averaging gauges"):
            for number, indices in pd.Series(batch["record"]).groupby(batch["record"]).indices.items():
                station = stations[number]
                record = records[station]
                rows = _without_repeats(_best_ranked(batch[indices]), station, record)
                if record.series.monthly:
                    months = calendar.from_dates(rows["time"])
                    means.append(pd.DataFrame(dict(station=station, month=months, height_m=rows["height_m"])))
                else:
                    averager = averagers.setdefault(station, Averager(name_some(record.files, 1), [station]))
                    averager.add_fine(rows["time"], rows["height_m"], rows["line"])
        return pd.concat([*means, *(each.means(is_alone=len(records) == 1) for each in averagers.values())])

    def _with_unique_ids(self) -> dict[str, _Record]:
        """Return the records by id, with a number after the ids that several records share.

        PSMSL's record keeps its id, since regions and rates refer to it. Otherwise the record of the first
        entry of data.gauges does, unless that entry has several.
        """
        named, renamed = {}, []
        for same_id in self._by_id.values():
            same_id = sorted(same_id, key=lambda each: (each.origin.format != PSMSL, each.origin.entry))
            first, *others = [(each.origin.format == PSMSL, each.origin.entry) for each in same_id]
            for number, record in enumerate(same_id, start=1):
                station = record.series.station
                if number > 1 or first in others:
                    station += f"-{number}"
                    while station.casefold() in self._by_id or station in named:
                        station += f"-{number}"
                    datum = f", datum {record.series.datum}" if record.series.datum else ""
                    renamed.append(f"{record.series.station} is now {station} ({record.origin.label}{datum})")
                named[station] = record
        if renamed:
            log.warning(
                "Records with one id are kept apart, since their datums, positions, formats or sources "
                "differ: %s. Files that state no datum are joined only within one folder, glob or archive.",
                name_some(renamed),
            )
        return named


def _best_ranked(rows: np.ndarray) -> np.ndarray:
    """Return the rows that have the lowest rank among their month's known heights."""
    if rows["rank"].min() == rows["rank"].max():
        return rows
    ranks = pd.Series(rows["rank"]).where(~np.isnan(rows["height_m"]))
    return rows[rows["rank"] == ranks.groupby(calendar.from_dates(rows["time"])).transform("min").to_numpy()]


def _without_repeats(rows: np.ndarray, station: str, record: _Record) -> np.ndarray:
    """Return the rows in order of time, each time once. Files may overlap only where they agree."""
    labels, monthly = list(record.files), record.series.monthly
    rows = rows[np.lexsort((np.isnan(rows["height_m"]), rows["time"]))]
    again = rows["time"][1:] == rows["time"][:-1]
    differs = again & (np.abs(np.diff(rows["height_m"])) > _SAME_HEIGHT_M)
    # Within one file, a clock that is put back repeats an hour. The Averager decides whether to allow that.
    conflicts = differs & (monthly | (np.diff(rows["file"]) != 0))
    if conflicts.any():
        at = conflicts.argmax()
        files = dict.fromkeys(labels[number] for number in rows["file"][at : at + 2])
        when = rows["time"][at].astype("M8[M]" if monthly else "M8[m]")
        cure = "Remove one of the files, or its overlap with the other." if len(files) > 1 else "Remove one."
        raise InputError(f"{' and '.join(files)}: station {station} has two heights for {when}. {cure}")
    kept = np.ones(len(rows), bool)
    kept[1:] = ~again | differs
    return rows[kept]
