"""The address of a tracking store, and keeping its credentials out of what is written."""

import os
import re
from pathlib import Path

from seatri.errors import InputError

_SQLITE = "sqlite:///"


def resolve_uri(uri: str | None) -> str:
    """The given address, else MLFLOW_TRACKING_URI, else the working folder's store; with an absolute path."""
    uri = uri or os.environ.get("MLFLOW_TRACKING_URI") or f"{_SQLITE}mlflow.db"
    if not re.match(r"(?!file:)[a-z][\w+]+://|databricks$", uri) or uri.rstrip("/") == "sqlite:":
        raise InputError(
            f"tracking.uri={redact(uri)} is not a database or a server. "
            "Write sqlite:///FOLDER/mlflow.db or http://HOST:PORT."
        )
    path = sqlite_path(uri)
    return uri if path is None else f"{_SQLITE}{path.as_posix()}{''.join(uri.partition('?')[1:])}"


def sqlite_path(uri: str) -> Path | None:
    if not uri.startswith(_SQLITE):
        return None
    return Path(uri.removeprefix(_SQLITE).partition("?")[0]).expanduser().absolute()


def is_server(uri: str) -> bool:
    return uri.startswith(("http://", "https://"))


def redact(text: str) -> str:
    """Take the user, password and tokens out of every address in the text."""
    text = re.sub(r"(?<=://)(?!/)\S+@", "", text)
    return re.sub(r"(?i)([?&;][\w-]*(?:password|pwd|token|secret|key|sig)[\w-]*=)[^&;\s'\"]+", r"\1***", text)
