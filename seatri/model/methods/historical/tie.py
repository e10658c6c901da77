"""The tie of the gauges' slow signal to the altimetry (equations.md, 6).

In the training months the altimetry replaces the slow signal, as far as it observes the modes. Outside them
it sets only the level, so the change from the training to any other time is the gauges' own.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from seatri import months as calendar
from seatri.model.methods.historical import constants
from seatri.model.methods.historical.cleaning import CleanRecord
from seatri.model.methods.historical.constants import SlowConstants, Stream, generator
from seatri.model.methods.historical.slow import SEA, SEEN_BY_GAUGES
from seatri.model.methods.historical.terms import SlowSolution, hat_functions


@dataclass(frozen=True, eq=False)
class AltimetryModes:
    """The amplitudes of the slow modes as the altimetry alone shows them (equations.md, 6.1)."""

    months: np.ndarray  # The training months.
    amplitudes_m: np.ndarray  # (months, modes)
    resolution: np.ndarray  # (modes, modes) True amplitudes c would be estimated as `resolution @ c`.

    @classmethod
    def fit(
        cls, months: np.ndarray, fields_m: np.ndarray, modes: np.ndarray, weights: np.ndarray
    ) -> "AltimetryModes":
        """Regress (months, cells) anomalies on (cells, modes), with (cells,) weights and a ridge penalty."""
        weighted = modes * (min(constants.ANCHOR_CELLS, len(modes)) * weights / weights.sum())[:, None]
        normal = modes.T @ weighted
        penalties = np.full(len(normal), constants.UNRESOLVED_VARIANCE)
        penalties[0] = 0  # The region's mean is not shrunk.
        inverse = linalg.inv(normal + np.diag(penalties))
        return cls(months, fields_m @ weighted @ inverse, inverse @ normal)


@dataclass(frozen=True, eq=False)
class Tie:
    """The weights by which a departure from the altimetry in the training months acts in any month."""

    knots_year: np.ndarray  # (knots,) The knots run evenly from the first training month to the last.
    # The training months that have gauges. In the others, the gauges' signal is only a guess.
    months: np.ndarray
    fade_years: float  # Outside the training, a departure fades to 1/e in this time.

    @classmethod
    def of(cls, training_months: np.ndarray, record: CleanRecord, stored: SlowConstants) -> "Tie":
        """Lay knots over the training months, and find those of the months in which a gauge reports."""
        years = calendar.to_years(training_months)
        pieces = int(np.ceil(np.ptp(years) / stored.COMMON_KNOT_YEARS))
        months = np.intersect1d(training_months, record.months[np.isfinite(record.anomalies_m).any(axis=1)])
        knots_year = np.linspace(years[0], years[-1], pieces + 1)
        return cls(knots_year, months if len(months) else training_months, stored.TIE_FADE_YEARS)

    def to_knots(self, months: np.ndarray) -> np.ndarray:
        """Return the (knots, months) matrix that fits a series by straight lines between the knots."""
        return np.linalg.pinv(hat_functions(calendar.to_years(months), self.knots_year))

    def weights(self, month: int) -> np.ndarray:
        """Return the (knots,) weights of the departures in this month (equations.md, 6.3)."""
        year = (month + 0.5) / 12
        nearest_year = min(max(year, self.knots_year[0]), self.knots_year[-1])
        fade = np.exp(-abs(year - nearest_year) / self.fade_years)
        return fade * hat_functions(nearest_year, self.knots_year) + (1 - fade) * self._mean_weights

    def in_month(self, month: int, at_knots: np.ndarray) -> np.ndarray:
        """Return the sum of (knots, ...) departures with this month's weights, in their own precision."""
        weights = self.weights(month).astype(at_knots.dtype)
        return (weights @ at_knots.reshape(len(weights), -1)).reshape(at_knots.shape[1:])

    @cached_property
    def _mean_weights(self) -> np.ndarray:
        """The (knots,) weights that give the mean departure over the months that have gauges."""
        return hat_functions(calendar.to_years(self.months), self.knots_year).mean(axis=0)


@dataclass(frozen=True, eq=False)
class TiedSignal:
    """The gauges' slow signal, corrected towards the altimetry in each of its columns."""

    solution: SlowSolution
    tie: Tie
    corrections_m: np.ndarray  # (knots, modes, columns) Added to the solution's sea at the knots.

    @classmethod
    def of(cls, solution: SlowSolution, altimetry: AltimetryModes, tie: Tie, seed: int = 0) -> "TiedSignal":
        """Tie a solution to the altimetry, by fitting their departures at the knots (equations.md, 6.2)."""
        signal = cls.of_changes(solution, altimetry, tie)
        corrections_m = signal.corrections_m
        # The estimate moves to the altimetry. A draw of its error moves to a draw of the altimetry's drift.
        since_years = tie.knots_year - calendar.to_years(altimetry.months).mean()
        _, mode_count, column_count = corrections_m.shape
        drifted_m = since_years[:, None, None] * _altimetry_drifts(mode_count, column_count, seed)
        corrections_m += altimetry.resolution @ drifted_m
        corrections_m[..., 0] += tie.to_knots(altimetry.months) @ altimetry.amplitudes_m
        return signal

    @classmethod
    def of_changes(cls, solution: SlowSolution, altimetry: AltimetryModes, tie: Tie) -> "TiedSignal":
        """Tie columns that are changes of the gauges' signal, in which the altimetry itself has no part."""
        years = calendar.to_years(altimetry.months)
        functions = np.array([solution.field.at(year, SEA) for year in years])  # (months, functions)
        level_m = solution.weighted_m(functions.mean(axis=0))  # (modes, columns)
        at_knots = tie.to_knots(altimetry.months) @ functions
        from_gauges_m = np.array([solution.weighted_m(each) - level_m for each in at_knots])
        return cls(solution, tie, -altimetry.resolution @ from_gauges_m - level_m)

    def estimate(self) -> "TiedSignal":
        return TiedSignal(self.solution.estimate(), self.tie, self.corrections_m[..., :1].copy())

    def sea_m(self, month: int) -> np.ndarray:
        """Return the (modes, columns) amplitudes that the maps have in this month (equations.md, 6.3)."""
        return self.solution.amplitudes_m(month, SEA) + self.tie.in_month(month, self.corrections_m)

    def at_gauges_m(self, month: int) -> np.ndarray:
        """Return (gauges, columns) untied values, since the anomalies count from the gauges' own signal."""
        return self.solution.at_gauges_m(month, SEEN_BY_GAUGES)


def _altimetry_drifts(mode_count: int, column_count: int, seed: int) -> np.ndarray:
    """Return (modes, columns) random rates of the altimetry's error in m/yr, with none in column 0."""
    scales = np.full(mode_count, constants.REGIONAL_ALTIMETRY_DRIFT_M_PER_YEAR)
    scales[0] = constants.FIXED_SCALES["altimetry_drift"]
    draws = [
        generator(Stream.ALTIMETRY_DRIFT, draw, seed=seed).normal(0, scales)
        for draw in range(column_count - 1)
    ]
    return np.column_stack([np.zeros(mode_count), *draws])
