"""`seatri models model=URI`: what one model is, and the settings that train it again."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import shapely
import yaml

from seatri import months as calendar
from seatri.api import is_uri
from seatri.errors import InputError, name_some
from seatri.model.frame import reference_frame
from seatri.model.model import Model, label_of_area
from seatri.options import unescaped
from seatri.study.regions import PRESETS, region_settings
from seatri.tracking.address import redact
from seatri.tracking.descriptions import SKILL
from seatri.tracking.origin import training_run
from seatri.tracking.runs import logged_text
from seatri.tracking.store import Store
from seatri.workflows.config import Config
from seatri.workflows.running.inputs import Reader
from seatri.workflows.running.manifest import SUMMARY_FILE
from seatri.workflows.running.record import holdout_settings, input_settings

_MOST_OUTLINE_CHARACTERS = 600


class Description(NamedTuple):
    """What `seatri models model=URI` prints of one model."""

    facts: dict[str, str]
    warnings: list[str]  # Those of the training.
    settings: dict[str, Any]  # The keys with which `seatri train` learns the model again.
    caveats: list[str]  # Where the settings had to be guessed.


class _Training(NamedTuple):
    """The config and the metrics of the run that trained a model. Either is None if it cannot be found."""

    config: Config | None = None
    metrics: dict[str, float] | None = None


def describe_model(config: Config) -> Description:
    model, location = Reader().pinned_model(config)
    description, training = model.description, _find_training(model, location, config.tracking.uri)
    settings, caveats = _settings(model, training.config)
    if SKILL in (training.metrics or {}) and not _records_its_test(training.config):
        caveats.append(
            "Its held-out months are not recorded. If a sweep trained it, add holdout_without=[...] with the "
            "sweep's epochs, or the command's skill will not compare with the one above."
        )
    facts = {
        "model": redact(location),
        "SHA-256": str(model.sha256),
        "method": model.method,
        "k": str(model.k),
        "tuned": " ".join(f"{key}={value}" for key, value in description["tuned"].items()),
        "region": label_of_area(model),
        **_area_facts(description, settings),
        "stations": f"{len(model.stations)}: {name_some(model.stations)}",
        "cells": str(len(model.network.cells)),
        "excluded": ", ".join(description.get("exclude", [])),
        "epoch": description["epoch"],
        "baseline": description["baseline"],
        "projection": description["projection"],
        "frame": reference_frame(description),
        "held-out skill": _describe_skill(training.metrics or {}),
        **{role: _describe_input(source) for role, source in description["inputs"].items()},
        "trained with": f"seatri {description['seatri_version']}",
    }
    facts = {label: text for label, text in facts.items() if text}
    return Description(facts, description.get("warnings", []), settings, caveats)


def _records_its_test(trained_with: Config | None) -> bool:
    recorded = None if trained_with is None else trained_with.recorded
    return any(entry.startswith("holdout=") for entry in recorded or ())


def _find_training(model: Model, location: str, tracking_uri: str | None) -> _Training:
    """Find the model's run: in the store for a URI, and beside the model for a folder that `train` wrote."""
    text, metrics = None, None
    with suppress(InputError, OSError, ValueError, KeyError):  # A model is described even if its run is gone.
        if not is_uri(location):
            folder = Path(location).expanduser().absolute()
            summary = json.loads((folder.parent / SUMMARY_FILE).read_bytes())
            if folder.name == "model" and "training_months" in summary["metrics"]:
                text = (folder.parent / "config.yaml").read_text(encoding="utf-8")
                metrics = summary["metrics"]
        else:
            store = Store(tracking_uri)
            run = training_run(store, location)
            if run is not None:
                metrics = run.data.metrics
                text = logged_text(store, run, "config.yaml")
    with suppress(InputError, TypeError, yaml.YAMLError):
        if text is not None and (config := Config(**unescaped(yaml.safe_load(text)))).method == model.method:
            return _Training(config, metrics)
    return _Training(None, metrics)


