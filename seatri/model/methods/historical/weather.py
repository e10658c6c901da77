"""The gauges' weather: series without gaps (equations.md, 2), and their covariances (equations.md, 3).

Covariances with the altimetry need a series over all the training months, which is called a surrogate. A
gauge's gaps are filled by regression on the altimetry beside it and on its neighbours. A gauge with too
little overlap is regressed on its neighbours in the years that it does share with them. What a regression
leaves unexplained is kept as noise, so no gauge seems better known than it is.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from seatri.model.methods.historical import constants
from seatri.months import moving_average
from seatri.sphere import EARTH_RADIUS_KM

_LEAST_VARIANCE_M2 = 1e-7  # Keeps the covariance of a constant series invertible.


class Surrogates(NamedTuple):
    """Series in which gauge g is `series_m[:, g] + noise_m[g] @ z`, with white standard normal `z`."""

    series_m: np.ndarray  # (training months, gauges) y, which has no gaps.
    noise_m: np.ndarray  # (gauges, gauges) N, where N Nᵀ is the covariance of the imputation noise.


def surrogates(
    anomalies_m: np.ndarray, rows: np.ndarray, sites_m: np.ndarray, places: np.ndarray
) -> Surrogates:
    """Impute each gauge by regression on those that came before it (equations.md, 2.1 to 2.4).

    `anomalies_m` is the whole record, (months, gauges), with NaN in gaps, and `rows` indexes its training
    months. `sites_m` is p, the altimetry beside each gauge, (training months, gauges). `places` holds the
    gauges' unit vectors, (gauges, 3).
    """
    known = np.isfinite(anomalies_m)
    overlap_months = known[rows].sum(axis=0)
    enough_months = min(constants.LEAST_OVERLAP_MONTHS, constants.LEAST_OVERLAP_SHARE * len(rows))
    overlaps = overlap_months >= enough_months
    # The gauges that overlap come first, longest first. The others follow by how near their records come to
    # the middle of the training, so that an early gauge can be tied through later ones.
    months_from_middle = np.abs(np.arange(len(known)) - rows.mean())
    remoteness_months = np.where(known, months_from_middle[:, None], np.inf).min(axis=0)
    order = np.argsort(np.where(overlaps, -overlap_months, 1 + remoteness_months), kind="stable")

    distances_km = EARTH_RADIUS_KM * cdist(places, places)
    result = Surrogates(np.zeros(sites_m.shape), np.zeros(distances_km.shape))
    gains = np.full(len(places), np.nan)  # Only the gauges that overlap get a gain.
    for position, gauge in enumerate(order):
        done = order[:position]
        by_distance = done[np.argsort(distances_km[gauge, done])]
        in_reach = by_distance[distances_km[gauge, by_distance] < constants.PREDICTOR_REACH_KM]
        candidates = in_reach[: constants.CANDIDATE_GAUGES]
        site_m = sites_m[:, gauge]
        if overlaps[gauge]:
            predictors = candidates[: constants.MOST_PREDICTOR_GAUGES]
            gains[gauge] = _fill_gaps(result, gauge, anomalies_m[rows, gauge], site_m, predictors)
        else:
            gain = _borrowed_gain(gains[by_distance])
            _impute_from_neighbours(result, gauge, anomalies_m, site_m, candidates, gain)
    return result


def _fill_gaps(
    result: Surrogates, gauge: int, own_m: np.ndarray, site_m: np.ndarray, predictors: np.ndarray
) -> float:
    """Fill the gaps of a gauge that overlaps the altimetry, by regression (equations.md, 2.2).

    `own_m` and `site_m` are (training months,), and `predictors` indexes gauges that are done. The function
    writes the gauge's part of `result`, and returns its gain, which is its coefficient on `site_m`.
    """
    known = np.isfinite(own_m)
    predictors_m = np.column_stack([site_m, result.series_m[:, predictors]])
    weights, variance_m2 = _ridge_regression(own_m[known], predictors_m[known])
    fitted_m = predictors_m @ weights
    intercept_m = (own_m - fitted_m)[known].mean()
    filled_m = np.where(known, own_m, fitted_m + intercept_m)
    result.series_m[:, gauge] = filled_m - filled_m.mean()
    result.noise_m[gauge, gauge] = np.sqrt((1 - known.mean()) * variance_m2)
    return float(weights[0])


def _borrowed_gain(gains: np.ndarray) -> float:
    """Return the median gain of the nearest gauges, for one without overlap (equations.md, 2.4).

    `gains` is (gauges that are done,), nearest first, with NaN for those that have none.
    """
    measured = gains[np.isfinite(gains)][: constants.CANDIDATE_GAUGES]
    if len(measured) == 0:
        return constants.USUAL_ALTIMETRY_GAIN
    return float(np.clip(np.median(measured), 0, 1))


def _choose_predictors(
    anomalies_m: np.ndarray, gauge: int, candidates: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Take greedily the nearest candidates that leave enough shared months (equations.md, 2).

    `anomalies_m` is (months, gauges). The results are the chosen gauges, and a mask, (months,), of the months
    in which they and `gauge` all report.
    """
    shared = np.isfinite(anomalies_m[:, gauge])
    enough_months = np.clip(
        constants.TIE_SHARE * shared.sum(), constants.LEAST_TIE_MONTHS, constants.AMPLE_TIE_MONTHS
    )
    chosen: list[int] = []
    for candidate in candidates:
        still_shared = shared & np.isfinite(anomalies_m[:, candidate])
        if len(chosen) < constants.MOST_PREDICTOR_GAUGES and still_shared.sum() >= enough_months:
            chosen.append(candidate)
            shared = still_shared
    return np.array(chosen, dtype=int), shared


