import numpy as np
import pytest
from support.seas import small_sea, without
from support.shared import needs_real_data

import seatri
from seatri.model.methods import METHODS


@pytest.mark.parametrize("method", METHODS)
def test_errors_cover_nine_in_ten_held_out_values_and_grow_with_fewer_gauges(method):
    gauges, altimetry = small_sea(years=(1990, 2005), noise_m=0.03)
    model = seatri.fit(gauges, altimetry, region=seatri.Region(), epoch="1998:2005", method=method)
    maps = model.predict(gauges, "1990:1997")
    assert (maps["ssa_error"].notnull() == maps["ssa"].notnull()).all()
    covered = np.abs(maps["ssa"] - altimetry) <= 1.645 * maps["ssa_error"]
    assert 0.85 < covered.sum() / maps["ssa"].count() < 0.95
    growth = model.predict(without(gauges, [2, 9, 10]), 1990)["ssa_error"] / maps["ssa_error"]
    assert growth.min() > 1


def coverage(model, gauges, altimetry, period):
    maps = model.predict(gauges, period)
    misfit = maps["ssa"] - model.network.window(altimetry).sel(time=maps["time"]).values
    return float((np.abs(misfit) <= 1.645 * maps["ssa_error"]).sum() / misfit.count())


def test_errors_cover_months_beyond_the_training_file():
    """The gauges share a surge that the altimetry lacks. Outside its record, the model passes it on."""
    gauges, altimetry = small_sea(years=(1986, 2005), noise_m=0.01)
    height = gauges["height"].transpose("time", "station")
    surge_m = np.random.default_rng(1).normal(0, 0.1, (240, 1)) * (1 + np.arange(10) % 2)
    gauges = gauges.assign(height=height + surge_m)
    months = {"epoch": "1991:2000", "baseline": "1991:2000"}
    old = gauges.sel(time=slice("1991", "2000"))
    model = seatri.fit(old, altimetry, region=seatri.Region(), method="calibrated", k=0, **months)
    errors_m = model.predict(gauges, "2000:2001")["ssa_error"]
    assert errors_m[12:].mean() > 1.5 * errors_m[:12].mean()
    for period in ("1986:1990", "2001:2005"):
        assert 0.82 < coverage(model, gauges, altimetry, period) < 0.96


@needs_real_data
@pytest.mark.parametrize("method", ["pooled", "calibrated"])
def test_errors_cover_real_gauges_newer_than_the_training_file(real_gauges, real_north_sea, method):
    months = {"epoch": "2005:2019", "baseline": "2005:2019"}
    model = seatri.fit(real_gauges.sel(time=slice("2019")), real_north_sea, method=method, k=0, **months)
    assert 0.85 < coverage(model, real_gauges, real_north_sea, "2020:2022") < 0.95


def test_a_short_epoch_gives_no_error(sea):
    model = seatri.fit(*sea, region=seatri.Region(), epoch="2003-01:2004-11")
    assert "ssa_error" not in model.predict(sea[0], "2000-01")
