"""The outlook of places: the trajectory of their own past, and IPCC AR6's projections, on one baseline."""

from collections.abc import Callable

import numpy as np
import xarray as xr
from scipy import special
from scipy.spatial import cKDTree

from seatri import months as calendar
from seatri import sphere
from seatri.errors import name_some
from seatri.io.projections import ACKNOWLEDGEMENT, FIRST_GRID_ID, PERCENTILES, REFERENCES, Projections
from seatri.model.frame import RELATIVE
from seatri.model.places.rates import annual_means_m, fit_swings, swing_correlations
from seatri.model.places.sites import GAUGE, POINT, SAME_PLACE_KM
from seatri.notices import Log

log = Log(__name__)

TRAJECTORY = "trajectory"
FIRST_YEAR, LAST_YEAR = 1970, 2050
BASELINE_YEARS = range(1995, 2015)
BASELINE = f"{BASELINE_YEARS[0]}-{BASELINE_YEARS[-1]}"
_LEAST_YEARS = 40  # The fit then rests on more years than it is carried forward.
_LEAST_MEMBERS = 20  # Their spread is good to 16%.

# AR6 rounds its positions, and PSMSL revises them. A station of the same id beyond this is another.
_SAME_STATION_KM = 15.0
_FARTHEST_CELL_KM = 120.0  # This reaches the next cell of the 1° grid, if the nearest has no values.

_MEANINGS = {
    "source": {"long_name": "trajectory, which is an extrapolation, or a scenario of IPCC AR6"},
    "outlook_year": {"long_name": "calendar year"},
    "percentile": {"long_name": "percentile of outlook_height", "units": "percent"},
    "outlook_height": {
        "long_name": f"sea level relative to the land, above its mean of {BASELINE}",
        "units": "m",
        "comment": (
            f"The trajectory is an extrapolation of a quadratic fit to the years since {FIRST_YEAR}, and its "
            "percentiles bound a single year's mean. The scenarios' percentiles bound the long-term level."
        ),
    },
    "outlook_baseline": {
        "long_name": f"mean of the relative series in {BASELINE}; subtract it to compare with outlook_height",
        "units": "m",
    },
    "outlook_notes": {"long_name": "why a trajectory is withheld, and where the projections are taken from"},
}


def with_outlook(
    series: xr.Dataset,
    projections: Projections | None,
    doubts_of: Callable[[xr.Dataset], xr.DataArray] | None = None,
) -> xr.Dataset:
    """Return the dataset of `compute_series` with each place's trajectory and projections.

    `doubts_of` gives the doubts of a time slice of `series`. Without projections, the dataset comes back
    unchanged if its period, its method or its kind of places allows no trajectory.
    """
    annual_m = series["annual_height"].sel(frame=RELATIVE).transpose("place", "year")
    baselines_m = annual_m.reindex(year=BASELINE_YEARS).mean("year", skipna=False).values
    is_point = series["kind"].isin([GAUGE, POINT]).values
    obstacles = _obstacles(series, is_point, baselines_m)
    if projections is None and all(obstacles):
        return series

    doubts = [""] * len(obstacles) if all(obstacles) else _doubts(series, doubts_of)
    reasons = [obstacle or doubt for obstacle, doubt in zip(obstacles, doubts, strict=True)]
    notes = [f"There is no trajectory, because {reason}." if reason else "" for reason in reasons]
    parts_m = [_trajectories_m(series, np.flatnonzero([not reason for reason in reasons]), baselines_m)]
    attributes = {}
    if projections is not None:
        projected_m, origins = _projections_m(series, is_point, projections)
        parts_m.append(projected_m)
        notes = [f"{note} {origin}".strip() for note, origin in zip(notes, origins, strict=True)]
        attributes["projections_references"] = "\n".join([*REFERENCES, ACKNOWLEDGEMENT])
    for row in np.flatnonzero(~is_point):
        notes[row] = "An area has no outlook, because it has no land to measure from. Give points as places."

    heights_m = xr.concat(parts_m, "source", join="outer")
    series = series.assign(
        outlook_height=heights_m.assign_coords(source=heights_m["source"].values.astype(str)),
        outlook_baseline=("place", np.where(is_point, baselines_m, np.nan)),
        outlook_notes=("place", np.array(notes, dtype=object)),
    )
    for name, meaning in _MEANINGS.items():
        series[name].attrs = meaning
    return series.assign_attrs(attributes)


def _obstacles(series: xr.Dataset, is_point: np.ndarray, baselines_m: np.ndarray) -> list[str]:
    """Say for each place why its series allows no trajectory; "" if it allows one."""
    annual_m = series["annual_height"].sel(frame=RELATIVE, year=slice(FIRST_YEAR, None))
    year_counts = annual_m.count("year").values

    def obstacle(row: int) -> str:
        if not is_point[row]:
            return "it is an area"
        if "height_members" not in series:
            return "only a model of method=historical follows the land at a place"
        if np.isnan(baselines_m[row]):
            return f"the series lacks months of the baseline, {BASELINE}"
        if year_counts[row] < _LEAST_YEARS:
            return f"it needs {_LEAST_YEARS} whole years since {FIRST_YEAR}, and has {year_counts[row]}"
        if series.sizes["member"] < _LEAST_MEMBERS:
            return f"its interval needs at least {_LEAST_MEMBERS} members"
        return ""

    return [obstacle(row) for row in range(series.sizes["place"])]


