"""Everything that the model _concludes about each unit, before it is put into words."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from wearcast.errors import InputError, Notice
from wearcast.prediction import joint
from wearcast.prediction.cases import Case
from wearcast.prediction.conditioning import Scenarios, condition
from wearcast.prediction.fitted import FittedModel, Json
from wearcast.prediction.lifetime import Lifetime, lifetimes, single_law
from wearcast.prediction.notices import notice
from wearcast.prediction.posterior import Draws
from wearcast.prediction.query import Query
from wearcast.prediction.shapes import rate_shapes
from wearcast.prediction.surprise import surprises

_SURELY_PAST = 0.01
"""A noisy unit has failed when its chance of being short of the threshold is below this."""
_HALF = np.array([0.5])


@dataclass(frozen=True, eq=False)
class Fate:
    """The remaining life of a unit, or of one of its characteristics."""

    lifetime: Lifetime
    failed: bool
    rate_shape: Json | None = None
    fails_first: float | None = None

    @property
    def due(self) -> bool:
        """Whether no life is left: it has failed, or no scenario lets it last to its age."""
        return self.failed or not self.lifetime.alive > 1e-290


@dataclass(frozen=True, eq=False)
class Assessment:
    case: Case
    whole: Fate
    parts: tuple[Fate, ...]
    """One for each characteristic."""
    notices: tuple[Notice, ...]


def assess(
    model: FittedModel,
    cases: Sequence[Case],
    query: Query,
    shapes: bool = True,
    bounds: bool = True,
) -> list[Assessment | InputError]:
    """Without `bounds`, a model that has an estimate is only worked out there, which is faster."""
    posterior = model.posterior
    if posterior.estimate is None:
        return _assess(model, posterior.tiers, cases, query, shapes)
    if not bounds or posterior.order.size == 1:
        return _assess(model, [posterior.point], cases, query, shapes)
    values = _assess(model, [posterior.point], cases, query, shapes=False)
    spreads = _assess(model, posterior.tiers, cases, query, shapes)
    return [_combined(value, spread) for value, spread in zip(values, spreads, strict=True)]


def impossible(model: FittedModel) -> InputError:
    return InputError(
        f"Model {model.name} gives these readings no chance at all. Check their units of time "
        "and value. A curve can also end, as Schäbe's does at its limit, or run backwards in level "
        "form; for such ages fit another, such as wiener-power-speed.",
        "unit",
    )


def _combined(
    value: Assessment | InputError, spread: Assessment | InputError
) -> Assessment | InputError:
    """Values at the estimate, with bounds and rate shapes from the draws around it."""
    if isinstance(value, InputError):
        return value
    if isinstance(spread, InputError):
        return spread

    def merge(at: Fate, around: Fate) -> Fate:
        lifetime = replace(around.lifetime, value=at.lifetime.value, alive=at.lifetime.alive)
        return replace(at, lifetime=lifetime, rate_shape=around.rate_shape)

    parts = tuple(map(merge, value.parts, spread.parts))
    notices = (*value.notices, *(each for each in spread.notices if each.code == "few_draws"))
    return Assessment(value.case, merge(value.whole, spread.whole), parts, notices)


def _assess(
    model: FittedModel, tiers: Sequence[Draws], cases: Sequence[Case], query: Query, shapes: bool
) -> list[Assessment | InputError]:
    found: dict[int, Assessment] = {}
    for group in condition(model.system, tiers, cases, model.posterior.estimate is not None):
        explained = (group.draw_weights.sum(axis=1) > 0) & np.isfinite(group.sketch.centre)
        if explained.any():
            group = group.take(np.flatnonzero(explained))
            found.update(
                zip(group.positions.tolist(), _conclude(group, query, shapes), strict=True)
            )
    return [found.get(position) or impossible(model) for position in range(len(cases))]


def _conclude(group: Scenarios, query: Query, shapes: bool) -> list[Assessment]:
    several = group.system.several
    notices = surprises(group)
    by_characteristic = [
        _fates(group, index, query, shapes, notices) for index in range(len(group.outlooks))
    ]
    found = []
    for unit, case in enumerate(group.cases):
        parts = tuple(fates[unit] for fates in by_characteristic)
        whole, parts = _whole(group, parts, query) if several else (parts[0], parts)
        waited = any(outlook.waited[unit, 0] > 0 for outlook in group.outlooks)
        if waited and not whole.failed and whole.lifetime.alive < 1e-3:
            notices[unit].append(notice("overdue", chance=whole.lifetime.alive))
        found.append(Assessment(case, whole, parts, (*case.notices, *notices[unit])))
    return found


def _fates(
    group: Scenarios, index: int, query: Query, shapes: bool, notices: list[list[Notice]]
) -> list[Fate]:
    """One characteristic's fate in each unit. What is worth saying is added to `notices`."""
    outlook, several = group.outlooks[index], group.system.several
    each = outlook.characteristic
    lives = lifetimes(group, joint.own_law(index) if several else single_law, query.tails)
    failed = [case.tracks[index].past_limit for case in group.cases]
    if each.model.noisy:
        for unit, standing in enumerate((group.weights * outlook.standing()).sum(axis=(0, 2))):
            failed[unit] |= bool(standing < _SURELY_PAST)
            if standing < 0.95 and not failed[unit]:
                name = each.name if several else ""
                notices[unit].append(notice("near_threshold", name, chance=1 - standing))
    fates = [Fate(*pair) for pair in zip(lives, failed, strict=True)]
    if not shapes:
        return fates
    ages = np.array([case.age for case in group.cases])
    ends = ages + [0.0 if fate.due else fate.lifetime.value.remaining(_HALF)[0] for fate in fates]
    ends = np.where((ends > 0) & (ends < np.inf), ends, np.maximum(ages, each.scale.end))
    found = rate_shapes(outlook, group.weights, ages, ends)
    return [
        Fate(fate.lifetime, fate.failed, shape) for fate, shape in zip(fates, found, strict=True)
    ]


def _whole(
    group: Scenarios, parts: tuple[Fate, ...], query: Query
) -> tuple[Fate, tuple[Fate, ...]]:
    """The fate of a unit with several characteristics, which is always alone in its group."""
    published = query.joint == "published"
    whole = Fate(
        lifetimes(group, joint.joint_law(published), query.tails)[0], any(p.failed for p in parts)
    )
    if whole.due:
        # Blame those that have failed or, for a unit long overdue, all that are spent.
        spent = np.array([part.failed if whole.failed else part.due for part in parts]) + 1e-300
        chances = spent / spent.sum()
    else:
        chances = joint.fails_first(group, whole.lifetime.grid, published)
    return whole, tuple(
        replace(part, fails_first=float(chance))
        for part, chance in zip(parts, chances.round(12), strict=True)
    )
