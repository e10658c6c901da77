"""How one netCDF file lays out its grid."""

import bz2
import gzip
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import netCDF4
import numpy as np
from scipy.io import netcdf_file

from seatri import sphere
from seatri.errors import InputError, name_some
from seatri.io.grids.quantities import Quantity
from seatri.io.grids.times import Steps, attribute, read_steps

_UNPACKERS = {".gz": gzip.decompress, ".bz2": bz2.decompress}
_AXES = {
    "longitude": (("lon", "long", "longitude", "nblongitudes"), ("degrees_east", "degree_east", "degrees_e")),
    "latitude": (("lat", "latitude", "nblatitudes"), ("degrees_north", "degree_north", "degrees_n")),
}


@dataclass(frozen=True)
class Layout:
    path: Path
    variable: str
    roles: tuple[str, ...]  # Of each dimension: time, latitude, longitude, or single.
    factor: float  # To the quantity's unit.
    longitude: np.ndarray  # Ascending.
    latitude: np.ndarray  # Ascending.
    columns: np.ndarray  # Where the file keeps each longitude.
    rows: np.ndarray
    steps: Steps
    credit: str


@contextmanager
def open_netcdf(path: Path) -> Iterator[netCDF4.Dataset]:
    try:
        unpack = _UNPACKERS.get(path.suffix)
        with netCDF4.Dataset(path, memory=unpack(path.read_bytes()) if unpack else None) as dataset:
            dataset.set_auto_maskandscale(False)
            yield dataset
    except (OSError, RuntimeError, EOFError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"{path} is not netCDF, or is damaged or cut short ({reason}). Download it again."
        ) from None


def read_layout(path: Path, quantity: Quantity, name: str | None) -> Layout:
    with open_netcdf(path) as dataset:
        check_length(dataset, path)
        axes = {role: axes_of(dataset, role) for role in _AXES}
        grids = [
            variable
            for variable in dataset.variables.values()
            if all(axes[role].keys() & set(variable.dimensions) for role in _AXES) and variable.ndim >= 2
        ]
        variable = _choose_variable(grids, path, quantity, name)
        dimensions = {role: next(d for d in variable.dimensions if d in axes[role]) for role in _AXES}
        longitude, latitude = (_degrees(axes[role][dimensions[role]], path) for role in _AXES)
        steps, time_dimension = read_steps(dataset, variable, path)
        role_of = {time_dimension: "time"} | {dimension: role for role, dimension in dimensions.items()}
        for dimension, size in zip(variable.dimensions, variable.shape, strict=True):
            if dimension not in role_of and size != 1:
                raise InputError(
                    f"{path}: {variable.name} has a dimension '{dimension}' of length {size} that is not "
                    "time, latitude or longitude. Select one of its entries."
                )
        if np.abs(latitude).max() > 90:
            raise InputError(f"{path} has latitudes beyond 90 degrees. Check that its axes are not swapped.")
        # A column repeated at 0 and 360 degrees is read once.
        eastward = sphere.eastward_from(sphere.longitude_span(longitude)[0], longitude)
        longitude, columns = np.unique(eastward, return_index=True)
        latitude, rows = np.unique(latitude, return_index=True)
        roles = tuple(role_of.get(dimension, "single") for dimension in variable.dimensions)
        credit = "; ".join(
            filter(None, (attribute(dataset, key) for key in ("title", "institution", "source")))
        )
        factor = _unit_factor(variable, path, quantity)
        return Layout(path, variable.name, roles, factor, longitude, latitude, columns, rows, steps, credit)


def check_length(dataset: netCDF4.Dataset, path: Path) -> None:
    """The netCDF library reads the missing end of a classic file as zeros, and raises no error."""
    if not dataset.data_model.startswith("NETCDF3") or path.suffix in _UNPACKERS:
        return
    whole = path.stat().st_size > sum(v.size * v.dtype.itemsize for v in dataset.variables.values())
    if whole and dataset.data_model != "NETCDF3_64BIT_DATA":
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                netcdf_file(path, mmap=True).close()
            except (ValueError, TypeError, IndexError):
                whole = False
    if not whole:
        raise InputError(f"{path} is cut short. Download it again.")


def axes_of(dataset: netCDF4.Dataset, role: str) -> dict[str, netCDF4.Variable]:
    """The one-dimensional variables with this role, by dimension."""
    names, units = _AXES[role]
    return {
        variable.dimensions[0]: variable
        for variable in dataset.variables.values()
        if variable.ndim == 1
        and (
            variable.name.lower() in names
            or attribute(variable, "standard_name") == role
            or attribute(variable, "units").lower() in units
        )
    }


def _degrees(axis: netCDF4.Variable, path: Path) -> np.ndarray:
    axis.set_auto_scale(True)
    values = np.asarray(axis[:])
    # Through text, so that 359.9 in single precision is the same meridian as -0.1.
    degrees = values.astype(str).astype(float) if values.dtype == np.float32 else values.astype(float)
    if len(degrees) == 0 or not (np.abs(degrees) <= 720).all():
        raise InputError(f"{path}: {axis.name} is not in degrees. Give a longitude-latitude grid.")
    return degrees


def _choose_variable(grids: list, path: Path, quantity: Quantity, name: str | None) -> netCDF4.Variable:
    if not grids:
        raise InputError(
            f"{path} holds no variable on a longitude-latitude grid. Give gridded {quantity.description} "
            f"in {quantity.key}."
        )
    if name is not None:
        found = [grid for grid in grids if grid.name == name]
    else:
        found = [grid for grid in grids if grid.name.lower() in quantity.names] or [
            grid for grid in grids if attribute(grid, "standard_name") in quantity.standard_names
        ]
    if len(found) != 1:
        wanted = f"variable '{name}'" if name else f"single {quantity.description}"
        raise InputError(
            f"{path} has no {wanted}; its grids are {name_some(grid.name for grid in grids)}. "
            f"{quantity.cure_for_variable}"
        )
    return found[0]


def _unit_factor(variable: netCDF4.Variable, path: Path, quantity: Quantity) -> float:
    unit = attribute(variable, "units")
    if unit.lower() not in quantity.factors:
        raise InputError(
            f"{path}: {variable.name} has {f'the unit {unit!r}' if unit else 'no unit'}. "
            f"Set its units attribute, for example to {quantity.unit}."
        )
    return quantity.factors[unit.lower()]
