"""Opening one source of grids, and reading its attributes and coordinates."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
from scipy.io import netcdf_file

from seatri.errors import InputError
from seatri.io.grids.archives import Source, unpacked
from seatri.io.grids.zarr_store import open_zarr

_CLASSIC_STARTS = (b"CDF\x01", b"CDF\x02")
_PADDING = bytes(8192)  # The netCDF library reads a classic header in blocks, past the end of a small file.


@contextmanager
def open_grids(source: Source) -> Iterator[netCDF4.Dataset]:
    """Values come as they are stored: neither masked nor scaled."""
    if source.is_zarr:
        with open_zarr(source.path, source.member) as store:
            yield store  # type: ignore[misc]
        return
    content = unpacked(source)
    cure = "Download it again." if content is None else "Its packing is sound, so replace the file inside."
    if content is not None and content.startswith(_CLASSIC_STARTS):
        if not _is_whole_classic(io.BytesIO(content)):
            raise InputError(f"{source} is cut short. {cure}")
        content += _PADDING
    try:
        with netCDF4.Dataset(source.path if content is None else "unpacked", memory=content) as dataset:
            dataset.set_auto_maskandscale(False)
            yield dataset
    except (OSError, RuntimeError, EOFError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{source} is not netCDF, or is damaged or cut short ({reason}). {cure}") from None


@contextmanager
def open_checked(source: Source) -> Iterator[netCDF4.Dataset]:
    """For the first opening: the netCDF library reads the missing end of a classic file as zeros."""
    with open_grids(source) as dataset:
        if not source.is_zarr and unpacked(source) is None:
            check_length(dataset, source.path)
        yield dataset


def check_length(dataset: netCDF4.Dataset, path: Path) -> None:
    if not dataset.data_model.startswith("NETCDF3"):
        return
    whole = path.stat().st_size > sum(v.size * v.dtype.itemsize for v in dataset.variables.values())
    if not whole or (dataset.data_model != "NETCDF3_64BIT_DATA" and not _is_whole_classic(path)):
        raise InputError(f"{path} is cut short. Download it again.")


def _is_whole_classic(file: Path | io.BytesIO) -> bool:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            netcdf_file(file, mmap=isinstance(file, Path)).close()
        except (ValueError, TypeError, IndexError):
            return False
    return True


def attribute(holder: Any, name: str) -> str:
    return str(holder.getncattr(name)).strip() if name in holder.ncattrs() else ""


def attributes_of(holder: Any) -> dict[str, Any]:
    return {name: holder.getncattr(name) for name in holder.ncattrs()}


def scaled_values(variable: netCDF4.Variable) -> np.ndarray:
    """All of a coordinate, unpacked if it is packed."""
    values, attributes = np.asarray(variable[...]), attributes_of(variable)
    if attributes.keys() & {"scale_factor", "add_offset"}:
        return values * attributes.get("scale_factor", 1) + attributes.get("add_offset", 0)
    return values
