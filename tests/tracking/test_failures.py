import shlex
import shutil
import sqlite3
import sys
import threading
from contextlib import closing
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest
from sqlalchemy import Engine, event

from seatri.tracking.failures import diagnose
from seatri.tracking.store import Store, TrackingError


def set_revision(revision):
    with closing(sqlite3.connect("mlflow.db")) as db, db:
        db.execute("UPDATE alembic_version SET version_num = ?", [revision])


def test_an_older_schema_gets_the_command_that_upgrades_it(command):
    set_revision("451aebb31d03")  # MLflow's first migration.
    message = command("models", status=2).err
    assert "written by an older MLflow" in message
    words = shlex.split(message.partition("run this: ")[2])
    assert words == [sys.executable, "-m", "mlflow", "db", "upgrade", f"sqlite:///{Path.cwd()}/mlflow.db"]


@pytest.mark.parametrize("lacks_a_table", [False, True])
def test_a_newer_schema_asks_for_a_newer_mlflow(command, lacks_a_table):
    set_revision("ffffffffffff")
    if lacks_a_table:  # MLflow then tries to migrate the store itself.
        with closing(sqlite3.connect("mlflow.db")) as db:
            db.execute("DROP TABLE input_tags")
    message = command("models", status=2).err
    assert "written by a newer MLflow" in message and "pip install --upgrade" in message


@pytest.mark.parametrize(
    ("pragma", "expected"),
    [
        ("busy_timeout = 0", "is locked .*Close the program"),
        ("query_only = ON", "is read-only .*right to write"),
        ("max_page_count = 1", "is on a full disk .*Free some space"),
    ],
)
def test_sqlite_failures_are_told_apart(empty_store, pragma, expected):
    def restrict(connection, cursor, *_):
        cursor.execute(f"PRAGMA {pragma}")

    shutil.copy(empty_store, "mlflow.db")
    store = Store(None)
    event.listen(Engine, "before_cursor_execute", restrict)
    try:
        with closing(sqlite3.connect("mlflow.db")) as other:
            if "busy" in pragma:
                other.execute("BEGIN EXCLUSIVE")
            with pytest.raises(TrackingError, match=expected), store.explained():
                store.client.create_experiment("new", tags={str(n): "x" * 4000 for n in range(100)})
    finally:
        event.remove(Engine, "before_cursor_execute", restrict)


def test_a_damaged_store_and_a_missing_driver_are_named(command):
    Path("cut.db").write_bytes(Path("mlflow.db").read_bytes()[:20_000])
    assert "cut.db is damaged" in command("models", "tracking.uri=sqlite:///cut.db", status=2).err
    assert "lacks its driver" in command("models", "tracking.uri=sqlite+absent:///a.db", status=2).err


def test_a_missing_run_or_model_is_named(command):
    assert "has no such run" in command("models", f"model=runs:/{'0' * 32}/model", status=2).err
    assert "has no such logged model" in command("models", f"model=models:/m-{'0' * 32}", status=2).err
    assert "has no registered model" in command("models", "model=models:/sea@best", status=2).err
    store = Store(None)
    with pytest.raises(TrackingError, match="lacks what was asked for"), store.explained():
        store.client.get_run("0" * 32)


@pytest.mark.parametrize(
    ("status", "expected"),
    [
        (401, "refused the credentials"),
        (403, "in tracking.experiment"),
        (404, "is not an MLflow server"),
    ],
)
def test_a_server_that_refuses_is_told_from_one_that_is_none(command, status, expected):
    class Refusing(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_error(status)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Refusing) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            uri = f"tracking.uri=http://127.0.0.1:{server.server_port}"
            assert expected in command("models", uri, status=2).err
            assert expected in command("models", uri, "model=models:/sea@best", status=2).err
        finally:
            server.shutdown()


def test_an_unknown_failure_gets_no_invented_cause():
    assert diagnose(ValueError("Odd"), "sqlite:///a.db", "key").startswith(
        "failed (Odd). seatri knows no cure"
    )
