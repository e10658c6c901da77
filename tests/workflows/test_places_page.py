"""`seatri series` with drivers and projections, and its page in a browser."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support.browser import chromium, complaints, wait_for_report
from support.programs import stored_runs, summary, wait_until
from support.seas import psmsl_members, write_zip

import seatri

MARKUP = "Quay </script><b>&amp"


def write_projections(path, longitude, latitude):
    """One cell of AR6's grid, whose median rises by 5 mm a year from 2005."""
    years, quantiles = np.arange(2020, 2101, 10), [0.05, 0.5, 0.95]
    heights_mm = 5.0 * np.outer([0.5, 1, 2], years - 2005)[..., None]
    variables = {
        "sea_level_change": (("quantiles", "years", "locations"), heights_mm, {"units": "mm"}),
        "lon": ("locations", [longitude]),
        "lat": ("locations", [latitude]),
    }
    xr.Dataset(variables, {"quantiles": quantiles, "years": years, "locations": [10**9]}).to_netcdf(path)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("harbours")
    gauges, altimetry = seatri.synthetic_sea()
    gauges = gauges.assign_coords(station=[str(each + 1) for each in range(gauges.sizes["station"])])
    write_zip(folder / "gauges.zip", psmsl_members(gauges))
    gauges = seatri.read_gauges(folder / "gauges.zip")
    seatri.fit(gauges, altimetry, epoch="2012:2015", region=seatri.Region(), method="historical", k=0).save(
        folder / "model"
    )
    whole = gauges.isel(station=int(gauges["height"].count("time").argmax("station")))
    longitude, latitude = whole["longitude"].item(), whole["latitude"].item()
    places = {"name": [MARKUP, "Shore"], "longitude": [longitude, longitude + 0.3], "latitude": latitude}
    pd.DataFrame(places).to_csv(folder / "places.csv", index=False)
    write_projections(folder / "total_ssp245.nc", longitude, latitude)
    noise = np.random.default_rng(0).normal(size=gauges.sizes["time"])
    pd.DataFrame({"date": gauges["time"].values, "river": noise}).to_csv(folder / "my river.csv", index=False)
    return folder


def overrides(folder):
    given = "data.gauges=gauges.zip", "model=model", "places=places.csv", "projections=total_ssp245.nc"
    return ["data=files", *(each.replace("=", f"={folder}/") for each in (*given, "drivers=my river.csv"))]


def test_drivers_and_projections_reach_the_files_the_run_and_the_page(command, folder):
    printed = command("series", *overrides(folder), "output=out").out
    assert "an extrapolation" in " ".join(printed.split())
    causes, rates = pd.read_csv("out/causes.csv"), pd.read_csv("out/rates.csv")
    relative = rates.query("frame == 'relative'").set_index("place")
    sums = causes.query("cause != 'drivers'").groupby("place")["trend_mm_per_year"].sum()
    assert sums.to_dict() == pytest.approx(relative["trend_mm_per_year"].to_dict(), abs=1e-3)
    assert set(causes["cause"]) == {"land", "nodal_tide", "river", "rest", "drivers"}
    assert np.isfinite(relative.loc[MARKUP, "trend_without_weather_mm_per_year"])
    outlook = pd.read_csv("out/outlook.csv").set_index(["place", "source", "year"])
    assert outlook.loc[(MARKUP, "ssp245", 2100), "median_m"] == 0.475
    assert {"causes_shore.png", "outlook_shore.png"} <= {path.name for path in Path("out").iterdir()}
    (run,) = stored_runs().values()
    assert {"drivers_sha256", "projections_sha256"} <= run.data.params.keys()
    assert "Fox-Kemper" in xr.load_dataset("out/series.nc").attrs["projections_references"]

    with chromium() as browser:
        downloads = {"behavior": "allow", "downloadPath": str(Path("saved").absolute())}
        browser.execute_cdp_cmd("Browser.setDownloadBehavior", downloads)
        browser.get(Path("out/report.html").absolute().as_uri())
        wait_for_report(browser)
        first, second = browser.find_elements("class name", "place")
        assert MARKUP in first.text and "extrapolation" in first.text and second.is_displayed()
        assert f"{relative.loc[MARKUP, 'trend_mm_per_year']:.2f} mm/yr" in first.text
        assert "Fox-Kemper" in browser.find_element("id", "references").text

        browser.find_element("partial link text", "Shore").click()
        browser.refresh()
        wait_for_report(browser)
        first, second = browser.find_elements("class name", "place")
        assert second.is_displayed() and not first.is_displayed()

        def saved(button, name):
            browser.execute_script("arguments[0].click()", button)
            wait_until(lambda: any(Path("saved").glob(name)), 30)
            return pd.read_csv(next(Path("saved").glob(name)))

        of_curve, _, of_causes, of_outlook = second.find_elements("class name", "save-numbers")
        annual = pd.read_csv("out/annual_means.csv").query("place == 'Shore' and frame == 'relative'")
        curve = saved(of_curve, "*shore-annual-means.csv")
        np.testing.assert_allclose(curve["height_high_90_m"], annual["height_high_m"], atol=3e-4)
        parts_m = saved(of_causes, "*shore-causes.csv").set_index("year").sum(axis=1)
        np.testing.assert_allclose(parts_m, annual["height_m"], atol=3e-4)
        assert saved(of_outlook, "*shore-outlook.csv").iloc[-1].tolist()[1:] == [2100, 0.2375, 0.475, 0.95]
        assert complaints(browser) == []


def test_python_gives_the_same_and_a_missing_file_leaves_no_run(command, folder):
    model, gauges = seatri.load_model(folder / "model"), seatri.read_gauges(folder / "gauges.zip")
    files = {"drivers": folder / "my river.csv", "projections": [folder / "total_ssp245.nc"]}
    series = model.series(gauges, folder / "places.csv", "2000:2010", **files)
    assert series["outlook_height"].sel(source="ssp245", outlook_year=2100, percentile=50)[0] == 0.475
    assert "river" in series["cause"]
    for key in files:
        assert key in command("series", *overrides(folder), f"{key}=lost.nc", "output=out", status=2).err
    assert not Path("out").exists()


def test_a_model_without_land_refuses_drivers_and_still_gets_a_page(command, sea, files, folder):
    seatri.fit(*sea, region=seatri.Region(), epoch="2005-06").save("model")
    given = *files[:2], "model=model", "places=[1]", "output=out"
    assert "method=historical" in command("series", *given, f"drivers={folder}/my river.csv", status=2).err
    command("series", *given)
    assert "Under ten years" in summary("out")["finding"]
    with chromium() as browser:
        browser.get(Path("out/report.html").absolute().as_uri())
        wait_for_report(browser)
        words = browser.find_element("class name", "place").text
        assert "Under ten years" in words and "mm/yr" not in words and "Causes" not in words
