"""Correcting gauges for the atmosphere, the nodal tide, land motion and glacial isostatic adjustment (GIA).

The corrections are recorded in xarray coordinates, which survive selection and arithmetic. A scalar
coordinate for each of `GAUGE_KINDS` names that correction's source. `month_corrected` and `station_corrected`
mark the months and stations that the files cover. `seatri.study.rates` adds coordinates for the rates.

The coordinate `atmosphere_m` is what was subtracted for the atmosphere. Heights that its files do not cover
are moved to the variable `height_uncovered`, so the correction can be undone. `reference_pressure_hpa` is the
inverse barometer's reference in each month.
"""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from seatri import months as calendar
from seatri.errors import InputError, name_some
from seatri.files import sha256
from seatri.io.altimetry import grid_months
from seatri.io.gauges.dataset import gauge_months, heights_of, labels_of
from seatri.io.grids.opening import find_files
from seatri.io.grids.quantities import DAC, TOPEX_A
from seatri.io.grids.series import open_series
from seatri.io.provenance import provenance
from seatri.notices import Log
from seatri.options import parse_switch
from seatri.study.atmosphere import (
    CONSTANT,
    CONSTANT_REFERENCE_HPA,
    REGIONAL_LIMIT,
    Locations,
    PressureFiles,
    dac_response_m,
    inverse_barometer_m,
)
from seatri.study.exclusions import SET_ASIDE, UNCOVERED
from seatri.study.nodal_tide import NODAL_TIDE, NODAL_TIDE_SOURCE, nodal_tide_m
from seatri.study.rates import RATES, find_rates, remove_rates, set_aside_unrated, with_every_station
from seatri.study.rates import removed_rates as removed_rates

log = Log(__name__)

ATMOSPHERIC = ("dac", "pressure")
GAUGE_KINDS = (*ATMOSPHERIC, *RATES, NODAL_TIDE)
KINDS = (*GAUGE_KINDS, TOPEX_A)  # TOPEX_A corrects the altimetry; see `seatri.study.topex`.
_RESPONSE, _REFERENCE = "atmosphere_m", "reference_pressure_hpa"


def correct_gauges(
    gauges: xr.Dataset,
    *,
    dac: str | PathLike | None = None,
    pressure: Locations | None = None,
    gia: str | PathLike | None = None,
    land_motion: str | PathLike | None = None,
    nodal_tide: bool = False,
) -> xr.Dataset:
    """Remove from gauge heights the response to the atmosphere, the nodal tide and the land's motion.

    Heights that a file does not cover become NaN, except that with `land_motion` a station without a rate is
    kept as it is. `fit` and `predict` say so if they need such heights. Rates count from the start of 2000.

    Parameters
    ----------
    gauges
        Monthly heights, from `seatri.read_gauges`. Each correction can be applied once.
    dac
        Grids of the dynamic atmospheric correction: a file, a folder or a glob, as for `read_altimetry`.
    pressure
        Grids of sea level pressure, for the inverse barometer, or a list of several products. The first has
        precedence, and the others fill what it lacks, matched to it at each station over the months that
        they share. With `dac`, which includes the barometer, pressure stands in for it in the same way. The
        reference is the ocean's mean pressure in each month, but 1013.3 hPa if the grid is not global.
    gia
        Rates of relative sea level change from glacial isostatic adjustment (GIA), negative where the land
        rises: Peltier's drsl table or dsea grid, Caron's grid, or a CSV file with the columns station and
        rate_mm_per_year. With `land_motion`, it serves only the stations that have no usable GNSS rate.
    land_motion
        Vertical land velocities, up positive: NGL's table at gauges, a MIDAS file, a table of SONEL's, or a
        CSV file with station (or longitude and latitude), uplift_mm_per_year and, if known,
        error_mm_per_year. Give whole records, since a rate that a gauge's own trend contradicts is not used.
        A rate whose error exceeds 1.5 mm/yr is shrunk towards GIA's, or towards zero.
    nodal_tide
        Whether to remove the 18.6-year equilibrium tide, which the altimetry has removed too.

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
    >>> with open("gnss.csv", "w") as file:
    ...     print("station,subsidence_mm_per_year,error_mm_per_year", "S01,1.0,0.4", sep="\\n", file=file)
    >>> corrected = seatri.correct_gauges(gauges, gia="gia.csv", land_motion="gnss.csv")
    >>> round((corrected["height"] - gauges["height"]).sel(station="S01", time="2010-01").item(), 3)
    -0.01
    """
    gauge_months(gauges)
    files = {"dac": dac, "pressure": pressure, "gia": gia, "land_motion": land_motion}
    asked: dict[str, Any] = {kind: location for kind, location in files.items() if location is not None}
    if parse_switch(NODAL_TIDE, nodal_tide):
        asked[NODAL_TIDE] = True
    applied = corrections_of(gauges)
    for kind in asked:
        if kind in applied:
            raise InputError(f"The gauges have corrections.{kind} already. Correct the raw ones, once.")
    is_atmospheric = not asked.keys().isdisjoint(ATMOSPHERIC)
    if is_atmospheric and applied.keys() & set(ATMOSPHERIC):
        raise InputError(
            "The gauges are corrected for the atmosphere already. To join corrections.dac and "
            "corrections.pressure, correct the raw gauges with both in one call."
        )
    found: dict[str, Any] = {}
    # Rates are judged first, since the atmosphere's files may cut the records short.
    for kind in RATES:
        if kind in asked:
            found |= find_rates(gauges, kind, Path(asked[kind]).expanduser())
    if is_atmospheric:
        gauges = _remove_atmosphere(gauges, dac, pressure)
    if NODAL_TIDE in asked:
        gauges = _shifted(gauges, -_nodal_tide(gauges))
        gauges = gauges.assign_coords({NODAL_TIDE: ((), NODAL_TIDE_SOURCE, {"source": NODAL_TIDE_SOURCE})})
    return remove_rates(gauges, found) if found else gauges


