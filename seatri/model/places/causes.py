"""A place's relative series, split into the land, the nodal tide, the weather, other drivers and the rest."""

import itertools
import re
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.sparse.csgraph import connected_components

from seatri import months as calendar
from seatri.errors import InputError, name_some
from seatri.model.frame import RELATIVE
from seatri.model.places.forcing import Forcing, forcing_at
from seatri.model.places.rates import annual_means_m, swings_error_m_per_year2, years_of
from seatri.model.places.response import fit_response, held_out_terms_m, residuals, slow_terms
from seatri.notices import Log
from seatri.progress import progress
from seatri.study.drivers import BAROMETER, DRIVERS, LAND, REST, WIND, Drivers
from seatri.study.nodal_tide import NODAL_TIDE, nodal_tide_m
from seatri.units import MM_PER_M

log = Log(__name__)

NEEDS_HISTORICAL = (
    "drivers explain a series relative to the land, which only a model of method=historical gives. "
    "Train one, or leave out drivers."
)
# The barometer and the nodal tide are not fitted. This is the standard error assumed for their amplitudes.
_EQUILIBRIUM_ERROR = 0.1
_LEAST_FITTED_MONTHS = 120
_LEAST_MONTHS_IN_A_YEAR, _LEAST_SCORED_YEARS = 10, 10
_TWIN_CORRELATION = 0.75  # Beyond this, two drivers share more than half of their variance.
_QUOTE_THE_SUM = "cannot be told apart, so quote only their sum."
_COPY_CORRELATION = 0.98  # No weather follows a gauge so closely.

_RATE, _ACCELERATION = "mm year-1", "mm year-2"
_WITHOUT = "of the relative series less the drivers and the nodal tide"
# Each variable has the axis of places, followed by the ones that are named here.
_VARIABLES = {
    "cause_height": (("cause", "time"), "m", "part of the relative series; all but drivers add up to it"),
    "annual_cause_height": (("cause", "year"), "m", "mean of cause_height over a whole calendar year"),
    "cause_trend": (("cause",), _RATE, "trend of cause_height"),
    "cause_trend_error": (("cause",), _RATE, "standard error of cause_trend"),
    "cause_annual_variance_percent": (
        ("cause",),
        "percent",
        "cross-validated share of the variance of the observed annual means about a quadratic",
    ),
    "trend_without_weather": ((), _RATE, f"trend {_WITHOUT}"),
    "trend_without_weather_error": ((), _RATE, "standard error of trend_without_weather"),
    "acceleration_without_weather": ((), _ACCELERATION, f"acceleration {_WITHOUT}"),
    "acceleration_without_weather_error": (
        (),
        _ACCELERATION,
        "standard error of acceleration_without_weather",
    ),
    "acceleration_without_weather_swings": (
        (),
        _ACCELERATION,
        "standard deviation of what the sea's remaining swings could feign",
    ),
}


class _Record(NamedTuple):
    """One place's relative series, in the months that have a value."""

    months: np.ndarray
    heights_m: np.ndarray
    is_observed: np.ndarray
    to_rates: np.ndarray  # (2, months) From metres to the trend in mm/yr, and the acceleration in mm/yr².


class _Part(NamedTuple):
    """One cause's part of a record."""

    heights_m: np.ndarray  # (months,) Zero where its driver has no value.
    held_out_m: np.ndarray  # (months,) As cross-validation gives it.
    rate_variances: np.ndarray  # (2,) Of its trend and its acceleration.


class _Fitted(NamedTuple):
    """The parts of the drivers that a regression gives."""

    parts: dict[str, _Part]
    rate_variances: np.ndarray  # (2,) Of their sum, whose terms' errors partly cancel.
    is_used: np.ndarray  # (months,)
    notes: list[str]


