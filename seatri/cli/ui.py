"""`seatri ui`: the MLflow UI, on the store that the other commands use."""

import os
import socket
import sys

from seatri.cli.request import Request
from seatri.errors import InputError
from seatri.tracking.address import is_server
from seatri.tracking.runs import end_abandoned_runs
from seatri.tracking.store import Store
from seatri.tracking.views import save_views

_HOST = "127.0.0.1"


def main(request: Request) -> None:
    config = request.jobs[0]
    store = Store(config.tracking.uri)
    experiment_id = store.experiment_id(config.tracking.experiment)
    if is_server(store.uri):
        print(
            f"The tracking server has its own UI. Open\n{_addresses(store, experiment_id, store.shown_uri)}"
        )
        return
    end_abandoned_runs(store, experiment_id)
    port = config.ui.port
    try:
        socket.create_server((_HOST, port)).close()
    except (OSError, OverflowError):
        raise InputError(
            f"ui.port={port} is taken or not allowed. Choose another, such as ui.port=5050."
        ) from None
    addresses = _addresses(store, experiment_id, f"http://{_HOST}:{port}")
    print(f"Serving {store.shown_uri}. In a few seconds, open\n{addresses}\nStop with Ctrl-C.", flush=True)
    # In the environment, since other users can see a command's arguments.
    environment = os.environ | {
        "MLFLOW_BACKEND_STORE_URI": store.uri,
        "MLFLOW_REGISTRY_STORE_URI": store.registry.uri,
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    }
    server = ["-m", "mlflow", "server", "--host", _HOST, "--port", str(port), "--workers", "1"]
    os.execve(sys.executable, [sys.executable, *server], environment)


def _addresses(store: Store, experiment_id: str, server: str) -> str:
    views = save_views(store, experiment_id)
    return "\n".join(f"  {title}:\n    {server.rstrip('/')}/{page}" for title, page in views.items())
