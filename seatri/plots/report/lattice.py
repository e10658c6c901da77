"""Every n-th row and column of a sea's grid.

The report leaves cells out instead of averaging them, because the error of an average would need the
covariances between cells. So each value and each interval on the page is one of the files' own.
"""

from dataclasses import dataclass, replace

import numpy as np

from seatri.study.network import Network

_LONE_CELL_DEGREES = 0.25  # The width at which a grid of one row or column is drawn.


@dataclass(frozen=True, eq=False)
class Lattice:
    grid_longitude: np.ndarray  # Without a jump at the date line.
    grid_latitude: np.ndarray
    rows: np.ndarray  # Of each kept cell, in the whole grid.
    columns: np.ndarray
    stride: int = 1

    @classmethod
    def of(cls, network: Network, most_cells: int) -> "Lattice":
        """The finest one that has no more cells than that."""
        rows, columns = np.divmod(network.cells, len(network.grid_longitude))
        whole = cls(np.unwrap(network.grid_longitude, period=360), network.grid_latitude, rows, columns)
        factor = 1
        while whole.kept_by(factor).sum() > max(1, most_cells):
            factor += 1
        return whole.thinned(factor)

    def kept_by(self, factor: int) -> np.ndarray:
        """Which cells remain if the stride grows by this factor. The middle one always does."""
        stride, middle = self.stride * factor, len(self.rows) // 2
        return ((self.rows - self.rows[middle]) % stride == 0) & (
            (self.columns - self.columns[middle]) % stride == 0
        )

    def thinned(self, factor: int) -> "Lattice":
        kept = self.kept_by(factor)
        return replace(self, rows=self.rows[kept], columns=self.columns[kept], stride=self.stride * factor)

    def pick(self, maps: np.ndarray) -> np.ndarray:
        """(..., latitude, longitude) as (..., cells)."""
        return maps[..., self.rows, self.columns]

    def layout(self) -> dict[str, np.ndarray]:
        """The axes of the rectangle round the cells, and each cell's flat index in it."""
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
    """The centres, the edges, and the place of each index among the centres."""
    centres = degrees[indices.min() : indices.max() + 1 : stride].astype(float)
    step = stride * (np.median(np.diff(degrees)) if len(degrees) > 1 else _LONE_CELL_DEGREES)
    edges = np.concatenate(
        [centres[:1] - step / 2, (centres[1:] + centres[:-1]) / 2, centres[-1:] + step / 2]
    )
    return centres.round(5), edges.round(5), (indices - indices.min()) // stride
