"""The training of a historical model on a study, in the order of docs/equations.md."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from seatri import months as calendar
from seatri import sphere
from seatri.model.learning.anomalies import fit_seasons
from seatri.model.learning.regression import Regression
from seatri.model.methods.historical import constants
from seatri.model.methods.historical.cleaning import CleanRecord, clean, gauge_seasons
from seatri.model.methods.historical.constants import CleaningConstants
from seatri.model.methods.historical.fast import OptimalInterpolation, Tuning
from seatri.model.methods.historical.land import LandMotion
from seatri.model.methods.historical.learned import Learned, PlainArrays, Slow
from seatri.model.methods.historical.modes import passing_pattern_m, spatial_modes
from seatri.model.methods.historical.nodes import (
    add_sea_nodes,
    first_nodes,
    node_fit,
    triangulate_nodes,
    with_nodes,
)
from seatri.model.methods.historical.posterior import error_draw_count
from seatri.model.methods.historical.residuals import Residuals
from seatri.model.methods.historical.slow import (
    SEA,
    SEEN_BY_GAUGES,
    Priors,
    SlowModel,
    SlowSystem,
    learn_priors,
)
from seatri.model.methods.historical.terms import SlowSolution, uplift_mm_per_year
from seatri.model.methods.historical.tie import AltimetryModes, Tie, TiedSignal
from seatri.model.methods.historical.weather import Weather, high_passed, surrogates
from seatri.model.methods.historical.world import World, slow_system
from seatri.study.network import Network, Overlap, Record, are_covered
from seatri.study.study import Study
from seatri.triangulation.candidates import most_points


class Sample(NamedTuple):
    """The cells that are learned on, which are all cells unless the grid is very fine."""

    network: Network  # With only the sample's cells.
    places: np.ndarray  # (cells, 3) The cells' unit vectors.
    # (training months, cells) The altimetry has lost its mean and seasons. Gaps are NaN.
    anomalies_m: np.ndarray
    coverage: np.ndarray  # (cells,) The share of the training months that have a value.
    covered: np.ndarray  # The indices of the cells that are mostly observed.
    sites: np.ndarray  # (gauges,) The index of the covered cell that is nearest to each gauge.
    nearest: np.ndarray  # (gauges,) The index of the cell that is nearest to each gauge, covered or not.


@dataclass(frozen=True, eq=False)
class _BeforeTriangles:
    """All that is learned before the nodes and triangles, and so does not depend on k."""

    record: Record
    gauge_seasons_m: np.ndarray  # (5, gauges)
    cleaning: CleaningConstants
    cleaned: CleanRecord
    sample: Sample
    model: SlowModel
    modes: np.ndarray  # (cells, modes)
    land: LandMotion
    world: World | None
    priors: Priors
    solution: SlowSolution
    uplift_mm_per_year: np.ndarray  # (2, gauges) The second row holds the standard errors.
    amplitudes_m: np.ndarray  # (months, modes) The slow sea in the training months.
    gauges_m: np.ndarray  # (months, gauges) The gauges' anomalies minus their slow signal.
    fast_m: np.ndarray  # (months, cells) The altimetry's anomaly minus the slow sea.
    filled_m: np.ndarray  # (months, gauges) `gauges_m` without gaps or seasons.
    interpolation: OptimalInterpolation
    tuning: Tuning
    predicted_m: np.ndarray  # (months, cells) The cross-validated prediction of `wanted_m`.
    wanted_m: np.ndarray  # (months, cells) F of section 8, the field that the mesh should draw.
    passing_pattern_m: np.ndarray  # (network's cells,) The part of the mean map that does not last.
    # The refined nodes are memoised by the most that may be added, which is lower for a high k.
    nodes_by_limit: dict[int, np.ndarray] = field(default_factory=dict)


class TrainingSolution(NamedTuple):
    """What the training solved for its own record, so that a new model need not solve it again."""

    record: CleanRecord
    estimate: TiedSignal  # Without draws.
    uplift_mm_per_year: np.ndarray  # (2, gauges) The second row holds the standard errors.


class Fitted(NamedTuple):
    """A trained model's arrays, and the hyperparameters that cross-validation chose."""

    learned: Learned
    k: float
    tuning: Tuning
    solved: TrainingSolution


