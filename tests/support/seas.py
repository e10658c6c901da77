"""Small made-up seas, in memory and as files."""

import zipfile

import numpy as np
import pandas as pd
import xarray as xr

from seatri import months as calendar
from seatri.io.gauges.dataset import build_gauges
from seatri.sphere import unit_vectors, wrap_longitude

# Degrees from the south-west corner of a sea that is ten degrees wide and high.
PLACES = np.array(
    [
        (1, 1.2),
        (5.1, 0.7),
        (9, 1.1),
        (9.3, 5.2),
        (8.8, 9),
        (4.6, 9.2),
        (1.2, 8.7),
        (0.8, 4.9),
        (3.7, 4.1),
        (6.4, 6.1),
    ]
)


def small_sea(west=0.0, south=50.0, years=(2000, 2005), seed=0, noise_m=0.01):
    """Gauges "1" to "10", each on its own datum, and altimetry with land in the north-east."""
    random = np.random.default_rng(seed)
    months = np.arange(12 * years[0], 12 * years[1] + 12)
    axis = np.arange(0.25, 10, 0.5)
    weights = random.normal(0, 0.04, (4, len(months), 1))

    def level_m(x, y):
        season = 0.05 * np.cos(2 * np.pi * calendar.to_years(months))[:, None] * (1 + x / 10)
        shapes = np.array([np.ones_like(x), x / 10, np.sin(y / 2), np.cos(x / 2 + y / 3)])
        return season + (weights * shapes[:, None]).sum(axis=0)

    x, y = (each.ravel() for each in np.meshgrid(axis, axis))
    fields_m = np.where((x > 7) & (y > 7), np.nan, level_m(x, y)).reshape(len(months), len(axis), -1)
    coords = {
        "time": calendar.to_dates(months),
        "latitude": south + axis,
        "longitude": wrap_longitude(west + axis),
    }
    altimetry = xr.DataArray(fields_m.round(4), coords, name="sla", attrs={"units": "m"})
    heights_m = (
        level_m(*PLACES.T) + random.normal(0, noise_m, (len(months), 10)) + random.uniform(6.5, 7.5, 10)
    )
    return gauges_at(west + PLACES[:, 0], south + PLACES[:, 1], months, heights_m.round(3)), altimetry


def small_globe(turn=0):
    """Forty gauges and a ten-degree grid, with everything moved east by `turn` degrees."""
    random = np.random.default_rng(0)
    months = np.arange(24000, 24036)
    tilts = random.normal(0, 0.1, (len(months), 3))
    longitude, latitude = random.uniform(-180, 180, 40), np.degrees(np.arcsin(random.uniform(-1, 1, 40)))
    columns, rows = np.arange(-175.0, 180, 10), np.arange(-85.0, 90, 10)
    x, y = np.meshgrid(wrap_longitude(columns - turn), rows)
    fields_m = np.where((abs(x) < 30) & (abs(y) < 20), np.nan, np.inner(tilts, unit_vectors(x, y)))
    coords = {"time": calendar.to_dates(months), "latitude": rows, "longitude": columns}
    heights_m = (
        7 + np.inner(tilts, unit_vectors(longitude, latitude)) + random.normal(0, 0.01, (len(months), 40))
    )
    altimetry = xr.DataArray(fields_m, coords, name="sla", attrs={"units": "m"})
    return gauges_at(longitude + turn, latitude, months, heights_m), altimetry


def gauges_at(longitude, latitude, months, heights_m):
    ids = [str(number + 1) for number in range(len(longitude))]
    names = [f"PORT {station}" for station in ids]
    stations = pd.DataFrame(
        {"name": names, "longitude": longitude, "latitude": latitude, "flagged": False}, ids
    )
    readings = {
        "station": np.tile(ids, len(months)),
        "month": np.repeat(months, len(ids)),
        "height_m": heights_m.ravel(),
    }
    return build_gauges(stations, pd.DataFrame(readings), "made-up gauges")


def without(gauges, stations, period=slice(None)):
    """A copy in which the stations have no values in the period."""
    gauges = gauges.copy(deep=True)
    gauges["height"].loc[{"time": period, "station": [str(station) for station in stations]}] = np.nan
    return gauges


def psmsl_members(gauges, suffix="rlrdata"):
    years = calendar.to_years(calendar.from_dates(gauges["time"].values))
    members, listing = {}, []
    for _, station in gauges.groupby("station"):
        id_, name, x, y = (station[key].item() for key in ("station", "name", "longitude", "latitude"))
        listing.append(f"{id_:>5};{y:11.6f};{x:12.6f}; {name:<40}; 140; 012; N\n")
        millimetres = np.nan_to_num(1000 * station["height"].values.ravel(), nan=-99999)
        lines = [f"{year:11.4f};{mm:6.0f}; 0;000\n" for year, mm in zip(years, millimetres, strict=True)]
        members[f"rlr_monthly/data/{id_}.{suffix}"] = "".join(lines)
    return members | {"rlr_monthly/filelist.txt": "".join(listing)}


def write_zip(path, members):
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return path


def write_sea(folder, gauges, altimetry):
    """Returns the overrides that name the files."""
    write_zip(folder / "gauges.zip", psmsl_members(gauges))
    altimetry.to_netcdf(folder / "sla.nc")
    return ["data=files", f"data.gauges={folder / 'gauges.zip'}", f"data.altimetry={folder / 'sla.nc'}"]
