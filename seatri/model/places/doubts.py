"""What speaks against quoting a place's rate, in words. docs/series.md lists the kinds of doubt.

An interval allows for the errors that the model knows of. A doubt names what a referee would ask about all
the same, and must be rare enough to mean something.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from seatri import months as calendar
from seatri import sphere
from seatri.model.frame import GEOCENTRIC, RELATIVE
from seatri.model.gauge_checks.ports import describe_years
from seatri.model.hindcast import Hindcast
from seatri.model.places.sites import GAUGE, POINT, Sites
from seatri.study.network import HARBOUR_KM, cell_height_km
from seatri.units import CM_PER_M, MM_PER_M

OWN_MONTHS = "its gauge saw"  # The doubt about a thin record starts with these words.
Jumps = list[tuple[int, float]]  # The month and the size in metres of each jump of one gauge.

# A record is thin below this share of the months, or of the sum of squared times by which they fix a slope.
# An unbroken record has a third of that sum if it covers 70% of the period.
_LEAST_SHARE_OF_MONTHS, _LEAST_SHARE_OF_SQUARES = 0.5, 1 / 3
_MOST_LEVERAGE_OF_FEW_GAUGES = 1 / 3  # Years with few gauges may carry this share of a trend.

_JUMP_EFFECT_M = 0.03  # Jumps matter if they tilt the period's line, or bend its parabola, by this much.
_JUMPS_NAMED = 2

_LEAST_MONTHS_OF_A_YEAR = 6
_LEAST_YEARS = 8  # Fewer annual differences give no slope.
_PERSISTENCE = 1.5  # A correlation of 0.4 from year to year widens a slope's error by this factor.
_SIGMAS = 3
_SLIDE_MM_PER_YEAR = 2.0  # Sound gauges in one port, or a gauge and its GNSS, drift apart by less.
_LEAST_SLIDE_M = 0.04  # Over their shared years, they must also drift apart by this much.
_SAME_LAND_KM = 15.0
_UNSTEADY_M = 0.15  # Steady land keeps its five-year means within this range about a line.
_SMOOTHING_YEARS = 5

_NEAR_KM = 100.0  # The gauges this near to a point show how restless its land is.
_MOST_WITNESSES = 4
_RESTLESS = "it has no gauge, and the land nearby is restless"
_RESTLESS_MM_PER_YEAR = 3.0  # Their rates may differ by this much; the ice age's rebound stays below it.


class _Line(NamedTuple):
    """The line through the annual means of a difference of two series."""

    years: np.ndarray
    mm_per_year: float
    error_mm_per_year: float
    unsteadiness_m: float  # The range of the smoothed residuals.

    @property
    def period(self) -> str:
        return f"{self.years[0]}-{self.years[-1]}"

    def slides(self, other_error_mm_per_year: float = 0.0) -> bool:
        """Say whether the slope is both too large to ignore, and beyond its errors."""
        error_mm_per_year = np.hypot(self.error_mm_per_year, other_error_mm_per_year)
        by_size_mm_per_year = MM_PER_M * _LEAST_SLIDE_M / np.ptp(self.years)
        return abs(self.mm_per_year) > max(
            _SLIDE_MM_PER_YEAR, by_size_mm_per_year, _SIGMAS * error_mm_per_year
        )


def find_doubts(series: xr.Dataset, hindcast: Hindcast, sites: Sites, jumps: list[Jumps]) -> xr.DataArray:
    """Return the (place, frame) doubts of the rates over the months of `series`; "" where there are none.

    `series` needs `height`, `observed` and `few_gauges`, and may be cut to any part of the hindcast's months.
    `jumps` has those of each site's own gauge.
    """
    referee = _Referee(series, hindcast, sites, jumps)
    frames = series["frame"].values.tolist()
    doubts = [["; ".join(referee.doubts(row, frame)) for frame in frames] for row in range(len(sites))]
    return xr.DataArray(np.array(doubts, dtype=object), dims=("place", "frame"))


class _Referee:
    """The tests of one period's series. Each returns its doubts as a list of phrases."""

    def __init__(self, series: xr.Dataset, hindcast: Hindcast, sites: Sites, jumps: list[Jumps]) -> None:
        self._series, self._table, self._jumps = series, sites.table, jumps
        self._network, self._months = hindcast.network, calendar.from_dates(series["time"].values)
        self._heights_m = hindcast.at(self._months).heights_m  # (months, gauges) Without the removed rates.
        # Only then is the sea known apart from the gauges' land, and a gauge's relative series its record.
        self._has_two_frames = hindcast.estimator.models_records

    def doubts(self, row: int, frame: str) -> list[str]:
        has_value = np.isfinite(self._height_m(row, frame))
        if not has_value.any():
            return []
        months, kind = self._months[has_value], self._table["kind"].iloc[row]
        if not calendar.gives_a_rate(months):
            return [calendar.TOO_SHORT.lower()]
        is_observed = self._series["observed"].values[row] > 0
        is_of_land = self._has_two_frames and frame == RELATIVE
        is_own_record = is_of_land and kind == GAUGE
        doubts = []
        if _is_thin(self._months, has_value) and not self._has_two_frames:
            doubts.append(f"it has values in {_describe_share(self._months, has_value)}")
        if kind == GAUGE and (is_own_record or not self._has_two_frames):
            if _is_thin(months, is_observed[has_value]):
                doubts.append(f"{OWN_MONTHS} {_describe_share(months, is_observed[has_value])}")
            doubts += _of_jumps(self._jumps[row], months) + self._of_datum(row)
        if kind == POINT and is_of_land:
            doubts += self._of_restless_land(row)
        if not is_own_record:
            doubts += self._of_sea_cell(row)
        rests_on_few = (self._series["few_gauges"].values > 0) & ~(is_observed & is_own_record)
        if (
            _squares(months)[rests_on_few[has_value]].sum()
            > _MOST_LEVERAGE_OF_FEW_GAUGES * _squares(months).sum()
        ):
            doubts.append(f"the years {describe_years(self._months[rests_on_few])} rest on one or two gauges")
        return doubts

    def _height_m(self, row: int, frame: str) -> np.ndarray:
        return self._series["height"].isel(place=row).sel(frame=frame).values

    def _against_sea(self, row: int, gauge: int, among: np.ndarray | bool = True) -> _Line | None:
        """Return the line of a gauge less the sea at a site, which is flat if its removed rate is right."""
        if not self._has_two_frames:
            return None
        difference_m = self._heights_m[:, gauge] - self._height_m(row, GEOCENTRIC)
        return _line(self._months, np.where(among, difference_m, np.nan))

    def _of_datum(self, row: int) -> list[str]:
        """Test a gauge's level against its neighbours, against GNSS, and against the sea beside it."""
        network, gauge = self._network, int(self._table["gauge"].iloc[row])
        for other in self._gauges_within(network.vectors[gauge], _SAME_LAND_KM):
            if other != gauge and (line := self._slide(row, gauge, other)) is not None:
                return [
                    f"its gauge slides by {line.mm_per_year:+.1f} mm/yr against station "
                    f"{network.labels[other]} in {line.period}"
                ]
        if (line := self._against_sea(row, gauge)) is None:
            return []
        errors = network.rate_errors_mm_per_year
        if errors is not None and np.isfinite(errors[gauge]) and line.slides(errors[gauge]):
            return [f"its gauge slides by {line.mm_per_year:+.1f} mm/yr against GNSS in {line.period}"]
        if line.unsteadiness_m > _UNSTEADY_M:
            return [
                f"its land or datum strays by {CM_PER_M * line.unsteadiness_m:.0f} cm from a steady motion"
            ]
        return []

    def _slide(self, row: int, gauge: int, other: int) -> _Line | None:
        """Return the line of a gauge less its neighbour, if they drift apart and it may be at fault."""
        difference_m = self._heights_m[:, gauge] - self._heights_m[:, other]
        line = _line(self._months, difference_m)
        if line is None or not line.slides():
            return None
        removed_mm_per_year = self._network.removed_mm_per_year
        raw = line._replace(
            mm_per_year=line.mm_per_year + removed_mm_per_year[gauge] - removed_mm_per_year[other]
        )
        own_count, other_count = np.isfinite(self._heights_m[:, [gauge, other]]).sum(axis=0)
        # The records as they were measured must differ too, and a short record cannot impeach a long one.
        if not raw.slides() or own_count > 2 * other_count:
            return None
        own, others = (self._against_sea(row, each, np.isfinite(difference_m)) for each in (gauge, other))
        if own is not None and others is not None and 2 * abs(own.mm_per_year) < abs(others.mm_per_year):
            return None
        return raw

    def _of_restless_land(self, row: int) -> list[str]:
        """Test whether the gauges near a point agree on one steady motion of the land."""
        network, site = self._network, self._table.iloc[row]
        vector = sphere.unit_vectors(np.array(site["longitude"]), np.array(site["latitude"]))
        lines: dict[int, _Line] = {}
        for gauge in self._gauges_within(vector, _NEAR_KM):
            if len(lines) < _MOST_WITNESSES and (line := self._against_sea(row, gauge)) is not None:
                lines[gauge] = line._replace(
                    mm_per_year=line.mm_per_year + network.removed_mm_per_year[gauge]
                )
        if not lines:
            return []
        # One gauge's fault says nothing of the land, unless it is the nearest, on which the point leans.
        unsteady = [gauge for gauge, line in lines.items() if line.unsteadiness_m > _UNSTEADY_M]
        if len(unsteady) > 1 or next(iter(lines)) in unsteady:
            return [
                f"{_RESTLESS}: station {network.labels[unsteady[0]]} strays "
                f"by {CM_PER_M * lines[unsteady[0]].unsteadiness_m:.0f} cm from a steady motion"
            ]
        rates = np.array([line.mm_per_year for line in lines.values()])
        margins = _SIGMAS * np.array([line.error_mm_per_year for line in lines.values()])
        if (rates - margins).max() - (rates + margins).min() > _RESTLESS_MM_PER_YEAR:
            return [
                f"{_RESTLESS}: the gauges within {_NEAR_KM:.0f} km rise by "
                f"{-rates.max():.1f} to {-rates.min():.1f} mm/yr"
            ]
        return []

    def _of_sea_cell(self, row: int) -> list[str]:
        site = self._table.iloc[row]
        if site["is_across_land"]:
            return [f"its sea cell lies across land, {site['sea_distance_km']:.0f} km away"]
        if site["sea_distance_km"] > HARBOUR_KM + cell_height_km(self._network.grid_latitude):
            return [f"its sea cell lies {site['sea_distance_km']:.0f} km away"]
        return []

    def _gauges_within(self, vector: np.ndarray, reach_km: float) -> list[int]:
        """Return the gauges this near to a unit vector, the nearest first."""
        distances_km = sphere.distance_km(self._network.vectors, vector)
        return np.argsort(distances_km, kind="stable")[: np.count_nonzero(distances_km <= reach_km)].tolist()


