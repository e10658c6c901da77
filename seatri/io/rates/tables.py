"""The table of sites that every file of rates is read into, and reading it from columns under a header.

A site has a station id, a position or both, and a rate in mm/yr with its standard error. The headings must
tell which column holds the rates, in which unit, and with which sign.
"""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from seatri.errors import InputError
from seatri.io.grids.quantities import METRES
from seatri.io.limits import MOST_LINES
from seatri.io.text.headings import columns_of, list_headings, roles_in, split_unit, two_candidates, words_of
from seatri.io.text.numbers import is_missing_code, read_numbers
from seatri.io.text.positions import has_position, read_coordinates
from seatri.io.text.stations import (
    POSITION,
    has_station,
    id_column,
    numbers_the_rows,
    psmsl_column,
    read_gauge_ids,
    read_ids,
)
from seatri.io.text.table import (
    Table,
    has_header,
    headings_seen,
    parse_table,
    read_text,
    refuse_many_rows,
)
from seatri.notices import Log
from seatri.units import MM_PER_M

log = Log(__name__)

COLUMNS = ["station", "longitude", "latitude", "mm_per_year", "error_mm_per_year"]
SPAN_COLUMNS = ["first_year", "last_year"]  # A GNSS site's record starts and ends in these decimal years.
FASTEST_MM_PER_YEAR = 50  # The fastest rebound is about 40 mm/yr, in Patagonia and West Antarctica.
_SLOWEST_TABLE_MM_PER_YEAR = 0.05  # A table whose rates are all below this is probably in m/yr.
_SLOWEST_MEDIAN_MM_PER_YEAR = 0.01  # So is one whose rates are mostly below this, and all below 1.
_FASTEST_UNNAMED_MM_PER_YEAR = 15  # Larger values under a heading such as `Up` are probably heights in m.

_UNIT = re.compile(rf"(?<![a-z])({'|'.join(METRES)})[\W_]*(per)?[\W_]*(year|yr|y|a)\b")
_HAS_SOME_UNIT = re.compile(r"[(\[/]|[\W_]([cm]?m$|per[\W_])")
# Patterns for the words of a heading, in lower case and set apart by single spaces.
_ERROR = re.compile(r"\b(err(or)?s?|sig(ma)?|std(d?ev|err)?|s[deu]|svu|unc(ert\w*)?|s gps|ci|deviation)\b")
_NOT_ONE_SIGMA = re.compile(r"(?<!\d)9[059]\b|\b[23] (sig|s[de]|std)|\bci\b")
_HORIZONTAL = re.compile(r"\b(east|north|horizontal|lon|lat|longitude|latitude)\b")
_MAY_BE_HORIZONTAL = re.compile(r"\b(s?v?n|s?ve|e|d[ne] dt|(east|north)(ward|ing))\b")
_POSITION = re.compile(
    r"\b(height|hgt|elev|elevation|alt|altitude|pos|position|ref|reference|coord\w*|offset|ellips\w*)\b"
)
_PER_TIME = re.compile(
    r"\b(rates?|vel|velocity|trend|change|year|yr|[cm]?myr|y|a|"
    r"uplift|subsidence|rebound|vlm|motion|speed|dt|s?v ?u|[sv] gps)\b"
)
_LAND = re.compile(
    r"\b(uplift|rebound|subsidence|vlm|vertical|land|crustal|radial|v ?u|v gps|v up|"
    r"d ?[uh] dt|([uh]|height) rate)\b"
)
_UP = re.compile(r"\b(up(ward)?|vert|s?v?u|s gps)\b")
_VELOCITY = re.compile(r"\b(up|vel|velocity|gnss rate|gps rate)\b")
_SEA = re.compile(r"\b(sea ?level|rsl)\b")
_GIA = re.compile(r"\b(gia|isostatic|ice \d g)\b")
_NOT_GIA = re.compile(
    r"\b(geoid|geocentric|absolute|gravity|observed|corrected|minus|non|without|removed|residual)\b"
)
_WAY, _SIGN = r"\b(up|down|subsid)\w*", r"(positive|negative)"
# A stated sign, as in "up is positive" and "positive for subsidence".
_CONVENTION = re.compile(rf"{_WAY} (?:is )?{_SIGN}(?! (?:for |is )?(?:up|down|subsid))")
_CONVENTION_REVERSED = re.compile(rf"{_SIGN} (?:for |is |means )?{_WAY}")


