from pathlib import Path

import mlflow.pyfunc
import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml
from support.seas import small_sea
from support.shared import GIA, needs_real_data

import seatri
from seatri.io.grids.ocean import ocean_weights
from seatri.io.rates.gia import read_gia
from seatri.model.gauge_checks.heights import as_in_training
from seatri.months import from_dates
from seatri.study.corrections import removed_response_m, with_weather
from seatri.study.exclusions import without
from seatri.study.nodal_tide import nodal_tide_m

ANYWHERE = seatri.Region()
MONTHS = pd.date_range("2000-01", "2004-12", freq="MS")


def write_grid(path, name, unit, field, times=MONTHS, longitude=None, latitude=None, time_name="time"):
    """`field` takes the time, the longitude east of -180 and the latitude."""
    longitude = np.arange(0, 360, 2.5) if longitude is None else longitude
    latitude = np.arange(65, 44, -2.5) if latitude is None else latitude
    grid = xr.Dataset(coords={time_name: times, "lat": latitude, "lon": longitude})
    time, y, x = xr.broadcast(grid[time_name], grid["lat"], (grid["lon"] + 180) % 360 - 180)
    grid[name] = (field(time, x, y) + 0 * x).assign_attrs(units=unit)
    grid.to_netcdf(path)
    return path


def removed_m(gauges, **corrections):
    return gauges["height"] - seatri.correct_gauges(gauges, **corrections)["height"]


@pytest.mark.parametrize(
    ("name", "unit", "per_hpa", "clock"), [("slp", "millibars", 1, "time"), ("msl", "Pa", 100, "valid_time")]
)
def test_high_pressure_is_taken_to_have_lowered_the_sea(name, unit, per_hpa, clock):
    gauges = small_sea(west=-5)[0].sel(time=MONTHS)  # Across the seam of the grid.
    path = write_grid(
        "p.nc",
        name,
        unit,
        lambda t, x, y: per_hpa * (1013.3 + t.dt.month + x / 2 - (y - 50)),
        time_name=clock,
    )
    excess_hpa = gauges["time"].dt.month + gauges["longitude"] / 2 - (gauges["latitude"] - 50)
    np.testing.assert_allclose(removed_m(gauges, pressure=path), -0.009948 * excess_hpa, atol=1e-8)


def test_six_hourly_dac_files_are_averaged_and_reach_a_masked_coast(sea):
    Path("dac").mkdir()
    axes = {"longitude": np.arange(0, 10.1, 0.25), "latitude": np.arange(50, 60.1, 0.25)}
    for month in (1, 2):
        times = pd.date_range(f"2000-0{month}-01", f"2000-0{month + 1}-01", freq="6h", inclusive="left")
        write_grid(
            f"dac/{month}.nc",
            "dac",
            "cm",
            lambda t, x, y: (t.dt.hour + t.dt.month + 0 * x).where(x > 1.1),
            times,
            **axes,
        )
    removed = removed_m(sea[0], dac="dac")
    np.testing.assert_allclose(removed[:2], np.broadcast_to([[0.10], [0.11]], (2, 10)))
    assert removed[2:].isnull().all()


@pytest.fixture
def pressure():
    return write_grid("p.nc", "slp", "hPa", lambda t, x, y: 1000 + t.dt.month * y / 50)


def test_months_that_the_file_lacks_are_named_and_never_taken_as_zero(sea, pressure, caplog):
    gauges = seatri.correct_gauges(sea[0], pressure=pressure)
    lacking = r"corrections.pressure \(p.nc\) does not cover 2005-01:2005-12"
    for months in ({"epoch": 2005}, {"epoch": 2003, "baseline": "2000:2005"}):
        with pytest.raises(seatri.InputError, match=lacking):
            seatri.fit(gauges, sea[1], region=ANYWHERE, **months)
    model = seatri.fit(gauges, sea[1], region=ANYWHERE, epoch=2003)
    assert model.description["baseline"] == "2000-01:2004-12"
    assert "does not cover 2005-01:2005-12" in caplog.text and "feel air pressure" not in caplog.text
    with pytest.raises(seatri.InputError, match=lacking):
        model.predict(gauges, "2004:2005")
    assert model.predict(gauges).sizes["time"] == 60


