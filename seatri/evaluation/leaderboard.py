"""The leaderboard: every method and baseline, scored on the same held-out months and cells.

`seatri.leaderboard`: checks the inputs of a comparison of all methods, and prepares its studies.

The former names of the leaderboard's columns, which programs written against earlier releases still read.

Elsewhere in seatri, `trend_error` is always a standard error. The leaderboard's `trend_miss` is a measured
difference from the altimetry's trend, and its former name is kept only here.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd
import xarray as xr

from seatri import months as calendar
from seatri.errors import InputError
from seatri.evaluation.baselines import CellRegression, Climatology, learn_eof, learn_ridge
from seatri.evaluation.ranking import Entrant, Ranking, rank, share_removed
from seatri.evaluation.scores import NORMAL_90, Control, MonthTest, neighbouring_cells, slope_ratio
from seatri.evaluation.series import area_mean, trend_mm_per_year
from seatri.evaluation.trends import Trend
from seatri.io.altimetry import altimetry_months
from seatri.model.delaunay import Delaunay
from seatri.model.fit import fit_study
from seatri.model.hindcast import Hindcast
from seatri.model.methods import METHODS, estimator_of
from seatri.model.methods._interpolating import Interpolating
from seatri.model.model import hindcast_of
from seatri.model.surface import Surface
from seatri.options import (
    DEFAULT_ORDER,
    NO_RESTRAINTS,
    Restraints,
    parse_order,
    parse_restraints,
    parse_time_limit,
)
from seatri.progress import progress
from seatri.study.network import Network, Overlap
from seatri.study.regions import Region
from seatri.study.study import Inputs, Study, prepare_hull_study, prepare_whole_sea_study
from seatri.units import CM_PER_M

# Each column's name, and its former name. `seatri compare` also logs the columns as metrics.
FORMER_NAMES = {
    "trend_miss_mm_per_year": "trend_error_mm_per_year",
    "trend_miss_low_mm_per_year": "trend_error_low_mm_per_year",
    "trend_miss_high_mm_per_year": "trend_error_high_mm_per_year",
}

# Delaunay's triangles are a baseline too, but they learn nothing.
_BASELINE_LEARNERS: dict[str, Callable[[Study], Climatology | CellRegression]] = {
    "climatology": Climatology,
    "eof": learn_eof,
    "ridge": learn_ridge,
}


def with_former_names(table: pd.DataFrame) -> pd.DataFrame:
    """Return the leaderboard with each renamed column under both of its names.

    The former names keep their positions, so that the header of leaderboard.csv starts as it always has.
    """
    return table.rename(columns=FORMER_NAMES).join(table[list(FORMER_NAMES)])


def without_former_names(table: pd.DataFrame) -> pd.DataFrame:
    """Undo `with_former_names`, for showing a table to a person. Any other table is returned as it is."""
    if not {*FORMER_NAMES, *FORMER_NAMES.values()} <= set(table.columns):
        return table
    present_names = {former: name for name, former in FORMER_NAMES.items()}
    return table.drop(columns=list(FORMER_NAMES)).rename(columns=present_names)


class Mapper(Protocol):
    """Anything that draws a month's map from its (stations,) heights, such as an estimator or a baseline."""

    def surface(self, month: int, heights_m: np.ndarray) -> Surface | None: ...


class WithErrors:
    """A mapper that draws a hindcast's maps with their errors, on the cells of another `network`."""

    def __init__(self, hindcast: Hindcast, network: Network) -> None:
        self._hindcast = hindcast
        self._cells = hindcast.network.find_cells(network.cell_vectors)

    def surface(self, month: int, heights_m: np.ndarray) -> Surface | None:
        surface = self._hindcast.surface(int(np.searchsorted(self._hindcast.months, month)))
        if surface is None:
            return None
        surface = self._hindcast.errors.with_errors(month, surface)
        # The appended NaN is for the cells that the model's network lacks.
        error_m = None if surface.error_m is None else np.append(surface.error_m, np.nan)[self._cells]
        return surface._replace(values_m=np.append(surface.values_m, np.nan)[self._cells], error_m=error_m)


