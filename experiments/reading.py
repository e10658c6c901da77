"""Measure the time and memory that reading large tables and packed grids takes. No reference data is needed.

usage: python experiments/reading.py [ROWS | limits]

Each table is read in a process of its own, which is timed in CPU seconds after its imports, and which may
take 3 GB of address space on Linux. With `limits`, the files are far over a limit, or just under one.
"""

import gzip
import json
import resource
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Iterator
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import xarray as xr
from common import quiet, show

import seatri
from seatri.io import limits
from seatri.io.altimetry import grid_months, read_months
from seatri.io.drivers import read_monthly_table
from seatri.io.packing import Unpacker
from seatri.io.places import read_places

DEFAULT_ROWS = 4_400_000  # About 23 years of hours at each station.
STATIONS = 22
TOO_MANY_STATIONS = 150_000
MOST_MEMORY_BYTES = 3 << 30
READERS = {
    "pandas": pd.read_csv,
    "seatri": seatri.read_gauges,
    "places": read_places,
    "drivers": lambda path: read_monthly_table(Path(path)),
}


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
    if sys.platform == "linux":
        resource.setrlimit(resource.RLIMIT_AS, (MOST_MEMORY_BYTES, MOST_MEMORY_BYTES))
    outcome = "read"
    start = time.process_time()
    try:
        READERS[reader](path)
    except seatri.InputError as error:
        outcome = "over the limit" if "limit" in str(error) else str(error)[-50:]
    except MemoryError:
        outcome = "OUT OF MEMORY"
    # macOS gives the peak in bytes, and Linux in kilobytes.
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return {"cpu_s": time.process_time() - start, "peak_mb": peak_mb, "outcome": outcome}


def in_own_process(reader: str, path: Path) -> dict:
    output = subprocess.check_output([sys.executable, __file__, reader, path])
    return {"file": path.name, "mb": path.stat().st_size / 1e6, "reader": reader} | json.loads(output)


def write_repeated(path: Path, start: str, repeated: str, megabytes: int) -> Path:
    """Write a gzip whose text is `start` and then so many megabytes of `repeated`."""
    megabyte = gzip.compress(repeated.encode() * (1_000_000 // len(repeated)))
    path.write_bytes(gzip.compress(start.encode()) + megabyte * megabytes)
    return path


def files_over_limits(folder: Path) -> Iterator[tuple[str, Path]]:
    """Yield a reader and a small file that would fill gigabytes."""
    places, gauges = "name,longitude,latitude\n", "station,longitude,latitude,time,height_m\n"
    wide = f"time,{','.join(f'{each}_m' for each in range(50_000))}\n2000-01,7\n"
    yield "places", write_repeated(folder / "places.gz", places, "Alder,4.5,53.5\n", 5000)
    yield "places", write_repeated(folder / "geojson.gz", '{"features":[', "[],", 5000)
    yield "drivers", write_repeated(folder / "empty-columns.gz", "time,nao\n2000-01,1", ",", 3)
    yield "seatri", write_repeated(folder / "one-month.gz", gauges, "7,4,53,2000-01-01,7\n", 5000)
    yield "seatri", write_repeated(folder / "one-line.gz", gauges, "7", 5000)
    yield "seatri", write_repeated(folder / "empty-lines.gz", gauges, "\n", 5000)
    ragged = "".join(f"7{',' * count}\n" for count in range(3000))
    yield "seatri", write_repeated(folder / "ragged-lines.gz", gauges + ragged, "\n", 0)
    yield "seatri", write_repeated(folder / "padded-lines.gz", wide, "2000-02,7\n", 5)
    with zipfile.ZipFile(folder / "members.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("filelist.txt", "".join(f"{each};53;4;Alder;1;1;N\n" for each in range(20)))
        for each in range(20):
            archive.writestr(f"data/{each}.rlrdata", "2000.0417;7000;0;000\n" * 500_000)
    yield "seatri", folder / "members.zip"


def files_under_limits(folder: Path) -> Iterator[tuple[str, Path]]:
    """Yield a reader and a file that is just under a limit."""
    header = "station,longitude,latitude,time,height_m\n"
    with (folder / "seconds.csv").open("w") as file:
        seconds = np.arange(31 * 86_400)
        times = np.datetime_as_string(np.datetime64("2000-01-01T00:00:00") + seconds)
        file.write(header)
        file.writelines(f"7,4,53,{when},{7 + at % 9 / 100:.2f}\n" for at, when in enumerate(times))
    yield "seatri", folder / "seconds.csv"
    with (folder / "months.csv").open("w") as file:
        months = np.datetime_as_string(np.datetime64("1920-01") + np.arange(1000)).tolist()
        file.write(header)
        for station in range(limits.MOST_STATION_MONTHS // 1010):
            file.writelines(f"{station},4,53,{when},7.{at}\n" for at, when in enumerate(months))
    yield "seatri", folder / "months.csv"
    with (folder / "places.csv").open("w") as file:
        file.write("name,longitude,latitude,a,b,c\n")
        file.writelines(f"p{each},4.{each},53.5,1,2,3\n" for each in range(100_000))
    yield "places", folder / "places.csv"


def measure_limits() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for title, files in {
            "Over a limit": files_over_limits,
            "Just under a limit": files_under_limits,
        }.items():
            show(title, [in_own_process(reader, path) for reader, path in files(Path(folder))])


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
    with patch.object(Unpacker, "content", lambda _, source: gzip.decompress(source.path.read_bytes())):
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
    elif sys.argv[1:] == ["limits"]:
        measure_limits()
    else:
        main(int(sys.argv[1]) if len(sys.argv) == 2 else DEFAULT_ROWS)
