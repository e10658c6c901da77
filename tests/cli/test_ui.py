import socket

import requests
from support.programs import SEATRI, free_port, serving, stored_runs


def test_the_ui_serves_the_runs_and_figures_of_the_store(command, files):
    command("train", *files, "region=custom", "epoch=2003")
    port = free_port()
    with serving([*SEATRI, "ui", f"ui.port={port}"], port) as address:
        (run,) = stored_runs(address).values()
        figure = requests.get(f"{address}/get-artifact", {"run_id": run.info.run_id, "path": "triangles.png"})
    assert figure.content.startswith(b"\x89PNG")


def test_a_missing_store_and_a_taken_port_are_named(command):
    assert "no tracking store at" in command("ui", "tracking.uri=sqlite:///absent.db", status=2).err
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "is taken" in command("ui", f"ui.port={taken.getsockname()[1]}", status=2).err
