"""The series of a method with an ensemble. Sites are worked in batches, which bounds their draws' memory."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from seatri import sphere
from seatri.errors import InputError
from seatri.model.hindcast import Hindcast
from seatri.model.places.doubts import Jumps
from seatri.model.places.rates import summarise_land, summarise_signal
from seatri.model.places.sites import GAUGE, POINT, LandFiles, Sites, SiteSignal
from seatri.study.corrections import removed_response_m
from seatri.study.joining import GnssRates, PointRates, RateFiles

DEFAULT_MEMBERS = 80  # Their spread is good to 8%, and a century at a place takes 0.3 MB.
# The most places x months x (members + `_OTHER_VALUES`). Each takes 8 bytes, and up to thrice that while the
# dataset is written.
MOST_SERIES_VALUES = 64_000_000
_OTHER_VALUES = 12  # The other variables of a month take as much room as so many members.
_MOST_ASKED_VALUES = 200_000_000  # A user who sets `members` may ask for more, and then needs up to 5 GB.
MOST_PLACES = 20_000  # However short the period, each has a row for each gauge in its influence.
# A site holds a draw for each year, and as many again as 40 years for the month in hand and for its land.
_SITE_YEARS_IN_BATCH, _WORKING_YEARS = 50_000, 40
_WEATHER_GAUGES = 3  # A place without a gauge takes its weather from so many of the nearest.
_LEAST_DISTANCE_KM = 0.01  # Keeps a weight finite, and still gives a gauge its own weather.


class EnsembleSummary(NamedTuple):
    """What the signals of all batches give."""

    variables: dict[str, np.ndarray]  # Those of series.nc. Each starts with the places, after any members.
    used: np.ndarray  # (months, stations) The mask of the gauges that were used.
    jumps: list[Jumps]  # For each site, those of its own gauge.
    land_motion_mm_per_year: np.ndarray  # As `Estimator.land_motion_mm_per_year` gives it.


def member_count(hindcast: Hindcast, site_count: int) -> int:
    """Return the members that the series keep, or refuse series that would not fit in memory.

    The default is lowered to what fits, and a number that the user has asked for never is.
    """
    if site_count > MOST_PLACES:
        raise InputError(
            f"places: {site_count:,} places are too many to hold in memory: the limit is {MOST_PLACES:,}. "
            "Ask for fewer places at a time."
        )
    month_count, asked = len(hindcast.months), hindcast.estimator.ensemble.members
    has_members = hindcast.estimator.models_records
    if has_members and asked and site_count * month_count * max(asked, DEFAULT_MEMBERS) <= _MOST_ASKED_VALUES:
        return asked
    least = (asked or 1) if has_members else 0
    room = MOST_SERIES_VALUES // (site_count * month_count) - _OTHER_VALUES
    if room < least:
        most_places = MOST_SERIES_VALUES // (month_count * (least + _OTHER_VALUES))
        raise InputError(
            f"places: {site_count:,} places in {month_count} months are too many to hold in memory: the "
            f"limit is {MOST_SERIES_VALUES:,} for places x months x (members + {_OTHER_VALUES}). Ask for "
            f"at most {most_places:,} places at a time, or for a shorter period"
            + (f", or set members={room}." if room > 0 else ".")
        )
    return (asked or min(DEFAULT_MEMBERS, room)) if has_members else 0


def summarise_ensemble(hindcast: Hindcast, sites: Sites, rate_files: RateFiles) -> EnsembleSummary | None:
    """Return the series and rates at the sites, or None if the method has no ensemble."""
    network, members = hindcast.network, member_count(hindcast, len(sites))
    size = max(_SITE_YEARS_IN_BATCH // (len(hindcast.months) // 12 + _WORKING_YEARS), 1)
    point_rows = sites.rows_of(POINT)
    points = sites.table.iloc[point_rows]
    at_points = rate_files.at(points["longitude"].to_numpy(), points["latitude"].to_numpy())
    at_gauges = rate_files.at(network.longitude, network.latitude)
    variables: dict[str, np.ndarray] = {}
    jumps: list[Jumps] = []
    signal: SiteSignal | None = None
    for start in range(0, len(sites), size):
        rows = slice(start, start + size)
        batch = sites.part(rows)
        land = LandFiles(_rates_of(at_points, (point_rows >= start) & (point_rows < rows.stop)), at_gauges)
        signal = hindcast.estimator.at_sites(batch, land) if signal is None else signal.at_others(batch, land)
        if signal is None:
            return None
        _fill_in(variables, _summarise_batch(hindcast, batch, signal, members), rows, len(sites))
        jumps += signal.jumps
    assert signal is not None
    variables["height_members"] = np.moveaxis(variables["height_members"], -1, 0)
    used = np.isfinite(hindcast.heights_m) & np.isfinite(variables["height"][0, 0])[:, None]
    return EnsembleSummary(variables, used, jumps, signal.land_motion_mm_per_year)


def _rates_of(rates: PointRates, chosen: np.ndarray) -> PointRates:
    """Return the rates at the points that the mask chooses."""
    gia, gia_errors, gnss = rates
    gia = None if gia is None else gia[chosen]
    return PointRates(gia, gia_errors[chosen], GnssRates(*(each[chosen] for each in gnss)))


def _summarise_batch(
    hindcast: Hindcast, sites: Sites, signal: SiteSignal, members: int
) -> dict[str, np.ndarray]:
    """Return the variables of some sites. Each starts with the axis of places, and any members come last."""
    months, heights_m = hindcast.months, hindcast.heights_m
    weather_m, weather_levels_m = weather_at_sites_m(hindcast, sites)
    variables = summarise_signal(signal, months, heights_m, weather_m, members)
    variables["height_members"] = np.moveaxis(variables["height_members"], 0, -1)
    has_value = np.isfinite(variables["height"][0, 0])
    if np.isfinite(variables["trend"]).any():
        influence = signal.influence(months[has_value], heights_m[has_value])
        if influence is not None:
            variables["influence_weight"], variables["influence_change"] = influence
    variables |= {"datum": signal.datums_m + weather_levels_m, "observed": signal.observed(months).T}
    return variables | summarise_land(signal, months)


def _fill_in(whole: dict[str, np.ndarray], batch: dict[str, np.ndarray], rows: slice, count: int) -> None:
    """Copy a batch's variables into those of all `count` sites. Joining them at the end would copy all."""
    for name, values in batch.items():
        if name not in whole:
            whole[name] = np.empty((count, *values.shape[1:]), values.dtype)
        whole[name][rows] = values


