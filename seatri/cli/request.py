"""The jobs that a command line asks for, all composed and checked before any work starts."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from seatri.cli.compose import Loader, add_user_config, explained, resolved, start_hydra
from seatri.cli.hydra_private import Hydra
from seatri.cli.overrides import describe_values, key_of, normalise, values_of
from seatri.cli.study_file import NO_STUDY_FILE, read_study_file
from seatri.errors import InputError
from seatri.notices import Log
from seatri.tracking.address import resolve_uri
from seatri.workflows.config import KEYS_READ, Config, is_among, keys_read

log = Log(__name__)

_PAPER_EXPERIMENTS = ("stations", "reconstructions", "quality", "area_mean")
_MOST_JOBS = 1000  # A larger sweep is more likely a slip in a range than a plan.
# A search's interval of real numbers is checked at these shares of its length. They are not round, so that a
# key that takes only whole numbers is refused.
_SAMPLED_SHARES = (0.13, 0.87)


@dataclass(frozen=True)
class Request:
    """A command with its jobs."""

    command: str
    hydra: Hydra
    loader: Loader
    config_name: str
    overrides: list[str]  # The store's address, which may hold a password, is not among them.
    master: DictConfig  # The config without the swept keys. Its `hydra` part governs the launch.
    tracking_uri: str
    jobs: tuple[Config, ...]  # A search picks its own jobs, and these cover each value that it may pick.
    sweeping: bool
    swept_keys: tuple[str, ...]
    description: str  # The swept values, as in `k=1,2 epoch=2014,2015`.

    @property
    def is_search(self) -> bool:
        return self.sweeping and _is_search(self.master)

    @property
    def sweep_folder(self) -> Path:
        outputs = {job.output for job in self.jobs}
        if len(outputs) not in (1, len(self.jobs)):
            raise InputError("Some jobs of the sweep share an output. Give one folder, or one for each job.")
        shared = outputs.pop() if len(outputs) == 1 else None
        return Path(shared or self.master.hydra.sweep.dir).expanduser().absolute()

    def hydra_with_master(self) -> Hydra:
        """Return Hydra, set to launch with the master config as it stands, and not to compose it again."""
        self.loader.amend(self.config_name, self.overrides, self.master)
        return self.hydra


def read_request(
    command: str,
    words: Sequence[str],
    sweeping: bool = False,
    folders: Sequence[str] = (),
    name: str | None = None,
    reads_study_file: bool = True,
) -> Request:
    """Compose the jobs. `folders` hold the user's own configs, and `name` is that of `--config-name`.

    A config that is named takes the place of seatri.yaml, so that a repeat is the same in any folder.
    """
    typed = [normalise(word, sweeping) for word in words]
    study = NO_STUDY_FILE
    if reads_study_file and name is None:
        study = read_study_file(command, values_of(typed))
    overrides = [*study.overrides, *typed]
    if command == "paper" and name is None and "experiment" not in map(key_of, overrides):
        overrides.append(f"experiment={','.join(_PAPER_EXPERIMENTS)}")
        sweeping = True
    hydra, loader = start_hydra(folders, study.values)
    with explained():
        name, overrides = ("config", overrides) if name is None else add_user_config(name, folders, overrides)
        parser = OverridesParser.create(loader)
        addresses = parser.parse_overrides([each for each in overrides if key_of(each) == "tracking.uri"])
        overrides = [each for each in overrides if key_of(each) != "tracking.uri"]
        master = loader.load_configuration(name, overrides, RunMode.MULTIRUN, validate_sweep_overrides=False)
        sweeping = sweeping or master.hydra.mode == RunMode.MULTIRUN

        job_overrides = _overrides_of_jobs(parser, master, overrides, sweeping)
        swept_keys = _keys_that_vary(job_overrides)
        description = describe_values(job_overrides, swept_keys)
        if sweeping:
            composed = [loader.load_configuration(name, each, RunMode.RUN) for each in job_overrides]
        elif len(job_overrides) == 1:
            composed = [master]
        else:
            raise InputError(f"{description or 'An option'} lists several values. Add -m to sweep over them.")
        values = [_resolved_with_master(config, master) for config in composed]
    uri = _tracking_uri(addresses, loader)
    jobs = tuple(as_config(each, uri) for each in values)
    if len({job.tracking for job in jobs}) > 1:
        raise InputError("A sweep has one tracking.experiment. Give one value.")
    _warn_of_ignored_keys(command, typed, jobs[0])
    return Request(
        command, hydra, loader, name, overrides, master, uri, jobs, sweeping, swept_keys, description
    )


def as_config(values: dict[str, Any], tracking_uri: str) -> Config:
    """Check a job's resolved values, and give them back the store's address that the loader took out."""
    if isinstance(values["tracking"], dict):
        values["tracking"]["uri"] = tracking_uri
    return Config(**values)


def _resolved_with_master(config: DictConfig, master: DictConfig) -> dict[str, Any]:
    """Resolve a job with the master's cache of interpolations, so that `${now:...}` is the same in all."""
    OmegaConf.copy_cache(master, config)
    values = resolved(config)
    OmegaConf.copy_cache(config, master)
    return values


