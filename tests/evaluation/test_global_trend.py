import numpy as np
import pytest
import xarray as xr

from seatri.evaluation.trends import Trend, describe_gia_correction, gia_metrics, ocean_share

EARTH_OVER_OCEAN = 510.1 / 361


def trend_map(frame="geocentric", step_degrees=2.0, within_degrees=90):
    latitude = np.arange(-90 + step_degrees / 2, 90, step_degrees)
    longitude = np.arange(0, 360, step_degrees)
    field = xr.DataArray(1.0, [("latitude", latitude), ("longitude", longitude)])
    trend = field.where(abs(field["latitude"]) < within_degrees)
    return xr.Dataset({"trend": trend}, attrs={"reference_frame": frame})


@pytest.mark.parametrize("step_degrees", [0.5, 5])
def test_the_tropics_to_thirty_degrees_are_half_of_the_earth(step_degrees):
    field = trend_map(step_degrees=step_degrees, within_degrees=30)["trend"]
    wrapped = field.assign_coords(longitude=(field["longitude"] + 180) % 360 - 180)
    for each in (field, wrapped):
        assert ocean_share(each) == pytest.approx(EARTH_OVER_OCEAN / 2, rel=1e-3)


def test_a_geocentric_trend_gains_the_fall_of_the_geoid_and_its_error():
    metrics = gia_metrics(Trend(1.2, 0.24), trend_map())
    assert metrics == pytest.approx(
        Trend(1.5, 0.26).metrics("gia_corrected_trend") | {"gia_correction_mm_per_year": 0.3}
    )
    assert describe_gia_correction(metrics).endswith("published, it is 1.50 mm/yr (90%: 1.07 to 1.93).")


def test_a_trend_that_is_already_corrected_gains_nothing():
    trend = Trend(1.2, 0.24)
    metrics = gia_metrics(trend, trend_map("relative, less GIA"))
    assert metrics == trend.metrics("gia_corrected_trend") | {"gia_correction_mm_per_year": 0}
    assert "already corrected" in describe_gia_correction(metrics)


@pytest.mark.parametrize(
    "trends", [trend_map("relative"), trend_map(within_degrees=30), trend_map().isel(latitude=[45])]
)
def test_a_relative_or_regional_trend_is_not_corrected(trends):
    assert gia_metrics(Trend(1.2, 0.24), trends) == {}


def test_a_trend_that_rounds_to_zero_has_no_sign():
    assert "it is 0.00 mm/yr" in describe_gia_correction(gia_metrics(Trend(-0.301, 1), trend_map()))


def test_a_trend_without_an_error_is_not_described():
    assert describe_gia_correction(gia_metrics(Trend(1.2, np.nan), trend_map())) is None
