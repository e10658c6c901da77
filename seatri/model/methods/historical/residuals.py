"""Random fields that stand for the part of the sea that no gauge can see (equations.md, 10).

They have the covariance and spectrum of the cross-validated residuals, which are split into cosines of time,
each with its own map. A draw gives every map a sinusoid of a random frequency near its own, so a month's draw
needs no other month (the spectral method of Shinozuka).
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.fft import dct

from seatri import months as calendar
from seatri.model.methods.historical import constants
from seatri.model.methods.historical.constants import ResidualConstants, Stream, generator
from seatri.units import CM_PER_M

_HARMONICS = 4  # The seasons are the cosine and sine of the annual and the semi-annual cycle.


@dataclass(frozen=True, eq=False)
class Residuals:
    """The residuals' spectrum: a component for each cosine, followed by those of the slow extension."""

    # (components, cells) The maps M are in half precision. The cosines' squares sum to the variance V.
    maps_cm: np.ndarray
    bands: np.ndarray  # (components, 2) Each has its lowest and highest frequency, in cycles a month.
    season_factors: np.ndarray  # (12,) A factor multiplies the standard deviation in its calendar month.
    gauge_power: np.ndarray  # (components,) Each component has this share of the gauges' anomalies.
    constants: ResidualConstants = field(default_factory=ResidualConstants)

    @classmethod
    def of(cls, months: np.ndarray, residuals_m: np.ndarray, gauges_m: np.ndarray) -> "Residuals":
        """Split the residuals into maps by a discrete cosine transform (equations.md, 10.1 to 10.3).

        `residuals_m`, (months, cells), have lost their mean and seasons, and are NaN in gaps. `gauges_m`
        holds the gap-filled gauges, (months, gauges).
        """
        stored = ResidualConstants()
        month_count, extended = len(months), slice(stored.EXTENDED_MAPS)
        seen_months = np.isfinite(residuals_m).sum(axis=0)
        residuals_m = np.nan_to_num(residuals_m)
        sums_m2 = _column_sums_of_squares(residuals_m)
        variances_m2 = _cell_variances_m2(sums_m2, seen_months, month_count)
        # The cells that have no residuals all share one series of white noise.
        random = np.random.default_rng(constants.UNSEEN_NOISE_SEED)
        unseen = sums_m2 < constants.UNSEEN_SUM_OF_SQUARES_M2
        residuals_m[:, unseen] = random.normal(0, constants.UNSEEN_NOISE_M, (month_count, 1))
        season_factors = _season_factors(months, residuals_m)

        maps_cm = dct(residuals_m, axis=0, norm="ortho")[1:]  # The cosine of frequency zero is the mean.
        maps_cm *= CM_PER_M * np.sqrt(variances_m2 / _column_sums_of_squares(maps_cm))  # (10.2)
        bands = (np.arange(1, month_count)[:, None] + [-0.5, 0.5]) / (2 * month_count)

        power_cm2 = np.square(maps_cm).sum(axis=1, dtype=float)
        slow_bands, slow_shares = _slow_extension(power_cm2, bands, stored.EXTENDED_MAPS)
        slow_maps_cm = maps_cm[extended] * np.sqrt(slow_shares, dtype=np.float32)[:, None]
        gauge_power = _gauge_spectrum(gauges_m)
        gauge_power = np.append(gauge_power, gauge_power[extended] * slow_shares)
        return cls(
            maps_cm=np.vstack([maps_cm, slow_maps_cm]).astype(np.float16),
            bands=np.vstack([bands, slow_bands]),
            season_factors=season_factors,
            gauge_power=gauge_power / gauge_power.sum(),
            constants=stored,
        )

    @cached_property
    def maps_m(self) -> np.ndarray:
        """The maps, (components, cells), in metres and single precision."""
        return self.maps_cm.astype(np.float32) / CM_PER_M

    @property
    def slow(self) -> slice:
        """The components that are too slow for the training to show (equations.md, 10.3)."""
        return slice(-self.constants.EXTENDED_MAPS, None)


