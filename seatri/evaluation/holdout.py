"""The held-out test of `train`, which the models of a sweep or a promotion share.

All models are scored on the same months and cells, against one Delaunay triangulation of all reporting
gauges. The test reads the altimetry a month at a time. The leaderboard has a test of its own, `HeldOutTest`,
which holds its months in memory because it also scores trends and single cells.
"""

import hashlib
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from seatri import months as calendar
from seatri.evaluation.scores import Control, MonthTest, neighbouring_cells, scores_table
from seatri.io.altimetry import read_months
from seatri.model.delaunay import Delaunay
from seatri.model.estimator import Estimator
from seatri.model.methods._interpolating import Interpolating
from seatri.model.surface import Surface
from seatri.months import spread_evenly
from seatri.progress import progress
from seatri.study.network import Network
from seatri.study.topex import altimetry_corrections

# A test with up to this many values, which is months times cells, keeps its references in memory.
_MOST_VALUES_KEPT = 10_000_000
# Thirty years of the globe at 1° are 15 million values, and are all scored. At 0.25° they would take minutes.
_MOST_VALUES_SCORED = 30_000_000
_LEAST_MONTHS_SCORED = 60
_MOST_SPANS = 4  # A run's parameter spells out at most this many spans of held-out months.
# The fingerprint rounds its values to this many decimals, and writes a missing value as this number.
_FINGERPRINT_DECIMALS = 5
_FINGERPRINT_MISSING = -1e9


def months_to_score(unseen: np.ndarray, cell_count: int, most: int | None) -> np.ndarray:
    """Return the `unseen` months, or an evenly spaced sample of at most `most` of them.

    Without `most`, only a huge grid is sampled.
    """
    if most is None:
        most = max(_MOST_VALUES_SCORED // cell_count, _LEAST_MONTHS_SCORED)
    return spread_evenly(unseen, most)


class Holdout:
    """A test on some `months` of the altimetry, on the cells of `network`.

    `delaunay` draws the reference maps from `heights_m`, which is (months, stations).
    """

    def __init__(
        self,
        network: Network,
        altimetry: xr.DataArray,
        delaunay: Delaunay,
        months: np.ndarray,
        heights_m: np.ndarray,
    ) -> None:
        self.network, self._altimetry, self._delaunay = network, altimetry, delaunay
        self.months, self._heights_m = months, heights_m
        self._controls_cm2: dict[bytes, np.ndarray] = {}

    def parameters(self) -> dict[str, str]:
        """Return what a run records of the test."""
        return {"holdout": self.fingerprint, "holdout_period": calendar.describe(self.months, _MOST_SPANS)}

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the months, cells and heights. Only scores with equal fingerprints can be compared.

        The heights are tied to the altimetry's datum, so the hash also tells altimetry products apart.
        """
        network, digest = self.network, hashlib.sha256()
        for values in (self.months, network.cell_longitude, network.cell_latitude, self._heights_m):
            rounded = np.nan_to_num(values, nan=_FINGERPRINT_MISSING).round(_FINGERPRINT_DECIMALS)
            digest.update((rounded + 0.0).tobytes())  # Adding zero turns -0.0 into 0.0.
        for kind in altimetry_corrections(self._altimetry):
            digest.update(kind.encode())
        return digest.hexdigest()[:12]

    def score(self, estimator: Estimator, heights_m: np.ndarray) -> pd.DataFrame:
        """Return one row for each month. Where the estimator maps nothing, Delaunay fills in.

        `heights_m` is (months, stations), and holds the estimator's own gauges on its datum. The estimator
        must have been `given` their record, from which the control takes its slow levels.
        """
        rows = self._score(estimator.surface, estimator.network, heights_m)
        table = scores_table(rows, self.months, estimator.training.months)
        if isinstance(estimator, Interpolating):
            table["damped_variance_cm2"] = self._control_cm2(estimator, heights_m)
        return table

    def _control_cm2(self, estimator: Interpolating, heights_m: np.ndarray) -> np.ndarray:
        """Return the control's (months,) variances. They are memoised, since no k or method changes them."""
        training = estimator.training
        arrays = (training.months, training.heights_m, estimator.network.points, heights_m)
        key = hashlib.sha256(b"".join(array.tobytes() for array in arrays)).digest()
        if key not in self._controls_cm2:
            rows = self._score(Control.of(estimator).surface, estimator.network, heights_m)
            self._controls_cm2[key] = np.array([row.get("variance_cm2", np.nan) for row in rows])
        return self._controls_cm2[key]

    def _score(
        self, draw: Callable[[int, np.ndarray], Surface | None], network: Network, heights_m: np.ndarray
    ) -> list[dict[str, float]]:
        """Return each month's scores of the maps that `draw` gives on the cells of `network`."""
        cells = network.find_cells(self.network.cell_vectors)
        is_small = len(self.months) * len(cells) <= _MOST_VALUES_KEPT
        tests: Iterable[MonthTest] = self._kept_tests if is_small else self._tests()
        rows = []
        for month, own_heights_m, test in progress(
            zip(self.months, heights_m, tests, strict=True), "Scoring", len(self.months)
        ):
            surface = draw(int(month), own_heights_m)
            if surface is None:
                rows.append({"stations": 0, **test.score(np.full(len(cells), np.nan))})
            else:
                # The appended NaN is for the cells of the test that the network lacks.
                values_m = np.append(surface.values_m, np.nan)[cells]
                rows.append({"stations": len(surface.gauges), **test.score(values_m)})
        return rows

    @cached_property
    def _kept_tests(self) -> list[MonthTest]:
        return list(self._tests())

    def _tests(self) -> Iterator[MonthTest]:
        network, neighbours = self.network, neighbouring_cells(self.network)
        fields_m = read_months(network.window(self._altimetry), self.months, None)
        for month, heights_m, field_m in zip(self.months, self._heights_m, fields_m, strict=True):
            surface = self._delaunay.surface(int(month), heights_m)
            delaunay_m = np.full(len(network.cells), np.nan) if surface is None else surface.values_m
            yield MonthTest(field_m[network.cells], delaunay_m, neighbours)
