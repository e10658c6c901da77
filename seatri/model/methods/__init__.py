"""The reconstruction methods. Each public module or package is one, and names its class `ESTIMATOR`."""

import pkgutil
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from seatri.model.estimator import Estimator


def list_methods() -> tuple[str, ...]:
    """Return the methods' names without importing them, so that checking a config stays quick."""
    return tuple(module.name for module in pkgutil.iter_modules(__path__) if not module.name.startswith("_"))


METHODS = list_methods()


def estimator_of(method: str) -> "type[Estimator]":
    """Import the method of this name, and return its class."""
    return import_module(f"{__name__}.{method}").ESTIMATOR
