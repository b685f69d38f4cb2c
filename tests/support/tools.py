"""Programs that the slow tests drive. .ci/run installs them."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]


def find(tool):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    found = shutil.which(tool, path=path)
    assert found, f"{tool} is not installed. .ci/run shows how to get it."
    return found


def run(tool, *arguments, **options):
    """What it printed. If it fails, so does the test, with all that it said."""
    ran = subprocess.run([find(tool), *arguments], capture_output=True, text=True, **options)
    assert ran.returncode == 0, ran.stdout + ran.stderr
    return ran.stdout
