"""What no record observes: the land and weather at new places, and the wander of relative series.

A gauge without a record would add the first two to the map (equations.md, 11.2 and 11.3). Wander is the slow
error of a relative series that the slow model has no terms for (equations.md, 12.4).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.spatial import cKDTree

from seatri import months as calendar
from seatri.model.methods.historical import constants
from seatri.model.methods.historical.cleaning import CleanRecord
from seatri.model.methods.historical.constants import SlowConstants, Stream, generator
from seatri.model.methods.historical.land import RATES, LandMotion, distances_km
from seatri.model.methods.historical.slow import Priors, SlowModel
from seatri.model.methods.historical.terms import SlowSolution, faded_years, hat_functions, knots_around
from seatri.model.methods.historical.weather import Weather
from seatri.sphere import EARTH_RADIUS_KM


class Additions(NamedTuple):
    """What unrecorded gauges add to the map, apart from their datums."""

    slow_m: np.ndarray  # (years, places, columns) Column 0 is the estimate, and the others draw its error.
    noise_m2: np.ndarray  # (places, years, years) The covariance of the rest, whose mean is zero.


def additions(
    model: SlowModel,
    land: LandMotion,
    priors: Priors,
    solution: SlowSolution,
    new: LandMotion,
    modes: np.ndarray,
    years: np.ndarray,
) -> Additions:
    """Return the additions to annual means, at `new` places whose spatial modes are (places, modes)."""
    unrecorded = UnrecordedLand(model.constants, land, priors, solution, new)
    rates = {rate: unrecorded.kriged[rate] + unrecorded.unknown[rate] for rate in RATES}
    slow_m = np.array(
        [
            unrecorded.motion_m(year + 0.5, model.centre_year, rates)
            + modes @ solution.amplitudes_m(12 * year + 6, ("coastal",))
            for year in years
        ]
    )
    weather_m2 = usual_weather_m2(Weather(*model.difference_weather), land.places, new.places)
    drift_m2_per_year2, walk_m2_per_year = priors.unobserved(unrecorded.restlessness)
    return Additions(slow_m, noise_covariance_m2(years, weather_m2, walk_m2_per_year, drift_m2_per_year2))


def usual_weather_m2(
    weather: Weather, gauges: np.ndarray, places: np.ndarray, monthly: bool = False
) -> np.ndarray:
    """Return the (places,) median annual or monthly variance of the gauges nearest to each unit vector."""
    nearest = cKDTree(gauges).query(places, range(1, 1 + min(constants.WEATHER_NEIGHBOURS, len(gauges))))[1]
    return np.median((weather.monthly_m2 if monthly else weather.annual_m2).diagonal()[nearest], axis=1)


def noise_covariance_m2(
    years: np.ndarray, white_m2: np.ndarray, walk_m2_per_year: np.ndarray, rate_m2_per_year2: np.ndarray
) -> np.ndarray:
    """Return the (places, years, years) covariance of white noise, a walk and a rate, each (places,)."""
    elapsed_years, centred_years = years - years[0], years - years.mean()
    return (
        np.multiply.outer(white_m2, np.eye(len(years)))
        + np.multiply.outer(walk_m2_per_year, np.minimum.outer(elapsed_years, elapsed_years))
        + np.multiply.outer(rate_m2_per_year2, np.outer(centred_years, centred_years))
    )


class RandomField:
    """Gaussian fields of unit variance and exponential correlation, by random Fourier features.

    A place's draws depend only on where it is, and no matrix of places by places is needed
    (equations.md, 12.8).
    """

    def __init__(self, places: np.ndarray, reach_km: float, draws: int, seed: int) -> None:
        """Evaluate the waves at the (places, 3) unit vectors."""
        normal = generator(Stream.WAVES, seed=seed).normal(size=(4, constants.FIELD_WAVES))
        # The spectrum of an exponential correlation is Cauchy's distribution.
        phases = EARTH_RADIUS_KM / reach_km * places @ (normal[:3] / np.abs(normal[3]))
        self._waves = np.hstack([np.cos(phases), np.sin(phases)], dtype=np.float32)
        self._waves /= np.sqrt(constants.FIELD_WAVES)
        self._draws, self._seed = draws, seed

    def amplitudes(self, stream: Stream, *indices: int) -> np.ndarray:
        """Return the (features, draws) standard normal amplitudes of one field."""
        shape = self._draws, self._waves.shape[1]
        return generator(stream, *indices, seed=self._seed).standard_normal(shape, dtype=np.float32).T

    def of(self, amplitudes: np.ndarray) -> np.ndarray:
        """Return the (places, draws) field that has these amplitudes."""
        return self._waves @ amplitudes.astype(np.float32)

    def draw(self, variances: np.ndarray, stream: Stream, *indices: int) -> np.ndarray:
        """Return (places, draws) of the stream's field, scaled to the (places,) variances."""
        return np.sqrt(variances, dtype=np.float32)[:, None] * self.of(self.amplitudes(stream, *indices))


