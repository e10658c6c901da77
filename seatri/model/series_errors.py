"""The errors of area means and trends, for a model of any method and any format."""

import numpy as np

from seatri.model.budget import Budget
from seatri.model.estimator import SeriesErrors
from seatri.model.model import Model


def series_errors(model: Model, months: np.ndarray, heights_m: np.ndarray) -> SeriesErrors:
    """Of the maps of these tied heights. Give an `informed` model: its record shows how gauges drift."""
    own = model.estimator.series_errors(months, heights_m)
    if own is not None:
        return own
    return Budget(model.estimator, model.uncertainty, model.description).series_errors(months, heights_m)
