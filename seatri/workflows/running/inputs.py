"""Reads the files that a config names. What is read is cached, so that the jobs of a sweep share it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path

import numpy as np
import xarray as xr

from seatri.api import load_pinned_model
from seatri.errors import InputError
from seatri.evaluation.holdout import Holdout
from seatri.files import sha256
from seatri.io.altimetry import altimetry_months, read_altimetry
from seatri.io.gauges.dataset import gauge_months
from seatri.io.gauges.read import gauge_files, read_sources, telling_names
from seatri.io.grids.series import find_files
from seatri.io.provenance import names_attribute
from seatri.model.fit import study_for
from seatri.model.gauge_checks.changes import heirs, warn_of_new_stations
from seatri.model.gauge_checks.heights import check_same_corrections
from seatri.model.methods import estimator_of
from seatri.model.model import Model, without_excluded
from seatri.months import select_months, to_dates
from seatri.notices import CachedWithWarnings, keep_again, keeping_warnings
from seatri.study.corrections import ATMOSPHERIC, correct_gauges
from seatri.study.exclusions import exclude
from seatri.study.regions import Region
from seatri.study.study import Inputs, Study
from seatri.study.topex import check_trained_with_topex_a, correct_altimetry
from seatri.workflows.config import Config, Corrections, Data, input_paths
from seatri.workflows.running.record import input_settings

_READING_KEYS = ("stations", "unit", "date_order", "decimal", "encoding", "missing")

# Earlier studies stay while their altimetry has fewer values than this, since a sweep may come back to them.
_MOST_VALUES_IN_STUDIES = 10_000_000
_MONTHS_TO_CHECK_THE_DATUM = 12


@dataclass
class Sea:
    """The jobs that have the same files, region and baseline keep here what they have in common."""

    # Every study within the baseline has this one's network. Its months are dropped, since grids are large.
    network_study: Study | None = None
    # The keys are the months' option, its name, and whether the method takes every gauge.
    studies: dict[tuple[str | None, str, bool], Study] = field(default_factory=dict)
    # The keys are the months that no job trains on, `period` and `holdout_months`.
    holdouts: dict[tuple[bytes, str | None, int | None], Holdout | None] = field(default_factory=dict)


def input_files(configs: Iterable[Config]) -> frozenset[Path]:
    """Return all files that these jobs read."""
    # Listing the gauge files opens archives, so the jobs of a sweep that share their inputs do it once.
    distinct = {(each.data, each.corrections, each.region, each.model, each.places): each for each in configs}
    return frozenset(
        Path(path).expanduser().resolve() for config in distinct.values() for path in input_paths(config)
    )


def gauges_of(config: Config) -> xr.Dataset:
    """Return all gauges of the job's files, corrected."""
    return _corrected_gauges(config.data, config.corrections)


def gauges_for(config: Config, model: Model, other_stations: Sequence[str] = ()) -> xr.Dataset:
    """Return the model's stations, any that stand in their place under another id, and `other_stations`.

    The atmospheric corrections read many grids. With those, only the job's period is kept, and the last year
    of the training, in which a changed datum would show. `historical` needs the whole records.
    """
    check_same_corrections(model.corrections, list(config.corrections.given))
    if config.corrections.topex_a:
        check_trained_with_topex_a(model.corrections)
    gauges = without_excluded(model, exclude(_gauges(config.data), config.region.exclude, model.stations))
    warn_of_new_stations(model.estimator, model.description, gauges)  # The next lines drop them.
    own = np.isin(gauges["station"].values, model.stations)
    if own.any():
        wanted = [*heirs(model.network, gauges)[1], *other_stations]
        gauges = gauges.isel(station=own | np.isin(gauges["station"].values, wanted))
    reads_grids = any(kind in config.corrections.given for kind in ATMOSPHERIC)
    if reads_grids and not model.estimator.models_records:
        available = gauge_months(gauges)
        months = select_months("period", config.period, available, gauges.attrs["source"])
        trained = np.intersect1d(model.estimator.training.months, available)[-_MONTHS_TO_CHECK_THE_DATUM:]
        gauges = gauges.sel(time=to_dates(np.union1d(months, trained)))
    return correct_gauges(gauges, **config.corrections.given)


def altimetry_of(config: Config) -> xr.DataArray:
    """Return the job's altimetry, corrected."""
    return _corrected_altimetry(config.data, config.corrections.topex_a)


