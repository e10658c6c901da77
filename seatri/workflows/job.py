"""One planned job as an MLflow run: work, write, log, register, in that order."""

import math
import numbers
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from seatri.files import write_json, write_text
from seatri.tracking.registry import log_model, register
from seatri.tracking.runs import Run, open_run
from seatri.tracking.store import Store, TrackingError
from seatri.workflows.config import Settings
from seatri.workflows.plan import Output, Plan, Result

OUTPUT_TAG, JOB_TAG = "seatri.output", "seatri.job"


@dataclass(frozen=True)
class Place:
    """Where a job's run belongs."""

    command: str
    experiment_id: str
    parent_id: str | None = None
    job_number: int = 0


def run_tags(command: str, synthetic: bool) -> dict[str, str]:
    return {"seatri.command": command, "seatri.data": "synthetic" if synthetic else "files"}


def run_name(name: str, synthetic: bool) -> str:
    return f"{name} (synthetic)" if synthetic else name


def run_job(plan: Plan, settings: Settings, folder: Path, place: Place, label: str = "") -> dict[str, Any]:
    """Returns what it wrote to summary.json."""
    tags = run_tags(place.command, settings.synthetic)
    name = run_name(label or plan.name, settings.synthetic)
    output = Output(folder, settings.synthetic)
    write_text(output.file("config.yaml"), settings.config_yaml)
    store = Store(settings.tracking_uri)
    own_tags = tags | {OUTPUT_TAG: str(folder), JOB_TAG: str(place.job_number)}
    with open_run(store, place.experiment_id, name, own_tags, place.parent_id) as run:
        run.log_parameters(plan.parameters)
        result = plan.work(output)
        summary: dict[str, Any] = {"run_id": run.id, "metrics": _finite(result.metrics)}
        if settings.synthetic:
            summary["synthetic"] = True
        summary_file = folder / "summary.json"
        write_json(summary_file, summary)
        try:
            _log(run, result, tags, settings.synthetic)
            for file in output.files:
                run.log_file(file)
            if result.model_folder is not None:
                summary["model_uri"] = log_model(
                    run, result.model_folder, plan.parameters | result.parameters, tags
                )
                if settings.register is not None and place.parent_id is None:
                    summary["registered_uri"] = register(
                        run, summary["model_uri"], settings.register, settings.alias, tags
                    )
                write_json(summary_file, summary)
            run.log_file(summary_file)
        except TrackingError as error:
            raise TrackingError(f"{error} The results are kept in {folder}.") from None
    return summary


def _log(run: Run, result: Result, tags: dict[str, str], synthetic: bool) -> None:
    run.log_parameters(result.parameters)
    run.log_metrics(result.metrics, result.curves)
    for name, child in result.children.items():
        with open_run(run.store, run.experiment_id, run_name(name, synthetic), tags, run.id) as child_run:
            _log(child_run, child, tags, synthetic)


def _finite(metrics: dict[str, float]) -> dict[str, float]:
    """What is undefined, such as the trend of half a year, is left out."""
    return {
        name: int(value) if isinstance(value, numbers.Integral) else float(value)
        for name, value in metrics.items()
        if math.isfinite(value)
    }
