"""Writing results: netCDF files, and tables that spreadsheets open safely.

Monthly maps are written a batch at a time, so that they need little memory.
"""

import errno
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import xarray as xr

from seatri.errors import InputError
from seatri.files import whole, write_text

_TIME_ORIGIN = np.datetime64("1950-01-01", "ns")
_TIME_ATTRIBUTES = {"units": "days since 1950-01-01", "calendar": "standard"}
# Maps are stored as 32-bit integers in steps of 0.1 mm, as fine as the altimetry. Sixteen bits would end at
# 3.3 m, which a faulty gauge exceeds, and HDF5's shuffle filter lets the unused bytes compress to little.
_STEP_M = 1e-4
_PACKED_FILL = np.int32(netCDF4.default_fillvals["i4"])
_MOST_STEPS = 2_000_000_000  # Safely below the largest 32-bit integer.

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_batches(path: Path, batches: Iterable[xr.Dataset]) -> None:
    """Write the batches one after another along time. The first batch gives the variables and attributes.

    Maps, which must be in metres, are rounded to 0.1 mm.
    """
    with _netcdf_draft(path) as draft, netCDF4.Dataset(draft, "w") as file:
        written = 0
        for batch in batches:
            if written == 0:
                _define(file, batch)
            span = slice(written, written + batch.sizes["time"])
            for name, variable in batch.variables.items():
                if "time" in variable.dims:
                    index = tuple(span if each == "time" else slice(None) for each in variable.dims)
                    if _is_map(variable):
                        file[str(name)][index] = _pack(str(name), variable.values)
                    else:
                        file[str(name)][index] = _dates_as_days(variable.values)
            written = span.stop


def write_dataset(path: Path, dataset: xr.Dataset) -> None:
    """Write a whole dataset with compression, and without rounding."""
    with _netcdf_draft(path) as draft:
        encoding: dict = {
            name: variable.encoding | {"zlib": True, "complevel": 1}
            for name, variable in dataset.data_vars.items()
        }
        # CF forbids a fill value on an axis.
        axes: dict = {
            name: {"_FillValue": None} for name in ("latitude", "longitude") if name in dataset.dims
        }
        # CF allows only numbers on an axis. Labels go as arrays of characters, which xarray reads back alike.
        axes |= {name: {"dtype": "S1"} for name in dataset.indexes if dataset[name].dtype.kind in "OU"}
        dataset.to_netcdf(draft, encoding=encoding | axes)


def write_csv(path: Path, table: pd.DataFrame) -> None:
    """Write a table as CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    words = table.select_dtypes(exclude=["number", "bool"])
    safe = table.assign(**{str(name): column.map(_escape_formula) for name, column in words.items()})
    write_text(path, safe.to_csv(index=False, lineterminator="\n"))


@contextmanager
def _netcdf_draft(path: Path) -> Iterator[Path]:
    """Yield a temporary path that replaces `path` once it is written in full."""
    try:
        with whole(path) as draft:
            yield draft
    except RuntimeError as error:
        # The netCDF library reports a full disk as a RuntimeError.
        if "NetCDF" in str(error):
            raise OSError(errno.ENOSPC, f"{error}; the disk may be full", str(path)) from None
        raise


def _define(file: netCDF4.Dataset, batch: xr.Dataset) -> None:
    """Create the file's dimensions and variables, and write the variables that do not depend on time."""
    file.setncatts(batch.attrs)
    for dimension, size in batch.sizes.items():
        file.createDimension(str(dimension), None if dimension == "time" else size)
    for name, variable in batch.variables.items():
        if _is_map(variable):
            _define_map(file, str(name), variable)
            continue
        dtype = _dates_as_days(variable.values[:1]).dtype
        fill = np.nan if name in batch.data_vars and dtype.kind == "f" else False
        stored = file.createVariable(str(name), dtype, tuple(map(str, variable.dims)), fill_value=fill)
        is_time = variable.dtype.kind == "M" and name != batch["time"].attrs.get("bounds")
        stored.setncatts(variable.attrs | (_TIME_ATTRIBUTES if is_time else {}))
        if "time" not in variable.dims:
            stored[:] = _dates_as_days(variable.values)


def _is_map(variable: xr.Variable) -> bool:
    return variable.ndim >= 3


def _define_map(file: netCDF4.Dataset, name: str, variable: xr.Variable) -> None:
    stored = file.createVariable(
        name,
        np.int32,
        tuple(map(str, variable.dims)),
        fill_value=_PACKED_FILL,
        compression="zlib",
        complevel=1,
        shuffle=True,
        chunksizes=(*[1] * (variable.ndim - 2), *variable.shape[-2:]),
    )
    stored.setncatts(variable.attrs | {"scale_factor": _STEP_M})
    stored.set_auto_maskandscale(False)  # The library's own packing wraps round on overflow.


def _pack(name: str, values_m: np.ndarray) -> np.ndarray:
    """Return the heights as whole numbers of steps, with the fill value for NaN."""
    steps = np.divide(values_m, _STEP_M, dtype=np.float64)
    np.rint(steps, out=steps)
    if (steps > _MOST_STEPS).any() or (steps < -_MOST_STEPS).any():
        raise InputError(
            f"{name} reaches {np.nanmax(np.abs(values_m)):.3g} m, which is no sea level and cannot be "
            "stored. Leave the faulty gauge out with region.exclude, or name its code in data.missing."
        )
    steps[np.isnan(steps)] = _PACKED_FILL
    return steps.astype(np.int32)


def _dates_as_days(values: np.ndarray) -> np.ndarray:
    return (values - _TIME_ORIGIN) / np.timedelta64(1, "D") if values.dtype.kind == "M" else values


def _escape_formula(value: object) -> object:
    return f"'{value}" if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS) else value
