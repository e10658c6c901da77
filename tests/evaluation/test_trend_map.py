import numpy as np
from support.seas import without

import seatri
from seatri import months as calendar
from seatri.evaluation.series import trend_mm_per_year
from seatri.evaluation.trends import TrendMap


def test_batches_give_each_cells_own_trend_unless_it_is_often_missing(sea):
    gauges = without(without(sea[0], [1], "2001"), [3], slice("2002"))
    model = seatri.fit(*sea, region=seatri.Region(), epoch="2005-06")
    maps = model.predict(gauges)
    months = calendar.from_dates(maps["time"].values)
    trends = TrendMap(model.network, months)
    for start in range(0, 72, 25):
        trends.add(maps.isel(time=slice(start, start + 25)))
    values_m = maps["ssa"].values.reshape(72, -1)[:, model.network.cells]
    counts = np.isfinite(values_m).sum(axis=0)
    assert {36, 60, 72} <= set(counts)
    expected = np.where(counts >= 51, [trend_mm_per_year(months, each) for each in values_m.T], np.nan)
    np.testing.assert_allclose(trends.mm_per_year(), expected, atol=1e-6)
    assert "(relative)" in trends.dataset(np.ones(len(expected)))["trend"].attrs["long_name"]