def weather_at_sites_m(hindcast: Hindcast, sites: Sites) -> tuple[np.ndarray, np.ndarray]:
    """Return what the corrections for the atmosphere and the nodal tide took out of the sea at the sites.

    The first result is (months, places), about the training's mean, and the second is that (places,) mean.
    A site takes it from the nearest gauges that have it, by inverse squared distance. An area has zero.
    """
    network, training_months = hindcast.network, hindcast.estimator.training.months
    months = np.append(hindcast.months, training_months)
    removed_m = removed_response_m(hindcast.gauges, network.ids, months)
    weather_m = np.zeros((len(months), len(sites)))
    known = np.isfinite(removed_m)
    is_complete = known[known.any(axis=1)].all(axis=0)
    for row in np.append(sites.rows_of(GAUGE), sites.rows_of(POINT)) if removed_m[known].any() else ():
        position = sites.table[["longitude", "latitude"]].to_numpy(dtype=float)[row]
        distances_km = sphere.distance_km(network.vectors, sphere.unit_vectors(*position))
        order = np.argsort(distances_km, kind="stable")
        # No month looks further than to enough gauges that have every month.
        order = order[: np.searchsorted(is_complete[order].cumsum(), _WEATHER_GAUGES) + 1]
        is_taken = known[:, order] & (known[:, order].cumsum(axis=1) <= _WEATHER_GAUGES)
        weights = is_taken / np.maximum(distances_km[order], _LEAST_DISTANCE_KM) ** 2
        with np.errstate(invalid="ignore"):  # A month that no gauge covers has no series either.
            weather_m[:, row] = np.nansum(weights * removed_m[:, order], axis=1) / weights.sum(axis=1)
    period_m, trained_m = np.split(weather_m, [len(hindcast.months)])
    # Gauges that lack the training's months leave only the period's own mean to count from.
    levels_m = pd.DataFrame(trained_m).mean().fillna(pd.DataFrame(period_m).mean()).to_numpy()
    return period_m - levels_m, levels_m
