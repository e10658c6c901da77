"""The worked examples of docs/examples.md print what the page shows, and find the synthetic sea's truth."""

import contextlib
import io
import re

import numpy as np
import pytest
import xarray as xr
from support.shared import ROOT

import seatri
from seatri import months as calendar
from seatri.evaluation.series import trend_mm_per_year
from seatri.study import synthetic

PAGE = (ROOT / "docs" / "examples.md").read_text(encoding="utf-8")
NUMBER = r"-?\d+(?:\.\d+)?"
MONTHS = np.arange(12 * 1965, 12 * 2016)
SINKING_MM_PER_YEAR = 3.0


def differences(shown, printed):
    """Return where two texts differ by more than one unit in the last digit of a decimal number."""
    if re.sub(NUMBER, "#", shown) != re.sub(NUMBER, "#", printed):
        return [(shown, printed)]
    pairs = zip(re.findall(NUMBER, shown), re.findall(NUMBER, printed), strict=True)
    return [
        (first, second)
        for first, second in pairs
        if abs(float(first) - float(second)) > ("." in first) * 1.01 * 0.1 ** len(first.partition(".")[2])
    ]


def true_level_m(altimetry):
    """Return the synthetic sea without noise, on the altimetry's grid and in all the gauges' months."""
    level_m = synthetic._sea_level(np.random.default_rng(0), MONTHS)
    coords = {"time": calendar.to_dates(MONTHS)} | {name: altimetry[name] for name in altimetry.dims[1:]}
    return xr.DataArray(level_m, coords, altimetry.dims)


def check_triangulation(page, truth_m):
    delaunay = seatri.fit(page["gauges"], page["altimetry"], method="pooled", epoch="2011:2015", k=0)
    delaunay_m2, chosen_m2 = (
        float(((model.predict(page["gauges"], "2006:2010")["ssa"] - truth_m) ** 2).mean())
        for model in (delaunay, page["model"])
    )
    skill, low, _ = page["skills"]["k=inf, damped"]
    # The altimetry's noise adds to both misfits, so the skill against the truth is a little higher.
    assert 0 < low < skill < 100 * (1 - chosen_m2 / delaunay_m2) < skill + 3
    assert page["lead"][1] < 0 < page["lead"][2]


def check_harbour(page, truth_m):
    harbour, gauge = page["harbour"], page["gauges"].sel(station="S23")
    sea_m = truth_m.sel(longitude=gauge["longitude"], latitude=gauge["latitude"], method="nearest")
    sea_mm_per_year = trend_mm_per_year(MONTHS, sea_m.values)
    assert f"true trend is {sea_mm_per_year:.1f} mm/yr" in PAGE

    rates = harbour.sel(frame=["geocentric", "relative"])
    misses = rates["trend"] - [sea_mm_per_year, sea_mm_per_year + SINKING_MM_PER_YEAR]
    assert (abs(misses) < 1.645 * rates["trend_error"]).all()
    assert abs(harbour["land_trend"] + SINKING_MM_PER_YEAR) < 1.645 * harbour["land_trend_error"]
    steady_m = (synthetic.TREND_M_PER_YEAR + SINKING_MM_PER_YEAR / 1000) * (2050.5 - 2005)
    assert f"would give {steady_m:.2f} m" in PAGE
    assert page["median_m"] == pytest.approx(steady_m, abs=0.05)
    assert page["low_m"] < steady_m < page["high_m"]


def check_sensitivity(page, truth_m):
    sea_areas = page["altimetry"].notnull().any("time") * np.cos(np.radians(truth_m["latitude"]))
    means_m = truth_m.weighted(sea_areas).mean(["latitude", "longitude"])
    true_mm_per_year = trend_mm_per_year(MONTHS, means_m.values)
    assert f"the true {true_mm_per_year:.1f} mm/yr" in PAGE
    assert len(page["trends"]) == 4
    for (name, _), (trend, half_width) in page["trends"].items():
        if name == "GNSS":
            assert trend == pytest.approx(true_mm_per_year, abs=0.15)
        else:
            assert trend - half_width > true_mm_per_year


@pytest.mark.usefixtures("shared_synthetic_sea")
def test_the_examples_print_what_is_shown_and_find_the_truth():
    setup, *examples = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
    outputs = re.findall(r"```text\n(.*?)```", PAGE, re.DOTALL)
    checks = (check_triangulation, check_harbour, check_sensitivity)
    variables = {}
    exec(setup, variables)
    truth_m = true_level_m(variables["altimetry"])
    for example, shown, check in zip(examples, outputs, checks, strict=True):
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(example, variables)
        assert differences(shown, printed.getvalue()) == []
        check(variables, truth_m)


@pytest.mark.parametrize(
    ("printed", "agrees"),
    [("k=2: 1.9 mm", True), ("k=2: 2.0 mm", False), ("k=3: 1.8 mm", False), ("k=2: 1.8 cm", False)],
)
def test_only_rounding_may_differ(printed, agrees):
    assert (differences("k=2: 1.8 mm", printed) == []) == agrees
