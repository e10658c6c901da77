"""A text file as a table of strings: its encoding, its separator and its header are found."""

import codecs
import csv
import io
import logging
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import pandas as pd

from seatri.errors import InputError
from seatri.io.text.headings import UNITS_M, split_unit, unit_named

log = logging.getLogger(__name__)

_SEPARATORS = (",", ";", "\t", "|", " ")
_MOST_LINES_ABOVE_HEADER = 200
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (b"\xff\xfe", "utf-16"),
    (b"\xfe\xff", "utf-16"),
)
_TO_ASCII = dict.fromkeys([0xFEFF, 0x200B, 0x200E, 0x200F, 0x2060, 0x1A]) | {
    0xA0: " ",
    0x202F: " ",
    0x2009: " ",
}
_TO_ASCII |= {0xFF10 + digit: str(digit) for digit in range(10)} | {0xFF0E: ".", 0xFF0D: "-"}
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


@dataclass(frozen=True)
class Table:
    path: Path
    headings: list[str]
    cells: pd.DataFrame  # Columns by position; the index is the line number.
    separator: str

    def error(self, column: int, faulty: pd.Series, fault: str) -> InputError:
        """An error about the first cell of the column where `faulty` holds."""
        line = faulty.idxmax()
        return InputError(
            f"{self.path}, line {line}: {self.headings[column]} is {self.cells[column][line]!r}, {fault}"
        )


def read_text(path: Path, key: str, encoding: str | None = None) -> str:
    """`key` is the option that names the file."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{key}: cannot read {path} ({error.strerror}). Check the path.") from None
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), None)
    if content.startswith(codecs.BOM_UTF8):
        marked = "utf-8"
    elif marked is None and content[:200].count(0) > len(content[:200]) / 3:
        marked = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        text = content.decode(marked or encoding or "utf-8")
    except (UnicodeError, LookupError) as error:
        if (marked or encoding) and b"\0\0\0\0" not in content:
            raise InputError(
                f"{path} cannot be decoded ({error}). Correct data.encoding, or save it as UTF-8."
            ) from None
        # Byte by byte, since a UTF-8 file with one stray byte should keep its other letters.
        text = content.decode("utf-8", "surrogateescape").translate(_STRAY_BYTES)
        if "\0" not in text:
            log.warning(
                "%s is not UTF-8, and is read as Windows-1252. If names look wrong, set data.encoding.", path
            )
    if "\0" in text.rstrip("\0"):
        raise InputError(f"{key}: {path} is not a text file. Export it as CSV, or unpack it.")
    return re.sub(r"\r+\n?", "\n", unicodedata.normalize("NFC", text.rstrip("\0")).translate(_TO_ASCII))


def parse_table(text: str, path: Path, is_header: Callable[[list[str]], bool], wanted: str) -> Table:
    """The header is the first line that `is_header` accepts; `wanted` describes it for an error."""
    lines = io.StringIO(text)
    for header_line, line in enumerate(islice(lines, _MOST_LINES_ABOVE_HEADER), start=1):
        for separator in _SEPARATORS:
            headings = _split(line.lstrip("#")[:100_000], separator)
            if (
                len(headings) > 1
                and is_header(headings)
                and _is_followed_by_data(text, lines.tell(), separator, is_header)
            ):
                return _read_rows(lines, path, headings, separator, header_line)
    raise InputError(f"{path} has no header with {wanted}. Add such a line above the values.")


def _split(line: str, separator: str) -> list[str]:
    try:
        fields = next(csv.reader([line.strip("\n ")], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [" ".join(field.split()) for field in fields]


def _is_followed_by_data(
    text: str, start: int, separator: str, is_header: Callable[[list[str]], bool]
) -> bool:
    """Tells a header from a title or comment that happens to hold the same words."""
    following = (
        line for line in text[start : start + 200_000].split("\n") if line.strip(' \t,;|"') and line[0] != "#"
    )
    fields = _split(next(following, f"0{separator}0"), separator)
    other_separator = separator == " " and any(re.search(r"[;|\t]|,.*,", field) for field in fields)
    return len(fields) > 1 and not is_header(fields) and not other_separator


def _read_rows(
    lines: io.StringIO, path: Path, headings: list[str], separator: str, header_line: int
) -> Table:
    reader = csv.reader(
        (line.strip(" \n") + "\n" for line in lines), delimiter=separator, skipinitialspace=True
    )
    rows, width = {}, len(headings)
    try:
        for fields in reader:
            row = [field.strip() for field in fields]
            if not any(row) or row == headings or (row[0].startswith(("#", "```")) and len(row) != width):
                continue
            number = header_line + reader.line_num
            # A short row of a table split by spaces does not say which of its values is missing.
            if (
                any(row[width:])
                or (separator == " " and len(row) < width)
                or ("\n" in row[-1] and len(row) < width)
            ):
                raise InputError(
                    f"{path}, line {number}, has {len(row)} fields and the header has {width}. "
                    "Put quotes round values that hold the separator, and close every quote."
                )
            rows[number] = row[:width] + [""] * (width - len(row))
    except csv.Error as error:
        raise InputError(
            f"{path}, line {header_line + reader.line_num}: {error}. Close every quote."
        ) from None
    if rows and not any(character.isdigit() for character in "".join(next(iter(rows.values())))):
        units = rows.pop(next(iter(rows)))  # A row of units under the header, as ERDDAP servers write.
        headings = [_with_unit(name, unit, path) for name, unit in zip(headings, units, strict=True)]
    if not rows:
        raise InputError(f"{path} has a header and no values. Check that it is the file you meant.")
    return Table(path, headings, pd.DataFrame(list(rows.values()), list(rows), dtype=object), separator)


def _with_unit(heading: str, text: str, path: Path) -> str:
    unit, own = unit_named(text.partition("/")[0]), split_unit(heading)[1]
    if unit and own and UNITS_M[unit] != UNITS_M[own]:
        raise InputError(f"{path}: '{heading}' has the unit {text} in the row below it. Correct one.")
    return f"{heading} ({text.strip('()[]')})" if unit and not own else heading
