"""The real data and its right answers, where they are at hand."""

import json
import os
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).resolve().parents[2]
SHARED = Path(os.environ.get("SEATRI_SHARED", ROOT.parent / "shared"))
DATA = SHARED / "data"
GAUGES = DATA / "gauges" / "rlr_monthly.zip"
NORTH_SEA = DATA / "altimetry" / "duacs-north-sea.nc"
GIA = DATA / "corrections" / "drsl250.PSMSL.ICE5Gv1.3_VM2_L90_2012b.txt"
PRESSURE = DATA / "corrections" / "pressure-europe-smoothed.nc"
BASELINE = "1993-01:2015-12"

needs_real_data = pytest.mark.skipif(not DATA.is_dir(), reason=f"no real data in {DATA}")


def expected(name):
    return json.loads((SHARED / "expected" / name).read_text())


def expected_q(k):
    table = pd.read_csv(SHARED / "expected" / "north-sea-q.csv")
    return table[table["k"] == k].set_index("span_months")


REAL_FILES = ["data=files", f"data.gauges={GAUGES}", f"data.altimetry={NORTH_SEA}"]
