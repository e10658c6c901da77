"""The slow model's unknowns, or terms: coefficients of basis functions for the field and each gauge.

A `SlowSolution` gives them values, and with them the slow signal and the land's motion in any month.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from seatri import months as calendar
from seatri.model.methods.historical.cleaning import CleanRecord
from seatri.model.methods.historical.constants import SlowConstants
from seatri.model.methods.historical.ground import Hosts
from seatri.units import MM_PER_M

# A basis takes the years since the centre of the training, and returns its (functions,) values.
Basis = Callable[[float], np.ndarray]
_KNOTS_KEPT = 8  # Months are mostly asked for in order, so few knots need to be memoised.


def constant(years: float) -> np.ndarray:
    """Return the basis of a constant level."""
    return np.ones(1)


def line(years: float) -> np.ndarray:
    """Return the basis of a steady rate."""
    return np.array([years])


def knots_around(span_years: np.ndarray, step_years: float) -> np.ndarray:
    """Return the multiples of the step that enclose the first and last time of the span."""
    first_years, last_years = span_years
    return step_years * np.arange(np.floor(first_years / step_years), np.floor(last_years / step_years) + 2)


def hat_functions(years: np.ndarray | float, knots_years: np.ndarray) -> np.ndarray:
    """Return the (..., knots) weights of linear interpolation between evenly spaced knots."""
    step_years = knots_years[1] - knots_years[0]
    return (1 - np.abs(np.asarray(years)[..., None] - knots_years) / step_years).clip(0)


def fading_process(knots_years: np.ndarray, memory_years: float) -> Basis:
    """Return the basis of an Ornstein-Uhlenbeck process that is linear between knots (equations.md, 5.2).

    The process has unit variance at its knots if the coefficients are independent and standard normal.
    """
    root = np.linalg.cholesky(np.exp(-np.abs(knots_years - knots_years[:, None]) / memory_years))
    return lambda years: hat_functions(years, knots_years) @ root


def bends(knots_years: np.ndarray) -> Basis:
    """Return the basis of a rate that walks at random, by a unit variance each year (equations.md, 5.3).

    Each function changes the rate halfway between two knots, on the side away from the training's centre.
    """
    step_years = knots_years[1] - knots_years[0]
    middles = knots_years[:-1] + step_years / 2
    return lambda years: np.sqrt(step_years) * (np.sign(middles) * (years - middles)).clip(0)


class Component(NamedTuple):
    """One part of a field: every function of its basis, times every one of its modes."""

    name: str
    modes: range
    basis: Basis


class FieldTerms:
    """The field's terms, each a function of time times a spatial mode. Mode 0 is the same everywhere."""

    def __init__(
        self, components: Sequence[Component], mode_count: int, centre_year: float, step_years: float
    ) -> None:
        """Lay out the terms. Every function is linear between multiples of `step_years` from the centre."""
        self.mode_count, self.centre_year, self.step_years = mode_count, centre_year, step_years
        self._components = components
        # For each function of time, the component that it belongs to.
        owners = [each for each in components for _ in each.basis(0.0)]
        self._function_names = np.array([owner.name for owner in owners])
        # (terms,) each: the index of a term's function, its mode, and its component's name.
        self.function = np.repeat(np.arange(len(owners)), [len(owner.modes) for owner in owners])
        self.mode = np.array([mode for owner in owners for mode in owner.modes])
        self.name = self._function_names[self.function]

    def blocks(self) -> Iterator[tuple[slice, slice, slice]]:
        """Yield the terms, the functions and the modes of each component that has any terms."""
        for component in self._components:
            terms = np.flatnonzero(self.name == component.name)
            if len(terms):
                first, last = terms[[0, -1]]
                functions = slice(self.function[first], self.function[last] + 1)
                yield slice(first, last + 1), functions, slice(self.mode[first], self.mode[last] + 1)

    def at(self, year: float, names: Collection[str]) -> np.ndarray:
        """Return the (functions,) values in a decimal year. They are zero outside the named components."""
        values = np.concatenate([each.basis(year - self.centre_year) for each in self._components])
        return values * np.isin(self._function_names, list(names))

    def design(self, functions: np.ndarray) -> sparse.csr_array:
        """Return the (modes, terms) matrix that takes coefficients to amplitudes, given values from `at`."""
        loadings = functions[self.function]
        terms = np.flatnonzero(loadings)
        return sparse.csr_array(
            (loadings[terms], (self.mode[terms], terms)), (self.mode_count, len(loadings))
        )


