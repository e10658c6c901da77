"""Reading the rates of relative sea level that glacial isostatic adjustment (GIA) causes.

A file may be Peltier's table at the gauges, a netCDF grid, Caron's grid as text, or a table with a header.
"""

import re
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import xarray as xr

from seatri.errors import InputError, name_some
from seatri.io.grids.axes import REGRID, ascending_longitudes, axes_of, grids_on, misplaced_cells
from seatri.io.grids.ocean import ocean_weights, spans_ocean
from seatri.io.grids.opening import attribute, joined_attributes, open_checked
from seatri.io.grids.quantities import METRES
from seatri.io.packing import NETCDF_STARTS, Source
from seatri.io.rates.tables import (
    FASTEST_MM_PER_YEAR,
    numbers_in,
    one_for_each_station,
    read_columns,
    read_rates_text,
    site_table,
)
from seatri.io.rates.velocities import GLOBK, PBO
from seatri.notices import Log
from seatri.units import MM_PER_M

log = Log(__name__)

_KEY = "corrections.gia"
_NUMBER = r"-?\d+\.\d+"
_PELTIER_HEADER = re.compile(r"(?m)^[ \t]*Lat\s+Long\s+Location")
_PELTIER_ROW = re.compile(rf"\s*({_NUMBER})\s+({_NUMBER})\s+(\d+)\s.*?(?:\s*{_NUMBER}){{2}}\s*({_NUMBER})\s*")
_CARON_START = re.compile(r"(?m)^%.*\n\s*(?=(?:[-+.\deE]+[ \t]+){7}[-+.\deE]+[ \t]*$)")
_GRID_NAME = re.compile(r"(dsea|d?rsl)(_\w+)?|gia(_rate)?|rate", re.IGNORECASE)
_NOT_SEA_LEVEL = re.compile(
    r"(?i)geoid|uplift|radial|land.motion|bedrock|\bvlm\b|vertical.(crust|land|veloc)"
)
_GRID_UNIT = re.compile(r"(mm|cm|m) ?(?:(?:/|per) ?(?:year|yr|y|a)|(?:year|yr|y|a)\^?-1)")
_PELTIER_CREDIT = (
    "GIA model: W. R. Peltier, University of Toronto (ICE-5G: Peltier 2004; ICE-6G_C: Argus et al. 2014, "
    "Peltier et al. 2015)"
)
_CARON_CREDIT = "GIA model: Caron et al. (2018), NASA Jet Propulsion Laboratory"
_CREDIT_ATTRIBUTES = ("title", "Author", "author", "institution", "references", "PAPER1", "PAPER2")


def read_gia(path: Path) -> pd.DataFrame | xr.DataArray:
    """Return a table of sites or a (latitude, longitude) grid, in mm/yr; negative where the land rises.

    Its attribute `credit` names the producer, if the format tells.
    """
    if Source(path, key=_KEY).start().startswith(NETCDF_STARTS):
        return _read_netcdf(path)
    text = read_rates_text(path, _KEY)
    if start := _CARON_START.search(text):
        return _parse_caron(text[start.end() :], path).assign_attrs(credit=_CARON_CREDIT)
    if re.search(r"(?m)^\s*>>\s*\d|\bV_GPS\b|\sMIDAS\d", text) or GLOBK.search(text) or PBO.search(text):
        raise InputError(f"{_KEY}: {path} holds GNSS velocities. Give it as corrections.land_motion.")
    header = _PELTIER_HEADER.search(text)
    rows = _parse_peltier(text, path, header.start()) if header else read_columns(text, path, of_land=False)
    sites = one_for_each_station(site_table(rows, path), path)
    too_fast = sites[sites["mm_per_year"].abs() > FASTEST_MM_PER_YEAR]
    if len(too_fast):
        site = too_fast.iloc[0]
        which = f"{site.mm_per_year:g}" if pd.isna(site.station) else f"of station {site.station}"
        raise InputError(f"{path}: the rate {which} is too fast for land motion. Give it in mm/yr.")
    sites.attrs["credit"] = _PELTIER_CREDIT if header else ""
    return sites


def is_peltier_table(text: str) -> bool:
    return bool(_PELTIER_HEADER.search(text))


def is_caron_grid(text: str) -> bool:
    return bool(_CARON_START.search(text))


def _parse_peltier(text: str, path: Path, header_start: int) -> pd.DataFrame:
    """Parse rows of latitude, longitude, PSMSL's id, a name and three rates, of which the last is taken."""
    header, *lines = text[header_start:].lstrip().split("\n")
    if "geoid" in text[:header_start].lower() or "relative" not in header.lower():
        raise InputError(
            f"{path} does not hold rates of relative sea level. Give the drsl table, not drad or dsea."
        )
    rows = []
    for line in filter(str.strip, lines):
        row = _PELTIER_ROW.fullmatch(line)
        if row is None:
            raise InputError(f"{path} has the line {line.strip()!r}, which is cut short. Download it again.")
        rows.append(row.groups())
    return pd.DataFrame(rows, columns=["latitude", "longitude", "station", "mm_per_year"])


