"""`method=similar`: the triangles of the training month that looks most like the target month."""

import numpy as np

from seatri.model.methods._single_month import SingleMonth

_LEAST_SHARED = 0.9


class Similar(SingleMonth):
    """Learns from the training month whose gauge heights differ from the target's with least variance."""

    def choose(self, month: int, heights_m: np.ndarray) -> int:
        differences_m = self.training.heights_m - heights_m
        shared = np.isfinite(differences_m).sum(axis=1)
        if shared.max() < 3:
            return 0
        # A month that shares few gauges matches by chance, and would shrink the map.
        rows = np.flatnonzero(shared >= max(3, _LEAST_SHARED * shared.max()))
        return int(rows[np.nanvar(differences_m[rows], axis=1, ddof=1).argmin()])


ESTIMATOR = Similar
