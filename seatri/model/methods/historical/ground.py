"""The ground that nearby places share (equations.md, 12.6 and 12.7).

A point leans on the gauges beside it, and a short record on a long one, which is its host.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from seatri import months as calendar
from seatri.model.methods.historical import constants
from seatri.model.methods.historical.cleaning import CleanRecord
from seatri.model.places.sites import SAME_PLACE_KM


def ground_shares(apart_km: np.ndarray) -> np.ndarray:
    """Return the chance that two places so far apart stand on the same ground. At one place it is 1."""
    scaled = (apart_km - SAME_PLACE_KM).clip(0) / constants.GROUND_REACH_KM
    shares = (1 + scaled) * np.exp(-scaled)
    return np.where(shares > constants.LEAST_GROUND_SHARE, shares, 0)


def gauge_weights(apart_km: np.ndarray) -> sparse.csr_array:
    """Return the (points, gauges) weights of the gauges' series in the points'. A row sums to under 1."""
    shares = ground_shares(apart_km)
    odds = shares / (1 - shares).clip(np.finfo(float).eps)
    return sparse.csr_array(odds / (1 + odds.sum(axis=1, keepdims=True)))


class Hosts(NamedTuple):
    """The long neighbour of each short record."""

    gauges: np.ndarray  # (gauges,) The host's index.
    shares: np.ndarray  # (gauges,) The share of the ground. It is zero for a gauge without a host.
    spans_year: np.ndarray  # (gauges, 2) The first and last decimal year of each gauge's own record.

    @classmethod
    def of(cls, record: CleanRecord, apart_km: np.ndarray) -> "Hosts":
        """Choose the host with the most months of shared ground. `apart_km` is (gauges, gauges)."""
        known, years = np.isfinite(record.anomalies_m), calendar.to_years(record.months)
        counts = known.sum(axis=0)
        shares = ground_shares(apart_km) * (counts > constants.HOST_LENGTH_FACTOR * counts[:, None])
        shares[counts >= constants.SHORT_RECORD_MONTHS] = 0
        gauges = (shares * counts).argmax(axis=1)
        spans_year = np.column_stack([years[known.argmax(axis=0)], years[::-1][known[::-1].argmax(axis=0)]])
        return cls(gauges, shares[np.arange(len(gauges)), gauges], spans_year)
