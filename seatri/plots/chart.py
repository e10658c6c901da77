"""One map panel: land, a field, triangles and stations, in longitude and latitude."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.ticker import MaxNLocator

from seatri import sphere
from seatri.study.network import Network
from seatri.study.outlines import trace

_LAND = ListedColormap(["#cfc8b8"])
_MOST_LABELS = 60


def signed_scale(*fields: np.ndarray, quantile: float = 0.99) -> ScalarMappable:
    limit = _robust_limit(fields, quantile)
    return ScalarMappable(Normalize(-limit, limit), "RdBu_r")


def positive_scale(*fields: np.ndarray, quantile: float = 0.99) -> ScalarMappable:
    return ScalarMappable(Normalize(0, _robust_limit(fields, quantile)), "viridis")


def _robust_limit(fields: tuple[np.ndarray, ...], quantile: float) -> float:
    sizes = np.abs(np.concatenate([field[np.isfinite(field)] for field in fields]))
    return float(np.quantile(sizes, quantile) or sizes.max() or 1) if len(sizes) else 1.0


def panel_inches(network: Network, area: float = 20.0) -> tuple[float, float]:
    """Width and height of a panel of about this many square inches."""
    ratio = (np.ptp(network.grid_latitude) + 1) * _aspect(network) / (np.ptp(network.grid_longitude) + 1)
    width = np.sqrt(area / np.clip(ratio, 0.3, 2))
    return float(width), float(area / width)


def _aspect(network: Network) -> float:
    if np.ptp(network.grid_longitude) > 180:
        return 1.0
    return float(1 / np.cos(np.radians(np.clip(network.grid_latitude.mean(), -75, 75))))


class Chart:
    """A map panel of a network. Land is drawn where the altimetry never has a value."""

    def __init__(self, axes: Axes, network: Network, title: str = "") -> None:
        self._axes: Any = axes
        self._network = network
        self._crowded = len(network.ids) > _MOST_LABELS
        self._grid = _cell_edges(network.grid_longitude), _cell_edges(network.grid_latitude)
        self._longitude = sphere.eastward_from(network.grid_longitude.mean() - 180, network.longitude)
        axes.pcolorfast(*self._grid, np.ma.masked_array(np.ones(network.sea.shape), network.sea), cmap=_LAND)
        self._set_limits()
        axes.set_title(title)
        axes.set_aspect(_aspect(network))
        for axis, label in ((axes.xaxis, _longitude_label), (axes.yaxis, _latitude_label)):
            axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 3, 5, 6, 10]))
            axis.set_major_formatter(label)

    def field(self, values: np.ndarray, scale: ScalarMappable) -> None:
        """`values` are on the network's cells, or on its whole grid."""
        grid = self._network.to_grid(values) if values.ndim == 1 else values
        self._axes.pcolorfast(*self._grid, np.ma.masked_invalid(grid), norm=scale.norm, cmap=scale.cmap)
        self._set_limits()

    def triangles(self, triangles: np.ndarray, colour: str = "0.15") -> None:
        edges = np.unique(np.sort(triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)), axis=0)
        lines = trace(self._network, edges)
        lines[:, 0, 0] = self._longitude[edges[:, 0]]
        lines[..., 0] = np.unwrap(lines[..., 0], period=360)
        # An edge that leaves a world map on one side comes back on the other.
        copies = np.concatenate([lines + np.array([turn, 0]) for turn in (-360, 0, 360)])
        width = 0.25 if self._crowded else 0.5
        self._axes.add_collection(
            LineCollection(list(copies), colors=colour, linewidths=width), autolim=False
        )

    def stations(
        self, members: np.ndarray, colour: str = "black", label: str | None = None, size: float = 1
    ) -> None:
        area = size * (2 if self._crowded else 10)
        position = self._longitude[members], self._network.latitude[members]
        self._axes.scatter(
            *position, area, colour, edgecolors="white", linewidths=area / 40, zorder=3, label=label
        )

    def values(
        self,
        members: np.ndarray,
        values: np.ndarray,
        scale: ScalarMappable,
        marker: str = "o",
        label: str | None = None,
    ) -> None:
        """A colour at each of these stations; `values` are of all stations."""
        position = self._longitude[members], self._network.latitude[members]
        area = 8 if len(values) > 10 * _MOST_LABELS else 22
        style = {"edgecolors": "0.2", "linewidths": 0.3, "zorder": 4, "label": label}
        self._axes.scatter(*position, area, scale.to_rgba(values[members]), marker=marker, **style)

    def station_ids(self) -> None:
        """Label each station on its first free side; labels that would overlap are left out."""
        if self._crowded:
            return
        (west, east), (south, north) = self._axes.get_xlim(), self._axes.get_ylim()
        spots = np.column_stack([self._longitude / (east - west), self._network.latitude / (north - south)])
        taken = list(spots)
        for station, spot, x, y in zip(
            self._network.ids, spots, self._longitude, self._network.latitude, strict=True
        ):
            for side in np.array([(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, -1), (1, -1), (-1, 1)]):
                place = spot + side * (0.032, 0.022)
                if (np.abs(place - taken) > (0.028, 0.016)).any(axis=1).all():
                    taken.append(place)
                    align = {
                        "ha": ("center", "left", "right")[side[0]],
                        "va": ("center", "bottom", "top")[side[1]],
                    }
                    self._axes.annotate(
                        station, (x, y), tuple(3.5 * side), textcoords="offset points", size=6, **align
                    )
                    break

    def _set_limits(self) -> None:
        longitude, latitude = (
            np.append(self._grid[0], self._longitude),
            np.append(self._grid[1], self._network.latitude),
        )
        self._axes.set(xlim=(longitude.min(), longitude.max()), ylim=(latitude.min(), latitude.max()))


def _cell_edges(centres: np.ndarray) -> np.ndarray:
    steps = np.diff(centres) if len(centres) > 1 else np.array([1.0])
    return np.append(centres - np.append(steps[0], steps)[: len(centres)] / 2, centres[-1] + steps[-1] / 2)


def _longitude_label(degrees: float, _: float) -> str:
    degrees = (degrees + 180) % 360 - 180
    return f"{abs(degrees):g}°{'' if degrees % 180 == 0 else 'E' if degrees > 0 else 'W'}"


def _latitude_label(degrees: float, _: float) -> str:
    return f"{abs(degrees):g}°{'' if degrees == 0 else 'N' if degrees > 0 else 'S'}"
