"""The interface of a reconstruction method and of its errors. docs/development.md shows how to add one."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np
import xarray as xr

from seatri.errors import InputError
from seatri.model.places.sites import LandFiles, Sites, SiteSignal
from seatri.model.storage import TRAINING
from seatri.model.surface import Interpolator, Surface
from seatri.options import DEFAULT_ORDER, parse_order
from seatri.study.network import Network, Overlap, Record
from seatri.study.study import Study
from seatri.triangulation.candidates import check_size
from seatri.triangulation.triangulate import Triangulation


class TrainingFit(NamedTuple):
    """A triangulation of some of the training months themselves. Its costs are in m²."""

    months: np.ndarray
    triangulation: Triangulation


class Excess(NamedTuple):
    """The variance that a map's error has beyond what cross-validation has measured."""

    cells_m2: np.ndarray | float = 0.0  # (cells,) One number stands for all cells.
    mean_m2: float = 0.0  # That of the area mean.


class RelativeSeries(NamedTuple):
    """Every gauge's sea level relative to its land, without what the corrections took out as weather."""

    heights_m: np.ndarray  # (months, stations) A month without a map has NaN.
    errors_m: np.ndarray  # (months, stations) The standard errors.
    annual_errors_m: np.ndarray  # (years, stations)
    trend_errors_mm_per_year: np.ndarray  # (stations,)
    # These three are as in `SiteSignal`, with a site for each station.
    datums_m: np.ndarray
    observed: np.ndarray
    jumps: list[list[tuple[int, float]]]


class SeriesErrors(NamedTuple):
    """The standard errors of a run of maps' means and trends, against the true sea then."""

    area_mean_m: np.ndarray  # (months,) A month without a map has NaN.
    cell_trend_mm_per_year: np.ndarray  # (cells,)
    mean_trend_mm_per_year: float
    relative: RelativeSeries | None = None  # A method that estimates land motion adds them if asked.
    # A method that knows how its months' errors are correlated adds those of the annual means. They run from
    # the first month's year to the last's, and are NaN for a year that lacks a map.
    annual_area_mean_m: np.ndarray | None = None  # (years,)
    annual_cells_m: np.ndarray | None = None  # (years, cells)


class GaugeForecast(NamedTuple):
    """A forecast of how the annual means of unseen gauges should differ from the maps, datums apart."""

    years: np.ndarray
    expected_m: np.ndarray  # (gauges, years) The model expects a gauge to add this, mostly by land motion.
    covariances_m2: np.ndarray  # (gauges, years, years) The maps' error and the gauge's own are both in it.


class RunningSums(Protocol):
    """The sums over one run of maps from which the errors of its means and trends follow."""

    def add(self, row: int, surface: Surface) -> Surface:
        """Count the map of this row of the run's months, and return it as `Errors.with_errors` would."""

    def errors(self) -> SeriesErrors:
        """Return the errors of the area means and trends of the maps that were added."""


class Errors(Protocol):
    """A source of a model's errors. `heights_m` is (months, stations), on the altimetry's datum."""

    def with_errors(self, month: int, surface: Surface) -> Surface:
        """Add the standard error to a month's surface if it is known, and any ensemble."""

    def running_sums(self, months: np.ndarray, heights_m: np.ndarray, with_relative: bool) -> RunningSums:
        """Return new, empty sums for the maps of these months, and maybe for `SeriesErrors.relative`."""

    def gauge_forecast(
        self, months: np.ndarray, heights_m: np.ndarray, stations: xr.Dataset, cells: np.ndarray
    ) -> GaugeForecast:
        """Return how `stations` that the model has not seen should differ from its maps at their `cells`."""


class Ensemble(NamedTuple):
    """The number of equally likely reconstructions to draw, and the seed of all random draws of errors."""

    members: int = 0
    seed: int = 0


NO_ENSEMBLE = Ensemble()


