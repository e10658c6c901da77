"""Without a model, `series` trains one."""

from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
import yaml
from support.programs import client, stored_runs, summary

import seatri

TRAINING = ["region=custom", "region.box=[0,10,50,60]", "epoch=2004:2005", "k=0"]


def test_the_answers_are_those_of_train_and_then_series(command, files, quick_rates):
    training = [*files, *TRAINING, "method=historical", "region.exclude=[5,3:2001]"]
    question = ["places=3", "report=false"]
    command("series", *training, *question, "register=sea", "alias=best", "output=both")
    command("train", *training, "holdout_months=0", "output=trained")
    command("series", *files, *question, training[-1], "model=trained/model", "output=apart")
    both, apart = (xr.load_dataset(f"{folder}/series.nc") for folder in ("both", "apart"))
    xr.testing.assert_equal(both, apart)
    assert both["trend"].notnull().any()

    assert summary("both")["registered_uri"] == "models:/sea/1"
    assert seatri.load_model("models:/sea@best").sha256 == both.attrs["model_sha256"]
    assert seatri.load_model("both/model").sha256 == apart.attrs["model_sha256"]
    assert len(client().get_metric_history(summary("both")["run_id"], "annual_mean_m")) == 6


def test_a_repeat_trains_again_and_a_resumed_sweep_does_not(command, files, quick_rates):
    sweep = ["series", "-m", *files, *TRAINING[:2], "epoch=2004,2005", "k=0", "output=sweep"]
    command(*sweep)
    assert "exact repeat" not in command("series", "--config-name", "sweep/1/config.yaml", "output=again").err
    pd.testing.assert_frame_equal(pd.read_csv("again/rates.csv"), pd.read_csv("sweep/1/rates.csv"))
    command(*sweep, "resume=true")
    assert summary("sweep")["metrics"]["resumed_jobs"] == 2


def test_a_given_model_passes_over_the_keys_of_training(sea, files, default_store):
    seatri.fit(*sea, region=seatri.Region(), epoch="2004-06", k=0).save("model")
    data = dict(word.removeprefix("data.").split("=") for word in files[1:]) | {"variable": "sla"}
    config = seatri.Config(
        data=data, model="model", method="historical", epoch="2001", k=3, register="sea", report=False
    )
    result = seatri.series(config)
    assert result.model_uri is None and not client().search_registered_models()
    assert xr.load_dataset(result.folder / "series.nc").attrs["settings"] == "report=False"
    recorded = yaml.safe_load((result.folder / "config.yaml").read_text())
    assert not {"method", "epoch", "k", "register", "altimetry"} & {*recorded, *recorded["data"]}
    parameters = client().get_run(result.run_id).data.params
    assert (parameters["method"], parameters["epoch"]) == ("paper", "2004-06")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["places=99"], "no place to give a series for"),
        (["period=1800:1810"], "period"),
        (["drivers=index.csv"], "historical"),
        (["projections=absent.nc"], "absent.nc"),
        (["data.altimetry=null"], "series needs a model, or altimetry"),
        (["-m", "method=paper,pooled", "register=sea"], "no best model to register as sea"),
    ],
)
def test_bad_input_is_refused_before_the_training(command, files, monkeypatch, words, message):
    monkeypatch.delattr("seatri.workflows.running.training.fit_study")
    assert message in command("series", *files, *TRAINING, *words, "output=out", status=2).err
    assert not Path("out").exists() and not stored_runs()
