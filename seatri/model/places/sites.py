"""Each place's site: the cells and the gauge that stand for it in a model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse
from scipy.spatial import cKDTree

from seatri import sphere
from seatri.errors import InputError, name_some
from seatri.io.places import Place
from seatri.notices import Log
from seatri.study.joining import PointRates
from seatri.study.network import HARBOUR_KM, Network, cell_height_km
from seatri.study.shores import in_shape, with_swapped_axes
from seatri.study.waterways import cell_by_water

log = Log(__name__)

REGION, AREA, GAUGE, POINT = "region", "area", "gauge", "point"
# Positions of gauges are often rounded to a minute of arc, so a point this near to one is that gauge.
SAME_PLACE_KM = 2.0
# A point this near to one of the model's gauges is on its coast, however far up a fjord both lie.
_SAME_COAST_KM = 25.0
_OTHER_SEA_CELLS = 2  # Unmapped sea must be nearer by this many cells' widths to count as another sea.
_MOST_REFUSALS_NAMED = 3  # More reasons would make the error unreadable.
_MOST_UNMAPPED_SHARE = 0.1  # A polygon that loses more of its sea than this is warned of.
_FAR_OUTSIDE_KM = 300.0  # A nearer point may have its mirror image in the model by chance.
_SWAPPED = (
    "Its axes seem swapped, since the other way round it lies in the model. Give longitude, then latitude."
)


@dataclass(frozen=True, eq=False)
class Sites:
    """The places that a model can give a series for, with their cells and gauges."""

    # Each place is a row, with `kind`, `station`, `station_name`, `longitude`, `latitude`, `sea_distance_km`,
    # `is_across_land` and `gauge`. The last is the station's index in the model, or -1.
    table: pd.DataFrame
    weights: sparse.csr_array  # (places, cells) Each row takes a map to the place, and sums to one.

    def __len__(self) -> int:
        return len(self.table)

    def part(self, rows: slice) -> "Sites":
        """Return the sites of these rows."""
        return Sites(self.table.iloc[rows], self.weights[rows])

    def rows_of(self, kind: str) -> np.ndarray:
        """Return the rows of the sites of one kind: `REGION`, `AREA`, `GAUGE` or `POINT`."""
        return np.flatnonzero(self.table["kind"] == kind)


class Influence(NamedTuple):
    """The dependence of each trend on each gauge. Both arrays are (places, 2 frames, gauges)."""

    weights: np.ndarray  # The place's trend rises by this if the gauge's whole record rises by 1 mm/yr more.
    changes_mm_per_year: np.ndarray  # The trend changes by this without the gauge; NaN where not computed.


class SiteSignal(Protocol):
    """A model's sea level at some sites. Frame 0 is the maps', and frame 1 is relative."""

    error_draw_count: int  # Standard errors come from this many draws. An ensemble may have more.
    # (places,) Adding this to the relative series of a gauge gives heights on that gauge's own datum.
    datums_m: np.ndarray
    land_motion_mm_per_year: np.ndarray  # As `Estimator.land_motion_mm_per_year` gives it.
    jumps: list[list[tuple[int, float]]]  # For each site, the month and size in metres of its gauge's jumps.

    def at_others(self, sites: Sites, files: "LandFiles") -> "SiteSignal":
        """Return the signal at other sites, with the same draws and without solving the model again."""

    def has_value(self, month: int, heights_m: np.ndarray) -> bool:
        """Say whether these tied (stations,) heights give the month a map."""

    def in_month_m(self, month: int, heights_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the (places, 2) heights, and (places, 2, draws) draws of their error. Months must ascend."""

    def observed(self, months: np.ndarray) -> np.ndarray:
        """Return (months, places): whether the site's own gauge has a usable height."""

    def land_m(self, months: np.ndarray) -> np.ndarray:
        """Return the land's (months, places, 1 + draws) uplift: the estimate, then draws of its error."""

    def influence(self, months: np.ndarray, heights_m: np.ndarray) -> Influence | None:
        """Return the gauges' influence on the trends of these months, which must all have a value."""


class LandFiles(NamedTuple):
    """The rates that the user's files of GIA and GNSS give, where there are such files."""

    at_points: PointRates  # At the sites that are points without a gauge.
    at_gauges: PointRates  # At the model's gauges.


