"""The files of check values, and the comparison with them."""

import json
from pathlib import Path

import numpy as np

FOLDER = Path(__file__).parent
_PIECES = 24
# Another BLAS moves a result by far less than this share of its largest value.
_TOLERANCE = 1e-4
_LEAST_TOLERANCE = 1e-8
# These results are rounded to a step, and a value on the edge may fall either way.
_STEPS = {
    "reconstruction.nc/ssa": 1e-4,
    "series.nc/height_members": 2e-3,
    "report/mean/ssa_m": 1e-4,
    "report/mean/half_width_m": 1e-4,
    "report/relative_trends": 0.01,
}


def condensed(values):
    """Return a short list that stands for an array, with NaN for a gap.

    A small array stands for itself. A large one is cut into pieces, each of which gives its middle value, its
    mean and its root mean square, so that every value counts.
    """
    values = np.asarray(values, float).ravel()
    known = values[np.isfinite(values)]
    if len(values) <= 3 * _PIECES:
        return values
    if len(known) <= 3 * _PIECES:
        return known
    pieces = np.array_split(known, _PIECES)
    return np.ravel([(each[len(each) // 2], each.mean(), np.sqrt(np.mean(each**2))) for each in pieces])


def summary(values):
    """Return what is frozen of an array: its shape, its number of gaps, and its condensed values."""
    values = np.asarray(values, float)
    return {
        "shape": list(values.shape),
        "gaps": int((~np.isfinite(values)).sum()),
        "values": [float(f"{value:.6g}") if np.isfinite(value) else None for value in condensed(values)],
    }


def write(kind, case, results):
    """Freeze the results of a case, with one line for each. Times are left out."""
    lines = [
        f"{json.dumps(name)}:{json.dumps(summary(values), separators=(',', ':'))}"
        for name, values in sorted(results.items())
        if "seconds" not in name
    ]
    (FOLDER / kind).mkdir(exist_ok=True)
    (FOLDER / kind / f"{case}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


def departures(kind, case, results):
    """Return a line for each frozen result that today's results lack or miss. New results are welcome."""
    frozen = json.loads((FOLDER / kind / f"{case}.json").read_text())
    found = {name: _departure(name, expected, results.get(name)) for name, expected in frozen.items()}
    return [f"{name} {words}" for name, words in found.items() if words]


def _departure(name, expected, values):
    if values is None:
        return "is gone"
    actual = summary(values)
    for key in ("shape", "gaps"):
        if actual[key] != expected[key]:
            return f"has {key} {actual[key]}, and had {expected[key]}"
    now, then = np.array(actual["values"], float), np.array(expected["values"], float)
    largest = np.nanmax(np.abs(then), initial=0)
    step = max((step for start, step in _STEPS.items() if name.startswith(start)), default=0)
    tolerance = _TOLERANCE * largest + step + _LEAST_TOLERANCE
    if np.allclose(now, then, rtol=0, atol=tolerance, equal_nan=True):
        return None
    return f"moved by {np.nanmax(np.abs(now - then)):.3g}, where its values reach {largest:.3g}"
