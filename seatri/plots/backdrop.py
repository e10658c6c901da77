"""What all maps of one view share: the frame, the land and the graticule, in the view's kilometres."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import shapely
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from seatri.io.coastlines import land
from seatri.study.map_view import MapView

_LONGEST_CHORD_DEGREES = 2.0
_ON_EDGE_KM = 1e-3


class Label(NamedTuple):
    text: str
    position_km: np.ndarray
    side: str  # Where it stands from that position: left, below or on.


class Graticule(NamedTuple):
    lines_km: np.ndarray  # (points, 2), with NaN between lines.
    labels: list[Label]


@lru_cache(maxsize=8)
def frame(view: MapView) -> shapely.Polygon:
    """The part of the view that is on the Earth."""
    rectangle = shapely.box(*view.bounds_km)
    if not view.has_seam:
        return rectangle
    west, east, south, north = view.box
    rim = shapely.get_coordinates(shapely.box(west, south, east, north).segmentize(_LONGEST_CHORD_DEGREES))
    return rectangle.intersection(shapely.Polygon(view.project(*rim.T)))


@lru_cache(maxsize=8)
def land_and_coast(view: MapView, coarse: bool) -> tuple[Path, np.ndarray]:
    """The land to fill, and its coasts as (points, 2) with NaN between them."""
    detail = ("intermediate", "low", "crude", "crude")[
        int(np.digitize(max(view.size_km), (4000, 20000))) + coarse * (max(view.size_km) > 500)
    ]
    rings = land(*view.box, detail)
    if not rings:
        return Path(np.empty((0, 2))), np.empty((0, 2))
    # Long sides, such as those where the box cuts the land, must bend with the projection.
    owners = np.repeat(np.arange(len(rings)), [len(ring) for ring in rings])
    lines = shapely.segmentize(shapely.linestrings(np.vstack(rings), indices=owners), _LONGEST_CHORD_DEGREES)
    degrees, owners = shapely.get_coordinates(lines, return_index=True)
    points, is_first = view.project(*degrees.T), np.diff(owners, prepend=-1) > 0
    # GSHHG cuts land at 180° and Antarctica at 0° too, and the box cuts it as well. Those are no coasts.
    is_cut = (degrees[:, 0] % 180 == 0) | np.isin(degrees[:, 0], view.box[:2]) | (degrees[:, 1] == -90)
    breaks = np.flatnonzero(is_first | (is_cut & np.roll(is_cut, 1)))
    return Path(points, np.where(is_first, Path.MOVETO, Path.LINETO)), np.insert(points, breaks, np.nan, 0)


@lru_cache(maxsize=8)
def graticule(view: MapView, most_lines: int) -> Graticule:
    west, east, south, north = view.box
    left, bottom = frame(view).bounds[:2]
    lines, labels = [], []
    for longitude in _round_degrees(west, east, most_lines + 6 * view.shows_pole):
        line = view.project(np.full(91, longitude), np.linspace(south, north, 91))
        if len(seen := _in_view(view, line)) and longitude < west + 360:
            lines.append(line)
            lowest, leftmost = seen[seen[:, 1].argmin()], seen[seen[:, 0].argmin()]
            if lowest[1] < bottom + _ON_EDGE_KM:
                labels.append(Label(_longitude_text(longitude), lowest, "below"))
            elif view.shows_pole and leftmost[0] < left + _ON_EDGE_KM:
                labels.append(Label(_longitude_text(longitude), leftmost, "left"))
    for latitude in _round_degrees(south, north, most_lines):
        line = view.project(np.linspace(west, east, 181), np.full(181, latitude))
        if len(seen := _in_view(view, line)) and abs(latitude) < 90:
            lines.append(line)
            leftmost = seen[seen[:, 0].argmin()]
            if view.shows_pole and shapely.contains_xy(frame(view), *line[97]):
                labels.append(Label(_latitude_text(latitude), line[97], "on"))
            elif view.has_seam or (not view.shows_pole and leftmost[0] < left + _ON_EDGE_KM):
                labels.append(Label(_latitude_text(latitude), leftmost, "left"))
    gap = np.full((1, 2), np.nan)
    return Graticule(np.vstack([gap, *(part for line in lines for part in (line, gap))]), labels)


def _in_view(view: MapView, line: np.ndarray) -> np.ndarray:
    return shapely.get_coordinates(shapely.LineString(line).intersection(shapely.box(*view.bounds_km)))


def _round_degrees(low: float, high: float, most: int) -> np.ndarray:
    steps = [step for step in (1, 2, 3, 5, 10, 15, 20, 30, 60, 90) if (high - low) / step <= most + 1e-6]
    if high - low < 2:
        values = np.asarray(MaxNLocator(most - 1, steps=[1, 2, 5, 10]).tick_values(low, high))
    else:
        step = min(steps, default=90)
        values = step * np.arange(np.ceil(low / step), high / step + 1)
    return values[(values >= low) & (values <= high)].round(6)


def _longitude_text(degrees: float) -> str:
    degrees = (degrees + 180) % 360 - 180
    return f"{abs(degrees):g}°{'' if degrees % 180 == 0 else 'E' if degrees > 0 else 'W'}"


def _latitude_text(degrees: float) -> str:
    return f"{abs(degrees):g}°{'' if degrees == 0 else 'N' if degrees > 0 else 'S'}"
