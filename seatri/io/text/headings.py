"""What a column's heading says: its role, and the unit of a height."""

import re
from functools import lru_cache
from pathlib import Path

from seatri.errors import InputError
from seatri.io.grids.quantities import METRES

UNITS_M = METRES | {"ft": 0.3048, "feet": 0.3048}
_STARTS = "start starttime startdate timestart datestart periodstart monthstart begin begindate"
_ENDS = (
    "end endtime enddate timeend dateend periodend monthend endofmonth endofperiod periodending monthending"
)
# Each role's names, without spaces or signs. Of two columns with one role, that of an earlier group is used.
_ROLES = {
    "station": (
        "station stationid psmslid gaugeid siteid stationno stationnumber stationcode",
        "id gauge site code",
    ),
    "name": ("name stationname sitename gaugename location",),
    "longitude": ("longitude lon long lng",),
    "latitude": ("latitude lat",),
    "time": (
        "datetime timestamp decimalyear yeardecimal decyear yearmonth",
        "date",
        "time",
        "epoch",
        _STARTS,
        _ENDS,
    ),
    "year": ("year yr yyyy",),
    "month": ("month mon mo",),
    "day": ("day dd",),
    "hour": ("hour hr hh",),
    "minute": ("minute min",),
    "height": ("height sealevel waterlevel meansealevel msl ssh sla rlr", "level value", "elevation h"),
    "unit": ("unit units",),
    "record": ("datum verticaldatum datumname datumid referencelevel", "recordid", "version"),
    "rate": ("rate gia giarate rsl rslrate trend",),
}
_IGNORED_SUFFIXES = {"deg", "degree", "degrees", "e", "n", "east", "north", "utc", "gmt", "dd", "wgs84", "in"}


def unit_named(text: str) -> str | None:
    word = text.lower().strip("()[] ")
    return word if word in UNITS_M else None


def split_unit(heading: str) -> tuple[str, str | None]:
    """The name and unit in `height_mm`, `Sea level (m)`, `Height [cm above datum]` or `heightMm`."""
    suffix = re.fullmatch(r"(.+?)(?:\s*[(\[]\s*(\w+)[^/]*[)\]]|[\s_/.-]+(\w+?)|(?<=[a-z])(M|Mm|Cm))", heading)
    last = re.fullmatch(r"(.+?)[\s_/.-]+([A-Za-z]+)", heading)
    for match in filter(None, (suffix, last)):
        if unit := unit_named(match[match.lastindex or 0]):
            return match[1], unit
    return heading, None


@lru_cache(maxsize=1 << 17)
def role_of(heading: str) -> tuple[str, int] | None:
    """The role, and the rank of this name among the role's."""
    words = re.findall(r"[a-z0-9]+", re.sub(r"[(\[].*", "", split_unit(heading)[0].lower()))
    while len(words) > 1 and words[-1] in _IGNORED_SUFFIXES:
        words.pop()
    name = re.sub(r"(mm|cm|m)(per)?(year|yr|y|a)1?$", "", "".join(words)) or "".join(words)
    for role, groups in _ROLES.items():
        for rank, group in enumerate(groups):
            if name in group.split():
                return role, rank
    return None


def roles_in(headings: list[str]) -> set[str]:
    return {found[0] for found in map(role_of, headings) if found}


def words_of(heading: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower())


def columns_of(headings: list[str], role: str) -> list[int]:
    """Every column that could have the role, the likeliest first."""
    roles = enumerate(map(role_of, headings))
    return [at for _, at in sorted((found[1], at) for at, found in roles if found and found[0] == role)]


def two_candidates(headings: list[str], columns: list[int], role: str, path: Path) -> InputError:
    first, second = (headings[at] for at in columns[:2])
    return InputError(f"{path}: both '{first}' and '{second}' could be the {role}. Remove or rename one.")


def find_column(headings: list[str], role: str, path: Path) -> int | None:
    columns = columns_of(headings, role)
    if len(columns) > 1 and role_of(headings[columns[0]]) == role_of(headings[columns[1]]):
        raise two_candidates(headings, columns, role, path)
    return columns[0] if columns else None
