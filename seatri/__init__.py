"""Monthly sea surface maps from tide gauges, by triangulations learned from altimetry."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from seatri.api import load_model
    from seatri.data.altimetry import read_altimetry
    from seatri.data.corrections import correct_gauges
    from seatri.data.gauge_files import read_gauges
    from seatri.data.regions import Region
    from seatri.errors import InputError
    from seatri.model.fit import fit
    from seatri.model.model import Model
    from seatri.triangulation.triangulate import Triangulation, triangulate

__version__ = "0.1.0"
__all__ = [
    "InputError",
    "Model",
    "Region",
    "Triangulation",
    "correct_gauges",
    "fit",
    "load_model",
    "read_altimetry",
    "read_gauges",
    "triangulate",
]

# Names load on first use, so that `seatri --help` does not wait for the numerical libraries.
_HOMES = {
    "InputError": "errors",
    "Model": "model.model",
    "Region": "data.regions",
    "Triangulation": "triangulation.triangulate",
    "correct_gauges": "data.corrections",
    "fit": "model.fit",
    "load_model": "api",
    "read_altimetry": "data.altimetry",
    "read_gauges": "data.gauge_files",
    "triangulate": "triangulation.triangulate",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'seatri' has no attribute '{name}'")
    return getattr(import_module(f"seatri.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
