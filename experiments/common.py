"""What the experiments share: the reference data, and printing tables."""

import logging
import sys
from pathlib import Path

import pandas as pd

import seatri

BASELINE = "1993-01:2015-12"


def data_folder() -> Path:
    """The first argument; docs/development.md describes its layout."""
    if len(sys.argv) < 2 or not Path(sys.argv[1], "gauges").is_dir():
        sys.exit(f"usage: python {sys.argv[0]} DATA_FOLDER")
    logging.getLogger("seatri").setLevel(logging.ERROR)
    return Path(sys.argv[1]).absolute()


def read_gauges(data: Path):
    return seatri.read_gauges(data / "gauges" / "rlr_monthly.zip")


def read_altimetry(data: Path, name: str):
    return seatri.read_altimetry(data / "altimetry" / f"duacs-{name.replace('_', '-')}.nc")


def show(title: str, rows: list[dict] | pd.DataFrame) -> None:
    table = pd.DataFrame(rows).to_string(index=False, float_format=lambda value: f"{value:.4g}", na_rep="")
    print(f"\n{title}\n{table}", flush=True)
