"""The scenarios in which a unit has changed pace, and those in which it is still to.

Each branch is a stratified sample from the evidence. Its members take the place of draws, and hold
the time and the factor of their change among their parameters. So first passages, forecasts and
rate shapes are found for them just as for any other scenarios.
"""

from typing import NamedTuple

import numpy as np

from wearcast.families.threshold.laws.pace_change import CHANGE_TIME, PACE_FACTOR
from wearcast.families.threshold.laws.system import Observations
from wearcast.families.threshold.prediction.changes.evidence import Evidence
from wearcast.families.threshold.prediction.conditioning.laplace import Laplace
from wearcast.families.threshold.prediction.conditioning.rough_life import rough_lives
from wearcast.families.threshold.prediction.conditioning.scenarios import Scenarios
from wearcast.families.threshold.prediction.history import History
from wearcast.families.threshold.prediction.posterior import Draws
from wearcast.numerics.arrays import SMALL, Array, Floats, middles, staggers, systematic_sample

# A past change is followed in this many scenarios, which gives its reliability to within 0.01.
_PAST_SCENARIOS = 96
# A change to come needs this many, since its time is uncertain as well as its size.
_COMING_SCENARIOS = 233
# This is the Fibonacci number before that one. It pairs times with sizes as evenly as can be.
_LATTICE_STEP = 144


class Branch(NamedTuple):
    chance: float
    scenarios: Scenarios


def past_change(evidence: Evidence, history: History) -> Branch:
    scores = evidence.scores[:, :, 1:].reshape(len(evidence.scores), -1)
    times = np.tile(evidence.times[1:], len(evidence.node_weights))
    factors = evidence.subject.changes.factor(scores[-1], evidence.direction)
    order = _order_of_pace(evidence, scores, factors)
    weights = evidence.weights_if_changed.ravel()
    chosen = order[systematic_sample(weights[order], _shuffled_middles(_PAST_SCENARIOS))]
    scenarios = _scenarios(
        evidence,
        history,
        scores=scores[:-1, chosen],
        factors=factors[chosen],
        times=times[chosen],
        weights=np.full(chosen.size, 1 / chosen.size),
    )
    return Branch(evidence.chance, scenarios)


def coming_change(evidence: Evidence, history: History, before: float) -> Branch:
    """Return the branch of a change that comes after the last reading, and before an age.

    With no change so far, the readings say nothing of its factor, whose nodes follow the fleet's
    law. The early times are sampled most closely, since they decide the small risks.
    """
    changes = evidence.subject.changes
    scores = evidence.scores[:, :, 0]
    factors = changes.factor(scores[-1])
    order = _order_of_pace(evidence, scores, factors)
    ranks = _shuffled_middles(_COMING_SCENARIOS)
    chosen = order[systematic_sample(evidence.node_weights[order, 0], ranks)]

    path, now = evidence.path, evidence.clock[-1]
    pace = _pace_from_now(evidence)
    so_far = changes.cumulative_hazard(now)
    chance = -np.expm1(so_far - changes.cumulative_hazard(now + pace * (before - path.times[-1])))
    # The ranks of the times and those of the paces form a Fibonacci lattice.
    roots = (np.argsort(np.argsort(ranks)) * _LATTICE_STEP % ranks.size + 0.5) / ranks.size
    ages = changes.age_at(so_far - np.log1p(-chance * roots**2))
    scenarios = _scenarios(
        evidence,
        history,
        scores=scores[:-1, chosen],
        factors=factors[chosen],
        times=path.times[-1] + (ages - now) / pace,
        weights=roots / roots.sum(),
    )
    return Branch(float(evidence.chances[0] * chance), scenarios)


def _pace_from_now(evidence: Evidence) -> float:
    """Return the pace of a typical unit's clock under this unit's duty, on average if it varied."""
    path, subject = evidence.path, evidence.subject
    covariates = None if path.covariates is None else path.covariates[:, None, None]
    if path.exposure is None:
        pace = subject.characteristic.model.pace(subject.typical, path.stress_offset, covariates)
        return float(np.ravel(pace)[0])
    head_start = path.head_start.median if path.head_start else 0.0
    return max(float((evidence.clock[-1] - head_start) / path.times[-1]), SMALL)


def _shuffled_middles(count: int) -> Floats:
    """Return the middles of equal slices, in an order in which even the first few are spread."""
    return middles(count)[np.argsort(np.argsort(staggers(count)))]


def _order_of_pace(evidence: Evidence, scores: Floats, factors: Floats) -> Array:
    """Return the order of some nodes by their rate of wear after the change."""
    subject = evidence.subject
    model, step = subject.characteristic.model, subject.characteristic.scale.step
    p = model.personalise(subject.p, scores[:-1])
    pace = model.pace(p, stress_offset=0.0)
    clock = pace * evidence.clock[-1]
    progress = model.path(p, clock + pace * step) - model.path(p, clock)
    rises = model.increment(p, progress, pace * step).mean
    return np.argsort(factors * np.fmax(rises, subject.changes.least_rate * step))


def _scenarios(
    evidence: Evidence,
    history: History,
    *,
    scores: Floats,
    factors: Floats,
    times: Floats,
    weights: Floats,
) -> Scenarios:
    """Return scenarios of the unit's other effects, with the factors and times of their changes."""
    subject = evidence.subject
    system, step = subject.system, subject.characteristic.scale.step
    shared = {**subject.p, **subject.changes.parameters(step)}
    values = {name: value.repeat(weights.size) for name, value in shared.items()}
    draws = Draws(values | {PACE_FACTOR: factors, CHANGE_TIME: times}, weights)
    data = Observations.of([[evidence.path]])
    known = Laplace(scores[:, None], axes=np.zeros((len(scores), len(scores), 1, weights.size)))
    return Scenarios(
        system=system,
        histories=(history,),
        observations=data,
        rough_life=rough_lives(system, draws, known, data, [history]),
        draws=draws,
        state_weights=np.ones(1),
        scores=scores[:, None, None],
        node_weights=np.ones((1, 1, weights.size)),
        draw_weights=weights[None],
        likeliest_draws=np.zeros(1, int),
        effective_draws=np.array([weights.size]),
        tier_effective_draws=weights.size,
    )
