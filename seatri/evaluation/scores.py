"""Scores of maps against the altimetry, beside those of Delaunay's maps and of a damped control."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from seatri import months as calendar
from seatri.evaluation.ranking import NEGLIGIBLE_POINTS, share_removed
from seatri.model.damping import Damping
from seatri.model.delaunay import Delaunay
from seatri.model.estimator import Estimator
from seatri.model.methods._interpolating import Interpolating
from seatri.model.surface import Surface
from seatri.study.network import Network, Record
from seatri.units import CM_PER_M

CM2_PER_M2 = CM_PER_M**2
NORMAL_90 = 1.645  # A normal distribution's 90% interval reaches this many standard errors each way.
STRIPED_SLOPE_RATIO = 1.5  # Above this, the stripes of slivers are plain to see in a map.
_COLUMNS = ["stations", "cells", "variance_cm2", "delaunay_variance_cm2", "bias_cm"]
_SLOPE_COLUMNS = ["slope_misfit_cm2", "delaunay_slope_misfit_cm2"]


@dataclass(frozen=True, eq=False)
class Scores:
    """The metrics and the table that `seatri.quality` and `seatri.score` return.

    Attributes
    ----------
    metrics
        The summary, under the names that `seatri evaluate` logs. An undefined metric is NaN.
    table
        A row for each span from `seatri.quality`, and a row for each month from `seatri.score`.

    Examples
    --------
    >>> gauges, altimetry = seatri.synthetic_sea()
    >>> scores = seatri.score(seatri.fit(gauges, altimetry, epoch="2015-06"), gauges, altimetry, "2014-06")
    >>> scores.metrics["months"], scores.table["time"].tolist()
    (1, ['2014-06'])
    """

    metrics: dict[str, float]
    table: pd.DataFrame


def variance_cm2(misfit_m: np.ndarray) -> float:
    """Return the paper's misfit variance: the sum of squares over (cells - 1). The mean is not removed."""
    return CM2_PER_M2 * float(np.square(misfit_m).sum()) / (len(misfit_m) - 1)


def neighbouring_cells(network: Network) -> np.ndarray:
    """Return the (2, pairs) indices of the cells that are neighbours in a row or a column of the grid."""
    grid = network.to_grid(np.arange(len(network.cells)))
    pairs = np.hstack([[grid[:, :-1].ravel(), grid[:, 1:].ravel()], [grid[:-1].ravel(), grid[1:].ravel()]])
    return np.ascontiguousarray(pairs[:, np.isfinite(pairs).all(axis=0)], dtype=np.intp)


class MonthTest:
    """One month's altimetry and Delaunay's map, both (cells,). Any map is scored where both have a value."""

    def __init__(self, truth_m: np.ndarray, delaunay_m: np.ndarray, neighbours: np.ndarray) -> None:
        self.delaunay_misfit_m = delaunay_m - truth_m
        self._is_scored = np.isfinite(self.delaunay_misfit_m)
        self._truth_m = np.where(self._is_scored, truth_m, np.nan)
        self._neighbours = neighbours
        self._pair_count = int(self._is_scored[neighbours].all(axis=0).sum())
        self._delaunay_scores = {}
        if self._is_scored.sum() > 1:
            self._delaunay_scores = {
                "cells": self._is_scored.sum(),
                "delaunay_variance_cm2": variance_cm2(self.delaunay_misfit_m[self._is_scored]),
                "delaunay_slope_misfit_cm2": self._slope_misfit_cm2(self.delaunay_misfit_m),
            }

    def misfit_m(self, values_m: np.ndarray) -> np.ndarray:
        """Return a (cells,) map less the altimetry. Where the map has no value, Delaunay's fills in."""
        return np.where(np.isnan(values_m), self.delaunay_misfit_m, values_m - self._truth_m)

    def score(self, values_m: np.ndarray) -> dict[str, float]:
        """Return the scores of a (cells,) map, which are none if the test has fewer than two cells."""
        if not self._delaunay_scores:
            return {}
        misfit_m = self.misfit_m(values_m)
        scored_m = misfit_m[self._is_scored]
        return self._delaunay_scores | {
            "variance_cm2": variance_cm2(scored_m),
            "bias_cm": CM_PER_M * scored_m.sum() / len(scored_m),
            "slope_misfit_cm2": self._slope_misfit_cm2(misfit_m),
        }

    def _slope_misfit_cm2(self, misfit_m: np.ndarray) -> float:
        """Return the mean squared misfit of the differences between neighbouring cells."""
        differences_m = misfit_m.take(self._neighbours[0]) - misfit_m.take(self._neighbours[1])
        squares_m2 = np.fmax(np.square(differences_m), 0.0)  # `fmax` turns NaN into 0.
        return CM2_PER_M2 * float(squares_m2.sum()) / self._pair_count if self._pair_count else np.nan


class Control(NamedTuple):
    """Delaunay's triangles with damping. Learned triangles have earned their place only if they beat this."""

    delaunay: Delaunay
    damping: Damping

    @classmethod
    def of(cls, estimator: Interpolating) -> "Control":
        """Return the control of an estimator that has been `given` its gauges' record."""
        damping = estimator.damping
        if damping is None:
            record = _record_with_training(estimator)
            damping = Damping.of_record(record).fitted(estimator.network, estimator.training, record)
        return cls(Delaunay(estimator.network), damping)

    def surface(self, month: int, heights_m: np.ndarray) -> Surface | None:
        return self.delaunay.surface(month, self.damping(month, heights_m))


