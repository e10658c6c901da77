"""The land of `historical`: its jumps, its priors, and its motion at gauges and at points."""

from dataclasses import replace

import numpy as np
import pytest
from support.century import SINKING, fit, fitted_model, rising_sea
from support.seas import PLACES, gauges_at

from seatri import months as calendar
from seatri.io.places import Place
from seatri.model.methods.historical.cleaning import Jump, clean
from seatri.model.methods.historical.constants import CleaningConstants
from seatri.model.methods.historical.slow import SlowSystem, learn_priors
from seatri.model.model import hindcast_of
from seatri.model.places.sites import LandFiles, locate
from seatri.sphere import unit_vectors
from seatri.study.joining import RateFiles
from seatri.study.network import Record

MONTHS = np.arange(12 * 1960, 12 * 2011)
SLOPES_MM = 1000 * calendar.trend_weights_per_year(MONTHS)


def at_sites(model, gauges, places):
    hindcast = hindcast_of(model, gauges)
    network = hindcast.network
    sites = locate(places, network, gauges, np.ones(len(network.ids)))
    points = sites.table.iloc[sites.rows_of("point")]
    files = LandFiles(
        RateFiles(None, None).at(points["longitude"].to_numpy(), points["latitude"].to_numpy()),
        RateFiles(None, None).at(network.longitude, network.latitude),
    )
    return hindcast.estimator.at_sites(sites, files)


def test_the_land_of_a_gauge_sinks_without_its_jumps_whose_doubt_is_in_the_error():
    gauges = rising_sea()[0].copy(deep=True)
    station = str(SINKING + 1)
    gauges["height"].loc[{"station": station, "time": slice("1970", None)}] += 0.4
    gauges["height"].loc[{"station": station, "time": slice("1985", None)}] -= 0.3
    signal = at_sites(
        fitted_model(), gauges, [Place("gauge", station=station), Place("bay", None, 2.25, 53.25)]
    )
    months, sizes_m = zip(*signal.jumps[0], strict=True)
    assert months == (12 * 1985, 12 * 1970) and sizes_m == pytest.approx((-0.3, 0.4), abs=0.04)
    assert signal.observed(MONTHS).sum(axis=0).tolist() == [len(MONTHS), 0]
    land_m = signal.land_m(MONTHS)
    assert SLOPES_MM @ land_m[:, 0, 0] == pytest.approx(-5, abs=1)
    errors_m = land_m[..., 1:].std(axis=2)
    assert errors_m[0, 0] == pytest.approx(0.5 / 1.645, rel=0.15)
    assert errors_m.min(axis=0).max() < 0.001 < errors_m[0, 1]


def jumps_found(steps_m, constants=None):
    """Return the jumps by gauge, when the first gauges of a sea with shared weather step in month 300."""
    random = np.random.default_rng(0)
    heights_m = random.normal(0, 0.04, (len(MONTHS), 1)) + random.normal(0, 0.015, (len(MONTHS), 10))
    heights_m[300:, : len(steps_m)] += steps_m
    heights_m[300:320, 0] = np.nan
    places = unit_vectors(np.arange(10) / 3, np.full(10, 40.0))
    # The farther gauges share less weather, so the nearest are the ones that vote.
    heights_m[:, 6:] += random.normal(0, 0.015, (len(MONTHS), 4))
    cleaned = clean(Record(MONTHS, heights_m), np.zeros((5, 10)), places, constants or CleaningConstants())
    return {jump.gauge: jump.size_m for jump in cleaned.jumps}


@pytest.mark.parametrize("steps_m", [[0.77, 0.54, 0.7, 0.4, 0.8], [-0.25] * 6, [0.6] * 10])
def test_neighbours_that_jump_together_keep_their_own_steps(steps_m):
    expected = pytest.approx(dict(enumerate(steps_m)), abs=0.03)
    assert jumps_found(steps_m) == expected
    assert jumps_found(steps_m, CleaningConstants.read({})) != expected


@pytest.mark.parametrize("step_m", [0.03, 0.15, 0.25])
def test_a_step_that_the_whole_sea_shows_is_no_jump(step_m):
    assert jumps_found([step_m] * 10) == {}


