import numpy as np
import pytest

from seatri.evaluation.scores import variance_cm2


def test_variance_keeps_the_mean_misfit():
    assert variance_cm2(np.full(3, 0.02)) == pytest.approx(3 * 4 / 2)
