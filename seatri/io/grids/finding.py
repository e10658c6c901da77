"""The files and Zarr stores that a path, a folder or a glob names."""

import glob
import logging
import os
from os import PathLike
from pathlib import Path

from seatri.errors import InputError, name_some
from seatri.io.grids.archives import Source, is_netcdf_name, sources_in
from seatri.io.grids.zarr_store import ROOT_FILES

log = logging.getLogger(__name__)

_ARCHIVE_SUFFIXES = (".zip", ".tar", ".tgz", ".tar.gz", ".tar.bz2", ".tar.xz")


def find_files(location: str | PathLike, key: str) -> list[Path]:
    """Every file whose bytes make up the input, for its checksum."""
    files = []
    for path in _find(location, key)[0]:
        inside = sorted(path.rglob("*")) if path.is_dir() else [path]
        files += [file for file in inside if file.is_file() and file.name != ".DS_Store"]
    return files


def find_sources(location: str | PathLike, key: str) -> list[Source]:
    paths, passed_over = _find(location, key)
    if passed_over:
        log.warning(
            "%s: the netCDF files in %s are read, but not %s. For those too, give a glob that matches all.",
            key,
            location,
            name_some(path.name for path in passed_over),
        )
    return [source for path in paths for source in sources_in(path.absolute())]


def _find(location: str | PathLike, key: str) -> tuple[list[Path], list[Path]]:
    """What is to be read, and what is passed over."""
    path = Path(location).expanduser()
    if path.is_file() or _is_store(path):
        return [path], []
    if path.is_dir():
        loose, packed = _in_folder(path)
        # An archive beside netCDF files is usually the one that they came from.
        found, passed_over = (loose, packed) if loose else (packed, [])
    else:
        matches = map(Path, glob.glob(str(path), recursive=True))  # noqa: PTH207
        found = [each for each in matches if (each.is_file() or _is_store(each)) and each.name[:1] != "."]
        passed_over = []
    if not found:
        raise InputError(
            f"{key}: there is no netCDF file at {path}, nor an archive or a Zarr store. "
            "Give a file, a folder or a quoted glob."
        )
    return sorted(found), sorted(passed_over)


def _is_store(path: Path) -> bool:
    return any((path / name).is_file() for name in ROOT_FILES)


def _in_folder(root: Path) -> tuple[list[Path], list[Path]]:
    """Its netCDF files, and its archives and stores."""
    loose, packed = [], []
    for folder, subfolders, names in os.walk(root):
        stores = [name for name in subfolders if name[0] != "." and _is_store(Path(folder, name))]
        packed += [Path(folder, name) for name in stores]
        subfolders[:] = [name for name in subfolders if name[0] != "." and name not in stores]
        for file in (Path(folder, name) for name in names if name[0] != "."):
            if is_netcdf_name(file.name) and file.is_file():
                loose.append(file)
            elif file.name.lower().endswith(_ARCHIVE_SUFFIXES):
                packed.append(file)
    return [file for file in loose if file.suffix != ".xz" or not file.with_suffix("").exists()], packed
