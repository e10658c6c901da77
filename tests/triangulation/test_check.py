import numpy as np
import pytest

from seatri.triangulation.geometry import Geometry, NotATriangulationError, check_triangulations

SQUARE_WITH_CENTRE = Geometry.of(np.array([[0, 0], [2, 0], [2, 2], [0, 2], [1, 0.8]]))
FAN = [[0, 1, 4], [1, 2, 4], [2, 3, 4], [0, 4, 3]]


@pytest.mark.parametrize(
    ("triangles", "fault"),
    [
        ([[0, 4, 1], *FAN[1:]], "inverted"),
        ([[0, 1, 2], [0, 2, 3]], "unused"),
        ([*FAN, [0, 1, 2]], "one side"),
        (FAN[:3], "gap"),
        ([FAN[0], FAN[2]], "twice"),
    ],
)
def test_faults_are_caught(triangles, fault):
    check_triangulations(SQUARE_WITH_CENTRE, np.array([FAN]))
    with pytest.raises(NotATriangulationError, match=fault):
        check_triangulations(SQUARE_WITH_CENTRE, np.array([triangles]))
