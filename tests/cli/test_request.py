import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from hydra.types import RunMode
from omegaconf import OmegaConf
from support.programs import stored_runs, summary

from seatri.cli.compose import start_hydra
from seatri.cli.request import read_request


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("train epoch=1950-06", "epoch=1950-06 reaches outside sla.nc, which covers 2000-01:2005-12"),
        ("train epoch=2003.10", "epoch=2003.10 is not a month"),
        ("train k=-1", "k=-1 is not an order"),
        ("train k=1,2", "k=1,2 lists several values. Add -m"),
        ("train epoch=2001,2002", "epoch=2001,2002 lists several values. Add -m"),
        ("train -m k=1,-2", "k=-2 is not an order"),
        ("train -m epoch=1950,1951", "epoch=1950 reaches outside"),
        ("train -m k=1,2 method=pooled register=a", "register=a needs held-out months"),
        ("train epoc=2003", "epoc is not a key. Did you mean epoch?"),
        ("train +region.bx=1", "Did you mean region.box?"),
        ("train gauges=x.zip", "Did you mean data.gauges?"),
        ("train data.seed=1", "Add data=demo"),
        ("train region=atlantis", "region=atlantis is unknown. Use one of baltic"),
        ("train region.stations=[1,2,77]", "no station 77"),
        ("train region.box=[1,2", "Cannot read region.box=[1,2"),
        ("train method=best", "method=best is unknown"),
        ("train alias=champion", "Add register=NAME"),
        ("train register=a/b", "register=a/b is not a model name"),
        ("train register=a alias=latest", "alias=latest is not allowed"),
        ("train data.gauges=absent.zip", "absent.zip does not exist"),
        ("train data.altimetry=null", "data.altimetry is not set"),
        ("train tracking.uri=./mlruns", "not a database or a server"),
        ("train output=${nowhere}", "nowhere"),
        ("train tracking=3", "tracking"),
        ("train --epoch 2003", "Options are written key=value"),
        ("train epoch", "'epoch' is not an option"),
        ("trian", "'trian' is not a command"),
        ("reconstruct", "model is not set"),
        ("reconstruct model=absent", "absent is not a seatri model"),
        ("reconstruct model=models:/absent@champion", "has no registered model"),
        ("evaluate pairs=some", "pairs=some is unknown"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_no_run_or_file(command, files, words, message):
    name, *options = words.split()
    region = [] if name == "reconstruct" or "region=" in words else ["region=custom"]
    (line,) = command(name, *files, *region, *options, status=2).err.splitlines()
    assert message in line
    assert not stored_runs()
    assert [path.name for path in Path().iterdir()] == ["mlflow.db"]


def test_an_unknown_alias_is_answered_with_the_known_ones(command, files):
    command("train", *files, "region=custom", "register=sea", "alias=best")
    assert "has models:/sea@best" in command("reconstruct", *files, "model=models:/sea@worst", status=2).err
    assert len(stored_runs()) == 1


def test_paths_need_no_quotes_for_hydra(command, files):
    folder = Path("Måløy's data (copy), v=2 [new]")
    shutil.copytree(Path(files[1].partition("=")[2]).parent, folder)
    paths = [f"data.gauges={folder}/gauges.zip", f"data.altimetry={folder}/sla.nc", f"output={folder}/out"]
    command("train", "data=files", *paths, "region=custom", f"tracking.uri=sqlite:///{folder}/runs.db")
    assert summary(folder / "out")["metrics"]["stations"] == 10


def test_a_config_folder_adds_a_region_and_an_experiment(command, files):
    for name, text in {
        "region/bay.yaml": "box: [0, 7, 50, 57]",
        "experiment/mine.yaml": "# @package _global_\ndefaults: [override /region: bay]\nk: 1",
    }.items():
        Path("own", name).parent.mkdir(parents=True)
        Path("own", name).write_text(text)
    command(
        "train", "--config-dir", "own", *files, "experiment=mine", "epoch=2002-02", "region.min_coverage=0.5"
    )
    assert stored_runs()["train bay paper k=1 epoch=2002-02"].data.metrics["stations"] == 5


def test_a_key_that_the_command_ignores_is_pointed_out(command):
    assert "k has no effect on reconstruct" in command("reconstruct", "k=3", "--cfg").err


@pytest.mark.parametrize("words", [["--help"], ["train", "--help"], ["train", "epoc=1"], ["train", "k=-1"]])
def test_help_and_mistakes_wait_for_no_heavy_library(words):
    program = f"""
import sys
from seatri.cli.main import main
main({words})
assert not {{"mlflow", "pandas", "scipy", "matplotlib"}} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", program], check=True, capture_output=True)


def test_a_sweeps_configs_are_those_that_hydra_composes_one_by_one():
    words = ["k=1,inf", "region=baltic,custom", "region.exclude=[7],null", "hydra.job.name=mine"]
    request = read_request("train", words, sweeping=True)
    for k, region, excluded in [("inf", "baltic", "null"), ("inf", "custom", "[7]")]:
        own = [f"k={k}", f"region={region}", f"region.exclude={excluded}", words[-1]]
        varied = request.loader.load_configuration("config", own, RunMode.RUN)
        assert OmegaConf.to_container(varied) == OmegaConf.to_container(
            start_hydra([])[1].load_configuration("config", own, RunMode.RUN)
        )
