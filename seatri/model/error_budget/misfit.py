"""The misfit, which is the part of a map's error that comes and goes: its size and its memory.

The residuals of blocked cross-validation give the standard error of a map's misfit (errors.md, E.1).
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from seatri import months as calendar
from seatri.model.delaunay import Delaunay
from seatri.model.estimator import Estimator
from seatri.model.learning.anomalies import fit_seasons
from seatri.model.learning.regression import TINY_M2
from seatri.model.storage import Layout
from seatri.model.surface import LEAST_GAUGES
from seatri.months import LEAST_MONTHS, blocked_folds, spread_evenly
from seatri.progress import progress
from seatri.study.network import Overlap, Record

_MOST_MONTHS = 120  # Ten held-out maps of each calendar month are enough to measure the variances.
_MOST_RESIDUALS = 10_000_000  # On a fine grid fewer months are scored, to bound the memory.
# Up to this many months are also drawn from these shares of their gauges, to see how the error then grows.
_MOST_THINNED_MONTHS = 36
_THINNED_SHARES = (0.6, 0.3, 0.1)
_LOWEST_GAUGE_COUNT = 2.0  # The factors for the number of gauges are tabulated from below that of any map.
_SEASON_PENALTY = np.diag([0, 2, 2])  # A ridge penalty that damps an annual harmonic fitted to few months.
_TINY_RATIO = 1e-9  # Keeps logarithms and ratios finite when the maps fit exactly.
_PRIOR_MONTHS = 3  # Each cell's variance is shrunk towards the mean of all with the weight of these months.
_LEAST_EXPONENT = 0.05  # The variance grows at least as this power of one over the number of gauges.

_MOST_DELAUNAY_MONTHS = 60  # Delaunay's misfit is measured in at most this many training months.
# A misfit measured in few months is shrunk towards a prior with the weight of this many. A single cell's is
# noisier, so it is shrunk more strongly.
_MEAN_PRIOR_MONTHS = 2
_CELL_PRIOR_MONTHS = 6
# The variances of a gauge's weather and of its seasons, assumed where the record is too short to tell.
_USUAL_GAUGES_M2 = (0.06**2, 0.07**2)
# The prior variance of the misfit is the sum of these shares of those two. Calibration removes the seasons.
_CELL_SHARES = (0.5, 0.4)
_MEAN_SHARES = (0.25, 0.25)
_CALIBRATED_MEAN_SHARES = (0.125, 0.0)
_USUAL_UNSEASONAL = 0.7  # The share of the area mean's misfit that is assumed to be other than seasonal.
_COUNT_EXPONENT = 0.2  # The variance is assumed to grow as this power of one over the number of gauges.
# Weather is forgotten within a season, and the sea's slow swings within several years.
_FAST_FADING_MONTHS = 4
_SLOW_FADING_MONTHS = 60


class MeanMisfit(NamedTuple):
    """The area mean of map minus altimetry, in each month that was tested."""

    months: np.ndarray
    residuals_m: np.ndarray

    def scatter_m2(self) -> float:
        """Return the variance of the residuals about their trend and their seasons."""
        terms = np.column_stack([self.months - self.months.mean(), calendar.seasonal_terms(self.months)])
        rest_m = self.residuals_m - terms @ np.linalg.lstsq(terms, self.residuals_m, rcond=1e-9)[0]
        return float(rest_m @ rest_m) / (len(terms) - terms.shape[1])


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """A misfit's variance: the cell's, times factors for the season and for the number of gauges."""

    variances_m2: np.ndarray  # (cells,)
    season_factors: np.ndarray  # (12,)
    gauge_counts: np.ndarray  # (counts,) The counts ascend, and their factors are interpolated in logarithms.
    count_factors: np.ndarray
    mean_months: np.ndarray | None = None  # The two fields of a `MeanMisfit`, which format 1 lacks.
    mean_residuals_m: np.ndarray | None = None

    @property
    def mean(self) -> MeanMisfit | None:
        if self.mean_months is None or self.mean_residuals_m is None:
            return None
        return MeanMisfit(self.mean_months, self.mean_residuals_m)

    def standard_error_m(self, month: int, gauge_count: int) -> np.ndarray:
        """Return the (cells,) standard error of the misfit of this month's map from this many gauges."""
        factor = np.exp(np.interp(np.log(gauge_count), np.log(self.gauge_counts), np.log(self.count_factors)))
        return np.sqrt(self.variances_m2 * self.season_factors[month % 12] * factor)


