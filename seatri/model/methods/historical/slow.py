"""The slow change of the sea, estimated together with each gauge's datums and land motion.

This is Gaussian process regression on annual means, solved in the space of its basis functions. In the
training months the altimetry observes the sea, and a gauge less the altimetry beside it observes the
gauge's own terms. In other months a gauge observes the sum of both.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.spatial.distance import cdist

from seatri import months as calendar
from seatri.model.methods.historical.cleaning import CleanRecord
from seatri.model.methods.historical.covariances import Weather
from seatri.model.methods.historical.slow_terms import (
    FIXED,
    GROUPS,
    HYPERPRIOR_WEIGHTS,
    SCALES,
    GaugeTerms,
    SeaTerms,
)
from seatri.progress import progress
from seatri.sphere import EARTH_RADIUS_KM

_LAND_MOTION_REACH_KM = 700.0
_FRAME_M_PER_YEAR = 0.0002  # The error that all rates of one GNSS solution or GIA model share.
_STUDENT_DEGREES = 4.0
_YEARS_PER_BATCH = 16
_MOST_TERMS_TO_CONVERGE = 4000  # Larger systems get fewer rounds of learning.


@dataclass(frozen=True, eq=False)
class SlowModel:
    """All that the slow model takes from the training. It can then be solved for any record of the gauges."""

    places: np.ndarray  # The gauges' unit vectors.
    gauge_modes: np.ndarray  # (gauges, modes)
    months: np.ndarray  # Of the training.
    sites_m: np.ndarray  # (months, gauges): the altimetry beside each gauge, without its mean and seasons.
    altimetry_precision: np.ndarray  # (modes, modes): what one year of altimetry tells of the modes.
    altimetry_moments: np.ndarray  # (months, modes): that precision times each month's estimate of them.
    gauge_weather: np.ndarray  # A stacked `Weather`,
    difference_weather: np.ndarray  # and the same of gauge less altimetry.
    gnss_errors_m_per_year: np.ndarray  # NaN where the removed rate is not from GNSS.
    corrected: np.ndarray  # Whether any rate was removed.
    scales: np.ndarray  # In the order of `SCALES`.
    rate_factors: np.ndarray  # Of each gauge's variances: they make the priors Student's t.
    walk_factors: np.ndarray


class SlowSolution(NamedTuple):
    """Column 0 of `values` is the estimate, and the others are draws of its error."""

    sea: SeaTerms
    gauges: GaugeTerms
    gauge_modes: np.ndarray
    sea_values: np.ndarray  # (terms, columns)
    gauge_values: np.ndarray  # (terms, columns)

    def amplitudes_m(self, month: int, columns: slice) -> np.ndarray:
        """(modes, columns): the slow sea."""
        return self._on_modes(month, self.sea.is_sea, columns)

    def coastal_m(self, month: int, columns: slice) -> np.ndarray:
        """(modes, columns): the slow difference between the gauges' sea and the altimetry's.

        Only the training months show it. Subtracting a guess of it in others would damp real decades, so
        there it is part of the error.
        """
        return self._on_modes(month, self.sea.is_coastal, columns)

    def at_gauges_m(self, month: int, columns: slice) -> np.ndarray:
        """(gauges, columns): the slow sea, with all that each gauge adds to it."""
        year, starts = (month + 0.5) / 12, self.gauges.firsts
        loadings = self.gauges.at(year)
        design = sparse.csr_array((loadings, np.arange(len(loadings)), np.append(starts, len(loadings))))
        return self.gauge_modes @ self.amplitudes_m(month, columns) + design @ self.gauge_values[:, columns]

    def _on_modes(self, month: int, functions: np.ndarray, columns: slice) -> np.ndarray:
        loadings = (self.sea.at((month + 0.5) / 12) * functions)[self.sea.function]
        terms, shape = np.flatnonzero(loadings), (self.sea.shape[1], len(loadings))
        return (
            sparse.csr_array((loadings[terms], (self.sea.mode[terms], terms)), shape)
            @ self.sea_values[:, columns]
        )


class _Year(NamedTuple):
    """The normal equations of one year's observations of one kind, before they are spread over time."""

    functions: np.ndarray
    modes: np.ndarray  # (modes, modes)
    mixed: np.ndarray  # (modes, gauge terms)
    moments: np.ndarray  # (modes,)


