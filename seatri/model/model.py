"""A trained model: it stands alone, and turns raw gauge heights into maps."""

import logging
from collections.abc import Iterator
from dataclasses import fields
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from seatri import months as calendar
from seatri.data import sphere
from seatri.data.gauges import gauge_months, heights_of
from seatri.data.network import Network, Overlap
from seatri.data.provenance import provenance
from seatri.errors import InputError, name_some
from seatri.model.catalogue import restore_method
from seatri.model.maps import build_maps, describe_maps
from seatri.model.method import Method
from seatri.model.storage import read_folder, write_folder
from seatri.progress import progress

log = logging.getLogger(__name__)

_MOST_VALUES_IN_MEMORY = 400_000_000
_VALUES_PER_BATCH = 4_000_000
_FARTHEST_MOVE_KM = 25.0
_FARTHEST_FROM_DATUM_M = 5.0


class Model:
    """Get one from `seatri.fit` or `seatri.load_model`."""

    def __init__(self, rule: Method, description: dict[str, Any]) -> None:
        self.rule = rule
        self.network = rule.network
        self.description = description

    @property
    def method(self) -> str:
        return self.description["method"]

    @property
    def k(self) -> float:
        return self.rule.k

    @property
    def stations(self) -> list[str]:
        """The ids of the gauges that the model can use."""
        return self.network.ids.tolist()

    def __repr__(self) -> str:
        epoch = self.description["epoch"]
        return f"<seatri.Model {self.method}, k={self.k}, {len(self.stations)} stations, epoch {epoch}>"

    def predict(self, gauges: xr.Dataset, period: str | int | None = None) -> xr.Dataset:
        """Maps `ssa(time, latitude, longitude)` in metres, from raw heights as `read_gauges` gives them.

        `period` defaults to all months from the first to the last height of the model's stations.
        A month with too few gauges is all NaN.
        """
        months, heights_m = self.heights(gauges, period)
        if len(months) * self.network.sea.size > _MOST_VALUES_IN_MEMORY:
            raise InputError(
                f"{len(months)} maps of {self.network.sea.size} cells are too many to hold in memory. "
                "Ask for a shorter period, or use seatri reconstruct, which writes them as it goes."
            )
        (maps,) = self.maps(months, heights_m, provenance(gauges), months_per_batch=len(months))
        return maps

    def save(self, folder: str | PathLike) -> None:
        """Write the model as a folder that `seatri.load_model` reads."""
        parts: dict[str, Any] = {"network": self.network, "training": self.rule.training}
        arrays = {
            f"{name}.{f.name}": getattr(part, f.name) for name, part in parts.items() for f in fields(part)
        }
        arrays |= {f"method.{name}": array for name, array in self.rule.arrays().items()}
        write_folder(Path(folder), self.description, arrays)

    def heights(
        self, gauges: xr.Dataset, period: object = None, within: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The months of the period, and their (months, stations) heights on the altimetry's datum."""
        available = np.sort(gauge_months(gauges))
        source = gauges.attrs.get("source", "the gauges")
        self._check_stations(gauges, source)
        months = calendar.select_months("period", period, available, source)
        months = months if within is None else np.intersect1d(months, within)
        heights_m = heights_of(gauges, self.network.ids, months) + self.network.offsets_m
        reported = np.flatnonzero(np.isfinite(heights_m).any(axis=1))
        if len(reported) == 0:
            return months, heights_m
        if (typical_m := np.nanmedian(np.abs(heights_m))) > _FARTHEST_FROM_DATUM_M:
            raise InputError(
                f"The heights in {source} lie {typical_m:.0f} m from those that the model was trained on. "
                "Give raw heights in metres, on the same datums."
            )
        span = slice(reported[0], reported[-1] + 1) if period is None else slice(None)
        return months[span], heights_m[span]

    def maps(
        self,
        months: np.ndarray,
        heights_m: np.ndarray,
        gauges: dict[str, Any],
        months_per_batch: int | None = None,
    ) -> Iterator[xr.Dataset]:
        """The maps of `heights` in batches; `gauges` is their provenance."""
        size = months_per_batch or max(1, _VALUES_PER_BATCH // self.network.sea.size)
        surfaces, empty, unproven = [], [], []
        for row in progress(range(len(months)), "Reconstructing", len(months)):
            surface = self.rule.surface(int(months[row]), heights_m[row])
            surfaces.append(surface)
            if surface is None or not np.isfinite(surface.values_m).any():
                empty.append(months[row])
            elif surface.gap > 0:
                unproven.append(months[row])
            if row == len(months) - 1:
                _report(np.array(empty), np.array(unproven))
            if len(surfaces) == size or row == len(months) - 1:
                batch = build_maps(self.network, months[row + 1 - len(surfaces) : row + 1], surfaces)
                surfaces = []
                yield batch.assign_attrs(describe_maps(self.description, gauges))

    def _check_stations(self, gauges: xr.Dataset, source: str) -> None:
        network = self.network
        shared, mine, theirs = np.intersect1d(
            network.ids, gauges["station"].values.astype(str), return_indices=True
        )
        if len(shared) == 0:
            raise InputError(
                f"{source} has none of the model's stations ({name_some(network.ids, 4)}). "
                "Give gauges with the ids that it was trained on (data=files data.gauges=FILE)."
            )
        if "longitude" in gauges.coords:
            there = sphere.unit_vectors(gauges["longitude"].values[theirs], gauges["latitude"].values[theirs])
            here = sphere.unit_vectors(network.longitude[mine], network.latitude[mine])
            if (moved := sphere.distance_km(here, there) > _FARTHEST_MOVE_KM).any():
                raise InputError(
                    f"Stations {name_some(shared[moved])} of {source} are not where the model has them. "
                    "Give gauges with the ids that it was trained on, or train again."
                )


def _report(empty: np.ndarray, unproven: np.ndarray) -> None:
    if len(empty):
        log.warning("%d months are empty for want of gauges: %s.", len(empty), calendar.describe(empty, 20))
    if len(unproven):
        log.warning("The time limit left the triangles of %s unproven.", calendar.describe(unproven))


def load_folder(folder: Path) -> Model:
    description, arrays = read_folder(folder)

    def part(name: str) -> dict[str, Any]:
        return {
            key.removeprefix(f"{name}."): array for key, array in arrays.items() if key.startswith(f"{name}.")
        }

    try:
        network = Network(**(part("network") | dict[str, Any](projection=str(arrays["network.projection"]))))
        rule = restore_method(description, network, Overlap(**part("training")), part("method"))
    except (KeyError, TypeError) as error:
        raise InputError(f"{folder} is damaged ({error}). Copy the model again, or train it again.") from None
    stored = {
        key: value for key, value in description.items() if key not in ("format_version", "arrays_sha256")
    }
    return Model(rule, stored)
