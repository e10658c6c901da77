import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter
from support.century import BOX, SINKING, fit, fitted_model, rising_sea
from support.seas import without
from support.shared import ROOT

import seatri
from seatri import months as calendar
from seatri.evaluation.series import trend_mm_per_year
from seatri.model.places.rates import swings_error_m_per_year2
from seatri.sphere import unit_vectors
from seatri.study.exclusions import exclude
from seatri.study.joining import interpolate_gia

MONTHS = np.arange(12 * 1960, 12 * 2011)
SINKING_ID = str(SINKING + 1)
WEST = {"type": "Polygon", "coordinates": [[[0, 50], [3, 50], [3, 60], [0, 60], [0, 50]]]}


@pytest.fixture(scope="module")
def gauges():
    return rising_sea()[0]


@pytest.fixture(scope="module")
def model():
    return fitted_model()


@pytest.fixture(scope="module")
def series(model, gauges, tmp_path_factory):
    path = tmp_path_factory.mktemp("places") / "west.geojson"
    path.write_text(json.dumps({"type": "Feature", "properties": {"name": "west"}, "geometry": WEST}))
    return model.series(gauges, [1, SINKING_ID, {"town": (7.6, 57.4), "bay": (2.25, 53.25)}, path])


def test_the_geocentric_series_are_those_of_the_maps(model, gauges, series):
    maps = model.predict(gauges)
    geocentric = series.sel(frame="geocentric")
    cell = maps.sel(longitude=2.25, latitude=53.25)
    np.testing.assert_allclose(geocentric["height"].sel(place="bay"), cell["ssa"], atol=1e-6)
    np.testing.assert_allclose(geocentric["height_error"].sel(place="bay"), cell["ssa_error"], rtol=0.15)
    west = maps["ssa"].sel(longitude=slice(0, 3))
    mean_m = west.weighted(np.cos(np.radians(west["latitude"]))).mean(["latitude", "longitude"])
    np.testing.assert_allclose(geocentric["height"].sel(place="west"), mean_m, atol=1e-6)
    assert series["height"].sel(place="west", frame="relative").isnull().all()


def test_a_point_on_land_takes_the_sea_beside_it(series):
    town = series.sel(place="town")
    assert town["height"].notnull().all()
    assert 40 < town["sea_distance_km"] < 60


def test_a_gauge_has_its_own_trend_against_the_land_and_the_seas_against_the_centre(gauges, series):
    place, own_m = series.sel(place=SINKING_ID), gauges["height"].sel(station=SINKING_ID).values
    relative, geocentric = place["trend"].sel(frame=["relative", "geocentric"]).values
    assert relative == pytest.approx(trend_mm_per_year(MONTHS, own_m), abs=0.02)
    assert relative - geocentric == pytest.approx(5, abs=0.6)
    np.testing.assert_allclose(place["height"].sel(frame="relative") + place["datum"], own_m, atol=1e-3)
    np.testing.assert_allclose(place["gauge_height"] + place["datum"], own_m, atol=1e-6)
    land = series.sel(gauge=SINKING_ID)
    assert abs(land["land_motion"] + 5) < 2 * land["land_motion_error"] < 1.5


def test_the_land_has_a_series_of_its_own_with_an_error(series):
    place = series.sel(place=SINKING_ID)
    assert abs(place["land_trend"] + 5) < 2 * place["land_trend_error"] < 1.5
    assert place["land_trend"] == pytest.approx(
        trend_mm_per_year(MONTHS, place["land_height"].values), abs=1e-3
    )
    assert place["annual_land_height"][0] == pytest.approx(place["land_height"][:12].mean().item(), abs=1e-6)
    assert place["land_height_error"][0] > 3 * place["land_height_error"].sel(time="2003-07").item()
    assert series["land_height"].sel(place="west").isnull().all()


