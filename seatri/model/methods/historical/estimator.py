"""The estimator of `historical`, which joins its training, its posterior and its storage."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from seatri import months as calendar
from seatri.errors import InputError, name_some
from seatri.model.estimator import (
    NO_ENSEMBLE,
    Ensemble,
    Errors,
    Estimator,
    GaugeForecast,
    TrainingFit,
)
from seatri.model.methods.historical import constants
from seatri.model.methods.historical.at_sites import AtSites
from seatri.model.methods.historical.cleaning import CleanRecord, clean
from seatri.model.methods.historical.fitting import TrainingSolution, learn
from seatri.model.methods.historical.land import LandMotion
from seatri.model.methods.historical.learned import Learned, Slow, arrays_of, read_learned
from seatri.model.methods.historical.nodes import node_fit, with_nodes
from seatri.model.methods.historical.posterior import Posterior, error_draw_count
from seatri.model.methods.historical.relative import RelativeGauges
from seatri.model.methods.historical.sums import SeriesDraws
from seatri.model.methods.historical.terms import SlowSignal
from seatri.model.places.sites import LandFiles, Sites
from seatri.model.storage import TRAINING
from seatri.model.surface import Surface
from seatri.months import LEAST_MONTHS
from seatri.notices import Log
from seatri.options import parse_order
from seatri.sphere import unit_vectors
from seatri.study.exclusions import is_excluded
from seatri.study.network import Network, Overlap, Record
from seatri.study.study import Study

log = Log(__name__)

_ROUNDING_M = 0.001  # A height that differs from the stored one by less than this is the same height.
_MOST_FAULTS_NAMED = 6  # More would make a warning unreadable, as would more ranges of months.
_MOST_RANGES_NAMED = 4


class Historical(Estimator):
    """The estimator of a slow signal and a monthly anomaly, at the nodes of a mesh over the whole sea."""

    chooses_k = True
    takes_every_gauge = True
    calibrates = True
    models_records = True

    def __init__(
        self,
        network: Network,
        training: Overlap,
        k: float,
        learned: Learned,
        *,
        record: Record | None = None,
        ensemble: Ensemble = NO_ENSEMBLE,
        solved: TrainingSolution | None = None,
    ) -> None:
        """Without a `record`, the stored one serves. Only with that one may the training pass `solved`."""
        super().__init__(network, training, k, None)
        self.learned, self.ensemble, self._solved = learned, ensemble, solved
        self.record = record or Record(learned.plain.record_months, learned.plain.record_m.astype(float))

    @cached_property
    def nodes(self) -> Network:
        """The triangles' corners: the gauges, a frame, and nodes at sea."""
        station, longitude, latitude = self.learned.plain.nodes
        return with_nodes(self.network, station.astype(int), longitude, latitude)

    @cached_property
    def cleaned(self) -> CleanRecord:
        """The record without its seasons and wild values, and with its jumps found."""
        if self._solved is not None:
            return self._solved.record
        seasons_m = self.learned.plain.gauge_seasons_m
        return clean(self.record, seasons_m, self.network.vectors, self.learned.cleaning)

    @cached_property
    def posterior(self) -> Posterior:
        return self._posterior_with(None)

    def _posterior_with(self, signal: SlowSignal | None) -> Posterior:
        to_cells = node_fit(self.nodes, self.learned.triangulation.triangles).to_cells
        estimate = None if self._solved is None else self._solved.estimate
        months = self.training.months
        return Posterior(self.learned, months, to_cells, self.cleaned, self.ensemble, signal, estimate)

    def given(
        self, record: Record, ensemble: Ensemble = NO_ENSEMBLE, excluded: Sequence[str] = ()
    ) -> "Historical":
        """Return the model with the record's months in place of the stored ones. Its other months stay.

        A month of the record counts only if it has a height.
        """
        if ensemble.members > constants.MOST_MEMBERS:
            raise InputError(
                f"members={ensemble.members} is over the limit of {constants.MOST_MEMBERS}. Ask for fewer."
            )
        stored = self.record
        is_forgotten = is_excluded(excluded, stored.months, self.network.ids)
        span = np.append(stored.months, record.months)
        months = np.arange(span.min(), span.max() + 1)
        heights_m = np.full((len(months), len(self.network.ids)), np.nan)
        heights_m[stored.months - months[0]] = np.where(is_forgotten, np.nan, stored.heights_m)
        is_sent = np.isfinite(record.heights_m).any(axis=1)
        sent_rows, sent_m = record.months[is_sent] - months[0], record.heights_m[is_sent]
        _warn_of_partial_change(months, heights_m, sent_rows, sent_m)
        heights_m[sent_rows] = sent_m.astype(np.float32)  # The stored heights have this precision.
        joined = Record(months, heights_m)
        return Historical(self.network, self.training, self.k, self.learned, record=joined, ensemble=ensemble)

    @property
    def outside_ids(self) -> list[str]:
        world = self.learned.world
        return [] if world is None else world.gauges.ids.tolist()

    def given_outside(self, gauges: xr.Dataset, excluded: Sequence[str]) -> "Historical":
        slow = self.learned.slow
        if not isinstance(slow, Slow) or slow.world is None:
            return self
        learned = replace(self.learned, slow=replace(slow, world=slow.world.given(gauges, excluded)))
        return Historical(
            self.network, self.training, self.k, learned, record=self.record, ensemble=self.ensemble
        )

    def surface(self, month: int, heights_m: np.ndarray) -> Surface | None:
        gauges = self.posterior.usable_gauges(month, heights_m)
        if len(gauges) == 0:
            return None
        estimate, triangulation = (
            self.posterior.estimate(month, gauges, heights_m),
            self.learned.triangulation,
        )
        values_m = self.posterior.map_m(month, estimate)
        return Surface(values_m, gauges, triangulation.triangles, None, triangulation.gap, estimate.gauges_m)

    def own_errors(self) -> Errors:
        return self

    def with_errors(self, month: int, surface: Surface) -> Surface:
        return self.posterior.with_errors(month, surface, self.posterior.draw(month, surface.gauges))

    def running_sums(self, months: np.ndarray, heights_m: np.ndarray, with_relative: bool) -> SeriesDraws:
        gauges = None
        if with_relative:
            every = np.arange(len(self.network.ids))
            gauges = RelativeGauges(self.learned, self.posterior, self.network, self.training.months, every)
        return SeriesDraws(self.posterior, gauges, self.network, months, heights_m)

    def gauge_forecast(
        self, months: np.ndarray, heights_m: np.ndarray, stations: xr.Dataset, cells: np.ndarray
    ) -> GaugeForecast:
        gauges = [self.posterior.usable_gauges(*each) for each in zip(months, heights_m, strict=True)]
        land = LandMotion.of(
            stations, unit_vectors(stations["longitude"].values, stations["latitude"].values)
        )
        known = pd.Index(self.network.ids).get_indexer(stations["station"].values.astype(str))
        return self.posterior.gauge_forecast(months, gauges, cells, land, known)

    def at_sites(self, sites: Sites, land: LandFiles) -> AtSites:
        solved, slow = None, self.learned.slow
        if isinstance(slow, Slow):
            # The gauges' influence needs the solved system, which is too large for the maps to keep.
            draws = max(error_draw_count(len(self.network.ids)), self.ensemble.members)
            solved = slow.solve(self.cleaned, draws, self.ensemble.seed)
        posterior = self.posterior if solved is None else self._posterior_with(solved.signal)
        return AtSites(self.learned, posterior, solved, self.network, self.training.months, sites, land)

    def land_motion_mm_per_year(self) -> np.ndarray:
        if self._solved is not None:
            return self._solved.uplift_mm_per_year
        return self.posterior.land_motion_mm_per_year(self.network.removed_mm_per_year)

    def training_fits(self) -> list[TrainingFit]:
        return [TrainingFit(self.training.months, self.learned.triangulation)]

    def warn_of(self, months: np.ndarray) -> None:
        record, labels = self.cleaned, self.network.labels
        if record.jumps:
            # The newest come first, since a user has seen the others in an earlier year's results.
            jumps = sorted(record.jumps, key=lambda jump: (-jump.month, -abs(jump.size_m)))
            texts = [
                f"{labels[each.gauge]} in {calendar.label(each.month)} ({each.size_m:+.2f} m)"
                for each in jumps
            ]
            log.warning("A new datum starts where a station jumps: %s.", name_some(texts, _MOST_FAULTS_NAMED))
        if record.wild.any():
            wild = name_some(labels[record.wild.any(axis=0)], _MOST_FAULTS_NAMED)
            log.warning("%d wild values of stations %s are given no weight.", record.wild.sum(), wild)

    @classmethod
    def check_count(cls, station_count: int, k: float) -> None:
        if station_count > constants.MOST_GAUGES:
            raise InputError(
                f"method=historical takes up to {constants.MOST_GAUGES} stations, and the region has "
                f"{station_count}. Choose a smaller region."
            )
        super().check_count(station_count, k)

    @classmethod
    def check_training(cls, training: Overlap) -> None:
        if len(training.months) < LEAST_MONTHS:
            raise InputError(
                f"method=historical needs {LEAST_MONTHS} months of altimetry, and the epoch has "
                f"{len(training.months)}. Give a longer epoch; all of the altimetry is best."
            )
        if np.isfinite(training.heights_m).any(axis=1).sum() < LEAST_MONTHS / 2:
            raise InputError(
                "No gauge of the region reports for a year of the epoch, so nothing ties the gauges to the "
                "altimetry. Widen the region or the epoch."
            )

    @classmethod
    def tune(
        cls, study: Study, k: float | None, time_limit_seconds: float | None
    ) -> tuple[Callable[[Overlap], Estimator], dict[str, Any]]:
        cls.check_training(study.overlap)
        learned, order, tuning, solved = learn(study, k, time_limit_seconds)
        tuned = {name: f"{value:g}" for name, value in tuning._asdict().items()}
        tuned["sea_nodes"] = str(int((learned.plain.nodes[0] < 0).sum()))
        tuned["outside_gauges"] = str(0 if learned.world is None else len(learned.world.gauges.ids))
        return lambda training: cls(study.network, training, order, learned, solved=solved), tuned

    def arrays(self) -> dict[str, Any]:
        return TRAINING.arrays(self.training.without_fields()) | arrays_of(self.learned)

    @classmethod
    def restore(
        cls, network: Network, training: Overlap, description: dict[str, Any], arrays: dict[str, np.ndarray]
    ) -> "Historical":
        return cls(network, training, parse_order(description["k"]), read_learned(arrays))


def _warn_of_partial_change(
    months: np.ndarray, stored_m: np.ndarray, sent_rows: np.ndarray, sent_m: np.ndarray
) -> None:
    """Warn if only part of the record is given, and that part differs from the stored one.

    Only in that case does a map depend on which other months are given with it.

    `stored_m` is (months, gauges), and `sent_m` replaces its `sent_rows`.
    """
    is_same = np.isclose(stored_m[sent_rows], sent_m, rtol=0, atol=_ROUNDING_M, equal_nan=True).all(axis=1)
    unsent_rows = np.setdiff1d(np.flatnonzero(np.isfinite(stored_m).any(axis=1)), sent_rows)
    if len(unsent_rows) and not is_same.all():
        log.warning(
            "The gauges' heights of %s are not those that the model has stored, and it uses its own for %s. "
            "Its slow signal is fitted to both, so the maps depend on which new or changed months come "
            "together. Give all such months at once.",
            calendar.describe(months[sent_rows[~is_same]], _MOST_RANGES_NAMED),
            calendar.describe(months[unsent_rows], _MOST_RANGES_NAMED),
        )
