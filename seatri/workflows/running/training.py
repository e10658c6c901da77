"""The training that a config asks for, which `train`, `series` and `validate` share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from seatri.model.fit import check_restraints, fit_study, takes_restraints
from seatri.model.methods import estimator_of
from seatri.model.model import Model
from seatri.study.study import Study
from seatri.workflows.config import Config
from seatri.workflows.running.holdout import epoch_of
from seatri.workflows.running.inputs import Reader
from seatri.workflows.running.plan import study_parameters


@dataclass(frozen=True)
class Training:
    """A training whose input has been read and checked."""

    config: Config
    study: Study
    epoch: str  # The config's, or else the method's default.

    @property
    def parameters(self) -> dict[str, Any]:
        """The run's parameters that are known before the fit. A cross-validated k is not among them."""
        config, estimator = self.config, estimator_of(self.config.method)
        parameters = {"method": config.method, "epoch": self.epoch, **study_parameters(self.study)}
        if config.k is not None or not estimator.chooses_k:
            parameters["k"] = config.order
        if takes_restraints(config.method):
            parameters |= config.restraints._asdict()
        if estimator.models_records:
            parameters["world"] = config.world
        return parameters

    def fit(self) -> Model:
        config = self.config
        return fit_study(self.study, config.method, config.k, config.time_limit_seconds, config.restraints)


def prepare_training(reader: Reader, config: Config, sweep: Sequence[Config]) -> Training:
    """Read the input of the job's training, and refuse what its method cannot learn from."""
    epoch = epoch_of(reader, config)
    check_restraints(config.restraints, [job.method for job in (config, *sweep)])
    study = reader.study(config, "epoch", epoch, config.order, config.method)
    estimator_of(config.method).check_training(study.overlap)
    return Training(config, study, epoch)


def chosen_parameters(model: Model) -> dict[str, Any]:
    """Return the run's parameters that the fit has settled."""
    return {"k": model.k, **model.description["tuned"]}
