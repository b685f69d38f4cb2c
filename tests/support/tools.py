"""Programs that the slow tests drive. .ci/run installs them."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]

# The pinned copies come first: the virtual environment's, and those that `make servers` installs.
_FIRST_FOLDERS = (Path(sys.executable).parent, ROOT / ".venv/servers/bin")
# Debian keeps mariadbd here, and leaves this folder off an ordinary user's PATH.
_LAST_FOLDERS = (Path("/usr/sbin"),)


def _locate(tool):
    folders = [*_FIRST_FOLDERS, os.environ["PATH"], *_LAST_FOLDERS]
    return shutil.which(tool, path=os.pathsep.join(map(str, folders)))


def find(tool):
    """Return the tool's path. The test fails if the tool is not installed."""
    path = _locate(tool)
    assert path, f"{tool} is not installed. .ci/run shows how to get it."
    return path


def require(tool):
    """Return the path of a server or its client. The test skips if the tool is not installed.

    .ci/run sets WEARCAST_REQUIRE_SERVERS, which turns that skip into a failure, so that a broken
    installation cannot pass unnoticed.
    """
    path = _locate(tool)
    if path:
        return path
    reason = (
        f"{tool} is not installed. `make servers` installs helm, Kubernetes and MinIO, and "
        "Debian's postgresql and mariadb-server packages hold the databases."
    )
    if os.environ.get("WEARCAST_REQUIRE_SERVERS"):
        pytest.fail(reason, pytrace=False)
    pytest.skip(reason)


def run(tool, *arguments, **options):
    """Return what the tool printed. If the tool fails, so does the test, with all its output."""
    ran = subprocess.run([find(tool), *arguments], capture_output=True, text=True, **options)
    assert ran.returncode == 0, ran.stdout + ran.stderr
    return ran.stdout
