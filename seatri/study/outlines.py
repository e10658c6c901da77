"""Triangles as shapes in longitude and latitude."""

from typing import Any

import numpy as np
import shapely
from shapely.affinity import translate
from shapely.geometry import mapping

from seatri.study.network import Network
from seatri.study.projection import SPHERE, unproject


def trace(network: Network, edges: np.ndarray, points_per_edge: int = 16) -> np.ndarray:
    """(edges, points, 2) degrees along edges that are straight in the network's projection."""
    share = np.linspace(0, 1, points_per_edge)[:, None]
    tails, heads = network.points[edges.T][:, :, None]
    return np.stack(unproject(network.projection, tails * (1 - share) + heads * share), axis=-1)


def triangles_geojson(network: Network, triangles: np.ndarray, about: dict[str, Any]) -> dict[str, Any]:
    features = [
        {
            "type": "Feature",
            "properties": {
                "stations": network.ids[corners].tolist(),
                "names": network.names[corners].tolist(),
            },
            "geometry": mapping(_outline(network, corners)),
        }
        for corners in triangles
    ]
    return {"type": "FeatureCollection", **about, "features": features}


def _outline(network: Network, corners: np.ndarray) -> shapely.Geometry:
    """A triangle's polygon. On the sphere or across the date line, it is densified and cut at 180°."""
    if network.projection != SPHERE and np.ptp(network.longitude[corners]) < 180:
        polygon = shapely.Polygon(np.column_stack([network.longitude[corners], network.latitude[corners]]))
        return shapely.geometry.polygon.orient(polygon)
    ring = trace(network, np.column_stack([corners, np.roll(corners, -1)])).reshape(-1, 2)
    ring[:, 0] = np.unwrap(ring[:, 0], period=360)
    if abs(turn := ring[-1, 0] - ring[0, 0]) > 180:
        pole = np.copysign(90, turn)  # Anticlockwise, an eastward ring holds the north pole.
        ring = np.vstack([ring, [ring[-1, 0], pole], [ring[0, 0], pole]])
    shape = shapely.Polygon(ring.round(6)).buffer(0)
    pieces = [
        translate(shape, shift).intersection(shapely.box(-180, -90, 180, 90)) for shift in (-360, 0, 360)
    ]
    parts = [part for part in shapely.get_parts(shapely.union_all(pieces, grid_size=1e-6)) if part.area > 0]
    return shapely.MultiPolygon([shapely.geometry.polygon.orient(part) for part in parts])
