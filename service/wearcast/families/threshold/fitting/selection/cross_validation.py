"""Approximate leave-one-out prediction of the training units' lives, quick enough for many models.

Each unit is predicted at parameters from which its own influence has been taken out by one Newton
step, which stands in for fitting again without it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from wearcast.data.loads import Load
from wearcast.data.units import Fleet, Unit
from wearcast.families.threshold.fitting.estimation.likelihood import Objective
from wearcast.families.threshold.fitting.estimation.optimum import axes_at, guessed_axes, maximise
from wearcast.families.threshold.fitting.estimation.priors import Prior
from wearcast.families.threshold.fitting.problem import Problem
from wearcast.families.threshold.laws.characteristic import Characteristic
from wearcast.families.threshold.laws.system import Observations, System
from wearcast.families.threshold.prediction.conditioning import quadrature
from wearcast.families.threshold.prediction.history import CharacteristicHistory, History
from wearcast.families.threshold.prediction.process import processes_of
from wearcast.numerics.arrays import SMALL, Array, Floats, Params
from wearcast.prognosis.service_record import ServiceRecord
from wearcast.validation.calibration import HeldOut
from wearcast.validation.scores import (
    SHARES_OF_LIFE,
)
from wearcast.validation.truncation import crossing_time, truncate

_MULTIPLES = np.exp(0.12 * np.sinh(np.linspace(-3.6, 3.6, 29)))
"""Of the true remaining life: where the chance of having failed is worked out."""
_SPACINGS, _REACH = (0.3, 0.8), 3.3  # of the lattice, for one effect and two: scores within 1 %
_OWN_THRESHOLD = 0.9  # of the way that a unit went, when it never fails
_EXTRAPOLATING = 0.8  # the share of the way to the threshold, below which a model must extrapolate
_LEAST_KEPT = 0.7  # of the record, for a curve still to be fitted
_CLOSE_ENOUGH = 0.02  # a gain in log density that changes no rank
_MANY_UNITS = 4  # to a parameter: their gradients then show the curvature, and each sways little
_MOST_INFLUENCE = 3  # in sd; one Newton step cannot be trusted further


@dataclass(frozen=True, eq=False)
class Case:
    """A unit part-way through its life, and how that life ended."""

    position: int
    unit: Unit
    threshold: float
    life: float
    load: Load | None
    """To the end of that life, if it changed."""


def cases_of(fleet: Fleet, each: Characteristic, threshold: float) -> list[Case]:
    """A unit that never fails is held to a threshold of its own that it did reach."""
    found = []
    for position, unit in enumerate(fleet.units):
        path = unit.trajectories[each.name]
        first, furthest = path.values[0], path.values[(each.sign * path.values).argmax()]
        limit = unit.fails_at(each.name, threshold)
        own = (
            limit
            if each.sign * (furthest - limit) >= 0
            else first + _OWN_THRESHOLD * (furthest - first)
        )
        life = crossing_time(path, each.sign, own)
        pasts = (truncate(unit, share * life) for share in SHARES_OF_LIFE)
        found += [Case(position, past, own, life, unit.load) for past in pasts if past]
    return found


def earlier(fleet: Fleet, each: Characteristic, threshold: float) -> Fleet | None:
    """Where most units stop well short of the threshold, the fleet as it was so much earlier.

    A model must then extrapolate, and predicting from this fleet shows how well it does.
    """
    paths = fleet.trajectories(each.name)
    way = each.sign * (threshold - each.start.value)
    share = np.median([(each.sign * (p.values - each.start.value)).max() for p in paths]) / way
    if share > _EXTRAPOLATING:
        return None
    end = each.scale.start + max(share, _LEAST_KEPT) * each.scale.duration
    return replace(fleet, units=tuple(truncate(unit, end) or unit for unit in fleet.units))


def roughly_fitted(problem: Problem, near: Mapping[str, float]) -> tuple[Objective, Floats]:
    """`near` has the coordinates of a like model, by name."""
    objective = Objective(problem.system, problem.observations, Prior.default(problem.system)).quick
    return objective, maximise(objective, 1, _CLOSE_ENOUGH, near).point


@dataclass(frozen=True, eq=False)
class LeftOut:
    """Some cases, each with the parameters that the other units give."""

    system: System
    parameters: Params
    histories: list[History]
    lives: Floats

    @classmethod
    def of(cls, objective: Objective, point: Floats, cases: Sequence[Case]) -> Self:
        system, units = objective.system, objective.data.units
        gradients, many = objective.unit_gradients(point), units >= _MANY_UNITS * point.size
        axes = guessed_axes(system, gradients) if many else axes_at(objective, point)
        influence = gradients @ axes * units / max(units - 1, 1)
        lengths = np.linalg.norm(influence, axis=1, keepdims=True)
        influence /= np.maximum(lengths / _MOST_INFLUENCE, 1)
        without = (point - influence @ axes.T)[[case.position for case in cases]]
        histories = [_history(system.characteristics[0], case) for case in cases]
        lives = np.array([case.life for case in cases])
        return cls(system, system.decode(without.T[:, :, None]), histories, lives)

    def predicted(self, reading_weight: float = 1.0) -> HeldOut:
        system = replace(self.system, reading_weight=reading_weight)
        ages = np.array([each.age for each in self.histories])
        remaining = _MULTIPLES[:, None] * (self.lives - ages)
        failed = _failure_curves(system, self.parameters, self.histories, remaining)
        rising = np.maximum.accumulate(np.nan_to_num(failed)) + SMALL * _MULTIPLES[:, None]
        return HeldOut(ages / self.lives, remaining / self.lives, rising)


def _history(each: Characteristic, case: Case) -> History:
    unit = case.unit
    path = each.path(unit.trajectories[each.name], unit.duty, covariates=unit.covariates)
    record = ServiceRecord.as_it_stands(truncate(unit, path.times[-1]) or unit)
    load = case.load or (None if unit.stress is None else Load.steady(unit.stress))
    return History(record, (CharacteristicHistory(path, case.threshold),), load)


def _failure_curves(system: System, p: Params, histories: list[History], ahead: Floats) -> Array:
    """(time, unit). The parameters differ from unit to unit."""
    data = Observations.of([[history.characteristics[0].path] for history in histories])
    nodes = quadrature.rule(len(system.effects), _SPACINGS[len(system.effects) > 1], _REACH)
    laplace = quadrature.locate(system, p, data)
    scores, weights, _ = quadrature.integrate(system, p, data, laplace, nodes)
    (process,) = processes_of(system, system.personalise(p, scores), data, histories)
    times = np.concatenate([0 * ahead[:1], ahead])[:, None, :, None]
    survival = (process.survival(times) * weights).sum(axis=1)[..., 0]
    return 1 - survival[1:] / survival[0]
