"""Headings that name a gauge's heights by their datum, their sensor or CF's standard name.

Examples are `Water_Level_OD_Malin`, `level m NAP`, `rad(m)` and `sea_surface_height_above_geoid`. Every word
of such a heading must be known to be harmless, so that no prediction, residual or error passes for a height.
"""

import re

from seatri.io.gauges.records import NO_DATUM
from seatri.io.text.headings import METRES_PER_UNIT, split_unit, words_of

# The codes of the IOC's Sea Level Station Monitoring Facility, whose sensors each have a zero of their own.
IOC_SENSOR = r"prs|pr[1-3]|rad|ra[1-3s]|flt|enc|bub|aqu|pwl|bwl|wls|ecs"
_SENSOR = rf"{IOC_SENSOR}|(radar|float|acoustic|bubbler|encoder|pressure (?=sensor|gauge))"
_WATER_LEVEL = (
    r"(sea|water) ?(surface )?(level|height|elevation)|ssh|wl|slev(el)?|water(stand|hoogte)|wasserstand"
)
_LEVEL = r"level|height|elevation|stage"
# Names of national datums. Many end in a year, as RH2000 and DVR90 do.
_LAND_DATUM = (
    r"(a?od|ordnance datum)( (malin( head)?|newlyn|belfast|dublin|poolbeg))?|a?odn|nap|taw|ahd|n?hn|nn|pnp"
    r"|ngf|tp|(navd|ngvd|cgvd|igld|nzvd|evrf|egm|ign|dvr|dhhn|bscd|rh|nn?|bhs|las|eh) ?(\d\d|\d{4})|n(a|g)vd"
)
_TIDAL_DATUM = r"a?cd|lat|mllw|msl|zh|stnd|rlr|lowest astronomical tide|mean lower low water"
_ABOVE = r"above|over|relative to|rel(?: to)?|wrt|ref(?:erred|erenced)? to|tov|boven|über"
_SURFACE = r"datum|zero|geoid|ellipsoid|benchmark|sea level|m[hl]{1,2}w[sn]?"
_DATUM = re.compile(
    rf"\b(?:(?:{_ABOVE}) (?:the )?)?(?P<known>{_LAND_DATUM}|{_TIDAL_DATUM})\b(?: datum\b)?"
    rf"|\b(?:{_ABOVE}) (?:the )?(?P<described>(?:\w+ ){{0,4}}(?:{_SURFACE}))\b"
    r"|\b(?P<named>(?:\w+ ){1,2}(?:datum|zero))\b"
)
_ABBREVIATIONS = {"chart datum": "cd", "lowest astronomical tide": "lat", "mean sea level": "msl"}
_HARMLESS = (
    "observed obs measured recorded verified validated raw mean average hourly daily monthly anomaly value "
    "station gauge sensor in of the at by from to"
)
_NOT_MEASURED = re.compile(
    r"\b(predict\w*|forecast\w*|model\w*|astro\w*|residual|surge|error|uncertainty|std|sigma|flag|qc|trend"
    r"|(max|min)(imum)?|high(est)?|low(est)?|below|offset|correction|change|tid(e|al)|wave)\b"
)


def names_height(heading: str) -> bool:
    """Say whether the heading is that of measured heights, with their datum or sensor if it has one."""
    text = _spelled_out(heading)
    level = re.search(rf"\b({_WATER_LEVEL})\b", text) or re.search(rf"\b({_LEVEL})\b", text)
    if level is None:  # A sensor may stand alone, and so may a datum with a unit.
        rest = " ".join(_telling_words(text))
        is_datum = re.fullmatch(rf"(({_ABOVE}) )?({_LAND_DATUM})", rest) and height_unit(heading)
        return bool(is_datum or re.fullmatch(rf"{IOC_SENSOR}|radar", rest))
    before, after = text[: level.start()], text[level.end() :]
    if _NOT_MEASURED.search(re.sub(rf"\b({_TIDAL_DATUM}|tide gauge)\b", "", text)):
        return False
    # A datum in words counts only after the level, since `chart datum level` is the datum's own height.
    rest = re.sub(rf"\b({_LAND_DATUM})\b", "", before) + " " + _DATUM.sub("", after)
    if level[0] in ("height", "elevation"):  # `Sensor height` is where the sensor hangs.
        has_datum = bool(datum_of(heading))
        return has_datum and not _telling_words(rest) and not re.search("sensor|station|gauge", before)
    return not _telling_words(re.sub(rf"\b({_SENSOR}|tide gauge)(?: ?\d)?\b", "", rest))


def datum_of(heading: str) -> str:
    """Return the datum that a heading of heights states, in one spelling, or "" if it states none."""
    text = _spelled_out(heading)
    if re.fullmatch(IOC_SENSOR, sensor := " ".join(_telling_words(text))):
        return sensor_datum(sensor)
    text = re.sub(rf"^(.*?)\b({_WATER_LEVEL}|{_LEVEL}|^msl|^rlr)\b", r"\1|", text, count=1)
    found = _DATUM.search(text)
    datum = " ".join(_telling_words(found["known"] or found["described"] or found["named"])) if found else ""
    for words, abbreviation in _ABBREVIATIONS.items():
        datum = abbreviation if datum == " ".join(_telling_words(words)) else datum
    # `Above datum` does not say which.
    return "" if datum in ("datum", "reference datum", "zero") else datum.replace(" ", "").upper()


def sensor_datum(sensor: str) -> str:
    """Return the datum of one of the IOC's sensors, which is unknown and differs from the others'."""
    return f"{sensor}-{NO_DATUM}".upper()


def height_unit(heading: str) -> str | None:
    """Return the unit in a heading of heights, which may stand before the datum, as in `level_cm_NAP`."""
    units = {word for word in _spelled_out(heading).split() if word in METRES_PER_UNIT}
    return split_unit(heading)[1] or (units.pop() if len(units) == 1 else None)


def _spelled_out(heading: str) -> str:
    """Return the heading's words in lower case, with `O.D.` as one word and `mOD` as two."""
    undotted = re.sub(
        r"\b(?:[A-Za-z]\.){2,}(?:[A-Za-z]\b)?", lambda dotted: dotted[0].replace(".", ""), heading
    )
    return re.sub(r"\b([cm]?m)(a?odn?|a?cd|nap|ahd|taw)\b", r"\1 \2", " ".join(words_of(undotted)))


def _telling_words(text: str) -> list[str]:
    """Return the words that are neither units nor harmless."""
    return [word for word in text.split() if word not in METRES_PER_UNIT and word not in _HARMLESS.split()]
