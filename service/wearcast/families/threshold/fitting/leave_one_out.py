"""Approximate leave-one-out prediction of the training units' lives, quick enough for many models.

Each unit is predicted at parameters from which its own influence has been taken out by one Newton
step, which stands in for fitting again without it:

    θ without unit i ≈ θ − n/(n − 1) · Σ · gᵢ

Here Σ is the covariance of the estimate θ, and gᵢ is the gradient of that unit's log-likelihood.

This is the family's shortcut to the held-out test of `validation/`. The survival is that of the
served answers' `ConditionalProcess`, but it is summed here. `prediction/` shares one set of
parameters among all the units of a call, so it would need a call for each unit, and it refines each
table to a precision that a score does not need.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from wearcast.data.loads import Load
from wearcast.data.units import Unit
from wearcast.families.threshold.fitting.estimation.curvature import axes_at, guessed_axes
from wearcast.families.threshold.fitting.estimation.likelihood import Objective
from wearcast.families.threshold.fitting.own_cases import OwnCases
from wearcast.families.threshold.laws.characteristic import Characteristic
from wearcast.families.threshold.laws.panel import Panel
from wearcast.families.threshold.laws.system import Observations, System
from wearcast.families.threshold.prediction.changes.evidence import weigh
from wearcast.families.threshold.prediction.changes.mixing import (
    LAST_PROBABILITY,
    branches_of,
    life_in,
)
from wearcast.families.threshold.prediction.changes.scan import scan
from wearcast.families.threshold.prediction.changes.subject import Subject
from wearcast.families.threshold.prediction.conditioning import quadrature
from wearcast.families.threshold.prediction.conditioning.laplace import find_laplace
from wearcast.families.threshold.prediction.history import CharacteristicHistory, History
from wearcast.families.threshold.prediction.process import processes_of
from wearcast.numerics.arrays import SMALL, Array, Floats, Params
from wearcast.prognosis.life import probit
from wearcast.prognosis.service_record import ServiceRecord
from wearcast.validation.lives.cases import Cases
from wearcast.validation.scores.held_out import HeldOut

# The chance of having failed is worked out at these logs of multiples of the true remaining life.
# They run from a ninth to nine times, and are 3 % apart near 1, where a good model's interval ends.
_LOG_MULTIPLES_OF_REMAINING_LIFE = 0.12 * np.sinh(np.linspace(-3.6, 3.6, 29))
# The later ones are drawn out to end at this multiple of the whole life, where scores are capped.
_FURTHEST_MULTIPLE_OF_LIFE = 10.0
# The nodes over a unit's one effect are this many sd apart, which gives scores to within 1 %.
_NODE_SPACING_FOR_ONE_EFFECT = 0.3
# With two effects this spacing does as well, since the lattice is turned so that no rows line up.
_NODE_SPACING_FOR_TWO_EFFECTS = 0.8
# The nodes reach this many sd, which leaves out far less than an interval's 5 % tail.
_NODE_REACH = 3.3
# With this many units to a parameter, the units' gradients show the curvature well enough, and it
# need not be measured.
_UNITS_PER_PARAMETER_TO_GUESS_CURVATURE = 4
# Leaving a unit out moves the parameters by at most this many sd. One Newton step cannot be trusted
# further.
_LARGEST_INFLUENCE = 3


@dataclass(frozen=True, eq=False, kw_only=True)
class LeftOut:
    """A fit with each of its units left out in turn."""

    system: System
    points: Floats
    """The (unit, parameter) coordinates that the other units give."""
    axes: Floats
    """The square root of Σ, as `curvature.py` gives it."""
    subjects: Mapping[str, Subject] = field(default_factory=dict)
    """The characteristics whose fleet has shown changes of pace, each with its law of changes.

    That law is not fitted again without each unit. The small chance of a change in any other fleet
    is left out of these predictions.
    """

    @classmethod
    def of(cls, objective: Objective, mode: Floats) -> Self:
        units = objective.data.units
        gradients = objective.unit_gradients(mode)
        if units >= _UNITS_PER_PARAMETER_TO_GUESS_CURVATURE * mode.size:
            axes = guessed_axes(objective.system, gradients)
        else:
            axes = axes_at(objective, mode)
        # The covariance is `axes @ axes.T`, so each row here is a unit's influence in sd.
        influences = gradients @ axes * units / max(units - 1, 1)
        lengths = np.linalg.norm(influences, axis=1, keepdims=True)
        influences /= np.maximum(lengths / _LARGEST_INFLUENCE, 1)
        return cls(system=objective.system, points=mode - influences @ axes.T, axes=axes)

    def predict(self, own: OwnCases, reading_weight: float = 1.0) -> HeldOut:
        """Predict each case, with the likelihood of its own readings raised to this power.

        Several characteristics are taken to be independent, whatever the copula.
        """
        if not own:
            return HeldOut.joined([])
        p = self.system.decode(self.points[own.cases.units].T[:, :, None])
        log_horizons = _log_horizons(own.cases)
        survival = np.ones_like(log_horizons)
        for part in self.system.characteristics:
            if part.name in own.characteristics:
                histories = [
                    _history_of(past, part, thresholds[part.name])
                    for past, thresholds in zip(own.pasts, own.thresholds, strict=True)
                ]
                alone = System((part,), reading_weight=reading_weight)
                own_p, horizons = self.system.own(p, part), np.exp(log_horizons)
                by_part = _survival(alone, own_p, histories, horizons)
                if subject := self.subjects.get(part.name):
                    by_part = _with_changes(by_part, subject, own_p, histories, horizons)
                survival *= by_part
        # The curves must rise strictly, so that quantiles can be read from them by interpolation.
        failed = np.maximum.accumulate(np.nan_to_num(1 - survival))
        failed += SMALL * np.exp(_LOG_MULTIPLES_OF_REMAINING_LIFE)[:, None]
        return HeldOut(own.cases, log_horizons.T, probit(np.maximum(1 - failed, 0.0)).T)


def _log_horizons(cases: Cases) -> Array:
    """Return the logs of the (time, case) horizons at which the risks are tabulated."""
    offsets = _LOG_MULTIPLES_OF_REMAINING_LIFE[:, None]
    log_remaining = np.log(cases.ends - cases.ages)
    furthest = np.log(_FURTHEST_MULTIPLE_OF_LIFE * cases.ends) - log_remaining
    drawing_out = (np.maximum(offsets, 0.0) / offsets[-1]) ** 2
    return log_remaining + offsets + drawing_out * (furthest - offsets[-1])


def _history_of(past: Unit, characteristic: Characteristic, threshold: float) -> History:
    load = past.load
    if load is None and past.stress is not None:
        load = Load.steady(past.stress)
    readings = past.trajectories.get(characteristic.name)
    path = characteristic.path(readings, past.duty, covariates=past.covariates)
    record = ServiceRecord.as_it_stands(past)
    return History(record, (CharacteristicHistory(path, threshold),), load)


def _with_changes(
    unchanged: Floats, subject: Subject, p: Params, histories: list[History], horizons: Floats
) -> Array:
    """Mix the (time, case) survival with no change of pace with that after one, as answers do."""
    survival = np.nan_to_num(unchanged)
    for case, history in enumerate(histories):
        of_case = replace(subject, p={name: value[case] for name, value in p.items()})
        path, times = history.characteristics[0].path, horizons[:, case]
        evidence = weigh(of_case, path, *scan(of_case, Panel.of([path])))
        longest = times[survival[:, case] < 1 - LAST_PROBABILITY].min(initial=times[-1])
        for branch in branches_of(evidence, history, longest):
            changed = life_in(branch).reliability(times)[0]
            survival[:, case] += branch.chance * (changed - np.nan_to_num(unchanged[:, case]))
    return survival


def _survival(system: System, p: Params, histories: list[History], horizons: Floats) -> Array:
    """Return the chance of lasting for each (time, case) horizon, given that the unit works now.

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
    return survival[1:] / survival[0]
