"""The split of gauges and altimetry into a background and the anomalies that a regression can learn.

Ridge regression shrinks its predictions, and would damp the trend. So the network's low-frequency signal is
removed first and added back afterwards. The drift of single gauges, which it would amplify, is removed too.
"""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import correlate1d

from seatri import months as calendar
from seatri.model.surface import Interpolator
from seatri.study.network import Network, Overlap, Record
from seatri.units import SIGMA_PER_MAD

SLOW_MONTHS = 121  # The low-frequency signal is smoothed over ten years, centred on the month.
LEAST_MONTHS_OF_GAUGE = 12  # A gauge needs a year of training months for its seasons to be fitted.
# A gauge's departure from the network counts as drift beyond Huber's usual limit, or beyond the most that
# the sea is taken to explain.
_HUBER_SIGMAS = 1.345
_MOST_OCEANIC_DEPARTURE_M = 0.02
_RATE_PENALTY_YEARS2 = (0.1 / 0.002) ** 2  # A ridge that sets noise of 10 cm against rates of 2 mm a year.
# A ridge penalty on the local slope damps one fitted to a year or two, and hardly one fitted to five.
_SLOPE_PENALTY_MONTHS2 = SLOW_MONTHS * 24**2 / 12
_LEAST_SHARE_OF_WINDOW = 0.3  # A running mean of fewer months than this share would be mostly weather.
_CELLS_PER_BATCH = 20_000  # Batches bound the memory that a fine grid takes.
# A ridge penalty that is negligible for a complete series, and bounds the harmonics if a season is missing.
_HARMONIC_PENALTY = np.diag([1e-9, 0.5, 0.5, 0.5, 0.5])


@dataclass(frozen=True, eq=False)
class GaugeBackground:
    """The gauges' seasonal cycles, their common low-frequency signal and their drifts.

    They are estimated once from the whole record, so a map does not depend on the months asked for.
    """

    seasons_m: np.ndarray  # (5, stations) A gauge with too few training months has NaN.
    months: np.ndarray  # (months,) The months are consecutive.
    # (months,) The network's mean is smoothed over ten years. A month without a gauge has NaN.
    slow_m: np.ndarray
    # (months, stations) Drift is a slow departure from the network that is too large to be the sea's.
    drift_m: np.ndarray

    @classmethod
    def learn(cls, record: Record, training_months: np.ndarray) -> "GaugeBackground":
        """Estimate the background from the whole record, with the seasons and the mean of the training."""
        rows = np.searchsorted(record.months, training_months)
        has_enough = np.isfinite(record.heights_m[rows]).sum(axis=0) >= LEAST_MONTHS_OF_GAUGE
        heights_m = np.where(has_enough, record.heights_m, np.nan)
        first_seasons_m = fit_seasons(training_months, heights_m[rows])
        anomalies_m = heights_m - calendar.seasonal_terms(record.months) @ first_seasons_m
        years = calendar.to_years(record.months) - calendar.to_years(training_months).mean()
        motion_m = np.outer(years, _relative_rates(years, anomalies_m))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # Months without a gauge are expected.
            mean_m = np.nanmean(anomalies_m - motion_m, axis=1)
            slow_m = np.where(np.isfinite(mean_m), _local_linear_fit(mean_m), np.nan)
            rest_m = anomalies_m - motion_m - slow_m[:, None]
            smoothed_m = calendar.moving_average(
                rest_m, SLOW_MONTHS, least_share=_LEAST_SHARE_OF_WINDOW, strictly_centred=False
            )
            departure_m = motion_m + np.nan_to_num(smoothed_m)
            departure_m -= departure_m[rows].mean(axis=0)
            sigma_m = SIGMA_PER_MAD * np.nanmedian(
                np.abs(np.where(has_enough, departure_m, np.nan)), axis=1, keepdims=True
            )
        oceanic_m = np.minimum(_HUBER_SIGMAS * sigma_m, _MOST_OCEANIC_DEPARTURE_M)
        drift_m = departure_m - np.clip(departure_m, -oceanic_m, oceanic_m)
        seasons_m = fit_seasons(training_months, (heights_m - slow_m[:, None] - drift_m)[rows])
        return cls(np.where(has_enough, seasons_m, np.nan), record.months, slow_m, drift_m)

    def knows(self, months: np.ndarray) -> np.ndarray:
        """Mark the months for which the background has a low-frequency signal."""
        return np.isin(months, self.months[np.isfinite(self.slow_m)])

    def split(self, month: int, heights_m: np.ndarray) -> tuple[float, np.ndarray]:
        """Split a month's (stations,) heights into the low-frequency signal and the (stations,) anomalies.

        Outside the record, the mean of the month's gauges stands for the low-frequency signal.
        """
        anomalies_m = heights_m - calendar.seasonal_terms(np.array([month]))[0] @ self.seasons_m
        row = month - self.months[0]
        if 0 <= row < len(self.months) and np.isfinite(self.slow_m[row]):
            return self.slow_m[row], anomalies_m - self.slow_m[row] - self.drift_m[row]
        level_m = float(np.nanmean(anomalies_m)) if np.isfinite(anomalies_m).any() else 0.0
        return level_m, anomalies_m - level_m


