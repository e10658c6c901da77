import bz2
import gzip
import io
import lzma
import os
import pickle
import shutil
import sys
import tarfile
import zipfile
import zlib
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import pytest
import xarray as xr

import seatri
from seatri.files import sha256
from seatri.io import packing
from seatri.io.grids.opening import find_files, find_sources


@pytest.fixture
def clean(sea):
    return sea[1][:3]


def content(grids, **options):
    grids.to_netcdf("scratch", engine="netcdf4", **options)
    return Path("scratch").read_bytes()


def write_zip(name, members):
    with zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED) as archive:
        for member, data in members.items():
            archive.writestr(member, data)


def assert_reads_as(location, clean):
    xr.testing.assert_allclose(seatri.read_altimetry(location), clean)


def checksum(location):
    return sha256(find_files(location, "data.altimetry"))


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC"])
@pytest.mark.parametrize(("suffix", "packer"), [("gz", gzip), ("bz2", bz2), ("xz", lzma)])
def test_compressed_files(clean, suffix, packer, kind):
    path, clean = Path(f"sla.nc.{suffix}"), clean[:, 4:6, 4:6]
    path.write_bytes(packer.compress(content(clean, format=kind)))
    assert_reads_as(".", clean)
    path.write_bytes(packer.compress(content(clean, format=kind)[:-20]))
    with pytest.raises(seatri.InputError, match="cut short"):
        seatri.read_altimetry(path)


@pytest.mark.parametrize("name", ["download.zip", "download.nc"])
def test_a_zip_with_other_things_in_it(clean, name):
    members = {f"months/{at}.nc": content(clean[[at]]) for at in (2, 0, 1)}
    write_zip(name, members | {"rain.nc": content(clean.rename("tp")), "__MACOSX/._0.nc": "x", "README": "x"})
    assert_reads_as(name, clean)
    assert_reads_as(".", clean)
    assert checksum(".") == sha256([Path(name)])


def test_an_archive_beside_its_own_files_is_passed_over(clean, caplog):
    Path("grids").mkdir()
    clean.to_netcdf("grids/sla.nc")
    assert_reads_as(shutil.move(shutil.make_archive("all", "gztar", "grids"), "grids"), clean)
    assert_reads_as("grids", clean)
    assert "but not all.tar.gz" in caplog.text and checksum("grids") == checksum("grids/sla.nc")


def test_only_a_damaged_zip_is_to_be_downloaded_again(clean):
    for message, members in {
        "netCDF instead of GRIB": {"data.grib": "GRIB"},
        "holds no netCDF file, but a.txt": {"a.txt": "x"},
        "is not netCDF": {"a.nc": "some text"},
        "its grids are adt": {"a.nc": content(clean.rename("adt"))},
    }.items():
        write_zip("a.zip", members)
        with pytest.raises(seatri.InputError, match=message) as raised:
            seatri.read_altimetry("a.zip")
        assert "again" not in str(raised.value)
    Path("a.zip").write_bytes(Path("a.zip").read_bytes()[:-100])
    with pytest.raises(seatri.InputError, match="Download it again"):
        seatri.read_altimetry("a.zip")


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("packing", [{}, {"dtype": "int32", "scale_factor": 1e-9, "_FillValue": -(2**31)}])
def test_zarr_stores(clean, version, packing):
    options = {"zarr_format": version, "consolidated": False, "mode": "w"}
    clean.to_zarr("in/sla.zarr", encoding={"sla": {"chunks": (2, 5, 5), **packing}}, **options)
    zips = [shutil.make_archive("flat", "zip", "in/sla.zarr"), shutil.make_archive("nested", "zip", "in")]
    for location in ("in/sla.zarr", "in", "in/*.zarr", *zips):
        xr.testing.assert_allclose(seatri.read_altimetry(location), clean, atol=1e-8)
    before = checksum("in")
    assert before == checksum(shutil.copytree("in/sla.zarr", "copy"))
    clean.copy(data=clean.values / 2).to_zarr(
        "in/sla.zarr", encoding={"sla": {"chunks": (2, 5, 5), **packing}}, **options
    )
    assert checksum("in") != before


def test_a_damaged_store_and_the_missing_extra_are_named(clean, monkeypatch):
    clean.to_zarr("sla.zarr", zarr_format=2)
    Path("sla.zarr/sla/0.0.0").write_bytes(b"cut")
    with pytest.raises(seatri.InputError, match="Cannot read the Zarr store"):
        seatri.read_altimetry("sla.zarr").compute()
    monkeypatch.setitem(sys.modules, "zarr", None)
    with pytest.raises(seatri.InputError, match="pip install zarr"):
        seatri.read_altimetry("sla.zarr")


def tar_of_one_file(data):
    member, stream = tarfile.TarInfo(f"{zlib.crc32(data):08x}.nc"), io.BytesIO()
    member.size = len(data)
    with tarfile.open(fileobj=stream, mode="w") as archive:
        archive.addfile(member, io.BytesIO(data))
    return stream.getvalue()


def write_monthly_tar(grids, name):
    """A tar with a file for each month."""
    with tarfile.open(name, "w") as archive:
        for month in range(len(grids)):
            content(grids[month : month + 1])
            archive.add("scratch", f"{month}.nc")


@pytest.mark.parametrize("pack", [tar_of_one_file, partial(gzip.compress, compresslevel=0)])
def test_a_file_rewritten_with_the_same_size_and_time_is_read_anew(clean, pack):
    """`cp -p` does that to a download that was corrected."""
    path = Path("grids.nc")
    for grids in (clean, clean.copy(data=clean.values + 0.25)):
        path.write_bytes(pack(content(grids, format="NETCDF3_CLASSIC")))
        os.utime(path, ns=(10**18, 10**18))
        assert_reads_as(path, grids)


def test_two_threads_keep_their_own_place_in_an_archive(clean):
    write_monthly_tar(clean, "grids.tar")
    first = find_sources("grids.tar", "data.altimetry")[0]
    archive = replace(first, inner_names=())
    with ThreadPoolExecutor(1) as pool:
        theirs = pool.submit(first.unpacker.openers, archive).result()
    assert first.unpacker.openers(archive) is first.unpacker.openers(archive) is not theirs


def test_an_archive_is_listed_once_and_its_grids_can_be_pickled(clean, monkeypatch):
    write_monthly_tar(clean, "grids.tar")
    listed, original = [], packing._open_archive
    monkeypatch.setattr(packing, "_open_archive", lambda source: listed.append(source) or original(source))
    grids = seatri.read_altimetry("grids.tar")
    xr.testing.assert_allclose(grids.copy(deep=True), clean)
    assert len(listed) == 1
    xr.testing.assert_allclose(pickle.loads(pickle.dumps(grids)), clean)


def test_threads_may_read_the_same_grids_at_once(clean):
    write_monthly_tar(clean, "grids.tar")
    grids = seatri.read_altimetry("grids.tar")
    with ThreadPoolExecutor(2) as pool:
        for read in pool.map(lambda _: grids.compute(), range(40)):
            xr.testing.assert_allclose(read, clean)
