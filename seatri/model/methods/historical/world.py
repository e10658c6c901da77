"""What the gauges outside the region say of its slow signal (equations.md, 5.16 to 5.19).

They observe the same Gaussian process as the region's gauges. Their own terms and the sea beside them are
integrated out, which leaves observations of the region's mean level in blocks of a few years.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import linalg

from seatri import months as calendar
from seatri.model.methods.historical.cleaning import CleanRecord
from seatri.model.methods.historical.land import LandMotion, distances_km
from seatri.model.methods.historical.normal_equations import JointPrior
from seatri.model.methods.historical.outside import OutsideGauges
from seatri.model.methods.historical.slow import SEEN_EVERYWHERE, SlowModel, SlowSystem
from seatri.model.methods.historical.terms import FieldTerms, faded_years
from seatri.model.stored_constants import StoredConstants
from seatri.units import SIGMA_PER_MAD

# Gauges form patches that share one sea. A patch is narrow beside the region and wide far from it.
_PATCH_SHARE_OF_DISTANCE = 0.25
_PATCH_RADII_KM = (250.0, 1200.0)
_LEAST_SHARE = 1e-9  # A direction with less than this share of the greatest precision is not observed.
_MOST_CELLS = 500  # The region's mean covariance is taken over this many of its cells.


@dataclass(frozen=True)
class WorldConstants(StoredConstants):
    """The priors of the outside gauges. Unless a reason is given, they are the usual ones of section 5."""

    group = "world"

    BLOCK_YEARS: int = 4
    LEAST_GAUGES_IN_A_BLOCK: int = 3  # Fewer cannot tell a fault of one from a change of the sea.

    REACH_KM: float = 1500.0
    REGIONAL_RATE_M_PER_YEAR: float = 0.0004
    REGIONAL_DECADES_M: float = 0.015
    REGIONAL_MEMORY_YEARS: float = 40
    # The winds and El Niño move a block's mean over a whole region, which the region's own gauges see as
    # weather.
    REGIONAL_SWINGS_M: float = 0.012
    SWINGS_MEMORY_YEARS: float = 5

    OWN_STEADY_M_PER_YEAR: float = 0.0008
    OWN_RECENT_M_PER_YEAR: float = 0.0005
    RECENT_MOTION_YEARS: float = 20.0
    WALK_M2_PER_YEAR: float = 0.002**2
    PATCH_LAND_M_PER_YEAR: float = 0.0003
    # All gauges share the errors of the geoid's rate and of the GNSS frame.
    COMMON_LAND_M_PER_YEAR: float = 0.00025
    LEAST_WEATHER_M: float = 0.015  # A few years can agree by chance, so their scatter has this floor.
    STUDENT_DEGREES: float = 4.0
    ROUNDS: int = 4  # A step of half a metre takes three rounds to be known as the gauge's own.


class MeanLevels(NamedTuple):
    """A Gaussian likelihood of the region's mean level in blocks of years. It leaves a constant free."""

    years: np.ndarray  # (blocks,) The mean of the years that the gauges give in each block.
    levels_m: np.ndarray  # (blocks,)
    precision: np.ndarray  # (blocks, blocks)


class Geography(NamedTuple):
    """Where the outside gauges stand towards the region."""

    patches: np.ndarray  # (gauges,) The index of each gauge's patch.
    departures: np.ndarray  # (patches, patches) D of (5.17): how the patches' seas depart from the region's.
    mean_modes: np.ndarray  # (modes,) The spatial modes' means over the region.


