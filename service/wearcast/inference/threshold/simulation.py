"""Simulated fleets, from a model's own process."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from wearcast.data.units import Trajectory, Unit
from wearcast.errors import InputError
from wearcast.inference.query import Query
from wearcast.models.simulation import simulate_like
from wearcast.models.system import Observations, System
from wearcast.numerics.arrays import Floats, Params

if TYPE_CHECKING:
    from wearcast.inference.threshold.model import ThresholdModel

_MOST_READINGS = 20_000_000


def simulate(
    model: "ThresholdModel",
    units: int,
    times: Sequence[float] | None,
    seed: int,
    stress: float | None,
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
    stress = model.stresses_for(Unit(), Query(stress=stress))[1]
    values = simulate_values(model.system, p, at, units, rng, stress)
    for each, own in zip(model.system.characteristics, values, strict=True):
        if each.model.form == "level" and not np.isfinite(own).all():
            raise each.running_backwards()
    if not np.isfinite(values).all():
        raise InputError(
            f"The model cannot describe times up to {at[-1]:g}. Ask for earlier ones.", "times"
        )
    paths = ([Trajectory(at, own) for own in unit] for unit in values.transpose(2, 0, 1))
    return tuple(
        Unit(str(number), dict(zip(model.characteristics, own, strict=True)), stress=stress)
        for number, own in enumerate(paths, start=1)
    )


def simulate_values(
    system: System,
    p: Params,
    times: Floats,
    units: int,
    rng: np.random.Generator,
    stress: float | None = None,
) -> Floats:
    """(characteristic, time, unit). Paths set out from each characteristic's start."""
    knots = np.union1d([min(each.start.time for each in system.characteristics)], times)
    design = [
        replace(each.path(None, stress), times=knots, levels=knots, exact_start=each.start.sd == 0)
        for each in system.characteristics
    ]
    made = simulate_like(system, p, Observations.of([design]).take(np.zeros(units, int)), rng)
    values = []
    for each, panel in zip(system.characteristics, made.panels, strict=True):
        start = each.level(each.start.value + each.start.sd * rng.standard_normal(units))
        levels = np.concatenate([[start], panel.changes[:, 0, :, 0]]).cumsum(axis=0)
        values.append(each.value(levels)[knots.size - times.size :])
    return np.array(values)


def _schedule(system: System, times: Sequence[float] | None) -> Floats:
    start, scale = system.characteristics[0].start, system.characteristics[0].scale
    if times is None:
        steps = max(round((scale.end - start.time) / scale.step), 1)
        return start.time + scale.step * np.arange(steps + 1.0)
    at = Trajectory.from_readings(times, times, "simulate").times
    if not at.size or at[0] < start.time or at[-1] == start.time:
        raise InputError(
            f"This model starts at time {start.time:g}. Give times from then on.", "times"
        )
    return at
