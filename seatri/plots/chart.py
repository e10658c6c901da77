"""One map panel: land, graticule, a field, triangles and stations, in the view's kilometres."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch, Polygon
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import offset_copy

from seatri.io.coastlines import land
from seatri.plots.page import Scale
from seatri.study.map_view import MapView
from seatri.study.network import Network
from seatri.study.outlines import trace

_LONGEST_CHORD_DEGREES = 2.0  # Longer lines are split, so that they bend with the projection.
_ON_EDGE_KM = 1e-3  # A point this near to the frame counts as lying on it.

# The coasts of maps that are larger than these sizes are drawn in low and in crude detail.
_LOW_DETAIL_KM, _CRUDE_DETAIL_KM = 4000, 20_000
_LEAST_KM_TO_COARSEN = 500  # Smaller maps need their detail, and are quick to draw anyway.

_MERIDIAN_POINTS, _PARALLEL_POINTS = 91, 181  # On a world map, that is a point every two degrees.
_EXTRA_MERIDIANS_AT_POLE = 6  # A map of a pole shows all longitudes.
_POLAR_LABEL_POINT = 97  # A parallel round a pole is labelled at this point, between two meridians.
_ROUND_STEPS_DEGREES = (1, 2, 3, 5, 10, 15, 20, 30, 60, 90)
_LEAST_SPAN_FOR_WHOLE_DEGREES = 2  # A smaller map gets lines at fractions of a degree.
_DECIMALS = 6  # Rounding to this many decimals removes floating-point errors from the graticule.

_LAND, _NO_DATA, _COAST = "#e3dac1", "#b3b8be", "#6b6555"
_MOST_LABELS, _MOST_LARGE_SYMBOLS = 60, 300  # With more stations, labels and symbols would hide the map.
_SMALL_PANEL_INCHES = 3  # A narrower panel gets smaller symbols, coarser coasts and fewer meridians.
_MANY_EDGES, _VERY_MANY_EDGES = 300, 3000  # From each of these counts on, the edges' lines are half as wide.
_CROWDED_SYMBOL_SCALE, _SMALL_PANEL_SYMBOL_SCALE = 0.55, 0.7
_WORLD_EDGE_POINTS, _REGION_EDGE_POINTS = 32, 6  # The number of points in the curve of a triangle's edge.
# A station's label takes the first of these (x, y) directions that has room. The label's centre lies at the
# offset from the station, and must keep the clearance from all stations and from the other labels.
_ID_SIDES = np.array([(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, -1), (1, -1), (-1, 1)])
_ID_OFFSET_INCHES, _ID_CLEARANCE_INCHES = (0.2, 0.12), (0.19, 0.1)
_ALIGNMENT_ACROSS = {1: "left", 0: "center", -1: "right"}
_ALIGNMENT_UP = {1: "bottom", 0: "center", -1: "top"}
_SEA_LAYER, _FIELD_LAYER, _EDGE_LAYER, LAND_LAYER, _LINE_LAYER, _SYMBOL_LAYER = range(6)
# For each side of a graticule's label: its offset in points, and its alignment.
_LABEL_PLACES: dict[str, tuple[float, float, str, str]] = {
    "left": (-4, 0, "right", "center"),
    "below": (0, -3, "center", "top"),
    "on": (0, 0, "center", "center"),
}
_SYMBOLS: dict[str, dict[str, Any]] = {
    "gauge": {"marker": "o", "ms": 4.5, "mfc": "black", "mec": "white", "mew": 0.6},
    "idle gauge": {"marker": "s", "ms": 3.4, "mfc": "white", "mec": "black", "mew": 0.6},
    "unscored gauge": {"marker": "x", "ms": 3, "mec": "0.3", "mew": 0.6},
    "node": {"marker": "D", "ms": 2.2, "mfc": "0.45", "mec": "white", "mew": 0.3},
}


class Chart:
    """A map panel of a network. All that it draws gets an entry in `legend`, which panels may share."""

    def __init__(self, axes: Axes, network: Network, view: MapView, legend: dict[str, Artist]) -> None:
        self.axes: Any = axes
        self._network, self._view, self._legend = network, view, legend
        self._points = view.project(view.unwrap(network.longitude), network.latitude)
        self._width_inches = axes.bbox.width / axes.figure.dpi
        self._is_small = self._width_inches < _SMALL_PANEL_INCHES
        self._symbol_size = _SMALL_PANEL_SYMBOL_SCALE if self._is_small else 1.0
        if len(network.ids) > _MOST_LARGE_SYMBOLS and view.has_seam:
            self._symbol_size *= _CROWDED_SYMBOL_SCALE
        left, bottom, right, top = view.bounds_km
        axes.set(xlim=(left, right), ylim=(bottom, top))
        axes.set_axis_off()
        rim = np.array(_frame(view).exterior.coords)
        self._sea = Polygon(rim, fc="white", lw=0, zorder=_SEA_LAYER)
        axes.add_artist(self._sea)
        legend["land (GSHHG)"] = Patch(fc=_LAND, ec=_COAST, lw=0.3)

    def land(self, coarse: bool) -> None:
        """Draw the land, its coasts and the map's rim."""
        rim = self._sea.get_xy()
        self.axes.add_artist(Polygon(rim, fill=False, ec="0.2", lw=0.7, zorder=_LINE_LAYER, clip_on=False))
        land, coast = land_and_coast(self._view, coarse or self._is_small)
        self.axes.add_artist(PathPatch(land, fc=_LAND, lw=0, zorder=LAND_LAYER))
        self._line(coast, color=_COAST, lw=0.3, zorder=_LINE_LAYER)

    def graticule(self, labelled_sides: tuple[str, ...]) -> None:
        """Draw the meridians and parallels, and those of their labels that stand on the given sides."""
        lines, labels = graticule(self._view, most_lines=5 if self._is_small else 7)
        self._line(lines, color="0.2", alpha=0.3, lw=0.3, zorder=_LINE_LAYER)
        for text, position, side in labels:
            if side in labelled_sides:
                x, y, across, along = _LABEL_PLACES[side]
                if self._view.has_seam:
                    # The rim of a world map slants towards the poles, and would run through the label.
                    x *= 1 + 3 * abs(position[1]) / self._view.size_km[1]
                shifted = offset_copy(self.axes.transData, self.axes.figure, x, y, "points")
                style = {"size": 7.5, "ha": across, "va": along, "zorder": _SYMBOL_LAYER}
                self.axes.text(*position, text, transform=shifted, **style)

    def field(self, values: np.ndarray, scale: Scale) -> None:
        """Colour the sea by `values`, which are (cells,) or (latitude, longitude) on the whole grid."""
        for corners, block in self._blocks(values):
            style: dict[str, Any] = {
                "norm": scale.colours.norm,
                "cmap": scale.colours.cmap,
                "zorder": _FIELD_LAYER,
            }
            mesh = QuadMesh(corners, antialiased=False, edgecolors="none", **style)
            mesh.set_array(np.ma.masked_invalid(block))
            self.axes.add_collection(mesh, autolim=False)
        self._sea.set_facecolor(_NO_DATA)
        self._legend["no data"] = Patch(fc=_NO_DATA)

    def hatch(self, chosen: np.ndarray, colour: str, label: str) -> None:
        """Hatch the `chosen` cells, which are given as a (latitude, longitude) mask of the whole grid."""
        style: dict[str, Any] = {"hatch": "////", "ec": colour, "lw": 0}
        for corners, block in self._blocks(chosen):
            rows, columns = np.nonzero(block)
            cells = corners[np.add.outer(rows, [0, 0, 1, 1]), np.add.outer(columns, [0, 1, 1, 0])]
            if len(cells):
                path = Path.make_compound_path_from_polys(cells)
                self.axes.add_artist(PathPatch(path, fill=False, zorder=_EDGE_LAYER, **style))
        self._legend[label] = Patch(fc="0.3" if colour == "white" else "white", **style)

    def triangles(self, nodes: Network, triangles: np.ndarray, colour: str = "0.1") -> None:
        """Draw the edges of (triangles, 3) indices into `nodes`."""
        edges = np.unique(np.sort(triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)), axis=0)
        self.edges(nodes, edges, colour, _edge_width_points(len(edges)), "triangle edge")

    def edges(self, nodes: Network, edges: np.ndarray, colour: Any, width_points: float, label: str) -> None:
        """Draw (edges, 2) indices into `nodes`."""
        degrees = trace(nodes, edges, _WORLD_EDGE_POINTS if self._view.has_seam else _REGION_EDGE_POINTS)
        longitude = self._view.unwrap(degrees[..., 0])
        # An edge that leaves a world map on one side comes back on the other.
        jumps = (np.abs(np.diff(longitude, prepend=longitude[:, :1])) > 180) & self._view.has_seam
        jumps[:, 0] = True
        points = self._view.project(longitude, degrees[..., 1]).reshape(-1, 2)
        lines = np.insert(points, np.flatnonzero(jumps), np.nan, axis=0)
        self._line(lines, color=colour, lw=width_points, zorder=_EDGE_LAYER)
        # The land covers the edges, so a faint copy of them is drawn on top of it.
        self._line(lines, color="0.1", lw=width_points, alpha=0.18, zorder=_LINE_LAYER)
        self._legend[label] = Line2D([], [], color=colour, lw=max(width_points, 0.7))

    def stations(self, chosen: np.ndarray, symbol: str, label: str) -> None:
        """Mark the `chosen` stations, which are given as a mask or as indices."""
        self._symbols(self._points[chosen], symbol, label)

    def nodes(self, nodes: Network, chosen: np.ndarray, label: str) -> None:
        """Mark the `chosen` nodes of a mesh."""
        points = self._view.project(self._view.unwrap(nodes.longitude), nodes.latitude)
        self._symbols(points[chosen], "node", label)

    def values(self, chosen: np.ndarray, values: np.ndarray, scale: Scale, marker: str, label: str) -> None:
        """Colour the `chosen` stations by their values. `values` has an entry for every station."""
        if len(points := self._points[chosen]):
            colours, area = scale.colours.to_rgba(values[chosen]), 24 * self._symbol_size**2
            style = {"edgecolors": "0.1", "linewidths": 0.3, "zorder": _SYMBOL_LAYER + 1}
            self.axes.scatter(*points.T, area, colours, marker=marker, **style)
            self._legend[label] = Line2D([], [], linestyle="", marker=marker, ms=5, mfc="0.8", mec="0.1")

    def station_ids(self) -> None:
        """Label each station on its first free side; labels that would overlap are left out."""
        if len(self._points) > _MOST_LABELS:
            return
        spots_inches = self._points * self._width_inches / self._view.size_km[0]
        taken = list(spots_inches)
        style = {"textcoords": "offset points", "size": 6, "zorder": _SYMBOL_LAYER}
        backing = {"fc": "white", "alpha": 0.7, "lw": 0, "pad": 0.5}
        for station, spot, point in zip(self._network.ids, spots_inches, self._points, strict=True):
            for side in _ID_SIDES:
                place = spot + side * _ID_OFFSET_INCHES
                if (np.abs(place - taken) > _ID_CLEARANCE_INCHES).any(axis=1).all():
                    taken.append(place)
                    align = {"ha": _ALIGNMENT_ACROSS[side[0]], "va": _ALIGNMENT_UP[side[1]]}
                    self.axes.annotate(station, point, tuple(3.5 * side), bbox=backing, **style, **align)
                    break

    def _symbols(self, points: np.ndarray, symbol: str, label: str) -> None:
        if len(points):
            style: dict[str, Any] = _SYMBOLS[symbol] | {"linestyle": ""}
            sizes = {name: self._symbol_size * style[name] for name in ("ms", "mew")}
            self._line(points, zorder=_SYMBOL_LAYER, **style | sizes)
            self._legend[label] = Line2D([], [], **style)

    def _line(self, points: np.ndarray, **style: Any) -> None:
        self.axes.add_artist(Line2D(points[:, 0], points[:, 1], **style))

    def _blocks(self, values: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield the (rows + 1, columns + 1, 2) corners and the (rows, columns) values of the cells in view.

        There is one such block, or two if the map's seam splits the grid.
        """
        network, view = self._network, self._view
        grid = network.to_grid(values) if values.ndim == 1 else values
        longitude_edges, latitude_edges = map(_cell_edges, (network.grid_longitude, network.grid_latitude))
        shifts = (view.unwrap(network.grid_longitude) - network.grid_longitude).round()
        west, east, south, north = view.box
        rows = np.flatnonzero((latitude_edges[1:] > south) & (latitude_edges[:-1] < north))
        for shift in np.unique(shifts):
            edges = longitude_edges + shift
            columns = np.flatnonzero((shifts == shift) & (edges[1:] > west) & (edges[:-1] < east))
            if len(rows) and len(columns):
                mesh = np.meshgrid(
                    edges[columns[0] : columns[-1] + 2], latitude_edges[rows[0] : rows[-1] + 2]
                )
                yield view.project(*mesh), grid[np.ix_(rows, columns)]


def _edge_width_points(edge_count: int) -> float:
    """Return a line width that leaves the field visible: the more edges, the thinner."""
    if edge_count < _MANY_EDGES:
        return 0.5
    return 0.25 if edge_count < _VERY_MANY_EDGES else 0.12


def _cell_edges(centres: np.ndarray) -> np.ndarray:
    """Return the (cells + 1,) edges of the cells with these centres along one axis."""
    if len(centres) == 1:
        return centres[0] + np.array([-0.5, 0.5])  # A lone cell is drawn one degree wide.
    half_steps = np.diff(centres) / 2
    return np.r_[centres[0] - half_steps[0], centres[1:] - half_steps, centres[-1] + half_steps[-1]]


class _Label(NamedTuple):
    """The text that names a meridian or a parallel."""

    text: str
    position_km: np.ndarray
    side: str  # The text stands "left" of that position, "below" it or "on" it.


class _Graticule(NamedTuple):
    """The meridians and parallels of a map."""

    lines_km: np.ndarray  # (points, 2), with NaN between lines.
    labels: list[_Label]


@lru_cache(maxsize=8)
def _frame(view: MapView) -> shapely.Polygon:
    """Return the part of the view that is on the Earth."""
    rectangle = shapely.box(*view.bounds_km)
    if not view.has_seam:
        return rectangle
    west, east, south, north = view.box
    rim = shapely.get_coordinates(shapely.box(west, south, east, north).segmentize(_LONGEST_CHORD_DEGREES))
    return rectangle.intersection(shapely.Polygon(view.project(*rim.T)))


@lru_cache(maxsize=8)
def land_and_coast(view: MapView, coarse: bool) -> tuple[Path, np.ndarray]:
    """Return the land as a path to fill, and its coasts as (points, 2) with NaN between them."""
    rings = land(*view.box, _coast_detail(max(view.size_km), coarse))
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
    filled = Path(points, np.where(is_first, Path.MOVETO, Path.LINETO))
    return filled, np.insert(points, breaks, np.nan, axis=0)


def _coast_detail(size_km: float, coarse: bool) -> str:
    """Choose the detail of the GSHHG coastlines for a map of this size, one level lower if `coarse`."""
    if size_km >= _CRUDE_DETAIL_KM:
        return "crude"
    if size_km >= _LOW_DETAIL_KM:
        return "crude" if coarse else "low"
    return "low" if coarse and size_km > _LEAST_KM_TO_COARSEN else "intermediate"


@lru_cache(maxsize=8)
def graticule(view: MapView, most_lines: int) -> _Graticule:
    """Return about `most_lines` meridians and as many parallels at round degrees, with their labels."""
    west, east, south, north = view.box
    left, bottom = _frame(view).bounds[:2]
    lines, labels = [], []
    most_meridians = most_lines + _EXTRA_MERIDIANS_AT_POLE if view.shows_pole else most_lines
    for longitude in _round_degrees(west, east, most_meridians):
        line = view.project(np.full(_MERIDIAN_POINTS, longitude), np.linspace(south, north, _MERIDIAN_POINTS))
        seen = _in_view(view, line)
        if len(seen) and longitude < west + 360:
            lines.append(line)
            lowest, leftmost = seen[seen[:, 1].argmin()], seen[seen[:, 0].argmin()]
            if lowest[1] < bottom + _ON_EDGE_KM:
                labels.append(_Label(_longitude_text(longitude), lowest, "below"))
            elif view.shows_pole and leftmost[0] < left + _ON_EDGE_KM:
                labels.append(_Label(_longitude_text(longitude), leftmost, "left"))
    for latitude in _round_degrees(south, north, most_lines):
        line = view.project(np.linspace(west, east, _PARALLEL_POINTS), np.full(_PARALLEL_POINTS, latitude))
        seen = _in_view(view, line)
        if len(seen) and abs(latitude) < 90:
            lines.append(line)
            leftmost = seen[seen[:, 0].argmin()]
            if view.shows_pole and shapely.contains_xy(_frame(view), *line[_POLAR_LABEL_POINT]):
                labels.append(_Label(_latitude_text(latitude), line[_POLAR_LABEL_POINT], "on"))
            elif view.has_seam or (not view.shows_pole and leftmost[0] < left + _ON_EDGE_KM):
                labels.append(_Label(_latitude_text(latitude), leftmost, "left"))
    gap = np.full((1, 2), np.nan)
    return _Graticule(np.vstack([gap, *(part for line in lines for part in (line, gap))]), labels)


def _in_view(view: MapView, line: np.ndarray) -> np.ndarray:
    """Return the (points, 2) part of a line that lies within the view."""
    return shapely.get_coordinates(shapely.LineString(line).intersection(shapely.box(*view.bounds_km)))


def _round_degrees(low: float, high: float, most: int) -> np.ndarray:
    """Return the multiples of a round step from `low` to `high`, with at most `most` steps between."""
    if high - low < _LEAST_SPAN_FOR_WHOLE_DEGREES:
        values = np.asarray(MaxNLocator(most - 1, steps=[1, 2, 5, 10]).tick_values(low, high))
    else:
        step_counts = (high - low) / np.array(_ROUND_STEPS_DEGREES)
        fitting = np.compress(step_counts.round(_DECIMALS) <= most, _ROUND_STEPS_DEGREES)
        step = min(fitting, default=_ROUND_STEPS_DEGREES[-1])
        values = step * np.arange(np.ceil(low / step), high / step + 1)
    return values[(values >= low) & (values <= high)].round(_DECIMALS)


def _longitude_text(degrees: float) -> str:
    degrees = (degrees + 180) % 360 - 180
    if degrees % 180 == 0:
        return f"{abs(degrees):g}°"
    return f"{degrees:g}°E" if degrees > 0 else f"{-degrees:g}°W"


def _latitude_text(degrees: float) -> str:
    if degrees == 0:
        return "0°"
    return f"{degrees:g}°N" if degrees > 0 else f"{-degrees:g}°S"