def learn(study: Study, k: float | None, time_limit_seconds: float | None) -> Fitted:
    """Learn a historical model from the study. Cross-validation chooses `k` if it is None."""
    if "historical" not in study.learned:
        study.learned["historical"] = _learn_before_triangles(study)
    return _learn_from_triangles_on(study, study.learned["historical"], k, time_limit_seconds)


def _learn_before_triangles(study: Study) -> _BeforeTriangles:
    """Clean the gauges, and learn their slow signal and the interpolation of their anomalies."""
    network, months = study.network, study.overlap.months
    record = study.record()
    # The record is stored in single precision. Rounding it here makes a loaded model draw the same maps.
    record = Record(record.months, record.heights_m.astype(np.float32).astype(float))
    cleaning = CleaningConstants()
    gauge_seasons_m = gauge_seasons(record, cleaning)
    cleaned = clean(record, gauge_seasons_m, network.vectors, cleaning)
    training_rows = np.searchsorted(record.months, months)
    sample = _sample_cells(network, study.overlap)

    # Sections 3 to 5: the slow signal of the gauges.
    model, modes = _slow_model(sample, months, cleaned)  # The modes are (cells, modes).
    land = LandMotion.of(study.stations, network.vectors)
    world = None
    if study.outside is not None:
        world = World.of(study.outside, sample.places, sample.network.cell_areas, modes)
    priors, with_draws = _solve_slow_model(slow_system(model, land, cleaned, world))
    solution = with_draws.estimate()
    amplitudes_m = np.hstack([solution.amplitudes_m(month, SEA) for month in months]).T  # (months, modes)
    at_gauges_m = np.hstack([solution.at_gauges_m(month, SEEN_BY_GAUGES) for month in record.months]).T
    gauges_m = cleaned.anomalies_m - at_gauges_m  # (record's months, gauges)

    # Section 7: the interpolation learns what the slow signal leaves, which is (months, cells).
    fast_m = np.nan_to_num(_without_seasons(months, sample.anomalies_m - amplitudes_m @ modes.T))
    filled = surrogates(gauges_m, training_rows, fast_m[:, sample.sites], network.vectors)
    filled = filled._replace(series_m=_without_seasons(months, filled.series_m))
    interpolation = OptimalInterpolation(filled, fast_m[:, sample.sites], network.vectors)
    tuned_on = sample.covered[_random_indices(constants.MOST_CELLS_TO_TUNE_ON, len(sample.covered))]
    tuning = interpolation.tune(fast_m[:, tuned_on], sample.places[tuned_on])

    # The nodes and triangles must carry the regional slow signal too.
    regional_m = (amplitudes_m - amplitudes_m.mean(axis=0))[:, 1:] @ modes[:, 1:].T
    return _BeforeTriangles(
        record=record,
        gauge_seasons_m=gauge_seasons_m,
        cleaning=cleaning,
        cleaned=cleaned,
        sample=sample,
        model=model,
        modes=modes,
        land=land,
        world=world,
        priors=priors,
        solution=solution,
        uplift_mm_per_year=uplift_mm_per_year(with_draws, cleaned, network.removed_mm_per_year),
        amplitudes_m=amplitudes_m,
        gauges_m=gauges_m[training_rows],
        fast_m=fast_m,
        filled_m=filled.series_m,
        interpolation=interpolation,
        tuning=tuning,
        predicted_m=interpolation.cross_predict(fast_m, sample.places, tuning) + regional_m,
        wanted_m=fast_m + regional_m,
        passing_pattern_m=passing_pattern_m(study.overlap.fields_m, network.cell_vectors),
    )