def _doubts(series: xr.Dataset, doubts_of: Callable[[xr.Dataset], xr.DataArray] | None) -> list[str]:
    """Say for each place why its relative rates are in doubt, in the fitted years or in the whole period."""
    years = series["year"].values
    of_period = series["doubts"].sel(frame=RELATIVE).values
    if doubts_of is None or years[0] >= FIRST_YEAR:
        return [f"the relative rates are in doubt: {doubt}" if doubt else "" for doubt in of_period]
    recent = series.sel(time=slice(str(FIRST_YEAR), None), year=slice(FIRST_YEAR, None))
    of_fit = doubts_of(recent).assign_coords(frame=series["frame"].values).sel(frame=RELATIVE).values
    reasons = []
    for fit_doubt, period_doubt in zip(of_fit, of_period, strict=True):
        if fit_doubt:
            reasons.append(f"the relative rates since {FIRST_YEAR} are in doubt: {fit_doubt}")
        elif period_doubt:
            reasons.append(
                f"the relative rates of the whole period are in doubt. Those since {FIRST_YEAR} are not, so "
                f"period={FIRST_YEAR}:{years[-1]} gives one"
            )
        else:
            reasons.append("")
    return reasons


def _trajectories_m(series: xr.Dataset, rows: np.ndarray, baselines_m: np.ndarray) -> xr.DataArray:
    """Return the part of `outlook_height` that is the trajectory, with values at the places of `rows`."""
    outlook_years = np.arange(FIRST_YEAR, LAST_YEAR + 1, dtype=np.int32)
    heights_m = np.full((series.sizes["place"], len(outlook_years), len(PERCENTILES)), np.nan)
    recent = series.sel(frame=RELATIVE, time=slice(str(FIRST_YEAR), None), year=slice(FIRST_YEAR, None))
    years, annual_m = recent["year"].values, recent["annual_height"].transpose("year", "place").values
    # Places that have the same years share one fit of the swings, and usually all places do.
    patterns, pattern_of_row = np.unique(np.isfinite(annual_m[:, rows]).T, axis=0, return_inverse=True)
    for number, is_whole in enumerate(patterns):
        alike = rows[pattern_of_row.ravel() == number]
        is_shown = outlook_years >= years[is_whole][0]
        fitted_m, swings_m2 = extrapolate(years[is_whole], annual_m[is_whole][:, alike], outlook_years)
        errors_m2 = _reconstruction_m2(recent, alike, is_whole, outlook_years)
        factors = special.stdtrit(is_whole.sum() - 3, np.array(PERCENTILES) / 100)
        medians_m, errors_m = fitted_m - baselines_m[alike], np.sqrt(swings_m2 + errors_m2)
        bounds_m = medians_m[..., None] + errors_m[..., None] * factors  # (years, places, percentiles)
        heights_m[np.ix_(alike, is_shown)] = bounds_m[is_shown].transpose(1, 0, 2)
    return _as_outlook(heights_m[:, None], [TRAJECTORY], outlook_years)


def extrapolate(
    years: np.ndarray, annual_m: np.ndarray, target_years: np.ndarray, degree: int = 2
) -> tuple[np.ndarray, np.ndarray]:
    """Return the least-squares polynomial of (years, series) annual means in the target years.

    The second result, also (target years, series), is the variance in m² by which the sea's own swings make
    it miss a single year's mean (outlook.md, O.2). They both bend the fit and move that year.
    """
    design, weights = _polynomial(years, target_years, degree)
    probabilities, noises_m2 = fit_swings(years, annual_m, design)
    all_years = np.union1d(years, target_years)
    to_miss = np.zeros((len(target_years), len(all_years)))  # The fit less the target year's own mean.
    to_miss[:, np.searchsorted(all_years, years)] = weights
    to_miss[np.arange(len(target_years)), np.searchsorted(all_years, target_years)] -= 1
    gains = (to_miss @ swing_correlations(all_years) * to_miss).sum(axis=-1)  # (models, target years)
    return weights @ annual_m, gains.T @ (probabilities * noises_m2)


def _polynomial(
    years: np.ndarray, target_years: np.ndarray, degree: int = 2
) -> tuple[np.ndarray, np.ndarray]:
    """Return the (years, terms) design and the fit's (target years, years) weights (outlook.md, O.1)."""
    design = np.vander(years - years.mean(), degree + 1)
    return design, np.vander(target_years - years.mean(), degree + 1) @ np.linalg.pinv(design)


