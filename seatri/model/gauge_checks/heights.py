"""The check that gauges are those of a model, and their heights on the model's datum."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from seatri import months as calendar
from seatri import sphere
from seatri.errors import InputError, name_some
from seatri.io.gauges.dataset import gauge_months
from seatri.io.rates import gia_shift_m
from seatri.notices import Log
from seatri.study.atmosphere import CONSTANT, OCEAN_MEAN
from seatri.study.corrections import (
    ATMOSPHERIC,
    correct_gauges,
    corrections_of,
    cure_for_uncorrected,
    describe_uncorrected,
    uncorrected_months,
    warn_of_uncorrected_stations,
    with_constant_reference,
)
from seatri.study.network import Network, Record
from seatri.study.nodal_tide import NODAL_TIDE
from seatri.study.rates import RATES, removed_rates, with_every_station

log = Log(__name__)

_FARTHEST_MOVE_KM = 25.0  # A station further than this from the model's position is another gauge.
_FARTHEST_FROM_DATUM_M = 5.0  # No sea's usual anomaly is this large, so the unit or the datums are wrong.
_MOST_STATIONS_NAMED = 4  # A few ids are enough to show what kind the model expects.


def as_in_training(network: Network, inputs: dict[str, dict[str, Any]], gauges: xr.Dataset) -> xr.Dataset:
    """Return the gauges with the nodal tide and the barometer's reference as in a model's training.

    `inputs` are those of the training. Gauges that are so already are returned as they are.
    """
    gauge_months(gauges)  # Refuses anything but a dataset of gauges.
    if _references(inputs, gauges) == (CONSTANT, OCEAN_MEAN):
        gauges = with_constant_reference(gauges)
    return _without_nodal_tide(network, inputs, gauges)


def _without_nodal_tide(network: Network, trained: Collection[str], gauges: xr.Dataset) -> xr.Dataset:
    """Remove the nodal tide if the model was trained without it, and the gauges still have it."""
    if NODAL_TIDE not in trained or NODAL_TIDE in gauges.coords:
        return gauges
    if "latitude" not in gauges.coords:
        latitude = pd.Series(network.latitude, network.ids).reindex(gauges["station"].values.astype(str))
        gauges = gauges.assign_coords(latitude=("station", latitude.to_numpy()))
    return correct_gauges(gauges, nodal_tide=True)


def _references(inputs: dict[str, dict[str, Any]], gauges: xr.Dataset) -> tuple[str, str] | None:
    """Return the barometer's reference in the training and in the gauges, if pressure gives both their level.

    Earlier releases did not record it, and had a constant one.
    """
    both = inputs, corrections_of(gauges)
    if any("dac" in each or "pressure" not in each for each in both):
        return None
    trained, given = (each["pressure"].get("reference_pressure", CONSTANT) for each in both)
    return trained, given


def _check_same_pressure(inputs: dict[str, dict[str, Any]], gauges: xr.Dataset) -> None:
    """Refuse a barometer whose level is known to differ from the training's, which would offset the maps."""
    references = _references(inputs, gauges)
    if references is None:
        return
    trained, given = inputs["pressure"], corrections_of(gauges)["pressure"]
    first = trained.get("products_sha256", trained.get("sha256", "")).partition(" ")[0]
    products = given.get("products_sha256", "").split()
    if first in products and first != products[0]:
        raise InputError(
            f"The model was trained with corrections.pressure={trained['source']}, and the first product of "
            f"a list gives the level. Reorder {given['source']}, so that it starts as in the training."
        )
    if references[0] != references[1]:
        raise InputError(
            f"The barometer's reference was {references[0]} in the model's training, and is {references[1]} "
            f"in these gauges, which would offset the maps. Correct the raw gauges with {trained['source']} "
            "first in corrections.pressure, or train again."
        )


def tie_gauges(
    network: Network, corrections: list[str], gauges: xr.Dataset, period: object, within: np.ndarray | None
) -> tuple[Record, np.ndarray]:
    """Return the gauges' whole record on the altimetry's datum, and the months of the period.

    `corrections` are those of the model's training. If `within` is given, only the months in it are returned.
    The record, and the default period, run from the first height to the last.
    """
    available = np.sort(gauge_months(gauges))
    source = gauges.attrs.get("source", "the gauges")
    _check_stations(network, gauges, source)
    check_same_corrections(corrections, list(corrections_of(gauges)))
    months = calendar.select_months("period", period, available, source)
    months = months if within is None else np.intersect1d(months, within)
    gauges = with_every_station(gauges)
    every_month = np.arange(available[0], available[-1] + 1)
    every_m = _tied(network, gauges, every_month)
    recorded = _span_of_heights(every_m)
    record, heights_m = Record(every_month[recorded], every_m[recorded]), every_m[months - every_month[0]]
    if any(kind in gauges.coords for kind in ATMOSPHERIC):
        warn_of_uncorrected_stations(gauges, np.isin(gauges["station"].values.astype(str), network.ids))
    reported = np.flatnonzero(np.isfinite(heights_m).any(axis=1))
    lacking = uncorrected_months(gauges, months)
    if len(lacking):
        if period is not None or len(reported) == 0:
            raise InputError(
                f"{describe_uncorrected(gauges, lacking)}. {cure_for_uncorrected(gauges, 'period')}"
            )
        log.warning("%s; those months have no maps.", describe_uncorrected(gauges, lacking))
    if len(reported) == 0:
        return record, months
    typical_m = np.nanmedian(np.abs(heights_m))
    if typical_m > _FARTHEST_FROM_DATUM_M:
        raise InputError(
            f"The heights in {source} lie {typical_m:.0f} m from those that the model was trained on. "
            "Give raw heights in metres, on the same datums."
        )
    return record, months[_span_of_heights(heights_m)] if period is None else months


