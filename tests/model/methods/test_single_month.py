import math

import numpy as np
import pytest
from support.century import fit_without_errors
from support.shared import BASELINE, expected, needs_real_data

import seatri
from seatri.evaluation.model_scores import score_months
from seatri.evaluation.series import map_means, trend_mm_per_year
from seatri.model.methods import _interpolating
from seatri.model.model import hindcast_of


@pytest.mark.parametrize(
    ("epoch", "target", "chosen"),
    [
        ("2002-01:2003-12", "2000-05", "2002-05"),
        ("2002-01:2003-12", "2005-05", "2003-05"),
        ("2002-03:2002-08", "2005-03", "2002-03"),
        ("2002-03:2002-08", "2005-02", "2002-08"),
        ("2002-03:2002-08", "2000-09", "2002-03"),
    ],
)
def test_paper_takes_the_nearest_month_of_the_same_name_else_the_nearest(sea, epoch, target, chosen):
    maps = fit_without_errors(*sea, region=seatri.Region(), epoch=epoch).predict(sea[0], target)
    assert maps["training_month"].values[0] == np.datetime64(chosen)


def test_similar_takes_the_month_with_the_same_pattern_at_any_level(sea):
    gauges = sea[0].copy(deep=True)
    gauges["height"].loc["2000-01-01"] = gauges["height"].loc["2004-08-01"].values + 0.3
    model = seatri.fit(gauges, sea[1], region=seatri.Region(), epoch="2004", method="similar")
    assert model.predict(gauges, "2000-01")["training_month"].values[0] == np.datetime64("2004-08")


def test_one_table_for_the_epoch_fits_as_a_table_for_each_month_does(sea, monkeypatch):
    def fits():
        model = seatri.fit(*sea, region=seatri.Region(), epoch="2004-01:2004-04")
        return [fit.triangulation for fit in model.estimator.training_fits()]

    together = fits()
    monkeypatch.setattr(_interpolating, "_MOST_MONTHS_IN_TABLES", 2)
    for fit, alone in zip(together, fits(), strict=True):
        np.testing.assert_array_equal(fit.triangles, alone.triangles)
        assert (fit.cost, fit.delaunay_cost, fit.cells) == pytest.approx(
            (alone.cost, alone.delaunay_cost, alone.cells), rel=1e-12
        )


@needs_real_data
class TestRealNorthSea:
    @pytest.fixture
    def fit(self, real_gauges, real_north_sea):
        return lambda epoch, k=2: seatri.fit(real_gauges, real_north_sea, epoch=epoch, baseline=BASELINE, k=k)

    @pytest.mark.parametrize("k", [0, 1, 2, 3, 5, 7, math.inf])
    def test_training_cost(self, fit, k):
        model = fit("2015-06", k)
        ((_, result),) = model.estimator.training_fits()
        known = expected("north-sea.json")
        assert list(map(int, model.stations)) == known["stations"]
        assert result.proven_optimal
        assert known["train_2015-06"][str(k)] == {
            "stations": len(np.unique(result.triangles)),
            "triangles": len(result.triangles),
            "cells": result.cells,
            "cost_cm2": pytest.approx(1e4 * result.cost, rel=1e-6),
        }

    def test_variances(self, fit, real_gauges, real_north_sea):
        model = fit("2015-06")
        for month, known in expected("north-sea.json")["variance_cm2_trained_2015-06_k2"].items():
            score = score_months(hindcast_of(model, real_gauges, month), real_north_sea)[0].iloc[0]
            assert score[["stations", "variance_cm2", "delaunay_variance_cm2"]].tolist() == pytest.approx(
                [known["stations"], known["min_error"], known["delaunay"]], rel=1e-5
            )

    def test_trends(self, fit, real_gauges):
        parts = [fit(1993).predict(real_gauges, "1965:1992"), fit(2015).predict(real_gauges, BASELINE)]
        means_m = np.concatenate([map_means(part)["ssa_m"] for part in parts])
        months = np.arange(12 * 1965, 12 * 2016)
        known = expected("north-sea.json")["trend_mm_per_year"]
        for name, start in (("reconstruction_1965-2015", 0), ("reconstruction_1993-2015", 336)):
            assert trend_mm_per_year(months[start:], means_m[start:]) == pytest.approx(known[name], abs=0.02)


@pytest.mark.parametrize("most_relaxations", [1, 24])
def test_a_months_triangles_do_not_depend_on_the_months_drawn_before(sea, most_relaxations, monkeypatch):
    monkeypatch.setattr(_interpolating, "_MOST_RELAXATIONS", most_relaxations)
    monkeypatch.setattr(_interpolating.SharedRelaxation, "suits", lambda *_: True)  # This sea has few gauges.
    model = seatri.fit(*sea, region=seatri.Region(), epoch="2004-01:2004-02", k=math.inf)
    trained = model.estimator
    months = np.repeat(trained.training.months, 6)
    heights_m = np.repeat(trained.training.heights_m, 6, axis=0)
    heights_m[np.random.default_rng(0).random(heights_m.shape) < 0.07] = np.nan
    for month, each_m in zip(months, heights_m, strict=True):
        fresh = type(trained)(trained.network, trained.training, math.inf, None)
        monkeypatch.setattr(fresh, "_relaxation", lambda row: None)
        np.testing.assert_array_equal(
            trained.surface(month, each_m).triangles, fresh.surface(month, each_m).triangles
        )
    assert len(trained._relaxations) == min(most_relaxations, 2)
    assert all(len(relaxation._starts[0]) > 1 for relaxation in trained._relaxations.values())
