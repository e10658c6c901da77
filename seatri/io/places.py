"""Reading the places at which series are asked for: gauges, named points and named polygons."""

import math
import numbers
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from seatri import sphere
from seatri.errors import InputError, name_some
from seatri.io import geojson
from seatri.io.text.headings import columns_of, plain_words, role_of, roles_in, words_of
from seatri.io.text.positions import has_position, read_coordinates
from seatri.io.text.stations import clean_id, has_station, read_gauge_ids
from seatri.io.text.table import SHEET_BREAK, Table, has_header, parse_table, read_text, refuse_many_rows
from seatri.notices import Log

log = Log(__name__)

MOST_PLACES = 100_000

_KEY = "places"
_FORMS = "Give station ids such as [7,78], a table of name, longitude and latitude, or a GeoJSON file."
_COLUMNS = "name, longitude and latitude, or with station ids"
# A suffix starts with a letter, so that 7.0 and "St. Helier" remain ids.
_LOOKS_LIKE_PATH = re.compile(r"[/\\]|\.[A-Za-z]\w*$")
# A place is named by the first of these columns or properties that it has.
_NAME_WORDS = (
    *("name", "title", "label", "place", "placename", "portname", "mainportname", "town", "city", "port"),
    *("harbour", "harbor", "nombre", "nom", "nome", "naam", "navn", "namn", "nimi", "nazwa"),
)
_QUOTED_CELL = re.compile(r'(?<![^\n,;\t|])"(?:[^"]|"")*+"(?![^\n,;\t|])')
_SEPARATOR = re.compile(r"[,;\t|]")


@dataclass(frozen=True)
class Place:
    """A gauge, a point or an area."""

    name: str
    station: str | None = None  # A gauge's id. Its position comes from the model.
    longitude: float = math.nan  # A point's degrees in [-180, 180), which go with its latitude.
    latitude: float = math.nan
    outline: shapely.Geometry | None = None  # An area's valid polygon or multipolygon, in degrees.


def read_places(places: object, encoding: str | None = None) -> list[Place]:
    """Return the places in their given order, each of them once.

    `places` is a station id, the path of a table or of GeoJSON, a DataFrame, a mapping of names to
    (longitude, latitude), or a list of any of these. `encoding` is that of the files. Different places of
    one name are numbered from the second on, as in `Portland (2)`.
    """
    if isinstance(places, str | bytes | Mapping | pd.DataFrame) or not isinstance(places, Iterable):
        places = [places]
    found: dict[tuple, Place] = {}
    for item in places:
        source, read = _read_item(item, encoding)
        for place in read:
            found.setdefault(_identity(place), place)
        if len(found) > MOST_PLACES:
            raise _too_many(source)
    if not found:
        raise InputError(f"{_KEY} is empty. {_FORMS}")
    return _with_distinct_names(list(found.values()))


def _too_many(source: object) -> InputError:
    return InputError(
        f"{_KEY}: {source} brings more places than the limit of {MOST_PLACES:,}. "
        "Keep only those of your region."
    )


def _identity(place: Place) -> tuple:
    """Return what two mentions of one place have in common."""
    if place.outline is not None:
        return place.name, place.outline.normalize().wkb
    if place.station is not None:
        return place.name, place.station
    return place.name, round(place.longitude, 8), round(place.latitude, 8)


def _with_distinct_names(places: list[Place]) -> list[Place]:
    """Number the places whose name an earlier place has, and say so."""
    taken, distinct = {place.name for place in places}, []
    counts: Counter[str] = Counter()
    for place in places:
        counts[place.name] += 1
        name = place.name
        if counts[name] > 1:
            while (name := f"{place.name} ({counts[place.name]})") in taken:
                counts[place.name] += 1
        distinct.append(replace(place, name=name))
    if renamed := [place.name for place in distinct if place.name not in taken]:
        log.warning(
            "%s: different places share a name, so the later ones are called %s.", _KEY, name_some(renamed)
        )
    return distinct