class GaugeTerms(NamedTuple):
    """The terms of what each gauge adds to the sea (equations.md, 5.5). Every array is (terms,).

    A term is the line (t - start) / width, clipped to [low, high]. A recent rate fades beyond its clips.
    """

    gauge: np.ndarray  # The gauges' indices ascend, and each gauge has at least a datum and a steady rate.
    name: np.ndarray  # One of "datum", "steady", "recent" or "walk". A jump adds another datum.
    start_year: np.ndarray
    width_years: np.ndarray
    low: np.ndarray
    high: np.ndarray
    fade_years: float  # The time in which a recent rate fades to 1/e.

    @classmethod
    def of(
        cls, record: CleanRecord, constants: SlowConstants, recent_years: np.ndarray | None = None
    ) -> "GaugeTerms":
        """Lay the terms over each gauge's record, with a recent rate in any (gauges, 2) `recent_years`."""
        known = np.isfinite(record.anomalies_m)
        years = calendar.to_years(record.months)
        first = years[known.argmax(axis=0)]  # (gauges,) Each record runs from this year to the `last`.
        last = years[::-1][known[::-1].argmax(axis=0)]
        spans_years = np.where(known.any(axis=0), last - first, 0)
        piece_years = max(constants.WALK_KNOT_YEARS, spans_years.sum() / constants.MOST_WALK_TERMS)
        terms: list[
            tuple
        ] = []  # Each tuple holds one term's entries in the arrays, in the order of this class.
        for gauge, pieces in enumerate(np.round(spans_years / piece_years).astype(int)):
            terms.append((gauge, "datum", 0, 1, 1, 1))
            terms.append((gauge, "steady", (first[gauge] + last[gauge]) / 2, 1, -np.inf, np.inf))
            if recent_years is not None:
                start, end = recent_years[gauge]
                terms.append((gauge, "recent", start, 1, 0, end - start))
            width = spans_years[gauge] / max(pieces, 1)
            terms += [(gauge, "walk", first[gauge] + piece * width, width, 0, 1) for piece in range(pieces)]
        terms += [
            (jump.gauge, "datum", jump.month / 12, constants.JUMP_WIDTH_YEARS, 0, 1) for jump in record.jumps
        ]
        terms.sort(key=lambda term: term[0])
        arrays = (np.array(column) for column in zip(*terms, strict=True))
        return cls._make([*arrays, constants.RECENT_MOTION_YEARS])

    @property
    def walk_pieces(self) -> np.ndarray:
        """The (3, pieces) gauge, first year and last year of each step of a walk."""
        spans = np.array([self.gauge, self.start_year, self.start_year + self.width_years])
        return spans[:, self.name == "walk"]

    def at(self, years: np.ndarray | float) -> np.ndarray:
        """Return the (..., terms) values in decimal years."""
        lines = (np.asarray(years)[..., None] - self.start_year) / self.width_years
        values = np.clip(lines, self.low, self.high)
        recent = self.name == "recent"
        values[..., recent] += faded_years(lines[..., recent] - values[..., recent], self.fade_years)
        return values

    def sums(self, years: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Return what the gauges add, (years, gauges, columns), given (terms, columns) coefficients."""
        values = self.at(years)  # (years, terms)
        starts = np.searchsorted(self.gauge, np.arange(self.gauge[-1] + 2)).tolist()
        sums = np.empty((len(years), len(starts) - 1, columns.shape[1]))
        for gauge, (start, stop) in enumerate(pairwise(starts)):
            np.matmul(values[:, start:stop], columns[start:stop], out=sums[:, gauge])
        return sums


def faded_years(beyond_years: np.ndarray, fade_years: float) -> np.ndarray:
    """Integrate a unit rate that fades exponentially, over a signed time beyond its own years."""
    return -np.sign(beyond_years) * fade_years * np.expm1(-np.abs(beyond_years) / fade_years)


class SlowSignal(Protocol):
    """The interface of a slow signal. Column 0 is the estimate, and the others draw its error."""

    @property
    def solution(self) -> "SlowSolution":
        """The coefficients that the signal is made of."""

    def estimate(self) -> "SlowSignal":
        """Return the signal without its draws, which is much quicker to evaluate."""

    def sea_m(self, month: int) -> np.ndarray:
        """Return the (modes, columns) amplitudes of the slow sea."""

    def at_gauges_m(self, month: int) -> np.ndarray:
        """Return (gauges, columns): the slow sea at the gauges, with all that each gauge adds to it."""


class SlowSolution:
    """The (terms, columns) coefficients of a slow model, as functions of time."""

    def __init__(
        self,
        field: FieldTerms,
        gauges: GaugeTerms,
        gauge_modes: np.ndarray,
        columns: np.ndarray,
        hosts: Hosts | None = None,
    ) -> None:
        self.hosts = hosts
        self.field, self.gauges, self._gauge_modes = field, gauges, gauge_modes
        self._field_columns, self.gauge_columns = np.split(columns, [len(field.mode)])
        self._at_knots: dict[tuple, np.ndarray] = {}
        self._own_by_year: dict[int, np.ndarray] = {}

    def estimate(self) -> "SlowSolution":
        """Return the solution without its draws, which is much quicker to evaluate."""
        columns = np.vstack([self._field_columns[:, :1], self.gauge_columns[:, :1]])
        return SlowSolution(self.field, self.gauges, self._gauge_modes, columns, self.hosts)

    def weighted_m(self, functions: np.ndarray) -> np.ndarray:
        """Return the (modes, columns) amplitudes, given the (functions,) values of the functions of time.

        The result is linear in those values, so a weighted sum of them gives the same sum of the amplitudes.
        """
        return self.field.design(functions) @ self._field_columns

    def amplitudes_m(self, month: int, components: Collection[str]) -> np.ndarray:
        """Return the (modes, columns) amplitudes of the sum of these components."""
        step_years = self.field.step_years
        knot, share = divmod(((month + 0.5) / 12 - self.field.centre_year) / step_years, 1)
        before, after = (self._at_knot_m(step_years * each, components) for each in (knot, knot + 1))
        return before + share * (after - before)

    def at_gauges_m(self, month: int, components: Collection[str]) -> np.ndarray:
        """Return (gauges, columns): these components of the field at the gauges, plus the gauges' terms."""
        return self._gauge_modes @ self.amplitudes_m(month, components) + self._own_m(month // 12)[month % 12]

    def subsidence_m(self, gauge: int, years: np.ndarray, removed_mm_per_year: np.ndarray) -> np.ndarray:
        """Return (years, columns): what a gauge has added since the training's centre, without its datums.

        The estimate includes the gauge's rate in the (gauges,) `removed_mm_per_year`.
        """
        own = (self.gauges.gauge == gauge) & (self.gauges.name != "datum")
        terms = GaugeTerms._make([*(each[own] for each in self.gauges[:-1]), self.gauges.fade_years])
        centre_year = self.field.centre_year
        subsidence_m = (terms.at(years) - terms.at(centre_year)) @ self.gauge_columns[own]
        subsidence_m[:, 0] += removed_mm_per_year[gauge] / MM_PER_M * (years - centre_year)
        return subsidence_m

    def with_hosts(self, gauges: np.ndarray) -> np.ndarray:
        """Return the positions in `gauges` of those that have a host. In format 2 none has."""
        return np.arange(0) if self.hosts is None else np.flatnonzero(self.hosts.shares[gauges])

    def from_host_m(self, gauge: int, years: np.ndarray, removed_mm_per_year: np.ndarray) -> np.ndarray:
        """Return (years, columns): what a short record's host adds to its subsidence (equations.md, 12.7).

        Outside its record, the gauge follows its host as far as they share their ground. Where both report
        at one place, the short one's departure is a slide of its datum, which is taken out.
        """
        assert self.hosts is not None
        host, share = self.hosts.gauges[gauge], self.hosts.shares[gauge]

        def ahead_m(years: np.ndarray) -> np.ndarray:
            own_m = self.subsidence_m(gauge, years, removed_mm_per_year)
            return self.subsidence_m(host, years, removed_mm_per_year) - own_m

        firsts, lasts = self.hosts.spans_year[[gauge, host]].T
        added_m = share * (ahead_m(years) - ahead_m(years.clip(firsts[0], lasts[0])))
        if share == 1:
            slides_m = ahead_m(np.append(years, self.field.centre_year).clip(firsts.max(), lasts.min()))
            added_m += slides_m[:-1] - slides_m[-1]
        return added_m

    def _own_m(self, year: int) -> np.ndarray:
        """Return the gauges' terms in a calendar year, (12, gauges, columns). The last year is memoised."""
        own_m = self._own_by_year.get(year)
        if own_m is None:
            own_m = self.gauges.sums(calendar.to_years(12 * year + np.arange(12)), self.gauge_columns)
            self._own_by_year = {year: own_m}
        return own_m

    def _at_knot_m(self, years: float, components: Collection[str]) -> np.ndarray:
        """Return the (modes, columns) amplitudes at `years` from the centre. A few knots are memoised."""
        key = years, *components
        amplitudes_m = self._at_knots.get(key)
        if amplitudes_m is None:
            if len(self._at_knots) >= _KNOTS_KEPT:
                self._at_knots.clear()
            functions = self.field.at(self.field.centre_year + years, components)
            amplitudes_m = self.weighted_m(functions)
            self._at_knots[key] = amplitudes_m
        return amplitudes_m


def uplift_mm_per_year(
    solution: SlowSolution, record: CleanRecord, removed_mm_per_year: np.ndarray
) -> np.ndarray:
    """Return (2, gauges): the uplift of each gauge's land over its record, and its standard error.

    The solution counts from the rates that the corrections removed. A gauge without a record gets NaN
    (equations.md, 12.5).
    """
    terms, years = solution.gauges, calendar.to_years(record.months)
    known = np.isfinite(record.anomalies_m)
    centred_years = known * (years[:, None] - years @ known / known.sum(axis=0).clip(1))  # (months, gauges)
    spreads_years2 = np.square(centred_years).sum(axis=0)
    slopes = (terms.at(years) * centred_years[:, terms.gauge]).sum(axis=0)  # (terms,)
    slopes[terms.name == "datum"] = 0  # A jump of the datum does not count as land motion.
    sums = np.zeros((known.shape[1], solution.gauge_columns.shape[1]))
    np.add.at(sums, terms.gauge, slopes[:, None] * solution.gauge_columns)
    for gauge in solution.with_hosts(np.arange(len(sums))):
        rows = known[:, gauge]
        sums[gauge] += centred_years[rows, gauge] @ solution.from_host_m(
            gauge, years[rows], removed_mm_per_year
        )
    rates = MM_PER_M * sums / np.where(spreads_years2 > 0, spreads_years2, np.nan)[:, None]
    # A gauge reads a rise where its land sinks, so the uplift has the opposite sign.
    return np.array([-(rates[:, 0] + removed_mm_per_year), np.sqrt(np.square(rates[:, 1:]).mean(axis=1))])
