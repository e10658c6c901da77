"""docs/outputs.md describes every variable and column that `reconstruct` writes, and no others."""

import re

import pandas as pd
import xarray as xr
from support.shared import ROOT


def described(file_name):
    """Return the names in the first column of the table under the file's heading."""
    page = (ROOT / "docs" / "outputs.md").read_text(encoding="utf-8")
    section = page.split(f"\n## {file_name}\n")[1].split("\n## ")[0]
    return set(re.findall(r"`(\w+)`", " ".join(re.findall(r"^\|(.*?)\|", section, re.MULTILINE))))


def test_the_page_describes_what_is_written(command, files):
    # Only `historical` with members writes every variable and column.
    command("train", *files, "method=historical", "k=0", "output=trained")
    command("reconstruct", *files, "model=trained/model", "members=2", "report=false", "output=maps")
    for name in ("reconstruction.nc", "trend.nc"):
        assert set(xr.load_dataset(f"maps/{name}").variables) == described(name)
    assert set(pd.read_csv("maps/area_mean.csv").columns) == described("area_mean.csv")
