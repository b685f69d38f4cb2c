"""A MariaDB server on loopback, which asks for a password."""

import getpass
import tempfile
from contextlib import contextmanager
from pathlib import Path

from tests.support.daemons import daemon, free_ports
from tests.support.postgres import PASSWORD, USER
from tests.support.tools import require, run


@contextmanager
def mariadb():
    """Yield its URL with no password. By default it uses Latin-1, and ignores case."""
    server, installer = require("mariadbd"), require("mariadb-install-db")
    (port,) = free_ports(1)
    with tempfile.TemporaryDirectory() as folder:
        common = [
            "--no-defaults",
            f"--datadir={folder}/data",
            f"--user={getpass.getuser()}",
            "--innodb-log-file-size=8M",
            "--innodb-flush-log-at-trx-commit=0",
            "--skip-name-resolve",
        ]
        run(installer, *common, "--skip-test-db")
        start, log = Path(folder, "start.sql"), Path(folder, "log")
        account = f"'{USER}'@'127.0.0.1'"
        start.write_text(
            f"CREATE USER {account} IDENTIFIED BY '{PASSWORD}';\n"
            f"GRANT ALL ON *.* TO {account} WITH GRANT OPTION;\n"
        )
        listening = "--bind-address=127.0.0.1", f"--port={port}", f"--socket={folder}/socket"
        command = [server, *common, *listening, f"--init-file={start}"]
        with daemon(command, log, lambda: "ready for connections" in log.read_text()):
            yield f"mariadb://{USER}@127.0.0.1:{port}/mysql"
