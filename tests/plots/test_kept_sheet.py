import numpy as np
import pytest
from matplotlib.image import imread
from support.seas import small_globe

import seatri
from seatri.plots.kept_sheet import KeptSheets
from seatri.plots.page import Page, pattern_scale
from seatri.plots.sheet import Panels, map_sheet

_ROUNDING = 3.5 / 255  # Pasting a stamp rounds its translucent pixels a second time.


def draw(sheet, model, seed):
    values = np.random.default_rng(seed).normal(3 * seed, 1, len(model.network.cells))
    chart, scale = sheet.chart(), pattern_scale(values)
    chart.field(values, scale)
    chart.triangles(model.network, model.estimator.training_fits()[0].triangulation.triangles[seed:])
    chart.stations(np.arange(3 + seed), "gauge", f"gauge ({3 + seed})")
    sheet.colour_bar(scale, "Height (cm)")


def assert_as_plain(sheets, folder, model, seed):
    kept, plain = (Page(folder / name, True, quick=True) for name in ("kept.png", "plain.png"))
    with sheets.sheet(kept, model.network, f"Map {seed}") as sheet:
        draw(sheet, model, seed)
    with map_sheet(plain, model.network, f"Map {seed}", Panels()) as sheet:
        draw(sheet, model, seed)
    np.testing.assert_allclose(imread(kept.path), imread(plain.path), rtol=0, atol=_ROUNDING)


def test_each_of_a_run_of_maps_looks_like_one_drawn_afresh(sea, tmp_path):
    region, globe = (
        seatri.fit(*each, region=seatri.Region(), epoch="2001-01") for each in (sea, small_globe())
    )
    sheets = KeptSheets()
    for model, seed in ((region, 0), (region, 1), (globe, 0), (region, 0)):
        assert_as_plain(sheets, tmp_path, model, seed)


def test_an_interrupted_map_leaves_no_file_and_no_trace_in_the_next(sea, tmp_path):
    model = seatri.fit(*sea, region=seatri.Region(), epoch="2001-01")
    page = Page(tmp_path / "broken.png", True, quick=True)
    sheets = KeptSheets()
    assert_as_plain(sheets, tmp_path, model, 1)
    with pytest.raises(KeyboardInterrupt), sheets.sheet(page, model.network, "Broken") as sheet:
        draw(sheet, model, 2)
        raise KeyboardInterrupt
    assert not page.path.exists()
    assert_as_plain(sheets, tmp_path, model, 0)
