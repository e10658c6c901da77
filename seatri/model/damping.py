"""Damping, which shrinks the gauges' anomalies towards what the altimetry sees (methods.md, M.2).

Gauges swing more widely than the open sea, but over the decades they rise with it. So an anomaly is taken
from the gauge's own slow level, and trends pass undamped.
"""

from dataclasses import dataclass, replace

import numpy as np

from seatri.model.delaunay import Delaunay
from seatri.model.learning.anomalies import slow_levels
from seatri.model.learning.regression import TINY_M2
from seatri.model.storage import Layout
from seatri.model.surface import reporting
from seatri.months import spread_evenly
from seatri.study.network import Network, Overlap, Record

# Both factors are shrunk towards this value with the weight of this many usual months. Otherwise a month
# whose mean anomaly is near zero could give any factor. Both numbers were chosen on five seas in 2002-2022.
_PRIOR_FACTOR = 0.75
_PRIOR_MONTHS = 3
_MOST_MONTHS = 120  # Ten of each calendar month are enough to fit two numbers.


@dataclass(frozen=True, eq=False)
class Damping:
    """Two factors, and the slow levels from which the gauges' anomalies are taken.

    The levels come from the record that the training had, so a map does not depend on the months asked for.
    """

    months: np.ndarray  # (months,) Consecutive.
    levels_m: np.ndarray  # (months, stations) NaN where a gauge has too few heights around the month.
    mean_factor: float = 1.0
    departure_factor: float = 1.0

    @classmethod
    def of_record(cls, record: Record) -> "Damping":
        """Return a damping that has the record's slow levels, and changes nothing until it is fitted."""
        return cls(record.months, slow_levels(record.heights_m).astype(np.float32))

    def fitted(self, network: Network, training: Overlap, record: Record) -> "Damping":
        """Return the damping whose factors fit Delaunay's maps best to the altimetry (methods.md, M.3)."""
        delaunay = Delaunay(network)
        # Each month gives the (3, 3) products of the mean anomaly, the departures, and the sea's anomaly.
        products_m2 = []
        for month in spread_evenly(training.months, _MOST_MONTHS):
            row = np.searchsorted(training.months, month)
            heights_m, gauges = training.heights_m[row], reporting(training.heights_m[row])
            parts = [delaunay.through(gauges, part_m) for part_m in self._split(month, heights_m)]
            maps_m = [part.values_m for part in parts if part is not None]
            if maps_m:
                level_m, mean_m, departure_m = maps_m
                terms_m = np.array([mean_m, departure_m, training.fields_m[row] - level_m])  # (3, cells)
                terms_m = terms_m[:, np.isfinite(terms_m).all(axis=0)]
                products_m2.append(terms_m @ terms_m.T / max(terms_m.shape[1], 1))
        sums_m2 = np.sum(products_m2, axis=0) if products_m2 else np.zeros((3, 3))
        # A month has many departures, but only one mean, whose usual size must come from the record.
        departures_m2 = sums_m2[1, 1] / max(len(products_m2), 1)
        prior_m2 = _PRIOR_MONTHS * np.array([self._mean_anomaly_variance_m2(record), departures_m2]) + TINY_M2
        normal_m2 = sums_m2[:2, :2] + np.diag(prior_m2)
        factors = np.linalg.solve(normal_m2, sums_m2[:2, 2] + _PRIOR_FACTOR * prior_m2)
        mean_factor, departure_factor = factors.clip(0, 1).tolist()
        return replace(self, mean_factor=mean_factor, departure_factor=departure_factor)

    def __call__(self, month: int, heights_m: np.ndarray) -> np.ndarray:
        """Return a month's (stations,) heights damped. A gauge without a slow level keeps its height."""
        level_m, mean_m, departure_m = self._split(month, heights_m)
        return level_m + self.mean_factor * mean_m + self.departure_factor * departure_m

    def knows(self, months: np.ndarray) -> np.ndarray:
        """Mark the months in which any gauge has a slow level."""
        return np.isin(months, self.months[np.isfinite(self.levels_m).any(axis=1)])

    def describe(self) -> dict[str, float]:
        """Return the factors as a run's parameters."""
        return {
            "mean_factor": round(self.mean_factor, 3),
            "departure_factor": round(self.departure_factor, 3),
        }

    def _split(self, month: int, heights_m: np.ndarray) -> np.ndarray:
        """Split (stations,) heights into (3, stations): the slow levels, the mean anomaly, the departures."""
        parts_m = np.array([heights_m, np.zeros_like(heights_m), np.zeros_like(heights_m)])
        row = month - self.months[0]
        if 0 <= row < len(self.months):
            anomalies_m = heights_m - self.levels_m[row]
            known = reporting(anomalies_m)
            if len(known):
                mean_m = anomalies_m[known].mean()
                parts_m[0, known] = self.levels_m[row, known]
                parts_m[1, known] = mean_m
                parts_m[2, known] = anomalies_m[known] - mean_m
        return parts_m

    def _mean_anomaly_variance_m2(self, record: Record) -> float:
        """Return the mean square of the gauges' mean anomaly, with each month weighted by its gauges."""
        anomalies_m = record.heights_m - self.levels_m
        counts = np.isfinite(anomalies_m).sum(axis=1)
        means_m = np.nansum(anomalies_m, axis=1) / np.maximum(counts, 1)
        return float(counts @ means_m**2 / max(counts.sum(), 1))


DAMPING = Layout(
    Damping,
    "method.damping",
    months="months",
    levels_m="levels_m",
    mean_factor="mean_factor",
    departure_factor="departure_factor",
)
