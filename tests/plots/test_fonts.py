import warnings
from pathlib import Path

import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from matplotlib.image import imread

from seatri.evaluation.place_rates import name_in_words
from seatri.plots import fonts
from seatri.plots.page import Page


@pytest.fixture
def only_font(monkeypatch, real_figures):
    """The system's only font draws 横 as a black square."""
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    for corner in ((0, 1000), (1000, 1000), (1000, 0)):
        pen.lineTo(corner)
    pen.closePath()
    builder = FontBuilder(1000, isTTF=True)
    builder.setupGlyphOrder([".notdef", "square"])
    builder.setupCharacterMap({ord("横"): "square"})
    builder.setupGlyf({".notdef": TTGlyphPen(None).glyph(), "square": pen.glyph()})
    builder.setupHorizontalMetrics({".notdef": (1000, 0), "square": (1000, 0)})
    builder.setupHorizontalHeader(ascent=1000, descent=0)
    builder.setupNameTable({"familyName": "Squares", "styleName": "Regular"})
    builder.setupOS2()
    builder.setupPost()
    builder.save("squares.ttf")
    monkeypatch.setattr(fonts, "_installed_fonts", lambda: [str(Path("squares.ttf").absolute())])
    monkeypatch.setattr(font_manager.fontManager, "ttflist", list(font_manager.fontManager.ttflist))


def test_a_name_takes_an_installed_font_and_else_shows_its_codes(only_font, caplog):
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # matplotlib warns of each letter that it leaves blank.
        with Page(Path("name.png"), False, quick=True).figure("港 Quay", 2, 2) as figure:
            figure.text(0.25, 0.25, "横", size=72)
    assert imread("name.png")[60:140, 60:140, :3].max() == 0
    assert figure.get_suptitle() == "[6E2F] Quay" and "Noto Sans CJK" in caplog.text


@pytest.mark.parametrize(
    "name", ["Trieste II", "Newcastle V", "St. John's", "L'Estartit", "Sydney III (Fort)", "Vila", "Ijmuiden"]
)
def test_a_name_in_capitals_is_written_as_people_write_it(name):
    assert name_in_words(name.upper()) == name
