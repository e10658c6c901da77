"""The methods by name."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from seatri.data.network import Network, Overlap
from seatri.data.study import Study
from seatri.model.calibrated import Calibrated
from seatri.model.calibration import calibrate
from seatri.model.method import Method
from seatri.model.pooled import Pooled
from seatri.model.single_month import Paper, Similar
from seatri.options import DEFAULT_ORDER, parse_order

# These keep their training months, and solve again for each set of gauges.
_SOLVING: dict[str, Callable[..., Method]] = {"paper": Paper, "similar": Similar, "pooled": Pooled}


def tune_method(
    name: str, study: Study, k: float | None, time_limit_seconds: float | None
) -> tuple[Callable[[Overlap], Method], dict[str, Any]]:
    """A way to learn the method from any of the study's months, and what was tuned for it."""
    if name in _SOLVING:
        k = DEFAULT_ORDER if k is None else k
        return partial(_SOLVING[name], study.network, k=k, time_limit_seconds=time_limit_seconds), {}
    calibration = calibrate(study.network, study.overlap, study.record(), k, time_limit_seconds)
    return calibration.learn, calibration.penalty.describe()


def restore_method(
    description: dict[str, Any], network: Network, training: Overlap, arrays: dict[str, np.ndarray]
) -> Method:
    k = parse_order(description["k"])
    if description["method"] == "calibrated":
        return Calibrated.restore(network, training, k, arrays)
    return _SOLVING[description["method"]](network, training, k, description["time_limit_seconds"])
