"""Finding the positions in a table of places, stations or rates, and making sure that none are overlooked."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from seatri.errors import InputError
from seatri.io.text.angles import LETTERS, parse_pair
from seatri.io.text.headings import (
    axes_named,
    columns_of,
    list_headings,
    part_of_angle,
    plain_words,
    role_of,
    two_candidates,
    without_axis,
)
from seatri.io.text.numbers import read_degrees
from seatri.io.text.table import Table, distinct

_SAME_DEGREES = 0.02  # Two columns agree if they differ by no more than rounding to a minute of arc.
_CHARACTERS_LOOKED_AT = 80  # The start of a cell shows whether it may be a position.
_POINT_WORDS = {"geometry", "geom", "wkt", "coordinates", "coords", "latlon", "latlong", "latlng", "lonlat"}
_MAY_BE_POSITION = re.compile(
    r"\b([xy]|easting|northing|utm|[ck]oord\w*|[xy]coord\w*|position|geohash|rechtswert|hochwert)\b"
)
_LOOKS_LIKE_POSITION = re.compile(r"(?i)point ?z? ?\(|\d ?[°º]|\d\.\d+[,; ]+-?\d+\.\d|\d ?[NS][,; ]+\d")
_ANGLE_OR_NUMBER = re.compile(r"(?i)[nsew]? ?[-−–+]?\d[\d.,:'′\"″ -]*[nsewo]?")
# Numbers under these headings are no positions.
_OTHER_QUANTITY = re.compile(
    r"\b(id|no|nr|number|code|index|count|years?|months?|days|span|duration|start|end|first|last|epoch|date|"
    r"completeness|percent|distance|dist|km|mm|cm|height|elevation|depth|population|weight|trend|rate|error|"
    r"sigma|rms|flag|quality|coastline|gloss|obs|sites)\b"
)


def has_position(headings: list[str]) -> bool:
    """Say whether the headings give a position, in a column for each axis or in one for both."""
    return all(_degree_columns(headings).values()) or bool(_point_columns(headings))


def read_coordinates(table: Table) -> pd.DataFrame:
    """Return each row's longitude and latitude in degrees. The headings must pass `has_position`."""
    columns = _degree_columns(table.headings)
    if all(columns.values()):
        return pd.DataFrame({axis: _read_axis(table, columns[axis], axis) for axis in LETTERS})
    first, *others = _point_columns(table.headings)
    if others:
        raise two_candidates(table.headings, [first, *others], "position", table.path)
    return _read_points(table, first)


def _degree_columns(headings: list[str]) -> dict[str, list[int]]:
    """Return each axis's likeliest columns.

    Unknown words are harmless if a longitude and a latitude share them, as `stop_lon` and `stop_lat` do.
    """
    known = {axis: columns_of(headings, axis) for axis in LETTERS}
    if all(known.values()):
        return {
            axis: [at for at in columns if role_of(headings[at]) == role_of(headings[columns[0]])]
            for axis, columns in known.items()
        }
    affixes = {
        axis: {
            at: without_axis(each)
            for at, each in enumerate(headings)
            if part_of_angle(each) == (axis, "degrees")
        }
        for axis in LETTERS
    }
    shared = set(affixes["longitude"].values()) & set(affixes["latitude"].values())
    return {axis: [at for at, affix in affixes[axis].items() if affix in shared] for axis in LETTERS}


def _read_axis(table: Table, columns: list[int], axis: str) -> pd.Series:
    """Read an axis from the first of its columns. The others, such as a second notation, must agree."""
    degrees = read_degrees(table, columns[0])
    for other in columns[1:]:
        if (abs((read_degrees(table, other) - degrees + 180) % 360 - 180) > _SAME_DEGREES).any():
            raise two_candidates(table.headings, [columns[0], other], axis, table.path)
    return degrees


def _point_columns(headings: list[str]) -> list[int]:
    """Return the columns that hold both axes. A line that has several fields run together has none."""
    return [
        at
        for at, heading in enumerate(headings)
        if len(words := plain_words(heading)) <= 4
        and not re.search(r"[;\t|]", heading)
        and not {"type", "source", "system", "precision", "accuracy"} & set(words)
        and (_POINT_WORDS & set(words) or len(axes_named(heading)) == 2 or words == ["position"])
    ]


def _read_points(table: Table, column: int) -> pd.DataFrame:
    heading = re.sub(r"(?i)\b(lat(?=l)|lon(?=lat))", r"\1 ", table.headings[column])
    codes, texts = distinct(table.cells[column])
    points = np.full((len(texts), 2), np.nan)
    for at, text in enumerate(texts):
        try:
            if text:
                points[at] = parse_pair(text, axes_named(heading))
        except ValueError as fault:
            raise table.error(column, codes == at, str(fault)) from None
    return pd.DataFrame(points[codes], table.cells.index, list(LETTERS))


def refuse_unread_positions(table: Table, understood: list[int]) -> None:
    """Refuse a table that is to be read by its ids, if columns other than the `understood` may be positions.

    The ids of such a table are likely its own, and would be taken for those of unrelated stations.
    """
    named, numeric = [], []
    for at, heading in enumerate(table.headings):
        words, texts = " ".join(plain_words(heading)), list(filter(None, distinct(table.cells[at])[1]))
        if at in understood:
            continue
        if (
            axes_named(heading)
            or _MAY_BE_POSITION.search(words)
            or _is_mostly(_LOOKS_LIKE_POSITION.search, texts)
        ):
            named.append(heading)
        elif _is_mostly(_ANGLE_OR_NUMBER.fullmatch, texts) and not (
            role_of(heading) or _OTHER_QUANTITY.search(words)
        ):
            numeric.append(heading)
    if suspects := named or (numeric if len(numeric) > 1 else []):
        raise InputError(
            f"{table.path} may give positions under {list_headings(suspects)}, but not both "
            f"a longitude and a latitude are among its headings: {list_headings(table.headings)}. "
            "Give those two columns in "
            "degrees, and head them so. If its rows are stations, remove the other columns."
        )


def _is_mostly(matches: Callable[[str], object], texts: list[str]) -> bool:
    return 2 * sum(bool(matches(text[:_CHARACTERS_LOOKED_AT])) for text in texts) >= max(len(texts), 1)
