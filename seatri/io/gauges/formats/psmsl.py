"""The monthly files of the Permanent Service for Mean Sea Level: its whole archive, or single stations."""

import io
import logging
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePath, PurePosixPath

import numpy as np
import pandas as pd
import xarray as xr

from seatri import months as calendar
from seatri.errors import InputError, name_some
from seatri.io.gauges.dataset import build_gauges
from seatri.io.gauges.file import GaugeFile
from seatri.io.gauges.records import Readings, Series

log = logging.getLogger(__name__)

STATION_LIST = "filelist.txt"
CREDIT = (
    "Permanent Service for Mean Sea Level, Tide Gauge Data; "
    "Holgate et al. (2013), doi:10.2112/JCOASTRES-D-12-00175.1"
)
_MISSING_MM = -99999
_BYTE_ORDER_MARK = b"\xef\xbb\xbf"
_RECORD_SUFFIXES = (".rlrdata", ".metdata")
_RECORD_LINE = r"\A\s*\d{4}(\.\d+)?; *-?\d+; *(\d+|[YN]); *[01]{3} *$"
_NO_DATUM_CONTROL = (
    "is of PSMSL's metric set, which has no datum control: a station's zero may jump. "
    "Use the RLR set for trends."
)


def recognises(file: GaugeFile) -> bool:
    return is_record(file.path) or file.has(_RECORD_LINE)


def read(file: GaugeFile) -> Iterator[Readings]:
    """One station's file, outside the archive."""
    if not (number := re.match(r"\d+(?!\w)", file.path.name)):
        raise InputError(f"{file.label} does not say which station it is. Name it by PSMSL's id: 61.rlrdata.")
    station, is_metric = str(int(number[0])), ".metdata" in file.path.name
    if is_metric:
        file.warn(_NO_DATUM_CONTROL)
    text = "".join(line for _, lines in file.lines() for line in lines)
    table = _parse_records({station: text.encode()}, {station: file.label}, file.label)
    series = Series(station, datum="metric" if is_metric else "RLR", product="loose", monthly=True)
    yield Readings(series, calendar.to_dates(table["month"].to_numpy()), table["height_m"].to_numpy())


def archive_files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    return sorted(file for file in path.rglob("*") if is_member(file))


def read_psmsl(path: Path) -> xr.Dataset:
    """Read the archive. Values flagged for attention are dropped."""
    contents = _read_members(path)
    lists = [name for name in contents if name.endswith("filelist.txt")]
    if len(lists) != 1:
        raise InputError(
            f"{path} holds {len(lists)} files named filelist.txt. "
            "Give one PSMSL monthly archive: rlr_monthly.zip, or the folder it unpacks to."
        )
    stations = parse_station_list(contents.pop(lists[0]), f"{path}: {lists[0]}")
    names = {PurePosixPath(name).stem: name for name in contents}
    if len(names) < len(contents):
        raise InputError(f"{path} holds two data files for one station. Unpack each archive on its own.")
    if absent := [station for station in stations.index if station not in names]:
        log.warning("%s lists stations that have no data file: %s.", path, name_some(absent))
    if unlisted := [name for station, name in names.items() if station not in stations.index]:
        log.warning("%s has data files that filelist.txt lacks, left out: %s.", path, name_some(unlisted))
    if any(name.endswith(".metdata") for name in contents):
        log.warning("%s %s", path, _NO_DATUM_CONTROL)
    records = {station: contents[name] for station, name in names.items() if station in stations.index}
    labels = {station: f"{path}: {name}" for station, name in names.items()}
    return build_gauges(stations, _parse_records(records, labels, str(path)), path.name, CREDIT)


def is_record(file: PurePath) -> bool:
    return file.suffix in _RECORD_SUFFIXES


def is_member(file: PurePath) -> bool:
    """Whether an archive's reader needs this file; hidden ones, as macOS adds to a zip, are passed over."""
    return not file.name.startswith(".") and (file.name == STATION_LIST or is_record(file))


