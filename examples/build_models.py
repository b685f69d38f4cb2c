"""Rebuild models_store/, and the simulated fleets in this folder.

Give names to rebuild only those models.
"""

import json
import shutil
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from wearcast.data.files.reading import ReadOptions, read_fleet
from wearcast.data.files.writing import fleet_table, write_table
from wearcast.data.rows import Value
from wearcast.data.units import Fleet, Trajectory
from wearcast.estimation.options import FitOptions
from wearcast.families.fitters import fitter_for
from wearcast.families.threshold.definition import define
from wearcast.families.threshold.fitting.fit import fit_fleet
from wearcast.prognosis.fitted import FittedModel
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

PUMP_SENSORS = ("vibration", "temperature", "pressure", "current")
PUMP_COLUMNS = {"unit": str, "weeks": int, "speed": int} | dict.fromkeys(PUMP_SENSORS, float)
PUMP_COLUMNS |= {"voltage": int, "event": str}
PUMP_NEW = np.array([[1.8, 48, 2.1, 9.5], [3.1, 61, 6.4, 21]])  # by speed
PUMP_WEAR = np.array([[2.4, 11, -0.1, 0.9], [0.7, 2, -1.1, -1.6]])  # by failure mode
PUMP_NOISE = np.array([0.15, 1.0, 0.06, 0.2])

VALVE_COLUMNS = {"unit": str, "entry": int, "months": float, "event": str, "mode": str}

SPINDLE_COLUMNS = {"unit": str, "hours": int, "radial": float, "axial": float, "current": float}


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


def simulated_pumps() -> Iterator[list[Value]]:
    """Read weekly, at one of two speeds. A bearing shakes and heats; an impeller loses pressure."""
    rng = np.random.default_rng(2025)
    for number in range(1, 49):
        mode = int(rng.random() < 0.4)
        start = rng.uniform(0, 0.25)  # a pump that starts worn fails sooner
        life = round((44, 60)[mode] * np.exp(0.2 * rng.normal() - 1.5 * (start - 0.12)))
        last = life if number <= 36 else round(life * rng.uniform(0.4, 0.9))
        rate, end = 3.5 * np.exp(0.2 * rng.normal()), rng.normal(1, 0.04)
        for week in range(1, last + 1):
            wear = start + (end - start) * np.expm1(rate * week / life) / np.expm1(rate)
            fast = int(rng.random() < 0.6)
            values = PUMP_NEW[fast] + wear * PUMP_WEAR[mode] + rng.normal(0, PUMP_NOISE)
            event = "failed" if week == life else None
            yield [
                f"P-{number:02}",
                week,
                (1450, 2900)[fast],
                *values.round(2).tolist(),
                400,
                event,
            ]


def simulated_valves() -> Iterator[list[Value]]:
    """A plant's log of 60 months. A seat wears out, and an actuator can fail at any age."""
    rng = np.random.default_rng(2026)
    for number in range(1, 161):
        entry = int(rng.integers(1, 48)) if number <= 100 else 0
        seat, actuator = 90 * rng.weibull(3), rng.exponential(500)
        life, last_seen = min(seat, actuator), entry + (60 if entry else int(rng.integers(3, 60)))
        if life < entry:  # It had failed before the log began, so the log knows nothing of it.
            continue
        mode = "seat" if seat < actuator else "actuator"
        ending = (
            [round(life, 1), "failed", mode] if life < last_seen else [last_seen, "suspended", None]
        )
        yield [f"V-{number:03}", entry, *ending]


def simulated_spindles() -> Iterator[list[Value]]:
    """Read hourly until they fail. Each has its own levels, and shakes only in its last hours."""
    rng = np.random.default_rng(2027)
    for number in range(1, 25):
        life, warning = round(20 + 120 * rng.weibull(1.8)), rng.lognormal(np.log(8), 0.4)
        levels = rng.normal(0, 0.25, 3)
        for hour in range(1, life + 1):
            growth = np.log(10) * max(1 - (life - hour) / warning, 0) * np.array([1, 0.6, 0])
            values = np.exp(levels + growth + rng.normal(0, 0.12, 3))
            yield [f"S-{number:02}", hour, *values.round(2).tolist()]


def valves() -> FittedModel:
    write_table(HERE / "valves.csv", VALVE_COLUMNS, simulated_valves())
    fleet = read_fleet(HERE / "valves.csv", ReadOptions(lifetimes=True))
    about = "Simulated lifetimes of valves, many of which were in service before the log began."
    options = FitOptions(lifetimes=True, simulated=True, description=about)
    return fitter_for(options).fit(fleet, None, options)


def bearing() -> FittedModel:
    write_table(HERE / "bearings.csv", *fleet_table(simulated_bearings()))
    fleet = read_fleet(HERE / "bearings.csv", ReadOptions(time_unit="1000 h", value_unit="µm"))
    about = "Simulated wear of 24 bearings. Some run in first; others only speed up."
    return fit_fleet(fleet, 60, FitOptions(model="ig-hjorth-re", simulated=True, description=about))


def pumps() -> FittedModel:
    write_table(HERE / "pumps.csv", PUMP_COLUMNS, simulated_pumps())
    roles = {"run_to_failure": True, "conditions": ["speed"]}
    fleet = read_fleet(HERE / "pumps.csv", ReadOptions(**roles))
    about = "Simulated sensors of 48 pumps, of which 36 ran until a bearing or an impeller failed."
    options = FitOptions(simulated=True, description=about, **roles)
    return fitter_for(options).fit(fleet, None, options)


def cracks() -> Fleet:
    return read_fleet(HERE / "terminals.csv", ReadOptions(time_unit="10^5 cycles", value_unit="mm"))


MODELS: dict[str, Callable[[], FittedModel]] = {
    "terminal": lambda: fit_fleet(
        cracks().select("terminal_2"),
        0.4,
        FitOptions(model="ig-power", description=f"{CRACKS}: terminal 2 alone."),
    ),
    "terminals": lambda: fit_fleet(
        cracks(),
        0.663,
        FitOptions(model="ig-power", copula="frank", description=f"{CRACKS}: both terminals."),
    ),
    "bearing": bearing,
    "laser": lambda: define(json.loads((HERE / "laser.json").read_text(encoding="utf-8"))),
    "pumps": pumps,
    "valves": valves,
}

if __name__ == "__main__":
    write_table(HERE / "spindles.csv", SPINDLE_COLUMNS, simulated_spindles())
    for name in sys.argv[1:] or MODELS:
        if not (model := MODELS[name]()).converged:
            raise SystemExit(f"{name} did not converge, and was left as it was.")
        shutil.rmtree(STORE / name, ignore_errors=True)
        open_store(STORE, writable=True).publish(model, name)
        print(f"Built {name}")
