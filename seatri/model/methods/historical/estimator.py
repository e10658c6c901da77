"""`Historical` fits a historical model, draws its maps and stores it."""

import logging
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from seatri import months as calendar
from seatri.errors import InputError, name_some
from seatri.model.estimator import Estimator, GaugeForecast, SeriesErrors, TrainingFit
from seatri.model.methods.historical import constants
from seatri.model.methods.historical import learned as stored
from seatri.model.methods.historical.at_sites import AtSites, Wander
from seatri.model.methods.historical.cleaning import clean
from seatri.model.methods.historical.fitting import learn
from seatri.model.methods.historical.land import LandMotion
from seatri.model.methods.historical.learned import Learned, Slow
from seatri.model.methods.historical.nodes import node_fit, with_nodes
from seatri.model.methods.historical.posterior import Posterior, SlowEstimate, error_draw_count
from seatri.model.methods.historical.terms import land_rates_mm_per_year
from seatri.model.places.sites import Sites
from seatri.model.record_estimator import Ensemble, LandFiles, RecordEstimator
from seatri.model.storage import TRAINING
from seatri.model.surface import Surface
from seatri.months import LEAST_MONTHS
from seatri.options import parse_order
from seatri.sphere import unit_vectors
from seatri.study.exclusions import is_excluded
from seatri.study.network import Network, Overlap, Record
from seatri.study.study import Study
from seatri.units import MM_PER_M

log = logging.getLogger(__name__)

_ROUNDING_M = 0.001  # A height that differs from the stored one by less than this is the same height.
_MOST_FAULTS_NAMED = 6  # More would make a warning unreadable, as would more ranges of months.
_MOST_RANGES_NAMED = 4


