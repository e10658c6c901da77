"""The min-error triangulation done the plain way: all triples, and a fresh SCIP model."""

from collections import defaultdict
from itertools import combinations

import numpy as np
from pyscipopt import Model, quicksum
from scipy.spatial import ConvexHull


def least_cost(points, heights, reference_points, reference_values, k) -> float:
    """For points in general position."""
    corners, cells = (np.column_stack([each, np.ones(len(each))]) for each in (points, reference_points))
    squares = (points**2).sum(axis=1)
    model, sides = Model(), defaultdict(list)
    model.hideOutput()
    for triple in map(list, combinations(range(len(points)), 3)):
        if np.linalg.det(corners[triple]) < 0:
            triple.reverse()
        to_weights = np.linalg.inv(corners[triple])
        weights = np.delete(corners @ to_weights, triple, axis=0)
        in_circle = weights @ squares[triple] > np.delete(squares, triple)
        if in_circle.sum() > k or (weights >= 0).all(axis=1).any():
            continue
        weights = cells @ to_weights
        inside = (weights >= 0).all(axis=1)
        used = model.addVar(
            vtype="B", obj=np.nansum((weights[inside] @ heights[triple] - reference_values[inside]) ** 2)
        )
        for edge in zip(triple, triple[1:] + triple[:1], strict=True):
            sides[edge].append(used)
    hull = set(map(frozenset, ConvexHull(points).simplices))
    for a, b in {tuple(sorted(edge)) for edge in sides}:
        left, right = quicksum(sides[a, b]), quicksum(sides[b, a])
        model.addCons(left + right == 1 if frozenset((a, b)) in hull else left == right)
    model.optimize()
    return model.getObjVal()
