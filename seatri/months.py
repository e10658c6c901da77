"""Months as whole numbers (12 * year + month - 1): how users write them, and fits and samples over them."""

import re
from collections.abc import Iterator

import numpy as np

from seatri.errors import InputError, name_some
from seatri.notices import Log

log = Log(__name__)

FIRST_YEAR, LAST_YEAR = 1700, 2200
_NUMPY_EPOCH = 1970 * 12  # NumPy counts months from January 1970.
# In a short or gappy record some terms of a fit coincide. The pseudo-inverse drops the singular values
# below this share of the largest. Squared years make the largest much larger, so their cutoff is lower.
_TREND_CUTOFF, _ACCELERATION_CUTOFF = 1e-9, 1e-12
LEAST_MONTHS = 24  # Two years are the least that show every calendar month twice.
# Over a shorter span the weather of single years sets a slope, however well it is measured.
LEAST_MONTHS_FOR_A_RATE = 120
TOO_SHORT = "Under ten years give no rate of rise"
NO_RATE = f"{TOO_SHORT}, so the trends of such a period stand only in the files."
_FOLDS = 5  # Each fold then learns from four fifths of the months.


def parse_months(key: str, text: object) -> np.ndarray:
    """Return the months of a text such as `2015-06`, `2015` or `1993-01:2015-12`. Errors name `key`."""
    ends = [re.fullmatch(r"(\d{4})(?:-(0?[1-9]|1[0-2]))?", end.strip()) for end in str(text).split(":")]
    first, last = ends[0], ends[-1]
    if len(ends) > 2 or first is None or last is None:
        raise InputError(
            f"{key}={text} is not a month. Write 2015-06, a year such as 2015, or a range 1993-01:2015-12."
        )
    if not (int(first[1]) >= FIRST_YEAR and int(last[1]) <= LAST_YEAR):
        raise InputError(f"{key}={text} is out of range. Use years from {FIRST_YEAR} to {LAST_YEAR}.")
    first_month = 12 * int(first[1]) + int(first[2] or 1) - 1
    last_month = 12 * int(last[1]) + int(last[2] or 12) - 1
    months = np.arange(first_month, last_month + 1)
    if len(months) == 0:
        raise InputError(f"{key}={text} ends before it starts. Put the earlier month first.")
    return months


def select_months(key: str, text: object, available: np.ndarray, source: str) -> np.ndarray:
    """Return the months of `text` that are `available` in `source`, or all of those if `text` is None.

    Months beyond either end of the source are an error. Gaps within it are left out with a warning.
    """
    if text is None:
        return available
    asked = parse_months(key, text)
    found = np.intersect1d(asked, available)
    if len(found) == 0 or asked[0] < available[0] or asked[-1] > available[-1]:
        raise InputError(
            f"{key}={text} reaches outside {source}, which covers {describe(available)} and not "
            f"{describe(np.setdiff1d(asked, available))}. Choose months that it covers."
        )
    if len(found) < len(asked):
        log.warning("%s=%s: %s lacks %s, left out.", key, text, source, describe(np.setdiff1d(asked, found)))
    return found


def label(month: int) -> str:
    """Write a month as `2015-06`."""
    return f"{month // 12:04d}-{month % 12 + 1:02d}"


def ranges(months: np.ndarray) -> list[str]:
    """Write sorted months as ranges, such as `1993-01:1995-12` and `1997-03`."""
    starts_after_gaps = np.flatnonzero(np.diff(months) != 1) + 1
    runs = np.split(months, starts_after_gaps) if len(months) else []
    return [f"{label(run[0])}:{label(run[-1])}" if len(run) > 1 else label(run[0]) for run in runs]


def describe(months: np.ndarray, most: int = 8) -> str:
    """Write sorted months as at most `most` ranges, such as `1993-01:1995-12, 1997-03`."""
    return name_some(ranges(months), most)


def describe_span(months: np.ndarray) -> str:
    """Return the first and the last of the sorted months as one range, whatever gaps lie between them."""
    return describe(np.arange(months[0], months[-1] + 1))


def gives_a_rate(months: np.ndarray) -> bool:
    """Say whether sorted months span enough for their trend to be quoted. If not, say `NO_RATE` instead."""
    return len(months) > 0 and bool(months[-1] - months[0] + 1 >= LEAST_MONTHS_FOR_A_RATE)


