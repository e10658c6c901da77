from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support.programs import summary
from support.seas import small_sea, write_sea

import seatri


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


def test_too_short_a_period_is_refused(command, files):
    printed = command("validate", *files, "region=custom", "period=2000:2001", status=2)
    assert "Give a longer period" in printed.err
