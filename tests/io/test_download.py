import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from types import SimpleNamespace

import pytest

import seatri
from seatri.io import download

OLD, NEW = bytes(range(250)) * 4, b"new" * 400
NOON = "Mon, 01 Jan 2001 12:00:00 GMT"


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        plan = self.server.plans.pop(0) if self.server.plans else {}
        self.server.ranges.append(self.headers["Range"])
        content = plan.get("content", OLD)
        headers = plan.get("headers", {"ETag": f'"{len(content)}"'})
        same = self.headers["If-Range"] in headers.values() or plan.get("ignores") == "If-Range"
        start = int(self.headers["Range"][6:-1]) if self.headers["Range"] and same else 0
        start = 0 if plan.get("ignores") == "Range" else start
        self.send_response_only(plan.get("status", 206 if start else 200))
        if start:
            self.send_header("Content-Range", f"bytes {start}-{len(content) - 1}/{len(content)}")
        for name, value in {**headers, "Content-Length": len(content) - start}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(content[start:][: plan.get("cut")])


@pytest.fixture
def server(monkeypatch):
    """On loopback. Each of its `plans` shapes one answer."""
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.plans, server.ranges, server.pauses = [], [], []
        monkeypatch.setattr(download, "time", SimpleNamespace(sleep=server.pauses.append))
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def fetch(server, *plans, retries=3):
    server.plans += plans
    download.download(f"http://127.0.0.1:{server.server_port}/a", Path("a"), Path.stat, retries, "url")
    assert list(Path().iterdir()) == [Path("a")]
    return Path("a").read_bytes()


@pytest.mark.parametrize(
    ("asked", "seconds"),
    [("7", 7), ("Mon, 01 Jan 2001 12:00:42 GMT", 42), ("86400", 300), ("soon", 1), ("-5", 1)],
)
def test_retry_after(server, asked, seconds):
    assert fetch(server, {"status": 429, "headers": {"Retry-After": asked, "Date": NOON}}) == OLD
    assert server.pauses == [seconds]


@pytest.mark.parametrize(
    ("headers", "ranges"),
    [
        ({"ETag": '"1"'}, [None, "bytes=300-", "bytes=600-"]),
        ({"ETag": 'W/"1"', "Last-Modified": NOON}, [None, "bytes=300-", "bytes=600-"]),
        ({}, [None, None, None]),
    ],
)
def test_a_cut_download_goes_on_if_its_version_is_known(server, headers, ranges):
    cut = {"cut": 300, "headers": headers}
    assert fetch(server, cut, cut, {"headers": headers}) == OLD
    assert server.ranges == ranges


@pytest.mark.parametrize(
    "plan", [{"ignores": "Range"}, {"status": 416}, {"content": NEW}, {"content": NEW, "ignores": "If-Range"}]
)
def test_two_versions_are_never_spliced(server, plan):
    content = plan.get("content", OLD)
    assert fetch(server, {"cut": 300}, plan, {"content": content}, retries=1) == content


def test_a_later_run_resumes(server):
    with pytest.raises(seatri.InputError, match="only 300 of 1000"):
        fetch(server, {"cut": 300}, retries=0)
    assert not Path("a").exists()
    assert fetch(server) == OLD and server.ranges == [None, "bytes=300-"]
