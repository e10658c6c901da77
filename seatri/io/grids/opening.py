"""Finding and opening the netCDF files and Zarr stores that a path, a folder or a glob names.

Values come as they are stored: neither masked nor scaled.
"""

import glob
import io
import math
import os
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from os import PathLike
from pathlib import Path, PurePosixPath
from typing import Any

import netCDF4
import numpy as np
import xarray as xr
from scipy.io import netcdf_file

from seatri.errors import InputError, first_line, name_some
from seatri.io import limits
from seatri.io.packing import ARCHIVE_SUFFIXES, ZIP_STARTS, Source, Unpacker
from seatri.notices import Log

log = Log(__name__)

_ZARR_ROOT_FILES = (".zgroup", ".zarray", "zarr.json")
_NETCDF_NAME = re.compile(r"(?i)\.(nc4?|cdf)(\.(gz|bz2|xz))?$")

_CLASSIC_STARTS = (b"CDF\x01", b"CDF\x02")
# The first bytes of files from compress, zstd, 7-Zip and RAR.
_OTHER_PACKINGS = (b"\x1f\x9d", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf", b"Rar!")
# Building indexes would take longer than the rest of opening a small file.
_AS_STORED: dict[str, Any] = {"decode_cf": False, "cache": False, "create_default_indexes": False}
_PADDING = bytes(8192)  # The netCDF library reads a classic header in blocks, past the end of a small file.
_ONE_READER = threading.RLock()  # The netCDF library crashes if two threads call it at once.


class _ZarrStore(Source):
    """A folder, on disk or within a zip, that holds a Zarr store of format 2 or 3."""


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
    unpacker = Unpacker()
    given = [Source(path.absolute(), key=key, unpacker=unpacker) for path in paths]
    return [source for each in given for source in _sources_in(each)]


def _sources_in(source: Source) -> list[Source]:
    """Return the file or store itself, or the grids inside it if it is an archive."""
    if source.path.is_dir():
        return [_ZarrStore(source.path)]
    if not source.is_archive():
        return [source]
    files = source.files_inside()
    roots = {PurePosixPath(file.inner_names[0]).parent for file in files if file.name in _ZARR_ROOT_FILES}
    if roots and source.start().startswith(ZIP_STARTS):
        return [
            _ZarrStore(source.path, ("/".join(root.parts),))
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
    if path.is_file() or is_store(path):
        return [path], []
    if path.is_dir():
        loose, packed = _in_folder(path)
        # An archive beside netCDF files is usually the one that they came from.
        found, passed_over = (loose, packed) if loose else (packed, [])
    else:
        matches = map(Path, glob.glob(str(path), recursive=True))  # noqa: PTH207
        found = [each for each in matches if (each.is_file() or is_store(each)) and each.name[:1] != "."]
        passed_over = []
    if not found:
        raise InputError(
            f"{key}: there is no netCDF file at {path}, nor an archive or a Zarr store. "
            "Give a file, a folder or a quoted glob."
        )
    return sorted(found), sorted(passed_over)


def is_store(path: Path) -> bool:
    """Say whether the path is a folder that holds a Zarr store."""
    return any((path / name).is_file() for name in _ZARR_ROOT_FILES)


def _in_folder(root: Path) -> tuple[list[Path], list[Path]]:
    """Return the netCDF files in a folder and its subfolders, and apart from them its archives and stores."""
    loose, packed = [], []
    for folder, subfolders, names in os.walk(root):
        stores = [name for name in subfolders if name[0] != "." and is_store(Path(folder, name))]
        packed += [Path(folder, name) for name in stores]
        subfolders[:] = [name for name in subfolders if name[0] != "." and name not in stores]
        for file in (Path(folder, name) for name in names if name[0] != "."):
            if _NETCDF_NAME.search(file.name) and file.is_file():
                loose.append(file)
            elif file.name.lower().endswith(ARCHIVE_SUFFIXES):
                packed.append(file)
    # A file that lies beside its own unpacked copy is read only once.
    return [file for file in loose if file.suffix != ".xz" or not file.with_suffix("").exists()], packed


@contextmanager
def open_checked(source: Source) -> Iterator[xr.Dataset]:
    """Yield a file as a lazy dataset, after checking that it is netCDF or Zarr and is not cut short."""
    if isinstance(source, _ZarrStore):
        with _open_zarr(source) as dataset:
            _refuse_large_variables(dataset, source)
            yield dataset
        return
    start = source.start()
    if start.startswith(b"GRIB"):
        raise InputError(f"{source} is GRIB. Ask for netCDF instead, or convert it with grib_to_netcdf.")
    if start.startswith(_OTHER_PACKINGS) or source.is_archive():
        raise InputError(f"{source} is packed in a way that seatri does not read. Unpack it first.")
    # The netCDF library would read the missing end of a classic file as zeros, so its length is checked.
    content = source.unpacked()
    cut_short = InputError(f"{source} is cut short. {_cure(source)}")
    if start.startswith(_CLASSIC_STARTS) and not _is_whole_classic(content):
        raise cut_short
    with _open_netcdf(source) as file:
        dataset = xr.open_dataset(xr.backends.NetCDF4DataStore(file), **_AS_STORED)
        size_bytes = len(content) if isinstance(content, bytes) else content.stat().st_size
        if start.startswith(b"CDF") and size_bytes <= dataset.nbytes:
            raise cut_short
        _refuse_large_variables(dataset, source)
        yield dataset


def _refuse_large_variables(dataset: xr.Dataset, source: Source) -> None:
    """Refuse series and maps that cannot be read. These formats compress, so a small file may have them."""
    cure = "Cut it to the region and the years that you need."
    for name, variable in dataset.variables.items():
        if math.prod(variable.shape[-2:]) > limits.MOST_VALUES_IN_MAP:
            raise limits.over_limit(
                source, limits.MOST_VALUES_IN_MAP, f"values in a series or map of {name}", cure
            )
        if variable.ndim > 2 and max(variable.shape) > limits.LONGEST_AXIS:
            raise limits.over_limit(source, limits.LONGEST_AXIS, f"steps along an axis of {name}", cure)


@contextmanager
def open_variable(source: Source, name: str) -> Iterator[xr.Variable | netCDF4.Variable]:
    """Yield one variable of a file that `open_checked` has accepted, which is faster than opening all."""
    if isinstance(source, _ZarrStore):
        with _open_zarr(source) as dataset:
            yield dataset.variables[name]
    else:
        with _open_netcdf(source) as file:
            file.set_auto_maskandscale(False)
            yield file.variables[name]


@contextmanager
def _open_netcdf(source: Source) -> Iterator[netCDF4.Dataset]:
    content = source.unpacked()
    name, memory = (content, None) if isinstance(content, Path) else ("unpacked", content)
    if memory and memory.startswith(_CLASSIC_STARTS):
        memory += _PADDING
    try:
        with _ONE_READER, netCDF4.Dataset(name, memory=memory) as file:
            yield file
    except (OSError, RuntimeError, EOFError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"{source} is not netCDF, or is damaged or cut short ({reason}). {_cure(source)}"
        ) from None


@contextmanager
def _open_zarr(source: Source) -> Iterator[xr.Dataset]:
    try:
        import zarr
    except ImportError:
        raise InputError(f"{source} is a Zarr store. To read it, run: pip install zarr") from None
    try:
        with ExitStack() as stack:
            store: Any = source.path
            if not store.is_dir():
                store = stack.enter_context(zarr.storage.ZipStore(store, mode="r"))
            group = "".join(source.inner_names) or None
            yield xr.open_dataset(store, engine="zarr", group=group, consolidated=False, **_AS_STORED)
    except InputError:
        raise
    except Exception as error:  # Each codec has errors of its own.
        raise InputError(
            f"Cannot read the Zarr store {source} ({first_line(error)}). "
            "Give the top folder of a whole store that names its dimensions, as xarray writes it."
        ) from None


def _cure(source: Source) -> str:
    return "Its packing is sound, so replace the file inside." if source.is_packed() else "Download it again."


def _is_whole_classic(file: Path | bytes) -> bool:
    """Say whether a classic netCDF file is as long as its header says, which SciPy's reader checks."""
    with warnings.catch_warnings(action="ignore"):
        try:
            netcdf_file(file if isinstance(file, Path) else io.BytesIO(file)).close()
        except (ValueError, TypeError, IndexError):
            return False
    return True


def attribute(holder: xr.Dataset | xr.DataArray | xr.Variable, name: str) -> str:
    """Return an attribute as text, which is empty if there is no such attribute."""
    value = holder.attrs.get(name)
    return "" if value is None else str(value).strip()


def joined_attributes(dataset: xr.Dataset, *names: str) -> str:
    """Return those of the named attributes that the dataset has, with semicolons between them."""
    return "; ".join(filter(None, (attribute(dataset, name) for name in names)))


def scaled_values(variable: xr.DataArray) -> np.ndarray:
    """Return all values of a coordinate, with its scale factor and offset applied if it has them."""
    if variable.attrs.keys() & {"scale_factor", "add_offset"}:
        return variable.values * variable.attrs.get("scale_factor", 1) + variable.attrs.get("add_offset", 0)
    return variable.values
