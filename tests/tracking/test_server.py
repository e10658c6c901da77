"""A real MLflow server as the tracking store or the registry. It is slow to start, so the tests share it."""

import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import mlflow
import pytest
from support.programs import client, free_port, run_program, serving, summary
from support.stores import add_model, dump, plain_stations, uri_of

import seatri
from seatri.tracking.registry import log_model
from seatri.tracking.runs import LARGE_BYTES, open_run
from seatri.tracking.store import Store
from seatri.workflows.running import training

SECRET = "s3cr3t-w0rd"


class Server:
    """An MLflow server on loopback, which keeps its database and its artifacts in one folder."""

    def __init__(self, folder):
        self.folder, self.address = folder, None
        self._running = ExitStack()

    def start(self):
        port = free_port()
        store = ["--backend-store-uri", uri_of(self.folder), "--artifacts-destination", self.folder / "files"]
        command = [sys.executable, "-m", "mlflow", "server", *store, "--port", str(port), "--workers", "1"]
        self.address = self._running.enter_context(
            serving(command, port, cwd=self.folder, stdout=subprocess.DEVNULL)
        )

    def stop(self):
        self._running.close()
        self.address = None

    @property
    def address_with_password(self):
        return self.address.replace("//", f"//me:{SECRET}@")


@pytest.fixture(scope="session")
def shared_server(empty_store, tmp_path_factory):
    server = Server(tmp_path_factory.mktemp("server"))
    shutil.copy(empty_store, server.folder / "mlflow.db")
    yield server
    server.stop()


@pytest.fixture
def server(shared_server):
    """The shared server, which is started if this is its first test or if another test has stopped it."""
    if shared_server.address is None:
        shared_server.start()
    return shared_server


def files_with_the_password(*folders):
    files = (path for folder in folders for path in folder.rglob("*") if path.is_file())
    return [path for path in files if SECRET.encode() in path.read_bytes()]


def test_a_model_of_any_size_loads_by_its_run(server, model_folder, monkeypatch):
    earlier = set(server.folder.rglob("arrays.npz"))
    store = Store(server.address, create=True)
    for large_bytes in (LARGE_BYTES, 100):
        monkeypatch.setattr("seatri.tracking.runs.LARGE_BYTES", large_bytes)
        with open_run(store, store.experiment_id("sizes"), "train", {}) as run:
            log_model(run, model_folder, {"method": "paper"}, {})
        uri = f"runs:/{run.id}/model"
        assert len(seatri.load_model(uri, tracking_uri=server.address).stations) == 10
        assert plain_stations(uri, MLFLOW_TRACKING_URI=server.address) == 10
    # The small model is uploaded twice, and the large one once.
    assert len(set(server.folder.rglob("arrays.npz")) - earlier) == 3


def test_a_registry_server_gets_its_own_copy(server, empty_store, model_folder, monkeypatch):
    Path("work").mkdir()
    shutil.copy(empty_store, "work/mlflow.db")
    monkeypatch.setenv("MLFLOW_REGISTRY_URI", server.address_with_password)
    add_model(uri_of("work"), model_folder, name="copied")
    shutil.rmtree("work/mlruns")
    assert seatri.load_model("models:/copied@best", tracking_uri=uri_of("work")).k == 2
    assert plain_stations("models:/copied@best", MLFLOW_TRACKING_URI=server.address) == 10
    assert not mlflow.is_tracking_uri_set()
    assert SECRET not in dump("work/mlflow.db") + dump(server.folder / "mlflow.db")


def test_a_submitit_sweep_logs_to_a_server_and_its_password_is_written_nowhere(
    server, command, files, tmp_path, monkeypatch
):
    uri = server.address_with_password
    sweep = ["-m", "k=1,2", "hydra/launcher=submitit_local", "register=sea", "alias=best"]
    done = run_program(
        "train", *files, "region=custom", *sweep, f"tracking.uri={uri}", "tracking.experiment=sweep"
    )
    assert done.returncode == 0, done.stderr
    plain = client(server.address)
    runs = plain.search_runs([plain.get_experiment_by_name("sweep").experiment_id])
    assert sorted(run.info.run_name for run in runs) == ["k=1", "k=2", "train k=1,2"]
    assert {run.info.status for run in runs} == {"FINISHED"}
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
    printed = command("reconstruct", *files, "model=models:/sea@best", "period=2001", "output=out")
    failed = command("reconstruct", *files, "model=models:/sea@worst", status=2)
    assert summary("out")["metrics"]["months"] == 12
    assert SECRET not in "".join([done.stdout, done.stderr, *printed, *failed])
    assert files_with_the_password(tmp_path, server.folder) == []


def test_results_stay_on_disk_when_the_server_goes_away(server, command, files, monkeypatch):
    fit_study = training.fit_study

    def stop_the_server_and_fit(*arguments):
        server.stop()
        return fit_study(*arguments)

    monkeypatch.setattr(training, "fit_study", stop_the_server_and_fit)
    printed = command(
        "train", *files, "region=custom", f"tracking.uri={server.address}", "output=out", status=2
    )
    assert "does not answer" in printed.err and "The results are kept in" in printed.err
    assert len(seatri.load_model("out/model").stations) == summary("out")["metrics"]["stations"] == 10
