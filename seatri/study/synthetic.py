"""A synthetic North Sea, made from a seed, for the demo and the examples.

It has a rough coastline, gauges on that coast, seasons, a trend, surges, gaps and a datum for each gauge. Its
amplitudes and lengths are invented to look like the real sea, and nothing else rests on them. The order of
the random draws is fixed, so that a seed always gives the same sea.
"""

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from scipy.ndimage import gaussian_filter
from scipy.signal import lfilter

from seatri import months as calendar
from seatri.errors import InputError
from seatri.io.gauges.dataset import build_gauges

SOURCE = "synthetic North Sea"
TREND_M_PER_YEAR = 0.002
# Each pair is a first and a last year.
_GAUGE_YEARS = (1965, 2015)
_ALTIMETRY_YEARS = (1993, 2015)
_EARLIEST_YEAR = 1800  # Hardly any real record is older.
# The grid has the 0.25° cells of the real altimetry.
_LONGITUDE = np.arange(-4.875, 12, 0.25)
_LATITUDE = np.arange(49.625, 62, 0.25)
_ALTIMETRY_NOISE_M = 0.008
# Within this distance of land, the altimetry lacks this share of its values.
_INSHORE_DEGREES = 0.1
_INSHORE_GAP_SHARE = 0.002

# Each coast is a list of (longitude, latitude). Its corners in `_INLAND`, beyond the map, close its polygon.
# fmt: off
_BRITAIN = [
    (-5.0, 50.1), (-3.4, 50.6), (-1.2, 50.8), (0.3, 50.8), (1.4, 51.2), (0.8, 51.6), (1.7, 52.3), (1.4, 52.9),
    (0.3, 53.0), (0.0, 53.9), (-1.2, 54.7), (-1.6, 55.5), (-2.8, 56.1), (-2.2, 56.9), (-1.8, 57.6),
    (-3.9, 57.7), (-3.1, 58.6), (-5.0, 58.6),
]
_CONTINENT = [
    (-1.5, 49.2), (0.2, 49.7), (1.5, 50.2), (1.7, 50.9), (3.4, 51.4), (4.4, 52.2), (4.8, 53.0), (6.0, 53.4),
    (7.3, 53.7), (8.7, 53.8), (8.8, 54.6), (8.2, 55.6), (8.2, 56.7), (9.4, 57.2), (10.5, 57.7), (10.4, 56.4),
]
_NORWAY = [
    (11.8, 57.6), (11.2, 58.8), (10.5, 59.3), (9.2, 58.7), (8.0, 58.1), (6.7, 58.1), (5.6, 58.8), (5.2, 59.7),
    (4.9, 60.7), (5.0, 61.7),
]
# fmt: on
_INLAND: tuple[list, ...] = (
    [(-7, 58.6), (-7, 50.1)],
    [(14, 54), (14, 48), (-1.5, 48)],
    [(7, 63), (14, 63), (14, 57.6)],
)
_SHETLAND = (-1.3, 60.3)
_SHETLAND_RADIUS_DEGREES = 0.2


