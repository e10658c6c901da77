import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml
from support.programs import client, summary
from support.seas import without, write_sea

import seatri
from seatri.study.corrections import corrections_of
from seatri.workflows.running.plan import input_parameters

QUICK = ["region=custom", "epoch=2003-06", "holdout_months=6", "output=out"]


def test_finished_jobs_are_skipped_ranked_and_keep_their_files(command, files):
    command("train", "-m", *files, *QUICK, "k=0,inf")
    before = pd.read_csv("out/children.csv", index_col="name")
    printed = command("train", "-m", *files, *QUICK, "k=0,inf,1", "resume=true", "register=sea")
    after = pd.read_csv("out/children.csv", index_col="name")
    assert after.index.tolist() == ["k=0", "k=inf", "k=1"] and sorted(after["rank"]) == [1, 2, 3]
    assert after["run_id"][:2].equals(before["run_id"]) and "Skipped k=inf" in printed.err
    assert summary("out")["metrics"] == {"jobs": 3, "finished_jobs": 3, "resumed_jobs": 2}
    assert [summary(f"out/{job}")["run_id"] for job in range(3)] == after["run_id"].tolist()
    assert client().get_model_version("sea", 1).run_id == after["run_id"][after["rank"].idxmin()]


def test_only_the_same_content_and_config_are_resumed(command, sea, tmp_path, monkeypatch):
    def resumed(files, *options):
        command("train", "-m", *files, *QUICK, "k=1", "resume=true", *options)
        return summary("out")["metrics"]["resumed_jobs"]

    Path("first").mkdir()
    files = write_sea(tmp_path / "first", *sea)
    command("train", *files, *QUICK, "k=1")
    shutil.copytree("first", "moved")
    assert resumed([each.replace("/first/", "/moved/") for each in files]) == 1
    assert resumed(files, "region.min_coverage=0.5") == 0
    assert resumed(write_sea(tmp_path / "moved", without(sea[0], [2], "2000-01"), sea[1])) == 0
    monkeypatch.setattr("seatri.workflows.running.record.__version__", "99")
    assert resumed(files) == 0


def test_a_folder_that_holds_another_model_is_not_resumed(command, files):
    for k in (0, 2):
        command("train", *files, *QUICK[:3], f"k={k}", "output=trained")
        command(
            "reconstruct", "-m", *files, "model=trained/model", "period=2001-01", "resume=true", "output=maps"
        )
        assert summary("maps")["metrics"]["resumed_jobs"] == 0


def test_a_job_whose_model_was_deleted_runs_again(command, files):
    sweep = ["train", "-m", *files, *QUICK, "k=0,inf", "resume=true"]
    command(*sweep)
    client().delete_logged_model(summary("out")["model_uri"].removeprefix("models:/"))
    assert "runs again, because its model" in command(*sweep, "register=sea").err
    assert summary("out")["metrics"]["resumed_jobs"] == 1
    assert seatri.load_model("models:/sea/1").description["epoch"] == "2003-06"


def resumes(command, job, *options):
    command(job, "-m", *options, "resume=true", "output=out")
    return summary("out")["metrics"]["resumed_jobs"] == 1


def repeat_warnings(command, job, *options):
    return command(job, "--config-name", "first.yaml", *options, "output=again").err


@pytest.mark.parametrize(
    ("job", "gauges"), [("series", "own"), ("reconstruct", "own/*.csv"), ("train", "[own/9.csv,own/[1-8]*]")]
)
def test_a_renamed_gauge_file_is_noticed_and_a_moved_folder_is_not(command, sea, files, job, gauges):
    Path("own").mkdir()
    for station in "123456789":
        table = sea[0].sel(station=station).to_dataframe()[["longitude", "latitude", "height"]]
        table.rename(columns={"height": "height_m"}).to_csv(f"own/{station}.csv")
    seatri.fit(*sea, region=seatri.Region(), epoch="2003-06", k=0).save("model")
    options = ["data=files", "model=model", "period=2001-01", "report=false"]
    if job == "train":
        options = ["data=files", files[2], "region=custom", "epoch=2003-06", "holdout_months=0"]
    assert not resumes(command, job, *options, f"data.gauges={gauges}")
    shutil.copy("out/0/config.yaml", "first.yaml")

    Path("own").rename("moved")
    moved = f"data.gauges={gauges.replace('own', 'moved')}"
    assert resumes(command, job, *options, moved)
    assert "no exact repeat" not in repeat_warnings(command, job, moved)

    Path("moved/1.csv").rename("moved/1b.csv")  # The files keep their order, and so their checksum.
    assert not resumes(command, job, *options, moved)
    assert "a file of the input gauges was renamed" in repeat_warnings(command, job, moved)

    Path("moved/1b.csv").rename("moved/1.csv")
    config = yaml.safe_load(Path("first.yaml").read_text())
    config["recorded"] = [entry for entry in config["recorded"] if "_names=" not in entry]
    Path("first.yaml").write_text(yaml.safe_dump(config))  # Earlier releases recorded no names.
    assert "no exact repeat" not in repeat_warnings(command, job, moved)


def test_the_name_of_an_archive_or_of_a_dated_grid_means_nothing(command, sea, tmp_path):
    files = write_sea(tmp_path, *sea)
    assert not resumes(command, "train", *files, *QUICK[:3])
    shutil.copy("out/0/config.yaml", "first.yaml")
    Path("gauges.zip").rename("psmsl.zip")
    Path("sla.nc").rename("duacs.nc")
    renamed = ["data.gauges=psmsl.zip", "data.altimetry=duacs.nc"]
    assert resumes(command, "train", "data=files", *renamed, *QUICK[:3])
    assert "no exact repeat" not in repeat_warnings(command, "train", *renamed)


def test_a_file_that_names_its_places_may_move_but_not_be_renamed(command, sea, files):
    seatri.fit(*sea, region=seatri.Region(), epoch="2003-06", k=0).save("model")
    Path("moved").mkdir()
    for name in ("bay.json", "moved/bay.json", "cape.json"):
        Path(name).write_text(json.dumps({"type": "Point", "coordinates": [4, 55]}))
    options = [*files, "model=model", "period=2001"]
    assert not resumes(command, "series", *options, "places=bay.json")
    shutil.copy("out/0/config.yaml", "first.yaml")
    assert resumes(command, "series", *options, "places=moved/bay.json")
    assert not resumes(command, "series", *options, "places=cape.json")
    assert "input places was renamed" in repeat_warnings(command, "series", "places=cape.json")


def test_a_grid_that_is_dated_by_its_name_is_known_by_that_name(sea):
    def checksums():
        corrected = seatri.correct_gauges(sea[0], dac="dac")
        return input_parameters(corrections_of(corrected))

    Path("dac").mkdir()
    axes = {"latitude": np.arange(48.0, 63), "longitude": np.arange(-2.0, 13)}
    grid = xr.DataArray(np.zeros((15, 15)), axes, name="dac", attrs={"units": "m"})
    for day in range(18262, 18293):  # January 2000, in days since 1950.
        for hour in ("00", "06", "12", "18"):
            grid.to_netcdf(f"dac/dac_dif_{day}_{hour}.nc")
    before = checksums()
    Path("dac/dac_dif_18292_18.nc").rename("dac/dac_dif_18293_00.nc")
    assert [key for key, value in checksums().items() if value != before[key]] == ["dac_names_sha256"]
