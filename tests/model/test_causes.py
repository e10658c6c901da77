import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter
from support.century import SINKING, fitted_model, rising_sea
from support.shared import ROOT

from seatri import months as calendar
from seatri.errors import InputError
from seatri.evaluation.causes import causes_table, describe_causes, weather_free_table
from seatri.model.places.causes import with_causes
from seatri.model.places.response import fit_response
from seatri.plots.causes import plot_causes
from seatri.plots.page import Page
from seatri.study.drivers import Drivers, read_drivers

MONTHS = np.arange(12 * 1960, 12 * 2011)
YEARS = calendar.to_years(MONTHS) - calendar.to_years(MONTHS).mean()
GAUGE = str(SINKING + 1)
TO_TREND = 1000 * calendar.trend_weights_per_year(MONTHS)


def red(seed, kept=0.8):
    return lfilter([np.sqrt(1 - kept**2)], [1, -kept], np.random.default_rng(seed).normal(size=len(MONTHS)))


INDEX = red(1) + 0.02 * YEARS


@pytest.fixture(scope="module")
def series():
    return fitted_model().series(rising_sea()[0], [GAUGE, {"bay": (2.25, 53.25)}])


def with_sea(series, sea_m):
    """Return the series with a relative sea that is the land's sinking, a rise, noise and `sea_m`."""
    series = series.copy(deep=True)
    heights_m = sea_m + 0.002 * YEARS + 0.01 * red(0, 0.3) - series["land_height"].values
    series["height"].loc[{"frame": "relative"}] = heights_m
    series["trend"].loc[{"frame": "relative"}] = heights_m @ TO_TREND
    return series


def tables(**columns):
    return Drivers(None, pd.DataFrame(columns, MONTHS))


def at_gauge(series, drivers):
    return with_causes(series, drivers).sel(place=GAUGE)


def pressure(folder, level_hpa, northward_hpa, longitude=5):
    offsets = np.arange(-20.0, 21, 5)
    field_hpa = (
        1013 + level_hpa[:, None, None] + northward_hpa[:, None, None] * offsets[:, None] + 0 * offsets
    )
    axes = {"time": calendar.to_dates(MONTHS), "lat": 55 + offsets, "lon": longitude + offsets}
    xr.DataArray(field_hpa, axes, name="slp", attrs={"units": "hPa"}).to_netcdf(folder / "slp.nc")
    return read_drivers(folder / "slp.nc")


def test_without_drivers_the_land_and_the_sea_are_split(series):
    place = at_gauge(series, None)
    assert place["cause"].values.tolist() == ["land", "nodal_tide", "rest"]
    land, _, rest = place["cause_trend"].values
    assert land == pytest.approx(5, abs=0.7)
    assert place["cause_trend"].sum() == pytest.approx(place["trend"].sel(frame="relative").item())
    assert rest == pytest.approx(place["trend"].sel(frame="geocentric").item(), abs=0.3)
    assert np.isnan(place["trend_without_weather"])


def test_the_rest_has_the_error_of_the_land_s_and_the_sea_s_joint_draws(series):
    # The gauge measures the sum far better than either term, so the two terms err alike.
    place = at_gauge(series, None)
    land, _, rest = place["cause_trend_error"].values
    own = place["trend_error"].sel(frame="relative").item()
    assert rest == pytest.approx(np.sqrt(land**2 - own**2), rel=0.2)
    assert rest < land


def test_an_index_is_found_with_its_trend_and_lag_and_without_its_seasons(series):
    effect_m = 0.02 * INDEX + 0.01 * np.append(0, INDEX[:-1])
    seasons = 27 + 3 * np.cos(2 * np.pi * MONTHS / 12)
    place = at_gauge(with_sea(series, effect_m), tables(nino=INDEX + seasons))
    found = place.sel(cause="nino")
    misfit_m = (found["cause_height"].values - effect_m).reshape(-1, 12)
    assert misfit_m.std(axis=0).max() < 0.002
    assert misfit_m.std() < 0.005
    assert abs(found["cause_trend"] - TO_TREND @ effect_m) < 3 * found["cause_trend_error"] < 0.1
    assert found["cause_annual_variance_percent"] > 75
    parts = place.drop_sel(cause="drivers")
    np.testing.assert_allclose(
        parts["cause_height"].sum("cause"), place["height"].sel(frame="relative"), atol=1e-9
    )
    assert parts["cause_annual_variance_percent"].sum() == pytest.approx(100)
    remaining = place["cause_trend"].sel(cause=["land", "rest"]).sum().item()
    assert place["trend_without_weather"] == pytest.approx(remaining)


def test_removing_the_weather_unmasks_an_acceleration(series):
    index = red(2, 0.95) - 0.004 * YEARS**2
    masked = with_sea(series, 0.03 * index + 0.00012 * YEARS**2)
    relative_m = masked["height"].sel(frame="relative").values
    accelerations = 1000 * relative_m @ calendar.acceleration_weights_per_year2(MONTHS)
    masked["acceleration"].loc[{"frame": "relative"}] = accelerations
    masked["doubts"][:] = ""
    found = with_causes(masked, tables(index=index))
    row = weather_free_table(found).iloc[0]
    assert row["acceleration_without_weather_mm_per_year2"] == pytest.approx(0.24, abs=0.05)
    assert row["acceleration_without_weather_exceeds_swings"]
    found["doubts"] = found["doubts"].astype(object).where(False, "a jump")
    assert not weather_free_table(found)["acceleration_without_weather_exceeds_swings"][0]


