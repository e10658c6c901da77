"""What a model is made of: a method on a network, its errors, and how it came to be."""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from seatri import months as calendar
from seatri.data.corrections import KINDS
from seatri.data.network import Network, Overlap
from seatri.errors import InputError
from seatri.model.catalogue import restore_method
from seatri.model.heights import tie_heights
from seatri.model.maps import build_maps, describe_maps
from seatri.model.method import Method
from seatri.model.storage import flatten, read_folder, rebuild, section, write_folder
from seatri.model.uncertainty import Uncertainty
from seatri.options import METHODS
from seatri.progress import progress

log = logging.getLogger(__name__)

_VALUES_PER_BATCH = 4_000_000


class Trained:
    def __init__(self, rule: Method, description: dict[str, Any], uncertainty: Uncertainty | None) -> None:
        self.rule = rule
        self.network = rule.network
        self.uncertainty = uncertainty
        self.description = description

    @property
    def method(self) -> str:
        return self.description["method"]

    @property
    def k(self) -> float:
        return self.rule.k

    @property
    def stations(self) -> list[str]:
        return self.network.ids.tolist()

    @property
    def corrections(self) -> list[str]:
        return [kind for kind in KINDS if kind in self.description["inputs"]]

    def save(self, folder: Path) -> None:
        arrays = flatten({"network": self.network, "training": self.rule.stored_training()})
        arrays |= {} if self.uncertainty is None else flatten({"uncertainty": self.uncertainty})
        arrays |= {f"method.{name}": array for name, array in self.rule.arrays().items()}
        write_folder(folder, self.description, arrays)

    def heights(
        self, gauges: xr.Dataset, period: object = None, within: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The months of the period, and their (months, stations) heights on the altimetry's datum."""
        return tie_heights(self.network, self.corrections, gauges, period, within)

    def maps(
        self,
        months: np.ndarray,
        heights_m: np.ndarray,
        gauges: dict[str, Any],
        months_per_batch: int | None = None,
    ) -> Iterator[xr.Dataset]:
        """The maps of `heights` in batches; `gauges` is their provenance."""
        size = months_per_batch or max(1, _VALUES_PER_BATCH // self.network.sea.size)
        self.rule.warn_of(months[np.isfinite(heights_m).sum(axis=1) >= 3])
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
                batch = build_maps(
                    self.network, months[row + 1 - len(surfaces) : row + 1], surfaces, self.uncertainty
                )
                surfaces = []
                yield batch.assign_attrs(describe_maps(self.description, gauges))


def _report(empty: np.ndarray, unproven: np.ndarray) -> None:
    if len(empty):
        log.warning("These months are empty for want of gauges: %s.", calendar.describe(empty, 20))
    if len(unproven):
        log.warning("The time limit left the triangles of %s unproven.", calendar.describe(unproven))


def load_folder(folder: Path) -> Trained:
    description, arrays = read_folder(folder)
    if description.get("method") not in METHODS:
        raise InputError(
            f"{folder} has the method {description.get('method')}, which is unknown. Upgrade seatri."
        )
    try:
        network, training = rebuild(Network, "network", arrays), rebuild(Overlap, "training", arrays)
        rule = restore_method(description, network, training, section("method", arrays))
        uncertainty = rebuild(Uncertainty, "uncertainty", arrays) if section("uncertainty", arrays) else None
    except (KeyError, TypeError) as error:
        raise InputError(f"{folder} is damaged ({error}). Copy the model again, or train it again.") from None
    stored = {
        key: value for key, value in description.items() if key not in ("format_version", "arrays_sha256")
    }
    return Trained(rule, stored, uncertainty)
