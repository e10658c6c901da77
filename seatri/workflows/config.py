"""Every config key, with its type, default and meaning, and the keys that each command reads.

The sections' keys are in `seatri.workflows.sections`, and a region's in `seatri.study.regions`.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import yaml

from seatri.errors import InputError
from seatri.model.methods import METHODS
from seatri.months import parse_months
from seatri.options import (
    DEFAULT_ORDER,
    Parser,
    Restraints,
    Section,
    as_mapping,
    documented,
    escaped,
    key,
    parse_choice,
    parse_order,
    parse_smoothing,
    parse_switch,
    parse_time_limit,
    paths,
    section,
)
from seatri.study.regions import PRESETS, Region, as_region
from seatri.tracking.address import redact, resolve_uri
from seatri.workflows.sections import (
    Corrections,
    Data,
    Fetch,
    PaperExperiment,
    Tracking,
    Ui,
    count_from,
    months_text,
)

_EVERY_RUN = ("data", "corrections", "experiment", "tracking", "output", "resume", "recorded")
_LEARNING = ("region", "baseline", "k", "time_limit_seconds")
_RESTRAINTS = ("smoothing_km", "damping")
_REFERENCE_ENTRY = re.compile(
    r"(baseline|corrections\.(dac|pressure|gia|land_motion))=.+|corrections\.nodal_tide=true"
)
REGISTERING_KEYS = ("register", "alias", "promote")
TRAINING_KEYS = ("method", "world", "epoch", *_RESTRAINTS, *_LEARNING)

# A section's name stands for all of its keys.
KEYS_READ = {
    "demo": ("data.seed", "tracking", "output"),
    "train": (
        "epoch",
        "method",
        "world",
        "period",
        "holdout_months",
        "holdout_without",
        "holdout_reference",
        "workers",
        *REGISTERING_KEYS,
        *_RESTRAINTS,
        *_LEARNING,
        *_EVERY_RUN,
    ),
    "reconstruct": (
        "model",
        "period",
        "members",
        "seed",
        "plot_months",
        "report",
        "region.exclude",
        *_EVERY_RUN,
    ),
    "series": (
        "model",
        "places",
        "period",
        "drivers",
        "projections",
        "members",
        "seed",
        "report",
        *TRAINING_KEYS,
        *REGISTERING_KEYS,
        *_EVERY_RUN,
    ),
    "evaluate": ("period", "pairs", "model", "method", "workers", *_LEARNING, *_EVERY_RUN),
    "compare": ("epoch", "world", "period", *_RESTRAINTS, *_LEARNING, *_EVERY_RUN),
    "validate": ("model", "period", "folds", *TRAINING_KEYS, *_EVERY_RUN),
    "paper": ("paper", "epoch", "period", "method", "pairs", "workers", *_LEARNING, *_EVERY_RUN),
    "fetch": ("period", "fetch"),
    "models": ("model", "tracking.uri"),
    "ui": ("tracking", "ui"),
}


def _month_list(name: str, value: object) -> tuple[str, ...]:
    return tuple(months_text(name, each) for each in (value if isinstance(value, list | tuple) else [value]))


def _recorded(name: str, value: object) -> tuple[str, ...]:
    if not isinstance(value, list | tuple) or not all("=" in str(entry) for entry in value):
        raise InputError(f"{name}={value} is not a list that seatri wrote. Leave it out, or set it to null.")
    return tuple(map(str, value))


def _reference(name: str, value: object) -> tuple[str, ...]:
    entries = tuple(map(str, value if isinstance(value, list | tuple) else [value]))
    for entry in entries:
        if not _REFERENCE_ENTRY.fullmatch(entry):
            raise InputError(
                f"{name} has the entry {entry}. Write 'baseline=MONTHS' or 'corrections.KIND=FILE' in quotes."
            )
        if entry.startswith("baseline=") and entry != "baseline=null":
            parse_months(f"{name}: baseline", entry.removeprefix("baseline="))
    return entries


def _choice(*choices: str) -> Parser:
    return partial(parse_choice, choices=choices)


@documented
@dataclass(frozen=True, kw_only=True)
class Config(Section):
    """The options of one job, for `seatri.train` and its like. They are the command line's keys.

    A section such as `data` is given as a dictionary. Months are written `2015-06`, `2015`, or as an
    inclusive range `1993-01:2015-12`.

    Examples
    --------
    >>> files = {"gauges": "rlr_monthly.zip", "altimetry": "duacs.nc"}
    >>> config = seatri.Config(data=files, region="baltic", k=3)
    >>> config.data.name, config.region.projection, config.k
    ('files', 'lcc', 3)
    """

    data: Data = section(Data, "`demo`, the default, is a synthetic North Sea. `files` reads your own.")
    region: Region = section(
        partial(as_region, "north_sea"),
        f"One of {', '.join(f'`{name}`' for name in PRESETS)} or `custom`. The default is `north_sea`.",
        lambda _, value: as_region(value) if isinstance(value, str) else value,
    )
    corrections: Corrections = section(
        Corrections, "What is taken out of the gauges and the altimetry before they are used."
    )
    baseline: str | None = key(
        None,
        "The months that choose the stations and fix the datum. The default is all of the altimetry, and in "
        "`compare` the epoch. `historical` always has its epoch for this.",
        months_text,
    )
    epoch: str | None = key(
        None,
        "The months to train on. The default is the baseline, and for `method=paper` its last 12 months.",
        months_text,
    )
    period: str | None = key(
        None,
        "The months to reconstruct, score or fetch; in `train`, the held-out months. The default is all.",
        months_text,
    )
    method: str = key("paper", f"One of {', '.join(f'`{name}`' for name in METHODS)}.", _choice(*METHODS))
    k: float | None = key(
        None,
        "The most stations in a triangle's circumcircle: 0 (Delaunay), 1, 2, ... or `inf`. `auto` is 2, but "
        "`calibrated` and `historical` cross-validate it.",
        lambda _, value: parse_order(value),
        auto=True,
    )
    smoothing_km: float = key(
        0,
        "For `paper`, `similar` and `pooled`: the length that weighs a triangle's slope against its misfit. "
        "It keeps slivers from striping the maps; try 30.",
        lambda _, value: parse_smoothing(value),
    )
    damping: bool = key(
        False,
        "For the same methods: whether the gauges' anomalies are shrunk by two learned factors. Changes over "
        "decades pass undamped.",
        parse_switch,
    )
    world: bool = key(
        True,
        "Whether `historical` also learns its slow signal from the gauges outside the region.",
        parse_switch,
    )
    pairs: str = key(
        "all",
        "`climatological` keeps only pairs of months that are whole years apart.",
        _choice("all", "climatological"),
    )
    holdout_months: int | None = key(
        None,
        "The most months on which `train` scores its model; 0 for none. `auto` takes all that it has not "
        "seen, and thins them only on a huge grid.",
        count_from(0),
        auto=True,
    )
    holdout_without: Sequence[str] | None = key(
        None,
        "Months on which `train` does not score, besides its epoch, such as `[1995,2005]`. The `config.yaml` "
        "of a sweep's job lists the sweep's epochs here.",
        _month_list,
    )
    holdout_reference: Sequence[str] | None = key(
        None,
        "The baseline and the gauges' corrections with which `train` draws the Delaunay reference, if not "
        "its own, such as `['baseline=null','corrections.gia=gia.csv']`. A sweep over those keys sets it.",
        _reference,
    )
    places: str | Sequence[str | int] | None = key(
        None,
        "Where `series` answers: station ids such as `[7,78]`, a table of name, longitude and latitude, or "
        "GeoJSON of named points and polygons. The default is the whole region.",
        paths,
    )
    drivers: str | Sequence[str] | None = key(
        None,
        "Files that may explain the series at `places`: grids of sea level pressure, and tables of monthly "
        "values such as climate indices. Several are written `[first,second]`.",
        paths,
    )
    projections: str | Sequence[str] | None = key(
        None,
        "IPCC AR6's files of total relative sea level, one for each scenario, which `series` sets beside the "
        "past: a file, a folder, a quoted glob, or `[first,second]`.",
        paths,
    )
    members: int = key(
        0,
        "For a `historical` model: the size of an ensemble of equally likely reconstructions. With 0, "
        "`reconstruct` writes none, and `series` writes 80.",
        count_from(0),
    )
    seed: int = key(
        0, "For a `historical` model: the seed of the ensemble and of the errors' draws.", count_from(0)
    )
    plot_months: Sequence[str] | None = key(
        None,
        "The months that `reconstruct` draws as figures, such as `[1953-02,1976-01]`. The default is the "
        "first that has a map.",
        _month_list,
    )
    report: bool | None = key(
        None,
        "Whether `reconstruct` and `series` write `report.html`. `auto` does, except in a sweep.",
        parse_switch,
        auto=True,
    )
    folds: int = key(5, "The groups of gauges that `validate` withholds in turn.", count_from(2))
    time_limit_seconds: float | None = key(
        None,
        "For each solve, by the clock. A result that reaches it is valid, marked unproven, and has its gap.",
        lambda _, value: parse_time_limit(value),
    )
    workers: int | None = key(
        None,
        "The processes that run a sweep of `train`, or score pairs of months. `auto` takes the cores if that "
        "pays.",
        count_from(1),
        auto=True,
    )
    model: str | None = key(
        None,
        "A model folder, or an MLflow URI such as `models:/NAME@ALIAS`. Without it, `series` and `validate` "
        "train one.",
    )
    register: str | None = key(
        None,
        "The name under which to register the model that `train` or `series` trains. A sweep of `train` "
        "registers its best.",
    )
    alias: str | None = key(None, "An alias to point at the registered model.")
    promote: str = key(
        "always",
        "With `if_better`, an alias that exists moves only to a model that maps its holder's sea, and "
        "clearly beats it on the months that neither has seen.",
        _choice("always", "if_better"),
    )
    resume: bool = key(
        False,
        "A sweep skips the jobs that the store holds with the same config, inputs and version, and still "
        "ranks them.",
        parse_switch,
    )
    output: str | None = key(
        None, "The folder for the files. The default is a new one under `outputs/` or `multirun/`."
    )
    recorded: Sequence[str] | None = key(
        None,
        "A run's `config.yaml` lists here the checksums of its inputs and of its held-out test, and the "
        "version of seatri. A repeat of the run warns of any that differ.",
        _recorded,
    )
    tracking: Tracking = section(Tracking, "Where runs and models are stored.")
    paper: PaperExperiment = section(PaperExperiment, "The options of `seatri paper`.")
    fetch: Fetch = section(Fetch, "The options of `seatri fetch`.")
    ui: Ui = section(Ui, "The options of `seatri ui`.")

    def __post_init__(self) -> None:
        super().__post_init__()
        # MLflow would refuse these names only after the training.
        name, alias = self.register, self.alias
        if name is not None and not re.fullmatch(r"\w[\w .-]{0,200}", name):
            raise InputError(f"register={name} is not a model name. Use letters, digits, '-', '_' and '.'.")
        if alias is not None and name is None:
            raise InputError(f"alias={alias} needs a model name. Add register=NAME.")
        if alias is not None and not re.fullmatch(r"(?!(?i:latest|v\d+)$)[\w-]{1,200}", alias, re.ASCII):
            raise InputError(
                f"alias={alias} is not allowed. Use letters, digits, '-' and '_', but not latest or v1."
            )

    @property
    def order(self) -> float:
        """The order k, or its default for a job that does not cross-validate it."""
        return DEFAULT_ORDER if self.k is None else self.k

    @property
    def restraints(self) -> Restraints:
        """The keys `smoothing_km` and `damping` together."""
        return Restraints(self.smoothing_km, self.damping)

    @property
    def synthetic(self) -> bool:
        """Whether the data are those of the synthetic sea."""
        return self.data.name == "demo"


def place_files(config: Config) -> list[Path]:
    """Return those entries of `places` that are files, and not station ids."""
    entries = [config.places] if isinstance(config.places, str) else config.places or ()
    named = [Path(str(entry)).expanduser() for entry in entries if not str(entry).isdecimal()]
    return [path for path in named if path.is_file()]


def config_yaml(config: Config, values: dict[str, Any] | None = None) -> str:
    """Return the config, or these `values` of it, as YAML for `--config-name`, without credentials."""
    values = as_mapping(config) if values is None else values
    values["tracking"]["uri"] = resolve_uri(config.tracking.uri)
    return redact(yaml.safe_dump(escaped(values), sort_keys=False, allow_unicode=True))


def keys_read(command: str, config: Config) -> set[str]:
    """Return the keys that this job reads. With a trained model, it reads none that say how to train one."""
    keys = set(KEYS_READ[command])
    if "region" in keys and "model" in keys and config.model is not None:
        return keys - {*TRAINING_KEYS, "pairs", "workers", *REGISTERING_KEYS} | {"region.exclude"}
    return keys


def is_among(key: str, keys: Collection[str]) -> bool:
    """Say whether the key, or its section or group, is one of these."""
    return key in keys or re.split(r"[./]", key)[0] in keys