def _tracking_uri(given: list[Override], loader: Loader) -> str:
    """Return the one address of the store. The command line's goes before those of the config files."""
    if (given and given[-1].is_sweep_override()) or (not given and len(loader.tracking_uris - {None}) > 1):
        raise InputError("A sweep has one tracking.uri. Give one value.")
    with explained():
        uris = {OmegaConf.create({"uri": given[-1].value()}).uri} if given else loader.tracking_uris
    return resolve_uri(next((str(uri) for uri in uris if uri), None))


def _is_search(master: DictConfig) -> bool:
    return not master.hydra.sweeper["_target_"].endswith("BasicSweeper")


def _overrides_of_jobs(
    parser: OverridesParser, master: DictConfig, overrides: list[str], sweeping: bool
) -> list[list[str]]:
    """Return each job's overrides, which give every key a single value."""
    if sweeping:
        in_config = master.hydra.sweeper.get("params") or {}
        overrides = [*(f"{key}={values}" for key, values in in_config.items()), *overrides]
    last_of_key = {each.get_key_element(): each for each in parser.parse_overrides(overrides)}
    if sweeping and _is_search(master):
        # The jobs hold each value of the search space, so that all are checked and all epochs are known.
        columns = [[f"{key}={value}" for value in _search_values(each)] for key, each in last_of_key.items()]
        count = max(map(len, columns))
        _check_count(count)
        return [[column[row % len(column)] for column in columns] for row in range(count)]
    columns = [[f"{key}={value}" for value in _listed_values(each)] for key, each in last_of_key.items()]
    _check_count(math.prod(map(len, columns)))
    return [list(job) for job in itertools.product(*columns)]


def _listed_values(override: Override) -> list[str]:
    if override.is_interval_sweep():
        raise InputError(
            f"{override.input_line} needs a search. Add -m hydra/sweeper=optuna, or use range()."
        )
    if override.is_sweep_override():
        return list(override.sweep_string_iterator())
    return [override.get_value_element_as_str()]


def _search_values(override: Override) -> list[str]:
    """Return the values that a search may pick, or two samples of an interval of real numbers."""
    sweep: Any = override.value()
    if override.is_interval_sweep() and isinstance(sweep.start, float):
        return [str(sweep.start + share * (sweep.end - sweep.start)) for share in _SAMPLED_SHARES]
    if override.is_interval_sweep():
        _check_count(sweep.end - sweep.start)
        return [str(value) for value in range(sweep.start, sweep.end + 1)]
    values = _listed_values(override)
    # Unlike Hydra's own sweeper, Optuna includes the end of a range.
    if override.is_range_sweep() and not sweep.shuffle and (sweep.stop - sweep.start) % sweep.step == 0:
        values.append(str(sweep.stop))
    return values


def _check_count(count: int) -> None:
    if count > _MOST_JOBS:
        raise InputError(
            f"The sweep has {count} jobs, and the limit is {_MOST_JOBS}. Sweep over fewer values."
        )


def _keys_that_vary(job_overrides: list[list[str]]) -> tuple[str, ...]:
    columns = zip(*job_overrides, strict=True)
    return tuple(key_of(column[0]) for column in columns if len(set(column)) > 1)


def _warn_of_ignored_keys(command: str, overrides: list[str], config: Config) -> None:
    read = {*keys_read(command, config), "hydra", "tracking.uri"}
    for key in map(key_of, overrides):
        if not is_among(key, read):
            unaffected = "a trained model" if is_among(key, KEYS_READ[command]) else command
            log.warning("%s has no effect on %s.", key, unaffected)
