"""A job's config, composed by Hydra from seatri's configs, the user's own, and the command line."""

import difflib
import io
import pickle
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml
from hydra import version
from hydra.core.config_store import ConfigStore
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from seatri import months as calendar
from seatri.cli.hydra_private import Hydra, HydraLoader
from seatri.cli.overrides import key_of, quoted
from seatri.errors import InputError, first_line
from seatri.notices import Log
from seatri.options import declared_keys, defaults_of, escaped, unescaped
from seatri.workflows.config import Config
from seatri.workflows.running.manifest import SUMMARY_FILE, read_manifest

log = Log(__name__)

KEYS = [name for name, _, _ in declared_keys(Config)]
_GROUPS = ("data", "region", "experiment")  # Keys that choose a file in their folder of conf/.
_LEAF_KEYS = {key for key in KEYS if not any(other.startswith(f"{key}.") for other in KEYS)}
_KEYS_OF_THE_MONTHS = {"period", "holdout_months", "holdout_without"}

# YAML takes a station such as 057 for an octal number, and 7:19 for one in base 60.
_NOT_DECIMAL = re.compile(r"0+[1-7][0-7]+|[1-9]\d*(:[0-5]?\d)+")

_USER_CONFIG_NAME = "seatri_user_config"
_PLUGIN_PACKAGES = {"submitit": "hydra-submitit-launcher", "optuna": "hydra-optuna-sweeper"}


def start_hydra(folders: Sequence[str], study: dict[str, Any] | None = None) -> tuple[Hydra, "Loader"]:
    """Return Hydra and its loader, which searches the user's `folders` before seatri's configs.

    `study` holds the values of seatri.yaml.
    """
    for folder in folders:
        if not Path(folder).expanduser().is_dir():
            raise InputError(f"The config folder {folder} is not a folder. Check the path.")
    version.setbase("1.3")
    ConfigStore.instance().store("seatri_keys", defaults_of(Config))
    ConfigStore.instance().store("seatri_study", study or {})
    loader = Loader([Path(folder).expanduser().absolute() for folder in folders])
    return Hydra("seatri", loader), loader


class _Template(NamedTuple):
    """A composed config, from which others that differ only in values can be made."""

    overrides: list[str]
    pickled_config: bytes


class Loader(HydraLoader):
    """A loader that composes each job once, though the checks, the sweeper and the launcher all ask for it.

    Hydra and its launchers write configs to disk, and `tracking.uri` may hold a password. So that key is
    taken out of every config, and collected in `tracking_uris`. The configs are kept pickled, because
    unpickling is the fastest way to a fresh copy.
    """

    def __init__(self, folders: Sequence[Path]) -> None:
        super().__init__(folders)
        self.tracking_uris: set[str | None] = set()
        self.sweep_folder: Path | None = None
        self._composed: dict[tuple[str, ...], bytes] = {}
        self._templates: dict[tuple[str, ...], _Template] = {}

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the addresses and the large cache, since a launcher sends the loader with every job."""
        return self.__dict__ | {"tracking_uris": set(), "_composed": {}}

    def load_configuration(  # type: ignore[override]
        self, config_name: str | None, overrides: list[str], run_mode: RunMode, *rest: Any, **options: Any
    ) -> DictConfig:
        key = _cache_key(config_name, overrides)
        if key in self._composed:
            config = pickle.loads(self._composed[key])
        else:
            is_job, template_key = run_mode == RunMode.RUN, _template_key(config_name, overrides)
            if is_job and template_key in self._templates:
                config = self._from_template(self._templates[template_key], overrides)
            else:
                config = super().load_configuration(config_name, overrides, run_mode, *rest, **options)
            if isinstance(config.get("tracking"), DictConfig):
                self.tracking_uris.add(config.tracking.uri)
                config.tracking.uri = None
            self._composed[key] = pickle.dumps(config)
            if is_job:
                self._templates.setdefault(template_key, _Template(overrides, self._composed[key]))
        if self.sweep_folder is not None:
            config.hydra.sweep.dir = escaped(str(self.sweep_folder))
        return config

    def amend(self, config_name: str, overrides: list[str], config: DictConfig) -> None:
        """Make these overrides give this config from here on."""
        self._composed[_cache_key(config_name, overrides)] = pickle.dumps(config)

    def _from_template(self, template: _Template, overrides: list[str]) -> DictConfig:
        """Change the values that differ from the template's, which is ten times faster than composing."""
        config = pickle.loads(template.pickled_config)
        self.apply_overrides([each for each in overrides if each not in template.overrides], config)
        # Hydra also records the overrides in two places of the config.
        job_overrides = [each for each in overrides if not re.match(r"[+~]*hydra[./]", each)]
        config.hydra.overrides.task = job_overrides
        naming = config.hydra.job.config.override_dirname
        named = sorted(each for each in job_overrides if key_of(each) not in naming.exclude_keys)
        config.hydra.job.override_dirname = naming.item_sep.join(named).replace("=", naming.kv_sep)
        return config


