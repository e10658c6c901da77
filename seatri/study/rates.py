"""Each gauge's one steady rate, and its removal: that of GNSS where it is usable, else GIA's, else none.

GNSS measures the land's motion, and GIA is a model of glacial isostatic adjustment. The rates are kept in
coordinates along `station`, which are NaN where there is none. `land_motion_mm_per_year` (up positive) and
`land_motion_error_mm_per_year` are the GNSS rate as it is used, and `land_motion_rejected_mm_per_year` is a
GNSS rate that is not used. `gia_mm_per_year` and `gia_nearby_mm_per_year` are from the GIA file. Further
coordinates keep the GNSS measurement and the record's evidence against it, so that GIA's rates can be added
in a later call.

With GIA alone, a station that the file lacks has no `height`. Its heights are set aside in
`height_set_aside`, for the method that uses every gauge.

A GNSS rate is measured over a few recent years, and may not hold for a gauge's whole record. The gauge's
trend plus the uplift of its land is the geocentric rise of the sea, which is known within limits. So each
stretch of the record implies an uplift, which is the evidence that the GNSS rate is compared with.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from seatri.errors import name_some
from seatri.files import sha256
from seatri.io.gauges.dataset import gauge_months, labels_of
from seatri.io.rates import gia_shift_m
from seatri.io.rates.gia import read_gia
from seatri.io.rates.land_motion import read_land_motion
from seatri.notices import Log
from seatri.study.exclusions import SET_ASIDE, UNCOVERED, exclusion_override
from seatri.study.joining import gia_at_gauges, gnss_at_gauges
from seatri.units import MM_PER_M, SIGMA_PER_MAD

log = Log(__name__)

RATES = ("gia", "land_motion")

# A GNSS rate is used in full up to this error. Over 99% of the rates in NGL's table are within it.
_WIDE_ERROR_MM_PER_YEAR = 1.5
# Measured land motion differs from GIA's by about this standard deviation, apart from great earthquakes.
_DEPARTURE_MM_PER_YEAR = 2.0
_DRIFTING_SHARE = 0.5  # A gauge is said to drift if most of its years contradict the rate that is used.

# The global mean sea rose at these rates before and since the altimetry began.
_ALTIMETRY_YEAR = 1993
_EARLIER_RISE_MM_PER_YEAR = 1.5
_LATER_RISE_MM_PER_YEAR = 3.3
_REGIONAL_MM_PER_YEAR = 1.0  # Long regional trends have this standard deviation about the global one.
_SIGMAS = 3  # Two rates disagree if they differ by more than this many standard errors.
# Motion from melting ice or from pumping keeps its direction over a century, but its speed changes by about
# this share.
_CHANGE_OF_SPEED = 0.2
_FASTEST_REBOUND_MM_PER_YEAR = 15.0  # No land rises faster from the last ice age.
_LEAST_MONTHS_OF_A_YEAR = 6  # A year with fewer months has no annual level.
_LEAST_YEARS = 5  # A shorter stretch has no trend.
# A stretch ends at a long gap, and at a step from year to year that exceeds both a least size and a multiple
# of the steps' robust standard deviation.
_LONGEST_GAP_YEARS = 10
_LEAST_JUMP_MM = 100.0
_JUMP_SIGMAS = 4
_LEAST_ANNUAL_SCATTER_MM = 20.0  # A few years can lie on a line by chance, so their scatter has this floor.
_PERSISTENCE = 1.5  # A correlation of 0.4 from year to year widens a trend's error by this factor.
_LEAST_CONTRADICTING_SHARE = 0.25  # More than this share of a record must contradict a rate to reject it.


class RemovedRates(NamedTuple):
    """The steady rate of relative sea level change that the corrections took out of each station."""

    mm_per_year: np.ndarray  # (stations,) Zero where no rate was removed.
    error_mm_per_year: np.ndarray  # (stations,) The standard error, or NaN unless the rate is from GNSS.


def removed_rates(gauges: xr.Dataset) -> RemovedRates:
    """Return the rates that `correct_gauges` took out of these gauges."""
    rates = _first_known(-_mm_per_year(gauges, "land_motion"), measured_rates(gauges).gia_mm_per_year, 0.0)
    return RemovedRates(rates, _mm_per_year(gauges, "land_motion_error"))


class MeasuredRates(NamedTuple):
    """The rates that the files give for each station, whichever was removed. Each array is (stations,).

    The uplift and its error are the GNSS rate as it was measured, even if it was rejected or is too uncertain
    to use. A number is NaN where the files give none.
    """

    uplift_mm_per_year: np.ndarray
    error_mm_per_year: np.ndarray
    is_rejected: np.ndarray  # Whether the gauge's record contradicts the GNSS rate, as after an earthquake.
    first_year: np.ndarray  # The start of the GNSS record, as a decimal year.
    last_year: np.ndarray  # Its end.
    gia_mm_per_year: np.ndarray  # The rate of relative sea level, which may be a nearby station's.


def measured_rates(gauges: xr.Dataset) -> MeasuredRates:
    """Return the GNSS and GIA rates that `correct_gauges` found for these gauges."""
    rejected = _mm_per_year(gauges, "land_motion_rejected")
    # Gauges that an earlier release corrected and saved have only the rates that were used or rejected.
    uplift = _first_known(
        _mm_per_year(gauges, "land_motion_measured"), _mm_per_year(gauges, "land_motion"), rejected
    )
    error = _first_known(
        _mm_per_year(gauges, "land_motion_measured_error"), _mm_per_year(gauges, "land_motion_error")
    )
    return MeasuredRates(
        uplift_mm_per_year=uplift,
        error_mm_per_year=error,
        is_rejected=np.isfinite(rejected),
        first_year=_coordinate(gauges, "land_motion_first_year"),
        last_year=_coordinate(gauges, "land_motion_last_year"),
        gia_mm_per_year=_first_known(_mm_per_year(gauges, "gia"), _mm_per_year(gauges, "gia_nearby")),
    )


def find_rates(gauges: xr.Dataset, kind: str, path: Path) -> dict[str, Any]:
    """Read a file of rates, whose `kind` is one of `RATES`, and return them as the gauges' coordinates."""
    if kind == "gia":
        table = read_gia(path)
        rates, nearby = gia_at_gauges(table, gauges, path)
        found = {"gia_mm_per_year": rates, "gia_nearby_mm_per_year": nearby}
    else:
        table = read_land_motion(path)
        uplift, error, first_year, last_year = gnss_at_gauges(table, gauges, path)
        months, heights_m = gauge_months(gauges), _height(with_every_station(gauges)).values
        raw_m = heights_m + gia_shift_m(months, removed_rates(gauges).mm_per_year)
        evidence = _gather_evidence(months, raw_m, uplift, error)
        found = {
            **{f"land_motion_{name}": values for name, values in evidence._asdict().items()},
            "land_motion_measured_mm_per_year": uplift,
            "land_motion_measured_error_mm_per_year": error,
            "land_motion_first_year": first_year,
            "land_motion_last_year": last_year,
        }
    source = {"source": path.name, "sha256": sha256([path]), "credit": table.attrs["credit"]}
    return {kind: ((), path.name, source), **{name: ("station", values) for name, values in found.items()}}


