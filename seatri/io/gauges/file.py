"""The tools that the readers of agencies' formats share: a file's header fields, and its rows in blocks."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from seatri.errors import InputError
from seatri.io.gauges.records import GaugeOptions, Readings, Series
from seatri.io.packing import Source
from seatri.io.text.decoding import start_as_text, text_pieces
from seatri.io.text.headings import METRES_PER_UNIT
from seatri.io.text.numbers import read_numbers
from seatri.io.text.rows import split_fields, split_lines
from seatri.io.text.table import Table, map_distinct
from seatri.months import FIRST_YEAR, LAST_YEAR
from seatri.notices import Log

log = Log(__name__)

AS_DELIVERED = "Correct it, or give the file as its agency delivers it."
_REGEX_FLAGS = re.IGNORECASE | re.MULTILINE
_YEAR_OR_PRODUCT = r"(1[789]|20)\d\d([01]\d)?(\d\d)?|tides?|monthly|hourly|daily|meantrend|msl|wl"
_SHARE_FLAGGED_TO_WARN = 0.25  # A few bad readings are usual, and are dropped without a warning.


class GaugeFile:
    """One gauge file. `start` is its first bytes, and `head` is those as text.

    The methods' regular expressions are searched for in `head`. They ignore case, and `^` matches at any
    line.
    """

    def __init__(self, source: Source, options: GaugeOptions) -> None:
        self.source, self.label, self.options = source, str(source), options
        self.start = source.start()
        self.head = start_as_text(self.start, options.encoding)
        self.stem = re.sub(r"(?i)\.(csv|txt|dat|nc)$", "", source.name)
        self._warned: set[str] = set()

    @property
    def station_in_name(self) -> str:
        """The file's name without years and such words as 'monthly'."""
        first, *rest = re.split(r"(?=[_ -])", self.stem)
        kept = [word for word in rest if not re.fullmatch(_YEAR_OR_PRODUCT, word[1:].lower())]
        return "".join([first, *kept])

    def has(self, pattern: str) -> bool:
        """Say whether the pattern occurs near the start of the file."""
        return bool(re.search(pattern, self.head, _REGEX_FLAGS))

    def field(self, pattern: str, needed_as: str = "") -> str:
        """Return the rest of the first line that starts with the pattern, or "" if there is none.

        If `needed_as` is given, the field is required, and the error for a missing one calls it so.
        """
        found = re.search(rf"^[ \t\"]*(?:{pattern})(?P<rest>.*)", self.head, _REGEX_FLAGS)
        text = " ".join(found["rest"].strip(' \t,;"').split()) if found else ""
        if needed_as and not text:
            raise InputError(f"{self.label} does not give its {needed_as}. {AS_DELIVERED}")
        return text

    def degrees(self, text: str) -> float:
        """Parse a longitude or latitude from the header. An empty text gives NaN."""
        try:
            return float(text.replace(",", ".") or "nan")
        except ValueError:
            raise InputError(
                f"{self.label} has the position {text!r}, which is not in degrees. {AS_DELIVERED}"
            ) from None

    def metres_per(self, unit: str | None) -> float:
        """Return the size of the file's own `unit` in metres. data.unit applies only if the file has none."""
        given = self.options.unit
        unit = (unit or given or "").strip().lower()
        if not unit:
            raise InputError(f"{self.label} does not state its unit. Set data.unit=m, cm, mm or ft.")
        if unit not in METRES_PER_UNIT:
            raise InputError(f"{self.label} has the unit {unit!r}, which is no length. Give sea levels.")
        if given and METRES_PER_UNIT[given] != METRES_PER_UNIT[unit]:
            self.warn(f"is in {unit}, so data.unit={given} is not applied to it.")
        return METRES_PER_UNIT[unit]

    def warn(self, text: str) -> None:
        """Log a warning that starts with the file's name, but only once."""
        if text not in self._warned:
            log.warning("%s %s", self.label, text)
        self._warned.add(text)

    def pieces(self, skipped: int = 0) -> Iterator[tuple[int, str]]:
        """Yield the text below the first `skipped` lines in pieces, each with the count of lines above."""
        lines_above = skipped
        for piece in text_pieces(self.source, self.options.encoding, quiet=True, streamed=True):
            piece, skipped = "".join(piece.split("\n", skipped)[skipped:]), 0
            yield lines_above, piece
            lines_above += piece.count("\n")

    def headings(self, header: str) -> list[str]:
        """Return the fields of the first line that the pattern matches."""
        line = self._header(header)[1]
        return split_fields(line, _separator(line))

    def rows(self, header: str | None, width: int = 0, starts_with_date: bool = False) -> Iterator["Rows"]:
        """Yield blocks of the rows below the line that `header` matches, or of all rows if it is None.

        With a `width`, a row has that many fields between spaces. Otherwise the header gives the separator
        and the headings. A row without a digit is a note, and is skipped. With `starts_with_date`, that
        digit must be in the first field.
        """
        skipped, line = self._header(header) if header else (0, self.head.strip().partition("\n")[0])
        separator = " " if width else _separator(line)
        names = [name.lower() for name in self.headings(header)] if header and not width else []
        names = names or [f"field {at + 1}" for at in range(width or line.count(separator) + 1)]
        for lines_above, piece in self.pieces(skipped):
            text = piece.replace("\t", " ") if width else piece
            cells, _ = split_lines(text, separator, len(names), lines_above)
            is_note = np.ones(len(cells), bool)
            for column in cells.columns[: 1 if starts_with_date else None]:
                is_note[is_note] = ~cells[column][is_note].str.contains("[0-9]").to_numpy(bool)
            if '"' in piece and cells.index.size and "\n" in "".join(cells.iloc[-1]):
                raise InputError(f"{self.label} has a quote that is not closed. {AS_DELIVERED}")
            if not is_note.all():
                yield Rows(self, Table(Path(self.label), names, cells[~is_note], separator))

    def _header(self, pattern: str) -> tuple[int, str]:
        """Return the number and the text of the line at which the pattern's first match ends."""
        found = re.search(pattern, self.head, _REGEX_FLAGS)
        if not found:
            raise InputError(f"{self.label} lacks the headings above its sea levels. {AS_DELIVERED}")
        above = self.head.count("\n", 0, found.end())
        return above + 1, self.head.split("\n")[above]


