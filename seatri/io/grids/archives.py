"""Compressed files and archives, told by their content: the Climate Data Store may name a zip `.nc`."""

import bz2
import gzip
import lzma
import os
import re
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from seatri.errors import InputError, first_line, name_some
from seatri.io.grids.zarr_store import ROOT_FILES

_NETCDF_NAME = re.compile(r"\.(nc4?|cdf)(\.(gz|bz2|xz))?$", re.IGNORECASE)
_UNPACKERS = {b"\x1f\x8b": gzip.decompress, b"BZh": bz2.decompress, b"\xfd7zXZ": lzma.decompress}
_ZIP_STARTS = (b"PK\x03\x04", b"PK\x05\x06")
_OTHER_PACKINGS = (b"\x1f\x9d", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf", b"Rar!")  # compress, zstd, 7-Zip, RAR.
_TAR_SUFFIXES = (".tar", ".tgz")
_DAMAGE = (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)


class Source(NamedTuple):
    """One netCDF file or Zarr store, which may lie in an archive."""

    path: Path
    member: str | None = None
    is_zarr: bool = False

    @property
    def name(self) -> str:
        return PurePosixPath(self.member).name if self.member else self.path.name

    def __str__(self) -> str:
        return f"{self.path} ({self.member})" if self.member else str(self.path)


def is_netcdf_name(name: str) -> bool:
    return bool(_NETCDF_NAME.search(name))


def sources_in(path: Path) -> list[Source]:
    if path.is_dir():
        return [Source(path, is_zarr=True)]
    with _unpacking(path):
        if not _start(path).startswith(_ZIP_STARTS) and not set(path.suffixes[-2:]) & set(_TAR_SUFFIXES):
            return [Source(path)]
        archive = _archive(path, _version(path))
        names = archive.namelist() if isinstance(archive, zipfile.ZipFile) else archive.getnames()
    roots = [each.parent for each in map(PurePosixPath, names) if each.name in ROOT_FILES]
    if roots and isinstance(archive, zipfile.ZipFile):
        tops = sorted({root for root in roots if not set(root.parents) & set(roots)})
        return [Source(path, "/".join(root.parts), is_zarr=True) for root in tops]
    # macOS adds a hidden twin of each file.
    members = [name for name in names if is_netcdf_name(name) and PurePosixPath(name).name[0] != "."]
    if not members:
        is_grib = any(re.search(r"\.gri?b2?$", name) for name in names)
        cure = "Ask for netCDF instead of GRIB." if is_grib else "Unpack it, and give the grids in it."
        raise InputError(f"{path} holds no netCDF file, but {name_some(names, 4) or 'nothing'}. {cure}")
    return [Source(path, name) for name in members]


def unpacked(source: Source) -> bytes | None:
    """The content of a compressed file or of a member. None for a file that can be read where it lies."""
    with _unpacking(source):
        is_packed = source.member or _start(source.path).startswith(tuple(_UNPACKERS))
        content = _content(source, _version(source.path)) if is_packed else None
        start = _start(source.path) if content is None else content[:512]
    if start.startswith(b"GRIB"):
        raise InputError(f"{source} is GRIB. Ask for netCDF instead, or convert it with grib_to_netcdf.")
    if start.startswith(_OTHER_PACKINGS + _ZIP_STARTS) or start[257:262] == b"ustar":
        raise InputError(f"{source} is packed in a way that seatri does not read. Unpack it first.")
    return content


@contextmanager
def _unpacking(source: Source | Path) -> Iterator[None]:
    try:
        yield
    except (PermissionError, FileNotFoundError) as error:
        raise InputError(f"Cannot open {source} ({error.strerror}). Check it and its permissions.") from None
    except RuntimeError as error:  # A password, or a method such as Deflate64.
        raise InputError(f"Cannot unpack {source} ({first_line(error)}). Unpack it first.") from None
    except _DAMAGE as error:
        raise InputError(
            f"{source} is damaged or cut short ({first_line(error)}). Download it again."
        ) from None


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(512)


def _version(path: Path) -> tuple[int, ...]:
    """A key for the caches. Processes must not share an open archive, and a file may be replaced."""
    status = path.stat()
    return os.getpid(), status.st_ino, status.st_size, status.st_mtime_ns


@lru_cache(maxsize=1)
def _archive(path: Path, version: tuple[int, ...]) -> zipfile.ZipFile | tarfile.TarFile:
    """It stays open, since listing thousands of members again for each of them would take minutes."""
    return zipfile.ZipFile(path) if _start(path).startswith(_ZIP_STARTS) else tarfile.open(path)


@lru_cache(maxsize=1)
def _content(source: Source, version: tuple[int, ...]) -> bytes:
    """The last one is kept, since a long series is read in many batches."""
    if source.member is None:
        content = source.path.read_bytes()
    elif isinstance(archive := _archive(source.path, version), zipfile.ZipFile):
        content = archive.read(source.member)
    else:
        content = file.read() if (file := archive.extractfile(source.member)) else b""
    for start, unpack in _UNPACKERS.items():
        if content.startswith(start):
            return unpack(content)
    return content
