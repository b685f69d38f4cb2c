"""What the benchmarks share."""

import os
from pathlib import Path

import numpy as np

from wearcast.data.files.reading import read_fleet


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