def _learn_from_triangles_on(
    study: Study, before: _BeforeTriangles, k: float | None, time_limit_seconds: float | None
) -> Fitted:
    """Learn the mesh and all that depends on it: the regression, the tie and the residuals."""
    network, months, sample, modes = study.network, study.overlap.months, before.sample, before.modes
    interpolation, tuning = before.interpolation, before.tuning
    fast_m, amplitudes_m = before.fast_m, before.amplitudes_m

    # Section 8: the nodes and the triangles.
    nodes = first_nodes(network)
    room = min(constants.MOST_SEA_NODES, most_points(k or 0) - nodes.shape[1])
    if room not in before.nodes_by_limit:
        before.nodes_by_limit[room] = add_sea_nodes(
            sample.network, nodes, before.predicted_m, before.wanted_m, room
        )
    nodes = before.nodes_by_limit[room]
    mesh = with_nodes(sample.network, nodes[0].astype(int), *nodes[1:])
    k, triangulation = triangulate_nodes(mesh, before.predicted_m, before.wanted_m, k, time_limit_seconds)
    fit = node_fit(mesh, triangulation.triangles)
    node_modes = fit.to_nodes(modes.T).T
    fast_at_nodes_m = fit.to_nodes(fast_m)
    regression = interpolation.fit(fast_at_nodes_m, mesh.vectors, tuning)

    # Section 6: the altimetry's slow signal is what the interpolation does not draw already.
    drawn_m = _interpolated(regression, before.gauges_m)  # (months, nodes)
    unexplained_m = fast_m - _without_seasons(months, drawn_m) @ fit.to_cells.T
    slow_m = unexplained_m + (amplitudes_m - amplitudes_m.mean(axis=0)) @ modes.T
    weights = sample.network.cell_areas[sample.covered]
    altimetry = AltimetryModes.fit(months, slow_m[:, sample.covered], modes[sample.covered], weights)
    signal = TiedSignal.of(before.solution, altimetry, Tie.of(months, before.cleaned, before.model.constants))
    slow_at_nodes_m = np.hstack([signal.sea_m(month) for month in months]).T @ node_modes.T

    # Sections 9 and 10: each cell's mean and seasons, and what is left in held-out months.
    held_out_m = interpolation.cross_predict(fast_at_nodes_m, mesh.vectors, tuning)
    to_cells = node_fit(replace(mesh, cells=network.cells), triangulation.triangles).to_cells
    cell_seasons_m, residuals_m = _seasons_and_residuals(
        study.overlap, to_cells, slow_at_nodes_m + drawn_m, slow_at_nodes_m + held_out_m
    )
    cell_seasons_m[0] -= before.passing_pattern_m
    record_m = before.record.heights_m.astype(np.float32)
    plain = PlainArrays(
        before.record.months, record_m, before.gauge_seasons_m, nodes, node_modes, cell_seasons_m
    )
    slow = Slow(before.model, before.land, before.priors, altimetry, before.world)
    residuals = Residuals.of(months, residuals_m, before.filled_m)
    learned = Learned(plain, before.cleaning, slow, regression, residuals, triangulation)
    return Fitted(learned, k, tuning, TrainingSolution(before.cleaned, signal, before.uplift_mm_per_year))


