"""The sea's response to drivers: a regression under red noise, and its blocked cross-validation.

The regression is solved on cosine transforms, in which the terms of a stationary noise or of a random walk
are nearly independent.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import fft, stats

from seatri import months as calendar

# Noise passes for a driver so often. A slow driver, such as a random walk, is held to more, because a chance
# fit of its few swings would claim much of the variance.
_SIGNIFICANCE, _SIGNIFICANCE_IF_SLOW = 0.02, 0.001
_SLOW_TERMS, _SLOW_SHARE = 12, 0.35  # A slow driver has over this share of its variance in so many cosines.
# The noise is white noise, plus weather that lasts for months, plus swings that last for years. Every
# combination of these memories, and of these powers against the white noise's, is tried.
_FAST_MEMORIES_MONTHS, _FAST_POWERS = (1.5, 5), (0, 0.5, 1.5, 4, 12, 40)
_SLOW_MEMORIES_MONTHS, _SLOW_POWERS_AT_20_YEARS = (24, 120, 1200), (0, 0.5, 1.5, 4, 12, 40, 120, 400, 4000)
# Shorter periods than this weigh alike. Favouring the quietest would fit the response of single months, which
# is weaker than that of years.
_EVEN_BELOW_MONTHS = 60
_LONG_GAP_MONTHS = 24  # The level may differ freely across a longer gap.
_QUADRATIC_TERMS = 3
_LEAST_VARIANCE_M2 = 1e-12  # Keeps the weights finite for a series without noise.


class Response(NamedTuple):
    """The coefficients of the drivers' columns, in metres per unit of each."""

    coefficients: np.ndarray  # (columns,) Zero for a driver whose effect does not stand out from the noise.
    errors: np.ndarray  # (columns, sources) Its product with its transpose is their mean squared error.


def slow_terms(months: np.ndarray) -> np.ndarray:
    """Return the (months, 14) design of a quadratic and each calendar month's mean."""
    centuries = (months - months.mean()) / 1200
    return np.column_stack([centuries, centuries**2, months[:, None] % 12 == np.arange(12)])


