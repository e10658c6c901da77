import numpy as np
import pytest

import seatri
from seatri.triangulation import candidates
from seatri.triangulation.geometry import Geometry


@pytest.mark.parametrize("layout", ["plane", "clusters", "lattice", "sphere"])
def test_scanning_neighbourhoods_finds_what_scanning_all_points_does(layout, monkeypatch):
    random = np.random.default_rng(0)
    normal = random.normal(size=(900, 3))
    points = {
        "plane": random.random((900, 2)),
        "clusters": random.random((9, 2)).repeat(100, axis=0) + 0.01 * normal[:, :2],
        "lattice": np.unique(random.integers(60, size=(900, 2)), axis=0).astype(float),
        "sphere": normal / np.linalg.norm(normal, axis=1, keepdims=True),
    }[layout]
    found = []
    for neighbours in (16, 10**6):
        monkeypatch.setattr(candidates, "_NEIGHBOURS_PER_ORDER", neighbours)
        found.append(candidates.find_candidates(Geometry.of(points), 2))
    np.testing.assert_array_equal(found[0].triangles, found[1].triangles)
    np.testing.assert_array_equal(found[0].order, found[1].order)


def test_a_size_beyond_the_limit_is_refused_with_the_cure():
    points = np.random.default_rng(0).random((700, 2))
    with pytest.raises(seatri.InputError, match="Use k=53 or less, or at most 150 stations"):
        seatri.triangulate(points, np.zeros(700), [], [], k=np.inf)
