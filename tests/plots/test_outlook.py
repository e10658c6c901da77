from pathlib import Path

import numpy as np
import pytest
from support.outlooks import parabolas, write

from seatri.io.projections import read_projections
from seatri.model.places.outlook import with_outlook
from seatri.plots.outlook import plot_outlook
from seatri.plots.page import Page


@pytest.fixture
def draw(monkeypatch):
    """Return a function that draws a series' outlook, and gives its labelled lines and its notes."""
    figures, save = [], Page.save
    monkeypatch.setattr(Page, "save", lambda page, figure: (figures.append(figure), save(page, figure)))

    def lines_and_notes(series, projections):
        page = Page(Path("outlook.png"), synthetic=False, quick=True)
        plot_outlook(page, with_outlook(series, projections).isel(place=0), "North Sea")
        lines = {line.get_label(): line.get_xydata() for line in figures[-1].axes[0].lines}
        notes = " ".join(text.get_text() for text in figures[-1].texts)
        return {label: points for label, points in lines.items() if label[0] != "_"}, notes

    return lines_and_notes


def test_the_past_the_trajectory_and_the_scenarios_share_one_baseline(draw):
    lines, notes = draw(parabolas(), read_projections(write("total_ssp245.nc")))
    past, trajectory, scenario = lines.values()
    assert past[np.isin(past[:, 0], range(1995, 2015)), 1].mean() == pytest.approx(0, abs=1e-6)
    np.testing.assert_allclose(trajectory[0], past[-1])
    assert trajectory[-1, 0] == 2050
    np.testing.assert_allclose(scenario[3], [2050, 27])
    assert "extrapolation" in list(lines)[1]
    assert "Fox-Kemper" in notes


def test_a_past_without_the_baseline_is_not_drawn(draw):
    lines, notes = draw(parabolas(last_year=1990), read_projections(write("total_ssp245.nc")))
    assert list(lines) == ["IPCC AR6, SSP2-4.5"]
    assert "There is no trajectory" in notes


def test_a_trajectory_alone_does_not_credit_the_ipcc(draw):
    lines, notes = draw(parabolas(), None)
    assert len(lines) == 2
    assert "IPCC" not in notes
