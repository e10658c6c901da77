from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support.seas import small_sea, without

import seatri
from seatri import months as calendar
from seatri.evaluation.series import area_mean
from seatri.model.error_budget.drift import WANDER_MM2_PER_YEAR, Rates, wander_mm2, wander_of_sum_mm2
from seatri.model.error_budget.misfit import Memory
from seatri.model.model import hindcast_of
from seatri.months import from_dates, to_dates

RELEASED = Path(__file__).parent / "released" / "format-1"


def series_errors(model, gauges, period):
    return hindcast_of(model, gauges, period).summary().errors


def moving(gauges, mm_per_year):
    years = calendar.to_years(calendar.from_dates(gauges["time"].values)) - 2000
    height = gauges["height"].transpose("time", "station")
    return gauges.assign(height=height + np.outer(years, mm_per_year) / 1000)


def fit(gauges, altimetry, method="pooled", epoch="1998:2005"):
    return seatri.fit(
        gauges, altimetry, region=seatri.Region(), baseline="1998:2005", epoch=epoch, method=method, k=0
    )


@pytest.fixture(scope="module")
def long_sea():
    return small_sea(years=(1966, 2005), noise_m=0.02)


@pytest.mark.parametrize(("method", "epoch"), [("paper", "2005-06"), ("pooled", "1998:2005")])
def test_errors_match_the_misses_on_land_that_moves(method, epoch):
    """Misses in standard errors have an rms near one. Decades before the training, land motion rules them."""
    scores = {"mean": [], "cells": [], "band": [], "maps": []}
    for seed in range(8):
        gauges, altimetry = small_sea(years=(1966, 2005), seed=seed, noise_m=0.02)
        random = np.random.default_rng(100 + seed)
        gauges = moving(gauges, random.normal(0, 2, 10) + random.normal(0, 0.5))
        model = fit(gauges, altimetry, method, epoch)
        maps, errors = model.predict(gauges, "1966:1985"), series_errors(model, gauges, "1966:1985")
        misfit = maps["ssa"] - altimetry
        misfit_m = misfit.values.reshape(240, -1)[:, model.network.cells]
        means_m = area_mean(misfit_m, model.network.cell_latitude)
        slopes = 1000 * calendar.trend_weights_per_year(np.arange(240))
        scores["mean"].append(slopes @ means_m / errors.mean_trend_mm_per_year)
        scores["cells"].append(slopes @ misfit_m / errors.cell_trend_mm_per_year)
        scores["band"].append(means_m / errors.area_mean_m)
        if "ssa_error" in maps:
            scores["maps"].append((misfit / maps["ssa_error"]).values)
    rms = {name: np.sqrt(np.nanmean(np.square(each))) for name, each in scores.items() if each}
    assert all(0.55 < each < 1.3 for each in rms.values()), rms


@pytest.mark.parametrize("method", ["paper", "similar", "pooled", "calibrated"])
def test_a_model_of_format_1_has_errors(method):
    gauges, model = seatri.read_gauges(RELEASED / "gauges.csv"), seatri.load_model(RELEASED / method)
    months = from_dates(gauges["time"].values)[0] + np.arange(36)
    errors = series_errors(model, gauges.isel(time=[0, 1] * 18).assign_coords(time=to_dates(months)), None)
    assert (errors.area_mean_m > 0).all() and (errors.cell_trend_mm_per_year > 0).all()
    assert 0 < errors.mean_trend_mm_per_year < np.max(errors.cell_trend_mm_per_year)


def test_errors_grow_for_a_short_period_an_early_one_and_a_smaller_map(long_sea):
    gauges, model = long_sea[0], fit(*long_sea)
    whole = series_errors(model, gauges, "1966:2005")
    assert series_errors(model, gauges, 1990).mean_trend_mm_per_year > 10 * whole.mean_trend_mm_per_year
    assert whole.area_mean_m[:12].mean() > 2 * whole.area_mean_m[-12:].mean()
    smaller = series_errors(model, without(gauges, [1, 2, 3, 4], slice("1975")), "1966:2005")
    assert smaller.area_mean_m[:120].mean() > 1.2 * whole.area_mean_m[:120].mean()
    assert np.isnan(series_errors(model, gauges, "1990-01:1990-11").mean_trend_mm_per_year)


def test_a_drift_that_all_gauges_share_is_seen_against_the_altimetry(long_sea):
    gauges = moving(long_sea[0], np.full(10, -6.0))
    assert 4.5 < series_errors(fit(gauges, long_sea[1]), gauges, "1966:1995").mean_trend_mm_per_year < 7.5


def test_a_sinking_gauge_is_found_and_gnss_errors_are_used(long_sea):
    hindcast = hindcast_of(fit(*long_sea, epoch="2005-06"), moving(long_sea[0], 8.0 * (np.arange(10) == 3)))
    network, record = hindcast.network, hindcast.record
    rates = Rates.of(network, record, [])
    assert rates.own[3] > 3 * np.delete(rates.own, 3).max()
    errors = np.array([0.1, 4.0, *[np.nan] * 8])
    measured = Rates.of(replace(network, rate_errors_mm_per_year=errors), record, ["land_motion"])
    assert measured.own[0] < rates.own[0] and measured.own[1] > rates.own[1]
    assert measured.own[2] == rates.own[2] and measured.common < rates.common


def test_a_saved_model_keeps_its_errors(long_sea):
    model = fit(*long_sea, method="calibrated")
    model.network = model.estimator.network = replace(model.network, rate_errors_mm_per_year=np.full(10, 2.0))
    model.save("model")
    kept, loaded = (
        series_errors(each, long_sea[0], "1966:1975") for each in (model, seatri.load_model("model"))
    )
    np.testing.assert_allclose(np.hstack(loaded[:3]), np.hstack(kept[:3]))


def test_the_variances_of_sums_are_those_of_the_whole_covariances():
    months, baseline = np.array([3, 4, 9, 30, 31, 70]), np.arange(25, 50)
    weights, lags = np.random.default_rng(0).normal(size=6), np.abs(months[:, None] - months)
    correlation = 0.5 * np.eye(6) + 0.3 * np.exp(-lags / 4) + 0.2 * np.exp(-lags / 60)
    assert Memory(0.3, 0.2).variance_of_sum(months, weights) == pytest.approx(weights @ correlation @ weights)
    walks = np.tri(71)
    tied = walks[months] - walks[baseline].mean(axis=0)
    covariance = WANDER_MM2_PER_YEAR / 12 * tied @ tied.T
    np.testing.assert_allclose(wander_mm2(months, baseline), covariance.diagonal())
    assert wander_of_sum_mm2(months, weights[:, None], baseline) == pytest.approx(
        weights @ covariance @ weights
    )
