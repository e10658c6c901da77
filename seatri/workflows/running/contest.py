"""The referee of `promote=if_better`, which scores two stored models on a job's files."""

from collections.abc import Sequence
from dataclasses import replace

from seatri.evaluation.contest import Contest, Contestant, contest
from seatri.model.model import Model
from seatri.study.corrections import ATMOSPHERIC
from seatri.tracking.promotion import Referee
from seatri.workflows.config import Config, Corrections
from seatri.workflows.running.inputs import altimetry_of, gauges_of


def referee_of(configs: Sequence[Config]) -> Referee:
    """Return the referee for one job, or for a sweep whose jobs share their data and their region."""

    def config_for(model: Model) -> Config:
        """Return a config with the model's corrections, apart from land motion, whose rates it holds."""
        files = {kind: path for config in configs for kind, path in config.corrections.given.items()}
        atmospheric = {kind: files.get(kind) for kind in ATMOSPHERIC if kind in model.corrections}
        corrections = Corrections(**atmospheric, topex_a="topex_a" in model.corrections)
        return replace(configs[0], corrections=corrections)

    def referee(holder: Model, challenger: Model) -> Contest:
        contestants = [Contestant(model, gauges_of(config_for(model))) for model in (holder, challenger)]
        return contest(
            contestants[0], contestants[1], altimetry_of(config_for(challenger)), configs[0].period
        )

    return referee
