"""Reading tables of monthly values that may explain sea level, such as climate indices.

A table has a row for each year and a column for each month, or a row for each month and a column for each
series.
"""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from seatri import months as calendar
from seatri.errors import InputError, name_some
from seatri.io import limits
from seatri.io.text.dates import DATE_ORDERS, TimeReader, has_time, time_columns
from seatri.io.text.headings import role_of, roles_in
from seatri.io.text.numbers import decimal_mark, is_missing_code, read_numbers
from seatri.io.text.rows import split_lines
from seatri.io.text.table import SHEET_BREAK, Table, has_header, parse_table, read_text
from seatri.notices import Log

log = Log(__name__)

KEY = "drivers"
UNNAMED = ""  # The heading of a file's only series, if the file gives it no name.

_SEPARATORS = ("\t", ";", "|", ",", " ")
_MOST_FIELDS_IN_A_YEAR = 24  # Annual and seasonal means may stand beside the year and its months.
_MONTH_HEADINGS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_YEAR = r"(1[7-9]|2[01])\d\d([.,]0+)?"
_NUMBER = re.compile(r"[-+]?\d+(\.\d*)?")
# In columns of fixed width, a long negative number touches the one before it.
_TOUCHING = re.compile(r"(?<=[\d.])(?=-\d+\.)")
# Rows without a header: a year, a month and a value, or a date and a value.
_BARE_ROW = re.compile(
    r"(?m)^ *\d{4}(?:(?P<month>[ \t,;]+\d\d?)|-\d\d(?:-\d\d)?)(?P<mark>[ \t,;]) *[-+\d.]+ *$"
)
_PLAIN_VALUE = ("value", "values", "index", "data")  # Such a heading says less than the file's name.
_OTHER_ROLES = ("station", "name", "longitude", "latitude", "unit")
_AMBIGUOUS_HEIGHT_RANKS = (1, 2)  # A `level` or an `elevation` may well be a river's.
# A value is taken for an undeclared code if it lies so many times the others' range beyond them.
_WILD_IF_REPEATED, _WILD_IF_ALONE = 0.75, 5
_LEAST_VALUES_FOR_A_RANGE = 20


def read_monthly_table(path: Path, encoding: str | None = None) -> pd.DataFrame:
    """Return a file's series by heading, indexed by month, with NaN where a value is missing."""
    text = read_text(path, KEY, encoding, quiet=True)
    if text.count("\n") > limits.MOST_LINES_OF_DRIVERS:
        cure = "Give a row for each month or year, without empty lines."
        raise limits.over_limit(path, limits.MOST_LINES_OF_DRIVERS, "lines", cure)
    if len(text) > limits.MOST_CHARACTERS_OF_DRIVERS:
        cure = "Keep only the columns that you need."
        raise limits.over_limit(path, limits.MOST_CHARACTERS_OF_DRIVERS, "characters", cure)
    series = _read_rows_of_years(text, path)
    if series is None:
        series = _read_rows_of_months(text, path)
    series = series.apply(_without_codes, path=path).sort_index()
    is_constant = series.nunique() < 2
    if is_constant.all():
        raise InputError(f"{path} has no values that vary. Check that it is the file you meant.")
    if is_constant.any():
        log.warning("%s: %s: %s never vary; left out.", KEY, path, name_some(series.columns[is_constant]))
    return series.loc[:, ~is_constant]


def _read_rows_of_years(text: str, path: Path) -> pd.DataFrame | None:
    """Read a table with a row for each year, between any titles and footers. Return None for another text."""
    for separator in _SEPARATORS:
        lines = text.replace(SHEET_BREAK, "\n")
        if separator == " ":
            lines = _TOUCHING.sub(" ", lines.replace("\t", " "))
        # A quote in a title may never be closed.
        lines = re.sub(r'(?m)^[^"\n]*"[^"\n]*$', "", lines)
        cells = split_lines(lines, separator, _MOST_FIELDS_IN_A_YEAR, 0)[0].astype(object)
        is_filled = (cells != "").to_numpy()
        if not is_filled.any():
            return None
        cells = cells.iloc[:, is_filled.any(axis=0).argmax() :]  # A sheet may start with empty columns.
        cells = cells.set_axis(range(cells.shape[1]), axis=1)
        widths = ((cells != "") * (cells.columns + 1)).max(axis=1)
        has_year = cells[0].str.fullmatch(_YEAR) & (widths > 1)
        whole_years = cells.index[has_year & (widths > 12)]
        # In a table with a row for each month, most years come twelve times.
        if len(whole_years) and cells.loc[whole_years, 0].nunique() > len(whole_years) / 4:
            return _series_of_years(Table(path, [], cells, separator), widths, has_year)
    return None