def with_causes(series: xr.Dataset, drivers: Drivers | None) -> xr.Dataset:
    """Return the dataset of `Model.series` with each place's causes (causes.md, C.1).

    A cause is NaN at a place where it cannot be estimated, and its effect is then in the rest.
    """
    if "land_height" not in series:
        if drivers is not None:
            raise InputError(NEEDS_HISTORICAL)
        return series
    series = series.drop_dims("cause", errors="ignore")  # Other drivers may have been tried before.
    causes = [LAND, NODAL_TIDE, REST]
    if drivers is not None:
        causes[2:] = [*([BAROMETER, WIND] if drivers.pressure else []), *drivers.tables, REST, DRIVERS]
    sizes = {**series.sizes, "cause": len(causes)}
    values = {
        name: np.full([sizes[axis] for axis in ("place", *axes)], np.nan)
        for name, (axes, _, _) in _VARIABLES.items()
    }
    notes = [""] * sizes["place"]

    months, relative = calendar.from_dates(series["time"].values), series.sel(frame=RELATIVE)
    own = {str(name): each.values for name, each in relative.variables.items() if each.dims[:1] == ("place",)}
    has_value = np.isfinite(own["height"] + own["land_height"])
    rows = np.flatnonzero(has_value.any(axis=1))
    forcings = [Forcing(None, {})] * len(rows)
    if drivers is not None and len(rows):
        forcings = forcing_at(drivers, months, own["longitude"][rows], own["latitude"][rows])
    weights: dict[bytes, np.ndarray] = {}  # Nearly all places have the same months.
    for row, forcing in progress(zip(rows, forcings, strict=True), "Finding causes", len(rows)):
        kept, place = has_value[row], {name: each[row] for name, each in own.items()}
        if kept.tobytes() not in weights:
            weights[kept.tobytes()] = _rate_weights(months[kept])
        record = _Record(
            months[kept], place["height"][kept], place["observed"][kept] > 0, weights[kept.tobytes()]
        )
        barometer_m = None if forcing.barometer_m is None else forcing.barometer_m[kept]
        columns = {name: each[kept] for name, each in forcing.columns.items()}
        found, notes[row] = _split(record, place, -place["land_height"][kept], Forcing(barometer_m, columns))
        for name, value in found.items():
            if not isinstance(value, dict):
                values[name][row] = value
                continue
            for cause, each in value.items():
                values[name][row, causes.index(cause), ...][kept if np.ndim(each) else ()] = each
    annual_m = annual_means_m(months, np.moveaxis(values["cause_height"], -1, 0))
    values["annual_cause_height"] = np.moveaxis(annual_m, 0, -1)

    series = series.assign_coords(cause=("cause", causes, {"long_name": "cause of the relative series"}))
    for name, (axes, units, meaning) in _VARIABLES.items():
        series[name] = ("place", *axes), values[name], {"long_name": meaning, "units": units}
    series["cause_height"].encoding = {"dtype": "float32"}
    series["cause_notes"] = "place", np.array(notes, str), {"long_name": "what to know about the causes"}
    if drivers is not None:
        _warn_of_idle_drivers(series.isel(place=rows))
    return series


def _rate_weights(months: np.ndarray) -> np.ndarray:
    """Return `_Record.to_rates`."""
    return MM_PER_M * np.stack(
        [calendar.trend_weights_per_year(months), calendar.acceleration_weights_per_year2(months)]
    )


