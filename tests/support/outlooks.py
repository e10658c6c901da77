"""Files in the layout of IPCC AR6's release, and series with a known future."""

from pathlib import Path

import numpy as np
import xarray as xr

from seatri import months as calendar

QUANTILES = np.array([0, 0.001, 0.01, 0.05, 0.167, 0.17, 0.5, 0.83, 0.95, 0.995, 1])
# Each id has its longitude, its latitude, and its median rise in mm/yr. The last cell lies on land.
LOCATIONS = {
    7: (8.72, 53.87, 6),
    203: (21.23, 64.92, -4),
    1003600080: (8, 54, 5),
    1003603590: (-1, 54, 4),
    1003700090: (9, 53, np.nan),
}


def ar6(last_year=2150, more_mm_per_year=0):
    """Return projections whose quantile q lies 100 (q - 0.5) mm above a steady rise since 2005."""
    longitude, latitude, rates = np.array(list(LOCATIONS.values())).T
    years = np.arange(2020, last_year + 1, 10)
    heights_mm = np.outer(years - 2005, rates + more_mm_per_year) + 100 * (QUANTILES - 0.5)[:, None, None]
    dataset = xr.Dataset(
        {
            "sea_level_change": (("quantiles", "years", "locations"), heights_mm, {"units": "mm"}),
            "lon": ("locations", longitude),
            "lat": ("locations", latitude),
        },
        {"quantiles": QUANTILES.astype(np.float32), "years": years, "locations": list(LOCATIONS)},
    )
    dataset["sea_level_change"].encoding = {"dtype": "int16", "_FillValue": -32768}
    return dataset


def write(path, dataset=None):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    (ar6() if dataset is None else dataset).to_netcdf(path)
    return str(path)


def parabola_m(years):
    return 0.3 + 3e-3 * (years - 2000) + 4e-5 * (years - 2000) ** 2


def series_of(annual_m, first_year=1950, sites=None, member_errors_m=None):
    """Return a dataset as `Model.series` gives it, from (places, years) relative annual means.

    `sites` has each place's kind, station, longitude and latitude. The errors are (members, years).
    """
    count, years = len(annual_m), first_year + np.arange(annual_m.shape[1])
    kinds, stations, longitude, latitude = zip(*sites or [("gauge", "7", 8.717, 53.867)] * count, strict=True)
    errors_m = np.zeros((20, len(years))) if member_errors_m is None else member_errors_m
    both_m = np.stack([np.zeros_like(annual_m), annual_m], axis=1)
    members_m = (both_m + errors_m[:, None, None]).astype(np.float32).repeat(12, axis=-1)
    return xr.Dataset(
        {
            "annual_height": (("place", "frame", "year"), both_m),
            "annual_height_error": (("place", "frame", "year"), np.full_like(both_m, 0.01)),
            "height_members": (("member", "place", "frame", "time"), members_m),
            "observed": (("place", "time"), np.ones((count, 12 * len(years)), dtype=np.int8)),
            "doubts": (("place", "frame"), np.full((count, 2), "", dtype=object)),
        },
        {
            "place": [f"place {row}" for row in range(count)],
            "frame": ["geocentric", "relative"],
            "year": years,
            "time": calendar.to_dates(np.arange(12 * years[0], 12 * years[-1] + 12)),
            "kind": ("place", list(kinds)),
            "station": ("place", list(stations)),
            "station_name": ("place", [""] * count),
            "longitude": ("place", np.array(longitude)),
            "latitude": ("place", np.array(latitude)),
        },
    )


def parabolas(count=1, first_year=1950, last_year=2020, **options):
    """Return the series of places that all follow `parabola_m`."""
    return series_of(
        np.tile(parabola_m(np.arange(first_year, last_year + 1)), (count, 1)), first_year, **options
    )
