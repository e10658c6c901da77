from pathlib import Path

import mlflow
import pytest
from support.programs import client, statuses, summary

import seatri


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
