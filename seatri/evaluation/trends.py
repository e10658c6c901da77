"""Trends with their errors: of an area mean, of each cell, and of the globe corrected for GIA."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from seatri import months as calendar
from seatri.evaluation.scores import NORMAL_90
from seatri.sphere import KM_PER_DEGREE
from seatri.study.gia import MEAN_GEOID_MM_PER_YEAR
from seatri.study.network import Network
from seatri.units import MM_PER_M

# The altimetry's area mean is assumed to have these two standard errors: a steady drift, and a change of its
# error from the start of a period to the end.
_ALTIMETRY_DRIFT_MM_PER_YEAR = 0.4
_ALTIMETRY_CHANGE_MM = 8.0
_WIDE_INTERVAL_MM_PER_YEAR = 10  # An interval this wide is printed without decimals.

# A cell needs a value in this share of the maps. With fewer it would show the trend of another period.
LEAST_SHARE = 0.7
_LEAST_MONTHS = 12  # With fewer months, a trend cannot be told from the seasonal cycle.
_TERMS = 6  # The fit has a slope, a mean, and a sine and a cosine for each of two harmonics.
_UPPER = np.triu_indices(_TERMS)  # The normal matrix is symmetric, so only its upper triangle is kept.
_SEASONAL_RIDGE = 1e-9  # Settles the harmonics that missing seasons leave undetermined.
_CELLS_PER_BATCH = 20_000  # The cells are solved in batches, to limit the memory.
_MOST_SPANS = 100  # The attribute `period` spells out at most this many spans of months.

_OCEAN_KM2 = 361e6
# The sea between 60°S and 60°N is 91% of the ocean, and counts as global. The Indian and Pacific Oceans
# together are under 75%, and do not.
_LEAST_GLOBAL_SHARE = 0.8
# A standard error whose 90% interval is about half the rate, which is the least uncertainty that the
# University of Colorado's sea level group states.
_GEOID_ERROR_MM_PER_YEAR = 0.1
_CORRECTED_TREND_METRIC = "gia_corrected_trend"
_ADDED_RATE_METRIC = "gia_correction_mm_per_year"


class Trend(NamedTuple):
    """A linear trend and its standard error."""

    mm_per_year: float
    error_mm_per_year: float  # Against the true sea's trend in the same months.

    def metrics(self, name: str = "trend") -> dict[str, float]:
        """Return the trend and the two ends of its 90% interval, under names that start with `name`."""
        half_width = NORMAL_90 * self.error_mm_per_year
        return {
            f"{name}_mm_per_year": self.mm_per_year,
            f"{name}_low_mm_per_year": self.mm_per_year - half_width,
            f"{name}_high_mm_per_year": self.mm_per_year + half_width,
        }

    def describe(self) -> str:
        return describe_trend(*self.metrics().values())


def describe_trend(trend: float, low: float, high: float) -> str:
    """Return a trend and its 90% interval, which are in mm/yr, as text."""
    digits = 2 if high - low < _WIDE_INTERVAL_MM_PER_YEAR else 0
    return f"{trend:z.{digits}f} mm/yr (90%: {low:z.{digits}f} to {high:z.{digits}f})"


def altimetry_trend_error_mm_per_year(months: np.ndarray) -> float:
    """Return the standard error of the trend of the altimetry's area mean over these months."""
    if len(months) == 0:
        return np.nan
    return float(np.hypot(_ALTIMETRY_DRIFT_MM_PER_YEAR, _ALTIMETRY_CHANGE_MM * 12 / (np.ptp(months) + 1)))


