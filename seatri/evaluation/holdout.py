"""The held-out test, which `train`, sweeps, promotions and the leaderboard share.

All maps are scored on the same months and cells, against one Delaunay triangulation of all reporting gauges.
"""

import hashlib
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Protocol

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
from seatri.progress import progress
from seatri.study.network import Network
from seatri.study.topex import altimetry_corrections

# A test with up to this many values (months times cells) keeps its references in memory.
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
    return calendar.spread_evenly(unseen, most)


class Mapper(Protocol):
    """Anything that draws a month's map from its (stations,) heights, such as an estimator or a baseline."""

    def surface(self, month: int, heights_m: np.ndarray) -> Surface | None: ...


class Holdout:
    """A test on some `months` of the altimetry, on the cells of `network`.

    `delaunay` draws the reference maps from `heights_m`, which is (months, stations). The altimetry is read
    a month at a time, unless the caller has its (months, cells) `fields_m`. A cell that is NaN is not scored.
    """

    def __init__(
        self,
        network: Network,
        altimetry: xr.DataArray,
        delaunay: Delaunay,
        months: np.ndarray,
        heights_m: np.ndarray,
        fields_m: np.ndarray | None = None,
    ) -> None:
        self.network, self._altimetry, self._delaunay = network, altimetry, delaunay
        self.months, self.heights_m, self._fields_m = months, heights_m, fields_m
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
        for values in (self.months, network.cell_longitude, network.cell_latitude, self.heights_m):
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
        rows = self._score(estimator, estimator.network, heights_m)
        table = scores_table(rows, self.months, estimator.training.months)
        if isinstance(estimator, Interpolating):
            table["damped_variance_cm2"] = self.control_cm2(estimator, heights_m)
        return table

    def control_cm2(self, estimator: Interpolating, heights_m: np.ndarray) -> np.ndarray:
        """Return the control's (months,) variances. They are memoised, since no k or method changes them."""
        training = estimator.training
        arrays = (training.months, training.heights_m, estimator.network.points, heights_m)
        key = hashlib.sha256(b"".join(array.tobytes() for array in arrays)).digest()
        if key not in self._controls_cm2:
            rows = self._score(Control.of(estimator), estimator.network, heights_m)
            self._controls_cm2[key] = np.array([row.get("variance_cm2", np.nan) for row in rows])
        return self._controls_cm2[key]

    def beside(
        self, surfaces: Iterable[Surface | None], network: Network
    ) -> Iterator[tuple[Surface, MonthTest]]:
        """Yield each month's map, moved from the cells of `network` to the test's, and that month's test.

        A month without a map gets one of NaN, which used no gauges.
        """
        cells = network.find_cells(self.network.cell_vectors)
        blank = Surface(np.full(len(cells), np.nan), np.empty(0, dtype=int), np.empty((0, 3), dtype=int))
        is_small = len(self.months) * len(cells) <= _MOST_VALUES_KEPT
        for surface, test in zip(surfaces, self._kept_tests if is_small else self._tests(), strict=True):
            if surface is None:
                yield blank, test
            else:
                # The appended NaN is for the cells of the test that the network lacks.
                values_m = np.append(surface.values_m, np.nan)[cells]
                error_m = None if surface.error_m is None else np.append(surface.error_m, np.nan)[cells]
                yield surface._replace(values_m=values_m, error_m=error_m), test

    def _score(self, mapper: Mapper, network: Network, heights_m: np.ndarray) -> list[dict[str, float]]:
        """Return each month's scores of the maps that `mapper` draws on the cells of `network`."""
        surfaces = progress(map(mapper.surface, self.months.tolist(), heights_m), "Scoring", len(self.months))
        return [
            {"stations": len(surface.gauges), **test.score(surface.values_m)}
            for surface, test in self.beside(surfaces, network)
        ]

    @cached_property
    def _kept_tests(self) -> list[MonthTest]:
        return list(self._tests())

    def _tests(self) -> Iterator[MonthTest]:
        network, neighbours = self.network, neighbouring_cells(self.network)
        fields_m = (
            read_cells(network, self._altimetry, self.months) if self._fields_m is None else self._fields_m
        )
        for month, heights_m, field_m in zip(self.months, self.heights_m, fields_m, strict=True):
            surface = self._delaunay.surface(int(month), heights_m)
            delaunay_m = np.full(len(network.cells), np.nan) if surface is None else surface.values_m
            yield MonthTest(field_m, delaunay_m, neighbours)


def read_cells(network: Network, altimetry: xr.DataArray, months: np.ndarray) -> Iterator[np.ndarray]:
    """Yield each month's (cells,) altimetry in metres."""
    return (field_m[network.cells] for field_m in read_months(network.window(altimetry), months, None))
