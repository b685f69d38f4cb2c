"""Approximate leave-one-out prediction of the training units' lives, quick enough for many models.

Each unit is predicted at parameters from which its own influence has been taken out by one Newton
step, which stands in for fitting again without it:

    θ without unit i ≈ θ − n/(n − 1) · Σ · gᵢ

Here Σ is the covariance of the estimate θ, and gᵢ is the gradient of that unit's log-likelihood.
Every system in this module has one characteristic.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from wearcast.data.loads import Load
from wearcast.data.units import Fleet, Unit
from wearcast.families.threshold.fitting.estimation.curvature import axes_at, guessed_axes
from wearcast.families.threshold.fitting.estimation.likelihood import Objective
from wearcast.families.threshold.fitting.estimation.optimum import maximise
from wearcast.families.threshold.fitting.problem import Problem
from wearcast.families.threshold.laws.characteristic import Characteristic
from wearcast.families.threshold.laws.system import Observations, System
from wearcast.families.threshold.prediction.conditioning import quadrature
from wearcast.families.threshold.prediction.conditioning.laplace import find_laplace
from wearcast.families.threshold.prediction.history import CharacteristicHistory, History
from wearcast.families.threshold.prediction.process import processes_of
from wearcast.numerics.arrays import SMALL, Array, Floats, Params
from wearcast.prognosis.life import probit
from wearcast.prognosis.service_record import ServiceRecord
from wearcast.validation.cases import Cases
from wearcast.validation.held_out import HeldOut
from wearcast.validation.scores import SHARES_OF_LIFE
from wearcast.validation.truncation import crossing_time, truncate

# The chance of having failed is worked out at these multiples of the true remaining life. They run
# from a ninth to nine times, and are 3 % apart near 1, where a good model's interval ends.
_MULTIPLES_OF_REMAINING_LIFE = np.exp(0.12 * np.sinh(np.linspace(-3.6, 3.6, 29)))
# The nodes over a unit's one effect are this many sd apart, which gives scores to within 1 %.
_NODE_SPACING_FOR_ONE_EFFECT = 0.3
# With two effects this spacing does as well, since the lattice is turned so that no rows line up.
_NODE_SPACING_FOR_TWO_EFFECTS = 0.8
# The nodes reach this many sd, which leaves out far less than an interval's 5 % tail.
_NODE_REACH = 3.3
# A unit that never fails is given a threshold this share of the way to its furthest reading. It is
# less than 1 so that the life is not decided by that one extreme reading.
_STAND_IN_THRESHOLD_SHARE = 0.9
# A model must extrapolate if the median unit went no more than this share of the way to failure.
_EXTRAPOLATING_BELOW_SHARE = 0.8
# To test that, the record is cut short, but keeps this share of its span so that a curve still
# shows.
_LEAST_SHARE_OF_SPAN_KEPT = 0.7
# A rough fit stops at gains in log density below this, which change no model's rank.
_ROUGH_FIT_TOLERANCE = 0.02
# With this many units to a parameter, the units' gradients show the curvature well enough, and it
# need not be measured.
_UNITS_PER_PARAMETER_TO_GUESS_CURVATURE = 4
# Leaving a unit out moves the parameters by at most this many sd. One Newton step cannot be trusted
# further.
_LARGEST_INFLUENCE = 3


@dataclass(frozen=True, eq=False, kw_only=True)
class Case:
    """A unit part-way through its life, and how that life ended."""

    position: int
    """The unit's position in its fleet."""
    unit: Unit
    """The unit as it was known at the time."""
    threshold: float
    life: float
    """The age at which the unit reached that threshold."""
    load: Load | None
    """If its stress changed, the whole record of that, which includes the future."""


def cases_of(fleet: Fleet, characteristic: Characteristic, threshold: float) -> list[Case]:
    """Return each unit at several shares of its life. A survivor gets a nearer threshold."""
    sign = characteristic.sign
    cases = []
    for position, unit in enumerate(fleet.units):
        path = unit.trajectories[characteristic.name]
        first = path.values[0]
        furthest = path.values[(sign * path.values).argmax()]
        limit = unit.fails_at(characteristic.name, threshold)
        if sign * (furthest - limit) < 0:
            limit = first + _STAND_IN_THRESHOLD_SHARE * (furthest - first)
        life = crossing_time(path, sign, limit)
        for share in SHARES_OF_LIFE:
            if past := truncate(unit, share * life):
                case = Case(
                    position=position, unit=past, threshold=limit, life=life, load=unit.load
                )
                cases.append(case)
    return cases


