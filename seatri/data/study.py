"""Everything that training and evaluation need of the inputs, checked and read."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from seatri.data.altimetry import altimetry_months
from seatri.data.gauges import heights_of
from seatri.data.network import Network, Overlap
from seatri.data.prepare import build_network, read_overlap
from seatri.data.provenance import provenance
from seatri.data.regions import Region, as_region, select_stations
from seatri.triangulation.limits import check_size


@dataclass(frozen=True, eq=False)
class Study:
    region: str
    baseline: np.ndarray
    network: Network
    overlap: Overlap
    stations: xr.Dataset  # The whole records of the network's gauges.
    altimetry: xr.DataArray
    inputs: dict[str, dict[str, Any]]

    def heights(self, months: np.ndarray) -> np.ndarray:
        """(months, stations) on the altimetry's datum."""
        return heights_of(self.stations, self.network.ids, months) + self.network.offsets_m

    def read(self, months: np.ndarray, key: str) -> Overlap:
        return read_overlap(self.network, self.stations, self.altimetry, months, key)


def prepare_study(
    gauges: xr.Dataset,
    altimetry: xr.DataArray,
    region: Region | str,
    baseline: object,
    months: object,
    key: str,
    k: float,
) -> Study:
    """`months` is the text of the option `key`. Too high a `k` is refused before any grid is read."""
    region = as_region(region)
    baseline_months = altimetry_months(altimetry, "baseline", baseline)
    used = altimetry_months(altimetry, key, months)
    stations = select_stations(gauges, region, baseline_months)
    check_size(stations.sizes["station"], k)
    network = build_network(stations, altimetry, region, baseline_months, used)
    overlap = read_overlap(network, stations, altimetry, used, key)
    inputs = {"gauges": provenance(gauges), "altimetry": provenance(altimetry)}
    return Study(region.name, baseline_months, network, overlap, stations, altimetry, inputs)
