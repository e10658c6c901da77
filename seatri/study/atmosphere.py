"""The sea's response to the atmosphere at the stations, from grids of DAC or of sea level pressure."""

import numpy as np
import xarray as xr

from seatri import sphere
from seatri.io.altimetry import read_months

# The inverse barometer of the Aviso and PO.DAAC handbooks. The datum absorbs the reference pressure.
_METRES_PER_HECTOPASCAL = -0.009948
_REFERENCE_HECTOPASCALS = 1013.3
_STENCIL = np.arange(-2, 4)  # Rows and columns round a station, for grids that have no values on land.


def inverse_barometer_m(pressure_hpa: np.ndarray) -> np.ndarray:
    return _METRES_PER_HECTOPASCAL * (pressure_hpa - _REFERENCE_HECTOPASCALS)


def sample_grids(
    grids: xr.DataArray, months: np.ndarray, longitude: np.ndarray, latitude: np.ndarray
) -> np.ndarray:
    """(months, stations): bilinear, or from the cells nearby on a masked coast. NaN off the grid."""
    axis = grids["longitude"].values
    step = np.diff(axis).max(initial=0)
    closed = axis[-1] - axis[0] + 1.01 * step >= 360
    eastward = sphere.eastward_from(axis[0] - (0 if closed else step / 2), longitude)
    columns, column_weights = _neighbours(
        np.append(axis, axis[0] + 360) if closed else axis, eastward, closed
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
        near = values[cells]
        with np.errstate(invalid="ignore"):
            samples[step_number, inside] = np.nansum(near * weights, (1, 2)) / (
                np.isfinite(near) * weights
            ).sum((1, 2))
    return samples


def _neighbours(axis: np.ndarray, places: np.ndarray, closed: bool) -> tuple[np.ndarray, np.ndarray]:
    """Indices and weights along one axis. The outer weights are tiny: they matter only beside land."""
    position = np.interp(places, axis, np.arange(len(axis)))
    indices = np.floor(position).astype(int)[:, None] + _STENCIL
    distance = np.abs(indices - position[:, None])
    weights = np.maximum(1 - distance, 1e-9 * np.exp(-2 * distance))
    if closed:
        return indices % (len(axis) - 1), weights
    margin = np.diff(axis).max(initial=0) / 2
    on_grid = ((places >= axis[0] - margin) & (places <= axis[-1] + margin))[:, None]
    return indices.clip(0, len(axis) - 1), weights * (on_grid & (indices >= 0) & (indices < len(axis)))
