"""Correcting the altimetry for the drift of TOPEX-A, the altimeter that flew until February 1999.

A scalar coordinate `topex_a` records the correction, so that the record survives selection, arithmetic and
saving.
"""

import re
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from seatri import months as calendar
from seatri.errors import InputError
from seatri.io.altimetry import altimetry_months
from seatri.io.grids.quantities import TOPEX_A, TOPEX_A_REMARK, VERSION
from seatri.notices import Log
from seatri.units import MM_PER_M

log = Log(__name__)

_SOURCE = "WCRP (2018)"
# The WCRP Global Sea Level Budget Group (2018, doi:10.5194/essd-10-1551-2018) takes the drift as V-shaped:
# -1 mm/yr until the end of July 1995, and +3 mm/yr until TOPEX-B took over at the end of February 1999.
_EARLY_DRIFT_MM_PER_YEAR = -1.0
_LATE_DRIFT_MM_PER_YEAR = 3.0
_TURN_YEAR = 1995 + 7 / 12
_END_YEAR = 1999 + 2 / 12
_LAUNCH_MONTH = 12 * 1992 + 7  # TOPEX/Poseidon was launched in August 1992.
# NASA's recent records omit the faulty on-board calibration, or use TOPEX's retracked data (GDR-F).
_NASA_PRODUCT = re.compile(r"NASA[-_ ]SSH|MEaSUREs")
# The correction is known to suit DUACS vDec2021. These are the names that files give that version.
_KNOWN_VERSIONS = {"vDec2021", "vDT2021", "202112"}


def correct_altimetry(altimetry: xr.DataArray, *, topex_a: bool = False) -> xr.DataArray:
    """Remove from gridded altimetry the instrumental drift of TOPEX-A.

    The correction is that of the WCRP Global Sea Level Budget Group (2018). It raises every cell alike, by
    8 to 11 mm in 1993-1995, and falls to zero in March 1999. Values are still read only when they are used.

    Parameters
    ----------
    altimetry
        Monthly sea level anomaly, from `seatri.read_altimetry`. It can be corrected once.
    topex_a
        Whether to correct the drift. It is known to suit DUACS vDec2021, and other versions get a warning.

    Returns
    -------
    xarray.DataArray
        The corrected altimetry, with a coordinate `topex_a` that records the correction.

    Examples
    --------
    >>> _, altimetry = seatri.synthetic_sea()
    >>> change = seatri.correct_altimetry(altimetry, topex_a=True) - altimetry
    >>> round(change.sel(time="1995-07").mean().item(), 4)
    0.0107
    """
    months = altimetry_months(altimetry, "altimetry", None)
    if not isinstance(topex_a, bool | np.bool_):
        raise InputError(f"topex_a={topex_a!r} is not a switch. Give True or False.")
    if not topex_a:
        return altimetry
    _check_has_drift(altimetry, months)
    grids = altimetry.transpose("time", "latitude", "longitude")
    values = indexing.LazilyIndexedArray(_ShiftedGrids(grids.variable, topex_a_correction_m(months)))
    corrected = xr.DataArray(
        xr.Variable(grids.dims, values), grids.coords, name=grids.name, attrs=grids.attrs
    )
    return corrected.assign_coords({TOPEX_A: _SOURCE})


def topex_a_correction_m(months: np.ndarray) -> np.ndarray:
    """Return the height to add to the altimetry in each month, which is the drift from then until 1999."""
    years = calendar.to_years(months)
    early_years = np.maximum(_TURN_YEAR - years, 0)
    late_years = _END_YEAR - np.clip(years, _TURN_YEAR, _END_YEAR)
    return (_EARLY_DRIFT_MM_PER_YEAR * early_years + _LATE_DRIFT_MM_PER_YEAR * late_years) / MM_PER_M


def altimetry_corrections(altimetry: xr.DataArray) -> dict[str, dict[str, Any]]:
    """Return the provenance of each correction that was applied to the altimetry."""
    if TOPEX_A not in altimetry.coords:
        return {}
    return {TOPEX_A: {"source": str(altimetry[TOPEX_A].values.flat[0])}}


def check_same_altimetry(trained: list[str], altimetry: xr.DataArray) -> None:
    """Raise InputError unless the altimetry is corrected as it was in a model's training.

    `trained` lists the model's corrections.
    """
    if TOPEX_A in trained and TOPEX_A not in altimetry.coords:
        raise InputError(
            "The model was trained on altimetry with corrections.topex_a, and this lacks it. "
            "Add corrections.topex_a=true, or in Python use seatri.correct_altimetry."
        )
    if TOPEX_A in altimetry.coords:
        check_trained_with_topex_a(trained)


def check_trained_with_topex_a(trained: list[str]) -> None:
    """Raise InputError unless a model's corrections, `trained`, include that of TOPEX-A."""
    if TOPEX_A not in trained:
        raise InputError(
            "The model was trained without corrections.topex_a. Leave it out, or train again with it."
        )


def _check_has_drift(altimetry: xr.DataArray, months: np.ndarray) -> None:
    """Refuse altimetry that cannot have the drift, and warn of altimetry that may not have it."""
    source = altimetry.attrs.get("source", "the altimetry")
    if TOPEX_A in altimetry.coords:
        raise InputError(
            f"corrections.topex_a: {source} has this correction already. "
            "Leave it out, or give the uncorrected altimetry."
        )
    if months[0] < _LAUNCH_MONTH:
        raise InputError(
            f"corrections.topex_a: {source} starts in {calendar.label(months[0])}, before TOPEX's launch. "
            "Leave the correction out for a model of the ocean, or give only the satellite's months."
        )
    remark = altimetry.attrs.get(TOPEX_A_REMARK)
    if remark:
        reason = f"its file says {remark!r}"
    elif _NASA_PRODUCT.search(f"{source} {altimetry.attrs.get('credit', '')}"):
        reason = "NASA's recent products use reprocessed TOPEX data"
    else:
        _warn_of_version(source, altimetry.attrs.get(VERSION))
        return
    log.warning(
        "corrections.topex_a: %s may be free of the drift already, since %s. Check the product's manual, "
        "and if so leave the correction out, or it counts twice.",
        source,
        reason,
    )


def _warn_of_version(source: str, versions: object) -> None:
    if versions is not None and not _KNOWN_VERSIONS.issuperset(str(versions).split(", ")):
        log.warning(
            "corrections.topex_a: %s has the version %s, and the correction is known only for DUACS "
            "vDec2021. Another version may drift otherwise, or not at all, so check the product's manual.",
            source,
            versions,
        )


class _ShiftedGrids(BackendArray):
    """Lazy (time, latitude, longitude) grids, to which each month's shift is added as it is read."""

    def __init__(self, grids: xr.Variable, shifts_m: np.ndarray) -> None:
        self._grids, self._shifts_m = grids, xr.Variable("time", shifts_m)
        self.shape, self.dtype = grids.shape, np.dtype(float)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)

    def _read(self, key: tuple) -> np.ndarray:
        return np.asarray((self._grids[key] + self._shifts_m[key[0]]).values, dtype=float)
