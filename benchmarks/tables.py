"""What the benchmarks share."""

import os
from pathlib import Path

import numpy as np

from wearcast.data.files.reading import read_fleet

THRESHOLDS = {"laser": 6, "alloy_a": 1.25, "wu_ni_crack": 21, "battery_baumhofer": 1.4, "irled": 24}
FOLDS = 5


def table(header, rows):
    """Print Markdown, each row as soon as it is known."""
    print(f"\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def public(name):
    return read_fleet(Path(os.environ["WEARCAST_DATA"], f"{name}.csv"))


def columns(units):
    """Times, values and unit numbers, as SurPyval takes them."""
    paths = [unit.trajectories[""] for unit in units]
    numbers = [np.full(len(path), number) for number, path in enumerate(paths)]
    return tuple(
        map(np.concatenate, ([p.times for p in paths], [p.values for p in paths], numbers))
    )