class Historical(RecordEstimator):
    """This method estimates a slow signal and a monthly anomaly at the nodes of a mesh over the whole sea."""

    chooses_k = True

    def __init__(
        self,
        network: Network,
        training: Overlap,
        k: float,
        learned: Learned,
        solved: SlowEstimate | None = None,
        land_rates_mm_per_year: np.ndarray | None = None,
    ) -> None:
        """Hold what was learned.

        The training also passes `solved` and the land's rates, to save solving again.

        Both must be those of the stored record.
        """
        super().__init__(network, training, k, None)
        self.learned, self._solved = learned, solved
        self._land_rates_mm_per_year = land_rates_mm_per_year
        self.record = Record(learned.parts.record_months, learned.parts.record_m.astype(float))

    @cached_property
    def nodes(self) -> Network:
        """The triangles' corners are the gauges, a frame, and nodes at sea."""
        station, longitude, latitude = self.learned.parts.nodes
        return with_nodes(self.network, station.astype(int), longitude, latitude)

    @cached_property
    def posterior(self) -> Posterior:
        """The posterior holds the record's slow signal, and is computed when a map is first asked for."""
        return self._posterior_of(self._solved)

    def _posterior_of(self, solved: SlowEstimate | None) -> Posterior:
        to_cells: sparse.csr_array = node_fit(self.nodes, self.learned.triangulation.triangles).to_cells
        places, months = self.network.vectors, self.training.months
        return Posterior(self.learned, places, months, to_cells, self.record, self.ensemble, solved)

    def _copy_with(self, record: Record, ensemble: Ensemble) -> "Historical":
        """Return the same model with another record or ensemble, and with nothing solved yet."""
        other = Historical(self.network, self.training, self.k, self.learned)
        other.record, other.ensemble = record, ensemble
        return other

    def with_ensemble(self, ensemble: Ensemble) -> "Historical":
        if ensemble.members > constants.MOST_MEMBERS:
            raise InputError(
                f"members={ensemble.members} is over the limit of {constants.MOST_MEMBERS}. Ask for fewer."
            )
        return self._copy_with(self.record, ensemble)

    def given(self, record: Record) -> "Historical":
        """Return the model with the record's months in place of the stored ones. Its other months stay.

        A month of the record counts only if it has a height.
        """
        stored_record = self.record
        span = np.append(stored_record.months, record.months)
        months = np.arange(span.min(), span.max() + 1)
        heights_m = np.full((len(months), len(self.network.ids)), np.nan)
        heights_m[stored_record.months - months[0]] = stored_record.heights_m
        is_sent = np.isfinite(record.heights_m).any(axis=1)
        sent_rows, sent_m = record.months[is_sent] - months[0], record.heights_m[is_sent]
        _warn_of_partial_change(months, heights_m, sent_rows, sent_m)
        heights_m[sent_rows] = sent_m.astype(np.float32)  # The stored heights have this precision.
        return self._copy_with(Record(months, heights_m), self.ensemble)

    def forgetting(self, exclusions: Sequence[str]) -> "Historical":
        months = self.record.months
        heights_m = np.where(is_excluded(exclusions, months, self.network.ids), np.nan, self.record.heights_m)
        return self._copy_with(Record(months, heights_m), self.ensemble)

    def with_errors(self, month: int, surface: Surface) -> Surface:
        error_m, departures_m = self.posterior.errors_m(month, surface.gauges, self.ensemble.members)
        members_m = surface.values_m + departures_m if self.ensemble.members else None
        return surface._replace(error_m=error_m, members_m=members_m)

    def surface(self, month: int, heights_m: np.ndarray) -> Surface | None:
        gauges = self.posterior.usable_gauges(month, heights_m)
        if len(gauges) == 0:
            return None
        values_m = self.posterior.map_m(month, gauges, heights_m)
        triangulation = self.learned.triangulation
        return Surface(values_m, gauges, triangulation.triangles, None, float(triangulation.gap))

    def expect_series(self, months: np.ndarray, heights_m: np.ndarray) -> None:
        self.posterior.expect_series(months, self._usable_gauges(months, heights_m), self.network.cell_areas)

    def series_errors(self, months: np.ndarray, heights_m: np.ndarray) -> SeriesErrors:
        gauges = self._usable_gauges(months, heights_m)
        return self.posterior.series_errors(months, gauges, self.network.cell_areas)

    def gauge_forecast(
        self, months: np.ndarray, heights_m: np.ndarray, stations: xr.Dataset, cells: np.ndarray
    ) -> GaugeForecast:
        gauges = self._usable_gauges(months, heights_m)
        land = LandMotion.of(
            stations, unit_vectors(stations["longitude"].values, stations["latitude"].values)
        )
        known = pd.Index(self.network.ids).get_indexer(stations["station"].values.astype(str))
        return self.posterior.gauge_forecast(months, gauges, cells, land, known)

    def at_sites(self, sites: Sites, land: LandFiles) -> AtSites:
        solved = None
        slow = self.learned.slow
        if isinstance(slow, Slow):
            # The gauges' influence needs the solved system, which the maps alone do not keep.
            record = clean(self.record, self.learned.parts.gauge_seasons_m, self.network.vectors)
            draws = max(error_draw_count(len(self.network.ids)), self.ensemble.members)
            solved = slow.solve(record, draws, self.ensemble.seed)
            self.posterior = self._posterior_of(SlowEstimate(record, solved.signal, has_draws=True))
        return AtSites(self.learned, self.posterior, solved, self.network, self.training.months, sites, land)

    def relative_trends_mm_per_year(self, months: np.ndarray, heights_m: np.ndarray) -> np.ndarray:
        posterior = self.posterior
        gauges = self._usable_gauges(months, heights_m)
        series = posterior.drawn_series(months, gauges, self.network.cell_areas)
        if not series.gauges:
            return np.full((2, len(self.network.ids)), np.nan)
        for month, usable, own_heights_m in zip(months.tolist(), gauges, heights_m, strict=True):
            if len(usable) and month not in series.gauges_m:
                posterior.estimate(month, usable, own_heights_m)  # This fills in `series.gauges_m`.
        mapped = np.array(list(series.gauges))
        slopes = calendar.trend_weights_per_year(mapped)
        trends_m_per_year = slopes @ np.array([series.gauges_m[month] for month in series.gauges])
        walk_m2_per_year = self.learned.slow.unobserved_walk_m2_per_year
        centre_year = float(calendar.to_years(self.training.months).mean())
        wander = Wander(
            posterior.record,
            range(len(trends_m_per_year)),
            walk_m2_per_year,
            centre_year,
            posterior.error_draw_count,
            posterior.seed,
        )
        wander_m_per_year = wander.summed_m(mapped, slopes)
        draws_m_per_year = posterior.gauge_errors_m(series.trends, slice(None)) + wander_m_per_year
        errors_m_per_year = np.sqrt(np.square(draws_m_per_year).mean(axis=1))
        return np.array(
            [MM_PER_M * trends_m_per_year + self.network.removed_mm_per_year, MM_PER_M * errors_m_per_year]
        )

    def land_motion_mm_per_year(self) -> np.ndarray:
        rates = self._land_rates_mm_per_year
        if rates is None:
            rates = land_rates_mm_per_year(self.posterior.signal.solution, self.posterior.record)
        # A gauge reads a rise where its land sinks, so the uplift has the opposite sign.
        return np.array([-(rates[0] + self.network.removed_mm_per_year), rates[1]])

    def _usable_gauges(self, months: np.ndarray, heights_m: np.ndarray) -> list[np.ndarray]:
        return [self.posterior.usable_gauges(*each) for each in zip(months, heights_m, strict=True)]

    def training_fits(self) -> list[TrainingFit]:
        return [TrainingFit(self.training.months, self.learned.triangulation)]

    def warn_of(self, months: np.ndarray) -> None:
        record, labels = self.posterior.record, self.network.labels
        if record.jumps:
            jumps = sorted(record.jumps, key=lambda jump: -abs(jump.size_m))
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
        learned, order, tuning, solved, land_rates = learn(study, k, time_limit_seconds)
        tuned = {name: f"{value:g}" for name, value in tuning._asdict().items()}
        tuned["sea_nodes"] = str(int((learned.parts.nodes[0] < 0).sum()))
        return lambda training: cls(study.network, training, order, learned, solved, land_rates), tuned

    def arrays(self) -> dict[str, Any]:
        return TRAINING.arrays(self.training.without_fields()) | stored.arrays_of(self.learned)

    @classmethod
    def restore(
        cls, network: Network, training: Overlap, description: dict[str, Any], arrays: dict[str, np.ndarray]
    ) -> "Historical":
        return cls(network, training, parse_order(description["k"]), stored.read(arrays))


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
