import numpy as np
import pytest

from seatri.evaluation.scores import spread_evenly, variance_cm2


def test_variance_keeps_the_mean_misfit():
    assert variance_cm2(np.full(3, 0.02)) == pytest.approx(3 * 4 / 2)


def test_held_out_months_are_alike_for_all_seasons_and_years():
    months = spread_evenly(np.arange(24000, 24240), 60)
    assert np.bincount(months % 12).tolist() == [5] * 12
    assert np.bincount((months - 24000) // 48).tolist() == [12] * 5
