"""The facts about a model and its gauges from which `methods.md` is written."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from seatri import months as calendar
from seatri.io.provenance import provenance
from seatri.model.estimator import Estimator
from seatri.model.frame import frame_of_gauges
from seatri.model.methods.historical.estimator import Historical
from seatri.model.methods.historical.learned import Slow
from seatri.model.methods.paper import Paper
from seatri.study.corrections import ATMOSPHERIC, corrections_of
from seatri.study.network import Network
from seatri.study.rates import removed_rates
from seatri.study.study import Study
from seatri.workflows.results.writeup.producers import Provenance, is_synthetic


@dataclass(frozen=True, eq=False)
class Facts:
    """What shaped a result. Nothing here comes from a config, whose keys a stored model may ignore."""

    estimator: Estimator
    description: dict[str, Any]  # The model's record of its training. Earlier formats lack some keys.
    network: Network
    has_gnss: np.ndarray | None  # (stations,) Whether the removed rate is from GNSS; None if not recorded.
    # The inputs that the job read besides the training's, by role.
    later_inputs: dict[str, Provenance] = field(default_factory=dict)
    later_exclusions: tuple[str, ...] = ()

    @classmethod
    def of(cls, estimator: Estimator, description: dict[str, Any]) -> "Facts":
        """Gather the facts of a trained model."""
        return cls(estimator, description, estimator.network, _has_gnss(estimator, description))

    @classmethod
    def of_pairs(cls, study: Study, k: float, time_limit_seconds: float | None) -> "Facts":
        """Gather the facts of the measure q, which learns triangles in every month and stores no model."""
        description = {
            "method": "paper",
            "k": str(k),
            "time_limit_seconds": time_limit_seconds,
            "region": study.region,
            "baseline": calendar.describe(study.baseline),
            "inputs": study.inputs,
            "exclude": study.excluded,
            "polygon": study.polygon,
            "settings": study.settings,
            "reference_frame": frame_of_gauges(study.inputs),
        }
        return cls.of(Paper(study.network, study.overlap, k, time_limit_seconds), description)

    @property
    def inputs(self) -> dict[str, Provenance]:
        """The training's inputs, by role."""
        return self.description["inputs"]

    @property
    def is_of_current_format(self) -> bool:
        """Whether the model was trained by today's rules, of which earlier releases lacked some."""
        return "settings" in self.description

    @property
    def is_synthetic(self) -> bool:
        """Whether any input, of the training or of the job, is made up."""
        return any(map(is_synthetic, (*self.inputs.values(), *self.later_inputs.values())))

    @property
    def has_earlier_slow_model(self) -> bool:
        """Whether this is a `historical` model of format 2, which the manual's equations do not describe."""
        return isinstance(self.estimator, Historical) and not isinstance(self.estimator.learned.slow, Slow)

    @property
    def has_chosen_k(self) -> bool:
        """Whether cross-validation is known to have chosen k."""
        return self.estimator.chooses_k and self.description.get("settings", {}).get("k") == "auto"

    def given(self, gauges: xr.Dataset) -> "Facts":
        """Add the gauges that the model is applied to. It keeps its own rates, whatever theirs are."""
        weather = {kind: source for kind, source in corrections_of(gauges).items() if kind in ATMOSPHERIC}
        excluded = tuple(np.atleast_1d(gauges.attrs.get("excluded", [])).tolist())
        return replace(self.reading(gauges=provenance(gauges), **weather), later_exclusions=excluded)

    def reading(self, **sources: Provenance) -> "Facts":
        """Add inputs of the job, unless they are the training's."""
        new = {role: source for role, source in sources.items() if not self.trained_on(role, source)}
        return replace(self, later_inputs=self.later_inputs | new)

    def trained_on(self, role: str, source: Provenance) -> bool:
        """Say whether the training had this input. Data without a checksum are told by their label."""
        key = "sha256" if "sha256" in source else "source"
        return role in self.inputs and self.inputs[role].get(key) == source.get(key)

    def of_every_fold(self, study: Study) -> "Facts":
        """Turn the facts of a model that lacks one fold of the study's gauges into those of all folds."""
        description = self.description | {"exclude": study.excluded, "tuned": {}}
        if self.has_chosen_k:
            description["k"] = None
        has_gnss = np.isfinite(removed_rates(study.stations).error_mm_per_year)
        return replace(self, description=description, network=study.network, has_gnss=has_gnss)


def _has_gnss(estimator: Estimator, description: dict[str, Any]) -> np.ndarray | None:
    """Mark the (stations,) whose rate is from GNSS, or return None if the model does not record that."""
    if isinstance(estimator, Historical):
        slow = estimator.learned.slow
        if isinstance(slow, Slow):
            return np.isfinite(slow.land.gnss_m_per_year)
        return np.isfinite(slow.gnss_errors_m_per_year)
    errors_mm_per_year = estimator.network.rate_errors_mm_per_year
    if errors_mm_per_year is not None:
        return np.isfinite(errors_mm_per_year)
    if "land_motion" in description["inputs"] and "reference_frame" not in description:
        return None  # Formats 1 and 2 do not say which rates are from GNSS.
    return np.zeros(len(estimator.network.ids), dtype=bool)
