"""The datasets of monthly maps, which follow the CF conventions, and of one month's triangles."""

import json
from typing import Any

import numpy as np
import xarray as xr

from seatri import __version__
from seatri import months as calendar
from seatri.model.frame import describe_frame
from seatri.model.surface import Surface
from seatri.options import Restraints
from seatri.study.corrections import KINDS
from seatri.study.network import Network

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
        "long_name": "standard error of ssa: misfit, and the drift of the gauges",
        "units": "m",
    },
    "ssa_members": {"long_name": "equally likely sea surface anomalies", "units": "m"},
    "member": {"standard_name": "realization", "long_name": "member of the ensemble", "units": "1"},
    "gauge_count": {"long_name": "number of tide gauges used", "units": "1"},
    "training_month": {"long_name": "month whose altimetry chose the triangles, if one month did"},
    "optimality_gap": {"long_name": "relative gap that a time limit left; 0 if proven optimal", "units": "1"},
}


def maps_dataset(
    network: Network, months: np.ndarray, surfaces: list[Surface | None], has_errors: bool, members: int
) -> xr.Dataset:
    """Return the months' surfaces on the network's grid. A month whose surface is None is all NaN."""
    values_m = np.full((len(months), *network.sea.shape), np.nan)
    counts, gaps = np.zeros(len(months), dtype=np.int32), np.zeros(len(months))
    training_months = np.full(len(months), "NaT", dtype="datetime64[ns]")
    for row, surface in enumerate(surfaces):
        if surface is not None:
            values_m[row] = network.to_grid(surface.values_m)
            counts[row], gaps[row] = len(surface.gauges), surface.gap
            if surface.training_month is not None:
                training_months[row] = calendar.to_dates(np.array(surface.training_month))
    maps = xr.Dataset(
        {
            "ssa": (_GRID, values_m),
            "gauge_count": ("time", counts),
            "training_month": ("time", training_months),
            "optimality_gap": ("time", gaps),
        },
        coords={
            "time": calendar.to_dates(months),
            "time_bounds": (("time", "bounds"), calendar.to_dates(months[:, None] + [0, 1])),
            "latitude": network.grid_latitude,
            "longitude": network.grid_longitude,
        },
    )
    if has_errors:
        errors_m = np.full(values_m.shape, np.nan, dtype=np.float32)
        for row, surface in enumerate(surfaces):
            if surface is not None and surface.error_m is not None:
                errors_m[row] = network.to_grid(surface.error_m)
        errors_m[np.isnan(values_m)] = np.nan
        maps["ssa_error"] = _GRID, errors_m
        maps["ssa"].attrs["ancillary_variables"] = "ssa_error"
    if members:
        members_m = np.full((members, len(months), network.sea.size), np.nan, dtype=np.float32)
        for row, surface in enumerate(surfaces):
            if surface is not None:
                members_m[:, row, network.cells] = surface.members_m
        maps["ssa_members"] = ("member", *_GRID), members_m.reshape(-1, *values_m.shape)
        maps.coords["member"] = np.arange(members, dtype=np.int32)
    for name, variable in maps.variables.items():
        variable.attrs.update(_ATTRIBUTES.get(str(name), {}))
    maps["time"].encoding["units"] = "days since 1950-01-01"
    return maps


def describe_maps(description: dict[str, Any], gauges: dict[str, Any], area: str) -> dict[str, str]:
    """Return the global attributes of maps, from the model's description and the gauges' provenance."""
    inputs = description["inputs"]
    synthetic = "SYNTHETIC: " if any(source.get("synthetic") for source in (gauges, *inputs.values())) else ""
    corrections = [gauges[kind] for kind in KINDS if kind in gauges]
    credits = [source.get("credit") for source in (gauges, *inputs.values(), *corrections)]
    excluded = dict.fromkeys([*description.get("exclude", []), *gauges.get("excluded", [])])
    attributes = {
        "Conventions": "CF-1.8",
        "title": f"{synthetic}Monthly sea surface anomaly from tide gauges, region {area}",
        "source": f"seatri {__version__}",
        "history": f"Reconstructed by seatri {__version__}",
        "references": (
            "Nitzke et al. (2021), Computers & Geosciences 157, 104920, for method=paper; seatri's manual "
            "for the other methods, smoothing and damping"
        ),
        "acknowledgement": ". ".join(dict.fromkeys(filter(None, credits))) or "none",
        **{
            f"model_{key}": str(description[key])
            for key in ("method", "k", "epoch", "baseline", "projection")
        },
        "corrections": ", ".join(kind for kind in KINDS if kind in inputs | gauges) or "none",
        "excluded": ", ".join(excluded) or "none",
        **describe_frame(description),
        "model_inputs": json.dumps(inputs, ensure_ascii=False),
        "gauges": json.dumps(gauges, ensure_ascii=False),
    }
    for key in Restraints._fields:
        if description.get(key):
            attributes[f"model_{key}"] = str(description[key]).lower()
    if "warnings" in description:  # Models of formats 1 and 2 have no record of their warnings.
        attributes["model_warnings"] = json.dumps(description["warnings"], ensure_ascii=False)
    return attributes


def triangles_dataset(nodes: Network, surface: Surface, month: int) -> xr.Dataset:
    """Return the surface's triangles with only those nodes that are corners, renumbered from zero."""
    used, corners = np.unique(surface.triangles.ravel(), return_inverse=True)
    triangles = corners.reshape(-1, 3).astype(np.int32)
    return xr.Dataset(
        {"triangles": (("triangle", "corner"), triangles, {"long_name": "index along node, from 0"})},
        coords={
            "longitude": ("node", nodes.longitude[used], {"units": "degrees_east"}),
            "latitude": ("node", nodes.latitude[used], {"units": "degrees_north"}),
            "station": ("node", nodes.ids[used].astype(str), {"long_name": "station id; empty at sea"}),
        },
        attrs={
            "month": calendar.label(month),
            "projection": nodes.projection,
            "optimality_gap": float(surface.gap),
        },
    )
