"""What all pages share: one HTML file with its scripts, style and packed numbers inside."""

import base64
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

import numpy as np

_SHARED_SCRIPTS = ("packing.js", "charts.js", "curves.js", "view.js")

_MISSING = -(2**31)  # The lowest 32-bit integer stands for NaN.
_MOST_STEPS = 2**31 - 1024  # Single precision holds this number exactly.


@dataclass(frozen=True)
class About:
    """What a page says of its origin, for the macros in macros.html. Its strings are plain text."""

    synthetic: bool
    facts: dict[str, str]
    inputs: list[tuple[str, str, str]]  # Each input's role, name and checksum.
    credits: list[str]
    warnings: list[str]
    training_warnings: list[str] | None  # None if the model did not keep the warnings of its training.


def render_page(template: str, scripts: Sequence[str], numbers: dict[str, Any], **context: Any) -> bytes:
    """Render a template of this folder that extends base.html, whose `context` must hold `synthetic`.

    The page's own `scripts` follow the shared ones, and find `numbers` as JSON in the element "numbers".
    """
    from jinja2 import Environment, FunctionLoader, StrictUndefined  # Jobs without a report skip this import.

    environment = Environment(
        loader=FunctionLoader(_asset), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    plotly = files("plotly").joinpath("package_data/plotly.min.js").read_text("utf-8")
    page = environment.get_template(template).render(
        numbers=numbers,
        style=_asset("report.css"),
        scripts=[plotly, *map(_asset, (*_SHARED_SCRIPTS, *scripts))],
        **context,
    )
    return page.encode(errors="replace")  # A file's name need not be valid Unicode.


def _asset(name: str) -> str:
    return files("seatri.plots.report").joinpath(name).read_text("utf-8")


def listed(values: Any, digits: int) -> list[float | None]:
    """Round the values for JSON, which has null in place of NaN."""
    return [round(float(value), digits) if np.isfinite(value) else None for value in values]


def pack(table: np.ndarray, steps_per_unit: int, lag: int = 1) -> dict[str, Any]:
    """Round a table to whole steps, and compress it for `unpack` in packing.js. NaN is kept.

    Each row is stored as its difference from the one `lag` rows before, which should be the most alike.
    """
    steps = np.rint(np.atleast_2d(table) * np.float32(steps_per_unit)).clip(-_MOST_STEPS, _MOST_STEPS)
    packed = np.where(np.isnan(steps), _MISSING, steps).astype(np.int32)
    # Delta encoding: neighbours in space and time are alike, so their differences are small. An overflow here
    # wraps round, and wraps back in the browser.
    packed[lag:] = packed[lag:] - packed[:-lag]
    packed = np.diff(packed, axis=1, prepend=np.int32(0))
    # Zigzag encoding maps 0, -1, 1, -2, ... to 0, 1, 2, 3, ..., so that small differences have high bytes of
    # zero. Shuffling the bytes by significance then turns those into long runs, which compress well.
    zigzag = ((packed << 1) ^ (packed >> 31)).astype("<i4", order="C")
    byte_planes = zigzag.view(np.uint8).reshape(-1, 4).T.tobytes()
    compressor = zlib.compressobj(strategy=zlib.Z_RLE)
    return {
        "rows": packed.shape[0],
        "columns": packed.shape[1],
        "steps_per_unit": steps_per_unit,
        "lag": lag,
        "deflated": base64.b64encode(compressor.compress(byte_planes) + compressor.flush()).decode(),
    }
