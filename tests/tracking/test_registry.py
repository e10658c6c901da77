import json
import re
import shlex
import subprocess
import sys
from contextlib import chdir
from pathlib import Path

import mlflow
import pytest
from support.programs import client, statuses, summary
from support.stores import plain_stations

import seatri
from seatri.tracking.registry import register


@pytest.mark.parametrize("sweep", [[], ["-m", "k=1,2"]])
def test_a_store_elsewhere_is_the_only_one_used(command, files, sweep):
    Path("far").mkdir()
    Path("mlflow.db").rename("far/runs.db")
    uri = "sqlite:///far/runs.db"
    command(
        "train",
        *sweep,
        *files,
        "region=custom",
        "register=sea",
        "alias=best",
        f"tracking.uri={uri}",
        "output=out",
    )
    for location in ("models:/sea/1", "models:/sea/latest", "models:/sea@best", summary("out")["model_uri"]):
        assert len(seatri.load_model(location, tracking_uri=uri).stations) == 10
    command("reconstruct", *files, "model=models:/sea/1", "period=2001", f"tracking.uri={uri}", "output=maps")
    assert sorted(map(str, Path().iterdir())) == ["far", "maps", "out"]
    assert not mlflow.is_tracking_uri_set()


def test_a_model_whose_upload_fails_is_not_registered(command, files, monkeypatch):
    train = ["train", *files, "region=custom", "register=sea", "alias=best"]
    command(*train, "k=1")

    def fill_the_disk(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("seatri.tracking.registry.put_folder", fill_the_disk)
    assert "Free some space" in command(*train, "k=2", "output=out", status=1).err
    assert len(client().search_model_versions()) == 1
    assert [seatri.load_model(location).k for location in ("models:/sea@best", "out/model")] == [1, 2]
    assert sorted(statuses().values()) == ["FAILED", "FINISHED"]


def test_a_run_its_model_and_its_version_describe_themselves(command, files):
    command("train", *files, "region=custom", "epoch=2003-06", "holdout_months=3", "register=sea")
    version = client().get_model_version("sea", "1")
    run = client().get_run(version.run_id)
    skill = run.data.metrics["holdout_skill_percent"]
    digests = {each.tags[0].value: each.dataset.digest for each in run.inputs.dataset_inputs}
    assert digests == {role: run.data.params[f"{role}_sha256"][:12] for role in ("gauges", "altimetry")}
    assert f"On 3 held-out months it removes {skill:.2f}%" in run.data.tags["mlflow.note.content"]
    (model,) = client().search_logged_models(["1"])
    assert model.name == "paper k=2 epoch=2003-06"
    assert {metric.key: metric.value for metric in model.metrics} == run.data.metrics
    assert version.description.startswith(f"Skill {skill:.2f}%, paper k=2 epoch=2003-06.")
    assert version.tags["load"].startswith('seatri.load_model("models:/sea/1", tracking_uri=')
    assert version.tags["load"] in version.description
    assert plain_stations(f"runs:/{version.run_id}/model", MLFLOW_TRACKING_URI="sqlite:///mlflow.db") == 10


def test_a_second_name_does_not_hide_the_first(run):
    model_uri = run.store.client.get_run(run.id).data.tags["seatri.model_uri"]
    register(run, model_uri, "bay", None, {})
    model = run.store.client.get_logged_model(model_uri.removeprefix("models:/"))
    assert [each["name"] for each in json.loads(model.tags["mlflow.modelVersions"])] == ["sea", "bay"]


def test_the_lines_that_load_a_version_work_in_another_folder_after_a_move(command, files):
    Path("first").mkdir()
    Path("mlflow.db").rename("first/mlflow.db")
    with chdir("first"):
        command("train", *files, "region=custom", "epoch=2003-06", "holdout_months=0", "register=sea")
    Path("first").rename("Ann's store")
    with chdir("Ann's store"):
        command("models")
        version = client().get_model_version("sea", "1")
    in_python, in_shell, in_mlflow = re.findall(r"```\w+\n(.*?)\n```", version.description, re.DOTALL)
    assert version.tags["load"] in in_python
    command(*shlex.split(in_shell)[1:], "period=2001", "report=false", "output=maps")
    assert summary("maps")["metrics"]["months"] == 12
    program = f"{in_python}\nassert model.k == 2\n{in_mlflow}\nassert model.get_raw_model().k == 2"
    subprocess.run([sys.executable, "-c", program], check=True)
    assert not Path("mlflow.db").exists()