@dataclass(frozen=True, eq=False)
class World:
    """The gauges outside a region, and what they say of its mean level."""

    gauges: OutsideGauges
    land: LandMotion
    geography: Geography
    means: MeanLevels
    constants: WorldConstants

    @classmethod
    def of(
        cls, stations: xr.Dataset, cells: np.ndarray, areas: np.ndarray, modes: np.ndarray
    ) -> "World | None":
        """Learn from the stations outside a region, or return None if too few have long records.

        `cells` holds the (cells, 3) unit vectors of the region, with their `areas` and (cells, modes) modes.
        """
        constants, gauges = WorldConstants(), OutsideGauges.of(stations)
        if len(_Blocks.of(gauges, constants).middle_years) < 2:
            return None
        land = LandMotion.of(stations.sel(station=gauges.ids), gauges.places)
        chosen = np.linspace(0, len(cells) - 1, min(len(cells), _MOST_CELLS)).astype(int)
        patches = _patches(gauges.places, cells[chosen])
        departures = _departures(gauges.places, patches, cells[chosen], areas[chosen], constants)
        geography = Geography(patches, departures, np.average(modes, axis=0, weights=areas))
        return cls(gauges, land, geography, _mean_levels(gauges, land, geography, constants), constants)

    def given(self, gauges: xr.Dataset, excluded: Sequence[str]) -> "World":
        """Return the world with whatever heights `gauges` has of its stations, and without the `excluded`."""
        outside = self.gauges.given(gauges, excluded)
        if outside is self.gauges:
            return self
        means = _mean_levels(outside, self.land, self.geography, self.constants)
        return replace(self, gauges=outside, means=means)

    def likelihood(self, months: np.ndarray, terms: FieldTerms) -> JointPrior:
        """Return the mean levels as observations of the terms that span these months (equations.md, 5.19)."""
        first_year, last_year = calendar.to_years(months[[0, -1]])
        is_inside = (self.means.years >= first_year) & (self.means.years <= last_year)
        # The middles of a block's two halves stand for the block.
        offsets_years = self.constants.BLOCK_YEARS * np.array([-0.25, 0.25])
        years = np.clip(self.means.years[is_inside, None] + offsets_years, first_year, last_year)
        design = np.zeros((len(years), len(terms.mode)))
        for row, pair in enumerate(years):
            functions = np.mean([terms.at(year, SEEN_EVERYWHERE) for year in pair], axis=0)
            design[row] = self.geography.mean_modes @ terms.design(functions)
        seen = np.flatnonzero(design.any(axis=0))
        design = design[:, seen]
        # The precision acts only on the blocks' levels, so any terms that give those will do as the mean.
        mean = np.linalg.lstsq(design, self.means.levels_m[is_inside], rcond=None)[0]
        return JointPrior(seen, design.T @ _marginal(self.means.precision, is_inside) @ design, mean)


def slow_system(model: SlowModel, land: LandMotion, record: CleanRecord, world: World | None) -> SlowSystem:
    """Return the system of the region's record, with what the world observes if there is one."""
    months = np.union1d(record.months, model.months)
    return SlowSystem(model, land, record, None if world is None else partial(world.likelihood, months))


