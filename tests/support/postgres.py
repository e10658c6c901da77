"""A PostgreSQL server of the test's own, on loopback."""

import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

import pytest

from support.programs import free_port, started, wait_until

USER, PASSWORD = "keeper", "s3cr3t-w0rd"
# Debian keeps the server's programs off the PATH.
_INITDB = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)


@contextmanager
def postgres():
    """Yields the server's address, with credentials and without a database."""
    if _INITDB is None or not find_spec("psycopg2"):
        pytest.skip("needs PostgreSQL's initdb and the postgres extra")
    programs, port = Path(_INITDB).resolve().parent, str(free_port())
    # PostgreSQL refuses to run as root, and another user cannot enter pytest's folders.
    user = "nobody" if os.geteuid() == 0 else None
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "password").write_text(PASSWORD)
        if user:
            for path in (folder, Path(folder, "password")):
                shutil.chown(path, user)
        options = {"user": user, "cwd": folder, "stdout": subprocess.DEVNULL}
        create = ["-D", "data", "-U", USER, "--pwfile=password", "-A", "scram-sha-256", "-E", "UTF8"]
        subprocess.run([programs / "initdb", *create, "--no-locale", "--no-sync"], check=True, **options)
        listen = ["-h", "127.0.0.1", "-p", port]
        with started([programs / "postgres", "-D", "data", "-F", "-k", "", *listen], **options) as server:
            try:
                wait_until(lambda: subprocess.run([programs / "pg_isready", "-q", *listen]).returncode == 0)
                yield f"postgresql://{USER}:{PASSWORD}@127.0.0.1:{port}"
            finally:
                subprocess.run([programs / "pg_ctl", "stop", "-D", "data", "-m", "immediate"], **options)
                server.wait(60)
