"""Monthly sea surface maps from tide gauges, by triangulations learned from altimetry."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from seatri.api import load_model
    from seatri.errors import InputError
    from seatri.io.altimetry import read_altimetry
    from seatri.io.gauges.read import read_gauges
    from seatri.model.fit import fit
    from seatri.model.model import Model
    from seatri.study.corrections import correct_gauges
    from seatri.study.regions import Region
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
    "Region": "study.regions",
    "Triangulation": "triangulation.triangulate",
    "correct_gauges": "study.corrections",
    "fit": "model.fit",
    "load_model": "api",
    "read_altimetry": "io.altimetry",
    "read_gauges": "io.gauges.read",
    "triangulate": "triangulation.triangulate",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'seatri' has no attribute '{name}'")
    return getattr(import_module(f"seatri.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
