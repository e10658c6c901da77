"""Training: the study that a method needs, and the fit of the method to it."""

from collections.abc import Sequence
from functools import partial

import xarray as xr

from seatri import __version__
from seatri import months as calendar
from seatri.errors import InputError
from seatri.model.error_budget.misfit import estimate_uncertainty
from seatri.model.frame import frame_of_training
from seatri.model.methods import METHODS, estimator_of
from seatri.model.methods._interpolating import Interpolating
from seatri.model.model import Model
from seatri.notices import Log, keeping_warnings
from seatri.options import (
    DEFAULT_ORDER,
    NO_RESTRAINTS,
    Restraints,
    parse_choice,
    parse_order,
    parse_restraints,
    parse_switch,
    parse_time_limit,
)
from seatri.study.corrections import ATMOSPHERIC
from seatri.study.gia import warn_of_uncorrected_gia
from seatri.study.regions import Region
from seatri.study.study import Inputs, Study, baseline_months, prepare_hull_study, prepare_whole_sea_study
from seatri.system import threads_for

log = Log(__name__)

# A description names up to this many ranges of months, since the error budget reads its baseline back.
_MOST_DESCRIBED_RANGES = 100


def fit(
    gauges: xr.Dataset,
    altimetry: xr.DataArray,
    *,
    epoch: str | int | None = None,
    region: Region | str = "north_sea",
    baseline: str | int | None = None,
    method: str = "paper",
    k: float | None = None,
    time_limit_seconds: float | None = None,
    smoothing_km: float = 0,
    damping: bool = False,
    world: bool = True,
) -> Model:
    """Learn a model from the months in which there are both tide gauges and altimetry.

    This function works on data in memory, and writes nothing. `seatri.train` does the same from files, and
    also scores the model and logs it to MLflow.

    Parameters
    ----------
    gauges
        Monthly heights, from `seatri.read_gauges` or `seatri.correct_gauges`. Give the whole record.
    altimetry
        Monthly sea level anomaly, from `seatri.read_altimetry`.
    epoch
        The months to train on: a month ("2015-06"), a year, or a range ("1993:2015"). The default is the
        baseline, and for "paper" its last 12 months.
    region
        A `seatri.Region`, or one of "north_sea", "baltic", "mediterranean" and "global".
    baseline
        The months that choose the stations and tie each to the altimetry's datum. The default is all months
        of the altimetry. "historical" takes every gauge and is tied over `epoch`, so it has no use for this.
    method
        The first three interpolate the gauges' heights, and differ in how they choose the triangles.

        - "paper" takes the best triangles of the nearest training month with the same calendar month.
        - "similar" takes those of the training month whose gauges looked most like the target month's.
        - "pooled" takes the triangles that were best over all training months together.
        - "calibrated" learns by regression how the gauges relate to the sea, which removes most of the
          misfit. It needs 24 training months.
        - "historical" also models the slow rise of the sea and the motion of the land, takes gauges that
          ended before the altimetry, and maps the whole sea. Use it for trends and for a century.
    k
        The most stations that a triangle's circumcircle may hold: 0 is Delaunay's triangulation, and
        `math.inf` allows any triangle. The default is 2, but "calibrated" and "historical"
        cross-validate it.
    time_limit_seconds
        The time allowed for each integer program. A triangulation that reaches the limit is valid, but not
        proven optimal.
    smoothing_km
        For "paper", "similar" and "pooled": the length that weighs a triangle's slope against its misfit. It
        keeps slivers from striping the maps; try 30.
    damping
        For the same methods: whether two learned factors shrink the gauges' mean anomaly and their departures
        from it, since gauges swing more widely than the open sea. Changes over decades pass undamped.
    world
        For "historical": whether the gauges outside the region inform its slow signal too. They need no
        altimetry, and the model stores their annual levels.

    Returns
    -------
    Model
        The trained model, which needs no altimetry. Its `predict` gives (time, latitude, longitude) maps in
        metres, and its `series` gives heights in metres and trends in mm/yr at places.

    See Also
    --------
    train : Fit from files, score the model, and log it.
    score : Score the model on months that it has not seen.

    References
    ----------
    Nitzke, Niedermann, Fenoglio-Marc, Kusche and Haunert (2021), Computers & Geosciences 157, 104920.

    Examples
    --------
    >>> gauges, altimetry = seatri.synthetic_sea()
    >>> model = seatri.fit(gauges, altimetry, epoch=2015, method="pooled", k=3)
    >>> model.description["epoch"]
    '2015-01:2015-12'
    """
    method = parse_choice("method", method, METHODS)
    k = None if k is None else parse_order(k)
    restraints = parse_restraints(smoothing_km, damping)
    check_restraints(restraints, [method])
    inputs = Inputs(gauges, altimetry, region, baseline, parse_switch("world", world))
    if epoch is None:
        epoch = default_epoch(method, inputs)
    study = study_for(method, inputs, epoch, "epoch", k)
    return fit_study(study, method, k, parse_time_limit(time_limit_seconds), restraints)


