"""Measures time and memory at ten times the stations, cells and months, and on a global 0.25 degree series.

The second part writes 365 files (1.5 GB) to a temporary folder. Name methods after the data folder to train
others than `paper`. With `size` there instead, only the size of `reconstruction.nc` is measured, on a few
months. With `points`, only the memory of series at many points in the North Sea is.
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
import pandas as pd
import xarray as xr
from common import data_folder, read_altimetry, show
from scipy.ndimage import gaussian_filter

import seatri
from seatri.io.writers import write_batches
from seatri.sphere import unit_vectors


def measured(work):
    """Return the seconds and the peak memory in MB that `work` takes.

    Tracing memory slows the work, so the work runs twice. The trace sees NumPy's memory, but not SCIP's.
    """
    started = time.perf_counter()
    work()
    seconds = time.perf_counter() - started
    tracemalloc.start()
    work()
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return np.array([seconds, peak_mb])


def made_up_globe(stations, cells, months):
    """Return gauges and altimetry of these sizes, with one random wave over the globe in each month."""
    random = np.random.default_rng(0)
    rows = round(np.sqrt(cells / 2))
    axes = {
        "latitude": (np.arange(rows) + 0.5) * 180 / rows - 90,
        "longitude": (np.arange(2 * rows) + 0.5) * 180 / rows,
    }
    time_axis = {"time": xr.date_range("1993-01", periods=months, freq="MS")}
    longitude = random.uniform(-180, 180, stations)
    latitude = np.degrees(np.arcsin(random.uniform(-1, 1, stations)))
    waves = 6 * random.normal(size=(months, 3))
    fields_m = 0.1 * np.sin(np.inner(waves, unit_vectors(*np.meshgrid(axes["longitude"], axes["latitude"]))))
    heights_m = 0.1 * np.sin(np.inner(waves, unit_vectors(longitude, latitude)))
    heights_m += random.normal(7, 0.01, (months, stations))
    places = {
        "station": np.arange(stations).astype(str),
        "longitude": ("station", longitude),
        "latitude": ("station", latitude),
    }
    gauges = xr.Dataset({"height": (("time", "station"), heights_m)}, time_axis | places)
    return gauges, xr.DataArray(fields_m, time_axis | axes)


def train_and_predict(gauges, altimetry):
    model = seatri.fit(gauges, altimetry, region="global", epoch="1993-01:1993-03", k=2)
    model.predict(gauges)


def growth():
    """Yield the cost of a usual problem, and then the cost with each of its sizes ten times as large."""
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


def refined(coarse):
    """Return 1 degree maps on a 0.25 degree grid, smoothed."""
    axes = {"latitude": np.arange(-89.875, 90, 0.25), "longitude": np.arange(0.125, 360, 0.25)}
    coarse = coarse.compute().assign_coords(longitude=coarse["longitude"] % 360)
    fine = coarse.sortby("longitude").reindex(axes, method="nearest")
    return fine.copy(data=gaussian_filter(fine.fillna(0), (0, 1, 1))).where(fine.notnull())


def write_quarter_degree_series(data, folder):
    """Write the refined global series as a file for each month, packed as Copernicus packs it."""
    coarse = read_altimetry(data, "global-1deg")
    packing = {"dtype": "int32", "scale_factor": 1e-4, "_FillValue": -2147483647}
    for step in range(coarse.sizes["time"]):
        refined(coarse.isel(time=[step])).to_netcdf(folder / f"{step:03d}.nc", encoding={"sla": packing})


def file_sizes(data):
    """Yield the file size and the writing time of a century of global 0.25 degree maps.

    Real months stand in for the maps, and their spread for the errors. Both are rougher than a model's, so
    they compress less well.
    """
    ssa_m = refined(read_altimetry(data, "global-1deg").isel(time=slice(0, None, 60))).astype(float)
    error_m = ssa_m.std("time") * xr.DataArray(np.linspace(1, 1.2, len(ssa_m)), dims="time")
    maps = xr.Dataset({"ssa": ssa_m, "ssa_error": error_m.transpose(*ssa_m.dims).astype(np.float32)})
    yield from compare_writers(maps.drop_attrs().drop_encoding())


def compare_writers(maps):
    """Write the maps as compressed floats and as seatri packs them, and scale the costs to a century."""

    def write_floats(path):
        layout = {"zlib": True, "complevel": 1, "chunksizes": (1, *maps["ssa"].shape[1:])}
        maps.to_netcdf(path, encoding=dict.fromkeys(maps.data_vars, layout))

    centuries = maps.sizes["time"] / 1200
    with tempfile.TemporaryDirectory() as scratch:
        for name, write in {"floats": write_floats, "packed": partial(write_batches, batches=[maps])}.items():
            started = time.process_time()
            path = Path(scratch, f"{name}.nc")
            write(path)
            yield {
                "storage": name,
                "bytes_per_value": path.stat().st_size / sum(each.count().item() for each in maps.values()),
                "century_gb": path.stat().st_size / 1e9 / centuries,
                "century_cpu_seconds": (time.process_time() - started) / centuries,
            }


def run_command(folder, *words):
    """Run a seatri command in a process of its own, and return its seconds and its peak memory."""
    started = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "seatri", *words], cwd=folder, stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return {"seconds": time.perf_counter() - started, "peak_gb": usage.ru_maxrss / 2**20}


def quarter_degree(data, methods):
    """Yield the cost of training each method on the 0.25 degree globe, and of the first one's maps."""
    with tempfile.TemporaryDirectory() as scratch:
        grids = Path(scratch, "grids")
        grids.mkdir()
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


def many_points(data):
    """Yield the cost of `seatri series` for 30 years, at ever more points that lie at random in the sea."""
    gauges = ["data=files", f"data.gauges={data / 'gauges' / 'rlr_monthly.zip'}"]
    altimetry = f"data.altimetry={data / 'altimetry' / 'duacs-north-sea.nc'}"
    with tempfile.TemporaryDirectory() as scratch:
        run_command(scratch, "train", *gauges, altimetry, "method=historical", "output=trained")
        network = seatri.load_model(Path(scratch, "trained", "model")).network
        for count in (100, 1_000, 10_000):
            cells = np.random.default_rng(0).integers(len(network.cells), size=count)
            points = {"longitude": network.cell_longitude[cells], "latitude": network.cell_latitude[cells]}
            names = pd.Index([f"point {number}" for number in range(count)], name="name")
            pd.DataFrame(points, names).to_csv(Path(scratch, "points.csv"))
            options = ["model=trained/model", "places=points.csv", "period=1960:1989", "members=4"]
            yield {"points": count, **run_command(scratch, "series", *gauges, *options)}


if __name__ == "__main__":
    folder = data_folder()
    if sys.argv[2:] in ([], ["points"]):
        show("Series at many points, with 4 members", list(many_points(folder)))
    if sys.argv[2:] == ["points"]:
        sys.exit()
    show("ssa and ssa_error on the 0.25 degree globe", list(file_sizes(folder)))
    if sys.argv[2:] == ["size"]:
        sys.exit()
    show("Train on three months and predict all, k=2, on a made-up globe", list(growth()))
    show("A million cells a month, 365 files", list(quarter_degree(folder, sys.argv[2:] or ["paper"])))
