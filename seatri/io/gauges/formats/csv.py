"""Gauge heights in a plain table, as text or in a workbook: long, wide, or of one station."""

import logging
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from seatri.errors import InputError, name_some
from seatri.io.gauges.averaging import Averager
from seatri.io.gauges.dataset import build_gauges
from seatri.io.gauges.tables.layouts import choose_layout
from seatri.io.gauges.tables.missing import mask_missing_codes
from seatri.io.gauges.tables.options import CsvOptions, parse_options
from seatri.io.gauges.tables.quality import Flags
from seatri.io.gauges.tables.records import Records
from seatri.io.gauges.tables.sense import refuse_climatology, without_constants
from seatri.io.gauges.tables.spool import Spool
from seatri.io.text.dates import TimeReader, has_time
from seatri.io.text.decoding import PIECE_CHARACTERS, text_pieces
from seatri.io.text.headings import roles_in
from seatri.io.text.stations import is_station_header, read_positions, read_station_table
from seatri.io.text.table import Table, has_header, parse_blocks, parse_table
from seatri.io.text.workbooks import read_sheets, sheet_path, workbook_engine
from seatri.progress import progress

log = logging.getLogger(__name__)

_DATE = re.compile(r"\d{4}-\d\d\b|\d\d?[./]\d\d?[./]\d{4}")
_WANTED = "station, longitude, latitude, time and height_m, or with time and one column for each station"


@dataclass(frozen=True)
class _Source:
    """A text file, or one sheet of a workbook."""

    path: Path
    name: str  # The id of its station, if it names none.
    pieces: Callable[[], Iterable[str]]

    def blocks(self) -> Iterator[Table]:
        return parse_blocks(self.pieces(), self.path, _is_header, _WANTED)


def read(path: Path, **keywords: Any) -> tuple[xr.Dataset, dict[str, str]]:
    """The gauges, and the datum that a column gives each station, or else an empty text."""
    options = parse_options(keywords)
    listed = None if options.stations is None else read_station_table(options.stations, options.encoding)
    if workbook_engine(path):
        sources, listed = _sheets(path, listed)
    else:
        sources = [_Source(path, path.stem, partial(text_pieces, path, "data.gauges", options.encoding))]
    records, flags = Records(path, listed, options.stations or path), Flags()
    blocks = path.stat().st_size // PIECE_CHARACTERS + 1 if path.is_file() else 1
    try:
        with tempfile.TemporaryFile() as file:
            spool, description = Spool(file), path.name
            for source in sources:
                times, layout = TimeReader(source.blocks, options.date_order), None
                for table in progress(source.blocks(), f"Reading {path.name}", blocks):
                    if layout is None:
                        layout = choose_layout(table, source.name, records, flags, options)
                        description += " ".join([source.name, table.preamble, *table.headings])
                    spool.add(layout.read(table, times.read(table)))
            stations = records.stations()
            means = _monthly_means(spool, stations.index, flags, path, options)
    except OSError as error:
        raise InputError(
            f"{path} could not be sorted in {tempfile.gettempdir()} ({error.strerror}). "
            "Set TMPDIR to a folder with free space."
        ) from None
    refuse_climatology(means, description, path)
    return build_gauges(stations, means, path.name), stations["datum"].to_dict()


def _is_header(headings: list[str]) -> bool:
    """A line such as `Start date, 2000-01-01` is a note above the header."""
    return has_time(roles_in(headings)) and not (len(headings) == 2 and _DATE.match(headings[1]))


def _sheets(path: Path, listed: pd.DataFrame | None) -> tuple[list[_Source], pd.DataFrame | None]:
    """The sheets of heights, and the table of stations, which another sheet may hold."""

    def lists_stations(headings: list[str]) -> bool:
        return is_station_header(headings) and not (_is_header(headings) and "height" in roles_in(headings))

    texts, skipped = {}, []
    for name, text in read_sheets(path).items():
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
        _Source(sheet_path(path, name), name if named else path.stem, partial(list, [text]))
        for name, text in texts.items()
    ], listed


def _monthly_means(
    spool: Spool, ids: pd.Index, flags: Flags, path: Path, options: CsvOptions
) -> pd.DataFrame:
    is_bad, averager, ranges = flags.are_bad(path), Averager(path), []
    cuts = spool.cuts()
    for readings in progress(spool.batches(cuts), f"Averaging {path.name}", len(cuts) - 1):
        readings["station"] = pd.Categorical.from_codes(readings["record"], ids)
        readings["written"] = readings["written"].mask(is_bad[readings["flags"]])
        readings["height_m"] = mask_missing_codes(readings, path, options.missing)
        ranges.append(readings.groupby("station", observed=True)["height_m"].agg(["min", "max", "count"]))
        averager.add(readings)
    whole = (
        pd.concat(ranges).groupby(level=0, observed=True).agg({"min": "min", "max": "max", "count": "sum"})
    )
    return without_constants(averager.means(), whole, path)