class _Site(NamedTuple):
    """One row of `Sites.table`, with the indices of its cells."""

    kind: str
    cells: np.ndarray
    longitude: float = np.nan
    latitude: float = np.nan
    sea_distance_km: float = np.nan
    station: str = ""
    station_name: str = ""
    gauge: int = -1
    is_across_land: bool = False  # Whether land parts the place from its cell, as from all the model's cells.


class _OutOfReachError(Exception):
    """A place for which the model has no sea. The message says why."""


def whole_region(network: Network, name: str) -> Sites:
    """Return one site of this name, which is the mean of all the model's cells."""
    return _as_sites({name: _Site(REGION, np.arange(len(network.cells)))}, network)


def locate(places: Sequence[Place], network: Network, gauges: xr.Dataset, month_counts: np.ndarray) -> Sites:
    """Return the places' sites. A place that the model does not reach is left out with a warning.

    `gauges` gives the positions of stations that the model lacks. `month_counts`, (stations,), decides
    between the model's gauges at one position.
    """
    finder, sites, refusals = _Finder(network, gauges, month_counts), {}, []
    for place in places:
        try:
            sites[place.name] = finder.site(place)
        except _OutOfReachError as error:
            refusals.append(f"{place.name} {error}")
    if not sites:
        reasons = " ".join(refusals[:_MOST_REFUSALS_NAMED])
        raise InputError(f"places: there is no place to give a series for. {reasons}")
    for refusal in refusals:
        log.warning("places: %s It gets no series.", refusal)
    unknown_stations = [site.station for site in sites.values() if site.kind == POINT and site.station]
    if unknown_stations:
        log.warning(
            "places: the model lacks stations %s, so their series come from their positions alone, and their "
            "own heights are only shown beside them. To use those, train a model that has them.",
            name_some(unknown_stations),
        )
    return _as_sites(sites, network)


def _as_sites(sites: dict[str, _Site], network: Network) -> Sites:
    """Return the sites as a table, with weights that average each site's cells by their area."""
    table = pd.DataFrame(list(sites.values()), list(sites)).drop(columns="cells")
    cells = [site.cells for site in sites.values()]
    shares = [network.cell_areas[each] / network.cell_areas[each].sum() for each in cells]
    starts = np.cumsum([0, *map(len, cells)])
    weights = sparse.csr_array(
        (np.concatenate(shares), np.concatenate(cells), starts), (len(sites), len(network.cells))
    )
    return Sites(table, weights)


