import numpy as np

from seatri.months import blocked_folds, spread_evenly


def test_every_row_is_held_out_once_in_an_unbroken_block():
    folds = list(blocked_folds(27))
    assert np.concatenate([held for _, held in folds]).tolist() == list(range(27))
    assert all(sorted([*rows, *held]) == list(range(27)) for rows, held in folds)


def test_held_out_months_are_alike_for_all_seasons_and_years():
    months = spread_evenly(np.arange(24000, 24240), 60)
    assert np.bincount(months % 12).tolist() == [5] * 12
    assert np.bincount((months - 24000) // 48).tolist() == [12] * 5
