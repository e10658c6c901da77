"""`method=calibrated`, which learns by regression how the gauges relate to the sea.

Cross-validation in the training months chooses a calibrated model's penalty, order and triangles.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from seatri import months as calendar
from seatri.errors import InputError
from seatri.model.error_budget.misfit import weighted_mean
from seatri.model.estimator import Estimator, Excess, TrainingFit
from seatri.model.learning.anomalies import LEAST_MONTHS_OF_GAUGE, Anomalies, GaugeBackground
from seatri.model.learning.mesh import MeshFit, learn_triangles
from seatri.model.learning.regression import TINY_M2, OutlierConstants, Penalty, Regression, Ridge
from seatri.model.storage import TRAINING, TRIANGULATION, Layout
from seatri.model.surface import LEAST_GAUGES, Surface, reporting
from seatri.months import LEAST_MONTHS, spread_evenly
from seatri.notices import Log
from seatri.options import parse_order
from seatri.study.network import Network, Overlap, Record, are_covered
from seatri.study.study import Study
from seatri.triangulation.costs import CostTable
from seatri.triangulation.solver import Solver
from seatri.triangulation.triangulate import Triangulation

log = Log(__name__)

_MOST_STATIONS = 2000  # The work of the regression grows with the cube of the number of stations.
_PRIOR_WEIGHT_CELLS = 0.5  # A corner is drawn towards its nearest cell with the weight of this many cells.
_ORDERS = (0, 1, 2, 4, 8)  # The values of k to try. They are few, because each is solved for every fold.
_MOST_STATIONS_TO_TRY_INF = 60  # With more stations, k=inf has too many candidate triangles to try.
_MOST_MONTHS_FOR_EXCESS = 120  # Ten of each calendar month are enough to measure a variance.

_BACKGROUND = Layout(
    GaugeBackground,
    "method.background",
    seasons_m="seasons_m",
    months="months",
    slow_m="slow_m",
    drift_m="drift_m",
)
_REGRESSION = Layout(
    Regression, "method.regression", covariance="covariance", gain="gain", residual_scale="usual_surprise"
)


class Calibrated(Estimator):
    """An estimator with one triangulation, since its regression gives every station a value each month."""

    chooses_k = True
    calibrates = True
    follows_gauges = False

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
        self._excesses: dict[int, list[Excess]] = {}

    def surface(self, month: int, heights_m: np.ndarray) -> Surface | None:
        slow_m, anomalies_m = self._background.split(month, heights_m)
        gauges = reporting(anomalies_m)
        if not self.network.spans_triangle(gauges):
            return None
        triangles = self._triangulation.triangles
        values_m = self.draw(triangles, self._regression.predict(anomalies_m)) + slow_m
        values_m += calendar.seasonal_terms(np.array([month]))[0] @ self._cell_seasons_m
        return Surface(values_m, gauges, triangles, None, float(self._triangulation.gap))

    def excess(self, month: int) -> Excess:
        """Return the variance that a map gains outside the stored record (errors.md, E.1).

        There the gauges' mean is not calibrated, and their drift is not removed.
        """
        background = self._background
        if background.knows(np.array([month]))[0]:
            return Excess()
        known = np.flatnonzero(np.isfinite(background.slow_m))
        nearest = int(known[np.abs(background.months[known] - month).argmin()])
        if nearest not in self._excesses:
            self._excesses[nearest] = self._seasonal_excess(np.nan_to_num(background.drift_m[nearest]))
        return self._excesses[nearest][month % 12]

    def _seasonal_excess(self, drift_m: np.ndarray) -> list[Excess]:
        """Return each calendar month's excess, given the gauges' (stations,) drift at the record's edge.

        The excess is the mean squared change of the training months' maps, if they are drawn as outside the
        record.
        """
        squares_m2, means_m2 = np.zeros(len(self.network.cells)), {}
        for month in spread_evenly(self.training.months, _MOST_MONTHS_FOR_EXCESS):
            heights_m = self.training.heights_m[np.searchsorted(self.training.months, month)]
            anomalies_m = self._background.split(month, heights_m)[1]
            if np.isfinite(anomalies_m).any():
                level_m = np.nanmean(anomalies_m + drift_m)
                outside_m = self._regression.predict(anomalies_m + drift_m - level_m) + level_m
                corners_m = outside_m - self._regression.predict(anomalies_m)
                change_m = self.draw(self._triangulation.triangles, corners_m)
                squares_m2 += change_m**2
                means_m2[month] = weighted_mean(change_m, self.network.cell_areas) ** 2
        months = np.array(list(means_m2))
        values_m2 = np.array(list(means_m2.values())) + TINY_M2
        # A squared raised cosine smooths the variance round the year, and each factor is shrunk towards 1.
        kernel = (1 + np.cos(2 * np.pi * (np.arange(12)[:, None] - months) / 12)) ** 2  # (12, months)
        season_factors = (kernel @ values_m2 / values_m2.mean() + 1) / (kernel.sum(axis=1) + 1)
        return [Excess(each * squares_m2 / len(months), each * values_m2.mean()) for each in season_factors]

    def training_fits(self) -> list[TrainingFit]:
        return [TrainingFit(self.training.months, self._triangulation)]

    def warn_of(self, months: np.ndarray) -> None:
        unknown = months[~self._background.knows(months)]
        if len(unknown):
            log.warning(
                "The gauges that the model was trained with did not reach %s, so those maps are noisier, and "
                "their errors larger. Train again with the whole record.",
                calendar.describe(unknown),
            )

    @classmethod
    def check_count(cls, station_count: int, k: float) -> None:
        if station_count > _MOST_STATIONS:
            raise InputError(
                f"Calibrating takes {_MOST_STATIONS} stations at most, not {station_count}. "
                "Use method=pooled."
            )
        super().check_count(station_count, k)

    @classmethod
    def check_training(cls, training: Overlap) -> None:
        months = len(training.months)
        if months < LEAST_MONTHS:
            raise InputError(
                f"epoch has {months} months, and calibrating needs {LEAST_MONTHS}. Give a range: 2005:2015."
            )
        cls.check_count(training.heights_m.shape[1], 0)
        if (np.isfinite(training.heights_m).sum(axis=0) >= LEAST_MONTHS_OF_GAUGE).sum() < LEAST_GAUGES:
            raise InputError(
                f"epoch has under three gauges with {LEAST_MONTHS_OF_GAUGE} months. Choose other months."
            )

    @classmethod
    def tune(
        cls, study: Study, k: float | None, time_limit_seconds: float | None
    ) -> tuple[Callable[[Overlap], Estimator], dict[str, Any]]:
        cls.check_training(study.overlap)
        network, record = study.network, study.record()
        penalty, order, triangulation = _cross_validate(network, study.overlap, record, k, time_limit_seconds)

        def learn(training: Overlap) -> Calibrated:
            anomalies = Anomalies.of(training, record)
            nearest = network.nearest_cells(are_covered(training.fields_m))
            mesh_fit = MeshFit(network, triangulation.triangles, nearest, _PRIOR_WEIGHT_CELLS)
            corners_m = mesh_fit.to_nodes(anomalies.cells_m)  # (months, stations)
            regression = Ridge(anomalies.gauges_m, network.vectors).fit(corners_m, network.vectors, penalty)
            seasons_m = anomalies.tied_seasons_m(network, triangulation.triangles, nearest)
            return cls(network, training, order, anomalies.background, regression, seasons_m, triangulation)

        return learn, penalty.describe()

    def arrays(self) -> dict[str, Any]:
        return {
            **TRAINING.arrays(self.training.without_fields()),
            **_BACKGROUND.arrays(self._background),
            **_REGRESSION.arrays(self._regression),
            **self._regression.constants.arrays(),
            **TRIANGULATION.arrays(self._triangulation),
            "method.cell_seasons_m": self._cell_seasons_m,
        }

    @classmethod
    def restore(
        cls, network: Network, training: Overlap, description: dict[str, Any], arrays: dict[str, np.ndarray]
    ) -> "Calibrated":
        k = parse_order(description["k"])
        seasons_m = arrays["method.cell_seasons_m"]
        background = _BACKGROUND.read(arrays)
        regression = replace(_REGRESSION.read(arrays), constants=OutlierConstants.read(arrays))
        return cls(network, training, k, background, regression, seasons_m, TRIANGULATION.read(arrays))


def _cross_validate(
    network: Network, training: Overlap, record: Record, k: float | None, time_limit_seconds: float | None
) -> tuple[Penalty, float, Triangulation]:
    """Return the ridge penalty, the order and the triangles. With `k=None`, several orders are tried."""
    anomalies = Anomalies.of(training, record)
    nearest = network.nearest_cells(are_covered(training.fields_m))
    places = network.vectors
    ridge = Ridge(anomalies.gauges_m, places)
    # The penalty is chosen in Delaunay's triangles, and then serves for all others.
    delaunay = MeshFit(network, Solver(network.geometry, 0).checked_delaunay(), nearest, _PRIOR_WEIGHT_CELLS)
    penalty = ridge.tune(
        delaunay.to_nodes(anomalies.cells_m), places, delaunay.loss_against(anomalies.cells_m)
    )

    def cross_predicted(corners_m: np.ndarray) -> np.ndarray:
        """Predict each block of the (months, stations) targets from the other blocks."""
        folds = ridge.cross_predict(corners_m, places, penalty.reach_km, (penalty.ridge,))
        return np.vstack([predicted_m for _, _, predicted_m in folds])

    table = CostTable(
        network.cell_index, cross_predicted(anomalies.cells_m[:, nearest].astype(float)), anomalies.cells_m
    )

    def held_out_loss(triangles: np.ndarray, held: np.ndarray) -> float:
        fit = MeshFit(network, triangles, nearest, _PRIOR_WEIGHT_CELLS)
        predicted_m = cross_predicted(fit.to_nodes(anomalies.cells_m))
        return fit.loss_against(anomalies.cells_m)(held, predicted_m[held])

    orders: list[float] = list(_ORDERS) if k is None else [k]
    if k is None and len(network.ids) <= _MOST_STATIONS_TO_TRY_INF:
        orders.append(math.inf)
    return penalty, *learn_triangles(table, orders, held_out_loss, time_limit_seconds)


ESTIMATOR = Calibrated
