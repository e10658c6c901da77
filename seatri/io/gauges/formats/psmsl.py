"""The monthly files of the Permanent Service for Mean Sea Level (PSMSL): its archive, or single stations.

A file such as 61.rlrdata is named for its station's id, and has a row for each month:

    2015.4583;  7012; 0;000

A row has the decimal year of mid-month, the height in mm, the missing days and a flag. A height of -99999 is
missing, and one whose flag ends in 1 ("attention") is dropped. The station list, filelist.txt, has the rows
`id; latitude; longitude; name; coastline; code; flag`. The metric set (.metdata) has no datum control, and is
warned of. The annual set is refused.
"""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from seatri import months as calendar
from seatri.errors import InputError, name_some
from seatri.io import limits
from seatri.io.gauges.dataset import build_gauges
from seatri.io.gauges.file import GaugeFile
from seatri.io.gauges.records import Readings, Series
from seatri.io.packing import Source
from seatri.io.text.dates import ROUNDING_MONTHS
from seatri.io.text.decoding import text_pieces
from seatri.io.text.rows import split_numbers
from seatri.notices import Log
from seatri.units import MM_PER_M

log = Log(__name__)

STATION_LIST = "filelist.txt"
CREDIT = (
    "Permanent Service for Mean Sea Level, Tide Gauge Data; "
    "Holgate et al. (2013), doi:10.2112/JCOASTRES-D-12-00175.1"
)
_EXTRACTION_NOTE = "extracted_from_database"
_EXTRACTION_DATE = re.compile(rb"\d\d? [A-Z][a-z]{2} \d{4}")
_MISSING_MM = -99999
_RECORD_SUFFIXES = (".rlrdata", ".metdata")
# The archive has these notes beside its records.
_OWN_NOTES = re.compile(
    r"\b(docu\W|\w*(ellipsoidal_links|extracted_from|mtl_msl)|psmsl\.hel|reference\.txt|rlr_info\W)"
)
_RECORD_LINE = r"\A\s*\d{4}(\.\d+)?; *-?\d+; *(\d+|[YN]); *[01]{3} *$"
_NO_DATUM_CONTROL = (
    "is of PSMSL's metric set, which has no datum control: a station's zero may jump. "
    "Use the RLR set for trends."
)


def recognises(file: GaugeFile) -> bool:
    return file.source.name.endswith(_RECORD_SUFFIXES) or file.has(_RECORD_LINE)


def read(file: GaugeFile) -> Iterator[Readings]:
    """Read one station's file, outside the archive."""
    number = re.match(r"\d+(?!\w)", file.source.name)
    if not number:
        raise InputError(f"{file.label} does not say which station it is. Name it by PSMSL's id: 61.rlrdata.")
    station, is_metric = str(int(number[0])), ".metdata" in file.source.name
    if is_metric:
        file.warn(_NO_DATUM_CONTROL)
    table = _read_records({station: file.source}, file.source)
    series = Series(station, datum="metric" if is_metric else "RLR", product="loose", monthly=True)
    yield Readings(series, calendar.to_dates(table["month"].to_numpy()), table["height_m"].to_numpy())


def is_member(file: Source) -> bool:
    """Say whether a file is one that the archive's reader needs: the station list or a record."""
    return file.name == STATION_LIST or file.name.endswith(_RECORD_SUFFIXES)


def is_archive(files: list[Source]) -> bool:
    """Say whether these files have both PSMSL's station list and its records, none of them compressed."""
    own = [file for file in files if is_member(file)]
    has_both = {file.name == STATION_LIST for file in own} == {True, False}
    return has_both and all(str(file).endswith((STATION_LIST, *_RECORD_SUFFIXES)) for file in own)


def station_list_near(record: Source, lists: list[Source]) -> Source | None:
    """Find the station list beside a record or its folder, or else among its archive's `lists`."""
    if not record.name.endswith(_RECORD_SUFFIXES):
        return None
    if record.inner_names:
        return lists[0] if lists else None
    folders = (record.path.parent, record.path.absolute().parent.parent)
    paths = (
        folder / f"{STATION_LIST}{suffix}" for folder in folders for suffix in ("", ".gz", ".bz2", ".xz")
    )
    return next((replace(record, path=path) for path in paths if path.is_file()), None)


