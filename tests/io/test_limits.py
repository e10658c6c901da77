"""The limits on packed files, texts, workbooks and netCDF, made small."""

import bz2
import gc
import gzip
import io
import lzma
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import xarray as xr

import seatri
from seatri.io import limits, packing
from seatri.io.drivers import read_monthly_table
from seatri.io.grids.opening import open_checked
from seatri.io.places import read_places
from seatri.io.rates.land_motion import read_land_motion
from seatri.io.text import decoding
from seatri.io.text.stations import read_station_table

HEADER = "station,longitude,latitude,time,height_m\n"
GAUGES = f"{HEADER}7,4,53,2000-01,7.1\n7,4,53,2000-02,7.2\n"


def zipped(**members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def tarred(**members):
    content = io.BytesIO()
    with tarfile.open(fileobj=content, mode="w:gz") as archive:
        for name, member in members.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(member)
            archive.addfile(entry, io.BytesIO(member))
    return content.getvalue()


def is_refused(content, cause, read=seatri.read_gauges):
    path = Path("input.dat")
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    with pytest.raises(seatri.InputError, match=f"input.dat.*{cause}.*limit"):
        read(path)
    return True


PACKINGS = {
    "gzip": lambda text: gzip.compress(text * 4),
    "bzip2": lambda text: bz2.compress(text * 4),
    "xz": lambda text: lzma.compress(text * 4),
    "zip": lambda text: zipped(**dict.fromkeys("abcd", text)),
    "tar": lambda text: tarred(**dict.fromkeys("abcd", text)),
    "gzips in a zip": lambda text: zipped(**dict.fromkeys("abcd", gzip.compress(text))),
    "zips in a zip": lambda text: zipped(**dict.fromkeys("abcd", zipped(a=text))),
}


@pytest.mark.parametrize("packed", PACKINGS.values(), ids=PACKINGS)
def test_all_members_count_towards_the_unpacked_size(packed, monkeypatch):
    text = (GAUGES + "7,4,53,2000-02,7.2\n" * 2000).encode()
    monkeypatch.setattr(limits, "MOST_PACKING_RATIO", 20)
    monkeypatch.setattr(limits, "UNPACKED_BYTES_AT_ANY_RATIO", 3 * len(text))
    assert is_refused(packed(text), "20 times its size")
    monkeypatch.setattr(limits, "UNPACKED_BYTES_AT_ANY_RATIO", 4.5 * len(text))  # Reading twice counts once.
    assert seatri.read_gauges("input.dat")["height"].values.ravel() == pytest.approx([7.1, 7.2])


@pytest.mark.parametrize("packed", ["zip", "tar", "zips in a zip"])
def test_many_members(packed, monkeypatch):
    monkeypatch.setattr(limits, "MOST_FILES_IN_ARCHIVE", 3)
    assert is_refused(PACKINGS[packed](GAUGES.encode()), "3 files")


@pytest.mark.parametrize(
    "read", [read_places, lambda path: read_station_table(path, None), read_land_motion, read_monthly_table]
)
def test_a_text_that_is_read_whole(read, monkeypatch):
    monkeypatch.setattr(limits, "MOST_CHARACTERS", 1000)
    monkeypatch.setattr(limits, "MOST_LINES", 100)
    assert is_refused(gzip.compress(GAUGES.encode() * 20), "1,000 characters", read)
    assert is_refused(GAUGES + "\n" * 100, "100 lines", read)


def test_drivers_have_lower_limits(monkeypatch):
    monkeypatch.setattr(limits, "MOST_LINES_OF_DRIVERS", 2)
    assert is_refused("time,nao\n2000-01,1\n2000-02,2\n", "2 lines", read_monthly_table)
    monkeypatch.setattr(limits, "MOST_CHARACTERS_OF_DRIVERS", 10)
    assert is_refused("time,nao\n2000-01,1\n", "10 characters", read_monthly_table)


def test_gauges_may_be_longer_but_not_psmsls_archive(monkeypatch):
    monkeypatch.setattr(limits, "MOST_LINES", 100)
    monkeypatch.setattr(decoding, "PIECE_CHARACTERS", 1000)
    Path("g.csv").write_text(GAUGES + "7,4,53,2000-02,7.2\n" * 200)
    assert seatri.read_gauges("g.csv").sizes["time"] == 2
    record = "".join(f"{year}.0417;7000;0;000\n" for year in range(1940, 2000))
    members = {"filelist.txt": "1;53;4;A;1;1;N\n2;54;4;B;1;1;N\n", "1.rlrdata": record, "2.rlrdata": record}
    assert is_refused(zipped(**members), "100 lines")


@pytest.mark.parametrize(
    ("limit", "text", "cause"),
    [
        ("LONGEST_LINE_CHARACTERS", GAUGES + "7" * 200_000, "in one line"),
        ("MOST_COLUMNS", GAUGES + "," * 1000, "columns"),
        ("MOST_RAGGED_COLUMNS", GAUGES + "," * 1000, "different widths"),
        ("MOST_LINES", GAUGES + "\n" * 500, "empty lines"),
        ("MOST_CELLS", GAUGES + "\n" * 50, "cells"),
        ("MOST_READINGS_IN_MONTH", GAUGES + "7,4,53,2000-02,7.2\n" * 200, "in 2000-02"),
        ("MOST_STATION_MONTHS", HEADER + "".join(f"{at},4,53,2000-01,7\n" for at in range(200)), "months"),
        ("MOST_GAUGE_VALUES", GAUGES + "8,5,53,1990-01,7\n", "stations times months"),
    ],
    ids=lambda each: each[:20],
)
def test_tables_of_gauges(limit, text, cause, monkeypatch):
    monkeypatch.setattr(limits, limit, 150)
    assert is_refused(text, cause)


def test_workbooks(monkeypatch):
    book = openpyxl.Workbook()
    for line in GAUGES.split():
        book.active.append(line.split(","))
    book.active["XFD1048576"].number_format = "0.0"  # A format alone is no value.
    book.save("formatted.xlsx")
    assert packing.Source(Path("formatted.xlsx")).content()
    book.active["XFD1048576"] = "stray"
    book.save("stray.xlsx")
    assert is_refused(Path("stray.xlsx").read_bytes(), "cells")
    monkeypatch.setattr(limits, "MOST_WORKBOOK_BYTES", 10_000)
    assert is_refused(Path("formatted.xlsx").read_bytes(), "unpacked sheets")


def test_a_large_packed_grid_goes_through_a_file_that_is_removed(monkeypatch):
    monkeypatch.setattr(packing, "_MOST_BYTES_IN_MEMORY", 100)
    xr.Dataset({"sla": (("y", "x"), np.eye(20))}).to_netcdf("grid.nc")
    Path("grid.nc.gz").write_bytes(gzip.compress(Path("grid.nc").read_bytes()))
    source = packing.Source(Path("grid.nc.gz"))
    with open_checked(source) as dataset:
        np.testing.assert_array_equal(dataset["sla"], np.eye(20))
    copy = source.unpacked()
    monkeypatch.setattr(limits, "MOST_VALUES_IN_MAP", 399)
    assert is_refused(Path("grid.nc").read_bytes(), "map of sla", seatri.read_altimetry)
    assert copy.exists()
    del source, dataset
    gc.collect()
    assert not copy.exists()
