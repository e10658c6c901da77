"""Each shortcut for subsets of one geometry gives what the plain way gives."""

import math
import pickle

import numpy as np
import pytest

from seatri.triangulation import cover, flips, parts, subsets
from seatri.triangulation.candidates import find_candidates
from seatri.triangulation.cover import CellIndex
from seatri.triangulation.geometry import Geometry
from seatri.triangulation.solver import Solver
from seatri.triangulation.subsets import TripleTable

GRID = np.array([(x, y) for x in range(5) for y in range(5)], dtype=float)


def scattered(count):
    return Geometry.of(np.random.default_rng(count).random((count, 2)))


def some_of(random, count):
    return np.sort(random.permutation(count)[: random.integers(count - 6, count + 1)])


@pytest.mark.parametrize("count", [9, 30, 64])
def test_the_table_of_triples_gives_the_candidates_of_a_search(count):
    random, geometry = np.random.default_rng(0), scattered(count)
    table = TripleTable(geometry)
    assert table.applies
    for k in (0, 1, 2, 3, 7, math.inf):
        for members in (np.arange(3), np.arange(count), some_of(random, count)):
            read, found = table.candidates(k, members), find_candidates(geometry.subset(members), k)
            np.testing.assert_array_equal(read.triangles, found.triangles, strict=True)
            np.testing.assert_array_equal(read.order, found.order)


@pytest.mark.parametrize("points", [[[0, 0], [1, 0], [2, 0], [0, 1]], [[0, 0], [1, 0], [1, 1], [0, 1]]])
def test_the_table_of_triples_does_not_apply_to_points_on_a_line_or_circle(points):
    assert not TripleTable(Geometry.of(np.array(points, dtype=float))).applies


@pytest.mark.parametrize("geometry", [scattered(25), Geometry.of(GRID)], ids=["scattered", "grid"])
@pytest.mark.parametrize(("k", "most_steps"), [(1, 4000), (2, 4000), (2, 8), (3, 4000)])
def test_parts_give_the_optimum_of_the_whole_program(geometry, k, most_steps, monkeypatch):
    monkeypatch.setattr(parts, "_MOST_STEPS", most_steps)  # Few steps leave more parts to SCIP.
    monkeypatch.setattr(parts, "_MOST_CANDIDATES_PER_TRIANGLE", 100)
    monkeypatch.setattr(subsets, "_SETS_WORTH_A_TABLE", 2)
    random, known = np.random.default_rng(1), subsets.KnownCandidates(geometry)
    for _ in range(5):
        members = some_of(random, len(geometry))
        assert known.of(k, members).parts
        in_parts, whole = Solver(geometry, k, members, known), Solver(geometry, k, members)
        costs = random.random((len(whole.triangles), 4))
        costs[:, 0] = 0
        for solution, expected in zip(in_parts.solve(costs), whole.solve(costs), strict=True):
            assert solution.proven
            np.testing.assert_array_equal(solution.chosen, expected.chosen)


@pytest.mark.parametrize("geometry", [scattered(20), Geometry.of(GRID)], ids=["scattered", "grid"])
@pytest.mark.parametrize("k", [3, math.inf])
def test_flips_rule_out_no_triangle_of_the_optimum(geometry, k, monkeypatch):
    solver = Solver(geometry, k)
    costs = np.random.default_rng(2).random((len(solver.triangles), 5))
    assert len(flips.Flips(solver.triangles, len(geometry)).survivors(costs[:, 0])) < len(costs)
    chosen = []
    for least in (0, math.inf):
        monkeypatch.setattr(flips, "_LEAST_CANDIDATES_PER_POINT", least)
        chosen.append([solution.chosen for solution in solver.solve(costs)])
    np.testing.assert_array_equal(*chosen)


@pytest.mark.parametrize("spherical", [False, True])
def test_known_cells_give_the_interpolation_of_the_index(spherical, monkeypatch):
    random = np.random.default_rng(3)
    points, cells = GRID, random.integers(-1, 10, size=(150, 2)) / 2  # Many cells lie on edges and corners.
    if spherical:
        vectors = random.normal(size=(175, 3))
        points, cells = np.split(vectors / np.linalg.norm(vectors, axis=1, keepdims=True), [25])
    monkeypatch.setattr(cover, "_MOST_PAIRS", 1500)  # The memory is emptied on the way.
    index = CellIndex(Geometry.of(points), cells)
    known = cover.KnownCells(index)
    for _ in range(8):
        triangles = Solver(index.geometry, 0, some_of(random, len(points))).checked_delaunay()
        located = known.interpolation(triangles)
        for got, expected in zip(located, index.interpolation(triangles), strict=True):
            np.testing.assert_array_equal(got[..., np.argsort(located.cell)], expected)
    assert len(pickle.dumps(known)) == len(pickle.dumps(cover.KnownCells(index)))
