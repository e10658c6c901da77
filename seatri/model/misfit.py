"""The part of a map's error that comes and goes: its size at the cells and in their mean, and its memory."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from seatri import months as calendar
from seatri.model.anomalies import fit_seasons
from seatri.model.estimator import Delaunay, Estimator
from seatri.model.folds import spread_evenly
from seatri.model.uncertainty import MeanMisfit, Uncertainty, weighted_mean
from seatri.sphere import EARTH_RADIUS_KM
from seatri.study.network import Network, Record

_MOST_MONTHS = 60
_PRIOR_MONTHS = 2
_PRIOR_SHARE_OF_GAUGES = 0.5  # Without altimetry to tell, the misfit has this share of the gauges' variance.
_PRIOR_M2 = 0.05**2
_COHERENT_KM2 = 400.0**2  # The area over which the misfit is taken to be alike, where it was not measured.


class Memory(NamedTuple):
    """Shares of a variance that fade within months and within a decade. The rest is new each month."""

    months: float
    decade: float

    def variance_of_sum(self, months: np.ndarray, weights: np.ndarray) -> float:
        """Of the weighted sum of a series with unit variance."""
        spaced = np.zeros(months[-1] - months[0] + 1)
        spaced[months - months[0]] = weights
        total = spaced @ spaced
        for share, fading_months in ((self.months, 4), (self.decade, 60)):
            earlier = lfilter([1], [1, -np.exp(-1 / fading_months)], spaced) - spaced
            total += 2 * share * spaced @ earlier
        return float(total)


@dataclass(frozen=True, eq=False)
class Misfit:
    uncertainty: Uncertainty
    mean: MeanMisfit  # In the training months. It may have none.
    coherence: float  # The variance of the area mean, as a share of the cells' mean variance.

    @classmethod
    def of(cls, estimator: Estimator, uncertainty: Uncertainty | None, record: Record) -> "Misfit":
        """What cross-validation did not measure comes from Delaunay's misfit in the training months."""
        network = estimator.network
        mean = None if uncertainty is None else uncertainty.mean
        if uncertainty is None or mean is None:
            mean, squares_m2, counts = _training_misfit(estimator)
            uncertainty = uncertainty or _rough_uncertainty(estimator, squares_m2, counts, record)
        usual_m2 = float(weighted_mean(uncertainty.variances_m2, network.cell_areas))
        prior = _COHERENT_KM2 / (_COHERENT_KM2 + _area_km2(network))
        measured = np.square(mean.residuals_m).sum() / usual_m2
        return cls(uncertainty, mean, (measured + _PRIOR_MONTHS * prior) / (len(mean.months) + _PRIOR_MONTHS))


def _training_misfit(estimator: Estimator) -> tuple[MeanMisfit, np.ndarray, np.ndarray]:
    """The misfit of the area mean, and each cell's summed squares and their number."""
    network, training = estimator.network, estimator.training
    squares_m2, counts, means_m = np.zeros(len(network.cells)), np.zeros(len(network.cells)), {}
    delaunay = Delaunay(network)
    for month in spread_evenly(training.months, _MOST_MONTHS) if training.fields_m.size else ():
        row = np.searchsorted(training.months, month)
        if (surface := delaunay.surface(month, training.heights_m[row])) is not None:
            residuals_m = surface.values_m - training.fields_m[row]
            squares_m2 += np.nan_to_num(residuals_m) ** 2
            counts += np.isfinite(residuals_m)
            if np.isfinite(residuals_m).any():
                means_m[month] = weighted_mean(residuals_m, network.cell_areas)
    return (
        MeanMisfit(np.array(list(means_m), dtype=int), np.array(list(means_m.values()))),
        squares_m2,
        counts,
    )


def _rough_uncertainty(
    estimator: Estimator, squares_m2: np.ndarray, counts: np.ndarray, record: Record
) -> Uncertainty:
    """A few months may have been calm ones, so they are weighed against how much the gauges vary."""
    months = counts.max()
    measured_m2 = squares_m2.sum() / max(counts.sum(), 1)
    usual_m2 = (months * measured_m2 + _PRIOR_MONTHS * _prior_m2(record)) / (months + _PRIOR_MONTHS)
    variances_m2 = (squares_m2 + 3 * _PRIOR_MONTHS * usual_m2) / (counts + 3 * _PRIOR_MONTHS)
    usual_count = max(np.isfinite(estimator.training.heights_m).sum(axis=1).mean(), 3)
    factors = np.array([(usual_count / 2) ** 0.2, 1])
    return Uncertainty(np.maximum(variances_m2, 1e-12), np.ones(12), np.array([2, usual_count]), factors)


def _prior_m2(record: Record) -> float:
    """From the changes between months, which hold no trend."""
    if len(record.months) < 24:
        return _PRIOR_M2
    seasons_m = calendar.seasonal_terms(record.months) @ fit_seasons(record.months, record.heights_m)
    changes_m = np.diff(record.heights_m - seasons_m, axis=0)
    changes_m = changes_m[np.isfinite(changes_m)]
    return _PRIOR_SHARE_OF_GAUGES * float(np.mean(changes_m**2)) / 2 if len(changes_m) else _PRIOR_M2


def _area_km2(network: Network) -> float:
    steps = [np.abs(np.diff(axis)) for axis in (network.grid_longitude, network.grid_latitude)]
    sides = [EARTH_RADIUS_KM * np.radians(np.median(step) if len(step) else 1) for step in steps]
    return float(network.cell_areas.sum() * np.prod(sides))