def _span_of_heights(heights_m: np.ndarray) -> slice:
    """Return the rows of (months, stations) heights from the first that has a height to the last."""
    reported = np.flatnonzero(np.isfinite(heights_m).any(axis=1))
    return slice(reported[0], reported[-1] + 1) if len(reported) else slice(0)


def _tied(network: Network, gauges: xr.Dataset, months: np.ndarray) -> np.ndarray:
    """Return (months, stations) heights on the altimetry's datum, without the model's rates of land motion.

    The model's rates replace those of the gauges, which may have been judged on another part of the record.
    """
    return network.tie(gauges, months) - gia_shift_m(months, _rates_to_remove_mm_per_year(network, gauges))


def _rates_to_remove_mm_per_year(network: Network, gauges: xr.Dataset) -> np.ndarray:
    """Return the model's (stations,) rates, less those that have been removed from the gauges already."""
    removed = pd.Series(removed_rates(gauges).mm_per_year, gauges["station"].values.astype(str))
    return np.nan_to_num(network.removed_mm_per_year - removed.reindex(network.ids).to_numpy())


def check_same_rates(network: Network, inputs: dict[str, dict[str, Any]], gauges: xr.Dataset) -> None:
    """Refuse a file of rates that disagrees with the training's, because the model would ignore it.

    Pressure at another level than the training's is refused too.
    """
    _check_same_pressure(inputs, gauges)
    given = corrections_of(gauges)
    differs = ~np.isclose(_rates_to_remove_mm_per_year(network, gauges), 0)
    for kind in RATES:
        if kind in given and given[kind].get("sha256") != inputs[kind].get("sha256") and differs.any():
            raise InputError(
                f"corrections.{kind} has other rates for stations {name_some(network.ids[differs])} than "
                "the model. Leave it out: the model applies its own."
            )


def check_same_corrections(trained: list[str], given: list[str]) -> None:
    """Raise InputError unless the given corrections are of the kinds that the model was trained with.

    A model holds its stations' rates of land motion and GIA, and computes the nodal tide, so those need not
    be given.

    Pressure beside the DAC is matched to the DAC's level, so a model with the DAC may have it or not.
    """
    if "dac" in trained:
        if "pressure" in given and "dac" not in given:
            raise InputError(
                "The model was trained with corrections.dac, and pressure can stand in only once it is "
                "matched to the DAC. Give corrections.dac=FILES too, even for months before it starts."
            )
        trained, given = ([kind for kind in kinds if kind != "pressure"] for kinds in (trained, given))
    for kind in ATMOSPHERIC:
        if kind in trained and kind not in given:
            raise InputError(
                f"The model was trained on gauges with corrections.{kind}, and these lack it. "
                f"Add corrections.{kind}=FILES, or in Python use seatri.correct_gauges."
            )
    for kind in set(given) - set(trained):
        raise InputError(
            f"The model was trained without corrections.{kind}. Leave it out, as corrections.{kind}=null "
            "does, or train again with it."
        )


def _check_stations(network: Network, gauges: xr.Dataset, source: str) -> None:
    """Raise InputError if the gauges have none of the model's stations, or have one at another place."""
    shared, in_model, in_gauges = np.intersect1d(
        network.ids, gauges["station"].values.astype(str), return_indices=True
    )
    if len(shared) == 0:
        raise InputError(
            f"{source} has none of the model's stations ({name_some(network.ids, _MOST_STATIONS_NAMED)}). "
            "Give gauges with the ids that it was trained on (data=files data.gauges=FILE)."
        )
    if "longitude" in gauges.coords:
        there = sphere.unit_vectors(
            gauges["longitude"].values[in_gauges], gauges["latitude"].values[in_gauges]
        )
        moved = sphere.distance_km(network.vectors[in_model], there) > _FARTHEST_MOVE_KM
        if moved.any():
            raise InputError(
                f"Stations {name_some(shared[moved])} of {source} are not where the model has them. "
                "Give gauges with the ids that it was trained on, or train again."
            )
