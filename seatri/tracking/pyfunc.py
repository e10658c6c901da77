"""A model in MLflow's pyfunc format, which takes and returns DataFrames.

Stored models name this module, so it must keep its name.
"""

import json
import platform
import re
from collections.abc import Sequence
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import mlflow.pyfunc
import numpy as np
import pandas as pd
import xarray as xr
import yaml
from mlflow.models import Model as MlflowModel
from mlflow.models import ModelSignature, convert_input_example_to_serving_input
from mlflow.types import ColSpec, ParamSchema, ParamSpec, Schema
from mlflow.types.schema import AnyType

from seatri import __version__
from seatri import months as calendar
from seatri.errors import InputError
from seatri.files import whole
from seatri.io.rates import gia_shift_m
from seatri.model.model import Model, load_folder
from seatri.model.storage import FORMAT_VERSION, INSIDE_MLFLOW, check_replaceable
from seatri.months import LEAST_MONTHS
from seatri.notices import Log
from seatri.study.corrections import ATMOSPHERIC
from seatri.study.nodal_tide import NODAL_TIDE, nodal_tide_m

log = Log(__name__)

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
    "threadpoolctl",
    "tqdm",
    "xarray",
)
_BUILD_TOOLS = ("pip", "setuptools", "wheel")
# A signature names every station. PyYAML writes it several times quicker if it was built with LibYAML.
_YAML_DUMPER = yaml.CSafeDumper if yaml.__with_libyaml__ else yaml.SafeDumper


class FrameModel:
    """The pyfunc wrapper of a model.

    Its input has a `time` column, and for each station a column of raw heights in metres.
    """

    def __init__(self, model: Model) -> None:
        self._model = model

    def predict(self, frame: pd.DataFrame, params: dict[str, Any] | None = None) -> pd.DataFrame:
        """Return the maps as a table. `params={"error": True}` adds the column `ssa_error`."""
        params = params or {}
        model = self._model
        if params.get("error") and not model.has_errors:
            raise InputError(
                f"params: error=True, but this model has no ssa_error, which takes {LEAST_MONTHS} training "
                "months or more. Leave error out, or train on a longer epoch."
            )
        gauges = _gauges_from_frame(frame)
        declared = set(re.findall(r"\w+", str(params.get("corrections"))))
        kind = _atmospheric_correction(model)
        if kind is not None:
            # Pressure may fill the gaps of the dynamic atmospheric correction, so it may be declared too.
            if declared not in ({kind}, {kind, "pressure"}):
                raise InputError(
                    f"The model was trained on gauges with corrections.{kind}. Correct the heights with "
                    f"seatri.correct_gauges({kind}=...), and say so: params={{'corrections': '{kind}'}}."
                )
            trained = model.description["inputs"][kind]
            if kind == "pressure" and "reference_pressure" not in trained:
                log.warning(
                    "The model was trained by an earlier release, whose barometer had a constant reference. "
                    "Heights that are now corrected with a global grid lie about 2 cm higher, so give those "
                    "to seatri.load_model(...).predict, which allows for that."
                )
            reference = {key: value for key, value in trained.items() if key == "reference_pressure"}
            gauges = gauges.assign_coords({kind: ((), "declared by the caller", reference)})
        variables = ("ssa", "ssa_error") if params.get("error") else ("ssa",)
        return _maps_to_frame(model.predict(gauges), variables)

    def get_raw_model(self) -> Model:
        """Return the `seatri.Model`. MLflow's method of the same name calls this one."""
        return self._model


def _gauges_from_frame(frame: pd.DataFrame) -> xr.Dataset:
    """Return the gauges of a frame that has `time` and a column of heights in metres for each station id."""
    heights = frame.drop(columns="time")
    if heights.columns.empty:
        raise InputError(
            "The frame has none of the model's stations. Name each column by its station id, as text."
        )
    # Dates are parsed as text, so that each keeps its own month whatever its type and time zone.
    dates = frame["time"].astype(str).str.extract(r"^(\d{4})-(0[1-9]|1[0-2])(?:-|$)").astype(float)
    months = 12 * dates[0] + dates[1] - 1
    valid = months.between(12 * calendar.FIRST_YEAR, 12 * calendar.LAST_YEAR + 11)
    if not valid.all():
        raise InputError(
            f"time holds {frame['time'][~valid].iloc[0]!r}. Give dates, or text such as 2015-06."
        )
    return xr.Dataset(
        {"height": (("time", "station"), heights.to_numpy(dtype=float))},
        coords={"time": calendar.to_dates(months.to_numpy()), "station": heights.columns.to_numpy(dtype=str)},
        attrs={"source": "the frame"},
    )


def _maps_to_frame(maps: xr.Dataset, variables: Sequence[str] = ("ssa",)) -> pd.DataFrame:
    """Return a row for each month and cell that has a value. A NaN would not be valid JSON when served."""
    step, row, column = np.nonzero(np.isfinite(maps["ssa"].values))
    return pd.DataFrame(
        {
            "time": maps["time"].values[step],
            "longitude": maps["longitude"].values[column],
            "latitude": maps["latitude"].values[row],
            **{name: maps[name].values[step, row, column].astype(float) for name in variables},
        }
    )


