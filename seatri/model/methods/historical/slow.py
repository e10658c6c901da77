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
from seatri.model.methods.historical.land import RATES, LandMotion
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

# The components of the field that make up the sea, what a gauge sees of it, and a gauge less the altimetry.
_SHARED = ("level", "common_rate", "common_bend", "common_decades", "regional_rate", "regional_decades")
SEA = (*_SHARED, "offshore")
SEEN_BY_GAUGES = (*_SHARED, "coastal")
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

    @classmethod
    def usual(cls, gauge_count: int) -> "Priors":
        """Return the priors from which the learning starts."""
        scales = constants.FIXED_SCALES | constants.LEARNED_SCALES
        names, values, ones = np.array(list(scales)), np.array(list(scales.values())), np.ones(gauge_count)
        return cls(names, values, ones, ones, np.empty(0), np.empty((3, 0)))

    @property
    def scales(self) -> dict[str, float]:
        return dict(zip(self.names.tolist(), self.values.tolist(), strict=True))

    @property
    def unobserved_walk_m2_per_year(self) -> float:
        """The variance per year of unobserved land, which walks as the gauges' did on average."""
        mean_factor = float(self.walk_factors.mean()) if len(self.walk_factors) else 1.0
        return mean_factor * self.scales["walk"] ** 2

    def rate_factors(self, rate: str) -> np.ndarray:
        """Return the (gauges,) factors of the steady or the recent rates."""
        return self.steady_factors if rate == "steady" else self.recent_factors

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
    """One record's observations, to be solved with any priors (equations.md, 5.8 and 5.9)."""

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
        self._elsewhere = [] if elsewhere is None else [elsewhere(self.equations.field)]

    def years(self) -> Iterator[GaugeYear]:
        """Yield each year of the gauges, and then each year of their differences from the altimetry."""
        model, record = self.model, self._record
        yield from by_year(record.months, record.anomalies_m, Weather(*model.gauge_weather), SEEN_BY_GAUGES)
        trained, rows, training_rows = np.intersect1d(record.months, model.months, return_indices=True)
        differences_m = record.anomalies_m[rows] - model.sites_m[training_rows]
        yield from by_year(trained, differences_m, Weather(*model.difference_weather), SEEN_IN_DIFFERENCES)

    def variances(self, priors: Priors) -> np.ndarray:
        """Return the (terms,) prior variances. Those of the rates are infinite, as they have joint priors."""
        scales = priors.scales | dict.fromkeys(RATES, np.inf)
        variances = np.array([scales[name] for name in self.equations.names]) ** 2
        pieces = self.equations.gauges.walk_pieces
        lengths_years = pieces[2] - pieces[1]
        variances[self.equations.terms_named("walk")] *= lengths_years * priors.factors_of_walks(pieces)
        return variances

    def rate_covariances(self, rate: str, priors: Priors) -> dict[str, np.ndarray]:
        """Return the (gauges, gauges) parts of the steady or the recent rates' prior covariance, by scale."""
        reach_km = self.model.constants.LAND_MOTION_REACH_KM
        return self.land.prior_parts(rate, priors.scales, priors.rate_factors(rate), reach_km)

    def rate_prior(self, rate: str, priors: Priors) -> JointPrior:
        """Return the joint prior of the steady or the recent rates."""
        covariance = sum(self.rate_covariances(rate, priors).values())
        return JointPrior(
            self.equations.terms_named(rate), linalg.inv(covariance), self.land.prior_mean(rate)
        )

    def posterior(self, priors: Priors) -> Gaussian:
        """Return the posterior of all terms (equations.md, 5.10)."""
        joint_priors = [self.rate_prior(rate, priors) for rate in RATES]
        if np.isfinite(self.land.gnss_m_per_year).any():
            joint_priors.append(self._gnss())
        return self.equations.posterior(self.variances(priors), joint_priors + self._elsewhere)

    def solution(self, columns: np.ndarray) -> SlowSolution:
        """Return (terms, columns) coefficients as functions of time."""
        return SlowSolution(self.equations.field, self.equations.gauges, self.model.gauge_modes, columns)

    def _gnss(self) -> JointPrior:
        """Return the likelihood of the GNSS rates, each of which observes a steady rate plus a recent one."""
        measured = np.isfinite(self.land.gnss_m_per_year)
        terms = np.concatenate([self.equations.terms_named(rate)[measured] for rate in RATES])
        # The precision acts on the sum of the two rates alone, so any split of the mean between them will do.
        mean = np.append(self.land.gnss_m_per_year[measured], np.zeros(measured.sum()))
        precision = self.land.gnss_precision(self.model.constants.GNSS_FRAME_M_PER_YEAR)
        return JointPrior(terms, np.tile(precision, (2, 2)), mean)


