"""Reading the features of a GeoJSON file (RFC 7946). `key` is always the config key that names the file."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import shapely

from seatri import sphere
from seatri.errors import InputError, first_line
from seatri.io.polygons import Mender, TangleError
from seatri.notices import Log

log = Log(__name__)

MOST_BYTES = 100_000_000
MOST_CORNERS = 2_000_000  # Counted as JSON's arrays and objects, of which each corner is one.
MOST_PARTS = 100_000  # Points, lines and rings.
MOST_DEPTH = 50  # A collection of multipolygons is nested 8 deep.
_MOST_VALUES = 5 * MOST_CORNERS
_MOST_SYSTEMS = 10  # Looking up a coordinate system takes some hundredths of a second.
_SMALLER = "Keep only the features that you need, or simplify them."
_IN_WGS84 = "Export it in WGS84 (EPSG:4326), with longitude before latitude."

# Longitudes may pass 180, so that a shape can cross the date line. A pole may be missed by rounding.
_LARGEST_DEGREES = np.array([360, 90]) + 1e-6
_WHOLE_TURN_DEGREES = 359.975  # A side this long circles the globe, as from -180 to 179.99.
_POLE_DEGREES = 89.99
# EPSG:4979 is WGS84 with heights.
_WGS84 = re.compile(r"(CRS:?84h?|WGS[ _-]?(19)?84|\b4326|\b4979)$", re.IGNORECASE)
_EPSG_CODE = re.compile(r"epsg.{0,20}?\b(\d{4,5})\b", re.IGNORECASE)
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{},'))


@dataclass(frozen=True)
class Feature:
    """One feature, or one geometry that stands outside any feature."""

    properties: dict[str, Any]  # The properties, with the feature's own `id` among them.
    parts: list[shapely.Geometry]  # Single points, lines or polygons in WGS84. A feature may have none.
    outline: shapely.Geometry | None = None  # The valid union of its polygons, if they enclose an area.


def parse_features(text: str, path: Path, key: str) -> list[Feature]:
    """Return the features of a file's text, each with its outline."""
    features, mender = _Parser(path, key).parse(text), Mender()
    _warn_of_long_side(_long_side(_polygons_of(features)), path, key)
    return [replace(each, outline=_outline(mender, _polygons_of([each]), path, key)) for each in features]


def read_outline(path: Path, key: str, warn: bool = False) -> shapely.Geometry:
    """Return the valid union of all of a file's polygons.

    With `warn`, it warns of a side that may have been meant to cross the date line.
    """
    try:
        with path.open("rb") as file:
            content = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"{key}: cannot read {path} ({error.strerror}). Check the path.") from None
    binary, long_side = _merged(content, path, key)
    if warn:
        _warn_of_long_side(long_side, path, key)
    return shapely.from_wkb(binary)


@lru_cache(maxsize=1)
def _merged(content: bytes, path: Path, key: str) -> tuple[bytes, tuple[float, float] | None]:
    """Return a file's outline and its long side. A study asks for them many times, so they are memoised.

    The outline is well-known binary (WKB), because threads cannot share a geometry's index.
    """
    _check_size(len(content), path, key)
    # Only the names can be other than ASCII, and an outline needs none.
    text = content.decode(json.detect_encoding(content), errors="replace")
    polygons = _polygons_of(_Parser(path, key).parse(text))
    if not polygons:
        raise InputError(f"{key}: {path} holds no polygon. Check that it is the file you meant.")
    outline = _outline(Mender(), polygons, path, key)
    if outline is None:
        raise InputError(f"{key}: {path} encloses no area. Give corners that are not in line.")
    return shapely.to_wkb(outline), _long_side(polygons)


def _polygons_of(features: Sequence[Feature]) -> list[shapely.Polygon]:
    return [part for feature in features for part in feature.parts if isinstance(part, shapely.Polygon)]


def _outline(
    mender: Mender, polygons: list[shapely.Polygon], path: Path, key: str
) -> shapely.Geometry | None:
    if not polygons:
        return None
    try:
        outline = mender.outline(polygons)
    except (TangleError, shapely.errors.GEOSException) as error:
        fault = error if isinstance(error, TangleError) else "polygons that cannot be mended"
        raise InputError(
            f"{key}: {path} has {fault}. List each ring's corners in their order along it, or repair, "
            "dissolve and simplify the polygons in a GIS."
        ) from None
    return None if outline.is_empty else outline


