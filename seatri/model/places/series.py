"""The dataset of series and rates at places, which is series.nc: its variables, axes and meanings."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from seatri import months as calendar
from seatri.errors import InputError, name_some
from seatri.io.gauges.dataset import heights_of
from seatri.io.places import Place
from seatri.io.projections import Projections, read_projections
from seatri.io.rates import gia_shift_m
from seatri.model.estimator import Estimator
from seatri.model.frame import GEOCENTRIC, RELATIVE, reference_frame
from seatri.model.gauge_checks.ports import count_ports, warn_of_few_gauges
from seatri.model.hindcast import Hindcast, warn_of_empty_months
from seatri.model.methods.historical.cleaning import clean, gauge_seasons
from seatri.model.methods.historical.constants import CleaningConstants
from seatri.model.places.causes import NEEDS_HISTORICAL, with_causes
from seatri.model.places.doubts import Jumps, find_doubts
from seatri.model.places.ensemble import DEFAULT_MEMBERS, member_count, summarise_ensemble
from seatri.model.places.outlook import with_outlook
from seatri.model.places.rates import (
    RUNNING_YEARS,
    summarise_maps,
    years_of,
)
from seatri.model.places.sites import GAUGE, Sites, locate, whole_region
from seatri.notices import Log
from seatri.study.atmosphere import Locations
from seatri.study.corrections import ATMOSPHERIC, with_weather
from seatri.study.drivers import Drivers, read_drivers
from seatri.study.joining import RateFiles
from seatri.study.rates import removed_rates, with_every_station
from seatri.system import threads_for

log = Log(__name__)

_RATE, _ACCELERATION = "mm year-1", "mm year-2"
# Each variable has the axes (place, frame), followed by the one that is named here.
_BY_FRAME = {
    "height": ("time", "m", "monthly mean sea level anomaly"),
    "height_error": ("time", "m", "standard error of height"),
    "annual_height": ("year", "m", "mean of height over a whole calendar year"),
    "annual_height_error": ("year", "m", "standard error of annual_height"),
    "trend": (None, _RATE, "trend, fitted with annual and semi-annual harmonics"),
    "trend_error": (None, _RATE, "standard error of trend"),
    "acceleration": (None, _ACCELERATION, "twice the quadratic coefficient"),
    "acceleration_error": (None, _ACCELERATION, "standard error of acceleration, from that of height"),
    "acceleration_swings": (
        None,
        _ACCELERATION,
        "standard deviation of what the sea's own swings could feign",
    ),
    "running_rate": ("year", _RATE, f"trend of the {RUNNING_YEARS} years from year - 15 to year + 14"),
    "running_rate_error": ("year", _RATE, "standard error of running_rate"),
}
_INFLUENCE = {
    "influence_weight": ("gauge", "1", "rise of trend if the gauge's whole record rose by 1 mm/yr more"),
    "influence_change": ("gauge", _RATE, "change of trend without the gauge"),
}
# Each variable has the axis of places, followed by the one that is named here.
_LAND = {
    "land_height": ("time", "m", "uplift of the land since the middle of the training, without jumps"),
    "land_height_error": ("time", "m", "standard error of land_height"),
    "annual_land_height": ("year", "m", "mean of land_height over a whole calendar year"),
    "annual_land_height_error": ("year", "m", "standard error of annual_land_height"),
    "land_trend": (None, _RATE, "trend of land_height"),
    "land_trend_error": (None, _RATE, "standard error of land_trend"),
    "sea_trend_error": (None, _RATE, "standard error of the relative trend plus land_trend"),
}
_SITE_COLUMNS = {
    "kind": {"long_name": "region, area, gauge of the model, or point"},
    "station": {"long_name": "id of the gauge at the place, if it has one"},
    "station_name": {"long_name": "name of that gauge"},
    "longitude": {"standard_name": "longitude", "units": "degrees_east"},
    "latitude": {"standard_name": "latitude", "units": "degrees_north"},
    "sea_distance_km": {
        "long_name": "distance to the centre of the cell that the place takes",
        "units": "km",
    },
}
# The members err by centimetres, so steps of 2 mm lose nothing, and take a quarter of the room.
_MEMBERS_ENCODING = {
    "dtype": "int16",
    "scale_factor": np.float32(0.002),
    "_FillValue": -32768,
    "shuffle": True,
}
_LARGEST_PACKED_M = 32.0  # Heights below this fit into that encoding with room to spare.
_FRAMES_COMMENT = (
    "A relative height is measured from the land at the place, as a tide gauge there would measure it. It "
    "has about the mean of the other frame in the training months. Errors are standard errors, against the "
    "true sea in the same months; a 90% interval reaches 1.645 of them to each side."
)
FRAMES_DIFFER = (
    "The relative series keep the sea's response to air pressure, which the altimetry and so the geocentric "
    "series lack. The difference of the frames is therefore not the land's motion, which is land_height in "
    "series.nc and land_m in annual_means.csv."
)
_MEANINGS: dict[Any, dict[str, str]] = {
    "time": {"standard_name": "time", "long_name": "first day of the month", "axis": "T"},
    "year": {"long_name": "calendar year"},
    "member": {"long_name": "number of the ensemble's member"},
    "place": {"long_name": "name of the place"},
    "frame": {"long_name": "reference frame"},
    "gauge": {"long_name": "id of a gauge of the model"},
    "gauge_name": {"long_name": "name of that gauge"},
    "gauge_height": {
        "long_name": "the gauge's own heights, on the zero of the relative series",
        "units": "m",
    },
    "datum": {
        "long_name": "add this to a gauge's relative series for heights on its own datum",
        "units": "m",
    },
    "observed": {"long_name": "1 in the months that the place's own gauge saw"},
    "observed_months": {"long_name": "number of months that the place's own gauge saw"},
    "doubts": {"long_name": "what speaks against quoting the rates; empty if nothing does"},
    "from_altimetry": {"long_name": "1 where the slow signal is the altimetry's own, and not the gauges'"},
    "few_gauges": {"long_name": "1 in the years that rest on one or two gauges"},
    "land_motion": {"long_name": "uplift of the gauge's land over its record", "units": "mm year-1"},
    "land_motion_error": {"long_name": "standard error of land_motion", "units": "mm year-1"},
}


class Context(NamedTuple):
    """The user's files that explain the series, and those that continue them."""

    drivers: Drivers | None
    projections: Projections | None

    def provenance(self) -> dict[str, dict[str, Any]]:
        """Return the name and checksum of each input that was given, by its key."""
        given = {"drivers": self.drivers, "projections": self.projections}
        return {key: files.provenance() for key, files in given.items() if files is not None}


