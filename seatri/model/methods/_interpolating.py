"""The base of `paper`, `similar` and `pooled`, which interpolate the gauges' heights in learned triangles."""

import logging
from collections.abc import Callable
from typing import Any

import numpy as np

from seatri import months as calendar
from seatri.model.damping import DAMPING, Damping
from seatri.model.estimator import Estimator
from seatri.options import DEFAULT_ORDER, NO_RESTRAINTS, Restraints, parse_order
from seatri.study.network import Network, Overlap
from seatri.study.projection import km_per_unit
from seatri.study.study import Study
from seatri.triangulation.costs import CostTable

log = logging.getLogger(__name__)


class Interpolating(Estimator):
    """An estimator that keeps its training months, and solves for the triangles when a map is asked for.

    It cannot solve ahead, because each set of reporting gauges has its own optimum.
    """

    def __init__(
        self,
        network: Network,
        training: Overlap,
        k: float,
        time_limit_seconds: float | None,
        smoothing_km: float = 0,
        damping: Damping | None = None,
    ) -> None:
        super().__init__(network, training, k, time_limit_seconds)
        self.smoothing_km, self.damping = smoothing_km, damping

    def damped(self, month: int, heights_m: np.ndarray) -> np.ndarray:
        """Return the (stations,) heights that are interpolated."""
        return heights_m if self.damping is None else self.damping(month, heights_m)

    def cost_table(self, rows: slice) -> CostTable:
        """Return the triangles' costs in these rows of the training months."""
        months, heights_m = self.training.months[rows], self.training.heights_m[rows]
        damped_m = np.array([self.damped(*each) for each in zip(months, heights_m, strict=True)])
        smoothing = self.smoothing_km / km_per_unit(self.network.projection) if self.smoothing_km else 0
        return CostTable(self.network.cell_index, damped_m, self.training.fields_m[rows], smoothing)

    @classmethod
    def tune(
        cls,
        study: Study,
        k: float | None,
        time_limit_seconds: float | None,
        restraints: Restraints = NO_RESTRAINTS,
    ) -> tuple[Callable[[Overlap], Estimator], dict[str, Any]]:
        network, smoothing_km = study.network, restraints.smoothing_km
        order = DEFAULT_ORDER if k is None else k
        if not restraints.damping:
            return lambda training: cls(network, training, order, time_limit_seconds, smoothing_km), {}
        record = study.record()
        whole = Damping.of_record(record).fitted(network, study.overlap, record)

        def learn(training: Overlap) -> Estimator:
            # A fold of the cross-validation fits its own factors, so that the errors count their misses.
            damping = whole if training is study.overlap else whole.fitted(network, training, record)
            return cls(network, training, order, time_limit_seconds, smoothing_km, damping)

        return learn, whole.describe()

    def arrays(self) -> dict[str, Any]:
        return super().arrays() | DAMPING.arrays(self.damping)

    @classmethod
    def restore(
        cls, network: Network, training: Overlap, description: dict[str, Any], arrays: dict[str, np.ndarray]
    ) -> Estimator:
        # Formats 1 to 3 have neither smoothing nor damping.
        smoothing_km = description.get("smoothing_km", 0)
        damping = DAMPING.read(arrays) if description.get("damping") else None
        k, time_limit_seconds = parse_order(description["k"]), description["time_limit_seconds"]
        return cls(network, training, k, time_limit_seconds, smoothing_km, damping)

    def warn_of(self, months: np.ndarray) -> None:
        undamped = months[:0] if self.damping is None else months[~self.damping.knows(months)]
        if len(undamped):
            log.warning(
                "The gauges that the model was trained with have too few heights around %s, so those maps "
                "are not damped, and their errors are too small. Train again with the whole record.",
                calendar.describe(undamped),
            )