def _read_item(item: object, encoding: str | None) -> tuple[str, list[Place]]:
    """Return what messages call the item, and its places."""
    if isinstance(item, Mapping):
        return "the mapping", [_point_of_pair(str(name), pair) for name, pair in item.items()]
    if isinstance(item, pd.DataFrame):
        text = item.to_csv(index=item.index.name not in (None, *item.columns), lineterminator="\n")
        return "the DataFrame", _read_table(text, Path("the DataFrame"))
    if isinstance(item, PathLike) or (isinstance(item, str) and _is_path(item)):
        return str(item), _read_file(Path(item).expanduser(), encoding)
    is_whole = isinstance(item, numbers.Real) and not isinstance(item, bool) and float(item).is_integer()
    station = clean_id(str(item))
    if station and (is_whole or isinstance(item, str)):
        return "the list", [Place(station, station)]
    raise InputError(f"{_KEY}: {item!r} is neither a station id nor a file. {_FORMS}")


def _is_path(text: str) -> bool:
    """Tell a path from a station id. A number is an id even if a file has that name."""
    return not text.isdecimal() and (bool(_LOOKS_LIKE_PATH.search(text)) or Path(text).is_file())


def _read_file(path: Path, encoding: str | None) -> list[Place]:
    if path.suffix.lower() in (".shp", ".gpkg", ".kml", ".kmz"):
        raise InputError(f"{_KEY}: {path} is in a format that seatri does not read. Export it as GeoJSON.")
    try:
        text = read_text(path, _KEY, encoding)
    except InputError as error:
        raise _with_key(error) from None
    return _read_geojson(text, path) if text.lstrip().startswith("{") else _read_table(text, path)


def _with_key(error: InputError) -> InputError:
    """Return the error with the config key before its message, unless the key is there already."""
    return error if str(error).startswith(_KEY + ":") else InputError(f"{_KEY}: {error}")


def _point(name: str, longitude: float, latitude: float, source: str) -> Place:
    """Return a named point, after checking that its position is in degrees."""
    if math.isnan(longitude) or math.isnan(latitude):
        raise InputError(f"{_KEY}: {source}: '{name}' has no longitude or no latitude. Fill them in.")
    if abs(longitude) > 360 or abs(latitude) > 90:
        raise InputError(
            f"{_KEY}: {source}: '{name}' has longitude {longitude:g} and latitude {latitude:g}. "
            "Give both in degrees, and check that they are not swapped."
        )
    return Place(name, longitude=float(sphere.wrap_longitude(np.array(longitude))), latitude=float(latitude))


def _point_of_pair(name: str, pair: Any) -> Place:
    try:
        longitude, latitude = np.asarray(pair, dtype=float).reshape(2)
    except (TypeError, ValueError):
        raise InputError(
            f"{_KEY}: '{name}' is at {pair!r}, which is no position. Give (longitude, latitude) in degrees."
        ) from None
    return _point(name, longitude, latitude, "the mapping")


def _read_table(text: str, path: Path) -> list[Place]:
    """Read a table as points if it has positions, and otherwise as a list of stations."""
    try:
        refuse_many_rows(text, path, MOST_PLACES)
        if has_header(text, path, has_position):
            return _points(parse_table(text, path, has_position, _COLUMNS))
        padded = SHEET_BREAK.join(map(_with_column_of_zeros, text.split(SHEET_BREAK)))
        table = parse_table(padded, path, _is_header_of_stations, _COLUMNS)
        cells = table.cells.drop(columns=0).rename(columns=lambda at: at - 1)
        return _stations(
            replace(table, headings=table.headings[1:], cells=cells) if table.headings[0] == "0" else table
        )
    except InputError as error:
        raise _with_key(error) from None


def _with_name(headings: list[str]) -> list[str]:
    """Return the headings, with one such as `place` or `town` renamed to `name` if no other is a name."""
    words = ["".join(plain_words(heading)) for heading in headings]
    columns = [words.index(word) for word in _NAME_WORDS if word in words]
    if not columns or "name" in roles_in(headings, wordy=False):
        return headings
    return ["name" if at == columns[0] else heading for at, heading in enumerate(headings)]


def _is_header_of_stations(headings: list[str]) -> bool:
    return has_station(roles_in(_with_name(headings)))


def _with_column_of_zeros(text: str) -> str:
    """Put a column of zeros before a list of stations, so that it is read as a table.

    The table reader needs two columns, and takes a first row without digits for a row of units.
    """
    lines = _QUOTED_CELL.sub(lambda cell: cell[0].replace("\n", " "), text.rstrip()).split("\n")
    header = next((line for line in lines if _is_header_of_stations(_SEPARATOR.split(line))), None)
    if header is None:
        return text
    found = _SEPARATOR.search(header)
    separator = found[0] if found else "|"
    return "\n".join(
        f"0{separator}{line}" if line == header or re.match(r"(?!#).*\w", line) else "" for line in lines
    )