def _settings(model: Model, trained_with: Config | None) -> tuple[dict[str, Any], list[str]]:
    """Return the keys that train the model again, and the caveats to them.

    Models of formats 1 and 2 record few settings, so theirs come from their run, or else are inferred.
    """
    description, caveats = model.description, []
    settings = description.get("settings")
    if settings is None and trained_with is not None:
        settings = input_settings(trained_with) | region_settings(trained_with.region)
        settings |= {"baseline": trained_with.baseline} if trained_with.baseline else {}
        caveats.append("The paths are those of the run's config, taken from this working folder.")
    elif settings is None:
        settings = _inferred_region(model)
        caveats.append("This model does not record the rules of its region, so they are inferred.")
    if "data" not in settings:
        settings = _inferred_inputs(description["inputs"]) | settings
        caveats.append(
            "This model records only the names of its inputs. Add their folders, and any data keys."
        )
    epoch = calendar.describe_span(model.estimator.training.months)
    settings = {"k": description["k"]} | settings | {"method": model.method, "epoch": epoch}
    if description["time_limit_seconds"] is not None:
        settings["time_limit_seconds"] = description["time_limit_seconds"]
    if trained_with is not None:
        settings |= holdout_settings(trained_with)
    settings["k"] = settings.pop("k")  # The printed command ends with k.
    return settings, caveats


def _inferred_region(model: Model) -> dict[str, Any]:
    description = model.description
    settings: dict[str, Any] = {"region": description["region"]}
    if description["region"] not in PRESETS:
        settings = {
            "region": "custom",
            "region.name": description["region"],
            "region.stations": model.stations,
        }
    if description.get("exclude"):
        settings["region.exclude"] = description["exclude"]
    return settings | {"baseline": calendar.describe_span(calendar.parse_described(description["baseline"]))}


def _inferred_inputs(inputs: dict[str, dict[str, Any]]) -> dict[str, Any]:
    is_synthetic = bool(inputs["gauges"].get("synthetic"))
    settings: dict[str, Any] = {"data": "demo" if is_synthetic else "files"}
    for role, source in inputs.items():
        if role in ("nodal_tide", "topex_a"):
            settings[f"corrections.{role}"] = True
        elif role not in ("gauges", "altimetry"):
            settings[f"corrections.{role}"] = source.get("source", "FILE")
        elif not is_synthetic:
            settings[f"data.{role}"] = source.get("source", "FILE")
    return settings


def _area_facts(description: dict[str, Any], settings: dict[str, Any]) -> dict[str, str]:
    facts = {}
    if (box := description.get("box") or settings.get("region.box")) is not None:
        facts["box"] = "west {:g}, east {:g}, south {:g}, north {:g}".format(*box)
    if (polygon := description.get("polygon")) is not None:
        outline = polygon["wkt"]
        if len(outline) > _MOST_OUTLINE_CHARACTERS:
            bounds = "west {0:g}, east {2:g}, south {1:g}, north {3:g}".format(
                *shapely.from_wkt(outline).bounds
            )
            outline = f"within {bounds}; Model.description['polygon'] has its outline"
        facts["polygon"] = f"{_describe_input(polygon)}: {outline}"
    elif "region.polygon" in settings:
        facts["polygon"] = settings["region.polygon"]
    return facts


def _describe_input(source: dict[str, Any]) -> str:
    name = source.get("source", "not named")
    return f"{name} (SHA-256 {source['sha256'][:12]})" if "sha256" in source else name


def _describe_skill(metrics: dict[str, float]) -> str:
    if SKILL not in metrics:
        return ""
    text = f"{metrics[SKILL]:.2f}%"
    if "holdout_skill_low_percent" in metrics:
        low, high = metrics["holdout_skill_low_percent"], metrics["holdout_skill_high_percent"]
        text += f" (90%: {low:.1f} to {high:.1f})"
    return f"{text} on {metrics['holdout_months']:.0f} months"
