"""Measure the time and memory that reading large tables and packed grids takes. No reference data is needed.

usage: python experiments/reading.py [ROWS]

Each table is read in a process of its own, which is timed in CPU seconds after its imports.
"""

import gzip
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import xarray as xr
from common import quiet, show

import seatri
from seatri.io.altimetry import grid_months, read_months
from seatri.io.packing import Unpacker

DEFAULT_ROWS = 4_400_000  # About 23 years of hours at each station.
STATIONS = 22
TOO_MANY_STATIONS = 150_000


def write_hourly(path: Path, rows: int) -> None:
    """Write a long table with about this many hourly readings of a tide."""
    hours = np.arange(rows // STATIONS)
    times = np.datetime_as_string(np.datetime64("1995-01-01T00:00") + hours * 60).tolist()
    with path.open("w") as file:
        file.write("station,longitude,latitude,time,height_m\n")
        for station in range(STATIONS):
            heights_m = 7 + np.sin(2 * np.pi * hours / 12.42 + station) + 0.2 * np.sin(hours / 97)
            start = f"{station},{station / 4},{50 + station / 4}"
            file.writelines(
                f"{start},{when},{each:.3f}\n" for when, each in zip(times, heights_m.tolist(), strict=True)
            )


def write_too_many(long: Path, wide: Path) -> None:
    """Write a long and a wide table with more stations than the limit, to see how soon they are refused."""
    ids = range(TOO_MANY_STATIONS)
    rows = (f"{each},{each % 360},{each / 2000},2000-{month:02},7\n" for each in ids for month in (1, 2, 3))
    long.write_text("station,longitude,latitude,time,height_m\n" + "".join(rows))
    wide.write_text(f"time,{','.join(f'{each}_m' for each in ids)}\n2000-01{',7' * len(ids)}\n")


def measure(reader: str, path: str) -> dict:
    """Read one file in this process, and return the CPU time, the peak memory and the outcome."""
    quiet()
    read = pd.read_csv if reader == "pandas" else seatri.read_gauges
    outcome = "read"
    start = time.process_time()
    try:
        read(path)
    except seatri.InputError as error:
        outcome = "over the limit" if "limit" in str(error) else str(error)
    # macOS gives the peak in bytes, and Linux in kilobytes.
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return {"cpu_s": time.process_time() - start, "peak_mb": peak_mb, "outcome": outcome}


def in_own_process(reader: str, path: Path) -> dict:
    output = subprocess.check_output([sys.executable, __file__, reader, path])
    return {"file": path.name, "mb": path.stat().st_size / 1e6, "reader": reader} | json.loads(output)


def write_compressed_grids(path: Path) -> None:
    """Write thirty years of global monthly grids at 1° as one gzipped file."""
    axes = {
        "time": pd.date_range("1993-01-15", periods=360, freq=pd.DateOffset(months=1)),
        "latitude": np.arange(-89.5, 90),
        "longitude": np.arange(0.5, 360),
    }
    heights_m = np.random.default_rng(0).normal(0, 0.1, (360, 180, 360))
    grids = xr.DataArray(heights_m, axes, name="sla", attrs={"units": "m"})
    grids.to_netcdf(path, encoding={"sla": {"dtype": "i2", "scale_factor": 1e-3, "_FillValue": -32767}})
    path.write_bytes(gzip.compress(path.read_bytes(), compresslevel=1))


def seconds_to_read_grids(path: Path) -> float:
    start = time.process_time()
    grids = seatri.read_altimetry(path)
    for _ in read_months(grids, grid_months(grids), None):
        pass
    return time.process_time() - start


def cost_of_unpacking_again(path: Path) -> float:
    """Return the time to read the grids if the unpacked bytes are not kept, over the time if they are."""
    write_compressed_grids(path)
    kept_s = seconds_to_read_grids(path)
    with patch.object(Unpacker, "content", lambda _, source: source.content()):
        return seconds_to_read_grids(path) / kept_s


def main(rows: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        quarter, whole = Path(folder, f"{rows // 4}.csv"), Path(folder, f"{rows}.csv")
        long, wide = Path(folder, "long.csv"), Path(folder, "wide.csv")
        write_hourly(quarter, rows // 4)
        write_hourly(whole, rows)
        write_too_many(long, wide)
        results = [in_own_process("pandas", whole)]
        results += [in_own_process("seatri", path) for path in (whole, quarter, long, wide)]
        unpacking_ratio = cost_of_unpacking_again(Path(folder, "grids.nc.gz"))
    show("Reading tables", results)
    print(f"Time against pandas.read_csv: {results[1]['cpu_s'] / results[0]['cpu_s']:.2f}")
    print(f"Memory at four times the rows: {results[1]['peak_mb'] / results[2]['peak_mb']:.2f}")
    print(f"Time for a compressed grid if each batch of months unpacked it again: {unpacking_ratio:.2f}")


if __name__ == "__main__":
    if len(sys.argv) == 3:
        print(json.dumps(measure(*sys.argv[1:])))
    else:
        main(int(sys.argv[1]) if len(sys.argv) == 2 else DEFAULT_ROWS)
