"""Reconstructs the globe from 1900 to 2020 by method=historical, and compares it with published global means.

It trains once with GNSS and GIA rates, and once with GIA alone. It also sets the models of single seas beside
the globe's, and renews docs/images/globe.png and globe-trend.png.
"""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from common import data_folder, quiet, rate_files, read_altimetry, read_gauges, show, with_rates
from joblib import Parallel, delayed

import seatri
from seatri.evaluation.series import trend_mm_per_year
from seatri.months import from_dates
from seatri.plots.page import Page

PUBLISHED = {
    "CW2011": "Church and White (2011)",
    "HA2015": "Hay et al. (2015)",
    "DA2017": "Dangendorf et al. (2017)",
    "DA2019": "Dangendorf et al. (2019)",
    "FR2020": "Frederikse et al. (2020)",
}
# Each sea has its box (west, east, south, north) and the years that are compared.
SEAS = {
    "Canaries": ((-32, -13, 26, 40), "1900:2020"),
    "Malaya": ((97, 112, -2, 14), "1900:2020"),
    "South China": ((106, 125, 14, 27), "1900:2020"),
    "Yellow Sea": ((117, 131, 29, 41), "1900:2020"),
    "Japan": ((129, 146, 30, 45), "1960:2012"),
}
FIGURE = Path(__file__).resolve().parents[1] / "docs" / "images" / "globe.png"


def reconstruct(data, folder, rates):
    """Train with these kinds of rates, and return the metrics of 1902-1990, the years that others publish.

    With GNSS rates, the whole century is drawn too.
    """

    def run(command, *overrides):
        gauges = f"data.gauges={data / 'gauges' / 'rlr_monthly.zip'}"
        words = [sys.executable, "-m", "seatri", command, "data=files", gauges, *overrides]
        subprocess.run(words, cwd=folder, check=True, capture_output=True)

    folder.mkdir()
    options = [f"corrections.{kind}={rate_files(data)[kind]}" for kind in rates]
    options += [f"data.altimetry={data / 'altimetry' / 'duacs-global-1deg.nc'}", "region=global"]
    run("train", *options, "method=historical", "output=trained")
    run("reconstruct", "model=trained/model", "period=1902:1990", "report=false", "output=early")
    if "land_motion" in rates:
        run("reconstruct", "model=trained/model", "period=1900:2020", "report=false", "output=century")
    return json.loads((folder / "early" / "summary.json").read_text())["metrics"]


def published_mm(data):
    """Return the published annual global means in mm, with a column for each study."""
    table = pd.read_csv(data / "published" / "AR6_GMSL_reconstructions_FGD.csv", index_col="timebound_lower")
    table = table[list(PUBLISHED)].rename(columns=PUBLISHED)
    latest = pd.read_csv(data / "published" / "dangendorf-2024.csv", index_col="year")["gmsl_mm"]
    return table.join(latest.rename("Dangendorf et al. (2024)"), how="outer").loc[1900:2020]


def early_trend_mm_per_year(annual_mm):
    """Return the trend in mm/yr of annual means over 1902-1990."""
    annual_mm = annual_mm.loc[1902:1990].dropna()
    return np.polyfit(annual_mm.index, annual_mm, 1)[0]


def draw(means, others_mm, metrics):
    """Draw seatri's annual global mean, corrected for GIA, among the published ones."""
    annual_cm = 100 * means.groupby(means["time"].dt.year)[["ssa_m", "annual_low_m", "annual_high_m"]].mean()
    gia_cm_per_year = 0.1 * metrics["gia_correction_mm_per_year"]
    annual_cm = annual_cm.add(gia_cm_per_year * annual_cm.index.to_series(), axis=0)
    annual_cm -= annual_cm.loc[1993:2010, "ssa_m"].mean()
    trend, low, high = (metrics[f"gia_corrected_trend{end}_mm_per_year"] for end in ("", "_low", "_high"))
    title = "Global mean sea level, corrected for GIA, as annual means"
    with Page(FIGURE, False).figure(title, 8, 4.4) as figure:
        axes = figure.subplots()
        for name, column in others_mm.items():
            axes.plot((column - column.loc[1993:2010].mean()) / 10, linewidth=0.8, label=name)
        label = f"seatri; 1902-1990: {trend:.2f} mm/yr (90%: {low:.2f} to {high:.2f})"
        axes.plot(annual_cm["ssa_m"], "k", linewidth=1.8, label=label)
        band = annual_cm.index, annual_cm["annual_low_m"], annual_cm["annual_high_m"]
        axes.fill_between(*band, color="0.85", zorder=0, label="Its 90% band")
        axes.set(xlabel="Year", ylabel="Height above the mean of 1993-2010 (cm)", xlim=(1900, 2020))
        axes.legend()