UNCERTAINTY = Layout(
    Uncertainty,
    "uncertainty",
    ("mean_months", "mean_residuals_m"),
    variances_m2="variances_m2",
    season_factors="season_factors",
    gauge_counts="gauge_counts",
    count_factors="count_factors",
    mean_months="mean_months",
    mean_residuals_m="mean_residuals_m",
)


class _Trial(NamedTuple):
    """One held-out month's map minus the altimetry."""

    fold: int
    month: int
    share: float  # The method was given this share of the month's gauges.
    gauge_count: int
    residuals_m: np.ndarray
    mean_m: float


def weighted_mean(values: np.ndarray, areas: np.ndarray) -> float:
    """Return the area-weighted mean of the cells that have a value."""
    known = np.isfinite(values)
    return float(values[known] @ areas[known] / areas[known].sum())


def estimate_uncertainty(training: Overlap, learn: Callable[[Overlap], Estimator]) -> Uncertainty | None:
    """Cross-validate the method that `learn` fits, or return None if the training months are too few."""
    trials = list(_cross_validate(training, learn)) if len(training.months) >= LEAST_MONTHS else []
    unthinned = [trial for trial in trials if trial.share == 1]
    if not unthinned:
        return None
    variances_m2 = _cell_variances(unthinned)
    seasons = _season_factors(unthinned, variances_m2)
    counts, factors = _count_factors(trials, variances_m2, training.heights_m.shape[1])
    mean = np.array([trial.month for trial in unthinned]), np.array([trial.mean_m for trial in unthinned])
    return Uncertainty(variances_m2 + _slow_variances(unthinned), seasons, counts, factors, *mean)


