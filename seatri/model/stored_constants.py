"""The constants that a model stores, and their values for the models that were stored without them.

A model reads some constants whenever it draws: it cleans its gauges, solves for their slow signal, weighs
outliers and chooses triangles. Such a constant is a field of a `StoredConstants`. A training takes the
field's default, and the model keeps that value, so a new default moves no stored model. Constants that only
the training or the errors read are plain module constants.

To add a stored constant, add its field, and its line in `_RELEASED` with the value that leaves the older
models' maps as they are.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Self

import numpy as np

from seatri.model.storage import Layout

# The values with which formats 1 to 3 were released, by group. They are history, so none is ever edited.
_RELEASED: Mapping[str, Mapping[str, float]] = {
    "cleaning": {
        "MEDIAN_WINDOW_MONTHS": 25,
        "SPREAD_FLOOR_M": 1e-4,
        "SEASON_ROUNDS": 3,
        "SEASON_CLIP_SIGMAS": 5,
        "NEIGHBOURHOOD_KM": 800.0,
        "MOST_NEIGHBOURS": 14,
        "WILD_SIGMAS": 7.0,
        "SUSPECT_SIGMAS": 3.5,
        "LEAST_WILD_M": 0.2,
        "WILD_NEIGHBOUR_QUANTILE": 0.25,
        "LEAST_NEIGHBOUR_MONTHS": 36,
        "JUMP_WINDOW_MONTHS": 30,
        "LEAST_JUMP_WINDOW_MONTHS": 6,
        "LEAST_CONTRAST_NOISE_FACTOR": 1.5,
        "MOST_CONTRAST_NOISE_FACTOR": 3,
        "CONTRAST_CAP_GROWTH_MONTHS": 60,
        "GAP_DRIFT_M_PER_MONTH": 0.003 / 12,
        "VOTING_NEIGHBOURS": 5,
        "JUMP_SIGMAS": 5.0,
        "LEAST_JUMP_M": 0.05,
        "LONE_JUMP_SIGMAS": 6.0,
        "LEAST_LONE_JUMP_M": 0.15,
        "LEAST_DECISIVE_NEIGHBOURS": 3,
        "OWN_STEP_SHARE": 0.5,
        "PRECISION_FLOOR_PER_M2": 1e-9,
        "MOST_JUMPS": 8,
        "JUMP_PASSES": 1,
        "MOST_LONE_SCORE_OF_THE_SEA": 2.0,
    },
    "slow": {
        "COMMON_KNOT_YEARS": 4,
        "REGIONAL_KNOT_YEARS": 8,
        "WALK_KNOT_YEARS": 10,
        "JUMP_WIDTH_YEARS": 1e-3,
        "COMMON_MEMORY_YEARS": 10,
        "REGIONAL_MEMORY_YEARS": 40,
        "COASTAL_MEMORY_YEARS": 5,
        "MOST_REGIONAL_TERMS": 2400,
        "MOST_COASTAL_TERMS": 700,
        "MOST_WALK_TERMS": 3500,
        "LAND_MOTION_REACH_KM": 400.0,
        "QUIET_LAND_M_PER_YEAR": 0.0007,
        "COAST_WIDE_SHARE": 0.0,
        "COAST_WIDE_REACH_KM": 2000.0,
        "RECENT_MOTION_YEARS": 20.0,
        "GNSS_FRAME_M_PER_YEAR": 0.0002,
        "STUDENT_DEGREES": 4.0,
        "UNKNOWN_GAUGE_FACTOR": (2.13 / 1.645) ** 2,
        "TIE_FADE_YEARS": 2.0,
    },
    "residuals": {"EXTENDED_MAPS": 8},
    "outliers": {"OUTLIER_SIGMAS": 2.5, "OUTLIER_ROUNDS": 3, "LEAST_PRECISION_PER_M2": 1e-12},
    "pooled": {"PRIOR_QUANTILE": 0.9, "PRIOR_MONTHS": 1.0},
    "similar": {"LEAST_SHARE_OF_GAUGES": 0.9},
}
# The slow model of format 2 had other values for two of these, and four scales that its arrays lack.
FORMAT_2_CONSTANTS: Mapping[str, float] = {"COASTAL_MEMORY_YEARS": 10, "LAND_MOTION_REACH_KM": 700.0}
FORMAT_2_SCALES = {"level": 0.1, "common_rate": 0.01, "common_drift": 0.00025, "datum": 100.0}


@dataclass(frozen=True)
class StoredConstants:
    """A group of numbers that shape a model's maps. Each is stored as `constants.<group>.<field>`."""

    group: ClassVar[str] = ""

    def arrays(self) -> dict[str, Any]:
        """Return the constants by their stored names."""
        return self._layout().arrays(self)

    @classmethod
    def read(cls, arrays: dict[str, np.ndarray], of_format: Mapping[str, float] | None = None) -> Self:
        """Return a stored model's constants. One that it lacks is that `of_format`, or the released one."""
        released = {**_RELEASED.get(cls.group, {}), **(of_format or {})}
        lacking = {f"constants.{cls.group}.{name}": np.asarray(value) for name, value in released.items()}
        return cls._layout().read(lacking | arrays)

    @classmethod
    def _layout(cls) -> Layout[Self]:
        return Layout(cls, f"constants.{cls.group}", **{field.name: field.name for field in fields(cls)})
