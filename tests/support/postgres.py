"""A PostgreSQL server on loopback, which asks for a password."""

import os
import shutil
import socket
import tempfile
from contextlib import contextmanager
from pathlib import Path

from tests.support.tools import run

PASSWORD = "s3cr@t/p#ss:9"
"""With characters that mean something in a URL."""


@contextmanager
def postgres():
    """Yields its URL with no password. It will not run as root, so it then runs as nobody."""
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin"))
    initdb, pg_ctl = (str(debian[-1] / name) if debian else name for name in ("initdb", "pg_ctl"))
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with tempfile.TemporaryDirectory() as name:
        owner = {"cwd": name} | ({"user": "nobody"} if os.geteuid() == 0 else {})
        Path(name, "password").write_text(PASSWORD)
        if "user" in owner:
            for path in (name, Path(name, "password")):
                shutil.chown(path, owner["user"])
        login = "--username=wearcast", "--pwfile=password", "--auth=scram-sha-256"
        run(initdb, "--pgdata=data", *login, "--encoding=UTF8", "--no-locale", "-N", **owner)
        options = f"-h 127.0.0.1 -p {port} -k '' -F"
        run(pg_ctl, "start", "--pgdata=data", "--log=log", "-o", options, **owner)
        try:
            yield f"postgresql://wearcast@127.0.0.1:{port}/postgres"
        finally:
            run(pg_ctl, "stop", "--pgdata=data", "--mode=immediate", **owner)