def _cross_validate(training: Overlap, learn: Callable[[Overlap], Estimator]) -> Iterator[_Trial]:
    """Yield the trials of a sample of held-out months, some of them also with fewer gauges."""
    affordable = _MOST_RESIDUALS // training.fields_m.shape[1]
    tested = spread_evenly(training.months, int(np.clip(affordable, LEAST_MONTHS, _MOST_MONTHS)))
    thinned = spread_evenly(tested, min(_MOST_THINNED_MONTHS, len(tested) // 2))
    random = np.random.default_rng(0)
    folds = list(blocked_folds(len(training.months)))
    for fold, (rows, held) in enumerate(progress(folds, "Estimating errors", len(folds))):
        method = learn(training.take(rows))
        for row in held[np.isin(training.months[held], tested)]:
            month, heights_m = int(training.months[row]), training.heights_m[row]
            order = random.permutation(np.flatnonzero(np.isfinite(heights_m)))
            shares = (1, *_THINNED_SHARES) if month in thinned else (1,)
            for share in shares:
                kept_count = max(LEAST_GAUGES, round(share * len(order)))
                is_kept = np.isin(np.arange(len(heights_m)), order[:kept_count])
                surface = method.surface(month, np.where(is_kept, heights_m, np.nan))
                if surface is None:
                    continue
                residuals_m = (surface.values_m - training.fields_m[row]).astype(np.float32)
                if np.isfinite(residuals_m).any():
                    mean_m = weighted_mean(residuals_m, method.network.cell_areas)
                    yield _Trial(fold, month, share, len(surface.gauges), residuals_m, mean_m)
        del method  # The method holds a copy of the fields, which is freed before the next fold makes one.


def _sum_and_count(arrays: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    return np.nansum(arrays, axis=0, dtype=float), np.isfinite(arrays).sum(axis=0)


def _cell_variances(trials: list[_Trial]) -> np.ndarray:
    """Return each cell's mean squared residual, shrunk towards the mean of all cells."""
    sums_m2, counts = _sum_and_count([trial.residuals_m**2 for trial in trials])
    return (sums_m2 + _PRIOR_MONTHS * max(sums_m2.sum() / counts.sum(), TINY_M2)) / (counts + _PRIOR_MONTHS)


def _slow_variances(trials: list[_Trial]) -> np.ndarray:
    """Return the (cells,) variance of the folds' mean residuals.

    It stands for the slow error that the tie of the datums hides in the training years.
    """
    means_m = []
    for fold in {trial.fold for trial in trials}:
        sums_m, counts = _sum_and_count([trial.residuals_m for trial in trials if trial.fold == fold])
        means_m.append(sums_m / np.maximum(counts, 1))
    return np.var(means_m, axis=0)


def _season_factors(trials: list[_Trial], variances_m2: np.ndarray) -> np.ndarray:
    """Return a variance factor for each calendar month, from an annual harmonic fitted to log variances."""
    season = np.array([trial.month % 12 for trial in trials])
    ratios = np.maximum([np.nanmean(trial.residuals_m**2 / variances_m2) for trial in trials], _TINY_RATIO)
    terms = calendar.seasonal_terms(np.arange(12))[:, :3]
    normal = terms[season].T @ terms[season] + _SEASON_PENALTY
    factors = np.exp(terms @ np.linalg.solve(normal, terms[season].T @ np.log(ratios)))
    return factors * np.mean(ratios / factors[season])


def _count_factors(trials: list[_Trial], variances_m2: np.ndarray, station_count: int) -> np.ndarray:
    """Return (2, counts): numbers of gauges, and the factors by which they multiply the variance.

    A factor compares the maps of thinned gauges with the same months' maps of all gauges.
    """
    unthinned = {trial.month: trial for trial in trials if trial.share == 1}
    usual = float(np.mean([trial.gauge_count for trial in unthinned.values()]))
    factors = {station_count + 1.0: (usual / (station_count + 1)) ** _LEAST_EXPONENT, usual: 1.0}

    def add(count: float, measured: float) -> None:
        """Add a count below all others, with a factor that is at least a little above the last."""
        above = min(factors)
        if count < above:
            factors[count] = max(measured, factors[above] * (above / count) ** _LEAST_EXPONENT)

    for share in _THINNED_SHARES:
        thinned = [trial for trial in trials if trial.share == share and trial.month in unthinned]
        if thinned:
            pairs_m = np.array([(trial.residuals_m, unthinned[trial.month].residuals_m) for trial in thinned])
            both = np.isfinite(pairs_m).all(axis=1, keepdims=True)
            with_fewer, with_all = np.sum(pairs_m**2 / variances_m2, axis=(0, 2), where=both)
            add(
                float(np.mean([trial.gauge_count for trial in thinned])),
                with_fewer / max(with_all, _TINY_RATIO),
            )
    add(_LOWEST_GAUGE_COUNT, 0.0)
    return np.array(sorted(factors.items())).T


class Memory(NamedTuple):
    """The shares of a variance that fade fast and slowly (errors.md, E.2).

    The rest of the variance is white noise.
    """

    fast_share: float
    slow_share: float

    def annual_covariance(self, years: np.ndarray) -> np.ndarray:
        """Return the (years, years) covariance of the annual means of a series with unit variance."""
        years_apart = np.arange(np.ptp(years) + 1)[:, None, None]
        # The lags in months are (years apart, month of one year, month of the other).
        lags = np.abs(12 * years_apart + np.subtract.outer(np.arange(12), np.arange(12)))
        correlations = sum(share * np.exp(-lags / fading_months) for share, fading_months in self._parts())
        by_years_apart = np.where(lags == 0, 1, correlations).mean(axis=(1, 2))
        return by_years_apart[np.abs(np.subtract.outer(years, years))]

    def _parts(self) -> tuple[tuple[float, int], ...]:
        """Return each share with the months over which it fades."""
        return (self.fast_share, _FAST_FADING_MONTHS), (self.slow_share, _SLOW_FADING_MONTHS)

    def variance_of_sum(self, months: np.ndarray, weights: np.ndarray) -> float:
        """Return the variance of a weighted sum over these months of a series with unit variance."""
        from scipy.signal import lfilter  # It takes a second to import, and training does not need it.

        spaced = np.zeros(months[-1] - months[0] + 1)
        spaced[months - months[0]] = weights
        total = spaced @ spaced
        for share, fading_months in self._parts():
            # A recursive filter sums the earlier weights, each faded by its lag.
            earlier = lfilter([1], [1, -np.exp(-1 / fading_months)], spaced) - spaced
            total += 2 * share * spaced @ earlier
        return float(total)


@dataclass(frozen=True, eq=False)
class Misfit:
    """The distance of a model's maps from the altimetry, at the cells and in their area mean."""

    uncertainty: Uncertainty
    mean: MeanMisfit  # In the training months. It may be empty.
    coherence: float  # The area mean's variance is this share of the cells' mean variance.
    unseasonal: float  # A trend's seasonal harmonics leave this share of the area mean's variance.

    @classmethod
    def of(cls, estimator: Estimator, uncertainty: Uncertainty | None, record: Record) -> "Misfit":
        """Return the cross-validated misfit, or else Delaunay's misfit in the training months.

        A few months may have been calm ones, so they are weighed against how much the gauges vary.
        """
        gauges_m2 = _gauge_variances_m2(record)
        mean = None if uncertainty is None else uncertainty.mean
        if uncertainty is None or mean is None:
            mean, squares_m2, counts = _training_misfit(estimator)
            if uncertainty is None:
                uncertainty = _rough_uncertainty(estimator, squares_m2, counts, gauges_m2 @ _CELL_SHARES)
        count = len(mean.months)
        summed_m2 = np.square(mean.residuals_m).sum()
        if count >= LEAST_MONTHS:
            mean_m2 = summed_m2 / count
            unseasonal = mean.scatter_m2() * count / max(summed_m2, TINY_M2)
        else:
            prior_m2 = gauges_m2 @ (_MEAN_SHARES if estimator.follows_gauges else _CALIBRATED_MEAN_SHARES)
            mean_m2 = (summed_m2 + _MEAN_PRIOR_MONTHS * prior_m2) / (count + _MEAN_PRIOR_MONTHS)
            unseasonal = _USUAL_UNSEASONAL if estimator.follows_gauges else 1
        coherence = mean_m2 / weighted_mean(uncertainty.variances_m2, estimator.network.cell_areas)
        return cls(uncertainty, mean, min(coherence, 1), min(unseasonal, 1))


def _training_misfit(estimator: Estimator) -> tuple[MeanMisfit, np.ndarray, np.ndarray]:
    """Return Delaunay's misfit of the area mean, and each cell's sum of squared misfits and their count."""
    network, training = estimator.network, estimator.training
    squares_m2, counts = np.zeros((2, len(network.cells)))
    means_m = {}
    delaunay = Delaunay(network)
    has_fields = training.fields_m.size > 0  # A stored calibrated model keeps no altimetry.
    months = spread_evenly(training.months, _MOST_DELAUNAY_MONTHS) if has_fields else ()
    for month in months:
        row = np.searchsorted(training.months, month)
        surface = delaunay.surface(month, training.heights_m[row])
        if surface is not None:
            residuals_m = surface.values_m - training.fields_m[row]
            squares_m2 += np.nan_to_num(residuals_m) ** 2
            counts += np.isfinite(residuals_m)
            if np.isfinite(residuals_m).any():
                means_m[month] = weighted_mean(residuals_m, network.cell_areas)
    mean = MeanMisfit(np.array(list(means_m), dtype=int), np.array(list(means_m.values())))
    return mean, squares_m2, counts


def _rough_uncertainty(
    estimator: Estimator, squares_m2: np.ndarray, counts: np.ndarray, prior_m2: float
) -> Uncertainty:
    """Return an uncertainty without seasons, from a few months' squared misfits shrunk towards a prior."""
    months = counts.max()
    measured_m2 = squares_m2.sum() / max(counts.sum(), 1)
    usual_m2 = (months * measured_m2 + _MEAN_PRIOR_MONTHS * prior_m2) / (months + _MEAN_PRIOR_MONTHS)
    variances_m2 = (squares_m2 + _CELL_PRIOR_MONTHS * usual_m2) / (counts + _CELL_PRIOR_MONTHS)
    usual_count = max(np.isfinite(estimator.training.heights_m).sum(axis=1).mean(), LEAST_GAUGES)
    gauge_counts = np.array([_LOWEST_GAUGE_COUNT, usual_count])
    factors = np.array([(usual_count / _LOWEST_GAUGE_COUNT) ** _COUNT_EXPONENT, 1])
    return Uncertainty(np.maximum(variances_m2, TINY_M2), np.ones(12), gauge_counts, factors)


def _gauge_variances_m2(record: Record) -> np.ndarray:
    """Return the mean variance of the gauges' weather, and that of their seasons.

    The weather is measured by the changes from month to month, which hold no trend.
    """
    change_counts = np.isfinite(np.diff(record.heights_m, axis=0)).sum(axis=0)
    heights_m = record.heights_m[:, change_counts >= LEAST_MONTHS - 1]
    if heights_m.size == 0:
        return np.array(_USUAL_GAUGES_M2)
    seasons_m = fit_seasons(record.months, heights_m)
    changes_m = np.diff(heights_m - calendar.seasonal_terms(record.months) @ seasons_m, axis=0)
    # A change has twice the weather's variance, and a harmonic has half its squared amplitude.
    return np.array([np.nanmean(changes_m**2), np.square(seasons_m[1:]).sum(axis=0).mean()]) / 2
