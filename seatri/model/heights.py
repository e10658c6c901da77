"""Checking that gauges are a model's own, and bringing their heights to its datum."""

import logging

import numpy as np
import xarray as xr

from seatri import months as calendar
from seatri import sphere
from seatri.errors import InputError, name_some
from seatri.io.gauges.dataset import gauge_months
from seatri.io.rates import gia_shift_m
from seatri.study.corrections import (
    ATMOSPHERIC,
    corrections_of,
    describe_uncorrected,
    uncorrected_months,
    warn_of_uncorrected_stations,
)
from seatri.study.network import Network, Record

log = logging.getLogger(__name__)

_FARTHEST_MOVE_KM = 25.0
_FARTHEST_FROM_DATUM_M = 5.0


def tie_heights(
    network: Network, corrections: list[str], gauges: xr.Dataset, period: object, within: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """The months of the period that are `within`, and their heights. `corrections` are the model's."""
    available = np.sort(gauge_months(gauges))
    source = gauges.attrs.get("source", "the gauges")
    _check_stations(network, gauges, source)
    check_same_corrections(corrections, list(corrections_of(gauges)))
    months = calendar.select_months("period", period, available, source)
    months = months if within is None else np.intersect1d(months, within)
    heights_m = _tied(network, gauges, months)
    warn_of_uncorrected_stations(gauges, np.isin(gauges["station"].values.astype(str), network.ids))
    reported = np.flatnonzero(np.isfinite(heights_m).any(axis=1))
    if len(lacking := uncorrected_months(gauges, months)):
        if period is not None or len(reported) == 0:
            raise InputError(f"{describe_uncorrected(gauges, lacking)}. Add those months, or change period.")
        log.warning("%s; those months have no maps.", describe_uncorrected(gauges, lacking))
    if len(reported) == 0:
        return months, heights_m
    if (typical_m := np.nanmedian(np.abs(heights_m))) > _FARTHEST_FROM_DATUM_M:
        raise InputError(
            f"The heights in {source} lie {typical_m:.0f} m from those that the model was trained on. "
            "Give raw heights in metres, on the same datums."
        )
    span = slice(reported[0], reported[-1] + 1) if period is None else slice(None)
    return months[span], heights_m[span]


def tied_record(network: Network, gauges: xr.Dataset) -> Record:
    """All months from the gauges' first height to their last; none if they have no height."""
    months = np.sort(gauge_months(gauges))
    months = months[np.isfinite(_tied(network, gauges, months)).any(axis=1)]
    months = np.arange(months[0], months[-1] + 1) if len(months) else months
    return Record(months, _tied(network, gauges, months))


def _tied(network: Network, gauges: xr.Dataset, months: np.ndarray) -> np.ndarray:
    heights_m = network.tie(gauges, months)
    return (
        heights_m if "gia" in gauges.coords else heights_m - gia_shift_m(months, network.removed_mm_per_year)
    )


def check_same_corrections(trained: list[str], given: list[str]) -> None:
    """A model holds its stations' GIA rates, and applies them itself where they are not given."""
    for kind in ATMOSPHERIC:
        if kind in trained and kind not in given:
            raise InputError(
                f"The model was trained on gauges with corrections.{kind}, and these lack it. "
                f"Add corrections.{kind}=FILES, or in Python use seatri.correct_gauges."
            )
    for kind in set(given) - set(trained):
        raise InputError(
            f"The model was trained without corrections.{kind}. Leave it out, or train again with it."
        )


def _check_stations(network: Network, gauges: xr.Dataset, source: str) -> None:
    shared, mine, theirs = np.intersect1d(
        network.ids, gauges["station"].values.astype(str), return_indices=True
    )
    if len(shared) == 0:
        raise InputError(
            f"{source} has none of the model's stations ({name_some(network.ids, 4)}). "
            "Give gauges with the ids that it was trained on (data=files data.gauges=FILE)."
        )
    if "longitude" in gauges.coords:
        there = sphere.unit_vectors(gauges["longitude"].values[theirs], gauges["latitude"].values[theirs])
        if (moved := sphere.distance_km(network.vectors[mine], there) > _FARTHEST_MOVE_KM).any():
            raise InputError(
                f"Stations {name_some(shared[moved])} of {source} are not where the model has them. "
                "Give gauges with the ids that it was trained on, or train again."
            )
    if "gia" in gauges.coords and network.removed_mm_per_year.any():
        other = ~np.isclose(gauges["gia_mm_per_year"].values[theirs], network.removed_mm_per_year[mine])
        if other.any():
            raise InputError(
                f"corrections.gia has other rates for stations {name_some(shared[other])} than the model. "
                "Leave it out: the model applies its own."
            )
