"""Reading one time step of a grid file as physical values."""

import netCDF4
import numpy as np

from seatri.errors import InputError
from seatri.io.grids.layout import Layout
from seatri.io.grids.quantities import Quantity

_USUAL_FILLS = (0, -99, -999, 999, -9999, 9999, -32768, -32767, 32767)


def read_step(
    variable: netCDF4.Variable,
    layout: Layout,
    quantity: Quantity,
    step: int,
    rows: np.ndarray,
    columns: np.ndarray,
) -> np.ndarray:
    """(rows, columns) in the quantity's unit, NaN where there is no value."""
    raw = _read_window(variable, layout.roles, step, layout.rows[rows], layout.columns[columns])
    attributes = variable.__dict__
    missing = _missing(raw, attributes)
    if str(attributes.get("_Unsigned", "")).lower() == "true":
        raw = raw.astype(raw.dtype.str.replace("i", "u"))
    scale, offset = (
        _decimal(attributes.get(key, plain)) for key, plain in (("scale_factor", 1), ("add_offset", 0))
    )
    values = (raw.astype(float) * scale + offset) * layout.factor
    values[missing] = np.nan
    low, high = quantity.plausible
    suspect = (values < low) | (values > high)
    if not suspect.any():
        suspect = _undeclared_fill(raw, missing)
    if suspect.any():
        raise InputError(
            f"{layout.path}: {layout.variable} is {values[suspect][0]:.6g} {quantity.unit} in "
            f"{suspect.sum()} cells, which cannot be {quantity.description}. If that marks missing data, "
            "declare it as _FillValue; otherwise correct the units attribute."
        )
    return values


def _decimal(number: object) -> float:
    """Convert through text, so that a single-precision 0.0001 becomes exactly the double 0.0001."""
    return float(str(np.ravel(number)[0]))  # type: ignore[call-overload]


def _read_window(
    variable: netCDF4.Variable, roles: tuple[str, ...], step: int, rows: np.ndarray, columns: np.ndarray
) -> np.ndarray:
    """Read plain slices, two of them where the window lies across the ends of the longitude axis."""
    ordered = np.unique(columns)
    gaps = np.diff(ordered)
    runs = np.split(ordered, [gaps.argmax() + 1]) if len(gaps) and gaps.max() > 1 else [ordered]
    pieces = []
    for run in runs:
        where = {
            "time": step,
            "latitude": slice(rows.min(), rows.max() + 1),
            "longitude": slice(run[0], run[-1] + 1),
        }
        piece = np.asarray(variable[tuple(where.get(role, 0) for role in roles)])
        pieces.append(piece if roles.index("latitude") < roles.index("longitude") else piece.T)
    held = np.concatenate([np.arange(run[0], run[-1] + 1) for run in runs])
    return np.hstack(pieces).take(rows - rows.min(), axis=0).take(np.searchsorted(held, columns), axis=1)


def _missing(raw: np.ndarray, attributes: dict) -> np.ndarray:
    default_fill: object = netCDF4.default_fillvals[raw.dtype.str[1:]] if raw.dtype.itemsize > 1 else []
    missing = ~np.isfinite(raw)
    for fill in (attributes.get("_FillValue", default_fill), attributes.get("missing_value", [])):
        for code in np.ravel(fill).astype(float):
            missing |= raw == (raw.dtype.type(code) if raw.dtype.kind == "f" else code)
    limits = attributes.get("valid_range", (attributes.get("valid_min"), attributes.get("valid_max")))
    packed = "scale_factor" in attributes or "add_offset" in attributes
    for limit, beyond in zip(limits, (np.less, np.greater), strict=False):
        # NCEP gives the limits of packed data in unpacked units; only their type tells.
        if isinstance(limit, np.number) and (not packed or limit.dtype.kind == raw.dtype.kind == "i"):
            missing |= beyond(raw, limit)
    return missing


def _undeclared_fill(raw: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """Cells that hold a usual fill code far more often than the field holds any other value."""
    present = raw[~missing]
    sample = present[:: max(1, len(present) // 5000)]
    codes, counts = np.unique(sample, return_counts=True)
    if len(codes) > 20:
        runner_up, top = np.argsort(counts)[-2:]
        if float(codes[top]) in _USUAL_FILLS and counts[top] > max(
            5 * counts[runner_up], 0.02 * len(sample), 20
        ):
            return (raw == codes[top]) & ~missing
    return np.zeros(raw.shape, dtype=bool)
