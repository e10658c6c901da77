"""`smoothing_km` and `damping`."""

import math

import numpy as np
import pytest
import xarray as xr
from support import brute_force
from support.seas import small_globe, small_sea
from support.shared import needs_real_data

import seatri
from seatri.evaluation.holdout import Holdout
from seatri.evaluation.scores import summarise
from seatri.evaluation.series import trend_mm_per_year
from seatri.model.delaunay import Delaunay
from seatri.model.fit import study_for
from seatri.model.methods.pooled import Pooled
from seatri.months import from_dates, parse_months
from seatri.options import Restraints
from seatri.sphere import EARTH_RADIUS_KM, unit_vectors
from seatri.study.study import Inputs
from seatri.triangulation.costs import CostTable, squared_slopes
from seatri.triangulation.cover import CellIndex
from seatri.triangulation.geometry import Geometry

WHOLE = seatri.Region()


def slope2(corners, heights, step=1e-6):
    """The squared slope at a triangle's centre by finite differences, in the plane or along the sphere."""
    if corners.shape[1] == 2:
        return np.sum(np.linalg.solve(np.column_stack([corners, np.ones(3)]), heights)[:2] ** 2)

    def height(point):
        weights = np.linalg.solve(corners.T, point)
        return weights @ heights / weights.sum()

    centre = corners.sum(axis=0) / np.linalg.norm(corners.sum(axis=0))
    tangents = np.linalg.svd(centre[None])[2][1:]
    return sum(((height(centre + step * t) - height(centre - step * t)) / (2 * step)) ** 2 for t in tangents)


def cost_by_hand(network, triangle, heights_m, fields_m, smoothing):
    corners = network.points[list(triangle)]
    vectors, cells = (
        each if each.shape[1] == 3 else np.column_stack([each, np.ones(len(each))])
        for each in (corners, network.cell_points)
    )
    weights = np.linalg.solve(vectors.T, cells.T)
    inside = (weights > 0).all(axis=0)
    weights = weights[:, inside] / weights[:, inside].sum(axis=0)
    total = 0.0
    for month_m, field_m in zip(heights_m[:, list(triangle)], fields_m[:, inside], strict=True):
        misfits_m = month_m @ weights - field_m
        total += np.nansum(misfits_m**2 + smoothing**2 * slope2(corners, month_m))
    return total


@pytest.mark.parametrize("projection", ["lcc", "sphere"])
@pytest.mark.parametrize(
    ("method", "epoch", "damping"), [("pooled", "2003", True), ("paper", "2003-06", False)]
)
def test_the_optimum_is_that_of_brute_force(projection, method, epoch, damping):
    gauges, altimetry = small_sea(noise_m=0.04)
    region = seatri.Region(stations=[1, 3, 4, 5, 7, 8, 9, 10], projection=projection)
    options = {"epoch": epoch, "region": region, "method": method, "k": math.inf, "damping": damping}
    chosen = []
    for smoothing_km in (0, 150):
        estimator = seatri.fit(gauges, altimetry, smoothing_km=smoothing_km, **options).estimator
        network, training = estimator.network, estimator.training
        heights_m = np.array(list(map(estimator.damped, training.months, training.heights_m)))
        assert np.allclose(heights_m, training.heights_m) != damping
        smoothing = smoothing_km / (EARTH_RADIUS_KM if projection == "sphere" else 1)
        vectors = brute_force.as_integers(network.points)
        costs = {
            triangle: cost_by_hand(network, triangle, heights_m, training.fields_m, smoothing)
            for triangle in brute_force.empty_triangles(vectors)
        }
        totals = {each: sum(map(costs.get, each)) for each in brute_force.all_triangulations(vectors)}
        (fit,) = estimator.training_fits()
        chosen.append(frozenset(map(tuple, fit.triangulation.triangles.tolist())))
        assert totals[chosen[-1]] == pytest.approx(min(totals.values()), rel=1e-9)
        assert fit.triangulation.cost == pytest.approx(min(totals.values()), rel=1e-6)
    assert chosen[0] != chosen[1]


