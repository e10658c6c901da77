"""What a column's heading says: its role, and the unit of a height."""

import re
from pathlib import Path

from seatri.errors import InputError
from seatri.io.grids.quantities import METRES

UNITS_M = METRES | {"ft": 0.3048, "feet": 0.3048}
# Each role's names, without spaces or signs. Of two columns with one role, that of an earlier group is used.
_ROLES = {
    "station": (
        "station stationid psmslid gaugeid siteid stationno stationnumber stationcode",
        "id gauge site code",
    ),
    "name": ("name stationname sitename gaugename location",),
    "longitude": ("longitude lon long lng",),
    "latitude": ("latitude lat",),
    "time": ("datetime timestamp decimalyear yeardecimal decyear yearmonth", "date", "time", "epoch"),
    "year": ("year yr yyyy",),
    "month": ("month mon mo",),
    "day": ("day dd",),
    "hour": ("hour hr hh",),
    "minute": ("minute min",),
    "height": ("height sealevel waterlevel meansealevel msl ssh sla rlr", "level value", "elevation h"),
    "unit": ("unit units",),
    "flag": ("flag flags quality qc qcflag qualityflag",),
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


def find_column(headings: list[str], role: str, path: Path) -> int | None:
    ranked = sorted(
        (found[1], at) for at, found in enumerate(map(role_of, headings)) if found and found[0] == role
    )
    if len(ranked) > 1 and ranked[0][0] == ranked[1][0]:
        first, second = (headings[at] for _, at in ranked[:2])
        raise InputError(f"{path}: both '{first}' and '{second}' could be the {role}. Remove or rename one.")
    return ranked[0][1] if ranked else None
