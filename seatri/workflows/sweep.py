"""A sweep's parent run: a table of its children, a figure of them all, and the best model."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from seatri.errors import InputError, name_some
from seatri.evaluation.quality import Q_COLUMNS
from seatri.files import write_json
from seatri.io.tables import write_csv
from seatri.plots.curves import plot_bars, plot_intervals, plot_quality
from seatri.tracking.registry import MODEL_URI_TAG, register
from seatri.tracking.runs import Run, StoredRun, open_run
from seatri.workflows.config import Config
from seatri.workflows.job import JOB_TAG, OUTPUT_TAG, Parent, inputs_of, open_experiment, run_name, run_tags
from seatri.workflows.output import Output, claimed
from seatri.workflows.plan import Plan, Result

Planner = Callable[[Config, Sequence[Config]], Plan]

_HYDRA_FILES = ("multirun.yaml", "optimization_results.yaml")
SKILL = "holdout_skill_percent"
_TREND = ("trend_mm_per_year", "trend_low_mm_per_year", "trend_high_mm_per_year")
# The first of these that the children have is drawn.
_HEADLINES = {
    SKILL: "Share of Delaunay's variance removed on held-out months (%)",
    "q_climatological_mean_cm2": "Mean q over whole-year spans (cm²); negative is better",
    "skill_percent": "Share of Delaunay's variance removed (%)",
    "best_variance_cm2": "Misfit variance of the best method (cm²)",
    _TREND[0]: "Trend of the area mean, with its 90% interval (mm/yr)",
    "cost_cm2": "Training cost (cm²), which always favours a large k",
}


@dataclass(frozen=True)
class Sweep:
    command: str
    configs: Sequence[Config]
    run: Run
    output: Output

    @property
    def parent(self) -> Parent:
        return Parent(self.run.experiment_id, self.run.id, self.output.folder, frozenset(self.output.inputs))

    def conclude(self, job_count: int | None) -> tuple[Result, str | None, InputError | None]:
        """Log the summary. Returns it, the name of the best job, and the error if any job did not finish."""
        self.run.end_children()
        children = sorted(self.run.children(), key=lambda child: int(child.data.tags[JOB_TAG]))
        finished = [child for child in children if child.info.status == "FINISHED"]
        counts = {"jobs": job_count or len(children), "finished_jobs": len(finished)}
        shown = None
        if children:
            table = _table(children)
            write_csv(self.output.file("children.csv"), table)
            self.run.log_table(table, "children.json")
            headlines = _headlines(table)
            shown = table[["name", "status", *headlines, *table.columns.intersection(["horizon_months"])]]
            _plot(self.run, finished, table.set_index("name")[headlines], self.output)
        best = self._choose_best(finished)
        summary: dict[str, Any] = {"run_id": self.run.id, "metrics": counts, **best}
        write_json(self.output.file("summary.json"), summary)
        self.output.publish(self.run.id)
        self.run.log_metrics(counts)
        for name in set(self.output.written) - set(_HYDRA_FILES):
            self.run.log_file(self.output.folder / name)
        uris = best.get("model_uri"), best.get("registered_uri")
        result = Result("sweep", self.run.id, self.output.folder, summary["metrics"], *uris, shown)
        if len(finished) == counts["jobs"]:
            return result, best.get("best"), None
        failed = name_some(child.info.run_name for child in children if child.info.status != "FINISHED")
        return (
            result,
            best.get("best"),
            InputError(
                f"{counts['jobs'] - len(finished)} of {counts['jobs']} jobs did not finish"
                f"{f' ({failed})' * bool(failed)}. The others are kept; mend the errors above and run these."
            ),
        )

    def _choose_best(self, finished: list[StoredRun]) -> dict[str, str]:
        """The first of the models with the highest held-out skill is registered, if that was asked for."""
        config = self.configs[0]
        scored = [
            child for child in finished if SKILL in child.data.metrics and MODEL_URI_TAG in child.data.tags
        ]
        if not scored:
            if self.command == "train" and config.register is not None and finished:
                raise InputError(
                    f"Nothing was registered as {config.register}, since no model has a held-out score. "
                    "Leave some months of the altimetry out of the epochs."
                )
            return {}
        best = max(scored, key=lambda child: child.data.metrics[SKILL])
        chosen = {"best": best.info.run_name, "model_uri": best.data.tags[MODEL_URI_TAG]}
        self.run.tag("seatri.best_run_id", best.info.run_id)
        if config.register is not None:
            run, tags = replace(self.run, id=best.info.run_id), run_tags(self.command, config.synthetic)
            chosen["registered_uri"] = register(run, chosen["model_uri"], config.register, config.alias, tags)
        return chosen


@contextmanager
def open_sweep(
    command: str, planner: Planner, configs: Sequence[Config], description: str, folder: Path
) -> Iterator[Sweep]:
    """Open the parent run, unless no job can use its input. The caller then runs the jobs."""
    _check(command, planner, configs)
    synthetic = configs[0].synthetic
    names = ("children.csv", "sweep.png", "summary.json", *_HYDRA_FILES)
    with claimed(Output(folder, names, inputs_of(configs), synthetic)) as output:
        store, experiment_id = open_experiment(configs[0])
        tags = run_tags(command, synthetic) | {"seatri.sweep": description}
        with open_run(store, experiment_id, run_name(f"{command} {description}", synthetic), tags) as run:
            output.expect_in_place(_HYDRA_FILES)
            try:
                yield Sweep(command, configs, run, output)
            except BaseException:
                with suppress(InputError, OSError):
                    output.publish(run.id)
                run.end_children()
                raise


def _check(command: str, planner: Planner, configs: Sequence[Config]) -> None:
    if command == "train" and len({(job.register, job.alias) for job in configs}) > 1:
        raise InputError("A sweep registers its best model under one name. Give one register and one alias.")
    if command == "train" and configs[0].register and len({(job.region, job.data) for job in configs}) > 1:
        raise InputError("Models of different regions or data have no best. Sweep without register.")
    errors = []
    for config in configs:
        try:
            planner(config, configs)
            return
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _headlines(table: pd.DataFrame) -> list[str]:
    """A trend comes with its interval."""
    names = (name for headline in _HEADLINES for name in (_TREND if headline in _TREND else [headline]))
    return [name for name in names if name in table]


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
    names = dict.fromkeys([*_headlines(metrics), *sorted(metrics)])
    table = table.join(metrics[[name for name in names if name not in Q_COLUMNS and name not in table]])
    for column, tag in (("model_uri", MODEL_URI_TAG), ("output", OUTPUT_TAG)):
        table[column] = [child.data.tags.get(tag) for child in children]
    return table.assign(run_id=[child.info.run_id for child in children]).dropna(axis=1, how="all")


def _plot(parent: Run, finished: list[StoredRun], headlines: pd.DataFrame, output: Output) -> None:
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
    elif not headlines.empty:
        name, page, title = headlines.columns[0], output.page("sweep.png"), "Runs of the sweep"
        if name in _TREND:
            plot_intervals(page, headlines[list(_TREND)].dropna(), title, _HEADLINES[name])
        else:
            plot_bars(page, headlines[name].dropna(), title, _HEADLINES[name])
