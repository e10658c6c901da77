"""The text files of fixed width of the University of Hawaii Sea Level Center (UHSLC).

A header line gives the station's number, name and position, and may recur for each year. It has one layout in
the research-quality archive and another in fast-delivery files. Each line of data starts with the station's
number and a date, and holds half a day of hourly heights, up to twelve daily ones, or six monthly means.

Heights are in mm, and the header's reference offset is added to them. The codes 9999, -9999 and -32767 are
missing. An X after the offset marks heights that have no datum.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from seatri.errors import InputError
from seatri.io.gauges.file import AS_DELIVERED, GaugeFile, usable_m
from seatri.io.gauges.formats import uhslc
from seatri.io.gauges.records import NO_DATUM, Readings, Series
from seatri.units import MM_PER_M

CREDIT = uhslc.CREDIT
# Positions are in degrees and minutes; the archive's header leaves out the point before the tenths.
_ARCHIVE_HEADER = re.compile(
    r"(?P<number>\d{3})(?P<version>[A-Za-z ]) (?P<name>.{18}).* "
    r"(?P<lat>[ \d]\d)(?P<lat_min>\d{3})(?P<ns>[NS]) "
    r"(?P<lon>[ \d]{2}\d)(?P<lon_min>\d{3})(?P<ew>[EW]) (.* (?P<offset>-?\d+)(?P<reference>[RX]) MM)?"
)
_FAST_HEADER = re.compile(
    r"(?P<number>\d{3})(?P<version>)(?P<name>.*?)(\d{4})? +"
    r"LAT= *(?P<lat>\d+) +(?P<lat_min>[\d.]+) *(?P<ns>[NS]) +"
    r"LONG= *(?P<lon>\d+) +(?P<lon_min>[\d.]+) *(?P<ew>[EW])(.*REF= *(?P<offset>-?\d+)(?P<reference>X)?)?"
)
# A line starts at the given half of a day, day of the year, half of a year, or third (eleven days) of a
# month. Each monthly mean is followed by its number of missing days.
_HOURLY = re.compile(r".{11}(\d{4})([ \d]\d)([ \d]\d)([12])(.{60})")
_DAILY = re.compile(r".{10}(\d{4}) ([ \d]{2}\d)J ((?:.{5}){1,12})")
_MONTHLY = re.compile(r".{10}(\d{4}) +([12])((?: +-?\d+ +\d\d?){6})")
_FAST_DAILY = re.compile(r".{11}(\d{4})([ \d]\d)([123]) ((?:.{5}){1,11})")
_MISSING_MM = [9999, -9999, -32767]


def recognises(file: GaugeFile) -> bool:
    return _header(file.head.lstrip().partition("\n")[0]) is not None


def read(file: GaugeFile) -> Iterator[Readings]:
    series, offset_m = Series(""), 0.0
    for lines_above, piece in file.pieces():
        parts: dict[tuple[Series, float], list[tuple[np.ndarray, ...]]] = defaultdict(list)
        for number, line in enumerate(map(str.rstrip, piece.split("\n")), lines_above + 1):
            if not line.strip("9"):  # A line of nines ends a file.
                continue
            may_be_header = "=" in line or not line[-1].isdigit()  # Faster than the patterns.
            header = _header(line) if may_be_header else None
            if header:
                series, offset_m = _series(header, file), int(header["offset"] or 0) / MM_PER_M
                continue
            try:
                product, times, written = _values(line, series.station)
            except ValueError:
                raise InputError(
                    f"{file.label}, line {number}, is no line of UHSLC's sea levels. {AS_DELIVERED}"
                ) from None
            own = replace(series, product=product, monthly=product == "monthly")
            parts[own, offset_m].append((times, written, np.full(len(times), number)))
        for (own, own_offset_m), columns in parts.items():
            times, written, numbers = map(np.concatenate, zip(*columns, strict=True))
            yield Readings(own, times, usable_m(file, written, "mm", _MISSING_MM) + own_offset_m, numbers)


def _header(line: str) -> re.Match[str] | None:
    return _FAST_HEADER.match(line) or _ARCHIVE_HEADER.match(line)


def _series(header: re.Match[str], file: GaugeFile) -> Series:
    """Return the series that a header line describes."""

    def degrees(axis: str, negative: bool) -> float:
        minutes = float(header[f"{axis}_min"]) / (10 if header.re is _ARCHIVE_HEADER else 1)
        return (int(header[axis]) + minutes / 60) * (-1 if negative else 1)

    version = header["version"].strip().upper() or uhslc.number_and_version(file)[1]
    position = degrees("lon", header["ew"] == "W"), degrees("lat", header["ns"] == "S")
    datum = NO_DATUM if header["reference"] == "X" else ""
    return Series(header["number"], header["name"].strip(), *position, datum, version=version)


def _values(line: str, station: str) -> tuple[str, np.ndarray, np.ndarray]:
    """Return the product that a line of data belongs to, its times, and its heights in mm."""
    if not line.startswith(station):
        raise ValueError(line)
    if found := _HOURLY.fullmatch(line):
        year, month, day, half = map(int, found.groups()[:4])
        hours = np.datetime64(f"{year}-{month:02d}-{day:02d}", "h") + 12 * (half - 1) + np.arange(12)
        return "hourly", hours, _fields(found[5])
    if found := _FAST_DAILY.fullmatch(line):
        written, start = _fields(found[4]), np.datetime64(f"{found[1]}-{int(found[2]):02d}")
        days = start.astype("M8[D]") + 11 * (int(found[3]) - 1) + np.arange(len(written))
        in_month = days.astype("M8[M]") == start
        return "daily", days[in_month], written[in_month]
    if found := _DAILY.fullmatch(line):
        written = _fields(found[3])
        days = np.datetime64(found[1], "D") + int(found[2]) - 1 + np.arange(len(written))
        in_year = days.astype("M8[Y]") == np.datetime64(found[1])
        return "daily", days[in_year], written[in_year]
    if found := _MONTHLY.fullmatch(line):
        months = np.datetime64(found[1], "M") + 6 * (int(found[2]) - 1) + np.arange(6)
        return "monthly", months, np.array(found[3].split()[::2], dtype=float)
    raise ValueError(line)


def _fields(text: str) -> np.ndarray:
    """Return the numbers of a text that gives five characters to each."""
    return np.array([int(text[at : at + 5]) for at in range(0, len(text), 5)], dtype=float)
