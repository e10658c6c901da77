import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.image import imread
from support.browser import (
    as_phone,
    centre_of,
    chromium,
    complaints,
    saved_file,
    text_of,
    title_of,
    touch,
    wait_for_report,
)
from support.programs import summary, wait_until
from support.seas import small_sea, without, write_sea

import seatri
from seatri.evaluation.scores import NORMAL_90
from seatri.evaluation.series import trend_mm_per_year
from seatri.evaluation.trends import Trend, describe_trend
from seatri.files import sha256
from seatri.plots.report import page
from seatri.workflows import reconstruct
from seatri.workflows.results import report

MARKUP = "</script><b>&amp %{x} <img src=x>"
ROUNDING_M = 0.00051
NODAL_TIDE = "corrections.nodal_tide=true"


@pytest.fixture(scope="module")
def driver():
    with chromium() as driver:
        yield driver


@pytest.fixture
def browser(driver):
    yield driver
    assert complaints(driver) == []


@pytest.fixture
def run(command, tmp_path, monkeypatch, quick_rates):
    """Trains on a sea, and reconstructs it into the folder `out`."""
    monkeypatch.setattr(reconstruct, "draw_figures", lambda *_: None)  # They would only take time.

    def run(gauges, altimetry, *overrides, epoch="2004:2005", method="pooled", baseline=None):
        files = write_sea(tmp_path, gauges, altimetry)
        gauges = seatri.read_gauges("gauges.zip")
        if NODAL_TIDE in overrides:
            gauges = seatri.correct_gauges(gauges, nodal_tide=True)
        options = {"epoch": epoch, "method": method, "baseline": baseline}
        seatri.fit(gauges, altimetry, region=seatri.Region(), k=0, **options).save("model")
        return command("reconstruct", *files[:2], "model=model", "output=out", *overrides)

    return run


def show(browser):
    browser.get("data:,")  # So that the page is loaded anew, whatever the view in its address was.
    browser.get(Path("out/report.html").absolute().as_uri())
    wait_for_report(browser)


def traces(browser, chart):
    script = "return JSON.parse(JSON.stringify(document.getElementById(arguments[0]).data))"
    return browser.execute_script(script, chart)


def floats(values):
    return np.array(values, dtype=float)


def value_of(browser, field):
    return browser.find_element("id", field).get_property("value")


def type_into(browser, field, text):
    select_all, enter = "\ue009a\ue000", "\ue007"
    browser.find_element("id", field).send_keys(select_all, text, enter)


def type_position(browser, longitude, latitude):
    for name, value in (("longitude", longitude), ("latitude", latitude)):
        browser.find_element("id", name).clear()
        browser.find_element("id", name).send_keys(str(value))
    browser.find_element("id", "pick").click()


def point_at(browser, chart, longitude, latitude):
    """Returns the actions that move the mouse there."""
    from selenium.webdriver import ActionChains

    area = browser.find_element("css selector", f"#{chart} .nsewdrag")
    browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", area)
    layout = browser.execute_script("return document.getElementById(arguments[0]).layout", chart)
    right = np.interp(longitude, layout["xaxis"]["range"], [-0.5, 0.5]) * area.rect["width"]
    down = np.interp(latitude, layout["yaxis"]["range"], [0.5, -0.5]) * area.rect["height"]
    return ActionChains(browser, duration=0).move_to_element_with_offset(area, round(right), round(down))


def hover_text(browser, chart, longitude, latitude):
    point_at(browser, chart, longitude, latitude).perform()
    wait_until(lambda: browser.find_elements("css selector", f"#{chart} .hovertext"), 10)
    return browser.find_element("css selector", f"#{chart} .hovertext").get_attribute("textContent")


def trend_in_file(**position):
    cell = xr.load_dataset("out/trend.nc").sel(position)
    trend, half_width = cell["trend"].item(), NORMAL_90 * cell["trend_error"].item()
    return describe_trend(trend, trend - half_width, trend + half_width)


