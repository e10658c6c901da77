"""The effects of a sensitivity study, on rates that were made from known ones."""

from itertools import product

import pandas as pd
import pytest

from seatri.evaluation.place_rates import with_interval
from seatri.evaluation.sensitivity import describe_sensitivity, key_effects
from seatri.workflows.sweeps.variants import LONGEST_LABEL, labelled

SETTINGS = pd.DataFrame(product("ab", "xyz"), columns=["first", "second"])
ADDITIVE = SETTINGS["first"].map({"a": 1, "b": 1.5}) + SETTINGS["second"].map({"x": 0, "y": -0.25, "z": 4})


def rates_of(trends, error=0.1, **columns):
    """Return rows whose accelerations are a hundredth of their trends."""
    trends = pd.Series(trends)
    errors = pd.Series(error, trends.index)
    alike = {"place": "bay", "frame": "geocentric", "first_month": "1900-01", "last_month": "1999-12"}
    others = {"station": None, "station_name": None, "doubts": None, "months": 1200, "observed_months": 0}
    return pd.DataFrame(
        with_interval("trend", "mm_per_year", trends, errors)
        | with_interval("acceleration", "mm_per_year2", trends / 100, errors / 100)
        | {"variant": trends.index.astype(str)}
        | alike
        | others
        | {"acceleration_exceeds_swings": None}
        | columns
    )


@pytest.mark.parametrize("missing", [[], [2], [5]])
def test_a_missing_variant_does_not_lend_its_effect_to_another_key(missing):
    effects = key_effects(rates_of(ADDITIVE.drop(missing)), SETTINGS).set_index("value")
    assert effects["trend_change_mm_per_year"].to_dict() == pytest.approx({"b": 0.5, "y": -0.25, "z": 4})
    assert effects["acceleration_change_mm_per_year2"]["z"] == pytest.approx(0.04)
    assert effects["pairs"]["b"] == 3 - len(missing)
    assert effects["trend_half_interval_mm_per_year"].tolist() == pytest.approx([0.1645] * 3, abs=1e-4)


def test_gaps_and_the_sea_s_swings_are_mentioned():
    rates = rates_of([1, 2, 3], months=[1200, 900, 1200], acceleration_exceeds_swings=[False, False, True])
    text = " ".join(describe_sensitivity(rates, SETTINGS[["second"]]))
    assert "gaps that others lack" in text and "swings in 1 of them" in text


def test_an_interaction_shows_in_the_least_and_the_most_and_a_doubt_is_passed_on():
    rates = rates_of(ADDITIVE.add([0, 0, 0, 0, 0, 3]), doubts=[None] * 5 + ["It drifts."])
    effects = key_effects(rates, SETTINGS).set_index("value")
    assert effects.filter(regex="^trend.*change").loc["b"].tolist() == pytest.approx([1.5, 0.5, 3.5])
    assert effects["in_doubt"].to_dict() == {"b": True, "y": False, "z": True}


@pytest.mark.parametrize(
    ("column", "other", "words"),
    [
        ("frame", "relative", "differ in their frames"),
        ("first_month", "1950-01", "cover different months"),
        ("place", "cape", "Not every variant has every place"),
    ],
)
def test_unlike_rates_give_no_effect_and_that_is_said(column, other, words):
    rates = rates_of(ADDITIVE)
    rates.loc[SETTINGS["first"] == "b", column] = other
    assert set(key_effects(rates, SETTINGS)["key"]) == {"second"}
    text = " ".join(describe_sensitivity(rates, SETTINGS))
    assert words in text and "No effect is given for first," in text


@pytest.mark.parametrize(
    ("second", "words"),
    [
        (1.001, "trend is 1.00"),
        (1.1, "Each lies within"),
        (1.2, "quote the spread"),
        (1.4, "overlap"),
    ],
)
def test_the_spread_is_set_beside_the_intervals(second, words):
    assert words in describe_sensitivity(rates_of([1, second]), SETTINGS[["second"]])[0]


@pytest.mark.parametrize(
    ("values", "short"),
    [
        (["null", "/home/me/a study of the north sea/data/gnss.txt"], ["null", "gnss.txt"]),
        (
            ["C:\\studies\\north sea\\first\\model", "C:\\studies\\north sea\\second\\model"],
            ["first\\model", "second\\model"],
        ),
        (["['data/pressure/slp.nc','data/indices/nao.csv']", "null"], ["[slp.nc,nao.csv]", "null"]),
        ([f"[{','.join(map(str, range(20)))},{last}]" for last in (77, 88)], ["…77…", "…88…"]),
        (["models:/sea/1", "models:/sea@best"], ["models:/sea/1", "models:/sea@best"]),
    ],
)
def test_long_values_keep_what_differs(values, short):
    variants = labelled(pd.DataFrame({"section.key": values}), ["0", "1"])
    assert variants.short["key"].tolist() == short
    table = variants.spelled_out(pd.DataFrame({"key": "key", "value": short}))
    assert table.values.tolist() == [["section.key", value] for value in values]


def test_the_labels_of_many_keys_are_short_and_distinct():
    values = ["a" * 40 + middle + "b" * 40 for middle in "xy"]
    settings = pd.DataFrame(product(values, repeat=5), columns=["a.name", "b.name", "c", "d", "e"])
    variants = labelled(settings, list(map(str, settings.index)))
    short, labels = variants.short, variants.labels
    assert "a.name, b.name, c, d, e" in variants.legend
    assert short.shape == (32, 5) and not short.duplicated().any()
    assert labels.is_unique and labels.str.len().max() <= LONGEST_LABEL
