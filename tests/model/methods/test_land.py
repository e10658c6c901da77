"""The land of `historical`: its jumps, its priors, and its motion at gauges and at points."""

import numpy as np
import pytest
from support.century import SINKING, fitted_model, rising_sea

from seatri import months as calendar
from seatri.io.places import Place
from seatri.model.methods.historical.cleaning import clean
from seatri.model.methods.historical.constants import CleaningConstants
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