def test_stations_off_the_grid_are_left_out_by_name(sea, caplog):
    path = write_grid("p.nc", "slp", "hPa", lambda t, x, y: 1000 + y, longitude=np.arange(0, 8.0))
    model = seatri.fit(seatri.correct_gauges(sea[0], pressure=path), sea[1], region=ANYWHERE, epoch=2003)
    assert len(model.stations) == 7
    assert "does not cover stations 3 (PORT 3), 4 (PORT 4), 5 (PORT 5)" in caplog.text


def test_a_model_takes_only_gauges_corrected_as_its_own(sea, pressure):
    corrected = seatri.correct_gauges(sea[0], pressure=pressure)
    seatri.fit(corrected, sea[1], region=ANYWHERE, epoch=2003).save("model")
    assert seatri.load_model("model").corrections == ["pressure"]
    with pytest.raises(seatri.InputError, match="these lack it"):
        seatri.load_model("model").predict(sea[0])
    with pytest.raises(seatri.InputError, match=r"trained without corrections\.pressure"):
        seatri.fit(*sea, region=ANYWHERE, epoch=2003).predict(corrected)
    with pytest.raises(seatri.InputError, match="already"):
        seatri.correct_gauges(corrected, pressure=pressure)
    with pytest.raises(seatri.InputError, match="both in one call"):
        seatri.correct_gauges(corrected, dac=pressure)


def test_land_motion_is_removed_once_whether_or_not_the_file_is_given_again(sea):
    rates = np.linspace(-9, 2, 10)
    pd.DataFrame({"station": range(1, 11), "rate": rates}).to_csv("gia.csv", index=False)
    years = (np.arange(72) + 0.5) / 12
    rising = sea[0].assign(height=sea[0]["height"] + np.outer(years, rates / 1000))
    corrected = seatri.correct_gauges(rising, gia="gia.csv")
    model = seatri.fit(corrected, sea[1], region=ANYWHERE, epoch=2005)
    still = seatri.fit(*sea, region=ANYWHERE, epoch=2005).predict(sea[0], 2000)
    for gauges in (rising, corrected):
        xr.testing.assert_allclose(model.predict(gauges, 2000), still, atol=1e-12)
    pd.DataFrame({"station": range(1, 11), "rate": -rates}).to_csv("other.csv", index=False)
    with pytest.raises(seatri.InputError, match="other rates"):
        model.predict(seatri.correct_gauges(rising, gia="other.csv"))


@pytest.mark.parametrize(
    "text",
    [
        "station,rate\n7,-1.5\n9,\n",
        "PSMSL id;GIA (cm/yr)\n7;-0,15\n9;-9999\n",
        "id,rate_mm_per_year\n7,-1.5\n",
        "Rates\n\n Lat Long Location Rates of relative sealevel rise in mm/yr\n"
        " 53.8 8.7 7 140012 CUXHAVEN 2 -1.40 -1.60 -1.50\n",
    ],
)
def test_tables_of_rates(text):
    Path("rates.txt").write_text(text)
    assert read_gia(Path("rates.txt")).set_index("station")["mm_per_year"].to_dict() == {"7": -1.5}


@needs_real_data
def test_the_real_table_of_rates():
    rates = read_gia(GIA).set_index("station")["mm_per_year"]
    assert (len(rates), rates["638"], rates["1382"]) == (2145, -1.46, 1.9)


def write_dac(path, times):
    """The inverse barometer of `pressure`, on a level that differs from place to place."""
    return write_grid(path, "dac", "m", lambda t, x, y: -0.009948 * t.dt.month * y / 50 + y / 500, times)


def test_pressure_stands_in_for_the_dac_without_a_step(sea, pressure, caplog):
    both = {"dac": write_dac("dac.nc", MONTHS[36:]), "pressure": pressure}
    whole = removed_m(sea[0], dac=write_dac("whole.nc", MONTHS))
    np.testing.assert_allclose(removed_m(sea[0], **both), whole)
    np.testing.assert_allclose(removed_m(sea[0].isel(time=[3]), **both), whole[[3]])
    assert "WARNING" not in caplog.text
    removed_m(sea[0], dac=write_dac("short.nc", MONTHS[-2:]), pressure=pressure)
    assert "share only 2004-11:2004-12" in caplog.text
    with pytest.raises(seatri.InputError, match="share no month"):
        removed_m(sea[0], dac=write_dac("late.nc", MONTHS.shift(60)), pressure=pressure)


