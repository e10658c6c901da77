"""The marks of years with few gauges, and the global trend corrected for GIA, in what `reconstruct` gives."""

from pathlib import Path

import pandas as pd
import pytest
from support.programs import stored_runs, summary
from support.seas import small_globe, without, write_sea

import seatri
from seatri.evaluation.trends import describe_trend
from seatri.tracking.descriptions import DESCRIPTION_TAG


def area_means_among(figures):
    return [figure for figure in figures if "Area mean" in figure.get_suptitle()]


def legend_of(figure):
    return " ".join(text.get_text() for text in figure.legends[0].get_texts())


def test_each_job_of_a_sweep_marks_its_own_years_of_few_gauges(command, sea, tmp_path, saved_figures):
    gauges = without(sea[0], range(3, 11), "2001")
    files = write_sea(tmp_path, gauges, sea[1])
    seatri.fit(gauges, sea[1], region=seatri.Region(), epoch="2004:2005", method="historical", k=0).save("m")
    command("reconstruct", "-m", *files[:2], "model=m", "period='2000:2002','2003:2005'", "output=out")
    table = pd.read_csv("out/0/area_mean.csv")
    assert table["ports"].tolist() == [10] * 12 + [2] * 12 + [10] * 12
    assert table["time"][table["few_gauges"]].str[:4].tolist() == ["2001"] * 12
    marked, unmarked = area_means_among(saved_figures)
    assert [(shade.get_x(), shade.get_width()) for shade in marked.axes[0].patches] == [(2001, 1)]
    assert "one or two gauges" in legend_of(marked)
    assert not unmarked.axes[0].patches and "one or two gauges" not in legend_of(unmarked)
    # The trend of this sea is geocentric, but regional.
    assert "gia_corrected_trend_mm_per_year" not in summary("out/0")["metrics"]


@pytest.mark.parametrize(("method", "added_mm_per_year"), [("historical", 0.3), ("pooled", 0.0)])
def test_a_global_trend_is_also_given_as_published(
    command, tmp_path, saved_figures, quick_rates, method, added_mm_per_year
):
    gauges, altimetry = small_globe()
    files = write_sea(tmp_path, gauges, altimetry)
    if method == "pooled":
        Path("gia.csv").write_text("id,rate_mm_per_year\n" + "".join(f"{id_},0.5\n" for id_ in range(1, 41)))
        gauges = seatri.correct_gauges(gauges, gia="gia.csv")
    region = seatri.Region(box=(-180, 180, -90, 90))
    seatri.fit(gauges, altimetry, region=region, epoch="2000:2002", method=method, k=0).save("model")
    printed = command("reconstruct", *files[:2], "model=model", "output=out")
    metrics = summary("out")["metrics"]
    corrected = [metrics[f"gia_corrected_trend{end}_mm_per_year"] for end in ("", "_low", "_high")]
    assert corrected[0] == pytest.approx(metrics["trend_mm_per_year"] + added_mm_per_year)
    if added_mm_per_year:
        words = f"Corrected for GIA, as global trends are published, it is {describe_trend(*corrected)}."
    else:
        words = "This trend is already corrected for glacial isostatic adjustment"
    (run,) = stored_runs().values()
    (figure,) = area_means_among(saved_figures)
    page = Path("out/report.html").read_text()
    for text in (printed.out, legend_of(figure), page, run.data.tags[DESCRIPTION_TAG]):
        assert words in " ".join(text.split())


def test_a_sweep_draws_its_curves_on_one_axis_with_their_frames(
    command, sea, files, saved_figures, quick_rates
):
    for method in ("pooled", "historical"):
        seatri.fit(*sea, region=seatri.Region(), epoch="2004:2005", method=method, k=0).save(method)
    printed = command("reconstruct", "-m", *files[:2], "model=pooled,historical", "output=out").out
    (axes,) = saved_figures[-1].axes
    assert (len(axes.lines), len(axes.collections)) == (2, 2) and "geocentric" in printed
    assert "model=pooled: relative, " in legend_of(saved_figures[-1])
    assert "model=historical: geocentric, " in legend_of(saved_figures[-1])
    means_cm = 100 * pd.read_csv("out/1/area_mean.csv")["ssa_m"].to_numpy().reshape(6, 12).mean(axis=1)
    assert axes.lines[1].get_ydata() == pytest.approx(means_cm)
