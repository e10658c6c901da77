"""Tests of trained models on months that none of them has seen: one alone, or a holder and a challenger."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import cKDTree

from seatri import sphere
from seatri.errors import InputError
from seatri.evaluation.holdout import Holdout, months_to_score
from seatri.evaluation.ranking import Entrant, Ranking, rank
from seatri.io.altimetry import altimetry_months
from seatri.model.delaunay import Delaunay
from seatri.model.hindcast import Hindcast
from seatri.model.model import Model, hindcast_of, label_of_area
from seatri.model.surface import LEAST_GAUGES
from seatri.study.network import Network
from seatri.study.topex import check_same_altimetry
from seatri.system import threads_for

# Two models map the same sea if this share of each one's stations is near the other's stations or cells.
_LEAST_NEAR_SHARE = 0.6
_NEAR_KM = 200.0
# A challenger must map this share of the holder's sea. The rest allows for the loss of a gauge on the hull.
LEAST_MAPPED_SHARE = 0.9


class Contestant(NamedTuple):
    """A model to be scored, and its gauges with the atmospheric corrections of its training."""

    model: Model
    gauges: xr.Dataset

    def hindcast(self, months: np.ndarray) -> Hindcast:
        return hindcast_of(self.model, self.gauges, within=months, screens=False).at(months)

    def score(self, test: Holdout) -> pd.DataFrame:
        """Return the model's scores in the test, with one row for each month."""
        hindcast = self.hindcast(test.months)
        with threads_for(len(self.model.stations)):
            return test.score(hindcast.estimator, hindcast.heights_m)


def unseen_test(contestants: Sequence[Contestant], altimetry: xr.DataArray, period: object = None) -> Holdout:
    """Return a test on the months of the period that lie outside every model's epoch.

    The first model gives the test its cells, and the gauges from which the Delaunay reference is drawn.
    """
    months = altimetry_months(altimetry, "period", period)
    for model, _ in contestants:
        model.network.window(altimetry)
        check_same_altimetry(model.corrections, altimetry)
        months = np.setdiff1d(months, model.estimator.training.months)
    first = contestants[0]
    if len(months):
        months = months[np.isfinite(first.hindcast(months).heights_m).sum(axis=1) >= LEAST_GAUGES]
    if len(months) == 0:
        raise InputError(
            "The altimetry has no month outside the training months with three gauges to score on. "
            "Give a longer record, or train on a shorter epoch."
        )
    network = first.model.network
    if period is None:
        months = months_to_score(months, len(network.cells), None)
    return Holdout(
        network,
        altimetry,
        Delaunay.reference_for(first.model.estimator),
        months,
        first.hindcast(months).heights_m,
    )


class Contest(NamedTuple):
    """The tests between the holder of an alias, which is entrant 0 of each ranking, and its challenger."""

    on_holders_sea: Ranking
    on_challengers_sea: Ranking | None  # None if that is the same test.
    mapped_share: float  # The share of the holder's sea that the challenger can map.

    @property
    def rankings(self) -> list[Ranking]:
        return [each for each in (self.on_holders_sea, self.on_challengers_sea) if each is not None]

    @property
    def challenger_maps_the_sea(self) -> bool:
        return self.mapped_share >= LEAST_MAPPED_SHARE

    @property
    def challenger_wins(self) -> bool:
        """Whether the challenger maps the holder's sea, and clearly beats the holder in every test."""
        return self.challenger_maps_the_sea and all(each.clear_winner == 1 for each in self.rankings)


def contest(
    holder: Contestant, challenger: Contestant, altimetry: xr.DataArray, period: object = None
) -> Contest:
    """Rank the model that holds an alias and the model that challenges it, on the sea of each.

    If the two cannot be compared, InputError says why.
    """
    _check_same_sea(holder.model, challenger.model)
    holders_test = unseen_test([holder, challenger], altimetry, period)
    challengers_test = unseen_test([challenger, holder], altimetry, period)
    network = challenger.model.network
    if (network.find_cells(holder.model.network.cell_vectors) == len(network.cells)).all():
        raise InputError("They were trained on different grids.")
    is_one_test = holders_test.fingerprint == challengers_test.fingerprint
    return Contest(
        _rank_in(holders_test, holder, challenger),
        None if is_one_test else _rank_in(challengers_test, holder, challenger),
        _mapped_share(holder.model, challenger.model),
    )


def _rank_in(test: Holdout, holder: Contestant, challenger: Contestant) -> Ranking:
    entrants = []
    for name, contestant in (("the holder", holder), ("the challenger", challenger)):
        scores = contestant.score(test)
        entrants.append(Entrant(name, contestant.model.k, scores["variance_cm2"].to_numpy(dtype=float)))
    return rank(entrants, scores["delaunay_variance_cm2"].to_numpy(dtype=float))


def _mapped_share(holder: Model, challenger: Model) -> float:
    """Return the share of the cells between the holder's gauges that the challenger can map.

    A skill does not show this, since Delaunay fills in where a model maps nothing.
    """
    sea = holder.network.cell_vectors[_between_gauges(holder)]
    is_mapped = _between_gauges(challenger) | challenger.estimator.takes_every_gauge
    # The appended value is for the cells that the challenger's network lacks.
    return float(np.append(is_mapped, False)[challenger.network.find_cells(sea)].mean())


def _between_gauges(model: Model) -> np.ndarray:
    """Mark the (cells,) within the hull of the gauges that the model was trained on."""
    trained = np.flatnonzero(np.isfinite(model.estimator.training.heights_m).any(axis=0))
    surface = Delaunay.reference_for(model.estimator).through(trained, np.zeros(len(model.stations)))
    if surface is None:
        return np.ones(len(model.network.cells), dtype=bool)
    return np.isfinite(surface.values_m)


def _check_same_sea(first: Model, second: Model) -> None:
    """Raise InputError unless both models map the same region, and both or neither are synthetic."""
    descriptions = first.description, second.description
    if len({bool(each["inputs"]["gauges"].get("synthetic")) for each in descriptions}) > 1:
        raise InputError("Only one of them is of the synthetic sea.")
    near_share = min(_near_share(first.network, second.network), _near_share(second.network, first.network))
    if descriptions[0]["region"] != descriptions[1]["region"] or near_share < _LEAST_NEAR_SHARE:
        raise InputError(
            f"They are of different regions, {label_of_area(first)} and {label_of_area(second)}."
        )


def _near_share(network: Network, other: Network) -> float:
    """Return the share of the network's stations that are near the other's stations or cells."""
    places = np.vstack([other.vectors, other.cell_vectors])
    distances_km = sphere.EARTH_RADIUS_KM * cKDTree(places).query(network.vectors)[0]
    return float(np.mean(distances_km <= _NEAR_KM))