def assert_point_is(browser, **position):
    cell = xr.load_dataset("out/reconstruction.nc").sel(position)
    browser.find_element("id", "point-monthly").click()
    band, line, trend = traces(browser, "point")
    np.testing.assert_allclose(floats(line["y"]), cell["ssa"], atol=ROUNDING_M)
    top_m = (cell["ssa"] + NORMAL_90 * cell["ssa_error"]).max().item()
    assert np.nanmax(floats(band["y"])) == pytest.approx(top_m, abs=3 * ROUNDING_M)
    assert trend_in_file(**position) in text_of(browser, "point-text")
    assert trend_in_file(**position) in trend["name"]


def test_the_curves_shade_the_years_of_few_gauges(browser, run, sea):
    printed = run(without(sea[0], range(3, 11), slice("2000", "2001")), sea[1], method="historical")
    show(browser)
    for chart in ("mean", "point"):
        (shape,) = browser.execute_script("return document.getElementById(arguments[0]).layout.shapes", chart)
        assert (shape["x0"], shape["x1"]) == ("2000-01-01", "2002-01-01")
        assert "one or two gauges" in text_of(browser, chart)
    assert "2000-2001" in text_of(browser, "few-gauges")
    for text in (text_of(browser, "warnings"), printed.err, Path("out/warnings.txt").read_text()):
        assert "1 (PORT 1) in 2000-2001, 2 (PORT 2) in 2000-2001." in " ".join(text.split())


def test_the_page_shows_the_values_of_the_files(browser, run, sea, monkeypatch):
    monkeypatch.setattr(report, "_VALUES_PER_READ", 2000)  # So that the maps are read in pieces.
    run(without(sea[0], range(2, 11), "2000-03"), sea[1])
    show(browser)
    browser.find_element("id", "mean-monthly").click()
    band, line, _ = traces(browser, "mean")
    np.testing.assert_allclose(floats(line["y"]), pd.read_csv("out/area_mean.csv")["ssa_m"], atol=1e-4)
    assert band["y"].count(None) == 2  # The empty month cuts the band in two.
    metrics = summary("out")["metrics"]
    interval = (metrics[f"trend{end}_mm_per_year"] for end in ("", "_low", "_high"))
    assert describe_trend(*interval) in text_of(browser, "mean-trend")

    ssa_m = xr.load_dataset("out/reconstruction.nc")["ssa"]
    ssa_m = ssa_m.dropna("latitude", how="all").dropna("longitude", how="all")
    errors_m = xr.load_dataset("out/reconstruction.nc")["ssa_error"].reindex_like(ssa_m)
    home, right = "\ue011", "\ue014"
    for key, month in ((home, "2000-01"), (right, "2000-02"), (right, "2000-03")):
        browser.find_element("id", "month").send_keys(key)
        assert value_of(browser, "date") == month
        shown_m = floats(traces(browser, "month-error-map")[0]["z"])
        np.testing.assert_allclose(shown_m, NORMAL_90 * errors_m.sel(time=month)[0], atol=2 * ROUNDING_M)
        shown_m = floats(traces(browser, "month-map")[0]["z"])
        np.testing.assert_allclose(shown_m, ssa_m.sel(time=month)[0], atol=ROUNDING_M)
    assert "2000-03: no map" in title_of(browser, "month-map")

    type_position(browser, 3.2, 56.3)
    assert_point_is(browser, longitude=3.25, latitude=56.25)
    type_position(browser, 3, 91)
    assert "Give a longitude" in text_of(browser, "place-note")
    assert trend_in_file(longitude=6.25, latitude=52.75) in hover_text(browser, "trend-map", 6.25, 52.75)
    point_at(browser, "trend-map", 6.25, 52.75).click().perform()
    wait_until(lambda: "6.25°E, 52.75°N" in text_of(browser, "point-text"), 10)
    assert_point_is(browser, longitude=6.25, latitude=52.75)

    trends = xr.load_dataset("out/trend.nc")
    not_significant = (abs(trends["trend"]) <= NORMAL_90 * trends["trend_error"]).sum()
    assert traces(browser, "trend-map")[1]["x"].count(None) == not_significant > 0
    half_widths = NORMAL_90 * trends["trend_error"].sel(latitude=ssa_m.latitude, longitude=ssa_m.longitude)
    np.testing.assert_allclose(floats(traces(browser, "trend-error-map")[0]["z"]), half_widths, atol=1e-3)
    assert "2000-01 to 2005-12" in text_of(browser, "gauges")
    assert sha256([Path("gauges.zip")]) in text_of(browser, "inputs")
    assert "Permanent Service" in text_of(browser, "credits")
    assert not browser.find_elements("css selector", "#synthetic, .thinned")