def fleet_to_extrapolate_from(
    fleet: Fleet, characteristic: Characteristic, threshold: float
) -> Fleet | None:
    """Return the fleet as it was earlier on, or None if its units came close to the threshold.

    Where they stop well short of it, a model must extrapolate. The record is then cut short by the
    same share, so that predicting the rest shows how well the model does that.
    """
    sign, start, scale = characteristic.sign, characteristic.start.value, characteristic.scale
    rises = [
        (sign * (path.values - start)).max() for path in fleet.trajectories(characteristic.name)
    ]
    share_of_way = np.median(rises) / (sign * (threshold - start))
    if share_of_way > _EXTRAPOLATING_BELOW_SHARE:
        return None
    end = scale.start + max(share_of_way, _LEAST_SHARE_OF_SPAN_KEPT) * scale.duration
    return replace(fleet, units=tuple(truncate(unit, end) or unit for unit in fleet.units))


class RoughFit(NamedTuple):
    objective: Objective
    point: Floats
    """The coordinates of the objective's maximum."""


def fit_roughly(problem: Problem, near: Mapping[str, float]) -> RoughFit:
    """Find the mode under the default prior. `near` has a similar model's coordinates, by name."""
    objective = Objective.under_default_prior(problem).quick
    optimum = maximise(objective, starts=1, tolerance=_ROUGH_FIT_TOLERANCE, near=near)
    return RoughFit(objective, optimum.point)


@dataclass(frozen=True, eq=False, kw_only=True)
class LeftOut:
    """Some cases, each with the parameters that the other units give."""

    system: System
    parameters: Params
    """Each parameter's (case, 1) values."""
    histories: list[History]
    cases: Cases

    @classmethod
    def of(cls, fit: RoughFit, cases: Sequence[Case]) -> Self:
        system = fit.objective.system
        points = _points_without_each_unit(fit)[[case.position for case in cases]]
        histories = [_history_of(case, system.characteristics[0]) for case in cases]
        return cls(
            system=system,
            parameters=system.decode(points.T[:, :, None]),
            histories=histories,
            cases=Cases(
                units=np.array([case.position for case in cases]),
                ages=np.array([history.age for history in histories]),
                ends=np.array([case.life for case in cases]),
                failed=np.ones(len(cases), bool),
                counts=np.ones(len(cases)),
            ),
        )

    def predict(self, reading_weight: float = 1.0) -> HeldOut:
        """Predict each case, with the likelihood of its own readings raised to this power."""
        system = replace(self.system, reading_weight=reading_weight)
        multiples = _MULTIPLES_OF_REMAINING_LIFE[:, None]
        horizons = multiples * (self.cases.ends - self.cases.ages)
        failed = _chances_of_failure(system, self.parameters, self.histories, horizons)
        # The curves must rise strictly, so that quantiles can be read from them by interpolation.
        failed = np.maximum.accumulate(np.nan_to_num(failed)) + SMALL * multiples
        return HeldOut(self.cases, np.log(horizons).T, probit(np.maximum(1 - failed, 0.0)).T)


def _points_without_each_unit(fit: RoughFit) -> Array:
    """Return the (unit, parameter) coordinates after the Newton step that leaves each unit out."""
    objective, point = fit
    units = objective.data.units
    gradients = objective.unit_gradients(point)
    if units >= _UNITS_PER_PARAMETER_TO_GUESS_CURVATURE * point.size:
        axes = guessed_axes(objective.system, gradients)
    else:
        axes = axes_at(objective, point)
    # The covariance is `axes @ axes.T`, so each row here is a unit's influence in sd.
    influences = gradients @ axes * units / max(units - 1, 1)
    lengths = np.linalg.norm(influences, axis=1, keepdims=True)
    influences /= np.maximum(lengths / _LARGEST_INFLUENCE, 1)
    return point - influences @ axes.T


def _history_of(case: Case, characteristic: Characteristic) -> History:
    unit = case.unit
    readings = unit.trajectories[characteristic.name]
    path = characteristic.path(readings, unit.duty, covariates=unit.covariates)
    record = ServiceRecord.as_it_stands(truncate(unit, path.times[-1]) or unit)
    load = case.load
    if load is None and unit.stress is not None:
        load = Load.steady(unit.stress)
    return History(record, (CharacteristicHistory(path, case.threshold),), load)


def _chances_of_failure(
    system: System, p: Params, histories: list[History], horizons: Floats
) -> Array:
    """Return the chance of failing within each (time, case) horizon, given that the unit works now.

    Each case has its own parameters in `p`, and its effects are integrated out.
    """
    data = Observations.of([[history.characteristics[0].path] for history in histories])
    effects = len(system.effects)
    spacing = _NODE_SPACING_FOR_TWO_EFFECTS if effects > 1 else _NODE_SPACING_FOR_ONE_EFFECT
    nodes = quadrature.lattice_rule(effects, spacing, _NODE_REACH)
    laplace = find_laplace(system, p, data)
    scores, weights, _ = quadrature.integrate(system, p, data, laplace, nodes)
    (process,) = processes_of(system, system.personalise(p, scores), data, histories)
    from_now = np.concatenate([np.zeros_like(horizons[:1]), horizons])[:, None, :, None]
    survival = (process.survival(from_now) * weights).sum(axis=1)[..., 0]
    return 1 - survival[1:] / survival[0]
