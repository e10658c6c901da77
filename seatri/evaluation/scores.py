"""A model against Delaunay, month by month, on altimetry."""

import numpy as np
import pandas as pd
import xarray as xr

from seatri import months as calendar
from seatri.io.altimetry import read_months
from seatri.model.model import Model
from seatri.progress import progress

CM_PER_M = 100.0
CM2_PER_M2 = CM_PER_M**2
NORMAL_90 = 1.645  # The half-width of a 90% normal interval, in standard errors.
_COLUMNS = ["stations", "cells", "variance_cm2", "delaunay_variance_cm2", "bias_cm"]


def variance_cm2(misfit_m: np.ndarray) -> float:
    """Summed squared misfit over (cells - 1); the mean misfit is not removed."""
    return CM2_PER_M2 * float(np.square(misfit_m).sum()) / (len(misfit_m) - 1)


def score_months(
    model: Model, months: np.ndarray, heights_m: np.ndarray, altimetry: xr.DataArray
) -> pd.DataFrame:
    """One row a month. Both are scored on the cells in the hull of the gauges that the model used."""
    network = model.network
    delaunay = model.estimator.delaunay()
    fields_m = read_months(network.window(altimetry), months, None)
    rows = []
    for month, heights, field in progress(
        zip(months, heights_m, fields_m, strict=True), "Scoring", len(months)
    ):
        row = {}
        surface = model.estimator.surface(int(month), heights)
        if surface is not None and (reference := delaunay.through(surface.gauges, heights)) is not None:
            truth_m = field[network.cells]
            scored = np.isfinite(truth_m + reference.values_m + surface.values_m)
            if scored.sum() > 1:
                misfit_m, reference_misfit_m = (
                    (each.values_m - truth_m)[scored] for each in (surface, reference)
                )
                values = [
                    len(surface.gauges),
                    scored.sum(),
                    variance_cm2(misfit_m),
                    variance_cm2(reference_misfit_m),
                ]
                row = dict(zip(_COLUMNS, [*values, CM_PER_M * misfit_m.mean()], strict=True))
        rows.append(row)
    scores = pd.DataFrame(rows, columns=_COLUMNS).fillna({"stations": 0, "cells": 0})
    scores.insert(0, "time", [calendar.label(month) for month in months])
    scores["trained_on"] = np.isin(months, model.estimator.training.months)
    return scores.astype({"stations": int, "cells": int})


def summarise(scores: pd.DataFrame) -> dict[str, float]:
    """Means over the scored months. Skill is the share of Delaunay's variance that the model removes."""
    variance, delaunay = scores["variance_cm2"].mean(), scores["delaunay_variance_cm2"].mean()
    return {
        "months": int(scores["variance_cm2"].count()),
        "variance_cm2": variance,
        "delaunay_variance_cm2": delaunay,
        "variance_reduction_cm2": variance - delaunay,
        "skill_percent": 100 * (1 - variance / delaunay) if delaunay > 0 else np.nan,
        "bias_cm": scores["bias_cm"].mean(),
    }
