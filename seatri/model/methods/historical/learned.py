"""What a historical model has learned, and the names of the arrays that store it."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from seatri.model.learning.regression import OutlierConstants, Regression
from seatri.model.methods.historical.cleaning import CleanRecord
from seatri.model.methods.historical.constants import (
    DRIFT_YEARS,
    CleaningConstants,
    ResidualConstants,
    SlowConstants,
)
from seatri.model.methods.historical.format_2 import Format2Slow
from seatri.model.methods.historical.land import LandMotion
from seatri.model.methods.historical.normal_equations import Gaussian
from seatri.model.methods.historical.outside import OutsideGauges
from seatri.model.methods.historical.residuals import Residuals
from seatri.model.methods.historical.slow import Priors, SlowModel, SlowSystem
from seatri.model.methods.historical.terms import SlowSolution
from seatri.model.methods.historical.tie import AltimetryModes, Tie, TiedSignal
from seatri.model.methods.historical.unrecorded import Additions, additions
from seatri.model.methods.historical.world import Geography, MeanLevels, World, WorldConstants, slow_system
from seatri.model.storage import TRIANGULATION, Layout
from seatri.model.stored_constants import FORMAT_2_CONSTANTS
from seatri.triangulation.triangulate import Triangulation


@dataclass(frozen=True, eq=False)
class PlainArrays:
    """The model's plain arrays: the gauges' record, the nodes, and the seasons."""

    record_months: np.ndarray
    record_m: np.ndarray  # (months, gauges) Heights that serve in any month that a caller does not give.
    gauge_seasons_m: np.ndarray  # (5, gauges)
    nodes: np.ndarray  # (3, nodes) The rows are the station's index or -1, the longitude and the latitude.
    node_modes: np.ndarray  # (nodes, modes)
    cell_seasons_m: np.ndarray  # (5, cells)


class Solved(NamedTuple):
    """A solved slow model, with what it takes to ask how its solution depends on each gauge."""

    system: SlowSystem
    gaussian: Gaussian
    signal: TiedSignal


@dataclass(frozen=True, eq=False)
class Slow:
    """All that it takes to find the slow signal of any record of the gauges."""

    model: SlowModel
    land: LandMotion
    priors: Priors
    altimetry: AltimetryModes
    world: World | None = None

    @property
    def unobserved_walk_m2_per_year(self) -> np.ndarray:
        """The (gauges,) variance per year of each gauge's land, outside its record (equations.md, 12.4)."""
        drift_m2_per_year2, walk_m2_per_year = self.priors.unobserved(self.priors.local)
        return walk_m2_per_year + DRIFT_YEARS * drift_m2_per_year2

    def signal(self, record: CleanRecord, draws: int, seed: int) -> TiedSignal:
        """Return the record's slow signal, tied to the altimetry, with `draws` draws of its error."""
        return self.solve(record, draws, seed).signal

    def solve(self, record: CleanRecord, draws: int, seed: int) -> Solved:
        """Return the signal together with the large system that gave it."""
        system = slow_system(self.model, self.land, record, self.world)
        gaussian = system.posterior(self.priors)
        tie = Tie.of(self.altimetry.months, record, self.model.constants)
        signal = TiedSignal.of(system.solution(gaussian.columns(draws, seed)), self.altimetry, tie, seed)
        return Solved(system, gaussian, signal)

    def additions(
        self, solution: SlowSolution, new: LandMotion, known: np.ndarray, modes: np.ndarray, years: np.ndarray
    ) -> Additions:
        """Return what gauges without a record add to the map. `known` indexes each in the model, or is -1.

        The model's own rates stand for the gauges that it knows, since it removes those from their heights.
        """
        count = len(self.land.places)
        new = self.land.joined(new).take(np.where(known >= 0, known, count + np.arange(len(known))))
        return additions(self.model, self.land, self.priors, solution, new, modes, years)


@dataclass(frozen=True, eq=False)
class Learned:
    """Everything that a historical model has learned."""

    plain: PlainArrays
    cleaning: CleaningConstants
    slow: Slow | Format2Slow
    regression: Regression
    residuals: Residuals
    triangulation: Triangulation

    @property
    def world(self) -> World | None:
        """The gauges outside the region, if the model has learned from any."""
        return self.slow.world if isinstance(self.slow, Slow) else None


