"""This module draws a run of monthly maps, and lays them out as a dataset that follows the CF conventions.

This module lays out one month's triangulation as the dataset that `Model.triangles` returns.
"""

import json
import logging
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from seatri import __version__
from seatri import months as calendar
from seatri.errors import name_some
from seatri.model.estimator import Errors, Estimator
from seatri.model.frame import describe_frame
from seatri.model.gauge_checks.ports import warn_of_few_gauges
from seatri.model.record_estimator import RecordEstimator
from seatri.model.surface import LEAST_GAUGES, Surface
from seatri.options import Restraints
from seatri.progress import progress
from seatri.study.corrections import KINDS
from seatri.study.network import Network

log = logging.getLogger(__name__)


_VALUES_PER_BATCH = 4_000_000  # A batch of maps then takes about 32 MB.
_MOST_EMPTY_RANGES_NAMED = 20  # More ranges of months would make the warning unreadable.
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


def draw_maps(
    estimator: Estimator,
    errors: Errors | None,
    months: np.ndarray,
    heights_m: np.ndarray,
    months_per_batch: int | None,
    used: np.ndarray | None = None,
) -> Iterator[xr.Dataset]:
    """Yield the maps of (months, stations) heights in batches, so that a century need not fit in memory.

    If the caller gives a boolean array `used`, (months, stations), it is set wherever a gauge informs a map.
    """
    members = estimator.ensemble.members if isinstance(estimator, RecordEstimator) else 0
    if not months_per_batch:
        months_per_batch = max(1, _VALUES_PER_BATCH // estimator.network.sea.size // (1 + members))
    estimator.warn_of(months[np.isfinite(heights_m).sum(axis=1) >= LEAST_GAUGES])
    surfaces, empty_months, unproven_months = [], [], []
    used = np.zeros(heights_m.shape, dtype=bool) if used is None else used
    for row in progress(range(len(months)), "Reconstructing", len(months)):
        surface = estimator.surface(int(months[row]), heights_m[row])
        if surface is not None and errors is not None:
            surface = errors.with_errors(int(months[row]), surface)
        surfaces.append(surface)
        if surface is None or not np.isfinite(surface.values_m).any():
            empty_months.append(months[row])
        else:
            used[row, surface.gauges] = True
            if surface.gap > 0:
                unproven_months.append(months[row])
        if len(surfaces) == months_per_batch or row == len(months) - 1:
            batch_months = months[row + 1 - len(surfaces) : row + 1]
            yield _as_dataset(estimator.network, batch_months, surfaces, errors is not None, members)
            surfaces = []
    if not estimator.takes_every_gauge:
        has_map = used.any(axis=1, keepdims=True)
        _warn_of_unused(estimator.network, np.isfinite(heights_m) & ~used & has_map)
    warn_of_few_gauges(estimator.network, months, used)
    warn_of_empty_months("These months are empty for want of gauges: %s.", np.array(empty_months))
    if unproven_months:
        log.warning(
            "The time limit left the triangles of %s unproven.", calendar.describe(np.array(unproven_months))
        )


def warn_of_empty_months(message: str, months: np.ndarray) -> None:
    """Log the message with the months in place of its `%s`, unless there are none."""
    if len(months):
        log.warning(message, calendar.describe(months, _MOST_EMPTY_RANGES_NAMED))


def _warn_of_unused(network: Network, unused: np.ndarray) -> None:
    """Name the gauges whose heights a map left out. `unused`, (months, stations), marks those heights."""
    counts = unused.sum(axis=0)
    if counts.any():
        most_first = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
        log.warning(
            "Gauges that report are left unused, for want of heights in the training months: %s. "
            "method=pooled with a longer epoch uses more of them, and method=historical uses all.",
            name_some(
                f"{network.labels[at]} in {counts[at]} {'month' if counts[at] == 1 else 'months'}"
                for at in most_first
            ),
        )


def _as_dataset(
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
        "references": "Nitzke et al. (2021), Computers & Geosciences 157, 104920",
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