@pytest.mark.parametrize("also", [[], ["corrections.pressure=p.nc"]])
def test_a_model_with_the_dac_maps_earlier_months(sea, files, command, pressure, also):
    dac = f"corrections.dac={write_dac('dac.nc', MONTHS[36:])}"
    options = "region=custom", "epoch=2004-06", "baseline=2003:2004", "holdout_months=2", "output=out"
    command("train", *files, dac, *also, *options)
    model = seatri.load_model("out/model")
    raw = seatri.read_gauges(
        next(each for each in files if each.startswith("data.gauges=")).partition("=")[2]
    )
    expected = model.predict(seatri.correct_gauges(raw, dac=write_dac("whole.nc", MONTHS)), "2001-03")["ssa"]
    joined = seatri.correct_gauges(raw, dac="dac.nc", pressure=pressure)
    xr.testing.assert_allclose(model.predict(joined, "2001-03")["ssa"], expected)

    again = ["reconstruct", *files, "model=out/model", "period=2001-03", "output=maps"]
    assert "corrections.pressure=FILES stand in" in command(*again, dac, status=2).err
    assert "corrections.dac=FILES too" in command(*again, "corrections.pressure=p.nc", status=2).err
    command(*again, dac, "corrections.pressure=p.nc")
    np.testing.assert_allclose(xr.load_dataset("maps/reconstruction.nc")["ssa"], expected, atol=1e-4)

    served, frame = mlflow.pyfunc.load_model("out/model"), joined["height"][[14]].to_pandas().reset_index()
    for declared in ("dac", "dac+pressure"):
        found = served.predict(frame, params={"corrections": declared})["ssa"]
        np.testing.assert_allclose(found, expected.values[np.isfinite(expected.values)], atol=1e-6)
    with pytest.raises(seatri.InputError, match="params="):
        served.predict(frame, params={"corrections": "pressure"})


@pytest.mark.parametrize("rates_come", ["never", "first", "last"])
def test_the_weather_is_put_back_even_where_a_short_regional_grid_ends(sea, rates_come):
    path = write_grid("p.nc", "slp", "hPa", lambda t, x, y: 960 + y + t.dt.month, longitude=np.arange(0, 8.0))
    pd.DataFrame({"station": [1, 2, 3, 6, 7, 8], "rate": np.arange(6.0)}).to_csv("gia.csv", index=False)
    expected = sea[0] if rates_come == "never" else seatri.correct_gauges(sea[0], gia="gia.csv")
    given = expected if rates_come == "first" else sea[0]
    corrected = seatri.correct_gauges(given, pressure=path, nodal_tide=True)
    if rates_come == "last":
        corrected = seatri.correct_gauges(corrected, gia="gia.csv")
    assert corrected["height"].sel(station="3").isnull().all()
    xr.testing.assert_allclose(with_weather(corrected), expected)
    xr.testing.assert_allclose(with_weather(without(corrected, ["3:2001"])), without(expected, ["3:2001"]))


def test_what_was_removed_follows_a_selection_and_an_edit(sea, pressure, caplog):
    corrected = seatri.correct_gauges(sea[0], pressure=pressure, nodal_tide=True).sel(station=["2", "1"])
    edited = corrected.assign(height=corrected["height"] + 1)
    raw, months = sea[0]["height"].sel(station=["1", "2"]), from_dates(sea[0]["time"].values)
    np.testing.assert_allclose(with_weather(edited)["height"][:60, ::-1], raw[:60] + 1)
    removed = removed_response_m(edited, np.array(["1", "2"]), months)
    np.testing.assert_allclose(removed, raw - corrected["height"])
    assert not removed_response_m(sea[0], np.array(["1"]), months).any()
    saved_by_an_earlier_release = corrected.drop_vars(["atmosphere_m", "height_uncovered", "nodal_tide"])
    assert with_weather(saved_by_an_earlier_release) is saved_by_an_earlier_release
    assert "cannot be put back" in caplog.text


