"""Scores of the paper's method on pairs of months: triangles learned in one month, and used in another.

The two months of a pair use the stations that report in both. Pairs are grouped by that set of stations, so
that each group lists its candidate triangles and their costs once.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import xarray as xr
from joblib import Parallel, cpu_count, delayed

from seatri import months as calendar
from seatri.evaluation.scores import CM2_PER_M2
from seatri.progress import progress
from seatri.study.network import Network, Overlap
from seatri.triangulation.costs import CostTable
from seatri.triangulation.shared import SharedRelaxation
from seatri.triangulation.solver import Solver
from seatri.triangulation.subsets import KnownCandidates

# Each part solves every training month without a warm start at first, so there are few parts.
_PARTS_PER_WORKER = 2
# Work is solves times candidate triangles. With less than this, starting processes costs more than it saves.
_WORK_WORTH_WORKERS = 8_000_000


class _Group(NamedTuple):
    """The pairs of months that share one set of stations."""

    stations: np.ndarray  # Indices into the network's stations.
    training: np.ndarray  # (pairs,) Indices into the overlap's months, as are the targets.
    target: np.ndarray

    @property
    def solve_count(self) -> int:
        """The number of solves, which is one for each training month."""
        return len(set(self.training))


def score_pairs(
    network: Network,
    overlap: Overlap,
    k: float,
    climatological: bool = False,
    time_limit_seconds: float | None = None,
    workers: int | None = 1,
) -> xr.Dataset:
    """Return the misfit variances of the learned and the Delaunay triangles, by training and target month.

    `climatological` keeps only the pairs that are whole years apart, and the others are NaN. `workers=None`
    uses all cores if the job is large.
    """
    groups = [
        group for group in _group_pairs(overlap, climatological) if network.spans_triangle(group.stations)
    ]
    if workers is None:
        workers = _workers_worth_starting(groups, len(network.ids), k)
    if workers == 1:
        results = _score_groups(network, overlap, groups, k, time_limit_seconds, shows_progress=True)
    else:
        parts = _split_evenly(groups, workers * _PARTS_PER_WORKER)
        tasks = (
            delayed(_score_groups)(network, overlap, part, k, time_limit_seconds, shows_progress=False)
            for part in parts
        )
        finished = Parallel(workers, return_as="generator")(tasks)
        results = [result for part in progress(finished, "Scoring pairs", len(parts)) for result in part]

    table = np.full((4, len(overlap.months), len(overlap.months)), np.nan)
    for group, result in zip(groups, results, strict=True):
        table[:, group.training, group.target] = result
    learned_m2, delaunay_m2, station_counts, gap = table
    dimensions = ("training_month", "target_month")
    variables = {
        "variance_cm2": (learned_m2 * CM2_PER_M2, "cm2", "misfit variance of the learned triangulation"),
        "delaunay_variance_cm2": (delaunay_m2 * CM2_PER_M2, "cm2", "misfit variance of Delaunay's"),
        "variance_reduction_cm2": ((learned_m2 - delaunay_m2) * CM2_PER_M2, "cm2", "learned minus Delaunay"),
        "stations": (station_counts, "1", "stations with a value in both months"),
        "optimality_gap": (gap, "1", "relative gap that a time limit left; 0 if proven optimal"),
    }
    return xr.Dataset(
        {
            name: (dimensions, values, {"units": unit, "long_name": text})
            for name, (values, unit, text) in variables.items()
        },
        coords=dict.fromkeys(dimensions, calendar.to_dates(overlap.months)),
        attrs={"k": str(k)},
    )


def _workers_worth_starting(groups: list[_Group], station_count: int, k: float) -> int:
    """Return the number of cores if the work is large enough to share, and otherwise 1."""
    # A station has about two Delaunay triangles, and about three more candidates for each order.
    candidate_count = station_count * min(2 + 3 * k, 2 * station_count)
    work = sum(group.solve_count for group in groups) * candidate_count
    return cpu_count() if work > _WORK_WORTH_WORKERS else 1


def _split_evenly(groups: list[_Group], count: int) -> list[list[_Group]]:
    """Split the groups, in their order, into at most `count` parts with about as many solves in each."""
    solves = np.cumsum([0, *(group.solve_count for group in groups)])
    parts = defaultdict(list)
    for group, earlier in zip(groups, solves[:-1], strict=True):
        parts[count * earlier // solves[-1]].append(group)
    return list(parts.values())


def _group_pairs(overlap: Overlap, climatological: bool) -> list[_Group]:
    """Group the pairs of months by the stations that report in both.

    The groups are sorted so that the solver can start warm from the group before: neighbours have similar
    stations, and a set comes before its subsets.
    """
    present = np.isfinite(overlap.heights_m)
    gappiest_first = np.argsort(present.sum(axis=0), kind="stable")
    # Each month's reporting stations are the bits of one integer, so `&` gives those that two months share.
    patterns = [int.from_bytes(row.tobytes()) for row in np.packbits(present[:, gappiest_first], axis=1)]
    months = overlap.months.tolist()
    by_pattern = defaultdict(list)
    for i, first in enumerate(patterns):
        for j, second in enumerate(patterns):
            if not climatological or (months[i] - months[j]) % 12 == 0:
                by_pattern[first & second].append((i, j))
    groups = []
    for _, pairs in sorted(by_pattern.items(), reverse=True):
        training, target = np.array(pairs).T
        groups.append(_Group(np.flatnonzero(present[training[0]] & present[target[0]]), training, target))
    return groups


def _score_groups(
    network: Network,
    overlap: Overlap,
    groups: list[_Group],
    k: float,
    time_limit_seconds: float | None,
    shows_progress: bool,
) -> list[np.ndarray]:
    """Score these groups in order in this process, and return the result of `_score_group` for each."""
    table = CostTable(network.cell_index, overlap.heights_m, overlap.fields_m)
    shown = progress(groups, "Scoring sets of stations", len(groups)) if shows_progress else groups
    shared = SharedRelaxation(table.cells.geometry)
    known = KnownCandidates(table.cells.geometry, keeps_sets=False)
    return [_score_group(table, shared, known, group, k, time_limit_seconds) for group in shown]


def _score_group(
    table: CostTable,
    shared: SharedRelaxation,
    known: KnownCandidates,
    group: _Group,
    k: float,
    time_limit_seconds: float | None,
) -> np.ndarray:
    """Return a (4, pairs) array for one group.

    Its rows are the learned triangles' variance in m², Delaunay's variance in m², the number of stations, and
    the optimality gap.
    """
    solver = Solver(table.cells.geometry, k, group.stations, known)
    costs = table.costs(solver.triangles)  # (candidate triangles, months)
    trained, solution_of_pair = np.unique(group.training, return_inverse=True)
    solutions = solver.solve(costs[:, trained], time_limit_seconds, shared, trained)
    chosen = np.array([solution.chosen for solution in solutions])  # (training months, triangles)
    slack = np.array([solution.slack for solution in solutions])
    gaps = slack / np.maximum(costs[chosen, trained[:, None]].sum(axis=1), math.ulp(0))

    delaunay_m2, cell_counts = (
        total[group.target] for total in table.totals(solver.triangles[solver.delaunay])
    )
    # Both triangulations cover the same cells, so their squared misfits differ as their triangles' costs do.
    changes_m2 = (
        costs[chosen[solution_of_pair], group.target[:, None]] - costs[solver.delaunay, group.target[:, None]]
    )
    learned_m2 = delaunay_m2 + changes_m2.sum(axis=1)
    degrees_of_freedom = np.where(cell_counts > 1, cell_counts - 1, np.nan)
    station_counts = np.full(len(solution_of_pair), len(group.stations))
    return np.stack(
        [
            learned_m2 / degrees_of_freedom,
            delaunay_m2 / degrees_of_freedom,
            station_counts,
            gaps[solution_of_pair],
        ]
    )
