"""Reading gauge records from whatever file the user has."""

from os import PathLike
from pathlib import Path

import xarray as xr

from seatri.data.psmsl import read_psmsl
from seatri.errors import InputError


def read_gauges(path: str | PathLike) -> xr.Dataset:
    """Read PSMSL's monthly archive as `height(time, station)` in metres, each station on its own datum."""
    path = Path(path).expanduser()
    if not path.exists():
        raise InputError(f"The gauge file {path} does not exist. Check the path in data.gauges.")
    return read_psmsl(path)