@dataclass(frozen=True)
class Entry:
    """One method's result in the held-out test."""

    settings: dict[str, Any]
    metrics: dict[str, float]
    squares_m2: np.ndarray  # (cells,) Each cell's squared misfit is summed over the months.
    variances_cm2: np.ndarray  # (months,) Each month has its misfit variance.
    slope_ratio: float = np.nan
    damped_skill_percent: float = np.nan  # The control's skill, for the methods that have one.


class _MonthScores(NamedTuple):
    """One method's scores in one held-out month."""

    variance_cm2: float
    bias_m: float
    own_count: int  # The method itself maps this many of the scored cells, and Delaunay the rest.
    scored_count: int
    in_interval_count: float  # So many of its own cells are within their 90% interval; NaN without errors.
    slope_misfit_cm2: float
    delaunay_slope_misfit_cm2: float


class HeldOutTest:
    """Scores methods on the cells that have a value in every month, inside the hull of the month's gauges."""

    def __init__(self, study: Study, test: Overlap, whole_sea_study: Study | None = None) -> None:
        """`study` has the training months, and `test` has the held-out ones.

        `whole_sea_study` trains the methods that take every gauge. Without it they are left out.
        """
        self._study, self._test, self._whole_sea_study = study, test, whole_sea_study
        is_complete = np.isfinite(study.overlap.fields_m).all(axis=0) & np.isfinite(test.fields_m).all(axis=0)
        self._delaunay, self._neighbours = Delaunay(study.network), neighbouring_cells(study.network)
        self._delaunay_m = np.full_like(test.fields_m, np.nan)
        for row, (month, heights_m) in enumerate(zip(test.months, test.heights_m, strict=True)):
            surface = self._delaunay.surface(month, heights_m)
            if surface is not None:
                self._delaunay_m[row, is_complete] = surface.values_m[is_complete]
        self._rows = np.flatnonzero(np.isfinite(self._delaunay_m).sum(axis=1) > 1)
        if len(self._rows) == 0:
            raise InputError("No cell has altimetry in every month of epoch and period. Choose shorter ones.")

    def run(
        self, k: float | None, time_limit_seconds: float | None, restraints: Restraints = NO_RESTRAINTS
    ) -> dict[str, Entry]:
        """Train and score every baseline and method, and return their entries by name."""
        methods = [
            name for name in METHODS if self._whole_sea_study or not estimator_of(name).takes_every_gauge
        ]
        names = ["delaunay", *_BASELINE_LEARNERS, *methods]
        return {
            name: self._fit_and_score(name, k, time_limit_seconds, restraints)
            for name in progress(names, "Comparing", len(names))
        }

    def _fit_and_score(
        self, name: str, k: float | None, time_limit_seconds: float | None, restraints: Restraints
    ) -> Entry:
        if name == "delaunay":
            return self.score(self._delaunay, {})
        if name in _BASELINE_LEARNERS:
            mapper = _BASELINE_LEARNERS[name](self._study)
            return self.score(mapper, mapper.tuned)
        study = self._study
        if self._whole_sea_study and estimator_of(name).takes_every_gauge:
            study = self._whole_sea_study
        model = fit_study(study, name, k, time_limit_seconds, restraints)
        settings = {"k": model.k, **model.description["tuned"]}
        months = self._test.months[self._rows]
        hindcast = hindcast_of(model, study.stations, within=months, screens=False).at(months)
        trend_error_mm_per_year = hindcast.summary().errors.mean_trend_mm_per_year
        entry = self.score(WithErrors(hindcast, self._study.network), settings, trend_error_mm_per_year)
        if not isinstance(hindcast.estimator, Interpolating):
            return entry
        damped_cm2, delaunay_cm2 = (
            self.score(mapper, {}).variances_cm2
            for mapper in (Control.of(hindcast.estimator), self._delaunay)
        )
        control = share_removed(damped_cm2, delaunay_cm2, delaunay_cm2)
        return replace(entry, settings=settings | restraints.given(), damped_skill_percent=control.value)

    def score(
        self,
        mapper: Mapper,
        settings: dict[str, Any],
        trend_error_mm_per_year: float = np.nan,
    ) -> Entry:
        """Score a mapper on the held-out months. Where it leaves a cell without a value, Delaunay fills in.

        `trend_miss` is the measured trend of the maps' area mean less the altimetry's. The interval around it
        comes from `trend_error_mm_per_year`, the standard error that the method states, and should hold zero.
        """
        squares_m2 = np.zeros(len(self._study.network.cells))
        monthly = []
        for row in self._rows:
            misfit_m, month_scores = self._score_month(mapper, int(row))
            squares_m2 += np.nan_to_num(misfit_m) ** 2
            monthly.append(month_scores)
        variances_cm2, biases_m, own_counts, scored_counts, in_interval_counts, *_ = np.array(monthly).T
        miss = Trend(trend_mm_per_year(self._test.months[self._rows], biases_m), trend_error_mm_per_year)
        coverage_percent = np.nan
        if np.isfinite(in_interval_counts).any():
            coverage_percent = 100 * np.nansum(in_interval_counts) / own_counts.sum()
        metrics = {
            "variance_cm2": variances_cm2.mean(),
            "bias_cm": CM_PER_M * biases_m.mean(),
            **miss.metrics("trend_miss"),
            "error_coverage_percent": coverage_percent,
            "filled_by_delaunay_percent": 100 * (1 - own_counts.sum() / scored_counts.sum()),
        }
        return Entry(settings, metrics, squares_m2, variances_cm2, slope_ratio(pd.DataFrame(monthly)))

    def _score_month(self, mapper: Mapper, row: int) -> tuple[np.ndarray, _MonthScores]:
        """Return the (cells,) misfit in metres of one held-out month, and that month's scores."""
        test, delaunay_m = self._test, self._delaunay_m[row]
        surface = mapper.surface(int(test.months[row]), test.heights_m[row])
        own_m = np.full_like(delaunay_m, np.nan) if surface is None else surface.values_m
        is_own = np.isfinite(delaunay_m + own_m)
        month_test = MonthTest(test.fields_m[row], delaunay_m, self._neighbours)
        misfit_m, scores = month_test.misfit_m(own_m), month_test.score(own_m)
        in_interval_count = np.nan
        if surface is not None and surface.error_m is not None:
            in_interval_count = (np.abs(misfit_m) <= NORMAL_90 * surface.error_m)[is_own].sum()
        bias_m = float(area_mean(misfit_m, self._study.network.cell_latitude))
        return misfit_m, _MonthScores(
            scores["variance_cm2"],
            bias_m,
            is_own.sum(),
            int(scores["cells"]),
            in_interval_count,
            scores["slope_misfit_cm2"],
            scores["delaunay_slope_misfit_cm2"],
        )