def takes_restraints(method: str) -> bool:
    """Say whether the method reads `smoothing_km` and `damping`."""
    return issubclass(estimator_of(method), Interpolating)


def check_restraints(restraints: Restraints, methods: Sequence[str]) -> None:
    """Raise InputError if `smoothing_km` or `damping` is given, and none of the methods reads it."""
    if restraints.given() and not any(map(takes_restraints, methods)):
        raise InputError(
            f"{' and '.join(restraints.given())} would do nothing for method={methods[0]}. Use paper, "
            "similar or pooled, or leave that out."
        )


def default_epoch(method: str, inputs: Inputs) -> str:
    """Return the range of months that the method trains on by default: the baseline, or its last months."""
    months = baseline_months(inputs.gauges, inputs.altimetry, inputs.baseline)
    month_count = estimator_of(method).default_epoch_months
    if month_count is not None:
        months = months[-month_count:]
    return f"{calendar.label(months[0])}:{calendar.label(months[-1])}"


def study_for(method: str, inputs: Inputs, months: object, key: str, k: float | None) -> Study:
    """Prepare the kind of study that the method learns from. `months` is the text of the option `key`."""
    estimator = estimator_of(method)
    check_count = partial(estimator.check_count, k=DEFAULT_ORDER if k is None else k)
    if estimator.takes_every_gauge:
        return prepare_whole_sea_study(inputs, months, key, check_count)
    return prepare_hull_study(inputs, months, key, check_count)


def warn_of_pressure(study: Study, method: str) -> None:
    """Warn if real gauges still hold the effect of air pressure, and the method cannot remove it."""
    is_corrected = study.inputs.keys() & set(ATMOSPHERIC) or study.inputs["gauges"].get("synthetic")
    if not is_corrected and not estimator_of(method).calibrates:
        log.warning(
            "The gauges feel air pressure, which the altimetry has removed, and paper, similar and pooled "
            "draw it into their maps. Set corrections.dac or corrections.pressure, or use method=historical."
        )


def fit_study(
    study: Study,
    method: str,
    k: float | None,
    time_limit_seconds: float | None,
    restraints: Restraints = NO_RESTRAINTS,
) -> Model:
    """Fit the method to a prepared study, estimate its errors, and record how it was trained.

    A method that takes no `restraints` passes them over.
    """
    kind = estimator_of(method)
    with keeping_warnings(passing_on=True) as warnings, threads_for(len(study.network.ids)):
        warn_of_pressure(study, method)
        if not study.inputs["gauges"].get("synthetic"):
            warn_of_uncorrected_gia(study.network.longitude, study.network.latitude, study.inputs)
        if issubclass(kind, Interpolating):
            learn, tuned = kind.tune(study, k, time_limit_seconds, restraints)
        else:
            learn, tuned = kind.tune(study, k, time_limit_seconds)
            restraints = NO_RESTRAINTS
        uncertainty = None if kind.models_records else estimate_uncertainty(study.overlap, learn)
        estimator = learn(study.overlap)
    description = {
        "seatri_version": __version__,
        "method": method,
        "k": str(estimator.k),
        **restraints._asdict(),
        "tuned": tuned,
        "time_limit_seconds": time_limit_seconds,
        "region": study.region,
        "projection": study.network.projection,
        "epoch": calendar.describe(study.overlap.months, _MOST_DESCRIBED_RANGES),
        "baseline": calendar.describe(study.baseline, _MOST_DESCRIBED_RANGES),
        "inputs": study.inputs,
        "exclude": list(study.excluded),
        "box": None if study.box is None else list(study.box),
        "polygon": study.polygon,
        "stations_left_out": list(study.left_out),
        "settings": study.settings | restraints.given() | {"k": "auto" if k is None else str(k)},
        "warnings": list(dict.fromkeys([*study.warnings, *warnings])),
    }
    description["reference_frame"] = frame_of_training(description)
    return Model(estimator, description, uncertainty)
