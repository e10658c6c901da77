"""Learning the parts of a historical model from a study."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg
from scipy.spatial import cKDTree

from seatri import months as calendar
from seatri import sphere
from seatri.model.anomalies import fit_seasons
from seatri.model.methods.historical.cleaning import CleanRecord, clean, gauge_seasons, running_mean
from seatri.model.methods.historical.covariances import Weather
from seatri.model.methods.historical.fast import Interpolation, Tuning
from seatri.model.methods.historical.mean_pattern import passing_pattern_m
from seatri.model.methods.historical.modes import spatial_modes, spread_out
from seatri.model.methods.historical.nodes import (
    NodeFit,
    add_sea_nodes,
    first_nodes,
    learn_triangles,
    with_nodes,
)
from seatri.model.methods.historical.residuals import Residuals
from seatri.model.methods.historical.slow import SlowModel, SlowSystem
from seatri.model.methods.historical.slow_terms import GROUPS, SCALES
from seatri.model.methods.historical.surrogates import surrogates
from seatri.model.regression import Regression
from seatri.study.corrections import removed_rates
from seatri.study.network import Network, Overlap, Record
from seatri.study.prepare import CELL_COVERAGE
from seatri.study.study import Study
from seatri.triangulation.triangulate import Triangulation

_MOST_CELLS, _MOST_CELLS_TO_TUNE_ON = 50_000, 1500  # A finer grid is sampled; only its errors need all cells.
_ANCHORS = 700
_SLOW_MONTHS = 121
_CELLS_PER_BATCH = 20_000
ESTIMATE = slice(1)


@dataclass(frozen=True, eq=False)
class Parts:
    """Plain arrays, besides the models of the slow signal, the monthly anomalies and the residuals."""

    record_months: np.ndarray
    record_m: np.ndarray  # The training file's heights, for the months that a later file does not span.
    gauge_seasons_m: np.ndarray
    nodes: np.ndarray  # (3, nodes): the station's index or -1, the longitude and the latitude.
    node_modes: np.ndarray
    cell_seasons_m: np.ndarray


@dataclass(frozen=True, eq=False)
class Learned:
    parts: Parts
    slow: SlowModel
    regression: Regression
    residuals: Residuals
    triangulation: Triangulation


def learn(study: Study, k: float | None, time_limit_seconds: float | None) -> tuple[Learned, float, Tuning]:
    network, training, record = study.network, study.overlap, study.record()
    record = Record(record.months, record.heights_m.astype(np.float32).astype(float))  # As it is stored.
    seasons_m = gauge_seasons(record)
    cleaned, rows = clean(record, seasons_m, network.vectors), np.searchsorted(record.months, training.months)
    sample, sites, covered = _sample_cells(network, training)
    sampled = replace(network, cells=network.cells[sample])
    places, fields_m = (
        sphere.unit_vectors(sampled.cell_longitude, sampled.cell_latitude),
        training.fields_m[:, sample],
    )

    slow, modes = _slow_model(
        study, cleaned, _without_seasons(training.months, fields_m), places, sites, covered
    )
    slow = SlowSystem(slow, cleaned.within(training.months)).learn_scales(slow)
    # Faults that neighbouring gauges share look like regional decades, so the altimetry bounds those.
    ceilings = np.where(np.arange(len(SCALES)) == GROUPS["regional_decades"], 2 * slow.scales, np.inf)
    system = SlowSystem(slow, cleaned)
    slow = system.learn_scales(slow, ceilings)
    solution = system.solve(slow)
    del system
    amplitudes_m = np.hstack([solution.amplitudes_m(month, ESTIMATE) for month in training.months]).T
    gauges_m = (
        cleaned.anomalies_m - np.hstack([solution.at_gauges_m(month, ESTIMATE) for month in cleaned.months]).T
    )

    fast_m = np.nan_to_num(_without_seasons(training.months, fields_m - amplitudes_m @ modes.T))
    filled = surrogates(gauges_m, rows, fast_m[:, sites], network.vectors)
    filled = filled._replace(series_m=_without_seasons(training.months, filled.series_m))
    interpolation = Interpolation(filled, fast_m[:, sites], network.vectors)
    tuned_on = covered[_at_most(_MOST_CELLS_TO_TUNE_ON, len(covered))]
    tuning = interpolation.tune(fast_m[:, tuned_on], places[tuned_on])

    regional_m = amplitudes_m[:, 1:] @ modes[:, 1:].T
    predicted_m = interpolation.cross_predict(fast_m, places, tuning) + regional_m
    nodes = add_sea_nodes(sampled, first_nodes(network), predicted_m, fast_m + regional_m, k or 0)
    mesh = with_nodes(sampled, nodes[0].astype(int), *nodes[1:])
    k, triangulation = learn_triangles(mesh, predicted_m, fast_m + regional_m, k, time_limit_seconds)
    fit = NodeFit(mesh, triangulation.triangles)
    node_modes, at_nodes_m = fit.to_nodes(modes.T).T, fit.to_nodes(fast_m)
    regression = interpolation.fit(at_nodes_m, mesh.vectors, tuning)

    slow_m = amplitudes_m @ node_modes.T
    drawn_m = slow_m + np.array(
        [regression.predict(each) if np.isfinite(each).any() else 0 * slow_m[0] for each in gauges_m[rows]]
    )
    held_out_m = slow_m + interpolation.cross_predict(at_nodes_m, mesh.vectors, tuning)
    to_cells = NodeFit(replace(mesh, cells=network.cells), triangulation.triangles).to_cells
    cell_seasons_m, residuals_m = np.empty((5, len(network.cells))), np.empty_like(training.fields_m)
    for start in range(0, len(network.cells), _CELLS_PER_BATCH):
        batch = slice(start, start + _CELLS_PER_BATCH)
        observed_m = training.fields_m[:, batch]
        cell_seasons_m[:, batch] = fit_seasons(training.months, observed_m - drawn_m @ to_cells[batch].T)
        residuals_m[:, batch] = _without_seasons(training.months, observed_m - held_out_m @ to_cells[batch].T)
    cell_seasons_m[0] -= passing_pattern_m(
        training.fields_m, sphere.unit_vectors(network.cell_longitude, network.cell_latitude)
    )
    residuals = Residuals.of(training.months, residuals_m, filled.series_m)
    parts = Parts(
        record.months, record.heights_m.astype(np.float32), seasons_m, nodes, node_modes, cell_seasons_m
    )
    return Learned(parts, slow, regression, residuals, triangulation), k, tuning


def _slow_model(
    study: Study,
    record: CleanRecord,
    fields_m: np.ndarray,
    places: np.ndarray,
    sites: np.ndarray,
    covered: np.ndarray,
) -> tuple[SlowModel, np.ndarray]:
    """The model with its scales not yet learned, and its modes on the cells."""
    months, gauges = study.overlap.months, study.network.vectors
    # Evenly spread anchors keep crowded coasts from outweighing empty ones.
    anchors = covered[spread_out(places[covered], _ANCHORS)]
    fields_m = np.where(
        np.isnan(fields_m), np.nan_to_num(np.nanmedian(fields_m[:, anchors], axis=1))[:, None], fields_m
    )
    modes = spatial_modes(fields_m, places, anchors)

    def high_passed(series_m: np.ndarray) -> np.ndarray:
        return series_m - running_mean(series_m, _SLOW_MONTHS)

    sites_m = high_passed(fields_m[:, sites])
    filled = surrogates(
        high_passed(record.without_jumps()), np.searchsorted(record.months, months), sites_m, gauges
    )
    anchor_weather = Weather.of(high_passed(fields_m[:, anchors]), places[anchors])
    weighted = linalg.solve(anchor_weather.annual_m2.astype(float), modes[anchors], assume_a="pos")
    rates = removed_rates(study.stations)
    model = SlowModel(
        places=gauges,
        gauge_modes=modes[sites],
        months=months,
        sites_m=fields_m[:, sites],
        altimetry_precision=modes[anchors].T @ weighted,
        altimetry_moments=fields_m[:, anchors] @ weighted,
        gauge_weather=np.array(Weather.of(filled.series_m, gauges, filled.noise_m)),
        difference_weather=np.array(Weather.of(filled.series_m - sites_m, gauges, filled.noise_m)),
        gnss_errors_m_per_year=rates.error_mm_per_year / 1000,
        corrected=rates.mm_per_year != 0,
        scales=np.array(list(SCALES.values())),
        rate_factors=np.ones(len(gauges)),
        walk_factors=np.ones(len(gauges)),
    )
    return model, modes


def _sample_cells(network: Network, training: Overlap) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The cells to learn on; and among those, the one beside each gauge, and all that are mostly observed."""
    counts = np.isfinite(training.fields_m).sum(axis=0)
    is_covered = counts > CELL_COVERAGE * counts.max()
    covered = np.flatnonzero(is_covered)
    places = sphere.unit_vectors(network.cell_longitude[covered], network.cell_latitude[covered])
    sites = covered[cKDTree(places).query(network.vectors)[1]]
    sample = np.union1d(_at_most(_MOST_CELLS, len(counts)), sites)
    return sample, np.searchsorted(sample, sites), np.flatnonzero(is_covered[sample])


def _at_most(most: int, count: int) -> np.ndarray:
    return np.sort(np.random.default_rng(0).permutation(count)[:most])


def _without_seasons(months: np.ndarray, series_m: np.ndarray) -> np.ndarray:
    return series_m - calendar.seasonal_terms(months) @ fit_seasons(months, series_m)
