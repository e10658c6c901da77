"""The slow model against a dense textbook solution, written from docs/equations.md in function space."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg
from scipy.spatial.distance import cdist

from seatri.model.methods.historical import constants, slow
from seatri.model.methods.historical.cleaning import CleanRecord, Jump
from seatri.model.methods.historical.land import LandMotion
from seatri.model.methods.historical.slow import SEA, SEEN_BY_GAUGES, Priors, SlowModel, SlowSystem
from seatri.model.methods.historical.terms import GaugeTerms
from seatri.sphere import EARTH_RADIUS_KM, unit_vectors

MONTHS, TRAINING = np.arange(12 * 1970, 12 * 2010), np.arange(12 * 1998 + 3, 12 * 2008)
YEARS, CENTRE = (MONTHS + 0.5) / 12, (TRAINING.mean() + 0.5) / 12
GAUGES, MODES = 5, 4
JUMPS = [Jump(0, 12 * 1984 + 7, 0.3), Jump(2, 12 * 2003, -0.2)]


@pytest.fixture(scope="module")
def problem():
    """Five gauges have gaps and jumps. One ends before the altimetry, one has no cell, three have GNSS."""
    random = np.random.default_rng(0)
    heights_m = random.normal(0, 0.03, (len(MONTHS), GAUGES)) + 0.002 * (YEARS[:, None] - 2000)
    heights_m[random.random(heights_m.shape) < 0.2] = np.nan
    heights_m[YEARS > 1992, 1] = heights_m[YEARS < 1988, 3] = heights_m[abs(YEARS - 1978) < 3, 4] = np.nan
    for jump in JUMPS:
        heights_m[jump.month <= MONTHS, jump.gauge] += jump.size_m
    sites_m = random.normal(0, 0.02, (len(TRAINING), GAUGES))
    sites_m[:, 4] = np.nan

    def weather(size_m):
        monthly_m2 = np.cov(random.normal(0, size_m, (GAUGES, 9)))
        return np.array([monthly_m2, 0.2 * monthly_m2 + 1e-5 * np.eye(GAUGES)])

    modes = np.column_stack([np.ones(GAUGES), random.normal(0, 0.5, (GAUGES, MODES - 1))])
    land = LandMotion(
        places=unit_vectors(random.uniform(0, 8, GAUGES), random.uniform(50, 56, GAUGES)),
        expected_m_per_year=random.normal(0, 0.001, GAUGES),
        gnss_m_per_year=np.array([0.001, -0.002, np.nan, 0.0005, np.nan]),
        gnss_errors_m_per_year=np.array([0.0003, 0.001, np.nan, 0.0005, np.nan]),
        gnss_years=np.array([(2000, 2020), (2000, 2020), (2000, 2020), (1996, 2004), (2000, 2020)], float),
    )
    steady, recent, drift = random.uniform(0.5, 3, (3, GAUGES))
    priors = replace(Priors.usual(GAUGES), steady_factors=steady, recent_factors=recent, drift_factors=drift)
    priors = replace(priors, restlessness=random.uniform(0.3, 3, (2, GAUGES)))
    priors = replace(
        priors, walk_factors=np.array([6.0, 0.5]), walk_pieces=np.array([(0, 1980, 1990), (2, 1970, 2000)]).T
    )
    record = CleanRecord(MONTHS, heights_m, np.zeros(heights_m.shape, bool), JUMPS)
    return SlowModel(modes, TRAINING, sites_m, weather(0.05), weather(0.02)), land, priors, record


def between_knots(first, second, step_years, kernel):
    """The covariance of a process that has this kernel at its knots, and is linear between them."""
    knots = CENTRE + step_years * np.arange(-15, 16)
    one, other = (np.array([np.interp(t, knots, row) for row in np.eye(len(knots))]) for t in (first, second))
    return one.T @ kernel(knots[:, None], knots) @ other


def field_kernel(size, seen, other_seen, first, second):
    """Return the kernels in time of mode 0 and of each other mode, for the components that both sides see."""

    def fading(memory_years):
        return lambda a, b: np.exp(-abs(a - b) / memory_years)

    lines = np.outer(first - CENTRE, second - CENTRE)
    middles = CENTRE + 2 + 4 * np.arange(-15, 15)
    bent = [
        np.where(middles > CENTRE, t[:, None] - middles, middles - t[:, None]).clip(0)
        for t in (first, second)
    ]
    parts = {
        "level": (1, 1),
        "common_rate": (lines, 0),
        "common_bend": (4 * bent[0] @ bent[1].T, 0),
        "common_decades": (between_knots(first, second, 4, fading(10)), 0),
        "regional_rate": (0, lines),
        "regional_decades": (0, between_knots(first, second, 8, fading(40))),
        "coastal": (0, between_knots(first, second, 8, fading(5))),
        "offshore": (between_knots(first, second, 4, lambda a, b: 1.0 * (a == b)), 0),
        "altimetry_drift": (lines, 0),
    }
    both = set(seen) & set(other_seen)
    return [sum((size[name] ** 2 * parts[name][mode] for name in both), 0 * lines) for mode in (0, 1)]


class Textbook:
    """Every quantity is a linear functional of the processes, whose covariances are written out."""

    def __init__(self, model, land, priors, record):
        self.size, self.priors, self.land = priors.scales, priors, land
        self.coast_wide_share = model.constants.COAST_WIDE_SHARE
        self.known = np.isfinite(record.anomalies_m)
        self.rows, values, noises = [], [], []
        trained = np.isin(MONTHS, TRAINING)
        differences_m = np.full(record.anomalies_m.shape, np.nan)
        differences_m[trained] = record.anomalies_m[trained] - model.sites_m
        for series_m, (monthly_m2, annual_m2), seen in (
            (record.anomalies_m, model.gauge_weather, SEEN_BY_GAUGES),
            (differences_m, model.difference_weather, ("coastal", "altimetry_drift")),
        ):
            for year in np.unique(MONTHS // 12):
                known = np.isfinite(series_m) & (year == MONTHS // 12)[:, None]
                if len(gauges := np.flatnonzero(known.any(axis=0))):
                    shares = known[:, gauges] / known[:, gauges].sum(axis=0)
                    when = np.average(YEARS, weights=known.sum(axis=1))
                    self.rows += [
                        (seen, when, model.gauge_modes[gauge], gauge, share, False)
                        for gauge, share in zip(gauges, shares.T, strict=True)
                    ]
                    values += list((shares * np.nan_to_num(series_m[:, gauges])).sum(axis=0))
                    block = np.ix_(gauges, gauges)
                    noises.append(annual_m2[block] + monthly_m2[block] * (shares.T @ shares - 1 / 12))
        measured = np.flatnonzero(np.isfinite(land.gnss_m_per_year))
        self.rows += [((), CENTRE, np.zeros(MODES), gauge, 0 * YEARS, True) for gauge in measured]
        noises.append(np.diag(land.gnss_errors_m_per_year[measured] ** 2) + 0.0002**2)
        self.values = np.append(values, land.gnss_m_per_year[measured])
        self.noise = linalg.block_diag(*noises)

    def prior(self, rows):
        """A row is (components, year, modes, gauge, weights of the gauge's months, whether it is GNSS)."""
        seen, when, modes, gauge, shares, is_gnss = zip(*rows, strict=True)
        when, modes, gauge, shares, is_gnss = map(np.array, (when, modes, gauge, shares, is_gnss))
        covariance = np.zeros((len(rows), len(rows)))
        groups = {each: np.flatnonzero([one == each for one in seen]) for each in set(seen)}
        for one, these in groups.items():
            for other, those in groups.items():
                common, regional = field_kernel(self.size, one, other, when[these], when[those])
                covariance[np.ix_(these, those)] = common * np.outer(modes[these, 0], modes[those, 0])
                covariance[np.ix_(these, those)] += regional * (modes[these, 1:] @ modes[those, 1:].T)

        steady, recent = np.zeros((2, len(rows), GAUGES))
        for each in range(GAUGES):
            own, (first, last) = gauge == each, YEARS[self.known[:, each]][[0, -1]]
            start, end = self.land.gnss_years[each]
            passing_years = (
                YEARS.clip(start, end)
                - start
                + 20 * (np.exp(-(start - YEARS).clip(0) / 20) - np.exp(-(YEARS - end).clip(0) / 20))
            )
            steady[own, each] = shares[own] @ (YEARS - (first + last) / 2) + is_gnss[own]
            recent[own, each] = shares[own] @ passing_years + is_gnss[own]
            knots = np.linspace(first, last, round((last - first) / 10) + 1)
            hats = np.array([np.interp(YEARS, knots, row) for row in np.eye(len(knots))])
            steps, middles = np.diff(knots), (knots[1:] + knots[:-1]) / 2
            for piece, factor in zip(self.priors.walk_pieces.T, self.priors.walk_factors, strict=True):
                steps[(piece[0] == each) & (piece[1] < middles) & (middles < piece[2])] *= factor
            variances = (
                self.size["walk"] ** 2 * self.priors.restlessness[1, each] * np.append(0, steps.cumsum())
            )
            monthly = hats.T @ np.minimum.outer(variances, variances) @ hats
            drift = (
                self.size["drift"] ** 2 * self.priors.restlessness[0, each] * self.priors.drift_factors[each]
            )
            monthly += drift * np.outer(*2 * [YEARS.clip(first, last) - first])
            for since in [0, *(jump.month for jump in JUMPS if jump.gauge == each)]:
                monthly += self.size["datum"] ** 2 * np.outer(since <= MONTHS, since <= MONTHS)
            covariance[np.ix_(own, own)] += shares[own] @ monthly @ shares[own].T
        apart_km = EARTH_RADIUS_KM * cdist(self.land.places, self.land.places)
        local = self.priors.restlessness[0]
        scatter = local * sum(self.size[name] ** 2 for name in ("own_steady", "shared_steady", "drift"))
        excess = np.maximum(scatter - 0.0007**2, 0)
        wide = self.coast_wide_share * np.sqrt(np.outer(excess, excess)) * np.exp(-apart_km / 2000)
        for name, design in (("steady", steady), ("recent", recent)):
            rates = np.diag(self.size[f"own_{name}"] ** 2 * self.priors.rate_factors(name))
            rates += self.size[f"shared_{name}"] ** 2 * np.exp(-apart_km / 400)
            rates *= np.sqrt(np.outer(local, local))
            if name == "steady":
                rates += wide + self.size["common_land"] ** 2
            covariance += design @ rates @ design.T
        return steady @ self.land.expected_m_per_year, covariance

    def posterior(self, rows):
        """These are equations 2.23 and 2.24 of Rasmussen and Williams (2006)."""
        mean, covariance = self.prior([*self.rows, *rows])
        seen, asked = slice(len(self.rows)), slice(len(self.rows), None)
        gain = linalg.solve(covariance[seen, seen] + self.noise, covariance[seen, asked], assume_a="pos").T
        return (
            mean[asked] + gain @ (self.values - mean[seen]),
            covariance[asked, asked] - gain @ covariance[seen, asked],
        )

    def log_likelihood(self):
        mean, covariance = self.prior(self.rows)
        root = linalg.cholesky(covariance + self.noise, lower=True)
        whitened = linalg.solve_triangular(root, self.values - mean, lower=True)
        return -whitened @ whitened / 2 - np.log(root.diagonal()).sum()


def with_scale(priors, name, value):
    return replace(priors, values=np.where(priors.names == name, value, priors.values))


def test_the_posterior_is_that_of_the_textbook_in_mean_and_covariance(problem):
    model, land, priors, record = problem
    priors = with_scale(priors, "datum", 1.0)  # A datum of 100 m would cost the dense solution its precision.
    months = 12 * np.array([1970, 1977, 1984, 1985, 1995, 2001, 2009]) + np.array([0, 5, 6, 1, 11, 3, 11])
    rows = []
    for month in months:
        year, share = (month + 0.5) / 12, (month == MONTHS).astype(float)
        rows += [(SEA, year, mode, 0, 0 * share, False) for mode in np.eye(MODES)]
        rows += [(SEEN_BY_GAUGES, year, model.gauge_modes[g], g, share, False) for g in range(GAUGES)]
    mean_m, covariance_m2 = Textbook(model, land, priors, record).posterior(rows)

    system = SlowSystem(model, land, record)
    posterior = system.posterior(priors)
    solution = system.solution(np.column_stack([posterior.mean, linalg.inv(posterior.factor)]))
    columns_m = np.vstack(
        [
            part
            for month in months
            for part in (solution.amplitudes_m(month, SEA), solution.at_gauges_m(month, SEEN_BY_GAUGES))
        ]
    )
    np.testing.assert_allclose(columns_m[:, 0], mean_m, atol=1e-8)
    np.testing.assert_allclose(columns_m[:, 1:] @ columns_m[:, 1:].T, covariance_m2, atol=1e-10)


def test_the_gauges_sums_are_those_of_their_single_terms(problem):
    model, land, _, record = problem
    terms, years = GaugeTerms.of(record, model.constants, land.gnss_years), YEARS[::50]
    columns = np.random.default_rng(0).normal(size=(len(terms.gauge), 3))
    of_gauge = terms.gauge == np.arange(GAUGES)[:, None]
    plain = [(of_gauge * terms.at(year)) @ columns for year in years]
    np.testing.assert_allclose(terms.sums(years, columns), plain, atol=1e-12)


def test_the_posterior_does_not_depend_on_the_batches_of_gauge_terms(problem, monkeypatch):
    model, land, priors, record = problem
    at_once = SlowSystem(model, land, record).posterior(priors)
    monkeypatch.setattr(constants, "BATCH_GAUGE_TERMS", 4)
    np.testing.assert_allclose(
        SlowSystem(model, land, record).posterior(priors).mean, at_once.mean, atol=1e-7
    )


def test_the_draws_have_the_posterior_covariance(problem):
    model, land, priors, record = problem
    posterior = SlowSystem(model, land, record).posterior(priors)
    whitened = posterior.factor @ posterior.columns(3000)[:, 1:]
    np.testing.assert_allclose(np.cov(whitened), np.eye(len(whitened)), atol=0.12)


def test_the_learned_scales_maximise_the_textbook_likelihood(problem, monkeypatch):
    """The hyperprior has the log density that equation 5.13 implies."""
    model, land, _, record = problem
    # The coast-wide motion follows from the scales, and is no evidence for them.
    model = replace(model, constants=replace(model.constants, COAST_WIDE_SHARE=0.0))
    monkeypatch.setattr(constants, "LEARNING_ROUNDS", 60)
    priors = with_scale(slow.learn_priors(SlowSystem(model, land, record)), "datum", 1.0)
    for name, usual in constants.LEARNED_SCALES.items():

        def log_posterior(factor, name=name, usual=usual):
            value = factor * priors.scales[name]
            hyperprior = -constants.HYPERPRIOR_TERMS * (np.log(value) + (usual / value) ** 2 / 2)
            return (
                Textbook(model, land, with_scale(priors, name, value), record).log_likelihood() + hyperprior
            )

        assert log_posterior(1) > max(log_posterior(0.95), log_posterior(1.05)), name
