"""`method=similar`, with the triangles of the training month that looks most like the target month."""

from dataclasses import dataclass

import numpy as np

from seatri.model.methods._interpolating import SingleMonth
from seatri.model.stored_constants import StoredConstants
from seatri.model.surface import LEAST_GAUGES


@dataclass(frozen=True)
class SimilarConstants(StoredConstants):
    """The limit on the training months that may be chosen."""

    group = "similar"

    # A training month must share nearly as many gauges with the target as any does. One that shares few would
    # match by chance, and would shrink the map.
    LEAST_SHARE_OF_GAUGES: float = 0.9


class Similar(SingleMonth):
    """The choice of the training month whose heights differ from the target's with least variance."""

    constants_class = SimilarConstants
    constants: SimilarConstants

    def choose(self, month: int, heights_m: np.ndarray) -> int:
        differences_m = self.training.heights_m - heights_m
        shared_counts = np.isfinite(differences_m).sum(axis=1)
        if shared_counts.max() < LEAST_GAUGES:
            return 0  # No training month gives a map, so any will do.
        least_count = max(LEAST_GAUGES, self.constants.LEAST_SHARE_OF_GAUGES * shared_counts.max())
        rows = np.flatnonzero(shared_counts >= least_count)
        return int(rows[np.nanvar(differences_m[rows], axis=1, ddof=1).argmin()])


ESTIMATOR = Similar