def parse_described(text: str) -> np.ndarray:
    """Return the months of a model's baseline from the ranges that `describe` wrote."""
    runs = re.findall(r"\d{4}-\d\d(?::\d{4}-\d\d)?", text)
    return np.concatenate([parse_months("baseline", run) for run in runs])


def to_dates(months: np.ndarray) -> np.ndarray:
    """Return the first instant of each month."""
    return (
        (np.asarray(months, dtype=np.int64) - _NUMPY_EPOCH).astype("datetime64[M]").astype("datetime64[ns]")
    )


def from_dates(dates: np.ndarray) -> np.ndarray:
    """Return the month in which each date falls."""
    return np.asarray(dates).astype("datetime64[M]").astype(np.int64) + _NUMPY_EPOCH


def to_years(months: np.ndarray) -> np.ndarray:
    """Return the middle of each month, in decimal years."""
    return (months + 0.5) / 12


def seasonal_terms(months: np.ndarray) -> np.ndarray:
    """Return the (months, 5) design matrix of a constant and the annual and semi-annual harmonics."""
    angle = 2 * np.pi * to_years(months % 12)
    harmonics = np.cos(angle), np.sin(angle), np.cos(2 * angle), np.sin(2 * angle)
    return np.column_stack([np.ones(len(months)), *harmonics])


def acceleration_weights_per_year2(months: np.ndarray) -> np.ndarray:
    """Return (months,) weights whose dot product with a series is its least-squares acceleration.

    The acceleration is twice the quadratic coefficient, fitted together with a line and the seasonal terms.
    """
    years = to_years(months) - to_years(months).mean()
    design = np.column_stack([years**2 / 2, years, seasonal_terms(months)])
    return np.linalg.pinv(design, _ACCELERATION_CUTOFF)[0]


def trend_weights_per_year(months: np.ndarray) -> np.ndarray:
    """Return (months,) weights whose dot product with a series is its least-squares trend.

    The trend is fitted together with the seasonal terms. The weights are NaN for fewer than twelve months.
    """
    if len(months) < 12:
        return np.full(len(months), np.nan)
    years = to_years(months)
    design = np.column_stack([years - years.mean(), seasonal_terms(months)])
    return np.linalg.pinv(design, _TREND_CUTOFF)[0]


def moving_average(
    series: np.ndarray, window_months: int, *, least_share: float = 0.9, strictly_centred: bool = True
) -> np.ndarray:
    """Return the moving average of a (months, ...) series, in the same shape.

    It skips missing values, and is NaN where the window has none, or has them in less than `least_share` of
    its months. A `strictly_centred` average is NaN where the window leaves the series, and an even window
    takes half of each end month, so that it still removes the seasons. Otherwise the months beyond the ends
    count as missing, and an even window reaches one month further back than ahead.
    """
    count, half, known = len(series), window_months // 2, np.isfinite(series)

    def window_sums(values: np.ndarray) -> np.ndarray:
        padded = np.pad(values, [(half + 1, half)] + [(0, 0)] * (values.ndim - 1))
        totals = np.cumsum(padded, axis=0, dtype=float)
        sums = totals[window_months:] - totals[:-window_months]
        if window_months % 2:
            return sums
        return (sums[:-1] + sums[1:]) / 2 if strictly_centred else sums[:-1]

    counts = window_sums(known)
    is_enough = (counts > 0) & (counts >= least_share * window_months)
    if strictly_centred:
        is_enough[:half] = is_enough[max(count - half, 0) :] = False
    return window_sums(np.where(known, series, 0)) / np.where(is_enough, counts, np.nan)


def blocked_folds(count: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield, for each fold of `count` rows, the rows to learn from and the block of rows to test on.

    Consecutive months are held out together, because months are autocorrelated.
    """
    rows = np.arange(count)
    for held in np.array_split(rows, _FOLDS):
        yield np.setdiff1d(rows, held), held


def spread_evenly(months: np.ndarray, most: int) -> np.ndarray:
    """Return a sample of at most `most` months, stratified by calendar month and spread over the years."""
    if len(months) <= most:
        return months
    by_season = months[np.lexsort((months, months % 12))]
    return np.sort(by_season[((np.arange(most) + 0.5) * len(months) / most).astype(int)])
