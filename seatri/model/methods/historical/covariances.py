"""Localised covariances of the monthly and annual weather at gauges and cells."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from seatri.model.methods.historical.cleaning import running_mean
from seatri.sphere import EARTH_RADIUS_KM

_REACH_KM = 1500.0
_NUGGET = 0.05
# Annual means vary more than the series show: their slow part was filtered out, and years are correlated.
_ANNUAL_INFLATION = 1.3


def taper(first: np.ndarray, second: np.ndarray, reach_km: float) -> np.ndarray:
    """Fades covariances between unit vectors with distance, since far ones are mostly chance."""
    return 1 / (1 + (EARTH_RADIUS_KM / reach_km) ** 2 * cdist(first, second, "sqeuclidean"))


class Weather(NamedTuple):
    """The covariances, in m², of what varies too fast for the slow model, and is noise to it."""

    monthly_m2: np.ndarray
    annual_m2: np.ndarray

    @classmethod
    def of(cls, series_m: np.ndarray, places: np.ndarray, noise_m: np.ndarray | None = None) -> "Weather":
        """A few dozen annual means give a noisy covariance, so it is averaged with the scaled monthly one."""
        local, annual_m = taper(places, places, _REACH_KM), running_mean(series_m, 12)[6:-5]
        monthly_m2, annual_m2 = (each.T @ each / len(each) for each in (series_m, annual_m))
        ratios = (annual_m2.diagonal() + 1e-10) / (monthly_m2.diagonal() + 1e-9)
        usual = max(float(np.median(ratios)), 1 / 12)
        if noise_m is not None:
            monthly_m2, annual_m2 = monthly_m2 + noise_m @ noise_m.T, annual_m2 + usual * noise_m @ noise_m.T
        scales = (np.maximum(ratios, 1 / 12) * usual) ** 0.25
        annual_m2 = _ANNUAL_INFLATION * (annual_m2 + monthly_m2 * np.outer(scales, scales)) / 2
        with_nugget = (
            local * each + np.diag(_NUGGET * each.diagonal() + 1e-7) for each in (monthly_m2, annual_m2)
        )
        return cls(*(each.astype(np.float32) for each in with_nugget))

    def of_means(self, members: np.ndarray, known: np.ndarray) -> np.ndarray:
        """The covariance of the members' means over the `known` (months, members) of one year."""
        shares = known / known.sum(axis=0)
        block = np.ix_(members, members)
        return self.annual_m2[block] + self.monthly_m2[block] * (shares.T @ shares - 1 / 12)
