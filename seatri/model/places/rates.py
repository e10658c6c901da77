"""Series at sites, with their annual means, trends and accelerations.

A method with an ensemble gives their errors from its random draws. One without takes its series and their
trends from its maps' values at the sites.
"""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy import linalg
from scipy.special import softmax

from seatri import months as calendar
from seatri.model.hindcast import Hindcast
from seatri.model.places.sites import REGION, Sites, SiteSignal
from seatri.model.surface import Surface
from seatri.progress import progress
from seatri.units import MM_PER_M

LEAST_YEARS = 20  # Fewer annual means say too little of the swings' memory.
# The swings are white noise plus red noise. Every pair of these shares of the variance and these
# decorrelation times is tried for the red noise.
_RED_SHARES = (0.0, 0.1, 0.25, 0.5, 0.75, 0.95)
_MEMORIES_YEARS = (2, 5, 10, 20)
_LEAST_VARIANCE_M2 = 1e-12  # Keeps the logarithm finite for a series without noise.

RUNNING_YEARS = 30  # A running rate spans the usual period of a climate normal.
_LEAST_YEARS_IN_A_WINDOW = 27  # Nine tenths of those years must be whole.
_LEAST_MONTHS_FOR_ACCELERATION = 120  # In under ten years, a parabola fits only the weather.


