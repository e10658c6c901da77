"""Splitting lines of text into cells with Arrow's CSV reader. Rows are indexed by their line number."""

import re
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from seatri.errors import InputError

# Arrow's strings are faster only in long columns, so small or very wide tables get Python's strings.
LEAST_CHARACTERS_FOR_ARROW, _MOST_COLUMNS_FOR_ARROW = 100_000, 200
_BLOCK_BYTES = 1 << 18  # A block of this size stays in the processor's cache.


class _Fields(NamedTuple):
    """All fields of a text in one array. Field j of row i is `texts[first[i] + j * stride[i]]`."""

    texts: pa.Array
    first: np.ndarray
    stride: np.ndarray
    counts: np.ndarray  # The number of fields in each row.


def split_fields(line: str, separator: str) -> list[str]:
    """Split one line, such as a header. Runs of spaces within a field become one."""
    line = _tidy(line.strip("\n"), separator)
    fields = _parse(line, separator, 1).texts.to_pylist() if '"' in line else line.split(separator)
    return [" ".join(field.split()) for field in fields]


def split_lines(text: str, separator: str, width: int, lines_above: int) -> tuple[pd.DataFrame, np.ndarray]:
    """Return the rows that are not empty, cut or padded to `width`, and how many fields each of them had.

    Empty fields beyond the width are not counted. A space as the separator stands for any run of spaces.
    """
    text = _tidy(text, separator)
    # Any guess at the usual number of fields gives the same cells, but a right one is much faster.
    middle_line = text[text.rfind("\n", 0, len(text) // 2) + 1 :].partition("\n")[0]
    usual = width if '"' in middle_line or separator not in middle_line else middle_line.count(separator) + 1
    fields, first, stride, counts = _parse(text, separator, usual)
    # `indices`, (width, rows), locates each cell among the fields. Padding points to an added empty field.
    columns = np.arange(width)[:, None]
    indices = np.where(columns < counts, first + stride * columns, len(fields))
    fields = pa.concat_arrays([fields, pa.array([""])])
    lines = lines_above + 1 + np.arange(len(counts))
    if '"' in text:  # A quoted field may hold line breaks.
        breaks = pc.count_substring(fields, "\n").to_numpy()[indices].sum(axis=0)
        lines += breaks.cumsum() - breaks
    fields = pc.utf8_trim_whitespace(fields)
    is_filled = pc.binary_length(fields).to_numpy() > 0
    has_extra = np.zeros(len(counts), bool)
    for column in range(width, counts.max(initial=0)):
        rows = np.flatnonzero(counts > column)
        has_extra[rows] |= is_filled[first[rows] + stride[rows] * column]
    kept = is_filled[indices].any(axis=0) | has_extra
    cells, lines = fields.take(indices[:, kept].ravel()), lines[kept]
    if len(text) < LEAST_CHARACTERS_FOR_ARROW or width > _MOST_COLUMNS_FOR_ARROW:
        table = pd.DataFrame(cells.to_numpy(False).reshape(width, len(lines)).T, lines, dtype=object)
    else:
        slices = (cells.slice(at * len(lines), len(lines)) for at in range(width))
        table = pd.DataFrame(dict(enumerate(pd.array(each, "string[pyarrow]") for each in slices)), lines)
    return table, np.where(has_extra, counts, np.minimum(counts, width))[kept]


def split_numbers(text: str, separator: str, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the (width, rows) plain numbers of the rows that are not empty, and the rows' line numbers.

    A cell that is no number is NaN, and so is all of a row that has too few or too many fields.
    """
    try:
        table = _read_csv(text, separator, width, pa.float64())
    except pa.ArrowInvalid:  # Reading as numbers is several times faster, but stops at the first odd line.
        cells, counts = split_lines(text, separator, width, 0)
        parsed = [pd.to_numeric(cells[column].astype(object), errors="coerce") for column in cells]
        return np.where(counts == width, np.array(parsed, float), np.nan), cells.index.to_numpy()
    rows = np.flatnonzero(np.any([column.is_valid() for column in table.columns], axis=0))
    numbers = np.empty((width, len(rows)))
    for at, column in enumerate(table.columns):
        numbers[at] = column.to_numpy()[rows]
    return numbers, rows + 1


def split_rows(
    text: str, name: object, headings: list[str], separator: str, lines_above: int
) -> pd.DataFrame:
    """Split a plain table's rows, which must fit its header. Comments and repeated headers are skipped."""
    width = len(headings)
    cells, counts = split_lines(text, separator, width, lines_above)
    skipped = np.zeros(len(cells), bool)
    for at in np.flatnonzero((cells[0] == headings[0]).to_numpy(bool)):
        skipped[at] = cells.iloc[at].tolist() == headings
    odd = np.flatnonzero(counts != width)
    if len(odd):
        skipped[odd] |= cells[0].iloc[odd].str.startswith(("#", "```")).to_numpy(bool)
    odd = odd[~skipped[odd]]
    for at, row in zip(odd, cells.iloc[odd].to_numpy(object), strict=True):
        has_open_quote = counts[at] < width and "\n" in row[counts[at] - 1]
        # A short row is padded, unless spaces split it and so leave open which value is missing.
        if counts[at] > width or separator == " " or has_open_quote:
            line = text.split("\n")[cells.index[at] - lines_above - 1]
            cure = _cure(line, separator, counts[at] > width, is_first=bool(skipped[:at].all()))
            raise InputError(
                f"{name}, line {cells.index[at]}, has {counts[at]} fields and the header has {width}. {cure}"
            )
    return cells[~skipped] if skipped.any() else cells


def _tidy(text: str, separator: str) -> str:
    """Remove the spaces that Arrow would take for fields, or that would hide a field's opening quote."""
    if separator != " ":
        return re.sub(rf'(?m)(^|{re.escape(separator)}) +"', r'\1"', text) if ' "' in text else text
    while "  " in text:
        text = text.replace("  ", " ")
    return text.replace("\n ", "\n").replace(" \n", "\n").strip(" ")


def _parse(text: str, separator: str, usual: int) -> _Fields:
    """Split a text whose rows may differ in their number of fields.

    Arrow reads rows of one length at a time, so rows of another length than `usual` are read in later passes.
    """
    others: dict[int, dict[int, str]] = defaultdict(dict)

    def set_aside(row: pyarrow.csv.InvalidRow) -> str:
        others[row.actual_columns][row.number - 1] = row.text
        return "skip"

    tables = {usual: _read_csv(text, separator, usual, pa.string(), set_aside)}
    counts = np.full(len(tables[usual]) + sum(map(len, others.values())), usual)
    for count, rows in others.items():
        counts[list(rows)] = count
        tables[count] = _read_csv("\n".join(rows.values()), separator, count, pa.string(), set_aside)
    # The tables' columns are laid end to end, so a row's fields are one column's length apart.
    first, stride, start = np.empty_like(counts), np.empty_like(counts), 0
    for count, table in tables.items():
        first[counts == count] = start + np.arange(len(table))
        stride[counts == count] = len(table)
        start += count * len(table)
    chunks = [chunk for table in tables.values() for column in table.columns for chunk in column.chunks]
    return _Fields(pa.concat_arrays([*chunks, pa.array([], pa.string())]), first, stride, counts)


def _read_csv(
    text: str, separator: str, width: int, cell_type: pa.DataType, on_other_width: Callable | None = None
) -> pa.Table:
    """Read rows of `width` fields. Empty lines are kept, so that rows can be matched with their lines."""
    names, content = list(map(str, range(width))), f"{text}\n".encode()
    # Small blocks are faster, but Arrow may cut them at a line break within a quoted string.
    block_bytes = len(content) + 1 if cell_type == pa.string() else _BLOCK_BYTES
    return pyarrow.csv.read_csv(
        pa.py_buffer(content),
        pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=block_bytes),
        pyarrow.csv.ParseOptions(
            delimiter=separator, ignore_empty_lines=False, invalid_row_handler=on_other_width
        ),
        pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, cell_type), null_values=[""]),
    )


def _cure(line: str, separator: str, is_long: bool, is_first: bool) -> str:
    """Return the advice for a line whose number of fields differs from the header's."""
    if line.count('"') % 2:
        return "A quote is open: close every quote."
    if separator == "," and re.search(r"(^|,) *-?\d+,\d+ *(,|$)", line):
        return "Write decimals with a point, and give each column a heading."
    if is_first or (separator == " " and is_long):
        return "It may be no plain table. Save it with commas, and with one heading above each column."
    if is_long:
        return "Give each column a heading, and put quotes round values that hold the separator."
    return "Write NaN for a missing value, or remove the line."
