"""The readings of many files as one dataset. Only records of one gauge on one datum are joined."""

import logging
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from seatri import months as calendar
from seatri.errors import InputError, name_some
from seatri.io.gauges.averaging import LEAST_DAYS_OF_MONTH, monthly_means
from seatri.io.gauges.dataset import build_gauges
from seatri.io.gauges.positions import apart_km
from seatri.io.gauges.records import Readings, Series
from seatri.io.text.stations import SAME_STATION_KM
from seatri.progress import progress

log = logging.getLogger(__name__)

PSMSL = "psmsl"
_SAME_HEIGHT_M = 0.0011  # Two deliveries may round one reading differently.
_ROWS_AT_ONCE = 500_000
_ROW = np.dtype([("time", "M8[s]"), ("height_m", "f8"), ("line", "i4"), ("file", "i4"), ("rank", "i1")])


@dataclass(frozen=True)
class Origin:
    label: str
    format: str
    source: int  # The place in the list of sources.
    datums: tuple[str, ...] = ()  # Of the stations of a plain CSV file.


@dataclass
class _Record:
    series: Series
    origin: Origin
    spool: Path  # Readings wait on disk, since a month may go on in any later file.
    means: list[np.ndarray] = field(default_factory=list)
    labels: dict[str, int] = field(default_factory=dict)

    def continues_in(self, series: Series, origin: Origin) -> bool:
        own = self.series
        return (
            (self.origin.format, own.product) == (origin.format, series.product)
            and own.datum.casefold() == series.datum.casefold()
            and (bool(own.datum) or self.origin.source == origin.source)
            and (own == series or apart_km(own, series) <= SAME_STATION_KM)
        )


class Collection:
    def __init__(self, scratch: Path) -> None:
        self._scratch = scratch
        self._by_id: dict[str, list[_Record]] = defaultdict(list)
        self._count = 0

    def __bool__(self) -> bool:
        return self._count > 0

    def add(self, readings: Readings, origin: Origin) -> None:
        series = replace(readings.series, station=readings.series.station + readings.series.version)
        rivals = self._by_id[series.station.casefold()]
        record = next((each for each in rivals if each.continues_in(series, origin)), None)
        if record is None:
            self._count += 1
            rivals.append(record := _Record(series, origin, self._scratch / f"{self._count}.readings"))
        rows = np.empty(len(readings.times), _ROW)
        rows["time"], rows["height_m"] = readings.times, readings.heights_m
        rows["line"], rows["rank"] = readings.lines, readings.ranks
        rows["file"] = record.labels.setdefault(origin.label, len(record.labels))
        rows = rows[~np.isnat(rows["time"])]
        if series.monthly:
            rows["time"] = rows["time"].astype("M8[M]")
            record.means.append(rows[~np.isnan(rows["height_m"])])
        else:
            with record.spool.open("ab") as spool:
                spool.write(rows.tobytes())

    def add_dataset(self, gauges: xr.Dataset, origin: Origin) -> None:
        heights_m, times = gauges["height"].transpose("station", "time").values, gauges["time"].values
        keys = ("station", "name", "longitude", "latitude", "flagged")
        for at, row in enumerate(zip(*(gauges[key].values.tolist() for key in keys), strict=True)):
            datum = origin.datums[at] if origin.datums else ""
            series = Series(row[0], row[1], row[2], row[3], datum, flagged=row[4], monthly=True)
            self.add(Readings(series, times, heights_m[at]), origin)

    def gauges(self, source: str, credit: str) -> tuple[xr.Dataset, list[str]]:
        """The dataset, and the ids of its stations that are not PSMSL's."""
        records = self._named()
        means = {
            station: _monthly(station, record)
            for station, record in progress(records.items(), "Averaging gauges", len(records))
        }
        others = [station for station, record in records.items() if record.origin.format != PSMSL]
        if empty := [station for station in others if means[station].empty]:
            if all(each.empty for each in means.values()):
                raise InputError(
                    f"{source} has no month with enough good readings. Give a record of 15 days or more."
                )
            log.warning("%s: these stations have no usable month: %s.", source, name_some(empty))
        stations = pd.DataFrame([vars(record.series) for record in records.values()], list(records))
        stations["name"] = [record.series.name or station for station, record in records.items()]
        filled = [each.assign(station=station) for station, each in means.items()]
        return build_gauges(stations, pd.concat(filled), source, credit), others

    def _named(self) -> dict[str, _Record]:
        """Records that share an id are numbered. PSMSL's keeps its id, since regions and rates go by it."""
        named, renamed = {}, []
        for rivals in self._by_id.values():
            rivals = sorted(rivals, key=lambda each: (each.origin.format != PSMSL, each.origin.source))
            first, *others = [(each.origin.format == PSMSL, each.origin.source) for each in rivals]
            for number, record in enumerate(rivals, start=1):
                station = record.series.station
                if number > 1 or first in others:
                    station += f"-{number}"
                    while station.casefold() in self._by_id or station in named:
                        station += f"-{number}"
                    datum = f", datum {record.series.datum}" * bool(record.series.datum)
                    renamed.append(f"{record.series.station} is now {station} ({record.origin.label}{datum})")
                named[station] = record
        if renamed:
            log.warning(
                "Records with one id are kept apart, since their datums, positions, formats or sources "
                "differ: %s. Files that state no datum are joined only within one folder, glob or archive.",
                name_some(renamed),
            )
        return named