def test_the_relative_series_keep_the_weather_that_a_correction_took_out():
    calm, truth = rising_sea()
    excess_hpa = xr.DataArray(np.random.default_rng(0).normal(8, 6, len(MONTHS)), {"time": calm["time"]})
    grid = xr.Dataset(coords={"lat": np.arange(45.0, 66, 5), "lon": np.arange(-5.0, 16, 5)})
    pressure_hpa = 1013.3 + excess_hpa + 0 * grid["lat"] + 0 * grid["lon"]
    pressure_hpa.assign_attrs(units="hPa").to_dataset(name="slp").to_netcdf("p.nc")
    stormy = calm.copy(deep=True)
    stormy["height"] += -0.009948 * excess_hpa
    corrected = seatri.correct_gauges(without(stormy, [2], "1975"), pressure="p.nc")
    series = fit(corrected, truth).series(corrected, [2, {"bay": (2.25, 53.25)}], "1970:1979")
    own_m, place = stormy["height"].sel(station="2", time=series["time"], drop=True), series.sel(place="2")
    is_seen = place["observed"] == 1
    assert is_seen.sum() == place["observed_months"] == 108
    np.testing.assert_allclose((place["gauge_height"] + place["datum"] - own_m)[is_seen], 0, atol=1e-6)
    misses_m = place["height"].sel(frame="relative") + place["datum"] - own_m
    assert abs(misses_m[is_seen]).max() < 1e-3 and abs(misses_m[~is_seen]).max() < 0.04
    difference_m = series["height"].sel(place="bay").diff("frame")[0]
    assert np.polyfit(excess_hpa.sel(time=series["time"]), difference_m, 1)[0] == pytest.approx(
        -0.00995, abs=5e-4
    )


def test_a_gauge_is_filled_and_extended_with_an_error_that_grows(model, gauges):
    shortened = without(without(gauges, [2], slice(None, "1984")), [2], slice("1990", "1991"))
    filled = model.series(shortened, [2]).sel(place="2", frame="relative")
    misses_m = filled["height"] + filled["datum"] - gauges["height"].sel(station="2", drop=True)
    absent = shortened["height"].sel(station="2", drop=True).isnull()
    assert misses_m[absent].std() < 0.03
    assert (abs(misses_m) < 1.645 * filled["height_error"])[absent].mean() > 0.85
    early, late, gap, recorded = filled["annual_height_error"].sel(year=[1960, 1984, 1990, 2000]).values
    assert early > late > recorded and gap > recorded


def test_rates_and_their_errors_are_those_of_the_series_and_its_members(series):
    place = series.sel(place="town", frame="relative")
    years = calendar.to_years(MONTHS) - 1985.5
    cycles = [wave(2 * np.pi * n * years) for n in (1, 2) for wave in (np.sin, np.cos)]
    to_acceleration = 2000 * np.linalg.pinv(np.column_stack([years**2, years, years**0, *cycles]))[0]
    assert place["acceleration"].item() == pytest.approx(to_acceleration @ place["height"].values, abs=1e-6)
    spread = (place["height_members"].values @ to_acceleration).std()
    assert place["acceleration_error"].item() == pytest.approx(spread, rel=0.25)
    trends = [trend_mm_per_year(MONTHS, member) for member in place["height_members"].values]
    assert place["trend_error"].item() == pytest.approx(np.std(trends), rel=0.25)
    window = place["annual_height"].sel(year=slice(1965, 1994))
    slope = 1000 * np.polyfit(window["year"], window, 1)[0]
    assert place["running_rate"].sel(year=1980).item() == pytest.approx(slope, abs=1e-4)
    assert place["running_rate"].dropna("year")["year"].values[[0, -1]].tolist() == [1975, 1996]


def test_the_land_at_a_point_is_less_certain_than_at_a_gauge_and_follows_gnss(model, gauges, series):
    errors = series["trend_error"].sel(frame="relative")
    assert errors.sel(place="bay") > 3 * errors.sel(place="1")
    Path("gnss.csv").write_text(
        "name,longitude,latitude,uplift_mm_per_year,error_mm_per_year\nBAY,2.25,53.25,-4,0.1\n"
    )
    measured = model.series(gauges, {"bay": (2.25, 53.25)}, land_motion="gnss.csv")
    change = (measured["trend"] - series["trend"]).sel(place="bay")
    assert change.sel(frame="geocentric") == pytest.approx(0, abs=1e-6)
    assert 1.5 < change.sel(frame="relative") < 4.5


