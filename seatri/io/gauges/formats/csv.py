"""Gauge heights in a plain table, as text or in a workbook: the format of files that no other recognises.

A long table has a row for each reading, under headings such as these:

    station,longitude,latitude,time,height_m
    Cuxhaven,8.72,53.87,2015-06,7.012

A wide table has a time and a column for each station of data.stations. A table of one station may give its id
and position in comments above the header. The separator, the decimal mark, the spelling of dates and the
meaning of flags are detected, and what stays ambiguous is refused. The unit must be in the file or in
data.unit. Readings finer than monthly are averaged, in each file by itself.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from seatri.errors import InputError, name_some
from seatri.io.gauges.averaging import Averager
from seatri.io.gauges.collection import Spool, spooling
from seatri.io.gauges.dataset import build_gauges
from seatri.io.gauges.file import GaugeFile
from seatri.io.gauges.records import NO_DATUM, GaugeOptions
from seatri.io.gauges.tables.height_headings import names_height
from seatri.io.gauges.tables.heights import (
    Flags,
    HeightRanges,
    height_candidates,
    mask_missing_codes,
    refuse_climatology,
)
from seatri.io.gauges.tables.layouts import Records, choose_layout
from seatri.io.packing import Source
from seatri.io.text.dates import TimeReader, has_time
from seatri.io.text.decoding import PIECE_CHARACTERS, text_pieces
from seatri.io.text.headings import roles_in
from seatri.io.text.stations import is_station_header, read_positions, read_station_table
from seatri.io.text.table import (
    Table,
    has_header,
    parse_blocks,
    parse_table,
    read_sheets,
    sheet_path,
    workbook_engine,
)
from seatri.notices import Log
from seatri.progress import progress

log = Log(__name__)

_DATE = re.compile(r"\d{4}-\d\d\b|\d\d?[./]\d\d?[./]\d{4}")
_WANTED = "station, longitude, latitude, time and height_m, or with time and one column for each station"


@dataclass(frozen=True)
class _Sheet:
    """A text file, or one sheet of a workbook."""

    path: Path
    name: str  # The id of the sheet's station, if the sheet names none.
    pieces: Callable[[], Iterable[str]]

    def blocks(self) -> Iterator[Table]:
        return parse_blocks(self.pieces(), self.path, _is_header, _WANTED)


def read(file: GaugeFile, name: str) -> tuple[xr.Dataset, tuple[str, ...]]:
    """Return the gauges, and the datum that the file states for each. `name` is for an unnamed station."""
    path, options = Path(file.label), file.options
    listed = None if options.stations is None else read_station_table(options.stations, options.encoding)
    if workbook_engine(file.source):
        sheets, listed = _sheets(file.source, name, listed)
    else:
        sheets = [_Sheet(path, name, partial(text_pieces, file.source, options.encoding, streamed=True))]
    records, flags = Records(path, listed, options.stations or path), Flags()
    description, stated_datum = file.source.name, file.field(r"# *(?:vertical[ _])?datum *[:=]")
    block_count = file.source.path.stat().st_size // PIECE_CHARACTERS + 1
    with spooling(written="f8", to_m="f8", flags="i4", line="i8") as spool:
        for sheet in sheets:
            times, layout = TimeReader(sheet.blocks, options.date_order), None
            for table in progress(sheet.blocks(), f"Reading {path.name}", block_count):
                if layout is None:
                    layout = choose_layout(table, sheet.name, records, flags, options)
                    description += " ".join([sheet.name, table.preamble, *table.headings])
                spool.add(layout.read(table, times.read(table)), path)
                # UHSLC's tables mark heights without a datum by an X in this column.
                if "reference_code" in table.headings:
                    codes = table.cells[table.headings.index("reference_code")]
                    stated_datum = NO_DATUM if (codes == "X").any() else stated_datum
        stations = records.stations()
        means = _monthly_means(spool, stations.index.tolist(), flags, path, options)
    refuse_climatology(means, description, path)
    gauges = build_gauges(stations, means, file.source.name)
    datums = stations["datum"][gauges["station"].values]
    return gauges, tuple(_both_datums(stated_datum, datum) for datum in datums)


def _both_datums(of_file: str, of_record: str) -> str:
    return of_file if of_file.upper() == of_record else f"{of_file} {of_record}".strip()


def _is_header(headings: list[str]) -> bool:
    """Say whether a line has a time among its headings, and is no note such as `Start date, 2000-01-01`."""
    if len(headings) == 2 and names_height(headings[1]):
        return has_time(roles_in(headings[:1]))
    return has_time(roles_in(headings)) and not (len(headings) == 2 and _DATE.match(headings[1]))


def _sheets(
    source: Source, stem: str, listed: pd.DataFrame | None
) -> tuple[list[_Sheet], pd.DataFrame | None]:
    """Return the sheets of heights, and the table of stations, which another sheet may hold."""
    path = Path(str(source))

    def lists_stations(headings: list[str]) -> bool:
        return is_station_header(headings) and not (_is_header(headings) and height_candidates(headings))

    texts, skipped = {}, []
    for name, text in read_sheets(source).items():
        if listed is None and has_header(text, path, lists_stations):
            listed = read_positions(parse_table(text, sheet_path(path, name), lists_stations, "stations"))
        elif has_header(text, path, _is_header) and not has_header(text, path, lists_stations):
            texts[name] = text
        else:
            skipped.append(name)
    if not texts:
        raise InputError(f"{path} has no sheet with {_WANTED}. Add such a header above the values.")
    if skipped:
        log.warning("%s: sheets %s have no table of heights; left out.", path, name_some(skipped))
    # Sheets named for years are parts of one station's record.
    named = len(texts) > 1 and not all(re.fullmatch(r"(18|19|20)\d\d", name) for name in texts)
    return [
        _Sheet(sheet_path(path, name), name if named else stem, partial(list, [text]))
        for name, text in texts.items()
    ], listed


def _monthly_means(
    spool: Spool, ids: list[str], flags: Flags, path: Path, options: GaugeOptions
) -> pd.DataFrame:
    """Drop the bad and missing readings, and return the columns station, month and height_m."""
    is_bad, averager, ranges = flags.are_bad(path), Averager(path, ids), HeightRanges(ids)
    for batch in spool.batches(f"Averaging {path.name}"):
        batch["written"][is_bad[batch["flags"]]] = np.nan
        heights_m = mask_missing_codes(batch, ids, path, options.missing)
        ranges.add(batch["record"], heights_m)
        averager.add(batch["record"], batch["time"], heights_m, batch["line"])
    return ranges.without_constants(averager.means(), path)