class _Evidence(NamedTuple):
    """The evidence for a variance: S and γ, which are equal at the optimum (equations.md, 5.11)."""

    squares: np.ndarray  # The sum of the terms' squared means, each over its prior variance.
    determined: np.ndarray  # The effective number of the terms that the data determine.


def learn_priors(system: SlowSystem) -> Priors:
    """Start from the usual scales, and apply MacKay's fixed-point updates."""
    is_large = system.equations.size > constants.MANY_TERMS
    rounds = constants.LEARNING_ROUNDS_OF_MANY_TERMS if is_large else constants.LEARNING_ROUNDS
    priors = Priors.usual(len(system.land.places))
    for _ in progress(range(rounds), "Learning the slow signal", rounds):
        priors = _updated(system, priors)
    return priors


def _updated(system: SlowSystem, priors: Priors) -> Priors:
    """Make one update of every learned scale and factor (equations.md, 5.11 and 5.12)."""
    mean, factor = system.posterior(priors)
    root = linalg.lapack.dtrtri(factor, overwrite_c=True)[0]  # The posterior covariance is root @ root.T.
    variances = system.variances(priors)
    of_terms = _Evidence(mean**2 / variances, 1 - np.einsum("ij,ij->i", root, root) / variances)
    of_scales = {
        name: _Evidence(*(each[system.equations.names == name].sum() for each in of_terms))
        for name in constants.LEARNED_SCALES
    }
    of_walks = _Evidence(*(each[system.equations.terms_named("walk")] for each in of_terms))
    of_gauges = {}

    for rate in RATES:
        prior = system.rate_prior(rate, priors)
        pull = prior.precision @ (mean[prior.terms] - prior.mean)  # (gauges,) π
        covariance = _product_of_rows(root, prior.terms)
        information = prior.precision - prior.precision @ covariance @ prior.precision  # (gauges, gauges)
        parts = system.rate_covariances(rate, priors)
        for name, part in parts.items():
            of_scales[name] = _Evidence(pull @ part @ pull, (part * information).sum())
        own = parts[f"own_{rate}"].diagonal()
        of_gauges[rate] = _Evidence(own * pull**2, own * information.diagonal())

    scales, degrees = priors.scales, system.model.constants.STUDENT_DEGREES
    pieces = system.equations.gauges.walk_pieces
    for name, usual in constants.LEARNED_SCALES.items():
        variance = _shrunk(scales[name] ** 2, of_scales[name], usual**2, constants.HYPERPRIOR_TERMS)
        scales[name] = float(np.sqrt(variance))
    return replace(
        priors,
        values=np.array(list(scales.values())),
        steady_factors=_shrunk(priors.steady_factors, of_gauges["steady"], 1, degrees),
        recent_factors=_shrunk(priors.recent_factors, of_gauges["recent"], 1, degrees),
        walk_factors=_shrunk(priors.factors_of_walks(pieces), of_walks, 1, degrees),
        walk_pieces=pieces,
    )


def _product_of_rows(root: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Return root[rows] @ root[rows].T of an upper triangular root, whose earlier columns add nothing."""
    part = root[rows, rows.min() :]
    return part @ part.T


def _shrunk(variance: np.ndarray | float, evidence: _Evidence, usual: float, weight: float) -> np.ndarray:
    """Update a variance, as if its `usual` value had been seen in `weight` further terms."""
    return (variance * evidence.squares + weight * usual) / (evidence.determined + weight)
