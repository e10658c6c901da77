"""The inputs that a config names: gauges, altimetry, models, and the studies prepared from them."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
import xarray as xr

from seatri.api import load_pinned_model
from seatri.errors import InputError
from seatri.evaluation.holdout import Holdout
from seatri.files import sha256
from seatri.io.altimetry import altimetry_months, read_altimetry
from seatri.io.gauges.dataset import gauge_months
from seatri.io.gauges.read import as_paths, gauge_files, read_sources, telling_names
from seatri.io.grids.opening import find_files
from seatri.io.provenance import names_attribute
from seatri.model.fit import study_for
from seatri.model.gauge_checks.changes import heirs, warn_of_new_stations
from seatri.model.gauge_checks.heights import as_in_training, check_same_corrections
from seatri.model.methods import estimator_of
from seatri.model.model import Model, without_excluded
from seatri.months import select_months, to_dates
from seatri.notices import keep_again, keeping_warnings
from seatri.plots.kept_sheet import KeptSheets
from seatri.study.corrections import ATMOSPHERIC, correct_gauges
from seatri.study.exclusions import exclude
from seatri.study.study import Inputs, Study
from seatri.study.topex import check_trained_with_topex_a, correct_altimetry
from seatri.workflows.config import Config, place_files
from seatri.workflows.running.record import input_settings
from seatri.workflows.sections import Data

_READING_KEYS = ("stations", "unit", "date_order", "decimal", "encoding", "missing")

# Earlier studies stay while their altimetry has fewer values than this, since a sweep may come back to them.
_MOST_VALUES_IN_STUDIES = 10_000_000
_MONTHS_TO_CHECK_THE_DATUM = 12

Value = TypeVar("Value")


class _Reading(NamedTuple):
    """An input, with what was asked for and the warnings that reading it gave."""

    key: object
    value: Any
    warnings: list[str]


@dataclass
class Sea:
    """What the jobs with the same files, region and baseline have in common."""

    # Every study within the baseline has this one's network. Its months are dropped, since grids are large.
    network_study: Study | None = None
    # The keys are the months' option, its name, and whether the method takes every gauge.
    studies: dict[tuple[str | None, str, bool, bool], Study] = field(default_factory=dict)
    # The keys are the months that no job trains on, `period` and `holdout_months`.
    holdouts: dict[tuple[bytes, str | None, int | None], Holdout | None] = field(default_factory=dict)


def input_paths(config: Config) -> list[str]:
    """Return every file and folder that the config names as an input."""
    data = config.data
    gauges = [*as_paths(data.gauges), *gauge_files(data.gauges)] if data.gauges else []
    given = (
        *gauges,
        data.altimetry,
        data.stations,
        config.region.polygon,
        config.model,
        *place_files(config),
        *(path for files in (config.drivers, config.projections) if files for path in as_paths(files)),
    )
    return [str(path) for path in given if path] + [path for _, path in config.corrections.files]


def input_files(configs: Iterable[Config]) -> frozenset[Path]:
    """Return all files that these jobs read."""
    # Listing the gauge files opens archives, so the jobs of a sweep that share their inputs do it once.
    distinct = {
        (
            each.data,
            each.corrections,
            each.region,
            each.model,
            each.places,
            each.drivers,
            each.projections,
        ): each
        for each in configs
    }
    return frozenset(
        Path(path).expanduser().resolve() for config in distinct.values() for path in input_paths(config)
    )


class Reader:
    """The reader of one command's inputs, which keeps the latest of each kind for the jobs that follow.

    A single job or a sweep owns one, and no other command uses it, since files may change in between.
    """

    def __init__(self) -> None:
        self._latest: dict[str, _Reading] = {}
        # Two seas are kept, since a job may be scored on another's network.
        self._seas = lru_cache(maxsize=2)(lambda *key: Sea())
        self.sheets = KeptSheets()  # The jobs draw the same land.

    def gauges(self, config: Config) -> xr.Dataset:
        """Return all gauges of the job's files, corrected."""
        data, corrections = config.data, config.corrections
        return self._once(
            "gauges",
            (data, corrections),
            lambda: correct_gauges(self._raw_gauges(data), **corrections.of_gauges),
        )

    def altimetry(self, config: Config) -> xr.DataArray:
        """Return the job's altimetry, corrected."""
        data, topex_a = config.data, config.corrections.topex_a
        return self._once(
            "altimetry",
            (data, topex_a),
            lambda: correct_altimetry(self._raw_altimetry(data), topex_a=topex_a),
        )

    def model(self, config: Config) -> Model:
        return self.pinned_model(config)[0]

    def pinned_model(self, config: Config) -> tuple[Model, str]:
        """Return the model, and its location with any alias replaced by its version."""
        if config.model is None:
            raise InputError(
                "model is not set. Add model=models:/NAME@ALIAS, or the model/ folder that train wrote."
            )
        address = config.model, config.tracking.uri
        return self._once("model", address, lambda: load_pinned_model(*address))

    def gauges_for(self, config: Config, model: Model, other_stations: Sequence[str] = ()) -> xr.Dataset:
        """Return the stations that the model uses, any in their place under another id, and `other_stations`.

        The atmospheric corrections read many grids. With those, only the job's period is kept, and the last
        year of the training, in which a changed datum would show. `historical` needs the whole records.
        """
        check_same_corrections(model.corrections, list(config.corrections.of_gauges))
        if config.corrections.topex_a:
            check_trained_with_topex_a(model.corrections)
        gauges = exclude(self._raw_gauges(config.data), config.region.exclude, model.stations)
        gauges = without_excluded(model, gauges)
        warn_of_new_stations(model.estimator, model.description, gauges)  # The next lines drop them.
        own = np.isin(gauges["station"].values, model.stations)
        if own.any():
            wanted = [*heirs(model.network, gauges)[1], *model.estimator.outside_ids, *other_stations]
            gauges = gauges.isel(station=own | np.isin(gauges["station"].values, wanted))
        reads_grids = any(kind in config.corrections.given for kind in ATMOSPHERIC)
        if reads_grids and not model.estimator.models_records:
            available = gauge_months(gauges)
            months = select_months("period", config.period, available, gauges.attrs["source"])
            trained = np.intersect1d(model.estimator.training.months, available)[-_MONTHS_TO_CHECK_THE_DATUM:]
            gauges = gauges.sel(time=to_dates(np.union1d(months, trained)))
        corrected = correct_gauges(gauges, **config.corrections.of_gauges)
        return as_in_training(model.network, model.description["inputs"], corrected)

    def study(self, config: Config, key: str, months: str | None, k: float, method: str = "paper") -> Study:
        """Return the job's study, which an earlier job may have prepared. `months` is the value of `key`."""
        estimator, studies = estimator_of(method), self.sea(config).studies
        asked = months, key, estimator.takes_every_gauge, estimator.takes_every_gauge and config.world
        if asked not in studies:
            while sum(study.overlap.fields_m.size for study in studies.values()) > _MOST_VALUES_IN_STUDIES:
                del studies[next(iter(studies))]  # The oldest study goes first.
            studies[asked] = self.new_study(config, key, months, k, method)
        study = studies[asked]
        keep_again(study.warnings)
        estimator.check_count(len(study.network.ids), k)
        return study

    def new_study(
        self, config: Config, key: str, months: str | None, k: float, method: str = "paper"
    ) -> Study:
        """Prepare a study. Studies whose months lie within one baseline share their network."""
        sea = self.sea(config)
        with keeping_warnings(passing_on=True) as reading_warnings:
            gauges, altimetry = self.gauges(config), self.altimetry(config)
        inputs = Inputs(gauges, altimetry, config.region, config.baseline, config.world)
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

    def sea(self, config: Config) -> Sea:
        return self._seas(config.data, config.corrections, config.region, config.baseline)

    def _raw_gauges(self, data: Data) -> xr.Dataset:
        if data.name == "demo":
            return self._synthetic(data)[0]
        return self._once("raw gauges", data, lambda: _read_gauges(data))

    def _raw_altimetry(self, data: Data) -> xr.DataArray:
        if data.name == "demo":
            return self._synthetic(data)[1]
        return self._once("raw altimetry", data, lambda: _read_altimetry(data))

    def _synthetic(self, data: Data) -> tuple[xr.Dataset, xr.DataArray]:
        from seatri.study.synthetic import synthetic_sea  # Its filters take a while to import.

        key = data.seed, data.first_year
        return self._once("synthetic", key, lambda: synthetic_sea(data.seed, first_year=data.first_year))

    def _once(self, kind: str, key: object, read: Callable[[], Value]) -> Value:
        """Read an input unless the latest of its kind has this key, and give each job its warnings."""
        if kind not in self._latest or self._latest[kind].key != key:
            with keeping_warnings(passing_on=True) as warnings:
                self._latest[kind] = _Reading(key, read(), warnings)
        keep_again(self._latest[kind].warnings)
        return self._latest[kind].value


def _read_gauges(data: Data) -> xr.Dataset:
    if data.gauges is None:
        raise _not_set("data.gauges")
    # The gauges are not screened here. A job screens the stations that it uses, after region.exclude.
    gauges = read_sources(data.gauges, **{key: getattr(data, key) for key in _READING_KEYS}).dataset
    files = gauge_files(data.gauges, data.stations)
    return gauges.assign_attrs(sha256=sha256(files), **names_attribute(telling_names(files, data.stations)))


def _read_altimetry(data: Data) -> xr.DataArray:
    if data.altimetry is None:
        raise _not_set("data.altimetry")
    path = Path(data.altimetry).expanduser()
    altimetry = read_altimetry(path, variable=data.variable)
    return altimetry.assign_attrs(sha256=sha256(find_files(path, "data.altimetry")))


def _not_set(key: str) -> InputError:
    return InputError(f"{key} is not set. Add {key}=PATH.")
