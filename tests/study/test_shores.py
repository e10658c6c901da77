import numpy as np
import pytest
import shapely
import xarray as xr
from support.seas import small_sea

import seatri
from seatri.io.coastlines import land
from seatri.study.areas import check_polygon
from seatri.study.network import Positions
from seatri.study.shores import are_beside, in_shape, with_swapped_axes
from seatri.study.study import Inputs, prepare_hull_study, prepare_whole_sea_study

NORTH_SEA = [(-5, 57.5), (-1, 53), (-1, 51.3), (1.9, 50.9), (5, 50.5), (10.2, 53.3), (9.2, 54.5), (8.6, 57.1)]
NORTH_SEA += [(7, 58), (8, 61), (-1, 61), (-3.2, 58.6)]
ITS_QUAYS = {
    "Aberdeen": (-2.08, 57.14),
    "Immingham, up the Humber": (-0.19, 53.63),
    "Tilbury, up the Thames": (0.37, 51.46),
    "Cuxhaven": (8.72, 53.87),
    "Helgoland": (7.89, 54.18),
    "Bergen, in a fjord": (5.32, 60.4),
}
OTHER_QUAYS = {
    "Kiel, across land": (10.16, 54.37),
    "Flensburg, across land": (9.43, 54.8),
    "Boulogne, in the Channel": (1.58, 50.73),
    "Hirtshals, in the Skagerrak": (9.96, 57.6),
    "Muenster, inland": (7.63, 51.96),
}
each_study = pytest.mark.parametrize("prepare", [prepare_hull_study, prepare_whole_sea_study])


def sea_within(envelope, detail, afloat):
    west, south, east, north = envelope.bounds
    shores = [shapely.make_valid(shapely.Polygon(ring)) for ring in land(west, east, south, north, detail)]
    waters = shapely.get_parts(envelope.difference(shapely.union_all(shores)))
    return next(water for water in waters if shapely.contains_xy(water, *afloat))


def positions(*pairs):
    return Positions(*np.array(pairs, dtype=float).T)


@pytest.mark.parametrize(("detail", "seed"), [("crude", 0), ("low", 1), ("intermediate", 2)])
def test_a_sea_has_its_own_quays_however_its_shore_is_drawn(detail, seed):
    random = np.random.default_rng(seed)
    outline = sea_within(shapely.Polygon(NORTH_SEA), detail, (3, 56)).buffer(-random.uniform(0.02, 0.05))
    outline = shapely.affinity.translate(outline, random.choice([0, -360]))
    quays = positions(*ITS_QUAYS.values(), *OTHER_QUAYS.values())
    assert in_shape(outline, *quays).sum() < len(ITS_QUAYS) / 2
    names = np.array([*ITS_QUAYS, *OTHER_QUAYS])
    assert names[are_beside(outline, quays)].tolist() == list(ITS_QUAYS)


def test_a_narrow_isthmus_parts_two_seas():
    envelope = shapely.Polygon([(22.9, 37.85), (23.1, 38.05), (24, 38.1), (24, 37.2), (22.9, 37.2)])
    saronic_gulf = sea_within(envelope, "intermediate", (23.6, 37.8))
    piraeus, corinth = (23.65, 37.97), (22.93, 37.945)
    assert are_beside(saronic_gulf, positions(piraeus, corinth)).tolist() == [True, False]


def test_a_lake_has_the_gauges_near_its_outline():
    caspian = shapely.box(50, 39, 52, 41)
    assert are_beside(caspian, positions((49.93, 40), (49.5, 40))).tolist() == [True, False]


def study_of(prepare, tmp_path, outline, sea, **rules):
    (tmp_path / "sea.json").write_text(shapely.to_geojson(outline))
    region = seatri.Region(polygon=tmp_path / "sea.json", **rules)
    return prepare(Inputs(*sea, region), "2001", "epoch", lambda count: None)


def warning_with(study, words):
    (warning,) = (each for each in study.warnings if words in each)
    return warning


