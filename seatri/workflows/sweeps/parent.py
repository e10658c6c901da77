"""A sweep's parent run: it is opened before the jobs, and then ranks them and registers the winner."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from seatri import months as calendar
from seatri.errors import InputError, name_some
from seatri.evaluation.ranking import effects_table
from seatri.files import write_json
from seatri.io.writers import write_csv
from seatri.notices import WARNINGS_FILE, Log
from seatri.tracking.descriptions import CONTROL, DESCRIPTION_TAG, SLOPE_RATIO, is_too_short_for_a_rate
from seatri.tracking.origin import link, run_link, use_model, version_link
from seatri.tracking.registry import MODEL_URI_TAG
from seatri.tracking.runs import Run, StoredRun, logged_csv, open_run
from seatri.tracking.views import CURVE_AXES, K_LABEL, WINNER_TAG, save_rankings
from seatri.workflows.config import Config
from seatri.workflows.running.holdout import referee_of
from seatri.workflows.running.inputs import Reader, input_files
from seatri.workflows.running.job import (
    JOB_TAG,
    Labels,
    Registration,
    open_experiment,
    registration_of,
    write_warnings,
)
from seatri.workflows.running.manifest import JOBS_FILE, SUMMARY_FILE, listed_jobs
from seatri.workflows.running.output import Output, claimed
from seatri.workflows.running.plan import Planner, Result
from seatri.workflows.sweeps import standings
from seatri.workflows.sweeps.child import reused_runs
from seatri.workflows.sweeps.figure import FIGURE_FILE, draw_sweep
from seatri.workflows.sweeps.sensitivity import EFFECTS_FILE, FOREST_FILE, VARIANTS_FILE, write_sensitivity
from seatri.workflows.sweeps.variants import Variants, variants_of

log = Log(__name__)

_HYDRA_FILES = ("multirun.yaml", "optimization_results.yaml")
_FIGURE_FILES = (FIGURE_FILE, FOREST_FILE, "edges.png", "edges.csv")
_TABLES = (JOBS_FILE, VARIANTS_FILE, EFFECTS_FILE)
_FILES = (*_TABLES, *_FIGURE_FILES, SUMMARY_FILE, WARNINGS_FILE, *_HYDRA_FILES)
# What the parent run takes from its winner, so that the UI's table shows it in the sweep's row.
_WINNER_PARAMETERS = ("method", "k", "epoch", "smoothing_km", "damping", "region")
_WINNER_METRICS = (*standings.SKILLS, CONTROL, SLOPE_RATIO, "holdout_months")
_NOTHING_HELD_OUT = (
    "No month was held out, so these models cannot be ranked. To rank them, leave some months out of every "
    "epoch, and keep holdout_months above 0."
)
_TRY_SERIES = "To see how these choices move the trends, run the same sweep with seatri series -m."


class _Outcome(NamedTuple):
    """What the jobs show together."""

    printed: pd.DataFrame | None = None
    verdict: standings.Verdict | None = None
    finding: str | None = None  # What there is to say besides a verdict.
    description: str = ""  # The parent run's, in Markdown.


class Conclusion(NamedTuple):
    result: Result
    best: str | None  # The name of the winning job.
    verdict: str | None
    failure: InputError | None  # The error with which the command ends, once it has printed the result.


@contextmanager
def open_sweep(
    command: str, planner: Planner, reader: Reader, configs: Sequence[Config], description: str, folder: Path
) -> Iterator["Sweep"]:
    """Open the parent run, unless no job can use its input. The caller runs the jobs, and then concludes."""
    if command == "train":
        _check_one_winner(configs)
    elif command == "series":
        _check_nothing_to_register(configs)
    _check_any_job_can_run(planner, reader, configs)
    first, labels = configs[0], Labels(command, configs[0].synthetic)
    registration = registration_of(first, referee_of(reader, configs)) if command == "train" else None
    with claimed(Output(folder, _FILES, input_files(configs), first.synthetic)) as output:
        store, experiment_id = open_experiment(first.tracking, registration)
        name = labels.run_name(f"{command} {description}")
        with open_run(store, experiment_id, name, labels.tags | {"seatri.sweep": description}) as run:
            output.expect_in_place(_HYDRA_FILES)
            try:
                yield Sweep(run, name, output, labels, registration, first.resume)
            except BaseException:
                with suppress(InputError, OSError):
                    output.publish(kept_jobs=listed_jobs(folder))
                run.end_children()
                raise


@dataclass(frozen=True)
class Sweep:
    """A sweep whose parent run is open."""

    run: Run
    name: str
    output: Output
    labels: Labels
    registration: Registration | None
    resumes: bool

    def conclude(self, job_count: int | None, interrupted: bool = False) -> Conclusion:
        """Rank the jobs, register the winner, and write and log the summary.

        `job_count` is None for a search, which picks its own jobs. An interrupted sweep registers nothing.
        """
        self.run.end_children()
        reused = reused_runs(self.run, self.output.folder)
        jobs = sorted([*self.run.children(), *reused], key=lambda job: int(job.data.tags[JOB_TAG]))
        unfinished = [job.info.run_name for job in jobs if job.info.status != "FINISHED"]
        counts: dict[str, float] = {
            "jobs": job_count or len(jobs),
            "finished_jobs": len(jobs) - len(unfinished),
        }
        if self.resumes:
            counts["resumed_jobs"] = len(reused)

        shown, verdict, finding, description = self._compare(jobs) if jobs else _Outcome()
        winner = None if verdict is None else jobs[verdict.winner]
        summary: dict[str, Any] = {"run_id": self.run.id, "metrics": counts}
        if verdict is not None and winner is not None:
            summary |= self._adopt(winner)
            if not interrupted:
                summary |= self._register(winner)
            summary |= {"clear_winner": verdict.is_clear, "verdict": verdict.text}
        if finding is not None:
            summary["finding"] = finding
        self._write_and_log(summary, jobs)
        if jobs:
            self._add_links(description, jobs, winner, summary.get("registered_uri"))

        uris = summary.get("model_uri"), summary.get("registered_uri")
        result = Result("sweep", self.run.id, self.output.folder, counts, *uris, shown, finding=finding)
        failure = self._failure(counts, unfinished, has_winner=verdict is not None)
        return Conclusion(result, summary.get("best"), summary.get("verdict"), failure)

    def _compare(self, jobs: list[StoredRun]) -> _Outcome:
        """Write the tables and draw the figures that set the jobs side by side."""
        variants = variants_of(jobs)
        table, verdict = self._rank(jobs, variants)
        is_short = [is_too_short_for_a_rate(job.data.params) for job in jobs]
        trends = table.columns.intersection(list(standings.TRENDS))
        table[trends] = table[trends].mask(pd.Series(is_short), axis=0)
        printed = standings.rows_to_print(table).dropna(axis=1, how="all")
        overview, findings = standings.describe(table, verdict), list[str]()
        if (table["status"] == "FINISHED").any():
            if self.labels.command == "series":
                rates, findings = write_sensitivity(self.run.store, jobs, variants, self.output)
                printed, overview = (printed if rates.empty else rates), standings.count_finished(table)
            elif self.labels.command == "train" and verdict is None:
                findings = [_NOTHING_HELD_OUT, _TRY_SERIES]
            elif verdict is not None and not verdict.is_clear:
                findings = [_TRY_SERIES]
        if any(is_short):
            findings.append(calendar.NO_RATE)
        if variants.legend is not None:
            findings.append(variants.legend)
        description = "\n\n".join([*findings, overview])
        self.run.tag(DESCRIPTION_TAG, description)  # It stays if the registration fails.
        draw_sweep(self.run, jobs, variants, table, verdict, self.output)
        return _Outcome(printed, verdict, "\n\n".join(findings) or None, description)

    def _rank(
        self, jobs: list[StoredRun], variants: Variants
    ) -> tuple[pd.DataFrame, standings.Verdict | None]:
        """Write and return the table of the jobs, with the verdict on their models if those were scored."""
        table = standings.jobs_table(jobs, variants.labels)
        table = table.drop(columns=[*CURVE_AXES.values(), K_LABEL], errors="ignore")
        verdict = standings.judge(
            table, jobs, variants, partial(logged_csv, self.run.store, name="holdout.csv")
        )
        if verdict is not None:
            table = verdict.table
            if verdict.effects:
                write_csv(
                    self.output.file(EFFECTS_FILE), variants.spelled_out(effects_table(verdict.effects))
                )
            if not verdict.is_clear:
                log.warning("%s", verdict.sentence)
        write_csv(self.output.file(JOBS_FILE), table)
        self.run.log_table(table, "children.json")
        return table, verdict

    def _add_links(
        self, description: str, jobs: list[StoredRun], winner: StoredRun | None, registered_uri: str | None
    ) -> None:
        """Link the description to the winner, to its registered version, and to the jobs' rankings."""
        paragraphs = [description]
        if winner is not None:
            registered = "" if registered_uri is None else f", registered as {version_link(registered_uri)}"
            paragraphs.insert(0, f"Open the leading run {run_link(winner)}{registered}.")
        paragraphs += [
            link(title, page)
            for title, page in save_rankings(self.run.store, self.run.experiment_id, jobs).items()
        ]
        self.run.tag(DESCRIPTION_TAG, "\n\n".join(paragraphs))

    def _adopt(self, winner: StoredRun) -> dict[str, str]:
        """Copy the winner's settings and scores to the parent run, and return its part of the summary."""
        parameters, metrics, tags = winner.data.params, winner.data.metrics, winner.data.tags
        self.run.log(
            parameters={name: parameters[name] for name in _WINNER_PARAMETERS if name in parameters},
            metrics={name: metrics[name] for name in _WINNER_METRICS if name in metrics},
            tags={"seatri.best_run_id": winner.info.run_id},
        )
        self.run.log_datasets(parameters)
        use_model(self.run, tags[MODEL_URI_TAG].removeprefix("models:/"))
        return {"best": tags["mlflow.runName"], "model_uri": tags[MODEL_URI_TAG]}

    def _register(self, winner: StoredRun) -> dict[str, str]:
        """Mark the winner's run, and register its model if that was asked for."""
        run = replace(self.run, id=winner.info.run_id)
        run.log(tags={"seatri.rank": "1", WINNER_TAG: self.name})
        if self.registration is None:
            return {}
        return {
            "registered_uri": self.registration.register(run, winner.data.tags[MODEL_URI_TAG], self.labels)
        }

    def _write_and_log(self, summary: dict[str, Any], jobs: list[StoredRun]) -> None:
        write_warnings(self.output)
        write_json(self.output.file(SUMMARY_FILE), summary)
        self.output.publish(kept_jobs={job.info.run_id for job in jobs})
        self.run.log_metrics(summary["metrics"])
        for name in set(self.output.written) - set(_HYDRA_FILES):
            self.run.log_file(self.output.folder / name)

    def _failure(
        self, counts: dict[str, float], unfinished: list[str], has_winner: bool
    ) -> InputError | None:
        missing = counts["jobs"] - counts["finished_jobs"]
        if missing:
            # A job that never started has no name.
            names = f" ({name_some(unfinished)})" if unfinished else ""
            return InputError(
                f"{missing} of {counts['jobs']} jobs did not finish{names}. "
                "The others are kept; mend the errors above, and run the sweep again with resume=true."
            )
        if self.registration is not None and not has_winner:
            return InputError(
                f"Nothing was registered as {self.registration.name}, since no model has a held-out score. "
                "Leave some months of the altimetry out of the epochs."
            )
        return None


def _check_one_winner(configs: Sequence[Config]) -> None:
    if len({(job.register, job.alias, job.promote) for job in configs}) > 1:
        raise InputError("A sweep registers its best model under one name. Give one register and one alias.")
    if configs[0].register and len({(job.region, job.data) for job in configs}) > 1:
        raise InputError("Models of different regions or data have no best. Sweep without register.")


def _check_nothing_to_register(configs: Sequence[Config]) -> None:
    for job in configs:
        if job.register is not None and job.model is None:
            raise InputError(
                f"A sweep of series has no best model to register as {job.register}. Sweep with "
                "register=null alias=null, and register the variant that you choose in a single run."
            )


def _check_any_job_can_run(planner: Planner, reader: Reader, configs: Sequence[Config]) -> None:
    """Raise the first job's error if no job can be planned, so that bad input leaves no run behind."""
    errors = []
    for config in configs:
        try:
            planner(reader, config, configs)
        except InputError as error:
            errors.append(error)
        else:
            return
    raise errors[0]
