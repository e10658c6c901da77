import numpy as np
import pandas as pd
import pytest

from seatri.evaluation.trends import Trend
from seatri.plots.curves import plot_area_means, plot_quality
from seatri.plots.page import Page


@pytest.mark.parametrize("lacking", [[], ["pairs"]])
def test_a_few_pairs_do_not_set_the_axis_and_an_open_horizon_says_so(tmp_path, saved_figures, lacking):
    q_cm2 = np.array([-1, -2, -50])
    curve = pd.DataFrame({"span_months": [12, 24, 36], "pairs": [500, 300, 24], "q_cm2": q_cm2})
    curve = curve.assign(q_low_cm2=q_cm2 - 1, q_high_cm2=q_cm2 + 1).drop(columns=lacking)
    curves = {"open": curve, "closed": curve.assign(q_cm2=[-1, 1, -1])}
    plot_quality(Page(tmp_path / "q.png", False, quick=True), curves, "")
    assert saved_figures[0].axes[0].get_ylim()[0] > -4
    labels = {text.get_text() for text in saved_figures[0].legends[0].get_texts()}
    assert {"open, horizon at least 3 years", "closed, horizon 1 year"} <= {
        each.split(" (band")[0] for each in labels
    }


def test_a_long_series_leads_with_the_means_of_its_whole_years(tmp_path, saved_figures):
    months = np.arange(12 * 2000 + 6, 12 * 2012)
    series_m = pd.DataFrame({"sea": 0.02 + np.cos(2 * np.pi * months / 12)}, months)
    page, band = Page(tmp_path / "mean.png", False, quick=True), {"sea": np.full(len(months), 0.01)}
    plot_area_means(page, series_m, "", {"sea": Trend(0, 1)}, {"sea": "geocentric"}, band)
    assert (
        saved_figures[0]
        .legends[0]
        .get_texts()[0]
        .get_text()
        .startswith("sea (geocentric); trend of 2000-2011")
    )
    annual = saved_figures[0].axes[0]
    np.testing.assert_allclose(annual.lines[0].get_ydata(), [np.nan, *[2] * 11])
    np.testing.assert_allclose(annual.collections[0].get_paths()[0].get_extents().intervaly, [1, 3])