def _name_column(table: Table) -> int | None:
    """Return the column that names the points: one so headed, or else one of words, or else one of ids."""
    headings = _with_name(table.headings)
    ids = columns_of(headings, "station")
    headed = columns_of(headings, "name", wordy=not columns_of(headings, "station", wordy=False))
    unknown = [
        at for at, heading in enumerate(headings) if not role_of(heading) and "name" in words_of(heading)
    ]
    wordy = [
        at for at in table.cells if table.cells[at].astype(object).str.match(r"(?!POINT)[^\W\d_]{2}").all()
    ]
    # The column with most distinct words is likelier to name ports than their countries.
    wordy.sort(key=lambda at: (-table.cells[at].nunique(), at not in unknown))
    return next(iter(headed or ids or wordy), None)


def _points(table: Table) -> list[Place]:
    """Return a point for each row of a table that has positions. Without names, the points are numbered."""
    degrees, column = read_coordinates(table), _name_column(table)
    if column is None:
        names = [f"{table.path.stem} {number}" for number in range(1, len(degrees) + 1)]
    else:
        texts = table.cells[column]
        for ids in columns_of(table.headings, "station"):
            texts = texts.where(texts != "", table.cells[ids])
        if (texts == "").any():
            raise table.error(column, texts == "", "but every place needs a name. Fill it in.")
        names = list(map(clean_id, texts))
    return [
        _point(name, longitude, latitude, f"{table.path}, line {line}")
        for name, (line, longitude, latitude) in zip(names, degrees.itertuples(), strict=True)
    ]


def _stations(table: Table) -> list[Place]:
    """Return a gauge for each row of a table. A table that may be meant to give positions is refused."""
    table = replace(table, headings=_with_name(table.headings))
    ids = read_gauge_ids(table)
    headed = columns_of(table.headings, "name", wordy=not columns_of(table.headings, "station", wordy=False))
    names = map(clean_id, table.cells[headed[0]]) if headed else ids
    return [Place(name or station, station) for name, station in zip(names, ids, strict=True)]


def _read_geojson(text: str, path: Path) -> list[Place]:
    features, places = geojson.parse_features(text, path, _KEY), []
    if len(features) > MOST_PLACES:
        raise _too_many(path)
    for number, feature in enumerate(features, 1):
        name = _name_of(feature) or f"{path.stem} {number}"
        if feature.parts:
            places += _places_of_feature(name, feature, path)
        else:
            log.warning("%s: '%s' in %s has no geometry, and is left out.", _KEY, name, path)
    if not places:
        raise InputError(
            f"{_KEY}: {path} holds no point and no polygon. Check that it is the file you meant."
        )
    return places


def _name_of(feature: geojson.Feature) -> str | None:
    texts = {
        "".join(words_of(key.lower())): clean_id(str(value))
        for key, value in feature.properties.items()
        if value is not None
    }
    return next((texts[word] for word in (*_NAME_WORDS, "stationname", "id") if texts.get(word)), None)


def _places_of_feature(name: str, feature: geojson.Feature, path: Path) -> list[Place]:
    """Return a feature's polygons as one area, or each of its points as a place. Several are numbered."""
    kinds = {part.geom_type for part in feature.parts}
    if kinds == {"Polygon"}:
        if feature.outline is None:
            raise InputError(
                f"{_KEY}: '{name}' in {path} encloses no area. Give corners that are not in line."
            )
        return [Place(name, outline=feature.outline)]
    if kinds == {"Point"}:
        count = len(feature.parts)
        names = [name] if count == 1 else [f"{name} {number}" for number in range(1, count + 1)]
        return [_point(each, at.x, at.y, str(path)) for each, at in zip(names, feature.parts, strict=True)]
    if "LineString" in kinds:
        raise InputError(
            f"{_KEY}: '{name}' in {path} is a line. Close it into a polygon, or give points along it."
        )
    raise InputError(f"{_KEY}: '{name}' in {path} has both points and polygons. Make each its own feature.")
