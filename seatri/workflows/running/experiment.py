"""How jobs appear in MLflow: their experiment, their runs' names and tags, and their registered models."""

from dataclasses import dataclass
from typing import Any

from seatri.tracking.descriptions import DESCRIPTION_TAG, describe_run
from seatri.tracking.promotion import Referee
from seatri.tracking.registry import register
from seatri.tracking.runs import Run, end_abandoned_runs
from seatri.tracking.store import Store
from seatri.tracking.versions import DATA_TAG
from seatri.workflows.config import Config, Tracking

OUTPUT_TAG = "seatri.output"  # This tag holds the job's output folder.
JOB_TAG = "seatri.job"  # This tag holds the job's number in its sweep, and 0 for a job that runs alone.
FINGERPRINT_TAG = "seatri.fingerprint"  # Jobs with the same value of this tag give the same results.


@dataclass(frozen=True)
class Labels:
    """The labels that all runs of one command share. Synthetic data are marked in both name and tags."""

    command: str
    synthetic: bool

    @property
    def tags(self) -> dict[str, str]:
        return {"seatri.command": self.command, DATA_TAG: "synthetic" if self.synthetic else "files"}

    def run_name(self, name: str) -> str:
        return f"{name} (synthetic)" if self.synthetic else name

    def description(
        self,
        parameters: dict[str, Any],
        metrics: dict[str, float],
        finding: str | None = None,
        links: str = "",
    ) -> dict[str, str]:
        """Return the tag that the UI shows as a run's description."""
        return {DESCRIPTION_TAG: describe_run(self.command, parameters, metrics, finding, links)}


@dataclass(frozen=True)
class Registration:
    """A request to register a model. The `referee` decides whether `promote=if_better` moves the alias."""

    name: str
    alias: str | None
    promote: str
    referee: Referee | None

    def register(self, run: Run, model_uri: str, labels: Labels) -> str:
        """Add the model that `run` logged as a new version, and return that version's URI."""
        return register(run, model_uri, self.name, self.alias, labels.tags, self.promote, self.referee)


def registration_of(config: Config, referee: Referee | None) -> Registration | None:
    if config.register is None:
        return None
    return Registration(config.register, config.alias, config.promote, referee)


def open_experiment(tracking: Tracking, registration: Registration | None) -> tuple[Store, str]:
    """Return the store and the experiment's id, and create either if it is missing.

    A registry that could not take the model is refused here, before any work is done.
    """
    store = Store(tracking.uri, create=True)
    if registration is not None:
        store.registry.check_writable()
    experiment_id = store.experiment_id(tracking.experiment)
    end_abandoned_runs(store, experiment_id)
    return store, experiment_id
