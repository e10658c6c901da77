import shutil
from pathlib import Path

import pytest
from support.programs import client, stored_runs, summary

import seatri
from seatri.workflows import train
from seatri.workflows.running import training

NEWER_THAN_THE_FIRST_RELEASE = ("warnings.txt", "methods.md", "references.bib")


def listing(folder):
    paths = (path.relative_to(folder) for path in Path(folder).rglob("*"))
    return sorted(
        str(path)
        for path in paths
        if not {".seatri", "model"} & set(path.parts[:-1]) and path.name != ".seatri"
    )


@pytest.fixture
def quick(files):
    return ["train", *files, "region=custom", "epoch=2003-06", "holdout_months=3"]


def test_a_second_run_cannot_write_into_a_folder_in_use(command, quick, monkeypatch):
    log_model, refusals = seatri.workflows.running.job.log_model, []

    def meet_another_run(*arguments):
        refusals.append(command(*quick, "k=3", "output=out", status=2).err)
        return log_model(*arguments)

    monkeypatch.setattr("seatri.workflows.running.job.log_model", meet_another_run)
    command(*quick, "k=1", "output=out", "register=sea")
    assert "in use by another run" in refusals[0] and "Error executing" not in refusals[0]
    assert seatri.load_model("models:/sea/1").k == seatri.load_model("out/model").k == 1
    assert len(stored_runs()) == 1


@pytest.mark.parametrize(
    ("name", "sweep"),
    [
        ("config.yaml", []),
        ("stations.csv", []),
        ("summary.json", []),
        ("multirun.yaml", ["-m", "k=1,2"]),
        ("children.csv", ["-m", "k=1,2"]),
    ],
)
def test_a_file_of_the_users_is_refused_before_the_work(command, quick, name, sweep):
    Path(name).write_text("mine")
    assert f"{name}, which seatri did not write" in command(*quick, *sweep, "output=.", status=2).err
    assert Path(name).read_text() == "mine"
    assert sorted(map(str, Path().iterdir())) == sorted([name, "mlflow.db"])
    assert not stored_runs()


def test_an_input_is_not_replaced_even_if_seatri_wrote_it(command, quick, sea):
    command(*quick, "output=out")
    sea[0]["height"].to_pandas().to_csv("wide.csv")
    own = ["data.gauges=wide.csv", "data.unit=m", "data.stations=out/stations.csv"]
    assert "its own input" in command(*quick, *own, "output=out", status=2).err


def test_a_reused_folder_keeps_nothing_stale_but_all_that_is_the_users(command, quick, files):
    command(*quick, "-m", "k=0,1,2", "output=out")
    Path("out/2/notes.txt").write_text("mine")
    command(*quick, "-m", "k=0", "holdout_months=0", "output=out")
    assert [name for name in listing("out") if name[0] in "12" or "hold" in name] == ["2", "2/notes.txt"]
    command(*quick, "output=out")
    Path("out/holdout.csv").write_text("edited")
    assert "changed since" in command(*quick, "output=out", status=2).err
    command("reconstruct", *files, "model=out/model", "period=2001-01", "output=out")
    left = {"2", "2/notes.txt", "holdout.csv", "model"}
    logged = {artifact.path for artifact in client().list_artifacts(summary("out")["run_id"])}
    assert set(listing("out")) == left | logged