def remove_rates(gauges: xr.Dataset, found: dict[str, Any]) -> xr.Dataset:
    """Return the gauges less their steady rates, given the coordinates `found` by `find_rates`.

    A rate that an earlier call removed is replaced, so no motion is removed twice.
    """
    rated = _with_usable_gnss(with_every_station(gauges).assign_coords(found))
    change = removed_rates(rated).mm_per_year - removed_rates(gauges).mm_per_year
    shift_m = gia_shift_m(gauge_months(rated), change)
    heights = [rated[name].transpose("time", "station") for name in ("height", UNCOVERED) if name in rated]
    return set_aside_unrated(
        rated.assign({each.name: each.copy(data=each.values - shift_m) for each in heights})
    )


def set_aside_unrated(gauges: xr.Dataset) -> xr.Dataset:
    """Return the gauges with the heights set aside at the stations that GIA, if it is used alone, lacks."""
    height = _height(gauges)
    kept = np.isfinite(_mm_per_year(gauges, "gia")) | ("land_motion" in gauges.coords)
    if not kept.all():
        gauges = gauges.assign({SET_ASIDE: height.copy(data=np.where(kept, np.nan, height.values))})
    reached = kept
    if "station_corrected" in gauges.coords:
        reached = kept & gauges["station_corrected"].values
    gauges = gauges.assign(height=height.copy(data=np.where(kept, height.values, np.nan)))
    return gauges.assign_coords(station_corrected=("station", reached))


