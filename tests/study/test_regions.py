import json

import numpy as np
import pytest
from support.seas import small_sea, without
from support.shared import expected, needs_real_data

from seatri import InputError, Region
from seatri.months import parse_months
from seatri.study.areas import select_stations
from seatri.study.regions import as_region

BASELINE = parse_months("baseline", "2000:2004")


def chosen(gauges, baseline=BASELINE, **rules):
    return [int(id_) for id_ in select_stations(gauges, Region(**rules), baseline)["station"].values]


@pytest.mark.parametrize(
    ("west", "box"), [(0, [0, 7]), (175, [175, -178]), (175, [175, 182]), (-4, [356, 3])]
)
def test_a_box_anywhere(west, box):
    assert chosen(small_sea(west)[0], box=[*box, 50, 57]) == [1, 2, 8, 9, 10]


@pytest.mark.parametrize(("west", "east"), [(0, 7), (175, 182)])
def test_a_polygon_anywhere(tmp_path, west, east):
    ring = [[west, 50], [east, 50], [east, 57], [west, 57], [west, 50]]
    feature = {"type": "Feature", "properties": {}, "geometry": {"type": "Polygon", "coordinates": [ring]}}
    (tmp_path / "area.json").write_text(json.dumps({"type": "FeatureCollection", "features": [feature]}))
    assert chosen(small_sea(west)[0], polygon=tmp_path / "area.json") == [1, 2, 8, 9, 10]


def test_coverage_must_exceed_the_share_unless_the_station_is_listed(sea):
    gauges = without(sea[0], [1], slice("2000-01", "2001-06"))  # Exactly 70% remains.
    gauges = without(gauges, [2], slice("2000-01", "2001-05"))
    gauges = without(gauges, [3], slice("2000-01", "2003-12"))  # 12 months remain.
    gauges = without(gauges, [4], slice("2000-01", "2004-01"))
    assert chosen(gauges) == [2, 5, 6, 7, 8, 9, 10]
    assert chosen(gauges, stations=[1, 2, 3, 4]) == [1, 2, 3]
    assert chosen(gauges, parse_months("baseline", "2003-04:2004-02"), stations=[1, 2, 3, 4]) == [1, 2, 3, 4]


def test_of_stations_at_one_position_the_better_covered_is_kept(sea, caplog):
    gauges = without(sea[0], [1], "2000-01")
    position = {
        axis: ("station", np.append(gauges[axis][:-1], gauges[axis][0])) for axis in ("longitude", "latitude")
    }
    assert chosen(gauges.assign_coords(position)) == list(range(2, 11))
    assert "10 (PORT 10) over 1 (PORT 1)" in caplog.text


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({"stations": [1, 2, 99]}, "no station 99"),
        ({"box": [0, 10, 60, 50]}, "not a box"),
        ({"box": [20, 30, 50, 60]}, "three are needed"),
        ({"polygon": "absent.geojson"}, "cannot read absent"),
        ({"min_coverage": 70}, "min_coverage=70"),
    ],
)
def test_bad_regions_are_named(sea, rules, message):
    with pytest.raises(InputError, match=message):
        chosen(sea[0], **rules)


@needs_real_data
def test_the_presets_list_the_known_stations():
    known = expected("stations.json")
    assert len(known) == 3
    assert {name: as_region(name).stations for name in known} == known
