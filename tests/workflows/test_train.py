import hashlib
import json
import os
import subprocess
import sys
from pathlib import Path

import mlflow.pyfunc
import pandas as pd
import pytest
import xarray as xr
import yaml
from support.programs import client, stored_runs, summary
from support.shared import BASELINE, REAL_FILES, needs_real_data

import seatri


def test_a_run_holds_its_parameters_metrics_config_checksums_and_model(command, files):
    command(
        "train", *files, "region=custom", "epoch=2003-06", "k=inf", "register=sea", "alias=best", "output=out"
    )
    written, (run,) = summary("out"), stored_runs().values()
    assert (run.info.run_id, run.info.status) == (written["run_id"], "FINISHED")
    assert run.data.metrics == written["metrics"]
    assert written["metrics"]["cost_cm2"] < written["metrics"]["delaunay_cost_cm2"]
    assert (run.data.params["k"], run.data.params["epoch"]) == ("inf", "2003-06")
    for role, override in zip(("gauges", "altimetry"), files[1:], strict=True):
        content = Path(override.partition("=")[2]).read_bytes()
        assert run.data.params[f"{role}_sha256"] == hashlib.sha256(content).hexdigest()
    logged = {artifact.path for artifact in client().list_artifacts(run.info.run_id)}
    assert logged >= {"config.yaml", "summary.json", "triangles.geojson", "triangles.png"}
    assert yaml.safe_load(Path("out/config.yaml").read_text())["region"]["name"] == "custom"
    assert (
        len(json.loads(Path("out/triangles.geojson").read_text())["features"])
        == written["metrics"]["triangles"]
    )
    for location in (
        "out/model",
        written["model_uri"],
        "models:/sea@best",
        "models:/sea/1",
        f"runs:/{run.info.run_id}/model",
    ):
        assert seatri.load_model(location, tracking_uri="sqlite:///mlflow.db").description["k"] == "inf"


def test_mlflow_finds_the_default_store_and_telemetry_is_off(command, files):
    command("train", *files, "region=custom", "register=sea", "alias=best")
    program = """
import seatri.tracking, mlflow, mlflow.telemetry
model = mlflow.pyfunc.load_model("models:/sea@best")
assert len(model.predict(model.input_example)) > 200
assert mlflow.telemetry.get_telemetry_client() is None
"""
    # MLflow also keeps quiet when it sees the variables of a test or of CI.
    environment = {name: os.environ[name] for name in ("PATH", "HOME", "PYTHONPATH") if name in os.environ}
    subprocess.run([sys.executable, "-c", program], check=True, env=environment)


def test_held_out_months_exclude_the_epoch(command, files):
    command("train", *files, "region=custom", "epoch=2003", "period=2002-07:2003-06", "output=out")
    scores = pd.read_csv("out/holdout.csv")
    assert scores["time"].tolist() == [f"2002-{month:02d}" for month in range(7, 13)]
    skill = 100 * (1 - scores["variance_cm2"].mean() / scores["delaunay_variance_cm2"].mean())
    assert summary("out")["metrics"]["holdout_skill_percent"] == pytest.approx(skill)


def test_a_time_limit_is_reported_with_its_gap(command, files):
    printed = command("train", *files, "region=custom", "epoch=2003-06", "time_limit_seconds=0", "output=out")
    assert "unproven" in printed.err
    assert summary("out")["metrics"]["proven_optimal"] == 0 < summary("out")["metrics"]["optimality_gap"]


def test_a_folder_of_the_users_is_not_replaced(command, files):
    Path("out/model").mkdir(parents=True)
    Path("out/model/notes.txt").write_text("mine")
    assert "seatri did not write" in command("train", *files, "region=custom", "output=out", status=2).err
    assert Path("out/model/notes.txt").read_text() == "mine"


@needs_real_data
def test_the_real_north_sea_from_training_to_maps(command):
    command(
        "train",
        *REAL_FILES,
        f"baseline={BASELINE}",
        "epoch=2015-06",
        "register=ns",
        "alias=champion",
        "output=a",
    )
    assert summary("a")["metrics"]["cost_cm2"] == pytest.approx(32595.4687, rel=1e-6)
    command("reconstruct", *REAL_FILES[:2], "model=models:/ns@champion", "period=1965-01:1992-12", "output=b")
    assert (summary("b")["metrics"]["months"], summary("b")["metrics"]["empty_months"]) == (336, 0)


def test_every_method_sweeps_registers_and_loads(command, files):
    methods = "method=paper,similar,pooled,calibrated"
    command("train", "-m", *files, "region=custom", "epoch=2004:2005", methods, "register=sea", "alias=best")
    assert seatri.load_model("models:/sea@best", tracking_uri="sqlite:///mlflow.db").method == "calibrated"
    assert stored_runs()["method=calibrated"].data.params.keys() >= {"k", "ridge", "reach_km"}


def test_station_names_of_a_csv_file_stay_text(command, sea, files, real_figures):
    names = ['=HYPERLINK("x")', 'The "Old" Pier, $5 $^', "-1+2", *"defghij"]
    table = sea[0].assign_coords(name=("station", names)).to_dataframe().reset_index()
    table.drop(columns="flagged").to_csv("gauges.csv", index=False)
    command("train", *files, "data.gauges=gauges.csv", "data.unit=m", "region=custom", "output=out")
    assert pd.read_csv("out/stations.csv")["name"][:3].tolist() == [f"'{names[0]}", names[1], "'-1+2"]
    features = json.loads(Path("out/triangles.geojson").read_text())["features"]
    assert {name for feature in features for name in feature["properties"]["names"]} == set(names)


def test_corrections_travel_with_the_model(command, sea, files):
    (1010 + 50 * sea[1].fillna(0)).rename("slp").assign_attrs(units="hPa").to_netcdf("slp.nc")
    swept = command("train", "-m", *files, "region=custom", "k=1,2", "holdout_months=0")
    assert swept.err.count("feel air pressure") == 1
    command("train", *files, "region=custom", "corrections.pressure=slp.nc", "output=out")
    assert "these lack it" in command("reconstruct", *files, "model=out/model", status=2).err
    command(
        "reconstruct", *files, "model=out/model", "corrections.pressure=slp.nc", "period=2001", "output=maps"
    )
    assert xr.load_dataset("maps/reconstruction.nc").attrs["corrections"] == "pressure"
    loaded = mlflow.pyfunc.load_model("out/model")
    with pytest.raises(seatri.InputError, match="params="):
        loaded.predict(loaded.input_example)
    assert len(loaded.predict(loaded.input_example, params={"corrections": "pressure"})) > 200


def test_the_limit_on_k_is_refused_before_any_grid_is_read(command, files, monkeypatch):
    monkeypatch.setattr("seatri.triangulation.candidates.MOST_POINTS_AT_ANY_ORDER", 5)
    monkeypatch.setattr("seatri.study.study.build_network", None)
    assert "k=inf is beyond the limit" in command("train", *files, "region=custom", "k=inf", status=2).err
