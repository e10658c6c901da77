"""Leaving out the stations, or the parts of their records, that `region.exclude` names."""

import re
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from seatri import months as calendar
from seatri.errors import InputError, Listing, name_some

if TYPE_CHECKING:
    import xarray as xr  # Checking a config imports this module, and should be quick.

# The variable of the gauges with the heights that only some methods use; see `seatri.study.rates`.
SET_ASIDE = "height_set_aside"
# The variable with the heights that the atmosphere's files do not cover; see `seatri.study.corrections`.
UNCOVERED = "height_uncovered"
_KEY = "region.exclude"
_MOST_ENTRIES_SHOWN = 12  # A longer override is abbreviated on the screen.
_DATE = r"\d{4}(?:-\d+)?"  # A date is a year, or a year and a month.
_SPAN = re.compile(rf"(?P<station>.+?):(?:(?P<first>{_DATE})?:(?P<last>{_DATE})?|(?P<only>{_DATE}))")


class Exclusion(NamedTuple):
    """One parsed entry of `region.exclude`."""

    station: str
    months: np.ndarray | None  # None for the whole record.


def parse_exclusion(entry: object) -> Exclusion:
    """Parse an entry like `80`, `80:2014-12`, `80:2014`, `80:2014-12:2015-06`, `80::1950` or `80:2015:`."""
    text = str(entry).strip()
    span = _SPAN.fullmatch(text)
    if span is None:
        return Exclusion(text, None)
    first, last = span["first"] or calendar.FIRST_YEAR, span["last"] or calendar.LAST_YEAR
    months = span["only"] or f"{first}:{last}"
    try:
        return Exclusion(span["station"], calendar.parse_months(_KEY, months))
    except InputError:
        raise InputError(
            f"{_KEY}: {text} is not a span of months. Write 80:2014-12:2015-06, with the earlier month first."
        ) from None


def check_exclusions(name: str, entries: Any) -> tuple[str, ...]:
    """Check the entries of the config key `name`, and return them as text. One entry needs no list."""
    if isinstance(entries, str | int) and not isinstance(entries, bool):
        entries = [entries]
    if not isinstance(entries, list | tuple | np.ndarray):
        raise InputError(f"{name}={entries} is not a list. Write it as [7,80:2014-12:2015-06].")
    for entry in entries:
        parse_exclusion(entry)
    return tuple(str(entry).strip() for entry in entries)


def excluded_stations(entries: Sequence[int | str] | None) -> list[str]:
    """Return the ids of the stations that the entries leave out altogether."""
    return [station for station, months in map(parse_exclusion, entries or ()) if months is None]


def exclude(
    gauges: "xr.Dataset", entries: Sequence[int | str] | None, also_known: Iterable[str] = ()
) -> "xr.Dataset":
    """Return the gauges without the heights that the entries name, and with a record of the entries.

    An id that the gauges lack is an error, unless it is in `also_known`.
    """
    if not entries:
        return gauges
    known = {*gauges["station"].values.astype(str), *also_known}
    unknown = [station for station, _ in map(parse_exclusion, entries) if station not in known]
    if unknown:
        raise InputError(
            f"{_KEY}: {gauges.attrs.get('source', 'the gauges')} has no station {name_some(unknown)}. "
            "Check the ids, and write part of a record as 80:2014-12:2015-06."
        )
    return without(gauges, entries).assign_attrs(excluded=list(map(str, entries)))


def without(gauges: "xr.Dataset", entries: Sequence[int | str]) -> "xr.Dataset":
    """Return the same stations and months, with NaN for the heights that the entries name."""
    if not entries:
        return gauges
    gauges = gauges if "time" in gauges.dims else gauges.expand_dims("time")
    ids, months = gauges["station"].values.astype(str), calendar.from_dates(gauges["time"].values)
    dropped = is_excluded(entries, months, ids)
    names = [name for name in ("height", SET_ASIDE, UNCOVERED) if name in gauges]
    heights = [gauges[name].transpose("time", "station") for name in names]
    return gauges.assign({each.name: each.copy(data=np.where(dropped, np.nan, each)) for each in heights})


def is_excluded(entries: Sequence[int | str], months: np.ndarray, ids: np.ndarray) -> np.ndarray:
    """Return the (months, stations) mask of the heights that the entries name."""
    named = np.zeros((len(months), len(ids)), dtype=bool)
    for station, span in map(parse_exclusion, entries):
        named[:, ids == station] |= True if span is None else np.isin(months, span)[:, None]
    return named


def span_entry(station: str, first: int | None, last: int | None) -> str:
    """Return the entry that excludes a station from month `first` to `last`. None is an open end."""
    if first is not None and first == last:
        return f"{station}:{calendar.label(first)}"
    ends = ["" if month is None else calendar.label(month) for month in (first, last)]
    return ":".join([station, *ends])


def exclusion_override(gauges: "xr.Dataset", entries: Iterable[str]) -> Listing:
    """Return a `region.exclude` override of these entries, for a warning to offer to the user.

    It is quoted for a shell, and includes the entries that are excluded from these gauges already.
    """
    texts = dict.fromkeys([*np.atleast_1d(gauges.attrs.get("excluded", [])), *entries])
    quoted = (text if re.fullmatch(r"[\w:.-]+", text, re.ASCII) else repr(str(text)) for text in texts)
    brief = f"the {_KEY} of {len(texts)} entries" if len(texts) > _MOST_ENTRIES_SHOWN else None
    return Listing(f'"{_KEY}=[{",".join(quoted)}]"', brief=brief)
