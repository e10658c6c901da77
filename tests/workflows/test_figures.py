from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from support.seas import without, write_sea

import seatri
from seatri.workflows.results import figures
from seatri.workflows.results.figures import figure_files


def test_the_chosen_months_are_drawn_with_their_errors(command, sea, tmp_path, real_figures):
    files = write_sea(tmp_path, without(sea[0], range(2, 11), "2000-03"), sea[1])
    seatri.fit(*sea, region=seatri.Region(), epoch="2004:2005", method="pooled", k=0).save("model")
    options = "model=model", "period=2000:2001", "plot_months=[2000-03:2000-04]", "output=out"
    with patch.object(figures, "plot_trend", wraps=figures.plot_trend) as plot_trend:
        assert "no map of 2000-03" in command("reconstruct", *files[:2], *options).err
    assert "Sea surface trend (relative)" in plot_trend.call_args.args[-1]
    assert "no rate of rise" in plot_trend.call_args.args[-1]
    drawn = {path.stem: path.read_bytes() for path in Path("out").glob("*.png")}
    monthly = {"reconstruction", "reconstruction_2000-04", "error", "error_2000-04"}
    assert drawn.keys() == {*monthly, "area_mean", "trend", "gauges"}
    assert drawn["reconstruction"] == drawn["reconstruction_2000-04"]


@pytest.mark.parametrize(
    ("chosen", "complaint"), [("1999-12", "1999-12, outside the period"), ("2000:2002", "at most 24")]
)
def test_a_bad_choice_of_months_is_refused(chosen, complaint):
    with pytest.raises(seatri.InputError, match=f"plot_months.*{complaint}"):
        figure_files(seatri.Config(plot_months=[chosen]), 24000 + np.arange(60))
