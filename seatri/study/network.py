"""A model's stations and sea cells (`Network`), the data on them, and the geometry of their grid."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.spatial import cKDTree

from seatri import sphere
from seatri.errors import station_labels
from seatri.io.altimetry import read_months, window_at
from seatri.io.gauges.dataset import heights_of
from seatri.sphere import unit_vectors
from seatri.study.projection import project
from seatri.triangulation.cover import CellIndex, KnownCells
from seatri.triangulation.geometry import Geometry
from seatri.triangulation.subsets import KnownCandidates

CELL_COVERAGE = 0.7  # The paper counts a cell as covered if it has more than this share of the months.
_SAME_CELL_RADIANS = 1e-6  # About 6 m, which allows for coordinates in single precision.
# A harbour lies up to this far from the altimetry's sea, besides the width of a cell.
HARBOUR_KM = 50.0

WINDOW_MARGIN_KM = 120.0  # The altimetry is read this far beyond a network, to find its gauges' nearest sea.
FAR_FROM_SEA_KM = 200.0  # Altimetry that is further than this from a gauge says little about the gauge.
_STEP_TOLERANCE = 1.01  # A grid's longitudes are rounded, so its last step may seem a little too long.


@dataclass(frozen=True, eq=False)
class Network:
    """The stations and sea cells of a model, which are fixed once it is trained."""

    # The next six arrays are (stations,).
    ids: np.ndarray
    names: np.ndarray
    longitude: np.ndarray
    latitude: np.ndarray
    offsets_m: np.ndarray  # What is added to each gauge's height to tie it to the altimetry's datum.
    removed_mm_per_year: np.ndarray  # The rate of land motion or GIA that was removed before the tie.
    projection: str  # The projection in which the triangles are straight; see `seatri.study.projection`.
    # The two axes of the part of the altimetry's grid that the network reads.
    grid_longitude: np.ndarray
    grid_latitude: np.ndarray
    sea: np.ndarray  # (latitude, longitude) Whether the altimetry ever has a value.
    cells: np.ndarray  # (cells,) The sea cells that are mapped, as flat indices into the grid.
    # (stations,) A removed rate that is from GNSS has this standard error, and any other has NaN. The whole
    # field is None if no rate is from GNSS.
    rate_errors_mm_per_year: np.ndarray | None = None

    @cached_property
    def labels(self) -> np.ndarray:
        """Each station's id and name, as messages give them."""
        return np.array(station_labels(self.ids, self.names), dtype=str)

    @cached_property
    def points(self) -> np.ndarray:
        """The stations in the projection: (stations, 2), or (stations, 3) on the sphere."""
        return project(self.projection, self.longitude, self.latitude)

    @cached_property
    def vectors(self) -> np.ndarray:
        """The stations as (stations, 3) unit vectors."""
        return unit_vectors(self.longitude, self.latitude)

    @cached_property
    def geometry(self) -> Geometry:
        return Geometry.of(self.points)

    @cached_property
    def cell_longitude(self) -> np.ndarray:
        return self.grid_longitude[self.cells % len(self.grid_longitude)]

    @cached_property
    def cell_latitude(self) -> np.ndarray:
        return self.grid_latitude[self.cells // len(self.grid_longitude)]

    @cached_property
    def cell_areas(self) -> np.ndarray:
        """Each cell's area, as a share of the area of a cell on the equator."""
        return np.cos(np.radians(self.cell_latitude))

    @cached_property
    def cell_points(self) -> np.ndarray:
        """The cells' centres in the projection: (cells, 2), or (cells, 3) on the sphere."""
        return project(self.projection, self.cell_longitude, self.cell_latitude)

    @cached_property
    def cell_vectors(self) -> np.ndarray:
        """The cells' centres as (cells, 3) unit vectors."""
        return unit_vectors(self.cell_longitude, self.cell_latitude)

    def nearest_cells(self, is_eligible: np.ndarray | None = None) -> np.ndarray:
        """Return each station's nearest cell on the sphere, among all cells or the (cells,) eligible ones."""
        cells = np.arange(len(self.cells)) if is_eligible is None else np.flatnonzero(is_eligible)
        return cells[cKDTree(self.cell_vectors[cells]).query(self.vectors)[1]]

    def find_cells(self, vectors: np.ndarray) -> np.ndarray:
        """Return the index of the cell that is centred on each of the (points, 3) unit vectors.

        A point that is no cell's centre gets the number of cells, which is one past the last index.
        """
        return cKDTree(self.cell_vectors).query(vectors, distance_upper_bound=_SAME_CELL_RADIANS)[1]

    @cached_property
    def cell_index(self) -> CellIndex:
        """The spatial index that finds the cells within a triangle of stations."""
        return CellIndex(self.geometry, self.cell_points)

    @cached_property
    def candidates(self) -> KnownCandidates:
        """The memoised candidate triangles of these stations."""
        return KnownCandidates(self.geometry)

    @cached_property
    def known_cells(self) -> KnownCells:
        """The memoised cells of the triangles that have been drawn."""
        return KnownCells(self.cell_index)

    def of_stations(self, stations: np.ndarray) -> "Network":
        """Return a network of the same cells, with only these stations."""
        columns = ("ids", "names", "longitude", "latitude", "offsets_m", "removed_mm_per_year")
        errors = None if self.rate_errors_mm_per_year is None else self.rate_errors_mm_per_year[stations]
        chosen = {name: getattr(self, name)[stations] for name in columns}
        return replace(self, rate_errors_mm_per_year=errors, **chosen)

    def spans_triangle(self, stations: np.ndarray) -> bool:
        """Return whether these stations are at least three, and do not all lie on one line."""
        return self.geometry.subset(stations).spans_triangle()

    def tie(self, gauges: xr.Dataset, months: np.ndarray) -> np.ndarray:
        """Return the gauges' (months, stations) heights in metres, on the altimetry's datum."""
        return heights_of(gauges, self.ids, months) + self.offsets_m

    def to_grid(self, values: np.ndarray) -> np.ndarray:
        """Return (cells,) values as a (latitude, longitude) map, which is NaN outside the cells."""
        grid = np.full(self.sea.size, np.nan)
        grid[self.cells] = values
        return grid.reshape(self.sea.shape)

    def window(self, altimetry: xr.DataArray) -> xr.DataArray:
        """Return the part of the altimetry on the network's grid. Another grid raises InputError."""
        return window_at(altimetry, self.grid_longitude, self.grid_latitude)

    def read_fields(self, altimetry: xr.DataArray, months: np.ndarray) -> np.ndarray:
        """Return the altimetry's (months, cells) values in metres.

        Single precision holds the products' 0.1 mm and halves the memory. The array is column-major, which
        lets `CostTable` use it without a copy.
        """
        fields_m = np.empty((len(months), len(self.cells)), dtype=np.float32, order="F")
        for row, values in enumerate(read_months(self.window(altimetry), months, "Reading altimetry")):
            fields_m[row] = values[self.cells]
        return fields_m


@dataclass(frozen=True, eq=False)
class Overlap:
    """The months in which a network has both gauges and altimetry, with the values of both."""

    months: np.ndarray
    heights_m: np.ndarray  # (months, stations) Tied to the altimetry's datum.
    fields_m: np.ndarray  # (months, cells) The altimetry's values.

    def take(self, rows: np.ndarray) -> "Overlap":
        """Return the overlap of only these rows, whose fields stay column-major."""
        return Overlap(self.months[rows], self.heights_m[rows], self.fields_m.T.take(rows, axis=1).T)

    def without_fields(self) -> "Overlap":
        """Return the overlap without its altimetry, for storing a model that draws without it."""
        return Overlap(self.months, self.heights_m, self.fields_m[:, :0])


@dataclass(frozen=True, eq=False)
class Record:
    """The full records of a network's gauges, also outside the altimetry's years."""

    months: np.ndarray  # Consecutive.
    heights_m: np.ndarray  # (months, stations) Tied to the altimetry's datum.


class Positions(NamedTuple):
    """Some points on the globe. Both arrays are (points,), in degrees."""

    longitude: np.ndarray
    latitude: np.ndarray

    @property
    def vectors(self) -> np.ndarray:
        """The points as (points, 3) unit vectors."""
        return sphere.unit_vectors(self.longitude, self.latitude)

    def take(self, chosen: np.ndarray) -> "Positions":
        return Positions(self.longitude[chosen], self.latitude[chosen])


def are_covered(fields_m: np.ndarray) -> np.ndarray:
    """Mark the well-covered cells of (months, cells) fields, which have most of the best cell's months."""
    counts = np.isfinite(fields_m).sum(axis=0)
    return counts > CELL_COVERAGE * counts.max()


def cell_centres(grids: xr.DataArray) -> Positions:
    """Return the centre of every cell, in the order of a flattened (latitude, longitude) map."""
    longitude, latitude = np.meshgrid(grids["longitude"].values, grids["latitude"].values)
    return Positions(longitude.ravel().astype(float), latitude.ravel().astype(float))


def cell_height_km(latitude: np.ndarray) -> float:
    """Return the distance between a grid's rows where it is largest, or zero if the grid has one row."""
    return sphere.KM_PER_DEGREE * np.abs(np.diff(latitude)).max(initial=0)


def circles_globe(longitude: np.ndarray) -> bool:
    """Return whether an ascending axis of longitudes circles the globe, so that its ends meet."""
    step = np.diff(longitude).max(initial=0)
    return bool(longitude[-1] - longitude[0] + _STEP_TOLERANCE * step >= 360)
