"""Starts Hydra, adds the user's own configs, and turns Hydra's errors into one line that names the key."""

import difflib
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import yaml
from hydra import version
from hydra.core.config_store import ConfigStore
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from seatri.cli.hydra_private import Hydra
from seatri.cli.loader import GROUPS, KEYS, Loader
from seatri.cli.overrides import key_of, quoted
from seatri.cli.repeats import changes_for_a_repeat
from seatri.errors import InputError, first_line
from seatri.keys import defaults_of
from seatri.workflows.config import Config

_USER_CONFIG_NAME = "seatri_user_config"
_PLUGIN_PACKAGES = {"submitit": "hydra-submitit-launcher", "optuna": "hydra-optuna-sweeper"}


def start_hydra(folders: Sequence[str]) -> tuple[Hydra, Loader]:
    """Return Hydra and its loader, which searches the user's `folders` before seatri's configs."""
    for folder in folders:
        if not Path(folder).expanduser().is_dir():
            raise InputError(f"The config folder {folder} is not a folder. Check the path.")
    version.setbase("1.3")
    ConfigStore.instance().store("seatri_keys", defaults_of(Config))
    loader = Loader([Path(folder).expanduser().absolute() for folder in folders])
    return Hydra("seatri", loader), loader


def add_user_config(name: str, folders: Sequence[str], overrides: list[str]) -> tuple[str, list[str]]:
    """Lay the file of `--config-name` over seatri's config. Return Hydra's name for it, and the overrides.

    A store's address in the file becomes an override, so that it is treated like one on the command line.
    """
    candidates = [
        Path(folder, file).expanduser() for folder in folders or ["."] for file in (name, f"{name}.yaml")
    ]
    path = next(filter(Path.is_file, candidates), None)
    if path is None and name in ("config", "config.yaml"):
        return "config", overrides
    if path is None:
        raise InputError(
            f"--config-name {name}: there is no {candidates[-1]}. Give its folder in --config-dir."
        )
    config: Any = OmegaConf.to_container(OmegaConf.load(path))
    if not isinstance(config, dict):
        raise InputError(f"{path} is not a config. Write lines of key: value.")
    typed_keys = set(map(key_of, overrides))
    config |= changes_for_a_repeat(config, path, typed_keys)
    config["defaults"] = _take_defaults(config, typed_keys)
    if isinstance(config.get("tracking"), dict) and (uri := config["tracking"].pop("uri", None)):
        overrides = [f"tracking.uri={quoted(uri)}", *overrides]
    ConfigStore.instance().store(_USER_CONFIG_NAME, config)
    return _USER_CONFIG_NAME, overrides


def _take_defaults(config: dict[str, Any], overridden_keys: set[str]) -> list[Any]:
    """Take the choices of groups out of a user's config, and return a defaults list that extends seatri's.

    seatri's own list has chosen from its groups already, so Hydra needs the user's choices as overrides.
    """
    defaults = []
    for entry in config.pop("defaults", []):
        if isinstance(entry, dict) and next(iter(entry)).lstrip("/") in GROUPS:
            entry = {f"override {group}": choice for group, choice in entry.items()}
        defaults.append(entry)
    for group in GROUPS:
        if isinstance(config.get(group), str):
            defaults.append({f"override {group}": config.pop(group)})
        elif group in overridden_keys:
            config.pop(group, None)  # The file's keys would undo the group that the command line chose.
    overriding = [entry for entry in defaults if "override " in str(entry)]
    merged = [entry for entry in defaults if entry not in (*overriding, "config", "/config")]
    if "_self_" not in merged:
        merged.append("_self_")
    return ["config", *merged, *overriding]  # Hydra wants the overriding entries last.


def resolved(config: DictConfig) -> dict[str, Any]:
    """Return the job's keys as plain values, with their interpolations resolved, and refuse unknown keys."""
    previous = HydraConfig.instance().cfg
    try:
        if "hydra" in config:  # An interpolation may refer to Hydra's part of the config.
            HydraConfig.instance().set_config(config)
        job = OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
        OmegaConf.copy_cache(config, job)
        values: Any = OmegaConf.to_container(job, resolve=True)
    finally:
        HydraConfig.instance().cfg = previous
        if "hydra" in config:
            OmegaConf.set_readonly(config.hydra, False)
    nested = [f"{name}.{key}" for name, part in values.items() if isinstance(part, dict) for key in part]
    for key in [*values, *nested]:
        if key not in KEYS:
            raise _unknown_key(key)
    return values


@contextmanager
def explained() -> Iterator[None]:
    """Turn Hydra's errors into an InputError of one line that names the key."""
    try:
        yield
    except InputError:
        raise
    except OverrideParseException as error:
        raise InputError(f"Cannot read {error.override}. Put its value in quotes: \"key='value'\".") from None
    except MissingConfigException as error:
        raise _unknown_choice(error) from None
    except (HydraException, OmegaConfBaseException, yaml.YAMLError, ValueError) as error:
        if named := re.match(r"Could not override '([\w./]+)'", str(error)):
            raise _unknown_key(named[1]) from None
        reason = " ".join(str(error).split()) if isinstance(error, yaml.YAMLError) else first_line(error)
        raise InputError(
            f"The config cannot be composed ({reason}). Correct it; see seatri --help."
        ) from None


def _unknown_key(key: str) -> InputError:
    in_a_section = [known for known in KEYS if known.endswith(f".{key}")]
    similar = in_a_section or difflib.get_close_matches(key, [*KEYS, "experiment"], n=1)
    cure = f"Did you mean {similar[0]}?" if similar else "See seatri COMMAND --help."
    return InputError(f"{key} is not a key. {cure}")


def _unknown_choice(error: MissingConfigException) -> InputError:
    group, _, name = str(error.missing_cfg_file).rpartition("/")
    choice = f"{group}={name}" if group else name
    cure = f"Use one of {', '.join(error.options)}." if error.options else "Check --config-dir."
    for plugin, package in _PLUGIN_PACKAGES.items():
        if name.startswith(plugin):
            cure += f" For {plugin}, install {package}."
    return InputError(f"{choice} is unknown. {cure}")
