import shlex
from pathlib import Path

import pytest
import yaml
from support.programs import stored_runs

import seatri
from seatri.cli.request import read_request

STUDY = """
data:
  gauges: gauges.zip
  altimetry: sla.nc
corrections.gia: gia.txt
region: {name: bay, box: [0, 10, 50, 60], exclude: [3]}
k: 3
baseline: 2000:2005
places: [7]
register: sea
"""


def config_of(command, *words, text=STUDY, encoding="utf-8", **options):
    Path("seatri.yaml").write_text(text, encoding=encoding)
    return read_request(command, words, **options).jobs[0]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_file_implies_its_groups(encoding):
    config = config_of("train", encoding=encoding)
    assert (config.data.name, config.data.gauges, config.corrections.gia) == (
        "files",
        "gauges.zip",
        "gia.txt",
    )
    assert (config.region.name, config.region.stations, config.k) == ("bay", None, 3)


def test_the_command_line_and_its_experiment_go_first():
    config = config_of("train", "k=0", "corrections.gia=null", "data=files", "region=baltic")
    assert (config.k, config.corrections.gia, config.data.altimetry) == (0, None, "sla.nc")
    assert (config.region.name, config.region.box, list(config.region.exclude)) == ("baltic", None, ["3"])
    assert config_of("train", "data=demo").synthetic
    assert config_of("paper", "experiment=quality").baseline == "1993-01:2015-12"
    assert config_of("train", text="region: baltic\nregion.exclude: [3]").region.name == "baltic"


def test_exclusions_are_written_as_on_the_command_line():
    config = config_of("train", text="region.exclude: [7,80:2014-12:,20::1950, 22:2019:]")
    assert config.region.exclude == ("7", "80:2014-12:", "20::1950", "22:2019:")
    assert config_of("train", "region.exclude=24").region.exclude == ("24",)


def test_series_registers_its_model_only_if_the_command_line_asks():
    assert config_of("train").register == "sea"
    assert config_of("series").register is None
    assert config_of("series", "register=other").register == "other"


def test_unread_keys_are_passed_over_quietly(caplog):
    config = config_of("reconstruct", "model=model")
    assert (config.k, config.register, config.places, config.data.gauges) == (None, None, None, "gauges.zip")
    assert config_of("demo").synthetic and config_of("train", text="").synthetic
    assert "WARNING" not in caplog.text


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("data:\n  guages: a", "data.guages is not a key. Did you mean data.gauges"),
        ("k: 1\nk: 2", "duplicate key"),
        ("k: [1", "not valid YAML.*line 1"),
        ("region.stations: [7, 057]", "line 1: YAML would read 057 as the number 47"),
        ("k=1", "key: value"),
        ("- k", "key: value"),
        ("7", "key: value"),
    ],
)
def test_a_faulty_file_is_named(text, words):
    with pytest.raises(seatri.InputError, match=f"^seatri.yaml.*{words}"):
        config_of("train", text=text)


def test_a_sweep_says_so_and_repeats_ignore_the_file(command, files):
    study = dict(each.split("=") for each in files[1:])
    study |= {"region": "custom", "epoch": "2005-06", "holdout_months": 0, "tracking": {"experiment": "mine"}}
    Path("seatri.yaml").write_text(yaml.safe_dump(study))
    assert "Starting from seatri.yaml" in command("train", "-m", "k=0,1", "workers=1", "output=out").err
    assert {run.data.params["epoch"] for run in stored_runs().values() if "k" in run.data.params} == {
        "2005-06"
    }

    Path("seatri.yaml").write_text("region.exclude: [3]\nmethod: pooled")
    assert "seatri.yaml" not in command("train", "--config-name", "out/1/config.yaml", "output=again").err
    printed = command("models", "model=out/1/model").out
    (line,) = (each for each in printed.splitlines() if each.startswith("  seatri train"))
    command(*shlex.split(line)[1:], "output=printed")
    for folder in ("again", "printed"):
        model = seatri.load_model(f"{folder}/model")
        assert model.method == "paper" and "3" in model.stations
