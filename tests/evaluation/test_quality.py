import numpy as np
import pandas as pd
import pytest
import xarray as xr

from seatri.evaluation.quality import describe_horizons, horizon_months, quality_curve
from seatri.months import to_dates


def as_pairs(reductions):
    dates = to_dates(24000 + np.arange(len(reductions)))
    axes = {"training_month": dates, "target_month": dates}
    return xr.DataArray(reductions, axes).to_dataset(name="variance_reduction_cm2")


def test_q_is_the_mean_over_ordered_pairs():
    curve = quality_curve(as_pairs([[-3, 1, 8], [2, -6, np.nan], [4, 6, 0]]))
    assert curve[["span_months", "pairs", "q_cm2"]].values.tolist() == [[0, 3, -3], [1, 3, 3], [2, 2, 6]]


@pytest.mark.parametrize(
    ("yearly", "horizon"), [([-1, -1, 1, -1], 24), ([1, -1], 0), ([-1, -1], 24), ([0], 0), ([], 0)]
)
def test_the_horizon_ends_before_the_first_whole_year_that_is_not_negative(yearly, horizon):
    spans = [0, 5, *range(12, 12 * len(yearly) + 1, 12)]
    assert horizon_months(pd.DataFrame({"span_months": spans, "q_cm2": [-9, 9, *yearly]})) == horizon


def test_the_band_covers_the_true_q_and_widens_where_pairs_are_few():
    covered = []
    for seed in range(12):
        random = np.random.default_rng(seed)
        by_target = np.convolve(random.normal(size=242), np.ones(3), "valid")
        curve = quality_curve(as_pairs(-1 + by_target + random.normal(size=(240, 240))))
        covered.append((curve["q_low_cm2"] < -1) & (curve["q_high_cm2"] > -1))
    assert 0.8 < np.mean(covered) < 0.99
    width = curve["q_high_cm2"] - curve["q_low_cm2"]
    assert width[228] > 2 * width[12]


def test_the_band_s_horizon_ends_where_the_band_first_holds_zero():
    curve = pd.DataFrame({"span_months": [0, 12, 24, 36], "q_cm2": -1.0, "q_high_cm2": [-1, -0.5, 0.1, -0.2]})
    assert (horizon_months(curve), horizon_months(curve, "q_high_cm2")) == (36, 12)
    assert describe_horizons(curve).endswith("below zero too is 1 year.")