def _atmospheric_correction(model: Model) -> str | None:
    """Return the kind of atmospheric correction that the model's gauges need, or None."""
    return next((kind for kind in model.corrections if kind in ATMOSPHERIC), None)


def _load_pyfunc(data_path: str) -> FrameModel:
    """Load a stored model. MLflow calls the function of this name in a loader module."""
    return FrameModel(load_folder(Path(data_path)))


def save_pyfunc(model: Model, folder: Path) -> None:
    """Write a folder that both `mlflow.pyfunc.load_model` and `seatri.load_model` read.

    The folder is assembled here from MLflow's public parts. `mlflow.pyfunc.save_model` first scans every
    installed package, which docs/performance.md times. A test holds the two folders equal.
    """
    check_replaceable(folder)
    description = MlflowModel(
        signature=_signature(model),
        metadata={"seatri_version": __version__, "format_version": FORMAT_VERSION},
    )
    mlflow.pyfunc.add_to_model(
        description,
        loader_module=__name__,
        data=INSIDE_MLFLOW.as_posix(),
        conda_env="conda.yaml",
        python_env="python_env.yaml",
        streamable=False,
    )
    description.flavors[mlflow.pyfunc.FLAVOR_NAME]["code"] = None
    with whole(folder) as draft:
        model.save(draft / INSIDE_MLFLOW)
        description.saved_input_example_info = _save_input_example(model, draft)
        description.model_size_bytes = sum(path.stat().st_size for path in draft.rglob("*") if path.is_file())
        text = yaml.dump(description.to_dict(), Dumper=_YAML_DUMPER, default_flow_style=False)
        (draft / "MLmodel").write_text(text, encoding="utf-8")
        for name, text in _environment_files().items():
            (draft / name).write_text(text, encoding="utf-8")


def _signature(model: Model) -> ModelSignature:
    """Return the columns that `FrameModel.predict` takes and returns, and its options."""
    heights = [ColSpec("double", station, required=False) for station in model.stations]
    maps = [
        ColSpec("datetime", "time"),
        *(ColSpec("double", name) for name in ("longitude", "latitude", "ssa")),
    ]
    # MLflow silently drops an undeclared param, so a model without errors declares it in order to refuse it.
    options = [ParamSpec("error", "boolean", False)]
    if _atmospheric_correction(model):
        options.append(ParamSpec("corrections", "string", "none"))
    return ModelSignature(
        Schema([ColSpec(AnyType(), "time"), *heights]), Schema([*maps]), ParamSchema(options)
    )


@cache
def _environment_files() -> dict[str, str]:
    """Return the environment files' texts by name. They are the same for every model of a process."""
    requirements = [f"{name}=={version(name)}" for name in _REQUIREMENTS]
    conda = mlflow.pyfunc.get_default_conda_env()
    # In a conda environment, a package is a string, and the list of pip's packages is a mapping.
    conda_packages = [each for each in conda["dependencies"] if isinstance(each, str)]
    conda["dependencies"] = [*conda_packages, {"pip": requirements}]
    python_environment = {
        "python": platform.python_version(),
        "build_dependencies": [_pinned_if_installed(name) for name in _BUILD_TOOLS],
        "dependencies": ["-r requirements.txt"],
    }
    return {
        "requirements.txt": "\n".join(requirements),
        "conda.yaml": yaml.safe_dump(conda),
        "python_env.yaml": yaml.safe_dump(python_environment, sort_keys=False),
    }


def _pinned_if_installed(package: str) -> str:
    try:
        return f"{package}=={version(package)}"
    except PackageNotFoundError:
        return package


def _save_input_example(model: Model, folder: Path) -> dict[str, str]:
    """Write an input example for Python and one for a served model. Return their entry for MLmodel."""
    entry = {
        "artifact_path": "input_example.json",
        "serving_input_path": "serving_input_example.json",
        "type": "dataframe",
        "pandas_orient": "split",
    }
    request = json.loads(convert_input_example_to_serving_input(_example(model)) or "")
    example = request["dataframe_split"]
    correction = _atmospheric_correction(model)
    if correction is not None:
        request["params"] = {"corrections": correction}
        example = {"inputs": example, "params": request["params"]}
        entry["params"] = "true"
    (folder / entry["artifact_path"]).write_text(json.dumps(example), encoding="utf-8")
    (folder / entry["serving_input_path"]).write_text(json.dumps(request, indent=2), encoding="utf-8")
    return entry


def _example(model: Model) -> pd.DataFrame:
    """Return an input example: the raw heights of the last training month, rounded to millimetres."""
    training = model.estimator.training
    removed_m = gia_shift_m(training.months[-1:], model.network.removed_mm_per_year)[0]
    if NODAL_TIDE in model.corrections:
        removed_m += nodal_tide_m(model.network.latitude, training.months[-1:])[0]
    shift_m = removed_m - model.network.offsets_m  # The corrections and the tie to the datum, undone.
    raw_m = np.round(training.heights_m[-1] + shift_m, 3)
    heights = {
        station: [height]
        for station, height in zip(model.stations, raw_m, strict=True)
        if np.isfinite(height)
    }
    return pd.DataFrame({"time": [f"{calendar.label(training.months[-1])}-01"], **heights})