def test_a_sliver_along_a_great_circle_is_steep():
    corners = unit_vectors(np.array([0.0, 20, 10]), np.array([0.0, 0, 0.01]))
    heights = np.array([0.0, 0, 1])
    (found,) = squared_slopes(Geometry.of(corners), np.array([[0, 1, 2]]), heights[:, None])
    assert found == pytest.approx(slope2(corners, heights, step=1e-8), rel=1e-4)
    assert np.sqrt(found) == pytest.approx(1 / np.radians(0.01), rel=0.03)


def test_a_cell_on_an_edge_pays_half_of_each_slope():
    square = Geometry.of(np.array([[0.0, 0], [2, 0], [2, 2], [0, 2]]))
    table = CostTable(CellIndex(square, np.array([[1.0, 1]])), np.array([[0.0, 2, 0, 4]]), np.ones((1, 1)), 3)
    halves = np.array([[0, 1, 2], [0, 2, 3]])
    assert table.costs(halves).ravel() == pytest.approx([(1 + 9 * 2) / 2, (1 + 9 * 8) / 2])
    assert table.totals(halves)[0] == pytest.approx([1 + 9 * (2 + 8) / 2])


def test_the_smoothing_is_in_km_whatever_the_projection_s_unit(sea):
    plane = "+proj=laea +lon_0=5 +lat_0=55 +units="
    costs = [
        seatri.fit(*sea, epoch="2003-06", region=seatri.Region(projection=plane + unit), smoothing_km=80)
        .estimator.training_fits()[0]
        .triangulation.cost
        for unit in ("km", "m", "us-ft")
    ]
    assert costs == pytest.approx([costs[0]] * 3)


def test_both_work_on_the_whole_globe():
    gauges, altimetry = small_globe()
    options = {"region": seatri.Region(projection="sphere"), "method": "pooled", "epoch": "2000", "k": 3}
    roughness = []
    for smoothing_km in (0, 10_000):
        model = seatri.fit(gauges, altimetry, smoothing_km=smoothing_km, damping=True, **options)
        assert len(model.triangles(gauges, "2001-06")["triangle"]) == 2 * 40 - 4
        roughness.append(float((model.predict(gauges, "2000")["ssa"].diff("latitude") ** 2).mean()))
    assert roughness[1] < roughness[0]


def exaggerated(mean_times, departure_times):
    """A sea that is flat within Delaunay's triangles, and whose gauges swing more widely than it does."""
    gauges, altimetry = small_sea(years=(1990, 2009), noise_m=0)
    maps_m = seatri.fit(gauges, altimetry, epoch="2000-01", region=WHOLE, k=0).predict(gauges)["ssa"]
    altimetry = altimetry.copy(data=maps_m.reindex_like(altimetry).fillna(altimetry).values)
    anomalies_m = gauges["height"] - gauges["height"].mean("time")
    mean_m = anomalies_m.mean("station")
    more_m = (mean_times - 1) * mean_m + (departure_times - 1) * (anomalies_m - mean_m)
    return gauges.assign(height=gauges["height"] + more_m.transpose(*gauges["height"].dims)), altimetry


def factors(gauges, altimetry, epoch="1995:2004"):
    tuned = seatri.fit(gauges, altimetry, epoch=epoch, region=WHOLE, k=0, damping=True).description["tuned"]
    return np.array([tuned["mean_factor"], tuned["departure_factor"]])


def test_the_two_factors_undo_what_the_gauges_exaggerate():
    assert factors(*exaggerated(1.25, 2.5)) == pytest.approx([0.8, 0.4], abs=0.05)
    assert factors(*exaggerated(2, 1.25)) == pytest.approx([0.5, 0.8], abs=0.07)


