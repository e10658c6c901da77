"""Conventions for time, position and valid values that could be misread without a word."""

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support.shared import DATA, needs_real_data

import seatri
from seatri.io.grids.quantities import DAC, PRESSURE
from seatri.io.grids.series import open_series

STARTS = pd.date_range("2001-01", periods=13, freq="MS")
DAYS = {"units": "days since 1950-01-01", "dtype": "float64"}


def grids(times, name="sla", units="m", level=0.0):
    """Each step holds its own number, in hundredths."""
    values = level + np.arange(len(times))[:, None, None] / 100 + np.zeros((5, 6))
    coords = {"time": times, "lat": np.arange(50.0, 55), "lon": np.arange(6.0)}
    dataset = xr.DataArray(values, coords, attrs={"units": units}).to_dataset(name=name)
    dataset["time"].encoding = dict(DAYS)
    return dataset


def read(dataset):
    dataset.to_netcdf("a.nc")
    return seatri.read_altimetry("a.nc").compute()


def months_of(array):
    return array["time"].dt.strftime("%Y-%m").values.tolist()


def bounded(times, starts, ends, name="time_bnds", link="bounds"):
    dataset = grids(times).assign({name: (("time", "nv"), np.column_stack([starts, ends]))})
    dataset["time"].attrs = {link: name} if link else {}
    return dataset


@pytest.mark.parametrize(
    "dataset",
    [
        grids(STARTS[:-1]),
        grids(STARTS[1:] - pd.Timedelta(days=1)),
        grids(STARTS[1:] - pd.Timedelta(seconds=1)),
        bounded(STARTS[1:], STARTS[:-1], STARTS[1:]),
        bounded(STARTS[1:], STARTS[:-1], STARTS[1:], link=None),
        bounded(STARTS[1:], STARTS[:-1], STARTS[1:] - pd.Timedelta(days=1)),
        bounded(STARTS[:-1], STARTS[:-1], STARTS[1:], link="climatology"),
        grids(STARTS[1:]).assign_attrs(time_coverage_start="2001-01-01", time_coverage_end="2001-12-31"),
    ],
)
def test_means_belong_to_their_month_wherever_they_are_stamped(dataset, caplog):
    assert months_of(read(dataset)) == list(STARTS[:-1].strftime("%Y-%m"))
    assert not caplog.text


@pytest.mark.parametrize(
    ("dataset", "warning"),
    [
        (bounded(STARTS[3:6], STARTS[2:5], STARTS[3:6]).drop_vars("time_bnds"), "restore the bounds"),
        (grids(STARTS[1:]), "restore the bounds"),
        (grids(pd.to_datetime(["2001-06-15", "2002-06-15"])), "Annual means"),
        (grids(STARTS[::3]), "Seasonal means"),
        (grids(STARTS[:-1]).assign_attrs(title="Monthly climatology"), "climatology"),
    ],
)
def test_doubtful_stamps_are_questioned(dataset, warning, caplog):
    read(dataset)
    assert warning in caplog.text


@pytest.mark.parametrize(
    ("dataset", "message"),
    [
        (grids(STARTS[::12]), "annual means"),
        (grids(pd.to_datetime(["2001-07-02", "2002-07-02"])), "annual means"),
        (bounded(STARTS[[6]], STARTS[:1], STARTS[12:]), "annual means"),
        (
            bounded(STARTS[:-1], STARTS[:-1], STARTS[1:] + pd.DateOffset(years=20), link="climatology"),
            "climatology",
        ),
        (grids(STARTS[:-1]).groupby("time.month").mean(keep_attrs=True), "climatology"),
    ],
)
def test_annual_means_and_climatologies_are_refused(dataset, message):
    with pytest.raises(seatri.InputError, match=message):
        read(dataset)


@pytest.mark.parametrize("monthly", [STARTS[:3], STARTS[1:4] - pd.Timedelta(days=1)])
def test_monthly_means_are_kept_when_finer_steps_follow(monthly):
    finer = pd.date_range("2001-04-01", "2001-04-30").append(
        pd.date_range("2001-05-01", "2001-06-01", freq="6h")
    )
    found = read(grids(monthly.append(finer)))
    assert months_of(found) == ["2001-01", "2001-02", "2001-03", "2001-04", "2001-05"]
    np.testing.assert_allclose(found[:, 0, 0], [0, 0.01, 0.02, 0.175, 0.945])