def with_every_station(gauges: xr.Dataset) -> xr.Dataset:
    """Return the gauges with the heights that were set aside for want of a GIA rate put back.

    Those stations are corrected with a nearby station's rate, or with none.
    """
    if SET_ASIDE not in gauges:
        return gauges
    aside = gauges[SET_ASIDE]
    back = aside.notnull().any([name for name in aside.dims if name != "station"]).values
    whole = gauges.assign(height=gauges["height"].fillna(aside)).drop_vars(SET_ASIDE)
    return whole.assign_coords(station_corrected=("station", gauges["station_corrected"].values | back))


def _with_usable_gnss(gauges: xr.Dataset) -> xr.Dataset:
    """Decide how much of each measured GNSS rate is used. That depends on GIA's rate, the fallback.

    A rate with a wide error is replaced by its posterior mean under a normal prior about the fallback. Only
    the variance beyond that of a well-measured rate counts, so the weight falls from 1 without a step.
    """
    evidence = _evidence(gauges)
    if evidence is None:
        return gauges
    measured = measured_rates(gauges)
    uplift, error = measured.uplift_mm_per_year, measured.error_mm_per_year
    fallback = -np.nan_to_num(measured.gia_mm_per_year)
    rejected = _are_unsteady(evidence, uplift, fallback)
    excess_variance = np.maximum(error**2 - _WIDE_ERROR_MM_PER_YEAR**2, 0)
    weight = _DEPARTURE_MM_PER_YEAR**2 / (_DEPARTURE_MM_PER_YEAR**2 + excess_variance)
    shrunk = weight * uplift + (1 - weight) * fallback
    return gauges.assign_coords(
        land_motion_mm_per_year=("station", np.where(rejected, np.nan, shrunk)),
        land_motion_error_mm_per_year=("station", np.where(rejected, np.nan, np.sqrt(weight) * error)),
        land_motion_rejected_mm_per_year=("station", np.where(rejected, uplift, np.nan)),
    )


class _Stretch(NamedTuple):
    """A part of a record between jumps, and the uplift of the land that its trend implies."""

    year_count: int
    uplift_mm_per_year: float
    error_mm_per_year: float


class _GnssEvidence(NamedTuple):
    """The evidence of each gauge's own record against its GNSS rate. Each array is (stations,)."""

    contradicting_share: np.ndarray  # The share of the record's years that contradicts the rate.
    implied_mm_per_year: np.ndarray  # The uplift that the longest contradicting stretch implies, or NaN.
    implied_error_mm_per_year: np.ndarray
    is_unsupported: np.ndarray  # Whether the rate is faster than any rebound, and no stretch shows it.


def _evidence(gauges: xr.Dataset) -> _GnssEvidence | None:
    """Return the records' evidence against their GNSS rates, or None if the gauges hold none."""
    names = [f"land_motion_{name}" for name in _GnssEvidence._fields]
    if not all(name in gauges.coords for name in names):
        return None
    return _GnssEvidence(*(gauges[name].values for name in names))


def _gather_evidence(
    months: np.ndarray, heights_m: np.ndarray, uplift_mm_per_year: np.ndarray, error_mm_per_year: np.ndarray
) -> _GnssEvidence:
    """Compare each GNSS rate with the trends of the raw (months, stations) heights."""
    count = len(uplift_mm_per_year)
    rated = np.flatnonzero(np.isfinite(uplift_mm_per_year))
    evidence = _GnssEvidence(
        np.zeros(count), np.full(count, np.nan), np.full(count, np.nan), np.zeros(count, bool)
    )
    annual_mm = MM_PER_M * _annual_levels(months, heights_m[:, rated])
    for at, levels_mm in zip(rated, annual_mm.to_numpy().T, strict=True):
        known = np.isfinite(levels_mm)
        stretches = list(_stretches(annual_mm.index.to_numpy()[known], levels_mm[known]))
        findings = _compare(stretches, uplift_mm_per_year[at], error_mm_per_year[at])
        for column, finding in zip(evidence, findings, strict=True):
            column[at] = finding
    return evidence


def _are_unsteady(
    evidence: _GnssEvidence, uplift_mm_per_year: np.ndarray, fallback_mm_per_year: np.ndarray
) -> np.ndarray:
    """Mark the GNSS rates to reject. The fallback is the uplift that would be used in their place.

    A record that contradicts both alike has a fault of its own, so it is no reason to reject the rate. The
    fallback must come closer to the implied uplift by more than the standard error of that uplift.
    """
    implied = evidence.implied_mm_per_year
    gain = np.abs(implied - uplift_mm_per_year) - np.abs(implied - fallback_mm_per_year)
    is_contradicted = evidence.contradicting_share > _LEAST_CONTRADICTING_SHARE
    return evidence.is_unsupported | (is_contradicted & (gain > evidence.implied_error_mm_per_year))