def _split(
    record: _Record, place: dict[str, np.ndarray], land_m: np.ndarray, forcing: Forcing
) -> tuple[dict[str, dict | float], str]:
    """Return one place's values of `_VARIABLES`, by cause where they have that axis, and its notes."""
    land = _Part(land_m, land_m, np.array([place["land_trend_error"] ** 2, np.nan]))
    tide = _equilibrium(record, nodal_tide_m(np.array([place["latitude"]]), record.months)[:, 0])
    driven, is_scored = {}, record.is_observed
    if forcing.barometer_m is not None and np.isfinite(forcing.barometer_m).any():
        driven[BAROMETER] = _equilibrium(record, forcing.barometer_m)
        is_scored = is_scored & np.isfinite(forcing.barometer_m)
    known = [tide, *driven.values()]
    fitted = _fit(record, record.heights_m - land_m - sum(part.heights_m for part in known), forcing.columns)
    driven_variances = fitted.rate_variances + sum(part.rate_variances for part in driven.values())
    driven |= fitted.parts
    notes = [*_describe_lacking(record.months, forcing), *fitted.notes]
    if WIND in driven:
        both_m = np.column_stack([driven[BAROMETER].heights_m, driven[WIND].heights_m])
        annual_m = _annual_anomalies(record.months[fitted.is_used], both_m[fitted.is_used])
        if _correlation(annual_m[:, :1], annual_m[:, 1]) >= _TWIN_CORRELATION:
            notes.append("The wind's part follows the barometer's, so only theory tells the two apart.")

    parts = {LAND: land, NODAL_TIDE: tide, **driven}
    heights_m = {cause: part.heights_m for cause, part in parts.items()}
    heights_m[REST] = record.heights_m - sum(heights_m.values())
    variances = {cause: part.rate_variances[0] for cause, part in parts.items()}
    weather_variances = driven_variances + tide.rate_variances
    variances[REST] = place["sea_trend_error"] ** 2 + weather_variances[0]
    found: dict[str, dict | float] = {}
    if driven:
        heights_m[DRIVERS] = np.sum([part.heights_m for part in driven.values()], axis=0)
        variances[DRIVERS] = driven_variances[0]
        found |= _without_weather(record, place, heights_m[DRIVERS] + tide.heights_m, weather_variances)
    found |= {
        "cause_height": heights_m,
        "cause_trend": {cause: record.to_rates[0] @ each_m for cause, each_m in heights_m.items()},
        "cause_trend_error": {cause: np.sqrt(variance) for cause, variance in variances.items()},
        "cause_annual_variance_percent": _shares_percent(
            record, fitted.is_used if fitted.parts else is_scored, driven, {LAND: land, NODAL_TIDE: tide}
        ),
    }
    return found, " ".join(notes)


def _equilibrium(record: _Record, heights_m: np.ndarray) -> _Part:
    """Return the part that a law gives, from (months,) heights that are NaN where its input lacks."""
    filled_m = np.nan_to_num(heights_m)
    variances = np.square(_EQUILIBRIUM_ERROR * record.to_rates @ filled_m)
    return _Part(filled_m, filled_m, variances + _lacking_variances(record, filled_m, np.isnan(heights_m)))


def _lacking_variances(record: _Record, heights_m: np.ndarray, is_lacking: np.ndarray) -> np.ndarray:
    """Return the (2,) variances that a part's unknown months add to its rates, if years are independent."""
    if not is_lacking.any() or is_lacking.all():
        return np.zeros(2)
    years = record.months // 12
    annual_m = pd.Series(heights_m[~is_lacking]).groupby(years[~is_lacking]).mean()
    annual_weights = pd.DataFrame(record.to_rates.T[is_lacking]).groupby(years[is_lacking]).sum()
    return annual_m.to_numpy().var() * np.square(annual_weights.to_numpy()).sum(axis=0)


