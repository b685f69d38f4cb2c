"""Small simulated fleets, made without any of the package's own mathematics."""

from dataclasses import replace

import numpy as np
from scipy import stats

from wearcast.data.units import Fleet, Trajectory, Unit

TIMES = np.arange(11) / 2


def unit_of(times, values, unit_id="new", **more):
    return Unit(unit_id, {"": Trajectory.from_readings(times, values)}, **more)


def fleet_of(times, rows):
    return Fleet(tuple(unit_of(times, row, str(n + 1)) for n, row in enumerate(rows)))


def varied_fleet(units=8, seed=0, start=0.0):
    """Rising from 1 to about 9 by time 4. Units differ in pace, in shape and in noise."""
    rng, times = np.random.default_rng(seed), np.arange(0, 4.1, 0.5)
    pace, bend, noise = np.exp(rng.normal(0, [[0.2], [0.4], [0.3]], (3, units)))[:, :, None]
    mean = np.diff(1.3 * (pace * times) ** 0.9 + 0.15 * bend * (pace * times) ** 2.2)
    rises = rng.gamma(mean * 25 / noise**2, noise**2 / 25)
    values = 1 + np.c_[np.zeros(units), rises.cumsum(axis=1)]
    return fleet_of(times[times >= start], values[:, times >= start])


def rescaled(unit, time=1.0, value=1.0):
    paths = {n: Trajectory(p.times * time, p.values * value) for n, p in unit.trajectories.items()}
    return replace(unit, trajectories=paths)


def wiener_rows(rng, units=12, pace=1.0):
    return np.c_[
        np.zeros(units), rng.normal(pace * 1.0, 0.3 * np.sqrt(pace), (units, 10)).cumsum(axis=1)
    ]


def clayton_pair(theta, seed=0, units=20):
    rng = np.random.default_rng(seed)
    uniform = (
        1 + rng.exponential(size=(2, units, 10)) / rng.gamma(1 / theta, size=(units, 10))
    ) ** (-1 / theta)
    rising, falling = np.insert(
        stats.gamma(4, scale=0.25).ppf(uniform).cumsum(axis=2), 0, 0, axis=2
    )
    pairs = zip(rising, 50 - 3 * falling, strict=True)
    return Fleet(
        tuple(
            Unit(str(n), {"up": Trajectory(TIMES, a), "down": Trajectory(TIMES, b)})
            for n, (a, b) in enumerate(pairs)
        )
    )
