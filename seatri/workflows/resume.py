"""Recognising a job that the store already holds, and taking it into a sweep."""

import hashlib
import json
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from seatri import __version__
from seatri.files import sha256
from seatri.keys import as_mapping
from seatri.tracking.earlier import latest_finished, stored_run
from seatri.tracking.runs import Run, StoredRun
from seatri.workflows.config import Config
from seatri.workflows.inputs import model_of
from seatri.workflows.job import JOB_TAG, OUTPUT_TAG, Parent, run_name
from seatri.workflows.output import keep_in_sweep
from seatri.workflows.plan import Plan

SWEPT_TAG = "seatri.swept"
_FINGERPRINT_TAG, _REUSED_TAG = "seatri.fingerprint", "seatri.reused."
_WITHOUT_EFFECT = ("output", "tracking", "register", "alias", "promote", "resume", "workers", "fetch", "ui")


def tagged(command: str, plan: Plan, config: Config, swept: dict[str, str] | None = None) -> Plan:
    """The plan with a digest of all that decides its results, and with its values of the `swept` keys."""
    keys: dict[str, Any] = {
        key: each for key, each in as_mapping(config).items() if key not in _WITHOUT_EFFECT
    }
    # The plan's parameters have the checksums of these files, so the files may move.
    keys["data"] |= dict.fromkeys(("gauges", "altimetry", "stations"))
    keys["corrections"] = list(config.corrections.given)
    if config.region.polygon is not None:
        with suppress(OSError):  # A job that does not read it.
            keys["region"]["polygon"] = sha256([Path(config.region.polygon).expanduser()])
    if "model" in plan.parameters:  # An alias or a folder may hold another model by now.
        model = model_of(config)
        arrays = (model.network.ids, model.network.offsets_m, model.network.cells)
        keys["model"] = [model.description, *(hashlib.sha256(each.tobytes()).hexdigest() for each in arrays)]
    text = json.dumps([command, __version__, keys, plan.parameters], sort_keys=True, default=str)
    tags = {_FINGERPRINT_TAG: hashlib.sha256(text.encode()).hexdigest()}
    return replace(plan, tags=plan.tags | tags | ({SWEPT_TAG: json.dumps(swept)} if swept else {}))


def reuse(plan: Plan, config: Config, parent: Parent, number: int) -> StoredRun | None:
    """The run that did this `tagged` plan, if there is one. The parent is told of it."""
    store = parent.store(config)
    earlier = latest_finished(store, parent.experiment_id, _FINGERPRINT_TAG, plan.tags[_FINGERPRINT_TAG])
    if earlier is not None:
        entry = [earlier.info.run_id, run_name(plan.name, config.synthetic), plan.tags.get(SWEPT_TAG, "{}")]
        Run(store, parent.experiment_id, parent.run_id).tag(f"{_REUSED_TAG}{number}", json.dumps(entry))
    return earlier


def reused_runs(parent: Run, folder: Path) -> list[StoredRun]:
    """As the sweep would have named and numbered them. Their files stay, if they are in its `folder`."""
    runs = []
    for key, entry in stored_run(parent.store, parent.id).data.tags.items():
        if key.startswith(_REUSED_TAG):
            run_id, name, swept = json.loads(entry)
            run = stored_run(parent.store, run_id)
            own = Path(run.data.tags.pop(OUTPUT_TAG))
            run.data.tags.update(
                {JOB_TAG: key.removeprefix(_REUSED_TAG), SWEPT_TAG: swept, "mlflow.runName": name}
            )
            if _holds(own, run_id):
                run.data.tags[OUTPUT_TAG] = str(own)
                if own.parent == folder:
                    keep_in_sweep(own, parent.id)
            runs.append(run)
    return runs


def _holds(folder: Path, run_id: str) -> bool:
    try:
        return json.loads((folder / "summary.json").read_bytes())["run_id"] == run_id
    except (OSError, ValueError, KeyError, TypeError):
        return False
