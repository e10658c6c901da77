"""A command line as the jobs that it asks for, each composed by Hydra and checked before any work starts."""

import difflib
import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any

import yaml
from hydra import compose, initialize_config_module
from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from seatri.cli.help import COMMANDS
from seatri.cli.overrides import describe_values, key_of, normalise, quoted
from seatri.errors import InputError, first_line
from seatri.workflows.config import Settings, read_settings

log = logging.getLogger(__name__)

CONFIG_MODULE = "seatri.conf"
PAPER_EXPERIMENTS = ("stations", "reconstructions", "quality", "area_mean")
_MOST_JOBS = 1000


@dataclass(frozen=True)
class Sweep:
    keys: tuple[str, ...]  # Those whose value differs between the jobs.
    description: str
    launcher: str
    folder: Path


@dataclass(frozen=True)
class Request:
    command: str
    overrides: tuple[str, ...]  # For Hydra; the tracking address is not among them.
    jobs: tuple[Settings, ...]
    sweep: Sweep | None

    def gives(self, key: str) -> bool:
        return any(key_of(override).split(".")[0] == key for override in self.overrides)


def read_request(
    command: str, words: Sequence[str], sweeping: bool = False, config_dir: str | None = None
) -> Request:
    overrides = [normalise(word, sweeping) for word in words]
    if command == "paper" and "experiment" not in map(key_of, overrides):
        overrides, sweeping = [*overrides, f"experiment={','.join(PAPER_EXPERIMENTS)}"], True
    if config_dir is not None:
        if not Path(config_dir).expanduser().is_dir():
            raise InputError(f"--config-dir {config_dir} is not a folder. Check the path.")
        overrides.append(f"hydra.searchpath=[{quoted(f'file://{Path(config_dir).expanduser().absolute()}')}]")
    with initialize_config_module(CONFIG_MODULE, version_base="1.3"), _explained():
        choices = _expand(overrides)
        first = _compose(choices[0])
        if first.hydra.mode == RunMode.MULTIRUN:
            sweeping = True
        if sweeping and first.hydra.sweeper.get("params"):
            choices = _expand(
                [*(f"{key}={value}" for key, value in first.hydra.sweeper.params.items()), *overrides]
            )
            first = _compose(choices[0])
        keys = tuple(key_of(column[0]) for column in zip(*choices, strict=True) if len(set(column)) > 1)
        description = describe_values(choices, keys)
        if len(choices) > 1 and not sweeping:
            raise InputError(f"{description or 'An option'} lists several values. Add -m to sweep over them.")
        jobs = (read_settings(first), *(read_settings(_compose(choice)) for choice in choices[1:]))
        shared_output = jobs[0].output if len({job.output for job in jobs}) == 1 else None
        folder = Path(shared_output or first.hydra.sweep.dir).expanduser().absolute()
    # Launchers write Hydra's state to disk, and this config may hold credentials.
    HydraConfig.instance().cfg = None
    if len({(job.tracking_uri, job.tracking_experiment) for job in jobs}) > 1:
        raise InputError("A sweep has one tracking.uri and one tracking.experiment. Give one value for each.")
    _warn_of_ignored_keys(command, overrides)
    sweep = Sweep(keys, description, first.hydra.launcher["_target_"], folder) if sweeping else None
    return Request(command, tuple(each for each in overrides if key_of(each) != "tracking.uri"), jobs, sweep)


def _expand(overrides: list[str]) -> list[list[str]]:
    parser = OverridesParser.create(GlobalHydra.instance().config_loader())
    parsed = parser.parse_overrides(overrides)
    count = 1
    for override in parsed:
        count *= sum(1 for _ in override.sweep_string_iterator()) if override.is_sweep_override() else 1
    if count > _MOST_JOBS:
        raise InputError(
            f"The sweep has {count} jobs, and the limit is {_MOST_JOBS}. Sweep over fewer values."
        )
    return BasicSweeper.split_arguments(parsed, None)[0]


def _compose(overrides: list[str]) -> DictConfig:
    config = compose("config", overrides, return_hydra_config=True)
    HydraConfig.instance().set_config(config)
    for key in _keys(OmegaConf.to_container(config)):
        if key.split(".")[0] != "hydra" and key not in _known_keys():
            raise _unknown_key(key)
    return config


def _keys(config: Any) -> list[str]:
    nested = [f"{name}.{key}" for name, part in config.items() if isinstance(part, dict) for key in part]
    return [*config, *nested]


@cache
def _known_keys() -> list[str]:
    def read(name: str) -> Any:
        return yaml.safe_load(resources.files(CONFIG_MODULE).joinpath(name).read_text(encoding="utf-8"))

    config = read("config.yaml") | {
        "data": read("data/demo.yaml") | read("data/files.yaml"),
        "experiment": None,
    }
    return [key for key in _keys(config) if key != "defaults"]


def _unknown_key(key: str) -> InputError:
    if key.startswith("data.") and key in _known_keys():
        kind = "demo" if key == "data.seed" else "files"
        return InputError(f"{key} belongs to data={kind}. Add data={kind}.")
    endings = [known for known in _known_keys() if known.endswith(f".{key}")]
    close = endings or difflib.get_close_matches(key, _known_keys(), 1)
    return InputError(
        f"{key} is not a key. " + (f"Did you mean {close[0]}?" if close else "See seatri COMMAND --help.")
    )


@contextmanager
def _explained() -> Iterator[None]:
    """Hydra's errors, as one line that names the key."""
    try:
        yield
    except OverrideParseException as error:
        raise InputError(f"Cannot read {error.override}. Put its value in quotes: \"key='value'\".") from None
    except MissingConfigException as error:
        group, _, name = str(error.missing_cfg_file).rpartition("/")
        extra = " For submitit, install hydra-submitit-launcher." if name.startswith("submitit") else ""
        raise InputError(
            f"{group}={name} is unknown. Use one of {', '.join(error.options or [])}.{extra}"
        ) from None
    except (HydraException, OmegaConfBaseException, yaml.YAMLError, UnicodeDecodeError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        if named := re.match(r"Could not override '([\w./]+)'", str(error)):
            raise _unknown_key(named[1]) from None
        reason = " ".join(str(error).split()) if isinstance(error, yaml.YAMLError) else first_line(error)
        raise InputError(
            f"The config cannot be composed ({reason}). Correct it; see seatri --help."
        ) from None


def _warn_of_ignored_keys(command: str, overrides: list[str]) -> None:
    read = (*COMMANDS[command].keys, "hydra")
    for key in map(key_of, overrides):
        if key not in read and re.split(r"[./]", key)[0] not in read:
            log.warning("%s has no effect on %s.", key, command)