def _compare(
    stretches: list[_Stretch], uplift_mm_per_year: float, error_mm_per_year: float
) -> tuple[float, float, float, bool]:
    """Compare one station's stretches with its GNSS rate, and return its four entries of `_GnssEvidence`.

    Each stretch is compared alone, because the years after an earthquake agree with the rate of those years.
    """
    year_counts, implied, errors = np.reshape(stretches, (-1, 3)).T
    # Only motion that the record and the rate both show, in the same direction, may have changed its speed.
    shared = np.clip(np.sign(uplift_mm_per_year) * implied, 0, abs(uplift_mm_per_year))
    spread = np.sqrt(errors**2 + error_mm_per_year**2 + (_CHANGE_OF_SPEED * shared) ** 2)
    agrees = np.abs(implied - uplift_mm_per_year) <= _SIGMAS * spread
    supports = agrees & (np.sign(uplift_mm_per_year) * implied > _SIGMAS * errors)
    is_unsupported = abs(uplift_mm_per_year) > _FASTEST_REBOUND_MM_PER_YEAR and not supports.any()
    if agrees.all():
        return 0.0, np.nan, np.nan, is_unsupported
    longest = np.where(agrees, 0, year_counts).argmax()
    return year_counts[~agrees].sum() / year_counts.sum(), implied[longest], errors[longest], is_unsupported


def _annual_levels(months: np.ndarray, heights_m: np.ndarray) -> pd.DataFrame:
    """Return the (years, stations) annual medians in metres, without the seasonal cycle.

    A mean would spread a jump within a year over two steps, and a median does not.
    """
    heights, years = pd.DataFrame(heights_m), months // 12
    seasons = (heights - heights.groupby(years).transform("median")).groupby(months % 12).transform("median")
    by_year = (heights - seasons).groupby(years)
    return by_year.median().where(by_year.count() >= _LEAST_MONTHS_OF_A_YEAR)


def _stretches(years: np.ndarray, levels_mm: np.ndarray) -> Iterator[_Stretch]:
    """Split one station's annual levels at jumps and long gaps, and yield the parts that are long enough."""
    if len(years) < _LEAST_YEARS:
        return
    gaps, steps_mm = np.diff(years), np.diff(levels_mm)
    surprises_mm = np.abs(steps_mm - gaps * np.median(steps_mm / gaps))
    jumps = surprises_mm > max(_LEAST_JUMP_MM, _JUMP_SIGMAS * SIGMA_PER_MAD * np.median(surprises_mm))
    for part in np.split(np.arange(len(years)), np.flatnonzero(jumps | (gaps > _LONGEST_GAP_YEARS)) + 1):
        if len(part) >= _LEAST_YEARS:
            yield _stretch(years[part], levels_mm[part])


def _stretch(years: np.ndarray, levels_mm: np.ndarray) -> _Stretch:
    """Return the uplift that these years imply. Their Theil-Sen trend is the median slope of all pairs."""
    early, late = np.triu_indices(len(years), 1)
    trend = np.median((levels_mm[late] - levels_mm[early]) / (years[late] - years[early]))
    residuals_mm = levels_mm - trend * years
    scatter_mm = SIGMA_PER_MAD * np.median(np.abs(residuals_mm - np.median(residuals_mm)))
    error = _PERSISTENCE * max(scatter_mm, _LEAST_ANNUAL_SCATTER_MM) / np.linalg.norm(years - years.mean())
    rise = np.where(years < _ALTIMETRY_YEAR, _EARLIER_RISE_MM_PER_YEAR, _LATER_RISE_MM_PER_YEAR).mean()
    return _Stretch(len(years), float(rise - trend), float(np.hypot(error, _REGIONAL_MM_PER_YEAR)))


