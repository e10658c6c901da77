"""The leaderboard: every method and baseline, scored on the same held-out months and cells."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from seatri import months as calendar
from seatri.errors import InputError
from seatri.evaluation.baselines import CellRegression, Climatology, learn_eof, learn_ridge
from seatri.evaluation.holdout import Holdout, Mapper
from seatri.evaluation.ranking import Entrant, Ranking, rank, share_removed
from seatri.evaluation.scores import NORMAL_90, cell_skill_percent, slope_ratio
from seatri.evaluation.series import area_mean, trend_mm_per_year
from seatri.evaluation.trends import Trend
from seatri.io.altimetry import altimetry_months
from seatri.model.delaunay import Delaunay
from seatri.model.fit import fit_study
from seatri.model.methods import METHODS, estimator_of
from seatri.model.methods._interpolating import Interpolating
from seatri.model.model import Model, hindcast_of
from seatri.model.surface import Surface
from seatri.options import (
    DEFAULT_ORDER,
    NO_RESTRAINTS,
    Restraints,
    parse_order,
    parse_restraints,
    parse_switch,
    parse_time_limit,
)
from seatri.progress import progress
from seatri.study.network import Network, Overlap
from seatri.study.regions import Region
from seatri.study.study import Inputs, Study, prepare_hull_study, prepare_whole_sea_study
from seatri.units import CM_PER_M

# Each column's name, and the former one that programs still read, in the table and as a logged metric.
# Elsewhere `trend_error` is a standard error, while `trend_miss` is a measured difference from the altimetry.
_FORMER_NAMES = {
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


@dataclass(frozen=True)
class Entry:
    """One method's result in the held-out test."""

    settings: dict[str, Any]
    metrics: dict[str, float]
    squares_m2: np.ndarray  # (cells,) Squared misfits, summed over the months.
    variances_cm2: np.ndarray  # (months,) Misfit variances.
    slope_ratio: float = np.nan
    damped_skill_percent: float = np.nan  # The control's skill, for the methods that have one.


class Comparison:
    """The methods and baselines in one `Holdout`, of the cells that have a value in every month."""

    def __init__(self, study: Study, test: Overlap, whole_sea_study: Study | None = None) -> None:
        """Prepare to train on the months of `study`, and to score on those of `test`.

        `whole_sea_study` trains the methods that take every gauge. Without it they are left out.
        """
        self._study, self._whole_sea_study, self._delaunay = study, whole_sea_study, Delaunay(study.network)
        is_complete = np.isfinite(study.overlap.fields_m).all(axis=0) & np.isfinite(test.fields_m).all(axis=0)
        is_scored = [
            surface is not None and np.isfinite(surface.values_m[is_complete]).sum() > 1
            for surface in map(self._delaunay.surface, test.months, test.heights_m)
        ]
        if not any(is_scored):
            raise InputError("No cell has altimetry in every month of epoch and period. Choose shorter ones.")
        test = test.take(np.flatnonzero(is_scored))
        fields_m = np.where(is_complete, test.fields_m, np.nan)
        self._test = Holdout(
            study.network, study.altimetry, self._delaunay, test.months, test.heights_m, fields_m
        )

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

    def score(self, mapper: Mapper, settings: dict[str, Any]) -> Entry:
        """Score a mapper that draws on the study's network."""
        surfaces = map(mapper.surface, self._test.months.tolist(), self._test.heights_m)
        return self._entry(surfaces, self._study.network, settings)

    def score_model(self, model: Model, gauges: xr.Dataset) -> Entry:
        """Score a model's maps and errors, given the gauges that its training screened.

        The interval around `trend_miss` comes from the error that the model states, and should hold zero.
        """
        test, settings = self._test, {"k": model.k, **model.description["tuned"]}
        hindcast = hindcast_of(model, gauges, within=test.months, screens=False).at(test.months)
        entries: list[Entry] = []
        summary = hindcast.summary(lambda maps: entries.append(self._entry(maps, model.network, settings)))
        (entry,) = entries
        miss = Trend(entry.metrics["trend_miss_mm_per_year"], summary.errors.mean_trend_mm_per_year)
        entry = replace(entry, metrics=entry.metrics | miss.metrics("trend_miss"))
        if not isinstance(hindcast.estimator, Interpolating):
            return entry
        damped_cm2 = test.control_cm2(hindcast.estimator, test.heights_m)
        delaunay_cm2 = self.score(self._delaunay, {}).variances_cm2
        return replace(
            entry, damped_skill_percent=share_removed(damped_cm2, delaunay_cm2, delaunay_cm2).value
        )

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
        entry = self.score_model(model, study.stations)
        if isinstance(model.estimator, Interpolating):
            return replace(entry, settings=entry.settings | restraints.given())
        return entry

    def _entry(self, surfaces: Iterable[Surface | None], network: Network, settings: dict[str, Any]) -> Entry:
        """Score the maps of the held-out months. Where one leaves a cell without a value, Delaunay fills in.

        `trend_miss` is the measured trend of the maps' area mean less the altimetry's.
        """
        latitude = self._test.network.cell_latitude
        squares_m2, rows = np.zeros(len(latitude)), []
        for surface, test in self._test.beside(surfaces, network):
            misfit_m = test.misfit_m(surface.values_m)
            squares_m2 += np.nan_to_num(misfit_m) ** 2
            is_own = np.isfinite(misfit_m + surface.values_m)
            row = {"area_bias_m": area_mean(misfit_m, latitude), "own": is_own.sum(), "in_interval": np.nan}
            if surface.error_m is not None:
                row["in_interval"] = (np.abs(misfit_m) <= NORMAL_90 * surface.error_m)[is_own].sum()
            rows.append(row | test.score(surface.values_m))
        monthly = pd.DataFrame(rows)
        totals = monthly.sum(min_count=1)
        miss = Trend(trend_mm_per_year(self._test.months, monthly["area_bias_m"].to_numpy()), np.nan)
        metrics = {
            "variance_cm2": monthly["variance_cm2"].mean(),
            "bias_cm": CM_PER_M * monthly["area_bias_m"].mean(),
            **miss.metrics("trend_miss"),
            "error_coverage_percent": 100 * totals["in_interval"] / totals["own"],
            "filled_by_delaunay_percent": 100 * (1 - totals["own"] / totals["cells"]),
        }
        return Entry(settings, metrics, squares_m2, monthly["variance_cm2"].to_numpy(), slope_ratio(monthly))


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
    world: bool = True,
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
    world
        As in `seatri.fit`. It applies to "historical".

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
    world = parse_switch("world", world)
    _, test = prepare_comparison(gauges, altimetry, region, baseline, epoch, period, k, world)
    return leaderboard_table(test.run(k, time_limit_seconds, restraints))


