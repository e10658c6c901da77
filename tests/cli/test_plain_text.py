"""Users' text stays text, whatever it holds and however long it is."""

import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from omegaconf import OmegaConf

import seatri
from seatri.options import escaped, unescaped

NAME = "${oc.env:HOME}"
LONG = "𠀀" * 70


@given(st.lists(st.sampled_from(["${", "}", "\\", "$", "a", "oc.env:HOME", "'"])).map("".join))
def test_an_escaped_text_is_read_back_unchanged(text):
    assert OmegaConf.create({"name": escaped(text)}).name == unescaped(escaped(text)) == text


def test_a_name_like_an_interpolation_survives_each_way_to_repeat(command, files):
    learning = "region=custom", "epoch=2005-06", "holdout_months=0"
    command("train", *files, *learning, f"region.name='\\{NAME}'", "output=out")
    printed = command("models", "model=out/model").out
    (line,) = (each for each in printed.splitlines() if each.startswith("  seatri train"))
    command(*shlex.split(line)[1:], "output=printed")
    Path("copy.yaml").write_text(Path("out/config.yaml").read_text())
    command("train", "--config-name", "copy.yaml", "output=copied")
    # An earlier release wrote the name as it is.
    Path("out/config.yaml").write_text(
        yaml.safe_dump(unescaped(yaml.safe_load(Path("copy.yaml").read_text())))
    )
    command("train", "--config-name", "out/config.yaml", "output=repeated")
    for folder in ("out", "printed", "copied", "repeated"):
        assert seatri.load_model(f"{folder}/model").description["region"] == NAME


def test_long_names_in_four_byte_letters_get_their_files(command, files):
    named = f"region.name='{LONG}'", f"tracking.experiment={LONG}", f"register='{LONG}'"
    command("train", *files, "region=custom", "epoch=2005-06", "holdout_months=0", *named, "output=out")
    Path("places.csv").write_text(f"name,longitude,latitude\n{LONG},4,54\n{LONG}2,5,55\n", encoding="utf-8")
    command("series", *files[:2], "model=out/model", "places=places.csv", "output=at")
    assert len(list(Path("at").glob("place_*.png"))) == 2


@pytest.mark.parametrize("flags", [["--help"], ["train", "--cfg", "job"]])
def test_a_closed_pipe_is_no_error(flags):
    reading, writing = os.pipe()
    os.close(reading)
    ended = subprocess.run([sys.executable, "-m", "seatri", *flags], stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (ended.returncode, ended.stderr) == (0, b"")