def _read_members(path: Path) -> dict[str, bytes]:
    if path.is_dir():
        return {file.relative_to(path).as_posix(): file.read_bytes() for file in archive_files(path)}
    try:
        with zipfile.ZipFile(path) as archive:
            return {name: archive.read(name) for name in archive.namelist() if is_member(PurePosixPath(name))}
    except (zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise InputError(f"{path} is damaged or cut short ({error}). Download it again.") from None
    except RuntimeError:
        raise InputError(
            f"{path} has a password or an unusual compression. Unpack it, and give the folder."
        ) from None


def parse_station_list(content: bytes, where: str) -> pd.DataFrame:
    try:
        text = content.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("latin-1")
    rows = {}
    for number, line in enumerate(text.split("\n"), start=1):
        if not line.strip():
            continue
        try:
            station, latitude, longitude, *name, _, _, flag = (field.strip() for field in line.split(";"))
            rows[str(int(station))] = (";".join(name), float(longitude), float(latitude), flag == "Y")
        except ValueError:
            raise InputError(
                f"{where}, line {number}, is not 'id; latitude; longitude; name; coast; code; flag'. "
                "Download the archive again."
            ) from None
    return pd.DataFrame.from_dict(rows, orient="index", columns=["name", "longitude", "latitude", "flagged"])


def _parse_records(records: dict[str, bytes], labels: dict[str, str], source: str) -> pd.DataFrame:
    """Parse all stations as one table, which is many times faster than one by one."""
    texts = [content.removeprefix(_BYTE_ORDER_MARK) for content in records.values()]
    counts = [text.count(b";") // 3 for text in texts]
    table = _parse_text(b"\n".join(texts), sum(counts))
    if table is None:  # Splitting into lines is slow, so it is left for odd blank lines and for faults.
        lines = {station: _lines(content) for station, content in records.items()}
        table = _parse_lines([line for station_lines in lines.values() for line in station_lines])
    if table is None:
        station = next(station for station in lines if _parse_lines(lines[station]) is None)
        if any(b"." not in line.split(b";")[0] and line.count(b";") == 3 for line in lines[station][:1]):
            raise InputError(f"{source} is of PSMSL's annual set. Download the monthly one, rlr_monthly.zip.")
        line = next(line for line in lines[station] if _parse_lines([line]) is None)
        raise InputError(
            f"{labels[station]} has the line {line.decode('latin-1').strip()!r}, which is not "
            "'decimal year of mid-month; height in mm; missing days; flag'. Download it again."
        )
    year, height_mm, _, flag = table.T
    station_number = np.repeat(np.arange(len(records)), counts)
    month = np.floor(year * 12).astype(np.int64)
    keys = np.sort(station_number * 10**6 + month)
    for key in keys[1:][keys[1:] == keys[:-1]][:1]:
        name, twice = labels[list(records)[key // 10**6]], calendar.label(key % 10**6)
        raise InputError(f"{name} gives {twice} twice. Remove one of the lines.")
    usable = (height_mm != _MISSING_MM) & (flag % 10 == 0)
    return pd.DataFrame(
        {
            "station": pd.Categorical.from_codes(station_number, list(records)),
            "month": month,
            "height_m": np.where(usable, height_mm / 1000, np.nan),
        }
    )


def _lines(content: bytes) -> list[bytes]:
    return list(filter(bytes.strip, content.removeprefix(_BYTE_ORDER_MARK).splitlines()))


def _parse_lines(lines: list[bytes]) -> np.ndarray | None:
    return _parse_text(b"\n".join(lines), len(lines))


def _parse_text(text: bytes, line_count: int) -> np.ndarray | None:
    """(lines, 4), or None if any line is not a monthly record."""
    if not text:
        return np.empty((0, 4))
    try:
        table = pd.read_csv(io.BytesIO(text), sep=";", header=None, dtype=float, na_filter=False).to_numpy()
    except ValueError:
        return None
    if table.shape != (line_count, 4) or not np.isfinite(table).all():
        return None
    year = table[:, 0]
    valid = (np.abs(year * 12 % 1 - 0.5) < 0.1) & (year >= calendar.FIRST_YEAR) & (year <= calendar.LAST_YEAR)
    return table if valid.all() else None
