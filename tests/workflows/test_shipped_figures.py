"""One figure of each kind, rendered with the resolution and the margins that users get."""

from pathlib import Path

import numpy as np
import pytest
from check_values.results import MODELS
from check_values.sea import write_sea
from PIL import Image

GAUGES = "data=files data.gauges=gauges.csv"
SEA = f"{GAUGES} data.altimetry=sla.nc region=custom"
# Each command line has the figures that it must draw.
FIGURES = {
    f"train {SEA} k=0 epoch=2009-06 holdout_months=0": "triangles",
    f"reconstruct {GAUGES} model=model period=1990:2009 report=false": (
        "reconstruction error area_mean trend gauges"
    ),
    f"series {GAUGES} model=model places=[4] period=1975:2009": "place_4 running_rates",
    f"validate {SEA} method=pooled k=0 epoch=2008:2009 period=2000:2009 folds=2": "validation",
    f"evaluate {SEA} k=1 period=2008:2009": "q",
    f"evaluate {GAUGES} data.altimetry=sla.nc model=model period=2008:2009": "scores gain",
    f"compare {SEA} k=0 epoch=2006:2009 period=2004:2005": "leaderboard skill",
    "paper experiment=stations": "stations",
    "paper experiment=reconstructions k=0": "reconstructions misfits",
    f"train -m {SEA} k=0,1 epoch=2009-01,2009-06 period=2005:2006": "edges sweep",
    f"train -m {SEA} k=0,1 epoch=2009-06 period=2005:2006": "sweep",
    f"reconstruct -m {GAUGES} model=model period=2008,2009": "sweep",
    f"series -m {GAUGES} model=model places=[4],[6] period=1995:2009": "sweep forest",
}
SHIPPED_DPI = 200
WHITE = 255


@pytest.mark.parametrize("line", FIGURES, ids=lambda line: f"{line.split()[0]}: {FIGURES[line]}")
def test_a_figure_is_fine_whole_and_cropped(command, real_figures, line):
    write_sea(Path())
    model = f"model={MODELS / 'historical'}"
    command(*(model if word == "model=model" else word for word in line.split()), "output=out")
    for name in FIGURES[line].split():
        with Image.open(f"out/{name}.png") as image:
            assert image.info["dpi"] == pytest.approx((SHIPPED_DPI, SHIPPED_DPI), abs=0.1), name
            has_ink = np.asarray(image.convert("L")) < WHITE
        assert 0.01 < has_ink.mean() < 0.95, name
        for lines_with_ink in (has_ink.any(axis=0), has_ink.any(axis=1)):
            assert 2 < len(lines_with_ink) / SHIPPED_DPI < 20, name
            # Ink at the edge is a label that was cut off, and a wide margin was not cropped.
            for margin_pixels in (lines_with_ink.argmax(), lines_with_ink[::-1].argmax()):
                assert 0.05 < margin_pixels / SHIPPED_DPI < 0.3, name
