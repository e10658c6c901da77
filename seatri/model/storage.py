"""A model is stored as a folder with a JSON description and plain arrays. It has checksums and no code."""

import hashlib
import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from seatri.errors import InputError
from seatri.files import sha256, whole, write_json

FORMAT_VERSION = 4
DESCRIPTION_FILE, ARRAYS_FILE = "seatri-model.json", "arrays.npz"
# An MLflow model keeps seatri's folder at this path.
INSIDE_MLFLOW = Path("data", "seatri")


def check_replaceable(folder: Path) -> None:
    """Raise InputError unless the folder is absent, empty or only a model. Saving replaces all of it."""
    is_model_or_empty = folder.is_dir() and (_find_model_folder(folder) or not any(folder.iterdir()))
    if folder.exists() and not is_model_or_empty:
        raise InputError(
            f"{folder} exists and is not a seatri model. Choose another folder, or move it away."
        )
    model_files = (
        "MLmodel",
        "conda.yaml",
        "python_env.yaml",
        "requirements.txt",
        DESCRIPTION_FILE,
        ARRAYS_FILE,
    )
    for path in folder.rglob("*"):
        if path.is_file() and path.name not in model_files and not path.name.endswith("input_example.json"):
            raise InputError(
                f"{folder} holds {path.name} besides a model. Choose another folder, or move it."
            )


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
