"""`seatri ui`: the MLflow UI, on the store that the other commands use."""

import os
import socket
import subprocess
import sys
import tempfile
from contextlib import suppress

import psutil

from seatri.cli.process import say
from seatri.cli.request import Request
from seatri.errors import InputError, name_some
from seatri.tracking.address import is_server, redact
from seatri.tracking.limits import EXPERIMENT_NAME, shorten
from seatri.tracking.runs import end_abandoned_runs
from seatri.tracking.store import Store
from seatri.tracking.views import save_views
from seatri.workflows.sections import Tracking

_HOST = "127.0.0.1"
_SECONDS_TO_STOP = 5
_LAST_MESSAGES = 30
_MOST_EXPERIMENTS_NAMED = 20


def main(request: Request) -> None:
    """Print the addresses of the saved views, and serve them unless the store is a server already."""
    config = request.jobs[0]
    store = Store(config.tracking.uri)
    experiment_id = _experiment_id(store, config.tracking.experiment)
    if is_server(store.uri):
        say(f"The tracking server has its own UI. Open\n{_addresses(store, experiment_id, store.shown_uri)}")
        return
    if experiment_id is not None:
        end_abandoned_runs(store, experiment_id)
    port = config.ui.port
    try:
        socket.create_server((_HOST, port)).close()
    except (OSError, OverflowError):
        raise InputError(
            f"ui.port={port} is taken or not allowed. Choose another, such as ui.port=5050."
        ) from None
    addresses = _addresses(store, experiment_id, f"http://{_HOST}:{port}")
    say(f"Serving {store.shown_uri}. In a few seconds, open\n{addresses}\nStop with Ctrl-C.")
    # The addresses go into the environment, since other users can see a command's arguments.
    environment = os.environ | {
        "MLFLOW_BACKEND_STORE_URI": store.uri,
        "MLFLOW_REGISTRY_STORE_URI": store.registry.uri,
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    }
    server = ["-m", "mlflow", "server", "--host", _HOST, "--port", str(port), "--workers", "1"]
    _serve([sys.executable, *server, "--uvicorn-opts", "--no-access-log"], environment)


def _experiment_id(store: Store, name: str) -> str | None:
    """Return the id of an experiment that exists. Only the default one may be missing."""
    experiments = store.experiments()
    found = experiments.get(name) or experiments.get(shorten(name, EXPERIMENT_NAME))
    if found is None and name != Tracking().experiment:
        raise InputError(f"tracking.experiment={name} is not in {store.shown_uri}. {_choose_among(store)}")
    return found


def _choose_among(store: Store) -> str:
    names = name_some(sorted(store.experiments()), _MOST_EXPERIMENTS_NAMED)
    return f"Set tracking.experiment to one of its experiments: {names}."


def _serve(command: list[str], environment: dict[str, str]) -> None:
    """Run the server as a child until an interrupt, since Windows cannot replace a process by another.

    Its messages would push the addresses off the screen, so they are shown only if it fails.
    """
    with tempfile.TemporaryFile() as messages:
        server = subprocess.Popen(command, env=environment, stdout=messages, stderr=messages)
        try:
            status = server.wait()
        except KeyboardInterrupt:
            _end_with_descendants(server.pid)
            server.wait()
            return
        if status != 0:
            messages.seek(0)
            last = b"".join(messages.readlines()[-_LAST_MESSAGES:])
            print(redact(last.decode(errors="replace")), end="", file=sys.stderr)
            raise InputError(f"MLflow's server ended with status {status}. Its own messages above say why.")


def _end_with_descendants(pid: int) -> None:
    """End a process and all its descendants. On Windows, they would outlive it and keep the port."""
    family = []
    with suppress(psutil.Error):
        parent = psutil.Process(pid)
        family = [parent, *parent.children(recursive=True)]
    for end in (psutil.Process.terminate, psutil.Process.kill):
        for process in family:
            with suppress(psutil.Error):
                end(process)
        family = psutil.wait_procs(family, _SECONDS_TO_STOP)[1]


def _addresses(store: Store, experiment_id: str | None, server: str) -> str:
    if experiment_id is None:
        absent = f"The store has no experiment {Tracking().experiment}, so no views were saved."
        return f"  {server.rstrip('/')}/#/experiments\n{absent} {_choose_among(store)}"
    views = save_views(store, experiment_id)
    return "\n".join(f"  {title}:\n    {server.rstrip('/')}/{page}" for title, page in views.items())