GLOBE = {"longitude": np.arange(0, 360, 10.0), "latitude": np.arange(-90, 91, 10.0)}


def weather(time, x, y):
    return 1000 + time.dt.month * y / 50 + time.dt.year % 3 + x / 100


def write_products():
    """Write the same weather as a late product, and as an early one on another grid and with a bias."""
    write_grid("late.nc", "slp", "hPa", weather, MONTHS[30:])
    axes = {"longitude": np.arange(-10, 21, 5.0), "latitude": np.arange(40, 71, 5.0)}
    write_grid(
        "early.nc", "msl", "Pa", lambda t, x, y: 100 * (weather(t, x, y) + y / 10), MONTHS[:48], **axes
    )


def test_products_of_pressure_are_joined_at_the_level_of_the_first(sea, caplog):
    write_products()
    whole = removed_m(sea[0], pressure=write_grid("whole.nc", "slp", "hPa", weather))
    np.testing.assert_allclose(removed_m(sea[0], pressure=["late.nc", "early.nc"]), whole)
    np.testing.assert_allclose(removed_m(sea[0].isel(time=[3]), pressure=["late.nc", "early.nc"]), whole[[3]])
    biased = whole - 0.009948 * sea[0]["latitude"] / 10
    np.testing.assert_allclose(removed_m(sea[0], pressure=["early.nc", "late.nc"]), biased)
    write_grid("first.nc", "slp", "hPa", lambda *place: weather(*place) - 4, MONTHS[:12])
    np.testing.assert_allclose(removed_m(sea[0], pressure=["late.nc", "first.nc", "early.nc"]), whole)
    assert not [record for record in caplog.records if record.levelname == "WARNING"]
    with pytest.raises(
        seatri.InputError, match=r"late\.nc \(2002-07:2004-12\) and .*first\.nc.*share no month"
    ):
        removed_m(sea[0], pressure=["late.nc", "first.nc"])
    with pytest.raises(seatri.InputError, match=r"corrections\.pressure=\[first,second\]"):
        removed_m(sea[0], pressure="[le]a*.nc")


def test_a_stray_pressure_is_left_out_but_a_fill_code_is_refused(sea, caplog):
    def with_one(value):
        return lambda t, x, y: (1003.3 + 0 * x).where((t != MONTHS[5]) | (x != 5) | (y != 55), value)

    removed = removed_m(sea[0], pressure=write_grid("p.nc", "slp", "hPa", with_one(1285)))
    np.testing.assert_allclose(removed[:60], 0.09948)
    assert "1285 hPa" in caplog.text
    with pytest.raises(seatri.InputError, match="_FillValue"):
        removed_m(sea[0], pressure=write_grid("q.nc", "slp", "hPa", with_one(-999)))


def test_the_ocean_covers_its_known_share_of_the_globe():
    latitude = np.arange(-89, 90, 2.0)
    is_ocean = ocean_weights(np.arange(0, 360, 2.0), latitude) > 0
    share = np.average(is_ocean.mean(axis=1), weights=np.cos(np.radians(latitude)))
    assert share == pytest.approx(0.71, abs=0.01)


def test_pressure_that_the_whole_ocean_shares_moves_no_water(sea):
    def field(time, x, y):
        return 1005 + time.dt.month + 40 * ((x > 60) & (x < 120) & (y > 35) & (y < 65))  # A high over Asia.

    path = write_grid("globe.nc", "slp", "hPa", field, **GLOBE)
    np.testing.assert_allclose(removed_m(sea[0], pressure=path)[:60], 0, atol=1e-9)
    masked = write_grid("cut.nc", "slp", "hPa", lambda t, x, y: field(t, x, y).where(y > 30), **GLOBE)
    assert removed_m(sea[0], pressure=masked)[0, 0] == pytest.approx(0.009948 * 7.3)


