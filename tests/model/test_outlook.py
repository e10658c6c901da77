import re

import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter
from support.century import SINKING, fitted_model, rising_sea, small_model
from support.outlooks import parabola_m, parabolas, series_of, write
from support.seas import PLACES, small_sea
from support.shared import ROOT

from seatri import months as calendar
from seatri.io.projections import read_projections
from seatri.model.places.outlook import with_outlook

BASELINE_M = parabola_m(np.arange(1995, 2015)).mean()


@pytest.fixture
def projections():
    return read_projections(write("total_ssp245.nc"))


def trajectory_m(series):
    return series["outlook_height"].sel(source="trajectory")


def test_the_trajectory_carries_the_parabola_since_1970_to_2050_and_no_further(projections):
    series = parabolas()
    series["annual_height"].loc[{"year": slice(None, 1969)}] += 1
    outlook = with_outlook(series, projections).isel(place=0)
    medians_m = trajectory_m(outlook).sel(percentile=50).dropna("outlook_year")
    np.testing.assert_allclose(medians_m, parabola_m(np.arange(1970, 2051)) - BASELINE_M, atol=1e-9)
    assert outlook["outlook_baseline"] == pytest.approx(BASELINE_M)
    assert all(
        name in outlook.attrs["projections_references"] for name in ("Fox-Kemper", "Kopp", "Garner", "NASA")
    )


# Fifty years cannot rule out slow swings, so the interval is too wide for a sea that has none.
@pytest.mark.parametrize(("memory", "most_held"), [(0, 0.99), (0.7, 0.95)])
def test_the_interval_holds_nine_in_ten_single_years(memory, most_held):
    years, random = np.arange(1970, 2051), np.random.default_rng(0)
    red_m = lfilter([np.sqrt(1 - memory**2)], [1, -memory], random.normal(0, 0.03, (600, 131)))[:, 50:]
    true_m = parabola_m(years) + red_m + random.normal(0, 0.02, red_m.shape)
    outlook = with_outlook(series_of(true_m[:, :51], 1970), None)
    low_m, _, high_m = (
        (trajectory_m(outlook) + outlook["outlook_baseline"]).transpose("percentile", ...).values
    )
    is_held = (low_m < true_m) & (true_m < high_m)
    for year in (1995, 2025, 2050):
        assert 0.85 < is_held[:, year - 1970].mean() < most_held


def test_an_unknown_motion_of_the_land_widens_the_interval_from_the_baseline_on():
    errors_m = 2e-3 * np.outer(np.resize([-1, 1], 20), np.arange(1950, 2021) - 1980)
    heights_m = trajectory_m(with_outlook(parabolas(member_errors_m=errors_m), None)).isel(place=0)
    margin_m = heights_m.sel(outlook_year=2050).diff("percentile")
    np.testing.assert_allclose(margin_m, 1.677 * 2e-3 * (2050 - 2004.5), rtol=1e-3)


def test_a_place_that_lacks_years_is_fitted_on_those_that_it_has():
    series = parabolas(2)
    series["annual_height"].loc[{"place": "place 1", "year": [1970, 1971, 1985]}] = np.nan
    heights_m = trajectory_m(with_outlook(series, None)).sel(percentile=50)
    assert heights_m.count("outlook_year").values.tolist() == [81, 79]
    np.testing.assert_allclose(heights_m.sel(outlook_year=2050), parabola_m(2050) - BASELINE_M)


def test_doubts_of_the_fitted_years_or_of_the_whole_period_withhold_the_trajectory_alone(projections):
    series = parabolas(4)
    series["doubts"].values[:] = [["", ""], ["", "it jumps in 1955"], ["", ""], ["its sea is far", ""]]

    def doubts_of(recent):
        assert recent["time"].dt.year[0] == 1970
        return xr.DataArray([["", ""], ["", ""], ["", "it slides"], ["far", ""]], dims=("place", "frame"))

    outlook = with_outlook(series, projections, doubts_of)
    has_values = outlook["outlook_height"].notnull().any(["outlook_year", "percentile"])
    assert has_values.values.T.tolist() == [[True, False, False, True], [True] * 4]
    assert "period=1970:2020 gives one" in outlook["outlook_notes"].values[1]
    assert "since 1970 are in doubt: it slides" in outlook["outlook_notes"].values[2]
    assert "in doubt: it jumps in 1955" in with_outlook(series, None)["outlook_notes"].values[1]


