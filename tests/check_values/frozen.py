"""The files of check values, and the comparison with them."""

import json
import re
from pathlib import Path

import numpy as np

FOLDER = Path(__file__).parent
_PIECES = 24
# Another BLAS moves a result by far less than this share of its largest value.
_TOLERANCE = 1e-4
_LEAST_TOLERANCE = 1e-8
# A training of `historical` is less exact, and another BLAS gives it other random draws. On the North Sea
# that moves an acceleration by 0.5%, and in the made-up sea an error by 3.5%. A stored model keeps its draws.
_TRAINING_TOLERANCE = 1e-3
_TRAINED_ACCELERATION_TOLERANCE = 0.02
_DRAWS_TOLERANCE = 0.1
_FROM_DRAWS = re.compile("error|_low_|_high_|in_band|in_interval")
# The land's errors at places are drawn in another way than in the release. So in a stored model too, the
# errors of relative series agree only as two samples do, and their members not at all.
_OF_LAND_DRAWS = re.compile(r"historical-(answers|series)/(.*relative|annual_means.csv|rates.csv)")
# These results are rounded to a step, and a value on the edge may fall either way.
_STEPS = {
    "reconstruction.nc/ssa": 1e-4,
    "series.nc/height_members": 2e-3,
    "annual_means.csv": 1e-5,
    "influence.csv": 1e-4,
    "report/mean/ssa_m": 1e-4,
    "report/mean/half_width_m": 1e-4,
    "report/maps": 1e-3,
    "report/trend_map": 1e-4,
    "report/relative_trends": 0.01,
    "report/table_of_gauges": 0.01,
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
    """Freeze the results of a case, with one line for each.

    Times are left out, and so is the ensemble of a fresh model, which differs from one BLAS to another.
    """
    lines = [
        f"{json.dumps(name)}:{json.dumps(summary(values), separators=(',', ':'))}"
        for name, values in sorted(results.items())
        if "seconds" not in name and not (kind == "fresh" and "members" in name)
    ]
    (FOLDER / kind).mkdir(exist_ok=True)
    (FOLDER / kind / f"{case}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


def departures(kind, case, results):
    """Return a line for each frozen result that today's results lack or miss. New results are welcome."""
    frozen = json.loads((FOLDER / kind / f"{case}.json").read_text())
    found = {
        name: _departure(
            name, expected, results.get(name), _tolerated_share(kind, case, name) * _size(name, frozen)
        )
        for name, expected in frozen.items()
    }
    return [f"{name} {words}" for name, words in found.items() if words]


def _size(name, frozen):
    """Return a result's largest value. An interval's end may lie near zero, so the other end counts too."""
    names = {name, name.replace("_low_", "_high_"), name.replace("_high_", "_low_")} & frozen.keys()
    return max(np.nanmax(np.abs(np.array(frozen[each]["values"], float)), initial=0) for each in names)


def _tolerated_share(kind, case, name):
    """Return how far a result may move, as a share of its largest value."""
    if _OF_LAND_DRAWS.match(f"{case}/{name}") and "members" in name:
        return np.inf
    if _OF_LAND_DRAWS.match(f"{case}/{name}") and _FROM_DRAWS.search(name):
        return _DRAWS_TOLERANCE
    if kind == "stored" or "historical" not in f"{case}/{name}":
        return _TOLERANCE
    if _FROM_DRAWS.search(name):
        return _DRAWS_TOLERANCE
    return _TRAINED_ACCELERATION_TOLERANCE if "acceleration" in name else _TRAINING_TOLERANCE


def _departure(name, expected, values, tolerated):
    if values is None:
        return "is gone"
    actual = summary(values)
    for key in ("shape", "gaps"):
        if actual[key] != expected[key]:
            return f"has {key} {actual[key]}, and had {expected[key]}"
    if np.isinf(tolerated):  # Members that are drawn anew share only their shape and gaps.
        return None
    now, then = np.array(actual["values"], float), np.array(expected["values"], float)
    step = max((step for start, step in _STEPS.items() if name.startswith(start)), default=0)
    tolerance = tolerated + step + _LEAST_TOLERANCE
    if np.allclose(now, then, rtol=0, atol=tolerance, equal_nan=True):
        return None
    return f"moved by {np.nanmax(np.abs(now - then)):.3g}, where {tolerance:.3g} is tolerated"
