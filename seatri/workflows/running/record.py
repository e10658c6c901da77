"""What a run records of its config, so that it can be repeated: all that shaped it, and no more."""

import hashlib
import json
import re
from collections.abc import Collection, Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from seatri import __version__
from seatri import months as calendar
from seatri.errors import name_some
from seatri.files import sha256_of_names
from seatri.io.places import read_places
from seatri.model.methods import estimator_of
from seatri.model.surface import LEAST_GAUGES
from seatri.notices import Log
from seatri.options import as_mapping
from seatri.study.regions import region_settings
from seatri.workflows.config import Config, config_yaml, is_among, keys_read, place_files

log = Log(__name__)

_ALTIMETRY_KEYS = ("data.altimetry", "data.variable")
_DEMO_KEYS = ("data.seed", "data.first_year")
# A run's parameters give these inputs by name and checksum.
_FILE_KEYS = (
    "data.gauges",
    "data.altimetry",
    "data.stations",
    "corrections.dac",
    "corrections.pressure",
    "corrections.gia",
    "corrections.land_motion",
    "region.polygon",
    "drivers",
    "projections",
    "model",
)
# Keys that say where results go and how they are computed, and do not change them.
_HANDLING_KEYS = ("output", "tracking", "register", "alias", "promote", "resume", "workers", "recorded")
# The parameter `holdout` stands for these keys, however a job came by its test.
_TEST_KEYS = ("holdout_without", "holdout_reference")
_LOCATING_PARAMETERS = (
    "model",
    "model_requested",
    "gauges",
    "altimetry",
    "dac",
    "pressure",
    "drivers",
    "projections",
)
_NAMES = "_names"  # In `recorded`, an input's role with this ending has the checksum of its files' names.
_MOST_EXCLUSIONS_IN_A_NAME = 3
_CHECKSUM_DIGITS_IN_A_NAME = 6


def recorded_config(command: str, config: Config, parameters: Mapping[str, Any]) -> str:
    """Return the text of `config.yaml`: the keys that the job read, with its model and inputs pinned."""
    values: dict[str, Any] = {}
    for key, value in _values_read(command, config, parameters):
        section, _, name = key.rpartition(".")
        if section:
            values.setdefault(section, {})[name] = value
        else:
            values[name] = value
    if "model" in parameters:
        values["model"] = parameters["model"]
    values["recorded"] = [f"{role}={checksum}" for role, checksum in _checksums(config, parameters).items()]
    return config_yaml(config, values)


def shaping_settings(command: str, config: Config) -> dict[str, Any]:
    """Return the keys that shape the job's results and are not at their defaults, apart from its files."""
    read, usual = keys_read(command, config), _defaults()
    changed = {key: value for key, value in _flattened(config) if value != usual[key]}
    if "region" in read:  # A preset's list of stations needs no repeating.
        changed = {key: value for key, value in changed.items() if not key.startswith("region.")}
        changed |= region_settings(config.region)
    if config.model is not None and command != "evaluate":  # Only scoring a trained model takes altimetry.
        changed = {key: value for key, value in changed.items() if key not in _ALTIMETRY_KEYS}
    return {
        key: value
        for key, value in changed.items()
        if is_among(key, read) and not is_among(key, (*_FILE_KEYS, *_HANDLING_KEYS, *_TEST_KEYS, "data.name"))
    }