@pytest.mark.parametrize(
    ("series", "reason", "has_baseline"),
    [
        (parabolas(first_year=1900, last_year=1950), "lacks months of the baseline", False),
        (parabolas(last_year=2013), "lacks months of the baseline", False),
        (parabolas(first_year=1982), "needs 40 whole years since 1970, and has 39", True),
        (parabolas().drop_dims("member"), "method=historical", True),
        (parabolas().isel(member=slice(5)), "at least 20 members", True),
    ],
)
def test_a_series_that_allows_no_trajectory_still_gets_projections(projections, series, reason, has_baseline):
    assert with_outlook(series, None) is series
    outlook = with_outlook(series, projections).isel(place=0)
    assert trajectory_m(outlook).isnull().all()
    assert reason in outlook["outlook_notes"].item()
    assert outlook["outlook_baseline"].notnull() == has_baseline
    assert outlook["outlook_height"].sel(source="ssp245", outlook_year=2050, percentile=50) == 0.27


@pytest.mark.parametrize(
    ("site", "mm_per_year", "note"),
    [
        (("gauge", "7", 8.75, 53.9), 6, "PSMSL station 7."),
        (("gauge", "CUX", 8.72, 53.86), 6, "PSMSL station 7, 1.1 km away"),
        (("gauge", "7", 359.1, 54.2), 4, "grid cell at 54°N 1°W, 23 km away"),
        (("point", "", 8.6, 53.4), 5, "grid cell at 54°N 8°E"),
        (("point", "", 4, 54), np.nan, "There are no projections"),
        (("area", "", 8, 54), np.nan, "An area has no outlook"),
    ],
)
def test_a_place_takes_its_own_station_or_else_the_nearest_cell(projections, caplog, site, mm_per_year, note):
    outlook = with_outlook(parabolas(sites=[site]), projections).isel(place=0)
    median_m = outlook["outlook_height"].sel(source="ssp245", outlook_year=2100, percentile=50)
    np.testing.assert_allclose(median_m, 0.095 * mm_per_year)
    assert note in outlook["outlook_notes"].item()
    assert ("there are none for place 0" in caplog.text) == np.isnan(mm_per_year)


def test_the_series_of_real_models_take_an_outlook_and_store_it(projections):
    places = {"bay": (7.75, 53.75)}
    for model, gauges in ((fitted_model(), rising_sea()[0]), (small_model(), small_sea()[0])):
        with_outlook(model.series(gauges, places), projections).to_netcdf("series.nc")
        stored = xr.load_dataset("series.nc").sel(place="bay")
        assert stored["outlook_height"].sel(source="ssp245", outlook_year=2100, percentile=50) == 0.475
        assert stored["outlook_height"].attrs["units"] == "m"
        assert "There is no trajectory" in stored["outlook_notes"].item()


def test_the_trajectory_of_a_model_s_gauge_continues_its_known_rise():
    series = fitted_model().series(rising_sea()[0], [SINKING + 1])
    later = calendar.to_dates(calendar.from_dates(series["time"].values) + 120)  # This sea ends in 2010.
    outlook = with_outlook(series.assign_coords(time=later, year=series["year"] + 10), None)
    low_m, median_m, high_m = trajectory_m(outlook).sel(outlook_year=2050).values[0]
    true_m = 1e-3 * (6 + 0.2 * PLACES[SINKING, 0]) * (2050 - 2004.5)
    assert median_m - 0.2 < low_m < true_m < high_m < median_m + 0.2


def test_the_code_cites_the_equations_of_the_outlook():
    numbered = re.findall(r"\\tag\{(O\.\d+)\}", (ROOT / "docs" / "outlook.md").read_text())
    cited = re.findall(r"outlook\.md, (O\.\d+)", (ROOT / "seatri/model/places/outlook.py").read_text())
    assert set(cited) == set(numbered) != set()