def _fit(record: _Record, heights_m: np.ndarray, columns: dict[str, np.ndarray]) -> _Fitted:
    """Fit the drivers to (months,) heights, in the months that the gauge saw and that all of them have."""
    has_values = {
        name: np.isfinite(each[:, 0]) for name, each in columns.items() if np.isfinite(each[:, 0]).any()
    }
    names, is_used = [], record.is_observed
    for name in sorted(has_values, key=lambda name: -(has_values[name] & record.is_observed).sum()):
        if (is_used & has_values[name]).sum() >= _LEAST_FITTED_MONTHS:
            names.append(name)
            is_used = is_used & has_values[name]
    notes = []
    if unfitted := ", ".join(name for name in has_values if name not in names):
        reason = "the gauge and the drivers share under ten years"
        if not record.is_observed.any():
            reason = "no gauge of the model observed this place"
        notes.append(f"The effect of {unfitted} is unknown and stays in the rest, because {reason}.")
    if not names:
        return _Fitted({}, np.zeros(2), is_used, notes)

    names = [name for name in columns if name in names]
    design = np.nan_to_num(np.hstack([columns[name] for name in names]))  # (months, columns)
    owners = np.repeat(np.arange(len(names)), [columns[name].shape[1] for name in names])
    months, used_m = record.months[is_used], heights_m[is_used]
    response = fit_response(months, used_m, design[is_used], owners)
    is_kept = response.coefficients != 0
    held_out_m = np.zeros(design.shape)
    held_out_m[np.ix_(is_used, is_kept)] = held_out_terms_m(
        months, used_m, design[is_used][:, is_kept], owners[is_kept]
    )

    parts, column_rates = {}, record.to_rates @ design  # (2, columns)
    total_variances = np.square(column_rates @ response.errors).sum(axis=1)
    for owner, name in enumerate(names):
        own = owners == owner
        part_m = design[:, own] @ response.coefficients[own]
        lacking = _lacking_variances(record, part_m, ~has_values[name])
        variances = np.square(column_rates[:, own] @ response.errors[own]).sum(axis=1)
        parts[name] = _Part(part_m, held_out_m[:, own].sum(axis=1), variances + lacking)
        total_variances += lacking

    if len(months) < record.is_observed.sum():
        span = f"{months[0] // 12}-{months[-1] // 12}"
        notes.append(f"The fit and the shares rest on {len(months)} observed months in {span}.")
    if idle := ", ".join(name for name in names if not parts[name].heights_m.any()):
        others = " beside the other drivers" if is_kept.any() else ""
        notes.append(f"No effect of {idle} stands out from the noise{others}.")
    present = {name: columns[name][is_used, : columns[name].shape[1] // 2] for name in names}
    notes += _describe_twins(months, record.heights_m[is_used], present)
    return _Fitted(parts, total_variances, is_used, notes)


def _annual_anomalies(months: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the (years, series) means of (months, series) values, about their seasons and a quadratic.

    Only nearly whole years count, and the result has no rows if those are too few.
    """
    years, starts, counts = np.unique(months // 12, return_index=True, return_counts=True)
    is_whole = counts >= _LEAST_MONTHS_IN_A_YEAR
    if is_whole.sum() < _LEAST_SCORED_YEARS:
        return values[:0]
    annual = np.add.reduceat(residuals(slow_terms(months), values), starts) / counts[:, None]
    return residuals(np.vander((years[is_whole] - years.mean()) / 100, 3), annual[is_whole])


def _shares_percent(record: _Record, is_scored: np.ndarray, *groups: dict[str, _Part]) -> dict[str, float]:
    """Return each cause's share of the annual variance (causes.md, C.4).

    The first group is that of the drivers, and the second explains what they leave.
    """
    monthly_m = [record.heights_m, *(part.held_out_m for group in groups for part in group.values())]
    annual_m = _annual_anomalies(record.months[is_scored], np.column_stack(monthly_m)[is_scored])
    left_m, parts_m = annual_m[:, 0], annual_m[:, 1:]
    total_m2 = left_m @ left_m
    shares: dict[str, float] = {}
    if total_m2 == 0:
        return {}
    for group, group_m in zip(groups, np.split(parts_m, [len(groups[0])], axis=1), strict=True):
        sum_m = group_m.sum(axis=1)
        shares |= dict(zip(group, 100 * (2 * left_m - sum_m) @ group_m / total_m2, strict=True))
        left_m = left_m - sum_m
    if groups[0]:
        shares[DRIVERS] = sum(shares[cause] for cause in groups[0])
    return shares | {REST: 100 * left_m @ left_m / total_m2}


def _without_weather(
    record: _Record, place: dict[str, np.ndarray], weather_m: np.ndarray, weather_variances: np.ndarray
) -> dict[str, float]:
    """Return the rates of the relative series less the (months,) weather, with their errors."""
    found = {}
    for name, change, variance in zip(
        ("trend", "acceleration"), record.to_rates @ weather_m, weather_variances, strict=True
    ):
        found[f"{name}_without_weather"] = place[name] - change
        found[f"{name}_without_weather_error"] = np.sqrt(place[f"{name}_error"] ** 2 + variance)
    annual_m = annual_means_m(record.months, record.heights_m - weather_m)
    is_whole = np.isfinite(annual_m)
    swings = swings_error_m_per_year2(years_of(record.months)[is_whole], annual_m[is_whole, None])
    return found | {"acceleration_without_weather_swings": MM_PER_M * swings[0]}


def _source_of(cause: str) -> str:
    """Return the name of the input behind a fitted cause."""
    return "the pressure" if cause == WIND else cause


def _describe_lacking(months: np.ndarray, forcing: Forcing) -> list[str]:
    """Say which years each driver lacks. Drivers that lack the same years share a sentence."""
    names_by_years: dict[str, list[str]] = {}
    for name, columns in forcing.columns.items():
        lacking = months[np.isnan(columns[:, 0])]
        if len(lacking):
            gaps = "" if len(lacking) == len(months) else _describe_gaps(lacking)
            names_by_years.setdefault(gaps, []).append(_source_of(name))
    return [
        f"There are no values of {', '.join(names)} for {gaps}, so that effect stays in the rest then."
        if gaps
        else f"There are under two years of {', '.join(names)} for this place and period, which is too few."
        for gaps, names in names_by_years.items()
    ]


def _describe_gaps(months: np.ndarray) -> str:
    """Write sorted months as ranges, with whole years as years, such as `1900-1947, 2013-04:2020-12`."""
    ranges = (re.sub(r"(\d{4})-01:(\d{4})-12", r"\1-\2", each) for each in calendar.ranges(months))
    return name_some(re.sub(r"(\d{4})-\1", r"\1", each) for each in ranges)


def _describe_twins(months: np.ndarray, heights_m: np.ndarray, columns: dict[str, np.ndarray]) -> list[str]:
    """Name the drivers that cannot be told apart, by month or by year, and any that copies the gauge."""
    design = slow_terms(months)
    monthly = {name: residuals(design, each) for name, each in columns.items()}
    annual = {name: _annual_anomalies(months, each) for name, each in columns.items()}
    names = list(columns)  # The wind comes first, and alone has several columns.
    are_twins = np.zeros((len(names), len(names)), bool)
    for (row, first), (column, second) in itertools.combinations(enumerate(names), 2):
        correlation = max(_correlation(each[first], each[second][:, 0]) for each in (monthly, annual))
        are_twins[row, column] = correlation >= _TWIN_CORRELATION
    groups = connected_components(are_twins, directed=False)[1]
    notes = []
    for group in np.flatnonzero(np.bincount(groups) > 1):
        twins = [_source_of(names[at]) for at in np.flatnonzero(groups == group)]
        notes.append(f"The effects of {', '.join(twins[:-1])} and {twins[-1]} {_QUOTE_THE_SUM}")
    anomalies_m = residuals(design, heights_m)
    return notes + [
        f"The driver {name} follows the gauge so closely that it may be the sea level itself."
        for name in columns
        if name != WIND and _correlation(monthly[name], anomalies_m) > _COPY_CORRELATION
    ]


def _correlation(columns: np.ndarray, values: np.ndarray) -> float:
    """Return the multiple correlation of (rows,) anomalies with (rows, columns), adjusted for chance."""
    if not values.any():
        return 0.0
    unexplained = np.square(residuals(columns, values)).sum() / np.square(values).sum()
    freedom = len(values) - 3  # The quadratic has taken three.
    return float(np.sqrt(max(1 - unexplained * freedom / (freedom - columns.shape[1]), 0)))


def _warn_of_idle_drivers(series: xr.Dataset) -> None:
    """Warn of the places, all with a relative series, at which some driver has no part."""
    if series.sizes["place"] == 0:
        log.warning("drivers explain only the series of gauges and points. Name some in places.")
    is_unknown = series["cause_height"].isnull().all("time").drop_sel(cause=DRIVERS)
    if is_unknown.any():
        log.warning(
            "drivers: the effect of %s cannot be found at %s, for want of values or of observed months.",
            name_some(is_unknown["cause"].values[is_unknown.any("place").values]),
            name_some(series["place"].values[is_unknown.any("cause").values]),
        )
