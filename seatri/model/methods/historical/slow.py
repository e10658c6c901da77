"""The slow model of the sea's change, the gauges' datums and their land motion (equations.md, 5).

The gauges observe the sea in the same way in all years, the training's too. The altimetry enters only as
each gauge's difference from the cell beside it, which tells of that gauge's own terms. A model that let the
altimetry observe the sea would carry its trends into other decades, where they do not hold.

The prior variances are learned by maximising the marginal likelihood.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import linalg

from seatri import months as calendar
from seatri.model.methods.historical import constants
from seatri.model.methods.historical.cleaning import CleanRecord
from seatri.model.methods.historical.constants import SlowConstants
from seatri.model.methods.historical.ground import Hosts
from seatri.model.methods.historical.land import RATES, LandMotion, distances_km
from seatri.model.methods.historical.normal_equations import (
    GaugeYear,
    Gaussian,
    JointPrior,
    NormalEquations,
    by_year,
)
from seatri.model.methods.historical.terms import (
    Component,
    FieldTerms,
    GaugeTerms,
    SlowSolution,
    bends,
    constant,
    fading_process,
    hat_functions,
    knots_around,
    line,
)
from seatri.model.methods.historical.weather import Weather
from seatri.progress import progress

# The components of the field: those that the sea and its gauges share, all the sea, what a gauge sees, and
# a gauge less the altimetry.
SEEN_EVERYWHERE = (
    "level",
    "common_rate",
    "common_bend",
    "common_decades",
    "regional_rate",
    "regional_decades",
)
SEA = (*SEEN_EVERYWHERE, "offshore")
SEEN_BY_GAUGES = (*SEEN_EVERYWHERE, "coastal")
SEEN_IN_DIFFERENCES = ("coastal", "altimetry_drift")


@dataclass(frozen=True, eq=False)
class Priors:
    """The standard deviations of the slow model's terms."""

    names: np.ndarray  # (scales,) The keys of FIXED_SCALES and LEARNED_SCALES.
    values: np.ndarray  # (scales,)
    # The factors multiply the variances of single terms. Learning them makes those priors Student's t.
    steady_factors: np.ndarray  # (gauges,)
    recent_factors: np.ndarray  # (gauges,)
    walk_factors: np.ndarray  # (pieces,) A gauge may have moved in one decade and stood still in the others.
    walk_pieces: np.ndarray  # (3, pieces) Each piece's gauge, first year and last year, in order.
    # Models of format 3 lack the last two, and have no drift.
    drift_factors: np.ndarray | None = None  # (gauges,)
    restlessness: np.ndarray | None = None  # (2, gauges) r, which multiplies the rates' and walks' variances.

    @classmethod
    def usual(cls, gauge_count: int) -> "Priors":
        """Return the priors from which the learning starts."""
        scales = constants.FIXED_SCALES | constants.LEARNED_SCALES
        names, values, ones = np.array(list(scales)), np.array(list(scales.values())), np.ones(gauge_count)
        return cls(names, values, ones, ones, np.empty(0), np.empty((3, 0)))

    @property
    def scales(self) -> dict[str, float]:
        return {"drift": 0.0} | dict(zip(self.names.tolist(), self.values.tolist(), strict=True))

    @property
    def local(self) -> np.ndarray:
        """The (2, gauges) restlessness, which is 1 unless it was learned."""
        return np.ones((2, len(self.steady_factors))) if self.restlessness is None else self.restlessness

    def unobserved(self, restlessness: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the variance of the drift, and the walk's per year, of land of (2, places) restlessness.

        Land that no record observes moves as the gauges' did on average. Both results are (places,).
        """
        walk_factor = self.walk_factors.mean() if len(self.walk_factors) else 1.0
        drift_m2_per_year2 = self.rate_factors("drift").mean() * self.scales["drift"] ** 2
        return restlessness[0] * drift_m2_per_year2, restlessness[1] * walk_factor * self.scales["walk"] ** 2

    def rate_factors(self, rate: str) -> np.ndarray:
        """Return the (gauges,) factors of the steady rates, the recent rates or the drifts."""
        factors = {"steady": self.steady_factors, "recent": self.recent_factors, "drift": self.drift_factors}
        return np.ones(len(self.steady_factors)) if (found := factors[rate]) is None else found

    def shared_parts(
        self, rate: str, restlessness: np.ndarray, stored: SlowConstants
    ) -> dict[str, tuple[np.ndarray, float]]:
        """Return the parts of a rate that places share, given their (places,) restlessness of rates.

        Each is its (places,) standard deviations and its reach in km (equations.md, 5.7 and 5.9).
        """
        scales, name = self.scales, f"shared_{rate}"
        parts = {name: (scales[name] * np.sqrt(restlessness), stored.LAND_MOTION_REACH_KM)}
        if rate == "steady":
            scatter = restlessness * sum(scales[each] ** 2 for each in ("own_steady", name, "drift"))
            excess = (scatter - stored.QUIET_LAND_M_PER_YEAR**2).clip(0)
            parts["coast_wide"] = np.sqrt(stored.COAST_WIDE_SHARE * excess), stored.COAST_WIDE_REACH_KM
            parts["common_land"] = np.full(len(restlessness), scales["common_land"]), np.inf
        return parts

    def rate_covariances(
        self, rate: str, apart_km: np.ndarray, stored: SlowConstants
    ) -> dict[str, np.ndarray]:
        """Return the (gauges, gauges) parts of the steady or the recent rates' prior covariance, by scale."""
        own = self.scales[f"own_{rate}"] ** 2 * self.local[0] * self.rate_factors(rate)
        return {f"own_{rate}": np.diag(own)} | {
            name: np.outer(sigmas, sigmas) * np.exp(-apart_km / reach_km)
            for name, (sigmas, reach_km) in self.shared_parts(rate, self.local[0], stored).items()
        }

    def factors_of_walks(self, pieces: np.ndarray) -> np.ndarray:
        """Return the factor at the middle of each of the (3, pieces), or 1 beyond the training's record."""
        gauges, starts, ends = self.walk_pieces
        factors = np.ones(pieces.shape[1])
        for piece, (gauge, middle) in enumerate(zip(pieces[0], pieces[1:].mean(axis=0), strict=True)):
            for found in np.flatnonzero((gauges == gauge) & (starts <= middle) & (middle < ends)):
                factors[piece] = self.walk_factors[found]
        return factors


@dataclass(frozen=True, eq=False)
class SlowModel:
    """What the slow model takes from the altimetry. With priors, it suits any record."""

    gauge_modes: np.ndarray  # (gauges, modes)
    months: np.ndarray  # The training months.
    # (months, gauges) The altimetry's anomaly beside each gauge, or NaN if no cell is near.
    sites_m: np.ndarray
    gauge_weather: np.ndarray  # (2, gauges, gauges) The `Weather` of the gauges.
    difference_weather: np.ndarray  # (2, gauges, gauges) The `Weather` of gauge less altimetry.
    constants: SlowConstants = field(default_factory=SlowConstants)

    @property
    def centre_year(self) -> float:
        return float(calendar.to_years(self.months).mean())


def _field_terms(model: SlowModel, months: np.ndarray) -> FieldTerms:
    """Lay the field's terms over these months and those of the training (equations.md, 5.1 to 5.4)."""
    stored = model.constants
    span_years = calendar.to_years(np.union1d(months, model.months)[[0, -1]]) - model.centre_year
    common_knots = knots_around(span_years, stored.COMMON_KNOT_YEARS)
    regional_knots = knots_around(span_years, stored.REGIONAL_KNOT_YEARS)
    count = model.gauge_modes.shape[1]
    common, regional = range(1), range(1, count)
    decadal = regional[: stored.MOST_REGIONAL_TERMS // len(regional_knots)]
    coastal = regional[: stored.MOST_COASTAL_TERMS // len(regional_knots)]
    components = [
        Component("level", range(count), constant),
        Component("common_rate", common, line),
        Component("common_bend", common, bends(common_knots)),
        Component("common_decades", common, fading_process(common_knots, stored.COMMON_MEMORY_YEARS)),
        Component("regional_rate", regional, line),
        Component("regional_decades", decadal, fading_process(regional_knots, stored.REGIONAL_MEMORY_YEARS)),
        Component("coastal", coastal, fading_process(regional_knots, stored.COASTAL_MEMORY_YEARS)),
        Component("offshore", common, partial(hat_functions, knots_years=common_knots)),
        Component("altimetry_drift", common, line),
    ]
    # The bends lie halfway between the common knots.
    return FieldTerms(components, count, model.centre_year, stored.COMMON_KNOT_YEARS / 2)


class SlowSystem:
    """One record's observations, to be solved with any priors (equations.md, 5.10 and 5.11)."""

    def __init__(
        self,
        model: SlowModel,
        land: LandMotion,
        record: CleanRecord,
        elsewhere: Callable[[FieldTerms], JointPrior] | None = None,
    ) -> None:
        """`elsewhere` returns what gauges outside the region observe of the field's terms."""
        self.model, self.land, self._record = model, land, record
        terms = _field_terms(model, record.months), GaugeTerms.of(record, model.constants, land.gnss_years)
        self.equations = NormalEquations(*terms, model.gauge_modes, self.years())
        self.apart_km = distances_km(land.places, land.places)  # (gauges, gauges)
        self.jump_counts = np.bincount([jump.gauge for jump in record.jumps], minlength=len(land.places))
        self._hosts = Hosts.of(record, self.apart_km)
        self._elsewhere = [] if elsewhere is None else [elsewhere(self.equations.field)]

    def years(self) -> Iterator[GaugeYear]:
        """Yield each year of the gauges, and then each year of their differences from the altimetry."""
        model, record = self.model, self._record
        yield from by_year(record.months, record.anomalies_m, Weather(*model.gauge_weather), SEEN_BY_GAUGES)
        trained, rows, training_rows = np.intersect1d(record.months, model.months, return_indices=True)
        differences_m = record.anomalies_m[rows] - model.sites_m[training_rows]
        yield from by_year(trained, differences_m, Weather(*model.difference_weather), SEEN_IN_DIFFERENCES)

    def variances(self, priors: Priors) -> np.ndarray:
        """Return the (terms,) prior variances. Those of terms with joint priors are infinite."""
        scales = priors.scales | dict.fromkeys((*RATES, "walk"), np.inf)
        return np.array([scales[name] for name in self.equations.names]) ** 2

    def rate_prior(self, rate: str, priors: Priors) -> JointPrior:
        """Return the joint prior of the steady or the recent rates."""
        covariance = sum(priors.rate_covariances(rate, self.apart_km, self.model.constants).values())
        return JointPrior(
            self.equations.terms_named(rate), linalg.inv(covariance), self.land.prior_mean(rate)
        )

    def walks(self, priors: Priors) -> Iterator["_Walk"]:
        """Yield the prior of each gauge's walk (equations.md, 5.8)."""
        pieces, terms = self.equations.gauges.walk_pieces, self.equations.terms_named("walk")
        lengths_years, gauges = pieces[2] - pieces[1], pieces[0].astype(int)
        steps_m2 = priors.scales["walk"] ** 2 * lengths_years * priors.factors_of_walks(pieces)
        steps_m2 *= priors.local[1, gauges]
        drifts_m_per_year = priors.scales["drift"] * np.sqrt(priors.local[0] * priors.rate_factors("drift"))
        for gauge in np.unique(gauges):
            own = np.flatnonzero(gauges == gauge)
            drift_m = drifts_m_per_year[gauge] * lengths_years[own]
            precision = np.linalg.inv(np.diag(steps_m2[own]) + np.outer(drift_m, drift_m))
            yield _Walk(
                gauge, own, steps_m2[own], drift_m, JointPrior(terms[own], precision, np.zeros(len(own)))
            )

    def posterior(self, priors: Priors) -> Gaussian:
        """Return the posterior of all terms (equations.md, 5.12)."""
        joint_priors = [self.rate_prior(rate, priors) for rate in RATES]
        joint_priors += [walk.prior for walk in self.walks(priors)]
        if np.isfinite(self.land.gnss_m_per_year).any():
            joint_priors.append(self._gnss())
        return self.equations.posterior(self.variances(priors), joint_priors + self._elsewhere)

    def solution(self, columns: np.ndarray) -> SlowSolution:
        """Return (terms, columns) coefficients as functions of time."""
        equations = self.equations
        return SlowSolution(equations.field, equations.gauges, self.model.gauge_modes, columns, self._hosts)

    def _gnss(self) -> JointPrior:
        """Return the likelihood of the GNSS rates, each of which observes a steady rate plus a recent one."""
        measured = np.isfinite(self.land.gnss_m_per_year)
        terms = np.concatenate([self.equations.terms_named(rate)[measured] for rate in RATES])
        # The precision acts on the sum of the two rates alone, so any split of the mean between them will do.
        mean = np.append(self.land.gnss_m_per_year[measured], np.zeros(measured.sum()))
        precision = self.land.gnss_precision(self.model.constants.GNSS_FRAME_M_PER_YEAR)
        return JointPrior(terms, np.tile(precision, (2, 2)), mean)


class _Walk(NamedTuple):
    """The prior of one gauge's walk, whose steps are independent but for a drift that they all share."""

    gauge: int
    pieces: np.ndarray  # Indices into the pieces of all walks.
    steps_m2: np.ndarray  # (pieces,) The variances of the independent parts.
    drift_m: np.ndarray  # (pieces,) The steps that a drift of one standard deviation makes.
    prior: JointPrior


def learn_priors(system: SlowSystem) -> Priors:
    """Start from the usual scales, and apply MacKay's fixed-point updates."""
    is_large = system.equations.size > constants.MANY_TERMS
    rounds = constants.LEARNING_ROUNDS_OF_MANY_TERMS if is_large else constants.LEARNING_ROUNDS
    priors = Priors.usual(len(system.land.places))
    for _ in progress(range(rounds), "Learning the slow signal", rounds):
        priors = _updated(system, priors)
    return priors


def _updated(system: SlowSystem, priors: Priors) -> Priors:
    """Make one update of every learned scale and factor (equations.md, 5.13, 5.14 and 5.15)."""
    mean, factor = system.posterior(priors)
    root = linalg.lapack.dtrtri(factor, overwrite_c=True)[0]  # The posterior covariance is root @ root.T.
    variances = system.variances(priors)
    of_terms = np.array([mean**2 / variances, 1 - np.einsum("ij,ij->i", root, root) / variances])
    of_land, of_pieces = _evidence_of_land(system, priors, mean, root)

    scales, degrees = priors.scales, system.model.constants.STUDENT_DEGREES
    left = {}  # The evidence that the new scales leave, so that the restlessness does not explain it again.
    for name, usual in constants.LEARNED_SCALES.items():
        evidence = of_land[name] if name in of_land else of_terms[:, system.equations.names == name]
        variance = _shrunk(scales[name] ** 2, evidence.sum(axis=1), usual**2, constants.HYPERPRIOR_TERMS)
        if name in of_land:
            left[name] = np.array([evidence[0] * scales[name] ** 2 / variance, evidence[1]])
        scales[name] = float(np.sqrt(variance))
    of_walks = left.pop("walk")
    by_gauge = np.stack([np.sum(list(left.values()), axis=0), of_walks], axis=1)
    pieces = system.equations.gauges.walk_pieces
    return replace(
        priors,
        values=np.array([scales[name] for name in priors.names]),
        steady_factors=_shrunk(priors.steady_factors, of_land["own_steady"], 1, degrees),
        recent_factors=_shrunk(priors.recent_factors, of_land["own_recent"], 1, degrees),
        drift_factors=_shrunk(priors.rate_factors("drift"), of_land["drift"], 1, degrees),
        walk_factors=_shrunk(priors.factors_of_walks(pieces), of_pieces, 1, degrees),
        walk_pieces=pieces,
        restlessness=_restlessness(system, priors.local, by_gauge),
    )


def _evidence_of_land(
    system: SlowSystem, priors: Priors, mean: np.ndarray, root: np.ndarray
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Return the (2, gauges) evidence for each scale of the land, and the (2, pieces) one of the walks."""

    def pull_and_information(prior: JointPrior) -> tuple[np.ndarray, np.ndarray]:
        explained = prior.precision @ _product_of_rows(root, prior.terms) @ prior.precision
        return prior.precision @ (mean[prior.terms] - prior.mean), prior.precision - explained

    of_land = {name: np.zeros((2, len(system.land.places))) for name in ("walk", "drift")}
    for rate in RATES:
        pull, information = pull_and_information(system.rate_prior(rate, priors))
        for name, part in priors.rate_covariances(rate, system.apart_km, system.model.constants).items():
            of_land[name] = np.array([pull * (part @ pull), (part * information).sum(axis=1)])
    of_pieces = np.zeros((2, len(system.equations.terms_named("walk"))))
    for walk in system.walks(priors):
        pull, information = pull_and_information(walk.prior)
        of_pieces[:, walk.pieces] = walk.steps_m2 * np.array([pull**2, information.diagonal()])
        of_land["walk"][:, walk.gauge] = of_pieces[:, walk.pieces].sum(axis=1)
        of_land["drift"][:, walk.gauge] = (
            (pull @ walk.drift_m) ** 2,
            walk.drift_m @ information @ walk.drift_m,
        )
    return of_land, of_pieces


def _restlessness(system: SlowSystem, restlessness: np.ndarray, evidence: np.ndarray) -> np.ndarray:
    """Update the (2, gauges) restlessness by the (2, 2, gauges) evidence nearby (equations.md, 5.15)."""
    squares = restlessness * evidence[0] + constants.JUMP_SCALES**2 * system.jump_counts
    determined = evidence[1] + system.jump_counts
    nearby = np.array([squares, determined]) @ np.exp(-system.apart_km / constants.RESTLESS_REACH_KM)
    # A gauge's share of the evidence for a shared part may be negative.
    updated = _shrunk(1.0, nearby.clip(0), 1, constants.RESTLESS_HYPERPRIOR_TERMS)
    return updated / np.exp(np.log(updated).mean(axis=1, keepdims=True))  # The scales stay the region's.


def _product_of_rows(root: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Return root[rows] @ root[rows].T of an upper triangular root, whose earlier columns add nothing."""
    part = root[rows, rows.min() :]
    return part @ part.T


def _shrunk(variance: np.ndarray | float, evidence: np.ndarray, usual: float, weight: float) -> np.ndarray:
    """Update a variance, as if its `usual` value had been seen in `weight` further terms.

    `evidence` holds S and γ, which are equal at the optimum (equations.md, 5.13). S sums the terms' squared
    means, each over its prior variance, and γ is the effective number of the terms that the data determine.
    """
    squares, determined = evidence
    return (variance * squares + weight * usual) / (determined + weight)