def test_influence_foretells_what_changing_or_excluding_a_gauge_does(model, gauges):
    years = xr.DataArray(calendar.to_years(MONTHS) - 2003.5, dims="time")
    steeper = gauges.copy(deep=True)
    steeper["height"] += 1e-3 * years * (gauges["station"] == "1")
    places = [1, {"bay": (2.25, 53.25)}]
    before, after = (model.series(each, places) for each in (gauges, steeper))
    weights = before["influence_weight"].sel(gauge="1")
    np.testing.assert_allclose(after["trend"] - before["trend"], weights, atol=0.02)
    assert weights.sel(place="1", frame="relative") == pytest.approx(1, abs=0.01)

    steeper["height"] += 4e-3 * years.clip(max=-10) * (gauges["station"] == "1")
    before, after = (model.series(each, places[1]) for each in (steeper, exclude(steeper, ["1"])))
    changes = after["trend"] - before["trend"]
    assert abs(changes).max() > 0.05
    np.testing.assert_allclose(before["influence_change"].sel(gauge="1"), changes, atol=0.02, rtol=0.15)


def test_places_out_of_reach_are_named_and_the_others_answered(model, gauges, caplog):
    answered = model.series(gauges, [1, 99, {"far": (30, 55)}], "1970:1971")
    assert answered["place"].values.tolist() == ["1"]
    assert "99 is no station" in caplog.text
    assert "far (longitude 30, latitude 55) is inland or outside the model" in caplog.text
    with pytest.raises(seatri.InputError, match="no place to give a series for"):
        model.series(gauges, {"far": (30, 55)})


def test_a_series_does_not_depend_on_the_period_or_the_other_places(model, gauges, series):
    part = model.series(gauges, {"town": (7.6, 57.4)}, "1970:1979")["height"]
    np.testing.assert_allclose(part, series["height"].sel(place=["town"], time=part["time"]), atol=1e-6)


def test_the_years_of_the_altimetry_are_marked(series):
    assert (series["from_altimetry"] == (series["time"].dt.year >= 1996)).all()


def test_another_method_gives_its_maps_series_and_names_historical(sea, caplog):
    model = seatri.fit(*sea, region=BOX, epoch="2003:2005", method="pooled")
    series = model.series(sea[0], {"bay": (4.25, 53.25)}).sel(place="bay")
    cell = model.predict(sea[0]).sel(longitude=4.25, latitude=53.25)
    np.testing.assert_allclose(series["height"].sel(frame="relative"), cell["ssa"], atol=1e-6)
    np.testing.assert_allclose(series["height_error"].sel(frame="relative"), cell["ssa_error"], atol=1e-6)
    assert series["height"].sel(frame="geocentric").isnull().all()
    assert "method=historical" in caplog.text


@pytest.mark.parametrize("version", [2, 3])
def test_a_released_model_gives_series(version):
    folder = ROOT / "tests" / "model" / "released" / f"format-{version}"
    model, gauges = seatri.load_model(folder / "historical"), seatri.read_gauges(folder / "gauges.csv")
    station = model.stations[0]
    relative = model.series(gauges, [station]).sel(place=station, frame="relative")
    misses_m = (relative["height"] + relative["datum"] - gauges["height"].sel(station=station)).to_series()
    assert misses_m.abs().median() < 1e-3


@pytest.mark.parametrize("memory", [0.0, 0.6, 0.85])
def test_swings_without_an_acceleration_seldom_stand_out(memory):
    years, random = np.arange(1900, 2020), np.random.default_rng(0)
    annual_m = lfilter([0.02], [1, -memory], random.normal(size=(220, 600)), axis=0)[100:]
    annual_m += random.normal(0, 0.02, annual_m.shape)
    accelerations = 2 * np.polyfit(years - 1960, annual_m, 2)[0]
    share = np.mean(np.abs(accelerations) > 1.645 * swings_error_m_per_year2(years, annual_m))
    assert 0.04 < share < 0.16


def test_gia_is_interpolated_between_sites_with_an_error_that_grows_away_from_them():
    longitude, latitude = (
        each.ravel() for each in np.meshgrid(np.arange(10, 25, 2.0), np.arange(55, 66, 2.0))
    )
    wanted = pd.DataFrame({"longitude": [17, 40], "latitude": [60, 60]})
    rates = -9 * np.exp(-(((longitude - 20) / 12) ** 2) - ((latitude - 64) / 6) ** 2)
    found, errors = interpolate_gia(
        unit_vectors(longitude, latitude), rates, unit_vectors(*wanted.to_numpy().T)
    )
    assert found[0] == pytest.approx(-9 * np.exp(-1 / 16 - 4 / 9), abs=0.1)
    assert errors[1] > 5 * errors[0]
