"""Reading gauge records from whatever file the user has."""

import numbers
import zipfile
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import xarray as xr

from seatri.errors import InputError
from seatri.io.gauges.formats.csv import CsvOptions, read_gauge_csv
from seatri.io.gauges.formats.psmsl import read_psmsl
from seatri.io.text.dates import DATE_ORDERS
from seatri.options import parse_choice
from seatri.study.screening import screen_gauges

_DECIMAL_MARKS = {"point": ".", "comma": ","}


def read_gauges(
    path: str | PathLike,
    *,
    stations: str | PathLike | None = None,
    unit: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    missing: Sequence[float] | None = None,
) -> xr.Dataset:
    """Read PSMSL's monthly archive or a CSV file as `height(time, station)` in metres, on raw datums.

    The keywords are for CSV files, and mean what the config keys `data.stations` and so on mean.
    """
    path = Path(path).expanduser()
    if not path.exists():
        raise InputError(f"The gauge file {path} does not exist. Check the path in data.gauges.")
    if path.suffix in (".rlrdata", ".metdata") or path.name == "filelist.txt":
        raise InputError(
            f"{path} is one file of a PSMSL archive. Give the zip, or the folder that holds filelist.txt."
        )
    if path.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise InputError(f"{path} is a spreadsheet. Export it as CSV.")
    if path.is_dir() or path.suffix.lower() == ".zip" or zipfile.is_zipfile(path):
        return read_psmsl(path)
    if missing is not None and not (
        isinstance(missing, list | tuple) and all(isinstance(code, numbers.Real) for code in missing)
    ):
        raise InputError(f"data.missing={missing} is not a list of numbers. Write it as [-99].")
    options = CsvOptions(
        stations=None if stations is None else Path(stations).expanduser(),
        unit=None if unit is None else parse_choice("data.unit", unit, ("m", "cm", "mm", "ft")),
        date_order=None if date_order is None else parse_choice("data.date_order", date_order, DATE_ORDERS),
        decimal=None
        if decimal is None
        else _DECIMAL_MARKS[parse_choice("data.decimal", decimal, list(_DECIMAL_MARKS))],
        encoding=None if encoding is None else str(encoding),
        missing=missing,
    )
    gauges = read_gauge_csv(path, options)
    screen_gauges(gauges)
    return gauges
