import json
import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support.programs import stored_runs
from support.seas import small_sea, write_sea
from support.shared import DATA, needs_real_data

import seatri
from seatri import months as calendar
from seatri.io.grids import series
from seatri.study.topex import topex_a_correction_m

ANYWHERE = seatri.Region()


@pytest.fixture(scope="module")
def early_sea():
    return small_sea(years=(1994, 2000))


def corrected(altimetry):
    return seatri.correct_altimetry(altimetry, topex_a=True)


def test_the_correction_undoes_a_v_shaped_drift():
    correction_mm = 1000 * topex_a_correction_m(calendar.parse_months("period", "1993:2000"))
    slopes_mm_per_year = 12 * np.diff(correction_mm)
    np.testing.assert_allclose(slopes_mm_per_year[:30], 1)
    np.testing.assert_allclose(slopes_mm_per_year[31:73], -3)
    np.testing.assert_allclose(correction_mm[[0, 73]], [8.2083, 0.125], atol=1e-4)
    assert not correction_mm[74:].any()


@needs_real_data
def test_the_correction_agrees_with_the_shared_table(real_north_sea):
    table = pd.read_csv(DATA / "corrections" / "topex-a-correction.csv")
    change_mm = 1000 * (corrected(real_north_sea)[: len(table)] - real_north_sea)
    for extreme_mm in (change_mm.min(["latitude", "longitude"]), change_mm.max(["latitude", "longitude"])):
        np.testing.assert_allclose(extreme_mm, table["add_to_altimetry_mm"], atol=0.03)


def test_only_the_months_that_are_used_are_read(early_sea, monkeypatch):
    early_sea[1].to_netcdf("sla.nc")
    steps, original = [], series.read_values
    monkeypatch.setattr(series, "read_values", lambda *given: steps.extend(given[2]) or original(*given))
    raw = seatri.read_altimetry("sla.nc")
    part = pickle.loads(pickle.dumps(corrected(raw))).isel(time=[18, 3], latitude=4, longitude=[7, 2])
    assert not steps
    values_m = part.values
    assert sorted(steps) == [3, 18]
    change_mm = 1000 * (values_m - raw.isel(time=[18, 3], latitude=4, longitude=[7, 2]).values)
    np.testing.assert_allclose(change_mm, [[10.708] * 2, [9.458] * 2], atol=1e-3)


@pytest.mark.parametrize("netcdf_format", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_it_is_not_applied_twice(early_sea, netcdf_format):
    once = corrected(early_sea[1])
    once.to_netcdf("once.nc", format=netcdf_format)
    for altimetry in (once, once.sel(time="1995") * 1.0, seatri.read_altimetry("once.nc")):
        with pytest.raises(seatri.InputError, match="has this correction already"):
            corrected(altimetry)


def test_months_before_the_satellite_are_refused():
    with pytest.raises(seatri.InputError, match="before TOPEX's launch"):
        corrected(small_sea(years=(1990, 1994))[1])


@pytest.mark.parametrize(
    ("attributes", "warns"),
    [
        ({"title": "NASA-SSH Simple Gridded Sea Surface Height"}, True),
        ({"comment": "Monthly means. Corrected for the TOPEX-A drift."}, True),
        ({"history": "tpa_correction added to sla"}, True),
        ({"comment": "Not corrected for the TOPEX-A drift."}, False),
        ({"comment": "tpa_correction can be added to the gridded SLA."}, False),
        ({"summary": "TOPEX and Jason, corrected for tides."}, False),
    ],
)
def test_a_product_that_may_have_it_already_gets_a_warning(early_sea, attributes, warns, caplog):
    early_sea[1].to_dataset(name="sla").assign_attrs(attributes).to_netcdf("sla.nc")
    corrected(seatri.read_altimetry("sla.nc"))
    assert ("may be free of the drift already" in caplog.text) == warns


@pytest.mark.parametrize(
    ("attributes", "warns"),
    [
        ({"product_version": "vNov2024"}, True),
        ({"subset:datasetId": "cmems_obs-sl_glo_phy-ssh_my_allsat-l4-duacs-0.125deg_P1M-m_202411"}, True),
        ({"title": "DUACS vNov2024, cut to the North Sea"}, True),
        ({"product_version": "2.0"}, True),
        ({"product_version": "vDec2021"}, False),
        ({}, False),
    ],
)
def test_another_version_than_the_known_one_gets_a_warning(early_sea, attributes, warns, caplog):
    early_sea[1].to_dataset(name="sla").assign_attrs(attributes).to_netcdf("sla.nc")
    corrected(seatri.read_altimetry("sla.nc"))
    assert ("known only for DUACS vDec2021" in caplog.text) == warns


def test_a_model_records_it_and_is_scored_only_on_altimetry_like_its_own(early_sea):
    gauges, raw = early_sea
    fixed = corrected(raw)
    options = {"region": ANYWHERE, "epoch": 2000, "baseline": 1994, "k": 0}
    plain, model = (seatri.fit(gauges, altimetry, **options) for altimetry in (raw, fixed))
    assert (plain.corrections, model.corrections) == ([], ["topex_a"])
    maps = model.predict(gauges, 1996)
    assert maps.attrs["corrections"] == "topex_a"
    assert (maps["ssa"] - plain.predict(gauges, 1996)["ssa"]).mean() == pytest.approx(0.009667, abs=1e-5)
    for scored, other, message in ((model, raw, "this lacks it"), (plain, fixed, "trained without")):
        with pytest.raises(seatri.InputError, match=message):
            seatri.score(scored, gauges, other, 1996)
        with pytest.raises(seatri.InputError, match=message):
            seatri.log_model(scored, gauges=gauges, altimetry=other)


def test_every_command_takes_the_key(command, early_sea, tmp_path):
    files, key = [*write_sea(tmp_path, *early_sea), "region=custom"], "corrections.topex_a=true"
    command("train", *files, key, "epoch=2000", "k=0", "holdout_months=2", "output=out")
    command("evaluate", *files, key, "model=out/model", "period=1995")
    command("validate", *files, key, "epoch=2000", "k=0", "folds=2")
    assert [run.data.params["topex_a"] for run in stored_runs().values()] == ["WCRP (2018)"] * 3
    assert "Add corrections.topex_a=true" in command("evaluate", *files, "model=out/model", status=2).err
    for output, repeated in (("a", []), ("b", [key])):
        options = "model=out/model", "period=1995", "report=false", f"output={output}"
        command("reconstruct", *files, *repeated, *options)
    first, second = (xr.load_dataset(f"{output}/reconstruction.nc") for output in "ab")
    xr.testing.assert_equal(first, second)
    assert json.loads(first.attrs["model_inputs"])["topex_a"] == {"source": "WCRP (2018)"}


def test_a_sweep_neither_resumes_nor_compares_across_it(command, early_sea, tmp_path):
    options = [*write_sea(tmp_path, *early_sea), "region=custom", "epoch=2000", "baseline=2000", "k=0"]
    command("train", *options, "output=plain")
    printed = command("train", "-m", *options, "corrections.topex_a=false,true", "resume=true", "output=out")
    assert "their skills do not compare" in printed.out + printed.err
    refusal = command("reconstruct", *options[:3], "model=plain/model", "corrections.topex_a=true", status=2)
    assert "trained without corrections.topex_a" in refusal.err
