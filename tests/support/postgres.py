"""A PostgreSQL server on loopback, which asks for a password."""

import os
import shutil
import tempfile
from contextlib import contextmanager
from pathlib import Path

from tests.support.daemons import free_ports
from tests.support.tools import require, run

USER = "ann@plant.com"
PASSWORD = "s3cr@t/p#ss:9"
"""Both have characters that mean something in a URL."""


@contextmanager
def postgres():
    """Yields its URL with no password. It will not run as root, so it then runs as nobody."""
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin"))
    folder = f"{debian[-1]}/" if debian else ""
    initdb, pg_ctl = require(f"{folder}initdb"), require(f"{folder}pg_ctl")
    (port,) = free_ports(1)
    with tempfile.TemporaryDirectory() as name:
        owner = {"cwd": name} | ({"user": "nobody"} if os.geteuid() == 0 else {})
        Path(name, "password").write_text(PASSWORD)
        if "user" in owner:
            for path in (name, Path(name, "password")):
                shutil.chown(path, owner["user"])
        login = f"--username={USER}", "--pwfile=password", "--auth=scram-sha-256"
        run(initdb, "--pgdata=data", *login, "--encoding=UTF8", "--no-locale", "-N", **owner)
        options = f"-h 127.0.0.1 -p {port} -k '' -F"
        run(pg_ctl, "start", "--pgdata=data", "--log=log", "-o", options, **owner)
        try:
            yield f"postgresql://{USER}@127.0.0.1:{port}/postgres"
        finally:
            run(pg_ctl, "stop", "--pgdata=data", "--mode=immediate", **owner)