def relative_trends(signal, model, gauges):
    """Return the (places, 1 + draws) relative trends in mm/yr, from one month of each year."""
    hindcast = hindcast_of(model, gauges)
    months, heights_m = hindcast.months[::12], hindcast.heights_m[::12]
    monthly = (signal.in_month_m(int(month), own_m) for month, own_m in zip(months, heights_m, strict=True))
    columns_m = [np.column_stack([values_m[:, 1], errors_m[:, 1]]) for values_m, errors_m in monthly]
    return 1000 * np.tensordot(calendar.trend_weights_per_year(months), columns_m, 1)


def north_of_sinking(*distances_km):
    longitude, latitude = PLACES[SINKING] + (0, 50)
    return [Place(f"at {km}", None, longitude, latitude + km / 111.195) for km in distances_km]


def test_a_point_approaches_the_gauge_and_shares_its_errors_with_the_next_point():
    model, gauges = fitted_model(), rising_sea()[0]
    signal = at_sites(model, gauges, north_of_sinking(1.99, 2.01, 3, 10, 80, 80.05))
    trends = relative_trends(signal, model, gauges)
    estimates, errors = trends[:, 0], trends[:, 1:].std(axis=1)
    assert estimates[1] == pytest.approx(estimates[0], abs=0.01)
    assert errors[1] == pytest.approx(errors[0], rel=0.05)
    assert estimates[0] - 0.2 < estimates[2] > estimates[3] > estimates[4] < estimates[0] - 3
    assert errors[1] < errors[2] < errors[3] > (estimates[0] - estimates[3]) / 1.645
    assert (trends[4, 1:] - trends[5, 1:]).std() < 0.15 * errors[4]
    alone = relative_trends(at_sites(model, gauges, north_of_sinking(80)), model, gauges)
    np.testing.assert_allclose(alone[0], trends[4], atol=1e-3)
    uplifts = SLOPES_MM @ signal.land_m(MONTHS)[..., 0]
    assert uplifts[1] == pytest.approx(uplifts[0], abs=0.01)


def test_a_short_gauge_with_a_sliding_datum_draws_on_its_long_neighbour():
    gauges, truth = rising_sea()
    heights_m = gauges["height"].transpose("time", "station").values
    years = calendar.to_years(MONTHS)
    noise_m = np.random.default_rng(0).normal(0, 0.005, len(years))
    short_m = np.where(years > 1995, heights_m[:, SINKING] - 0.006 * (years - 1995) + noise_m, np.nan)
    longitude, latitude = np.vstack([PLACES, PLACES[SINKING] + 0.002]).T
    gauges = gauges_at(longitude, 50 + latitude, MONTHS, np.column_stack([heights_m, short_m]))
    model = fit(gauges, truth)
    signal = at_sites(model, gauges, [Place("long", str(SINKING + 1)), Place("short", "11")])
    long, short = relative_trends(signal, model, gauges)[:, 0]
    assert short == pytest.approx(long, abs=0.35)
    assert signal.land_motion_mm_per_year[0, -1] == pytest.approx(-5, abs=1)


def test_scattered_rates_and_jumps_make_their_own_coast_restless():
    slow, gauges = fitted_model().estimator.learned.slow, rising_sea()[0]
    record = hindcast_of(fitted_model(), gauges).estimator.cleaned
    assert slow.priors.restlessness[0].argmax() == SINKING
    jumped = record._replace(jumps=[Jump(7, 12 * year, 0.0) for year in (1970, 1980, 1990)])
    restlessness = learn_priors(SlowSystem(slow.model, slow.land, jumped)).restlessness
    assert (restlessness[:, 7] > 1.5 * slow.priors.restlessness[:, 7]).all()


def test_a_gnss_rate_counts_for_less_where_those_of_the_gauges_were_spoiled():
    land = fitted_model().estimator.learned.slow.land
    rates = np.where(np.arange(10) < 3, np.nan, 0.0)
    land = replace(land, gnss_m_per_year=rates, gnss_errors_m_per_year=np.full(10, 0.0005))
    south, north = land.spoiled_shares(unit_vectors(np.array([5.0, 5.0]), np.array([50.0, 60.0])))
    assert south > 0.3 > 0.1 > north > 0