def synthetic_sea(seed: int = 0, *, first_year: int = _GAUGE_YEARS[0]) -> tuple[xr.Dataset, xr.DataArray]:
    """Make up tide gauges and altimetry of the North Sea, for trying seatri without downloading anything.

    Parameters
    ----------
    seed
        The seed of the random numbers. The same seed gives the same sea.
    first_year
        An earlier year than 1965 gives some of the gauges a longer past, and changes no later height.

    Returns
    -------
    gauges : xarray.Dataset
        Monthly heights up to 2015, as `seatri.read_gauges` gives them.
    altimetry : xarray.DataArray
        Monthly sea level anomaly from 1993 to 2015, as `seatri.read_altimetry` gives it. The true trend is
        2 mm a year.

    Examples
    --------
    >>> gauges, altimetry = seatri.synthetic_sea()
    >>> dict(gauges["height"].sizes)
    {'time': 612, 'station': 38}
    >>> altimetry.dims
    ('time', 'latitude', 'longitude')
    """
    if not _EARLIEST_YEAR <= first_year <= _GAUGE_YEARS[0]:
        allowed = f"{_EARLIEST_YEAR} to {_GAUGE_YEARS[0]}"
        raise InputError(f"first_year={first_year} is out of range. Give a year from {allowed}.")
    random = np.random.default_rng(seed)
    months = np.arange(12 * _GAUGE_YEARS[0], 12 * _GAUGE_YEARS[1] + 12)
    level_m = _sea_level(random, months)

    # The gauges stand near the corners of the coasts.
    places = np.array([*_BRITAIN[2:-1], *_CONTINENT[2:-1], *_NORWAY[1:], _SHETLAND])
    places += random.normal(0, 0.02, places.shape)
    heights_m, noises_m, datums_m = _heights(random, places, _at_gauges(level_m, places))
    early = np.arange(12 * first_year, months[0])
    if len(early):
        early_m = _early_heights(seed, early, places, noises_m, datums_m)
        early_m[:, np.isnan(heights_m[0])] = np.nan
        heights_m = np.vstack([early_m, heights_m])
    return _gauges(np.append(early, months), places, heights_m), _altimetry(random, months, level_m)


