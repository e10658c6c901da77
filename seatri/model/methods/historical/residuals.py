"""What no gauge can see: random fields with the covariance and spectrum of the cross-validated residuals.

The residuals are split into cosines of time, each with its own map. A draw gives every map a sinusoid of a
random frequency near its own, so a month's draw needs no other month (the spectral method of Shinozuka).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.fft import dct

from seatri import months as calendar

_SLOWEST_CYCLES_PER_MONTH = 1 / 2400
_MAPS_EXTENDED = 8  # The slowest maps also stand for the periods that the training is too short to show.
_PRIOR_MONTHS = 6  # A cell that was seldom seen leans on the variance of all.


@dataclass(frozen=True, eq=False)
class Residuals:
    maps_cm: np.ndarray  # (components, cells), in half precision. Their squares sum to the variance.
    bands: np.ndarray  # (components, 2): the lowest and highest frequency, in cycles a month.
    season_factors: np.ndarray  # Of the standard deviation, by calendar month.
    gauge_power: np.ndarray  # The share of each component in the gauges' anomalies.

    @classmethod
    def of(cls, months: np.ndarray, residuals_m: np.ndarray, gauges_m: np.ndarray) -> "Residuals":
        """`residuals_m` (months, cells) have lost their mean and seasons, and are NaN in gaps."""
        count, seen = len(months), np.isfinite(residuals_m).sum(axis=0)
        residuals_m = np.nan_to_num(residuals_m)
        # Fitting the seasons took five degrees of freedom, and adds their error in other years.
        sums_m2 = np.einsum("ij,ij->j", residuals_m, residuals_m, dtype=float)
        usual_m2 = np.quantile((sums_m2 / seen.clip(1))[seen >= np.median(seen)], 0.75)
        prior = _PRIOR_MONTHS * (1 - seen / count)
        variances_m2 = (sums_m2 + prior * usual_m2) / ((seen - 5).clip(0) + prior) * (1 + 4 / seen.clip(4))
        unseen = sums_m2 < 1e-12
        residuals_m[:, unseen] = np.random.default_rng(0).normal(0, 0.01, (count, 1))
        by_month = np.square(residuals_m).sum(axis=1) / (np.square(residuals_m).sum() / count)
        terms = calendar.seasonal_terms(np.arange(12))[:, :3]
        factors = (terms @ np.linalg.lstsq(terms[months % 12], by_month)[0]).clip(0.3)

        maps_cm = dct(residuals_m, axis=0, norm="ortho")[1:]
        maps_cm *= 100 * np.sqrt(variances_m2 / np.einsum("ij,ij->j", maps_cm, maps_cm, dtype=float))
        gauge_power = np.square(dct(gauges_m / (gauges_m.std(axis=0) + 1e-9), axis=0)[1:]).sum(axis=1) + 1e-12
        bands = (np.arange(1, count)[:, None] + [-0.5, 0.5]) / (2 * count)
        slow_band, gains = _extension(np.square(maps_cm).sum(axis=1, dtype=float), bands)
        gauge_power = np.append(gauge_power, gauge_power[:_MAPS_EXTENDED] * gains)
        return cls(
            np.vstack([maps_cm, maps_cm[:_MAPS_EXTENDED] * np.sqrt(gains, dtype=np.float32)[:, None]]).astype(
                np.float16
            ),
            np.vstack([bands, slow_band]),
            np.sqrt(factors / factors.mean()),
            gauge_power / gauge_power.sum(),
        )

    @cached_property
    def maps_m(self) -> np.ndarray:
        return self.maps_cm.astype(np.float32) / 100

    @property
    def slow(self) -> slice:
        """The components that are slower than the training is long."""
        return slice(-_MAPS_EXTENDED, None)


class Sinusoids:
    """(components, draws) of unit variance, less their mean over the training, which a model knows."""

    def __init__(self, bands: np.ndarray, training_months: np.ndarray, seed: int) -> None:
        """`bands` is (components, draws, 2)."""
        count, draws, _ = bands.shape
        uniform = np.stack(
            [np.random.default_rng([seed, draw]).random((3, count)) for draw in range(draws)], axis=2
        )
        self._origin = float(training_months[[0, -1]].mean())
        self._speeds = (2 * np.pi * bands[..., 0] * (bands[..., 1] / bands[..., 0]) ** uniform[0]).astype(
            np.float32
        )
        self._phases = (2 * np.pi * uniform[1]).astype(np.float32)
        self._amplitudes = np.sqrt(-2 * np.log1p(-uniform[2])).astype(np.float32)
        half_turns, span = self._speeds / 2, int(np.ptp(training_months)) + 1
        self._means = (
            self._amplitudes * np.cos(self._phases) * np.sin(span * half_turns) / (span * np.sin(half_turns))
        )

    def at(self, month: int) -> np.ndarray:
        return (
            self._amplitudes * np.cos(self._speeds * float(month - self._origin) + self._phases) - self._means
        )


def _extension(power: np.ndarray, bands: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The band below the lowest, and what share of each of the slowest maps' power lies in it.

    The spectrum goes on as the power law that it follows beyond two years, between white and flicker noise.
    """
    centres, width = bands.mean(axis=1), bands[0, 1] - bands[0, 0]
    slow = slice(max(_MAPS_EXTENDED, int((centres < 1 / 24).sum())))
    slope = float(np.clip(-np.polyfit(np.log(centres[slow]), np.log(power[slow] + 1e-12), 1)[0], 0, 0.999))
    high = bands[0, 0]
    low = min(_SLOWEST_CYCLES_PER_MONTH, high / 2)
    integral = (high ** (1 - slope) - low ** (1 - slope)) / (1 - slope)
    return np.tile([low, high], (_MAPS_EXTENDED, 1)), centres[
        :_MAPS_EXTENDED
    ] ** slope * integral / width / _MAPS_EXTENDED
