"""Dates in their many spellings. Ambiguous ones are refused."""

import logging
import re
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial

import numpy as np
import pandas as pd

from seatri.io.text.headings import find_column, role_of
from seatri.io.text.table import Table
from seatri.months import FIRST_YEAR, LAST_YEAR

log = logging.getLogger(__name__)

DATE_ORDERS = ("day_first", "month_first")
_MONTH_NAMES = "january february march april may june july august september october november december"
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
# The clock is taken as written: moving midnight on the 1st to UTC would change the month.
_CLOCK = re.compile(
    r"(?:t|,? +)(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([ap]m)? ?(?:z|utc|gmt)? ?(?:[+-]\d\d(?::?\d\d)?)?$"
)
_COMPACT = re.compile(r"(\d{4})(\d\d)(?:(\d\d)(?:t?(\d\d)(\d\d)?(\d\d)?z?)?)?")
_DECIMAL_YEAR = re.compile(r"\d{4}([.,]\d+)?")


def has_time(roles: set[str]) -> bool:
    return bool(roles & {"time", "year", "month"})


def time_columns(table: Table) -> list[int]:
    roles = ("time", "year", "month", "day", "hour", "minute")
    return [at for at, found in enumerate(map(role_of, table.headings)) if found and found[0] in roles]


def read_times(table: Table, order: str | None) -> pd.Series:
    """From one column, from a date and a clock, or from columns for the year, the month and so on."""
    table, column = _joined(table)
    texts = table.cells[column]
    spellings = list(pd.unique(texts))
    if all(map(_DECIMAL_YEAR.fullmatch, spellings)) and not all(
        re.fullmatch(r"\d{4}\.(0[1-9]|1[0-2])", s) for s in spellings
    ):
        parse = _decimal_years(table, column, spellings)
    else:
        parse = partial(_parse, day_first=_is_day_first(table, column, spellings, order))
    times = {}
    for text in spellings:
        try:
            times[text] = parse(text)
            if not FIRST_YEAR <= times[text].year <= LAST_YEAR:
                raise ValueError(text)
        except (ValueError, OverflowError):
            cure = "Write dates as 2015-06 or 2015-06-15, with all four digits of the year."
            if re.fullmatch(r"\d{5}([.,]\d+)?", text):
                cure = "If it is a spreadsheet's day number, format the column as dates and export it again."
            raise table.error(
                column, texts == text, f"which is not a date{f' in the order {order}' * bool(order)}. {cure}"
            ) from None
    return pd.to_datetime(texts.map(times))


def _joined(table: Table) -> tuple[Table, int]:
    """The table with the whole time in one column."""
    time, year, month, day, hour, minute = (
        find_column(table.headings, role, table.path)
        for role in ("time", "year", "month", "day", "hour", "minute")
    )
    cells = table.cells
    clocks = [
        at for at in time_columns(table) if re.fullmatch(r"\d\d?:\d\d\S*( [AaPp][Mm])?", cells[at].iloc[0])
    ]

    def part(column: int) -> pd.Series:
        return cells[column].str.replace(r"[.,]0+$", "", regex=True)

    if year is not None and month is not None and (time is None or time in clocks):
        column, texts = year, part(year) + "-" + part(month) + ("" if day is None else "-" + part(day))
    else:
        column = next(at for at in (time, month, year) if at is not None)
        texts = cells[column]
    if clocks and clocks[0] != column:
        texts = texts + " " + cells[clocks[0]]
    elif hour is not None and ":" not in texts.iloc[0]:
        texts = texts + " " + part(hour) + ":" + ("00" if minute is None else part(minute).str.zfill(2))
    return replace(table, cells=texts.to_frame(column)), column