def check_apart(key: str, learned: np.ndarray, period: np.ndarray) -> None:
    """Raise InputError if the months `learned`, which the config key `key` names, overlap the period."""
    shared = np.intersect1d(learned, period)
    if len(shared):
        raise InputError(
            f"{key} and period overlap in {calendar.describe(shared)}, so the scores would flatter. "
            "Choose months that lie apart."
        )


def rank_entries(entries: dict[str, Entry]) -> Ranking:
    """Rank the methods and baselines by the rule that a sweep uses."""
    entrants = [
        Entrant(name, 0 if name == "delaunay" else entry.settings.get("k", np.nan), entry.variances_cm2)
        for name, entry in entries.items()
    ]
    return rank(entrants, entries["delaunay"].variances_cm2)


def leaderboard_table(entries: dict[str, Entry]) -> pd.DataFrame:
    """Return one row for each method, with the winner first."""
    ranking = rank_entries(entries)
    table = pd.DataFrame([{"method": name, **entry.metrics} for name, entry in entries.items()])
    skill_position = list(table.columns).index("error_coverage_percent")
    table.insert(skill_position, "skill_percent", [skill.value for skill in ranking.skills])
    table["settings"] = [
        " ".join(f"{key}={value}" for key, value in entry.settings.items()) for entry in entries.values()
    ]
    table = table.assign(
        skill_low_percent=[skill.low for skill in ranking.skills],
        skill_high_percent=[skill.high for skill in ranking.skills],
        months=ranking.month_count,
        tied=ranking.is_tied,
        rank=ranking.places,
    )
    table = with_former_names(table).assign(
        slope_ratio=[entry.slope_ratio for entry in entries.values()],
        damped_skill_percent=[entry.damped_skill_percent for entry in entries.values()],
    )
    return table.sort_values("rank", ignore_index=True)