def prepare_comparison(
    gauges: xr.Dataset,
    altimetry: xr.DataArray,
    region: Region | str,
    baseline: object,
    epoch: object,
    period: object,
    k: float | None,
    world: bool = True,
) -> tuple[Study, Comparison]:
    """Return the study of the epoch and the comparison on the period. Refuse bad input before training."""
    baseline = epoch if baseline is None else baseline
    order = DEFAULT_ORDER if k is None else k
    for key, learned in (("epoch", epoch), ("baseline", baseline)):
        _check_apart(key, calendar.parse_months(key, learned), calendar.parse_months("period", period))
    months = altimetry_months(altimetry, "period", period)
    inputs = Inputs(gauges, altimetry, region, baseline, world)
    study = prepare_hull_study(inputs, epoch, "epoch", partial(_check_count, k=order))
    for method in METHODS:
        estimator_of(method).check_training(study.overlap)
    check_count = partial(estimator_of("historical").check_count, k=order)
    whole_sea_study = prepare_whole_sea_study(inputs, epoch, "epoch", check_count, also=study.network)
    return study, Comparison(study, study.read(months, "period"), whole_sea_study)


def _check_count(station_count: int, k: float) -> None:
    """Raise InputError if any method cannot take so many stations at this k."""
    for method in METHODS:
        estimator_of(method).check_count(station_count, k)


def _check_apart(key: str, learned: np.ndarray, period: np.ndarray) -> None:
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
    table = _with_former_names(table).assign(
        slope_ratio=[entry.slope_ratio for entry in entries.values()],
        damped_skill_percent=[entry.damped_skill_percent for entry in entries.values()],
    )
    return table.sort_values("rank", ignore_index=True)


def skill_maps_percent(entries: dict[str, Entry]) -> dict[str, np.ndarray]:
    """Return each method's (cells,) skill: the share of Delaunay's squared misfit that it removes."""
    return {
        name: cell_skill_percent(entry.squares_m2, entries["delaunay"].squares_m2)
        for name, entry in entries.items()
        if name != "delaunay"
    }


def _with_former_names(table: pd.DataFrame) -> pd.DataFrame:
    """Return the leaderboard with each renamed column under both of its names.

    The former names keep their positions, so that the header of leaderboard.csv starts as it always has.
    """
    return table.rename(columns=_FORMER_NAMES).join(table[list(_FORMER_NAMES)])


def without_former_names(table: pd.DataFrame) -> pd.DataFrame:
    """Undo `_with_former_names`, for showing a table to a person. Any other table is returned as it is."""
    if not {*_FORMER_NAMES, *_FORMER_NAMES.values()} <= set(table.columns):
        return table
    present_names = {former: name for name, former in _FORMER_NAMES.items()}
    return table.drop(columns=list(_FORMER_NAMES)).rename(columns=present_names)