def read_context(
    estimator: Estimator | type[Estimator],
    drivers: Locations | None,
    projections: Locations | None,
    encoding: str | None = None,
) -> Context:
    """Read `drivers` and `projections`, and refuse drivers if the model's series cannot be split."""
    if drivers is not None and not estimator.models_records:
        raise InputError(NEEDS_HISTORICAL)
    return Context(
        None if drivers is None else read_drivers(drivers, encoding),
        None if projections is None else read_projections(projections),
    )


def check_any_gauge_reports(months: np.ndarray, heights_m: np.ndarray) -> None:
    """Raise InputError if the period's (months, stations) heights are all missing."""
    if not np.isfinite(heights_m).any():
        raise InputError(
            f"period: no gauge of the model reports in {calendar.describe(months)}. Choose other months."
        )


def find_sites(hindcast: Hindcast, places: list[Place] | None) -> Sites:
    """Find the places in the model, or refuse their series. The default place is the whole region."""
    check_any_gauge_reports(hindcast.months, hindcast.heights_m)
    if places is None:
        sites = whole_region(hindcast.network, hindcast.area)
    else:
        sites = locate(places, hindcast.network, hindcast.gauges, np.isfinite(hindcast.heights_m).sum(axis=0))
    members = member_count(hindcast, len(sites))
    if 0 < members < (hindcast.estimator.ensemble.members or DEFAULT_MEMBERS):
        log.warning(
            "places: so many series have room for %d members instead of %d. The errors do not depend on "
            "them. For more, ask for fewer places at a time.",
            *(members, DEFAULT_MEMBERS),
        )
    return sites


