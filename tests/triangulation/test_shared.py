import math
import pickle

import numpy as np
import pytest

from seatri.triangulation import flips, scip_ctypes, shared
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
            solver.solve(costs, None, relaxation, fields), solver.solve(costs), strict=True
        ):
            assert warm.proven
            np.testing.assert_array_equal(warm.chosen, cold.chosen)


def test_without_time_a_shared_solve_gives_delaunay_unproven(table):
    solver = Solver(table.cells.geometry, math.inf)
    relaxation, costs = shared.SharedRelaxation(table.cells.geometry), table.costs(solver.triangles)
    for solution in solver.solve(costs, 1e-9, relaxation, np.arange(FIELDS)):
        assert not solution.proven
        np.testing.assert_array_equal(solution.chosen, solver.delaunay)


def warm_and_cold(geometry, costs_of, count=25):
    """Yield the solutions of one field on many subsets, with and without a shared relaxation."""
    random, relaxation = np.random.default_rng(2), shared.SharedRelaxation(geometry)
    for _ in range(count):
        solver = Solver(geometry, math.inf, np.sort(random.permutation(POINTS)[random.integers(3) :]))
        assert relaxation.suits(solver.triangles)
        costs = costs_of(solver)[:, None]
        yield *solver.solve(costs, None, relaxation), *solver.solve(costs)


@pytest.fixture
def warm_choices(monkeypatch):
    choices, search = [], shared._only_optimum
    monkeypatch.setattr(shared, "_only_optimum", lambda *given: choices.append(search(*given)) or choices[-1])
    return choices


@pytest.mark.parametrize(("most_branchings", "least_for_flips"), [(8, 0), (8, math.inf), (0, 0)])
def test_a_warm_search_branches_to_the_optimum_or_gives_way(
    table, most_branchings, least_for_flips, warm_choices, monkeypatch
):
    monkeypatch.setattr(shared, "_MOST_BRANCHINGS", most_branchings)
    monkeypatch.setattr(flips, "_LEAST_CANDIDATES_PER_POINT", least_for_flips)
    random = np.random.default_rng(4)
    solved = list(warm_and_cold(table.cells.geometry, lambda solver: random.random(len(solver.triangles))))
    assert sum(cold.branched for _, cold in solved) >= 3
    for warm, cold in solved:
        assert warm.proven
        np.testing.assert_array_equal(warm.chosen, cold.chosen)
    assert any(choice and choice.branched for choice in warm_choices) == (most_branchings > 0)


def test_earlier_solves_do_not_decide_between_equal_optima(table, warm_choices):
    def tied_costs(solver):
        solver._points.tie_break[:] = 0
        return table.costs(solver.triangles)[:, 0]

    for warm, cold in warm_and_cold(table.cells.geometry, tied_costs):
        np.testing.assert_array_equal(warm.chosen, cold.chosen)
    assert None in warm_choices


def test_a_relaxation_serves_on_after_an_interrupt_and_after_pickling(table, monkeypatch):
    solver = Solver(table.cells.geometry, math.inf)
    relaxation, costs = shared.SharedRelaxation(table.cells.geometry), table.costs(solver.triangles)[:, :1]
    (expected,) = solver.solve(costs, None, relaxation)
    interrupted, run = [], scip_ctypes.LinearProgram._run_simplex

    def interrupt_once(program):
        assert program not in interrupted
        if not interrupted:
            interrupted.append(program)
            raise KeyboardInterrupt
        run(program)

    monkeypatch.setattr(scip_ctypes.LinearProgram, "_run_simplex", interrupt_once)
    with pytest.raises(KeyboardInterrupt):
        solver.solve(costs, None, relaxation)
    for each in (relaxation, pickle.loads(pickle.dumps(relaxation))):
        np.testing.assert_array_equal(solver.solve(costs, None, each)[0].chosen, expected.chosen)
