"""What the settings name, read once for all the jobs of a process."""

from functools import lru_cache
from pathlib import Path

import numpy as np
import xarray as xr

from seatri.api import load_model
from seatri.errors import InputError
from seatri.files import sha256
from seatri.io.altimetry import read_altimetry
from seatri.io.gauges.dataset import gauge_months
from seatri.io.gauges.formats.psmsl import archive_files
from seatri.io.gauges.read import read_gauges
from seatri.io.grids.series import find_files
from seatri.model.heights import check_same_corrections
from seatri.model.model import Model
from seatri.months import select_months, to_dates
from seatri.options import parse_count
from seatri.study.corrections import correct_gauges
from seatri.study.regions import Region
from seatri.study.screening import screen_gauges
from seatri.study.study import Study, prepare_study
from seatri.triangulation.limits import check_size
from seatri.workflows.config import Options, Settings

_CSV_KEYS = ("stations", "unit", "date_order", "decimal", "encoding", "missing")


def gauges_of(settings: Settings) -> xr.Dataset:
    return _corrected_gauges(settings.data, settings.corrections)


def gauges_for(settings: Settings, model: Model) -> xr.Dataset:
    """Only the model's stations and the period are corrected, since DAC files are many."""
    check_same_corrections(model.corrections, [kind for kind, path in settings.corrections if path])
    gauges = _gauges(settings.data)
    if (own := np.isin(gauges["station"].values, model.stations)).any():
        gauges = gauges.isel(station=own)
        screen_gauges(gauges)
    months = select_months("period", settings.period, gauge_months(gauges), gauges.attrs["source"])
    return _correct(gauges.sel(time=to_dates(months)), settings.corrections)


def altimetry_of(settings: Settings) -> xr.DataArray:
    return _altimetry(settings.data)


def study_of(
    settings: Settings, key: str, months: str | None, k: float, baseline: str | None = None
) -> Study:
    """`months` is the text of the option `key`; `baseline` stands in if the settings have none."""
    study = _study(
        settings.data, settings.corrections, settings.region, settings.baseline or baseline, months, key
    )
    check_size(len(study.network.ids), k)
    return study


def model_of(settings: Settings) -> Model:
    if settings.model is None:
        raise InputError(
            "model is not set. Add model=models:/NAME@ALIAS, or the model/ folder that train wrote."
        )
    return load_model(settings.model, tracking_uri=settings.tracking_uri)


def forget_inputs() -> None:
    for reader in (_synthetic, _gauges, _corrected_gauges, _altimetry, _study):
        reader.cache_clear()


@lru_cache(maxsize=1)
def _synthetic(seed: int) -> tuple[xr.Dataset, xr.DataArray]:
    from seatri.study.synthetic import synthetic_sea  # Its filters take a while to import.

    return synthetic_sea(parse_count("data.seed", seed, 0))


@lru_cache(maxsize=1)
def _gauges(data: Options) -> xr.Dataset:
    options = dict(data)
    if options["name"] == "demo":
        return _synthetic(options["seed"])[0]
    path = _required(options, "gauges")
    gauges = read_gauges(path, **{key: options[key] for key in _CSV_KEYS})
    tables = (
        [Path(options["stations"]).expanduser()] if options["stations"] and not gauges.attrs["credit"] else []
    )
    return gauges.assign_attrs(sha256=sha256([*archive_files(path), *tables]))


@lru_cache(maxsize=1)
def _corrected_gauges(data: Options, corrections: Options) -> xr.Dataset:
    return _correct(_gauges(data), corrections)


def _correct(gauges: xr.Dataset, corrections: Options) -> xr.Dataset:
    return correct_gauges(gauges, **{kind: str(path) for kind, path in corrections if path})


@lru_cache(maxsize=1)
def _altimetry(data: Options) -> xr.DataArray:
    options = dict(data)
    if options["name"] == "demo":
        return _synthetic(options["seed"])[1]
    path = _required(options, "altimetry")
    altimetry = read_altimetry(path, variable=options["variable"])
    return altimetry.assign_attrs(sha256=sha256(find_files(path, "data.altimetry")))


@lru_cache(maxsize=1)
def _study(
    data: Options, corrections: Options, region: Options, baseline: str | None, months: str | None, key: str
) -> Study:
    return prepare_study(
        _corrected_gauges(data, corrections),
        _altimetry(data),
        Region(**dict(region)),
        baseline,
        months,
        key,
        0,
    )


def _required(options: dict, key: str) -> Path:
    if options[key] in (None, ""):
        raise InputError(f"data.{key} is not set. Add data.{key}=PATH.")
    return Path(str(options[key])).expanduser()
