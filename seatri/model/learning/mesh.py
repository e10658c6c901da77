"""The fit of a mesh to fields of altimetry: the heights at its nodes, its order and its triangles."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from seatri.months import blocked_folds
from seatri.progress import progress
from seatri.study.network import Network
from seatri.triangulation.costs import CostTable
from seatri.triangulation.solver import Solver
from seatri.triangulation.triangulate import Triangulation, best_triangulation

_ROWS_PER_BATCH = 12  # A sparse product makes a copy in double precision, so large fields go in batches.


class MeshFit:
    """A regularised least-squares fit of values at the nodes to values on the cells (equations.md, 8.1)."""

    def __init__(
        self, nodes: Network, triangles: np.ndarray, nearest: np.ndarray, prior_weight_cells: float
    ) -> None:
        """Build B and factorise BᵀB + μI. `triangles`, (triangles, 3), indexes `nodes`.

        Each node is drawn towards its cell in `nearest`, (nodes,), as strongly as by `prior_weight_cells`
        cells. That settles a node which has only land around it.
        """
        self.located = nodes.cell_index.interpolation(triangles)
        cells, corners, weights = self.located  # The shapes are (cells,), (3, cells) and (3, cells).
        # B, (cells, nodes), holds each cell's barycentric weights.
        self.to_cells = sparse.csr_array(
            (weights.ravel(), (np.tile(cells, 3), corners.ravel())), (len(nodes.cells), len(nearest))
        )
        self.nearest, self._prior_weight_cells = nearest, prior_weight_cells
        self._gram = self.to_cells.T @ self.to_cells
        self._normal = splu(
            sparse.csc_matrix(self._gram + prior_weight_cells * sparse.eye_array(len(nearest)))
        )

    def to_nodes(self, values: np.ndarray) -> np.ndarray:
        """Fit (rows, nodes) heights to (rows, cells) values, by the matrix W (equations.md, 8.1)."""
        prior = self._prior_weight_cells * values.T[self.nearest]
        return self._normal.solve(self._moments(values).T + prior).T

    def smoothed(self, values: np.ndarray) -> np.ndarray:
        """Return (rows, cells) values as the triangles draw them, by the matrix BW (equations.md, 8.2)."""
        return (self.to_cells @ self.to_nodes(values).T).T

    def loss_against(self, fields_m: np.ndarray) -> Callable[[np.ndarray, np.ndarray], float]:
        """Return a function of some rows of (months, cells) fields and their (rows, nodes) heights.

        It gives the squared misfit of the heights' maps to those fields, up to a constant.
        """
        moments = self._moments(fields_m)
        return lambda rows, nodes_m: float(((nodes_m @ self._gram - 2 * moments[rows]) * nodes_m).sum())

    def _moments(self, values: np.ndarray) -> np.ndarray:
        """Return `values`, (rows, cells), times B."""
        starts = range(0, len(values), _ROWS_PER_BATCH)
        return np.hstack([self.to_cells.T @ values[start : start + _ROWS_PER_BATCH].T for start in starts]).T


def learn_triangles(
    table: CostTable,
    orders: Sequence[float],
    held_out_loss: Callable[[np.ndarray, np.ndarray], float],
    time_limit_seconds: float | None,
) -> tuple[float, Triangulation]:
    """Return the best of the `orders`, and its triangulation of least summed cost (equations.md, 8.3).

    Blocked cross-validation chooses among several orders. `held_out_loss` takes the triangles that are best
    in the other months, and the rows of the held-out ones.
    """
    geometry = table.cells.geometry

    def cross_validated_loss(order: float) -> float:
        solver = Solver(geometry, order)
        costs_m2 = table.costs(solver.triangles)  # (candidate triangles, months)
        folds = list(blocked_folds(costs_m2.shape[1]))
        fold_costs_m2 = np.column_stack([costs_m2[:, rows].sum(axis=1) for rows, _ in folds])
        solutions = solver.solve(fold_costs_m2, time_limit_seconds)
        return sum(
            held_out_loss(solver.triangles[solution.chosen], held)
            for solution, (_, held) in zip(solutions, folds, strict=True)
        )

    if len(orders) == 1:
        k = orders[0]
    else:
        k = min(progress(orders, "Choosing k", len(orders)), key=cross_validated_loss)
    solver = Solver(geometry, k)
    return k, best_triangulation(solver, table, table.costs(solver.triangles).sum(axis=1), time_limit_seconds)