def _cache_key(config_name: str | None, overrides: list[str]) -> tuple[str, ...]:
    return str(config_name), *sorted(overrides, key=key_of)


def _template_key(config_name: str | None, overrides: list[str]) -> tuple[str, ...]:
    """Return the overrides without the values that can be changed after composing."""
    keys = [key_of(each) for each in overrides]
    blanked = [key_of(each) if _only_sets_a_value(each, keys) else each for each in overrides]
    return _cache_key(config_name, blanked)


def _only_sets_a_value(override: str, all_keys: list[str]) -> bool:
    """Say whether the override sets one declared key, which no other override touches."""
    key = key_of(override)
    section = key.split(".")[0]
    section_is_replaced = section != key and section in all_keys and section not in _GROUPS
    is_assignment = override.startswith(f"{key}=")  # It has no leading + or ~.
    return is_assignment and key in _LEAF_KEYS and all_keys.count(key) == 1 and not section_is_replaced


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
    config = read_config_file(path)
    if _is_in_results(path):  # Its values are all plain text, but the first releases did not escape them.
        config = escaped(unescaped(config))
    typed_keys = set(map(key_of, overrides))
    config |= _changes_for_a_repeat(config, path, typed_keys)
    config["defaults"] = _take_defaults(config, typed_keys)
    if isinstance(config.get("tracking"), dict) and (uri := config["tracking"].pop("uri", None)):
        overrides = [f"tracking.uri={quoted(uri)}", *overrides]
    ConfigStore.instance().store(_USER_CONFIG_NAME, config)
    return _USER_CONFIG_NAME, overrides


def read_config_file(path: Path) -> dict[str, Any]:
    """Return the values of a user's YAML file, which may be in UTF-8 or UTF-16."""
    content = path.read_bytes()
    try:
        if not isinstance(yaml.compose(content), yaml.MappingNode | None):
            raise InputError(f"{path} is not a config. Write lines of key: value.")
        values: Any = OmegaConf.to_container(OmegaConf.load(io.BytesIO(content)))
    except (OmegaConfBaseException, yaml.YAMLError) as error:
        reason = " ".join(re.sub(r'in "<[^"]*>",', "at", str(error)).split())
        raise InputError(f"{path} is not valid YAML in UTF-8 ({reason}). Correct it.") from None
    for token in yaml.scan(content):
        if isinstance(token, yaml.ScalarToken) and token.plain and _NOT_DECIMAL.fullmatch(token.value):
            raise InputError(
                f"{path}, line {token.start_mark.line + 1}: YAML would read {token.value} as the number "
                f"{yaml.safe_load(token.value)}. Put it in quotes."
            )
    return dict(_with_open_spans(values))


def _with_open_spans(value: Any) -> Any:
    """Restore entries of lists such as `80:2015:`, which YAML reads as a key without a value."""
    if isinstance(value, dict):
        return {name: _with_open_spans(inner) for name, inner in value.items()}
    if not isinstance(value, list):
        return value
    return [f"{next(iter(entry))}:" if _is_open_span(entry) else entry for entry in value]


def _is_open_span(entry: Any) -> bool:
    return isinstance(entry, dict) and list(entry.values()) == [None] and ":" in str(next(iter(entry)))