def _monthly(station: str, record: _Record) -> pd.DataFrame:
    """(month, height_m)."""
    labels = list(record.labels)
    if record.series.monthly:
        rows = _without_repeats(np.concatenate(record.means), station, labels, monthly=True)
        return pd.DataFrame({"month": calendar.from_dates(rows["time"]), "height_m": rows["height_m"]})
    where = Path(labels[0] if len(labels) == 1 else f"{labels[0]} and {len(labels) - 1} more")
    means = [pd.DataFrame({"month": np.empty(0, np.int64), "height_m": np.empty(0)})]
    for rows in _batches(record.spool):
        rows = _without_repeats(_best_ranked(rows), station, labels, monthly=False)
        rows = _without_sparse_months(rows, station, where)
        if np.isfinite(rows["height_m"]).any():
            readings = pd.DataFrame(
                {"station": station, "time": rows["time"].astype("M8[ns]"), "height_m": rows["height_m"]},
                rows["line"],
            )
            means.append(monthly_means(readings, where)[["month", "height_m"]])
    return pd.concat(means).dropna()


def _without_sparse_months(rows: np.ndarray, station: str, where: Path) -> np.ndarray:
    """A lone reading, such as the first of the next year, must not pass for a monthly mean."""
    months = calendar.from_dates(rows["time"])
    distinct, counts = np.unique(months[~np.isnan(rows["height_m"])], return_counts=True)
    if len(sparse := distinct[counts < LEAST_DAYS_OF_MONTH]):
        log.warning(
            "%s: months with under %d whole days are left out: station %s (%s).",
            where,
            LEAST_DAYS_OF_MONTH,
            station,
            calendar.describe(sparse, 4),
        )
    return rows[~np.isin(months, sparse)]


def _batches(spool: Path) -> Iterator[np.ndarray]:
    """Whole years at a time, so that a long record of minutes fits in memory."""
    if not spool.stat().st_size:
        return
    rows = np.memmap(spool, _ROW, "r")
    starts = range(0, len(rows), _ROWS_AT_ONCE)
    years = np.concatenate(
        [rows["time"][at : at + _ROWS_AT_ONCE].astype("M8[Y]").astype("i2") for at in starts]
    )
    distinct, counts = np.unique(years, return_counts=True)
    batch = (np.cumsum(counts) - counts) // _ROWS_AT_ONCE
    for each in np.unique(batch):
        first, last = distinct[batch == each][[0, -1]]
        yield np.asarray(rows[(years >= first) & (years <= last)])


def _best_ranked(rows: np.ndarray) -> np.ndarray:
    if rows["rank"].min() == rows["rank"].max():
        return rows
    ranks = pd.Series(rows["rank"]).where(~np.isnan(rows["height_m"]))
    return rows[rows["rank"] == ranks.groupby(calendar.from_dates(rows["time"])).transform("min").to_numpy()]


def _without_repeats(rows: np.ndarray, station: str, labels: list[str], monthly: bool) -> np.ndarray:
    """In order of time. Files may overlap where they agree."""
    rows = rows[np.lexsort((np.isnan(rows["height_m"]), rows["time"]))]
    again = rows["time"][1:] == rows["time"][:-1]
    differs = again & (np.abs(np.diff(rows["height_m"])) > _SAME_HEIGHT_M)
    # Within a file, a clock that is put back repeats an hour. The averaging judges that.
    for at in np.flatnonzero(differs & (monthly | (np.diff(rows["file"]) != 0)))[:1]:
        files = dict.fromkeys(labels[number] for number in rows["file"][at : at + 2])
        when = rows["time"][at].astype("M8[M]" if monthly else "M8[m]")
        raise InputError(
            f"{' and '.join(files)}: station {station} has two heights for {when}. Remove one"
            + (" of the files, or its overlap with the other." if len(files) > 1 else ".")
        )
    kept = np.ones(len(rows), bool)
    kept[1:] = ~again | differs
    return rows[kept]
