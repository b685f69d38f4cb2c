"""What the benchmarks share."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from wearcast.data.files.reading import read_fleet
from wearcast.validation.plant.schedule import ScheduleOptions

FIRST = {"laser": 6, "alloy_a": 1.25, "wu_ni_crack": 21, "battery_baumhofer": 1.4, "irled": 24}
DESIGN = FIRST | {"battery_nasa": 1.5, "terminals": 0.25, "severson_train": 0.9}
KEPT_OUT = {"wheels": 35, "led_accelerated": 0.75, "severson_primary": 0.9}
"""Thresholds by data set. No choice in the design was made on those that were kept out."""
FOLDS = 5
# A period that is longer than any life saves a backtest its replay, where only lives are scored.
NO_REPLAY = ScheduleOptions(period=1e9)
# These columns of C-MAPSS are an engine's operating conditions.
CONDITIONS = ["op1", "op2", "op3"]
# The RMSE on C-MAPSS counts a remaining life only up to this many cycles, as is customary.
CAP = 125


def table(header, rows):
    """Print Markdown, each row as soon as it is known."""
    print(f"\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def public(name):
    folder = Path(os.environ["WEARCAST_DATA"])
    if name.startswith("severson"):
        cells = pd.read_csv(folder / "run-to-failure" / f"{name}.csv.gz")
        return read_fleet(cells[["unit", "cycle", "capacity"]])
    fleet = read_fleet(folder / f"{name}.csv")
    return fleet.select("terminal_2") if name == "terminals" else fleet


def columns(units):
    """Times, values and unit numbers, as SurPyval takes them."""
    paths = [path for unit in units for path in unit.trajectories.values()]
    numbers = [np.full(len(path), number) for number, path in enumerate(paths)]
    return tuple(
        map(np.concatenate, ([p.times for p in paths], [p.values for p in paths], numbers))
    )