def _record_with_training(estimator: Estimator) -> Record:
    """Return the estimator's record with the training's heights, which the gauges given may lack."""
    record, training = estimator.record, estimator.training
    heights_m = pd.DataFrame(training.heights_m, training.months)
    heights_m = heights_m.combine_first(pd.DataFrame(record.heights_m, record.months))
    months = np.arange(heights_m.index.min(), heights_m.index.max() + 1)
    return Record(months, heights_m.reindex(months).to_numpy())


def scores_table(rows: list[dict[str, float]], months: np.ndarray, trained: np.ndarray) -> pd.DataFrame:
    """Return the months' scores as a table, and mark the months that are among those `trained` on."""
    scores = pd.DataFrame(rows, columns=_COLUMNS + _SLOPE_COLUMNS, dtype=float)
    scores.loc[scores["cells"].isna(), ["stations", "cells"]] = 0
    scores.insert(0, "time", [calendar.label(month) for month in months])
    scores.insert(1 + len(_COLUMNS), "trained_on", np.isin(months, trained))
    return scores.astype({"stations": int, "cells": int})


def summarise(scores: pd.DataFrame) -> dict[str, float]:
    """Return the means over the scored months, and the skill with its 90% interval.

    The skill is the share of Delaunay's misfit variance that the model removes. If the table has the control,
    its skill is given too, and the model's lead over it with a paired interval.
    """
    variance, delaunay = scores["variance_cm2"].mean(), scores["delaunay_variance_cm2"].mean()
    own, reference = (scores[name].to_numpy(float) for name in ("variance_cm2", "delaunay_variance_cm2"))
    skill = share_removed(own, reference, reference)
    metrics = {
        "months": int(scores["variance_cm2"].count()),
        "variance_cm2": variance,
        "delaunay_variance_cm2": delaunay,
        "variance_reduction_cm2": variance - delaunay,
        "skill_percent": skill.value,
        "skill_low_percent": skill.low,
        "skill_high_percent": skill.high,
        "bias_cm": scores["bias_cm"].mean(),
        "slope_ratio": slope_ratio(scores),
    }
    if "damped_variance_cm2" in scores:
        damped = scores["damped_variance_cm2"].to_numpy(float)
        lead = share_removed(own, damped, reference)
        metrics |= {
            "damped_skill_percent": share_removed(damped, reference, reference).value,
            "lead_over_damped_percent": lead.value,
            "lead_over_damped_low_percent": lead.low,
            "lead_over_damped_high_percent": lead.high,
        }
    return metrics


def slope_ratio(scores: pd.DataFrame) -> float:
    """Return the mean squared misfit of the differences between neighbouring cells, over Delaunay's."""
    own, delaunay = scores[_SLOPE_COLUMNS].sum()
    return own / delaunay if delaunay > 0 else np.nan


def cell_skill_percent(squares_m2: np.ndarray, delaunay_squares_m2: np.ndarray) -> np.ndarray:
    """Return the (cells,) share of Delaunay's summed squared misfit that the maps remove."""
    return 100 * (1 - squares_m2 / np.where(delaunay_squares_m2 > 0, delaunay_squares_m2, np.nan))


def describe_control(metrics: Mapping[str, float], prefix: str = "") -> str | None:
    """Say whether a model beats the control, if it has one. Its metrics' names start with `prefix`."""
    names = ("damped_skill", "lead_over_damped", "lead_over_damped_low", "lead_over_damped_high")
    control, lead, low, high = (metrics.get(f"{prefix}{name}_percent", np.nan) for name in names)
    if np.isnan(control + lead):
        return None
    opening = f"The control, Delaunay's triangles with damping, has a skill of {control:.2f}%."
    interval = "" if np.isnan(low) else f" (90%: {low:.1f} to {high:.1f})"
    if lead >= NEGLIGIBLE_POINTS and low > 0:
        return f"{opening} The model beats it by {lead:.1f} points{interval}."
    if lead > -NEGLIGIBLE_POINTS:
        return (
            f"{opening} The model leads by {lead:.1f} points{interval}, so its triangles show no clear gain."
        )
    return (
        f"{opening} The control wins: the model's lead is {lead:.1f} points{interval}. Its triangles gain "
        "less than damping alone. Try method=pooled with damping=true, smoothing_km=30 and a longer epoch."
    )


def describe_stripes(metrics: Mapping[str, float], prefix: str = "") -> str | None:
    """Warn in words of striped maps, if the model takes `smoothing_km`, as all that have a control do."""
    ratio = metrics.get(f"{prefix}slope_ratio", np.nan)
    if np.isnan(metrics.get(f"{prefix}damped_skill_percent", np.nan)) or not ratio > STRIPED_SLOPE_RATIO:
        return None
    return (
        f"The maps are striped by thin triangles: their slopes miss the altimetry's {ratio:.1f} times as "
        f"much as Delaunay's do, and a smooth map stays under {STRIPED_SLOPE_RATIO}. Raise smoothing_km; 30 "
        "is usually enough."
    )
