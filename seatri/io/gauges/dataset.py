"""Building the dataset of monthly gauge heights, and looking up heights and labels in it."""

import numpy as np
import pandas as pd
import xarray as xr

from seatri import months as calendar
from seatri.errors import InputError, station_labels
from seatri.io import limits
from seatri.sphere import wrap_longitude


def station_order(station: str) -> tuple[int, int, str]:
    """Return a sort key that puts numeric ids first, by their value, and the others alphabetically."""
    return (0, int(station), station) if station.isdecimal() else (1, 0, station)


def build_gauges(stations: pd.DataFrame, readings: pd.DataFrame, source: str, credit: str = "") -> xr.Dataset:
    """Return the dataset of height(time, station), with the stations sorted.

    `stations` is indexed by id, and has the columns name, longitude, latitude and flagged. `readings` has the
    columns station, month and height_m.
    """
    readings = readings[readings["height_m"].notna()]
    if readings.empty:
        raise InputError(f"{source} holds no gauge heights. Check that it is the file you meant.")
    stations = stations.loc[sorted(stations.index, key=station_order)]
    off_earth = ~(stations["latitude"].between(-90, 90) & stations["longitude"].between(-360, 360))
    if off_earth.any():
        station = stations[off_earth].iloc[0]
        raise InputError(
            f"{source}: station {station.name} is at longitude {station['longitude']}, latitude "
            f"{station['latitude']}. Give both in degrees, and check that they are not swapped."
        )
    month = readings["month"].to_numpy(dtype=np.int64)
    months = np.arange(month.min(), month.max() + 1)
    if len(months) * len(stations) > limits.MOST_GAUGE_VALUES:
        cure = f"Its months span {calendar.describe_span(months)}. Keep only the stations and years you need."
        raise limits.over_limit(source, limits.MOST_GAUGE_VALUES, "stations times months", cure)
    heights_m = np.full((len(months), len(stations)), np.nan)
    heights_m[month - months[0], stations.index.get_indexer(readings["station"])] = readings["height_m"]
    longitude = stations["longitude"].to_numpy(dtype=float)
    return xr.Dataset(
        {"height": (("time", "station"), heights_m, {"units": "m"})},
        coords={
            "time": calendar.to_dates(months),
            "station": stations.index.to_numpy(dtype=str),
            "name": ("station", stations["name"].to_numpy(dtype=str)),
            "longitude": ("station", wrap_longitude(longitude)),
            "latitude": ("station", stations["latitude"].to_numpy(dtype=float)),
            "flagged": ("station", stations["flagged"].to_numpy(dtype=bool)),
        },
        attrs={"source": source, "credit": credit},
    )


def gauge_months(gauges: xr.Dataset) -> np.ndarray:
    """Return the month of each row, after checking that this is a dataset of monthly gauge heights."""
    if not isinstance(gauges, xr.Dataset) or "height" not in gauges or "station" not in gauges.dims:
        raise InputError("gauges must be a dataset with height(time, station), as seatri.read_gauges gives.")
    if gauges["height"].attrs.get("units", "m") != "m":
        raise InputError(f"Gauge heights are in {gauges['height'].attrs['units']}. Convert them to m.")
    months = calendar.from_dates(np.atleast_1d(gauges["time"].values))
    if len(months) == 0 or len(np.unique(months)) < len(months):
        raise InputError("gauges must have at least one row, and one row a month. Average them to months.")
    return months


def labels_of(gauges: xr.Dataset) -> np.ndarray:
    """Return each station's id and name as one label for messages."""
    names = gauges.get("name", gauges["station"])
    return np.array(station_labels(gauges["station"].values, names.values), dtype=str)


def heights_of(gauges: xr.Dataset, stations: np.ndarray, months: np.ndarray) -> np.ndarray:
    """Return (months, stations) heights in metres, with NaN for whatever the dataset lacks."""
    rows = pd.Index(gauge_months(gauges)).get_indexer(months)
    columns = pd.Index(gauges["station"].values.astype(str)).get_indexer(stations)
    height = gauges["height"] if "time" in gauges["height"].dims else gauges["height"].expand_dims("time")
    heights_m = height.transpose("time", "station").values[np.ix_(rows, columns)].astype(float)
    heights_m[rows < 0] = np.nan
    heights_m[:, columns < 0] = np.nan
    if np.isinf(heights_m).any():
        raise InputError("Gauge heights hold infinity. Mark missing heights as NaN.")
    return heights_m