def _take_defaults(config: dict[str, Any], overridden_keys: set[str]) -> list[Any]:
    """Take the choices of groups out of a user's config, and return a defaults list that extends seatri's.

    seatri's own list has chosen from its groups already, so Hydra needs the user's choices as overrides.
    """
    defaults = []
    for entry in config.pop("defaults", []):
        if isinstance(entry, dict) and next(iter(entry)).lstrip("/") in _GROUPS:
            entry = {f"override {group}": choice for group, choice in entry.items()}
        defaults.append(entry)
    for group in _GROUPS:
        if isinstance(config.get(group), str):
            defaults.append({f"override {group}": config.pop(group)})
        elif group in overridden_keys:
            config.pop(group, None)  # The file's keys would undo the group that the command line chose.
    overriding = [entry for entry in defaults if "override " in str(entry)]
    merged = [entry for entry in defaults if entry not in (*overriding, "config", "/config")]
    if "_self_" not in merged:
        merged.append("_self_")
    return ["config", *merged, *overriding]  # Hydra wants the overriding entries last.


def _changes_for_a_repeat(config: Mapping[str, Any], path: Path, typed_keys: set[str]) -> dict[str, Any]:
    """Return the values that replace those of the file at `path`, if `train` wrote it.

    They keep a repeat from moving an alias for no reason. The command line's `typed_keys` go before them.
    """
    folder = path.absolute().parent
    is_in_results = _is_in_results(path)
    if not (is_in_results or config.get("recorded")):
        return {}
    # Version 0.3.0 and those before it gave each job the sweep's `register`, and not the sweep's test.
    if is_in_results and "holdout_without" not in config and _is_of_sweep(folder):
        return _without_registration(config, path, typed_keys) | _with_scored_months(folder, typed_keys)
    if config.get("alias") and config.get("promote") != "if_better" and not typed_keys & {"alias", "promote"}:
        log.info("This is a repeat, so the alias %s moves only to a better model.", config["alias"])
        return {"promote": "if_better"}
    return {}


def _is_in_results(path: Path) -> bool:
    return path.name == "config.yaml" and (path.parent / SUMMARY_FILE).is_file()


def _is_of_sweep(folder: Path) -> bool:
    is_numbered = folder.name.isdecimal() and (folder.parent / "multirun.yaml").is_file()
    return is_numbered or read_manifest(folder).sweep_id is not None


def _without_registration(config: Mapping[str, Any], path: Path, typed_keys: set[str]) -> dict[str, Any]:
    if config.get("register") and "register" not in typed_keys:
        log.warning(
            "%s is of a sweep's job, and a sweep registers only its winner. So this model is not registered; "
            "add register=%s if it should be.",
            path,
            config["register"],
        )
    return {"register": None, "alias": None}


def _with_scored_months(folder: Path, typed_keys: set[str]) -> dict[str, Any]:
    """Return the key that holds out just the months of the job's `holdout.csv`."""
    table = folder / "holdout.csv"
    if typed_keys & _KEYS_OF_THE_MONTHS or not table.is_file():
        return {}
    text = table.read_text(encoding="utf-8", errors="replace")
    labels = re.findall(r"(?m)^\d{4}-\d\d(?=,)", text)
    if not labels:
        log.warning("%s lists no months, so this run's skill will not compare with the sweep's.", table)
        return {}
    scored = np.concatenate([calendar.parse_months(str(table), label) for label in labels])
    log.warning(
        "This run is scored on the months of %s. The file does not say which reference the sweep had, so if "
        "the sweep varied baseline or corrections, the skill may differ.",
        table,
    )
    others = np.setdiff1d(np.arange(12 * calendar.FIRST_YEAR, 12 * calendar.LAST_YEAR + 12), scored)
    return {"holdout_without": calendar.ranges(others)}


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
            raise unknown_key(key)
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
            raise unknown_key(named[1]) from None
        reason = " ".join(str(error).split()) if isinstance(error, yaml.YAMLError) else first_line(error)
        raise InputError(
            f"The config cannot be composed ({reason}). Correct it; see seatri --help."
        ) from None


def unknown_key(key: str) -> InputError:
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
