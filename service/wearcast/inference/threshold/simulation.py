"""Simulated fleets, from a model's own process."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from wearcast.data.loads import Load
from wearcast.data.units import Event, Trait, Trajectory, Unit
from wearcast.errors import InputError
from wearcast.inference.query import Query
from wearcast.inference.sudden import SuddenFailure
from wearcast.inference.threshold.duty import duty_of
from wearcast.models.panel import Path
from wearcast.models.simulation import simulate_like
from wearcast.models.system import Observations, System
from wearcast.numerics.arrays import Floats, Params, quietly

if TYPE_CHECKING:
    from wearcast.inference.threshold.model import ThresholdModel

_MOST_READINGS = 20_000_000
_MOST_STEPS = 10_000  # of the default times, for a model whose step is tiny beside its life
_HAZARD_STEPS = 257  # between which a cumulative hazard is taken as straight


def simulate(
    model: "ThresholdModel", units: int, times: Sequence[float] | None, seed: int, query: Query
) -> tuple[Unit, ...]:
    """They share one draw of the parameters, or the estimate if there is one."""
    rng, posterior = np.random.default_rng(seed), model.posterior
    at = _schedule(model.system, times)
    if not 1 <= units <= _MOST_READINGS // at.size:
        most = _MOST_READINGS // at.size
        raise InputError(f"Cannot simulate {units} units. Ask for 1 to {most}.", "units")
    draws = posterior.tiers[-1] if posterior.estimate is None else posterior.point
    draw = rng.integers(len(draws))
    p = {name: values[draw] for name, values in draws.values.items()}
    load = duty_of(model, Unit(), query, 0.0, 0.0).whole
    known = [{c.name: c.drawn(rng) for c in model.factors.covariates} for _ in range(units)]
    values = simulate_values(model.system, p, at, units, rng, load, known)
    for each, own in zip(model.system.characteristics, values, strict=True):
        if each.model.form == "level" and not np.isfinite(own).all():
            raise each.running_backwards()
    if not np.isfinite(values).all():
        raise InputError(
            f"The model cannot describe times up to {at[-1]:g}. Ask for earlier ones.", "times"
        )
    made, past = [], load and load.until(at[-1])
    for number, own in enumerate(values.transpose(2, 0, 1)):
        paths = {
            name: Trajectory(at, x) for name, x in zip(model.characteristics, own, strict=True)
        }
        made.append(Unit(str(number + 1), paths, covariates=known[number]).under(past))
    if model.sudden:
        hazard = model.sudden.hazard.take([rng.integers(model.sudden.hazard.shape.size)])
        sudden, thresholds = replace(model.sudden, hazard=hazard), np.array(model.thresholds)
        made = [_struck(unit, sudden, thresholds, rng) for unit in made]
    return tuple(made)


def simulate_values(
    system: System,
    p: Params,
    times: Floats,
    units: int,
    rng: np.random.Generator,
    stress: Load | float | None = None,
    covariates: Sequence[Mapping[str, Trait]] = (),
) -> Floats:
    """(characteristic, time, unit). Paths set out from each characteristic's start."""
    first = system.characteristics[0].model
    knots = np.union1d([min(each.start.time for each in system.characteristics)], times)
    moves = np.ones(knots.size, bool)  # whether a unit has run since the knot before
    if first.stress and isinstance(stress, Load):
        moves[1:] = (
            np.diff(stress.integral(1.0 * ~first.stress.resting(stress.stresses), knots)) > 0
        )
    bare = [Path(knots[moves], knots[moves], each.start.sd == 0) for each in system.characteristics]
    designs = [
        [
            each.under(path, stress, known)
            for each, path in zip(system.characteristics, bare, strict=True)
        ]
        for known in (covariates if first.factors else [{}])
    ]
    made = simulate_like(
        system, p, Observations.of(designs).take(np.arange(units) % len(designs)), rng
    )
    values = []
    for each, panel in zip(system.characteristics, made.panels, strict=True):
        start = each.level(each.start.value + each.start.sd * rng.standard_normal(units))
        levels = np.concatenate([[start], panel.changes[:, 0, :, 0]]).cumsum(axis=0)
        values.append(each.value(levels)[moves.cumsum() - 1][knots.size - times.size :])
    return np.array(values)


@quietly
def _struck(
    unit: Unit, sudden: SuddenFailure, thresholds: Floats, rng: np.random.Generator
) -> Unit:
    """Cut short by a sudden failure, if one comes before it wears out."""
    paths = list(unit.trajectories.values())
    ages = np.union1d(paths[0].times, np.linspace(0, unit.last_read, _HAZARD_STEPS))
    wear = sudden.wear(np.array([np.interp(ages, p.times, p.values) for p in paths]), thresholds)
    hazards = -sudden.hazard.log_survival(sudden.hazard.along(ages, wear))[:, 0]
    time = float(np.interp(rng.exponential(), hazards, ages, right=np.inf))
    if time == np.inf or wear[ages <= time].max() == 1:
        return unit
    kept = {name: path.until(time) for name, path in unit.trajectories.items()}
    struck = replace(unit, trajectories=kept, events=(Event(time, "failed"),))
    return struck.under(unit.load and unit.load.until(time))


def _schedule(system: System, times: Sequence[float] | None) -> Floats:
    start, scale = system.characteristics[0].start, system.characteristics[0].scale
    if times is None:
        steps = max(round((scale.end - start.time) / scale.step), 1)
        return start.time + scale.step * np.arange(0.0, steps + 1, -(-steps // _MOST_STEPS))
    at = Trajectory.from_readings(times, times, "simulate").times
    if not at.size or at[0] < start.time or at[-1] == start.time:
        raise InputError(
            f"This model starts at time {start.time:g}. Give times from then on.", "times"
        )
    return at
