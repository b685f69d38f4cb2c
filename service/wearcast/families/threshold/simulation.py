"""Simulated fleets, drawn from a threshold model's own process."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from wearcast.data.loads import Load
from wearcast.data.units import Event, Trait, Trajectory, Unit
from wearcast.errors import InputError
from wearcast.families.threshold.laws.pace_change import PaceChanges
from wearcast.families.threshold.laws.panel import Path
from wearcast.families.threshold.laws.simulation import NO_CHANGES, simulate_like
from wearcast.families.threshold.laws.sudden import wear_of
from wearcast.families.threshold.laws.system import Observations, System
from wearcast.families.threshold.prediction.posterior import Posterior
from wearcast.families.threshold.prediction.sudden import SuddenFailure
from wearcast.numerics.arrays import Floats, Params, quietly

# A simulation of more readings than this is refused, since it is all held in memory.
_MOST_READINGS = 20_000_000
# By default a unit is read at the model's own step, but no more often than this.
_MOST_DEFAULT_STEPS = 10_000
# The cumulative hazard of a sudden failure is worked out at this many ages, and is straight
# between.
_HAZARD_AGES = 257


def simulate_units(
    system: System,
    posterior: Posterior,
    count: int,
    times: Sequence[float] | None,
    load: Load | None,
    rng: np.random.Generator,
    changes: Mapping[str, PaceChanges],
) -> list[Unit]:
    """Simulate units that share one draw of the parameters, or the estimate if there is one."""
    schedule = _schedule(system, times)
    most = _MOST_READINGS // schedule.size
    if not 1 <= count <= most:
        raise InputError(f"Cannot simulate {count} units. Ask for 1 to {most}.", "units")
    draws = posterior.tiers[-1] if posterior.estimate is None else posterior.point
    draw = rng.integers(len(draws))
    p = {name: values[draw] for name, values in draws.values.items()}
    covariates = system.characteristics[0].model.factors.covariates
    traits = [{c.name: c.drawn(rng) for c in covariates} for _ in range(count)]
    values = simulate_values(system, p, schedule, count, rng, load, traits, changes)
    for characteristic, its_values in zip(system.characteristics, values, strict=True):
        if characteristic.model.form == "level" and not np.isfinite(its_values).all():
            raise characteristic.running_backwards()
    if not np.isfinite(values).all():
        raise InputError(
            f"The model cannot describe times up to {schedule[-1]:g}. Ask for earlier ones.",
            "times",
        )
    past = load.until(schedule[-1]) if load else None
    units = []
    for number in range(count):
        paths = {
            characteristic.name: Trajectory(schedule, values[index, :, number])
            for index, characteristic in enumerate(system.characteristics)
        }
        units.append(Unit(str(number + 1), paths, covariates=traits[number]).under(past))
    return units


def simulate_values(
    system: System,
    p: Params,
    times: Floats,
    units: int,
    rng: np.random.Generator,
    stress: Load | float | None = None,
    covariates: Sequence[Mapping[str, Trait]] = (),
    changes: Mapping[str, PaceChanges] = NO_CHANGES,
) -> Floats:
    """Return (characteristic, time, unit) values, on paths from each characteristic's start."""
    characteristics, model = system.characteristics, system.characteristics[0].model
    knots = np.union1d([min(part.start.time for part in characteristics)], times)
    # A unit that has only rested since the knot before keeps its value, so that knot is left out.
    has_run = np.ones(knots.size, bool)
    if model.stress and isinstance(stress, Load):
        running_time = stress.integral(1.0 * ~model.stress.resting(stress.stresses), knots)
        has_run[1:] = np.diff(running_time) > 0
    # A design is a path of which only the times, the stress and the covariates matter.
    designs = [
        [
            part.under(Path(knots[has_run], knots[has_run], part.start.sd == 0), stress, traits)
            for part in characteristics
        ]
        for traits in (covariates if model.factors else [{}])
    ]
    observations = Observations.of(designs).take(np.arange(units) % len(designs))
    simulated = simulate_like(system, p, observations, rng, changes)
    values = []
    for part, panel in zip(characteristics, simulated.panels, strict=True):
        start = part.level(part.start.value + part.start.sd * rng.standard_normal(units))
        levels = np.concatenate([[start], panel.changes[:, 0, :, 0]]).cumsum(axis=0)
        at_every_knot = part.value(levels)[has_run.cumsum() - 1]
        values.append(at_every_knot[knots.size - times.size :])
    return np.array(values)


@quietly
def with_sudden_failures(
    units: list[Unit], sudden: SuddenFailure, thresholds: Floats, rng: np.random.Generator
) -> list[Unit]:
    """Cut short each unit that fails suddenly before it wears out, under one draw of the hazard."""
    hazard = sudden.hazard.take([rng.integers(sudden.hazard.shape.size)])
    results = []
    for unit in units:
        paths = list(unit.trajectories.values())
        ages = np.union1d(paths[0].times, np.linspace(0, unit.last_read, _HAZARD_AGES))
        values = np.array([np.interp(ages, path.times, path.values) for path in paths])
        wear = wear_of(values, thresholds, sudden.ways)
        cumulative_hazard = -hazard.log_survival(hazard.along(ages, wear))[:, 0]
        time = float(np.interp(rng.exponential(), cumulative_hazard, ages, right=np.inf))
        wears_out_first = time == np.inf or wear[ages <= time].max() == 1
        results.append(unit if wears_out_first else _failed_at(unit, time))
    return results


def _failed_at(unit: Unit, time: float) -> Unit:
    paths = {name: path.until(time) for name, path in unit.trajectories.items()}
    failed = replace(unit, trajectories=paths, events=(Event(time, "failed"),))
    return failed.under(unit.load.until(time) if unit.load else None)


def _schedule(system: System, times: Sequence[float] | None) -> Floats:
    """Return the times at which units are read: the given ones, or the model's own steps."""
    start, scale = system.characteristics[0].start, system.characteristics[0].scale
    if times is None:
        steps = max(round((scale.end - start.time) / scale.step), 1)
        stride = -(-steps // _MOST_DEFAULT_STEPS)
        return start.time + scale.step * np.arange(0.0, steps + 1, stride)
    schedule = Trajectory.from_readings(times, times, "simulate").times
    if not schedule.size or schedule[0] < start.time or schedule[-1] == start.time:
        raise InputError(
            f"This model starts at time {start.time:g}. Give times from then on.", "times"
        )
    return schedule
