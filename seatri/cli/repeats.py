"""Repeating a training from its `config.yaml`, without moving an alias for no reason."""

import logging
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from seatri import months as calendar
from seatri.workflows.running.manifest import SUMMARY_FILE, read_manifest

log = logging.getLogger(__name__)

_KEYS_OF_THE_MONTHS = {"period", "holdout_months", "holdout_without"}


def changes_for_a_repeat(config: Mapping[str, Any], path: Path, typed_keys: set[str]) -> dict[str, Any]:
    """Return the values that replace those of the file at `path`, if `train` wrote it.

    The command line, which sets `typed_keys`, goes before them.
    """
    folder = path.absolute().parent
    is_in_results = path.name == "config.yaml" and (folder / SUMMARY_FILE).is_file()
    if not (is_in_results or config.get("recorded")):
        return {}
    # Version 0.3.0 and those before it gave each job the sweep's `register`, and not the sweep's test.
    if is_in_results and "holdout_without" not in config and _is_of_sweep(folder):
        return _without_registration(config, path, typed_keys) | _with_scored_months(folder, typed_keys)
    if config.get("alias") and config.get("promote") != "if_better" and not typed_keys & {"alias", "promote"}:
        log.info("This is a repeat, so the alias %s moves only to a better model.", config["alias"])
        return {"promote": "if_better"}
    return {}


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