def test_annual_means_come_first_and_months_are_one_click_away(browser, run, sea):
    run(without(sea[0], range(2, 11), "2000-03"), sea[1])
    show(browser)
    type_position(browser, 3.25, 56.25)
    means = pd.read_csv("out/area_mean.csv")
    cell = xr.load_dataset("out/reconstruction.nc").sel(longitude=3.25, latitude=56.25)
    for chart, values_m, tops_m in (
        ("mean", means["ssa_m"], means["ssa_high_m"]),
        ("point", cell["ssa"], cell["ssa"] + NORMAL_90 * cell["ssa_error"]),
    ):
        band, line, _ = traces(browser, chart)
        assert line["y"][0] is None  # The year 2000 lacks a month.
        assert line["x"] == [f"{year}-07-01" for year in range(2000, 2006)]
        annual_m, annual_tops_m = (floats(each).reshape(6, 12).mean(axis=1) for each in (values_m, tops_m))
        np.testing.assert_allclose(floats(line["y"]), annual_m, atol=ROUNDING_M)
        np.testing.assert_allclose(band["y"][1:6], annual_tops_m[1:], atol=3 * ROUNDING_M)
    for chart, other, step, count in (("mean", "point", "monthly", 72), ("point", "mean", "annual", 6)):
        browser.find_element("id", f"{chart}-{step}").click()
        assert browser.find_element("id", f"{other}-{step}").is_selected()
        assert [len(traces(browser, each)[1]["y"]) for each in (chart, other)] == [count, count]


def test_historical_gives_each_year_its_own_band(browser, run, sea):
    run(*sea, method="historical")
    show(browser)
    table = pd.read_csv("out/area_mean.csv")
    band = traces(browser, "mean")[0]
    np.testing.assert_allclose(band["y"][1:7], table["annual_high_m"][::12], atol=ROUNDING_M)
    band, line, _ = traces(browser, "point")
    annual_m = floats(band["y"][1:7]) - floats(line["y"])
    browser.find_element("id", "point-monthly").click()
    band, line, _ = traces(browser, "point")
    assert 0 < annual_m.mean() < 0.8 * (floats(band["y"][1:73]) - floats(line["y"])).mean()
    assert "upper bound" not in browser.find_element("tag name", "main").text


def test_a_cell_names_the_years_of_its_own_trend(browser, run, sea):
    run(without(sea[0], [1], "2000"), sea[1])
    show(browser)
    for position, years in (((1.25, 51.75), "2001-2005"), ((6.25, 52.75), "2000-2005")):
        type_position(browser, *position)
        assert f"Its trend of {years} is" in text_of(browser, "point-text")
    assert "some cells have fewer years" in title_of(browser, "trend-map")
    assert "in 2001-2005 only" in text_of(browser, "gauges")


def test_a_short_period_shows_months(browser, run, sea):
    run(*sea, "period=2001:2003")
    show(browser)
    assert [len(traces(browser, chart)[1]["y"]) for chart in ("mean", "point")] == [36, 36]
    run(*sea, "period=2001-03:2002-08")
    show(browser)
    browser.find_element("id", "mean-annual").click()
    assert len(traces(browser, "mean")[1]["y"]) == 18
    assert "no year is whole" in title_of(browser, "mean")


@pytest.mark.parametrize(
    ("method", "frame"), [("pooled", "relative to the land"), ("historical", "geocentric")]
)
def test_every_trend_says_its_frame(browser, run, sea, method, frame):
    run(*sea, method=method)
    show(browser)
    texts = [text_of(browser, name) for name in ("mean-trend", "point-text")]
    texts += [traces(browser, chart)[2]["name"] for chart in ("mean", "point")]
    for text in (*texts, hover_text(browser, "trend-map", 6.25, 52.75)):
        assert f"), {frame}" in text
    assert f"Trend, {frame}" in title_of(browser, "trend-map")
    assert f"its sea cell, {frame}" in text_of(browser, "gauges")
    for name in ("coast-text", "gauges-note"):
        assert ("method=historical" in text_of(browser, name)) == (method != "historical")
    assert "seatri series" in browser.find_element("tag name", "main").text


