import numpy as np
import pytest

from seatri import InputError
from seatri import months as calendar


@pytest.mark.parametrize(
    ("text", "described", "count"),
    [("2015-06", "2015-06", 1), (2015, "2015-01:2015-12", 12), ("1993-11:1995", "1993-11:1995-12", 26)],
)
def test_months_years_and_ranges(text, described, count):
    months = calendar.parse_months("epoch", text)
    assert (calendar.describe(months), len(months)) == (described, count)
    assert calendar.from_dates(calendar.to_dates(months)).tolist() == months.tolist()


@pytest.mark.parametrize("text", ["2015.10", 201506, "2015-13", "2015:2014", "June", "1993:", "0001"])
def test_other_spellings_are_refused_by_key(text):
    with pytest.raises(InputError, match=f"epoch={text}"):
        calendar.parse_months("epoch", text)


def test_a_range_may_have_holes_but_not_overhang(caplog):
    available = np.array([24000, 24001, 24003])
    assert (
        calendar.select_months("period", "2000-01:2000-04", available, "x.nc").tolist() == available.tolist()
    )
    assert "lacks 2000-03" in caplog.text
    with pytest.raises(InputError, match=r"outside x\.nc"):
        calendar.select_months("period", "2000-01:2000-05", available, "x.nc")