@pytest.mark.parametrize(
    "limits",
    [np.int16([-2, 2]), np.int16([-2000, 2000]), np.float32([-2, 2]), np.float32([-2000, 2000])],
)
def test_a_valid_range_in_either_unit(limits):
    dataset = grids(STARTS[:3], level=0.3)
    dataset["sla"][0, 0, 0] = 3
    dataset["sla"].attrs["valid_range"] = limits
    dataset["sla"].encoding = {"dtype": "int16", "scale_factor": 0.001, "_FillValue": -32767}
    np.testing.assert_allclose(read(dataset), dataset["sla"].where(dataset["sla"] < 2))


def test_a_packed_range_left_on_unpacked_pressure_is_ignored():
    dataset = grids(STARTS[:3], "msl", "Pa", 101000)
    dataset["msl"].attrs["valid_range"] = np.int16([-32765, 32765])
    dataset.to_netcdf("p.nc")
    np.testing.assert_allclose(open_series("p.nc", PRESSURE), dataset["msl"] / 100)


def test_cells_that_are_not_where_the_axes_say(caplog):
    dataset = grids(STARTS[:2])
    north, east = xr.broadcast(dataset["lat"], dataset["lon"])
    found = read(dataset.assign(nav_lat=north, nav_lon=east + 360 + (north > 53)))
    assert found[:, :4].notnull().all() and found[:, 4].isnull().all() and "6 of its 30 cells" in caplog.text
    with pytest.raises(seatri.InputError, match=r"curvilinear.*remapbil"):
        read(dataset.assign(nav_lat=north + 1, nav_lon=east))


@needs_real_data
def test_a_real_ocean_model_is_read_only_south_of_the_arctic():
    (path,) = (DATA / "altimetry" / "other-products").glob("zos_*.nc")
    found = seatri.read_altimetry(path, variable="zos")[0]
    with netCDF4.Dataset(path) as file:
        assert found.sel(latitude=slice(None, 60)).count() == file["zos"][0, file["rlat"][:] <= 60].count()
    assert found.sel(latitude=slice(70, None)).notnull().mean() < 0.01


def test_era5_with_an_integer_date_and_two_versions():
    pressure = grids(STARTS[:3], "msl", "hPa", 1000)["msl"]
    versions = xr.concat(
        [pressure + 1, pressure.where(pressure["time"] < STARTS[2])], pd.Index([5, 1], name="expver")
    )
    versions = versions.assign_coords(time=[20010101, 20010201, 20010301]).rename(time="date")
    versions.assign_attrs(units="hPa").transpose("date", ...).to_netcdf("p.nc")
    found = open_series("p.nc", PRESSURE)
    assert months_of(found) == ["2001-01", "2001-02", "2001-03"]
    np.testing.assert_allclose(found[:, 0, 0], [1000, 1000.01, 1001.02])


def test_old_dac_files_of_any_name_with_only_a_corner_and_a_step():
    for step in range(112):
        with netCDF4.Dataset(f"{step}.nc", "w", format="NETCDF3_CLASSIC") as file:
            for name, size in {"LatLon": 2, "NbLongitudes": 3, "NbLatitudes": 2}.items():
                file.createDimension(name, size)
            file.createVariable("LatLonMin", "f8", "LatLon")[:] = [50, 2]
            file.createVariable("LatLonStep", "f8", "LatLon")[:] = [1, 0.5]
            grid = file.createVariable("Grid_0001", "f4", ("NbLongitudes", "NbLatitudes"))
            grid[:] = step % 4 + np.arange(3)[:, None]
            grid.setncatts({"units": "cm", "Date_CNES_JD": 18659 + step / 4})
    found = open_series(".", DAC)
    assert months_of(found) == ["2001-02"]
    np.testing.assert_allclose(found.sel(latitude=51, longitude=[2, 3])[0], [0.015, 0.035])
    with pytest.raises(seatri.InputError, match="only part of 2001-02"):
        open_series("0.nc", DAC)
    with netCDF4.Dataset("0.nc", "a") as file:
        file["Grid_0001"].long_name = "SLA"
    with pytest.raises(seatri.InputError, match="no single dynamic atmospheric correction"):
        open_series("0.nc", DAC)
