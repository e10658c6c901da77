"""Lines of text as cells, indexed by line number."""

import csv
import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from seatri.errors import InputError

LEAST_CHARACTERS_FOR_ARROW = 100_000
_MOST_COLUMNS_FOR_ARROW = 200


def split_rows(text: str, path: Path, headings: list[str], separator: str, lines_above: int) -> pd.DataFrame:
    """Empty rows, comments and repeats of the header are skipped."""
    if len(text) >= LEAST_CHARACTERS_FOR_ARROW and len(headings) <= _MOST_COLUMNS_FOR_ARROW:
        cells = _split_regular(text, headings, separator, lines_above)
        if cells is not None:
            return cells
    return _split_any(text, path, headings, separator, lines_above)


def _split_regular(text: str, headings: list[str], separator: str, lines_above: int) -> pd.DataFrame | None:
    """The fast way, which gives up unless each line is one row with all its fields."""
    if '"' in text and (separator == " " or f'{separator} "' in text or '  "' in text):
        return None
    if separator == " ":
        while "  " in text:
            text = text.replace("  ", " ")
        text = text.replace("\n ", "\n").replace(" \n", "\n").strip(" ")
    names = [str(at) for at in range(len(headings))]
    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer(text.encode()),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=1 << 26),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    if len(table) != text.count("\n") + (not text.endswith("\n")):
        return None
    columns = [pc.utf8_trim_whitespace(column) for column in table.columns]
    empty, header = np.ones(len(table), bool), np.ones(len(table), bool)
    for column, heading in zip(columns, headings, strict=True):
        empty &= pc.equal(column, "").to_numpy()
        header &= pc.equal(column, heading).to_numpy()
    cells = pd.DataFrame(
        {at: pd.array(column, pd.StringDtype("pyarrow")) for at, column in enumerate(columns)}
    )
    cells.index = np.arange(len(table)) + lines_above + 1
    return cells[~(empty | header)] if (empty | header).any() else cells


def _split_any(text: str, path: Path, headings: list[str], separator: str, lines_above: int) -> pd.DataFrame:
    reader = csv.reader(
        (line.strip(" \n") + "\n" for line in io.StringIO(text)), delimiter=separator, skipinitialspace=True
    )
    rows: dict[int, list[str]] = {}
    width = len(headings)
    try:
        for fields in reader:
            row = [field.strip() for field in fields]
            if not any(row) or row == headings or (row[0].startswith(("#", "```")) and len(row) != width):
                continue
            number = lines_above + reader.line_num
            # A short row of a table split by spaces does not say which of its values is missing.
            if any(row[width:]) or (len(row) < width and (separator == " " or "\n" in row[-1])):
                raise InputError(
                    f"{path}, line {number}, has {len(row)} fields and the header has {width}. "
                    + _cure(row, width, separator, is_first=not rows)
                )
            rows[number] = row[:width] + [""] * (width - len(row))
    except csv.Error as error:
        raise InputError(
            f"{path}, line {lines_above + reader.line_num}: {error}. Close every quote."
        ) from None
    return pd.DataFrame(np.array(list(rows.values()), object).reshape(-1, width), list(rows), dtype=object)


def _cure(row: list[str], width: int, separator: str, is_first: bool) -> str:
    if "\n" in row[-1]:
        return "A quote is open: close every quote."
    if separator == "," and re.search(r"(^|,)-?\d+,\d+(,|$)", ",".join(row)):
        return "Write decimals with a point, and give each column a heading."
    if is_first:
        return "It may be no plain table. Save it as CSV, with one heading above each column."
    if separator == " " and len(row) > width:
        return "If it is a table at all, save it with commas, and with one heading above each column."
    if len(row) < width:
        return "Write NaN for a missing value, or remove the line."
    return "Give each column a heading, and put quotes round values that hold the separator."