def _parse_caron(text: str, path: Path) -> xr.DataArray:
    """Return the geoid's rate minus the land's, from the rows of Caron's grid.

    A row has the colatitude, the longitude, and the mean and spread of the rates of land, geoid and gravity.
    """
    lines = [line for line in text.split("\n") if line.strip() and not line.startswith("%")]
    rows = [numbers_in(line, columns=[0, 1, 2, 4], width=8, path=path) for line in lines]
    colatitude, longitude, land, geoid = np.array(rows).T
    if colatitude.min() < 0 or colatitude.max() > 180:
        raise InputError(f"{path}: the first column is not a colatitude. Give degrees from the North Pole.")
    rates = pd.Series(geoid - land).groupby([90 - colatitude, longitude]).first().unstack()
    if rates.size > len(lines):
        raise InputError(f"{path} is not a whole grid, and may be cut short. Download it again.")
    return _conserving_water(
        _grid(rates.to_numpy(), rates.index.to_numpy(), rates.columns.to_numpy(), path), path
    )


def _conserving_water(rates: xr.DataArray, path: Path) -> xr.DataArray:
    """Add the uniform fall of the sea surface that Caron's geoid lacks.

    GIA adds no water, so its rates of relative sea level average zero over the ocean (Tamisiea 2011).
    """
    axes = rates["longitude"].values, rates["latitude"].values
    if spans_ocean(*axes):
        return rates - np.sum(ocean_weights(*axes) * rates.values)
    log.warning(
        "%s: %s is only a part of Caron's grid, so the uniform fall that conserves water cannot be found, "
        "and its rates are about 0.2 mm/yr too high. Give the global grid.",
        _KEY,
        path.name,
    )
    return rates


def _read_netcdf(path: Path) -> xr.DataArray:
    """Read the one grid of a netCDF file that holds the rate of relative sea level."""
    with open_checked(Source(path)) as stored:
        dataset = xr.decode_cf(stored, decode_times=False, decode_timedelta=False)
        rows, columns = axes_of(dataset, "latitude"), axes_of(dataset, "longitude")
        grids = grids_on(dataset, rows, columns)
        found = [
            each
            for each in grids
            if _GRID_NAME.fullmatch(str(each.name))
            and sum(size > 1 for size in each.shape) == 2
            and not any(_NOT_SEA_LEVEL.search(attribute(each, key)) for key in ("long_name", "standard_name"))
        ]
        if len(found) != 1:
            raise InputError(
                f"{path} has no single grid of the rate of relative sea level; its grids are "
                f"{name_some(each.name for each in grids) or 'none'}. Give Peltier's dsea grid, not drad, "
                "or a grid named rsl."
            )
        (variable,) = found
        unit = attribute(variable, "units")
        if not unit and str(variable.name).lower().startswith("dsea"):
            unit = "mm/yr"  # Peltier's grids are in mm/yr, whether or not they say so.
        stated = _GRID_UNIT.fullmatch(unit.lower())
        if stated is None:
            raise InputError(f"{path}: {variable.name} has no known unit. Set its units attribute to mm/yr.")
        row, column = (next(str(name) for name in variable.dims if name in axes) for axes in (rows, columns))
        misplaced = misplaced_cells(dataset, variable, {"latitude": row, "longitude": column}, Source(path))
        if misplaced is not None:
            raise InputError(f"{path} is on a curvilinear grid. {REGRID}")
        rates = variable.astype(float).where(variable != netCDF4.default_fillvals["f4"])
        grid = _grid(
            rates.squeeze().transpose(row, column).values * (MM_PER_M * METRES[stated[1]]),
            rows[row].values.astype(float),
            columns[column].values.astype(float),
            path,
        )
        stated_credit = joined_attributes(dataset, *_CREDIT_ATTRIBUTES)
        return grid.assign_attrs(credit=f"GIA model: {stated_credit}" if stated_credit else "")


def _grid(mm_per_year: np.ndarray, latitude: np.ndarray, longitude: np.ndarray, path: Path) -> xr.DataArray:
    """Return (latitude, longitude) rates with ascending axes, after checking that GIA can be that fast."""
    if (np.abs(mm_per_year) > FASTEST_MM_PER_YEAR).any():
        raise InputError(f"{path} has rates too fast for GIA. Give mm/yr, and declare any fill value.")
    longitude, columns = ascending_longitudes(longitude)
    latitude, rows = np.unique(latitude, return_index=True)
    return xr.DataArray(mm_per_year[np.ix_(rows, columns)], {"latitude": latitude, "longitude": longitude})
