"""The normal equations of annual means, and their solution for a Gaussian posterior.

The unknowns are the field terms followed by the gauge terms. This is Gaussian process regression in its
weight-space form (Rasmussen and Williams 2006, section 2.1).
"""

from collections.abc import Collection, Iterable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy import linalg

from seatri import months as calendar
from seatri.model.methods.historical import constants
from seatri.model.methods.historical.constants import Stream, generator
from seatri.model.methods.historical.terms import FieldTerms, GaugeTerms
from seatri.model.methods.historical.weather import Weather


class GaugeYear(NamedTuple):
    """Months of one calendar year, whose mean at each gauge is one observation."""

    months: np.ndarray
    values_m: np.ndarray  # (months, gauges) Gaps are NaN.
    weather: Weather  # The observations' noise.
    components: Collection[str]  # The observations see these parts of the field, and the gauges' own terms.


class FieldYear(NamedTuple):
    """One year's normal equations for the modes' amplitudes, with the functions of time."""

    functions: np.ndarray  # (functions,)
    precision: np.ndarray  # (modes, modes)
    with_gauges: np.ndarray  # (modes, gauge terms)
    moments: np.ndarray  # (modes,)


class AnnualMeans(NamedTuple):
    """One year's observations, with their noise and their design."""

    reporting: np.ndarray  # The indices of the gauges that have a value in the year.
    means_m: np.ndarray  # (reporting,)
    precision: np.ndarray  # (reporting, reporting) The inverse of their noise's covariance.
    # (gauge terms,) The terms' entries in H, and are zero for a gauge that does not report.
    loadings: np.ndarray
    functions: np.ndarray  # (functions,)


class JointPrior(NamedTuple):
    """A Gaussian distribution of several correlated terms."""

    terms: np.ndarray  # Indices into the unknowns.
    precision: np.ndarray  # (terms, terms)
    mean: np.ndarray  # (terms,)


class Gaussian(NamedTuple):
    """The Gaussian posterior of the unknowns (equations.md, 5.12)."""

    mean: np.ndarray  # (terms,)
    factor: np.ndarray  # (terms, terms) The upper Cholesky factor U of the precision UᵀU.

    def columns(self, draws: int, seed: int = 0) -> np.ndarray:
        """Return (terms, 1 + draws): the mean, and then random departures from it."""
        count = len(self.mean)
        # Each draw has its own generator, so that it does not depend on how many there are.
        noise = np.array(
            [generator(Stream.SLOW_MODEL, draw, seed=seed).normal(size=count) for draw in range(draws)]
        )
        departures = linalg.solve_triangular(self.factor, noise.reshape(draws, count).T, check_finite=False)
        return np.ascontiguousarray(np.column_stack([self.mean, departures]))