def _at_gauges(level_m: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Return the (months, gauges) level in the cell of each of the (gauges, 2) places."""
    columns = np.abs(_LONGITUDE - places[:, [0]]).argmin(axis=1)
    rows = np.abs(_LATITUDE - places[:, [1]]).argmin(axis=1)
    return level_m[:, rows, columns]


def _early_heights(
    seed: int, months: np.ndarray, places: np.ndarray, noises_m: np.ndarray, datums_m: np.ndarray
) -> np.ndarray:
    """Return (months, gauges) heights for the years before 1965. Each gauge starts in a random month."""
    random = np.random.default_rng([seed, 1])  # A stream of its own leaves the later years unchanged.
    heights_m = _at_gauges(_sea_level(random, months), places) + datums_m
    heights_m += _pressure_m(random, len(months), places) + random.normal(size=heights_m.shape) * noises_m
    # A negative start gives a fifth of the gauges all the months.
    starts = random.integers(-len(months) // 4, len(months), len(places))
    heights_m[np.arange(len(months))[:, None] < starts] = np.nan
    return heights_m.round(3)


def _altimetry(random: np.random.Generator, months: np.ndarray, level_m: np.ndarray) -> xr.DataArray:
    """Return the sea level as an altimeter sees it: with noise, without land, and with rare gaps inshore."""
    observed = months >= 12 * _ALTIMETRY_YEARS[0]
    altimetry_m = level_m[observed] + random.normal(0, _ALTIMETRY_NOISE_M, level_m[observed].shape)
    coasts = zip((_BRITAIN, _CONTINENT, _NORWAY), _INLAND, strict=True)
    countries = [shapely.Polygon([*coast, *inland]) for coast, inland in coasts]
    land = shapely.union_all([*countries, shapely.Point(_SHETLAND).buffer(_SHETLAND_RADIUS_DEGREES)])
    cells = np.meshgrid(_LONGITUDE, _LATITUDE)
    altimetry_m[:, shapely.contains_xy(land, *cells)] = np.nan
    inshore = shapely.contains_xy(land.buffer(_INSHORE_DEGREES), *cells)
    altimetry_m[inshore & (random.random(altimetry_m.shape) < _INSHORE_GAP_SHARE)] = np.nan
    coords = {
        "time": calendar.to_dates(months[observed]),
        "latitude": _LATITUDE.copy(),
        "longitude": _LONGITUDE.copy(),
    }
    attributes = {"units": "m", "source": SOURCE, "credit": "", "synthetic": 1}
    return xr.DataArray(altimetry_m, coords=coords, name="sla", attrs=attributes)


def _sea_level(random: np.random.Generator, months: np.ndarray) -> np.ndarray:
    """Return the true (months, latitude, longitude) sea level in metres."""
    x, y = np.meshgrid(_LONGITUDE, _LATITUDE)
    years = calendar.to_years(months)[:, None, None]
    storminess = 1 + 0.5 * np.cos(2 * np.pi * years)  # Storms are strongest in winter.

    def red_noise(autocorrelation: float) -> np.ndarray:
        """Return a (months, 1, 1) first-order autoregressive series of unit variance."""
        white = random.normal(size=len(months))
        return lfilter([np.sqrt(1 - autocorrelation**2)], [1, -autocorrelation], white)[:, None, None]

    # The two bumps are the German Bight and the Norwegian Trench.
    bight = np.exp(-(((x - 8.5) / 4) ** 2) - ((y - 54.5) / 2.2) ** 2)
    trench = np.exp(-(((x - 8) / 4) ** 2) - ((y - 59.5) / 1.5) ** 2)
    eddies = gaussian_filter(random.normal(size=(len(months), *x.shape)), (0.7, 4, 6))
    return (
        TREND_M_PER_YEAR * (years - 2004)
        # The seasonal cycle peaks in autumn.
        + (0.05 + 0.04 * bight + 0.04 * trench) * np.cos(2 * np.pi * (years - 0.82 - 0.08 * bight))
        # Surges pile up in the Bight.
        + storminess * (0.02 + 0.09 * bight) * red_noise(0.2)
        # The Trench has a slower signal of its own.
        + 0.04 * trench * red_noise(0.5)
        # The wind tilts the sea from north to south.
        + 0.005 * (y - 56) * storminess * red_noise(0.1)
        + 0.012 * eddies / eddies.std()
    )


def _pressure_m(random: np.random.Generator, month_count: int, places: np.ndarray) -> np.ndarray:
    """Return the (months, gauges) response to the air pressure, which grows towards the north."""
    return random.normal(0, 0.025, (month_count, 1)) * (1 + (places[:, 1] - 56) / 12)


def _heights(random: np.random.Generator, places: np.ndarray, level_m: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the (months, gauges) heights with their gaps, and each gauge's noise level and datum."""
    month_count, count = level_m.shape
    # Gauges feel air pressure and local effects that the altimetry does not show.
    pressure_m = _pressure_m(random, month_count, places)
    local = random.normal(size=level_m.shape)
    noises_m = random.uniform(0.005, 0.03, count)
    datums_m = random.uniform(6.8, 7.2, count)  # PSMSL's datums lie about 7 m below the mean sea level.
    heights_m = np.round(level_m + pressure_m + local * noises_m + datums_m, 3)
    # A few single months are missing, a third of the gauges have an outage, and a sixth start late.
    heights_m[random.random(heights_m.shape) < 0.004] = np.nan
    for station in random.choice(count, count // 3, replace=False):
        start = random.integers(month_count)
        heights_m[start : start + random.integers(3, 30), station] = np.nan
    for station in random.choice(count, count // 6, replace=False):
        heights_m[: random.integers(24, 300), station] = np.nan
    return heights_m, np.asarray(noises_m), np.asarray(datums_m)


def _gauges(months: np.ndarray, places: np.ndarray, heights_m: np.ndarray) -> xr.Dataset:
    """Return the heights as the dataset that `seatri.read_gauges` would give."""
    count = len(places)
    ids = [f"S{number:02d}" for number in range(1, count + 1)]
    stations = pd.DataFrame(
        {
            "name": [f"Synthetic {id_}" for id_ in ids],
            "longitude": places[:, 0],
            "latitude": places[:, 1],
            "flagged": False,
        },
        index=ids,
    )
    readings = pd.DataFrame(
        {
            "station": np.tile(ids, len(months)),
            "month": np.repeat(months, count),
            "height_m": heights_m.ravel(),
        }
    )
    return build_gauges(stations, readings, SOURCE).assign_attrs(synthetic=1)
