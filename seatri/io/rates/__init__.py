"""Reading steady rates at the gauges: glacial isostatic adjustment (GIA), and land motion from GNSS."""

import numpy as np

from seatri import months as calendar
from seatri.units import MM_PER_M

# The year in which the shift is zero. Any year would do, since each gauge has its own datum.
_REFERENCE_YEAR = 2000


def gia_shift_m(months: np.ndarray, rates_mm_per_year: np.ndarray) -> np.ndarray:
    """Return the (months, stations) heights that steady rates of relative sea level add to the gauges."""
    return np.outer(calendar.to_years(months) - _REFERENCE_YEAR, rates_mm_per_year / MM_PER_M)