def read_rates_text(path: Path, key: str) -> str:
    """Return a file's text. Only a CSV file's encoding is warned of, since producers' names are not used."""
    text = read_text(path, key, quiet=path.suffix.lower() != ".csv")
    refuse_many_rows(text, path, MOST_LINES)
    return text


def site_table(rows: pd.DataFrame, path: Path) -> pd.DataFrame:
    """Return the rows that have a rate, after checking them. Columns that the file lacks are NaN."""
    columns = [*COLUMNS, *SPAN_COLUMNS]
    sites = rows.reindex(columns=columns).astype(dict.fromkeys(columns[1:], float))
    sites = sites.dropna(subset="mm_per_year").drop_duplicates().reset_index(drop=True)
    if sites.empty:
        raise InputError(f"{path} holds no rates. Check that it is the file you meant.")
    off_earth = (sites["latitude"].abs() > 90) | (sites["longitude"].abs() > 720)
    if off_earth.any():
        site = sites[off_earth].iloc[0]
        raise InputError(
            f"{path} has a site at longitude {site.longitude}, latitude {site.latitude}. "
            "Give both in degrees, and check that they are not swapped."
        )
    if (sites["station"].isna() & ~is_placed(sites)).any():
        raise InputError(f"{path} has a rate with no longitude or no latitude. Fill them in.")
    if (sites["error_mm_per_year"] < 0).any():
        raise InputError(f"{path} has a negative error. Give standard errors, or leave those cells empty.")
    return sites


def is_placed(sites: pd.DataFrame) -> np.ndarray:
    """Mark the sites that have both a longitude and a latitude."""
    return sites[["longitude", "latitude"]].notna().all(axis=1).to_numpy()


def one_for_each_station(sites: pd.DataFrame, path: Path) -> pd.DataFrame:
    """Return the sites without a station's repeats. Two different rates for one station are refused."""
    named = sites.dropna(subset="station").drop_duplicates(["station", "mm_per_year"])
    repeated = named["station"][named["station"].duplicated()]
    if len(repeated):
        raise InputError(f"{path} has two rates for station {repeated.iloc[0]}. Remove one.")
    return pd.concat([named, sites[sites["station"].isna()]], ignore_index=True)


def numbers_in(line: str, columns: list[int], width: int, path: Path) -> list[float]:
    """Return the numbers in these columns of a line, which must have at least `width` fields."""
    fields = line.split()
    try:
        if len(fields) >= width:
            return [float(fields[column]) for column in columns]
    except ValueError:
        pass
    raise InputError(
        f"{path} has the line {line.strip()!r}, which is damaged or cut short. Download it again."
    )


def read_columns(text: str, path: Path, of_land: bool) -> pd.DataFrame:
    """Return rates in mm/yr with their station, their position or both.

    If `of_land` is true they are velocities of the land, positive upward, and otherwise rates of relative sea
    level.
    """
    rate = "uplift_mm_per_year" if of_land else "rate_mm_per_year (of relative sea level)"
    if not has_header(text, path, _is_header) and has_header(text, path, _has_rate):
        raise no_positions(path, seen=headings_seen(text))
    table = parse_table(text, path, _is_header, f"station (or longitude and latitude) and {rate}")
    column = _rate_column(table, of_land)
    heading = table.headings[column]
    to_mm = _stated_to_mm(heading)
    if to_mm is None and _HAS_SOME_UNIT.search(heading.lower()):
        raise InputError(f"{path}: the unit of '{heading}' is unknown. Give it in mm/yr, and say so.")
    rates = _values(table, column)
    if of_land and to_mm is None:
        _check_unstated_unit(table, column, rates.abs())
    sign = _land_sign(heading, path) if of_land else _sea_sign(heading, path)
    rows = pd.DataFrame({"mm_per_year": sign * (to_mm or 1) * rates})
    if has_position(table.headings):
        rows[POSITION] = read_coordinates(table)
        rows["station"] = _ids_of_placed_sites(table, is_placed(rows))
    else:
        rows["station"] = _ids_of_gauges(table)
    errors = _error_column(table, column) if of_land else None
    if errors is not None:
        errors_to_mm = _stated_to_mm(table.headings[errors]) or to_mm or 1
        rows["error_mm_per_year"] = errors_to_mm * _values(table, errors)
    return rows


