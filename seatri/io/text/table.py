"""Reading a text file or a workbook as a table of strings, by finding its header and its separator.

A workbook's sheets are first turned into comma-separated text, with a line for each row.
"""

import csv
import io
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from itertools import chain, islice
from pathlib import Path

import numpy as np
import pandas as pd

from seatri.errors import InputError, first_line
from seatri.io.limits import MOST_COLUMNS, MOST_LINES
from seatri.io.packing import ZIP_STARTS, Source
from seatri.io.text.decoding import text_pieces
from seatri.io.text.headings import METRES_PER_UNIT, list_headings, roles_in, split_unit, unit_named
from seatri.io.text.rows import split_fields, split_rows
from seatri.notices import Log
from seatri.triangulation.candidates import MOST_POINTS

log = Log(__name__)

IsHeader = Callable[[list[str]], bool]  # A test of whether a line's fields are the wanted header.
_SEPARATORS = (",", ";", "\t", "|", " ")
_MOST_LINES_ABOVE_HEADER = 200
_MOST_TIME_COLUMNS = 6  # A time takes most columns when it is split from the year to the second.
_LOOKAHEAD_CHARACTERS = 200_000  # The first row of data is sought within this distance below a header.
_MOST_LINES_IN_A_ROW = 20  # Quoted cells with line breaks spread a row over at most this many lines.
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|]) *"(?:[^"]|"")*+\Z')
SHEET_BREAK = "\0"  # The separator of a workbook's sheets. Decoded text never holds it.
_SUMMARY = re.compile(r"(grand )?(totals?|sum|mean|average):?", re.IGNORECASE)

_OLD_EXCEL_START = b"\xd0\xcf\x11\xe0"
_ENGINE_OF_SUFFIX = {".xlsx": "openpyxl", ".xlsm": "openpyxl", ".ods": "odf"}
_TYPED_DATE = re.compile(r"\d\d?[/.-]\d\d?[/.-](19|20)\d\d\b")


@dataclass(frozen=True)
class Table:
    """A table of strings, or one block of the rows of a long table."""

    path: Path
    headings: list[str]
    cells: pd.DataFrame  # Columns numbered from zero, and rows indexed by their line number.
    separator: str
    preamble: str = ""  # The titles and comments above the header.

    def error(self, column: int, faulty: pd.Series | np.ndarray, fault: str) -> InputError:
        """Return an error that quotes the column's first `faulty` cell, followed by the text `fault`."""
        at = int(np.asarray(faulty, dtype=bool).argmax())
        line, text = self.cells.index[at], self.cells[column].iloc[at][:200]
        return InputError(f"{self.path}, line {line}: {self.headings[column]} is {text!r}, {fault}")


def distinct(texts: pd.Series) -> tuple[np.ndarray, list[str]]:
    """Return each cell's index among the distinct texts, and those texts, so that each is parsed once."""
    codes, spellings = pd.factorize(texts)
    return codes, spellings.to_numpy(dtype=object).tolist()


def map_distinct(texts: pd.Series, convert: Callable[[str], object]) -> pd.Series:
    """Return the converted cells. Each distinct text is converted once, which is fast for long columns."""
    codes, spellings = distinct(texts)
    return pd.Series(np.array(list(map(convert, spellings)), object)[codes], texts.index)


def read_text(path: Path, key: str, encoding: str | None = None, quiet: bool = False) -> str:
    """Return the text of a file, or of all sheets of a workbook. `key` is the file's config key."""
    source = Source(path, key=key)
    if workbook_engine(source):
        return SHEET_BREAK.join(read_sheets(source).values())
    return "".join(text_pieces(source, encoding, quiet))


def refuse_many_rows(text: str, path: Path, most_rows: int) -> None:
    """Refuse a text that has too many rows, without splitting it. Lines above a header are allowed for."""
    most_lines = most_rows + _MOST_LINES_ABOVE_HEADER
    if text.count("\n") > most_lines and next(islice(re.finditer(r"\w.*", text), most_lines, None), None):
        raise InputError(
            f"{path} has more rows than the limit of {most_rows:,}. Keep only those of your region."
        )


def distinct_rows(table: Table, columns: list[int]) -> tuple[np.ndarray, pd.DataFrame]:
    """Group the rows that agree in these columns. Return each row's group, and each group's first row."""
    groups = np.zeros(len(table.cells), np.int64)
    for column in columns:
        codes, texts = pd.factorize(table.cells[column])
        groups = pd.factorize(groups * len(texts) + codes)[0]
    return groups, table.cells.iloc[np.unique(groups, return_index=True)[1]]