def _patches(places: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Group (gauges, 3) unit vectors into patches, starting with the gauge nearest to the region's cells."""
    away_km = distances_km(places, cells).min(axis=1)
    radii_km = np.clip(_PATCH_SHARE_OF_DISTANCE * away_km, *_PATCH_RADII_KM)
    patches = np.full(len(places), -1)
    for gauge in np.argsort(away_km, kind="stable"):
        if patches[gauge] < 0:
            is_near = distances_km(places[[gauge]], places)[0] <= radii_km[gauge]
            patches[is_near & (patches < 0)] = patches.max() + 1
    return patches


def _departures(
    places: np.ndarray, patches: np.ndarray, cells: np.ndarray, areas: np.ndarray, constants: WorldConstants
) -> np.ndarray:
    """Return the (patches, patches) covariance of a unit field's patch means less its mean over the cells."""
    members = np.eye(patches.max() + 1)[patches].T  # (patches, gauges)
    less_region = np.tile(-areas / areas.sum(), (len(members), 1))
    weights = np.hstack([members / members.sum(axis=1, keepdims=True), less_region])
    points = np.vstack([places, cells])
    return weights @ np.exp(-distances_km(points, points) / constants.REACH_KM) @ weights.T


class _Blocks(NamedTuple):
    """The gauges' means over blocks of years. The arrays are (gauges, blocks), and zero in gaps."""

    middle_years: np.ndarray  # (blocks,) The mean of `years` over the gauges.
    levels_m: np.ndarray
    years: np.ndarray  # The mean of the years that a level is of.
    weights_per_m2: np.ndarray  # The inverse of the variance of a level's weather.

    @classmethod
    def of(cls, gauges: OutsideGauges, constants: WorldConstants) -> "_Blocks":
        block_of_year = gauges.years // constants.BLOCK_YEARS
        in_block = (block_of_year[:, None] == np.unique(block_of_year)).astype(float)  # (years, blocks)
        levels_m = gauges.levels_m.T.astype(float)
        is_known = np.isfinite(levels_m)
        in_block = in_block[:, (is_known @ in_block > 0).sum(axis=0) >= constants.LEAST_GAUGES_IN_A_BLOCK]
        counts = is_known @ in_block
        steps_m = np.ma.masked_invalid(np.abs(np.diff(levels_m, axis=1)))
        weather_m = SIGMA_PER_MAD / np.sqrt(2) * np.ma.median(steps_m, axis=1).filled(0)
        summed_years = (is_known * (gauges.years + 0.5)) @ in_block
        return cls(
            middle_years=summed_years.sum(axis=0) / counts.sum(axis=0),
            levels_m=np.nan_to_num(levels_m) @ in_block / counts.clip(1),
            years=summed_years / counts.clip(1),
            weights_per_m2=counts / weather_m.clip(constants.LEAST_WEATHER_M)[:, None] ** 2,
        )


class _OwnTerms(NamedTuple):
    """Each gauge's observations of its own terms: a steady rate, a recent rate and a step between blocks.

    A gauge's rows are the blocks, and then its GNSS rate (equations.md, 5.16).
    """

    design: np.ndarray  # (gauges, rows, terms)
    variances: np.ndarray  # (terms,) The usual prior variances.
    values: np.ndarray  # (gauges, rows) Less what the steady rate's prior mean gives.
    weights: np.ndarray  # (gauges, rows) The inverse of the noise's variance, which is zero without a value.

    @classmethod
    def of(cls, land: LandMotion, blocks: _Blocks, constants: WorldConstants) -> "_OwnTerms":
        gauge_count, block_count = blocks.levels_m.shape
        start, end = land.gnss_years.T[..., None]
        within = np.clip(blocks.years, start, end)
        design = np.zeros((gauge_count, block_count + 1, block_count + 1))
        design[:, :-1, 0] = blocks.years - end
        design[:, :-1, 1] = within - end + faded_years(blocks.years - within, constants.RECENT_MOTION_YEARS)
        design[:, :-1, 2:] = np.tri(block_count, block_count - 1, -1)
        design[:, -1, :2] = 1
        rates_m_per_year = constants.OWN_STEADY_M_PER_YEAR, constants.OWN_RECENT_M_PER_YEAR
        steps_m2 = constants.WALK_M2_PER_YEAR * np.diff(blocks.middle_years)
        values = np.column_stack([blocks.levels_m, land.gnss_m_per_year])
        values -= design[..., 0] * land.expected_m_per_year[:, None]
        gnss_weights = np.where(np.isfinite(land.gnss_m_per_year), land.gnss_errors_m_per_year**-2.0, 0)
        weights = np.column_stack([blocks.weights_per_m2, gnss_weights])
        return cls(design, np.append(np.square(rates_m_per_year), steps_m2), np.nan_to_num(values), weights)

    def precisions(self, factors: np.ndarray) -> np.ndarray:
        """Return the (gauges, rows, rows) precisions of the values, without the terms and a datum.

        Those are integrated out. `factors`, (gauges, terms), multiply the terms' prior variances.
        """
        roots = np.sqrt(self.weights)
        scaled = roots[..., None] * self.design * np.sqrt(factors * self.variances)[:, None]
        inverse = np.linalg.inv(np.eye(roots.shape[1]) + scaled @ scaled.transpose(0, 2, 1))
        precisions = roots[..., None] * inverse * roots[:, None]
        of_datum = precisions[..., :-1].sum(axis=2)  # (gauges, rows)
        totals = of_datum[:, :-1].sum(axis=1).clip(np.finfo(float).tiny)
        return precisions - of_datum[..., None] * of_datum[:, None] / totals[:, None, None]


def _mean_levels(
    gauges: OutsideGauges, land: LandMotion, geography: Geography, constants: WorldConstants
) -> MeanLevels:
    """Integrate out all but the region's mean level, giving each gauge's terms Student-t priors."""
    blocks = _Blocks.of(gauges, constants)
    if len(blocks.middle_years) < 2:
        return MeanLevels(np.empty(0), np.empty(0), np.empty((0, 0)))
    own = _OwnTerms.of(land, blocks, constants)
    patches, departures, _ = geography
    factors = np.ones((len(patches), len(own.variances)))
    for _ in range(constants.ROUNDS):
        precisions = own.precisions(factors)
        restlessness = np.bincount(patches, factors[:, 0]) / np.bincount(patches)
        covariances = _sea_covariances(blocks.middle_years, departures, restlessness, constants)
        means, seas_m = _solve_patches(blocks.middle_years, precisions, own.values, patches, covariances)

        # MacKay's update of each factor (equations.md, 5.14).
        residuals = own.values - np.pad(seas_m[patches], ((0, 0), (0, 1)))
        weighted = precisions @ own.design  # (gauges, rows, terms)
        variances = factors * own.variances
        squares = variances * np.einsum("grt,gr->gt", weighted, residuals) ** 2
        determined = variances * np.einsum("grt,grt->gt", weighted, own.design)
        factors = (factors * squares + constants.STUDENT_DEGREES) / (determined + constants.STUDENT_DEGREES)
    return means


def _sea_covariances(
    years: np.ndarray, departures: np.ndarray, restlessness: np.ndarray, constants: WorldConstants
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return how the patches depart from the region's mean, as Kronecker products (equations.md, 5.17).

    Each pair is a (patches, patches) and a (blocks, blocks) covariance.
    """
    lags_years = np.abs(years[:, None] - years)
    of_rate = np.outer(years - years.mean(), years - years.mean())
    of_sea = (
        constants.REGIONAL_RATE_M_PER_YEAR**2 * of_rate
        + constants.REGIONAL_DECADES_M**2 * np.exp(-lags_years / constants.REGIONAL_MEMORY_YEARS)
        + constants.REGIONAL_SWINGS_M**2 * np.exp(-lags_years / constants.SWINGS_MEMORY_YEARS)
    )
    of_land = np.diag(restlessness * constants.PATCH_LAND_M_PER_YEAR**2) + constants.COMMON_LAND_M_PER_YEAR**2
    return [(departures, of_sea), (of_land, of_rate)]


def _solve_patches(
    years: np.ndarray,
    precisions: np.ndarray,
    values: np.ndarray,
    patches: np.ndarray,
    covariances: list[tuple[np.ndarray, np.ndarray]],
) -> tuple[MeanLevels, np.ndarray]:
    """Return the region's mean levels (equations.md, 5.18), and the (patches, blocks) levels of the patches.

    Each patch's gauges are first reduced to a few observations of its sea with unit noise.
    """
    moments = np.einsum("grs,gs->gr", precisions, values)
    loadings, observed, owners = [], [], []
    for patch in range(patches.max() + 1):
        roots, inverse_roots = _roots(precisions[patches == patch, :-1, :-1].sum(axis=0))
        loadings.append(roots)
        observed.append(inverse_roots @ moments[patches == patch, :-1].sum(axis=0))
        owners += [patch] * len(roots)
    design, seen = np.vstack(loadings), np.concatenate(observed)  # (observations, blocks), (observations,)

    noise = np.eye(len(seen))
    for of_patches, of_blocks in covariances:
        noise += of_patches[np.ix_(owners, owners)] * (design @ of_blocks @ design.T)
    factor = linalg.cho_factor(noise, overwrite_a=True, check_finite=False)
    weighted = linalg.cho_solve(factor, design, check_finite=False)
    precision = design.T @ weighted
    levels_m = linalg.pinvh(precision, rtol=_LEAST_SHARE) @ (weighted.T @ seen)

    pull = linalg.cho_solve(factor, seen - design @ levels_m, check_finite=False)
    seas_m = levels_m + sum(
        (of_patches[:, owners] * pull) @ design @ of_blocks for of_patches, of_blocks in covariances
    )
    return MeanLevels(years, levels_m, precision), seas_m


def _roots(precision: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return R, (rank, blocks), with RᵀR equal to the singular precision, and the pseudo-inverse of Rᵀ."""
    strengths, directions = linalg.eigh(precision)
    is_seen = strengths > _LEAST_SHARE * strengths[-1]
    roots = np.sqrt(strengths[is_seen])[:, None]
    return roots * directions.T[is_seen], directions.T[is_seen] / roots


def _marginal(precision: np.ndarray, is_kept: np.ndarray) -> np.ndarray:
    """Return the precision of some unknowns if the others are free, which is the Schur complement."""
    across = precision[np.ix_(is_kept, ~is_kept)]
    inverse = np.linalg.pinv(precision[np.ix_(~is_kept, ~is_kept)], _LEAST_SHARE, hermitian=True)
    return precision[np.ix_(is_kept, is_kept)] - across @ inverse @ across.T
