"""`seatri.triangulate`: the minimum-error triangulation of plain arrays, and the checks of its input."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from seatri.errors import InputError
from seatri.options import parse_order, parse_time_limit
from seatri.triangulation.costs import CostTable
from seatri.triangulation.cover import CellIndex
from seatri.triangulation.geometry import Geometry
from seatri.triangulation.solver import Solution, Solver

_UNIT_LENGTH_TOLERANCE = 1e-6  # Room for unit vectors that were stored as 32-bit floats.
_UNIT_LENGTH_ROUNDING = 5e-16  # Normalising a vector this close to unit length would only add rounding.
_LARGEST_VALUE = 1e100  # Sums of squares of larger values might overflow.


@dataclass(frozen=True)
class Triangulation:
    """The result of `seatri.triangulate`: a checked triangulation, and how well it fits.

    Attributes
    ----------
    triangles
        The corners of each triangle as indices into the points, of shape (t, 3). They run anticlockwise.
    cost
        The summed squared misfit to the reference values.
    delaunay_cost
        The summed squared misfit of Delaunay's triangulation. `cost` is never above it.
    cells
        The number of reference points that lie in the convex hull and have a value.
    proven_optimal
        False if the time limit ended the solve.
    gap
        The relative optimality gap: the optimum costs at least `cost * (1 - gap)`.

    Examples
    --------
    >>> kite = [[0, 0], [2, -1], [4, 0], [2, 1]]
    >>> result = seatri.triangulate(kite, [0, 1, 0, 1], [[2, 0]], [0.25])
    >>> result.cost, result.delaunay_cost, result.proven_optimal
    (0.0625, 0.5625, True)
    """

    triangles: np.ndarray
    cost: float
    delaunay_cost: float
    cells: int
    proven_optimal: bool
    gap: float


def triangulate(
    points: ArrayLike,
    heights: ArrayLike,
    reference_points: ArrayLike,
    reference_values: ArrayLike,
    k: float = 2,
    *,
    time_limit_seconds: float | None = None,
) -> Triangulation:
    """Find the triangulation of order k whose linear interpolation best fits the reference values.

    Parameters
    ----------
    points
        Distinct points in the plane, of shape (n, 2), or unit vectors on the sphere, of shape (n, 3).
    heights
        The value at each point.
    reference_points
        Where the surface is known, of shape (m, 2) or (m, 3) like `points`. Those outside the convex hull
        of `points` are skipped.
    reference_values
        The value at each reference point. NaN and masked values are skipped.
    k
        The most points that a triangle's circumcircle may hold: 0 is Delaunay's triangulation, and
        `math.inf` allows any triangle.
    time_limit_seconds
        Wall-clock time for SCIP, which starts once the candidate triangles and their costs are known.
        A result that reaches the limit is valid, but not `proven_optimal`.

    Returns
    -------
    Triangulation
        The triangles, their summed squared misfit beside that of Delaunay's, and whether they are proven
        optimal.

    Examples
    --------
    >>> square = [[0, 0], [1, 0], [1, 1], [0, 1]]
    >>> seatri.triangulate(square, [0, 1, 0, 1], [[0.5, 0.5]], [1.0]).triangles.tolist()
    [[0, 1, 3], [1, 2, 3]]
    """
    k, time_limit_seconds = parse_order(k), parse_time_limit(time_limit_seconds)
    corners = _as_points("points", points)
    cells = _as_points("reference_points", reference_points, corners.shape[1])
    corner_heights = _as_values("heights", heights, len(corners))
    if np.isnan(corner_heights).any():
        raise InputError("heights holds NaN. Leave out the points that have no height.")
    values = _as_values("reference_values", reference_values, len(cells))

    geometry = Geometry.of(corners)
    solver = Solver(geometry, k)
    table = CostTable(CellIndex(geometry, cells), corner_heights[None], values[None])
    return best_triangulation(solver, table, table.costs(solver.triangles)[:, 0], time_limit_seconds)


def best_triangulation(
    solver: Solver, table: CostTable, costs: np.ndarray, time_limit_seconds: float | None
) -> Triangulation:
    """Return the triangulation of least `costs` (candidates,), which stand for all fields of the table."""
    (solution,) = solver.solve(costs[:, None], time_limit_seconds)
    return with_totals(solution, solver, table, costs)


def with_totals(
    solution: Solution, solver: Solver, table: CostTable, costs: np.ndarray, fields: slice = slice(None)
) -> Triangulation:
    """Return a solution with its total misfit. `costs` (candidates,) stand for the table's `fields`."""
    triangles = solver.triangles[solution.chosen]
    totals, cell_counts = table.totals(triangles, fields)
    # The misfit of cells on corners and on the hull is in the totals, but in no triangle's cost.
    fixed_cost = np.nansum(totals - table.costs(triangles)[:, fields].sum(axis=0))
    cost = float(costs[solution.chosen].sum() + fixed_cost)
    delaunay_cost = float(costs[solver.delaunay].sum() + fixed_cost)
    gap = solution.slack / cost if cost > 0 else 0.0
    return Triangulation(triangles, cost, delaunay_cost, int(cell_counts.max()), solution.proven, gap)


def _as_floats(name: str, values: ArrayLike) -> np.ndarray:
    """Return the argument called `name` as an array of floats, with NaN where it is masked."""
    try:
        floats = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from None
    return np.where(np.ma.getmaskarray(values), np.nan, floats) if np.ma.isMaskedArray(values) else floats


def _as_points(name: str, points: ArrayLike, width: int | None = None) -> np.ndarray:
    """Return checked planar points (n, 2) or unit vectors (n, 3). `width` demands one of the two kinds."""
    array = _as_floats(name, points)
    if array.size == 0:
        return np.empty((0, width or 2))
    allowed_widths = (width,) if width else (2, 3)
    if array.ndim != 2 or array.shape[1] not in allowed_widths:
        raise InputError(f"{name} has shape {array.shape}. Give one row for each point: (n, {width or 2}).")
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity. Leave those points out.")
    if array.shape[1] == 2:
        return array
    lengths = np.linalg.norm(array, axis=1, keepdims=True)
    if np.abs(lengths - 1).max() > _UNIT_LENGTH_TOLERANCE:
        raise InputError(f"{name} has three columns but is not of unit vectors. Planar points have two.")
    return np.where(np.abs(lengths - 1) < _UNIT_LENGTH_ROUNDING, array, array / lengths)


def _as_values(name: str, values: ArrayLike, count: int) -> np.ndarray:
    """Return one checked value for each of `count` points."""
    array = _as_floats(name, values)
    if array.shape != (count,):
        raise InputError(f"{name} has shape {array.shape}. Give one value for each point: ({count},).")
    if (np.abs(array) > _LARGEST_VALUE).any():
        raise InputError(f"{name} holds infinite or huge values. Mark missing reference values as NaN.")
    return array
