"""Rebuild models_store/, and the simulated fleet that one of its models is fitted to."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

from wearcast.data.files.reading import ReadOptions, read_fleet
from wearcast.data.files.writing import fleet_table, write_table
from wearcast.data.units import Fleet, Trajectory
from wearcast.fitting.fit import fit_fleet
from wearcast.fitting.options import FitOptions
from wearcast.inference.fitted import FittedModel
from wearcast.inference.threshold.definition import define
from wearcast.store import open_store

HERE = Path(__file__).parent
STORE = HERE.parent / "models_store"
CRACKS = "Fatigue cracks in the terminals of a device, from Rodríguez-Picón et al. (2019)"

BEARING = {
    "model": "ig-hjorth-re",
    "threshold": 60,
    "step": 0.5,
    "parameters": {"decay": 0.5, "run_in": 6, "wear_mean": 1.4, "wear_cv": 0.5, "precision": 2500},
}


def simulated_bearings() -> Fleet:
    fleet = define(BEARING).simulate(24, [step / 2 for step in range(17)], seed=2024)
    units = [
        replace(
            unit,
            id=f"B-{number:02}",
            trajectories={
                n: Trajectory(p.times, p.values.round(2)) for n, p in unit.trajectories.items()
            },
        )
        for number, unit in enumerate(fleet.units, start=1)
    ]
    return Fleet(tuple(units))


def build() -> dict[str, FittedModel]:
    write_table(HERE / "bearings.csv", *fleet_table(simulated_bearings()))
    bearings = read_fleet(HERE / "bearings.csv", ReadOptions(time_unit="1000 h", value_unit="µm"))
    cracks = read_fleet(
        HERE / "terminals.csv", ReadOptions(time_unit="10^5 cycles", value_unit="mm")
    )
    simulated = "Simulated wear of 24 bearings. Some run in first; others only speed up."
    return {
        "terminal": fit_fleet(
            cracks.select("terminal_2"),
            0.4,
            FitOptions(model="ig-power", description=f"{CRACKS}: terminal 2 alone."),
        ),
        "terminals": fit_fleet(
            cracks,
            0.663,
            FitOptions(model="ig-power", copula="frank", description=f"{CRACKS}: both terminals."),
        ),
        "bearing": fit_fleet(
            bearings, 60, FitOptions(model="ig-hjorth-re", simulated=True, description=simulated)
        ),
        "laser": define(json.loads((HERE / "laser.json").read_text(encoding="utf-8"))),
    }


if __name__ == "__main__":
    for name, model in build().items():
        if not model.converged:
            raise SystemExit(f"{name} did not converge, and was left as it was.")
        shutil.rmtree(STORE / name, ignore_errors=True)
        open_store(STORE, writable=True).publish(model, name)
        print(f"Built {name}")
