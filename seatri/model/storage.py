"""A model's folder: a JSON description and plain arrays, with checksums and no code.

A layout names the arrays in a model file. The names are the format, so a stored name never changes.
"""

import hashlib
import json
import zipfile
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np

from seatri.errors import InputError
from seatri.files import sha256, whole, write_json
from seatri.study.network import Network, Overlap
from seatri.triangulation.triangulate import Triangulation

FORMAT_VERSION = 4
DESCRIPTION_FILE, ARRAYS_FILE = "seatri-model.json", "arrays.npz"
# An MLflow model keeps seatri's folder at this path.
INSIDE_MLFLOW = Path("data", "seatri")
_MLFLOW_FILES = (
    "MLmodel",
    "conda.yaml",
    "python_env.yaml",
    "requirements.txt",
    "input_example.json",
    "serving_input_example.json",
)

Part = TypeVar("Part")


def check_replaceable(folder: Path) -> None:
    """Raise InputError unless the folder is absent, empty or only a model. Saving replaces all of it."""
    is_model_or_empty = folder.is_dir() and (_find_model_folder(folder) or not any(folder.iterdir()))
    if folder.exists() and not is_model_or_empty:
        raise InputError(
            f"{folder} exists and is not a seatri model. Choose another folder, or move it away."
        )
    if others := besides_model(folder):
        raise InputError(f"{folder} holds {others[0]} besides a model. Choose another folder, or move it.")


def besides_model(folder: Path) -> list[Path]:
    """Return the relative paths of all files and subfolders that are no part of the folder's own model."""
    own = [Path(DESCRIPTION_FILE), Path(ARRAYS_FILE)]
    if (folder / "MLmodel").is_file():
        inside = [INSIDE_MLFLOW / path for path in own]
        own = [*map(Path, _MLFLOW_FILES), INSIDE_MLFLOW.parent, INSIDE_MLFLOW, *inside]
    return sorted({path.relative_to(folder) for path in folder.rglob("*")} - set(own))


def write_folder(folder: Path, description: dict[str, Any], arrays: dict[str, Any]) -> None:
    """Write the description and the arrays with their checksums. A failure leaves no partial folder."""
    check_replaceable(folder)
    with whole(folder) as draft:
        draft.mkdir()
        np.savez(draft / ARRAYS_FILE, **arrays)
        content = {
            "format_version": FORMAT_VERSION,
            **description,
            "arrays_sha256": sha256([draft / ARRAYS_FILE]),
        }
        write_json(draft / DESCRIPTION_FILE, {**content, "description_sha256": _checksum(content)})


def read_folder(folder: Path) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Return the description and the arrays of a model folder, or of an MLflow model that holds one."""
    home = _find_model_folder(folder)
    if home is None:
        raise InputError(
            f"{folder} is not a seatri model: it has no {DESCRIPTION_FILE}. "
            "Give the model/ folder that train wrote, or a URI such as models:/NAME@ALIAS."
        )
    file = home / DESCRIPTION_FILE
    try:
        description = json.loads(file.read_bytes())
        if description["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{file} has format {description['format_version']}, and this seatri reads up to "
                f"{FORMAT_VERSION}. Upgrade seatri."
            )
        content = {key: value for key, value in description.items() if key != "description_sha256"}
        if description["description_sha256"] != _checksum(content):
            raise ValueError("its checksum is wrong")
        file = home / ARRAYS_FILE
        if sha256([file]) != description["arrays_sha256"]:
            raise ValueError("its checksum is wrong")
        with np.load(file, allow_pickle=False) as arrays:
            return description, dict(arrays)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, AttributeError, zipfile.BadZipFile) as error:
        raise InputError(f"{file} is damaged ({error}). Copy the model again, or train it again.") from None


def _find_model_folder(folder: Path) -> Path | None:
    """Return the folder or MLflow subfolder that holds a model's description, or None if neither does."""
    for home in (folder, folder / INSIDE_MLFLOW):
        if (home / DESCRIPTION_FILE).is_file():
            return home
    return None


def _checksum(content: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


class Layout(Generic[Part]):
    """The way in which a class is stored: a keyword is a field, and its value the name after `prefix`.

    The `optional` fields are stored unless they are None. Earlier formats lack them.
    """

    def __init__(
        self, kind: type[Part], prefix: str, optional: tuple[str, ...] = (), /, **stored_as: str
    ) -> None:
        self._kind, self._optional = kind, optional
        self._names = {field: f"{prefix}.{name}" for field, name in stored_as.items()}

    def arrays(self, part: Part | None) -> dict[str, Any]:
        """Return the part's fields by their stored names, without those that are None."""
        if part is None:
            return {}
        values = {name: getattr(part, field) for field, name in self._names.items()}
        return {name: value for name, value in values.items() if value is not None}

    def is_in(self, arrays: dict[str, np.ndarray]) -> bool:
        """Say whether the arrays hold any field of this class."""
        return any(name in arrays for name in self._names.values())

    def read(self, arrays: dict[str, np.ndarray]) -> Part:
        """Build the class from stored arrays. An array without dimensions becomes a plain Python value."""
        found = {
            field: arrays[name]
            for field, name in self._names.items()
            if name in arrays or field not in self._optional
        }
        return self._kind(**{field: array if array.ndim else array.item() for field, array in found.items()})


NETWORK = Layout(
    Network,
    "network",
    ("rate_errors_mm_per_year",),
    ids="ids",
    names="names",
    longitude="longitude",
    latitude="latitude",
    offsets_m="offsets_m",
    removed_mm_per_year="gia_mm_per_year",
    projection="projection",
    grid_longitude="grid_longitude",
    grid_latitude="grid_latitude",
    sea="sea",
    cells="cells",
    rate_errors_mm_per_year="rate_errors_mm_per_year",
)
TRAINING = Layout(Overlap, "training", months="months", heights_m="heights_m", fields_m="fields_m")
TRIANGULATION = Layout(
    Triangulation,
    "method.triangulation",
    triangles="triangles",
    cost="cost",
    delaunay_cost="delaunay_cost",
    cells="cells",
    proven_optimal="proven_optimal",
    gap="gap",
)
