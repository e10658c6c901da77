"""Hydra's composition of configs: each job once, with the errors as one line that names the key."""

import difflib
import pickle
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import yaml
from hydra import version
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.hydra import Hydra
from hydra._internal.utils import create_config_search_path
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.config_store import ConfigStore
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from seatri.cli.overrides import key_of, quoted
from seatri.errors import InputError, first_line
from seatri.keys import declared_keys, defaults_of
from seatri.workflows.config import Config

_KEYS = [name for name, _, _ in declared_keys(Config)]
_PLAIN_KEYS = {key for key in _KEYS if not any(other.startswith(f"{key}.") for other in _KEYS)}
_GROUPS = ("data", "region", "experiment")
_OWN_PRIMARY = "seatri_user_config"


class Loader(ConfigLoaderImpl):
    """Keeps what it has composed, since seatri's checks, the sweeper and the launcher all ask for each job.

    Hydra and its launchers write configs to disk, and `tracking.uri` may hold a password. So that key is
    taken out of every config, and collected in `tracking_uris`.
    """

    def __init__(self, folders: Sequence[Path]) -> None:
        search_path = create_config_search_path("pkg://seatri.conf")
        for folder in folders:
            search_path.prepend("command-line", f"file://{folder}", SearchPathQuery(provider="schema"))
        super().__init__(search_path)
        self.tracking_uris: set[str | None] = set()
        self.sweep_folder: Path | None = None
        self._composed: dict[tuple[str, ...], bytes] = {}
        self._templates: dict[tuple[str, ...], tuple[list[str], bytes]] = {}

    def __getstate__(self) -> dict[str, Any]:
        """A launcher sends this with every job, so the configs that are quick to make again stay behind."""
        return self.__dict__ | {"tracking_uris": set(), "_composed": {}}

    def load_configuration(  # type: ignore[override]
        self, config_name: str | None, overrides: list[str], run_mode: RunMode, *rest: Any, **options: Any
    ) -> DictConfig:
        key = (str(config_name), *sorted(overrides, key=key_of))
        if key not in self._composed:
            config = self._varied(config_name, overrides) if run_mode == RunMode.RUN else None
            if config is None:
                config = super().load_configuration(config_name, overrides, run_mode, *rest, **options)
            if isinstance(config.get("tracking"), DictConfig):
                self.tracking_uris.add(config.tracking.uri)
                config.tracking.uri = None
            self._composed[key] = pickle.dumps(config)
            if run_mode == RunMode.RUN:
                self._templates.setdefault(_shape(config_name, overrides), (overrides, self._composed[key]))
        else:
            config = pickle.loads(self._composed[key])
        if self.sweep_folder is not None:
            config.hydra.sweep.dir = str(self.sweep_folder)
        return config

    def _varied(self, config_name: str | None, overrides: list[str]) -> DictConfig | None:
        """From an earlier config that differs only in plain values, which is ten times faster."""
        if (template := self._templates.get(_shape(config_name, overrides))) is None:
            return None
        config = pickle.loads(template[1])
        changed = [each for each in overrides if each not in template[0]]
        self._apply_overrides_to_config(OverridesParser.create().parse_overrides(changed), config)
        task = config.hydra.overrides.task = [
            each for each in overrides if not re.match(r"[+~]*hydra[./]", each)
        ]
        naming = config.hydra.job.config.override_dirname
        named = sorted(each for each in task if key_of(each) not in naming.exclude_keys)
        config.hydra.job.override_dirname = naming.item_sep.join(named).replace("=", naming.kv_sep)
        return config

    def amend(self, config_name: str, overrides: list[str], config: DictConfig) -> None:
        """From now on, these overrides give this config."""
        self._composed[config_name, *sorted(overrides, key=key_of)] = pickle.dumps(config)


def _shape(config_name: str | None, overrides: list[str]) -> tuple[str, ...]:
    """The overrides, without the values of those that only set a key once."""
    overrides = sorted(overrides, key=key_of)
    keys = list(map(key_of, overrides))
    plain = (
        each.startswith(f"{key}=")
        and key in _PLAIN_KEYS
        and keys.count(key) == 1
        and key.split(".")[0] not in set(keys) - {key, *_GROUPS}
        for key, each in zip(keys, overrides, strict=True)
    )
    return str(config_name), *(
        key if is_plain else each for key, each, is_plain in zip(keys, overrides, plain, strict=True)
    )


