"""Loading a model from wherever it is."""

import re
from os import PathLike
from pathlib import Path

from seatri.io.gauges.read import read_gauges  # noqa: F401
from seatri.model.model import Model, load_folder


def load_model(location: str | PathLike, *, tracking_uri: str | None = None) -> Model:
    """Load a model folder, or an MLflow URI such as `models:/north-sea@champion`. No stored code is run.

    `tracking_uri` defaults to MLflow's own setting, else to the store in the working folder.
    """
    if isinstance(location, str) and re.match(r"[A-Za-z][\w+-]+:/", location):
        from seatri.tracking.registry import load_logged_model

        return load_logged_model(location, tracking_uri)
    return load_folder(Path(location).expanduser())
