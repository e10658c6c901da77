"""Interpreting a column's heading: the column's role, such as time or height, and the unit of a height.

A plain heading is one of a role's names. A wordy heading adds words to such a name, and has the role only if
all of those words are known to be harmless. So `Observed water level` is a height, and `Predicted water
level` is not. Where several columns have one role, the heading with the lowest rank is taken.
"""

import re
import unicodedata
from functools import lru_cache

from seatri.errors import InputError, name_some
from seatri.io.grids.quantities import METRES

METRES_PER_UNIT = METRES | {"ft": 0.3048, "feet": 0.3048}
_STARTS = "start starttime startdate timestart datestart periodstart monthstart begin begindate"
_ENDS = (
    "end endtime enddate timeend dateend periodend monthend endofmonth endofperiod periodending monthending"
)
# The words for each axis, without accents. PBO's files have Nlat and Elong.
_AXES = {
    "longitude": "longitude lon long lng longitud longitudine longtitude elong elon xlong xlon londd longdd "
    "lange laenge langengrad laengengrad lengte lengtegraad lengdegrad længdegrad pituusaste dlugosc boylam "
    "bujur долгота 経度 经度 經度 경도",
    "latitude": "latitude lat latitud latitudine lattitude nlat ylat xlat latdd breite breitengrad breedte "
    "breedtegraad breddegrad leveysaste szerokosc enlem lintang широта 緯度 纬度 위도",
}
_AXIS_OF_WORD = {word: axis for axis, words in _AXES.items() for word in words.split()}
# The words for the parts of an angle that may have columns of their own.
_PARTS = {
    "degrees": "deg degs degree degrees d grad grados gradi degres graden graus",
    "minutes": "min mins minute minutes minuten minutos minuti minuter m mm",
    "seconds": "sec secs second seconds sek sekunden segundos secondes secondi seconden ss",
    "hemisphere": "hem hemi hemis hemisphere hemisferio h dir direction ns ew sign card cardinal",
}
# A heading with one of these words says something about a position, and does not give it.
_ABOUT_AN_ANGLE = re.compile(
    r"\b(err\w*|sig|sigma|std\w*|sd|unc\w*|accuracy|precision|rate|vel\w*|speed|yr|year|max\w*|minimum|"
    r"range|diff\w*|delta|offset|rad|radians?|km|flag|qc|source|term|name|id|bnds|bounds)\b"
)
_MOST_HEADINGS_LISTED, _MOST_CHARACTERS_QUOTED = 40, 60
# Each role's plain names, without spaces or signs. A name's rank is the index of its group.
_ROLES = {
    "station": (
        "stationid psmslid gaugeid siteid",
        "stationno stationnumber stationcode",
        "station",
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
# Groups of words that are harmless in wordy headings.
_SITE = "station site gauge location"
_OBSERVED = "observed observation observations obs measured measurement recorded reading sample sampling"
_CLOCKS = f"{_OBSERVED} local standard utc gmt lst iso 8601 calendar record and"
_DEGREES = f"{_SITE} gnss gps place point position geodetic geographic decimal dec deg degrees wgs84 wgs 84"
_DEGREES += f" port harbour harbor town city ref geo geogr geografische geographische dms {_PARTS['degrees']}"
_HEIGHTS = (
    f"{_OBSERVED} {_SITE} verified validated quality controlled corrected adjusted raw still total relative "
    "local mean average avg monthly daily hourly anomaly value height elevation data rlr msl navd88 mllw"
)
# Each entry has a role, the phrase that a wordy heading must hold, and the other words that it may hold.
_WORDY = (
    ("name", "name", f"{_SITE} psmsl place port harbour harbor town city full main"),
    ("station", "psmsl|(station|site|gauge) (id|identifier)|id of", f"{_SITE} id no number code noaa unique"),
    ("station", "(station|site|gauge) (no|nr|num|number|code)", f"{_SITE} noaa"),
    ("station", "gauge", "station site"),
    ("longitude", _AXES["longitude"].replace(" ", "|"), f"{_DEGREES} east west"),
    ("latitude", _AXES["latitude"].replace(" ", "|"), f"{_DEGREES} north south"),
    ("time", "date (and )?time|time ?stamp|datetime|year (and )?month|month (and )?year", _CLOCKS),
    ("time", "date|(decimal|fractional) years?|year fraction", f"{_CLOCKS} time decimal"),
    ("time", "time( of day)?", _CLOCKS),
    ("year", "year", _CLOCKS),
    ("month", "month( of year| number)?", _CLOCKS),
    ("day", "day of (the )?month", ""),
    ("hour", "hour of (the )?day", ""),
    (
        "height",
        "(sea|water) ?(level|surface (height|elevation|level)|height|elevation)|msl|ssh|rlr",
        _HEIGHTS,
    ),
    ("height", "(observed|measured|verified|mean|gauge|gage|rlr) (height|level)", _HEIGHTS),
    ("height", "(observed|measured|verified) tid(e|al)", "height level hourly"),
)
_FIRST_WORDY_RANK = 100  # Wordy headings rank after all plain names.
_LINKING_WORDS = {"of", "the", "at", "in", *METRES_PER_UNIT}
# The datum at the end of a heading such as `Water level above chart datum`.
_DATUM = re.compile(
    r" (above|relative to|rel to|wrt|referred to) ((\w+ ){0,3}(datum|zero)|mean sea level|"
    r"(cd|lat|msl|mllw|navd|ngvd|nap|odn|ahd|rlr) ?\d*)$"
)
# A remark as in `Water level (predicted)`, or the unit of a rate, shows that a column holds no heights.
_NOT_MEASURED = re.compile(
    r"[(\[,;] *(predict\w+|forecast|residual|surge|error|uncertainty|flag|trend|(max|min)(imum)?) *[)\],;]"
    r"|(?<![a-z])[cm]?m[ _/]*(per[ _])?(year|yr)\b"
)


def unit_named(text: str) -> str | None:
    """Return the unit of length that the text names, with or without brackets, or else None."""
    word = text.lower().strip("()[] ")
    return word if word in METRES_PER_UNIT else None


def split_unit(heading: str) -> tuple[str, str | None]:
    """Return the name and the unit in a heading such as `height_mm`, `Level (m)` or `heightMm`."""
    suffix = re.fullmatch(r"(.+?)(?:\s*[(\[]\s*(\w+)[^/]*[)\]]|[\s_/.-]+(\w+?)|(?<=[a-z])(M|Mm|Cm))", heading)
    last = re.fullmatch(r"(.+?)[\s_/.-]+([A-Za-z]+)", heading)
    for match in filter(None, (suffix, last)):
        unit = unit_named(match[match.lastindex or 0])
        if unit:
            return match[1], unit
    # The unit may stand among other words, as in `Level (RLR, mm)` or `Level in mm above datum`.
    units = "|".join(METRES_PER_UNIT)
    inner = set(re.findall(rf"(?:[(\[,_] ?|\bin )({units})(?=[)\],]|[ _]above)", heading.lower()))
    return heading, inner.pop() if len(inner) == 1 else None


def words_of(heading: str) -> list[str]:
    """Return the heading's words in lower case. A capital within a word starts a new one."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower())


def plain_words(heading: str) -> list[str]:
    """Return the heading's words without their accents."""
    letters = unicodedata.normalize("NFD", heading.replace("ł", "l"))
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return words_of(unicodedata.normalize("NFC", bare))


def axes_named(heading: str) -> list[str]:
    """Return `longitude` and `latitude`, as far as the heading names them, and in its order."""
    return list(dict.fromkeys(_AXIS_OF_WORD[word] for word in _angle_words(heading) if word in _AXIS_OF_WORD))


def without_axis(heading: str) -> str:
    """Return the words of a heading other than those that tell its axis or its direction."""
    directions = ("e", "n", "x", "y", "east", "north")
    return " ".join(
        word for word in _angle_words(heading) if word not in _AXIS_OF_WORD and word not in directions
    )


@lru_cache(maxsize=1 << 17)
def part_of_angle(heading: str) -> tuple[str | None, str] | None:
    """Return the axis and the part of an angle, such as its `minutes`, that a heading may stand for.

    The axis is None for a heading such as `Minutes`, which names only the part.
    """
    words, axes = _angle_words(heading), axes_named(heading)
    parts = [part for part, names in _PARTS.items() if set(names.split()) & set(words)]
    if len(axes) > 1 or _ABOUT_AN_ANGLE.search(" ".join(words)):
        return None
    if not axes:
        return (
            (None, parts[0]) if len(parts) == len([word for word in words if word.isalpha()]) == 1 else None
        )
    is_whole = len(parts) != 1 or "dd" in words
    return axes[0], "degrees" if is_whole else parts[0]


def _angle_words(heading: str) -> list[str]:
    """Return a heading's plain words, with those of `LATMIN`, `lat2`, `N/S` and `Lat (')` made out."""
    for mark, word in (("°", "deg"), ("[\"″]|''", "sec"), ("(?<![a-z])['′]", "min")):
        heading = re.sub(mark, f" {word} ", heading)
    heading = re.sub(r"(?i)^([ne])[ /_-]([sw])$", lambda match: (match[1] + match[2]).lower(), heading)
    text = " ".join(plain_words(heading))
    return re.sub(
        r"\b(lat|long?|latitude|longitude)(?=(deg|min|sec|hemi?|dir|[dms]|\d+)\b)", r"\1 ", text
    ).split()


def list_headings(headings: list[str]) -> str:
    """Return the headings for a message, each in quotes."""
    quoted = (f"'{heading[:_MOST_CHARACTERS_QUOTED]}'" for heading in headings if heading)
    return name_some(quoted, _MOST_HEADINGS_LISTED)


def words_before_brackets(heading: str) -> list[str]:
    return words_of(re.sub(r"[(\[].*", "", heading))


@lru_cache(maxsize=1 << 17)  # The cache can hold all the headings of the widest table.
def role_of(heading: str, wordy: bool = True) -> tuple[str, int] | None:
    """Return the heading's role and its rank. Unless `wordy` is true, only a plain heading has one."""
    name = split_unit(heading)[0]
    found = _plain_role(name)
    if found is None and wordy:
        found = _wordy_role(name)
    if found and found[0] == "height" and _NOT_MEASURED.search(heading.lower()):
        return None
    if found and found[0] in _AXES and (part_of_angle(heading) or ("", "degrees"))[1] != "degrees":
        return None
    return found


def _plain_role(heading: str) -> tuple[str, int] | None:
    words = re.findall(r"[a-z0-9]+", re.sub(r"[(\[].*", "", heading.lower()))
    while len(words) > 1 and words[-1] in _IGNORED_SUFFIXES:
        words.pop()
    # The unit of a rate, as in `rate_mm_per_year`, is not part of the name.
    name = re.sub(r"(mm|cm|m)(per)?(year|yr|y|a)1?$", "", "".join(words)) or "".join(words)
    for role, groups in _ROLES.items():
        for rank, group in enumerate(groups):
            if name in group.split():
                return role, rank
    return None


def _wordy_role(heading: str) -> tuple[str, int] | None:
    text = _DATUM.sub("", " ".join(plain_words(" ".join(words_before_brackets(heading)))))
    text = re.sub(r"\b(tide ?gau?ge|tg)\b", "gauge", text)
    for rank, (role, phrase, harmless) in enumerate(_WORDY, _FIRST_WORDY_RANK):
        rest, count = re.subn(rf"\b({phrase})\b", "", text)
        if count and set(rest.split()) <= {*harmless.split(), *_LINKING_WORDS, *_IGNORED_SUFFIXES}:
            return role, _FIRST_WORDY_RANK if role == "height" else rank  # All wordy heights have one rank.
    return None


def roles_in(headings: list[str], wordy: bool = True) -> set[str]:
    """Return the roles of a line's headings. A note such as `Observation time, UTC` has no wordy ones."""
    filled = list(filter(None, headings))
    is_note = len(filled) == 2 and not (role_of(filled[1]) or split_unit(filled[1])[1])
    ranked_roles = (role_of(heading, wordy and not is_note) for heading in filled)
    return {role for role, _ in filter(None, ranked_roles)}


def columns_of(headings: list[str], role: str, wordy: bool = True) -> list[int]:
    """Return the columns that could have the role, by rank. Wordy ones count only if none is plain."""
    roles = enumerate(role_of(heading, wordy) for heading in headings)
    ranked = sorted((found[1], at) for at, found in roles if found and found[0] == role)
    return [at for rank, at in ranked if rank < _FIRST_WORDY_RANK] or [at for _, at in ranked]


def two_candidates(headings: list[str], columns: list[int], role: str, path: object) -> InputError:
    """Return the error for two columns that could both have the role."""
    first, second = (headings[at] for at in columns[:2])
    return InputError(f"{path}: both '{first}' and '{second}' could be the {role}. Remove or rename one.")


def find_column(headings: list[str], role: str, path: object, wordy: bool = True) -> int | None:
    """Return the likeliest column for the role, if there is one. Two of the same rank are refused."""
    columns = columns_of(headings, role, wordy)
    if len(columns) > 1 and role_of(headings[columns[0]]) == role_of(headings[columns[1]]):
        raise two_candidates(headings, columns, role, path)
    return columns[0] if columns else None