def has_header(text: str, path: Path, is_header: IsHeader) -> bool:
    """Say whether the text, or any of its sheets, has a header that `is_header` accepts."""
    return any(_find_header(sheet, path, is_header) for sheet in text.split(SHEET_BREAK))


def parse_table(
    text: str, path: Path, is_header: IsHeader, wanted: str, most_rows: int = MOST_LINES
) -> Table:
    """Return the table below the first line that `is_header` accepts. Errors call that header `wanted`."""
    if SHEET_BREAK in text:
        sheets = [sheet for sheet in text.split(SHEET_BREAK) if has_header(sheet, path, is_header)]
        if len(sheets) > 1:
            raise InputError(f"{path} has {len(sheets)} sheets with {wanted}. Keep only the one you mean.")
        if not sheets:
            raise _no_header(text, path, wanted)
        (text,) = sheets
    refuse_many_rows(text, path, most_rows)
    (table,) = parse_blocks([text], path, is_header, wanted)
    return table


def parse_blocks(pieces: Iterable[str], path: Path, is_header: IsHeader, wanted: str) -> Iterator[Table]:
    """Yield a table for each piece of a long text, all with the header that the first piece has."""
    pieces = iter(pieces)
    text = next(pieces, "")
    header = _find_header(text, path, is_header)
    if header is None:
        raise _no_header(text, path, wanted)
    written, separator, preamble, start = header
    headings, lines_above, found = None, text.count("\n", 0, start), False
    for piece in chain([text[start:]], pieces):
        cells = split_rows(piece, path, written, separator, lines_above)
        lines_above += piece.count("\n")
        if headings is None and len(cells):
            headings, first = written, cells.iloc[0].tolist()
            if not any(character.isdigit() for character in "".join(first)):
                # A first row without digits gives the units, as in the tables of ERDDAP servers.
                headings = [_with_unit(name, unit, path) for name, unit in zip(written, first, strict=True)]
                cells = cells.iloc[1:]
        if (
            len(cells) > 1
            and _SUMMARY.fullmatch(cells.iloc[-1, 0])
            and cells.iloc[-2, 0] != cells.iloc[-1, 0]
        ):
            log.warning("%s, line %d: the row '%s' is left out.", path, cells.index[-1], cells.iloc[-1, 0])
            cells = cells.iloc[:-1]
        if headings and len(cells):
            found = True
            yield Table(path, headings, cells, separator, preamble)
    if not found:
        raise InputError(f"{path} has a header and no values. Check that it is the file you meant.")


def _find_header(text: str, path: Path, is_header: IsHeader) -> tuple[list[str], str, str, int] | None:
    """Return the headings, the separator, the text above the header, and the offset of the text below it."""
    for start, end in islice(_lines(text), _MOST_LINES_ABOVE_HEADER):
        line = text[start:end]
        if line.lstrip().startswith(("{", "<", "[{")):  # JSON and XML may hold the words of a header too.
            continue
        line = _whole_row(text, start, end)
        end = start + len(line)
        for separator in _SEPARATORS:
            # Counting first spares the splitting of a huge line.
            count = line.count(separator) + 1
            headings = split_fields(line.lstrip("#"), separator) if count <= MOST_COLUMNS else []
            count = len(headings) or count
            if count > MOST_POINTS + _MOST_TIME_COLUMNS:
                raise InputError(
                    f"{path} has {count:,} columns, and the limit is {MOST_POINTS:,} stations. "
                    "Keep only those of your region."
                )
            if (
                len(headings) > 1
                and is_header(headings)
                and _is_followed_by_data(text, end, separator, is_header, headings)
            ):
                return headings, separator, text[:start], end
    return None


def _lines(text: str, start: int = 0) -> Iterator[tuple[int, int]]:
    """Yield the offsets at which each line starts and ends, with its line break."""
    while start < len(text):
        end = text.find("\n", start) + 1 or len(text)
        yield start, end
        start = end


def _whole_row(text: str, start: int, end: int) -> str:
    """Return a line, together with the next ones if a quoted cell goes on in them and closes there."""
    ends = chain([end], (later for _, later in _lines(text, end)))
    rows = (text[start:later] for later in islice(ends, _MOST_LINES_IN_A_ROW))
    return next(
        (row for row in rows if row.count('"') % 2 == 0 or not _OPEN_QUOTE.search(row)), text[start:end]
    )


