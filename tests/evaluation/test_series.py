import numpy as np
import pytest

from seatri.evaluation.series import area_mean, gauge_mean, trend_mm_per_year

MONTHS = np.arange(24003, 24045)
YEARS = (MONTHS + 0.5) / 12


def test_area_means_are_weighted_by_the_cosine_of_latitude():
    assert area_mean(np.array([1.0, 4.0, np.nan]), np.array([0, 60, 10])) == pytest.approx(2)


def test_seasons_and_gaps_do_not_bend_a_trend():
    series_m = 0.003 * YEARS + np.sin(2 * np.pi * YEARS + 1) + np.cos(4 * np.pi * YEARS)
    series_m[5:11] = np.nan
    assert trend_mm_per_year(MONTHS, series_m) == pytest.approx(3)
    assert np.isnan(trend_mm_per_year(MONTHS[:17], series_m[:17]))


def test_a_short_record_puts_no_step_in_the_gauge_mean():
    heights_m = np.column_stack([np.zeros(10), np.where(np.arange(10) > 4, 1, np.nan)])
    assert not gauge_mean(heights_m, np.zeros(2)).any()
