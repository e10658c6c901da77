import numpy as np
import pytest
import shapely

from seatri.io.coastlines import is_land, land


@pytest.mark.parametrize(
    ("box", "detail", "on_land", "at_sea"),
    [
        ((-5, 12, 50, 62), "intermediate", (-1.25, 60.25), (3, 56)),  # Shetland.
        ((-180, 180, -90, 90), "crude", (10, -85), (10, 89.9)),  # The poles.
        ((170, 200, 60, 72), "low", (183, 67), (185, 62)),  # Chukotka, beyond the date line.
    ],
)
def test_land_is_closed_rings_within_the_box(box, detail, on_land, at_sea):
    rings = land(*box, detail)
    assert all((ring[0] == ring[-1]).all() for ring in rings)
    assert (np.vstack(rings) >= box[::2]).all() and (np.vstack(rings) <= box[1::2]).all()
    shapes = [shapely.Polygon(ring) for ring in rings]
    assert shapely.contains_xy(shapes, *on_land).any() and not shapely.contains_xy(shapes, *at_sea).any()
    for (longitude, latitude), expected in ((on_land, True), (at_sea, False)):
        assert is_land(np.array([longitude]), np.array([latitude])).item() == expected
