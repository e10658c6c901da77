"""The number of ports that inform each map, and the warning of years that rest on too few."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from seatri.errors import name_some
from seatri.notices import Log
from seatri.sphere import EARTH_RADIUS_KM
from seatri.study.network import Network

log = Log(__name__)


# Gauges this close share their sea and much of their land motion, so they are no check on each other.
_SAME_PORT_KM = 10.0
# It takes three ports to tell which one is wrong when they disagree.
_LEAST_PORTS = 3
# A year is marked if this share of its maps have too few ports, so that a short outage does not mark it.
_SHARE_OF_A_YEAR = 0.5


class PortCounts(NamedTuple):
    """The numbers of independent ports that each month's map rests on."""

    ports: np.ndarray  # (months,) A month without a map has zero.
    few_gauges: np.ndarray  # (months,) True marks every map of a year that rests on one or two ports.


def port_numbers(network: Network) -> np.ndarray:
    """Number the stations' ports from zero. Gauges that are linked by short steps share a number."""
    pairs = cKDTree(network.vectors).query_pairs(_SAME_PORT_KM / EARTH_RADIUS_KM, output_type="ndarray")
    links = sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), (len(network.ids), len(network.ids)))
    return connected_components(links, directed=False)[1]


def count_ports(network: Network, months: np.ndarray, used: np.ndarray) -> PortCounts:
    """Count each map's ports. `used`, (months, stations), marks the gauges that informed each map."""
    numbers = port_numbers(network)
    ports = np.array([len(np.unique(numbers[gauges])) for gauges in used], dtype=int)
    has_map, years = ports > 0, months // 12
    few_gauges = np.zeros(len(months), dtype=bool)
    for year in np.unique(years[has_map]):
        maps = has_map & (years == year)
        few_gauges[maps] = np.mean(ports[maps] < _LEAST_PORTS) >= _SHARE_OF_A_YEAR
    return PortCounts(ports, few_gauges)


def year_spans(months: np.ndarray) -> list[tuple[int, int]]:
    """Return the first and last year of each run of consecutive years that hold one of the months."""
    years = np.unique(months // 12)
    runs = np.split(years, np.flatnonzero(np.diff(years) > 1) + 1)
    return [(int(run[0]), int(run[-1])) for run in runs if len(run)]


def describe_years(months: np.ndarray) -> str:
    """Write the years of the months as ranges, such as `1900-1929, 1945`."""
    return ", ".join(str(first) if first == last else f"{first}-{last}" for first, last in year_spans(months))


def warn_of_few_gauges(network: Network, months: np.ndarray, used: np.ndarray) -> None:
    """Name the years that rest on one or two ports, and the gauges, of which the most used comes first."""
    ports, few_gauges = count_ports(network, months, used)
    if not few_gauges.any():
        return
    relied_on = used & (few_gauges & (ports < _LEAST_PORTS))[:, None]
    month_counts = relied_on.sum(axis=0)
    gauges = [
        f"{network.labels[station]} in {describe_years(months[relied_on[:, station]])}"
        for station in np.argsort(-month_counts, kind="stable")
        if month_counts[station] > 0
    ]
    log.warning(
        "The maps of %s rest on one or two gauges, where those of one port count as one: %s. A fault or "
        "land motion there passes unchecked into the maps and their trends. Try a period without them.",
        describe_years(months[few_gauges]),
        name_some(gauges),
    )