@dataclass(frozen=True)
class Rows:
    """A block of a file's rows. A column is given by number, or by a pattern for its lower-case heading."""

    file: GaugeFile
    table: Table

    def heading(self, pattern: str) -> str | None:
        """Return the first heading that matches the pattern in full, or None."""
        return next((name for name in self.table.headings if re.fullmatch(pattern, name)), None)

    def text(self, column: int | str) -> pd.Series:
        """Return a column's cells. They are all empty if the file has no such column."""
        cells, headings = self.table.cells, self.table.headings
        if isinstance(column, str):
            name = self.heading(column)
            column = headings.index(name) if name else len(headings)
        return cells[column].astype(object) if column in cells else pd.Series("", cells.index, dtype=object)

    def lowercase(self, column: int | str) -> pd.Series:
        return map_distinct(self.text(column), str.lower)

    def where(self, kept: pd.Series) -> "Rows":
        return Rows(self.file, replace(self.table, cells=self.table.cells[kept]))

    def grouped(self, *columns: int | str) -> Iterator[tuple[tuple[str, ...], "Rows"]]:
        """Yield each combination of texts in these columns, with the rows that have it."""
        for key, cells in self.table.cells.groupby([self.text(column) for column in columns], sort=False):
            yield key, Rows(self.file, replace(self.table, cells=cells))

    def numbers(self, column: int | str | pd.Series) -> pd.Series:
        """Parse a column, or a series of texts from these rows, as numbers. Missing ones are NaN."""
        texts = column if isinstance(column, pd.Series) else self.text(column)
        table = replace(self.table, headings=["the value"], cells=texts.to_frame(0))
        if table.separator != ";" and "," in "".join(texts):  # Only semicolons go with decimal commas.
            raise table.error(0, texts.str.contains(","), f"which is not a number. {AS_DELIVERED}")
        return read_numbers(table, 0)

    def times(self, texts: pd.Series, *formats: str) -> np.ndarray:
        """Parse each time with the first strptime format that fits it. Time zones are not converted."""
        times = np.full(len(texts), np.datetime64("NaT"), "datetime64[s]")
        for time_format in formats:
            unread = np.isnat(times)
            if unread.any():
                parsed = pd.to_datetime(texts[unread], format=time_format, errors="coerce")
                times[unread] = parsed.to_numpy("M8[s]")
        known = (times >= np.datetime64(f"{FIRST_YEAR}")) & (times < np.datetime64(f"{LAST_YEAR + 1}"))
        if not known.all():
            example = pd.Timestamp("2015-06-30 12:00").strftime(formats[0])
            table = replace(self.table, headings=["the time"], cells=texts.to_frame(0))
            raise table.error(0, ~known, f"which is not a time such as {example}. {AS_DELIVERED}")
        return times

    def joined(self, *columns: int | str) -> pd.Series:
        """Return the cells of these columns with spaces between them."""
        first, *others = map(self.text, columns)
        for other in others:
            first = first + " " + other
        return first

    def readings(
        self,
        series: Series,
        times: np.ndarray,
        heights: int | str | pd.Series,
        unit: str | None,
        *,
        missing: Collection[float] = (),
        good: pd.Series | bool = True,
        ranks: pd.Series | int = 0,
    ) -> Readings:
        """Return the rows as readings of the series, converted and masked as `usable_m` does."""
        written = self.numbers(heights).to_numpy()
        heights_m = usable_m(self.file, written, unit, missing, np.asarray(good))
        return Readings(series, times, heights_m, self.table.cells.index.to_numpy(), np.asarray(ranks))


def usable_m(
    file: GaugeFile,
    written: np.ndarray,
    unit: str | None,
    missing: Collection[float] = (),
    good: np.ndarray | bool = True,
) -> np.ndarray:
    """Return the heights in metres, with NaN for the codes in `missing` and wherever `good` is false."""
    known = np.isfinite(written) & ~np.isin(written, [*missing, *(file.options.missing or ())])
    if (known & ~np.asarray(good)).sum() > _SHARE_FLAGGED_TO_WARN * known.sum():
        file.warn("has long stretches that its flags do not pass as good. They are left out.")
    return np.where(known & good, written * file.metres_per(unit), np.nan).round(9)


def _separator(line: str) -> str:
    return max(",;\t", key=line.count)