def by_year(
    months: np.ndarray, values_m: np.ndarray, weather: Weather, components: Collection[str]
) -> Iterator[GaugeYear]:
    """Split (months, gauges) values into the calendar years that have any."""
    for year in np.unique(months // 12):
        rows = months // 12 == year
        if np.isfinite(values_m[rows]).any():
            yield GaugeYear(months[rows], values_m[rows], weather, components)


def _batches(years: Iterable[GaugeYear | FieldYear]) -> Iterator[list[GaugeYear | FieldYear]]:
    """Yield the years a few at a time, so that not all of them are in memory at once."""
    remaining = iter(years)
    for first in remaining:
        yield [first, *islice(remaining, constants.BATCH_YEARS - 1)]


class NormalEquations:
    """The sums HᵀR⁻¹H and HᵀR⁻¹y, for observations y, design H and noise R (equations.md, 5.12)."""

    def __init__(
        self,
        field: FieldTerms,
        gauges: GaugeTerms,
        gauge_modes: np.ndarray,
        years: Iterable[GaugeYear | FieldYear],
    ) -> None:
        """Sum the years' equations. `gauge_modes`, (gauges, modes), holds the modes at the gauges."""
        self.field, self.gauges, self._gauge_modes = field, gauges, gauge_modes
        self.field_count = len(field.mode)
        self.names = np.append(field.name, gauges.name)  # (terms,) Each unknown's kind.
        self.size = len(self.names)
        self._moments = np.zeros(self.size)
        matrix = np.zeros((self.size, self.size), order="F")
        for batch in _batches(years):
            means = [self.annual_means(year) for year in batch if isinstance(year, GaugeYear)]
            self._add_gauges(matrix, means)
            of_field = [year for year in batch if isinstance(year, FieldYear)]
            self._add_field(matrix, [*of_field, *map(self._of_field, means)])
        # Only the upper triangle is complete. Packing it halves the memory that stays in use.
        self._packed = linalg.lapack.dtrttp(matrix)[0]

    def terms_named(self, name: str) -> np.ndarray:
        """Return the indices of the unknowns of one component of the field, or of one kind of gauge term."""
        return np.flatnonzero(self.names == name)

    def posterior(self, variances: np.ndarray, joint_priors: Iterable[JointPrior]) -> Gaussian:
        """Add the priors to the equations, and solve them by Cholesky factorisation.

        `variances`, (terms,), are the independent priors. They are infinite for the terms of a joint prior.
        """
        precision = linalg.lapack.dtpttr(self.size, self._packed)[0]
        moments = self._moments.copy()
        precision[np.diag_indices(self.size)] += 1 / variances
        for prior in joint_priors:
            # Adding one column at a time needs no large copy.
            for term, column in zip(prior.terms, prior.precision, strict=True):
                precision[prior.terms, term] += column
            moments[prior.terms] += prior.precision @ prior.mean
        factor = linalg.cholesky(precision, overwrite_a=True, check_finite=False)
        return Gaussian(linalg.cho_solve((factor, False), moments, check_finite=False), factor)

    def annual_means(self, year: GaugeYear) -> AnnualMeans:
        """Average a year's months at each gauge (equations.md, 5.10)."""
        known = np.isfinite(year.values_m)
        years = calendar.to_years(year.months)
        terms = self.gauges
        reporting = np.flatnonzero(known.any(axis=0))
        counts = known.sum(axis=0).clip(1)
        return AnnualMeans(
            reporting=reporting,
            means_m=(np.nansum(year.values_m, axis=0) / counts)[reporting],
            precision=linalg.inv(year.weather.of_means(reporting, known[:, reporting])),
            # A term enters a gauge's mean with its own mean over the months that the gauge reports.
            loadings=(terms.at(years) * known[:, terms.gauge]).sum(axis=0) / counts[terms.gauge],
            functions=self.field.at(np.average(years, weights=known.sum(axis=1)), year.components),
        )

    def transposed_design(self, year: AnnualMeans, values: np.ndarray) -> np.ndarray:
        """Return Hᵀ times (reporting gauges, columns) values of one year, which is (terms, columns)."""
        by_mode = self._gauge_modes[year.reporting].T @ values
        of_field = year.functions[self.field.function, None] * by_mode[self.field.mode]
        return np.vstack([of_field, self._on_terms(year, values.T).T])

    def _add_gauges(self, matrix: np.ndarray, years: list[AnnualMeans]) -> None:
        """Add the block of the gauge terms, one gauge's columns after another."""
        if not years:
            return
        first, gauge_of_term = self.field_count, self.gauges.gauge
        loadings = np.array([year.loadings for year in years])  # (years, gauge terms)
        rows = [np.searchsorted(year.reporting, np.arange(len(self._gauge_modes))) for year in years]
        for gauge in np.unique(np.concatenate([year.reporting for year in years])):
            start, stop = np.searchsorted(gauge_of_term, [gauge, gauge + 1])
            # (years, gauges) The gauge's row of each year's precision.
            precisions = np.zeros((len(years), len(self._gauge_modes)))
            for at in np.flatnonzero(loadings[:, start]):
                precisions[at, years[at].reporting] = years[at].precision[rows[at][gauge]]
            weighted = precisions[:, gauge_of_term[:stop]] * loadings[:, :stop]
            matrix.T[first + start : first + stop, first : first + stop] += (
                loadings[:, start:stop].T @ weighted
            )
        for year in years:
            self._moments[first:] += self._on_terms(year, year.precision @ year.means_m)

    def _of_field(self, year: AnnualMeans) -> FieldYear:
        """Return the normal equations that the year's means give for the modes' amplitudes."""
        modes = self._gauge_modes[year.reporting]
        weighted = modes.T @ year.precision  # (modes, reporting gauges)
        return FieldYear(
            year.functions, weighted @ modes, self._on_terms(year, weighted), weighted @ year.means_m
        )

    def _on_terms(self, year: AnnualMeans, values: np.ndarray) -> np.ndarray:
        """Multiply (..., reporting gauges) values by the year's design, which gives (..., gauge terms)."""
        at_gauges = np.zeros((*values.shape[:-1], len(self._gauge_modes)))
        at_gauges[..., year.reporting] = values
        return at_gauges[..., self.gauges.gauge] * year.loadings

    def _add_field(self, matrix: np.ndarray, years: list[FieldYear]) -> None:
        """Add the rows of the field terms, first against each other and then against the gauge terms."""
        field, count = self.field, self.field_count
        functions, precisions, with_gauges, moments = map(np.array, zip(*years, strict=True))
        self._moments[:count] += (functions[:, field.function] * moments[:, field.mode]).sum(axis=0)
        loadings = functions[:, field.function]  # (years, field terms)
        is_seen = loadings.any(axis=0)
        for mode in range(field.mode_count):
            terms = np.flatnonzero((field.mode == mode) & is_seen)
            # The block is symmetric, so the mode's columns are filled, which are contiguous in memory.
            matrix.T[terms, :count] += loadings[:, terms].T @ (precisions[:, mode, field.mode] * loadings)
        for terms_of_block, of_block, modes in field.blocks():
            for start in range(0, with_gauges.shape[2], constants.BATCH_GAUGE_TERMS):
                batch = slice(start, start + constants.BATCH_GAUGE_TERMS)
                # The products are (functions, modes, gauge terms), summed over the years.
                products = np.tensordot(functions[:, of_block].T, with_gauges[:, modes, batch], 1)
                matrix[terms_of_block, count:][:, batch] += products.reshape(-1, products.shape[2])
