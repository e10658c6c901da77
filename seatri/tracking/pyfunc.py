"""A model in MLflow's pyfunc format. Stored models name this module, so it must keep its name."""

from importlib.metadata import version
from pathlib import Path
from typing import Any

import mlflow.pyfunc
import numpy as np
import pandas as pd
from mlflow.models import ModelSignature
from mlflow.types import ColSpec, ParamSchema, ParamSpec, Schema
from mlflow.types.schema import AnyType

from seatri import __version__
from seatri import months as calendar
from seatri.errors import InputError
from seatri.files import whole
from seatri.io.frames import gauges_from_frame, maps_to_frame
from seatri.io.rates import gia_shift_m
from seatri.model.model import Model, load_folder
from seatri.model.storage import FORMAT_VERSION, INSIDE_MLFLOW, check_replaceable
from seatri.study.corrections import ATMOSPHERIC

# seatri itself is not listed: it is not on PyPI, where its name could be a stranger's.
_REQUIREMENTS = (
    "mlflow",
    "netCDF4",
    "numpy",
    "pandas",
    "pyproj",
    "pyscipopt",
    "scipy",
    "shapely",
    "tqdm",
    "xarray",
)


class FrameModel:
    """Takes a `time` column and a column of raw heights in metres for each station."""

    def __init__(self, model: Model) -> None:
        self._model = model

    def predict(self, frame: pd.DataFrame, params: dict[str, Any] | None = None) -> pd.DataFrame:
        gauges = gauges_from_frame(frame)
        for kind in _atmospheric(self._model):
            if (params or {}).get("corrections") != kind:
                raise InputError(
                    f"The model was trained on gauges with corrections.{kind}. Correct the heights with "
                    f"seatri.correct_gauges({kind}=...), and say so: params={{'corrections': '{kind}'}}."
                )
            gauges = gauges.assign_coords({kind: "declared by the caller"})
        return maps_to_frame(self._model.predict(gauges))

    def get_raw_model(self) -> Model:
        return self._model


def _atmospheric(model: Model) -> list[str]:
    return [kind for kind in model.corrections if kind in ATMOSPHERIC]


def _load_pyfunc(data_path: str) -> FrameModel:
    return FrameModel(load_folder(Path(data_path)))


def save_pyfunc(model: Model, folder: Path) -> None:
    """A folder that both `mlflow.pyfunc.load_model` and `seatri.load_model` read."""
    check_replaceable(folder)
    heights = [ColSpec("double", station, required=False) for station in model.stations]
    maps = [
        ColSpec("datetime", "time"),
        *(ColSpec("double", name) for name in ("longitude", "latitude", "ssa")),
    ]
    declared = _atmospheric(model)
    options: Any = ParamSchema([ParamSpec("corrections", "string", "none")]) if declared else None
    with whole(folder) as draft:
        plain = draft.parent / "plain" / INSIDE_MLFLOW.name
        model.save(plain)
        mlflow.pyfunc.save_model(
            str(draft),
            loader_module=__name__,
            data_path=str(plain),
            signature=ModelSignature(
                Schema([ColSpec(AnyType(), "time"), *heights]), Schema([*maps]), options
            ),
            input_example=(_example(model), {"corrections": declared[0]}) if declared else _example(model),
            pip_requirements=[f"{name}=={version(name)}" for name in _REQUIREMENTS],
            metadata={"seatri_version": __version__, "format_version": FORMAT_VERSION},
        )


def _example(model: Model) -> pd.DataFrame:
    training = model.estimator.training
    shift_m = (
        gia_shift_m(training.months[-1:], model.network.removed_mm_per_year)[0] - model.network.offsets_m
    )
    raw_m = np.round(training.heights_m[-1] + shift_m, 3)
    heights = {
        station: [height]
        for station, height in zip(model.stations, raw_m, strict=True)
        if np.isfinite(height)
    }
    return pd.DataFrame({"time": [f"{calendar.label(training.months[-1])}-01"], **heights})
