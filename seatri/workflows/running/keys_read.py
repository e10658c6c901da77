"""The config keys that each command reads. A section's name stands for all of its keys."""

import re
from collections.abc import Collection

from seatri.workflows.config import Config

_EVERY_RUN = ("data", "corrections", "experiment", "tracking", "output", "resume", "recorded")
_LEARNING = ("region", "baseline", "k", "time_limit_seconds")
_RESTRAINTS = ("smoothing_km", "damping")
_REGISTERING = ("register", "alias", "promote")

KEYS_READ = {
    "demo": ("data.seed", "tracking", "output"),
    "train": (
        "epoch",
        "method",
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
    "compare": ("epoch", "period", *_RESTRAINTS, *_LEARNING, *_EVERY_RUN),
    "validate": ("model", "method", "epoch", "period", "folds", *_RESTRAINTS, *_LEARNING, *_EVERY_RUN),
    "paper": ("paper", "epoch", "period", "method", "pairs", "workers", *_LEARNING, *_EVERY_RUN),
    "fetch": ("period", "fetch"),
    "models": ("model", "tracking.uri"),
    "ui": ("tracking", "ui"),
}


def keys_read(command: str, config: Config) -> set[str]:
    """Return the keys that this job reads. With a trained model, it reads none that say how to train one."""
    keys = set(KEYS_READ[command])
    if "region" in keys and "model" in keys and config.model is not None:
        return keys - {"method", "epoch", "pairs", "workers", *_RESTRAINTS, *_LEARNING} | {"region.exclude"}
    return keys


def is_among(key: str, keys: Collection[str]) -> bool:
    """Say whether the key, or its section or group, is one of these."""
    return key in keys or re.split(r"[./]", key)[0] in keys
