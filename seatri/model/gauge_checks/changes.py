"""Warnings of what has changed in a model's gauges since its training: datums, stations and faults."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import cKDTree

from seatri import months as calendar
from seatri import sphere
from seatri.errors import name_some
from seatri.io.gauges.dataset import heights_of, labels_of
from seatri.model.estimator import Estimator
from seatri.notices import Log
from seatri.study.areas import SAME_POSITION_KM, in_box
from seatri.study.exclusions import SET_ASIDE, excluded_stations, exclusion_override
from seatri.study.network import HARBOUR_KM, Network, Record, cell_height_km
from seatri.study.rates import with_every_station
from seatri.study.regions import PRESETS, Region, as_region
from seatri.study.screening import find_faults
from seatri.study.whole_sea import LEAST_MONTHS
from seatri.units import SIGMA_PER_MAD

log = Log(__name__)

# In months that the model has stored, a larger shift is a new datum. Rounding and revisions stay below it.
_LEAST_SHIFT_M = 0.01
# In other months a gauge is compared with the median of at least this many stations. Its offset from them is
# a new datum if it exceeds both limits, which the sea itself does not reach.
_LEAST_STATIONS = 4
_LEAST_OFFSET_M = 0.2
_OFFSET_SIGMAS = 5
_SAME_PLACE_KM = 1.0  # A new station this near to a lost one is probably the same gauge under another id.
# A box says which coasts the user wants, so within it gauges count up to the distance at which training does.
_WITHIN_BOX_KM = 200.0


def warn_of_changes(estimator: Estimator, gauges: xr.Dataset, record: Record) -> None:
    """Warn of lost stations, new datums and faults.

    `gauges` must be corrected and excluded as in training, and `record` holds their tied heights.
    """
    network, source = estimator.network, gauges.attrs.get("source", "The gauges")
    for message, *details in (*_lost_stations(network, gauges), *_new_datums(estimator, gauges, record)):
        log.warning(f"%s {message}", source, *details)
    if not estimator.models_records:  # Such a method mends the faults itself.
        for fault in _faults(network, gauges):
            log.warning(*fault)


def heirs(network: Network, gauges: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """Return the indices of the model's stations that the gauges lack, and the heir of each.

    An heir is the id of a new station at the same place, or "" if there is none.
    """
    ids = gauges["station"].values.astype(str)
    lost = np.flatnonzero(~np.isin(network.ids, [*ids, *excluded_stations(gauges.attrs.get("excluded"))]))
    newcomers = np.flatnonzero(~np.isin(ids, network.ids))
    vectors = sphere.unit_vectors(gauges["longitude"].values[newcomers], gauges["latitude"].values[newcomers])
    reach_radians = _SAME_PLACE_KM / sphere.EARTH_RADIUS_KM
    near = cKDTree(vectors).query(network.vectors[lost], distance_upper_bound=reach_radians)[1]
    # The tree answers with the index after the last where it finds nothing, and that index picks "".
    return lost, np.append(ids[newcomers], "")[near]


def _lost_stations(network: Network, gauges: xr.Dataset) -> Iterator[tuple]:
    """Yield warnings of absent and renamed stations, each as a format string followed by its values."""
    if "longitude" not in gauges.coords:
        return  # In MLflow's frame, an absent column is a gap.
    ids = gauges["station"].values.astype(str)
    lost, new_ids = heirs(network, gauges)
    if len(lost):
        pairs = zip(network.labels[lost], new_ids, strict=True)
        yield (
            "lacks stations %s of the model, so the maps go without them. "
            "If one was only renamed, give it its former id, or train again.",
            name_some(f"{label} (now {heir}?)" if heir else str(label) for label, heir in pairs),
        )
    if "name" in gauges.coords:
        _, own, theirs = np.intersect1d(network.ids, ids, return_indices=True)
        names = zip(network.ids[own], network.names[own], gauges["name"].values[theirs], strict=True)
        # A name that is empty, or only repeats the id, says nothing about the gauge.
        renamed = [
            f"{station} ({old}, now {new})"
            for station, old, new in names
            if old.casefold() != str(new).casefold() and {old, new}.isdisjoint((station, ""))
        ]
        if renamed:
            yield "has other names for stations %s. Check that they are the same gauges.", name_some(renamed)


def _new_datums(estimator: Estimator, gauges: xr.Dataset, record: Record) -> Iterator[tuple]:
    """Yield warnings of stations whose datum has moved, each as a format string followed by its values."""
    network, stored = estimator.network, estimator.record
    given_m = pd.DataFrame(record.heights_m, record.months)
    shifts_m = (given_m.reindex(stored.months) - stored.heights_m).median().to_numpy()
    large_shifts_m = np.where(abs(shifts_m) > _LEAST_SHIFT_M, shifts_m, np.nan)
    # A station that shares no month with the stored record can only be compared with the others.
    offsets_m = np.where(np.isnan(shifts_m), _outlying_offsets_m(record), np.nan)
    for sizes_m, claim in (
        (large_shifts_m, "has other heights than the model was trained with"),
        (offsets_m, "has heights far from those of the other stations"),
    ):
        moved = np.flatnonzero(np.isfinite(sizes_m))
        if len(moved):
            largest_first = moved[np.argsort(-abs(sizes_m[moved]))]
            texts = (f"{network.labels[at]} by {sizes_m[at]:+.2f} m" for at in largest_first)
            message = f"{claim} at stations %s, as after a change of datum. Train again, or set %s."
            yield message, name_some(texts), exclusion_override(gauges, network.ids[moved])


def _outlying_offsets_m(record: Record) -> np.ndarray:
    """Return each station's median offset from the others if it is too large for the sea, and else NaN."""
    heights_m = pd.DataFrame(record.heights_m[np.isfinite(record.heights_m).sum(axis=1) >= _LEAST_STATIONS])
    offsets_m = heights_m.sub(heights_m.median(axis=1), axis=0).median()
    limit_m = max(_LEAST_OFFSET_M, _OFFSET_SIGMAS * SIGMA_PER_MAD * offsets_m.abs().median())
    return offsets_m.where(offsets_m.abs() > limit_m).to_numpy()


