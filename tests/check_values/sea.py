"""A made-up sea whose land moves, and whose gauges have faults on both sides of each limit of the cleaning.

The check values rest on every number here, so never change one. NumPy keeps the stream of `RandomState` the
same in all its versions. The sea is written without seatri's help, so that no change of seatri can alter it.
"""

import json

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import lfilter

DATES = pd.date_range("1935-01", "2009-12", freq="MS")
YEARS = (DATES.year + (DATES.month - 0.5) / 12).to_numpy()
LONGITUDE, LATITUDE = np.arange(0.5, 10), np.arange(50.5, 60)
ALTIMETRY_START = "1993"
WEATHER_M = 0.025

# The rates are in mm/yr, up positive. Station 1 is alone until 1955, and 12 ends before the altimetry begins.
STATIONS = pd.DataFrame(
    [
        (1.0, 51.2, 1935, 2009, 0.004, -0.6, -1.4, 0.3),
        (5.1, 50.7, 1955, 2009, 0.004, -0.5, -0.9, 0.4),
        (9.0, 51.1, 1955, 2009, 0.005, -0.2, np.nan, np.nan),
        (9.3, 55.2, 1955, 2009, 0.004, 0.9, 1.5, 0.5),
        (7.4, 57.4, 1958, 2009, 0.050, 2.0, 2.6, 0.3),
        (4.6, 59.2, 1955, 2009, 0.045, 1.7, np.nan, np.nan),
        (1.2, 58.7, 1962, 2009, 0.005, 0.8, 2.4, 2.0),
        (0.8, 54.9, 1955, 2009, 0.055, 0.1, -0.7, 0.6),
        (3.7, 54.1, 1970, 2009, 0.004, -0.3, -2.2, 0.4),
        (6.4, 55.6, 1955, 2009, 0.006, 0.6, np.nan, np.nan),
        (3.1, 56.8, 1981, 2009, 0.010, 0.7, 0.4, 0.8),
        (7.2, 52.7, 1955, 1988, 0.008, -0.1, 0.5, 0.5),
    ],
    columns=["longitude", "latitude", "first_year", "last_year", "noise_m", "gia", "gnss", "gnss_error"],
    index=pd.Index([str(number) for number in range(1, 13)], name="station"),
)
# At a quiet gauge the least size of a jump decides, and at a noisy one its size in standard errors.
JUMPS_M = {
    "1": {"1940-03": 0.165, "1945-08": -0.14, "1950-05": -0.18},
    "2": {"1962-04": 0.046, "1974-09": -0.050, "1985-02": 0.054},
    "4": {"1966-07": -0.048, "1978-01": 0.052, "1988-06": -0.058},
    "5": {"1965-10": 0.085, "1973-03": -0.10, "1981-12": 0.115, "1989-05": -0.095},
    "6": {"1961-02": -0.08, "1969-11": 0.09, "1977-06": -0.10, "1986-09": 0.11},
    "8": {"1963-08": 0.10, "1971-05": -0.11, "1979-10": 0.12, "1987-03": -0.13},
}
# Each of these gauges has wild values that grow in even steps from the first size to the second.
WILD_M = {"1": (0.16, 0.30), "3": (0.15, 0.26), "5": (0.28, 0.48), "8": (0.30, 0.52)}
WILD_COUNT = 14