def test_one_training_month_gives_moderate_factors():
    gauges, altimetry = small_sea(noise_m=0.04)
    found = np.array([factors(gauges, altimetry, f"2003-{month:02}") for month in range(1, 13)])
    assert 0.5 < found.min() < found.max() <= 1


def test_damping_keeps_every_cell_s_trend():
    gauges, altimetry = exaggerated(2, 2)
    years = xr.DataArray(np.arange(240) / 12 - 10, dims="time")
    rates_m_per_year = xr.DataArray(np.linspace(0.002, 0.012, 10), dims="station")
    gauges = gauges.assign(height=gauges["height"] + years * rates_m_per_year)
    trends, swings = [], []
    for damping in (False, True):
        model = seatri.fit(gauges, altimetry, epoch="2000", region=WHOLE, k=0, damping=damping)
        maps_m = model.predict(gauges)["ssa"].stack(cell=("latitude", "longitude")).dropna("cell")
        trends.append(
            trend_mm_per_year(from_dates(maps_m["time"].values), maps_m.values.T[::20].mean(axis=0))
        )
        swings.append(float(maps_m.diff("time").std()))
        trends.append(trend_mm_per_year(from_dates(maps_m["time"].values), maps_m.values[:, 0]))
    assert trends[2:] == pytest.approx(trends[:2], rel=0.1)
    assert swings[1] < 0.7 * swings[0]


def test_a_stored_model_draws_the_same_map_from_one_month_s_gauges(sea):
    gauges, altimetry = sea
    model = seatri.fit(gauges, altimetry, epoch="2003", region=WHOLE, k=3, smoothing_km=200, damping=True)
    model.save("model")
    alone = seatri.load_model("model").predict(gauges.sel(time=["2001-06-01"]))
    xr.testing.assert_allclose(alone["ssa"], model.predict(gauges)["ssa"].sel(time=["2001-06-01"]))
    assert (alone.attrs["model_smoothing_km"], alone.attrs["model_damping"]) == ("200", "true")


def test_months_far_from_the_training_s_record_are_not_damped_and_say_so(caplog):
    gauges, altimetry = small_sea(years=(1980, 2005))
    late = gauges.sel(time=slice("2000", None)), altimetry.sel(time=slice("2000", None))
    damped, plain = (
        seatri.fit(*late, epoch="2003", region=WHOLE, k=0, damping=each).predict(gauges, "1985")["ssa"]
        for each in (True, False)
    )
    xr.testing.assert_allclose(damped, plain)
    assert "around 1985-01:1985-12, so those maps are not damped" in caplog.text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"smoothing_km": -1}, "smoothing_km=-1 is not"),
        ({"smoothing_km": math.nan}, "smoothing_km=nan is not"),
        ({"smoothing_km": "30km"}, "smoothing_km=30km is not"),
        ({"damping": 0.8}, "damping=0.8 is not a switch"),
        ({"damping": True, "method": "historical"}, "damping would do nothing for method=historical"),
    ],
)
def test_bad_values_are_refused(sea, options, message):
    with pytest.raises(seatri.InputError, match=message):
        seatri.fit(*sea, region=WHOLE, **options)


@needs_real_data
def test_the_real_north_sea_s_triangles_beat_the_control_with_smooth_maps(real_gauges, real_north_sea):
    study = study_for("pooled", Inputs(real_gauges, real_north_sea, "north_sea"), "2002:2012", "epoch", 2)
    learn, _ = Pooled.tune(study, math.inf, None, Restraints(30, True))
    months = parse_months("period", "1993:2001")
    test = Holdout(study.network, study.altimetry, Delaunay(study.network), months, study.heights(months))
    metrics = summarise(test.score(learn(study.overlap), study.heights(months)))
    assert metrics["skill_percent"] > metrics["damped_skill_percent"] > 35
    assert metrics["slope_ratio"] < 1
