import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from support.century import fit_without_errors, small_model
from support.seas import small_globe, small_sea, without

import seatri
from seatri.model.methods import METHODS
from seatri.model.model import hindcast_of
from seatri.study.projection import project

ANYWHERE = seatri.Region()


@pytest.fixture(scope="module")
def model():
    return small_model()


@pytest.fixture(scope="module")
def gappy_gauges(sea):
    return without(without(sea[0], [4, 9], slice("2000-06", "2001-02")), [3, 10], slice("2001-04", "2001-09"))


@pytest.fixture(scope="module")
def gappy_models(sea, gappy_gauges):
    options = {"region": ANYWHERE, "epoch": "2003:2005"}
    return {method: seatri.fit(gappy_gauges, sea[1], method=method, **options) for method in METHODS}


def test_a_linear_field_is_reproduced_exactly(sea, model):
    network = model.network
    slope = np.array([3e-4, -1e-4])
    gauges = sea[0].isel(time=[0]).copy(deep=True)
    gauges["height"][0] = network.points @ slope - network.offsets_m
    values_m = model.predict(gauges)["ssa"][0].stack(cell=["latitude", "longitude"]).dropna("cell")
    assert len(values_m) > 200
    expected_m = (
        project(network.projection, values_m["longitude"].values, values_m["latitude"].values) @ slope
    )
    np.testing.assert_allclose(values_m, expected_m, atol=1e-12)


def test_missing_gauges_are_solved_for_again_on_the_common_set(sea):
    gauges = without(without(sea[0], [9], "2003-06"), [2], "2001-01")
    model = seatri.fit(gauges, sea[1], region=ANYWHERE, epoch="2003-06", k=np.inf)
    network, training = model.network, model.estimator.training
    common = np.array([0, 2, 3, 4, 5, 6, 7, 9])
    best = seatri.triangulate(
        network.points[common],
        training.heights_m[0, common],
        network.cell_points,
        training.fields_m[0],
        np.inf,
    )
    assert (
        hindcast_of(model, gauges, "2001-01").surface(0).triangles.tolist() == common[best.triangles].tolist()
    )
    assert model.predict(gauges, "2001-01")["gauge_count"].item() == 8


@pytest.mark.parametrize("method", [name for name in METHODS if name != "historical"])
def test_a_month_with_too_few_gauges_is_empty_and_reported(sea, gappy_models, method, caplog):
    model = gappy_models[method]
    maps = model.predict(without(sea[0], range(3, 11), "2001-02"), "2001-01:2001-03")
    assert maps["ssa"].notnull().any(["latitude", "longitude"]).values.tolist() == [True, False, True]
    assert maps["gauge_count"].values.tolist() == [10, 0, 10]
    assert "empty for want of gauges: 2001-02" in caplog.text


@pytest.mark.parametrize("method", METHODS)
def test_a_map_does_not_depend_on_the_other_months_asked_for(gappy_gauges, gappy_models, method):
    gappy_models[method].save("model")  # A loaded copy has memoised nothing of the other months.
    alone = seatri.load_model("model").predict(gappy_gauges.sel(time=["2001-01-01"]))
    together = gappy_models[method].predict(gappy_gauges, "2000:2001")
    xr.testing.assert_equal(alone, together.sel(time=["2001-01-01"]))


@pytest.mark.parametrize("west", [176, -4, -179, 340])
def test_the_longitude_of_a_sea_changes_no_map(sea, model, west):
    moved = small_sea(west)
    maps = seatri.fit(*moved, region=ANYWHERE, epoch="2003-06").predict(moved[0], 2001)
    np.testing.assert_allclose(maps["ssa"], model.predict(sea[0], 2001)["ssa"], atol=1e-9)
    assert (np.diff(maps["longitude"]) == 0.5).all()


@pytest.mark.parametrize("method", METHODS)
def test_the_globe_is_mapped_whole_and_alike_at_any_rotation(method):
    maps = []
    for turn, fit in ((0, seatri.fit), (130, fit_without_errors)):
        gauges, altimetry = small_globe(turn)
        model = fit(gauges, altimetry, region="global", epoch="2001:2002", method=method)
        assert len(model.stations) > 35  # A gauge inside a coarse cell is at sea, however far its centre is.
        maps.append(model.predict(gauges, "2000-06")["ssa"][0])
        assert maps[-1].count() == altimetry[0].count()
        assert ((maps[-1] - altimetry[5]) ** 2).mean() < 0.2 * altimetry.var()
    difference_m = maps[0].roll(longitude=13).values - maps[1].values
    if method == "historical":  # Its nodes at sea do not turn with the globe.
        assert np.nanvar(difference_m) < 0.01 * altimetry.var()
    else:
        assert np.nanmax(abs(difference_m)) < 1e-6


@pytest.mark.parametrize("south", [-70, -4.95, 78])
def test_any_latitude_works(south):
    gauges, altimetry = small_sea(south=south)
    maps = seatri.fit(gauges, altimetry, region=ANYWHERE, epoch="2003-06").predict(gauges, 2001)
    assert float(((maps["ssa"] - altimetry) ** 2).mean()) < 0.2 * float(altimetry.var())


def test_another_process_draws_identical_maps_without_hydra_or_mlflow(gappy_gauges, gappy_models):
    for method, model in gappy_models.items():
        model.save(method)
    gappy_gauges.to_netcdf("gauges.nc")
    program = """
import sys, xarray, seatri
for method in sys.argv[1:]:
    seatri.load_model(method).predict(xarray.load_dataset("gauges.nc"), 2001).to_netcdf(f"{method}.nc")
assert not {"hydra", "mlflow", "matplotlib"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", program, *METHODS], check=True)
    for method, model in gappy_models.items():
        drawn_there = xr.load_dataset(f"{method}.nc", decode_coords="all")
        xr.testing.assert_equal(drawn_there, model.predict(gappy_gauges, 2001))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda gauges: gauges.assign_coords(station=list("abcdefghij")), "none of the model's stations"),
        (
            lambda gauges: gauges.assign_coords(longitude=gauges["longitude"] + 1),
            "not where the model has them",
        ),
        (lambda gauges: gauges.assign(height=gauges["height"] * 1000), "raw heights in metres"),
        (lambda gauges: gauges.assign(height=gauges["height"] - 7), "same datums"),
        (lambda gauges: gauges.to_dataframe(), "as seatri.read_gauges gives"),
    ],
)
def test_other_gauges_than_the_models_are_refused(sea, model, change, message):
    with pytest.raises(seatri.InputError, match=message):
        model.predict(change(sea[0]))
