from types import SimpleNamespace

import numpy as np
import pytest
from support.seas import small_sea

import seatri
from seatri.sphere import distance_km, unit_vectors
from seatri.study.waterways import cell_by_water

AABENRAA, MYEIK = (9.42, 55.04), (98.6, 12.43)


@pytest.mark.parametrize(
    ("place", "cells", "expected"),
    [
        (AABENRAA, [(8.4, 55.1)], None),
        (MYEIK, [(99.9, 12.4)], None),
        (
            (-79.57, 8.96),
            [(-79.9, 9.5), (-79.4, 8.2)],
            1,
        ),  # Balboa, between the Caribbean and its own Pacific.
        ((9.97, 53.54), [(8.6, 53.9)], 0),  # Hamburg, up the Elbe.
        ((7.1, 61.1), [(4.6, 61.1)], 0),  # The inner Sognefjord.
        ((12.33, 45.43), [(12.9, 45.1)], 0),  # Venice, in its lagoon.
        ((49.9, 40.3), [(50.9, 40.1)], 0),  # Baku, on a lake.
        ((179.9, -16.4), [(-179.6, -16.1)], 0),  # Fiji, across the date line.
    ],
)
def test_a_place_takes_the_sea_that_water_leads_to(place, cells, expected):
    longitude, latitude = np.array(cells).T
    vectors = unit_vectors(longitude, latitude)
    network = SimpleNamespace(cell_longitude=longitude, cell_latitude=latitude, cell_vectors=vectors)
    nearest = int(distance_km(vectors, unit_vectors(*np.array(place))).argmin())
    assert nearest == 0 and cell_by_water(network, *place, nearest) == expected


def test_a_point_across_an_isthmus_is_refused():
    gauges, altimetry = small_sea(west=-1.4, south=51)
    model = seatri.fit(gauges, altimetry, region=seatri.Region(box=[-2, 9, 50, 62]), method="historical", k=0)
    with pytest.raises(seatri.InputError, match=r"a sea that the model does not map.* across land"):
        model.series(gauges, {"Aabenraa": AABENRAA})
