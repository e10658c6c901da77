"""Reading numbers with either decimal mark, and the words and codes that stand for missing numbers."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from seatri.io.text.headings import words_of
from seatri.io.text.table import Table, distinct, map_distinct

_MISSING = re.compile(r"[-–—.?]*|#?n[/.]?a\.?|<na>|nan|null|none|nil|missing|\\n", re.IGNORECASE)
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = r"[+-]?[1-9]\d{{0,2}}({0}\d{{3}})+"  # Thousands, once their mark is filled in.
_OTHER_MARK = {".": ",", ",": "."}
# Codes for a missing value are runs of nines from 9.99 up, the limits of 16-bit integers, and huge floats.
_NINES = [(10**digits - 1) / 10**decimals for digits in range(2, 10) for decimals in range(min(digits, 5))]
_MISSING_CODES = [*(code for code in _NINES if code >= 9.99), 32767, 32768, 32.767, 32.768]
_LEAST_FLOAT_FILL = 1e10


def is_missing_code(values: np.ndarray) -> np.ndarray:
    """Mark the values that look like a code for a missing value, such as -99999, 999.9 or -32767."""
    return np.isin(np.abs(values), _MISSING_CODES) | (np.abs(values) >= _LEAST_FLOAT_FILL)


def decimal_mark(table: Table, columns: list[int]) -> str | None:
    """Return the decimal mark, if the columns' numbers leave no doubt of it."""
    texts = {text for column in columns for text in distinct(table.cells[column])[1]}
    marks = set()
    for text in texts:
        marks_in_text = re.findall(r"[.,]", text)
        if len(set(marks_in_text)) == 1 and len(marks_in_text) > 1:
            marks.add(_OTHER_MARK[marks_in_text[0]])
        elif marks_in_text and re.search(r"\d", text) and not _is_grouped(text, marks_in_text[-1]):
            marks.add(marks_in_text[-1])
    return marks.pop() if len(marks) == 1 else None


def read_numbers(table: Table, column: int, large: bool = False, mark: str | None = None) -> pd.Series:
    """Return a column's numbers, with NaN where they are missing.

    If the numbers may be `large`, one such as 7,012 is ambiguous, and needs the decimal `mark`.
    """
    texts = table.cells[column]
    codes, spellings = pd.factorize(texts)
    spellings = pa.array(spellings, pa.string())
    # Most numbers are plain, and are converted all at once.
    is_plain = np.array(pc.match_substring_regex(spellings, r"^-?[0-9]+(\.[0-9]+)?$"))
    if large and mark != ".":
        is_plain &= ~np.array(pc.match_substring_regex(spellings, r"\.[0-9]{3}$"))
    values = np.full(len(spellings), np.nan)
    values[is_plain] = spellings.filter(is_plain).cast(pa.float64())
    for at, text in zip(np.flatnonzero(~is_plain), spellings.filter(~is_plain).to_pylist(), strict=True):
        try:
            values[at] = _parse_number(text, large, mark)
        except ValueError as fault:
            raise table.error(column, texts == text, str(fault)) from None
    return pd.Series(values[codes], texts.index)


def _parse_number(text: str, large: bool, mark: str | None) -> float:
    """Parse a number that may have marks between its thousands, a decimal comma or an unusual minus."""
    if _MISSING.fullmatch(text):
        return np.nan
    plain = re.sub("^[−–]", "-", text.removeprefix("'"))
    plain = re.sub(r"(?<=\d)[ '’](?=\d{3}(?!\d))", "", plain)
    if plain.endswith("-") and plain[0].isdigit():
        plain = f"-{plain[:-1]}"
    marks = re.findall(r"[.,]", plain)
    decimal = marks[-1] if marks else "."
    if marks.count(decimal) > 1:
        decimal = _OTHER_MARK[decimal]
    elif large and _is_grouped(plain, decimal):
        if mark is None:
            raise ValueError(
                f"whose '{decimal}' may mark decimals or thousands. Set data.decimal=point or comma."
            )
        decimal = mark
    whole, point, fraction = plain.partition(decimal)
    thousands = _OTHER_MARK[decimal]
    if _is_grouped(whole, thousands):
        whole = whole.replace(thousands, "")
    plain = f"{whole}.{fraction}" if point else whole
    if thousands in whole + fraction or not _PLAIN.fullmatch(plain):
        raise ValueError("which is not a number. Correct it, or leave the cell empty.")
    return float(plain)


def read_degrees(table: Table, column: int) -> pd.Series:
    """Read decimal degrees that have a sign, or a letter for the hemisphere."""
    texts = table.cells[column]
    degrees = read_numbers(replace(table, cells=map_distinct(texts, _with_sign).to_frame(column)), column)
    words = set(words_of(table.headings[column]))
    if words & {"w", "west", "s", "south"} and not words & {"e", "east", "n", "north", "negative"}:
        # Under a heading that says west or south, a positive number without a letter may have either sign.
        unclear = (degrees > 0) & map_distinct(texts, lambda text: not text[-1:].isalpha()).astype(bool)
        if unclear.any():
            raise table.error(column, unclear, "but east and north must be positive, and so headed.")
    return degrees


def _with_sign(degrees: str) -> str:
    """Rewrite degrees such as `3.5°W` as `-3.5`."""
    if match := re.fullmatch(r"([\d.,]+) ?°? ?([NSEWnsew])", degrees):
        return f"-{match[1]}" if match[2] in "SWsw" else match[1]
    return re.sub(r"(?<=.)°$", "", degrees)


def _is_grouped(text: str, mark: str) -> bool:
    """Say whether the text can be a whole number that has this mark between its thousands."""
    return bool(re.fullmatch(_GROUPED.format(re.escape(mark)), text))