class _Finder:
    """The search for a place's site, which may raise `_OutOfReachError`."""

    def __init__(self, network: Network, gauges: xr.Dataset, month_counts: np.ndarray) -> None:
        self._network, self._gauges, self._month_counts = network, gauges, month_counts
        self._cells = cKDTree(network.cell_vectors)
        self._cell_km = cell_height_km(network.grid_latitude)
        # The model's grid reaches a little beyond its cells, and so knows of the sea next to them.
        unmapped_cells = np.setdiff1d(np.flatnonzero(network.sea), network.cells)
        rows, columns = np.divmod(unmapped_cells, network.sea.shape[1])
        self._unmapped_degrees = network.grid_longitude[columns], network.grid_latitude[rows]
        self._unmapped = cKDTree(sphere.unit_vectors(*self._unmapped_degrees))

    def site(self, place: Place) -> _Site:
        if place.outline is not None:
            return self._area(place)
        if place.station is not None:
            return self._station(place.station)
        distances_km = sphere.distance_km(self._network.vectors, _vector(place.longitude, place.latitude))
        near = np.flatnonzero(distances_km <= SAME_PLACE_KM)
        if len(near):
            return self._gauge(int(near[self._month_counts[near].argmax()]))
        return self._point(place.longitude, place.latitude)

    def _area(self, place: Place) -> _Site:
        network = self._network
        cells = np.flatnonzero(in_shape(place.outline, network.cell_longitude, network.cell_latitude))
        if len(cells) == 0:
            if in_shape(
                with_swapped_axes(place.outline), network.cell_longitude, network.cell_latitude
            ).any():
                raise _OutOfReachError(f"holds none of the model's sea. {_SWAPPED}")
            raise _OutOfReachError(
                "holds the centre of none of the model's sea cells. Check that its corners are longitude and "
                "latitude, or give a small area as a point."
            )
        unmapped_count = in_shape(place.outline, *self._unmapped_degrees).sum()
        if unmapped_count > _MOST_UNMAPPED_SHARE * (unmapped_count + len(cells)):
            log.warning(
                "places: %s reaches beyond the model's sea, so its series is the mean of the %d cells that "
                "the model has in it. For all of it, train a model on a wider region.",
                *(place.name, len(cells)),
            )
        return _Site(AREA, cells)

    def _station(self, station: str) -> _Site:
        """Return the model's gauge of this id. A station that only the given gauges have becomes a point."""
        if station in self._network.ids:
            return self._gauge(self._network.ids.tolist().index(station))
        ids = self._gauges["station"].values.astype(str).tolist()
        if station not in ids or "longitude" not in self._gauges.coords:
            raise _OutOfReachError(
                f"is no station of the model or of {self._gauges.attrs.get('source', 'the gauges')}. Give a "
                f"station's id, such as {self._network.ids[0]}, or a table of name, longitude and latitude. "
                'Write several as "places=[first,second]".'
            )
        own = self._gauges.isel(station=ids.index(station))
        site = self._point(own["longitude"].item(), own["latitude"].item())
        return site._replace(
            station=station, station_name=str(own["name"].item()) if "name" in own.coords else ""
        )

    def _gauge(self, gauge: int) -> _Site:
        network = self._network
        position = float(network.longitude[gauge]), float(network.latitude[gauge])
        names = str(network.ids[gauge]), str(network.names[gauge])
        cell, distance_km, is_across_land = self._sea_cell(*position)
        return _Site(GAUGE, np.array([cell]), *position, distance_km, *names, gauge, is_across_land)

    def _sea_cell(self, longitude: float, latitude: float) -> tuple[int, float, bool]:
        """Return the nearest cell of a position's own sea, its distance, and whether that search failed.

        If it did, the cell is the nearest one across the land.
        """
        vector = _vector(longitude, latitude)
        nearest = int(self._cells.query(vector)[1])
        own = cell_by_water(self._network, longitude, latitude, nearest)
        cell = nearest if own is None else own
        return cell, float(sphere.distance_km(self._network.cell_vectors[cell], vector)), own is None

    def _point(self, longitude: float, latitude: float) -> _Site:
        """Return the site of a point without a gauge, which takes the nearest cell of its own sea."""
        vector = _vector(longitude, latitude)
        cell, distance_km, is_across_land = self._sea_cell(longitude, latitude)
        nearest_km = _arc_km(self._cells.query(vector)[0])
        is_by_a_gauge = sphere.distance_km(self._network.vectors, vector).min() <= _SAME_COAST_KM
        # Beyond the model's edge or across an isthmus, the sea beside a point is not the model's.
        other_sea_km = _arc_km(self._unmapped.query(vector)[0])
        reach_km = HARBOUR_KM + self._cell_km
        is_by_other_sea = (
            other_sea_km <= reach_km and other_sea_km + _OTHER_SEA_CELLS * self._cell_km < nearest_km
        )
        is_cut_off = is_across_land or nearest_km <= reach_km < distance_km
        if not is_by_a_gauge and (is_by_other_sea or is_cut_off or nearest_km > reach_km):
            swapped_km = _arc_km(self._cells.query(_vector(latitude, longitude))[0])
            if abs(longitude) <= 90 and swapped_km <= reach_km and nearest_km > _FAR_OUTSIDE_KM:
                raise _OutOfReachError(
                    f"(longitude {longitude:g}, latitude {latitude:g}) is outside the model. {_SWAPPED}"
                )
            where = "is inland or outside the model"
            if is_by_other_sea or (is_cut_off and nearest_km <= reach_km):
                where = "lies by a sea that the model does not map"
            raise _OutOfReachError(
                f"(longitude {longitude:g}, latitude {latitude:g}) {where}: the nearest of its cells is "
                f"{nearest_km:.0f} km away{', across land' if is_cut_off else ''}. Check that the two are "
                "not swapped, give a point on the coast, or train a model on that sea."
            )
        return _Site(POINT, np.array([cell]), longitude, latitude, distance_km, is_across_land=is_across_land)


def _vector(longitude: float, latitude: float) -> np.ndarray:
    return sphere.unit_vectors(np.array(longitude), np.array(latitude))


def _arc_km(chord: float) -> float:
    """Convert a distance between unit vectors to one along the ground."""
    return float(2 * sphere.EARTH_RADIUS_KM * np.arcsin(min(chord / 2, 1)))
