"""Reading one cell's angle in degrees, minutes and seconds, or its pair of such angles."""

import re

# The first letter of each pair is the positive hemisphere's.
LETTERS = {"longitude": ("E", "W"), "latitude": ("N", "S")}
_HEMISPHERE = r"north|south|east|west|[nsew]"
_NUMBER = r"\d+(?:[.,]\d+)?"
_DEGREE_MARK = r"[°º˚⁰*度]|deg(?:rees?)?\.?|d"
_MINUTE_MARK = r"['′’‘´`ʹ分]|min(?:utes?)?\.?|m"
_SECOND_MARK = r"[\"″”“ʺ秒]|['′’´]{2}|sec(?:onds?)?\.?"
_ANGLE = re.compile(
    rf"(?P<before>{_HEMISPHERE})? ?(?P<sign>[-−–+])? ?(?P<degrees>{_NUMBER})"
    rf"(?:(?: ?(?:{_DEGREE_MARK}) ?|[ :-])(?P<minutes>{_NUMBER})"
    rf"(?:(?: ?(?:{_MINUTE_MARK}) ?|[ :-])(?P<seconds>{_NUMBER}) ?(?:{_SECOND_MARK})?| ?(?:{_MINUTE_MARK}))?"
    rf"| ?(?:{_DEGREE_MARK}))? ?(?P<after>{_HEMISPHERE})?\.?",
    re.IGNORECASE,
)
# Gazetteers and receivers run the digits together, as in 5455N, 0012230W and 5455.5N.
_PACKED = re.compile(r"(\d\d(?=[\d.]+ ?[NS])|\d{3}(?=[\d.]+ ?[EW]))(\d\d)(\d\d)?(\.\d+)? ?([NSEW])")
_WKT_POINT = re.compile(r"(?i)(?:SRID=(?:4326|4258|4269);)?POINT ?Z?M? ?\( ?(\S+) (\S+?)(?: \S+?)* ?\)")
_LONGEST_PAIR = 100  # No pair of angles takes more characters.


def hemisphere_sign(text: str, axis: str) -> int | None:
    """Return 1 or -1 if the text names a hemisphere of the axis, `longitude` or `latitude`, or else None."""
    if re.fullmatch(_HEMISPHERE, text, re.IGNORECASE) and text[0].upper() in LETTERS[axis]:
        return 1 if text[0].upper() == LETTERS[axis][0] else -1
    return None


def parse_angle(text: str, axis: str) -> float:
    """Return the signed degrees of a text such as `54°55′N` or `W 1 22 30`. A ValueError gives the fault."""
    match = _ANGLE.fullmatch(_respelled(text))
    if match is None or (match["before"] and match["after"]):
        raise ValueError("which is not a number of degrees. Write it as -1.367 or as 1°22'W.")
    parts = [match[name].replace(",", ".") for name in ("degrees", "minutes", "seconds") if match[name]]
    if re.match(r"\d{4}", parts[0]) or "." in "".join(parts[:-1]) or any(float(x) > 60 for x in parts[1:]):
        raise ValueError("which is not degrees, minutes and seconds. Write it as -1.367 or as 1°22'W.")
    sign = -1 if match["sign"] not in (None, "+") else 1
    if letter := match["before"] or match["after"]:
        stated = hemisphere_sign(letter, axis)
        if stated is None:
            raise ValueError(f"which is no {axis}. Check that longitude and latitude are not swapped.")
        if sign < stated:
            raise ValueError("whose sign contradicts its hemisphere. Remove one of them.")
        sign = stated
    return sign * sum(float(part) / 60**place for place, part in enumerate(parts))


def _respelled(text: str) -> str:
    """Rewrite the rarer spellings of an angle as the usual one."""
    text = " ".join(text.split())
    if packed := _PACKED.fullmatch(text):
        return f"{' '.join(filter(None, packed.groups()[:3]))}{packed[4] or ''}{packed[5]}"
    # After a small m for minutes, a small s marks the seconds and is no hemisphere.
    text = re.sub(rf"(?<=m)( ?{_NUMBER})s(?!e)", r'\1"', text)
    # Nautical charts put the mark before the decimals, as in 54°55'.5N.
    return re.sub(r"(?<=\d)([°'′’\"″])([.,]\d+)", r"\2\1", text)


def parse_pair(text: str, order: list[str]) -> tuple[float, float]:
    """Return the longitude and latitude of a point in well-known text (WKT), or of two angles.

    `order` holds the axes as the column's heading names them. Without it, the angles need their hemispheres.
    """
    text = " ".join(text.split())
    if point := _WKT_POINT.fullmatch(text):
        return parse_angle(point[1], "longitude"), parse_angle(point[2], "latitude")
    if re.search(r"(?i)polygon|linestring|multipoint", text):
        raise ValueError("which is not one point. Export the table as GeoJSON.")
    text = text.strip("()[] ")
    has_letters = re.search(r"(?i)[ns].*[ew]|[ew].*[ns]", text)
    orders = [list(LETTERS), list(LETTERS)[::-1]] if has_letters else [order] * (len(order) == 2)
    readings = set()
    for gap in re.finditer(r" ?[,;/] ?| |(?<=[NSEW])(?=\d)", text if len(text) <= _LONGEST_PAIR else ""):
        halves = text[: gap.start()], text[gap.end() :]
        if has_letters and not all(re.search(r"(?i)[nsew]", half) for half in halves):
            continue
        for axes in orders:
            try:
                angles = {axis: parse_angle(half, axis) for axis, half in zip(axes, halves, strict=True)}
            except ValueError:
                continue
            readings.add((angles["longitude"], angles["latitude"]))
    if len(readings) != 1:
        raise ValueError(
            "which does not tell its longitude from its latitude. Give two columns, and head them so."
        )
    return readings.pop()
