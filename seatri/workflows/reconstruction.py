"""A finished reconstruction, as its figures and its report take it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from seatri.evaluation.intervals import Trend
from seatri.model.model import Model


@dataclass(frozen=True, eq=False)
class Reconstruction:
    model: Model  # It has seen the gauges' whole record.
    months: np.ndarray
    heights_m: np.ndarray  # (months, stations), on the altimetry's datum.
    used: np.ndarray  # (months, stations): whether the gauge informed the month's map.
    maps_file: Path  # reconstruction.nc, which may be too large for the memory.
    means: pd.DataFrame  # area_mean.csv
    trend: Trend  # Of the area mean.
    trends: xr.Dataset  # trend.nc
