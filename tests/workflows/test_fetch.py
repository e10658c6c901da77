import shlex
import threading
from collections import Counter
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from support.programs import summary
from support.seas import psmsl_members, write_zip

from seatri.io import download


@pytest.fixture
def archive(sea, tmp_path, monkeypatch):
    """A server on loopback. Its `faults` say what goes wrong with the next requests for a file."""
    monkeypatch.setattr(download, "FIRST_PAUSE_SECONDS", 0)
    contents = {"/gauges.zip": write_zip(tmp_path / "served", psmsl_members(sea[0])).read_bytes()}
    for month in (1, 2, 3):
        sea[1].sel(time=f"2000-0{month}-01").to_netcdf(tmp_path / "served")
        contents[f"/2000/sla-20000{month}.nc"] = (tmp_path / "served").read_bytes()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.asked[self.path] += 1
            fault = (server.faults.get(self.path) or [None]).pop(0)
            content = b"<html>Please log in</html>" if fault == "page" else contents.get(self.path, b"")
            self.send_response(503 if fault == "busy" else 200 if content else 404)
            self.send_header("Content-Length", len(content))
            self.end_headers()
            self.wfile.write(content[:100] if fault == "cut" else content)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        address = f"http://127.0.0.1:{server.server_port}"
        server.asked, server.faults = Counter(), {}
        server.fetch = ["fetch", "fetch.cache=my cache", f"fetch.gauges_url={address}/gauges.zip"]
        server.fetch.append(f"fetch.altimetry_url={address}/{{year}}/sla-{{year}}{{month}}.nc")
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


def cached():
    return sorted(path.name for path in Path("my cache").rglob("*") if path.name != "altimetry")


def test_it_retries_caches_and_prints_a_command_that_runs(command, archive):
    archive.faults = {"/gauges.zip": ["busy", "cut"], "/2000/sla-200002.nc": ["page"]}
    printed = command(*archive.fetch, "period=2000-01:2000-03").out
    assert cached() == ["rlr_monthly.zip", "sla-200001.nc", "sla-200002.nc", "sla-200003.nc"]
    command(*archive.fetch, "period=2000-01:2000-03")
    assert list(archive.asked.values()) == [3, 1, 2, 1]
    command(*shlex.split(printed.splitlines()[-1])[1:-1], "region=custom", "output=out")
    assert summary("out")["metrics"]["training_months"] == 3


@pytest.mark.parametrize(
    ("period", "faults", "message"),
    [
        ("2000-01:2000-02", ["cut"] * 4, "only 100 of"),
        ("2000-01:2000-02", ["page"] * 4, "sent something else"),
    ],
)
def test_a_download_that_keeps_failing_leaves_no_part(command, archive, period, faults, message):
    archive.faults = {"/2000/sla-200002.nc": faults}
    assert message in command(*archive.fetch, f"period={period}", status=2).err.splitlines()[-1]
    assert cached() == ["rlr_monthly.zip", "sla-200001.nc"]


def test_a_missing_file_and_a_period_without_altimetry_are_named(command, archive):
    assert (
        "(HTTP 404). Correct fetch.altimetry_url" in command(*archive.fetch, "period=2000-04", status=2).err
    )
    assert archive.asked["/2000/sla-200004.nc"] == 1
    assert "period=1960 lies outside" in command(*archive.fetch, "period=1960", status=2).err
