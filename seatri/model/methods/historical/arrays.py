"""The names under which a historical model is stored."""

from typing import Any

import numpy as np

from seatri.model.layout import TRIANGULATION, Layout
from seatri.model.methods.historical.fitting import Learned, Parts
from seatri.model.methods.historical.residuals import Residuals
from seatri.model.methods.historical.slow import SlowModel
from seatri.model.regression import Regression

_PARTS = Layout(
    Parts,
    "method.parts",
    record_months="record_months",
    record_m="record_m",
    gauge_seasons_m="gauge_seasons_m",
    nodes="nodes",
    node_modes="node_modes",
    cell_seasons_m="cell_seasons_m",
)
_SLOW = Layout(
    SlowModel,
    "method.slow",
    places="places",
    gauge_modes="gauge_modes",
    months="months",
    sites_m="sites_m",
    altimetry_precision="altimetry_precision",
    altimetry_moments="altimetry_moments",
    gauge_weather="gauge_weather",
    difference_weather="difference_weather",
    gnss_errors_m_per_year="gnss_errors_m_per_year",
    corrected="corrected",
    scales="scales",
    rate_factors="rate_factors",
    walk_factors="walk_factors",
)
_REGRESSION = Layout(
    Regression, "method.regression", covariance="covariance", gain="gain", residual_scale="residual_scale"
)
_RESIDUALS = Layout(
    Residuals,
    "method.residuals",
    maps_cm="maps_cm",
    bands="bands",
    season_factors="season_factors",
    gauge_power="gauge_power",
)


def arrays_of(learned: Learned) -> dict[str, Any]:
    return {
        **_PARTS.arrays(learned.parts),
        **_SLOW.arrays(learned.slow),
        **_REGRESSION.arrays(learned.regression),
        **_RESIDUALS.arrays(learned.residuals),
        **TRIANGULATION.arrays(learned.triangulation),
    }


def read(arrays: dict[str, np.ndarray]) -> Learned:
    return Learned(
        _PARTS.read(arrays),
        _SLOW.read(arrays),
        _REGRESSION.read(arrays),
        _RESIDUALS.read(arrays),
        TRIANGULATION.read(arrays),
    )
