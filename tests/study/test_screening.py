import pytest

from seatri.study.screening import screen_gauges


@pytest.mark.parametrize("stations", [list(map(str, range(1, 11))), ["3"]], ids=["with neighbours", "alone"])
@pytest.mark.parametrize(
    ("when", "size_m", "message"),
    [
        (slice("2003-04", None), 0.4, "datum jumps: station 3 (PORT 3) in 2003-04 (+0."),
        (slice(None, "2001-01"), 7, "datum jumps: station 3 (PORT 3) in 2001-02 (-"),
        ("2002-09-01", -3, "impossible heights, used as they are: station 3 (PORT 3) in 2002-09 (-"),
    ],
)
def test_a_fault_is_named_by_station_and_month(sea, caplog, stations, when, size_m, message):
    gauges = sea[0].sel(station=stations).copy(deep=True)
    screen_gauges(gauges)
    assert not caplog.messages
    gauges["height"].loc[when, "3"] += size_m
    screen_gauges(gauges)
    (warning,) = caplog.messages
    assert message in warning and warning.count("station") == 1
