"""The triangulation of a historical model: its nodes at gauges and at sea, and its optimal triangles."""

from dataclasses import replace

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.spatial import cKDTree

from seatri import sphere
from seatri.model.folds import blocked_folds
from seatri.progress import progress
from seatri.study.network import Network
from seatri.study.projection import SPHERE, unproject
from seatri.triangulation.costs import CostTable
from seatri.triangulation.limits import most_points
from seatri.triangulation.solver import Solver
from seatri.triangulation.triangulate import Triangulation, best_triangulation

ORDERS = (0, 2, 4)
MOST_SEA_NODES = 2000
_LEAST_GAIN = 0.002  # The share of the held-out misfit that a round of new nodes must remove.
_PATIENCE = 1  # Rounds without that gain, after which the next may still have it.
_LEAST_SPACING_KM = 2.0
_PRIOR_WEIGHT_CELLS = 0.1  # Shrinks a node towards its nearest cell, for nodes with only land around.
_PATTERNS = 24


class NodeFit:
    """Least squares from values on the cells to values at the nodes of a triangulation, and back."""

    def __init__(self, nodes: Network, triangles: np.ndarray) -> None:
        self.located = nodes.cell_index.interpolation(triangles)
        cells, corners, weights = self.located
        count = len(nodes.ids)
        self.to_cells = sparse.csr_array(
            (weights.ravel(), (np.tile(cells, 3), corners.ravel())), (len(nodes.cells), count)
        )
        self.nearest = cKDTree(nodes.cell_points).query(nodes.points)[1]
        self._normal = splu(
            sparse.csc_matrix(self.to_cells.T @ self.to_cells + _PRIOR_WEIGHT_CELLS * sparse.eye_array(count))
        )

    def to_nodes(self, values: np.ndarray) -> np.ndarray:
        """From (rows, cells) to (rows, nodes)."""
        return self._normal.solve(self.to_cells.T @ values.T + _PRIOR_WEIGHT_CELLS * values.T[self.nearest]).T

    def smoothed(self, values: np.ndarray) -> np.ndarray:
        return (self.to_cells @ self.to_nodes(values).T).T


def with_nodes(network: Network, station: np.ndarray, longitude: np.ndarray, latitude: np.ndarray) -> Network:
    """The network with nodes in place of its stations. `station` is each one's index, or -1 at sea."""
    ids, names = (np.append(each, "")[station] for each in (network.ids, network.names))
    zeros = np.zeros(len(station))
    return replace(
        network,
        ids=ids,
        names=names,
        longitude=longitude,
        latitude=latitude,
        offsets_m=zeros,
        removed_mm_per_year=zeros,
    )


def first_nodes(network: Network) -> np.ndarray:
    """(3, nodes) of station, longitude and latitude: the gauges, and a frame round all the cells."""
    if network.projection == SPHERE:
        frame = np.array([[7.3, 97.3, -172.7, -82.7, 41.0, -139.0], [1.1, -2.3, 3.7, -1.9, 89.3, -88.9]])
    else:
        hull = shapely.multipoints(np.vstack([network.cell_points, network.points])).convex_hull
        margin = 0.02 * hull.length / np.pi + 1e-3
        outline = hull.buffer(margin, quad_segs=2).simplify(margin / 3).convex_hull
        frame = np.array(unproject(network.projection, shapely.get_coordinates(outline)[:-1]))
    gauges = np.stack([np.arange(len(network.ids)), network.longitude, network.latitude])
    return _apart(np.hstack([np.vstack([np.full(frame.shape[1], -1), frame]), gauges]))


def add_sea_nodes(
    network: Network, nodes: np.ndarray, predicted_m: np.ndarray, fields_m: np.ndarray, k: float
) -> np.ndarray:
    """Refine where the triangles cannot follow the cross-validated `predicted_m`, while that pays.

    A high order `k` allows fewer nodes.
    """
    patterns_m = np.linalg.eigh(predicted_m @ predicted_m.T)[1][:, -_PATTERNS:].T @ predicted_m
    # A node exactly on a cell's centre would lie on lines and circles with the others.
    offsets = np.random.default_rng(0).uniform(-1e-3, 1e-3, (2, len(network.cells)))
    at_cells = np.vstack(
        [np.full(len(network.cells), -1), offsets + np.stack([network.cell_longitude, network.cell_latitude])]
    )
    best, least_loss, idle = nodes, np.inf, 0
    room = min(MOST_SEA_NODES, most_points(k) - nodes.shape[1])
    while True:
        mesh = with_nodes(network, nodes[0].astype(int), *nodes[1:])
        fit = NodeFit(mesh, Solver(mesh.geometry, 0).checked_delaunay())
        loss = np.square(fit.smoothed(predicted_m) - fields_m).sum()
        if loss < (1 - _LEAST_GAIN) * least_loss:
            best, least_loss, idle = nodes, loss, 0
        elif (idle := idle + 1) > _PATIENCE:
            return best
        if room <= 0:
            return best
        misfits = np.square(fit.smoothed(patterns_m) - patterns_m).sum(axis=0)[fit.located.cell]
        triangle = np.unique(fit.located.corners, axis=1, return_inverse=True)[1].ravel()
        totals = np.bincount(triangle, misfits)
        by_misfit = np.argsort(-misfits, kind="stable")
        worst_cells = fit.located.cell[by_misfit[np.unique(triangle[by_misfit], return_index=True)[1]]]
        added = worst_cells[np.argsort(-totals, kind="stable")[: min(room, max(8, len(totals) // 4))]]
        nodes, room = _apart(np.hstack([nodes, at_cells[:, added]])), room - len(added)


def learn_triangles(
    mesh: Network,
    predicted_m: np.ndarray,
    fields_m: np.ndarray,
    k: float | None,
    time_limit_seconds: float | None,
) -> tuple[float, Triangulation]:
    """The order, cross-validated unless `k` gives it, and the triangles of least misfit to the fields."""
    delaunay = NodeFit(mesh, Solver(mesh.geometry, 0).checked_delaunay())
    table = CostTable(mesh.cell_index, predicted_m[:, delaunay.nearest], fields_m)
    folds = list(blocked_folds(len(fields_m)))

    def held_out_loss(order: float) -> float:
        solver = Solver(mesh.geometry, order)
        costs = table.costs(solver.triangles)
        solutions = solver.solve(
            np.column_stack([costs[:, rows].sum(axis=1) for rows, _ in folds]), time_limit_seconds
        )
        return sum(
            np.square(
                NodeFit(mesh, solver.triangles[each.chosen]).smoothed(predicted_m[held]) - fields_m[held]
            ).sum()
            for each, (_, held) in zip(solutions, folds, strict=True)
        )

    k = min(progress(ORDERS, "Choosing k", len(ORDERS)), key=held_out_loss) if k is None else k
    solver = Solver(mesh.geometry, k)
    return k, best_triangulation(solver, table, table.costs(solver.triangles).sum(axis=1), time_limit_seconds)


def _apart(nodes: np.ndarray) -> np.ndarray:
    """Of nodes at nearly one place, the first."""
    close = cKDTree(sphere.unit_vectors(*nodes[1:])).query_pairs(_LEAST_SPACING_KM / sphere.EARTH_RADIUS_KM)
    return np.delete(nodes, sorted({later for _, later in close}), axis=1)
