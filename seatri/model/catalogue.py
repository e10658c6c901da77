"""The methods by name."""

from typing import Any

import numpy as np

from seatri.data.network import Network, Overlap
from seatri.model.method import Method
from seatri.model.single_month import Paper
from seatri.options import DEFAULT_ORDER, parse_order

_METHODS = {"paper": Paper}


def learn_method(
    name: str, network: Network, training: Overlap, k: float | None, time_limit_seconds: float | None
) -> Method:
    return _METHODS[name](network, training, DEFAULT_ORDER if k is None else k, time_limit_seconds)


def restore_method(
    description: dict[str, Any], network: Network, training: Overlap, arrays: dict[str, np.ndarray]
) -> Method:
    k, time_limit_seconds = parse_order(description["k"]), description["time_limit_seconds"]
    return _METHODS[description["method"]](network, training, k, time_limit_seconds)