@pytest.fixture
def ocean():
    """Return a sea far from land, and an outline that passes 1 km from one gauge and 40 km from another."""
    gauges, altimetry = small_sea(-40)
    longitude, latitude = gauges["longitude"].values, gauges["latitude"].values
    gaps = [shapely.Point(longitude[at], latitude[at]).buffer(size) for at, size in ((0, 0.01), (1, 0.6))]
    return shapely.box(-42, 45, -20, 65).difference(shapely.union_all(gaps)), (gauges, altimetry)


@each_study
def test_gauges_outside_the_outline_are_named_whether_kept_or_not(prepare, tmp_path, ocean):
    study = study_of(prepare, tmp_path, *ocean)
    assert study.left_out == ("2",)
    assert "stations 1 " in warning_with(study, "count as its own")
    assert "stations 2 " in warning_with(study, "by another sea")


@each_study
def test_a_listed_station_never_vanishes(prepare, tmp_path, ocean):
    outline, (gauges, altimetry) = ocean
    moved = gauges["longitude"].values.copy()
    moved[[2, 3]] = -60, -100
    sea = gauges.assign_coords(longitude=("station", moved)), altimetry
    study = study_of(prepare, tmp_path, outline, sea, stations=[1, *range(3, 11)], box=[-70, 0, 0, 80])
    assert study.left_out == ("2", "3", "4")
    assert "stations 3 " in warning_with(study, "by another sea")
    assert "stations 4 " in warning_with(study, "region.box")


def test_a_gauge_on_the_shore_that_is_not_listed_is_no_outside_gauge(tmp_path, ocean):
    study = study_of(prepare_whole_sea_study, tmp_path, *ocean, stations=list(range(3, 11)))
    assert study.outside["station"].values.tolist() == ["2"]


@each_study
def test_swapped_axes_are_refused_for_that_cause(prepare, tmp_path, ocean):
    outline, sea = ocean
    with pytest.raises(seatri.InputError, match=r"sea\.json seem swapped.*longitude, then latitude"):
        study_of(prepare, tmp_path, with_swapped_axes(outline), sea)


@pytest.mark.parametrize(
    ("shape", "grid", "evidence"),
    [
        (shapely.box(-6, 30, 36, 46), (-6, 30, 37, 46), "outside the altimetry"),
        (shapely.Polygon([(16, 33), (34, 32), (35, 35), (16, 36)]), (-180, -80, 179, 80), "mostly land"),
    ],
)
def test_a_swapped_sea_that_still_has_gauges_is_refused(tmp_path, shape, grid, evidence):
    longitude, latitude = [34, 34.5, 33.5, 18, 20, 22, 24], [33, 34, 33, 34, 34, 34, 34]
    gauges = xr.Dataset(coords={"longitude": ("station", longitude), "latitude": ("station", latitude)})
    axes = {"longitude": np.arange(grid[0], grid[2]), "latitude": np.arange(grid[1], grid[3])}
    altimetry = xr.DataArray(0.0, axes, list(axes))
    region = seatri.Region(polygon=tmp_path / "sea.json")
    (tmp_path / "sea.json").write_text(shapely.to_geojson(shape))
    check_polygon(region, gauges, altimetry, least_stations=3)
    (tmp_path / "sea.json").write_text(shapely.to_geojson(with_swapped_axes(shape)))
    with pytest.raises(seatri.InputError, match=f"seem swapped.*{evidence}"):
        check_polygon(region, gauges, altimetry, least_stations=3)


def test_swapped_places_are_refused_for_that_cause(tmp_path, ocean):
    outline, (gauges, altimetry) = ocean
    model = seatri.fit(gauges, altimetry, region=seatri.Region(), epoch="2001-06", method="pooled", k=0)
    for place in (outline, shapely.Point(-35, 55)):
        (tmp_path / "place.json").write_text(shapely.to_geojson(with_swapped_axes(place)))
        with pytest.raises(seatri.InputError, match="axes seem swapped"):
            model.series(gauges, places=tmp_path / "place.json")