def compute_series(
    hindcast: Hindcast, sites: Sites, rate_files: RateFiles, context: Context | None = None
) -> xr.Dataset:
    """Return the dataset that `Model.series` describes. Without a `context`, it has no causes or outlook."""
    estimator, network, months = hindcast.estimator, hindcast.network, hindcast.months
    frame = reference_frame(hindcast.description)
    with threads_for(len(network.ids)):
        ensemble = summarise_ensemble(hindcast, sites, rate_files)
        if ensemble is None:
            _warn_of_method(hindcast.method, frame)
            variables, used = summarise_maps(hindcast, sites)
        else:
            variables, used = ensemble.variables, ensemble.used
    dataset = _series_dataset(sites, months, variables, (frame,) if ensemble is None else (frame, RELATIVE))
    estimator.warn_of(months[used.any(axis=1)])
    warn_of_few_gauges(network, months, used)
    _warn_of_empty(dataset, months[~used.any(axis=1)])

    if ensemble is None:
        gauges, datums_m = hindcast.gauges, np.full(len(sites), np.nan)
        observed, jumps = own_records(hindcast, sites)
    else:
        gauges, datums_m = with_weather(hindcast.gauges), variables["datum"]
        observed, jumps = variables["observed"].T, ensemble.jumps
    observed = observed.T & dataset["height"].notnull().any("frame").values
    is_from_altimetry = np.isin(months, estimator.training.months) & estimator.models_records
    dataset = dataset.assign(
        gauge_height=(("place", "time"), gauge_heights_m(gauges, sites, dataset, datums_m)),
        observed=(("place", "time"), observed.astype(np.int8)),
        observed_months=("place", observed.sum(axis=1, dtype=np.int32)),
        datum=("place", datums_m),
        from_altimetry=("time", is_from_altimetry.astype(np.int8)),
        few_gauges=("time", count_ports(network, months, used).few_gauges.astype(np.int8)),
    )
    dataset["doubts"] = find_doubts(dataset, hindcast, sites, jumps)
    if not calendar.gives_a_rate(months[used.any(axis=1)]):
        log.warning(calendar.NO_RATE)
    dataset.coords["gauge"] = network.ids.tolist()
    dataset.coords["gauge_name"] = "gauge", network.names
    if ensemble is not None:
        uplift, errors = ensemble.land_motion_mm_per_year
        dataset = dataset.assign(land_motion=("gauge", uplift), land_motion_error=("gauge", errors))
    for name in _MEANINGS.keys() & dataset.variables.keys():
        dataset[name].attrs = _MEANINGS[name]
    further_inputs = rate_files.provenance()
    if context is not None:
        doubts_of = partial(find_doubts, hindcast=hindcast, sites=sites, jumps=jumps)
        dataset = with_outlook(with_causes(dataset, context.drivers), context.projections, doubts_of)
        further_inputs |= context.provenance()
    return dataset.assign_attrs(_attributes(hindcast, further_inputs))


def _series_dataset(
    sites: Sites, months: np.ndarray, variables: dict[str, np.ndarray], frames: Sequence[str]
) -> xr.Dataset:
    """Return the dataset of `variables`, whose second axis is that of `frames`.

    The dataset always has the geocentric and the relative frame, with NaN in one that the method lacks.
    """
    labels = list(dict.fromkeys([GEOCENTRIC, RELATIVE, *frames]))
    coordinates = {"time": calendar.to_dates(months), "year": years_of(months).astype(np.int32)}
    dataset = xr.Dataset(
        coords={"place": sites.table.index.to_numpy(dtype=str), "frame": list(frames), **coordinates}
    )
    for name, attributes in _SITE_COLUMNS.items():
        values = sites.table[name].to_numpy(dtype=float if "units" in attributes else str)
        dataset.coords[name] = "place", values, attributes
    for name, (axis, units, meaning) in (_BY_FRAME | _INFLUENCE).items():
        if name in variables or name in _BY_FRAME:
            axes = ("place", "frame") if axis is None else ("place", "frame", axis)
            if name in variables:
                values = variables[name]
            else:
                values = np.full([dataset.sizes[each] for each in axes], np.nan)
            dataset[name] = axes, values, {"long_name": meaning, "units": units}
            if axis == "time":
                dataset[name].encoding = {"dtype": "float32"}
    for name, (axis, units, meaning) in _LAND.items():
        if name in variables:
            land_axes = ("place",) if axis is None else ("place", axis)
            dataset[name] = land_axes, variables[name], {"long_name": meaning, "units": units}
    members_m = variables.get("height_members")
    if members_m is not None:
        attributes = {"long_name": "equally likely series of height", "units": "m"}
        dataset["height_members"] = ("member", "place", "frame", "time"), members_m, attributes
        dataset.coords["member"] = np.arange(len(members_m), dtype=np.int32)
    dataset = dataset.reindex(frame=labels, copy=False)
    if members_m is not None and _largest_m(members_m) < _LARGEST_PACKED_M:
        chunk = len(members_m), 1, 1, len(months)
        dataset["height_members"].encoding = _MEMBERS_ENCODING | {"chunksizes": chunk}
    dataset["time"].encoding = {"units": "days since 1950-01-01", "calendar": "standard", "dtype": "int32"}
    return dataset