class Estimator(ABC):
    """A method that has been fitted to training months, and draws one month at a time.

    A method must define `surface` and `training_fits`. All else has a default that suits a method which
    interpolates the gauges' heights, and learns from the training months whenever it draws.
    """

    chooses_k: ClassVar[bool] = False  # Whether cross-validation chooses k if none is given.
    # By default the epoch is this many months at the end of the baseline. None stands for all of them.
    default_epoch_months: ClassVar[int | None] = None
    # Whether the network has every gauge of the region and all of its sea. Otherwise it has the
    # gauges that overlap the altimetry, and the sea within their hull.
    takes_every_gauge: ClassVar[bool] = False
    # Whether the method learns how gauges differ from the altimetry, as by air pressure.
    calibrates: ClassVar[bool] = False
    # Whether a gauge's slow change goes into the cells around it. Otherwise every cell gets the mean
    # of all gauges' slow changes.
    follows_gauges: ClassVar[bool] = True
    # Whether the method fits all months at once, so that each map depends on the gauges' whole records. Such
    # a method mends their faults, estimates the motion of their land, and has `own_errors`.
    models_records: ClassVar[bool] = False

    ensemble = NO_ENSEMBLE

    def __init__(
        self, network: Network, training: Overlap, k: float, time_limit_seconds: float | None
    ) -> None:
        self.network, self.training, self.k = network, training, k
        self.time_limit_seconds = time_limit_seconds
        self.draw = Interpolator(network)
        # The record starts as the training months' heights. `given` replaces it by the gauges' whole record.
        self.record = Record(training.months, training.heights_m)

    @abstractmethod
    def surface(self, month: int, heights_m: np.ndarray) -> Surface | None:
        """Draw the month's map from (stations,) heights, or return None if too few gauges report.

        The heights are on the altimetry's datum, and NaN where a gauge does not report.
        """

    @abstractmethod
    def training_fits(self) -> list[TrainingFit]:
        """Return the triangulations of the training months, whose costs `seatri train` logs."""

    # A method that learns ahead of drawing overrides the next three.

    @classmethod
    def tune(
        cls, study: Study, k: float | None, time_limit_seconds: float | None
    ) -> tuple[Callable[[Overlap], "Estimator"], dict[str, Any]]:
        """Return a function that fits the method to any of the study's months, and the hyperparameters."""
        k = DEFAULT_ORDER if k is None else k
        return lambda training: cls(study.network, training, k, time_limit_seconds), {}

    def arrays(self) -> dict[str, Any]:
        """Return what a model file must hold besides the network."""
        return TRAINING.arrays(self.training)

    @classmethod
    def restore(
        cls, network: Network, training: Overlap, description: dict[str, Any], arrays: dict[str, np.ndarray]
    ) -> "Estimator":
        """Return the estimator that was stored with this description and these `arrays`."""
        return cls(network, training, parse_order(description["k"]), description["time_limit_seconds"])

    # A method with limits or weak spots of its own overrides the next four.

    @classmethod
    def check_count(cls, station_count: int, k: float) -> None:
        """Raise InputError, before any grid is read, if these are too many stations."""
        check_size(station_count, k)

    @classmethod  # noqa: B027
    def check_training(cls, training: Overlap) -> None:
        """Raise InputError, before any work, if the method cannot learn from these months."""

    def excess(self, month: int) -> Excess:
        """Return how much worse this month's map is than those of the training months."""
        return Excess()

    def warn_of(self, months: np.ndarray) -> None:  # noqa: B027
        """Warn of anything that a user should know about the maps of these months."""

    # Only a method that `models_records` needs to override the rest.

    @property
    def nodes(self) -> Network:
        """The network whose stations the triangles index. A node at sea has no id."""
        return self.network

    def given(self, record: Record, ensemble: Ensemble = NO_ENSEMBLE, excluded: Sequence[str] = ()) -> Self:
        """Return the estimator for gauges with this whole record, which may differ from the training's.

        A method that stores heights must forget those that `excluded` names, as `region.exclude` would.
        """
        if ensemble.members:
            raise InputError(
                f"members={ensemble.members} needs a model of method=historical. Train one, or leave it out."
            )
        informed = copy.copy(self)
        informed.record = record
        return informed

    @property
    def outside_ids(self) -> list[str]:
        """The ids of the stations outside the region that inform the maps."""
        return []

    def given_outside(self, gauges: xr.Dataset, excluded: Sequence[str]) -> Self:
        """Return the estimator with what `gauges` has of the stations of `outside_ids`."""
        return self

    def own_errors(self) -> Errors | None:
        """Return the method's own errors, or None if a budget from cross-validation is to give them."""
        return None

    def at_sites(self, sites: Sites, land: LandFiles) -> SiteSignal | None:
        """Return the sea level at these sites in both frames, or None if only the maps can give it."""
        return None

    def land_motion_mm_per_year(self) -> np.ndarray | None:
        """Return (2, stations): the uplift of each gauge's land and its standard error, if estimated."""
        return None
