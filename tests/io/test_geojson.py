import json

import numpy as np
import pytest
import shapely

from seatri import InputError
from seatri.io import geojson, polygons
from seatri.io.places import read_places

SQUARE = np.array([[-1.0, -1], [1, -1], [1, 1], [-1, 1]])
READERS = [lambda path: geojson.read_outline(path, "key"), lambda path: read_places(path)[0].outline]
each_reader = pytest.mark.parametrize("read", READERS, ids=["region", "places"])


def polygon(*rings, **members):
    return {"type": "Polygon", "coordinates": [np.vstack([r, r[:1]]).tolist() for r in rings], **members}


def collection(*geometries):
    return {"type": "GeometryCollection", "geometries": geometries}


def written(tmp_path, content):
    path = tmp_path / "sea.geojson"
    path.write_text(content if isinstance(content, str) else json.dumps(content))
    return path


@each_reader
@pytest.mark.parametrize("seed", range(12))
def test_any_rings_in_any_wrapping_give_the_area_that_geos_mends(tmp_path, read, seed):
    random = np.random.default_rng(seed)
    centre = random.uniform([-170, -70], [190, 70])
    rings = [centre + random.normal(size=(random.integers(3, 25), 2)) for _ in range(random.integers(1, 4))]
    parts = [polygon(np.column_stack([r, r[:, 0]]) if random.random() < 0.5 else r[::-1]) for r in rings]
    multiple = {"type": "MultiPolygon", "coordinates": [part["coordinates"] for part in parts]}
    content = [multiple, collection(*parts), collection(collection(multiple))][seed % 3]
    if random.random() < 0.5:
        content = {"type": "Feature", "properties": {"name": '\\"' + "[{" * 60 + "\\"}, "geometry": content}
    outline = read(written(tmp_path, content))
    expected = shapely.union_all([shapely.make_valid(shapely.Polygon(ring)) for ring in rings])
    assert outline.is_valid
    assert outline.symmetric_difference(expected).area < 1e-9


@each_reader
def test_a_hole_stays_a_hole_when_its_shell_is_mended(tmp_path, read):
    knotted = np.array([[-4.0, -4], [4, -4], [4, 4], [6, 4], [4, 6], [4, 4], [-4, 4]])
    assert read(written(tmp_path, polygon(knotted, SQUARE))).area == 64 + 2 - 4


@each_reader
def test_a_long_coast_is_within_the_limits(tmp_path, read):
    angles = np.linspace(0, 2 * np.pi, 100_000, endpoint=False)
    coast = (9 + 0.01 * np.sin(5000 * angles))[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    assert read(written(tmp_path, polygon(coast.round(6)))).area == pytest.approx(81 * np.pi, rel=1e-4)


@pytest.mark.parametrize(
    "crs",
    [
        {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::4258"}},
        {"type": "EPSG", "properties": {"code": 4258}},
        {"type": "link", "properties": {"href": "http://www.opengis.net/def/crs/EPSG/0/4283"}},
        "ETRS89",
        "ETRS_1989",
        "CRS:83",
        "EPSG:4258+5709",
    ],
)
def test_geographic_systems_agree_with_wgs84_also_past_the_date_line(tmp_path, crs):
    for read in READERS:
        outline = read(written(tmp_path, polygon(SQUARE + np.array([180, 54]), crs=crs)))
        assert outline.bounds == pytest.approx((179, 53, 181, 55), abs=1e-4)


def test_an_older_datum_is_shifted(tmp_path):
    (place,) = read_places(written(tmp_path, {"type": "Point", "coordinates": [8, 54], "crs": "EPSG:4230"}))
    assert (place.longitude, place.latitude) == pytest.approx((7.9987, 53.9993), abs=2e-4)


FAULTS = {
    "arrays": ('{"a":' + "[" * 2000 + "]" * 2000 + "}", "nested over 50 deep"),
    "objects": ('{"a":' * 2000 + "1" + "}" * 2000, "nested over 50 deep"),
    "collections": ('{"type":"GeometryCollection","geometries":[' * 2000 + "]}" * 2000, "nested over 50"),
    "tangle": (polygon(np.random.default_rng(0).random((1500, 2))), "cross each other over 20,000 times"),
    "heap": (collection(*[polygon(SQUARE)] * 1100), "within or over each other"),
    "nan": (polygon(SQUARE * [1, np.nan]), "lacks a number"),
    "huge": (polygon(SQUARE * 1e300), "not degrees"),
    "overflow": ('{"type":"Point","coordinates":[1,' + "9" * 400 + "]}", "is not GeoJSON"),
    "flat": ({"type": "Polygon", "coordinates": SQUARE.tolist()}, "is not GeoJSON"),
    "swapped": (polygon(SQUARE + np.array([35, 135])), "axes seem swapped"),
    "swapped point": ({"type": "Point", "coordinates": [35, 135]}, "axes seem swapped"),
    "projected": (polygon(SQUARE, crs="EPSG:25832"), "EPSG:25832.*Export it in WGS84"),
}


@each_reader
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_refused_with_its_file_and_its_cause(tmp_path, read, fault):
    content, message = FAULTS[fault]
    with pytest.raises(InputError, match=f"sea.geojson.*{message}"):
        read(written(tmp_path, content))


@each_reader
@pytest.mark.parametrize(
    ("module", "limit", "message"),
    [
        (geojson, "MOST_BYTES", "MB of GeoJSON"),
        (geojson, "MOST_CORNERS", "over 2 corners"),
        (geojson, "MOST_PARTS", "over 2 points, rings or features"),
        (polygons, "MOST_CLOSE_PAIRS", "over 2 pairs of sides"),
    ],
)
def test_each_limit_refuses(tmp_path, monkeypatch, read, module, limit, message):
    monkeypatch.setattr(module, limit, 2)
    with pytest.raises(InputError, match=f"sea.geojson.*{message}"):
        read(written(tmp_path, collection(*(polygon(SQUARE + 3 * step) for step in range(3)))))


def test_sides_that_meet_only_at_corners_count_as_crossings(tmp_path, monkeypatch):
    monkeypatch.setattr(polygons, "MOST_CROSSINGS", 10)
    rows = np.array([(x if y % 2 == 0 else 9 - x, y) for y in range(10) for x in range(10)])
    with pytest.raises(InputError, match="meet each other"):
        read_places(written(tmp_path, polygon(np.vstack([rows, rows[::-1, ::-1]]))))


@pytest.mark.parametrize("seed", range(4))
def test_a_damaged_file_is_read_or_refused(tmp_path, seed):
    random = np.random.default_rng(seed)
    text = json.dumps(
        {"type": "Feature", "crs": "CRS84", "geometry": collection(polygon(3 * SQUARE, SQUARE))}
    )
    for _ in range(60):
        at = random.integers(len(text))
        junk = random.choice(["", "null", "[", "]", "[]", "{}", '"', "9e999", "7", "-", ","])
        try:
            outline = READERS[0](written(tmp_path, text[:at] + junk + text[at + random.integers(5) :]))
        except InputError as error:
            assert "sea.geojson" in str(error)
        else:
            assert outline.is_valid and outline.area > 0