def study_of(config: Config, key: str, months: str | None, k: float, method: str = "paper") -> Study:
    """Return the job's study, which an earlier job may have prepared. `months` is the value of `key`."""
    estimator, studies = estimator_of(method), sea_of(config).studies
    asked = months, key, estimator.takes_every_gauge
    if asked not in studies:
        while sum(study.overlap.fields_m.size for study in studies.values()) > _MOST_VALUES_IN_STUDIES:
            del studies[next(iter(studies))]  # The oldest study goes first.
        studies[asked] = new_study_of(config, key, months, k, method)
    study = studies[asked]
    keep_again(study.warnings)
    estimator.check_count(len(study.network.ids), k)
    return study


def new_study_of(config: Config, key: str, months: str | None, k: float, method: str = "paper") -> Study:
    """Prepare a study. Studies whose months lie within one baseline share their network."""
    sea = sea_of(config)
    with keeping_warnings(passing_on=True) as reading_warnings:
        inputs = Inputs(gauges_of(config), altimetry_of(config), config.region, config.baseline)
    used = altimetry_months(inputs.altimetry, key, months)
    can_share = months is not None and not estimator_of(method).takes_every_gauge
    if can_share and sea.network_study and np.isin(used, sea.network_study.baseline).all():
        return sea.network_study.of_months(used, key)
    study = study_for(method, inputs, months, key, k)
    study = replace(
        study,
        settings=input_settings(config) | study.settings,
        network_warnings=(*reading_warnings, *study.network_warnings),
    )
    if can_share and np.isin(used, study.baseline).all():
        sea.network_study = replace(study, overlap=study.overlap.take(np.arange(0)))
    return study


def model_of(config: Config) -> Model:
    return pinned_model_of(config)[0]


def pinned_model_of(config: Config) -> tuple[Model, str]:
    """Return the model, and its location with any alias replaced by its version."""
    if config.model is None:
        raise InputError(
            "model is not set. Add model=models:/NAME@ALIAS, or the model/ folder that train wrote."
        )
    return _model(config.model, config.tracking.uri)


def sea_of(config: Config) -> Sea:
    return _sea(config.data, config.corrections, config.region, config.baseline)


def forget_inputs() -> None:
    """Empty the caches, since files may change between two commands of one process."""
    for reader in (_synthetic, _gauges, _corrected_gauges, _altimetry, _corrected_altimetry, _model, _sea):
        reader.cache_clear()


@lru_cache(maxsize=1)
def _synthetic(seed: int, first_year: int) -> tuple[xr.Dataset, xr.DataArray]:
    from seatri.study.synthetic import synthetic_sea  # Its filters take a while to import.

    return synthetic_sea(seed, first_year=first_year)


@CachedWithWarnings
def _gauges(data: Data) -> xr.Dataset:
    if data.name == "demo":
        return _synthetic(data.seed, data.first_year)[0]
    if data.gauges is None:
        raise _not_set("data.gauges")
    # The gauges are not screened here. A job screens the stations that it uses, after region.exclude.
    gauges = read_sources(data.gauges, **{key: getattr(data, key) for key in _READING_KEYS}).dataset
    files = gauge_files(data.gauges, data.stations)
    return gauges.assign_attrs(sha256=sha256(files), **names_attribute(telling_names(files, data.stations)))


@CachedWithWarnings
def _corrected_gauges(data: Data, corrections: Corrections) -> xr.Dataset:
    return correct_gauges(_gauges(data), **corrections.given)


@CachedWithWarnings
def _altimetry(data: Data) -> xr.DataArray:
    if data.name == "demo":
        return _synthetic(data.seed, data.first_year)[1]
    path = _required("data.altimetry", data.altimetry)
    altimetry = read_altimetry(path, variable=data.variable)
    return altimetry.assign_attrs(sha256=sha256(find_files(path, "data.altimetry")))


@CachedWithWarnings
def _corrected_altimetry(data: Data, topex_a: bool) -> xr.DataArray:
    return correct_altimetry(_altimetry(data), topex_a=topex_a)


@lru_cache(maxsize=2)
def _sea(data: Data, corrections: Corrections, region: Region, baseline: str | None) -> Sea:
    """The arguments only tell seas apart. Two are kept, since a job may be scored on another's network."""
    return Sea()


@lru_cache(maxsize=1)
def _model(location: str, tracking_uri: str | None) -> tuple[Model, str]:
    return load_pinned_model(location, tracking_uri)


def _required(key: str, path: str | None) -> Path:
    if path is None:
        raise _not_set(key)
    return Path(path).expanduser()


def _not_set(key: str) -> InputError:
    return InputError(f"{key} is not set. Add {key}=PATH.")