def test_a_gauge_on_rising_land_gets_its_relative_trend_beside_the_geocentric_one(browser, run, sea):
    gauges = sea[0].copy(deep=True)
    months = np.arange(gauges.sizes["time"])
    gauges["height"].loc[{"station": "9"}] -= 0.03 * months / 12
    run(gauges, sea[1], method="historical", epoch="2000:2005")
    show(browser)
    row = browser.find_element("xpath", "//*[@id='gauges']//tr[td='PORT 9']")
    *_, geocentric, relative, _ = (cell.text for cell in row.find_elements("tag name", "td"))
    assert geocentric == trend_in_file(longitude=3.75, latitude=54.25)
    own_mm_per_year = trend_mm_per_year(months, gauges["height"].sel(station="9").values)
    assert float(relative.split()[0]) == pytest.approx(own_mm_per_year, abs=1)
    assert float(relative.split()[0]) < float(geocentric.split()[0]) - 20

    for chart in ("trend-map", "month-map"):
        type_position(browser, 6.25, 52.75)
        assert "No gauge lies within 50 km" in text_of(browser, "coast-text")
        assert f"{relative}, relative to the land" in hover_text(browser, chart, 3.7, 54.1)
        point_at(browser, chart, 3.7, 54.1).click().perform()
        wait_until(lambda: "PORT 9 (9)" in title_of(browser, "point"), 10)
        assert f"{relative}, relative to the land" in text_of(browser, "coast-text")
        assert f"{geocentric}, geocentric" in text_of(browser, "point-text")
    type_position(browser, 3.75, 54.25)
    assert "PORT 9 (9), 17 km" in text_of(browser, "coast-text")


@pytest.mark.parametrize("method", ["historical", "pooled"])
def test_a_gauge_chosen_by_name_has_the_series_of_the_command_series(browser, run, sea, method):
    gauges = without(sea[0], [9], slice("2000", "2003-06")).copy(deep=True)
    gauges["height"].loc[{"station": "9"}] -= 0.03 * np.arange(gauges.sizes["time"]) / 12
    run(gauges, sea[1], NODAL_TIDE, method=method, baseline="2004:2005")
    corrected = seatri.correct_gauges(seatri.read_gauges("gauges.zip"), nodal_tide=True)
    series = seatri.load_model("model").series(corrected, ["9"])
    expected = series.sel(place="9", frame="relative")
    show(browser)
    type_into(browser, "gauge-name", "Atlantis")
    assert "No gauge" in text_of(browser, "place-note")
    type_into(browser, "gauge-name", "port 9")
    assert "PORT 9 (9): annual means (relative to the land)" in title_of(browser, "point")
    assert expected["doubts"].item() and expected["doubts"].item() in title_of(browser, "point")
    trend = Trend(expected["trend"].item(), expected["trend_error"].item())
    assert trend.describe() in traces(browser, "point")[2]["name"]

    for step, prefix in (("annual", "annual_"), ("monthly", "")):
        browser.find_element("id", f"point-{step}").click()
        name = f"{'' if method == 'historical' else 'sea-cell-of-'}port-9-9-{step}-means.csv"
        saved = pd.read_csv(saved_file(browser, "point", "save-numbers", Path(name)))
        np.testing.assert_allclose(saved["height_m"], expected[f"{prefix}height"], atol=2 * ROUNDING_M)
        half_widths_m = NORMAL_90 * expected[f"{prefix}height_error"]
        for end_m in (saved["height_high_90_m"], saved["height_low_90_m"]):
            np.testing.assert_allclose(abs(end_m - saved["height_m"]), half_widths_m, atol=3 * ROUNDING_M)
    assert saved["month"].iloc[[0, -1]].tolist() == ["2000-01", "2005-12"]
    _, line, _, own = traces(browser, "point")
    np.testing.assert_allclose(floats(line["y"]), saved["height_m"])
    for own_m in (floats(own["y"]), saved["gauge_m"]):
        np.testing.assert_allclose(own_m, expected["gauge_height"], atol=2 * ROUNDING_M)