def write_sea(folder):
    """Write the gauges, the altimetry, the corrections and some places into the folder."""
    random = np.random.RandomState(25)
    level_m = _sea_level(random)
    pressure_hpa = 1012 + random.normal(0, 1.5, len(DATES))
    heights_m = _heights_m(random, level_m, pressure_hpa)

    readings = heights_m.stack().dropna().rename("height_m").reset_index()
    readings = readings.join(STATIONS[["longitude", "latitude"]], on="station")
    readings.to_csv(folder / "gauges.csv", index=False, date_format="%Y-%m", float_format="%.3f")

    x, y = np.meshgrid(LONGITUDE, LATITUDE)
    fields_m = level_m(x.ravel(), y.ravel()).reshape(len(DATES), *x.shape)
    fields_m += random.normal(0, 0.006, fields_m.shape)
    fields_m[:, (x > 8) & (y > 57)] = np.nan
    coords = {"time": DATES, "latitude": LATITUDE, "longitude": LONGITUDE}
    altimetry = xr.DataArray(fields_m.round(4), coords, name="sla", attrs={"units": "m"})
    altimetry.sel(time=slice(ALTIMETRY_START, None)).to_netcdf(folder / "sla.nc")

    pressure = xr.DataArray(pressure_hpa[:, None, None] + 0.1 * (y - 55), coords, attrs={"units": "hPa"})
    pressure.rename("slp").to_netcdf(folder / "pressure.nc")

    STATIONS["gia"].rename("uplift_mm_per_year").to_csv(folder / "gia.csv")
    gnss = STATIONS[["gnss", "gnss_error"]].dropna()
    gnss.to_csv(folder / "gnss.csv", header=["uplift_mm_per_year", "error_mm_per_year"])
    (folder / "places.geojson").write_text(json.dumps(_places()))


def _sea_level(random):
    """Return the function that gives the (months, points) geocentric level in metres."""
    weather_m = random.normal(0, WEATHER_M, (4, len(DATES), 1))
    swings_m = lfilter([1], [1, -0.97], random.normal(0, 0.002, len(DATES)))[:, None]
    since = YEARS[:, None] - 2000

    def level_m(x, y):
        shapes = np.array([np.ones_like(x), x / 25, np.sin(y / 2) / 5, np.cos(x / 2 + y / 3) / 5])
        rise_m = (0.002 + 0.0001 * (y - 55)) * since + 0.00001 * since**2
        seasons_m = 0.05 * np.cos(2 * np.pi * (since - 0.8)) * (1 + x / 10)
        return rise_m + seasons_m + swings_m + (weather_m * shapes[:, None]).sum(axis=0)

    return level_m


def _heights_m(random, level_m, pressure_hpa):
    """Return the gauges' table of heights, with a row for each month."""
    uplift_mm_per_year = STATIONS["gnss"].fillna(STATIONS["gia"]) + random.normal(0, 0.3, len(STATIONS))
    heights_m = level_m(STATIONS["longitude"].to_numpy(), STATIONS["latitude"].to_numpy())
    heights_m -= np.outer(YEARS - 2000, uplift_mm_per_year / 1000)
    heights_m -= 0.01 * (pressure_hpa[:, None] - 1012)
    heights_m += random.normal(size=heights_m.shape) * STATIONS["noise_m"].to_numpy()
    heights_m += random.uniform(6.5, 7.5, len(STATIONS))
    heights_m[random.random_sample(heights_m.shape) < 0.01] = np.nan
    table = pd.DataFrame(heights_m, DATES.rename("time"), STATIONS.index)

    for station, jumps in JUMPS_M.items():
        for month, size_m in jumps.items():
            table.loc[month:, station] += size_m
    for station, (least_m, most_m) in WILD_M.items():
        first_row = 12 * (STATIONS.loc[station, "first_year"] - DATES.year[0]) + int(station)
        months = DATES[first_row + 29 * np.arange(WILD_COUNT)]
        table.loc[months, station] += np.linspace(least_m, most_m, WILD_COUNT) * (-1) ** np.arange(WILD_COUNT)
    for station, row in STATIONS.iterrows():
        table.loc[(DATES.year < row["first_year"]) | (DATES.year > row["last_year"]), station] = np.nan
    table.loc["1975-03":"1977-08", "10"] = np.nan
    return table


def _places():
    """Return GeoJSON of a town, a gauge with a GNSS rate, one with only a GIA rate, and a sea area."""
    shapes = {
        "Town": ("Point", [2.6, 52.4]),
        "Quay": ("Point", [9.3, 55.2]),
        "Pier": ("Point", [4.6, 59.2]),
        "Bank": ("Polygon", [[[2, 52], [7, 52], [7, 58], [2, 58], [2, 52]]]),
    }
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": {"type": kind, "coordinates": points}}
        for name, (kind, points) in shapes.items()
    ]
    return {"type": "FeatureCollection", "features": features}
