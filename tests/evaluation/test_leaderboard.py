import numpy as np
import pytest
from support.shared import DATA, GIA, PRESSURE, needs_real_data

import seatri
from seatri.evaluation.baselines import Climatology, learn_eof, learn_ridge
from seatri.evaluation.leaderboard import Comparison
from seatri.model.delaunay import Delaunay
from seatri.model.fit import fit_study, study_for
from seatri.model.surface import Surface
from seatri.months import parse_months
from seatri.study.study import Inputs


def held_out_test(gauges, altimetry, region, epoch, period):
    study = study_for("paper", Inputs(gauges, altimetry, region, epoch), epoch, "epoch", 2)
    return study, Comparison(study, study.read(parse_months("period", period), "period"))


def test_a_known_misfit_is_scored_and_delaunay_fills_in(sea):
    study, test = held_out_test(*sea, seatri.Region(), "2003:2005", "2000:2002")
    truth = study.read(parse_months("period", "2000:2002"), "period")

    class Drifting:
        def surface(self, month, heights_m):
            return Surface(truth.fields_m[month - 24000] + 0.012 * (month - 24017.5) / 12 + 0.02, [], [])

    class Silent:
        def surface(self, month, heights_m):
            return None

    metrics = test.score(Drifting(), {}).metrics
    assert [metrics["bias_cm"], metrics["trend_miss_mm_per_year"]] == pytest.approx([2, 12], rel=1e-5)
    filled, plain = (test.score(mapper, {}).metrics for mapper in (Silent(), Delaunay(study.network)))
    assert filled["variance_cm2"] == pytest.approx(plain["variance_cm2"])
    assert (filled["filled_by_delaunay_percent"], plain["filled_by_delaunay_percent"]) == (100, 0)


def test_a_cell_that_lacks_one_month_is_scored_in_none(sea):
    study, whole = held_out_test(*sea, seatri.Region(), "2003:2005", "2000:2002")
    squares_m2 = whole.score(Climatology(study), {}).squares_m2
    cell, gappy = squares_m2.argmax(), study.read(parse_months("period", "2000:2002"), "period")
    gappy.fields_m[5, cell] = np.nan
    squares_m2[cell] = 0
    np.testing.assert_allclose(Comparison(study, gappy).score(Climatology(study), {}).squares_m2, squares_m2)


def test_the_baselines_recover_a_sea_of_few_modes(sea):
    study, test = held_out_test(*sea, seatri.Region(), "2002:2005", "2000:2001")
    climatology, eof, ridge = (
        test.score(learn(study), {}).metrics["variance_cm2"]
        for learn in (Climatology, learn_eof, learn_ridge)
    )
    anomalies_cm = (
        100 * (sea[1].groupby("time.month") - sea[1].groupby("time.month").mean()).loc["2000":"2001"]
    )
    assert climatology == pytest.approx(np.square(anomalies_cm).mean().item(), rel=0.35)
    assert max(eof, ridge) < 0.05 * climatology


@needs_real_data
@pytest.mark.parametrize(
    ("region", "delaunay", "paper", "calibrated"),
    [("north_sea", 69.2, 63.0, 14.7), ("baltic", 43.5, 42.2, 13.6), ("mediterranean", 25.9, 25.9, 11.2)],
)
def test_the_real_seas(real_gauges, region, delaunay, paper, calibrated):
    gauges = seatri.correct_gauges(real_gauges, gia=GIA if region == "baltic" else None)
    altimetry = seatri.read_altimetry(DATA / "altimetry" / f"duacs-{region.replace('_', '-')}.nc")
    study, test = held_out_test(gauges, altimetry, region, "2005:2015", "1993:2004")
    assert test.score(Delaunay(study.network), {}).metrics["variance_cm2"] == pytest.approx(
        delaunay, abs=0.06
    )
    models = [fit_study(study, method, None, None) for method in ("paper", "calibrated")]
    by_paper, by_calibrated = (test.score_model(model, study.stations).metrics for model in models)
    assert by_paper["variance_cm2"] == pytest.approx(paper, abs=0.06)
    assert by_calibrated["variance_cm2"] <= calibrated
    assert abs(by_calibrated["bias_cm"]) < 1
    assert all(85 <= metrics["error_coverage_percent"] <= 95 for metrics in (by_paper, by_calibrated))


@needs_real_data
def test_the_inverse_barometer_halves_the_real_north_seas_misfit(real_gauges, real_north_sea):
    variances = []
    for gauges in (real_gauges, seatri.correct_gauges(real_gauges, pressure=PRESSURE)):
        study, test = held_out_test(gauges, real_north_sea, "north_sea", "2003:2012", "1993:2002")
        variances.append(test.score(Delaunay(study.network), {}).metrics["variance_cm2"])
    assert variances == pytest.approx([71.7, 33.6], rel=0.02)
