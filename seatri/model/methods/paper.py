"""`method=paper`, the method of Nitzke et al. (2021)."""

import numpy as np

from seatri.model.methods._interpolating import SingleMonth


class Paper(SingleMonth):
    """The method that takes the triangles of the nearest training month with the target's calendar month.

    If the training has no such month, it takes those of the nearest month.
    """

    default_epoch_months = 12

    def choose(self, month: int, heights_m: np.ndarray) -> int:
        months_apart = np.abs(self.training.months - month)
        is_other_season = months_apart % 12 != 0
        return int(np.lexsort((months_apart, is_other_season))[0])  # The last key is sorted first.


ESTIMATOR = Paper
