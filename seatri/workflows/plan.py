"""What a command hands to the machinery that runs and logs it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from seatri import months as calendar
from seatri.model.model import Model
from seatri.plots.page import Page
from seatri.study.study import Study
from seatri.tracking.address import redact


@dataclass
class Output:
    """A run's folder, and the files that the run has written to it."""

    folder: Path
    synthetic: bool
    files: list[Path] = field(default_factory=list)

    def file(self, name: str) -> Path:
        self.files.append(self.folder / name)
        return self.files[-1]

    def page(self, name: str) -> Page:
        return Page(self.file(name), self.synthetic)


@dataclass
class Result:
    metrics: dict[str, float]
    curves: dict[str, pd.Series] = field(default_factory=dict)  # Metrics with steps.
    parameters: dict[str, Any] = field(default_factory=dict)  # Those that only the work could tell.
    model_folder: Path | None = None
    children: dict[str, "Result"] = field(default_factory=dict)


@dataclass(frozen=True)
class Plan:
    """A job whose input has been read and checked; no run exists yet."""

    name: str
    parameters: dict[str, Any]
    work: Callable[[Output], Result]


def input_parameters(inputs: dict[str, dict[str, Any]]) -> dict[str, Any]:
    """The name and checksum of each input."""
    return {
        f"{role}{suffix}": source[key]
        for role, source in inputs.items()
        for key, suffix in (("source", ""), ("sha256", "_sha256"))
        if key in source
    }


def study_parameters(study: Study) -> dict[str, Any]:
    return {
        "region": study.region,
        "baseline": calendar.describe(study.baseline),
        "projection": study.network.projection,
        **input_parameters(study.inputs),
    }


def model_parameters(location: str | None, model: Model) -> dict[str, Any]:
    facts = {key: model.description[key] for key in ("method", "k", "epoch", "baseline", "region")}
    return {"model": redact(str(location)), **facts}