def years_of(months: np.ndarray) -> np.ndarray:
    """Return every calendar year from that of the first month to that of the last."""
    return np.arange(months[0] // 12, months[-1] // 12 + 1)


def summarise_signal(
    signal: SiteSignal, months: np.ndarray, heights_m: np.ndarray, weather_m: np.ndarray, members: int
) -> dict[str, np.ndarray]:
    """Return the variables of series.nc. Each starts with the axes (places, 2 frames), after any members.

    Every rate is linear in the series, so its error is that of the same sum of the draws. Only `members` of
    those are kept month by month. `weather_m`, (months, places), is added to the relative series.
    `sea_trend_error`, of the relative trend plus the land's uplift, has only the axis of places.
    """
    rows = np.flatnonzero(
        [signal.has_value(int(month), each) for month, each in zip(months, heights_m, strict=True)]
    )
    mapped_months = months[rows]
    years = years_of(months)
    shape = weather_m.shape[1], 2  # Each place has two frames.
    to_rates = np.full((2, len(mapped_months)), np.nan)  # The rows give the trend and the acceleration.
    to_rates[0] = MM_PER_M * calendar.trend_weights_per_year(mapped_months)
    if len(mapped_months) >= _LEAST_MONTHS_FOR_ACCELERATION:
        to_rates[1] = MM_PER_M * calendar.acceleration_weights_per_year2(mapped_months)

    values_m, errors_m = np.full((2, len(months), *shape), np.nan)
    members_m = np.full((len(months), *shape, members), np.nan, dtype=np.float32)
    rate_draws = np.zeros((2, *shape, signal.error_draw_count))
    uplift_draws = np.zeros((shape[0], signal.error_draw_count))
    annual_draws_m = np.full((len(years), *shape, signal.error_draw_count), np.nan, dtype=np.float32)
    for year_row, year in enumerate(progress(years, "Computing series", len(years))):
        of_year = np.flatnonzero(mapped_months // 12 == year)
        draws_m = np.empty((len(of_year), *shape, signal.error_draw_count), dtype=np.float32)
        for slot, row in enumerate(rows[of_year]):
            values_m[row], all_draws_m = signal.in_month_m(int(months[row]), heights_m[row])
            values_m[row, :, 1] += weather_m[row]
            members_m[row] = values_m[row][..., None] + all_draws_m[..., :members]
            draws_m[slot] = all_draws_m[..., : signal.error_draw_count]
        errors_m[rows[of_year]] = _rms(draws_m)
        rate_draws += np.tensordot(to_rates[:, of_year].astype(np.float32), draws_m, 1)
        if len(of_year):  # The land moves slowly, so the middle month stands for the year.
            land_m = signal.land_m(mapped_months[of_year[[len(of_year) // 2]]])[0]
            uplift_draws += to_rates[0, of_year].sum() * land_m[:, 1 : 1 + signal.error_draw_count]
        if len(of_year) == 12:
            annual_draws_m[year_row] = draws_m.mean(axis=0)

    rates = np.tensordot(to_rates, values_m[rows], 1)
    rate_errors = _rms(rate_draws)
    annual_m = annual_means_m(months, values_m)
    is_whole = np.isfinite(annual_m).any(axis=(1, 2))
    to_running, has_window = _running_weights(years, is_whole)
    running, running_errors = np.full((2, len(years), *shape), np.nan)
    running[has_window] = np.tensordot(to_running, annual_m[is_whole], 1)
    running_errors[has_window] = _rms(
        np.tensordot(to_running.astype(np.float32), annual_draws_m[is_whole], 1)
    )
    has_frame = np.isfinite(values_m).any(axis=0)
    swings = np.full(shape, np.nan)
    swings[has_frame] = MM_PER_M * swings_error_m_per_year2(years[is_whole], annual_m[is_whole][:, has_frame])

    in_time = {
        "height": values_m,
        "height_error": errors_m,
        "annual_height": annual_m,
        "annual_height_error": _rms(annual_draws_m),
        "running_rate": running,
        "running_rate_error": running_errors,
    }
    return {name: np.moveaxis(values, 0, -1) for name, values in in_time.items()} | {
        "height_members": members_m.transpose(3, 1, 2, 0),
        "trend": rates[0],
        "trend_error": np.where(np.isnan(rates[0]), np.nan, rate_errors[0]),
        "acceleration": rates[1],
        "acceleration_error": np.where(np.isnan(rates[1]), np.nan, rate_errors[1]),
        "acceleration_swings": swings,
        "sea_trend_error": _rms(rate_draws[0, :, 1] + uplift_draws),
    }


def summarise_land(signal: SiteSignal, months: np.ndarray) -> dict[str, np.ndarray]:
    """Return the variables of series.nc on the land's uplift. Each starts with the axis of places."""
    slopes_per_year = calendar.trend_weights_per_year(months)
    monthly_m, annual_m, trends_m_per_year = [], [], np.zeros(1)
    for year in years_of(months):  # All months' draws at once might not fit in memory.
        of_year = months // 12 == year
        columns_m = signal.land_m(months[of_year])[..., : 1 + signal.error_draw_count]
        monthly_m.append(_with_error(columns_m))
        annual_m.append(_with_error(columns_m.sum(axis=0) / (12 if of_year.sum() == 12 else np.nan)))
        trends_m_per_year = trends_m_per_year + np.tensordot(slopes_per_year[of_year], columns_m, 1)
    variables = {
        "land_height": np.concatenate(monthly_m, axis=1).transpose(0, 2, 1),
        "annual_land_height": np.stack(annual_m, axis=-1),
        "land_trend": MM_PER_M * _with_error(trends_m_per_year),
    }
    return {
        name + end: each
        for name, both in variables.items()
        for end, each in zip(("", "_error"), both, strict=True)
    }


def _with_error(columns: np.ndarray) -> np.ndarray:
    """Turn (..., 1 + draws) columns into (2, ...): the estimate and its standard error."""
    return np.stack([columns[..., 0], _rms(columns[..., 1:])])


def annual_means_m(months: np.ndarray, monthly_m: np.ndarray) -> np.ndarray:
    """Average (months, ...) values over each calendar year. A year that lacks a month gets NaN."""
    years = years_of(months)
    padded_m = np.full((12 * len(years), *monthly_m.shape[1:]), np.nan)
    padded_m[months - 12 * years[0]] = monthly_m
    return padded_m.reshape(len(years), 12, *monthly_m.shape[1:]).mean(axis=1)


def _running_weights(years: np.ndarray, is_whole: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the (windows, whole years) weights of the running rates in mm/yr, and the windows' years."""
    offsets_years = years[is_whole] - years[:, None]
    in_window = (offsets_years >= -RUNNING_YEARS // 2) & (offsets_years < RUNNING_YEARS // 2)
    is_inside_period = (years - RUNNING_YEARS // 2 >= years[0]) & (
        years + RUNNING_YEARS // 2 - 1 <= years[-1]
    )
    has_window = is_inside_period & (in_window.sum(axis=1) >= _LEAST_YEARS_IN_A_WINDOW)
    offsets_years, in_window = offsets_years[has_window], in_window[has_window]
    year_counts = in_window.sum(axis=1, keepdims=True)
    centres_years = (offsets_years * in_window).sum(axis=1, keepdims=True) / year_counts
    centred_years = (offsets_years - centres_years) * in_window
    return MM_PER_M * centred_years / np.square(centred_years).sum(axis=1, keepdims=True), has_window


def swings_error_m_per_year2(years: np.ndarray, annual_m: np.ndarray) -> np.ndarray:
    """Return the standard error, (series,), of the acceleration of (years, series) annual means.

    It says how large an acceleration the sea's natural swings can mimic (equations.md, 12.10).
    """
    if len(years) < LEAST_YEARS:
        return np.full(annual_m.shape[1], np.nan)
    centred = years - years.mean()
    design = np.column_stack([centred**2 / 2, centred, np.ones(len(years))])
    to_acceleration = np.linalg.pinv(design)[0]
    probabilities, noises_m2 = fit_swings(years, annual_m, design)
    gains = swing_correlations(years) @ to_acceleration @ to_acceleration
    return np.sqrt(gains @ (probabilities * noises_m2))


def swing_correlations(years: np.ndarray) -> np.ndarray:
    """Return the (models, years, years) correlations of annual means under each model of the sea's swings."""
    lags_years = np.abs(years[:, None] - years)
    return np.array(
        [
            (1 - share) * np.eye(len(years)) + share * np.exp(-lags_years / memory_years)
            for share, memory_years in itertools.product(_RED_SHARES, _MEMORIES_YEARS)
        ]
    )


def fit_swings(years: np.ndarray, annual_m: np.ndarray, design: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the probability and the variance in m² of each model of the swings, both (models, series).

    Each model is weighed by its restricted likelihood (equation 12.10), given the residuals of the
    (years, series) annual means about the (years, terms) `design`.
    """
    degrees_of_freedom = len(years) - design.shape[1]
    log_likelihoods, noises_m2 = [], []
    for root in np.linalg.cholesky(swing_correlations(years)):
        whitened_m = linalg.solve_triangular(root, annual_m, lower=True)
        basis, triangle = np.linalg.qr(linalg.solve_triangular(root, design, lower=True))
        residuals_m = whitened_m - basis @ (basis.T @ whitened_m)
        noise_m2 = np.square(residuals_m).sum(axis=0) / degrees_of_freedom + _LEAST_VARIANCE_M2
        half_log_determinants = np.log(root.diagonal()).sum() + np.log(np.abs(triangle.diagonal())).sum()
        log_likelihoods.append(-degrees_of_freedom / 2 * np.log(noise_m2) - half_log_determinants)
        noises_m2.append(noise_m2)
    return softmax(log_likelihoods, axis=0), np.array(noises_m2)


def _rms(draws: np.ndarray) -> np.ndarray:
    """Return the root mean square over the last axis, which is that of the draws."""
    return np.sqrt(np.einsum("...i,...i", draws, draws) / draws.shape[-1])


def summarise_maps(hindcast: Hindcast, sites: Sites) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Return variables of series.nc that start with the axes (places, 1 frame), and the gauges used.

    The second result is (months, stations). The whole region has the errors that `reconstruct` gives. How the
    errors of cells and months are correlated is not known otherwise, so a polygon and a year get the mean of
    theirs, which is an upper bound.
    """
    months = hindcast.months
    values_m, errors_m = np.full((2, len(months), len(sites)), np.nan)

    def read_at_sites(surfaces: Iterator[Surface | None]) -> None:
        for row, surface in enumerate(surfaces):
            if surface is not None:
                values_m[row] = _means(sites, surface.values_m)
                if surface.error_m is not None:
                    errors_m[row] = _means(
                        sites, np.where(np.isnan(surface.values_m), np.nan, surface.error_m)
                    )

    used, _, errors = hindcast.summary(read_at_sites)
    trend_errors = _means(sites, errors.cell_trend_mm_per_year)
    for region in sites.rows_of(REGION):
        errors_m[:, region], trend_errors[region] = errors.area_mean_m, errors.mean_trend_mm_per_year
    trends = np.array([_trend_mm_per_year(months, series_m) for series_m in values_m.T])
    variables = {
        "height": values_m.T,
        "height_error": errors_m.T,
        "annual_height": annual_means_m(months, values_m).T,
        "annual_height_error": annual_means_m(months, errors_m).T,
        "trend": trends,
        "trend_error": np.where(np.isnan(trends), np.nan, trend_errors),
    }
    return {name: values[:, None] for name, values in variables.items()}, used


def _means(sites: Sites, cells: np.ndarray) -> np.ndarray:
    """Return each site's mean over those of its cells that have a value."""
    shares = sites.weights @ np.isfinite(cells)
    return sites.weights @ np.nan_to_num(cells) / np.where(shares > 0, shares, np.nan)


def _trend_mm_per_year(months: np.ndarray, series_m: np.ndarray) -> float:
    known = np.isfinite(series_m)
    if not known.any():
        return np.nan
    return MM_PER_M * float(calendar.trend_weights_per_year(months[known]) @ series_m[known])
