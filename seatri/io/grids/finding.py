"""Finding the grid files and Zarr stores that a path, a folder or a glob names."""

import glob
import logging
import os
import re
from os import PathLike
from pathlib import Path, PurePosixPath

from seatri.errors import InputError, name_some
from seatri.io.grids.opening import ZarrStore
from seatri.io.packing import ARCHIVE_SUFFIXES, ZIP_STARTS, Source

log = logging.getLogger(__name__)

_ZARR_ROOT_FILES = (".zgroup", ".zarray", "zarr.json")
_NETCDF_NAME = re.compile(r"(?i)\.(nc4?|cdf)(\.(gz|bz2|xz))?$")


def find_files(location: str | PathLike, key: str) -> list[Path]:
    """Return every file whose bytes make up the input, for its checksum. `key` is the input's config key."""
    files = []
    for path in _find(location, key)[0]:
        inside = sorted(path.rglob("*")) if path.is_dir() else [path]
        files += [file for file in inside if file.is_file() and file.name != ".DS_Store"]
    return files


def find_sources(location: str | PathLike, key: str) -> list[Source]:
    """Return the netCDF files and Zarr stores to read, including those inside archives."""
    paths, passed_over = _find(location, key)
    if passed_over:
        log.warning(
            "%s: the netCDF files in %s are read, but not %s. For those too, give a glob that matches all.",
            key,
            location,
            name_some(path.name for path in passed_over),
        )
    return [source for path in paths for source in _sources_in(Source(path.absolute(), key=key))]


def _sources_in(source: Source) -> list[Source]:
    """Return the file or store itself, or the grids inside it if it is an archive."""
    if source.path.is_dir():
        return [ZarrStore(source.path)]
    if not source.is_archive():
        return [source]
    files = source.files_inside()
    roots = {PurePosixPath(file.inner_names[0]).parent for file in files if file.name in _ZARR_ROOT_FILES}
    if roots and source.start().startswith(ZIP_STARTS):
        return [
            ZarrStore(source.path, ("/".join(root.parts),))
            for root in sorted(roots)
            if not roots & set(root.parents)
        ]
    # macOS adds a hidden companion of each file to an archive, whose name starts with a dot.
    found = [file for file in files if _NETCDF_NAME.search(file.name) and file.name[0] != "."]
    if found:
        return found
    names = [file.name for file in files]
    is_grib = any(re.search(r"\.gri?b2?$", name) for name in names)
    cure = "Ask for netCDF instead of GRIB." if is_grib else "Unpack it, and give the grids in it."
    raise InputError(f"{source} holds no netCDF file, but {name_some(names, 4) or 'nothing'}. {cure}")


def _find(location: str | PathLike, key: str) -> tuple[list[Path], list[Path]]:
    """Return the paths to read, and the archives and stores that are passed over."""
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
    return any((path / name).is_file() for name in _ZARR_ROOT_FILES)


def _in_folder(root: Path) -> tuple[list[Path], list[Path]]:
    """Return the netCDF files in a folder and its subfolders, and apart from them its archives and stores."""
    loose, packed = [], []
    for folder, subfolders, names in os.walk(root):
        stores = [name for name in subfolders if name[0] != "." and _is_store(Path(folder, name))]
        packed += [Path(folder, name) for name in stores]
        subfolders[:] = [name for name in subfolders if name[0] != "." and name not in stores]
        for file in (Path(folder, name) for name in names if name[0] != "."):
            if _NETCDF_NAME.search(file.name) and file.is_file():
                loose.append(file)
            elif file.name.lower().endswith(ARCHIVE_SUFFIXES):
                packed.append(file)
    # A file that lies beside its own unpacked copy is read only once.
    return [file for file in loose if file.suffix != ".xz" or not file.with_suffix("").exists()], packed
