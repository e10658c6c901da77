import numpy as np
import pandas as pd

from seatri.evaluation.leaderboard import Entry, leaderboard_table, without_former_names
from seatri.evaluation.trends import Trend

RELEASED_COLUMNS = """
    method variance_cm2 bias_cm trend_error_mm_per_year trend_error_low_mm_per_year
    trend_error_high_mm_per_year skill_percent error_coverage_percent filled_by_delaunay_percent settings
"""


def entry(variance_cm2, miss_mm_per_year):
    metrics = {
        "variance_cm2": variance_cm2,
        "bias_cm": 0.0,
        **Trend(miss_mm_per_year, 0.5).metrics("trend_miss"),
        "error_coverage_percent": 90.0,
        "filled_by_delaunay_percent": 0.0,
    }
    return Entry({}, metrics, np.zeros(1), np.full(24, variance_cm2))


def test_the_released_columns_keep_their_names_positions_and_values():
    table = leaderboard_table({"delaunay": entry(4.0, 1.0), "ridge": entry(2.0, -3.0)})
    released = RELEASED_COLUMNS.split()
    assert table.columns[: len(released)].tolist() == released
    assert table["trend_miss_mm_per_year"].tolist() == [-3, 1]
    for end in ("", "_low", "_high"):
        assert table[f"trend_error{end}_mm_per_year"].equals(table[f"trend_miss{end}_mm_per_year"])


def test_a_person_is_shown_each_column_once():
    shown = without_former_names(leaderboard_table({"delaunay": entry(4.0, 1.0)}))
    expected = RELEASED_COLUMNS.replace("trend_error", "trend_miss").split()
    assert shown.columns[: len(expected)].tolist() == expected
    assert shown.columns.is_unique
    other = pd.DataFrame({"k": [1]})
    assert without_former_names(other) is other