def corrections_of(gauges: xr.Dataset) -> dict[str, dict[str, Any]]:
    """Return the provenance of each correction that was applied to the gauges."""
    return {kind: provenance(gauges[kind]) for kind in GAUGE_KINDS if kind in gauges.coords}


def removed_response_m(gauges: xr.Dataset, ids: np.ndarray, months: np.ndarray) -> np.ndarray:
    """Return the (months, ids) heights that the corrections for the atmosphere and the nodal tide took out.

    They are zero without such a correction. With one, they are NaN where its files gave no value, and at
    stations and months that the gauges lack.
    """
    removed = [gauges[_RESPONSE].variable] if _can_restore_atmosphere(gauges) else []
    if NODAL_TIDE in gauges.coords:
        removed.append(_nodal_tide(gauges))
    if not removed:
        return np.zeros((len(months), len(ids)))
    return heights_of(gauges.assign(height=sum(removed)), np.asarray(ids, dtype=str), months)


def with_weather(gauges: xr.Dataset) -> xr.Dataset:
    """Return the gauges with the corrections for the atmosphere and the nodal tide undone.

    Stations and months that the atmosphere's files lack have their heights again. Steady rates stay removed.
    """
    if NODAL_TIDE in gauges.coords:
        gauges = _shifted(gauges, _nodal_tide(gauges)).drop_vars(NODAL_TIDE)
    if not _can_restore_atmosphere(gauges):
        return gauges
    whole = with_every_station(gauges)
    height = whole["height"].variable + whole[_RESPONSE].variable
    if UNCOVERED in whole:
        height = height.fillna(whole[UNCOVERED].variable)
    record = [*ATMOSPHERIC, _RESPONSE, _REFERENCE, UNCOVERED, "month_corrected", "station_corrected"]
    restored = whole.assign(height=whole["height"].copy(data=height.values)).drop_vars(
        record, errors="ignore"
    )
    return set_aside_unrated(restored) if any(kind in restored.coords for kind in RATES) else restored


def with_constant_reference(gauges: xr.Dataset) -> xr.Dataset:
    """Return gauges with `corrections.pressure` as if its reference had been constant, as it once was."""
    reference_hpa = gauges[_REFERENCE].variable
    change_m = reference_hpa.copy(data=inverse_barometer_m(reference_hpa.values, CONSTANT_REFERENCE_HPA))
    return _shifted(gauges, -change_m, ("height", SET_ASIDE)).assign_coords(
        {
            _RESPONSE: gauges[_RESPONSE].variable + change_m,
            _REFERENCE: xr.full_like(reference_hpa, CONSTANT_REFERENCE_HPA),
            "pressure": (
                (),
                gauges["pressure"].item(),
                gauges["pressure"].attrs | {"reference_pressure": CONSTANT},
            ),
        }
    )


def _can_restore_atmosphere(gauges: xr.Dataset) -> bool:
    """Say whether the gauges hold an atmospheric correction that can be undone, and warn if it cannot."""
    if _RESPONSE not in gauges.coords and "month_corrected" in gauges.coords:
        log.warning(
            "These gauges were corrected for the atmosphere by an earlier release, which did not keep what "
            "it took out, so their weather cannot be put back. Correct the raw gauges again."
        )
    return _RESPONSE in gauges.coords


def uncorrected_months(gauges: xr.Dataset, months: np.ndarray) -> np.ndarray:
    """Return those of the months that the gauges' atmospheric correction does not cover."""
    if "month_corrected" not in gauges.coords:
        return months[:0]
    return np.intersect1d(months, gauge_months(gauges)[~np.atleast_1d(gauges["month_corrected"].values)])


def describe_uncorrected(gauges: xr.Dataset, months: np.ndarray) -> str:
    """Return the clause of a message that says which files do not cover these months."""
    files = [f"corrections.{kind} ({gauges[kind].item()})" for kind in ATMOSPHERIC if kind in gauges.coords]
    return f"{' with '.join(files)} does not cover {calendar.describe(months)}"


def cure_for_uncorrected(gauges: xr.Dataset, key: str) -> str:
    """Return the advice for months that lack a correction, where the config key `key` asked for them."""
    stand_in = "" if "pressure" in gauges.coords else " let corrections.pressure=FILES stand in for them,"
    return f"Add those months,{stand_in} or change {key}."


