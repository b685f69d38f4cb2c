"""Simulated machines that run to failure, made without any of wearcast's own mathematics.

Wear rises exponentially from a unit's own start to its own failure point. Each failure mode moves
the sensors in a direction of its own.
"""

from dataclasses import replace

import numpy as np

from wearcast.data.units import Event, Fleet, Trajectory, Unit
from wearcast.estimation.options import FitOptions
from wearcast.families.fitters import fitter_for
from wearcast.prognosis.query import Query

DIRECTIONS = np.array([[12, 8, -6, 0, 5, 0], [0, -7, 3, 12, 5, 0]], float)
"""In sd of the noise. The last sensor shows no wear."""
SENSORS = tuple(f"s{number}" for number in range(1, 7))
NEW = np.array([50.0, 300, 8, -20, 1000, 5])


def machines(count, seed=0, *, modes=1, noise=1.0, wear=1.0, step=2.0, load=None, spread=0.25):
    """Units and their lives. `load(rng, times)` gives a condition that moves every sensor."""
    rng, units, lives = np.random.default_rng(seed), [], []
    for number in range(count):
        mode, size = number % modes, rng.normal()
        life = 100 * np.exp(0.3 * mode + spread * (0.6 * size + 0.8 * rng.normal()))
        times = np.append(np.arange(step, life, step), life)
        rate, start, end = 3 * np.exp(0.15 * rng.normal()), rng.normal(0, 0.05), rng.normal(1, 0.04)
        worn = start + (end - start) * np.expm1(rate * times / life) / np.expm1(rate)
        values = NEW + wear * np.outer(worn, DIRECTIONS[mode])
        values += noise * rng.normal(size=values.shape)
        columns = {}
        if load:
            columns["load"] = level = load(rng, times)
            values += np.outer(level + 0.05 * level**2, [9, -4, 6, 5, 20, 3])
        columns |= dict(zip(SENSORS, values.T, strict=True))
        paths = {name: Trajectory(times, each) for name, each in columns.items()}
        known = {"size": float(80 + 10 * size), "site": "AB"[mode]}
        units.append(Unit(f"M{number}", paths, covariates=known))
        lives.append(life)
    return units, np.array(lives)


def three_loads(rng, times):
    return rng.choice([1.0, 4.0, 9.0], times.size)


def fitted(units, **options):
    fleet = Fleet(tuple(units), sensors=True)
    settings = FitOptions(run_to_failure=True, **options)
    return fitter_for(settings).fit(fleet, None, settings)


def until(unit, age):
    return replace(unit, trajectories={n: p.until(age) for n, p in unit.trajectories.items()})


def ended(unit, kind):
    return replace(unit, events=(Event(unit.last_read, kind),))


def changed(unit, change, names=SENSORS):
    """`change(times, values)` gives a sensor's new values, with NaN for none."""
    paths = {
        name: Trajectory.with_gaps(path.times, change(path.times, path.values.copy()))
        if name in names
        else path
        for name, path in unit.trajectories.items()
    }
    return replace(unit, trajectories=paths)


def in_service(units, lives, seed=0):
    """Those still working at ages that know nothing of their lives, with what they have left."""
    ages = np.random.default_rng(seed).uniform(0.1, 1.4, len(units)) * np.median(lives)
    pairs = [(until(u, age), life) for u, age, life in zip(units, ages, lives) if age < life]  # noqa: B905
    return [unit for unit, _ in pairs], np.array([life - unit.last_read for unit, life in pairs])


def scores(model, units, remaining):
    """Coverage of 90 % intervals, their mean width, and the share of answers that are trusted."""
    found = model.prognoses(units, Query(bounds=False), shapes=False)
    lower, upper = np.transpose([each.life.quantiles(np.array([0.05, 0.95]))[0] for each in found])
    trusted = [all(said.severity == "note" for said in each.notices) for each in found]
    return (
        np.mean((lower <= remaining) & (remaining <= upper)),
        np.mean(upper - lower),
        np.mean(trusted),
    )


def plant_logged_from_mid_life(count, seed=0, *, wear=1.0, duration=60.0):
    """Return those of some machines that still worked when logging began, at ages of up to 160.

    Their lives are lognormal, with a median of 100 and a log sd of 0.4.
    """
    units, lives = machines(count, seed, wear=wear, step=4.0, spread=0.4)
    starts, logged = np.random.default_rng(seed + 1).uniform(0, 160, count), []
    for unit, life, start in zip(units, lives, starts, strict=True):
        if life > start:
            late = changed(unit, lambda t, v, start=start: np.where(t < start, np.nan, v))
            end = start + duration
            logged.append(ended(late, "failed") if life <= end else until(late, end))
    return logged


def stopped_at(units, ages):
    """Return the units as they stood at these ages: failed by then, or still working."""
    return [
        ended(unit, "failed") if unit.last_read <= age else until(unit, age)
        for unit, age in zip(units, np.broadcast_to(ages, len(units)), strict=True)
    ]


def with_only(unit, names):
    return replace(unit, trajectories={name: unit.trajectories[name] for name in names})


def on_late_clock(unit, start):
    """Return the unit as it is known to sensors that were fitted at this age, and count from it."""
    paths = {
        name: path.take(path.times > start).shifted(-start)
        for name, path in unit.trajectories.items()
    }
    return replace(unit, trajectories=paths)


def sped_up(unit, age, factor):
    """Return the unit with all that it did after this age done `factor` times as fast."""
    paths = {
        name: Trajectory(np.minimum(path.times, age + (path.times - age) / factor), path.values)
        for name, path in unit.trajectories.items()
    }
    return replace(unit, trajectories=paths)


def doubts_of(prognosis):
    return {warning.code for warning in prognosis.notices if warning.severity == "doubt"}
