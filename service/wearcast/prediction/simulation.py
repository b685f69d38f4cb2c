"""Simulated fleets, from a model's own process."""

from collections.abc import Sequence

import numpy as np

from wearcast.data.units import Fleet, Trajectory, Unit
from wearcast.errors import InputError
from wearcast.models.arrays import Array, Floats, Params
from wearcast.models.characteristic import Characteristic
from wearcast.models.distributions import Distribution, Normal
from wearcast.models.panel import TIME_ZERO
from wearcast.models.system import System
from wearcast.prediction.cases import stresses_for
from wearcast.prediction.fitted import FittedModel
from wearcast.prediction.query import Query

_MOST_READINGS = 20_000_000


def simulate(
    model: FittedModel,
    units: int,
    times: Sequence[float] | None = None,
    seed: int = 0,
    stress: float | None = None,
) -> Fleet:
    """One fleet: its units share one draw of the parameters, or the estimate if there is one."""
    rng, posterior = np.random.default_rng(seed), model.posterior
    at = _schedule(model.system, times)
    if not 1 <= units <= _MOST_READINGS // at.size:
        most = _MOST_READINGS // at.size
        raise InputError(f"Cannot simulate {units} units. Ask for 1 to {most}.", "units")
    draws = posterior.tiers[-1] if posterior.estimate is None else posterior.point
    draw = rng.integers(len(draws))
    p = {name: values[draw] for name, values in draws.values.items()}
    stress = stresses_for(model, Unit(), Query(stress=stress))[1]
    values = simulate_values(model.system, p, at, units, rng, stress)
    if not np.isfinite(values).all():
        raise InputError(
            f"The model cannot describe times up to {at[-1]:g}. Ask for earlier ones.", "times"
        )
    made = (
        Unit(
            str(number + 1),
            {
                name: Trajectory(at, own[:, number])
                for name, own in zip(model.characteristics, values, strict=True)
            },
            stress=stress,
        )
        for number in range(units)
    )
    return Fleet(tuple(made), model.time_unit, model.value_unit, model.stress and model.stress.name)


@np.errstate(all="ignore")
def simulate_values(
    system: System,
    p: Params,
    times: Floats,
    units: int,
    rng: np.random.Generator,
    stress: Array = None,
) -> Floats:
    """(characteristic, time, unit). Paths set out from each characteristic's start."""
    p = {name: np.full(units, value) for name, value in p.items()}
    scores = [effect.sample(system.own(p, each), rng) for each, effect in system.effects]
    own = system.personalise(p, scores)
    first = min(each.start.time for each in system.characteristics)
    knots = np.union1d([first], times)
    laws = [_steps(each, own[at], knots, stress) for at, each in enumerate(system.characteristics)]
    if system.dependent:
        uniforms = system.copula.correlate(
            system.joining(p), list(rng.random((len(laws), knots.size - 1, units)))
        )
        steps = list(map(_invert, laws, uniforms))
    else:
        steps = [law.sample(rng) for law in laws]
    values = []
    for each, params, rises in zip(system.characteristics, own, steps, strict=True):
        start = each.level(each.start.value + each.start.sd * rng.standard_normal(units))
        levels = start + np.concatenate([np.zeros((1, units)), rises]).cumsum(axis=0)
        if each.model.noisy:
            error = params.get("gauge_bias", 0.0) + params["gauge_sd"] * rng.standard_normal(
                levels.shape
            )
            levels += error * ((knots > 0) | (each.start.sd > 0))[:, None]
        values.append(each.value(levels)[knots.size - times.size :])
    return np.array(values)


def _schedule(system: System, times: Sequence[float] | None) -> Floats:
    start, scale = system.characteristics[0].start, system.characteristics[0].scale
    if times is None:
        return np.linspace(
            start.time, scale.end, max(round((scale.end - start.time) / scale.step), 1) + 1
        )
    at = Trajectory.from_readings(times, times, "simulate").times
    if not at.size or at[0] < start.time or at[-1] == start.time:
        raise InputError(
            f"This model starts at time {start.time:g}. Give times from then on.", "times"
        )
    return at


def _steps(each: Characteristic, p: Params, times: Floats, stress: Array) -> Distribution:
    model = each.model
    pace = model.pace(p, model.stress.offset(stress) if model.stress else 0.0)
    clock = pace * np.maximum(times, TIME_ZERO)[:, None]
    progress = np.diff(model.path(p, clock), axis=0)
    if model.process.monotone:
        progress = np.maximum(progress, 1e-100)
    return model.increment(p, progress, np.diff(clock, axis=0))


def _invert(law: Distribution, uniform: Floats) -> Floats:
    """Quantiles by bisection, on a log scale for a law that is positive."""
    signed = isinstance(law, Normal)
    position = np.zeros(uniform.shape)

    def level() -> Floats:
        return (
            law.mean + np.sqrt(law.variance) * position if signed else law.mean * np.exp(position)
        )  # type: ignore[no-any-return]

    for halving in range(44):
        position += np.where(law.cdf(level()) < uniform, 32, -32) * 0.5**halving
    return level()
