"""What a result records of its model, its inputs and its settings, and repeating it from that."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml
from support.programs import client, summary
from support.seas import small_sea, without, write_sea
from support.shared import DATA, needs_real_data

import seatri
from seatri.study.corrections import corrections_of


def test_a_repeat_keeps_its_model_when_the_alias_moves_and_warns_of_other_inputs(
    command, sea, files, tmp_path
):
    train = ["train", *files, "region=custom", "holdout_months=0", "register=sea", "alias=best"]
    command(*train, "epoch=2003-06", "k=0")
    command("reconstruct", *files, "model=models:/sea@best", "period=2000:2001", "report=false", "output=a")
    command(*train, "epoch=2004-06", "k=inf")
    repeat = ["reconstruct", "--config-name", "a/config.yaml", "output=b"]
    assert "repeat" not in command(*repeat).err and summary("a")["metrics"] == summary("b")["metrics"]
    attributes = xr.load_dataset("a/trend.nc").attrs
    assert (attributes["model"], attributes["model_requested"]) == ("models:/sea/1", "models:/sea@best")
    assert attributes["model_sha256"] == seatri.load_model("models:/sea/1").sha256

    changed = write_sea(tmp_path, without(sea[0], [2], "2000-01"), sea[1])
    warnings = command(*repeat, "model=models:/sea@best", changed[1]).err
    assert "the input model (models:/sea/2) is not that" in warnings
    assert "the input gauges (gauges.zip) is not that" in warnings


def test_a_result_records_what_shaped_it_and_nothing_else(command, tmp_path):
    sea = small_sea(years=(2000, 2010))
    gauges = without(sea[0], range(1, 10), "2000")
    files = write_sea(tmp_path, gauges, sea[1])
    Path("gia.csv").write_text("id,rate_mm_per_year\n" + "".join(f"{id_},0.5\n" for id_ in range(1, 11)))
    learning = ["region=custom", "region.box=[0,10,50,60]", "method=pooled", "k=0", "epoch=2005"]
    command("train", *files, *learning, "corrections.gia=gia.csv", "holdout_months=0", "output=trained")
    applying = ["model=trained/model", "period=2000:2010", "region.exclude=[3]", "output=out"]
    printed = command("reconstruct", *files, *applying).out

    config = yaml.safe_load(Path("out/config.yaml").read_text())
    assert config["region"] == {"exclude": ["3"]} and "altimetry" not in config["data"]
    assert not config.keys() & {"method", "k", "epoch", "baseline", "holdout_months", "fetch", "ui"}
    assert xr.load_dataset("out/reconstruction.nc").attrs["excluded"] == "3"
    run = client().get_run(summary("out")["run_id"])
    assert run.info.run_name.startswith("reconstruct custom [0,10,50,60] pooled 2001-01:2010-12 without 3")
    assert (run.data.params["region.exclude"], run.data.params["frame"]) == ("[3]", "relative, less GIA")
    assert "From 2001-01 to 2010-12 the area mean has a trend" in printed

    page = Path("out/report.html").read_text()
    assert "<th>Excluded</th><td>3</td>" in page and "The trend of 2001-01 to 2010-12 is" in page
    assert "feel air pressure" in page.partition("Warnings of the training")[2]
    assert "GIA model: gia.csv" in page

    curve = {
        point.step: point.value for point in client().get_metric_history(run.info.run_id, "annual_mean_m")
    }
    means_m = pd.read_csv("out/area_mean.csv")["ssa_m"]
    assert curve == pytest.approx(means_m.groupby(2000 + means_m.index // 12).mean().loc[2001:].to_dict())


def test_every_job_of_a_sweep_keeps_the_warnings_of_the_inputs_that_it_shares(command, sea, tmp_path):
    jump_m = xr.DataArray(np.outer(np.arange(72) >= 30, np.arange(10) == 4) * 0.9, dims=("time", "station"))
    gauges = without(sea[0].assign(height=sea[0]["height"] + jump_m), range(1, 11), "2003-02")
    files = write_sea(tmp_path, gauges, sea[1])
    command(
        "train", "-m", *files, "region=custom", "epoch=2003,2004", "k=0", "holdout_months=0", "output=out"
    )
    first, second = (
        json.dumps(seatri.load_model(f"out/{job}/model").description["warnings"]) for job in "01"
    )
    assert "datum jumps" in first and "datum jumps" in second
    assert "in 2003-02; left out" in first and "2003-02" not in second


@needs_real_data
@pytest.mark.parametrize(
    ("kind", "pattern", "producer"),
    [
        ("gia", "drsl250*", "Peltier"),
        ("gia", "dsea*", "ICE-6G_C"),
        ("land_motion", "GPS_VLM*", "Nevada Geodetic Laboratory"),
        ("land_motion", "vertical_velocities*", "SONEL"),
    ],
)
def test_the_producers_of_rates_are_credited(real_gauges, kind, pattern, producer):
    gauges = real_gauges.sel(station=["1", "7", "20"])
    corrected = seatri.correct_gauges(gauges, **{kind: next((DATA / "corrections").glob(pattern))})
    assert producer in corrections_of(corrected)[kind]["credit"]


@pytest.mark.parametrize(
    ("job", "file", "name"), [("reconstruct", "reconstruction.nc", "ssa"), ("series", "series.nc", "height")]
)
def test_the_seed_chooses_the_ensemble_and_is_recorded(command, files, historical_folder, job, file, name):
    options = [f"model={historical_folder}", "period=2001", "members=2", "report=false"]
    for seed in (0, 1):
        command(job, *files, *options, f"seed={seed}", f"output={seed}")
    first, second = (xr.load_dataset(f"{seed}/{file}") for seed in (0, 1))
    np.testing.assert_allclose(first[name], second[name], atol=1e-6)
    assert abs(first[f"{name}_members"] - second[f"{name}_members"]).max() > 1e-3
    assert "seed=1" in second.attrs["settings"]


@pytest.fixture(scope="module")
def historical_folder(sea, tmp_path_factory):
    folder = tmp_path_factory.mktemp("historical") / "model"
    seatri.fit(*sea, region=seatri.Region(), method="historical", epoch="2004:2005", k=0).save(folder)
    return folder
