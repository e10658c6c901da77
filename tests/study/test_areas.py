import json

import numpy as np
import pytest

import seatri
from seatri.io.geojson import read_outline
from seatri.study.areas import in_box, in_polygon

LONGITUDE = np.arange(-177.5, 180, 5)


def region_of(tmp_path, *spans):
    rings = [[[west, -9], [east, -9], [east, 9], [west, 9], [west, -9]] for west, east in spans]
    shapes = [None, *({"type": "Polygon", "coordinates": [ring]} for ring in rings)]
    features = [{"type": "Feature", "properties": None, "geometry": shape} for shape in shapes]
    (tmp_path / "area.json").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return seatri.Region(polygon=tmp_path / "area.json")


@pytest.mark.parametrize(
    ("spans", "box", "is_warned_of"),
    [
        ([(-100, 120)], (-100, 120), True),
        ([(170, -170)], (-170, 170), True),
        ([(170, 190)], (170, -170), False),
        ([(170, 180), (-180, -170)], (170, -170), False),
        ([(-180, 180)], (-180, 180), False),
        ([(-180, 179.9999)], (-180, 180), False),
        ([(179.9, -179.9)], (-180, 180), True),
    ],
)
def test_sides_are_straight_in_longitude(tmp_path, caplog, spans, box, is_warned_of):
    region = region_of(tmp_path, *spans)
    expected = in_box(seatri.Region(box=[*box, -9, 9]), LONGITUDE, 0 * LONGITUDE)
    assert (in_polygon(region, LONGITUDE, 0 * LONGITUDE) == expected).all()
    read_outline(tmp_path / "area.json", "region.polygon", warn=True)
    assert ("date line" in caplog.text) == is_warned_of


def test_features_without_any_geometry_are_refused(tmp_path):
    with pytest.raises(seatri.InputError, match="holds no polygon"):
        in_polygon(region_of(tmp_path), LONGITUDE, LONGITUDE)