def residuals(design: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return (rows, ...) values less their least-squares fit by the (rows, terms) design."""
    return values - design @ np.linalg.lstsq(design, values, rcond=None)[0]


def fit_response(
    months: np.ndarray,
    heights_m: np.ndarray,
    columns: np.ndarray,
    owners: np.ndarray,
    significance: float = _SIGNIFICANCE,
) -> Response:
    """Regress (months,) heights on (months, columns) drivers, about a quadratic (causes.md, C.2 and C.3).

    `owners`, (columns,), numbers each column's driver. The least significant driver is dropped until all
    stand out from the noise. `significance` is the test's level for those that are not slow.
    """
    after_gaps = months[1:][np.diff(months) > _LONG_GAP_MONTHS]
    nuisance = np.column_stack([slow_terms(months), months[:, None] >= after_gaps])
    nuisance, heights_m, columns = (
        fft.dct(each, axis=0, norm="ortho") for each in (nuisance, heights_m, columns)
    )
    # A weak prior, that no column moves the sea by much more than it varies, keeps twin drivers solvable.
    signal_m = residuals(nuisance, heights_m)
    powers = np.square(residuals(nuisance, columns))
    prior = powers.mean(axis=0) / (signal_m.var() + _LEAST_VARIANCE_M2)
    prior = np.where(prior > 0, prior, 1)
    is_slow = powers[:_SLOW_TERMS].sum(axis=0) > _SLOW_SHARE * powers.sum(axis=0)
    levels = np.where(is_slow, _SIGNIFICANCE_IF_SLOW, significance)

    # The first weights take all for noise, so that a slow driver cannot hide the swings by chance.
    noise_m2 = _noise_spectrum_m2(signal_m)
    for is_last in (False, True):
        even_from = max(2 * len(months) // _EVEN_BELOW_MONTHS, _QUADRATIC_TERMS)
        scales = np.maximum(noise_m2, noise_m2[even_from]) ** -0.5
        weighted = residuals(
            scales[:, None] * nuisance, scales[:, None] * np.column_stack([heights_m, columns])
        )
        target, design = weighted[:, 0], weighted[:, 1:]
        normal, moments = design.T @ design + np.diag(prior), design.T @ target
        unselected = np.linalg.solve(normal, moments)
        if not is_last:
            spent = (nuisance.shape[1] + len(owners)) / len(months)
            noise_m2 = _noise_spectrum_m2((target - design @ unselected) / scales) / max(1 - spent, 0.1)
    scatter = design.T @ (design * (scales**2 * noise_m2)[:, None]) + np.diag(prior)

    def covariance(kept: np.ndarray) -> np.ndarray:
        inverse = np.linalg.inv(normal[np.ix_(kept, kept)])
        return inverse @ scatter[np.ix_(kept, kept)] @ inverse

    coefficients, kept = np.zeros(len(owners)), np.arange(len(owners))
    while len(kept):
        estimates = np.linalg.solve(normal[np.ix_(kept, kept)], moments[kept])
        weakest, excess = _weakest(estimates, covariance(kept), owners[kept], levels[kept])
        if excess <= 1:
            coefficients[kept] = estimates
            break
        kept = kept[owners[kept] != weakest]
    # Dropping a driver does not prove it idle, so the errors are those of the fit with all, plus the change.
    root = np.linalg.cholesky(covariance(np.arange(len(owners))))
    return Response(coefficients, np.column_stack([root, coefficients - unselected]))


def _weakest(
    estimates: np.ndarray, covariance: np.ndarray, owners: np.ndarray, levels: np.ndarray
) -> tuple[int, float]:
    """Return the driver that noise would most easily feign, and Wald's p-value over its test's level."""
    chances = {}
    for owner in np.unique(owners):
        own = owners == owner
        statistic = estimates[own] @ np.linalg.solve(covariance[np.ix_(own, own)], estimates[own])
        chances[int(owner)] = float(stats.chi2.sf(statistic, own.sum()) / levels[own].max())
    return max(chances.items(), key=lambda item: item[1])


def _noise_spectrum_m2(transform_m: np.ndarray) -> np.ndarray:
    """Return the variance of each term of a noise's cosine transform, (terms,).

    The candidate spectra are averaged by their Whittle likelihood.
    """
    frequencies = np.pi * np.arange(len(transform_m)) / len(transform_m)  # In radians per month.

    def red(memory_months: float, frequency: np.ndarray | float) -> np.ndarray | float:
        return 1 / (1 + (2 * memory_months * np.sin(frequency / 2)) ** 2)

    fast = np.array(
        [
            power * red(memory, frequencies)
            for memory, power in itertools.product(_FAST_MEMORIES_MONTHS, _FAST_POWERS)
        ]
    )
    slow = np.array(
        [
            power * red(memory, frequencies) / red(memory, 2 * np.pi / 240)
            for memory, power in itertools.product(_SLOW_MEMORIES_MONTHS, _SLOW_POWERS_AT_20_YEARS)
        ]
    )
    shapes = (1 + fast[:, None] + slow).reshape(-1, len(frequencies))
    # The quadratic has taken the first terms.
    seen, powers_m2 = shapes[:, _QUADRATIC_TERMS:], np.square(transform_m[_QUADRATIC_TERMS:])
    levels_m2 = (powers_m2 / seen).mean(axis=1) + _LEAST_VARIANCE_M2
    log_likelihoods = -(len(powers_m2) * np.log(levels_m2) + np.log(seen).sum(axis=1)) / 2
    weights = np.exp(log_likelihoods - log_likelihoods.max())
    return (weights * levels_m2) @ shapes / weights.sum()


def held_out_terms_m(
    months: np.ndarray, heights_m: np.ndarray, columns: np.ndarray, owners: np.ndarray
) -> np.ndarray:
    """Return each column's (months, columns) effect, as fitted without the month's block.

    A slow driver must stand out from the noise again in each fit.
    """
    anomalies, terms_m = residuals(slow_terms(months), columns), np.zeros(columns.shape)
    for learned, held in calendar.blocked_folds(len(months)) if len(owners) else ():
        response = fit_response(months[learned], heights_m[learned], columns[learned], owners, significance=1)
        terms_m[held] = anomalies[held] * response.coefficients
    return terms_m
