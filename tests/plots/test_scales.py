import numpy as np
import pytest

from seatri.plots.page import pattern_scale


def test_a_field_of_both_signs_is_centred_on_zero():
    assert pattern_scale(np.array([-2, 1, 5, np.nan])).colours.norm(0) == 0.5


@pytest.mark.parametrize("sign", [1, -1])
def test_a_field_that_is_high_or_low_everywhere_gets_the_whole_scale(sign):
    field = sign * np.linspace(30, 36, 100)
    assert np.ptp(pattern_scale(field).colours.norm(field)) >= 1


@pytest.mark.parametrize("value", [0, 3, np.nan])
def test_an_even_or_empty_field_has_a_scale(value):
    low, high = pattern_scale(np.full(4, value)).colours.get_clim()
    assert low < np.nan_to_num(value) < high