def _series_of_years(page: Table, widths: pd.Series, has_year: pd.Series) -> pd.DataFrame:
    """Return the series on a `page` of titles, years and footers, whose lines have these `widths`."""
    cells = page.cells
    is_whole = has_year & (widths > 12)
    # Short rows of numbers beside the whole years belong to the table, but not a title's first and last year.
    is_row = has_year & ~cells[1].str.match(r"[^\W\d]") & ~((widths == 2) & cells[1].str.fullmatch(_YEAR))
    runs = (~(is_row | is_whole)).cumsum()
    first, last = cells.index[(is_row | is_whole) & runs.isin(runs[is_whole])][[0, -1]]
    rows = cells.loc[first:last]
    above = cells.loc[: first - 1].tail(1)
    is_note = ~has_year[rows.index] & (rows[0].str.startswith("#") | rows[0].isin(above[0]))
    rows = rows[~is_note]
    table = replace(page, headings=["the year", *["a value"] * (cells.shape[1] - 1)], cells=rows)

    is_year = has_year[rows.index]
    years = rows.loc[is_year, 0].str[:4].astype(int)
    if years.duplicated().any():
        repeated = years.duplicated().reindex(rows.index, fill_value=False)
        raise table.error(0, repeated, "which came before. Keep one table in the file, and each year once.")
    if not is_year.all():
        raise table.error(0, ~is_year, "which is no year. Correct the line, or remove it.")
    width = int(widths[is_whole].mode().max())
    january = _column_of_january(above, width, page)
    # Spaces leave open which months a short row lacks, unless its year is still under way.
    is_short = (widths[rows.index] < january + 12) & (years < years.max()) & (page.separator == " ")
    is_long = (widths[rows.index] > width) & (page.separator == " ")
    if (is_short | is_long).any():
        raise table.error(0, is_short | is_long, "whose values are not twelve. Write NaN for a missing one.")

    columns = list(range(january, january + 12))
    table = replace(table, cells=rows.replace(r"^\*+$", "", regex=True))
    values = _numbers(table, columns)
    # NOAA's Physical Sciences Laboratory declares the code for a missing value below the last year.
    for line in cells.index[cells.index > last][:1]:
        if widths[line] == 1 and _NUMBER.fullmatch(cells.loc[line, 0]):
            values[values == float(cells.loc[line, 0])] = np.nan
    months = 12 * years.to_numpy()[:, None] + np.arange(12)
    return pd.DataFrame({UNNAMED: values.ravel()}, months.ravel())


def _column_of_january(above: pd.DataFrame, width: int, page: Table) -> int:
    """Return the first of the months' columns, given the line `above` rows of `width` fields, if any."""
    headings = [text.lower() for text in above.to_numpy().ravel() if text != "#"]
    starts = [heading[:3] for heading in headings]
    if "jan" in starts:
        january = starts.index("jan")
        # Other languages share at least these names with English.
        if all(starts[january + at : january + at + 1] == [_MONTH_HEADINGS[at]] for at in (3, 8, 10)):
            return max(january, 1)  # The years may have no heading.
    count = sum(map(bool, headings))
    numbers = [re.sub(r"^\D*0?", "", heading) for heading in headings]
    is_numbered = any(numbers[at : at + 12] == [str(month) for month in range(1, 13)] for at in (0, 1))
    is_header = count >= 12 and (page.separator != " " or "jan" in starts or has_time(roles_in(headings[:1])))
    if is_numbered or (not is_header and width <= 14):  # A fourteenth field is the annual mean.
        return 1
    raise InputError(
        f"{page.path} has a row for each year, but its columns are not January to December. "
        "Head them Jan to Dec, in that order. Annual values cannot be used."
    )


