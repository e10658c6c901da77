"""Scores of maps against tide gauges that were withheld from them, for `seatri validate`."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree

from seatri import months as calendar
from seatri import sphere
from seatri.evaluation.scores import NORMAL_90
from seatri.model.gauge_checks.ports import port_numbers
from seatri.model.hindcast import Hindcast
from seatri.study.network import Network
from seatri.units import CM_PER_M, MM_PER_M

LEAST_YEARS = 5  # A gauge with fewer annual means is not scored.
_LONG_YEARS = 20  # Only records of at least this length count in the summary of trends.
LEAST_MONTHS_OF_A_YEAR = 9  # A year with fewer months has no annual mean.
# A withheld gauge is compared with the nearest cell that is mapped in enough months. That is judged among its
# nearest cells within reach, as a share of the months that the best of them has.
_FARTHEST_CELL_KM = 200.0
_CELLS_TRIED = 24
_LEAST_MAPPED_SHARE = 0.8
_REFERENCE_YEAR = 2000  # Counting time from a recent year keeps the least-squares fit well conditioned.
_SCORE_NAMES = (
    "years",
    "first_year",
    "last_year",
    "correlation",
    "detrended_correlation",
    "misfit_cm",
    "trend_difference_mm_per_year",
    "trend_difference_low_mm_per_year",
    "trend_difference_high_mm_per_year",
    "years_in_band",
    "stated_error_cm",
)


def gauge_folds(network: Network, count: int) -> Iterator[np.ndarray]:
    """Yield the indices of the stations that each of `count` folds withholds.

    The gauges of one port are withheld together, and neighbouring ports fall into different folds.
    """
    tree = cKDTree(network.vectors, leafsize=1)
    ports = port_numbers(network)
    # The k-d tree lists near stations one after another, so dealing the ports out in its order parts them.
    folds = np.argsort(pd.unique(ports[tree.indices]))[ports] % count
    return (np.flatnonzero(folds == fold) for fold in np.unique(folds))


def maps_beside(hindcast: Hindcast, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the maps' (months, places) values beside (places, 3) unit vectors, and the cells that gave them.

    Each place takes its nearest cell that is mapped in most months. A place that is far from every cell gets
    NaN, and an arbitrary cell.
    """
    network = hindcast.network
    reach = _FARTHEST_CELL_KM / sphere.EARTH_RADIUS_KM
    # (places, cells tried) A neighbour beyond reach has the index of the NaN that is appended below.
    _, near = cKDTree(network.cell_vectors).query(places, _CELLS_TRIED, distance_upper_bound=reach)
    values_m = np.full((len(hindcast.months), *near.shape), np.nan, dtype=np.float32)
    for row, surface in enumerate(hindcast.surfaces()):
        if surface is not None:
            values_m[row] = np.append(surface.values_m, np.nan)[near]
    counts = np.isfinite(values_m).sum(axis=0)
    chosen = (counts >= _LEAST_MAPPED_SHARE * counts.max(axis=1, keepdims=True)).argmax(axis=1)
    rows = np.arange(len(near))
    return values_m[:, rows, chosen].astype(float), near[rows, chosen].clip(max=len(network.cells) - 1)


