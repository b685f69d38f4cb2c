"""How time and memory grow with a table: `python benchmarks/reading.py`.

Each figure is of one whole command in a process of its own, on simulated readings.
"""

import os
import random
import subprocess
import sys
from itertools import accumulate
from pathlib import Path
from tempfile import TemporaryDirectory

READINGS_A_UNIT = 50
SIZES = (100, 10_000, 100_000, 1_000_000)
PAST_THE_LIMIT = 5_000_050


def write_fleet(path: Path, rows: int, european: bool = False) -> Path:
    rng = random.Random(0)
    marks = str.maketrans(",.", ";,") if european else {}
    with path.open("w") as file:
        file.write("unit,time,value\n".translate(marks))
        for unit in range(rows // READINGS_A_UNIT):
            levels = accumulate(rng.gammavariate(4, 0.025) for _ in range(READINGS_A_UNIT))
            lines = (f"U{unit},{0.05 * at:.2f},{x:.4f}\n" for at, x in enumerate(levels, 1))
            file.write("".join(lines).translate(marks))
    return path


def cost(*arguments: object, status: int = 0) -> tuple[float, float]:
    """Seconds of CPU, and peak resident megabytes."""
    command = [sys.executable, "-m", "wearcast", *map(str, arguments)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, outcome, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(outcome)
    if process.returncode != status:
        sys.exit(f"{' '.join(command)} exited with {process.returncode}")
    unit = 1 if sys.platform == "darwin" else 1024
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * unit / 1e6


def main(folder: Path) -> None:
    print("| Rows | `inspect` | `inspect`, decimal commas | `predict --output`, one process |")
    print("|--:|--:|--:|--:|")
    for rows in SIZES:
        plain = write_fleet(folder / "plain.csv", rows)
        costs = [
            cost("inspect", plain),
            cost("inspect", write_fleet(folder / "european.csv", rows, european=True)),
            cost("predict", "laser", plain, "--output", folder / "out.csv", "--workers", 1),
        ]
        cells = " | ".join(f"{seconds:.1f} s, {megabytes:.0f} MB" for seconds, megabytes in costs)
        print(f"| {rows:,} | {cells} |", flush=True)
    seconds, _ = cost("inspect", write_fleet(folder / "plain.csv", PAST_THE_LIMIT), status=2)
    print(f"\n`inspect` refuses {PAST_THE_LIMIT:,} rows in {seconds:.1f} s.")


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        main(Path(scratch))