def _impute_from_neighbours(
    result: Surrogates,
    gauge: int,
    anomalies_m: np.ndarray,
    site_m: np.ndarray,
    candidates: np.ndarray,
    gain: float,
) -> None:
    """Impute a gauge that lacks overlap, by regression on its neighbours (equations.md, 2.3 and 2.4).

    `anomalies_m` is (months, gauges), `site_m` is (training months,), and `candidates` indexes gauges that
    are done. The function writes the gauge's part of `result`.
    """
    floor_m2, month_count = constants.VARIANCE_FLOOR_M2, len(site_m)
    chosen, shared = _choose_predictors(anomalies_m, gauge, candidates)
    if shared.sum() < constants.LEAST_VARIANCE_MONTHS:
        weights = np.zeros(len(chosen))
        variance_m2 = constants.UNKNOWN_VARIANCE_FACTOR * float(site_m.var()) + floor_m2
    else:
        predictors_m = anomalies_m[np.ix_(shared, chosen)]
        weights, variance_m2 = _ridge_regression(anomalies_m[shared, gauge], predictors_m)

    # Some of what the neighbours do not explain is sea level, which the altimetry beside the gauge shows.
    series_m = result.series_m[:, chosen]  # Y is (training months, chosen).
    noise_m = result.noise_m[chosen]  # N_Y is (chosen, gauges).
    covariance_m2 = series_m.T @ series_m / month_count + noise_m @ noise_m.T + floor_m2 * np.eye(len(chosen))
    site_weights = np.linalg.solve(covariance_m2, series_m.T @ site_m / month_count)  # η
    local_sea_m = site_m - series_m @ site_weights  # q
    local_sea_m2 = local_sea_m.var() + np.square(site_weights @ noise_m).sum() + floor_m2  # v_q

    gain = min(gain, np.sqrt(constants.MOST_SEA_SHARE * variance_m2 / local_sea_m2))  # gamma
    result.series_m[:, gauge] = series_m @ weights + gain * local_sea_m
    result.noise_m[gauge] = (weights - gain * site_weights) @ noise_m
    result.noise_m[gauge, gauge] = np.sqrt(variance_m2 - gain**2 * local_sea_m2)


