"""Repeating a training from its config.yaml, or by the command that `seatri models` prints."""

import shlex
import shutil
from pathlib import Path

import pytest
import yaml
from support.programs import client, summary

import seatri

REGISTERING = ["register=sea", "alias=best"]


def registry():
    """The number of versions, and the one that holds the alias."""
    return len(client().search_model_versions()), int(
        client().get_model_version_by_alias("sea", "best").version
    )


def scored(folder):
    result = summary(folder)
    return client().get_run(result["run_id"]).data.params["holdout"], result["metrics"][
        "holdout_skill_percent"
    ]


def edit(path, change):
    config = yaml.safe_load(Path(path).read_text())
    Path(path).write_text(yaml.safe_dump(change(config)))


@pytest.mark.parametrize(
    "swept",
    [
        ["epoch=2001,2004-10", "holdout_months=7"],
        ["epoch=2001,2004-10", "period=2001-07:2002-03"],
        ["epoch=2004-10", "corrections.gia=null,gia.csv", "holdout_months=7"],
        ["epoch=2004-10", "corrections.gia=gia.csv,null", "holdout_months=7"],
        ["baseline=2000:2002,2003:2005", "epoch=2003-06", "holdout_months=7"],
        ["method=pooled,paper", "baseline=2003:2005", "holdout_months=7"],
    ],
    ids=" ".join,
)
def test_a_job_is_repeated_on_the_test_of_its_sweep_and_is_not_registered(command, files, swept):
    Path("gia.csv").write_text("id,rate_mm_per_year\n" + "".join(f"{id_},{id_}\n" for id_ in range(1, 11)))
    command("train", "-m", *files, "region=custom", "k=1", *swept, *REGISTERING, "resume=true", "output=out")
    printed = command("train", "--config-name", "out/1/config.yaml", "output=again")
    assert scored("again") == scored("out/1") and registry() == (1, 1)
    assert "do not compare" not in printed.err and "resume" not in printed.err

    (line,) = [
        line for line in command("models", "model=out/1/model").out.splitlines() if "seatri train" in line
    ]
    command(*shlex.split(line)[1:], "output=described")
    assert scored("described") == scored("out/1") and registry() == (1, 1)


def test_a_job_is_registered_on_request_and_warns_of_another_test(command, files):
    command("train", "-m", *files, "region=custom", "epoch=2001-06,2004-06", *REGISTERING, "output=out")
    for job in "01":
        config = yaml.safe_load(Path(f"out/{job}/config.yaml").read_text())
        seatri.train(seatri.Config(**config | {"output": "again"}))
        assert scored("again") == scored(f"out/{job}") and registry() == (1, 1)
    repeat = ["train", "--config-name", "out/0/config.yaml", "output=again"]
    assert "skills do not compare" in command(*repeat, "holdout_without=[2002-10,2003]").err
    assert summary("again")["metrics"]["holdout_months"] == 72 - 1 - 1 - 12
    command(*repeat, "register=sea")
    assert registry() == (2, 1)
    command(*repeat, *REGISTERING)
    assert registry() == (3, 3)
    lost = command(*repeat, "holdout_reference=['corrections.gia=lost.csv']", status=2).err
    assert "lost.csv" in lost and "holdout_reference=null" in lost
    assert "has the entry k=1" in command(*repeat, "holdout_reference=['k=1']", status=2).err


def as_version_0_3_wrote_it(config):
    recorded = [entry for entry in config["recorded"] if not entry.startswith("holdout=")]
    older = {
        key: value for key, value in config.items() if key not in ("holdout_without", "holdout_reference")
    }
    return older | {"register": "sea", "alias": "best", "recorded": recorded}


def test_a_job_of_an_earlier_release_keeps_its_months_and_is_not_registered(command, files):
    sweep = ["region=custom", "epoch=2001,2004", "holdout_months=7", *REGISTERING, "output=out"]
    command("train", "-m", *files, *sweep)
    edit("out/0/config.yaml", as_version_0_3_wrote_it)
    repeat = ["train", "--config-name", "out/0/config.yaml", "output=again"]
    assert "this model is not registered" in command(*repeat).err
    assert scored("again") == scored("out/0") and registry() == (1, 1)
    assert "held-out months are not recorded" in command("models", "model=out/0/model").out
    command(*repeat, "register=sea")
    assert registry() == (2, 1)


def test_a_single_run_is_registered_again_but_takes_no_alias_from_an_equal(command, files):
    train = ["train", *files, "region=custom", "epoch=2003-06", "holdout_months=0", *REGISTERING]
    command(*train, "output=first")
    shutil.copy("first/config.yaml", "copied.yaml")
    for versions, file in enumerate(("first/config.yaml", "copied.yaml"), 2):
        assert "stays at version 1" in command("train", "--config-name", file).err
        assert registry() == (versions, 1)
    command("train", "--config-name", "copied.yaml", "promote=always")
    assert registry() == (4, 4)
    edit("copied.yaml", lambda config: config | {"recorded": None})  # It is now a config of the user's own.
    command("train", "--config-name", "copied.yaml")
    assert registry() == (5, 5)
