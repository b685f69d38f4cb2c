"""Predicting the training units' own lives, quickly enough to do it for many models.

Each unit is predicted at parameters from which its own pull has been taken out by one Newton
step, which stands in for fitting again without it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from wearcast.data.units import Fleet, Unit
from wearcast.fitting.hindsight import LONGEST, SHARES_OF_LIFE, as_of, crossing, interval_score
from wearcast.fitting.likelihood import Objective
from wearcast.fitting.peak import axes_at
from wearcast.models import quadrature
from wearcast.models.arrays import Array, Floats, Params
from wearcast.models.characteristic import Characteristic
from wearcast.models.system import Evidence, System
from wearcast.prediction.cases import Case, Track
from wearcast.prediction.outlook import Outlook

_MULTIPLES = np.exp(0.12 * np.sinh(np.linspace(-3.6, 3.6, 29)))
"""Of the true remaining life: where the chance of having failed is worked out."""


@dataclass(frozen=True, eq=False)
class Scene:
    """A unit part-way through its life, and how that life ended."""

    position: int
    unit: Unit
    threshold: float
    life: float


def scenes(fleet: Fleet, each: Characteristic, threshold: float) -> list[Scene]:
    """A unit that never fails is held to a threshold of its own, nine tenths of the way it went."""
    found = []
    for position, unit in enumerate(fleet.units):
        path = unit.trajectories[each.name]
        first, furthest = path.values[0], path.values[(each.sign * path.values).argmax()]
        own = (
            threshold
            if each.sign * (furthest - threshold) >= 0
            else first + 0.9 * (furthest - first)
        )
        life = crossing(path, each.sign, own)
        pasts = (as_of(unit, share * life) for share in SHARES_OF_LIFE)
        found += [Scene(position, past, own, life) for past in pasts if past]
    return found


def foreshortened(fleet: Fleet, each: Characteristic, threshold: float) -> Fleet | None:
    """Where most units stop well short of the threshold, the fleet as it was so much earlier.

    A model must then extrapolate, and rehearsing from this fleet shows how well it does.
    """
    paths = fleet.trajectories(each.name)
    way = each.sign * (threshold - each.start.value)
    share = (
        np.median([(each.sign * (path.values - each.start.value)).max() for path in paths]) / way
    )
    if share > 0.8:
        return None
    end = each.scale.start + max(share, 0.7) * each.scale.duration
    return replace(fleet, units=tuple(as_of(unit, end) or unit for unit in fleet.units))


def rehearse(objective: Objective, point: Floats, given: Sequence[Scene]) -> float:
    """The mean 90 % interval score, as a share of life."""
    system, units = objective.system, objective.data.units
    axes = axes_at(objective, point)
    pulls = objective.unit_gradients(point) @ axes * units / max(units - 1, 1)
    pulls /= np.maximum(np.linalg.norm(pulls, axis=1, keepdims=True) / 3, 1)
    without = (point - pulls @ axes.T)[[scene.position for scene in given]]
    cases = [_case(system.characteristics[0], scene) for scene in given]
    ages, lives = np.array(
        [(case.age, scene.life) for case, scene in zip(cases, given, strict=True)]
    ).T
    remaining = _MULTIPLES[:, None] * (lives - ages)
    failed = _failure_curves(system, system.decode(without.T[:, :, None]), cases, remaining)
    rising = np.maximum.accumulate(np.nan_to_num(failed)) + 1e-9 * _MULTIPLES[:, None]
    ends = [np.interp([0.05, 0.95], *pair) for pair in zip(rising.T, remaining.T, strict=True)]
    lower, upper = np.minimum((ages + np.transpose(ends)) / lives, LONGEST)
    return float(interval_score(lower, upper, 1.0).mean())


def _case(each: Characteristic, scene: Scene) -> Case:
    unit = scene.unit
    path = each.path(unit.trajectories[each.name], unit.stress)
    track = Track(path, True, float(each.level(scene.threshold)), False)
    return Case(unit, (track,), float(path.times[-1]), unit.stress, ())


def _failure_curves(system: System, p: Params, cases: Sequence[Case], remaining: Floats) -> Array:
    """(time, case). The parameters differ from case to case."""
    data = Evidence.of([[case.tracks[0].path] for case in cases])
    effects = len(system.effects)
    nodes = quadrature.rule(effects, 0.3 if effects < 2 else 0.8, 3.3)
    scores, weights, _ = quadrature.integrate(
        system, p, data, quadrature.locate(system, p, data), nodes
    )
    own = system.personalise(p, scores)[0]
    outlook = Outlook.of(0, system.characteristics[0], own, data.panels[0], cases)
    times = np.concatenate([0 * remaining[:1], remaining])[:, None, :, None]
    survival = (outlook.survival(times) * weights).sum(axis=1)[..., 0]
    return 1 - survival[1:] / survival[0]
