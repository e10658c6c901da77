"""A historical model's one triangulation, with nodes at gauges and at sea (equations.md, 8).

A table of nodes is (3, nodes). Its rows are the station's index or -1, the longitude and the latitude.
"""

from dataclasses import replace

import numpy as np
import shapely
from scipy.spatial import cKDTree

from seatri import sphere
from seatri.model.learning.mesh import MeshFit, learn_triangles
from seatri.model.methods.historical import constants
from seatri.study.network import Network
from seatri.study.projection import SPHERE, unproject
from seatri.triangulation.costs import CostTable
from seatri.triangulation.solver import Solver
from seatri.triangulation.triangulate import Triangulation


def node_fit(nodes: Network, triangles: np.ndarray) -> MeshFit:
    """Return the least-squares fit at the nodes of these (triangles, 3) (equations.md, 8.1)."""
    nearest = cKDTree(nodes.cell_points).query(nodes.points)[1]
    return MeshFit(nodes, triangles, nearest, constants.NODE_PRIOR_WEIGHT_CELLS)


def with_nodes(network: Network, station: np.ndarray, longitude: np.ndarray, latitude: np.ndarray) -> Network:
    """Return the network with nodes in place of its stations.

    The three arrays are (nodes,). `station` is each node's index among the stations, or -1 at sea.
    """
    zeros = np.zeros(len(station))
    return replace(
        network,
        ids=np.append(network.ids, "")[station],  # The index -1 picks the empty string.
        names=np.append(network.names, "")[station],
        longitude=longitude,
        latitude=latitude,
        offsets_m=zeros,
        removed_mm_per_year=zeros,
    )


def first_nodes(network: Network) -> np.ndarray:
    """Return the first (3, nodes): a frame round all the cells, and the gauges (equations.md, 8)."""
    frame_degrees = _frame(network)
    frame = np.vstack([np.full(frame_degrees.shape[1], -1), frame_degrees])
    gauges = np.stack([np.arange(len(network.ids)), network.longitude, network.latitude])
    return _without_duplicates(np.hstack([frame, gauges]))


def add_sea_nodes(
    network: Network, nodes: np.ndarray, predicted_m: np.ndarray, fields_m: np.ndarray, room: int
) -> np.ndarray:
    """Add nodes by greedy mesh refinement, for as long as the held-out misfit falls (equations.md, 8.2).

    `predicted_m` is the cross-validated prediction of `fields_m`, and both are (months, cells). `nodes` and
    the result are (3, nodes). At most `room` nodes are added.
    """
    # The leading EOFs, (patterns, cells), are scaled by their singular values.
    _, time_vectors = np.linalg.eigh(predicted_m @ predicted_m.T)
    patterns_m = time_vectors[:, -constants.REFINEMENT_PATTERNS :].T @ predicted_m
    candidates = _nodes_at_cells(network)
    best_nodes, least_loss_m2, idle_rounds = nodes, np.inf, 0
    while True:
        fit = _delaunay_fit(with_nodes(network, nodes[0].astype(int), *nodes[1:]))
        loss_m2 = _misfit_m2(fit, predicted_m, fields_m)
        if loss_m2 < (1 - constants.LEAST_MISFIT_GAIN_SHARE) * least_loss_m2:
            best_nodes, least_loss_m2, idle_rounds = nodes, loss_m2, 0
        else:
            idle_rounds += 1
        if idle_rounds > constants.PATIENCE_ROUNDS or room <= 0:
            return best_nodes
        cells = _cells_to_refine(fit, patterns_m)[:room]
        nodes = _without_duplicates(np.hstack([nodes, candidates[:, cells]]))
        room -= len(cells)


def triangulate_nodes(
    mesh: Network,
    predicted_m: np.ndarray,
    fields_m: np.ndarray,
    k: float | None,
    time_limit_seconds: float | None,
) -> tuple[float, Triangulation]:
    """Solve the integer program for the order-k triangulation of least misfit (equations.md, 8.3).

    `predicted_m` is the cross-validated prediction of `fields_m`, and both are (months, cells). Blocked
    cross-validation chooses `k` if it is None. The results are that order and the triangulation.
    """
    at_nodes_m = predicted_m[:, _delaunay_fit(mesh).nearest]  # (months, nodes)
    table = CostTable(mesh.cell_index, at_nodes_m, fields_m)

    def held_out_loss_m2(triangles: np.ndarray, held: np.ndarray) -> float:
        return _misfit_m2(node_fit(mesh, triangles), predicted_m[held], fields_m[held])

    orders = constants.DELAUNAY_ORDERS if k is None else [k]
    return learn_triangles(table, orders, held_out_loss_m2, time_limit_seconds)


