"""What all figures share: their style, title, file and colour scales.

Every colour scale can be read by the colour-blind, and none holds the grey of missing data.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple

import matplotlib
import numpy as np
from cycler import cycler
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.image import imsave
from matplotlib.text import Text

from seatri.files import whole
from seatri.plots.fonts import make_legible

# Okabe and Ito's palette, which the colour-blind can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_STYLE = {
    "font.size": 9,
    "axes.titlesize": 9,
    "figure.titlesize": 10,
    "legend.frameon": False,
    "axes.prop_cycle": cycler(linestyle=["-", "--", ":"]) * cycler(color=COLOURS),
    "text.parse_math": False,  # A name may hold a dollar sign.
    "text.usetex": False,
    "text.hinting": "no_hinting",  # Hinting is much of the time that a quick figure takes.
    "hatch.linewidth": 0.5,
}
_TITLE_MARGIN_INCHES = 0.1
_FAST_PNG = {"compress_level": 2}  # Higher levels take much longer, and save little space.
_FINE: dict[str, Any] = {"dpi": 200, "bbox_inches": "tight", "pil_kwargs": _FAST_PNG}
QUICK_DPI = 100
_QUICK: dict[str, Any] = {"dpi": QUICK_DPI, "pil_kwargs": _FAST_PNG}

# A field counts as having both signs if its smaller side of zero reaches this share of its larger side.
_LEAST_BALANCE = 0.2
_LEAST_RELATIVE_WIDTH = 0.02  # A narrower scale would show the rounding errors of an even field as a pattern.
_WIDTH_FOR_ZEROS = 2  # A field that is zero or missing everywhere gets a scale from -1 to 1.


def styled() -> AbstractContextManager[None]:
    """Return a context in which figures are made and rendered in seatri's style."""
    return matplotlib.rc_context(_STYLE)  # type: ignore[arg-type]


def subject(region: str, method: str | None = None) -> str:
    """Return the first line of a title, such as `North Sea, method historical`."""
    place = {"custom": "Custom region", "global": "Global ocean"}.get(region, region)
    if place.startswith("custom "):
        place = place.replace("custom ", "Region ", 1)
    elif place.islower():
        place = place.replace("_", " ").title()
    return place if method is None else f"{place}, method {method}"


@dataclass(frozen=True)
class Page:
    """The file that a figure is saved to, and how it is saved."""

    path: Path
    synthetic: bool  # If true, the heading says that the data are synthetic.
    quick: bool = False  # A quick figure has half the resolution, and its layout is not fitted to its texts.

    @contextmanager
    def figure(
        self, title: str, width_inches: float, height_inches: float, arranged: bool = False
    ) -> Iterator[Figure]:
        """Yield a figure, and save it after the block. If it is `arranged`, the caller places the axes."""
        with styled():
            layout = "none" if self.quick or arranged else "compressed"
            figure = Figure((width_inches, height_inches), layout=layout)  # type: ignore[arg-type]
            self.add_heading(figure, title, arranged)
            yield figure
            self.save(figure)

    def save(self, figure: Figure) -> None:
        options = _QUICK if self.quick else _FINE
        make_legible(figure.findobj(Text))
        with whole(self.path) as draft:
            figure.savefig(draft, **options)

    def heading(self, title: str) -> str:
        return f"SYNTHETIC DATA\n{title}" if self.synthetic else title

    def add_heading(self, figure: Figure, title: str, arranged: bool) -> None:
        """Set the figure's heading, replacing any that it has."""
        place: dict[str, Any] = {"y": 1 - _TITLE_MARGIN_INCHES / figure.get_figheight()} if arranged else {}
        make_legible([figure.suptitle(self.heading(title), **place)])

    def save_pixels(self, pixels: np.ndarray) -> None:
        """Save a quick figure that is rendered already, as (rows, columns, 4) RGBA bytes."""
        with whole(self.path) as draft:
            imsave(draft, np.ascontiguousarray(pixels), dpi=QUICK_DPI, pil_kwargs=dict(_FAST_PNG))


class Scale(NamedTuple):
    """A colour map with the range of values that it spans."""

    colours: ScalarMappable
    extend: Literal["both", "min", "max"]  # The ends beyond which there may be values.

    @property
    def ink(self) -> str:
        """A colour for hatching that shows on the values nearest to zero."""
        brightness = np.ravel(self.colours.to_rgba(np.zeros(1)))[:3].mean()
        return "white" if brightness < 0.5 else "black"


def fixed_scale(low: float, high: float, colour_map: str, extend: Literal["both", "min", "max"]) -> Scale:
    return Scale(ScalarMappable(Normalize(low, high), colour_map), extend)


def signed_scale(*fields: np.ndarray, quantile: float = 0.99) -> Scale:
    """Return a diverging scale from blue to red, with white at zero."""
    limit = _robust_limit(fields, quantile)
    return fixed_scale(-limit, limit, "RdBu_r", "both")


def positive_scale(*fields: np.ndarray, quantile: float = 0.99) -> Scale:
    """Return a sequential scale from zero to this quantile of the values."""
    return fixed_scale(0, _robust_limit(fields, quantile), "viridis", "max")


def range_scale(*fields: np.ndarray, colour_map: str = "viridis", least_width: float = 0) -> Scale:
    """Return a sequential scale from the 1st to the 99th percentile, widened to `least_width`."""
    low, high = _robust_range(fields)
    least_width = max(least_width, _LEAST_RELATIVE_WIDTH * max(-low, high)) or _WIDTH_FOR_ZEROS
    spare = max(least_width - (high - low), 0) / 2
    return fixed_scale(low - spare, high + spare, colour_map, "both")


def error_scale(errors: np.ndarray) -> Scale:
    """Return a scale that spans at least half the largest error, so that nearly equal errors look alike."""
    return range_scale(errors, colour_map="plasma", least_width=_robust_range((errors,))[1] / 2)


def pattern_scale(*fields: np.ndarray, least_width: float = 0) -> Scale:
    """Return a diverging scale for fields of both signs, and otherwise a sequential one over their range."""
    return signed_scale(*fields) if has_both_signs(*fields) else range_scale(*fields, least_width=least_width)


def has_both_signs(*fields: np.ndarray) -> bool:
    """Say whether the values reach far enough on both sides of zero to suit a diverging scale."""
    low, high = _robust_range(fields)
    return min(-low, high) >= _LEAST_BALANCE * max(-low, high)


def _known(fields: tuple[np.ndarray, ...]) -> np.ndarray:
    return np.concatenate([field[np.isfinite(field)] for field in fields])


def _robust_range(fields: tuple[np.ndarray, ...]) -> tuple[float, float]:
    """Return the 1st and the 99th percentile of the values."""
    values = _known(fields)
    if len(values) == 0:
        return 0.0, 0.0
    low, high = np.quantile(values, [0.01, 0.99])
    return float(low), float(high)


def _robust_limit(fields: tuple[np.ndarray, ...], quantile: float) -> float:
    """Return a quantile of the absolute values. If that is zero, fall back on the largest, and then on 1."""
    sizes = np.abs(_known(fields))
    if not sizes.any():
        return 1.0
    return float(np.quantile(sizes, quantile) or sizes.max())