def _long_side(polygons: list[shapely.Polygon]) -> tuple[float, float] | None:
    """Return the west and east of a side that spans over 180°, and may have been meant the short way."""
    if not polygons:
        return None
    corners, ring = shapely.get_coordinates(shapely.get_rings(polygons), return_index=True)
    steps, is_pole = np.abs(np.diff(corners[:, 0])), np.abs(corners[:, 1]) >= _POLE_DEGREES
    is_side = (np.diff(ring) == 0) & ~(is_pole[:-1] & is_pole[1:])
    long = np.flatnonzero(is_side & (steps > 180) & (steps < _WHOLE_TURN_DEGREES))
    if len(long) == 0:
        return None
    west, east = sorted(corners[long[0] : long[0] + 2, 0])
    return west, east


def _warn_of_long_side(side: tuple[float, float] | None, path: Path, key: str) -> None:
    if side is not None:
        west, east = side
        log.warning(
            "%s: a side in %s is taken eastward from %g to %g degrees, as GeoJSON prescribes. "
            "If it should cross the date line, cut the polygon there, or write %g for %g.",
            *(key, path, west, east, west + 360, west),
        )


def _check_size(size: int, path: Path, key: str) -> None:
    if size > MOST_BYTES:
        raise InputError(f"{key}: {path} is over {MOST_BYTES // 10**6} MB of GeoJSON. {_SMALLER}")


