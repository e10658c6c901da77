"""Colour scales. All of them can be read by the colour-blind, and none holds the grey of missing data."""

from typing import Literal, NamedTuple

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

# If the values reach less far than this to one side of zero, as a share of the other, they are one-sided.
_LEAST_BALANCE = 0.2


class Scale(NamedTuple):
    colours: ScalarMappable
    extend: Literal["both", "min", "max"]  # The ends beyond which there may be values.


def fixed_scale(low: float, high: float, colour_map: str, extend: Literal["both", "min", "max"]) -> Scale:
    return Scale(ScalarMappable(Normalize(low, high), colour_map), extend)


def signed_scale(*fields: np.ndarray, quantile: float = 0.99) -> Scale:
    """Blue to red, with white at zero."""
    limit = _robust_limit(fields, quantile)
    return fixed_scale(-limit, limit, "RdBu_r", "both")


def positive_scale(*fields: np.ndarray, quantile: float = 0.99) -> Scale:
    return fixed_scale(0, _robust_limit(fields, quantile), "viridis", "max")


def range_scale(*fields: np.ndarray, colour_map: str = "viridis") -> Scale:
    """Over the values' own range, without the outer hundredths."""
    low, high = _robust_range(fields)
    # Rounding errors in an even field are no pattern.
    spare = max(0.02 * max(-low, high) - (high - low), 0) / 2 if low or high else 1
    return fixed_scale(low - spare, high + spare, colour_map, "both")


def pattern_scale(*fields: np.ndarray) -> Scale:
    """A signed scale if both signs matter. Otherwise that would show one colour, so the range is taken."""
    low, high = _robust_range(fields)
    is_balanced = min(-low, high) >= _LEAST_BALANCE * max(-low, high)
    return signed_scale(*fields) if is_balanced else range_scale(*fields)


def _known(fields: tuple[np.ndarray, ...]) -> np.ndarray:
    return np.concatenate([field[np.isfinite(field)] for field in fields])


def _robust_range(fields: tuple[np.ndarray, ...]) -> tuple[float, float]:
    low, high = np.quantile(values, [0.01, 0.99]) if len(values := _known(fields)) else (0, 0)
    return float(low), float(high)


def _robust_limit(fields: tuple[np.ndarray, ...], quantile: float) -> float:
    sizes = np.abs(_known(fields))
    return float(np.quantile(sizes, quantile) or sizes.max() or 1) if len(sizes) else 1.0
