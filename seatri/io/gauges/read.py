"""Finding the format of a gauge file among the modules of `formats`."""

import pkgutil
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import Any, Protocol, cast

import xarray as xr

from seatri.errors import InputError
from seatri.io.gauges import formats

# PSMSL takes any folder or zip and CSV takes any file, so every other format is asked before them.
_ASKED_LAST = {"psmsl": 1, "csv": 2}


class Format(Protocol):
    """What each module of `formats` defines."""

    QUALITY_CONTROLLED: bool  # If not, the heights are screened for spikes and datum jumps when read.

    def recognises(self, path: Path) -> bool: ...

    def read(self, path: Path, **options: Any) -> xr.Dataset:
        """`options` are the keywords of `seatri.read_gauges`; a format ignores those it has no use for."""

    def files(self, path: Path, stations: Path | None) -> list[Path]:
        """The files that `read` opens."""


def gauge_format(path: Path) -> Format:
    if not path.exists():
        raise InputError(f"The gauge file {path} does not exist. Check the path in data.gauges.")
    names = [module.name for module in pkgutil.iter_modules(formats.__path__)]
    names.sort(key=lambda name: _ASKED_LAST.get(name, 0))
    modules = (cast(Format, import_module(f"{formats.__name__}.{name}")) for name in names)
    return next(module for module in modules if module.recognises(path))


def gauge_files(path: str | PathLike, stations: str | PathLike | None = None) -> list[Path]:
    """The files that `seatri.read_gauges` reads for these arguments, in a fixed order, for a checksum."""
    path = Path(path).expanduser()
    return gauge_format(path).files(path, Path(stations).expanduser() if stations else None)
