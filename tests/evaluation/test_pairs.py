import math

import numpy as np
import pytest
import xarray as xr
from support.seas import without
from support.shared import BASELINE, expected_q, needs_real_data

import seatri
from seatri.evaluation import pairs as pairs_module
from seatri.evaluation.model_scores import score_months
from seatri.evaluation.pairs import score_pairs
from seatri.evaluation.quality import horizon_months, quality_curve
from seatri.model.model import hindcast_of
from seatri.study.study import Inputs, prepare_hull_study

SOME_SPANS = sorted([1, 275, *range(0, 276, 12)])


def hull_study(inputs, period):
    return prepare_hull_study(inputs, period, "period", check_count=lambda count: None)


@pytest.fixture(scope="module")
def study(sea):
    gauges = without(without(sea[0], [1, 9], "2001-03"), [5], slice("2001-02", "2001-06"))
    return hull_study(Inputs(gauges, sea[1], seatri.Region()), "2001-01:2002-04")


def test_a_pair_scores_as_a_model_of_its_training_month_does(study):
    pairs = score_pairs(study.network, study.overlap, 3)
    model = seatri.fit(study.stations, study.altimetry, region=seatri.Region(), epoch="2001-05", k=3)
    scores, _ = score_months(hindcast_of(model, study.stations, within=study.overlap.months), study.altimetry)
    for name in ("variance_cm2", "delaunay_variance_cm2", "stations"):
        np.testing.assert_allclose(pairs[name].sel(training_month="2001-05-01"), scores[name], rtol=1e-5)


def test_workers_and_the_choice_of_pairs_change_no_value(study):
    pairs = score_pairs(study.network, study.overlap, 2)
    xr.testing.assert_allclose(score_pairs(study.network, study.overlap, 2, workers=2), pairs, rtol=1e-12)
    yearly = score_pairs(study.network, study.overlap, 2, climatological=True)
    same_month = pairs["training_month"].dt.month == pairs["target_month"].dt.month
    xr.testing.assert_allclose(yearly, pairs.where(same_month), rtol=1e-12)


@pytest.fixture(scope="module")
def real_study(real_gauges, real_north_sea):
    return hull_study(Inputs(real_gauges, real_north_sea, "north_sea", BASELINE), BASELINE)


def keep_only_spans(monkeypatch, spans):
    """Make `score_pairs` skip the pairs of other spans. The overlap's months must be consecutive."""
    group_pairs = pairs_module._group_pairs

    def groups_of_the_spans(overlap, climatological):
        groups = []
        for group in group_pairs(overlap, climatological):
            is_kept = np.isin(abs(group.training - group.target), spans)
            if is_kept.any():
                groups.append(group._replace(training=group.training[is_kept], target=group.target[is_kept]))
        return groups

    monkeypatch.setattr(pairs_module, "_group_pairs", groups_of_the_spans)


# One k is checked at every span. Two more are checked at the whole years, which decide the horizon, and at
# 1 and 275 months. A solve at k=inf is dear, so that gets the two whole years that have the fewest pairs.
@needs_real_data
@pytest.mark.parametrize(
    ("k", "spans"),
    [(2, None), (1, SOME_SPANS), (3, SOME_SPANS), (math.inf, [252, 264])],
    ids=["2", "1", "3", "inf"],
)
def test_q_of_the_real_north_sea(real_study, monkeypatch, k, spans):
    known = expected_q(k)
    if spans is not None:
        keep_only_spans(monkeypatch, spans)
        known = known.loc[spans]
    pairs = score_pairs(real_study.network, real_study.overlap, k, climatological=k == math.inf)
    curve = quality_curve(pairs)
    assert curve["span_months"].tolist() == known.index.tolist()
    assert curve["pairs"].tolist() == known["pairs"].tolist()
    np.testing.assert_allclose(curve["q_cm2"], known["q_cm2"], rtol=0, atol=0.005)
    assert horizon_months(curve) == 264
