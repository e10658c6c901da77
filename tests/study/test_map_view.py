import numpy as np
import pytest

from seatri.plots.chart import graticule, land_and_coast
from seatri.study.map_view import MapView


@pytest.mark.parametrize(
    ("longitudes", "latitudes", "centre", "label"),
    [
        ((-4, 12), (50, 62), (4, 56), "0°"),
        ((170, 200), (-40, -10), (185, -25), "170°W"),
        ((-150, -149.5), (-40, -39.5), (210.2, -39.8), "40°S"),
        ((0, 350), (65, 85), (0, 90), "70°N"),
        ((0, 350), (-75, -55), (0, -90), "60°S"),
        ((120, 280), (-50, 50), (200, None), "180°"),
        ((0, 350), (-70, 80), (0, None), "60°W"),
    ],
)
def test_a_view_suits_and_holds_its_places(longitudes, latitudes, centre, label):
    longitude, latitude = (
        each.ravel() for each in np.meshgrid(np.linspace(*longitudes, 36), np.linspace(*latitudes, 5))
    )
    view = MapView.around((longitude + 180) % 360 - 180, latitude)
    assert (round(view.centre_longitude % 360, 1), view.centre_latitude) == centre
    points = view.project(view.unwrap(longitude), latitude)
    assert (points >= view.bounds_km[:2]).all() and (points <= view.bounds_km[2:]).all()
    assert label in [each.text for each in graticule(view, 7).labels]
    assert np.isfinite(land_and_coast(view, True)[0].vertices).all()
