"""Filling a store without the command line, and loading from it with plain MLflow."""

import os
import sqlite3
import subprocess
import sys
from contextlib import closing

from seatri.tracking.registry import log_model, register
from seatri.tracking.runs import open_run
from seatri.tracking.store import Store
from support.programs import serving


def server(folder, port):
    store = [
        "--backend-store-uri",
        f"sqlite:///{folder}/mlflow.db",
        "--artifacts-destination",
        f"{folder}/artifacts",
    ]
    return serving(
        [sys.executable, "-m", "mlflow", "server", *store, "--port", str(port), "--workers", "1"],
        port,
        stdout=subprocess.DEVNULL,
    )


def uri_of(folder):
    return f"sqlite:///{folder}/mlflow.db"


def add_model(uri, model_folder, experiment="seatri"):
    """Logs a run with a file and a model, and registers that as sea@best. Returns the run."""
    store = Store(uri, create=True)
    with open_run(store, store.experiment_id(experiment), "train", {}) as run:
        run.log_file(model_folder / "MLmodel")
        register(run, log_model(run, model_folder, {}, {}), "sea", "best", {})
    return run


def dump(database):
    with closing(sqlite3.connect(database)) as db:
        return "\n".join(db.iterdump())


def plain_stations(uri, **variables):
    """How many stations the model has, as a process that never opens a seatri Store sees it."""
    code = f"import mlflow; print(len(mlflow.pyfunc.load_model({uri!r}).get_raw_model().stations))"
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return int(done.stdout.split()[-1])