class UnrecordedLand:
    """The land's rates at new places, from the gauges' and from their own GNSS (equations.md, 11.2).

    `kriged` holds the steady and the recent ones in m/yr, with the errors that they take from the gauges.
    `unknown` holds the errors that are the places' own. Each is (places, columns), like the solution.
    """

    def __init__(
        self,
        stored: SlowConstants,
        land: LandMotion,
        priors: Priors,
        solution: SlowSolution,
        new: LandMotion,
        prior_errors_m_per_year: np.ndarray | float = 0.0,
        spoiled_shares: np.ndarray | float = 0.0,
        seed: int = 0,
    ) -> None:
        """Krige the rates to the `new` places, and update each by its own GNSS rate.

        `prior_errors_m_per_year` are the errors of the new places' expected rates, and `spoiled_shares` the
        chances that their GNSS rates hold for no other decade (equations.md, 11.4).
        """
        self._new, self._fade_years = new, stored.RECENT_MOTION_YEARS
        apart_km = distances_km(new.places, land.places)
        # (2, places) A geometric mean of the gauges' nearby, and of the region's, which is 1.
        nearness = np.exp(-apart_km.T / constants.RESTLESS_INTERPOLATION_KM)
        total_nearness = nearness.sum(axis=0) + constants.RESTLESS_REGION_WEIGHT
        self.restlessness = np.exp(np.log(priors.local) @ nearness / total_nearness)
        self._gains, shared, own = {}, {}, {}  # The last two are (places,) variances, in (m/yr)².
        for rate in RATES:
            self._gains[rate], shared[rate] = _kriging(
                stored, land, priors, apart_km, self.restlessness[0], rate
            )
            own[rate] = stored.UNKNOWN_GAUGE_FACTOR * priors.scales[f"own_{rate}"] ** 2 * self.restlessness[0]
        shared["steady"] += np.square(prior_errors_m_per_year)
        rates = self._from_gauges(solution)
        for rate in RATES:
            rates[rate][:, 0] += new.prior_mean(rate) - self._gains[rate] @ land.prior_mean(rate)

        total = rates["steady"] + rates["recent"]
        # A place without GNSS gets an error of 1 only to keep the sums finite. Its gain is zero below.
        is_measured = np.isfinite(new.gnss_m_per_year)
        gnss_errors = np.where(
            is_measured, np.hypot(new.gnss_errors_m_per_year, stored.GNSS_FRAME_M_PER_YEAR), 1
        )
        surprises = np.where(is_measured, new.gnss_m_per_year - total[:, 0], 0)
        # The (places,) covariances of each rate with the sum of both.
        with_total = {
            rate: (rates[rate] * total)[:, 1:].mean(axis=1) + shared[rate] + own[rate] for rate in RATES
        }
        squared_scores = surprises**2 / (with_total["steady"] + with_total["recent"] + gnss_errors**2)
        # A GNSS rate far from the expected one shows that the ground moves more than most, as in Student's t.
        widening = np.maximum((squared_scores - 1) / (stored.STUDENT_DEGREES + 1), 0)
        gnss_errors = np.sqrt(gnss_errors**2 + spoiled_shares * surprises**2)
        draws = total.shape[1] - 1
        self.ground = RandomField(new.places, constants.GROUND_CORRELATION_KM, draws, seed)
        basin = RandomField(new.places, stored.LAND_MOTION_REACH_KM, draws, seed)
        unknown = {rate: np.zeros(total.shape) for rate in RATES}
        for number, rate in enumerate(RATES):
            added_variances = widening * (shared[rate] + own[rate])
            with_total[rate] += added_variances
            unknown[rate][:, 1:] = basin.draw(shared[rate], Stream.LAND_RATES, 0, number)
            unknown[rate][:, 1:] += self.ground.draw(
                own[rate] + added_variances, Stream.LAND_RATES, 1, number
            )

        variances = with_total["steady"] + with_total["recent"] + gnss_errors**2
        self._gnss_gains = {rate: (is_measured * with_total[rate] / variances)[:, None] for rate in RATES}
        measured, gnss_noise = np.zeros((2, *total.shape))
        measured[:, 0] = np.nan_to_num(new.gnss_m_per_year)
        gnss_noise[:, 1:] = self.ground.draw(gnss_errors**2, Stream.GNSS)
        self.kriged, self.unknown = self._updated(rates, measured), self._updated(unknown, gnss_noise)

    def changes(self, solution: SlowSolution) -> dict[str, np.ndarray]:
        """Return how the rates change with a solution whose columns are changes of the gauges' terms."""
        return self._updated(self._from_gauges(solution), 0.0)

    def motion_m(self, year: float, since_year: float, rates: dict[str, np.ndarray]) -> np.ndarray:
        """Return the (places, columns) subsidence between two decimal years, by these rates."""
        years = np.array([[year], [since_year]])
        within_years = np.clip(years, *self._new.gnss_years.T)  # (2, places)
        recent_years = within_years + faded_years(years - within_years, self._fade_years)
        return (year - since_year) * rates["steady"] + np.subtract(*recent_years)[:, None] * rates["recent"]

    def _from_gauges(self, solution: SlowSolution) -> dict[str, np.ndarray]:
        """Return the (places, columns) steady and recent rates that are kriged from the gauges' terms."""
        return {
            rate: self._gains[rate] @ solution.gauge_columns[solution.gauges.name == rate] for rate in RATES
        }

    def _updated(self, rates: dict[str, np.ndarray], measured: np.ndarray | float) -> dict[str, np.ndarray]:
        """Move each place's rates by a Kalman step towards its own GNSS rate, which observes their sum."""
        innovations = measured - rates["steady"] - rates["recent"]
        return {rate: rates[rate] + self._gnss_gains[rate] * innovations for rate in RATES}


