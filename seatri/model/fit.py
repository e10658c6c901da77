"""Training a model."""

import logging

import xarray as xr

from seatri import __version__
from seatri import months as calendar
from seatri.data.corrections import ATMOSPHERIC
from seatri.data.regions import Region
from seatri.data.study import Study, prepare_study
from seatri.model.catalogue import tune_method
from seatri.model.model import Model
from seatri.model.trained import Trained
from seatri.model.uncertainty import estimate_uncertainty
from seatri.options import DEFAULT_ORDER, METHODS, parse_choice, parse_order, parse_time_limit

log = logging.getLogger(__name__)

_UNCORRECTED = (
    "The gauges feel air pressure, which the altimetry has removed. In the North Sea that doubles the "
    "misfit variance, unless method=calibrated. Set corrections.dac or corrections.pressure."
)


def fit(
    gauges: xr.Dataset,
    altimetry: xr.DataArray,
    *,
    epoch: str | int,
    region: Region | str = "north_sea",
    baseline: str | int | None = None,
    method: str = "paper",
    k: float | None = None,
    time_limit_seconds: float | None = None,
) -> Model:
    """Learn from the months of `epoch`. The arguments mean what the config keys of their names mean.

    `k` defaults to 2, but `method="calibrated"` then chooses it by cross-validation.
    """
    method = parse_choice("method", method, METHODS)
    k = None if k is None else parse_order(k)
    study = prepare_study(
        gauges, altimetry, region, baseline, epoch, "epoch", DEFAULT_ORDER if k is None else k
    )
    return Model(fit_study(study, method, k, parse_time_limit(time_limit_seconds)))


def fit_study(study: Study, method: str, k: float | None, time_limit_seconds: float | None) -> Trained:
    if not study.inputs.keys() & set(ATMOSPHERIC) and not study.inputs["gauges"].get("synthetic"):
        log.warning(_UNCORRECTED)
    learn, tuned = tune_method(method, study, k, time_limit_seconds)
    uncertainty = estimate_uncertainty(study.overlap, learn)
    rule = learn(study.overlap)
    description = {
        "seatri_version": __version__,
        "method": method,
        "k": str(rule.k),
        "tuned": tuned,
        "time_limit_seconds": time_limit_seconds,
        "region": study.region,
        "projection": study.network.projection,
        "epoch": calendar.describe(study.overlap.months, 100),
        "baseline": calendar.describe(study.baseline, 100),
        "inputs": study.inputs,
    }
    return Trained(rule, description, uncertainty)
