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

    @property
    def ink(self) -> str:
        """A colour for hatching that shows on the values nearest to zero."""
        return "white" if sum(np.ravel(self.colours.to_rgba(np.zeros(1)))[:3]) < 1.5 else "black"


def fixed_scale(low: float, high: float, colour_map: str, extend: Literal["both", "min", "max"]) -> Scale:
    return Scale(ScalarMappable(Normalize(low, high), colour_map), extend)


def signed_scale(*fields: np.ndarray, quantile: float = 0.99) -> Scale:
    """Blue to red, with white at zero."""
    limit = _robust_limit(fields, quantile)
    return fixed_scale(-limit, limit, "RdBu_r", "both")


def positive_scale(*fields: np.ndarray, quantile: float = 0.99) -> Scale:
    return fixed_scale(0, _robust_limit(fields, quantile), "viridis", "max")


def range_scale(*fields: np.ndarray, colour_map: str = "viridis", least_width: float = 0) -> Scale:
    """Over the values' own range, without the outer hundredths."""
    low, high = _robust_range(fields)
    # Rounding errors in an even field are no pattern.
    least_width = max(least_width, 0.02 * max(-low, high)) or 2
    spare = max(least_width - (high - low), 0) / 2
    return fixed_scale(low - spare, high + spare, colour_map, "both")


def error_scale(errors: np.ndarray) -> Scale:
    """It spans at least half the largest error, so that nearly equal errors look alike."""
    return range_scale(errors, colour_map="plasma", least_width=_robust_range((errors,))[1] / 2)


def pattern_scale(*fields: np.ndarray, least_width: float = 0) -> Scale:
    """A signed scale if both signs matter. Otherwise that would show one colour, so the range is taken."""
    return signed_scale(*fields) if has_both_signs(*fields) else range_scale(*fields, least_width=least_width)


def has_both_signs(*fields: np.ndarray) -> bool:
    low, high = _robust_range(fields)
    return min(-low, high) >= _LEAST_BALANCE * max(-low, high)


def _known(fields: tuple[np.ndarray, ...]) -> np.ndarray:
    return np.concatenate([field[np.isfinite(field)] for field in fields])


def _robust_range(fields: tuple[np.ndarray, ...]) -> tuple[float, float]:
    low, high = np.quantile(values, [0.01, 0.99]) if len(values := _known(fields)) else (0, 0)
    return float(low), float(high)


def _robust_limit(fields: tuple[np.ndarray, ...], quantile: float) -> float:
    sizes = np.abs(_known(fields))
    return float(np.quantile(sizes, quantile) or sizes.max() or 1) if len(sizes) else 1.0
