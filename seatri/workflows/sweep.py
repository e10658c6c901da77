"""A sweep's parent run: a table of its children, a figure of them all, and the best model."""

from dataclasses import replace
from typing import Any

import pandas as pd

from seatri.cli.printing import print_summary, print_table
from seatri.cli.request import Request
from seatri.errors import InputError, name_some
from seatri.evaluation.quality import Q_COLUMNS
from seatri.files import write_json
from seatri.io.tables import write_csv
from seatri.plots.curves import plot_bars, plot_quality
from seatri.tracking.registry import MODEL_URI_TAG, register
from seatri.tracking.runs import Run, StoredRun
from seatri.workflows.job import JOB_TAG, OUTPUT_TAG, run_tags
from seatri.workflows.plan import Output

SKILL = "holdout_skill_percent"
# The first of these that the children have is drawn.
_HEADLINES = {
    SKILL: "Share of Delaunay's variance removed on held-out months (%)",
    "q_climatological_mean_cm2": "Mean q over whole-year spans (cm²); negative is better",
    "skill_percent": "Share of Delaunay's variance removed (%)",
    "best_variance_cm2": "Misfit variance of the best method (cm²)",
    "trend_mm_per_year": "Trend of the area mean (mm/yr)",
    "cost_cm2": "Training cost (cm²), which always favours a large k",
}


def conclude_sweep(parent: Run, request: Request, output: Output) -> dict[str, Any]:
    """Raises, once all is logged, if any job did not finish."""
    children = sorted(parent.children(), key=lambda child: int(child.data.tags[JOB_TAG]))
    finished = [child for child in children if child.info.status == "FINISHED"]
    summary: dict[str, Any] = {
        "run_id": parent.id,
        "metrics": {"jobs": len(request.jobs), "finished_jobs": len(finished)},
    }
    if children:
        table = _table(children)
        write_csv(output.file("children.csv"), table)
        parent.log_table(table, "children.json")
        headlines = [name for name in _HEADLINES if name in table]
        print_table(table[["name", "status", *headlines, *table.columns.intersection(["horizon_months"])]])
        _plot(parent, finished, table.set_index("name")[headlines[:1]].dropna(), output)
    summary |= _choose_best(parent, finished, request, output.synthetic)
    write_json(output.file("summary.json"), summary)
    parent.log_metrics(summary["metrics"])
    for file in output.files:
        parent.log_file(file)
    print_summary("sweep", summary, output.folder)
    if len(finished) < len(request.jobs):
        failed = name_some(child.info.run_name for child in children if child.info.status != "FINISHED")
        raise InputError(
            f"{len(request.jobs) - len(finished)} of {len(request.jobs)} jobs did not finish"
            f"{f' ({failed})' * bool(failed)}. The others are kept; mend the errors above and run these."
        )
    return summary


def _table(children: list[StoredRun]) -> pd.DataFrame:
    parameters = pd.DataFrame([child.data.params for child in children])
    metrics = pd.DataFrame([child.data.metrics for child in children])
    table = pd.DataFrame(
        {
            "name": [child.info.run_name for child in children],
            "status": [child.info.status for child in children],
        }
    )
    table = table.join(parameters.loc[:, parameters.nunique() > 1])
    # The last step of a curve says nothing of the run.
    names = dict.fromkeys([*(name for name in _HEADLINES if name in metrics), *sorted(metrics)])
    table = table.join(metrics[[name for name in names if name not in Q_COLUMNS and name not in table]])
    for column, tag in (("model_uri", MODEL_URI_TAG), ("output", OUTPUT_TAG)):
        table[column] = [child.data.tags.get(tag) for child in children]
    return table.assign(run_id=[child.info.run_id for child in children]).dropna(axis=1, how="all")


def _plot(parent: Run, finished: list[StoredRun], headline: pd.DataFrame, output: Output) -> None:
    curves = {
        child.info.run_name: pd.DataFrame(
            {name: replace(parent, id=child.info.run_id).curve(name) for name in Q_COLUMNS}
        )
        .rename_axis("span_months")
        .reset_index()
        for child in finished
        if "q_cm2" in child.data.metrics
    }
    if curves:
        plot_quality(output.page("sweep.png"), curves)
    elif not headline.empty:
        (name,) = headline.columns
        plot_bars(output.page("sweep.png"), headline[name], "Runs of the sweep", _HEADLINES[name])


def _choose_best(parent: Run, finished: list[StoredRun], request: Request, synthetic: bool) -> dict[str, str]:
    """The first of the models with the highest held-out skill is registered, if that was asked for."""
    settings = request.jobs[0]
    scored = [child for child in finished if SKILL in child.data.metrics and MODEL_URI_TAG in child.data.tags]
    if not scored:
        if request.command == "train" and settings.register is not None and finished:
            raise InputError(
                f"Nothing was registered as {settings.register}, since no model has a held-out score. "
                "Leave some months of the altimetry out of the epochs."
            )
        return {}
    best = max(scored, key=lambda child: child.data.metrics[SKILL])
    chosen = {"best": best.info.run_name, "model_uri": best.data.tags[MODEL_URI_TAG]}
    parent.tag("seatri.best_run_id", best.info.run_id)
    if settings.register is not None:
        run, tags = replace(parent, id=best.info.run_id), run_tags(request.command, synthetic)
        chosen["registered_uri"] = register(run, chosen["model_uri"], settings.register, settings.alias, tags)
    return chosen
