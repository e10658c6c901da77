"""Monthly surfaces as a CF dataset."""

import json
from typing import Any

import numpy as np
import xarray as xr

from seatri import __version__
from seatri import months as calendar
from seatri.data.corrections import KINDS
from seatri.data.network import Network
from seatri.model.method import Surface
from seatri.model.uncertainty import Uncertainty

_GRID = ("time", "latitude", "longitude")
_ATTRIBUTES = {
    "time": {
        "standard_name": "time",
        "long_name": "first day of the month",
        "axis": "T",
        "bounds": "time_bounds",
    },
    "latitude": {"standard_name": "latitude", "long_name": "latitude", "units": "degrees_north", "axis": "Y"},
    "longitude": {
        "standard_name": "longitude",
        "long_name": "longitude",
        "units": "degrees_east",
        "axis": "X",
    },
    "ssa": {
        "standard_name": "sea_surface_height_above_mean_sea_level",
        "long_name": "sea surface anomaly, on the datum of the training altimetry",
        "units": "m",
        "cell_methods": "time: mean",
    },
    "ssa_error": {
        "standard_name": "sea_surface_height_above_mean_sea_level standard_error",
        "long_name": "standard error of ssa, from cross-validation in the training months",
        "units": "m",
    },
    "gauge_count": {"long_name": "number of tide gauges used", "units": "1"},
    "training_month": {"long_name": "month whose altimetry chose the triangles, if one month did"},
    "optimality_gap": {"long_name": "relative gap that a time limit left; 0 if proven optimal", "units": "1"},
}


def build_maps(
    network: Network, months: np.ndarray, surfaces: list[Surface | None], uncertainty: Uncertainty | None
) -> xr.Dataset:
    values_m = np.full((len(months), *network.sea.shape), np.nan)
    counts, gaps = np.zeros(len(months), dtype=np.int32), np.zeros(len(months))
    trained = np.full(len(months), "NaT", dtype="datetime64[ns]")
    for row, surface in enumerate(surfaces):
        if surface is not None:
            values_m[row] = network.to_grid(surface.values_m)
            counts[row], gaps[row] = len(surface.gauges), surface.gap
            if surface.training_month is not None:
                trained[row] = calendar.to_dates(np.array(surface.training_month))
    maps = xr.Dataset(
        {
            "ssa": (_GRID, values_m),
            "gauge_count": ("time", counts),
            "training_month": ("time", trained),
            "optimality_gap": ("time", gaps),
        },
        coords={
            "time": calendar.to_dates(months),
            "time_bounds": (("time", "bounds"), calendar.to_dates(months[:, None] + [0, 1])),
            "latitude": network.grid_latitude,
            "longitude": network.grid_longitude,
        },
    )
    if uncertainty is not None:
        errors_m = np.full(values_m.shape, np.nan, dtype=np.float32)
        for row in np.flatnonzero(counts).tolist():
            errors_m[row] = network.to_grid(uncertainty.standard_error_m(months[row], counts[row]))
        errors_m[np.isnan(values_m)] = np.nan
        maps["ssa_error"] = _GRID, errors_m
        maps["ssa"].attrs["ancillary_variables"] = "ssa_error"
    for name, variable in maps.variables.items():
        variable.attrs.update(_ATTRIBUTES.get(str(name), {}))
    maps["time"].encoding["units"] = "days since 1950-01-01"
    return maps


def describe_maps(description: dict[str, Any], gauges: dict[str, Any]) -> dict[str, str]:
    """Global attributes, from the model's description and the attributes of the gauges it was given."""
    inputs = description["inputs"]
    synthetic = "SYNTHETIC: " if any(source.get("synthetic") for source in inputs.values()) else ""
    credits = [source.get("credit") for source in (gauges, *inputs.values())]
    return {
        "Conventions": "CF-1.8",
        "title": f"{synthetic}Monthly sea surface anomaly from tide gauges, region {description['region']}",
        "source": f"seatri {__version__}",
        "history": f"Reconstructed by seatri {__version__}",
        "references": "Nitzke et al. (2021), Computers & Geosciences 157, 104920",
        "acknowledgement": ". ".join(dict.fromkeys(filter(None, credits))) or "none",
        **{
            f"model_{key}": str(description[key])
            for key in ("method", "k", "epoch", "baseline", "projection")
        },
        "corrections": ", ".join(kind for kind in KINDS if kind in inputs) or "none",
        "model_inputs": json.dumps(inputs, ensure_ascii=False),
        "gauges": json.dumps(gauges, ensure_ascii=False),
    }
