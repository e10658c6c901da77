"""The sea's response to the atmosphere, sampled at the stations.

The response comes from grids of the dynamic atmospheric correction (DAC), or of sea level pressure.
"""

import numpy as np
import xarray as xr

from seatri import months as calendar
from seatri import sphere
from seatri.errors import InputError, name_some
from seatri.io.altimetry import grid_months, read_months
from seatri.io.gauges.dataset import labels_of
from seatri.notices import Log
from seatri.study.network import circles_globe

log = Log(__name__)

# The inverse barometer of the Aviso and PO.DAAC handbooks. The reference pressure has no effect on a
# model, since each gauge's datum absorbs it.
_METRES_PER_HECTOPASCAL = -0.009948
_REFERENCE_HECTOPASCALS = 1013.3
_LEAST_SHARED_MONTHS = 12  # With less than a year, the seasons bias the shift from pressure to the DAC.
# A station is sampled from these rows and columns around it, because some grids have no values on land.
_STENCIL = np.arange(-2, 4)
# Beyond the four cells of bilinear interpolation, weights start this small and fall by e² with each cell.
_OUTER_WEIGHT = 1e-9


def inverse_barometer_m(pressure_hpa: np.ndarray) -> np.ndarray:
    """Return the static response of the sea's height to the air pressure."""
    return _METRES_PER_HECTOPASCAL * (pressure_hpa - _REFERENCE_HECTOPASCALS)


def response_m(grids: dict[str, xr.DataArray], months: np.ndarray, gauges: xr.Dataset) -> np.ndarray:
    """Return the (months, stations) response from the grids "dac", "pressure" or both; NaN for none.

    With both, the inverse barometer stands in for missing DAC, shifted to the DAC's mean at each station. The
    shift comes from all months that the two share, so it does not depend on the months asked for.
    """
    if len(grids) == 1:
        return _sample_m(grids, next(iter(grids)), months, gauges)
    dac_m = _sample_m(grids, "dac", months, gauges)
    lacking = np.isnan(dac_m).any(axis=1) & np.isin(months, grid_months(grids["pressure"]))
    if not lacking.any():
        return dac_m
    dac_months, pressure_months = grid_months(grids["dac"]), grid_months(grids["pressure"])
    shared = np.intersect1d(dac_months, pressure_months)
    if len(shared) == 0:
        raise InputError(
            f"corrections.dac ({calendar.describe(dac_months)}) and corrections.pressure "
            f"({calendar.describe(pressure_months)}) share no month, so they cannot be joined without a "
            "step. Give pressure that overlaps the DAC, by a year or more if you can."
        )
    if len(shared) < _LEAST_SHARED_MONTHS:
        log.warning(
            "corrections.dac and corrections.pressure share only %s, so a step may remain where they join. "
            "Give pressure that overlaps the DAC by a year or more.",
            calendar.describe(shared),
        )
    shared_dac_m = _sample_m(grids, "dac", shared, gauges, skip=months)
    _, in_shared, in_months = np.intersect1d(shared, months, return_indices=True)
    shared_dac_m[in_shared] = dac_m[in_months]
    difference_m = shared_dac_m - _sample_m(grids, "pressure", shared, gauges)
    counts = np.isfinite(difference_m).sum(axis=0)
    shift_m = np.where(counts > 0, np.nansum(difference_m, axis=0) / np.maximum(counts, 1), np.nan)
    unmatched = (counts == 0) & np.isfinite(shared_dac_m).any(axis=0)
    if unmatched.any():
        ids = name_some(labels_of(gauges)[unmatched])
        log.warning("corrections.pressure does not cover stations %s, so it cannot stand in there.", ids)
    stand_in_m = _sample_m(grids, "pressure", months, gauges, skip=months[~lacking]) + shift_m
    return np.where(np.isnan(dac_m), stand_in_m, dac_m)


def _sample_m(
    grids: dict[str, xr.DataArray],
    kind: str,
    months: np.ndarray,
    gauges: xr.Dataset,
    skip: np.ndarray | tuple = (),
) -> np.ndarray:
    """Return the (months, stations) response from one kind of grids, with NaN in the months of `skip`."""
    wanted = np.isin(months, grid_months(grids[kind])) & ~np.isin(months, skip)
    samples = np.full((len(months), gauges.sizes["station"]), np.nan)
    samples[wanted] = sample_grids(
        grids[kind], months[wanted], gauges["longitude"].values, gauges["latitude"].values
    )
    return samples if kind == "dac" else inverse_barometer_m(samples)


def sample_grids(
    grids: xr.DataArray, months: np.ndarray, longitude: np.ndarray, latitude: np.ndarray
) -> np.ndarray:
    """Return the grids' (months, stations) values by bilinear interpolation, or NaN off the grid.

    Where the four cells around a station are masked as land, the cells just beyond them are used.
    """
    axis = grids["longitude"].values
    step = np.diff(axis).max(initial=0)
    is_closed = circles_globe(axis)
    eastward = sphere.eastward_from(axis[0] - (0 if is_closed else step / 2), longitude)
    columns, column_weights = _neighbours(
        np.append(axis, axis[0] + 360) if is_closed else axis, eastward, is_closed
    )
    rows, row_weights = _neighbours(grids["latitude"].values, latitude, False)
    inside = np.flatnonzero(column_weights.any(axis=1) & row_weights.any(axis=1))
    samples = np.full((len(months), len(longitude)), np.nan)
    if len(inside) == 0:
        return samples
    weights = row_weights[inside, :, None] * column_weights[inside, None, :]
    rows, columns = rows[inside], columns[inside]
    used_rows, used_columns = np.unique(rows), np.unique(columns)
    cells = (
        np.searchsorted(used_rows, rows)[:, :, None] * len(used_columns)
        + np.searchsorted(used_columns, columns)[:, None]
    )
    window = grids.isel(latitude=used_rows, longitude=used_columns)
    for step_number, values in enumerate(read_months(window, months, "Reading the atmosphere")):
        near = values[cells]  # (stations, stencil rows, stencil columns)
        total_weights = (np.isfinite(near) * weights).sum((1, 2))
        with np.errstate(invalid="ignore"):
            samples[step_number, inside] = np.nansum(near * weights, (1, 2)) / total_weights
    return samples


def _neighbours(axis: np.ndarray, places: np.ndarray, is_closed: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return the (places, stencil) indices and weights of linear interpolation along one axis.

    The outer weights are tiny, so they matter only where the inner cells are land. A closed axis goes round
    the globe, and repeats its first value at its end.
    """
    position = np.interp(places, axis, np.arange(len(axis)))
    indices = np.floor(position).astype(int)[:, None] + _STENCIL
    distance = np.abs(indices - position[:, None])
    weights = np.maximum(1 - distance, _OUTER_WEIGHT * np.exp(-2 * distance))
    if is_closed:
        return indices % (len(axis) - 1), weights
    margin = np.diff(axis).max(initial=0) / 2
    on_grid = ((places >= axis[0] - margin) & (places <= axis[-1] + margin))[:, None]
    return indices.clip(0, len(axis) - 1), weights * (on_grid & (indices >= 0) & (indices < len(axis)))
