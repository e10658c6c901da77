"""`RecordEstimator` is the interface of a method that models the gauges' whole records, like `historical`.

A `SiteSignal` gives a method's series both frames, an ensemble and the gauges' influence.
"""

from abc import abstractmethod
from collections.abc import Sequence
from typing import NamedTuple, Protocol, Self

import numpy as np

from seatri.model.estimator import Errors, Estimator
from seatri.model.places.sites import Sites
from seatri.study.joining import PointRates


class Influence(NamedTuple):
    """The influence says how each trend depends on each gauge. Both arrays are (places, 2 frames, gauges)."""

    weights: np.ndarray  # The place's trend rises by this if the gauge's whole record rises by 1 mm/yr more.
    changes_mm_per_year: np.ndarray  # The trend changes by this without the gauge; NaN where not computed.


class SiteSignal(Protocol):
    """A site signal is a model's sea level at some sites. Frame 0 is the maps', and frame 1 is relative."""

    error_draw_count: int  # Standard errors come from this many draws. An ensemble may have more.
    # (places,) Adding this to the relative series of a gauge gives heights on that gauge's own datum.
    datums_m: np.ndarray

    def has_value(self, month: int, heights_m: np.ndarray) -> bool:
        """Say whether these tied (stations,) heights give the month a map."""

    def in_month_m(self, month: int, heights_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the (places, 2) heights, and (places, 2, draws) draws of their error. Months must ascend."""

    def influence(self, months: np.ndarray, heights_m: np.ndarray) -> Influence | None:
        """Return the gauges' influence on the trends of these months, which must all have a value."""


class LandFiles(NamedTuple):
    """These are the rates that the user's files of GIA and GNSS give, where there are such files."""

    at_points: PointRates  # These rates are at the sites that are points without a gauge.
    at_gauges: PointRates  # These rates are at the model's gauges.


class Ensemble(NamedTuple):
    """An ensemble has `members` equally likely reconstructions. Its seed also chooses the errors' draws."""

    members: int = 0
    seed: int = 0


class RecordEstimator(Estimator, Errors):
    """A record estimator fits all months at once, so that each map depends on the gauges' whole records.

    It finds their jumps and wild values, estimates the motion of their land, and gives its own `Errors`.
    """

    takes_every_gauge = True
    calibrates = True
    ensemble = Ensemble()

    @abstractmethod
    def forgetting(self, exclusions: Sequence[str]) -> Self:
        """Return the estimator without the stored heights that these entries of `region.exclude` name."""

    @abstractmethod
    def with_ensemble(self, ensemble: Ensemble) -> Self:
        """Return the estimator whose `with_errors` adds this ensemble."""

    @abstractmethod
    def expect_series(self, months: np.ndarray, heights_m: np.ndarray) -> None:
        """Announce that `series_errors` of these maps will follow `with_errors`, so that both share draws."""

    @abstractmethod
    def at_sites(self, sites: Sites, land: LandFiles) -> SiteSignal:
        """Return the sea level at these sites, both geocentric and relative to the land."""

    @abstractmethod
    def relative_trends_mm_per_year(self, months: np.ndarray, heights_m: np.ndarray) -> np.ndarray:
        """Return (2, stations): the trends of the gauges' complete series, and their standard errors."""