def _fields(text: str) -> tuple[list[str], timedelta]:
    text = _WEEKDAY.sub("", text.lower().removeprefix("'"))
    if compact := _COMPACT.fullmatch(text):
        hours, minutes, seconds = (int(part or 0) for part in compact.groups()[3:])
        return list(filter(None, compact.groups()[:3])), timedelta(
            hours=hours, minutes=minutes, seconds=seconds
        )
    since_midnight = timedelta()
    if clock := _CLOCK.search(text):
        hours = int(clock[1]) % 12 + 12 * (clock[4] == "pm") if clock[4] else int(clock[1])
        since_midnight = timedelta(hours=hours, minutes=int(clock[2]), seconds=int(clock[3] or 0))
        text = text[: clock.start()]
    text = re.sub(r"(?<=\d)(st|nd|rd|th|m(?=\d)|[年月日])", " ", text)
    return re.findall(r"\d+|[^\W\d]+|[^\w\s,./-]", text), since_midnight


def _parse(text: str, day_first: bool) -> datetime:
    fields, since_midnight = _fields(text)
    if since_midnight > timedelta(days=1) or len(fields) not in (2, 3):
        raise ValueError(text)
    (year,) = (field for field in fields if len(field) == 4 and field.isdigit())
    rest = [field for field in fields if field != year]
    if rest[-1].isalpha() or (day_first and fields[0] != year and not rest[0].isalpha()):
        rest.reverse()
    month, day = (*rest, "1")[:2]
    named = (
        at for at, name in enumerate(_MONTH_NAMES.split(), 1) if len(month) > 2 and name.startswith(month)
    )
    return datetime(int(year), next(named, 0) or int(month), int(day)) + since_midnight


def _is_day_first(table: Table, column: int, spellings: list[str], order: str | None) -> bool:
    if order is not None:
        return order == "day_first"
    pairs = {}
    for text in spellings:
        fields = [] if re.match(r"\d{4}", text) else _fields(text)[0]
        if (
            len(fields) == 3
            and "".join(fields).isdecimal()
            and len(fields[2]) == 4
            and int(fields[0]) != int(fields[1])
        ):
            pairs[text] = int(fields[0]), int(fields[1])
    day_first, month_first = (any(pair[at] > 12 for pair in pairs.values()) for at in (0, 1))
    if pairs and day_first == month_first:
        raise table.error(
            column,
            table.cells[column] == next(iter(pairs)),
            "and the file does not settle whether the day or the month comes first. "
            "Set data.date_order=day_first or data.date_order=month_first.",
        )
    return day_first


def _decimal_years(table: Table, column: int, spellings: list[str]) -> Callable[[str], datetime]:
    years = np.array([float(text.replace(",", ".")) for text in spellings])
    twelfths = years % 1 * 12
    hundredths = years % 1 * 100
    everywhere = table.cells[column].notna()
    if (
        np.ptp(twelfths) < 1e-6
        and (len(years) > 1 or twelfths[0] == 0)
        and min(twelfths[0], abs(twelfths[0] - 6)) < 1e-6
    ):
        raise table.error(column, everywhere, "a whole year. Give monthly or finer values, with their month.")
    if (np.abs(hundredths - np.clip(np.round(hundredths), 1, 12)) < 1e-6).all():
        raise table.error(
            column, everywhere, "which may be a month or a decimal year. Write months as 2015-10."
        )
    starts = np.abs(twelfths - np.round(twelfths)).max() < 0.1
    if starts:
        log.warning("%s: its decimal years are read as the starts of months, so x.0 is January.", table.path)
    monthly = starts or np.abs(twelfths % 1 - 0.5).max() < 0.1

    def parse(text: str) -> datetime:
        year = float(text.replace(",", "."))
        if monthly:
            month = round(12 * year) if starts else int(12 * year)
            return datetime(month // 12, month % 12 + 1, 1)
        start, end = datetime(int(year), 1, 1), datetime(int(year) + 1, 1, 1)
        # Add half the last digit, or rounding would put the first of a month on the day before.
        return start + (end - start) * (year % 1 + 0.5 * 10.0 ** -max(len(text) - 5, 4))

    return parse
