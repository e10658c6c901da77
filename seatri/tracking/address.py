"""The address of a tracking store, and keeping its credentials out of what is written."""

import os
import re
from importlib.util import find_spec
from pathlib import Path

from seatri.errors import InputError

_SQLITE = "sqlite:///"


def resolve_uri(uri: str | None, key: str = "tracking.uri") -> str:
    """The given address, else MLFLOW_TRACKING_URI, else the working folder's store; with an absolute path."""
    uri = uri or os.environ.get("MLFLOW_TRACKING_URI") or f"{_SQLITE}mlflow.db"
    if not re.match(r"(?!file:)[a-z][\w+]+://|databricks(-uc)?(:|$)", uri) or uri.rstrip("/") == "sqlite:":
        raise InputError(
            f"{key}={redact(uri)} is not a database or a server. "
            "Write sqlite:///FOLDER/mlflow.db, postgresql://HOST/DATABASE or http://HOST:PORT."
        )
    if (path := sqlite_path(uri)) is not None:
        return sqlite_uri(path) + "".join(uri.partition("?")[1:])
    if not is_server(uri) and re.search(r"://[^:/]*:[^@]*@[^?]*@", uri):
        # The driver would take the rest of the password for the host, and print it.
        raise InputError(f"The password in {key} holds an @. Write it as %40.")
    if find_spec("psycopg2") or not find_spec("psycopg"):
        # The default driver depends on SQLAlchemy's version.
        uri = re.sub(r"^postgres(ql)?://", "postgresql+psycopg2://", uri)
    return uri.replace(" ", "%20")


def sqlite_path(uri: str) -> Path | None:
    if not uri.startswith(_SQLITE):
        return None
    name = uri.removeprefix(_SQLITE).partition("?")[0]
    if "%" in name:
        from sqlalchemy import make_url  # Slow to import. Its version decides whether names are decoded.

        name = make_url(uri).database or name
    return Path(name).expanduser().absolute()


def sqlite_uri(path: Path) -> str:
    if re.search("[%?]", str(path)):
        from sqlalchemy import URL

        return URL.create("sqlite", database=path.as_posix()).render_as_string()
    return f"{_SQLITE}{path.as_posix()}"


def is_server(uri: str) -> bool:
    return uri.startswith(("http://", "https://"))


def is_database(uri: str) -> bool:
    return uri.startswith(("sqlite", "postgres", "mysql", "mssql"))


def redact(text: str) -> str:
    """Take the user, password and tokens out of every address in the text."""
    text = re.sub(r"(?<=://)(?!/)\S+@", "", text)
    return re.sub(r"(?i)([?&;][\w-]*(?:password|pwd|token|secret|key|sig)[\w-]*=)[^&;\s'\"]+", r"\1***", text)