def test_the_barometer_is_theory_and_the_wind_is_fitted(series, tmp_path):
    level_hpa, northward_hpa = 4 * red(3, 0.2), 0.3 * red(4, 0.2)
    barometer_m = -0.009948 * (level_hpa + northward_hpa * (series["latitude"].values[0] - 55))
    found = with_causes(
        with_sea(series, barometer_m - 0.1 * northward_hpa), pressure(tmp_path, level_hpa, northward_hpa)
    )
    parts_m = found["cause_height"].sel(place=GAUGE)
    assert np.std(parts_m.sel(cause="barometer").values - barometer_m) < 0.2 * barometer_m.std()
    assert np.polyfit(northward_hpa, parts_m.sel(cause="wind"), 1)[0] == pytest.approx(-0.1, rel=0.05)
    point = found.sel(place="bay")
    assert point["cause_trend"].notnull().values.tolist() == [True, True, True, False, True, True]
    assert point["cause_annual_variance_percent"].isnull().all()
    assert "no gauge of the model observed" in point["cause_notes"].item()
    assert len(causes_table(found)) == 12
    plot_causes(Page(tmp_path / "causes.png", synthetic=True, quick=True), point, "A test")
    assert (tmp_path / "causes.png").stat().st_size > 10_000


def test_a_grid_that_does_not_reach_the_place_explains_nothing(series, tmp_path, caplog):
    place = at_gauge(series, pressure(tmp_path, red(3), red(4), longitude=120))
    assert place["cause_trend"].sel(cause=["barometer", "wind", "drivers"]).isnull().all()
    assert "under two years of the pressure for this place" in place["cause_notes"].item()
    assert "barometer, wind cannot be found" in caplog.text


def test_filled_months_are_no_evidence(series):
    is_filled = YEARS > 0
    filled = with_sea(series, 0.05 * INDEX * is_filled)
    assert at_gauge(filled, tables(nao=INDEX))["cause_height"].sel(cause="nao").any()
    filled["observed"][:, is_filled] = 0
    place = at_gauge(filled, tables(nao=INDEX))
    assert not place["cause_height"].sel(cause="nao").any()
    assert "No effect of nao" in place["cause_notes"].item()


def test_random_walks_explain_nothing_of_a_red_sea(series):
    swinging = with_sea(series, 0.04 * red(5, 0.98)).isel(place=[0])
    for seed in range(10, 25):
        walk = np.random.default_rng(seed).normal(size=len(MONTHS)).cumsum()
        place = at_gauge(swinging, tables(walk=walk))
        assert place["cause_annual_variance_percent"].sel(cause="drivers") <= 5


def test_the_coefficients_errors_hold_under_red_noise():
    scores = []
    for seed in range(100, 200):
        driver = red(seed, 0.9)
        heights_m = 0.05 * driver + 0.03 * red(seed + 1000, 0.4) + 0.02 * red(seed + 2000, 0.98)
        response = fit_response(MONTHS, heights_m, driver[:, None], np.zeros(1, int))
        scores.append((response.coefficients[0] - 0.05) / np.linalg.norm(response.errors))
    assert 0.8 < np.sqrt(np.mean(np.square(scores))) < 1.2


def test_twins_lacking_years_and_copies_are_named(series):
    sea = with_sea(series, 0.02 * INDEX)
    short = np.where(MONTHS < 12 * 2000, red(7), np.nan)
    place = at_gauge(sea, tables(nao=INDEX, twin=2 * INDEX, river=short))
    notes = place["cause_notes"].item()
    assert "nao and twin cannot be told apart" in notes
    assert "no values of river for 2000-2010" in notes
    errors = place["cause_trend_error"]
    assert errors.sel(cause="nao") > 5 * errors.sel(cause="drivers")
    copy = sea["height"].sel(place=GAUGE, frame="relative").values
    assert "may be the sea level itself" in at_gauge(sea, tables(copy=copy))["cause_notes"].item()


def test_a_short_driver_does_not_curtail_the_others(series):
    short = np.where(MONTHS < 12 * 1965, red(7), np.nan)
    place = at_gauge(with_sea(series, 0.02 * INDEX), tables(short=short, nao=INDEX))
    assert place["cause_trend"].sel(cause=["short", "nao"]).notnull().values.tolist() == [False, True]
    assert "under ten years" in place["cause_notes"].item()


def test_a_short_period_gives_no_rate_in_words(series):
    assert "mm/yr" in " ".join(describe_causes(at_gauge(series, tables(nao=INDEX))))
    short = series.sel(time=slice("2000", "2004"), year=slice(2000, 2004))
    assert "mm/yr" not in " ".join(describe_causes(at_gauge(short, tables(nao=INDEX))))


def test_an_area_has_no_causes_and_another_method_takes_no_drivers(series):
    area = with_causes(fitted_model().series(rising_sea()[0], period="2000:2001"), tables(nao=INDEX))
    assert causes_table(area).empty
    assert describe_causes(area.isel(place=0)) == []
    other = series.drop_vars("land_height")
    assert with_causes(other, None) is other
    with pytest.raises(InputError, match="method=historical"):
        with_causes(other, tables(nao=INDEX))


def test_the_code_cites_the_page_s_equations():
    numbered = re.findall(r"\\tag\{(C\.\d+)\}", (ROOT / "docs" / "causes.md").read_text())
    source = "".join(path.read_text() for path in ROOT.glob("seatri/model/places/*.py"))
    assert set(re.findall(r"C\.\d+", " ".join(re.findall(r"causes\.md, [^)]*", source)))) == set(numbered)
