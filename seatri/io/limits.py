"""The most that seatri reads, and the checks of a text's and a workbook's size.

Each limit is well above what real files hold, and a file just under it is read within 3 GB of memory.
"""

import re
import zipfile
from itertools import islice

from seatri.errors import InputError

# A packed input may unpack to any size, unless that is also this many times its own. Tables of readings
# shrink to a fifth or a tenth, and Waterinfo's, which repeat most of each line, to about a hundredth.
MOST_PACKING_RATIO, UNPACKED_BYTES_AT_ANY_RATIO = 250, 250_000_000
MOST_FILES_IN_ARCHIVE = 200_000  # GESLA has about 5,000, and a century of JMA's months at 70 stations 84,000.
# A text that is read whole, as all are but the gauges' readings.
MOST_CHARACTERS, MOST_LINES = 50_000_000, 2_000_000
MOST_JSON_CHARACTERS = 100_000_000
# Drivers are tried in several layouts, which takes more memory. Two centuries have only 2,400 months.
MOST_CHARACTERS_OF_DRIVERS, MOST_LINES_OF_DRIVERS = 10_000_000, 200_000
# One line of a table has room for a column for each of the most stations, and one for its flag.
LONGEST_LINE_CHARACTERS, MOST_COLUMNS = 4_000_000, 250_000
# Lines of each width are parsed as a table of their own, so the different widths of long lines add up.
MOST_RAGGED_COLUMNS = 300_000
MOST_CELLS = 12_000_000  # Of a workbook, or of a text or its piece. Empty cells count.
MOST_WORKBOOK_BYTES = 300_000_000  # Unpacked. A full sheet of a million rows and five columns fits.
MOST_READINGS_IN_MONTH = 3_000_000  # Of one station. A reading each second gives 2.7 million.
MOST_STATION_MONTHS = 5_000_000  # With readings. PSMSL and GESLA each have about a million.
MOST_GAUGE_VALUES = 60_000_000  # Stations times the months from the earliest to the latest.
# Of one series or map in netCDF or Zarr, as in 57 years of minutes or a globe at 0.05°, and along one axis
# of a series of maps.
MOST_VALUES_IN_MAP, LONGEST_AXIS = 30_000_000, 1_000_000

_HEADER_LINES = 200  # A table's header is among this many first lines.
_STRIDE_CHARACTERS = 500
_MOST_WORDS_IN_PROSE = 1_000
_SHORTEST_MEAN_LINE_CHARACTERS = 8  # No row with a time and a height is shorter.
_ODF_COST = 10  # OpenDocument's library takes about this many times the memory for each byte.
_ROW = re.compile(rb'<(?:\w+:)?row\b(?:[^<>]*? r="(\d{1,9})")?')
_CELL = re.compile(rb'<(?:\w+:)?c\b(?:[^<>]*? r="([A-Z]{1,3}))?[^<>]*>(\s*<(?:\w+:)?(?:v|is|f)\b)?')


def over_limit(name: object, most: float, what: str, cure: str) -> InputError:
    """Return the error for an input that has more than `most` of `what`."""
    return InputError(f"{name} has more than {most:,.0f} {what}, which is the limit. {cure}")