def test_a_model_keeps_the_reference_that_it_was_trained_with(sea, pressure):
    globe = write_grid("globe.nc", "slp", "hPa", lambda t, x, y: 1000 + t.dt.month * y / 50, **GLOBE)
    constant, ocean = (seatri.correct_gauges(sea[0], pressure=path) for path in (pressure, globe))
    model = seatri.fit(constant, sea[1], region=ANYWHERE, epoch=2003, k=0)
    assert "reference is constant" in model.predict(constant, "2001-03").attrs["comment"]
    of_an_earlier_release = {"pressure": {"source": "globe.nc"}}
    converted = as_in_training(model.network, of_an_earlier_release, ocean)
    xr.testing.assert_allclose(model.predict(converted, 2001)["ssa"], model.predict(constant, 2001)["ssa"])
    xr.testing.assert_allclose(with_weather(converted), sea[0])
    with pytest.raises(seatri.InputError, match="would offset the maps"):
        seatri.fit(ocean, sea[1], region=ANYWHERE, epoch=2003, k=0).predict(constant, 2001)


def test_the_nodal_tide_has_its_published_phase_and_size():
    months = np.arange(12 * 1915, 12 * 1931)
    equator, node, pole = nodal_tide_m(np.array([0, 35.264, -90]), months).T
    assert (months[equator.argmax()] + 0.5) / 12 == pytest.approx(1922.7, abs=0.1)  # Woodworth (2012)
    assert equator.max() == pytest.approx(0.0088 * 0.69 * 1.2, rel=0.01)
    np.testing.assert_allclose([node, pole], [0 * equator, -2 * equator], atol=1e-6)


def test_a_model_removes_the_nodal_tide_itself_and_only_once(sea):
    corrected = seatri.correct_gauges(sea[0], nodal_tide=True)
    tide_m = nodal_tide_m(sea[0]["latitude"].values, from_dates(sea[0]["time"].values))
    np.testing.assert_allclose(sea[0]["height"] - corrected["height"], tide_m, atol=1e-12)
    model = seatri.fit(corrected, sea[1], region=ANYWHERE, epoch=2003, k=0)
    assert model.corrections == ["nodal_tide"]
    expected = model.predict(corrected, "2000-01")["ssa"]
    for raw in (sea[0], sea[0].sel(time="2000-01-01")):
        xr.testing.assert_allclose(model.predict(raw, "2000-01")["ssa"], expected)
    with pytest.raises(seatri.InputError, match="nodal_tide already"):
        seatri.correct_gauges(corrected, nodal_tide=True)
    with pytest.raises(seatri.InputError, match=r"trained without corrections\.nodal_tide"):
        seatri.fit(*sea, region=ANYWHERE, epoch=2003, k=0).predict(corrected)


def test_the_commands_take_a_list_of_pressure_and_the_nodal_tide(sea, files, command):
    write_products()
    joined = "corrections.pressure=[late.nc,early.nc]"
    options = "region=custom", "epoch=2004-06", "k=0", "holdout_months=2", "output=out"
    command("train", *files, joined, "corrections.nodal_tide=true", *options)
    again = ["reconstruct", *files, "model=out/model", "period=2000-03", "report=false", "output=maps"]
    assert "Reorder" in command(*again, "corrections.pressure=[early.nc,late.nc]", status=2).err
    command(*again, joined)
    maps = xr.load_dataset("maps/reconstruction.nc")
    assert maps.attrs["corrections"] == "pressure, nodal_tide"
    frame = seatri.correct_gauges(sea[0], pressure=["late.nc", "early.nc"])["height"][[2]].to_pandas()
    served = mlflow.pyfunc.load_model("out/model").predict(frame.reset_index(), {"corrections": "pressure"})
    np.testing.assert_allclose(served["ssa"], maps["ssa"].values[np.isfinite(maps["ssa"].values)], atol=5e-4)


def test_a_job_of_a_sweep_repeats_with_the_reference_of_joined_pressure(files, command):
    write_products()
    options = "region=custom", "epoch=2004-06", "k=1", "holdout_months=2", "workers=1", "output=out"
    swept = "corrections.pressure=[late.nc,early.nc]", "corrections.nodal_tide=true,false"
    command("train", "-m", *files, *swept, *options)
    assert yaml.safe_load(Path("out/1/config.yaml").read_text())["holdout_reference"][1:] == [
        "corrections.pressure=late.nc",
        "corrections.pressure=early.nc",
        "corrections.nodal_tide=true",
    ]
    printed = command("train", "--config-name", "out/1/config.yaml", "output=again")
    assert "differ" not in printed.err
