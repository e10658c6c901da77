import itertools

import numpy as np
import pytest
from support import brute_force
from support.century import fit_without_errors
from support.seas import without

import seatri
from seatri.model.methods.pooled import PooledConstants, pool_costs


def test_the_triangles_are_optimal_for_the_summed_cost(sea):
    region = seatri.Region(stations=[1, 2, 3, 4, 6, 7, 8, 9])
    model = seatri.fit(*sea, region=region, epoch=2003, method="pooled", k=np.inf)
    network, training = model.network, model.estimator.training

    def summed_cost(triangles):
        interpolate = network.cell_index.interpolation(np.array(list(triangles)))
        return ((interpolate(training.heights_m) - training.fields_m) ** 2).sum()

    ((_, pooled),) = model.estimator.training_fits()
    least = min(map(summed_cost, brute_force.all_triangulations(brute_force.as_integers(network.points))))
    assert [summed_cost(pooled.triangles), pooled.cost] == pytest.approx([least, least])
    assert least < 0.99 * pooled.delaunay_cost


def test_a_gap_does_not_make_a_triangle_cheap():
    """Every triangle is as bad as the others; some were seen only in calm months, or never."""
    costs = np.tile(np.repeat([1.0, 9.0], 12), (20, 1))
    costs[0, 12:] = costs[1, 1:] = costs[2] = np.nan
    assert pool_costs(costs, np.ones(costs.shape), PooledConstants()) == pytest.approx(120, rel=0.05)
    costs[1, 0] = 0.01  # One lucky month.
    assert pool_costs(costs, np.ones(costs.shape), PooledConstants())[1] > 0.75 * 120


def test_gaps_in_a_bad_gauge_do_not_draw_the_triangles_to_it(sea):
    noisy = sea[0].copy(deep=True)
    noisy["height"].loc[:, "9"] += np.random.default_rng(0).normal(0, 0.2, 72)
    neighbours = []
    for gauges in (noisy, without(noisy, [9], slice("2002-01", "2005-12"))):
        model = fit_without_errors(
            gauges,
            sea[1],
            region=seatri.Region(stations=list(range(1, 11))),
            epoch="2000:2005",
            method="pooled",
            k=np.inf,
        )
        triangles = model.estimator.training_fits()[0].triangulation.triangles
        neighbours.append(set(itertools.chain(*triangles[(triangles == 8).any(axis=1)])))
    assert neighbours[0] == neighbours[1]