def start_hydra(folders: Sequence[str]) -> tuple[Hydra, Loader]:
    for folder in folders:
        if not Path(folder).expanduser().is_dir():
            raise InputError(f"The config folder {folder} is not a folder. Check the path.")
    version.setbase("1.3")
    ConfigStore.instance().store("seatri_keys", defaults_of(Config))
    loader = Loader([Path(folder).expanduser().absolute() for folder in folders])
    return Hydra("seatri", loader), loader


def own_primary(name: str, folders: Sequence[str], overrides: list[str]) -> tuple[str, list[str]]:
    """Lay the user's primary config over seatri's. Returns its name for Hydra, and the overrides to use."""
    places = [
        Path(folder, file).expanduser() for folder in folders or ["."] for file in (name, f"{name}.yaml")
    ]
    path = next(filter(Path.is_file, places), None)
    if path is None and name in ("config", "config.yaml"):
        return "config", overrides
    if path is None:
        raise InputError(f"--config-name {name}: there is no {places[-1]}. Give its folder in --config-dir.")
    config: Any = OmegaConf.to_container(OmegaConf.load(path))
    if not isinstance(config, dict):
        raise InputError(f"{path} is not a config. Write lines of key: value.")
    defaults, given = [], set(map(key_of, overrides))
    for entry in config.pop("defaults", []):
        # seatri's own defaults list has chosen from these groups already.
        is_group = isinstance(entry, dict) and next(iter(entry)).lstrip("/") in _GROUPS
        defaults += [{f"override {group}": each for group, each in entry.items()} if is_group else entry]
    for group in _GROUPS:
        if isinstance(config.get(group), str):
            defaults.append({f"override {group}": config.pop(group)})
        elif group in given:
            config.pop(group, None)  # The file's keys would undo the group that the command line chose.
    if isinstance(config.get("tracking"), dict) and (uri := config["tracking"].pop("uri", None)):
        overrides = [f"tracking.uri={quoted(uri)}", *overrides]
    overriding = [entry for entry in defaults if "override " in str(entry)]
    merged = [entry for entry in defaults if entry not in (*overriding, "config", "/config")]
    config["defaults"] = ["config", *merged, *["_self_"] * ("_self_" not in merged), *overriding]
    ConfigStore.instance().store(_OWN_PRIMARY, config)
    return _OWN_PRIMARY, overrides


def resolved(config: DictConfig) -> dict[str, Any]:
    """The job's keys as plain values. Interpolations may refer to Hydra's part."""
    previous = HydraConfig.instance().cfg
    try:
        if "hydra" in config:
            HydraConfig.instance().set_config(config)
        job = OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
        OmegaConf.copy_cache(config, job)
        values: Any = OmegaConf.to_container(job, resolve=True)
    finally:
        HydraConfig.instance().cfg = previous
        if "hydra" in config:
            OmegaConf.set_readonly(config.hydra, False)
    nested = [f"{name}.{key}" for name, part in values.items() if isinstance(part, dict) for key in part]
    for key in (key for key in [*values, *nested] if key not in _KEYS):
        raise _unknown_key(key)
    return values


def _unknown_key(key: str) -> InputError:
    close = [known for known in _KEYS if known.endswith(f".{key}")] or difflib.get_close_matches(
        key, [*_KEYS, "experiment"], 1
    )
    return InputError(
        f"{key} is not a key. " + (f"Did you mean {close[0]}?" if close else "See seatri COMMAND --help.")
    )


@contextmanager
def explained() -> Iterator[None]:
    """Hydra's errors, as one line that names the key."""
    try:
        yield
    except InputError:
        raise
    except OverrideParseException as error:
        raise InputError(f"Cannot read {error.override}. Put its value in quotes: \"key='value'\".") from None
    except MissingConfigException as error:
        group, _, name = str(error.missing_cfg_file).rpartition("/")
        plugins = {"submitit": "hydra-submitit-launcher", "optuna": "hydra-optuna-sweeper"}
        extra = "".join(f" For {each}, install {plugins[each]}." for each in plugins if name.startswith(each))
        known = f"Use one of {', '.join(error.options)}." if error.options else "Check --config-dir."
        raise InputError(f"{group}{'=' * bool(group)}{name} is unknown. {known}{extra}") from None
    except (HydraException, OmegaConfBaseException, yaml.YAMLError, ValueError) as error:
        if named := re.match(r"Could not override '([\w./]+)'", str(error)):
            raise _unknown_key(named[1]) from None
        reason = " ".join(str(error).split()) if isinstance(error, yaml.YAMLError) else first_line(error)
        raise InputError(
            f"The config cannot be composed ({reason}). Correct it; see seatri --help."
        ) from None
