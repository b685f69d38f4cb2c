"""Starting and stopping the third-party servers that tests run on loopback."""

import socket
import subprocess
from contextlib import ExitStack, contextmanager
from http.client import HTTPException

from tests.support.server import eventually

# This deadline only ends a hang, so it allows for a machine many times slower than usual.
START_SECONDS = 300


def free_ports(count):
    """Return this many different ports that nothing on loopback is using."""
    with ExitStack() as stack:
        sockets = [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)
        ]
        return [listener.getsockname()[1] for listener in sockets]


def answers_ok(connection, path, headers=None):
    """Return whether a GET of this path is answered with 200. The connection is then closed."""
    try:
        connection.request("GET", path, headers=headers or {})
        return connection.getresponse().status == 200
    except (OSError, HTTPException):
        return False
    finally:
        connection.close()


@contextmanager
def daemon(command, log_file, is_ready, environment=None):
    """Run a server for the length of the block, which begins once `is_ready()` is true.

    The server runs in the log's folder, which is also its home, and inherits no variables. It is
    killed rather than asked to stop, because its data is thrown away.
    """
    folder = log_file.parent
    with log_file.open("w") as log:
        process = subprocess.Popen(
            command,
            cwd=folder,
            env={"HOME": str(folder)} | (environment or {}),
            stdout=log,
            stderr=log,
        )

    def has_started():
        assert process.poll() is None, log_file.read_text()
        return is_ready()

    try:
        eventually(has_started, seconds=START_SECONDS, every=0.1)
        yield
    finally:
        process.kill()
        process.wait()