def _faults(network: Network, gauges: xr.Dataset) -> list[tuple]:
    """Screen the model's stations for jumps and wild values as training does, and return the warnings."""
    _, own, theirs = np.intersect1d(network.ids, gauges["station"].values.astype(str), return_indices=True)
    order = np.argsort(own)
    places = {"longitude": network.longitude, "latitude": network.latitude, "name": network.names}
    stations = gauges.drop_vars(SET_ASIDE, errors="ignore").isel(station=theirs[order])
    stations = stations.assign_coords(
        {name: ("station", values[own[order]]) for name, values in places.items()}
    )
    return find_faults(stations)


def warn_of_new_stations(estimator: Estimator, description: dict[str, Any], gauges: xr.Dataset) -> None:
    """Name the gauges that are new to a model with this description. Excluded heights must be NaN already."""
    network, left_out = estimator.network, description.get("stations_left_out")
    is_unknown = ~np.isin(gauges["station"].values.astype(str), [*network.ids, *(left_out or ())])
    if not is_unknown.any():
        return
    gauges = gauges if "time" in gauges.dims else gauges.expand_dims("time")
    unknown = with_every_station(gauges.isel(station=is_unknown))
    unknown = unknown.isel(station=unknown["height"].notnull().any("time").values)
    if "longitude" in gauges.coords:
        # A station in the place of a lost one has a warning of its own.
        is_heir = np.isin(unknown["station"].values.astype(str), heirs(network, gauges)[1])
        unknown = unknown.isel(station=_in_area(network, description.get("box"), unknown) & ~is_heir)
    if left_out is None:
        unknown = unknown.isel(station=_training_would_have_taken(estimator, description, unknown))
        claim = "that seem to be new since the model's training, unless its region left them out"
    else:
        claim = "that are new since the model's training"
    if unknown.sizes["station"]:
        log.warning(
            "%s has stations %s: %s. The maps go without them. Train again to use them, and add them to "
            "region.stations if the region lists its stations. To ignore them, set %s.",
            gauges.attrs.get("source", "The gauge dataset"),
            claim,
            name_some(labels_of(unknown)),
            exclusion_override(gauges, unknown["station"].values.astype(str)),
        )


def _in_area(network: Network, box: list[float] | None, gauges: xr.Dataset) -> np.ndarray:
    """Mark the gauges that are near the model's cells or stations, and inside its box if it has one."""
    longitude, latitude = gauges["longitude"].values, gauges["latitude"].values
    reach_km = HARBOUR_KM + cell_height_km(network.grid_latitude) if box is None else _WITHIN_BOX_KM
    places = np.vstack([network.vectors, network.cell_vectors])
    return (_nearest_km(places, gauges) <= reach_km) & in_box(Region(box=box), longitude, latitude)


def _training_would_have_taken(
    estimator: Estimator, description: dict[str, Any], gauges: xr.Dataset
) -> np.ndarray:
    """Mark the gauges that pass the default rules of selection, so that the training cannot have seen them.

    This serves the models of earlier releases, which record neither their region's rules nor what they left
    out.
    """
    ids, checksum = gauges["station"].values.astype(str), description["inputs"]["gauges"].get("sha256")
    if len(ids) == 0 or "longitude" not in gauges.coords or checksum == gauges.attrs.get("sha256", ""):
        return np.zeros(len(ids), dtype=bool)
    region = as_region(description["region"]) if description["region"] in PRESETS else Region()
    if estimator.takes_every_gauge:
        return np.isfinite(heights_of(gauges, ids, estimator.record.months)).sum(axis=0) >= LEAST_MONTHS
    baseline = calendar.parse_described(description["baseline"])
    is_taken = np.isfinite(heights_of(gauges, ids, baseline)).mean(axis=0) > region.min_coverage
    if region.stations is not None and not description["inputs"]["gauges"].get("synthetic"):
        is_taken &= np.isin(ids, list(map(str, region.stations)))
    return is_taken & (_nearest_km(estimator.network.vectors, gauges) > SAME_POSITION_KM)


def _nearest_km(places: np.ndarray, gauges: xr.Dataset) -> np.ndarray:
    """Return the distance from each gauge to the nearest of the (places, 3) unit vectors."""
    vectors = sphere.unit_vectors(gauges["longitude"].values, gauges["latitude"].values)
    return sphere.EARTH_RADIUS_KM * cKDTree(places).query(vectors)[0]