def _slow_model(sample: Sample, months: np.ndarray, record: CleanRecord) -> tuple[SlowModel, np.ndarray]:
    """Return what the slow model takes from the altimetry, and its (cells, modes) spatial modes."""
    gauges = sample.network.vectors
    # A gap gets the median of its month. A month with no covered cell at all gets zero.
    medians_m = np.ma.median(np.ma.masked_invalid(sample.anomalies_m[:, sample.covered]), axis=1).filled(0)
    fields_m = np.where(np.isnan(sample.anomalies_m), medians_m[:, None], sample.anomalies_m)
    modes = spatial_modes(fields_m, sample.places, sample.coverage)

    sites_m = high_passed(fields_m[:, sample.sites])
    training_rows = np.searchsorted(record.months, months)
    filled = surrogates(high_passed(record.without_jumps()), training_rows, sites_m, gauges)
    is_near = sphere.distance_km(gauges, sample.places[sample.sites]) <= constants.FARTHEST_SITE_KM
    model = SlowModel(
        gauge_modes=modes[sample.nearest],
        months=months,
        sites_m=np.where(is_near, sample.anomalies_m[:, sample.sites], np.nan),
        gauge_weather=np.array(Weather.of(filled.series_m, gauges, filled.noise_m)),
        difference_weather=np.array(Weather.of(filled.series_m - sites_m, gauges, filled.noise_m)),
    )
    return model, modes


def _solve_slow_model(system: SlowSystem) -> tuple[Priors, SlowSolution]:
    """Return the learned priors, and the solution with its draws. The large system is not kept."""
    priors = learn_priors(system)
    return priors, system.solution(
        system.posterior(priors).columns(error_draw_count(len(system.land.places)))
    )


def _interpolated(regression: Regression, gauges_m: np.ndarray) -> np.ndarray:
    """Interpolate (months, gauges) anomalies to (months, nodes). A month without gauges gives zeros."""
    nodes_m = np.zeros((len(gauges_m), len(regression.gain)))
    for row in np.flatnonzero(np.isfinite(gauges_m).any(axis=1)):
        nodes_m[row] = regression.predict(gauges_m[row])
    return nodes_m


def _seasons_and_residuals(
    training: Overlap, to_cells: sparse.csr_array, drawn_m: np.ndarray, held_out_m: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the (5, cells) seasonal terms that maps lack, and the (months, cells) held-out residuals.

    `drawn_m` and `held_out_m` are (months, nodes): the training months' maps, and their cross-validation.
    """
    cell_count = training.fields_m.shape[1]
    seasons_m = np.empty((5, cell_count))
    residuals_m = np.empty_like(training.fields_m)
    for start in range(0, cell_count, constants.BATCH_CELLS):
        batch = slice(start, start + constants.BATCH_CELLS)
        observed_m = training.fields_m[:, batch]
        seasons_m[:, batch] = fit_seasons(training.months, observed_m - drawn_m @ to_cells[batch].T)
        residuals_m[:, batch] = _without_seasons(training.months, observed_m - held_out_m @ to_cells[batch].T)
    return seasons_m, residuals_m


def _sample_cells(network: Network, training: Overlap) -> Sample:
    """Choose the cells to learn on, which include the two that stand for each gauge."""
    counts = np.isfinite(training.fields_m).sum(axis=0)
    is_covered = are_covered(training.fields_m)
    sites, nearest = network.nearest_cells(is_covered), network.nearest_cells()
    cells = np.unique(
        np.concatenate([_random_indices(constants.MOST_CELLS_TO_LEARN_ON, len(counts)), sites, nearest])
    )
    return Sample(
        network=replace(network, cells=network.cells[cells]),
        places=network.cell_vectors[cells],
        anomalies_m=_without_seasons(training.months, training.fields_m[:, cells]).astype(np.float32),
        coverage=counts[cells] / len(training.months),
        covered=np.flatnonzero(is_covered[cells]),
        sites=np.searchsorted(cells, sites),
        nearest=np.searchsorted(cells, nearest),
    )


def _random_indices(most: int, count: int) -> np.ndarray:
    """Return a sorted, repeatable random sample of at most `most` of the indices below `count`."""
    return np.sort(np.random.default_rng(0).permutation(count)[:most])


def _without_seasons(months: np.ndarray, series_m: np.ndarray) -> np.ndarray:
    """Return (months, series) without their means and their annual and semi-annual harmonics."""
    return series_m - calendar.seasonal_terms(months) @ fit_seasons(months, series_m)
