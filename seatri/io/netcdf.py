"""Writing netCDF files; monthly maps a batch at a time."""

import errno
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr

from seatri.files import whole

_TIME_ORIGIN = np.datetime64("1950-01-01", "ns")
_TIME_ATTRIBUTES = {"units": "days since 1950-01-01", "calendar": "standard"}


def write_batches(path: Path, batches: Iterable[xr.Dataset]) -> None:
    """Append the batches along time. The first one gives the layout and the attributes."""
    with _netcdf_draft(path) as draft, netCDF4.Dataset(draft, "w") as file:
        written = 0
        for batch in batches:
            if written == 0:
                _define(file, batch)
            span = slice(written, written + batch.sizes["time"])
            for name, variable in batch.variables.items():
                if "time" in variable.dims:
                    file[str(name)][(slice(None),) * variable.dims.index("time") + (span,)] = _encode(
                        variable.values
                    )
            written = span.stop


def write_dataset(path: Path, dataset: xr.Dataset) -> None:
    with _netcdf_draft(path) as draft:
        encoding: dict = {name: {"zlib": True, "complevel": 1} for name in dataset.data_vars}
        # CF forbids a fill value on an axis.
        axes = {name: {"_FillValue": None} for name in ("latitude", "longitude") if name in dataset.dims}
        dataset.to_netcdf(draft, encoding=encoding | axes)


@contextmanager
def _netcdf_draft(path: Path) -> Iterator[Path]:
    try:
        with whole(path) as draft:
            yield draft
    except RuntimeError as error:
        # This is how the netCDF library says that the disk is full.
        if "NetCDF" in str(error):
            raise OSError(errno.ENOSPC, f"{error}; the disk may be full", str(path)) from None
        raise


def _define(file: netCDF4.Dataset, batch: xr.Dataset) -> None:
    file.setncatts(batch.attrs)
    for dimension, size in batch.sizes.items():
        file.createDimension(str(dimension), None if dimension == "time" else size)
    for name, variable in batch.variables.items():
        dtype = _encode(variable.values[:1]).dtype
        is_map = variable.ndim >= 3
        stored = file.createVariable(
            str(name),
            dtype,
            tuple(map(str, variable.dims)),
            fill_value=np.nan if name in batch.data_vars and dtype.kind == "f" else False,
            compression="zlib" if is_map else None,
            complevel=1,
            chunksizes=(*[1] * (variable.ndim - 2), *variable.shape[-2:]) if is_map else None,
        )
        is_time = variable.dtype.kind == "M" and name != batch["time"].attrs.get("bounds")
        stored.setncatts(variable.attrs | (_TIME_ATTRIBUTES if is_time else {}))
        if "time" not in variable.dims:
            stored[:] = _encode(variable.values)


def _encode(values: np.ndarray) -> np.ndarray:
    return (values - _TIME_ORIGIN) / np.timedelta64(1, "D") if values.dtype.kind == "M" else values