def fingerprint(
    command: str, settings: Mapping[str, Any], parameters: Mapping[str, Any], files: Collection[str]
) -> str:
    """Return a digest of all that decides a job's results, by which `resume=true` recognises the job.

    The parameters hold the checksums of the model, of the input files, and of the names that give stations or
    dates. So their locations do not count.
    """
    unlocated = {key: each for key, each in parameters.items() if key not in _LOCATING_PARAMETERS}
    if "places_sha256" in parameters:  # A file of places names those that have no name.
        places = [settings["places"]] if isinstance(settings["places"], str) else settings["places"]
        settings = {**settings, "places": [Path(each).name for each in places]}
    text = json.dumps([command, __version__, settings, unlocated, sorted(files)], sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()


def input_settings(config: Config) -> dict[str, Any]:
    """Return the keys that give a job's data and corrections again, from any working folder."""
    usual, settings = _defaults(), {"data": config.data.name}
    for key, value in _flattened(config):
        if is_among(key, ("data", "corrections")) and key != "data.name" and value != usual[key]:
            settings[key] = _absolute(value) if key in _FILE_KEYS else value
    return settings


def holdout_settings(config: Config) -> dict[str, Any]:
    """Return the keys that give a training job's held-out test again, from any working folder."""
    values = as_mapping(config)
    keys = ("period", "holdout_months", *_TEST_KEYS)
    settings = {key: values[key] for key in keys if values[key] != _defaults()[key]}
    if config.holdout_reference is not None:
        entries = (entry.split("=", 1) for entry in config.holdout_reference)
        settings["holdout_reference"] = [
            f"{key}={_absolute(value) if key in _FILE_KEYS and value != 'null' else value}"
            for key, value in entries
        ]
    return settings


def result_attributes(command: str, config: Config, parameters: Mapping[str, Any]) -> dict[str, str]:
    """Return the netCDF attributes that name a result's model and the settings that shaped it."""
    attributes = {
        key: parameters[key] for key in ("model", "model_requested", "model_sha256") if key in parameters
    }
    settings = as_typed(shaping_settings(command, config))
    return attributes | {"settings": " ".join(f"{key}={value}" for key, value in settings.items()) or "none"}


def name_of_result(
    command: str, config: Config, parameters: Mapping[str, Any], months: np.ndarray, heights_m: np.ndarray
) -> str:
    """Name a run that applies a model by its sea, its method, the months that have gauges, and its model."""
    gauges_for_a_map = 1 if estimator_of(parameters["method"]).takes_every_gauge else LEAST_GAUGES
    has_gauges = np.isfinite(heights_m).sum(axis=1) >= gauges_for_a_map
    span = calendar.describe_span(months[has_gauges] if has_gauges.any() else months)
    name = f"{command} {parameters['area']} {parameters['method']} {span}"
    if config.region.exclude:
        name += f" without {name_some(config.region.exclude, _MOST_EXCLUSIONS_IN_A_NAME)}"
    if "model" not in parameters:  # The run trains its own.
        return f"{name} (trained on {parameters['epoch']})"
    if version := re.fullmatch(r"models:/([^/]+)/(\d+)", parameters["model"]):
        return f"{name} ({version[1]} v{version[2]})"
    return f"{name} (model {parameters['model_sha256'][:_CHECKSUM_DIGITS_IN_A_NAME]})"


def as_typed(settings: Mapping[str, Any]) -> dict[str, str]:
    """Write the values, and above all lists, as they are typed on the command line."""
    return {
        key: f"[{','.join(map(str, value))}]" if isinstance(value, list) else str(value)
        for key, value in settings.items()
    }


def warn_of_other_inputs(config: Config, parameters: Mapping[str, Any]) -> None:
    """If the config is that of an earlier run, name the inputs and the test that are not that run's."""
    if config.recorded is None:
        return
    before = dict(entry.split("=", 1) for entry in config.recorded)
    now = _checksums(config, parameters)
    version = before.pop("seatri", __version__)
    if version != now.pop("seatri"):
        log.warning(
            "The config is of a run of seatri %s, and this is %s, so results may differ.",
            version,
            __version__,
        )
    old_test, new_test = before.pop("holdout", None), now.pop("holdout", None)
    if old_test and new_test and old_test != new_test:
        log.warning(
            "The held-out test is not that of the run that wrote the config, so their skills do not compare: "
            "its months, cells or Delaunay reference differ."
        )
    changed = [role for role in dict.fromkeys([*before, *now]) if before.get(role) != now.get(role)]
    for role in changed:
        owner = role.removesuffix(_NAMES)
        if role == owner:
            log.warning(
                "This is no exact repeat: the input %s (%s) is not that of the run that wrote the config. "
                "Its SHA-256 was %.12s, and is %.12s. Give that run's input, or set recorded=null if the "
                "change is meant.",
                *(role, parameters.get(role, "none"), before.get(role, "none"), now.get(role, "none")),
            )
        # Earlier releases recorded no names.
        elif role in before and owner not in changed:
            log.warning(
                "This is no exact repeat: a file of the input %s was renamed since the run that wrote the "
                "config, and its name may give a station's id, a date or a place's name. Give it its former "
                "name, or set recorded=null if the change is meant.",
                owner,
            )


def _checksums(config: Config, parameters: Mapping[str, Any]) -> dict[str, str]:
    checksums = {
        key.removesuffix("_sha256"): each for key, each in parameters.items() if key.endswith("_sha256")
    }
    if "places" in checksums:
        places = read_places(place_files(config), config.data.encoding)
        checksums[f"places{_NAMES}"] = sha256_of_names(place.name for place in places)
    if "holdout" in parameters:
        checksums["holdout"] = parameters["holdout"]
    return checksums | {"seatri": __version__}


def _values_read(command: str, config: Config, parameters: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """Yield each key that the job read, with its value."""
    read, unread = keys_read(command, config), list[str]()
    if "altimetry" not in parameters:
        unread += _ALTIMETRY_KEYS
    if not config.synthetic:
        unread += _DEMO_KEYS
    return ((key, value) for key, value in _flattened(config) if is_among(key, read) and key not in unread)


@cache
def _defaults() -> dict[str, Any]:
    return dict(_flattened(Config()))


def _flattened(config: Config) -> Iterator[tuple[str, Any]]:
    """Yield each dotted key with its plain value."""
    for key, value in as_mapping(config).items():
        if isinstance(value, dict):
            yield from ((f"{key}.{inner}", each) for inner, each in value.items())
        else:
            yield key, value


def _absolute(paths: Any) -> Any:
    if isinstance(paths, list):
        return list(map(_absolute, paths))
    return str(Path(paths).expanduser().absolute())