def read_archive(archive: Source, files: list[Source]) -> xr.Dataset:
    """Read the archive, which has these files. Values that are flagged for attention are dropped."""
    lists = [file for file in files if file.name == STATION_LIST]
    if len(lists) != 1:
        raise InputError(
            f"{archive} holds {len(lists)} files named filelist.txt. "
            "Give one PSMSL monthly archive: rlr_monthly.zip, or the folder it unpacks to."
        )
    stations = read_station_list(lists[0])
    own = [file for file in files if file.name.endswith(_RECORD_SUFFIXES)]
    records = {file.name.rpartition(".")[0]: file for file in own}
    if len(records) < len(own):
        raise InputError(f"{archive} holds two data files for one station. Unpack each archive on its own.")
    if absent := [station for station in stations.index if station not in records]:
        log.warning("%s lists stations that have no data file: %s.", archive, name_some(absent))
    unlisted = [records.pop(station).name for station in sorted(records.keys() - set(stations.index))]
    if unlisted:
        log.warning("%s has data files that filelist.txt lacks, left out: %s.", archive, name_some(unlisted))
    is_metric = any(file.name.endswith(".metdata") for file in own)
    if is_metric:
        log.warning("%s %s", archive, _NO_DATUM_CONTROL)
    if others := [file.name for file in files if not is_member(file) and not _OWN_NOTES.search(str(file))]:
        log.warning(
            "%s is read as PSMSL's archive, without %s. List other gauge files as further sources.",
            *(archive, name_some(others)),
        )
    credit = f"{CREDIT}; {_edition(files, is_metric)}"
    return build_gauges(stations, _read_records(records, archive), archive.name, credit)


def _edition(files: list[Source], is_metric: bool) -> str:
    """Name the archive's set, and the day of its extraction, which PSMSL asks its users to cite."""
    name = "metric set" if is_metric else "RLR set"
    note = next((file.start() for file in files if file.name == _EXTRACTION_NOTE), b"")
    date = _EXTRACTION_DATE.search(note)
    return f"{name}, extracted {date[0].decode()}" if date else name


def read_station_list(file: Source) -> pd.DataFrame:
    """Return the name, longitude, latitude and `flagged` of each station in filelist.txt, by its id."""
    rows = {}
    for number, line in enumerate(_text_of(file).split("\n"), start=1):
        if not line.strip():
            continue
        try:
            station, latitude, longitude, *name, _, _, flag = (field.strip() for field in line.split(";"))
            rows[str(int(station))] = (";".join(name), float(longitude), float(latitude), flag == "Y")
        except ValueError:
            raise InputError(
                f"{file}, line {number}, is not 'id; latitude; longitude; name; coast; code; flag'. "
                "Download the archive again."
            ) from None
    return pd.DataFrame.from_dict(rows, orient="index", columns=["name", "longitude", "latitude", "flagged"])


def _text_of(file: Source) -> str:
    return "".join(text_pieces(file, quiet=True))


def _read_records(files: dict[str, Source], archive: Source) -> pd.DataFrame:
    """Return the columns station, month and height_m. One table of all files parses much faster than each."""
    sources, texts, size = list(files.values()), [], limits.TextSize(archive, streamed=False)
    for source in sources:
        texts.append(_text_of(source))
        size.add(texts[-1])
    numbers, lines = split_numbers("\n".join(texts), ";", 4)
    file_of_row = np.searchsorted(np.cumsum([text.count("\n") + 1 for text in texts]), lines)
    numbers[np.isinf(numbers)] = np.nan
    year, height_mm, _, flag = numbers
    months = np.floor(12 * year)
    is_mid_month = np.abs(12 * year - months - 0.5) < ROUNDING_MONTHS
    is_in_range = (year >= calendar.FIRST_YEAR) & (year <= calendar.LAST_YEAR)
    is_valid = is_mid_month & is_in_range & np.isfinite(numbers).all(axis=0)
    if not is_valid.all():
        at = is_valid.argmin()
        fields = [field.strip() for field in "\n".join(texts).split("\n")[lines[at] - 1].split(";")]
        if len(fields) == 4 and fields[0].isdecimal():
            raise InputError(
                f"{archive} is of PSMSL's annual set. Download the monthly one, rlr_monthly.zip."
            )
        raise InputError(
            f"{sources[file_of_row[at]]} has the line {';'.join(fields)!r}, which is not "
            "'decimal year of mid-month; height in mm; missing days; flag'. Download it again."
        )
    months = months.astype(np.int64)
    station_months = pd.Index(file_of_row * (months.max(initial=0) + 1) + months)
    if station_months.has_duplicates:
        at = station_months.duplicated().argmax()
        raise InputError(
            f"{sources[file_of_row[at]]} gives {calendar.label(months[at])} twice. Remove one of the lines."
        )
    is_usable = (height_mm != _MISSING_MM) & (np.fmod(flag, 10) == 0)
    stations = pd.Categorical.from_codes(file_of_row, list(files))
    heights_m = np.where(is_usable, height_mm / MM_PER_M, np.nan)
    return pd.DataFrame({"station": stations, "month": months, "height_m": heights_m})
