from types import SimpleNamespace

import numpy as np
import pytest

from seatri.plots.curves import plot_availability
from seatri.plots.page import Page


@pytest.mark.parametrize(("count", "is_named"), [(10, True), (1561, False)])
def test_each_gauge_that_reports_has_a_row_and_a_name_if_that_fits(tmp_path, saved_figures, count, is_named):
    network = SimpleNamespace(ids=np.arange(count).astype(str), names=np.full(count, "PORT"))
    reports = np.ones((24, count), dtype=bool)
    reports[:, 0] = reports[:5, 1] = False
    page = Page(tmp_path / "gauges.png", False, quick=True)
    plot_availability(page, network, 24000 + np.arange(24), reports, reports, "")
    rows = saved_figures[0].axes[1]
    assert rows.images[0].get_array().shape[:2] == (count - 1, 24)
    assert (rows.get_yticklabels()[-1].get_text() == "PORT (1)") == is_named
