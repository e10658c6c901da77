"""Reading the times of a table, in their many spellings. Ambiguous dates are refused."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cached_property, lru_cache, partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from seatri.io.text.headings import find_column, role_of, words_of
from seatri.io.text.table import Table, distinct
from seatri.months import FIRST_YEAR, LAST_YEAR
from seatri.notices import Log

log = Log(__name__)

DATE_ORDERS = ("day_first", "month_first")
_MONTH_NAMES = "january february march april may june july august september october november december"
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
# A time zone is matched and ignored, since moving midnight on the 1st to UTC would change the month.
_CLOCK = re.compile(
    r"(?:t|,? +)(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([ap]m)? ?(?:z|utc|gmt)? ?(?:[+-]\d\d(?::?\d\d)?)?$"
)
_COMPACT = re.compile(r"(\d{4})(\d\d)(?:(\d\d)(?:t?(\d\d)(\d\d)?(\d\d)?z?)?)?")
_DECIMAL_YEAR = re.compile(r"\d{4}([.,]\d+)?")
_YEAR_AND_MORE = re.compile(r"\d{4}.|.\d{4}")
ROUNDING_MONTHS = 0.1  # Rounding a year to two decimals moves it by up to 0.06 months.
_TIME_ROLES = ("time", "year", "month", "day", "hour", "minute")
_ENOUGH_DATES = 5000  # The number of different dates that settles how a file writes them.
# A remark that each time marks the end of its averaging period.
_END_STAMPS = re.compile(
    r"\b(time|date|stamp|label)[^\n.;]{0,40}\bend of (the |each |its |their )?(\w+ )?(month|period|interval)"
    r"|\b(time|date|stamp|label)[^\n.;]{0,40}\b(next|following) month"
    r"|\b(period|month|interval)[ -]ending\b|\blabel\W+right\b",
    re.IGNORECASE,
)


def has_time(roles: set[str]) -> bool:
    return bool(roles & {"time", "year", "month"})


def time_columns(table: Table) -> list[int]:
    """Return the columns that hold a time or a part of one."""
    return [at for at, found in enumerate(map(role_of, table.headings)) if found and found[0] in _TIME_ROLES]


class TimeReader:
    """A reader of the times in one column, in a date and a clock, or in columns for year, month and so on.

    `blocks` must give the file again from its start, since a later row may settle what an early date means.
    `order` is the value of data.date_order.
    """

    def __init__(self, blocks: Callable[[], Iterable[Table]], order: str | None) -> None:
        self._blocks, self._order = blocks, order
        self._parse_decimal: Callable[[str], datetime] | None = None
        self._day_first = None if order is None else order == "day_first"

    def read(self, table: Table) -> np.ndarray:
        """Return each row's time. A stamp that marks the end of a month is moved back into that month."""
        table, column = _with_one_time_column(table)
        times = _iso_times(table.cells[column])
        if times is None:
            times = self._read_any(table, column)
        closes_month = times == times.astype("datetime64[M]")
        if not (closes_month.any() and _marks_ends(table, column)):
            return times
        if not closes_month.all():  # Among finer readings, only consecutive firsts of months are means.
            in_a_row = closes_month[1:] & closes_month[:-1] & (times[1:] != times[:-1])
            closes_month = np.append(in_a_row, False) | np.append(False, in_a_row)
        return np.where(closes_month, times - np.timedelta64(1, "s"), times)

    @cached_property
    def _dates_of_file(self) -> list[str]:
        """The file's distinct dates, as far as they are needed to settle how it writes them."""
        dates: set[str] = set()
        for table, column in map(_with_one_time_column, self._blocks()):
            dates.update(distinct(_split_clock(table.cells[column])[0])[1])
            if len(dates) > _ENOUGH_DATES:
                break
        return sorted(dates)

    def _read_any(self, table: Table, column: int) -> np.ndarray:
        """Parse times of any spelling. Dates and clocks are parsed apart, since each repeats often."""
        (date_codes, dates), (clock_codes, clocks) = map(distinct, _split_clock(table.cells[column]))
        parse = self._parser(table, column, dates, date_codes)
        days = self._parse_each(table, column, dates, date_codes, parse)
        since_midnight = self._parse_each(table, column, clocks, clock_codes, _parse_clock)
        return days + (since_midnight - np.datetime64("2000-01-01", "s"))

    def _parser(
        self, table: Table, column: int, dates: list[str], codes: np.ndarray
    ) -> Callable[[str], datetime]:
        """Return the function that parses these dates, after settling whether the day comes first."""
        if _are_decimal_years(dates) and _are_decimal_years(self._dates_of_file):
            self._parse_decimal = self._parse_decimal or _decimal_years(table, column, self._dates_of_file)
            return self._parse_decimal
        pairs = _days_and_months(dates) if self._day_first is None else {}
        if pairs:
            every = [*pairs.values(), *_days_and_months(self._dates_of_file).values()]
            day_first, month_first = (any(pair[at] > 12 for pair in every) for at in (0, 1))
            if day_first == month_first:
                raise table.error(
                    column,
                    codes == dates.index(next(iter(pairs))),
                    "and the file does not settle whether the day or the month comes first. "
                    "Set data.date_order=day_first or data.date_order=month_first.",
                )
            self._day_first = day_first
        return partial(_parse_date, day_first=bool(self._day_first))

    def _parse_each(
        self, table: Table, column: int, texts: list[str], codes: np.ndarray, parse: Callable[[str], datetime]
    ) -> np.ndarray:
        """Parse the distinct `texts`, and return the time of each row, whose text `codes` gives."""
        times = []
        for at, text in enumerate(texts):
            try:
                times.append(parse(text))
                if not FIRST_YEAR <= times[-1].year <= LAST_YEAR:
                    raise ValueError(text)
            except (ValueError, OverflowError):
                order = f" in the order {self._order}" if self._order else ""
                raise table.error(column, codes == at, f"which is not a date{order}. {_cure(text)}") from None
        return pa.array(times, pa.timestamp("us")).to_numpy().astype("datetime64[s]")[codes]


