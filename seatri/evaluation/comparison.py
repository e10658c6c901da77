"""`seatri.leaderboard`: checks the inputs of a comparison of all methods, and prepares its studies."""

from functools import partial

import pandas as pd
import xarray as xr

from seatri import months as calendar
from seatri.evaluation.leaderboard import HeldOutTest, check_apart
from seatri.evaluation.leaderboard import leaderboard as leaderboard_table
from seatri.io.altimetry import altimetry_months
from seatri.model.methods import METHODS, estimator_of
from seatri.options import DEFAULT_ORDER, parse_order, parse_restraints, parse_time_limit
from seatri.study.regions import Region
from seatri.study.study import Inputs, Study, prepare_hull_study, prepare_whole_sea_study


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
