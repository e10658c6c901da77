"""Estimate the altimetry at every station from all reporting gauges, and triangulate those values."""

import logging
from typing import Any

import numpy as np

from seatri import months as calendar
from seatri.data.network import Network, Overlap
from seatri.model.anomalies import GaugeBackground
from seatri.model.method import Lesson, Method, Surface, reporting
from seatri.model.regression import Regression
from seatri.model.storage import flatten, rebuild
from seatri.triangulation.triangulate import Triangulation

log = logging.getLogger(__name__)


class Calibrated(Method):
    """It needs no solver once it is learned: every station has a value in every month."""

    def __init__(
        self,
        network: Network,
        training: Overlap,
        k: float,
        background: GaugeBackground,
        regression: Regression,
        cell_seasons_m: np.ndarray,
        triangulation: Triangulation,
    ) -> None:
        super().__init__(network, training, k, None)
        self._background, self._regression = background, regression
        self._cell_seasons_m, self._triangulation = cell_seasons_m, triangulation

    def surface(self, month: int, heights_m: np.ndarray) -> Surface | None:
        slow_m, anomalies_m = self._background.split(month, heights_m)
        members = reporting(anomalies_m)
        if not self.network.spans_triangle(members):
            return None
        triangles = self._triangulation.triangles
        values_m = self._draw(triangles, self._regression.predict(anomalies_m)) + slow_m
        values_m += calendar.seasonal_terms(np.array([month]))[0] @ self._cell_seasons_m
        return Surface(values_m, members, triangles, None, float(self._triangulation.gap))

    def lessons(self) -> list[Lesson]:
        return [Lesson(self.training.months, self._triangulation)]

    def warn_of(self, months: np.ndarray) -> None:
        if len(unknown := months[~self._background.knows(months)]):
            log.warning(
                "The gauges that the model was trained with did not reach %s, so those maps are noisier. "
                "Train again with the whole record.",
                calendar.describe(unknown),
            )

    def arrays(self) -> dict[str, Any]:
        parts = {
            "background": self._background,
            "regression": self._regression,
            "triangulation": self._triangulation,
        }
        return flatten(parts) | {"cell_seasons_m": self._cell_seasons_m}

    def stored_training(self) -> Overlap:
        return Overlap(self.training.months, self.training.heights_m, self.training.fields_m[:, :0])

    @classmethod
    def restore(
        cls, network: Network, training: Overlap, k: float, arrays: dict[str, np.ndarray]
    ) -> "Calibrated":
        background, regression = (
            rebuild(GaugeBackground, "background", arrays),
            rebuild(Regression, "regression", arrays),
        )
        triangulation = rebuild(Triangulation, "triangulation", arrays)
        return cls(network, training, k, background, regression, arrays["cell_seasons_m"], triangulation)
