from types import SimpleNamespace

import numpy as np
import pytest
from support.seas import without

import seatri
from seatri.model.gauge_checks.ports import count_ports, describe_years, warn_of_few_gauges
from seatri.sphere import unit_vectors

# A and B stand 2 km apart, on either side of the date line. C and D stand 22 km apart.
LABELS = np.array(list("ABCD"))
NETWORK = SimpleNamespace(
    ids=LABELS, labels=LABELS, vectors=unit_vectors(np.array([179.99, -179.99, 170, 170.2]), np.zeros(4))
)


def usage(gauges_by_month):
    used = np.array([np.isin(LABELS, list(gauges)) for gauges in gauges_by_month])
    return 12 * 1900 + np.arange(len(used)), used


def test_gauges_of_one_port_count_as_one():
    counts = count_ports(NETWORK, *usage(["", "AB", "CD", "ABC", "ABCD"]))
    assert counts.ports.tolist() == [0, 1, 2, 2, 3]


@pytest.mark.parametrize(
    ("year", "marked"),
    [
        (["ABC"] * 12, [True] * 12),
        (["ACD"] * 12, [False] * 12),
        (["A"] * 6 + ["ACD"] * 6, [True] * 12),
        (["A"] * 5 + ["ACD"] * 7, [False] * 12),
        ([""] * 11 + ["ACD"], [False] * 12),
        ([""] * 11 + ["A"], [False] * 11 + [True]),
    ],
)
def test_a_year_is_marked_if_half_of_its_maps_have_under_three_ports(year, marked):
    assert count_ports(NETWORK, *usage(year + ["ACD"] * 12)).few_gauges.tolist() == marked + [False] * 12


def test_the_warning_names_only_the_gauges_that_stood_alone(caplog):
    warn_of_few_gauges(NETWORK, *usage(["C"] * 23 + ["ABCD"] * 13 + ["AC"] * 12))
    assert "The maps of 1900-1901, 1903 rest" in caplog.text
    assert ": C in 1900-1901, 1903, A in 1903. " in caplog.text


def test_years_are_written_as_ranges():
    assert describe_years(np.array([12 * 1900 + 11, 12 * 1901, 12 * 1903])) == "1900-1901, 1903"


def test_predict_warns_of_the_years_that_it_draws(sea, caplog):
    gauges = without(sea[0], range(2, 11), "2001")
    model = seatri.fit(gauges, sea[1], region=seatri.Region(), epoch="2004:2005", method="historical", k=0)
    model.predict(gauges, "2002:2003")
    assert "one or two gauges" not in caplog.text
    model.predict(gauges)
    assert "The maps of 2001 rest on one or two gauges" in caplog.text
    assert ": 1 (PORT 1) in 2001. " in caplog.text
