"""The model as users hold it. Its members are a promise; what it is made of is not."""

import copy
from os import PathLike
from pathlib import Path
from typing import Any

import xarray as xr

from seatri.data.provenance import provenance
from seatri.errors import InputError
from seatri.model.trained import Trained

_MOST_VALUES_IN_MEMORY = 400_000_000


class Model:
    """Get one from `seatri.fit` or `seatri.load_model`. It needs no altimetry."""

    def __init__(self, trained: Trained) -> None:
        self._trained = trained

    @property
    def method(self) -> str:
        return self._trained.method

    @property
    def k(self) -> float:
        return self._trained.k

    @property
    def stations(self) -> list[str]:
        """The ids of the gauges that the model can use."""
        return self._trained.stations

    @property
    def corrections(self) -> list[str]:
        """Those of `dac`, `pressure` and `gia` that the training gauges had."""
        return self._trained.corrections

    @property
    def description(self) -> dict[str, Any]:
        """How it was trained: among others `region`, `epoch`, `baseline`, `projection` and `inputs`."""
        return copy.deepcopy(self._trained.description)

    def __repr__(self) -> str:
        epoch = self.description["epoch"]
        return f"<seatri.Model {self.method}, k={self.k}, {len(self.stations)} stations, epoch {epoch}>"

    def predict(self, gauges: xr.Dataset, period: str | int | None = None) -> xr.Dataset:
        """Maps `ssa(time, latitude, longitude)` in metres, from raw heights as `read_gauges` gives them.

        `period` defaults to all months from the first to the last height of the model's stations.
        A month with too few gauges is all NaN. A model trained on 24 months or more adds `ssa_error`.
        """
        months, heights_m = self._trained.heights(gauges, period)
        cells = self._trained.network.sea.size
        if len(months) * cells > _MOST_VALUES_IN_MEMORY:
            raise InputError(
                f"{len(months)} maps of {cells} cells are too many to hold in memory. "
                "Ask for a shorter period, or use seatri reconstruct, which writes them as it goes."
            )
        (maps,) = self._trained.maps(months, heights_m, provenance(gauges), months_per_batch=len(months))
        return maps

    def save(self, folder: str | PathLike) -> None:
        """Write the model as a folder that `seatri.load_model` reads."""
        self._trained.save(Path(folder).expanduser())
