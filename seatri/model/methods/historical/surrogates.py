"""A series for every gauge over the training months, whether or not it reported then.

Covariances with the altimetry need such series. A gauge's gaps are filled by regression on the altimetry
beside it and on its neighbours. A gauge with too little overlap is regressed on its neighbours in the years
that it does share with them. What a regression leaves unexplained is kept as noise, so no gauge seems better
known than it is.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from seatri.sphere import EARTH_RADIUS_KM

_LEAST_OVERLAP_MONTHS, _LEAST_SHARED_MONTHS, _AMPLE_MONTHS = 36, 24, 120
_CANDIDATES, _PREDICTORS, _NEIGHBOURHOOD_KM = 12, 4, 1000.0
_RIDGE_MONTHS = 2.0
_USUAL_GAIN = 0.7  # Of a gauge on the altimetry beside it, where no gauge overlaps it to tell.
_MOST_SEA_SHARE = 0.85  # Of the variance that neighbours leave unexplained.
_TINY_M2 = 1e-8


class Surrogates(NamedTuple):
    """Gauge i is `series_m[:, i] + noise_m[i] @ z`, with independent standard normal `z` in each month."""

    series_m: np.ndarray  # (training months, gauges)
    noise_m: np.ndarray  # (gauges, gauges)


def surrogates(
    anomalies_m: np.ndarray, rows: np.ndarray, sites_m: np.ndarray, places: np.ndarray
) -> Surrogates:
    """`rows` of the whole record are the training months, and `sites_m` the altimetry beside each gauge."""
    known = np.isfinite(anomalies_m)
    overlap = known[rows].sum(axis=0)
    overlaps = overlap >= min(_LEAST_OVERLAP_MONTHS, 0.75 * len(rows))
    # Others follow in order of how close their records come to the training months, as a chain of ties does.
    remoteness = np.where(known, np.abs(np.arange(len(known)) - rows.mean())[:, None], np.inf).min(axis=0)
    order = np.argsort(np.where(overlaps, -overlap, 1 + remoteness), kind="stable")
    distances_km = EARTH_RADIUS_KM * cdist(places, places)
    result = Surrogates(np.zeros(sites_m.shape), np.zeros(distances_km.shape))
    gains = np.full(len(places), np.nan)
    for done, gauge in enumerate(order):
        nearest = order[:done][np.argsort(distances_km[gauge, order[:done]])]
        near = nearest[distances_km[gauge, nearest] < _NEIGHBOURHOOD_KM][:_CANDIDATES]
        if overlaps[gauge]:
            gains[gauge] = _fill_gaps(
                result, gauge, anomalies_m[rows, gauge], sites_m[:, gauge], near[:_PREDICTORS]
            )
        else:
            measured = gains[nearest][np.isfinite(gains[nearest])][:_CANDIDATES]
            gain = float(np.clip(np.median(measured), 0, 1)) if len(measured) else _USUAL_GAIN
            _tie(result, gauge, anomalies_m, sites_m[:, gauge], near, gain)
    return result


def _fill_gaps(
    result: Surrogates, gauge: int, own_m: np.ndarray, site_m: np.ndarray, near: np.ndarray
) -> float:
    """Returns the gauge's gain on the altimetry beside it, given its neighbours."""
    known, predictors_m = np.isfinite(own_m), np.column_stack([site_m, result.series_m[:, near]])
    weights, variance_m2 = _regress(own_m[known], predictors_m[known])
    fitted_m = predictors_m @ weights
    filled_m = np.where(known, own_m, fitted_m + (own_m - fitted_m)[known].mean())
    result.series_m[:, gauge] = filled_m - filled_m.mean()
    result.noise_m[gauge, gauge] = np.sqrt((1 - known.mean()) * variance_m2)
    return float(weights[0])


def _tie(
    result: Surrogates, gauge: int, anomalies_m: np.ndarray, site_m: np.ndarray, near: np.ndarray, gain: float
) -> None:
    shared = np.isfinite(anomalies_m[:, gauge])
    enough = np.clip(shared.sum() / 2, _LEAST_SHARED_MONTHS, _AMPLE_MONTHS)
    chosen: list[int] = []
    for other in near:
        both = shared & np.isfinite(anomalies_m[:, other])
        if len(chosen) < _PREDICTORS and both.sum() >= enough:
            chosen, shared = [*chosen, other], both
    if shared.sum() < _LEAST_SHARED_MONTHS / 4:
        weights, variance_m2 = np.zeros(len(chosen)), 2 * float(site_m.var()) + _TINY_M2
    else:
        weights, variance_m2 = _regress(anomalies_m[shared, gauge], anomalies_m[np.ix_(shared, chosen)])
    # Some of what the neighbours do not explain is sea level, which the altimetry beside the gauge shows.
    series_m, noise_m = result.series_m[:, chosen], result.noise_m[chosen]
    covariance_m2 = series_m.T @ series_m / len(site_m) + noise_m @ noise_m.T + _TINY_M2 * np.eye(len(chosen))
    to_site = np.linalg.solve(covariance_m2, series_m.T @ site_m / len(site_m))
    own_sea_m = site_m - series_m @ to_site
    sea_m2 = own_sea_m.var() + np.square(to_site @ noise_m).sum() + _TINY_M2
    gain = min(gain, np.sqrt(_MOST_SEA_SHARE * variance_m2 / sea_m2))
    result.series_m[:, gauge] = series_m @ weights + gain * own_sea_m
    result.noise_m[gauge] = (weights - gain * to_site) @ noise_m
    result.noise_m[gauge, gauge] = np.sqrt(variance_m2 - gain**2 * sea_m2)


def _regress(target_m: np.ndarray, predictors_m: np.ndarray) -> tuple[np.ndarray, float]:
    """Ridge weights, and the variance of the error to expect in other months."""
    target_m, predictors_m = target_m - target_m.mean(), predictors_m - predictors_m.mean(axis=0)
    count, width = predictors_m.shape
    normal = predictors_m.T @ predictors_m
    normal += np.diag(normal.diagonal() * _RIDGE_MONTHS / count + _TINY_M2)
    weights = np.linalg.solve(normal, predictors_m.T @ target_m)
    optimism = (count + width + 1) / max(count - width - 1, 1)
    return weights, float(np.mean((target_m - predictors_m @ weights) ** 2)) * optimism + _TINY_M2