def test_a_failed_run_leaves_the_earlier_results(command, quick, monkeypatch):
    command(*quick, "k=1", "output=out")
    before = summary("out"), listing("out")

    def fail(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(train, "summarise", fail)
    command(*quick, "k=2", "output=out", status=1)
    assert (summary("out"), listing("out"), seatri.load_model("out/model").k) == (*before, 1)


def test_a_file_that_appears_during_the_run_is_kept_and_so_are_the_results(command, quick, monkeypatch):
    fit = training.fit_study
    monkeypatch.setattr(
        training, "fit_study", lambda *given: (Path("out/config.yaml").write_text("mine"), fit(*given))[1]
    )
    assert "The results are in" in command(*quick, "output=out", status=2).err
    assert Path("out/config.yaml").read_text() == "mine"
    assert seatri.load_model(next(Path("out").glob("results-*/model"))).k == 2


def test_a_folder_of_the_first_release_can_be_reused(command, quick):
    command(*quick, "-m", "k=1,2", "output=swept")
    command(*quick, "output=single")
    as_written_by("0.1.0", ".")
    for folder in ("swept", "single"):
        command(*quick, "holdout_months=0", f"output={folder}")
        assert listing(folder) == [
            "config.yaml",
            "methods.md",
            "model",
            "references.bib",
            "stations.csv",
            "summary.json",
            "triangles.geojson",
            "triangles.png",
            "warnings.txt",
        ]


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def as_written_by(release, sweep):
    """Take from a sweep's folder what that release did not write."""
    shutil.rmtree(Path(sweep, ".seatri/jobs"), ignore_errors=True)
    if release == "0.1.0":
        for name in (".seatri", *NEWER_THAN_THE_FIRST_RELEASE):
            for newer in list(Path(sweep).rglob(name)):
                shutil.rmtree(newer) if newer.is_dir() else newer.unlink()


@pytest.mark.parametrize("release", ["0.1.0", "0.3.0", "this"])
def test_a_copied_or_renamed_job_is_never_cleared_away(command, quick, release):
    command(*quick, "-m", "k=0,1,2", "output=out")
    if release != "this":
        as_written_by(release, "out")
    copies = ["paper/best", "paper/0", "out/best", "out/7"]
    for copy in copies:
        shutil.copytree("out/0", copy)
    shutil.rmtree("out/2")
    Path("out/1").rename("out/2")
    before = [contents(folder) for folder in (*copies, "out/2")]
    for folder in ("paper", "out"):
        command(*quick, f"output={folder}")
    assert [contents(folder) for folder in (*copies, "out/2")] == before
    assert not Path("out/0").exists()


def test_a_sweep_replaces_its_own_jobs_but_no_copy_that_has_a_jobs_number(command, quick):
    command(*quick, "-m", "k=0", "output=out")
    shutil.copytree("out/0", "out/1")
    before = contents("out/1")
    assert "no sweep" in command(*quick, "-m", "k=1,2", "output=out", status=2).err
    assert contents("out/1") == before and seatri.load_model("out/0/model").k == 1


def test_a_sweep_that_breaks_off_removes_no_job_and_its_own_are_known(command, quick, monkeypatch):
    def fail(*_):
        raise OSError(28, "No space left on device")

    command(*quick, "-m", "k=0,1", "output=out")
    before = contents("out/1")
    with monkeypatch.context() as patch:
        patch.setattr("seatri.workflows.sweeps.parent.reused_runs", fail)
        command(*quick, "-m", "k=2", "output=out", status=1)
    assert contents("out/1") == before
    command(*quick, "output=out")
    assert not Path("out/0").exists() and not Path("out/1").exists()


@pytest.mark.parametrize("place", ["out/model", "out/model/variant", "out/model/data/seatri/variant"])
def test_a_model_that_the_user_saved_in_the_output_is_kept(command, quick, files, sea, place):
    command(*quick, "output=out")
    model = seatri.fit(*sea, region=seatri.Region(), epoch="2003-06", k=0)
    model.save(place)
    model.save("elsewhere")
    before = contents("out/model")
    assert "out/model" in command(*quick, "output=out", status=2).err
    command("reconstruct", *files, "model=elsewhere", "period=2001-01", "report=false", "output=out")
    assert contents("out/model") == before


def test_an_old_model_that_was_moved_into_a_model_of_the_first_release_is_kept(command, quick, files, sea):
    seatri.fit(*sea, region=seatri.Region(), epoch="2003-06", k=0).save("older")
    command(*quick, "output=out")
    as_written_by("0.1.0", "out")
    shutil.copytree("older", "out/model/variant")  # The copy keeps the dates.
    command(*quick, "output=out", status=2)
    command("reconstruct", *files, "model=older", "period=2001-01", "report=false", "output=out")
    assert seatri.load_model("out/model/variant").k == 0
