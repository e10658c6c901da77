"""Correcting gauges for the atmosphere and for glacial isostatic adjustment.

Corrections are recorded in coordinates, which survive selection and arithmetic: `dac`, `pressure` or `gia`
names the file, `gia_mm_per_year` holds the rates, and `month_corrected` and `station_corrected` the coverage.
"""

import logging
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from seatri import months as calendar
from seatri.errors import InputError, name_some
from seatri.files import sha256
from seatri.io.altimetry import grid_months
from seatri.io.gauges.dataset import gauge_months
from seatri.io.grids.quantities import DAC, PRESSURE
from seatri.io.grids.series import find_files, open_series
from seatri.io.provenance import provenance
from seatri.io.rates import gia_shift_m, read_gia
from seatri.study.atmosphere import inverse_barometer_m, sample_grids

log = logging.getLogger(__name__)

ATMOSPHERIC = ("dac", "pressure")
KINDS = (*ATMOSPHERIC, "gia")


def correct_gauges(
    gauges: xr.Dataset,
    *,
    dac: str | PathLike | None = None,
    pressure: str | PathLike | None = None,
    gia: str | PathLike | None = None,
) -> xr.Dataset:
    """Remove from gauge heights the response to the atmosphere, and glacial isostatic adjustment (GIA).

    Heights that a file does not cover become NaN; fitting and predicting name those that they need.

    Parameters
    ----------
    gauges
        Monthly heights, from `seatri.read_gauges`. Each correction can be applied once.
    dac
        Grids of the dynamic atmospheric correction: a netCDF file, a folder or a glob.
    pressure
        Grids of sea level pressure, for the inverse barometer. `dac` includes it, so give only one of them.
    gia
        Rates of relative sea level change by station, negative where the land rises: Peltier's drsl table,
        or a CSV file with the columns station and rate_mm_per_year. Heights at the start of 2000 are kept.

    Returns
    -------
    xarray.Dataset
        The corrected gauges, with coordinates that record the corrections.

    Examples
    --------
    >>> gauges, _ = seatri.synthetic_sea()
    >>> with open("gia.csv", "w") as file:
    ...     print("station,rate_mm_per_year", "S01,-2.0", sep="\\n", file=file)
    >>> change = seatri.correct_gauges(gauges, gia="gia.csv")["height"] - gauges["height"]
    >>> round(change.sel(station="S01", time="2010-01").item(), 3)
    0.02
    """
    gauge_months(gauges)
    asked = {
        kind: location
        for kind, location in zip(KINDS, (dac, pressure, gia), strict=True)
        if location is not None
    }
    applied = corrections_of(gauges)
    for kind in asked.keys() & applied.keys():
        raise InputError(f"The gauges have corrections.{kind} already. Correct the raw ones, once.")
    if {*asked, *applied} >= set(ATMOSPHERIC):
        raise InputError(
            "corrections.dac includes the inverse barometer of corrections.pressure. Give only one."
        )
    for kind, location in asked.items():
        gauges = (
            _remove_gia(gauges, Path(location).expanduser())
            if kind == "gia"
            else _remove_atmosphere(gauges, kind, location)
        )
    return gauges


def corrections_of(gauges: xr.Dataset) -> dict[str, dict[str, Any]]:
    """The provenance of each correction that was applied."""
    return {kind: provenance(gauges[kind]) for kind in KINDS if kind in gauges.coords}


class RemovedRates(NamedTuple):
    """The steady rate of relative sea level change that the corrections took out of each station."""

    mm_per_year: np.ndarray  # Zero where none was.
    error_mm_per_year: np.ndarray  # The standard error of a GNSS rate; NaN where the rate is not from GNSS.


def removed_rates(gauges: xr.Dataset) -> RemovedRates:
    count = gauges.sizes["station"]
    rates = gauges["gia_mm_per_year"].values if "gia" in gauges.coords else np.zeros(count)
    return RemovedRates(rates, np.full(count, np.nan))


def uncorrected_months(gauges: xr.Dataset, months: np.ndarray) -> np.ndarray:
    if "month_corrected" not in gauges.coords:
        return months[:0]
    return np.intersect1d(months, gauge_months(gauges)[~np.atleast_1d(gauges["month_corrected"].values)])


def describe_uncorrected(gauges: xr.Dataset, months: np.ndarray) -> str:
    (kind,) = (kind for kind in ATMOSPHERIC if kind in gauges.coords)
    return f"corrections.{kind} ({gauges[kind].item()}) does not cover {calendar.describe(months)}"


def check_corrected(gauges: xr.Dataset, months: np.ndarray, key: str) -> None:
    if len(lacking := uncorrected_months(gauges, months)):
        raise InputError(
            f"{describe_uncorrected(gauges, lacking)}, which {key} needs. Add those months, or change {key}."
        )


def warn_of_uncorrected_stations(gauges: xr.Dataset, among: np.ndarray) -> np.ndarray:
    """Returns the mask `among` without the stations that a correction does not cover."""
    if "station_corrected" not in gauges.coords:
        return among
    lacking = among & ~gauges["station_corrected"].values
    files = " or ".join(f"corrections.{kind} ({gauges[kind].item()})" for kind in corrections_of(gauges))
    ids = name_some(gauges["station"].values[lacking], 20)
    if lacking.any() and lacking.sum() > among.sum() - 3:
        raise InputError(f"{files} does not cover stations {ids}. Give files that cover the region.")
    if lacking.any():
        log.warning("%s does not cover stations %s; left out.", files, ids)
    return among & ~lacking


def _remove_gia(gauges: xr.Dataset, path: Path) -> xr.Dataset:
    rates = read_gia(path).reindex(gauges["station"].values.astype(str)).to_numpy()
    corrected = _subtract(gauges, gia_shift_m(gauge_months(gauges), rates), np.isfinite(rates))
    source = {"source": path.name, "sha256": sha256([path])}
    return corrected.assign_coords(gia=((), path.name, source), gia_mm_per_year=("station", rates))


def _remove_atmosphere(gauges: xr.Dataset, kind: str, location: str | PathLike) -> xr.Dataset:
    quantity = DAC if kind == "dac" else PRESSURE
    grids, months = open_series(location, quantity), gauge_months(gauges)
    covered = np.isin(months, grid_months(grids))
    samples = np.full((len(months), gauges.sizes["station"]), np.nan)
    samples[covered] = sample_grids(
        grids, months[covered], gauges["longitude"].values, gauges["latitude"].values
    )
    known = np.isfinite(samples)
    reached = known.any(axis=0) | ~covered.any()
    corrected = _subtract(gauges, samples if kind == "dac" else inverse_barometer_m(samples), reached)
    covered &= known.any(axis=1) | ~known.any()
    holes = (
        ~known & covered[:, None] & reached & gauges["height"].transpose("time", "station").notnull().values
    )
    if holes.any():
        where = calendar.describe(np.sort(months[holes.any(axis=1)]))
        log.warning(
            "%s has no values at some stations in %s; their heights are left out.", quantity.key, where
        )
    source = provenance(grids) | {"sha256": sha256(find_files(location, quantity.key))}
    return corrected.assign_coords(
        {kind: ((), source["source"], source), "month_corrected": ("time", covered)}
    )


def _subtract(gauges: xr.Dataset, shift_m: np.ndarray, reached: np.ndarray) -> xr.Dataset:
    height = gauges["height"].transpose("time", "station")
    reached = reached & (gauges["station_corrected"].values if "station_corrected" in gauges.coords else True)
    corrected = gauges.assign(height=height.copy(data=height.values - shift_m))
    return corrected.assign_coords(station_corrected=("station", reached))
