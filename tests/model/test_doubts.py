from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support.century import fitted_model, rising_sea, small_model
from support.seas import without

from seatri import months as calendar
from seatri.evaluation.place_rates import describe_place, rates_table
from seatri.model.places.doubts import find_doubts
from seatri.model.places.sites import Sites
from seatri.sphere import unit_vectors

MONTHS = np.arange(12 * 1960, 12 * 2020)
YEARS = calendar.to_years(MONTHS)
STEADY = np.zeros(len(MONTHS))


def during(first, last, heights_m=STEADY):
    return np.where((first < YEARS) & (last + 1 > YEARS), heights_m, np.nan)


def doubts_of(own_m=STEADY, other_m=STEADY, *, jumps=(), gnss=np.nan, few=0 * YEARS, since=1960, **site):
    """Return the geocentric and the relative doubts at the first of two gauges in a port of a calm sea."""
    heights_m = np.column_stack([own_m, other_m]) + np.random.default_rng(0).normal(0, 0.01, (len(MONTHS), 2))
    network = SimpleNamespace(
        vectors=unit_vectors(np.array([0, 0.01]), np.zeros(2)),
        labels=["A", "B"],
        removed_mm_per_year=np.zeros(2),
        rate_errors_mm_per_year=np.array([gnss, np.nan]),
        grid_latitude=np.array([0, 0.25]),
    )
    hindcast = SimpleNamespace(
        network=network,
        estimator=SimpleNamespace(models_records=True),
        at=lambda months: SimpleNamespace(heights_m=heights_m[months - MONTHS[0]]),
    )
    usual = {"kind": "gauge", "gauge": 0, "longitude": -0.1, "latitude": 0, "sea_distance_km": 9}
    sites = Sites(pd.DataFrame([usual | {"is_across_land": False} | site]), None)
    series = xr.Dataset(
        {
            "height": (("place", "frame", "time"), np.zeros((1, 2, len(MONTHS)))),
            "observed": (("place", "time"), np.isfinite(own_m)[None]),
            "few_gauges": ("time", few),
        },
        {"frame": ["geocentric", "relative"], "time": calendar.to_dates(MONTHS)},
    )
    return find_doubts(series.sel(time=slice(str(since), None)), hindcast, sites, [jumps]).values[0].tolist()


SLIDE_M = 0.005 * (YEARS - 2000)


@pytest.mark.parametrize(
    "case",
    [
        {},
        {"own_m": during(1972, 2019)},
        {"own_m": during(2000, 2019), "since": 2000},
        {"other_m": during(2000, 2019, SLIDE_M)},  # A short neighbour slides.
        {"other_m": SLIDE_M},  # A long one does, as the sea shows.
        {"own_m": SLIDE_M, "other_m": SLIDE_M},  # The whole port sinks.
        {"own_m": SLIDE_M, "other_m": SLIDE_M, "gnss": 3.0},
        {"own_m": SLIDE_M, "other_m": SLIDE_M, "kind": "point"},
        {"jumps": [(12 * 2019 + 9, 0.06)]},
        {"jumps": [(12 * 1970, 0.5)], "since": 1980},
        {"few": YEARS < 1963},
    ],
)
def test_a_sound_rate_gets_no_doubt(case):
    assert doubts_of(**case) == ["", ""]


@pytest.mark.parametrize(
    ("case", "doubt"),
    [
        ({"own_m": during(1969, 1972)}, "saw only 48 of the 720 months, between 1969 and 1972"),
        ({"own_m": during(1985, 2019)}, "saw only 420 of"),
        ({"own_m": np.where(MONTHS % 3, np.nan, 0)}, "saw only 240 of"),
        ({"own_m": during(2000, 2019, SLIDE_M), "since": 2000}, "mm/yr against station B in 2000-2019"),
        ({"own_m": SLIDE_M, "other_m": SLIDE_M, "gnss": 0.5}, "slides by +5.0 mm/yr against GNSS"),
        ({"jumps": [(12 * 1990, 0.06)]}, "jumps by +0.06 m in 1990-01"),
        ({"own_m": 0.02 * np.abs(YEARS - 1990)}, "from a steady motion"),
        ({"own_m": 0.02 * np.abs(YEARS - 1990), "kind": "point"}, "restless: station A strays"),
        ({"other_m": SLIDE_M, "kind": "point"}, "restless: the gauges within 100 km rise by -5.0 to"),
    ],
)
def test_a_fault_of_the_gauge_or_its_land_puts_only_the_relative_rate_in_doubt(case, doubt):
    geocentric, relative = doubts_of(**case)
    assert geocentric == "" and doubt in relative


@pytest.mark.parametrize(
    ("case", "doubt"),
    [
        ({"few": YEARS < 1975}, "the years 1960-1974 rest on one or two gauges"),
        ({"sea_distance_km": 120}, "its sea cell lies 120 km away"),
        ({"is_across_land": True}, "its sea cell lies across land, 9 km away"),
    ],
)
def test_a_weakness_of_the_map_spares_a_gauges_own_record(case, doubt):
    assert doubts_of(**case) == [doubt, ""]
    assert doubts_of(**case, kind="point") == [doubt, doubt]


def test_ten_years_are_the_least_that_give_a_rate():
    assert doubts_of(since=2010) == ["", ""]
    assert doubts_of(since=2011) == ["under ten years give no rate of rise"] * 2


def test_a_doubt_vetoes_an_acceleration():
    gauges = without(rising_sea()[0], [2], slice(None, "1994"))
    series = fitted_model().series(gauges, [1, 2])
    series["acceleration"][:] = 10
    rates = rates_table(series).query("frame == 'relative'")
    assert rates["observed_months"].tolist() == [612, 192]
    assert rates["acceleration_exceeds_error"].all()
    assert rates["acceleration_exceeds_swings"].tolist() == (rates["doubts"] == "").tolist() == [True, False]
    words = describe_place(series.sel(place="2"))
    assert "The relative rates are in doubt: its gauge saw only 192" in words and "forbid claiming" in words


def test_another_method_has_doubts_too():
    gauges = without(rising_sea()[0], [9], slice(None, "1994"))
    gauges["height"].loc[{"station": "10", "time": slice("1995", None)}] += 0.5
    series = small_model("pooled", "2003:2005", 0).series(gauges, [9, 10], "1985:1999").sel(frame="relative")
    assert series["observed_months"].values.tolist() == [60, 180]
    thin, jumping = series["doubts"].values
    assert "saw only 60 of the 180" in thin and "jumps by +0." in jumping