class _Parser:
    """The reading of one file, which counts its parts and remembers its coordinate systems."""

    def __init__(self, path: Path, key: str) -> None:
        self._path, self._key = path, key
        self._part_count = 0
        self._to_wgs84: dict[str, pyproj.Transformer] = {}

    def parse(self, text: str) -> list[Feature]:
        _check_size(len(text), self._path, self._key)
        self._check_structure(text)
        try:
            return list(self._features(json.loads(text), None))
        except InputError:
            raise
        except (ValueError, TypeError, AttributeError, OverflowError, shapely.errors.GEOSException) as error:
            raise self._error(f"is not GeoJSON ({first_line(error)}). Export it as GeoJSON.") from None

    def _error(self, fault: str) -> InputError:
        return InputError(f"{self._key}: {self._path} {fault}")

    def _check_structure(self, text: str) -> None:
        """Refuse text that would exhaust the memory or the stack of JSON's parser."""
        unescaped = text.encode("ascii", "ignore").replace(b"\\\\", b"").replace(b'\\"', b"")
        marks = np.frombuffer(unescaped.translate(None, _NOT_STRUCTURE), "S1")
        is_quote = marks == b'"'
        marks = marks[~(np.logical_xor.accumulate(is_quote) | is_quote)]
        opens = (marks == b"[") | (marks == b"{")
        if opens.sum() > MOST_CORNERS or len(marks) > _MOST_VALUES + 2 * MOST_CORNERS:
            raise self._error(f"has over {MOST_CORNERS:,} corners, or as many other entries. {_SMALLER}")
        if np.where(opens, 1, -1)[marks != b","].cumsum().max(initial=0) > MOST_DEPTH:
            raise self._error(f"is nested over {MOST_DEPTH} deep. Export it as a plain FeatureCollection.")

    def _features(self, item: dict[str, Any] | None, outer_crs: str | None) -> Iterator[Feature]:
        """Yield the features of a GeoJSON object. They inherit `outer_crs` unless they name their own."""
        if item is None:
            return
        crs = _crs_of(item) or outer_crs
        if item.get("type") == "FeatureCollection":
            for feature in item.get("features", []):
                yield from self._features(feature, crs)
            return
        is_feature = item.get("type") == "Feature"
        properties = {"id": item.get("id")} | dict(item.get("properties") or {}) if is_feature else {}
        parts = self._parts(item.get("geometry") if is_feature else item, crs)
        if not parts:
            self._count_part()
        yield Feature(properties, parts)

    def _parts(self, geometry: dict[str, Any] | None, outer_crs: str | None) -> list[shapely.Geometry]:
        """Split a geometry into its single points, lines and polygons."""
        if geometry is None:
            return []
        kind, crs = geometry.get("type"), _crs_of(geometry) or outer_crs
        if kind == "GeometryCollection":
            return [part for member in geometry.get("geometries", []) for part in self._parts(member, crs)]
        single = str(kind).removeprefix("Multi")
        if single not in ("Point", "LineString", "Polygon"):
            raise ValueError(f"a geometry has the type {kind}")
        coordinates = geometry.get("coordinates")
        if not isinstance(coordinates, list):
            raise ValueError(f"a {kind} has no list of coordinates")
        members = [coordinates] if kind == single else coordinates
        return [self._part(single, member, crs) for member in members if member not in ([], [[]])]

    def _part(self, kind: str, coordinates: list, crs: str | None) -> shapely.Geometry:
        if kind == "Point":
            return shapely.points(self._degrees([coordinates], crs)[0])
        if kind == "LineString":
            return shapely.linestrings(self._degrees(coordinates, crs))
        shell, *holes = (shapely.linearrings(self._degrees(ring, crs)) for ring in coordinates)
        return shapely.polygons(shell, holes or None)

    def _count_part(self) -> None:
        self._part_count += 1
        if self._part_count > MOST_PARTS:
            raise self._error(f"has over {MOST_PARTS:,} points, rings or features. {_SMALLER}")

    def _degrees(self, positions: list, crs: str | None) -> np.ndarray:
        """Return the positions as (positions, 2) longitudes and latitudes in WGS84, without any heights."""
        self._count_part()
        if not all(isinstance(position, list) for position in positions):
            raise ValueError("a position is no list of numbers")
        degrees = np.array([position[:2] for position in positions], dtype=float)
        if degrees.shape[1:] != (2,):
            raise ValueError("a position is no pair of numbers")
        to_wgs84 = None if crs is None or _WGS84.search(crs) else self._transformer(crs)
        if not (np.abs(degrees) <= _LARGEST_DEGREES).all():
            raise self._not_degrees(degrees)
        if to_wgs84 is None:
            return degrees
        longitude, latitude = to_wgs84.transform(*degrees.T.tolist())
        if not np.isfinite([longitude, latitude]).all():
            raise self._error(f"has positions that its coordinate system cannot hold. {_IN_WGS84}")
        # PROJ wraps longitudes, which would tear a shape that runs past the date line.
        shift = sphere.wrap_longitude(longitude - degrees[:, 0])
        return np.column_stack([degrees[:, 0] + shift, latitude])

    def _not_degrees(self, positions: np.ndarray) -> InputError:
        first, second = positions[(np.abs(positions) <= _LARGEST_DEGREES).all(axis=1).argmin()]
        where = f"has the position [{first:g}, {second:g}]"
        if not np.isfinite([first, second]).all():
            return self._error(f"{where}, which lacks a number. Fill it in, or remove it.")
        if (np.abs(positions[:, ::-1]) <= _LARGEST_DEGREES).all():
            return self._error(f"{where}, so its axes seem swapped. Give longitude, then latitude.")
        return self._error(f"{where}, whose coordinates are not degrees. {_IN_WGS84}")

    def _transformer(self, crs: str) -> pyproj.Transformer:
        """Return the transformation to WGS84 from a geographic system. Any other system is refused."""
        if crs not in self._to_wgs84:
            if len(self._to_wgs84) == _MOST_SYSTEMS:
                raise self._error(f"names over {_MOST_SYSTEMS} coordinate systems. {_IN_WGS84}")
            transformer = _from_geographic(crs)
            if transformer is None:
                raise self._error(
                    f"is in the coordinate system {crs[:100]!r}, which is not a known one of "
                    f"longitude and latitude. {_IN_WGS84}"
                )
            self._to_wgs84[crs] = transformer
        return self._to_wgs84[crs]


def _crs_of(item: dict[str, Any]) -> str | None:
    """Return the coordinate system that an object names, as files from before RFC 7946 may."""
    crs = item.get("crs")
    if not crs:
        return None
    if not isinstance(crs, dict):
        return str(crs).strip()
    properties = crs.get("properties") or crs
    named = (properties[word] for word in ("name", "code", "urn", "href", "wkid") if properties.get(word))
    return str(next(named, crs)).strip()


def _from_geographic(crs: str) -> pyproj.Transformer | None:
    """Return the transformation to WGS84, or None unless PROJ knows `crs` as a geographic system."""
    code = None if "[" in crs else _EPSG_CODE.search(crs)  # Well-known text has the codes of its parts too.
    spellings = [crs, f"GCS_{crs}", "OGC:" + crs.replace(":", "")]  # As in ETRS89, ETRS_1989 and CRS:83.
    for spelling in [f"EPSG:{code[1]}"] if code else spellings:
        try:
            system = pyproj.CRS(spelling)
            if system.is_geographic and system.axis_info[0].unit_name.lower().startswith("degree"):
                return pyproj.Transformer.from_crs(system, "OGC:CRS84", always_xy=True)
        except pyproj.exceptions.ProjError:
            continue
    return None
