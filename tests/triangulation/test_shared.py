import math

import numpy as np
import pytest

from seatri.triangulation import shared
from seatri.triangulation.costs import CostTable
from seatri.triangulation.cover import CellIndex
from seatri.triangulation.geometry import Geometry
from seatri.triangulation.solver import Solver

POINTS, FIELDS = 24, 6


@pytest.fixture
def table():
    random = np.random.default_rng(0)
    cells = random.random((400, 2))
    values = random.normal(size=(FIELDS, len(cells)))
    values[:, cells[:, 0] < 0.35] = np.nan  # Land, over which triangulations tie.
    index = CellIndex(Geometry.of(random.random((POINTS, 2))), cells)
    return CostTable(index, random.normal(size=(FIELDS, POINTS)), values)


@pytest.mark.parametrize("columns_per_candidate", [1.2, 10])  # The first renews the program on the way.
def test_warm_starts_give_the_triangles_of_separate_solves(table, columns_per_candidate, monkeypatch):
    monkeypatch.setattr(shared, "_MOST_COLUMNS_PER_CANDIDATE", columns_per_candidate)
    random, geometry = np.random.default_rng(1), table.cells.geometry
    relaxation = shared.SharedRelaxation(geometry)
    for _ in range(12):
        solver = Solver(geometry, math.inf, np.sort(random.permutation(POINTS)[random.integers(3) :]))
        assert relaxation.suits(solver.triangles)
        fields = random.permutation(FIELDS)[:4]
        costs = table.costs(solver.triangles)[:, fields]
        for warm, cold in zip(
            solver.solve_sharing(relaxation, fields, costs, None), solver.solve(costs), strict=True
        ):
            assert warm.proven
            np.testing.assert_array_equal(warm.chosen, cold.chosen)


def test_without_time_a_shared_solve_gives_delaunay_unproven(table):
    solver = Solver(table.cells.geometry, math.inf)
    relaxation, costs = shared.SharedRelaxation(table.cells.geometry), table.costs(solver.triangles)
    for solution in solver.solve_sharing(relaxation, np.arange(FIELDS), costs, 1e-9):
        assert not solution.proven
        np.testing.assert_array_equal(solution.chosen, solver.delaunay)