def _squares(months: np.ndarray) -> np.ndarray:
    """Return the months' squared distances from their mean, in proportion to which they fix a slope."""
    return np.square(months - months.mean())


def _is_thin(months: np.ndarray, is_known: np.ndarray) -> bool:
    """Say whether the known months are few, or cover too small a part of the period to fix its slope."""
    if is_known.mean() < _LEAST_SHARE_OF_MONTHS:
        return True
    return bool(_squares(months[is_known]).sum() < _LEAST_SHARE_OF_SQUARES * _squares(months).sum())


def _describe_share(months: np.ndarray, is_known: np.ndarray) -> str:
    years = months[is_known] // 12
    if len(years) == 0:
        return f"none of the {len(months)} months"
    return f"only {len(years)} of the {len(months)} months, between {years[0]} and {years[-1]}"


def _of_jumps(jumps: Jumps, months: np.ndarray) -> list[str]:
    """Name the largest jumps, if all of them together move the rates of these months."""
    within = [(month, size_m) for month, size_m in jumps if months[0] < month <= months[-1]]
    if not within:
        return []
    steps_m = np.sum([size_m * (months >= month) for month, size_m in within], axis=0)
    span_years = np.ptp(months) / 12
    tilt_m = calendar.trend_weights_per_year(months) @ steps_m * span_years
    bend_m = calendar.acceleration_weights_per_year2(months) @ steps_m * span_years**2 / 8
    if max(abs(tilt_m), abs(bend_m)) <= _JUMP_EFFECT_M:
        return []
    largest = sorted(within, key=lambda jump: -abs(jump[1]))[:_JUMPS_NAMED]
    named = [
        f"by {size_m:+.2f} m in {calendar.label(month)}" for month, size_m in sorted(largest, reverse=True)
    ]
    others = ", among others" if len(within) > len(largest) else ""
    return [f"its gauge jumps {' and '.join(named)}{others}"]


def _line(months: np.ndarray, difference_m: np.ndarray) -> _Line | None:
    """Fit a line to the annual means of a (months,) difference, or return None if it has too few."""
    by_year = pd.Series(difference_m).groupby(months // 12)
    annual_m = by_year.mean()[by_year.count() >= _LEAST_MONTHS_OF_A_YEAR]
    if len(annual_m) < _LEAST_YEARS:
        return None
    years = annual_m.index.to_numpy()
    centred_years = years - years.mean()
    squares_years2 = centred_years @ centred_years
    slope_m_per_year = centred_years @ annual_m.to_numpy() / squares_years2
    residuals_m = annual_m - annual_m.mean() - slope_m_per_year * centred_years
    error_m_per_year = _PERSISTENCE * residuals_m.std(ddof=2) / np.sqrt(squares_years2)
    smooth_m = residuals_m.rolling(_SMOOTHING_YEARS).mean()
    return _Line(
        years, MM_PER_M * slope_m_per_year, MM_PER_M * error_m_per_year, smooth_m.max() - smooth_m.min()
    )
