"""An experiment whose files are kept on S3, which is a local mock here."""

import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from support.programs import client

import seatri
from seatri.tracking.store import Store


class Refusing(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_error(403)

    do_PUT = do_HEAD = do_GET

    def log_message(self, *_):
        pass


@pytest.fixture
def refusing_s3(monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Refusing) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        environment = {
            "MLFLOW_S3_ENDPOINT_URL": f"http://127.0.0.1:{server.server_port}",
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_ACCESS_KEY_ID": "someone",
            "AWS_SECRET_ACCESS_KEY": "hidden-word",
            "AWS_MAX_ATTEMPTS": "1",
            "no_proxy": "127.0.0.1",
        }
        for name, value in environment.items():
            monkeypatch.setenv(name, value)
        yield
        server.shutdown()


def test_a_refusal_is_one_line_with_the_cure_and_loses_nothing(command, files, refusing_s3):
    Store(None, create=True)
    client().create_experiment("cloud", "s3://bucket/runs")
    learning = "region=custom", "epoch=2005-06", "holdout_months=0", "output=out"
    error = command("train", *files, *learning, "tracking.experiment=cloud", status=2).err.splitlines()[-1]
    assert "MLFLOW_S3_ENDPOINT_URL" in error and "results are kept" in error and "hidden-word" not in error
    assert seatri.load_model("out/model").method == "paper" and Path("out/summary.json").exists()
    with pytest.raises(seatri.InputError, match="MLFLOW_S3_ENDPOINT_URL"):
        seatri.load_model("s3://bucket/runs/model")
