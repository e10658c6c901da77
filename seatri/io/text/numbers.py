"""Reading numbers with either decimal mark, angles, and the words and codes for missing numbers."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from seatri.errors import InputError
from seatri.io.text.angles import LETTERS, hemisphere_sign, parse_angle
from seatri.io.text.headings import (
    axes_named,
    part_of_angle,
    plain_words,
    role_of,
    two_candidates,
    without_axis,
)
from seatri.io.text.table import Table, distinct, map_distinct
from seatri.notices import Log

log = Log(__name__)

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
    values[is_plain] = spellings.filter(pa.array(is_plain)).cast(pa.float64())
    other_texts = spellings.filter(pa.array(~is_plain)).to_pylist()
    for at, text in zip(np.flatnonzero(~is_plain), other_texts, strict=True):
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
    """Read a longitude or a latitude, with any columns of its minutes, seconds and hemisphere."""
    heading = table.headings[column]
    axis = (role_of(heading) or axes_named(heading))[0]
    degrees, texts = _read_angles(table, column, axis), table.cells[column]
    has_letter = map_distinct(texts, lambda text: bool(re.search(r"(?i)^[nsew]|[nsewht]$", text))).astype(
        bool
    )
    parts = _columns_of_parts(table, column, axis, is_whole=not (degrees % 1 > 0).any())
    if "minutes" in parts:
        degrees = _with_minutes(table, degrees, parts)
    if "hemisphere" in parts:
        return _with_hemisphere(table, degrees, has_letter, parts["hemisphere"], axis)
    words = set(plain_words(heading))
    if words & {"w", "west", "s", "south"} and not words & {"e", "east", "n", "north", "negative"}:
        # Under a heading that says west or south, a positive number without a letter may have either sign.
        unclear = (degrees > 0) & ~has_letter
        if unclear.any():
            raise table.error(column, unclear, "but east and north must be positive, and so headed.")
    return degrees


def _read_angles(table: Table, column: int, axis: str) -> pd.Series:
    """Read the angles of one column. A zero keeps its sign, which its minutes may need."""
    codes, texts = distinct(table.cells[column])
    words = " ".join(plain_words(table.headings[column]))
    is_sexagesimal = re.search(r"\b(d?dms?|d+mm\w*|mm|min\w*)\b", words)
    degrees = np.empty(len(texts))
    for at, text in enumerate(texts):
        try:
            degrees[at] = _parse_number(text, large=False, mark=None)
        except ValueError:
            try:
                degrees[at] = parse_angle(text, axis)
            except ValueError as fault:
                raise table.error(column, codes == at, str(fault)) from None
        if (
            is_sexagesimal
            and re.fullmatch(r"[-−+]?(\d+[.,]\d+|\d{3,}) ?[NSEW]?", text)
            and not re.match(r"\d{4}.*[NSEW]", text)
        ):
            raise table.error(column, codes == at, "whose minutes cannot be told. Write it as 54°55'.")
    return pd.Series(degrees[codes], table.cells.index)


def _columns_of_parts(table: Table, column: int, axis: str, is_whole: bool) -> dict[str, int]:
    """Return the columns of the `degrees`, and of any `minutes`, `seconds` and `hemisphere` of theirs.

    A part's heading names the axis, or else the part follows the degrees. `is_whole` says that no degrees
    have a fraction, so that minutes are to be expected.
    """
    headings, parts = table.headings, {"degrees": column}
    # Beside a maximum, `min` is a minimum.
    has_bounds = any("max" in plain_words(each) and axes_named(each) == [axis] for each in headings)
    for at in [*range(column + 1, len(headings)), *range(column)]:
        named_axis, part = part_of_angle(headings[at]) or (None, None)
        follows = at - 1 in parts.values() and not axes_named(headings[at])
        if not (named_axis == axis or follows or (named_axis, part) == (None, "hemisphere")):
            continue
        texts = list(filter(None, distinct(table.cells[at])[1]))
        signs = {hemisphere_sign(text, axis) for text in texts}
        is_letters = bool(signs) and None not in signs
        if part == "hemisphere" and (named_axis or follows or any(signs)):
            is_other_axis = not named_axis and not any(signs) and headings[at].lower().startswith(("n", "e"))
            role = None if is_other_axis else part
        elif is_letters and (named_axis or not headings[at]):
            role = "hemisphere"
        elif part in ("minutes", "seconds"):
            role = part if (named_axis or is_whole) and not has_bounds else None
        elif "minutes" in parts and (without_axis(headings[at]) == "s" or (texts and not headings[at])):
            role = "seconds"
        elif is_whole and texts and not headings[at]:
            role = "minutes"
        elif (is_letters and -1 in signs) or (is_whole and named_axis and not role_of(headings[at])):
            raise _unclear_part(table, column, at)
        else:
            role = None
        if role in parts:
            raise two_candidates(headings, [parts[role], at], f"{axis}'s {role}", table.path)
        if role:
            parts[role] = at
    if "seconds" in parts and "minutes" not in parts:
        raise _unclear_part(table, column, parts["seconds"])
    return parts


def _unclear_part(table: Table, column: int, other: int) -> InputError:
    return InputError(
        f"{table.path}: '{table.headings[other]}' may be a part of '{table.headings[column]}'. "
        "Head the parts as in lat_deg, lat_min, lat_sec and lat_hemisphere, or remove that column."
    )


def _with_minutes(table: Table, degrees: pd.Series, parts: dict[str, int]) -> pd.Series:
    """Add the minutes and seconds to whole degrees. Degrees with a fraction must already include them."""
    fraction, is_negative = pd.Series(0.0, degrees.index), np.signbit(degrees)
    for part, per_degree in (("minutes", 60), ("seconds", 3600)):
        if part in parts:
            values = read_numbers(table, parts[part])
            if part == "minutes" and (lacking := values.isna() & (degrees % 1 == 0)).any():
                raise table.error(parts[part], lacking, "but whole degrees need their minutes. Fill them in.")
            values = values.fillna(0)
            faulty = (values.abs() > 60) | ((values < 0) & (degrees > 0))
            if faulty.any():
                raise table.error(parts[part], faulty, f"but {part} run from 0 to 60. Correct it.")
            fraction += values.abs() / per_degree
            is_negative |= values < 0
    is_decimal = degrees % 1 > 0
    differs = is_decimal & (abs((degrees.abs() - fraction + 0.5) % 1 - 0.5) > 1 / 60)
    if differs.any():
        raise table.error(parts["minutes"], differs, "but its degrees have another fraction. Remove one.")
    is_zero = degrees == 0
    if "hemisphere" not in parts and is_negative.any() and is_zero.any() and not is_negative[is_zero].any():
        log.warning(
            "%s, line %d: 0 degrees have no sign, and are taken as east or north. "
            "Write -0 for west or south.",
            *(table.path, is_zero.idxmax()),
        )
    return degrees.where(is_decimal, np.where(is_negative, -1, 1) * (degrees.abs() + fraction))


def _with_hemisphere(
    table: Table, degrees: pd.Series, has_letter: pd.Series, column: int, axis: str
) -> pd.Series:
    """Give the degrees the sign of their column of hemispheres."""
    signs = map_distinct(table.cells[column], lambda text: hemisphere_sign(text, axis)).astype(float)
    unknown = signs.isna() & (degrees.abs() > 0)
    if unknown.any():
        letters = " or ".join(LETTERS[axis])
        raise table.error(column, unknown, f"which is no hemisphere of a {axis}. Write {letters}.")
    contradicts = ((degrees < 0) | has_letter) & (degrees * signs < 0)
    if contradicts.any():
        raise table.error(column, contradicts, "but its degrees lie in the other hemisphere. Correct one.")
    return degrees.abs() * signs.fillna(1)


def _is_grouped(text: str, mark: str) -> bool:
    """Say whether the text can be a whole number that has this mark between its thousands."""
    return bool(re.fullmatch(_GROUPED.format(re.escape(mark)), text))