def score_gauge(
    months: np.ndarray,
    gauge_m: np.ndarray,
    map_m: np.ndarray,
    expected_m: pd.Series,
    covariance_m2: pd.DataFrame,
    trained_from: int,
) -> dict[str, float]:
    """Return the scores of all years, and the early ones of the years before the month `trained_from`.

    `expected_m` is what the model expects the gauge to add to the map, such as land motion. `covariance_m2`
    is the error covariance that the model states for the map plus that addition. Both are indexed by year.
    """
    annual_m = _annual_means(months, gauge_m, map_m)
    annual_m["map"] += expected_m
    early = _scores(annual_m[annual_m.index < trained_from // 12], covariance_m2)
    return _scores(annual_m, covariance_m2) | {f"early_{name}": value for name, value in early.items()}


def summarise_gauges(table: pd.DataFrame) -> dict[str, float]:
    """Return the metrics, with the tests of the model's error bars first.

    The scores are medians over the gauges, since a few have faults that no map should follow.
    """
    metrics = _coverage(table, "early_") | _coverage(table, "")
    metrics |= {"gauges": table["correlation"].count(), "early_gauges": table["early_correlation"].count()}
    for name in ("correlation", "misfit_cm", "early_correlation", "early_misfit_cm"):
        metrics[f"median_{name}"] = table[name].dropna().median()
    differences = table.loc[table["years"] >= _LONG_YEARS, "trend_difference_mm_per_year"]
    return metrics | {"median_absolute_trend_difference_mm_per_year": differences.abs().median()}


def _coverage(table: pd.DataFrame, prefix: str) -> dict[str, float]:
    """Return how often the 90% band holds a year, and how often the 90% interval holds a long trend."""
    scored = table[table[f"{prefix}years"] >= LEAST_YEARS]
    years = scored[f"{prefix}years"]
    long = scored[years >= _LONG_YEARS]
    low, high = (long[f"{prefix}trend_difference_{end}_mm_per_year"] for end in ("low", "high"))
    held_years = scored[f"{prefix}years_in_band"].sum()
    return {
        f"{prefix}years_in_band_percent": 100 * held_years / years.sum() if len(scored) else np.nan,
        f"{prefix}trends_in_interval_percent": 100 * ((low <= 0) & (high >= 0)).mean(),
        f"median_{prefix}detrended_correlation": scored[f"{prefix}detrended_correlation"].median(),
        f"{prefix}long_gauges": len(long),
    }


def _annual_means(months: np.ndarray, gauge_m: np.ndarray, map_m: np.ndarray) -> pd.DataFrame:
    """Return the annual means of the gauge and of the map, over the months that both have.

    The seasonal cycle is removed first, since a missing month would otherwise bias its year.
    """
    both = np.isfinite(gauge_m + map_m)
    months, series_m = months[both], np.column_stack([gauge_m, map_m])[both]
    terms = np.column_stack([calendar.to_years(months) - _REFERENCE_YEAR, calendar.seasonal_terms(months)])
    harmonics = slice(2, None)  # The slope and the mean come first, and stay in the series.
    series_m = series_m - terms[:, harmonics] @ np.linalg.lstsq(terms, series_m)[0][harmonics]
    by_year = pd.DataFrame(series_m, columns=["gauge", "map"]).groupby(months // 12)
    return by_year.mean()[by_year.size() >= LEAST_MONTHS_OF_A_YEAR]


def _scores(annual_m: pd.DataFrame, covariance_m2: pd.DataFrame) -> dict[str, float]:
    """Return one gauge's scores from the annual means and the stated (years, years) error covariance."""
    count = len(annual_m)
    if count < LEAST_YEARS:
        return dict.fromkeys(_SCORE_NAMES, np.nan) | {"years": count}
    years = annual_m.index.to_numpy()
    # (years, 2) The means are removed, because a withheld gauge's datum is unknown.
    series_m = (annual_m - annual_m.mean()).to_numpy()
    misfits_m = series_m[:, 1] - series_m[:, 0]
    centred_years = years - years.mean()
    to_slope = centred_years / (centred_years @ centred_years)
    detrended_m = series_m - np.outer(centred_years, to_slope @ series_m)

    centring = np.eye(count) - 1 / count
    errors_m2 = centring @ covariance_m2.loc[years, years].to_numpy() @ centring
    difference_mm_per_year = MM_PER_M * to_slope @ misfits_m
    half_width_mm_per_year = MM_PER_M * NORMAL_90 * np.sqrt(to_slope @ errors_m2 @ to_slope)
    return {
        "years": count,
        "first_year": years[0],
        "last_year": years[-1],
        "correlation": _correlation(*series_m.T),
        "detrended_correlation": _correlation(*detrended_m.T),
        "misfit_cm": CM_PER_M * misfits_m.std(),
        "trend_difference_mm_per_year": difference_mm_per_year,
        "trend_difference_low_mm_per_year": difference_mm_per_year - half_width_mm_per_year,
        "trend_difference_high_mm_per_year": difference_mm_per_year + half_width_mm_per_year,
        "years_in_band": np.sum(np.abs(misfits_m) <= NORMAL_90 * np.sqrt(errors_m2.diagonal())),
        "stated_error_cm": CM_PER_M * np.sqrt(errors_m2.diagonal().mean()),
    }


def _correlation(first: np.ndarray, second: np.ndarray) -> float:
    """Return the correlation of two series whose means are zero. It is zero if either is constant."""
    return float(first @ second / (np.sqrt((first @ first) * (second @ second)) + 1e-30))
