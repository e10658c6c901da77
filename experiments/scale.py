"""Time and memory at ten times the stations, cells and months; then a global 0.25 degree series.

The second part writes 365 files (1.5 GB) to a temporary folder. Name methods after the data folder to train
others than `paper`.
"""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr
from common import data_folder, read_altimetry, show
from scipy.ndimage import gaussian_filter

import seatri
from seatri.sphere import unit_vectors


def measured(work):
    """Tracing slows the work, so it runs twice. It sees NumPy's memory, and not SCIP's."""
    started = time.perf_counter()
    work()
    seconds = time.perf_counter() - started
    tracemalloc.start()
    work()
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return np.array([seconds, peak_mb])


def made_up_globe(stations, cells, months):
    random = np.random.default_rng(0)
    rows = round(np.sqrt(cells / 2))
    axes = {
        "latitude": (np.arange(rows) + 0.5) * 180 / rows - 90,
        "longitude": (np.arange(2 * rows) + 0.5) * 180 / rows,
    }
    time_axis = {"time": xr.date_range("1993-01", periods=months, freq="MS")}
    longitude, latitude = (
        random.uniform(-180, 180, stations),
        np.degrees(np.arcsin(random.uniform(-1, 1, stations))),
    )
    waves = 6 * random.normal(size=(months, 3))
    fields_m = 0.1 * np.sin(np.inner(waves, unit_vectors(*np.meshgrid(axes["longitude"], axes["latitude"]))))
    heights_m = 0.1 * np.sin(np.inner(waves, unit_vectors(longitude, latitude))) + random.normal(
        7, 0.01, (months, stations)
    )
    places = {
        "station": np.arange(stations).astype(str),
        "longitude": ("station", longitude),
        "latitude": ("station", latitude),
    }
    return xr.Dataset({"height": (("time", "station"), heights_m)}, time_axis | places), xr.DataArray(
        fields_m, time_axis | axes
    )


def train_and_predict(gauges, altimetry):
    model = seatri.fit(gauges, altimetry, region="global", epoch="1993-01:1993-03", k=2)
    model.predict(gauges)


def growth():
    usual = {"stations": 700, "cells": 40_000, "months": 12}
    base = measured(partial(train_and_predict, *made_up_globe(**usual)))
    yield {**usual, "seconds": base[0], "peak_mb": base[1]}
    for name in usual:
        sizes = usual | {name: 10 * usual[name]}
        cost = measured(partial(train_and_predict, *made_up_globe(**sizes)))
        yield {
            **sizes,
            "seconds": cost[0],
            "peak_mb": cost[1],
            "time_ratio": cost[0] / base[0],
            "memory_ratio": cost[1] / base[1],
        }


def write_quarter_degree_series(data, folder):
    """Each cell of the 1 degree series becomes sixteen, smoothed, and packed as Copernicus packs them."""
    coarse = read_altimetry(data, "global-1deg")
    axes = {"latitude": np.arange(-89.875, 90, 0.25), "longitude": np.arange(0.125, 360, 0.25)}
    for step in range(coarse.sizes["time"]):
        month = coarse.isel(time=[step]).compute()
        fine = (
            month.assign_coords(longitude=month["longitude"] % 360)
            .sortby("longitude")
            .reindex(axes, method="nearest")
        )
        fine = fine.copy(data=gaussian_filter(fine.fillna(0), (0, 1, 1))).where(fine.notnull())
        packing = {"dtype": "int32", "scale_factor": 1e-4, "_FillValue": -2147483647}
        fine.to_netcdf(folder / f"{step:03d}.nc", encoding={"sla": packing})


def run_command(folder, *words):
    started = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "seatri", *words], cwd=folder, stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return {"seconds": time.perf_counter() - started, "peak_gb": usage.ru_maxrss / 2**20}


def quarter_degree(data, methods):
    with tempfile.TemporaryDirectory() as scratch:
        (grids := Path(scratch, "grids")).mkdir()
        write_quarter_degree_series(data, grids)
        gauges = ["data=files", f"data.gauges={data / 'gauges' / 'rlr_monthly.zip'}"]
        for method in methods:
            options = ["data.altimetry=grids", "region=global", f"method={method}", f"output={method}"]
            yield {"command": f"train {method}", **run_command(scratch, "train", *gauges, *options)}
        for period in ("1990:1992", "1963:1992"):
            options = [f"model={methods[0]}/model", f"period={period}"]
            yield {
                "command": f"reconstruct {period}",
                **run_command(scratch, "reconstruct", *gauges, *options),
            }


if __name__ == "__main__":
    folder = data_folder()
    show("Train on three months and predict all, k=2, on a made-up globe", list(growth()))
    show("A million cells a month, 365 files", list(quarter_degree(folder, sys.argv[2:] or ["paper"])))
