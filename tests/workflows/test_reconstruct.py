from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from compliance_checker.runner import CheckSuite, ComplianceChecker
from support.programs import summary
from support.seas import small_sea, without, write_sea

import seatri
from seatri.evaluation.series import trend_mm_per_year
from seatri.model import hindcast as module


def test_maps_means_and_trend_with_the_altimetry_gone(command, sea, tmp_path, monkeypatch):
    gauges = without(sea[0], range(2, 11), "2000-03")
    files = write_sea(tmp_path, gauges, sea[1])
    command("train", *files, "region=custom", "epoch=2005", "output=trained")
    Path("sla.nc").unlink()
    monkeypatch.setattr(module, "_VALUES_PER_BATCH", 2000)  # So that the file is written in pieces.
    printed = command("reconstruct", *files[:2], "model=trained/model", "period=2000:2001", "output=out")
    assert "empty for want of gauges: 2000-03" in printed.err

    maps = xr.load_dataset("out/reconstruction.nc", decode_coords="all")
    predicted = seatri.load_model("trained/model").predict(gauges, "2000:2001")
    xr.testing.assert_allclose(maps, predicted, rtol=0, atol=0.5001e-4)  # The file holds steps of 0.1 mm.
    assert maps["ssa"].dims == ("time", "latitude", "longitude")
    assert maps.attrs["model"] == "trained/model"
    assert "gauges.zip" in maps.attrs["gauges"] and "sla.nc" in maps.attrs["model_inputs"]
    weights = np.cos(np.radians(maps["latitude"]))
    means_m = predicted["ssa"].weighted(weights).mean(["latitude", "longitude"]).values
    np.testing.assert_allclose(pd.read_csv("out/area_mean.csv")["ssa_m"], means_m)
    trend = pytest.approx(trend_mm_per_year(np.arange(24000, 24024), means_m))
    metrics = summary("out")["metrics"]
    low, high = metrics.pop("trend_low_mm_per_year"), metrics.pop("trend_high_mm_per_year")
    assert metrics == {"months": 24, "empty_months": 1, "trend_mm_per_year": trend}
    assert low < high and (low + high) / 2 == trend and "no rate of rise" in printed.out
    table = pd.read_csv("out/area_mean.csv")
    assert ((table["ssa_low_m"] < means_m) & (means_m < table["ssa_high_m"])).sum() == 23

    trends = xr.load_dataset("out/trend.nc")
    assert trends["trend"].dims == ("latitude", "longitude")
    assert trends["trend"].weighted(np.cos(np.radians(trends["latitude"]))).mean().item() == trend
    assert ((trends["trend_error"] > 0) == maps["ssa"][0].notnull()).all()
    assert trends.attrs["reference_frame"] == maps.attrs["reference_frame"] == "relative"


@pytest.mark.parametrize(("method", "frame"), [("paper", "relative"), ("historical", "geocentric")])
def test_the_files_pass_a_cf_checker(command, sea, files, method, frame):
    seatri.fit(*sea, region=seatri.Region(), epoch="2004:2005", method=method, k=0).save("model")
    command("reconstruct", *files, "model=model", "period=2000", "output=out")
    assert "Permanent Service" in xr.load_dataset("out/reconstruction.nc").attrs["acknowledgement"]
    CheckSuite.load_all_available_checkers()
    command("series", *files, "model=model", "places=[1,2]", "report=false", "output=at")
    for file in ("out/reconstruction.nc", "out/trend.nc", "at/series.nc"):
        passed, crashed = ComplianceChecker.run_checker(
            file, ["cf:1.8"], 0, "strict", output_filename="cf.txt"
        )
        assert passed and not crashed, Path("cf.txt").read_text()
        assert xr.load_dataset(file).attrs["reference_frame"] == frame
    assert xr.load_dataset("out/trend.nc")["trend_error"].min() > 0


def test_a_sweep_shows_each_trend_with_its_interval(command, tmp_path):
    sea = small_sea(years=(1995, 2005))
    files = write_sea(tmp_path, *sea)
    seatri.fit(*sea, region=seatri.Region(), epoch="2005-06").save("model")
    printed = command("reconstruct", "-m", *files, "model=model", "period=2000-01,1995:2004", "output=out")
    assert "trend_mm_per_year 90%_low 90%_high" in " ".join(printed.out.split())
    assert pd.read_csv("out/children.csv")["trend_low_mm_per_year"].count() == 1
    assert Path("out/sweep.png").exists()


def test_a_period_of_only_empty_months_still_ends_well(command, sea, tmp_path):
    files = write_sea(tmp_path, without(sea[0], range(2, 11), "2000-03"), sea[1])
    seatri.fit(*sea, region=seatri.Region(), epoch=2005).save("model")
    command("reconstruct", *files[:2], "model=model", "period=2000-03", "output=out")
    assert summary("out")["metrics"] == {"months": 1, "empty_months": 1}


def test_the_errors_of_a_period_rest_on_the_whole_record_as_in_python(command, sea, files):
    model = seatri.fit(*sea, region=seatri.Region(), epoch="2004:2005", method="pooled", k=0)
    model.save("model")
    command("reconstruct", *files, "model=model", "period=2000-01", "output=out")
    written = xr.load_dataset("out/reconstruction.nc")["ssa_error"]
    np.testing.assert_allclose(written, model.predict(sea[0], "2000-01")["ssa_error"], atol=6e-5)
