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


def test_the_moving_average_is_centred_and_removes_the_seasons():
    years = np.arange(42) / 12
    averages = calendar.moving_average(years + np.sin(2 * np.pi * years), 24)
    np.testing.assert_allclose(averages[12:-12], years[12:-12])
    assert np.isnan(averages[:12]).all() and np.isnan(averages[-12:]).all()


@pytest.mark.parametrize(
    ("window_months", "least_share", "expected"),
    [
        (2, 0, [1, 2, 3, np.nan, 8]),
        (3, 0, [2, 2, 3, 8, 8]),
        (3, 0.5, [2, 2, np.nan, np.nan, np.nan]),
        (12, 0, [4, 4, 4, 4, 4]),
    ],
)
def test_a_moving_average_to_the_ends_needs_its_share_of_the_window(window_months, least_share, expected):
    series = np.array([1, 3, np.nan, np.nan, 8])[:, None] * [1, -1]
    averages = calendar.moving_average(series, window_months, least_share=least_share, strictly_centred=False)
    np.testing.assert_allclose(averages, np.array(expected)[:, None] * [1, -1])