class SlowSystem:
    """The normal equations of one record."""

    def __init__(self, model: SlowModel, record: CleanRecord) -> None:
        span = np.union1d(record.months, model.months)
        self._sea = SeaTerms(span, model.gauge_modes.shape[1], float(calendar.to_years(model.months).mean()))
        self._gauges = GaugeTerms.of(record)
        self._split = len(self._sea.mode)
        size = self._split + len(self._gauges.gauge)
        self._rates = self._split + self._gauges.firsts + 1
        self._groups = np.append(self._sea.group, self._gauges.group)
        self._normal, self._moments = np.zeros((size, size), order="F"), np.zeros(size)
        self._shared = np.exp(-EARTH_RADIUS_KM / _LAND_MOTION_REACH_KM * cdist(model.places, model.places))
        years = self._years(model, record)
        while batch := list(islice(years, _YEARS_PER_BATCH)):
            self._add(batch)

    def solve(self, model: SlowModel, draws: int = 0) -> SlowSolution:
        factor, values = self._factorise(model)
        # A generator for each draw, so that a draw does not depend on how many there are.
        noise = np.array([np.random.default_rng([0, draw]).normal(size=len(values)) for draw in range(draws)])
        errors = linalg.solve_triangular(factor, noise.reshape(draws, len(values)).T, check_finite=False)
        columns = np.ascontiguousarray(np.column_stack([values, errors]))
        return SlowSolution(
            self._sea, self._gauges, model.gauge_modes, columns[: self._split], columns[self._split :]
        )

    def learn_scales(self, model: SlowModel, ceilings: np.ndarray | float = np.inf) -> SlowModel:
        """Maximise the marginal likelihood, by MacKay's fixed-point updates."""
        rounds = 6 if len(self._moments) < _MOST_TERMS_TO_CONVERGE else 4
        for _ in progress(range(rounds), "Learning the slow signal", rounds):
            updated = self._updated(model)
            model = replace(updated, scales=np.minimum(updated.scales, ceilings))
        return model

    def _years(self, model: SlowModel, record: CleanRecord) -> Iterator[_Year]:
        trained = np.isin(record.months, model.months)
        values_m = record.anomalies_m.copy()
        values_m[trained] -= model.sites_m[np.isin(model.months, record.months)]
        for year in np.unique(record.months // 12):
            for differenced in (False, True):
                rows = np.flatnonzero((record.months // 12 == year) & (trained == differenced))
                if np.isfinite(values_m[rows]).any():
                    yield self._gauge_year(model, record.months[rows], values_m[rows], differenced)
        no_gauges = np.zeros((self._sea.shape[1], len(self._gauges.gauge)))
        for year in np.unique(model.months // 12):
            rows = model.months // 12 == year
            functions = self._sea.at(calendar.to_years(model.months[rows]).mean()) * self._sea.is_sea
            share = rows.sum() / 12
            yield _Year(
                functions,
                share * model.altimetry_precision,
                no_gauges,
                model.altimetry_moments[rows].sum(0) / 12,
            )

    def _gauge_year(
        self, model: SlowModel, months: np.ndarray, values_m: np.ndarray, differenced: bool
    ) -> _Year:
        """Adds the part that concerns only the gauges' terms at once."""
        known, years, terms = np.isfinite(values_m), calendar.to_years(months), self._gauges
        members, counts = np.flatnonzero(known.any(axis=0)), known.sum(axis=0).clip(1)
        means_m = (np.nansum(values_m, axis=0) / counts)[members]
        weather = Weather(*(model.difference_weather if differenced else model.gauge_weather))
        precision = linalg.inv(weather.of_means(members, known[:, members]))
        loadings = (terms.at(years) * known[:, terms.gauge]).sum(axis=0) / counts[terms.gauge]
        active = np.flatnonzero(loadings)
        design = sparse.csr_array(
            (loadings[active], (np.arange(len(active)), np.searchsorted(members, terms.gauge[active]))),
            (len(active), len(members)),
        )
        weighted, modes = design @ precision, model.gauge_modes[members]
        self._normal.T[np.ix_(self._split + active, self._split + active)] += design @ weighted.T
        self._moments[self._split + active] += weighted @ means_m
        mixed = np.zeros((modes.shape[1], len(loadings)))
        mixed[:, active] = (weighted @ modes).T
        functions = self._sea.at(np.average(years, weights=known.sum(axis=1))) * (
            self._sea.is_sea != differenced
        )
        return _Year(functions, modes.T @ precision @ modes, mixed, modes.T @ (precision @ means_m))

    def _add(self, years: list[_Year]) -> None:
        """Only the upper triangle is completed, which is all that the factorisation reads."""
        sea, (functions, modes, mixed, moments) = self._sea, map(np.array, zip(*years, strict=True))
        self._moments[: self._split] += (functions[:, sea.function] * moments[:, sea.mode]).sum(axis=0)
        for function in np.flatnonzero(functions.any(axis=0)):
            if len(rows := np.flatnonzero(sea.function == function)):
                own, block = slice(sea.mode[rows[0]], sea.mode[rows[-1]] + 1), slice(rows[0], rows[-1] + 1)
                products = np.tensordot(functions.T * functions[:, function], modes[:, own], 1)
                self._normal[block, : self._split] += products[sea.function, :, sea.mode].T
                self._normal[block, self._split :] += np.tensordot(functions[:, function], mixed[:, own], 1)

    def _variances(self, model: SlowModel) -> np.ndarray:
        """The priors of all terms; infinite for the rates, which have a joint one."""
        walks = self._gauges.group == GROUPS["gauge_walk"]
        factors = np.where(walks, model.walk_factors[self._gauges.gauge], 1)
        variances = np.append(self._sea.sigma**2, self._gauges.sigma**2 * factors)
        return variances * np.where(self._groups == FIXED, 1, model.scales[self._groups] ** 2)

    def _rate_priors(self, model: SlowModel) -> dict[int, np.ndarray]:
        """The parts of the rates' covariance, by group."""
        gnss = np.isfinite(model.gnss_errors_m_per_year)
        parts = {
            GROUPS["land_rate"]: np.diag(model.rate_factors * ~gnss),
            GROUPS["gnss_land_rate"]: np.diag(model.rate_factors * gnss),
            GROUPS["shared_land_rate"]: self._shared * np.outer(~gnss, ~gnss),
            GROUPS["shared_gnss_land_rate"]: self._shared * np.outer(gnss, gnss),
        }
        fixed = np.diag(np.nan_to_num(model.gnss_errors_m_per_year) ** 2)
        fixed += _FRAME_M_PER_YEAR**2 * np.outer(model.corrected, model.corrected)
        return {FIXED: fixed} | {group: model.scales[group] ** 2 * part for group, part in parts.items()}

    def _factorise(self, model: SlowModel) -> tuple[np.ndarray, np.ndarray]:
        """The upper Cholesky factor of the posterior precision, and the posterior mean."""
        precision = self._normal.copy(order="F")
        precision[np.diag_indices(len(precision))] += 1 / self._variances(model)
        precision[np.ix_(self._rates, self._rates)] += linalg.inv(sum(self._rate_priors(model).values()))
        factor = linalg.cholesky(precision, overwrite_a=True, check_finite=False)
        return factor, linalg.cho_solve((factor, False), self._moments, check_finite=False)

    def _updated(self, model: SlowModel) -> SlowModel:
        """Each variance becomes its terms' sum of squares over the number of them that the data determine."""
        factor, values = self._factorise(model)
        root = linalg.lapack.dtrtri(factor, overwrite_c=True)[0]
        variances, learned = self._variances(model), self._groups != FIXED
        squares, determined = values**2 / variances, 1 - np.einsum("ij,ij->i", root, root) / variances
        sums, counts = (
            np.bincount(self._groups[learned], each[learned], len(SCALES)) for each in (squares, determined)
        )

        priors, rates = self._rate_priors(model), root[self._rates]
        precision = linalg.inv(sum(priors.values()))
        pull, information = (
            precision @ values[self._rates],
            precision - precision @ (rates @ rates.T) @ precision,
        )
        for group in priors.keys() - {FIXED}:
            sums[group], counts[group] = pull @ priors[group] @ pull, (priors[group] * information).sum()
        usual = np.array(list(SCALES.values()))
        scales = np.sqrt(
            (model.scales**2 * sums + HYPERPRIOR_WEIGHTS * usual**2) / (counts + HYPERPRIOR_WEIGHTS)
        )

        def student(factors: np.ndarray, sums: np.ndarray, counts: np.ndarray) -> np.ndarray:
            return (_STUDENT_DEGREES + factors * sums) / (_STUDENT_DEGREES + counts)

        own = (priors[GROUPS["land_rate"]] + priors[GROUPS["gnss_land_rate"]]).diagonal()
        walks = self._gauges.group == GROUPS["gauge_walk"]
        by_gauge = (
            np.bincount(self._gauges.gauge, each[self._split :] * walks) for each in (squares, determined)
        )
        return replace(
            model,
            scales=scales,
            rate_factors=student(model.rate_factors, own * pull**2, own * information.diagonal()),
            walk_factors=student(model.walk_factors, *by_gauge),
        )
