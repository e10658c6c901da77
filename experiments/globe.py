"""The globe from 1900 to 2020 by method=historical: its cost, and its mean beside the published ones.

It renews docs/images/globe.png.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from common import data_folder, rate_files, read_gauges, show

from seatri.plots.page import Page

PUBLISHED = {
    "CW2011": "Church and White (2011)",
    "HA2015": "Hay et al. (2015)",
    "DA2017": "Dangendorf et al. (2017)",
    "DA2019": "Dangendorf et al. (2019)",
    "FR2020": "Frederikse et al. (2020)",
}
FIGURE = Path(__file__).resolve().parents[1] / "docs" / "images" / "globe.png"


def run(folder, command, *overrides):
    """The seconds and the peak memory of one command."""
    started = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "seatri", command, "data=files", *overrides], cwd=folder
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"seatri {command} failed.")
    return {
        "command": command,
        "seconds": time.perf_counter() - started,
        "processor_seconds": usage.ru_utime + usage.ru_stime,
        "peak_gb": usage.ru_maxrss / 1e6,
    }


def published_mm(data):
    table = pd.read_csv(data / "published" / "AR6_GMSL_reconstructions_FGD.csv", index_col="timebound_lower")
    table = table[list(PUBLISHED)].rename(columns=PUBLISHED)
    latest = pd.read_csv(data / "published" / "dangendorf-2024.csv", index_col="year")["gmsl_mm"]
    return table.join(latest.rename("Dangendorf et al. (2024)"), how="outer").loc[1900:2020]


def slope(annual_mm):
    annual_mm = annual_mm.loc[1902:1990].dropna()
    return np.polyfit(annual_mm.index, annual_mm, 1)[0]


def draw(means, others_mm, metrics):
    annual_cm = 100 * means.groupby(means["time"].dt.year)[["ssa_m", "ssa_low_m", "ssa_high_m"]].mean()
    annual_cm -= annual_cm.loc[1993:2010, "ssa_m"].mean()
    trend, low, high = (metrics[f"trend{end}_mm_per_year"] for end in ("", "_low", "_high"))
    with Page(FIGURE, False).figure("Global mean sea level, as annual means", 8, 4.4) as figure:
        axes = figure.subplots()
        for name, column in others_mm.items():
            axes.plot((column - column.loc[1993:2010].mean()) / 10, linewidth=0.8, label=name)
        label = f"seatri; 1902-1990: {trend:.2f} mm/yr (90%: {low:.2f} to {high:.2f})"
        axes.plot(annual_cm["ssa_m"], "k", linewidth=1.8, label=label)
        band = annual_cm.index, annual_cm["ssa_low_m"], annual_cm["ssa_high_m"]
        axes.fill_between(*band, color="0.85", zorder=0, label="Its 90% band of a monthly mean")
        axes.set(xlabel="Year", ylabel="Height above the mean of 1993-2010 (cm)", xlim=(1900, 2020))
        axes.legend()


def report(data, century, early):
    means = pd.read_csv(century / "area_mean.csv", parse_dates=["time"])
    metrics, others_mm = json.loads((early / "summary.json").read_text())["metrics"], published_mm(data)
    held = int(read_gauges(data)["height"].sel(time=slice("1900", "1992")).count())
    used = means.loc[means["time"] < "1993", "gauges"].sum()
    show("Gauge-months of 1900-1992", [{"in PSMSL": held, "used": used, "percent": 100 * used / held}])
    show("1902-1990", [metrics])
    show("Published trends, 1902-1990", others_mm.apply(slope).rename("mm_per_year").reset_index())
    draw(means, others_mm, metrics)


if __name__ == "__main__":
    data = data_folder()
    gauges = f"data.gauges={data / 'gauges' / 'rlr_monthly.zip'}"
    options = [f"corrections.{kind}={path}" for kind, path in rate_files(data).items()]
    options += [f"data.altimetry={data / 'altimetry' / 'duacs-global-1deg.nc'}", "region=global"]
    with tempfile.TemporaryDirectory() as folder:
        costs = [
            run(folder, "train", gauges, *options, "method=historical", "output=trained"),
            run(folder, "reconstruct", gauges, "model=trained/model", "period=1900:2020", "output=century"),
        ]
        show("The 1° globe", costs)
        run(folder, "reconstruct", gauges, "model=trained/model", "period=1902:1990", "output=early")
        report(data, Path(folder, "century"), Path(folder, "early"))