class Sinusoids:
    """Random sinusoids of unit variance that give each component a course in time (equations.md, 10.4).

    Each loses its mean over the training months, because a model has learned that mean.
    """

    def __init__(self, bands: np.ndarray, training_months: np.ndarray, stream: Stream, seed: int) -> None:
        """Draw a frequency, a phase and an amplitude for each component and draw.

        `bands`, (components, draws, 2), holds the lowest and highest frequency in cycles a month. Each draw
        has its own generator, so it does not depend on the number of draws.
        """
        component_count, draw_count, _ = bands.shape
        by_draw = [
            generator(stream, draw, seed=seed).random((3, component_count)) for draw in range(draw_count)
        ]
        # The three uniform numbers, and all the arrays below, are (components, draws).
        for_frequency, for_phase, for_amplitude = np.stack(by_draw, axis=2)
        lowest, highest = bands[..., 0], bands[..., 1]
        # The frequency is log-uniform within its band.
        radians_per_month = 2 * np.pi * lowest * (highest / lowest) ** for_frequency
        self._radians_per_month = radians_per_month.astype(np.float32)
        self._phases = (2 * np.pi * for_phase).astype(np.float32)
        # A Rayleigh amplitude with a uniform phase makes each value normal (the Box-Muller transform).
        self._amplitudes = np.sqrt(-2 * np.log1p(-for_amplitude)).astype(np.float32)

        # The mean of a sinusoid over consecutive months is its middle value times the Dirichlet kernel.
        self._middle_month = float(training_months[[0, -1]].mean())
        span_months = int(np.ptp(training_months)) + 1
        half_steps = self._radians_per_month / 2
        at_middle = self._amplitudes * np.cos(self._phases)
        self._means = at_middle * np.sin(span_months * half_steps) / (span_months * np.sin(half_steps))

    def at(self, month: int) -> np.ndarray:
        """Return ξ in this month, (components, draws) (equations.md, 10.4)."""
        # Amplitude · cos(frequency · time + phase) - mean. Working in place spares four large arrays.
        values = self._radians_per_month * float(month - self._middle_month)
        values += self._phases
        np.cos(values, out=values)
        values *= self._amplitudes
        values -= self._means
        return values


def _column_sums_of_squares(values: np.ndarray) -> np.ndarray:
    """Return the (columns,) sums of squares, in double precision and without a copy of the values."""
    return np.einsum("ij,ij->j", values, values, dtype=float)


def _cell_variances_m2(sums_m2: np.ndarray, seen_months: np.ndarray, month_count: int) -> np.ndarray:
    """Return each cell's variance V, shrunk towards the usual one if the cell has gaps (equations.md, 10.1).

    `sums_m2` holds the sums of the squared residuals. It, `seen_months` and the result are (cells,).
    """
    mean_squares_m2 = sums_m2 / seen_months.clip(1)
    well_seen = seen_months >= np.median(seen_months)
    usual_m2 = np.quantile(mean_squares_m2[well_seen], constants.USUAL_VARIANCE_QUANTILE)
    prior_months = constants.VARIANCE_PRIOR_MONTHS * (1 - seen_months / month_count)
    # Fitting the mean and the harmonics took degrees of freedom, and the harmonics add error in other years.
    freedom = (seen_months - (1 + _HARMONICS)).clip(0)
    inflation = 1 + _HARMONICS / seen_months.clip(_HARMONICS)
    return (sums_m2 + prior_months * usual_m2) / (freedom + prior_months) * inflation


def _season_factors(months: np.ndarray, residuals_m: np.ndarray) -> np.ndarray:
    """Fit an annual cycle to the variance of all cells together, by least squares (equations.md, 10.5).

    `residuals_m` is (months, cells), without NaN. The result is ψ, (12,), whose mean square is 1.
    """
    relative_variances = np.square(residuals_m).sum(axis=1) / (np.square(residuals_m).sum() / len(months))
    terms = calendar.seasonal_terms(np.arange(12))[:, :3]  # The terms are a constant and the annual harmonic.
    coefficients = np.linalg.lstsq(terms[months % 12], relative_variances)[0]
    cycle = (terms @ coefficients).clip(constants.LEAST_SEASONAL_VARIANCE_SHARE)
    return np.sqrt(cycle / cycle.mean())


def _gauge_spectrum(gauges_m: np.ndarray) -> np.ndarray:
    """Return the (months - 1,) power by cosine, summed over the standardised (months, gauges)."""
    standardised = gauges_m / (gauges_m.std(axis=0) + constants.GAUGE_SPREAD_FLOOR_M)
    return np.square(dct(standardised, axis=0)[1:]).sum(axis=1) + constants.GAUGE_POWER_FLOOR_SHARE


def _slow_extension(
    power_cm2: np.ndarray, bands: np.ndarray, map_count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Extrapolate the spectrum below the lowest band by a power law (equations.md, 10.3).

    `power_cm2` is (cosines,), and `bands` is (cosines, 2). The results are the new band, repeated as
    (extended maps, 2), and the factors, (extended maps,), by which the slowest maps' power is copied into it.
    """
    frequencies = bands.mean(axis=1)
    band_width = bands[0, 1] - bands[0, 0]
    fitted = slice(max(map_count, int((frequencies < constants.POWER_LAW_CYCLES_PER_MONTH).sum())))
    log_power = np.log(power_cm2[fitted] + constants.POWER_FLOOR_CM2)
    slope = np.polyfit(np.log(frequencies[fitted]), log_power, 1)[0]
    exponent = float(np.clip(-slope, 0, constants.MOST_SPECTRAL_EXPONENT))  # alpha

    highest = bands[0, 0]
    lowest = min(constants.SLOWEST_CYCLES_PER_MONTH, highest / constants.LEAST_EXTENSION_FACTOR)
    integral = (highest ** (1 - exponent) - lowest ** (1 - exponent)) / (1 - exponent)
    shares = frequencies[:map_count] ** exponent * integral / band_width / map_count
    return np.tile([lowest, highest], (map_count, 1)), shares
