"""An acceleration is claimed only if it stands out from its error and the sea's swings together."""

import pytest
from check_values.results import MODELS
from check_values.sea import write_sea

import seatri
from seatri.evaluation.place_rates import describe_place, rates_table

# In mm/yr². The 90% limits are 0.0494 for the error, 0.0658 for the swings, and 0.0822 for both.
ERROR, SWINGS = 0.03, 0.04


@pytest.fixture(scope="module")
def series(tmp_path_factory):
    folder = tmp_path_factory.mktemp("verdicts")
    write_sea(folder)
    gauges = seatri.read_gauges(folder / "gauges.csv")
    return seatri.load_model(MODELS / "historical").series(gauges, [4], "1990:2009")


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("acceleration", "exceeds_error", "exceeds_swings", "verdict"),
    [
        (0.049, False, False, "does not stand out from the error"),
        (0.050, True, False, "stands out from the error, but not together with"),
        (0.082, True, False, "stands out from the error, but not together with"),
        (0.083, True, True, "stands out both from the error and from"),
    ],
)
def test_the_table_and_the_words_judge_by_the_90_percent_limits(
    series, sign, acceleration, exceeds_error, exceeds_swings, verdict
):
    series = series.copy(deep=True)
    series["acceleration"][:] = sign * acceleration
    series["acceleration_error"][:] = ERROR
    series["acceleration_swings"][:] = SWINGS
    rates = rates_table(series)
    assert rates["acceleration_exceeds_error"].tolist() == [exceeds_error] * 2
    assert rates["acceleration_exceeds_swings"].tolist() == [exceeds_swings] * 2
    assert verdict in describe_place(series.isel(place=0))


def test_the_words_give_each_frame_its_own_trend(series):
    series = series.copy(deep=True)
    series["trend"].loc[:, ["geocentric", "relative"]] = [2, -4]
    series["trend_error"].loc[:, ["geocentric", "relative"]] = [0.8, 2]
    words = describe_place(series.isel(place=0))
    assert "-4.00 mm/yr (90%: -7.29 to -0.71) relative to the land" in words
    assert "2.00 mm/yr (90%: 0.68 to 3.32) geocentric" in words
