import numpy as np
from matplotlib.figure import Figure
from matplotlib.text import Text

import seatri
from seatri.plots.chart import signed_scale
from seatri.plots.maps import plot_stations
from seatri.plots.page import Page


def test_a_signed_scale_is_centred_on_zero():
    assert signed_scale(np.array([1, 5, np.nan])).norm(0) == 0.5


def test_ids_are_drawn_as_plain_text_and_synthetic_data_is_labelled(sea, tmp_path, monkeypatch):
    ids = [r"$\undefined{$", *"bcdefghij"]
    model = seatri.fit(sea[0].assign_coords(station=ids), sea[1], region=seatri.Region(), epoch="2001-01")
    texts, save = [], Figure.savefig

    def remember(figure, *arguments, **options):
        texts.extend(text.get_text() for text in figure.findobj(Text))
        save(figure, *arguments, **options)

    monkeypatch.setattr(Figure, "savefig", remember)
    plot_stations(
        Page(tmp_path / "map.png", True),
        model.network,
        sea[1].values[0],
        np.arange(10) > 2,
        "2000-01",
    )
    assert {*ids, "no value in this month (3)", "Sea surface anomaly (cm)"} <= set(texts)
    assert any(text.startswith("SYNTHETIC") for text in texts)
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")
