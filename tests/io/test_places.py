import json

import numpy as np
import pandas as pd
import pytest
import shapely

from seatri.errors import InputError
from seatri.io.places import read_places

POINTS = [("Büsum", 8.86, 54.13), ("Den Helder", 4.75, 52.96)]
SQUARE = [[[0, 50], [2, 50], [2, 52], [0, 52], [0, 50]]]


def points(places):
    return [(place.name, place.longitude, place.latitude) for place in places]


def stations(places):
    return [(place.name, place.station) for place in places]


def written(tmp_path, text, name="coast.csv", encoding="utf-8"):
    (tmp_path / name).write_text(text, encoding=encoding)
    return tmp_path / name


def feature(kind, coordinates, **properties):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def collection(tmp_path, *features, encoding="utf-8", **members):
    content = {"type": "FeatureCollection", "features": features, **members}
    return written(tmp_path, json.dumps(content, ensure_ascii=False), "coast.geojson", encoding)


@pytest.mark.parametrize(
    ("given", "ids"),
    [
        (7, ["7"]),
        ("St. Helier", ["St. Helier"]),
        ([78, "7", 7, 7.0, "7.0"], ["78", "7"]),
        (np.array([7, 78]), ["7", "78"]),
    ],
)
def test_ids_are_stations_without_a_position(given, ids):
    places = read_places(given)
    assert stations(places) == [(each, each) for each in ids]
    assert np.isnan(places[0].longitude) and places[0].outline is None


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("name,longitude,latitude\nBüsum,8.86,54.13\nDen Helder,4.75,52.96\n", "utf-8-sig"),
        ("Our harbours\n\nPlace;Lat;Lon\nBüsum;54,13;8,86\nDen Helder;52,96;4,75\n", "cp1252"),
        ("id\tname\tlon\tlat\n1\tBüsum\t8.86 E\t54.13 N\n2\tDen Helder\t-355.25\t52.96\n", "utf-16"),
    ],
)
def test_a_table_gives_named_points(tmp_path, text, encoding):
    places = read_places(str(written(tmp_path, text, encoding=encoding)))
    assert points(places) == POINTS
    assert places[0].station is None


def test_a_stated_encoding_is_used(tmp_path):
    path = written(tmp_path, "name,lon,lat\nŚwinoujście,14.2,53.9\n", encoding="cp1250")
    assert read_places(path, "cp1250")[0].name == "Świnoujście"


def test_workbooks_frames_and_mappings_give_the_same_points(tmp_path):
    frame = pd.DataFrame(POINTS, columns=["name", "longitude", "latitude"])
    frame.to_excel(tmp_path / "coast.xlsx", index=False)
    mapping = {name: (longitude, latitude) for name, longitude, latitude in POINTS}
    forms = [tmp_path / "coast.xlsx", frame, frame.set_index("name"), mapping]
    for given in [*forms, forms]:
        assert points(read_places(given)) == POINTS


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("station\n7\n\n78\n", [("7", "7"), ("78", "78")]),
        ("Station name\nDen Helder\nOslo\n", [("Den Helder", "Den Helder"), ("Oslo", "Oslo")]),
        ("id;name\n7;Cuxhaven\n;\n78;\n", [("Cuxhaven", "7"), ("78", "78")]),
        ("code,name\nCUX,Cuxhaven\n", [("Cuxhaven", "CUX")]),
    ],
)
def test_a_table_without_positions_lists_stations(tmp_path, text, expected):
    assert stations(read_places(written(tmp_path, text))) == expected


def test_geojson_gives_points_and_valid_areas(tmp_path, caplog):
    bow_tie = [[[0, 0, 1], [2, 2, 1], [2, 0, 1], [0, 2, 1], [0, 0, 1]]]
    path = collection(
        tmp_path,
        feature("Point", [350, 54, 3], NAME="Büsum", id=4),
        feature("MultiPolygon", [SQUARE, bow_tie], name=None, title="Bight"),
        feature("Polygon", SQUARE),
        feature("MultiPoint", [[1, 2], [3, 4]]) | {"id": "buoy"},
        {"type": "Feature", "properties": {"name": "lost"}, "geometry": None},
        encoding="utf-8-sig",
        crs={"type": "name", "properties": {"name": "urn:ogc:def:crs:OGC:1.3:CRS84"}},
    )
    places = read_places([7, path, path])
    assert [place.name for place in places] == ["7", "Büsum", "Bight", "coast 3", "buoy 1", "buoy 2"]
    assert points(places)[1] == ("Büsum", -10, 54)
    outline = places[2].outline
    assert (outline.geom_type, outline.is_valid, outline.has_z, outline.area) == (
        "MultiPolygon",
        True,
        False,
        6,
    )
    assert places[3].outline.equals(shapely.box(0, 50, 2, 52))
    assert "'lost'" in caplog.text and "date line" not in caplog.text


def test_a_side_that_may_mean_the_date_line_is_warned_of(tmp_path, caplog):
    ring = [[170, 0], [-170, 0], [-170, 9], [170, 9], [170, 0]]
    read_places(written(tmp_path, json.dumps(feature("Polygon", [ring])), "pacific.json"))
    assert "places: a side in" in caplog.text and "write 190 for -170" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,lon,lat\nA,1,2\nB,,3\n", "line 3: 'B' has no longitude"),
        ("name,lon,lat\nA,35,139\n", "not swapped"),
        ("name,lon,lat\n,1,2\n", "needs a name"),
        ("name,lon,lat\nA,east,2\n", "not a number"),
        ("name,lon\nA,1\n", "not both a longitude and a latitude"),
        ("name,x,y\nA,1,2\n", "not both a longitude and a latitude"),
        ("name,lon,lat\n", "no values"),
        ("A,1,2\nB,3,4\n", "no header with name, longitude and latitude"),
        ('{"type": "Feature"', "is not GeoJSON"),
        ('{"type": "FeatureCollection", "features": []}', "no point and no polygon"),
        (json.dumps(feature("LineString", SQUARE[0])), "Close it into a polygon"),
        (json.dumps(feature("Point", [480000, 5970000])), "not degrees. Export it in WGS84"),
        (json.dumps(feature("Point", [1, 2]) | {"crs": {"properties": {"name": "EPSG:3857"}}}), "EPSG:3857"),
        (json.dumps(feature("Polygon", [[[0, 0], [1, 1], [2, 2], [0, 0]]])), "encloses no area"),
    ],
)
def test_a_faulty_file_is_named_with_the_key_and_the_cure(tmp_path, text, message):
    path = written(tmp_path, text)
    with pytest.raises(InputError, match=f"^places: .*{message}") as caught:
        read_places(path)
    assert str(path) in str(caught.value)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ([], "is empty"),
        ("absent.csv", "cannot read absent.csv"),
        ("absent/harbours", "cannot read absent"),
        ("coast.shp", "Export it as GeoJSON"),
        ([8.7, 53.9], "8.7 is neither a station id nor a file"),
        (True, "neither a station id"),
        ({"Oslo": 7}, r"Give \(longitude, latitude\)"),
    ],
)
def test_other_faults_name_the_key(given, message):
    with pytest.raises(InputError, match=f"^places.*{message}"):
        read_places(given)