class TrendMap:
    """Each cell's least-squares normal equations, summed by batch so that no map need stay in memory."""

    def __init__(self, network: Network, months: np.ndarray) -> None:
        self._network, self._centre_year = network, calendar.to_years(months).mean()
        self._normal = np.zeros((len(network.cells), len(_UPPER[0])))
        self._right_sides = np.zeros((len(network.cells), _TERMS))
        self._counts = np.zeros(len(network.cells), dtype=np.int32)
        self._spans = np.full((2, len(network.cells)), np.nan)  # Each cell's first and last month.
        self._drawn_months: list[int] = []
        self._template = xr.Dataset()  # The maps' grid and attributes.

    def add(self, maps: xr.Dataset) -> None:
        """Add a batch of maps to the normal equations."""
        months = calendar.from_dates(maps["time"].values)
        values_m = maps["ssa"].values.reshape(len(months), -1)[:, self._network.cells]
        terms = np.column_stack(
            [calendar.to_years(months) - self._centre_year, calendar.seasonal_terms(months)]
        )
        known = np.isfinite(values_m)
        self._normal += known.T @ (terms[:, _UPPER[0]] * terms[:, _UPPER[1]])
        self._right_sides += np.nan_to_num(values_m).T @ terms
        self._counts += known.sum(axis=0, dtype=np.int32)
        own_months = np.where(known, months[:, None], np.nan)
        self._spans[0] = np.fmin(self._spans[0], np.fmin.reduce(own_months))
        self._spans[1] = np.fmax(self._spans[1], np.fmax.reduce(own_months))
        self._drawn_months += months[known.any(axis=1)].tolist()
        self._template = xr.Dataset(coords={name: maps[name] for name in ("latitude", "longitude")})
        self._template.attrs = maps.attrs

    def mm_per_year(self) -> np.ndarray:
        """Return the (cells,) trends, which are NaN for the cells that have too few values."""
        trends = np.full(len(self._counts), np.nan)
        enough = np.flatnonzero(self._counts >= max(_LEAST_MONTHS, LEAST_SHARE * len(self._drawn_months)))
        for start in range(0, len(enough), _CELLS_PER_BATCH):
            cells = enough[start : start + _CELLS_PER_BATCH]
            normal = np.zeros((len(cells), _TERMS, _TERMS))
            normal[:, _UPPER[0], _UPPER[1]] = normal[:, _UPPER[1], _UPPER[0]] = self._normal[cells]
            normal += np.diag([0, *[_SEASONAL_RIDGE] * (_TERMS - 1)])
            trends[cells] = MM_PER_M * np.linalg.solve(normal, self._right_sides[cells, :, None])[:, 0, 0]
        return trends

    def dataset(self, errors_mm_per_year: np.ndarray) -> xr.Dataset:
        """Return the content of trend.nc: `trend` and its (cells,) standard errors, on the maps' grid."""
        trends, units = self.mm_per_year(), "mm year-1"
        subject = f"trend of the sea surface ({self._template.attrs['reference_frame']})"
        variables = {
            "trend": (
                trends,
                {
                    "long_name": f"{subject}, fitted with annual and semi-annual harmonics",
                    "ancillary_variables": "trend_error",
                    "comment": f"Cells with a value in under {LEAST_SHARE:.0%} of the maps have none.",
                },
            ),
            "trend_error": (
                np.where(np.isnan(trends), np.nan, errors_mm_per_year),
                {
                    "long_name": "standard error of trend, against the true sea's trend in the same months",
                    "comment": "The 90% interval is trend plus and minus 1.645 times this.",
                },
            ),
        }
        for end, months in zip(("first", "last"), self._spans, strict=True):
            variables[f"{end}_year"] = (
                np.where(np.isnan(trends), np.nan, months // 12),
                {"long_name": f"{end} year of the cell's own trend", "units": "1"},
            )
        dataset = self._template.assign(
            {
                name: (
                    ("latitude", "longitude"),
                    self._network.to_grid(values),
                    {"units": units} | attributes,
                )
                for name, (values, attributes) in variables.items()
            }
        )
        return dataset.assign_attrs(
            title=dataset.attrs["title"].replace("Monthly sea surface anomaly", "Sea surface trend"),
            period=calendar.describe(np.array(self._drawn_months, dtype=int), _MOST_SPANS) or "none",
        )


def has_fewer_years(trend_map: xr.Dataset, months: np.ndarray) -> np.ndarray:
    """Mark the (latitude, longitude) cells of trend.nc whose trend lacks the months' first or last year."""
    return ((trend_map["first_year"] > months[0] // 12) | (trend_map["last_year"] < months[-1] // 12)).values


def ocean_share(field: xr.DataArray) -> float:
    """Return the area in which a (latitude, longitude) field has values, as a share of the world's ocean."""
    latitude, longitude = field["latitude"].to_numpy(), np.unwrap(field["longitude"].to_numpy(), period=360)
    if min(field.shape) < 2:  # A single row or column has no spacing from which to tell its area.
        return 0.0
    heights_km, widths_km = (KM_PER_DEGREE * np.abs(np.gradient(axis)) for axis in (latitude, longitude))
    areas_km2 = np.outer(heights_km * np.cos(np.radians(latitude)), widths_km)
    return float(areas_km2[field.notnull().to_numpy()].sum() / _OCEAN_KM2)


def gia_metrics(trend: Trend, trend_map: xr.Dataset) -> dict[str, float]:
    """Correct the area mean's `trend` for glacial isostatic adjustment, as published global trends are.

    The result has the trend, its 90% interval and the rate that was added. It is empty unless the cells that
    have a trend cover most of the ocean, in a frame that can be corrected. `trend_map` is trend.nc's content.
    """
    # The frame "relative" has no correction, because its trend still holds the land motion of the gauges.
    corrections = {
        "geocentric": Trend(-MEAN_GEOID_MM_PER_YEAR, _GEOID_ERROR_MM_PER_YEAR),
        "relative, less GIA": Trend(0.0, 0.0),
    }
    correction = corrections.get(trend_map.attrs["reference_frame"])
    if correction is None or ocean_share(trend_map["trend"]) < _LEAST_GLOBAL_SHARE:
        return {}
    corrected = Trend(
        trend.mm_per_year + correction.mm_per_year,
        float(np.hypot(trend.error_mm_per_year, correction.error_mm_per_year)),
    )
    return corrected.metrics(_CORRECTED_TREND_METRIC) | {_ADDED_RATE_METRIC: correction.mm_per_year}


def describe_gia_correction(metrics: Mapping[str, float]) -> str | None:
    """Return words, to follow a run's trend, on how it is corrected for GIA; None if it is not."""
    ends = [
        metrics.get(f"{_CORRECTED_TREND_METRIC}{end}_mm_per_year", np.nan) for end in ("", "_low", "_high")
    ]
    if not np.isfinite(ends).all():
        return None
    if metrics[_ADDED_RATE_METRIC] == 0:
        return (
            "This trend is already corrected for glacial isostatic adjustment (GIA), as global trends are "
            "published: GIA was removed from the gauges, so nothing is added."
        )
    fall_mm_per_year = metrics[_ADDED_RATE_METRIC]
    return (
        f"This trend is geocentric, so it includes the geoid's fall of {fall_mm_per_year:g} mm/yr from "
        "glacial isostatic adjustment (GIA). Corrected for GIA, as global trends are published, it is "
        f"{describe_trend(*ends)}."
    )