class TextSize:
    """A running count of a text's size. One that is `streamed` is limited only piece by piece."""

    def __init__(self, name: object, streamed: bool) -> None:
        self._name, self._streamed = name, streamed
        self._characters = self._lines = 0
        self._first_piece_widths: tuple[int, int] | None = None
        self._is_json = False

    def add(self, piece: str) -> None:
        """Count a piece of whole lines, and refuse the text if it is over a limit."""
        if self._first_piece_widths is None:
            self._is_json = not self._streamed and bool(re.match(r"\s*\{", piece))
        if not self._is_json:
            self._refuse_long_lines(piece)
        self._first_piece_widths = self._first_piece_widths or ((0, 0) if self._is_json else _widths(piece))
        if self._streamed:
            self._characters = self._lines = 0
        self._characters += len(piece)
        self._lines += 0 if self._is_json else piece.count("\n")
        cure = "Keep only what your region needs, without empty lines and columns."
        most_characters = MOST_JSON_CHARACTERS if self._is_json else MOST_CHARACTERS
        if not self._streamed and self._characters > most_characters:
            raise over_limit(self._name, most_characters, "characters", cure)
        if self._lines > MOST_LINES:
            raise over_limit(
                self._name, MOST_LINES, "nearly empty lines" if self._streamed else "lines", cure
            )
        # Every line is padded to the header's width. Words and comments count as columns only where they
        # can hardly be a title.
        columns, words = self._first_piece_widths
        if words > _MOST_WORDS_IN_PROSE or self._characters < _SHORTEST_MEAN_LINE_CHARACTERS * self._lines:
            columns = words
        if columns * self._lines > MOST_CELLS:
            raise over_limit(self._name, MOST_CELLS, "cells in its lines and columns", cure)

    def _refuse_long_lines(self, piece: str) -> None:
        """Refuse lines that are too long or too wide. Only those that cover a whole stride can be."""
        stride, end, widths = _STRIDE_CHARACTERS, 0, set()
        cure = "Check that it is a table, with a line for each row."
        for at in range(0, len(piece), stride):
            if at < end or piece.find("\n", at, at + stride) >= 0:
                continue
            start, end = piece.rfind("\n", 0, at) + 1, piece.find("\n", at) + 1 or len(piece)
            if end - start > LONGEST_LINE_CHARACTERS:
                raise over_limit(self._name, LONGEST_LINE_CHARACTERS, "characters in one line", cure)
            widths.add(max(_widths(piece[start:end])))
        if max(widths, default=0) > MOST_COLUMNS:
            raise over_limit(self._name, MOST_COLUMNS, "columns", cure)
        if sum(widths) > MOST_RAGGED_COLUMNS:
            what, cure = (
                "columns in lines of different widths",
                "Give each line as many fields as the header.",
            )
            raise over_limit(self._name, MOST_RAGGED_COLUMNS, what, cure)


def _widths(text: str) -> tuple[int, int]:
    """Return the most fields in the first lines: without words and comments, and with them."""
    head = "\n".join(found[0] for found in islice(re.finditer(".+", text), _HEADER_LINES))
    head = re.sub('"[^"\n]*"', "", head)  # A quoted cell, such as a geometry, may hold many commas.
    lines = head.split("\n")
    separators = [each for each in ",;\t|" if each in head]

    def most_fields(lines: list[str]) -> int:
        return 1 + max((line.count(each) for each in separators for line in lines), default=0)

    columns = most_fields([line for line in lines if line[:1] != "#"])
    return columns, max(most_fields(lines), *map(len, map(str.split, lines)))


def refuse_large_workbook(name: object, book: zipfile.ZipFile) -> None:
    """Refuse a workbook that is too large. One stray cell far from the table can make it so."""
    cure = "Delete stray cells beyond the table, or save it as CSV."
    most_bytes = MOST_WORKBOOK_BYTES / (_ODF_COST if "content.xml" in book.namelist() else 1)
    if sum(part.file_size for part in book.filelist) > most_bytes:
        raise over_limit(name, most_bytes / 1e6, "MB in its unpacked sheets", cure)
    cells = 0
    for part in book.filelist:
        if "worksheets/" in part.filename:
            with book.open(part) as sheet:
                cells += _cells_of_sheet(sheet.read(part.file_size))
            if cells > MOST_CELLS:
                raise over_limit(name, MOST_CELLS, "cells in its rows and columns", cure)


def _cells_of_sheet(sheet: bytes) -> int:
    """Return a sheet's rows times its columns, up to its last values, or a count that is over the limit.

    The size that a sheet states may be wrong, so its cells are looked at. They need not state their place.
    """
    row = rows = columns = 0
    for start in _ROW.finditer(sheet):
        row = int(start[1] or row + 1)
        following = _ROW.search(sheet, start.end())
        column = 0
        for cell in _CELL.finditer(sheet, start.end(), following.start() if following else len(sheet)):
            letters, has_value = cell.groups()
            column = _column_number(letters) if letters else column + 1
            if has_value:
                rows, columns = max(rows, row), max(columns, column)
            if column > MOST_COLUMNS:
                return MOST_CELLS + 1
        if max(rows * columns, row) > MOST_CELLS:
            return MOST_CELLS + 1
    return rows * columns


def _column_number(letters: bytes) -> int:
    """Return 1 for A, and 27 for AA."""
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))