def warn_of_rates(stations: xr.Dataset) -> None:
    """Warn of the stations whose rate is missing, rejected, too uncertain, or not the one asked for."""
    ids = stations["station"].values.astype(str)
    rejected = _mm_per_year(stations, "land_motion_rejected")
    labels = labels_of(stations)
    is_rejected, unmeasured = np.isfinite(rejected), np.isnan(_mm_per_year(stations, "land_motion"))
    has_gia, has_nearby = (np.isfinite(_mm_per_year(stations, name)) for name in ("gia", "gia_nearby"))
    instead = "GIA's rate is used instead" if "gia" in stations.coords else "They are used with no rate"
    if is_rejected.any():
        order = np.argsort(-np.abs(rejected))[: is_rejected.sum()]  # The fastest come first, and NaN last.
        log.warning(
            "corrections.land_motion: the records of stations %s do not bear out their GNSS rates, "
            "as after an earthquake or pumping. %s. To leave them out, set %s.",
            name_some(f"{labels[at]} at {rejected[at]:+.1f} mm/yr" for at in order),
            instead,
            exclusion_override(stations, ids[order]),
        )
    _warn_of_wide_errors(stations)
    _warn_of_drifting_gauges(stations)
    lacking = unmeasured & ~is_rejected
    if "land_motion" in stations.coords and lacking.any():
        log.warning(
            "corrections.land_motion (%s) has no rate for stations %s. %s.",
            stations["land_motion"].item(),
            name_some(labels[lacking]),
            instead,
        )
    for which, used in ((has_nearby, "the nearest listed station's rate"), (~has_nearby, "no rate")):
        lacking = unmeasured & ~has_gia & which
        if "gia" in stations.coords and lacking.any():
            log.warning(
                "corrections.gia (%s) lacks stations %s. They are used with %s.",
                stations["gia"].item(),
                name_some(labels[lacking]),
                used,
            )


def _warn_of_wide_errors(stations: xr.Dataset) -> None:
    """Name the gauges whose GNSS rate is shrunk because of its wide error."""
    measured, used = measured_rates(stations), _mm_per_year(stations, "land_motion")
    uplift, error, labels = measured.uplift_mm_per_year, measured.error_mm_per_year, labels_of(stations)
    wide = np.flatnonzero((error > _WIDE_ERROR_MM_PER_YEAR) & ~measured.is_rejected)
    if len(wide) == 0:
        return
    wide = wide[np.argsort(-error[wide])]
    log.warning(
        "corrections.land_motion: the GNSS rates of stations %s are too uncertain to use in full, so they "
        "are shrunk towards %s. To leave them out, set %s.",
        name_some(
            f"{labels[at]} at {uplift[at]:+.1f} ± {error[at]:.1f} mm/yr (used: {used[at]:+.1f})"
            for at in wide
        ),
        "GIA's rate" if "gia" in stations.coords else "zero, for want of corrections.gia",
        exclusion_override(stations, stations["station"].values.astype(str)[wide]),
    )


def _warn_of_drifting_gauges(stations: xr.Dataset) -> None:
    """Name the gauges whose trend neither the GNSS rate nor its fallback explains."""
    evidence = _evidence(stations)
    if evidence is None:
        return
    drift_mm_per_year = _mm_per_year(stations, "land_motion") - evidence.implied_mm_per_year
    drifting = np.flatnonzero(
        (evidence.contradicting_share > _DRIFTING_SHARE) & np.isfinite(drift_mm_per_year)
    )
    if len(drifting) == 0:
        return
    drifting = drifting[np.argsort(-np.abs(drift_mm_per_year[drifting]))]
    labels = labels_of(stations)
    log.warning(
        "corrections.land_motion: with their GNSS rates removed, stations %s still depart from the usual "
        "rise of the sea, as when a gauge drifts or its pier sinks. To leave them out, set %s.",
        name_some(f"{labels[at]} by {drift_mm_per_year[at]:+.1f} mm/yr" for at in drifting),
        exclusion_override(stations, stations["station"].values.astype(str)[drifting]),
    )


def _mm_per_year(gauges: xr.Dataset, name: str) -> np.ndarray:
    """Return the coordinate `name` in mm/yr, which is all NaN if the gauges lack it."""
    return _coordinate(gauges, f"{name}_mm_per_year")


def _coordinate(gauges: xr.Dataset, name: str) -> np.ndarray:
    return gauges[name].values if name in gauges.coords else np.full(gauges.sizes["station"], np.nan)


def _first_known(values: np.ndarray, *fallbacks: np.ndarray | float) -> np.ndarray:
    """Return the values, with each NaN replaced by the first fallback that has a number there."""
    for fallback in fallbacks:
        values = np.where(np.isnan(values), fallback, values)
    return values


def _height(gauges: xr.Dataset) -> xr.DataArray:
    return gauges["height"].transpose("time", "station")
