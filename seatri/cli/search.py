"""Sweepers that search, such as Optuna's: the score that they are given, its direction, and their storage."""

import logging
import math
import re
from importlib import import_module

from sqlalchemy import NullPool, inspect
from sqlalchemy.exc import SQLAlchemyError

from seatri.cli.overrides import key_of
from seatri.cli.request import Request
from seatri.errors import InputError
from seatri.tracking.address import redact, sqlite_path
from seatri.tracking.connection import connected
from seatri.tracking.descriptions import Q_MEAN, SKILL
from seatri.tracking.failures import diagnose

# A search optimises the first of these metrics that its jobs have.
_OBJECTIVES = (SKILL, "skill_percent", Q_MEAN, "best_variance_cm2")
_STORAGE_KEY = "hydra.sweeper.storage"


def score_of(metrics: dict[str, float], default: float) -> float:
    return next((metrics[name] for name in _OBJECTIVES if name in metrics), default)


def aim_search(request: Request) -> float:
    """Point the sweeper towards better scores, and return the score that stands for a failed job."""
    config, sweeper = request.jobs[0], request.master.hydra.sweeper
    if request.command not in ("train", "evaluate", "compare"):
        raise InputError(f"{request.command} has no score to search for. Leave out hydra/sweeper.")
    if request.command == "train" and config.holdout_months == 0 and config.period is None:
        raise InputError("A search needs held-out skill. Keep holdout_months above 0.")
    if "optuna" in sweeper["_target_"]:
        import_module("optuna.logging").set_verbosity(logging.ERROR)  # seatri reports each job itself.
        if sweeper.get("storage") is not None:
            _prepare_storage(str(sweeper.storage))
    # Skill is better when it is high. The other scores, q and the variance, are better when they are low.
    scores_skill = request.command == "train" or (request.command == "evaluate" and config.model is not None)
    if "direction" in sweeper and "hydra.sweeper.direction" not in map(key_of, request.overrides):
        sweeper.direction = "maximize" if scores_skill else "minimize"
    return -math.inf if "maximize" in str(sweeper.get("direction", "")) else math.inf


def _prepare_storage(uri: str) -> None:
    """Create Optuna's tables and commit their schema's revision, which Optuna 2 leaves uncommitted.

    Hydra's sweeper needs that Optuna, which is older than SQLAlchemy 2.
    """
    from optuna.exceptions import OptunaError  # Optuna is optional.
    from optuna.storages import RDBStorage

    shown = f"{_STORAGE_KEY}={redact(uri)}"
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
        raise InputError(f"{shown} {diagnose(error, uri, _STORAGE_KEY)}") from None
    except RuntimeError:
        raise InputError(f"{shown} was written by another version of Optuna. Name a new database.") from None
