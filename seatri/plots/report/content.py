"""Everything that a report shows, with the sea's grid thinned so that the report stays small.

The report keeps every n-th row and column instead of averaging cells, because the error of an average would
need the covariances between cells. So each value and each interval on the page is one of the files' own.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from seatri.evaluation.trends import Trend
from seatri.model.frame import LESS_GIA, RELATIVE
from seatri.model.places.at_gauges import Heights
from seatri.plots.report.parts import About
from seatri.study.network import Network

_LONE_CELL_DEGREES = 0.25  # The width at which a grid of one row or column is drawn.

_FRAMES_IN_WORDS = {RELATIVE: "relative to the land", LESS_GIA: "relative to the land, less GIA"}


@dataclass(frozen=True, eq=False)
class Lattice:
    """The sea cells that lie in every `stride`-th row and column of a grid."""

    grid_longitude: np.ndarray  # The longitudes are unwrapped, so they do not jump at the date line.
    grid_latitude: np.ndarray
    rows: np.ndarray  # (cells,) Each kept cell's row in the whole grid.
    columns: np.ndarray  # (cells,) Each kept cell's column in the whole grid.
    stride: int = 1

    @classmethod
    def of(cls, network: Network, most_cells: int) -> "Lattice":
        """Return the finest lattice of the network's sea that has at most `most_cells` cells."""
        rows, columns = np.divmod(network.cells, len(network.grid_longitude))
        whole = cls(np.unwrap(network.grid_longitude, period=360), network.grid_latitude, rows, columns)
        factor = 1
        while whole.kept_by(factor).sum() > max(1, most_cells):
            factor += 1
        return whole.thinned(factor)

    @property
    def cells(self) -> np.ndarray:
        """The kept cells' flat indices in the whole grid."""
        return self.rows * len(self.grid_longitude) + self.columns

    def kept_by(self, factor: int) -> np.ndarray:
        """Return a mask of the cells that remain if the stride grows by `factor`."""
        # Rows and columns are counted from the middle cell, so that at least one cell remains.
        stride, middle = self.stride * factor, len(self.rows) // 2
        in_kept_row = (self.rows - self.rows[middle]) % stride == 0
        in_kept_column = (self.columns - self.columns[middle]) % stride == 0
        return in_kept_row & in_kept_column

    def thinned(self, factor: int) -> "Lattice":
        """Return the lattice whose stride is `factor` times as large."""
        kept = self.kept_by(factor)
        return replace(self, rows=self.rows[kept], columns=self.columns[kept], stride=self.stride * factor)

    def pick(self, maps: np.ndarray) -> np.ndarray:
        """Take the kept cells from (..., latitude, longitude) maps, and return them as (..., cells)."""
        return maps[..., self.rows, self.columns]

    def layout(self) -> dict[str, np.ndarray]:
        """Return the axes of the rectangle round the cells, and each cell's flat index in it."""
        longitude, longitude_edges, columns = _axis(self.grid_longitude, self.columns, self.stride)
        latitude, latitude_edges, rows = _axis(self.grid_latitude, self.rows, self.stride)
        return {
            "longitude": longitude,
            "latitude": latitude,
            "longitude_edges": longitude_edges,
            "latitude_edges": latitude_edges.clip(-90, 90),
            "cells": rows * len(longitude) + columns,
        }


def _axis(degrees: np.ndarray, indices: np.ndarray, stride: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the centres and edges along one thinned axis, and each index's place among the centres."""
    centres = degrees[indices.min() : indices.max() + 1 : stride].astype(float)
    step = stride * (np.median(np.diff(degrees)) if len(degrees) > 1 else _LONE_CELL_DEGREES)
    edges = np.concatenate(
        [centres[:1] - step / 2, (centres[1:] + centres[:-1]) / 2, centres[-1:] + step / 2]
    )
    return centres.round(5), edges.round(5), (indices - indices.min()) // stride


@dataclass(frozen=True, eq=False)
class MonthlyMaps:
    """The monthly sea surface anomalies at the cells that the report keeps."""

    lattice: Lattice
    heights: Heights

    def halved(self) -> "MonthlyMaps":
        """Return the maps with only every second row and column."""
        return MonthlyMaps(self.lattice.thinned(2), self.heights.at(self.lattice.kept_by(2)))


@dataclass(frozen=True, eq=False)
class UsedGauges:
    """The gauges that the maps used. Their series are relative, or else those of their sea cells."""

    # A row for each gauge, with id, name, longitude, latitude, span, months, relative_trend and doubts. Its
    # cell has sea_longitude, sea_latitude, sea_distance_km, sea_trend and sea_doubts. The trends are in
    # words, and are empty if they are unknown.
    table: pd.DataFrame
    used: np.ndarray  # (months, gauges) True where the month's map used the gauge.
    heights: Heights
    own_m: np.ndarray  # (months, gauges) What the gauges measured, on the zero of their series.
    trends_mm_per_year: np.ndarray  # (2, gauges) The series' trends and their standard errors.


@dataclass(frozen=True, eq=False)
class Content:
    """Everything that a report shows. Its strings are plain text, which the page escapes."""

    title: str
    about: About
    months: np.ndarray
    means: pd.DataFrame  # The table in area_mean.csv.
    trend: Trend  # The trend of the area mean.
    gia_note: str | None  # A sentence with the trend corrected for GIA. Only global trends have one.
    few_gauge_years: list[tuple[int, int]]  # The spans of years that rest on one or two gauges.
    trends: xr.Dataset  # The trend of each cell, as in trend.nc.
    trend_lattice: Lattice  # The cells of the map of trends.
    maps: MonthlyMaps
    gauges: UsedGauges | None  # None if no month has a map.
    has_relative_trends: bool  # True if the method gives trends relative to the gauges' land.
    trend_period: str  # The period from the first month with a map to the last, in words.
    gives_a_rate: bool  # If that period is too short, the page shows no trend.
    frame: str
    frame_comment: str

    @property
    def frame_in_words(self) -> str:
        """The reference frame, in the words that stand beside every trend of the maps."""
        return _FRAMES_IN_WORDS.get(self.frame, self.frame)