@dataclass(frozen=True, eq=False)
class Anomalies:
    """The training months' gauges and altimetry without their background."""

    background: GaugeBackground
    gauges_m: np.ndarray  # (months, stations) Gaps are NaN.
    cells_m: np.ndarray  # (months, cells) Gaps are zero.
    cell_seasons_m: np.ndarray  # (5, cells)

    @classmethod
    def of(cls, training: Overlap, record: Record) -> "Anomalies":
        background = GaugeBackground.learn(record, training.months)
        parts = [background.split(*each) for each in zip(training.months, training.heights_m, strict=True)]
        slow_m, gauges_m = (np.array(part) for part in zip(*parts, strict=True))
        cells_m, seasons_m = np.empty_like(training.fields_m), []
        for start in range(0, cells_m.shape[1], _CELLS_PER_BATCH):
            batch = slice(start, start + _CELLS_PER_BATCH)
            fast_m = training.fields_m[:, batch] - slow_m[:, None]
            seasons_m.append(fit_seasons(training.months, fast_m))
            cells_m[:, batch] = np.nan_to_num(
                fast_m - calendar.seasonal_terms(training.months) @ seasons_m[-1]
            )
        return cls(background, gauges_m, cells_m, np.hstack(seasons_m))

    def tied_seasons_m(self, network: Network, triangles: np.ndarray, nearest: np.ndarray) -> np.ndarray:
        """Return the (5, cells) seasonal terms, with each cell's mean interpolated from the stations.

        A cell's own mean is too noisy. `nearest`, (stations,), indexes the cell that stands for each station.
        """
        means_m = Interpolator(network)(triangles, self.cell_seasons_m[0, nearest])
        return np.vstack([means_m, self.cell_seasons_m[1:]])


def fit_seasons(months: np.ndarray, series: np.ndarray, term_count: int = 5) -> np.ndarray:
    """Fit a mean and harmonics to (months, columns) series with gaps. The result is (terms, columns)."""
    terms = calendar.seasonal_terms(months)[:, :term_count]
    products = (terms[:, :, None] * terms[:, None]).reshape(len(months), -1)
    normal = (np.isfinite(series).T @ products).reshape(-1, term_count, term_count)
    normal += _HARMONIC_PENALTY[:term_count, :term_count]
    return np.linalg.solve(normal, (np.nan_to_num(series).T @ terms)[..., None])[..., 0].T


def slow_levels(heights_m: np.ndarray) -> np.ndarray:
    """Smooth (months, stations) heights over ten years. A window with under a year of heights gives NaN."""
    has_enough = _window_moment(np.isfinite(heights_m)) >= LEAST_MONTHS_OF_GAUGE
    return np.where(has_enough, _local_linear_fit(heights_m), np.nan)


def _relative_rates(years: np.ndarray, anomalies_m: np.ndarray) -> np.ndarray:
    """Return each gauge's rate in m/yr, from a least-squares fit together with a common signal.

    The rates average zero, weighted by the length of the records.

    Without the rates, the network's mean would step whenever a gauge on rising land joins it.
    """
    known = np.isfinite(anomalies_m)
    counts = np.maximum(known.sum(axis=1, keepdims=True), 1)
    leverage = known * years[:, None]
    departures_m = np.nan_to_num(anomalies_m - np.nansum(anomalies_m, axis=1, keepdims=True) / counts)
    normal = np.diag((leverage**2).sum(axis=0) + _RATE_PENALTY_YEARS2) - leverage.T @ (leverage / counts)
    rates = np.linalg.solve(normal, years @ departures_m)
    return rates - np.average(rates, weights=known.sum(axis=0))


def _window_moment(values: np.ndarray, power: int = 0) -> np.ndarray:
    """Return a moment of the local regression: each window's sum of values times their lags to a power."""
    lags = np.arange(SLOW_MONTHS) - SLOW_MONTHS // 2
    return correlate1d(np.nan_to_num(values.astype(float)), lags**power, axis=0, mode="constant")


def _local_linear_fit(series: np.ndarray) -> np.ndarray:
    """Smooth a series by local linear regression, which unlike a running mean does not lag at the ends."""
    known = np.isfinite(series)
    count, lags, squared_lags = (_window_moment(known, power) for power in range(3))
    squared_lags += _SLOPE_PENALTY_MONTHS2
    determinant = count * squared_lags - lags**2
    with np.errstate(divide="ignore", invalid="ignore"):
        return (squared_lags * _window_moment(series) - lags * _window_moment(series, 1)) / determinant
