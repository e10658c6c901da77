"""Steady rates at the gauges: glacial isostatic adjustment (GIA), and land motion measured by GNSS."""

import numpy as np

from seatri import months as calendar

_REFERENCE_YEAR = 2000


def gia_shift_m(months: np.ndarray, rates_mm_per_year: np.ndarray) -> np.ndarray:
    """(months, stations): what steady rates of relative sea level add to the gauges' heights."""
    return np.outer(calendar.to_years(months) - _REFERENCE_YEAR, rates_mm_per_year / 1000)
