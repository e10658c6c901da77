"""`seatri.yaml`, the config in the working folder that every command there starts from."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from omegaconf import OmegaConf

from seatri.cli.compose import KEYS, read_config_file, unknown_key
from seatri.cli.overrides import quoted
from seatri.errors import InputError
from seatri.notices import Log
from seatri.study.regions import PRESETS
from seatri.workflows.config import KEYS_READ, REGISTERING_KEYS, is_among

log = Log(__name__)

STUDY_FILE = Path("seatri.yaml")
WITHOUT_STUDY_FILE = "--no-study-file"

_DEMO_KEYS = {"data.name", "data.seed", "data.first_year"}
_EXTENT_KEYS = {"region.stations", "region.box", "region.polygon"}


class StudyFile(NamedTuple):
    """What one command takes from seatri.yaml."""

    values: dict[str, Any]  # They go over seatri's defaults, and under an experiment and the command line.
    overrides: list[str]  # The choices of groups, and the store's address, which no config may hold.


NO_STUDY_FILE = StudyFile({}, [])


def read_study_file(command: str, typed: dict[str, str]) -> StudyFile:
    """Return the keys of seatri.yaml that the command reads, and that the `typed` ones do not replace."""
    if not STUDY_FILE.is_file():
        return NO_STUDY_FILE
    log.info("Starting from %s.", STUDY_FILE)
    content = read_config_file(STUDY_FILE)
    try:
        settings = dict(_flattened(content))
    except InputError as error:
        raise InputError(f"{STUDY_FILE}: {error}") from None
    read = {*KEYS_READ[command], "hydra"}
    if command == "series":  # The model that it trains on the way must not take an alias unasked.
        read -= set(REGISTERING_KEYS)
    settings = {key: value for key, value in settings.items() if is_among(key, read)}
    settings = _without_replaced(_implied_choices(settings) | settings, typed)

    overrides, values = [], OmegaConf.create()
    for key, value in settings.items():
        if key in ("data", "region", "experiment", "tracking.uri") or key.startswith("hydra/"):
            overrides += [] if value is None else [f"{key}={quoted(value)}"]
        else:
            OmegaConf.update(values, key, value)
    nested: Any = OmegaConf.to_container(values)
    return StudyFile(nested, overrides)


def _flattened(content: dict[Any, Any], section: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each dotted key with its value, and refuse unknown keys. The file may have dotted keys too."""
    for name, value in content.items():
        key = f"{section}{name}"
        is_section = any(each.startswith(f"{key}.") for each in KEYS)
        if key not in KEYS and not is_among(key, ("experiment", "hydra")):
            raise unknown_key(key)
        if is_section and isinstance(value, dict):
            yield from _flattened(value, f"{key}.")
        elif not (is_section and value is None):
            yield key, value


def _implied_choices(settings: dict[str, Any]) -> dict[str, str]:
    """Return the groups that the keys imply, so that no keys of the default groups are mixed in."""
    given = {key for key, value in settings.items() if value is not None}
    choices = {}
    if "data.name" in given:
        choices["data"] = settings["data.name"]
    elif any(key.startswith("data.") for key in given - _DEMO_KEYS):
        choices["data"] = "files"
    if settings.get("region.name") in list(PRESETS):
        choices["region"] = settings["region.name"]
    elif given & _EXTENT_KEYS:
        choices["region"] = "custom"
    return choices


def _without_replaced(settings: dict[str, Any], typed: dict[str, str]) -> dict[str, Any]:
    """Leave out the typed keys, and the file's data or region if the command line chooses another."""
    others = [group for group in ("data", "region") if group in typed and typed[group] != settings.get(group)]
    return {
        key: value
        for key, value in settings.items()
        # A faulty station is faulty in any region.
        if key not in typed and (key == "region.exclude" or not is_among(key, others))
    }