def regional_trends(century):
    """Yield the median trend and standard error in the Arctic and elsewhere."""
    trends = xr.load_dataset(century / "trend.nc")
    for name, cells in (("north of 66°N", trends["latitude"] > 66), ("elsewhere", trends["latitude"] <= 66)):
        yield {
            "cells": name,
            **{key: float(trends[key].where(cells).median()) for key in ("trend", "trend_error")},
        }


def sea_beside_globe(data, century, sea):
    """Return a sea's mean trend by its own model, with and without `world`, and by the globe's model.

    All three count from the sea's first gauge.
    """
    quiet()
    box, period = SEAS[sea]
    gauges, altimetry = with_rates(data, read_gauges(data)), read_altimetry(data, "global-1deg")
    row = {"sea": sea}
    for name, world in (("alone", False), ("with_world", True)):
        model = seatri.fit(
            gauges, altimetry, region=seatri.Region(box=list(box)), method="historical", k=0, world=world
        )
        own = model.series(gauges, period=period).isel(place=0).sel(frame="geocentric")
        row |= {name: own["trend"].item(), f"{name}_error": own["trend_error"].item()}
    times = pd.DatetimeIndex(own["height"].dropna("time")["time"].values)
    west, east, south, north = box
    with xr.open_dataset(century / "reconstruction.nc") as maps:
        in_box = (maps["longitude"] - west) % 360 <= east - west
        heights_m = maps["ssa"].isel(longitude=in_box).sel(latitude=slice(south, north), time=times)
        means_m = heights_m.weighted(np.cos(np.radians(heights_m["latitude"]))).mean(
            ["latitude", "longitude"]
        )
    globe = trend_mm_per_year(from_dates(times.values), means_m.values)
    return row | {"globe": globe, "first_year": times[0].year}


def report(data, century, metrics):
    """Print the tables and renew the figures, from the output folder `century`."""
    means = pd.read_csv(century / "area_mean.csv", parse_dates=["time"])
    others_mm = published_mm(data)
    held = int(read_gauges(data)["height"].sel(time=slice("1900", "1992")).count())
    used = means.loc[means["time"] < "1993", "gauges"].sum()
    show("Gauge-months of 1900-1992", [{"in PSMSL": held, "used": used, "percent": 100 * used / held}])
    show(
        "Published trends, 1902-1990",
        others_mm.apply(early_trend_mm_per_year).rename("mm_per_year").reset_index(),
    )
    show("Trends in mm/yr (medians of the cells over 1900-2020)", list(regional_trends(century)))
    seas = Parallel(-1)(delayed(sea_beside_globe)(data, century, sea) for sea in SEAS)
    show("Single seas' trends in mm/yr, with standard errors", seas)
    draw(means, others_mm, metrics)
    shutil.copy(century / "trend.png", FIGURE.with_name("globe-trend.png"))


if __name__ == "__main__":
    data = data_folder()
    choices = {"gnss": ("gia", "land_motion"), "gia": ("gia",)}
    with tempfile.TemporaryDirectory() as temporary:
        jobs = (delayed(reconstruct)(data, Path(temporary, name), rates) for name, rates in choices.items())
        early = dict(zip(choices, Parallel(-1)(jobs), strict=True))
        show("1902-1990", pd.DataFrame(early).reset_index())
        report(data, Path(temporary, "gnss", "century"), early["gnss"])
