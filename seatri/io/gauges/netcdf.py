"""What the netCDF formats of gauges share."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import xarray as xr

from seatri.errors import InputError
from seatri.io.gauges.file import AS_DELIVERED, GaugeFile
from seatri.io.gauges.unpacking import called
from seatri.io.grids.archives import Source
from seatri.io.grids.opening import open_checked


def is_netcdf(file: GaugeFile) -> bool:
    return file.path.suffix.lower() != ".csv" and file.start.startswith(
        (b"CDF\1", b"CDF\2", b"CDF\5", b"\x89HDF\r\n\x1a\n")
    )


def has_variables(file: GaugeFile, *names: str) -> bool:
    if not is_netcdf(file):
        return False
    with opened(file) as dataset:
        return set(names) <= set(dataset.variables)


@contextmanager
def opened(file: GaugeFile) -> Iterator[xr.Dataset]:
    with called(file.path, file.label), open_checked(Source(file.path)):
        pass  # It refuses a file that is damaged or cut short.
    with xr.open_dataset(file.path, engine="netcdf4", decode_times=False, decode_timedelta=False) as dataset:
        yield dataset


def times_of(file: GaugeFile, time: xr.DataArray) -> np.ndarray:
    """To the second, since fractions of a day do not hit the hours."""
    try:
        times = xr.decode_cf(xr.Dataset({"when": time.variable}))["when"].values
    except (ValueError, OverflowError):
        times = time.values
    if times.dtype.kind != "M":
        raise InputError(f"{file.label} has times that are no dates. {AS_DELIVERED}")
    return (times + np.timedelta64(500, "ms")).astype("datetime64[s]")


def text_of(dataset: xr.Dataset, name: str) -> str:
    """A variable of one string or of characters; empty if there is none."""
    if name not in dataset.variables:
        return ""
    values = dataset[name].values.ravel()
    return "".join(
        each.decode("utf-8", "replace") if isinstance(each, bytes) else str(each) for each in values
    ).strip()


def degrees_of(dataset: xr.Dataset, *names: str) -> float:
    for name in names:
        if name in dataset.variables and np.isfinite(values := dataset[name].values).any():
            return round(float(np.nanmedian(values)), 5)
    return np.nan