def _cure(text: str) -> str:
    """Return the advice for a cell that is no date."""
    if re.fullmatch(r"\d{5}([.,]\d+)?", text):
        return "If it is a spreadsheet's day number, format the column as dates and save it again."
    if re.fullmatch(r"0?[1-9]|1[0-2]|[A-Za-z]{3,9}|000[01]-.*", text):
        return "A climatology, which has no years, cannot be used. Give each month with its year."
    return "Write dates as 2015-06 or 2015-06-15, with all four digits of the year."


def _iso_times(texts: pd.Series) -> np.ndarray | None:
    """Parse all cells at once if each is like 2015-06-15 or 2015-06-15T12:00:00Z, or else return None."""
    if not re.fullmatch(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d)?Z?)?", texts.iloc[0]):
        return None
    try:
        times = np.asarray(pc.cast(pc.utf8_rtrim(pa.array(texts), "Z"), pa.timestamp("s")))
    except pa.ArrowInvalid:
        return None
    return times if FIRST_YEAR <= times.min().item().year <= times.max().item().year <= LAST_YEAR else None


def _split_clock(texts: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Return the date and the clock of each cell. The clock may be empty."""
    pattern = r"(?s)^(?P<date>.*?)(?P<clock>(?:[Tt]|,? +)\d\d?:\d\d.*)?$"
    codes, spellings = pd.factorize(texts)
    parts = pc.extract_regex(pa.array(spellings, pa.string()), pattern)
    dates, clocks = (
        pd.Series(pd.array(pc.struct_field(parts, name).take(codes), pd.StringDtype("pyarrow")))
        for name in ("date", "clock")
    )
    return dates, clocks


def _parse_clock(clock: str) -> datetime:
    """Return a clock as a time on 2000-01-01."""
    return _parse_date(f"2000-01-01{clock}", day_first=False)


def _marks_ends(table: Table, column: int) -> bool:
    """Say whether the table means the first instant of a month as the end of the month before."""
    text, words = table.cells[column].iloc[0], set(words_of(table.headings[column]))
    has_day = len(_split_date(text)[0]) == 3 and not _DECIMAL_YEAR.fullmatch(text)
    says_start = words & {"start", "begin"}
    says_end = words & {"end", "ending"} or _END_STAMPS.search(table.preamble)
    return bool(has_day and ((says_end and not says_start) or re.search(r"[ T]24:00", text)))


def _are_decimal_years(texts: list[str]) -> bool:
    """Say whether the texts are decimal years such as 2015.458, and not all months such as 2015.06."""
    return all(map(_DECIMAL_YEAR.fullmatch, texts)) and not all(
        re.fullmatch(r"\d{4}\.(0[1-9]|1[0-2])", text) for text in texts
    )


def _with_one_time_column(table: Table) -> tuple[Table, int]:
    """Return a table that has the whole time in one column, and the number of that column."""
    time, year, month, day, hour, minute = (
        find_column(table.headings, role, table.path, wordy=role != "time") for role in _TIME_ROLES
    )
    cells = table.cells
    clocks = [
        at for at in time_columns(table) if re.fullmatch(r"\d\d?:\d\d\S*( [AaPp][Mm])?", cells[at].iloc[0])
    ]
    plain_clocks = [at for at in clocks if role_of(table.headings[at], wordy=False)]
    if hour is not None or plain_clocks:
        clocks = plain_clocks
    # A wordy heading gives the date only if the others do not. A lone year or month may be a whole date.
    parts = [cells[at].iloc[0] for at in (year, month) if at is not None]
    if (time is None or time in clocks) and len(parts) < 2 and not any(map(_YEAR_AND_MORE.search, parts)):
        others = ["" if at == time else heading for at, heading in enumerate(table.headings)]
        wordy_date = find_column(others, "time", table.path)
        time = time if wordy_date is None else wordy_date

    def part(column: int) -> pd.Series:
        return cells[column].str.replace(r"[.,]0+$", "", regex=True)  # A spreadsheet may write 6 as 6.0.

    is_bound = time is not None and _is_bound(table.headings[time])
    if is_bound and year is None and month is not None and len(cells[month].iloc[0]) >= len("201506"):
        time = None  # A month that is given with its year is clearer than the start or end of a period.
    if year is not None and month is not None and (time is None or time in clocks or is_bound):
        column, texts = year, part(year) + "-" + part(month)
        if day is not None:
            texts = texts + "-" + part(day)
    else:
        column = next(at for at in (time, month, year) if at is not None)
        texts = cells[column]
    if clocks and clocks[0] != column and ":" not in texts.iloc[0]:
        texts = texts + " " + cells[clocks[0]]
    elif hour is not None and ":" not in texts.iloc[0]:
        texts = texts + " " + part(hour) + ":" + ("00" if minute is None else part(minute).str.zfill(2))
    return replace(table, cells=texts.to_frame(column)), column


def _is_bound(heading: str) -> bool:
    """Say whether a heading names the start or the end of a period."""
    return any(word.startswith(("start", "begin", "end")) for word in words_of(heading))


def _split_date(text: str) -> tuple[list[str], timedelta]:
    """Return the numbers and words of a date in their written order, and its time since midnight."""
    text = _WEEKDAY.sub("", text.lower().removeprefix("'"))
    if compact := _COMPACT.fullmatch(text):
        hours, minutes, seconds = (int(part or 0) for part in compact.groups()[3:])
        since_midnight = timedelta(hours=hours, minutes=minutes, seconds=seconds)
        return list(filter(None, compact.groups()[:3])), since_midnight
    since_midnight = timedelta()
    if clock := _CLOCK.search(text):
        hours = int(clock[1])
        if clock[4]:
            hours = hours % 12 + (12 if clock[4] == "pm" else 0)
        since_midnight = timedelta(hours=hours, minutes=int(clock[2]), seconds=int(clock[3] or 0))
        text = text[: clock.start()]
    text = re.sub(r"(?<=\d)(st|nd|rd|th|m(?=\d)|[年月日])", " ", text)
    return re.findall(r"\d+|[^\W\d]+|[^\w\s,./-]", text), since_midnight


@lru_cache(maxsize=1 << 16)
def _parse_date(text: str, day_first: bool) -> datetime:
    """Parse a date or a month, whose year must have four digits. Raise ValueError for anything else."""
    fields, since_midnight = _split_date(text)
    if since_midnight > timedelta(days=1) or len(fields) not in (2, 3):
        raise ValueError(text)
    (year,) = (field for field in fields if len(field) == 4 and field.isdigit())
    rest = [field for field in fields if field != year]
    if rest[-1].isalpha() or (day_first and fields[0] != year and not rest[0].isalpha()):
        rest.reverse()
    month, day = (*rest, "1")[:2]
    named = [
        at for at, name in enumerate(_MONTH_NAMES.split(), 1) if len(month) > 2 and name.startswith(month)
    ]
    return datetime(int(year), named[0] if named else int(month), int(day)) + since_midnight


def _days_and_months(spellings: list[str]) -> dict[str, tuple[int, int]]:
    """Return the first two numbers of those dates whose meaning depends on their order."""
    pairs = {}
    for text in spellings:
        fields = [] if re.match(r"\d{4}", text) else _split_date(text)[0]
        ends_with_year = len(fields) == 3 and "".join(fields).isdecimal() and len(fields[2]) == 4
        if ends_with_year and int(fields[0]) != int(fields[1]):
            pairs[text] = int(fields[0]), int(fields[1])
    return pairs


def _decimal_years(table: Table, column: int, spellings: list[str]) -> Callable[[str], datetime]:
    """Return a parser for a file's decimal years, which may mark the starts or the middles of months."""
    years = np.array([float(text.replace(",", ".")) for text in spellings])
    twelfths = years % 1 * 12
    hundredths = years % 1 * 100
    everywhere = table.cells[column].notna()
    is_start_or_middle_of_year = np.ptp(twelfths) < 1e-6 and min(twelfths[0], abs(twelfths[0] - 6)) < 1e-6
    if is_start_or_middle_of_year and (len(years) > 1 or twelfths[0] == 0):
        raise table.error(
            column, everywhere, "a whole year. Annual means cannot be used: give monthly or finer values."
        )
    if (np.abs(hundredths - np.clip(np.round(hundredths), 1, 12)) < 1e-6).all():
        raise table.error(
            column, everywhere, "which may be a month or a decimal year. Write months as 2015-10."
        )
    starts = np.abs(twelfths - np.round(twelfths)).max() < ROUNDING_MONTHS
    if starts:
        log.warning("%s: its decimal years are read as the starts of months, so x.0 is January.", table.path)
    monthly = starts or np.abs(twelfths % 1 - 0.5).max() < ROUNDING_MONTHS

    def parse(text: str) -> datetime:
        year = float(text.replace(",", "."))
        if monthly:
            month = round(12 * year) if starts else int(12 * year)
            return datetime(month // 12, month % 12 + 1, 1)
        start, end = datetime(int(year), 1, 1), datetime(int(year) + 1, 1, 1)
        # Half of the last digit is added, or rounding would put the first of a month on the day before.
        decimals = max(len(text) - len("2015."), 4)
        return start + (end - start) * (year % 1 + 0.5 * 10.0**-decimals)

    return parse
