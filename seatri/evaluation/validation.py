"""Scoring maps against tide gauges that were withheld from them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree
from scipy.special import stdtrit

from seatri import months as calendar
from seatri import sphere
from seatri.evaluation.scores import CM_PER_M
from seatri.model.estimator import Estimator
from seatri.progress import progress
from seatri.study.network import Network

LEAST_YEARS = 5
_LEAST_MONTHS_OF_A_YEAR = 9
_SAME_PORT_KM, _FARTHEST_CELL_KM = 10.0, 200.0
_CELLS_TRIED = 24
_LONG_YEARS = 20
SCORES = (
    "years",
    "first_year",
    "last_year",
    "correlation",
    "detrended_correlation",
    "misfit_cm",
    "trend_difference_mm_per_year",
    "trend_difference_low_mm_per_year",
    "trend_difference_high_mm_per_year",
)
EARLY_SCORES = {name: f"early_{name}" for name in ("years", "correlation", "misfit_cm")}


def gauge_folds(network: Network, count: int) -> Iterator[np.ndarray]:
    """The stations of each fold. Gauges of one port are withheld together, and neighbouring ports apart."""
    tree = cKDTree(network.vectors, leafsize=1)
    pairs = tree.query_pairs(_SAME_PORT_KM / sphere.EARTH_RADIUS_KM, output_type="ndarray")
    links = sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), 2 * (len(network.ids),))
    ports = connected_components(links, directed=False)[1]
    # The tree lists near stations one after another.
    turns = np.argsort(pd.unique(ports[tree.indices]))[ports] % count
    return (np.flatnonzero(turns == turn) for turn in np.unique(turns))


def maps_beside(
    estimator: Estimator, months: np.ndarray, heights_m: np.ndarray, places: np.ndarray
) -> np.ndarray:
    """(months, places): the maps at the cell nearest to each unit vector, of those that are mostly mapped."""
    network = estimator.network
    cells = cKDTree(sphere.unit_vectors(network.cell_longitude, network.cell_latitude))
    near = cells.query(places, _CELLS_TRIED, distance_upper_bound=_FARTHEST_CELL_KM / sphere.EARTH_RADIUS_KM)[
        1
    ]
    values_m = np.full((len(months), *near.shape), np.nan, dtype=np.float32)
    for row in progress(range(len(months)), "Reconstructing", len(months)):
        if (map_m := estimator.values_m(int(months[row]), heights_m[row])) is not None:
            values_m[row] = np.append(map_m, np.nan)[near]
    counts = np.isfinite(values_m).sum(axis=0)
    chosen = (counts >= 0.8 * counts.max(axis=1, keepdims=True)).argmax(axis=1)
    return values_m[:, np.arange(len(near)), chosen].astype(float)


def score_gauge(
    months: np.ndarray, gauge_m: np.ndarray, map_m: np.ndarray, trained_from: int
) -> dict[str, float]:
    """The scores of all years, and the early ones: of the years before the month `trained_from`."""
    annual_m = _annual_means(months, gauge_m, map_m)
    early = _scores(annual_m[annual_m.index < trained_from // 12])
    return _scores(annual_m) | {label: early[name] for name, label in EARLY_SCORES.items()}


def summarise_gauges(table: pd.DataFrame) -> dict[str, float]:
    """Medians over the gauges, since a few have faults that no map should follow."""
    metrics = {"gauges": table["correlation"].count(), "early_gauges": table["early_correlation"].count()}
    for name in ("correlation", "detrended_correlation", "misfit_cm", "early_correlation", "early_misfit_cm"):
        metrics[f"median_{name}"] = table[name].dropna().median()
    differences = table.loc[table["years"] >= _LONG_YEARS, "trend_difference_mm_per_year"]
    return metrics | {"median_absolute_trend_difference_mm_per_year": differences.abs().median()}


def _annual_means(months: np.ndarray, gauge_m: np.ndarray, map_m: np.ndarray) -> pd.DataFrame:
    """Of the months that both have. Seasons are removed first, or a missing month would bias its year."""
    both = np.isfinite(gauge_m + map_m)
    months, series_m = months[both], np.column_stack([gauge_m, map_m])[both]
    terms = np.column_stack([calendar.to_years(months) - 2000, calendar.seasonal_terms(months)])
    series_m = series_m - terms[:, 2:] @ np.linalg.lstsq(terms, series_m)[0][2:]
    by_year = pd.DataFrame(series_m).groupby(months // 12)
    return by_year.mean()[by_year.size() >= _LEAST_MONTHS_OF_A_YEAR]


def _scores(annual_m: pd.DataFrame) -> dict[str, float]:
    if (count := len(annual_m)) < LEAST_YEARS:
        return dict.fromkeys(SCORES, np.nan) | {"years": count}
    years, series_m = annual_m.index.to_numpy(), annual_m.to_numpy()
    centred, series_m = years - years.mean(), series_m - series_m.mean(axis=0)
    slopes = centred @ series_m / (centred @ centred)
    detrended_m = series_m - np.outer(centred, slopes)
    residuals_m = detrended_m[:, 1] - detrended_m[:, 0]
    # Years are correlated, so they count for fewer. The estimate of that correlation is biased low.
    persistence = _correlation(residuals_m[1:], residuals_m[:-1])
    persistence = np.clip(persistence + (2 + 4 * persistence) / count, 0, 0.95)
    freedom = max(count * (1 - persistence) / (1 + persistence) - 2, 1)
    half_width = stdtrit(freedom, 0.95) * np.sqrt(residuals_m @ residuals_m / freedom / (centred @ centred))
    values = (
        count,
        years[0],
        years[-1],
        _correlation(*series_m.T),
        _correlation(*detrended_m.T),
        CM_PER_M * np.std(series_m[:, 1] - series_m[:, 0]),
        *1000 * (slopes[1] - slopes[0] + half_width * np.array([0, -1, 1])),
    )
    return dict(zip(SCORES, values, strict=True))


def _correlation(first: np.ndarray, second: np.ndarray) -> float:
    """Of series about zero."""
    return float(first @ second / (np.sqrt((first @ first) * (second @ second)) + 1e-30))