def _is_header(headings: list[str]) -> bool:
    """Say whether these are the headings of a table of months. pandas gives its dates no heading."""
    is_unheaded = headings[0] == "" and re.search(r"[^\W\d]", headings[1]) is not None
    return is_unheaded or has_time(roles_in(headings))


def _read_rows_of_months(text: str, path: Path) -> pd.DataFrame:
    """Read a table with a row for each month."""
    if not has_header(text, path, _is_header) and (bare := _BARE_ROW.search(text)):
        header = bare["mark"].join(["year", "month", "value"] if bare["month"] else ["date", "value"])
        text = f"{header}\n{text[bare.start() :]}"
    table = parse_table(text, path, _is_header, "a date, or year and month, or Jan to Dec")
    if not time_columns(table):
        first = int((table.cells != "").any().to_numpy().argmax())
        table = replace(table, headings=[*table.headings[:first], "date", *table.headings[first + 1 :]])
    months, columns = _months(table), _columns_of_series(table)
    headings = [table.headings[at] for at in columns]
    if len(set(headings)) < len(headings):
        raise InputError(f"{path} has two columns of one name among {name_some(headings)}. Rename one.")
    if len(headings) == 1 and headings[0].lower() in _PLAIN_VALUE:
        headings = [UNNAMED]
    return pd.DataFrame(_numbers(table, columns), months, headings)


def _months(table: Table) -> np.ndarray:
    """Return each row's month. Only the right order of day and month gives each row a month of its own."""
    try:
        months = calendar.from_dates(TimeReader(lambda: [table], None).read(table))
    except InputError:
        for order in DATE_ORDERS:
            with suppress(InputError):
                months = calendar.from_dates(TimeReader(lambda: [table], order).read(table))
                if len(set(months)) == len(months):
                    return months
        raise
    is_repeated = pd.Index(months).duplicated()
    if is_repeated.any():
        fault = "whose month came before. Give one row for each month, such as the mean of its days."
        raise table.error(time_columns(table)[0], is_repeated, fault)
    return months


def _columns_of_series(table: Table) -> list[int]:
    """Return the columns that hold drivers, and warn of those that hold the sea level itself."""
    columns, heights = [], []
    for at, heading in enumerate(table.headings):
        role, rank = role_of(heading) or ("", 0)
        has_numbers = table.cells[at].str.match(r"['+−–-]?[.,]?\d").any()
        if role == "height" and rank not in _AMBIGUOUS_HEIGHT_RANKS:
            heights.append(heading)
        elif heading and has_numbers and role not in _OTHER_ROLES and at not in time_columns(table):
            columns.append(at)
    remark = f"'{name_some(heights)}' is taken for the sea level itself, which is no driver"
    if not columns:
        cure = f"Its {remark}; rename it if it is one." if heights else "Give each series a heading."
        raise InputError(f"{table.path} has no column of a driver. {cure}")
    if heights:
        log.warning("%s: %s: %s. Rename it if it is one.", KEY, table.path, remark)
    return columns


def _numbers(table: Table, columns: list[int]) -> np.ndarray:
    """Return the (rows, columns) numbers. A mark that may be either is taken for the decimal one."""
    mark = decimal_mark(table, columns)
    return np.column_stack([read_numbers(table, at, large=mark is not None, mark=mark) for at in columns])


def _without_codes(series: pd.Series, path: Path) -> pd.Series:
    """Blank the codes for missing values, and refuse a value that looks like an unknown code."""
    is_code = is_missing_code(series.to_numpy())
    # A pressure of 999.9 hPa lies among the other values, and is no code.
    series = series.where(~is_code | series.between(series[~is_code].min(), series[~is_code].max()))
    values, counts = np.unique(series.dropna(), return_counts=True)
    if len(values) > _LEAST_VALUES_FOR_A_RANGE:
        for end, neighbour, other_end in ((0, 1, -1), (-1, -2, 0)):
            excess = (values[end] - values[neighbour]) / (values[neighbour] - values[other_end])
            if excess > (_WILD_IF_REPEATED if counts[end] > 1 else _WILD_IF_ALONE):
                month = calendar.label(series.index[series == values[end]][0])
                raise InputError(
                    f"{path}: {series.name or 'the value'} is {values[end]:g} in {month}, far from all other "
                    "values. If that stands for a missing value, write NaN."
                )
    return series