def _frame(network: Network) -> np.ndarray:
    """Return the (2, corners) longitudes and latitudes of a frame round all cells and gauges."""
    if network.projection == SPHERE:
        return np.array([constants.SPHERE_FRAME_LONGITUDES_DEGREES, constants.SPHERE_FRAME_LATITUDES_DEGREES])
    hull = shapely.multipoints(np.vstack([network.cell_points, network.points])).convex_hull
    # The perimeter over π is the hull's mean diameter.
    margin = constants.FRAME_MARGIN_SHARE * hull.length / np.pi + constants.FRAME_MARGIN_FLOOR_MAP_UNITS
    widened = hull.buffer(margin, quad_segs=constants.FRAME_SEGMENTS_PER_QUARTER_CIRCLE)
    outline = widened.simplify(margin / constants.FRAME_TOLERANCES_PER_MARGIN).convex_hull
    corners = shapely.get_coordinates(outline)[:-1]  # A ring repeats its first corner at the end.
    return np.array(unproject(network.projection, corners))


def _nodes_at_cells(network: Network) -> np.ndarray:
    """Return a table of nodes, (3, cells), with one slightly off each cell's centre."""
    count, jitter = len(network.cells), constants.NODE_JITTER_DEGREES
    offsets = np.random.default_rng(constants.NODE_JITTER_SEED).uniform(-jitter, jitter, (2, count))
    centres = np.stack([network.cell_longitude, network.cell_latitude])
    return np.vstack([np.full(count, -1), offsets + centres])


def _delaunay_fit(mesh: Network) -> MeshFit:
    """Return the fit on the Delaunay triangulation of the mesh's nodes (equations.md, 8.1)."""
    return node_fit(mesh, Solver(mesh.geometry, 0).checked_delaunay())


def _misfit_m2(fit: MeshFit, predicted_m: np.ndarray, fields_m: np.ndarray) -> float:
    """Sum the squared misses of the drawn prediction over (months, cells) (equations.md, 8.2)."""
    return np.square(fit.smoothed(predicted_m) - fields_m).sum()


def _cells_to_refine(fit: MeshFit, patterns_m: np.ndarray) -> np.ndarray:
    """Return the worst cell in each of the triangles that draw the patterns worst, worst first.

    `patterns_m` is (patterns, cells). The misfit is that of equations.md, 8.2, with the patterns as both
    prediction and truth.
    """
    cells = fit.located.cell
    cell_misfits_m2 = np.square(fit.smoothed(patterns_m) - patterns_m).sum(axis=0)[cells]
    triangle_of_cell = np.unique(fit.located.corners, axis=1, return_inverse=True)[1].ravel()
    triangle_misfits_m2 = np.bincount(triangle_of_cell, cell_misfits_m2)
    # With the cells sorted from worst to best, a triangle first occurs at its worst cell.
    worst_first = np.argsort(-cell_misfits_m2, kind="stable")
    _, first_occurrences = np.unique(triangle_of_cell[worst_first], return_index=True)
    worst_cells = cells[worst_first[first_occurrences]]  # (triangles that hold a cell,)
    count = max(constants.LEAST_NODES_PER_ROUND, int(constants.REFINED_TRIANGLE_SHARE * len(worst_cells)))
    return worst_cells[np.argsort(-triangle_misfits_m2, kind="stable")[:count]]


def _without_duplicates(nodes: np.ndarray) -> np.ndarray:
    """Drop a node from the table, (3, nodes), if an earlier one lies at nearly the same place."""
    tree = cKDTree(sphere.unit_vectors(*nodes[1:]))
    close_pairs = tree.query_pairs(constants.LEAST_NODE_SPACING_KM / sphere.EARTH_RADIUS_KM)
    return np.delete(nodes, sorted({later for _, later in close_pairs}), axis=1)
