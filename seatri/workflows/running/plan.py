"""What passes between a command and the machinery that runs it: its plan, its measurements and its result."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from seatri import months as calendar
from seatri.model.model import label_of_area
from seatri.options import Restraints
from seatri.study.study import Study
from seatri.tracking.address import redact
from seatri.tracking.promotion import Referee
from seatri.workflows.config import Config
from seatri.workflows.running.inputs import Reader
from seatri.workflows.running.output import Output


@dataclass
class Measurements:
    """What a job's work returns for its run to log."""

    metrics: dict[str, float]
    curves: dict[str, pd.Series] = field(default_factory=dict)  # Metrics whose index is their steps.
    parameters: dict[str, Any] = field(default_factory=dict)  # Those that the plan could not know.
    children: dict[str, "Measurements"] = field(default_factory=dict)  # Each child gets a nested run.
    table: pd.DataFrame | None = None
    finding: str | None = None  # The main result in words, which the command prints.


@dataclass(frozen=True)
class Plan:
    """A command's work, once its input has been read and checked. No run exists yet."""

    name: str
    parameters: dict[str, Any]
    files: tuple[str, ...]  # The only files that the work may write.
    work: Callable[[Output], Measurements]
    referee: Referee | None = None  # The judge of `promote=if_better`, for a job that trains a model.


# Each command has a function `plan` of this type. The configs are the job's, and those of its whole sweep.
Planner = Callable[[Reader, Config, Sequence[Config]], Plan]


@dataclass(frozen=True)
class Result:
    """The result of `seatri.train` or another job.

    Attributes
    ----------
    name
        The name of the MLflow run.
    run_id
        Its id.
    folder
        The folder with the run's files.
    metrics
        The run's metrics. Each name ends in its unit, and what is undefined is left out.
    model_uri
        The logged model, which `seatri.load_model` reads; None for a job that trains none.
    registered_uri
        Its registered version, if `register` was given.
    table
        The job's main table, such as the leaderboard of `seatri.compare`, if it has one.
    finding
        The main result in words, such as a trend with its period and frame, if the job has one.

    Examples
    --------
    >>> result = seatri.train(seatri.Config(epoch="2015-06", holdout_months=0))
    >>> result.metrics["proven_optimal"], (result.folder / "triangles.png").exists()
    (1, True)
    """

    name: str
    run_id: str
    folder: Path
    metrics: dict[str, float]
    model_uri: str | None = None
    registered_uri: str | None = None
    table: pd.DataFrame | None = None
    finding: str | None = None


def input_parameters(inputs: dict[str, dict[str, Any]]) -> dict[str, Any]:
    """Return the name and the checksums of each input, as parameters of a run."""
    return {
        f"{role}{suffix}": source[key]
        for role, source in inputs.items()
        for key, suffix in (("source", ""), ("sha256", "_sha256"), ("names_sha256", "_names_sha256"))
        if key in source
    }


def study_parameters(study: Study) -> dict[str, Any]:
    """Return what identifies a study's sea and inputs, as parameters of a run."""
    return {
        "region": study.region,
        "area": study.label,
        "baseline": calendar.describe(study.baseline),
        "projection": study.network.projection,
        **input_parameters(study.inputs | ({} if study.polygon is None else {"polygon": study.polygon})),
    }


def model_parameters(reader: Reader, config: Config) -> dict[str, Any]:
    """Return what identifies and describes the job's model. An alias may move, so its version is given."""
    model, location = reader.pinned_model(config)
    parameters = {"model": redact(location), "model_sha256": model.sha256}
    if location != config.model:
        parameters["model_requested"] = redact(str(config.model))
    description = model.description
    facts = {key: description[key] for key in ("method", "k", "epoch", "baseline", "region")}
    facts |= {key: description[key] for key in Restraints._fields if description.get(key)}
    return parameters | facts | {"area": label_of_area(model)}
