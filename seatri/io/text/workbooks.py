"""The sheets of a spreadsheet workbook, as comma-separated text whose lines are the sheet's rows."""

import csv
import io
import re
import warnings
import zipfile
from datetime import datetime, time, timedelta
from pathlib import Path

import pandas as pd

from seatri.errors import InputError, first_line

_OLD_EXCEL_START = b"\xd0\xcf\x11\xe0"
_TYPED_DATE = re.compile(r"\d\d?[/.-]\d\d?[/.-](19|20)\d\d\b")


def workbook_engine(path: Path) -> str | None:
    """The library that reads this workbook, or None if it is none. Content decides, and not the name."""
    try:
        with path.open("rb") as file:
            start = file.read(4)
        if start != b"PK\x03\x04":
            return "xlrd" if start == _OLD_EXCEL_START else None
        with zipfile.ZipFile(path) as archive:
            names = set(archive.namelist())
    except OSError:
        return None
    except zipfile.BadZipFile:
        return {".xlsx": "openpyxl", ".xlsm": "openpyxl", ".ods": "odf"}.get(path.suffix.lower())
    return "openpyxl" if "xl/workbook.xml" in names else "odf" if "content.xml" in names else None


def read_sheets(path: Path) -> dict[str, str]:
    """The sheets that are not empty, by name."""
    try:
        with warnings.catch_warnings(action="ignore"), path.open("rb") as file:
            sheets = pd.read_excel(
                file, None, header=None, dtype=object, na_filter=False, engine=workbook_engine(path)
            )
    except ImportError:
        raise InputError(
            f"{path} needs another reader. Save it as .xlsx, or run: pip install 'seatri[spreadsheets]'"
        ) from None
    except Exception as error:  # Each library has errors of its own for a damaged or locked workbook.
        raise InputError(
            f"{path} cannot be opened as a workbook ({first_line(error)}). "
            "Save it again as .xlsx, without a password."
        ) from None
    return {
        str(name): _as_text(cells, sheet_path(path, name)) for name, cells in sheets.items() if cells.size
    }


def sheet_path(path: Path, sheet: object) -> Path:
    """What messages call a sheet."""
    return Path(f"{path} (sheet {sheet})")


def _as_text(cells: pd.DataFrame, path: Path) -> str:
    for _, column in cells.items():
        typed = [at for at, cell in enumerate(column) if isinstance(cell, str) and _TYPED_DATE.match(cell)]
        # Importing with the wrong order converts only the days up to 12, and turns them into months.
        days = [cell.day for cell in column if isinstance(cell, datetime)]
        if typed and len(days) > 1 and max(days) <= 12:
            raise InputError(
                f"{path}, line {typed[0] + 1}: the date {column.iloc[typed[0]]} is text and others are not, "
                "so their days and months may be swapped. Import the column again, in its own date order."
            )
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_spelled, row) for row in cells.to_numpy())
    return text.getvalue()


def _spelled(cell: object) -> str:
    if pd.isna(cell):
        return ""
    if isinstance(cell, datetime):
        # Days are stored as floats, so midnight may come back a moment early.
        return f"{cell + timedelta(seconds=0.5):%Y-%m-%d %H:%M:%S}".removesuffix(" 00:00:00")
    return f"{cell:%H:%M:%S}" if isinstance(cell, time) else " ".join(str(cell).split())