def _reconstruction_m2(
    recent: xr.Dataset, rows: np.ndarray, is_whole: np.ndarray, target_years: np.ndarray
) -> np.ndarray:
    """Return the (target years, rows) variance that the series' own error adds (outlook.md, O.3)."""
    months, years = calendar.from_dates(recent["time"].values), recent["year"].values[is_whole]
    members_m = recent["height_members"].transpose("place", "time", "member").values
    annual_m = recent["annual_height"].transpose("place", "year").values
    to_targets, to_fit = _polynomial(years, target_years)[1], _polynomial(years, years)[1]
    to_outlook = to_targets - np.isin(years, BASELINE_YEARS) / len(BASELINE_YEARS)
    variances_m2 = np.empty((len(target_years), len(rows)))
    for column, row in enumerate(rows):  # All places' members at once might not fit in memory.
        draws_m = (annual_means_m(months, members_m[row]) - annual_m[row][:, None])[is_whole]
        # The swings that the series misses will go on too.
        unseen_m2 = np.square(draws_m - to_fit @ draws_m).mean()
        variances_m2[:, column] = np.square(to_outlook @ draws_m).mean(axis=1) + unseen_m2
    return variances_m2


def _projections_m(
    series: xr.Dataset, is_point: np.ndarray, projections: Projections
) -> tuple[xr.DataArray, list[str]]:
    """Return the scenarios' part of `outlook_height`, and for each place a sentence on their origin."""
    known_m, finder = projections.heights_m, _LocationFinder(projections)
    heights_m = np.full((series.sizes["place"], *known_m.isel(locations=0).shape), np.nan)
    origins = [""] * series.sizes["place"]
    vectors = sphere.unit_vectors(series["longitude"].values, series["latitude"].values)
    for row in np.flatnonzero(is_point):
        location, origins[row] = finder.find(str(series["station"].values[row]), vectors[row])
        if location is not None:
            heights_m[row] = known_m.values[:, location].astype(float).round(6)
    is_lacking = np.isnan(heights_m).all(axis=(1, 2, 3))
    if is_lacking.any():
        log.warning(
            "projections: there are none for %s. They need a gauge or a point that the files cover.",
            name_some(series["place"].values[is_lacking]),
        )
    return _as_outlook(heights_m, known_m["source"].values.tolist(), known_m["years"].values), origins


class _LocationFinder:
    """The search for the location of AR6 that stands for a place."""

    def __init__(self, projections: Projections) -> None:
        self._ids, self._longitude, self._latitude = (
            projections.heights_m[name].values for name in ("locations", "longitude", "latitude")
        )
        self._vectors = sphere.unit_vectors(self._longitude, self._latitude)
        self._stations = np.flatnonzero(self._ids < FIRST_GRID_ID)
        self._cells = np.flatnonzero(self._ids >= FIRST_GRID_ID)
        self._cell_tree = cKDTree(self._vectors[self._cells])
        self._labels = self._ids[self._stations].astype(str)

    def find(self, station: str, vector: np.ndarray) -> tuple[int | None, str]:
        """Return the index of the place's own station, of one at its position, or of the nearest cell."""
        distances_km = sphere.distance_km(self._vectors[self._stations], vector)
        # A user's own station may have a number that PSMSL gave to another, so the position must agree too.
        is_own = (self._labels == station) & (distances_km <= _SAME_STATION_KM)
        if is_own.any():
            return self._stations[is_own.argmax()], f"The projections are AR6's for PSMSL station {station}."
        if (distances_km <= SAME_PLACE_KM).any():
            nearest = distances_km.argmin()
            return self._stations[nearest], (
                f"The projections are AR6's for PSMSL station {self._labels[nearest]}, "
                f"{distances_km[nearest]:.1f} km away."
            )
        if len(self._cells):
            cell = self._cells[self._cell_tree.query(vector)[1]]
            distance_km = sphere.distance_km(self._vectors[cell], vector)
            if distance_km <= _FARTHEST_CELL_KM:
                position = _position_in_words(self._longitude[cell], self._latitude[cell])
                return cell, (
                    f"The projections are AR6's for the grid cell at {position}, {distance_km:.0f} km away, "
                    "whose land may move otherwise."
                )
        return None, (
            "There are no projections, because the files have neither this station nor a grid cell within "
            f"{_FARTHEST_CELL_KM:.0f} km."
        )


def _position_in_words(longitude: float, latitude: float) -> str:
    north, east = "S" if latitude < 0 else "N", "W" if longitude < 0 else "E"
    return f"{abs(latitude):g}°{north} {abs(longitude):g}°{east}"


def _as_outlook(heights_m: np.ndarray, sources: list[str], years: np.ndarray) -> xr.DataArray:
    coordinates = {"source": sources, "outlook_year": years, "percentile": np.array(PERCENTILES, np.int32)}
    return xr.DataArray(heights_m, coordinates, ("place", "source", "outlook_year", "percentile"))
