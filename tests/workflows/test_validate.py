from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support.programs import summary
from support.seas import small_sea, write_sea

import seatri
from seatri.model.model import hindcast_of


@pytest.fixture(scope="module")
def long_sea():
    """Gauge 9 sinks by 6 mm a year, and gauge 10 is noise."""
    gauges, altimetry = small_sea(years=(1975, 2000))
    count = gauges.sizes["time"]
    gauges["height"].loc[{"station": "9"}] += xr.DataArray(0.0005 * np.arange(count), dims="time")
    gauges["height"].loc[{"station": "10"}] = np.random.default_rng(2).normal(7, 0.06, count)
    return gauges, altimetry.sel(time=slice("1993", None))


@pytest.mark.parametrize("given", ["model=model", "method=historical"])
def test_a_withheld_gauge_is_scored_by_the_others_alone(command, long_sea, tmp_path, given):
    files = write_sea(tmp_path, *long_sea)
    if given == "model=model":
        seatri.fit(*long_sea, region=seatri.Region(), epoch="1993:2000", method="historical", k=0).save(
            "model"
        )
    options = [] if given == "model=model" else ["region=custom", "k=0"]
    command("validate", *files, given, *options, "folds=3", "output=out")
    table = pd.read_csv("out/validation.csv", index_col="station")
    assert sorted(table["fold"].value_counts()) == [3, 3, 4]
    assert (table["years"] == 26).all() and (table["early_years"] == 18).all()
    assert table.loc[1:8, "correlation"].median() > 0.8 and table.loc[10, "correlation"] < 0.4
    assert table.loc[9, "trend_difference_mm_per_year"] == pytest.approx(-6, abs=0.6)
    assert table.loc[9, "trend_difference_high_mm_per_year"] < 0
    assert summary("out")["metrics"]["median_misfit_cm"] == pytest.approx(table["misfit_cm"].median())
    assert Path("out/validation.png").exists()
    finding = summary("out")["finding"]
    assert "in the frame 'relative'. The maps themselves are in the frame 'geocentric'" in finding
    # The error bars hold the sound gauges, and not the one that sinks or the one that is noise.
    held = table["early_years_in_band"] / table["early_years"]
    assert held.loc[1:8].mean() > 0.85 and held.loc[9] < 0.8
    assert (table.loc[1:8, "trend_difference_low_mm_per_year"] < 0).all()
    assert (table.loc[1:8, "trend_difference_high_mm_per_year"] > 0).all()
    metrics = summary("out")["metrics"]
    assert next(iter(metrics)) == "early_years_in_band_percent"
    assert metrics["early_years_in_band_percent"] == pytest.approx(100 * held.mean())
    assert metrics["trends_in_interval_percent"] <= 90


@pytest.mark.parametrize("method", ["pooled", "calibrated"])
def test_the_other_methods_error_bars_are_tested_too(command, long_sea, tmp_path, method):
    files = write_sea(tmp_path, *long_sea)
    seatri.fit(*long_sea, region=seatri.Region(), epoch="1993:2000", method=method, k=0).save("model")
    command("validate", *files, "model=model", "folds=5", "output=out")
    assert summary("out")["finding"].endswith("a withheld gauge's, in the frame 'relative'.")
    table = pd.read_csv("out/validation.csv", index_col="station")
    assert table.loc[9, "trend_difference_high_mm_per_year"] < 0
    sound = table.loc[1:8].dropna(subset="misfit_cm")
    assert 0.3 < (sound["misfit_cm"] / sound["stated_error_cm"]).median() < 1.5


def test_a_historical_model_of_format_2_gives_error_bars_at_gauges():
    folder = Path(__file__).parents[1] / "model" / "released" / "format-2"
    gauges = seatri.read_gauges(folder / "gauges.csv")
    model = seatri.load_model(folder / "historical")
    forecast = hindcast_of(model, gauges).gauge_forecast(gauges.isel(station=[0, 1]), np.array([0, 5]))
    variances_m2 = np.diagonal(forecast.covariances_m2, axis1=1, axis2=2)
    assert (
        (forecast.expected_m == 0).all() and (variances_m2 > 0.001**2).all() and (variances_m2 < 0.1**2).all()
    )


def test_too_short_a_period_is_refused(command, files):
    printed = command("validate", *files, "region=custom", "period=2000:2001", status=2)
    assert "Give a longer period" in printed.err
