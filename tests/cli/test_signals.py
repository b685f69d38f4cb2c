import signal
import subprocess
import sys

import pytest

from tests.support.server import eventually
from wearcast.store.locations import bundled_models


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
def test_sigterm_leaves_no_partial_or_temporary_file(tmp_path_factory, workers):
    tmp_path = tmp_path_factory.mktemp("stopped")
    rows = (f"{unit},{time},{5 * time}\n" for unit in range(40_000) for time in (0, 1))
    (data := tmp_path / "data").mkdir()
    (data / "readings.csv").write_text("unit,time,value\n" + "".join(rows))
    arguments = "predict", "bearing", data, "--store", bundled_models(), f"--workers={workers}"
    arguments += "--output", tmp_path / "lives.csv"
    command = ["env", f"TMPDIR={tmp_path}", sys.executable, "-m", "wearcast", *arguments]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as process:
        eventually(lambda: any(each.stat().st_size for each in tmp_path.glob(".*.partial")))
        process.terminate()
        assert b"Traceback" not in process.stderr.read()
    assert (process.returncode, list(tmp_path.iterdir())) == (-signal.SIGTERM, [data])
