"""Makes `hydra.sweeper.storage` work, although Hydra's sweeper needs an Optuna older than SQLAlchemy 2."""

import re

from optuna.exceptions import OptunaError
from optuna.storages import RDBStorage
from sqlalchemy import NullPool, inspect
from sqlalchemy.exc import SQLAlchemyError

from seatri.errors import InputError
from seatri.tracking.address import redact, sqlite_path
from seatri.tracking.connection import connected
from seatri.tracking.failures import diagnose

_KEY = "hydra.sweeper.storage"


def prepare_storage(uri: str) -> None:
    """Create Optuna's tables and commit their schema's revision, which Optuna 2 leaves uncommitted."""
    shown = f"{_KEY}={redact(uri)}"
    if not re.match(r"(sqlite|postgresql|mysql)(\+\w+)?://.+", uri):
        raise InputError(f"{shown} is not a database. Write sqlite:///optuna.db.")
    try:
        if (path := sqlite_path(uri)) is not None:
            path.parent.mkdir(parents=True, exist_ok=True)
        with connected(uri) as connection:
            tables = inspect(connection).get_table_names()
        if tables and "studies" not in tables:
            raise InputError(
                f"{shown} holds another program's tables. "
                "Give Optuna a database of its own, such as sqlite:///optuna.db."
            )
        RDBStorage(uri, engine_kwargs={"isolation_level": "AUTOCOMMIT", "poolclass": NullPool})
    except InputError:
        raise
    except (SQLAlchemyError, OptunaError, ImportError, OSError, ValueError) as error:
        raise InputError(f"{shown} {diagnose(error, uri, _KEY)}") from None
    except RuntimeError:
        raise InputError(f"{shown} was written by another version of Optuna. Name a new database.") from None
