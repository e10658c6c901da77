import numpy as np
import pytest
from support.seas import small_sea, without

import seatri
from seatri.model.methods import METHODS


@pytest.mark.parametrize("method", METHODS)
def test_errors_cover_nine_in_ten_held_out_values_and_grow_with_fewer_gauges(method):
    gauges, altimetry = small_sea(years=(1990, 2005), noise_m=0.03)
    model = seatri.fit(gauges, altimetry, region=seatri.Region(), epoch="1998:2005", method=method)
    maps = model.predict(gauges, "1990:1997")
    assert (maps["ssa_error"].notnull() == maps["ssa"].notnull()).all()
    covered = np.abs(maps["ssa"] - altimetry) <= 1.645 * maps["ssa_error"]
    assert 0.85 < covered.sum() / maps["ssa"].count() < 0.95
    growth = model.predict(without(gauges, [2, 9, 10]), 1990)["ssa_error"] / maps["ssa_error"]
    assert growth.min() > 1


def test_a_short_epoch_gives_no_error(sea):
    model = seatri.fit(*sea, region=seatri.Region(), epoch="2003-01:2004-11")
    assert "ssa_error" not in model.predict(sea[0], "2000-01")
