"""`method=paper`: the method of Nitzke et al. (2021)."""

import numpy as np

from seatri.model.methods._single_month import SingleMonth


class Paper(SingleMonth):
    """Learns from the nearest training month with the target's calendar month, else from the nearest."""

    default_epoch_months = 12

    def choose(self, month: int, heights_m: np.ndarray) -> int:
        distance = np.abs(self.training.months - month)
        return int(np.lexsort((distance, distance % 12 != 0))[0])


ESTIMATOR = Paper