def test_a_gauge_has_the_trend_of_its_cell_by_water_however_it_is_chosen(browser, run, sea, monkeypatch):
    def further_cell(network, longitude, latitude, nearest):
        return max(0, nearest - 1)  # As if land lay between each gauge and its nearest cell.

    monkeypatch.setattr("seatri.model.places.sites.cell_by_water", further_cell)
    run(without(sea[0], [1], "2000-01"), sea[1])  # PORT 10 now has a longer record than PORT 1.
    series = seatri.load_model("model").series(seatri.read_gauges("gauges.zip"), ["9"]).sel(frame="relative")
    trend = Trend(series["trend"].item(), series["trend_error"].item()).describe()
    assert trend != trend_in_file(longitude=3.75, latitude=54.25)
    show(browser)
    row = browser.find_element("xpath", "//*[@id='gauges']//tr[td='PORT 9']")
    assert trend in row.text and trend in hover_text(browser, "trend-map", 3.7, 54.1)
    for choose in (row.find_element("tag name", "button").click, lambda: type_position(browser, 3.7, 54.1)):
        type_into(browser, "gauge-name", "port 1")
        assert "PORT 1 (1)" in title_of(browser, "point") and "PORT 10" in text_of(browser, "place-note")
        choose()
        assert "PORT 9 (9)" in title_of(browser, "point") and trend in text_of(browser, "point-text")


def test_a_month_is_chosen_by_date_and_the_address_keeps_the_view(browser, run, sea):
    run(*sea)
    show(browser)
    for typed, month in (
        ("2003-1", "2003-01"),
        ("Feb 2001", "2001-02"),
        ("2002", "2002-01"),
        ("11/2005", "2005-11"),
    ):
        type_into(browser, "date", typed)
        assert f"Anomaly in {month}" in title_of(browser, "month-map")
    for typed in ("1953-01", "2003-13", "soon"):
        type_into(browser, "date", typed)
        assert "from 2000-01 to 2005-12" in text_of(browser, "date-problem")
    browser.find_element("id", "play").click()
    wait_until(lambda: value_of(browser, "date") == "2005-12" and text_of(browser, "play") == "Play", 10)

    type_into(browser, "date", "2003-04")
    browser.find_element("id", "point-monthly").click()
    type_into(browser, "gauge-name", "port 9")
    browser.refresh()
    wait_for_report(browser)
    assert "PORT 9 (9): monthly" in title_of(browser, "point") and value_of(browser, "date") == "2003-04"
    for view, subject in (
        ("longitude=6.25&latitude=52.75", "6.25°E, 52.75°N"),
        ("gauge=2&month=x", "PORT 2"),
    ):
        browser.execute_script("location.hash = arguments[0]", view)
        wait_until(lambda subject=subject: subject in title_of(browser, "point"), 10)


def test_a_phone_chooses_by_touch_and_scrolls_over_the_charts(browser, run, sea):
    run(*sea)
    with as_phone(browser):
        show(browser)
        assert browser.execute_script("return document.documentElement.scrollWidth") == 390
        for months, month in ((-12, "2004-12"), (1, "2005-01")):
            touch(browser, centre_of(browser, f"[data-months='{months}']"))
            wait_until(lambda month=month: month in title_of(browser, "month-map"), 10)
        touch(browser, centre_of(browser, "#month-map .point:nth-child(9)"))
        wait_until(lambda: value_of(browser, "gauge-name") == "PORT 9 (9)", 10)
        for chart in ("point", "trend-map"):
            start = centre_of(browser, f"#{chart} .nsewdrag")
            before = browser.execute_script("return scrollY")
            touch(browser, start, *(start | {"y": start["y"] - up} for up in (40, 80, 120)))
            wait_until(lambda before=before: browser.execute_script("return scrollY") > before + 50, 10)


def test_a_saved_figure_and_a_print_have_their_own_size_and_lose_nothing(browser, run, sea):
    run(*sea)
    show(browser)
    browser.execute_script("""const toImage = Plotly.toImage;
        Plotly.toImage = (figure, options) => toImage(window.savedFigure = figure, options);""")
    assert imread(saved_file(browser, "trend-map", "save-figure", Path("trend.png"))).shape[1] == 2880
    figure = browser.execute_script("return savedFigure")
    assert "Trend, relative to the land" in figure["layout"]["title"]["text"]
    assert {"land", "no data", "not significant", "gauge"} <= {trace.get("name") for trace in figure["data"]}

    widths = "[...document.querySelectorAll('.chart > div')].map((chart) => chart.layout.width)"
    on_screen = browser.execute_script(f"return {widths}")
    browser.execute_script(f"addEventListener('beforeprint', () => window.printedWidths = {widths})")
    browser.print_page()
    assert browser.execute_script("return printedWidths") == [660, 330, 330, 660, 330, 330]
    wait_until(lambda: browser.execute_script(f"return {widths}") == on_screen, 10)