def _check_unstated_unit(table: Table, column: int, speeds: pd.Series) -> None:
    """Refuse a column without a unit if its sizes, or the other headings, suggest that it is not in mm/yr."""
    heading = table.headings[column]
    is_mostly_slow = 0 < speeds.median() < _SLOWEST_MEDIAN_MM_PER_YEAR and speeds.max() < 1
    if is_mostly_slow or 0 < speeds.max() < _SLOWEST_TABLE_MM_PER_YEAR:
        raise InputError(
            f"{table.path}: '{heading}' seems to be in m/yr. Add its unit, as in 'uplift (m/yr)'."
        )
    if _PER_TIME.search(_words(heading)) or roles_in([heading]):
        return
    has_other_rate = any(
        re.search(r"\b(rate|vel|velocity|trend|dt|v[enz])\b", words) and not _ERROR.search(words)
        for words in map(_words, table.headings)
    )
    if has_other_rate or speeds.median() > _FASTEST_UNNAMED_MM_PER_YEAR:
        raise InputError(
            f"{table.path}: '{heading}' may be the sites' height, and not their rate. Its headings are "
            f"{list_headings(table.headings)}. Name the column of rates uplift_mm_per_year."
        )


def no_positions(
    path: object, layout: str = "a table of rates", other: str = "station", seen: str = ""
) -> InputError:
    """Return the error for a whole file of rates that does not say where its sites are."""
    return InputError(
        f"{path} is {layout} that gives no positions of its sites.{seen} "
        f"Give a table with columns headed longitude and latitude, or {other}."
    )


def _has_rate(headings: list[str]) -> bool:
    return "rate" in roles_in(headings) or any(_is_velocity(each) or _is_sea_rate(each) for each in headings)


def _is_header(headings: list[str]) -> bool:
    return _has_rate(headings) and (has_station(roles_in(headings)) or has_position(headings))


def _ids_of_placed_sites(table: Table, has_degrees: np.ndarray) -> pd.Series | None:
    """Return each row's id, or None if it is in doubt which ids are the gauges'. The positions then serve.

    PSMSL's ids are preferred, since other ids may be those of GNSS sites.
    """
    column = psmsl_column(table)
    if column is None and has_station(roles_in(table.headings)):
        try:
            column = id_column(table)
        except InputError:
            return None
        # A row without a position would be joined by its number alone.
        if (
            not has_degrees.all()
            and _words(table.headings[column]) == "id"
            and numbers_the_rows(table.cells[column])
        ):
            return None
    return None if column is None else read_ids(table, column, required=False)


def _ids_of_gauges(table: Table) -> pd.Series:
    """Return the ids of a table that has no positions."""
    words = [_words(heading) for heading in table.headings]
    if {"domes", "site"} <= set(words) and psmsl_column(table) is None:
        raise no_positions(
            table.path, "a SONEL table", seen=f" Its headings are {list_headings(table.headings)}."
        )
    kinds = (_PER_TIME, _ERROR, _LAND, _UP, _SEA, _GIA)
    return read_gauge_ids(
        table, [at for at, each in enumerate(words) if any(kind.search(each) for kind in kinds)]
    )


def _words(heading: str) -> str:
    """Return a heading's words and numbers in lower case, with single spaces between them."""
    return " ".join(words_of(re.sub(r"\d+", r" \g<0> ", heading)))


def _is_vertical(words: str) -> bool:
    return bool(_LAND.search(words) or _UP.search(words))


def _is_of_something_else(words: str) -> bool:
    """Tell whether a heading is about horizontal motion, a site's position, or where the rate came from."""
    return bool(
        _HORIZONTAL.search(words)
        or (_MAY_BE_HORIZONTAL.search(words) and not _is_vertical(words))
        or (_POSITION.search(words) and not _PER_TIME.search(words))
        or re.search(r"\b(datum|source)\b", words)
    )


def _is_velocity(heading: str) -> bool:
    """Tell whether a heading may be that of the land's vertical velocity."""
    words = _words(heading)
    is_other = _ERROR.search(words) or _is_of_something_else(words)
    return bool(_LAND.search(words) or _VELOCITY.search(words)) and not is_other


def _is_sea_rate(heading: str) -> bool:
    """Tell whether a wordy heading, such as `Rate of relative sea level`, may be GIA's rate at a gauge."""
    words = _words(heading)
    is_other = _ERROR.search(words) or _NOT_GIA.search(words) or _is_of_something_else(words)
    is_rate = (_SEA.search(words) or _GIA.search(words)) and _PER_TIME.search(words)
    return bool(is_rate) and not is_other and not _is_velocity(heading)


