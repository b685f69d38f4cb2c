"""Replaying some lives as a plant would have: asking a model every period, and taking its advice.

The answers are those that the model serves, each from the record as it then stood.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from wearcast.data.units import Unit
from wearcast.errors import InputError
from wearcast.numerics.arrays import TINY, Floats
from wearcast.prognosis.fitted import FittedModel
from wearcast.prognosis.inputs import without_readings
from wearcast.prognosis.life import PROBIT_LIMIT, LifeDistribution, RemainingLife
from wearcast.prognosis.prognosis import Prognosis
from wearcast.prognosis.query import Policy, Query
from wearcast.prognosis.replacement import best_replacement, life_of_successor
from wearcast.validation.lives.watched import WatchedLife, cases_at
from wearcast.validation.plant.schedule import Schedule
from wearcast.validation.scores.held_out import HeldOut

# This many records are asked about at once, which bounds the memory that their answers take.
_RECORDS_PER_BATCH = 256
# This stands for a life that is spent, and for a record that the model cannot explain.
_NO_LIFE = LifeDistribution(np.log([TINY, TINY]), np.array([-PROBIT_LIMIT, PROBIT_LIMIT]))


class Replay(NamedTuple):
    held_out: HeldOut
    replaced_at: Floats
    """The age at which the advice would have replaced each life, or infinity."""


def replay(
    model: FittedModel, lives: Sequence[WatchedLife], query: Query, schedule: Schedule
) -> Replay:
    moments = [life.moments(schedule.period) for life in lives]
    query = replace(query, bounds=False)
    results = served_lives(model, lives, moments, query)
    tables: list[LifeDistribution] = []
    replaced_at = np.full(len(lives), np.inf)
    for position, (life, ages) in enumerate(zip(lives, moments, strict=True)):
        answers = list(islice(results, ages.size))
        tables += map(table_of, answers)
        if schedule.policy and answers:
            successor = life_of_successor(model, life.known_at(ages[0]), query)
            replaced_at[position] = _first_replacement(ages, answers, schedule.policy, successor)
    return Replay(HeldOut.of(cases_at(lives, moments), tables), replaced_at)


def _first_replacement(
    ages: Floats, answers: Sequence[RemainingLife], policy: Policy, successor: RemainingLife | None
) -> float:
    """Return the first of the ages at which the advice is to replace the part now, or infinity."""
    for age, life in zip(ages.tolist(), answers, strict=True):
        if age and best_replacement(life, age, policy, successor).action == "replace_now":
            return float(age)
    return np.inf


def served_lives(
    model: FittedModel, lives: Sequence[WatchedLife], ages: Sequence[Floats], query: Query
) -> Iterator[RemainingLife]:
    """Yield the remaining life that the model gives each life in turn, at each of its ages.

    A record that the model cannot explain is given no remaining life. If it can explain none, its
    first error is raised.
    """
    records = (
        life.known_at(age)
        for life, of_life in zip(lives, ages, strict=True)
        for age in of_life.tolist()
    )
    is_first = True
    while batch := list(islice(records, _RECORDS_PER_BATCH)):
        results = _prognoses(model, batch, query)
        if is_first and not any(isinstance(result, Prognosis) for result in results):
            assert isinstance(results[0], InputError)
            raise results[0]
        is_first = False
        for result in results:
            yield (
                result.life if isinstance(result, Prognosis) else RemainingLife(_NO_LIFE, alive=0.0)
            )


def table_of(life: RemainingLife) -> LifeDistribution:
    return _NO_LIFE if life.spent else life.distribution


def _prognoses(model: FittedModel, units: list[Unit], query: Query) -> list[Prognosis | InputError]:
    """Return the units' prognoses. Like units that have no readings are asked about once."""
    if model.by_age_alone:
        units = [without_readings(unit) for unit in units]
    keys = [
        position
        if unit.trajectories or unit.events or unit.thresholds or unit.load
        else (unit.age, unit.stress, *unit.covariates.items())
        for position, unit in enumerate(units)
    ]
    distinct = dict(zip(keys, units, strict=True))
    results = model.prognoses(list(distinct.values()), query, shapes=False)
    by_key = dict(zip(distinct, results, strict=True))
    return [by_key[key] for key in keys]