def skill_maps_percent(entries: dict[str, Entry]) -> dict[str, np.ndarray]:
    """Return each method's (cells,) skill: the share of Delaunay's squared misfit that it removes."""
    delaunay_m2 = np.where(entries["delaunay"].squares_m2 > 0, entries["delaunay"].squares_m2, np.nan)
    return {
        name: 100 * (1 - entry.squares_m2 / delaunay_m2)
        for name, entry in entries.items()
        if name != "delaunay"
    }


def leaderboard(
    gauges: xr.Dataset,
    altimetry: xr.DataArray,
    *,
    epoch: str | int,
    period: str | int,
    region: Region | str = "north_sea",
    baseline: str | int | None = None,
    k: float | None = None,
    time_limit_seconds: float | None = None,
    smoothing_km: float = 0,
    damping: bool = False,
) -> pd.DataFrame:
    """Train every method and baseline, and score them on the same held-out months and cells.

    Use this to choose a method for a region. To judge one model that you have trained, use `seatri.score`.
    `seatri.compare` does the same from files, and also writes figures and logs an MLflow run.

    Parameters
    ----------
    gauges
        Monthly heights, from `seatri.read_gauges` or `seatri.correct_gauges`. Give the whole record.
    altimetry
        Monthly sea level anomaly, from `seatri.read_altimetry`.
    epoch
        The months to train on, such as "2005:2015". There must be 24 or more.
    period
        The months to score. They must lie apart from `epoch` and `baseline`.
    region
        A `seatri.Region`, or one of "north_sea", "baltic", "mediterranean" and "global".
    baseline
        The months that choose the stations and tie each to the altimetry's datum. The default is the epoch.
    k
        The most stations that a triangle's circumcircle may hold. The default is 2, but "calibrated" and
        "historical" cross-validate it.
    time_limit_seconds
        The time limit of each solve. A triangulation that reaches it is valid, but not proven optimal.
    smoothing_km, damping
        As in `seatri.fit`. They apply to "paper", "similar" and "pooled".

    Returns
    -------
    pandas.DataFrame
        One row for each `method`, with the winner first. It has the columns of `leaderboard.csv`, among them
        `variance_cm2`, the mean misfit variance; `skill_percent`, the share of Delaunay's variance that the
        method removes; and `trend_miss_mm_per_year`, the maps' mean trend less the altimetry's.

    Examples
    --------
    >>> south = seatri.Region(box=[-2, 9, 50, 55])
    >>> table = seatri.leaderboard(*seatri.synthetic_sea(), epoch="2014:2015", period=2013, region=south, k=1)
    >>> table.set_index("method").loc["delaunay", "skill_percent"].item()
    0.0
    """
    k = None if k is None else parse_order(k)
    time_limit_seconds = parse_time_limit(time_limit_seconds)
    restraints = parse_restraints(smoothing_km, damping)
    _, test = prepare_comparison(gauges, altimetry, region, baseline, epoch, period, k)
    return leaderboard_table(test.run(k, time_limit_seconds, restraints))


def prepare_comparison(
    gauges: xr.Dataset,
    altimetry: xr.DataArray,
    region: Region | str,
    baseline: object,
    epoch: object,
    period: object,
    k: float | None,
) -> tuple[Study, HeldOutTest]:
    """Return the study of the epoch and the test on the period. Bad input is refused before any training."""
    baseline = epoch if baseline is None else baseline
    order = DEFAULT_ORDER if k is None else k
    for key, learned in (("epoch", epoch), ("baseline", baseline)):
        check_apart(key, calendar.parse_months(key, learned), calendar.parse_months("period", period))
    months = altimetry_months(altimetry, "period", period)
    inputs = Inputs(gauges, altimetry, region, baseline)
    study = prepare_hull_study(inputs, epoch, "epoch", partial(_check_count, k=order))
    for method in METHODS:
        estimator_of(method).check_training(study.overlap)
    check_count = partial(estimator_of("historical").check_count, k=order)
    whole_sea_study = prepare_whole_sea_study(inputs, epoch, "epoch", check_count, also=study.network)
    return study, HeldOutTest(study, study.read(months, "period"), whole_sea_study)


def _check_count(station_count: int, k: float) -> None:
    """Raise InputError if any method cannot take so many stations at this k."""
    for method in METHODS:
        estimator_of(method).check_count(station_count, k)
