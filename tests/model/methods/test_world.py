"""The gauges outside a region: their mathematics against a dense solution, and what users get of them."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy.spatial.distance import cdist
from support import seas

import seatri
from seatri import months as calendar
from seatri.model.methods.historical import world
from seatri.model.methods.historical.land import LandMotion
from seatri.model.methods.historical.outside import OutsideGauges
from seatri.model.methods.historical.terms import faded_years
from seatri.sphere import EARTH_RADIUS_KM, unit_vectors

REGION = seatri.Region(box=[0, 10, 50, 60])
RISE_M_PER_YEAR, SINKING_M_PER_YEAR = 0.002, 0.003
PAST = "1960:1999"


def test_the_mean_levels_are_those_of_the_dense_gaussian_process():
    random, constants = np.random.default_rng(0), replace(world.WorldConstants(), ROUNDS=1)
    count, years = 7, np.arange(1980, 2012)
    places = unit_vectors(np.array([20, 21, 22, 60, 61, -70, 150.0]), np.array([55, 56, 55, 0, 1, 30, -30.0]))
    levels_m = random.normal(0, 0.03, (len(years), count)) + 0.002 * (years[:, None] - 2000)
    levels_m[random.random(levels_m.shape) < 0.2] = np.nan
    levels_m[:9, 0] = levels_m[20:, 4] = np.nan
    gnss = np.array([0.001, np.nan, -0.002, np.nan, 0.0005, np.nan, 0])
    land = LandMotion(
        places, random.normal(0, 1e-3, count), gnss, gnss * 0 + 5e-4, np.tile([2000, 2008], (7, 1))
    )
    gauges = OutsideGauges(np.arange(count), places, np.zeros(count), False, None, years, levels_m)
    cells, areas = unit_vectors(np.array([4.0, 6, 5]), np.array([54.0, 55, 57])), np.array([1.0, 2, 1])
    patches = world._patches(places, cells)
    geography = world.Geography(patches, world._departures(places, patches, cells, areas, constants), None)
    found = world._mean_levels(gauges, land, geography, constants)

    # Each row is a gauge's mean in a block, or its GNSS rate.
    blocks = world._Blocks.of(gauges, constants)
    gauge, block = np.nonzero(blocks.weights_per_m2)
    time, middle, measured = (
        blocks.years[gauge, block] - 2000,
        blocks.middle_years[block],
        np.flatnonzero(gnss == gnss),
    )
    within = time.clip(0, 8)
    steady, recent = (
        np.append(time, measured * 0 + 1),
        np.append(within + faded_years(time - within, 20), measured * 0 + 1),
    )
    owner = np.append(gauge, measured)
    covariance = (owner[:, None] == owner) * (
        0.0008**2 * np.outer(steady, steady) + 0.0005**2 * np.outer(recent, recent)
    )
    covariance += np.diag(np.append(1 / blocks.weights_per_m2[gauge, block], np.full(len(measured), 5e-4**2)))
    points = np.vstack([places, cells])
    members = patches[gauge, None] == patches
    weights = np.hstack([members / members.sum(axis=1, keepdims=True), np.tile(-areas / 4, (len(gauge), 1))])
    departures = weights @ np.exp(-EARTH_RADIUS_KM / 1500 * cdist(points, points)) @ weights.T
    lag, rate = abs(middle[:, None] - middle), np.outer(middle - 1996, middle - 1996)
    levels = slice(len(gauge))
    covariance[levels, levels] += (
        departures * (0.0004**2 * rate + 0.015**2 * np.exp(-lag / 40) + 0.012**2 * np.exp(-lag / 5))
        + (0.0003**2 * (patches[gauge, None] == patches[gauge]) + 0.00025**2) * rate
        + (gauge[:, None] == gauge) * (100 + 0.002**2 * np.minimum(middle[:, None], middle))
    )
    design = np.vstack([np.eye(8)[block], np.zeros((len(measured), 8))])[:, 1:]
    values = (
        np.append(blocks.levels_m[gauge, block], gnss[measured]) - steady * land.expected_m_per_year[owner]
    )
    precision = design.T @ np.linalg.solve(covariance, design)
    since_first_m = np.linalg.solve(precision, design.T @ np.linalg.solve(covariance, values))

    assert len(set(patches)) == 4
    assert found.levels_m[1:] - found.levels_m[0] == pytest.approx(since_first_m, abs=1e-5)
    assert np.linalg.inv(found.precision[1:, 1:]) == pytest.approx(np.linalg.inv(precision), rel=1e-3)


@pytest.fixture(scope="module")
def earth():
    """A sea whose two gauges sink unknown to anyone, 40 steady gauges round the world, and the altimetry."""
    random = np.random.default_rng(1)
    inside, altimetry = seas.small_sea(years=(1960, 2005))
    months = calendar.from_dates(inside["time"].values)
    years = calendar.to_years(months)[:, None] - 2003
    inside_m = inside["height"].values[:, [0, 3]] + RISE_M_PER_YEAR * years
    inside_m += SINKING_M_PER_YEAR * np.minimum(years, -3)
    outside_m = 7 + RISE_M_PER_YEAR * years + random.normal(0, 0.05, (len(months), 40))
    longitude = np.append(seas.PLACES[[0, 3], 0], random.uniform(15, 345, 40))
    latitude = np.append(50 + seas.PLACES[[0, 3], 1], random.uniform(-50, 65, 40))
    altimetry = (altimetry + RISE_M_PER_YEAR * years[..., None]).assign_attrs(units="m")
    return seas.gauges_at(longitude, latitude, months, np.hstack([inside_m, outside_m]).round(3)), altimetry


def fitted(gauges, altimetry, region=REGION, **options):
    return seatri.fit(
        gauges, altimetry, region=region, epoch="2000:2005", method="historical", k=0, **options
    )


@pytest.fixture(scope="module")
def model(earth):
    return fitted(*earth)


def mean_m(model, gauges, period="1970:1973"):
    return model.predict(gauges, period)["ssa"].mean().item()


def trend_and_error(model, gauges):
    series = model.series(gauges, period=PAST, members=2).sel(frame="geocentric")
    return series["trend"].item(), series["trend_error"].item()


def test_the_world_corrects_a_sea_whose_few_gauges_sink(earth, model):
    alone = fitted(*earth, world=False)
    (trend, error), (trend_alone, error_alone) = (trend_and_error(each, earth[0]) for each in (model, alone))
    assert abs(trend - 2) < 0.5 * abs(trend_alone - 2) and error < error_alone
    assert (model.description["tuned"]["outside_gauges"], alone.description["tuned"]["outside_gauges"]) == (
        "40",
        "0",
    )
    assert alone.description["settings"]["world"] is False
    assert mean_m(alone, earth[0]) == mean_m(fitted(earth[0].isel(station=[0, 1]), earth[1]), earth[0])


def test_a_saved_model_needs_no_outside_gauge(earth, model):
    model.save("saved")
    expected_m = mean_m(model, earth[0])
    assert mean_m(seatri.load_model("saved"), earth[0].isel(station=[0, 1])) == pytest.approx(
        expected_m, abs=1e-9
    )
    assert mean_m(model, earth[0].sel(time=slice("1969-05", "1974-07"))) == pytest.approx(
        expected_m, abs=1e-9
    )


def test_a_change_that_all_gauges_show_reaches_the_maps_of_the_same_model(earth, model):
    gauges = earth[0]
    lowered = gauges.assign(height=gauges["height"] - 0.03 * (gauges["time"].dt.year < 1984))
    assert mean_m(model, gauges) - mean_m(model, lowered) == pytest.approx(0.03, rel=0.1)
    # Stations of the same ids at other places are other gauges.
    strangers = lowered.assign_coords(latitude=lowered["latitude"] - (np.arange(42) > 1))
    assert mean_m(model, strangers) == mean_m(model, lowered.isel(station=[0, 1])) > mean_m(model, lowered)


def test_far_faults_neither_move_the_maps_nor_are_warned_of(earth, model, caplog):
    gauges = earth[0].copy(deep=True)
    gauges["height"][:200, 2:8] -= 0.5
    gauges["height"][100, 9] = 99.999
    faulty = fitted(gauges, earth[1])
    assert faulty.description["warnings"] == model.description["warnings"]
    assert mean_m(faulty, gauges) == pytest.approx(mean_m(model, earth[0]), abs=0.003)


def test_raw_gauges_get_the_corrections_that_the_outside_ones_were_trained_with(earth):
    rates = "".join(f"{station},1.5\n" for station in range(1, 23))  # They lack half of the world.
    Path("gia.csv").write_text(f"station,rate_mm_per_year\n{rates}")
    corrected = seatri.correct_gauges(earth[0], gia="gia.csv", nodal_tide=True)
    stored = fitted(corrected, earth[1]).estimator.learned.slow.world
    assert len(stored.gauges.ids) == 40 and stored.gauges.lacks_nodal_tide
    assert stored.given(earth[0], ()) is stored and stored.given(corrected, ()) is stored


def test_gauges_that_the_region_leaves_out_are_no_part_of_the_world(earth, model):
    gauges, altimetry = earth
    unlisted = gauges.isel(station=[1]).assign_coords(station=["inside"], latitude=("station", [53.0]))
    region = seatri.Region(box=REGION.box, stations=["1", "2"], exclude=["3", "4::1979"])
    outside = fitted(
        xr.concat([gauges, unlisted], "station"), altimetry, region
    ).estimator.learned.slow.world.gauges
    assert set(outside.ids) == set(map(str, range(4, 43)))
    assert np.isnan(outside.levels_m[:, 0]).sum() == 20
    forgetting = model.estimator.learned.slow.world.gauges.given(gauges.isel(station=[0, 1]), ["3"])
    assert np.isnan(forgetting.levels_m).all(axis=0).tolist() == [True] + 39 * [False]
