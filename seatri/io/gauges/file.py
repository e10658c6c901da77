"""The reader that the agencies' formats share: a file's header fields, and its rows a chunk at a time."""

import codecs
import csv
import io
import logging
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from seatri.errors import InputError
from seatri.io.gauges.records import Readings, Series
from seatri.io.gauges.unpacking import first_bytes
from seatri.io.text.headings import UNITS_M
from seatri.months import FIRST_YEAR, LAST_YEAR
from seatri.progress import progress

log = logging.getLogger(__name__)

AS_DELIVERED = "Correct it, or give the file as its agency delivers it."
_HEAD_BYTES, _CHUNK_CHARACTERS = 16_384, 4_000_000
_FLAGS = re.IGNORECASE | re.MULTILINE
_NO_NUMBER = ["", "-", "nan", "na", "n/a", "null"]
_NOT_OF_THE_STATION = r"(1[789]|20)\d\d([01]\d)?(\d\d)?|tides?|monthly|hourly|daily|meantrend|msl|wl"
_SHARE_FLAGGED_TO_WARN = 0.25


@dataclass(frozen=True)
class Options:
    unit: str | None = None
    encoding: str | None = None
    missing: Sequence[float] = ()


class GaugeFile:
    """`label` is what messages call the file, which may be a temporary copy."""

    def __init__(self, path: Path, label: str, options: Options) -> None:
        self.path, self.label, self.options = path, label, options
        self.start = first_bytes(path, _HEAD_BYTES)
        self._encoding = _encoding_of(self.start, options.encoding)
        self.head = re.sub(r"\r\n?", "\n", self.start.decode(self._encoding, "replace"))
        self._warned: set[str] = set()

    @property
    def stem(self) -> str:
        return re.sub(r"\.(csv|txt|dat|nc)$", "", self.path.name, flags=re.IGNORECASE)

    @property
    def station_in_name(self) -> str:
        """The file's name without years and such words as 'monthly'."""
        first, *rest = re.split(r"(?=[_ -])", self.stem)
        kept = [word for word in rest if not re.fullmatch(_NOT_OF_THE_STATION, word[1:].lower())]
        return "".join([first, *kept])

    def has(self, pattern: str) -> bool:
        return bool(re.search(pattern, self.head, _FLAGS))

    def field(self, pattern: str, needed_as: str = "") -> str:
        """The rest of the first line of the header that starts with the pattern."""
        found = re.search(rf"^[ \t\"]*(?:{pattern})(?P<rest>.*)", self.head, _FLAGS)
        text = " ".join(found["rest"].strip(' \t,;"').split()) if found else ""
        if needed_as and not text:
            raise InputError(f"{self.label} does not give its {needed_as}. {AS_DELIVERED}")
        return text

    def degrees(self, text: str) -> float:
        try:
            return float(text.replace(",", ".") or "nan")
        except ValueError:
            raise InputError(
                f"{self.label} has the position {text!r}, which is not in degrees. {AS_DELIVERED}"
            ) from None

    def metres_per(self, unit: str | None) -> float:
        """`unit` is the file's own; data.unit stands in only where it has none."""
        given = self.options.unit
        if not (unit := (unit or given or "").strip().lower()):
            raise InputError(f"{self.label} does not state its unit. Set data.unit=m, cm, mm or ft.")
        if unit not in UNITS_M:
            raise InputError(f"{self.label} has the unit {unit!r}, which is no length. Give sea levels.")
        if given and UNITS_M[given] != UNITS_M[unit]:
            self.warn(f"is in {unit}, so data.unit={given} is not applied to it.")
        return UNITS_M[unit]

    def warn(self, text: str) -> None:
        if text not in self._warned:
            log.warning("%s %s", self.label, text)
        self._warned.add(text)

    def lines(self, skipped: int = 0) -> Iterator[tuple[int, list[str]]]:
        """Chunks of lines, each with the number of its first line."""
        with self.path.open(encoding=self._encoding, errors="replace") as text:
            number = 1 + len(list(islice(iter(text.readline, ""), skipped)))
            chunks = iter(lambda: text.readlines(_CHUNK_CHARACTERS), [])
            for lines in progress(chunks, self.path.name, self.path.stat().st_size // _CHUNK_CHARACTERS + 1):
                yield number, lines
                number += len(lines)

    def headings(self, header: str) -> list[str]:
        """The fields of the first line that the pattern matches."""
        line = self._header(header)[1]
        return [
            " ".join(each.split())
            for each in next(csv.reader([line], delimiter=_separator(line), skipinitialspace=True))
        ]

    def rows(self, header: str | None, width: int = 0, only: str = r"\d") -> Iterator["Rows"]:
        """The lines below the header that match `only`.

        Columns go by position and by lower-case heading. With a `width`, spaces separate that many.
        """
        skipped, line = self._header(header) if header else (0, self.head.strip().partition("\n")[0])
        names = [] if width or not header else [name.lower() for name in self.headings(header)]
        separator = " " if width else _separator(line)
        width = width or len(names) or line.count(separator) + 1
        is_row = re.compile(only).search
        for number, lines in self.lines(skipped):
            kept = [at for at, line in enumerate(lines) if is_row(line)]
            text = separator.join(map(str, range(width))) + "\n" + "".join([lines[at] for at in kept])
            try:
                cells = pd.read_csv(
                    io.StringIO(text),
                    sep=r"\s+" if separator == " " else separator,
                    usecols=range(width),
                    index_col=False,
                    dtype=object,
                    na_filter=False,
                    skipinitialspace=True,
                )
                cells.index = pd.Index(np.array(kept, dtype=int) + number)
            except ValueError:
                raise InputError(f"{self.label} has a quote that is not closed. {AS_DELIVERED}") from None
            if kept:
                yield Rows(self, cells, names, separator)

    def _header(self, pattern: str) -> tuple[int, str]:
        if not (found := re.search(pattern, self.head, _FLAGS)):
            raise InputError(f"{self.label} lacks the headings above its sea levels. {AS_DELIVERED}")
        above = self.head.count("\n", 0, found.end())
        return above + 1, self.head.split("\n")[above]


@dataclass(frozen=True)
class Rows:
    file: GaugeFile
    cells: pd.DataFrame  # Indexed by line.
    names: list[str]
    separator: str

    def heading(self, pattern: str) -> str | None:
        return next((name for name in self.names if re.fullmatch(pattern, name)), None)

    def text(self, column: int | str) -> pd.Series:
        """A column by position, or by a pattern for its heading; empty cells if there is none."""
        if isinstance(column, str):
            column = self.names.index(name) if (name := self.heading(column)) else self.cells.shape[1]
        if column >= self.cells.shape[1]:
            return pd.Series("", self.cells.index, dtype=object)
        return self.cells.iloc[:, column]

    def words(self, column: int | str) -> pd.Series:
        return each_spelling(self.text(column), lambda texts: texts.str.strip().str.lower())

    def where(self, kept: pd.Series) -> "Rows":
        return Rows(self.file, self.cells[kept], self.names, self.separator)

    def grouped(self, *columns: int | str) -> Iterator[tuple[list[str], "Rows"]]:
        for key, cells in self.cells.groupby([self.text(column) for column in columns], sort=False):
            yield [str(each).strip() for each in key], Rows(self.file, cells, self.names, self.separator)

    def numbers(self, column: int | str | pd.Series) -> pd.Series:
        def parse(texts: pd.Series) -> pd.Series:
            texts = texts.str.strip().str.lower()
            plain = texts.str.replace(",", ".") if self.separator == ";" else texts
            values = pd.to_numeric(plain, errors="coerce").astype(float)
            return values.mask(values.isna() & ~texts.isin(_NO_NUMBER), np.inf)

        texts = column if isinstance(column, pd.Series) else self.text(column)
        values = each_spelling(texts, parse)
        self._refuse(np.isinf(values), texts, "a number")
        return values

    def times(self, texts: pd.Series, *layouts: str) -> np.ndarray:
        """Clocks are taken as written, whatever their zone."""
        times = np.full(len(texts), np.datetime64("NaT"), "datetime64[s]")
        for layout in layouts:
            if (unread := np.isnat(times)).any():
                some = texts[unread] if layout == layouts[0] else texts[unread].str.strip()
                times[unread] = pd.to_datetime(some, format=layout, errors="coerce").to_numpy(times.dtype)
        known = (times >= np.datetime64(f"{FIRST_YEAR}")) & (times < np.datetime64(f"{LAST_YEAR + 1}"))
        example = pd.Timestamp("2015-06-30 12:00").strftime(layouts[0])
        self._refuse(pd.Series(~known, texts.index), texts, f"a time such as {example}")
        return times

    def joined(self, *columns: int | str) -> pd.Series:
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
        written = self.numbers(heights).to_numpy()
        heights_m = usable_m(self.file, written, unit, missing, np.asarray(good))
        return Readings(series, times, heights_m, self.cells.index.to_numpy(), np.asarray(ranks))

    def _refuse(self, faulty: pd.Series, texts: pd.Series, wanted: str) -> None:
        if faulty.any():
            line = faulty.idxmax()
            raise InputError(
                f"{self.file.label}, line {line}: {texts[line].strip()[:60]!r} is not {wanted}. "
                + AS_DELIVERED
            )


def usable_m(
    file: GaugeFile,
    written: np.ndarray,
    unit: str | None,
    missing: Collection[float] = (),
    good: np.ndarray | bool = True,
) -> np.ndarray:
    """Heights in metres, with NaN for the codes of missing values and where the flags are not good."""
    known = np.isfinite(written) & ~np.isin(written, [*missing, *file.options.missing])
    if (known & ~np.asarray(good)).sum() > _SHARE_FLAGGED_TO_WARN * known.sum():
        file.warn("has long stretches that its flags do not pass as good. They are left out.")
    return np.where(known & good, written * file.metres_per(unit), np.nan).round(9)


def each_spelling(texts: pd.Series, convert: Callable[[pd.Series], pd.Series]) -> pd.Series:
    """Convert each distinct text once, which is much faster for long columns."""
    codes, spellings = pd.factorize(texts)
    return pd.Series(convert(pd.Series(spellings, dtype=object)).to_numpy()[codes], texts.index)


def _separator(line: str) -> str:
    return max(",;\t", key=line.count)


def _encoding_of(start: bytes, given: str | None) -> str:
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if start.startswith(codecs.BOM_UTF8):
        return "utf-8-sig"
    try:
        codecs.getincrementaldecoder(given or "utf-8")().decode(start)
    except (UnicodeError, LookupError, TypeError):
        return "cp1252"
    return given or "utf-8"