def _rate_column(table: Table, of_land: bool) -> int:
    """Return the column of rates. If a table has both the land's and the sea's, the wanted kind is taken."""

    def where(holds: Callable[[str], object]) -> list[int]:
        return [at for at, heading in enumerate(table.headings) if holds(heading)]

    plain, land, sea = columns_of(table.headings, "rate"), where(_is_velocity), where(_is_sea_rate)
    modelled = where(lambda heading: _GIA.search(_words(heading)) and not _NOT_GIA.search(_words(heading)))
    if of_land:
        return _likeliest(table, [at for at in land if at not in modelled] or land or plain or sea, "rate")
    sea_by_gia, land_by_gia = ([at for at in kind if at in modelled] for kind in (sea, land))
    columns = plain or sea_by_gia or land_by_gia or land or sea
    if len(columns) > 1 and columns[0] not in land:
        raise two_candidates(table.headings, columns, "rate", table.path)
    return _likeliest(table, columns, "rate")


def _error_column(table: Table, rate: int) -> int | None:
    """Return the column of the standard errors of the column `rate`, or None."""
    words = [_words(heading) for heading in table.headings]
    found = [at for at, each in enumerate(words) if _ERROR.search(each) and not _is_of_something_else(each)]
    if not _GIA.search(words[rate]):
        found = [at for at in found if not (_SEA.search(words[at]) or _GIA.search(words[at]))]
    if not found:
        return None
    column = _likeliest(table, found, "error")
    if _NOT_ONE_SIGMA.search(words[column]):
        raise InputError(
            f"{table.path}: '{table.headings[column]}' is not a standard error. "
            "Give one sigma, as error_mm_per_year."
        )
    return column


def _likeliest(table: Table, columns: list[int], role: str) -> int:
    """Return the column whose heading is most like that of a vertical rate or its sigma. A tie is refused."""
    evidence = {}
    for at in columns:
        words = _words(table.headings[at])
        is_rate = bool(_PER_TIME.search(words))
        is_length = not is_rate and split_unit(table.headings[at])[1] is not None
        evidence[at] = (not is_length, is_rate + _is_vertical(words), not _NOT_ONE_SIGMA.search(words))
    best = [at for at in columns if evidence[at] == max(evidence.values())]
    if len(best) > 1:
        raise two_candidates(table.headings, best, role, table.path)
    return best[0]


def _stated_to_mm(heading: str) -> float | None:
    """Return the factor from the heading's unit to mm/yr, or None if it names no known unit."""
    unit = _UNIT.search(heading.lower())
    return MM_PER_M * METRES[unit[1]] if unit else None


def _values(table: Table, column: int) -> pd.Series:
    """Return a column's numbers, with NaN for codes such as -999 that are too large to be rates."""
    values = read_numbers(table, column)
    return values.mask(is_missing_code(values.to_numpy()) & (values.abs() > FASTEST_MM_PER_YEAR))


def _land_sign(heading: str, path: Path) -> int:
    """Return 1 if the column is positive where the land rises, else -1."""
    words = _words(heading)
    if _SEA.search(words) or (_GIA.search(words) and not _LAND.search(words)):
        raise InputError(
            f"{path}: '{heading}' is not a velocity of the land. Give the file as corrections.gia, "
            "or name the column uplift_mm_per_year."
        )
    if stated := _CONVENTION.search(words):
        return 1 if (stated[1] == "up") == (stated[2] == "positive") else -1
    if stated := _CONVENTION_REVERSED.search(words):
        return 1 if (stated[2] == "up") == (stated[1] == "positive") else -1
    if ("uplift" in words and "subsid" in words) or re.search(_SIGN, words):
        raise _unclear_sign(heading, path)
    return -1 if re.search(r"subsid|\bdown", words) else 1


def _sea_sign(heading: str, path: Path) -> int:
    """Return 1 if the column is positive where relative sea level rises, else -1."""
    words = _words(heading)
    # A correction may be the rate, or what must be added to remove it.
    if re.search(r"\b(correction|fall)\b", words) and _is_sea_rate(heading) and not roles_in([heading]):
        raise _unclear_sign(heading, path)
    if _SEA.search(words) or not (_LAND.search(words) or _VELOCITY.search(words)):
        return 1
    if not _LAND.search(words):
        raise _unclear_sign(heading, path)
    sign = -_land_sign(heading, path)
    if sign < 0:
        log.warning("%s: '%s' is uplift of the land, so its sign is reversed for sea level.", path, heading)
    return sign


def _unclear_sign(heading: str, path: Path) -> InputError:
    return InputError(
        f"{path}: the sign of '{heading}' is unclear. "
        "Name it uplift_mm_per_year, subsidence_mm_per_year or, for relative sea level, rsl_mm_per_year."
    )