_PLAIN = Layout(
    PlainArrays,
    "method.parts",
    record_months="record_months",
    record_m="record_m",
    gauge_seasons_m="gauge_seasons_m",
    nodes="nodes",
    node_modes="node_modes",
    cell_seasons_m="cell_seasons_m",
)
_SLOW_MODEL = Layout(
    SlowModel,
    "method.slow_model",
    gauge_modes="gauge_modes",
    months="months",
    sites_m="sites_m",
    gauge_weather="gauge_weather",
    difference_weather="difference_weather",
)
_LAND, _OUTSIDE_LAND = (
    Layout(
        LandMotion,
        prefix,
        places="places",
        expected_m_per_year="expected_m_per_year",
        gnss_m_per_year="gnss_m_per_year",
        gnss_errors_m_per_year="gnss_errors_m_per_year",
        gnss_years="gnss_years",
    )
    for prefix in ("method.land", "method.outside_land")
)
_OUTSIDE = Layout(
    OutsideGauges,
    "method.outside",
    ids="ids",
    places="places",
    removed_mm_per_year="removed_mm_per_year",
    lacks_nodal_tide="lacks_nodal_tide",
    seasons_m="seasons_m",
    years="years",
    levels_m="levels_m",
)
_WORLD = Layout(
    Geography, "method.world", patches="patches", departures="departures", mean_modes="mean_modes"
)
_MEAN_LEVELS = Layout(
    MeanLevels, "method.world_means", years="years", levels_m="levels_m", precision="precision"
)
_PRIORS = Layout(
    Priors,
    "method.priors",
    ("drift_factors", "restlessness"),
    names="names",
    values="values",
    steady_factors="steady_factors",
    recent_factors="recent_factors",
    walk_factors="walk_factors",
    walk_pieces="walk_pieces",
    drift_factors="drift_factors",
    restlessness="restlessness",
)
_ALTIMETRY = Layout(
    AltimetryModes, "method.altimetry", months="months", amplitudes_m="amplitudes_m", resolution="resolution"
)
_FORMAT_2_SLOW = Layout(
    Format2Slow,
    "method.slow",
    places="places",
    gauge_modes="gauge_modes",
    months="months",
    sites_m="sites_m",
    altimetry_precision="altimetry_precision",
    altimetry_moments="altimetry_moments",
    gauge_weather="gauge_weather",
    difference_weather="difference_weather",
    gnss_errors_m_per_year="gnss_errors_m_per_year",
    corrected="corrected",
    scales="scales",
    rate_factors="rate_factors",
    walk_factors="walk_factors",
)
_REGRESSION = Layout(
    Regression, "method.regression", covariance="covariance", gain="gain", residual_scale="residual_scale"
)
_RESIDUALS = Layout(
    Residuals,
    "method.residuals",
    maps_cm="maps_cm",
    bands="bands",
    season_factors="season_factors",
    gauge_power="gauge_power",
)


def arrays_of(learned: Learned) -> dict[str, Any]:
    """Return the arrays that store a model, by name."""
    return {
        **_PLAIN.arrays(learned.plain),
        **learned.cleaning.arrays(),
        **_slow_arrays(learned.slow),
        **_REGRESSION.arrays(learned.regression),
        **learned.regression.constants.arrays(),
        **_RESIDUALS.arrays(learned.residuals),
        **learned.residuals.constants.arrays(),
        **TRIANGULATION.arrays(learned.triangulation),
    }


def read_learned(arrays: dict[str, np.ndarray]) -> Learned:
    """Return the model that these arrays store, in any released format."""
    return Learned(
        _PLAIN.read(arrays),
        CleaningConstants.read(arrays),
        _read_slow(arrays),
        replace(_REGRESSION.read(arrays), constants=OutlierConstants.read(arrays)),
        replace(_RESIDUALS.read(arrays), constants=ResidualConstants.read(arrays)),
        TRIANGULATION.read(arrays),
    )


def _slow_arrays(slow: Slow | Format2Slow) -> dict[str, Any]:
    """Return the slow model's arrays. One of format 2 keeps the arrays that it was loaded from."""
    if isinstance(slow, Format2Slow):
        return _FORMAT_2_SLOW.arrays(slow) | slow.constants.arrays()
    return {
        **_SLOW_MODEL.arrays(slow.model),
        **slow.model.constants.arrays(),
        **_LAND.arrays(slow.land),
        **_PRIORS.arrays(slow.priors),
        **_ALTIMETRY.arrays(slow.altimetry),
        **_world_arrays(slow.world),
    }


def _read_slow(arrays: dict[str, np.ndarray]) -> Slow | Format2Slow:
    if _FORMAT_2_SLOW.is_in(arrays):
        return replace(_FORMAT_2_SLOW.read(arrays), constants=SlowConstants.read(arrays, FORMAT_2_CONSTANTS))
    model = replace(_SLOW_MODEL.read(arrays), constants=SlowConstants.read(arrays))
    world = _read_world(arrays) if _WORLD.is_in(arrays) else None
    return Slow(model, _LAND.read(arrays), _PRIORS.read(arrays), _ALTIMETRY.read(arrays), world)


def _world_arrays(world: World | None) -> dict[str, Any]:
    if world is None:
        return {}
    return {
        **_OUTSIDE.arrays(world.gauges),
        **_OUTSIDE_LAND.arrays(world.land),
        **_WORLD.arrays(world.geography),
        **_MEAN_LEVELS.arrays(world.means),
        **world.constants.arrays(),
    }


def _read_world(arrays: dict[str, np.ndarray]) -> World:
    parts = _OUTSIDE.read(arrays), _OUTSIDE_LAND.read(arrays), _WORLD.read(arrays), _MEAN_LEVELS.read(arrays)
    return World(*parts, WorldConstants.read(arrays))
