"""A network's triangles as outlines in longitude and latitude, for figures and for GeoJSON."""

from typing import Any

import numpy as np
import shapely
from shapely.affinity import translate
from shapely.geometry import mapping

from seatri.study.network import Network
from seatri.study.projection import unproject

# A triangle's edge is curved in degrees, so its outline is a chain of chords. The chain may stray from the
# edge by this share of the edge's length.
_TOLERANCE = 2e-5
_MOST_CHORDS = 512
_TRIAL_CHORDS = 8  # A first trace with this many chords measures how much an edge bends.
_DECIMALS = 6  # A millionth of a degree is about 10 cm.


def trace(network: Network, edges: np.ndarray, points_per_edge: int = 16) -> np.ndarray:
    """Return (edges, points, 2) longitudes and latitudes along edges that are straight in the projection."""
    share = np.linspace(0, 1, points_per_edge)[:, None]
    tails, heads = network.points[edges.T][:, :, None]
    return np.stack(unproject(network.projection, tails * (1 - share) + heads * share), axis=-1)


def triangles_geojson(network: Network, triangles: np.ndarray, about: dict[str, Any]) -> dict[str, Any]:
    """Return the triangles as a GeoJSON FeatureCollection, which also has the entries of `about`.

    Neighbouring triangles share the points of their common edge, so they neither overlap nor leave a gap.
    """
    sides = triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
    edges, edge_of_side = np.unique(np.sort(sides), axis=0, return_inverse=True)
    lines = _close_traces(network, edges)
    paths = [
        lines[int(edge)][:: 1 if tail < head else -1]
        for edge, (tail, head) in zip(edge_of_side.ravel(), sides, strict=True)
    ]
    rings = [
        np.concatenate([first[:-1], second[:-1], third[:-1], first[:1]])
        for first, second, third in zip(paths[::3], paths[1::3], paths[2::3], strict=True)
    ]
    places = np.column_stack([network.longitude, network.latitude])
    features = [
        {
            "type": "Feature",
            "properties": {"stations": stations, "names": names, "corners": corners},
            "geometry": geometry,
        }
        for stations, names, corners, geometry in zip(
            network.ids[triangles].tolist(),
            network.names[triangles].tolist(),
            places[triangles].tolist(),
            _outlines(rings),
            strict=True,
        )
    ]
    return {"type": "FeatureCollection", **about, "features": features}


def _close_traces(network: Network, edges: np.ndarray) -> dict[int, np.ndarray]:
    """Return each edge's (points, 2) degrees, dense enough that straight lines in degrees follow it."""
    coarse = trace(network, edges, _TRIAL_CHORDS + 1)
    coarse[..., 0] = np.unwrap(coarse[..., 0], period=360)
    # The gap between a curve and a chord is an eighth of the second difference of its points, and falls with
    # the square of the number of chords.
    gaps = np.linalg.norm(np.diff(coarse, 2, axis=1), axis=2).max(axis=1) / 8
    lengths = np.linalg.norm(np.diff(coarse, axis=1), axis=2).sum(axis=1)
    needed = (_TRIAL_CHORDS * np.sqrt(gaps / (_TOLERANCE * lengths))).clip(1, _MOST_CHORDS)
    # Rounding up to a power of two lets many edges be traced in one call.
    chords = 2 ** np.ceil(np.log2(needed)).astype(int)
    lines: dict[int, np.ndarray] = {}
    for count in np.unique(chords):
        rows = np.flatnonzero(chords == count)
        lines.update(zip(rows.tolist(), trace(network, edges[rows], count + 1).round(_DECIMALS), strict=True))
    return lines


def _outlines(rings: list[np.ndarray]) -> list[dict[str, Any]]:
    """Return the geometry of each closed ring of (points, 2) degrees. Shapely checks them all at once."""
    if not rings:
        return []
    points = np.concatenate(rings)
    owners = np.repeat(np.arange(len(rings)), [len(ring) for ring in rings])
    borders = shapely.linearrings(points, indices=owners)
    are_plain = shapely.is_valid(shapely.polygons(borders))
    crosses_date_line = (np.abs(np.diff(points[:, 0])) >= 180) & (np.diff(owners) == 0)
    are_plain[owners[1:][crosses_date_line]] = False
    outlines = []
    for ring, is_plain, is_anticlockwise in zip(rings, are_plain, shapely.is_ccw(borders), strict=True):
        if is_plain:
            anticlockwise = ring if is_anticlockwise else ring[::-1]
            outlines.append({"type": "Polygon", "coordinates": [anticlockwise.tolist()]})
        else:
            outlines.append(_cut_outline(ring))
    return outlines


def _cut_outline(ring: np.ndarray) -> dict[str, Any]:
    """Return the geometry of a ring that crosses itself or the date line, where it is cut at 180°."""
    ring[:, 0] = np.unwrap(ring[:, 0], period=360)
    turn = ring[-1, 0] - ring[0, 0]
    if abs(turn) > 180:
        pole = np.copysign(90, turn)  # Anticlockwise, an eastward ring holds the north pole.
        ring = np.vstack([ring, [ring[-1, 0], pole], [ring[0, 0], pole]])
    shape = shapely.make_valid(shapely.Polygon(ring.round(_DECIMALS)))
    pieces = [
        translate(shape, shift).intersection(shapely.box(-180, -90, 180, 90)) for shift in (-360, 0, 360)
    ]
    parts = [
        part
        for part in shapely.get_parts(shapely.union_all(pieces, grid_size=10.0**-_DECIMALS))
        if part.area > 0
    ]
    return mapping(shapely.MultiPolygon([shapely.geometry.polygon.orient(part) for part in parts]))
