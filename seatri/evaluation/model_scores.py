"""`seatri.score`: one trained model's scores, by month and season, on the gauges that it used."""

import numpy as np
import pandas as pd
import xarray as xr

from seatri import months as calendar
from seatri.errors import InputError
from seatri.evaluation.holdout import read_cells
from seatri.evaluation.scores import (
    Control,
    MonthTest,
    Scores,
    cell_skill_percent,
    describe_stripes,
    neighbouring_cells,
    scores_table,
    summarise,
)
from seatri.io.altimetry import altimetry_months
from seatri.model.delaunay import Delaunay
from seatri.model.hindcast import Hindcast
from seatri.model.methods._interpolating import Interpolating
from seatri.model.model import Model, hindcast_of
from seatri.model.surface import LEAST_GAUGES
from seatri.notices import Log
from seatri.progress import progress
from seatri.study.topex import check_same_altimetry

log = Log(__name__)

SEASONS = ("DJF", "MAM", "JJA", "SON")  # Named by their months, since they differ between the hemispheres.


def score(
    model: Model, gauges: xr.Dataset, altimetry: xr.DataArray, period: str | int | None = None
) -> Scores:
    """Score a model's maps against the altimetry, beside those of Delaunay's triangles.

    Use this to judge one trained model. `seatri.evaluate` with `model` does the same from files, and also
    writes figures and logs an MLflow run. `seatri.quality` judges the paper's method, and takes no model.

    Parameters
    ----------
    model
        A model from `seatri.fit` or `seatri.load_model`.
    gauges
        Monthly heights, as `Model.predict` takes them.
    altimetry
        Monthly sea level anomaly on the model's grid, from `seatri.read_altimetry`.
    period
        A month ("2014-06"), a year or a range ("1993:2004"). The default is all months of the altimetry that
        the model was not trained on, or the training months if there are no others.

    Returns
    -------
    seatri.Scores
        Its `table` has a row for each month. Its `metrics` include `variance_cm2`, `delaunay_variance_cm2`
        and `skill_percent`, the share of Delaunay's misfit variance that the model removes, which is also
        given by season, as in `skill_djf_percent`. A `slope_ratio` above 1.5 marks striped maps, and
        `damped_skill_percent` is the skill of Delaunay's triangles with damping.

    Examples
    --------
    >>> gauges, altimetry = seatri.synthetic_sea()
    >>> model = seatri.fit(gauges, altimetry, epoch=2015)
    >>> seatri.score(model, gauges, altimetry, period=2014).metrics["skill_percent"] > 0
    True
    """
    if not isinstance(model, Model):
        raise InputError(
            f"model is a {type(model).__name__}. Give a model from seatri.fit or seatri.load_model."
        )
    return score_hindcast(hindcast_to_score(model, gauges, altimetry, period), altimetry)[0]


def hindcast_to_score(model: Model, gauges: xr.Dataset, altimetry: xr.DataArray, period: object) -> Hindcast:
    """Check the inputs, and return the hindcast of the months to score."""
    asked = altimetry_months(altimetry, "period", period)
    model.network.window(altimetry)
    check_same_altimetry(model.corrections, altimetry)
    trained = np.intersect1d(asked, model.estimator.training.months)
    if period is None and len(trained) < len(asked):
        asked = np.setdiff1d(asked, trained)
    elif len(trained):
        log.warning(
            "The model was trained on %s, so its scores there flatter it.", calendar.describe(trained)
        )
    hindcast = hindcast_of(model, gauges, period, within=asked)
    if (np.isfinite(hindcast.heights_m).sum(axis=1) < LEAST_GAUGES).all():
        raise InputError(
            f"period: no month of {calendar.describe(asked)} has three gauges. Choose other months."
        )
    return hindcast


def score_hindcast(hindcast: Hindcast, altimetry: xr.DataArray) -> tuple[Scores, dict[str, np.ndarray]]:
    """Score a hindcast's maps against the altimetry.

    Besides the scores, it returns each cell's skill in percent, (cells,), in "all" months and in each season.
    """
    months, (table, squares_m2) = hindcast.months, score_months(hindcast, altimetry)
    unscored = table["variance_cm2"].isna().to_numpy()
    if unscored.any():
        log.warning("Not scored, for want of gauges or altimetry: %s.", calendar.describe(months[unscored]))
    metrics = summarise(table)
    if stripes := describe_stripes(metrics):
        log.warning("%s", stripes)
    skills_percent = {"all": cell_skill_percent(*squares_m2.sum(axis=0))}
    for number, season in enumerate(SEASONS):
        of_season = table[(_season_of(months) == number) & ~unscored]
        if len(of_season):
            skills_percent[season] = cell_skill_percent(*squares_m2[number])
            summary = summarise(of_season)
            for end in ("", "_low", "_high"):
                metrics[f"skill_{season.lower()}{end}_percent"] = summary[f"skill{end}_percent"]
    # The metrics become Python's numbers, which print without NumPy's type names.
    return Scores({name: np.asarray(value).item() for name, value in metrics.items()}, table), skills_percent


def score_months(hindcast: Hindcast, altimetry: xr.DataArray) -> tuple[pd.DataFrame, np.ndarray]:
    """Return each month's scores, and the (seasons, model or Delaunay, cells) sums of squared misfits.

    Delaunay's map and the control are drawn through the gauges that the model used, and all are scored within
    the hull of those gauges. So the reference depends on the model, unlike that of a `Holdout`.
    """
    network, estimator, months = hindcast.network, hindcast.estimator, hindcast.months
    delaunay, neighbours = Delaunay.reference_for(estimator), neighbouring_cells(network)
    damping = Control.of(estimator).damping if isinstance(estimator, Interpolating) else None
    fields_m = read_cells(network, altimetry, months)
    rows: list[dict[str, float]] = [{} for _ in months]
    controls_cm2 = np.full(len(months), np.nan)
    squares_m2 = np.zeros((len(SEASONS), 2, len(network.cells)))
    for row, field_m in enumerate(progress(fields_m, "Scoring", len(months))):
        month, heights_m, surface = int(months[row]), hindcast.heights_m[row], hindcast.surface(row)
        reference = None if surface is None else delaunay.through(surface.gauges, heights_m)
        if surface is None or reference is None:
            continue
        test = MonthTest(field_m, reference.values_m, neighbours)
        rows[row] = {"stations": len(surface.gauges), **test.score(surface.values_m)}
        misfits_m = np.array([test.misfit_m(surface.values_m), test.delaunay_misfit_m])
        squares_m2[_season_of(months[row])] += np.nan_to_num(misfits_m) ** 2
        control = None if damping is None else delaunay.through(surface.gauges, damping(month, heights_m))
        if control is not None:
            controls_cm2[row] = test.score(control.values_m).get("variance_cm2", np.nan)
    table = scores_table(rows, months, estimator.training.months)
    return table if damping is None else table.assign(damped_variance_cm2=controls_cm2), squares_m2


def _season_of(months: np.ndarray) -> np.ndarray:
    """Return each month's index into `SEASONS`."""
    return (months + 1) % 12 // 3
