"""A model given its gauges, which is the one way from a model to its maps, series, errors and scores."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from seatri import months as calendar
from seatri.errors import name_some
from seatri.io.provenance import provenance
from seatri.model.error_budget.budget import Budget
from seatri.model.error_budget.misfit import Uncertainty
from seatri.model.estimator import Errors, Estimator, GaugeForecast, SeriesErrors
from seatri.model.gauge_checks.ports import warn_of_few_gauges
from seatri.model.maps import describe_maps, maps_dataset
from seatri.model.surface import LEAST_GAUGES, Surface
from seatri.notices import Log
from seatri.progress import progress
from seatri.study.corrections import corrections_of
from seatri.study.network import Network, Record

log = Log(__name__)

MOST_VALUES_IN_MEMORY = 400_000_000  # That many heights take 3.2 GB in double precision.
_VALUES_PER_BATCH = 4_000_000  # A batch of maps then takes about 32 MB.
_MOST_EMPTY_RANGES_NAMED = 20  # More ranges of months would make the warning unreadable.


def _pass_over(surfaces: Iterator[Surface | None]) -> None:
    deque(surfaces, maxlen=0)


class Summary(NamedTuple):
    """What remains of a run of maps once the maps themselves have passed."""

    used: np.ndarray  # (months, stations) True where the month's map used the gauge.
    unproven: np.ndarray  # (months,) True where a time limit left the triangles unproven.
    errors: SeriesErrors


@dataclass(frozen=True, eq=False)
class Hindcast:
    """A model with its gauges tied and checked, and the months that are asked for.

    `seatri.model.model.hindcast_of` makes one. Its methods may be called in any order, and return values.
    Whatever the method must solve for the whole record is solved when it is first needed, and once.
    """

    estimator: Estimator  # It has been given `record`.
    description: dict[str, Any]
    uncertainty: Uncertainty | None
    area: str  # The name of the model's region.
    gauges: xr.Dataset  # As the caller gave them.
    record: Record  # All their heights, on the altimetry's datum.
    months: np.ndarray

    @property
    def network(self) -> Network:
        return self.estimator.network

    @property
    def method(self) -> str:
        return self.description["method"]

    @cached_property
    def heights_m(self) -> np.ndarray:
        """The (months, stations) heights on the altimetry's datum."""
        rows = self.months - (self.record.months[0] if len(self.record.months) else 0)
        is_recorded = (rows >= 0) & (rows < len(self.record.months))
        heights_m = np.full((len(self.months), len(self.network.ids)), np.nan)
        heights_m[is_recorded] = self.record.heights_m[rows[is_recorded]]
        return heights_m

    @cached_property
    def errors(self) -> Errors:
        """The method's own errors, or else a budget."""
        return self.estimator.own_errors() or Budget(self.estimator, self.uncertainty, self.description)

    @property
    def has_map_errors(self) -> bool:
        return self.uncertainty is not None or self.estimator.models_records

    def at(self, months: np.ndarray) -> "Hindcast":
        """Return the hindcast of other months, which shares all that has been solved."""
        return replace(self, months=months)

    def surface(self, row: int) -> Surface | None:
        """Return the map of one of the months without its errors, or None if too few gauges report."""
        return self.estimator.surface(int(self.months[row]), self.heights_m[row])

    def surfaces(self, label: str = "Reconstructing") -> Iterator[Surface | None]:
        """Yield each month's `surface`, with a progress bar of this label."""
        return (self.surface(row) for row in progress(range(len(self.months)), label, len(self.months)))

    def maps(self) -> xr.Dataset:
        """Return all maps with their errors, as `Model.predict` describes them."""
        surfaces = list(self.surfaces())
        for row, surface in enumerate(surfaces):
            if surface is not None and self.has_map_errors:
                surfaces[row] = self.errors.with_errors(int(self.months[row]), surface)
        used = np.array([self._gauges_used(surface) for surface in surfaces])
        self._warn_of_maps(used, np.array([_is_unproven(surface) for surface in surfaces]))
        return self._dataset(self.months, surfaces)

    def summary(
        self, read: Callable[[Iterator[Surface | None]], object] = _pass_over, with_relative: bool = False
    ) -> Summary:
        """Draw every map once, and return the gauges used and the errors of the maps' means and trends.

        `read` is given the maps with their errors as they are drawn, and must read them all.
        `with_relative` also keeps the gauges' relative series, if the method has them.
        """
        sums = self.errors.running_sums(self.months, self.heights_m, with_relative)
        used, unproven = np.zeros(self.heights_m.shape, dtype=bool), np.zeros(len(self.months), dtype=bool)

        def with_errors() -> Iterator[Surface | None]:
            for row, surface in enumerate(self.surfaces()):
                used[row], unproven[row] = self._gauges_used(surface), _is_unproven(surface)
                yield None if surface is None else sums.add(row, surface)

        read(with_errors())
        return Summary(used, unproven, sums.errors())

    def write_maps(
        self, write: Callable[[Iterable[xr.Dataset]], object], with_relative: bool = False
    ) -> Summary:
        """Give `write` the maps in batches, so that a century need not fit in memory, and sum them up."""
        summary = self.summary(lambda surfaces: write(self._batches(surfaces)), with_relative)
        self._warn_of_maps(summary.used, summary.unproven)
        return summary

    def gauge_forecast(self, stations: xr.Dataset, cells: np.ndarray) -> GaugeForecast:
        """Return how `stations` that the model has not seen should differ from its maps at their `cells`."""
        return self.errors.gauge_forecast(self.months, self.heights_m, stations, cells)

    def attributes(self, further_inputs: dict[str, Any] | None = None) -> dict[str, str]:
        """Return the global attributes of a result, which name its model, its gauges and its frame."""
        source = provenance(self.gauges) | corrections_of(self.gauges)
        excluded = np.atleast_1d(self.gauges.attrs.get("excluded", [])).tolist()
        if excluded:
            source["excluded"] = excluded
        return describe_maps(self.description, source | (further_inputs or {}), self.area)

    def _batches(self, surfaces: Iterator[Surface | None]) -> Iterator[xr.Dataset]:
        size = max(1, _VALUES_PER_BATCH // self.network.sea.size // (1 + self.estimator.ensemble.members))
        batch = []
        for stop, surface in enumerate(surfaces, 1):
            batch.append(surface)
            if len(batch) == size or stop == len(self.months):
                yield self._dataset(self.months[stop - len(batch) : stop], batch)
                batch = []

    def _dataset(self, months: np.ndarray, surfaces: list[Surface | None]) -> xr.Dataset:
        members = self.estimator.ensemble.members
        maps = maps_dataset(self.network, months, surfaces, self.has_map_errors, members)
        return maps.assign_attrs(self.attributes())

    def _gauges_used(self, surface: Surface | None) -> np.ndarray:
        """Mark the (stations,) that a map used. A map without any value used none."""
        used = np.zeros(len(self.network.ids), dtype=bool)
        if surface is not None and np.isfinite(surface.values_m).any():
            used[surface.gauges] = True
        return used

    def _warn_of_maps(self, used: np.ndarray, unproven: np.ndarray) -> None:
        reports, has_map = np.isfinite(self.heights_m), used.any(axis=1)
        self.estimator.warn_of(self.months[reports.sum(axis=1) >= LEAST_GAUGES])
        if not self.estimator.takes_every_gauge:
            _warn_of_unused(self.network, (reports & ~used)[has_map])
        warn_of_few_gauges(self.network, self.months, used)
        warn_of_empty_months("These months are empty for want of gauges: %s.", self.months[~has_map])
        if (unproven & has_map).any():
            months = calendar.describe(self.months[unproven & has_map])
            log.warning("The time limit left the triangles of %s unproven.", months)


def warn_of_empty_months(message: str, months: np.ndarray) -> None:
    """Log the message with the months in place of its `%s`, unless there are none."""
    if len(months):
        log.warning(message, calendar.describe(months, _MOST_EMPTY_RANGES_NAMED))


def _is_unproven(surface: Surface | None) -> bool:
    return surface is not None and surface.gap > 0


def _warn_of_unused(network: Network, unused: np.ndarray) -> None:
    """Name the gauges whose heights a map left out. `unused`, (months, stations), marks those heights."""
    counts = unused.sum(axis=0)
    if counts.any():
        most_first = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
        log.warning(
            "Gauges that report are left unused, for want of heights in the training months: %s. "
            "method=pooled with a longer epoch uses more of them, and method=historical uses all.",
            name_some(
                f"{network.labels[at]} in {counts[at]} {'month' if counts[at] == 1 else 'months'}"
                for at in most_first
            ),
        )
