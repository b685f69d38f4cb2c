"""Simulated fleets whose failures come with a short warning, made without wearcast's mathematics.

Each unit is sound until a fault begins, and fails soon after. It is read once in each unit of time,
and a typical life is about 150.
"""

import numpy as np

from wearcast.data.units import Event, Trajectory, Unit
from wearcast.families.hazard.laws.record import Record

SENSORS = ("a", "b", "c", "d")


def burst(rng, times, life):
    """Vibration grows tenfold in the last few readings, from a level of the unit's own."""
    growth = 2.3 * _share_of_warning(times, life, rng.lognormal(np.log(8), 0.5))
    logs = rng.normal(0, 0.4, 4) + rng.normal(0, 0.15, (times.size, 4))
    logs += 1.5 * (rng.random(logs.shape) < 0.02)
    return np.exp(logs + np.outer(growth, [1, 0.6, 0, 0]))


def offset(rng, times, life):
    """A pressure falls by four times its noise, while units differ by twenty times that noise."""
    values = 200 + rng.normal(0, 20, 4) + rng.normal(size=(times.size, 4))
    values[:, 0] -= 4 * (times > life - rng.uniform(4, 14))
    return values


def two_faults(rng, times, life):
    """Either of two sensors warns, and a fifth of the failures come with no warning."""
    values, fault = rng.normal(size=(times.size, 4)), rng.choice(3, p=[0.4, 0.4, 0.2])
    if fault < 2:
        values[:, fault] += (8, -8)[fault] * _share_of_warning(times, life, rng.uniform(5, 20))
    return values


def false_alarms(rng, times, life):
    """A temperature steps up before a failure, and as often does so and recovers."""
    values = 60 + rng.normal(size=(times.size, 4))
    for end in (life, *rng.uniform(0, 450, 3)):
        values[:, 0] += 4 * ((times > end - rng.uniform(3, 10)) & (times <= end))
    return values


def either_way(rng, times, life):
    """One sensor runs away before a failure, upwards in some units and downwards in the others."""
    values = rng.normal(size=(times.size, 4))
    values[:, 0] += rng.choice([-10, 10]) * _share_of_warning(times, life, rng.uniform(6, 18))
    return values


def chatter(rng, times, life):
    """One sensor keeps its level, and grows five times as noisy."""
    values = rng.normal(size=(times.size, 4))
    values[:, 0] *= 1 + 4 * (times > life - rng.uniform(8, 20))
    return values


def silent(rng, times, life):
    """No sensor gives any warning."""
    return rng.normal(0, 1, 4) + rng.normal(size=(times.size, 4))


KINDS = (burst, offset, two_faults, false_alarms, either_way, chatter, silent)


def fleet_of(kind, count, seed=0):
    """Return units that ran to failure, whose lives are 20 more than a Weibull variable."""
    rng, units = np.random.default_rng(seed), []
    for number in range(count):
        life = 20 + 150 * rng.weibull(1.8)
        times = np.arange(1.0, life)
        columns = zip(SENSORS, kind(rng, times, life).T, strict=True)
        paths = {name: Trajectory(times, values) for name, values in columns}
        units.append(Unit(f"U{number}", paths, events=(Event(life, "failed"),)))
    return units


def life_of(unit):
    return unit.events[-1].time


def asked_at(unit, age):
    """Return the unit with only its readings up to this age."""
    paths = {name: path.until(age) for name, path in unit.trajectories.items()}
    return Unit(unit.id, paths, covariates=unit.covariates)


def record_of(times, values, recalibrations=(), covariates=()):
    """Return (time, sensor) values as the hazard family takes them."""
    return Record(
        times=times,
        departures=values,
        ratios=values,
        conditions=np.zeros((times.size, 0)),
        recalibrations=np.array(recalibrations, float),
        covariates=np.array(covariates, float),
    )


def _share_of_warning(times, life, warning):
    return np.clip(1 - (life - times) / warning, 0, 1)
