"""Every config key, with its type, default and meaning, and the keys that each command reads.

A region's keys are in `seatri.study.regions`.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import yaml

from seatri.errors import InputError
from seatri.model.methods import METHODS
from seatri.months import parse_months
from seatri.options import (
    DEFAULT_ORDER,
    Parser,
    Restraints,
    Section,
    as_given,
    as_mapping,
    documented,
    key,
    parse_choice,
    parse_count,
    parse_order,
    parse_smoothing,
    parse_switch,
    parse_time_limit,
    paths,
    section,
    text,
)
from seatri.study.regions import PRESETS, Region, as_region
from seatri.tracking.address import redact, resolve_uri

_CCI_FOLDER = "https://dap.ceda.ac.uk/neodc/esacci/sea_level/data/L4/MSLA/v2.0"

_EVERY_RUN = ("data", "corrections", "experiment", "tracking", "output", "resume", "recorded")
_LEARNING = ("region", "baseline", "k", "time_limit_seconds")
_RESTRAINTS = ("smoothing_km", "damping")
_REFERENCE_ENTRY = re.compile(
    r"(baseline|corrections\.(dac|pressure|gia|land_motion))=.+|corrections\.nodal_tide=true"
)
_REGISTERING = ("register", "alias", "promote")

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
        *_REGISTERING,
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
    "series": ("model", "places", "period", "members", "seed", "region.exclude", *_EVERY_RUN),
    "evaluate": ("period", "pairs", "model", "method", "workers", *_LEARNING, *_EVERY_RUN),
    "compare": ("epoch", "world", "period", *_RESTRAINTS, *_LEARNING, *_EVERY_RUN),
    "validate": (
        "model",
        "method",
        "world",
        "epoch",
        "period",
        "folds",
        *_RESTRAINTS,
        *_LEARNING,
        *_EVERY_RUN,
    ),
    "paper": ("paper", "epoch", "period", "method", "pairs", "workers", *_LEARNING, *_EVERY_RUN),
    "fetch": ("period", "fetch"),
    "models": ("model", "tracking.uri"),
    "ui": ("tracking", "ui"),
}


def _months(name: str, value: object) -> str:
    parse_months(name, value)
    return str(value)


def _month_list(name: str, value: object) -> tuple[str, ...]:
    return tuple(_months(name, each) for each in (value if isinstance(value, list | tuple) else [value]))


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


def _count(least: int) -> Parser:
    return partial(parse_count, least=least)


def _choice(*choices: str) -> Parser:
    return partial(parse_choice, choices=choices)


def _text_or_none(name: str, value: object) -> str | None:
    return None if value is None else text(name, value)


@dataclass(frozen=True, kw_only=True)
class Data(Section):
    prefix: ClassVar[str] = "data."

    name: str | None = key(
        None, "`demo` or `files`, as `data=` sets it. In Python it follows from the keys given."
    )
    seed: int = key(0, "The seed of the synthetic sea.", _count(0))
    first_year: int = key(
        1965, "The year in which the synthetic gauges begin, from 1800 to 1965.", _count(1800)
    )
    gauges: str | Sequence[str] | None = key(
        None,
        "PSMSL's monthly archive, an agency's files or CSV: a file, a folder, a quoted glob, a zip or a tar. "
        "Several are written `[first,second]`.",
        paths,
    )
    altimetry: str | None = key(None, "A netCDF file, a folder or a quoted glob.")
    variable: str | None = key(None, "The altimetry's variable, if it is not found by its name.")
    stations: str | None = key(
        None, "For gauge files without positions: a table of station, longitude and latitude."
    )
    unit: str | None = key(None, "For gauge files that state no unit: `m`, `cm`, `mm` or `ft`.")
    date_order: str | None = key(None, "For CSV gauges: `day_first` or `month_first`.")
    decimal: str | None = key(None, "For CSV gauges: `point` or `comma`.")
    encoding: str | None = key(None, "For gauge files: the name of a text encoding.")
    missing: Sequence[float] | None = key(
        None, "For gauge files: codes for missing values besides the usual ones, such as `[-1]`.", as_given
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        given = [
            name
            for name, value in vars(self).items()
            if name not in ("name", "seed", "first_year") and value is not None
        ]
        object.__setattr__(self, "name", self.name or ("files" if given else "demo"))
        if self.name == "demo" and given:
            raise InputError(f"data.{given[0]} belongs to data=files. Add data=files.")
        for name, is_set in (("seed", self.seed), ("first_year", self.first_year != Data.first_year)):
            if self.name != "demo" and is_set:
                raise InputError(f"data.{name} belongs to data=demo. Add data=demo.")


@dataclass(frozen=True, kw_only=True)
class Corrections(Section):
    prefix: ClassVar[str] = "corrections."

    dac: str | None = key(None, "Grids of the dynamic atmospheric correction.")
    pressure: str | Sequence[str] | None = key(
        None,
        "Grids of sea level pressure, for the inverse barometer. Several products are written "
        "`[first,second]`, and each stands in where those before it, and `corrections.dac`, end.",
        paths,
    )
    gia: str | None = key(
        None, "A table or grid of rates of relative sea level change from glacial isostatic adjustment."
    )
    land_motion: str | None = key(
        None,
        "A table of vertical land velocities from GNSS, up positive. `corrections.gia` then serves only the "
        "stations that have no usable rate.",
    )
    nodal_tide: bool = key(False, "Removes the 18.6-year equilibrium tide from the gauges.", parse_switch)
    topex_a: bool = key(
        False,
        "Applies a correction for the drift of TOPEX-A (1993 to 1999) to the altimetry. It is known to suit "
        "DUACS vDec2021; leave it off for a product that is corrected already.",
        parse_switch,
    )

    @property
    def given(self) -> dict[str, Any]:
        """The files that correct the gauges, by their key."""
        return {kind: files for kind, files in vars(self).items() if files and not isinstance(files, bool)}

    @property
    def of_gauges(self) -> dict[str, Any]:
        """The arguments of `correct_gauges` that are set."""
        return self.given | ({"nodal_tide": True} if self.nodal_tide else {})

    @property
    def files(self) -> list[tuple[str, str]]:
        """Each file, folder or glob that corrects the gauges, after its key."""
        listed = {kind: [files] if isinstance(files, str) else files for kind, files in self.given.items()}
        return [(kind, path) for kind, files in listed.items() for path in files]


@dataclass(frozen=True, kw_only=True)
class Tracking(Section):
    prefix: ClassVar[str] = "tracking."

    uri: str | None = key(
        None, "The MLflow store. The default is `MLFLOW_TRACKING_URI`, else `sqlite:///mlflow.db`."
    )
    experiment: str = key(
        "seatri", "The MLflow experiment.", lambda name, value: _text_or_none(name, value) or "seatri"
    )


@dataclass(frozen=True, kw_only=True)
class PaperExperiment(Section):
    prefix: ClassVar[str] = "paper."

    figure: str | None = key(None, "Which of the paper's experiments to run; `experiment=` sets it.")
    targets: Sequence[str] | None = key(None, "The months that `reconstructions` draws.", as_given)
    orders: Sequence[float] | None = key(None, "The values of k that `quality` compares.", as_given)
    epochs: Sequence[str] | None = key(
        None,
        "The two epochs of `area_mean`: for the months before the baseline, and for the others.",
        as_given,
    )


@dataclass(frozen=True, kw_only=True)
class Fetch(Section):
    prefix: ClassVar[str] = "fetch."

    cache: str | None = key(None, "The folder for the downloads. The default is `~/.cache/seatri`.")
    gauges_url: str | None = key(
        "https://psmsl.org/data/obtaining/rlr.monthly.data/rlr_monthly.zip",
        "The address of PSMSL's archive; `null` skips it.",
        _text_or_none,
    )
    altimetry_url: str | None = key(
        _CCI_FOLDER + "/{year}/ESACCI-SEALEVEL-L4-MSLA-MERGED-{year}{month}15000000-fv02.nc",
        "The address of one month's grid, with `{year}` and `{month}` to fill in; `null` skips them.",
        _text_or_none,
    )
    altimetry_period: str = key("1993-01:2015-12", "The months that the altimetry's address offers.", _months)
    retries: int = key(3, "How often a failed download is tried again.", _count(0))
    refresh: bool = key(False, "Whether files that are in the cache are downloaded again.", parse_switch)


@dataclass(frozen=True, kw_only=True)
class Ui(Section):
    prefix: ClassVar[str] = "ui."

    port: int = key(5000, "The port on which the UI is served.", _count(1))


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
        _months,
    )
    epoch: str | None = key(
        None,
        "The months to train on. The default is the baseline, and for `method=paper` its last 12 months.",
        _months,
    )
    period: str | None = key(
        None,
        "The months to reconstruct, score or fetch; in `train`, the held-out months. The default is all.",
        _months,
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
        _count(0),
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
    members: int = key(
        0,
        "For a `historical` model: the size of an ensemble of equally likely reconstructions. With 0, "
        "`reconstruct` writes none, and `series` writes 80.",
        _count(0),
    )
    seed: int = key(
        0, "For a `historical` model: the seed of the ensemble and of the errors' draws.", _count(0)
    )
    plot_months: Sequence[str] | None = key(
        None,
        "The months that `reconstruct` draws as figures, such as `[1953-02,1976-01]`. The default is the "
        "first that has a map.",
        _month_list,
    )
    report: bool | None = key(
        None,
        "Whether `reconstruct` writes `report.html`. `auto` does, except in a sweep.",
        parse_switch,
        auto=True,
    )
    folds: int = key(5, "The groups of gauges that `validate` withholds in turn.", _count(2))
    time_limit_seconds: float | None = key(
        None,
        "For each solve, by the clock. A result that reaches it is valid, marked unproven, and has its gap.",
        lambda _, value: parse_time_limit(value),
    )
    workers: int | None = key(
        None,
        "The processes that run a sweep of `train`, or score pairs of months. `auto` takes the cores if that "
        "pays.",
        _count(1),
        auto=True,
    )
    model: str | None = key(None, "A model folder, or an MLflow URI such as `models:/NAME@ALIAS`.")
    register: str | None = key(
        None, "The name under which to register the model; in a sweep, the best model."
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
    return redact(yaml.safe_dump(values, sort_keys=False, allow_unicode=True))


def keys_read(command: str, config: Config) -> set[str]:
    """Return the keys that this job reads. With a trained model, it reads none that say how to train one."""
    keys = set(KEYS_READ[command])
    if "region" in keys and "model" in keys and config.model is not None:
        return keys - {"method", "world", "epoch", "pairs", "workers", *_RESTRAINTS, *_LEARNING} | {
            "region.exclude"
        }
    return keys


def is_among(key: str, keys: Collection[str]) -> bool:
    """Say whether the key, or its section or group, is one of these."""
    return key in keys or re.split(r"[./]", key)[0] in keys