def _kriging(
    stored: SlowConstants,
    land: LandMotion,
    priors: Priors,
    apart_km: np.ndarray,
    restlessness: np.ndarray,
    rate: str,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the (places, gauges) gain of a rate's shared parts, and the (places,) variances that it leaves.

    `apart_km` is (places, gauges), and `restlessness` is that of the places' rates.
    """
    at_gauges = priors.shared_parts(rate, priors.local[0], stored)
    cross, variances = np.zeros(apart_km.shape), np.zeros(len(apart_km))
    for name, (sigmas, reach_km) in priors.shared_parts(rate, restlessness, stored).items():
        cross += np.outer(sigmas, at_gauges[name][0]) * np.exp(-apart_km / reach_km)
        variances += sigmas**2
    covariance = sum(priors.rate_covariances(rate, distances_km(land.places, land.places), stored).values())
    gain = linalg.solve(covariance, cross.T, assume_a="pos").T
    return gain, (variances - (gain * cross).sum(axis=1)).clip(0)


class Wander:
    """Draws of a random walk for each gauge, and of a random step for each of its jumps."""

    def __init__(
        self,
        record: CleanRecord,
        gauges: Sequence[int],
        walk_m2_per_year: np.ndarray,
        centre_year: float,
        draws: int,
        seed: int,
    ) -> None:
        """Draw the walks and steps of the `gauges`, which are indices into the record.

        The land walks by `walk_m2_per_year`, one for each gauge of the record, wherever that does not observe
        it. A walk is zero in the middle of the gauge's record, or without one in `centre_year`.
        """
        years = calendar.to_years(record.months)
        self._knots_year = knots_around(np.array([years[0], years[-1]]), constants.WANDER_KNOT_YEARS)
        starts, ends = self._knots_year[:-1], self._knots_year[1:]
        self._walks_m = np.empty((len(self._knots_year), len(gauges), draws), dtype=np.float32)
        # Each entry is a site, the month of its jump, and (draws,) sizes.
        self._jumps: list[tuple[int, int, np.ndarray]] = []
        for site, gauge in enumerate(gauges):
            observed = years[np.isfinite(record.anomalies_m[:, gauge])]
            first, last = (observed[0], observed[-1]) if len(observed) else (centre_year, centre_year)
            unobserved_years = ends - starts - (np.clip(ends, first, last) - np.clip(starts, first, last))
            datum_steps_m2 = constants.DATUM_WANDER_M2_PER_YEAR * (ends - starts)
            steps_m2 = walk_m2_per_year[gauge] * unobserved_years + datum_steps_m2
            # A gauge has the same draws whichever other sites are asked for.
            noise = generator(Stream.WALK, 0, gauge, seed=seed).normal(size=(draws, len(self._knots_year))).T
            walk_m = np.vstack([np.zeros(draws), (np.sqrt(steps_m2)[:, None] * noise[1:]).cumsum(axis=0)])
            middle_year = np.clip((first + last) / 2, starts[0], ends[-1])
            walk_m -= hat_functions(middle_year, self._knots_year) @ walk_m
            self._walks_m[:, site] = walk_m + constants.DATUM_ERROR_M * noise[0]
            for jump in (each for each in record.jumps if each.gauge == gauge):
                sizes = generator(Stream.JUMPS, gauge, jump.month, seed=seed).normal(size=draws)
                self._jumps.append((site, jump.month, constants.JUMP_DOUBT_SHARE * jump.size_m * sizes))

    def summed_m(self, months: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return the (sites, draws) sum of the errors in these months, with (months,) weights."""
        knot_weights = weights @ hat_functions(calendar.to_years(months), self._knots_year)
        knots = np.flatnonzero(knot_weights)
        errors_m = np.tensordot(knot_weights[knots].astype(np.float32), self._walks_m[knots], 1)
        for site, month, sizes_m in self._jumps:
            errors_m[site] += weights[months >= month].sum() * sizes_m
        return errors_m