def _ridge_regression(target_m: np.ndarray, predictors_m: np.ndarray) -> tuple[np.ndarray, float]:
    """Fit `target_m`, (months,), to (months, width) predictors by ridge regression (equations.md, 2.1).

    The results are the weights ω, (width,), and the variance v of the error to expect in other months, which
    is Akaike's final prediction error.
    """
    target_m = target_m - target_m.mean()
    predictors_m = predictors_m - predictors_m.mean(axis=0)
    count, width = predictors_m.shape
    normal_m2 = predictors_m.T @ predictors_m
    penalties_m2 = normal_m2.diagonal() * constants.PREDICTOR_RIDGE_MONTHS / count
    normal_m2 += np.diag(penalties_m2 + constants.VARIANCE_FLOOR_M2)
    weights = np.linalg.solve(normal_m2, predictors_m.T @ target_m)
    misfit_m2 = float(np.mean((target_m - predictors_m @ weights) ** 2))
    inflation = (count + width + 1) / max(count - width - 1, 1)
    return weights, misfit_m2 * inflation + constants.VARIANCE_FLOOR_M2


def taper(first: np.ndarray, second: np.ndarray, reach_km: float) -> np.ndarray:
    """Return the (first, second) factors that fade covariances between unit vectors (equations.md, 3.1)."""
    return 1 / (1 + (EARTH_RADIUS_KM / reach_km) ** 2 * cdist(first, second, "sqeuclidean"))


def high_passed(series_m: np.ndarray) -> np.ndarray:
    """Return (months, series) values minus their running mean, which removes their slow part."""
    window_months = constants.WEATHER_FILTER_MONTHS
    return series_m - moving_average(series_m, window_months, least_share=0, strictly_centred=False)


class Weather(NamedTuple):
    """The (gauges, gauges) covariances of what varies too fast for the slow model, and is noise to it."""

    monthly_m2: np.ndarray
    annual_m2: np.ndarray

    @classmethod
    def of(cls, series_m: np.ndarray, places: np.ndarray, noise_m: np.ndarray) -> "Weather":
        """Estimate the covariances from gap-filled (months, gauges) series (equations.md, 3.2 and 3.3).

        A few dozen annual means give a noisy covariance, so it is averaged with the rescaled monthly one.
        """
        # Only the means of twelve whole months are kept.
        annual_m = moving_average(series_m, 12, strictly_centred=False)[6:-5]
        monthly_m2, annual_m2 = (each.T @ each / len(each) for each in (series_m, annual_m))
        # Even white noise leaves a twelfth of its monthly variance in the annual means.
        ratios = np.maximum(annual_m2.diagonal() / (monthly_m2.diagonal() + _LEAST_VARIANCE_M2), 1 / 12)
        usual_ratio = float(np.median(ratios))
        noise_m2 = noise_m @ noise_m.T
        monthly_m2 = monthly_m2 + noise_m2
        annual_m2 = annual_m2 + usual_ratio * noise_m2
        scales = (ratios * usual_ratio) ** 0.25
        annual_m2 = constants.ANNUAL_INFLATION * (annual_m2 + monthly_m2 * np.outer(scales, scales)) / 2
        local = taper(places, places, constants.WEATHER_REACH_KM)

        def localised(covariance_m2: np.ndarray) -> np.ndarray:
            nugget_m2 = constants.WEATHER_NUGGET * covariance_m2.diagonal() + _LEAST_VARIANCE_M2
            return (local * covariance_m2 + np.diag(nugget_m2)).astype(np.float32)

        return cls(localised(monthly_m2), localised(annual_m2))

    def of_means(self, gauges: np.ndarray, known: np.ndarray) -> np.ndarray:
        """Return the covariance of the gauges' means over their months of one year (equations.md, 3.4).

        `known` (months, gauges) marks the months in which each of these gauges reports.
        """
        shares = known / known.sum(axis=0)
        block = np.ix_(gauges, gauges)
        return self.annual_m2[block] + self.monthly_m2[block] * (shares.T @ shares - 1 / 12)