def headings_seen(text: str) -> str:
    """Return a sentence that lists the fields of the line that is most like a header, or else nothing."""
    start = text[:_LOOKAHEAD_CHARACTERS].replace(SHEET_BREAK, "\n")
    lines = [line for line in start.split("\n")[:_MOST_LINES_ABOVE_HEADER] if re.search(r"\w", line)]
    best: tuple[tuple[bool, int, int], list[str]] = ((False, -1, 0), [])
    for line, below in zip(lines, [*lines[1:], *lines[-1:]], strict=True):
        separator = max(_SEPARATORS[:-1], key=line.count) if re.search(r"[,;\t|]", line) else " "
        fields, values = split_fields(line.lstrip("#"), separator), split_fields(below, separator)
        has_numbers = any(re.fullmatch(r"[-+.,\d]+", field) for field in fields)
        likeness = (len(fields) == len(values) and not has_numbers, len(roles_in(fields)), len(fields))
        best = max(best, (likeness, fields), key=lambda pair: pair[0])
    return f" Its headings seem to be {list_headings(best[1])}." if best[1] else ""


def _no_header(text: str, path: Path, wanted: str) -> InputError:
    """Return the error for a text without a header, which names what the file is if that can be told."""
    start = text[:200].lstrip().lower()
    if start.startswith(("<!doctype html", "<html")):
        return InputError(f"{path} is a web page, and no table. Download the data file that it links to.")
    if start.startswith(("<", "{", "[")):
        language = "XML" if start[0] == "<" else "JSON"
        return InputError(f"{path} is {language}, and no table. Export it as CSV.")
    if start.startswith("version https://git-lfs"):
        return InputError(f"{path} only points to a file in Git LFS. Run git lfs pull.")
    return InputError(
        f"{path} has no header with {wanted}.{headings_seen(text)} Put such a header above the values."
    )


def _is_followed_by_data(
    text: str, start: int, separator: str, is_header: IsHeader, headings: list[str]
) -> bool:
    """Say whether a row of data follows, which tells a header from a title with the same words."""
    below = text[start : start + _LOOKAHEAD_CHARACTERS]
    following = (
        _whole_row(below, first, end)
        for first, end in _lines(below)
        if below[first:end].strip(' \t,;|"\n') and below[first] != "#"
    )
    fields = split_fields(next(following, f"0{separator}0"), separator)
    other_separator = separator == " " and any(re.search(r"[;|\t]|,.*,", field) for field in fields)
    # A row that only describes the plain headings above it in more words is no header of its own.
    describes = roles_in(fields) != roles_in(fields, wordy=False) < roles_in(headings, wordy=False)
    return len(fields) > 1 and (describes or not is_header(fields)) and not other_separator


def _with_unit(heading: str, text: str, path: Path) -> str:
    """Return the heading with the unit that `text`, its cell in a row of units, gives."""
    unit, own = unit_named(text.partition("/")[0]), split_unit(heading)[1]
    if unit and own and METRES_PER_UNIT[unit] != METRES_PER_UNIT[own]:
        raise InputError(f"{path}: '{heading}' has the unit {text} in the row below it. Correct one.")
    return f"{heading} ({text.strip('()[]')})" if unit and not own else heading


def workbook_engine(source: Source) -> str | None:
    """Return the name of the library that reads this workbook, or None if the file is no workbook."""
    start = source.start()
    if not start.startswith(ZIP_STARTS):
        return "xlrd" if start.startswith(_OLD_EXCEL_START) else None
    if engine := _ENGINE_OF_SUFFIX.get(Path(source.name).suffix.lower()):
        return engine
    names = {each.inner_names[-1] for each in source.files_inside()}
    if "xl/workbook.xml" in names:
        return "openpyxl"
    return "odf" if "content.xml" in names else None


def read_sheets(source: Source) -> dict[str, str]:
    """Return the text of each sheet that is not empty, by its name."""
    path, content, engine = Path(str(source)), io.BytesIO(source.content()), workbook_engine(source)
    try:
        with warnings.catch_warnings(action="ignore"):
            sheets = pd.read_excel(content, None, header=None, dtype=object, na_filter=False, engine=engine)
    except ImportError:
        raise InputError(
            f"{path} needs another reader. Save it as .xlsx, or run: pip install odfpy xlrd"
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
    """Return the name that messages give to a sheet."""
    return Path(f"{path} (sheet {sheet})")


def _as_text(cells: pd.DataFrame, path: Path) -> str:
    """Return a sheet as CSV. Refuse a column of dates that the spreadsheet has only partly converted."""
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
    csv.writer(text, lineterminator="\n").writerows(map(_cell_as_text, row) for row in cells.to_numpy())
    return text.getvalue()


def _cell_as_text(cell: object) -> str:
    if pd.isna(cell):
        return ""
    if isinstance(cell, datetime):
        # Days are stored as floats, so midnight may come back a moment early.
        return f"{cell + timedelta(seconds=0.5):%Y-%m-%d %H:%M:%S}".removesuffix(" 00:00:00")
    return f"{cell:%H:%M:%S}" if isinstance(cell, time) else " ".join(str(cell).split())