def check_corrected(gauges: xr.Dataset, months: np.ndarray, key: str) -> None:
    """Raise InputError if the correction lacks any of the months that the config key `key` names."""
    lacking = uncorrected_months(gauges, months)
    if len(lacking):
        raise InputError(
            f"{describe_uncorrected(gauges, lacking)}, which {key} needs. {cure_for_uncorrected(gauges, key)}"
        )


def warn_of_uncorrected_stations(gauges: xr.Dataset, among: np.ndarray) -> np.ndarray:
    """Return the (stations,) mask `among` without the stations that a correction does not cover.

    Those stations are named in a warning, or in an InputError if fewer than three would be left.
    """
    if "station_corrected" not in gauges.coords:
        return among
    lacking = among & ~gauges["station_corrected"].values
    kinds = ATMOSPHERIC if "land_motion" in gauges.coords else (*ATMOSPHERIC, *RATES)
    files = " or ".join(
        f"corrections.{kind} ({gauges[kind].item()})" for kind in kinds if kind in gauges.coords
    )
    ids = name_some(labels_of(gauges)[lacking])
    if lacking.any() and lacking.sum() > among.sum() - 3:
        raise InputError(f"{files} does not cover stations {ids}. Give files that cover the region.")
    if lacking.any():
        log.warning("%s does not cover stations %s; left out.", files, ids)
    return among & ~lacking


def _remove_atmosphere(
    gauges: xr.Dataset, dac: str | PathLike | None, pressure: Locations | None
) -> xr.Dataset:
    """Return the gauges less the sea's response to the atmosphere, with a record of the correction."""
    months = gauge_months(gauges)
    sources: dict[str, dict[str, Any]] = {}
    record: dict[str, Any] = {}
    covered = np.zeros(len(months), dtype=bool)
    files = None if pressure is None else PressureFiles(pressure)
    if dac is not None:
        grids = open_series(dac, DAC)
        shift_m = dac_response_m(grids, files, months, gauges)
        covered |= np.isin(months, grid_months(grids))
        sources["dac"] = provenance(grids) | {"sha256": sha256(find_files(dac, DAC.key))}
    elif files is not None:
        reference_hpa = files.reference_hpa(months)
        pressure_hpa = files.at(months, gauges["longitude"].values, gauges["latitude"].values)
        shift_m = inverse_barometer_m(pressure_hpa, reference_hpa[:, None])
        record[_REFERENCE] = xr.Variable("time", reference_hpa, {"units": "hPa"})
    if files is not None:
        covered |= np.isin(months, files.months)
        sources["pressure"] = files.provenance()
        if files.reference == CONSTANT:
            log.info("corrections.pressure: %s", REGIONAL_LIMIT)

    known = np.isfinite(shift_m)
    # If the files cover no month, the months are blamed and not the stations; and the other way round.
    reached = known.any(axis=0) | ~covered.any()
    covered &= known.any(axis=1) | ~known.any()
    has_height = gauges["height"].transpose("time", "station").notnull().values
    holes = has_height & ~known & covered[:, None] & reached
    if holes.any():
        where = calendar.describe(np.sort(months[holes.any(axis=1)]))
        keys = " with ".join(f"corrections.{kind}" for kind in sources)
        ids = name_some(labels_of(gauges)[holes.any(axis=0)])
        log.warning("%s has no values at some stations in %s; left out there are %s.", keys, where, ids)

    if "station_corrected" in gauges.coords:
        reached = reached & gauges["station_corrected"].values
    record[_RESPONSE] = xr.Variable(("time", "station"), shift_m, {"units": "m"})
    record |= {kind: xr.Variable((), source["source"], source) for kind, source in sources.items()}
    corrected = _shifted(gauges, -record[_RESPONSE])
    every = with_every_station(gauges)["height"].transpose("time", "station")
    if (every.notnull().values & ~known).any():
        corrected[UNCOVERED] = every.dims, np.where(known, np.nan, every.values), every.attrs
    marks = {"month_corrected": ("time", covered), "station_corrected": ("station", reached)}
    return corrected.assign_coords(record | marks)


def _nodal_tide(gauges: xr.Dataset) -> xr.Variable:
    """Return the nodal tide in metres at the gauges' stations, in their month or months."""
    if "latitude" not in gauges.coords:
        raise InputError("corrections.nodal_tide depends on the latitude. Give the gauges that coordinate.")
    tide = xr.Variable(("time", "station"), nodal_tide_m(gauges["latitude"].values, gauge_months(gauges)))
    return tide if "time" in gauges.dims else tide.squeeze("time")


def _shifted(
    gauges: xr.Dataset, shift_m: xr.Variable, names: tuple[str, ...] = ("height", SET_ASIDE, UNCOVERED)
) -> xr.Dataset:
    """Add a shift to those of the named heights that the gauges have."""
    heights = [gauges[name].transpose(..., "station") for name in names if name in gauges]
    return gauges.assign({each.name: each.copy(data=(each.variable + shift_m).values) for each in heights})