def _largest_m(heights_m: np.ndarray) -> float:
    """Return the largest absolute height, without a copy of the array."""
    return max(np.fmax.reduce(heights_m, None, initial=0), -np.fmin.reduce(heights_m, None, initial=0))


def own_records(hindcast: Hindcast, sites: Sites) -> tuple[np.ndarray, list[Jumps]]:
    """Return `SiteSignal.observed` and `SiteSignal.jumps` for a method that does not look for jumps."""
    gauges, found = sites.table["gauge"].to_numpy(), []
    if (gauges >= 0).any():
        record, constants = hindcast.record, CleaningConstants()
        found = clean(record, gauge_seasons(record, constants), hindcast.network.vectors, constants).jumps
    jumps = [[(jump.month, jump.size_m) for jump in found if jump.gauge == gauge] for gauge in gauges]
    return np.isfinite(hindcast.heights_m[:, gauges]) & (gauges >= 0), jumps


def gauge_heights_m(gauges: xr.Dataset, sites: Sites, series: xr.Dataset, datums_m: np.ndarray) -> np.ndarray:
    """Return the (places, months) heights of the gauges at the places, with their land's motion in them.

    A gauge that its series does not follow has an unknown datum, and is given the mean of that series.
    """
    gauges, months, table = (
        with_every_station(gauges),
        calendar.from_dates(series["time"].values),
        sites.table,
    )
    ids = gauges["station"].values.astype(str)
    stations = table["station"].to_numpy(dtype=str)
    rates_mm_per_year = dict(zip(ids, removed_rates(gauges).mm_per_year, strict=True))
    shifts_m = gia_shift_m(months, np.array([rates_mm_per_year.get(station, 0.0) for station in stations]))
    own_m = (heights_of(gauges, stations, months) + shifts_m).T
    for row, kind in enumerate(table["kind"]):
        if kind == GAUGE and np.isfinite(datums_m[row]):
            own_m[row] -= datums_m[row]
            continue
        # The last frame that has values is the relative one, if the place has it.
        frames_m = [each for each in series["height"].values[row] if np.isfinite(each).any()]
        differences_m = own_m[row] - frames_m[-1] if frames_m else np.array([np.nan])
        own_m[row] -= np.nanmean(differences_m) if np.isfinite(differences_m).any() else np.nan
    return own_m


def _warn_of_method(method: str, frame: str) -> None:
    log.warning(
        "A model of method=%s gives series and trends only in the frame of its maps, '%s'. For both frames, "
        "an ensemble, accelerations, running rates and the gauges' influence, train with method=historical.",
        *(method, frame),
    )


def _warn_of_empty(series: xr.Dataset, empty_months: np.ndarray) -> None:
    """Warn of months that have no value at all, and of places that lack further months."""
    warn_of_empty_months("These months have no values, for want of gauges: %s.", empty_months)
    counts = series["height"].notnull().any("frame").sum("time")
    is_partial = (counts < series.sizes["time"] - len(empty_months)).values
    if is_partial.any():
        log.warning(
            "places: %s lie outside the gauges' hull in some months, so their trends are of fewer months. "
            "method=historical maps the whole sea in all months.",
            name_some(series["place"].values[is_partial]),
        )


def _attributes(hindcast: Hindcast, further_inputs: dict[str, Any]) -> dict[str, str]:
    """Return the global attributes of series.nc, which are those of maps with a title and comment to suit."""
    attributes = hindcast.attributes(further_inputs)
    title = attributes["title"].replace("Monthly sea surface anomaly", "Sea level at places")
    comment = f"{attributes['comment']} {_FRAMES_COMMENT}"
    if hindcast.estimator.models_records:
        comment += f" {FRAMES_DIFFER}"
    elif hindcast.description["inputs"].keys() & set(ATMOSPHERIC):
        comment += " The gauges' response to the atmosphere has been removed from these heights."
    return attributes | {"title": title, "comment": comment}