def test_half_a_year_claims_no_relative_trend(browser, run, sea):
    run(*sea, "period=2001-01:2001-06", method="historical")
    show(browser)
    type_position(browser, 3.7, 54.1)
    assert "PORT 9 (9)" in text_of(browser, "coast-text") and "no trend" in text_of(browser, "coast-text")
    assert "mm/yr" not in text_of(browser, "gauges")


def test_names_and_warnings_stay_text_and_hold_no_credentials(browser, run, sea, monkeypatch):
    monkeypatch.setattr(
        report, "kept_warnings", lambda: [MARKUP, "See http://me:s3cret@127.0.0.1/?token=s3cret"]
    )
    run(sea[0].assign_coords(name=("station", [MARKUP] * 10)), sea[1], "period=2000")
    assert "s3cret" not in Path("out/report.html").read_text("utf-8")
    show(browser)
    assert MARKUP in text_of(browser, "gauges") and MARKUP in text_of(browser, "warnings")
    assert hover_text(browser, "month-map", 3.7, 54.1) == f"{MARKUP} (9)"
    type_into(browser, "gauge-name", "9")
    assert MARKUP in title_of(browser, "point") and MARKUP in text_of(browser, "point-text")
    assert not browser.find_elements("css selector", "img, main b")


def test_a_page_that_is_too_large_keeps_fewer_cells_also_across_the_date_line(browser, run, monkeypatch):
    sea = small_sea(west=175)
    run(*sea)
    most_bytes = Path("out/report.html").stat().st_size - 2000
    monkeypatch.setattr(page, "_MOST_BYTES", most_bytes)
    monkeypatch.setattr(report, "_MOST_TREND_CELLS", 50)
    run(*sea)
    assert Path("out/report.html").stat().st_size <= most_bytes
    show(browser)
    notes = [note.text for note in browser.find_elements("css selector", ".thinned")]
    assert "one in 3" in notes[0] and "one in 2" in notes[1]
    type_position(browser, -178, 54)
    west, north = map(float, re.search(r"([\d.]+)°W, ([\d.]+)°N", text_of(browser, "point-text")).groups())
    assert abs(west - 178) <= 0.5 and abs(north - 54) <= 0.5
    grid = xr.load_dataset("out/trend.nc")["longitude"].values
    assert_point_is(browser, longitude=grid[grid % 360 == 360 - west].item(), latitude=north)


@pytest.mark.parametrize(("period", "is_empty"), [("2000-02", False), ("2000-03", True)])
def test_one_month_of_a_model_without_errors_claims_no_trend(browser, run, sea, period, is_empty):
    run(without(sea[0], range(2, 11), "2000-03"), sea[1], f"period={period}", epoch="2005-06")
    show(browser)
    shown = browser.find_element("tag name", "main").text
    assert "mm/yr (" not in shown and "NaN" not in shown and "has no band" in shown
    assert ("No data" in text_of(browser, "point")) == is_empty
    assert (traces(browser, "mean")[1]["y"] == [None]) == is_empty


def test_synthetic_data_is_labelled(command):
    seatri.fit(*seatri.synthetic_sea(), epoch="2015-06", k=0).save("model")
    command("reconstruct", "model=model", "period=1976-01", "output=out")
    assert '<p id="synthetic">SYNTHETIC DATA' in Path("out/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("overrides", "count"),
    [
        (["period=2000-01", "report=false"], 0),
        (["-m", "period=2000-01,2000-02"], 0),
        (["-m", "period=2000-01,2000-02", "report=true"], 2),
    ],
)
def test_a_sweep_writes_reports_only_when_asked(run, sea, overrides, count):
    run(*sea, *overrides, epoch="2005-06")
    assert len(list(Path("out").rglob("report.html"))) == count
