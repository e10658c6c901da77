"""The stated limits of trends: the share of maps that a cell needs, and the altimetry's own error."""

import numpy as np
import pytest

import seatri
from seatri import months as calendar
from seatri.evaluation.trends import TrendMap, altimetry_trend_error_mm_per_year


@pytest.mark.parametrize(("map_count", "has_trend"), [(50, False), (51, True)])
def test_a_cell_needs_a_value_in_70_percent_of_72_maps(sea, map_count, has_trend):
    model = seatri.fit(*sea, region=seatri.Region(), epoch="2005-06", k=0)
    maps = model.predict(sea[0])
    centre = {"latitude": 55.25, "longitude": 5.25}
    maps["ssa"].loc[{"time": maps["time"][map_count:], **centre}] = np.nan
    trends = TrendMap(model.network, calendar.from_dates(maps["time"].values))
    trends.add(maps)
    trend = trends.dataset(np.ones(len(model.network.cells)))["trend"]
    assert trend.sel(centre).notnull().item() == has_trend


@pytest.mark.parametrize(("years", "error_mm_per_year"), [(5, 1.6492), (20, 0.5657)])
def test_the_altimetry_errs_by_a_drift_and_by_a_change_over_its_period(years, error_mm_per_year):
    months = 12 * 1993 + np.arange(12 * years)
    assert altimetry_trend_error_mm_per_year(months) == pytest.approx(error_mm_per_year, abs=1e-4)
