"""One job's config as checked, typed values."""

import re
from dataclasses import dataclass
from typing import Any, NamedTuple

from omegaconf import DictConfig, OmegaConf

from seatri.errors import InputError
from seatri.model.methods import METHODS
from seatri.months import parse_months
from seatri.options import DEFAULT_ORDER, parse_choice, parse_count, parse_order, parse_time_limit
from seatri.tracking.address import redact, resolve_uri

Options = tuple[tuple[str, Any], ...]  # A section of the config, in a form that can key a cache.


class Training(NamedTuple):
    """What decides a job's training months."""

    epoch: str | None
    baseline: str | None
    method: str


@dataclass(frozen=True)
class Settings:
    data: Options
    corrections: Options
    region: Options
    paper: Options
    fetch: Options
    baseline: str | None
    epoch: str | None
    period: str | None
    method: str
    k: float | None  # None leaves it to the method.
    pairs: str
    holdout_months: int
    time_limit_seconds: float | None
    workers: int | None
    model: str | None
    register: str | None
    alias: str | None
    output: str | None
    tracking_uri: str
    tracking_experiment: str
    ui_port: int
    config_yaml: str  # Resolved, and without credentials.
    rivals: tuple[Training, ...] = ()  # Of all jobs of its sweep; none for a single run.

    @property
    def training(self) -> Training:
        return Training(self.epoch, self.baseline, self.method)

    @property
    def order(self) -> float:
        return DEFAULT_ORDER if self.k is None else self.k

    @property
    def synthetic(self) -> bool:
        return dict(self.data)["name"] == "demo"


def read_settings(config: DictConfig) -> Settings:
    values: Any = OmegaConf.to_container(
        OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"]), resolve=True
    )
    for section in ("data", "corrections", "region", "paper", "fetch", "tracking", "ui"):
        if not isinstance(values[section], dict):
            raise InputError(
                f"{section}={values[section]} is not an option. Set its keys: {section}.KEY=VALUE."
            )
    uri = resolve_uri(_text(values["tracking"]["uri"]))
    values["tracking"]["uri"] = redact(uri)
    register, alias = _registry_names(_text(values["register"]), _text(values["alias"]))
    return Settings(
        data=_options(values["data"]),
        corrections=_options(values["corrections"]),
        region=_options(values["region"]),
        fetch=_options(values["fetch"]),
        paper=_options(values["paper"]),
        baseline=_months("baseline", values["baseline"]),
        epoch=_months("epoch", values["epoch"]),
        period=_months("period", values["period"]),
        method=parse_choice("method", values["method"], METHODS),
        k=None if values["k"] in ("auto", None) else parse_order(values["k"]),
        pairs=parse_choice("pairs", values["pairs"], ("all", "climatological")),
        holdout_months=parse_count("holdout_months", values["holdout_months"], 0),
        time_limit_seconds=parse_time_limit(values["time_limit_seconds"]),
        workers=None if values["workers"] == "auto" else parse_count("workers", values["workers"], 1),
        model=_text(values["model"]),
        register=register,
        alias=alias,
        output=_text(values["output"]),
        tracking_uri=uri,
        tracking_experiment=_text(values["tracking"]["experiment"]) or "seatri",
        ui_port=parse_count("ui.port", values["ui"]["port"], 1),
        config_yaml=redact(OmegaConf.to_yaml(values)),
    )


def _text(value: object) -> str | None:
    return None if value in (None, "") else str(value)


def _months(key: str, value: object) -> str | None:
    if value is not None:
        parse_months(key, value)
    return _text(value)


def _options(section: dict[str, Any]) -> Options:
    return tuple((key, _frozen(value)) for key, value in section.items())


def _frozen(value: Any) -> Any:
    return (
        tuple(map(_frozen, value))
        if isinstance(value, list)
        else str(value)
        if isinstance(value, dict)
        else value
    )


def _registry_names(name: str | None, alias: str | None) -> tuple[str | None, str | None]:
    """MLflow would refuse these only after the training."""
    if name is not None and not re.fullmatch(r"\w[\w .-]{0,200}", name):
        raise InputError(f"register={name} is not a model name. Use letters, digits, '-', '_' and '.'.")
    if alias is not None and name is None:
        raise InputError(f"alias={alias} needs a model name. Add register=NAME.")
    if alias is not None and not re.fullmatch(r"(?!(?i:latest|v\d+)$)[\w-]{1,200}", alias, re.ASCII):
        raise InputError(
            f"alias={alias} is not allowed. Use letters, digits, '-' and '_', but not latest or v1."
        )
    return name, alias
