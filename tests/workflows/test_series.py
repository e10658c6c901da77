import re
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from mlflow import MlflowClient
from support import shared
from support.century import SINKING, fitted_model, rising_sea
from support.programs import stored_runs, summary
from support.seas import gauges_at, psmsl_members, write_zip

import seatri
from seatri import months as calendar
from seatri.evaluation.series import trend_mm_per_year

TRENDS = ["trend_mm_per_year", "trend_low_mm_per_year", "trend_high_mm_per_year"]


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    """The archive has an eleventh station, which the model lacks."""
    folder, gauges = tmp_path_factory.mktemp("series"), rising_sea()[0]
    heights_m = gauges["height"].values[:, [*range(10), 0]]
    positions = [*gauges["longitude"].values, 2.2], [*gauges["latitude"].values, 51.2]
    more = gauges_at(*positions, calendar.from_dates(gauges["time"].values), heights_m)
    write_zip(folder / "gauges.zip", psmsl_members(more))
    fitted_model().save(folder / "model")
    return ["data=files", f"data.gauges={folder / 'gauges.zip'}", f"model={folder / 'model'}"]


def test_the_whole_region_has_the_trend_and_interval_of_reconstruct(command, inputs):
    command("reconstruct", *inputs, "period=1960:1979", "report=false", "output=maps")
    command("series", *inputs, "period=1960:1979", "output=series")
    maps, series = (summary(folder)["metrics"] for folder in ("maps", "series"))
    assert [series[name] for name in TRENDS] == pytest.approx([maps[name] for name in TRENDS], abs=2e-3)
    maps_m, series_m = pd.read_csv("maps/area_mean.csv")[::12], pd.read_csv("series/annual_means.csv")
    assert maps_m["annual_high_m"].tolist() == pytest.approx(series_m["height_high_m"].tolist(), abs=1e-4)


def test_places_get_files_figures_words_and_a_run_that_can_be_repeated(command, inputs):
    Path("my towns.csv").write_text("Town;Lat;Lon\nSaint-Étienne/Mer;57,4;7,6\nInland;40;20\n")
    printed = command("series", *inputs, f"places=[{SINKING + 1},11,my towns.csv]", "output=out")
    assert "Inland (longitude 20, latitude 40) is inland or outside" in printed.err
    assert "the model lacks stations 11" in printed.err
    words = " ".join(printed.out.split())
    assert "relative to the land, and" in words and "In 1996-01:2010-12 the geocentric series" in words
    assert "does not stand out" in words and "Leaving out Port" in words

    rates = pd.read_csv("out/rates.csv", dtype={"place": str}).set_index(["place", "frame"])
    assert rates.index.levels[0].tolist() == ["11", "4", "Saint-Étienne/Mer"] and len(rates) == 6
    for name, unit in (("trend", "mm_per_year"), ("acceleration", "mm_per_year2")):
        low, middle, high = (rates[f"{name}{end}_{unit}"] for end in ("_low", "", "_high"))
        assert ((low < middle) & (middle < high)).all()
    series = xr.load_dataset("out/series.nc")
    assert series["height"].dims == series["height_error"].dims == ("place", "frame", "time")
    assert series["height_members"].sizes["member"] == 80
    assert series["gauge_height"].sel(place="11").notnull().all()
    influence = pd.read_csv("out/influence.csv", dtype={"place": str}).query("place == '4'")
    assert influence.query("frame == 'relative'")["station"].iloc[0] == 4
    land_motion = pd.read_csv("out/stations.csv")["land_motion_mm_per_year"]
    assert land_motion[SINKING] == pytest.approx(-5, abs=0.7)
    annual = pd.read_csv("out/annual_means.csv", dtype={"place": str}).query("place == '4'")
    assert annual["land_m"].iloc[0] - annual["land_m"].iloc[50] == pytest.approx(0.25, abs=0.035)
    assert rates.loc["4", "observed_months"].tolist() == [612, 612] and "Its gauge saw 612 of 612" in words
    assert rates.loc["11", "observed_months"].tolist() == [0, 0] and "not the land's motion" in words
    figures = {"place_4.png", "place_11.png", "place_saint-étienne-mer.png", "running_rates.png"}
    assert {path.name for path in Path("out").glob("[pr]*.png")} == figures

    client = MlflowClient("sqlite:///mlflow.db")
    run = client.get_run(summary("out")["run_id"])
    relative = rates.loc[("4", "relative"), "trend_mm_per_year"]
    assert run.data.metrics["relative_trend_mm_per_year"] == pytest.approx(relative)
    assert "Relative to the land it is" in run.data.tags["mlflow.note.content"]
    assert len(client.get_metric_history(run.info.run_id, "relative_annual_mean_m")) == 51

    Path("my towns.csv").write_text("Town;Lat;Lon\nElsewhere;53;3\n")
    printed = command("series", "--config-name", "out/config.yaml", "period=1970:1972", "output=again")
    assert "no exact repeat: the input places" in printed.err


@pytest.mark.parametrize(
    "words", [["series", "places=[1]"], ["reconstruct"], ["series", "-m", "places=[1],[2]"]]
)
def test_a_few_years_give_no_rate_except_in_the_files(command, inputs, saved_figures, words):
    printed = command(*words, *inputs, "period=1970:1978", "output=out").out
    notes = [run.data.tags["mlflow.note.content"] for run in stored_runs().values()]
    legends = [text.get_text() for each in saved_figures for key in each.legends for text in key.get_texts()]
    for text in (" ".join(printed.split()), *notes):
        assert calendar.TOO_SHORT in text
    assert not re.search(r"mm/yr \(90|\d mm/yr|trend\w* +-?\d", " ".join([printed, *notes, *legends]))
    assert "trend_mm_per_year" in summary("out/0" if "-m" in words else "out")["metrics"]
    if words == ["reconstruct"]:
        assert Path("out/report.html").read_text().count(calendar.NO_RATE) >= 3


def test_a_sweep_draws_its_series_together(command, inputs):
    command("series", "-m", *inputs, "places=[1,2],[3]", "period=1960:1975", "output=sweep")
    assert pd.read_csv("sweep/0/rates.csv")["place"].tolist() == [1, 1, 2, 2]
    assert pd.read_csv("sweep/1/rates.csv")["place"].tolist() == [3, 3]
    assert Path("sweep/sweep.png").exists()


@pytest.mark.parametrize(
    ("places", "message"),
    [("absent.csv", "absent.csv"), ("[98,99]", "no place to give a series for"), ("[]", "places")],
)
def test_bad_places_are_refused_before_any_file_is_written(command, inputs, places, message):
    assert message in command("series", *inputs, f"places={places}", "output=out", status=2).err
    assert not Path("out").exists()


@shared.needs_real_data
def test_stockholm_falls_against_its_quay_while_its_sea_rises(real_gauges):
    altimetry = seatri.read_altimetry(shared.DATA / "altimetry" / "duacs-global-1deg.nc")
    gauges = seatri.correct_gauges(real_gauges, gia=shared.GIA)
    model = seatri.fit(
        gauges,
        altimetry,
        region=seatri.Region(box=[15, 23, 57, 61]),
        epoch="1993:2022",
        method="historical",
        k=0,
    )
    trends = model.series(gauges, [78], "1900:2020")["trend"].sel(place="78")
    own = real_gauges["height"].sel(station="78", time=slice("1900", "2020"))
    expected = trend_mm_per_year(calendar.from_dates(own["time"].values), own.values)
    assert trends.sel(frame="relative") == pytest.approx(expected, abs=0.05)
    assert expected < -3.5 and trends.sel(frame="geocentric") > 0.5
