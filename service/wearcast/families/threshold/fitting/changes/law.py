"""Estimating the law of a fleet's changes of pace, by expectation–maximisation.

Each unit's evidence is weighed under the law so far. The next law is then fitted to the changes as
if they had been seen, with each counting by its probability. A unit that has not changed is
censored at its last reading.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wearcast.families.threshold.laws.pace_change import (
    USUAL_LOG_EXCESS,
    USUAL_LOG_EXCESS_SD,
    PaceChanges,
)
from wearcast.families.threshold.laws.panel import Panel, Path
from wearcast.families.threshold.prediction.changes.evidence import Evidence, weigh
from wearcast.families.threshold.prediction.changes.scan import scan
from wearcast.families.threshold.prediction.changes.subject import Subject
from wearcast.numerics.arrays import Floats

# The usual median factor counts as this many changes. That is little, since a flat stage gives
# factors of any size.
_CHANGES_BEHIND_USUAL_FACTOR = 0.2
# The usual spread counts as this many, so that two changes alike do not rule out all others.
_CHANGES_BEHIND_USUAL_SPREAD = 1.0
# These Weibull shapes are tried for the age at a change. None has a hazard that falls, which would
# promise that an old unit is safe.
_AGE_SHAPES = np.array([1.0, 1.5, 2.0, 2.5, 3.0, 4.0, 5.0, 6.0, 8.0])
# A hazard that rises must gain this much log-likelihood, which chance does once in 150 times. It
# would say that every unit is about to change.
_GAIN_TO_SHOW_AGEING = 3.0
# The unevenness of wear after a change is tried at these multiples of that before it.
_UNEVENNESS_MULTIPLES = 2.0 ** np.arange(-3, 2)
# Each halving of it must gain this much log-likelihood, so that a few smooth steps do not promise
# smooth wear. Each doubling must gain as much.
_GAIN_PER_HALVING = 1.5


def weigh_all(subject: Subject, paths: Sequence[Path]) -> list[Evidence]:
    """Return each path's evidence of a speeding up, which is the only kind that is learned."""
    scans = scan(subject, Panel.of(paths))
    return [
        weigh(subject, path, rough._replace(direction=1.0))
        for path, rough in zip(paths, scans, strict=True)
    ]


def improved(changes: PaceChanges, evidence: Sequence[Evidence]) -> PaceChanges:
    """Return the law that best fits this evidence, which was weighed under `changes`."""
    changed = [of_unit for of_unit in evidence if of_unit.is_likely]
    if not changed:
        return replace(changes, seen=0)
    log_excess, log_excess_sd = _law_of_factors(changes, changed)
    age_scale, age_shape = _law_of_ages(evidence)
    return replace(
        changes,
        age_scale=age_scale,
        age_shape=age_shape,
        log_excess=log_excess,
        log_excess_sd=log_excess_sd,
        seen=len(changed),
    )


def with_unevenness_after(subject: Subject, changed: Sequence[Path]) -> Subject:
    """Return the subject with the unevenness that best fits the paths of units that changed.

    The wear before a change may be too slow to show its unevenness beside a gauge's noise.
    """

    def candidate(multiple: float) -> Subject:
        unevenness = float(multiple * subject.changes.unevenness)
        return replace(subject, changes=replace(subject.changes, unevenness=unevenness))

    def merit(multiple: float) -> float:
        evidence = weigh_all(candidate(multiple), changed)
        log_likelihood = np.nan_to_num(sum(unit.log_likelihood for unit in evidence), nan=-np.inf)
        return float(log_likelihood - _GAIN_PER_HALVING * abs(np.log2(multiple)))

    return candidate(max(_UNEVENNESS_MULTIPLES, key=merit)) if changed else subject


def _law_of_factors(changes: PaceChanges, changed: Sequence[Evidence]) -> tuple[float, float]:
    """Return μ and σ. The spread is that of the next change, so it includes the error in μ."""
    weights = np.concatenate([unit.weights_if_changed.ravel() for unit in changed])
    scores = np.concatenate([unit.scores[-1, :, 1:].ravel() for unit in changed])
    logs, count = changes.log_excess + changes.log_excess_sd * scores, len(changed)
    total = weights @ logs + _CHANGES_BEHIND_USUAL_FACTOR * USUAL_LOG_EXCESS
    mean = total / (count + _CHANGES_BEHIND_USUAL_FACTOR)
    squares = weights @ (logs - mean) ** 2 + _CHANGES_BEHIND_USUAL_SPREAD * USUAL_LOG_EXCESS_SD**2
    variance = squares / (count + _CHANGES_BEHIND_USUAL_SPREAD)
    return float(mean), float(np.sqrt(variance * (1 + 1 / count)))


def _law_of_ages(evidence: Sequence[Evidence]) -> tuple[float, float]:
    """Return the Weibull scale and shape. For each shape, the best scale has a closed form."""
    ages = np.concatenate([_ages_of_hypotheses(of_unit) for of_unit in evidence])
    chances = np.concatenate([of_unit.chances for of_unit in evidence])
    events = chances * np.isfinite(np.concatenate([of_unit.times for of_unit in evidence]))
    oldest, count = ages.max(), events.sum()
    rates = count / ((ages / oldest) ** _AGE_SHAPES[:, None] @ chances)
    fits = count * np.log(rates * _AGE_SHAPES) + _AGE_SHAPES * (events @ np.log(ages / oldest))
    best = int((fits - _GAIN_TO_SHOW_AGEING * (_AGE_SHAPES > 1)).argmax())
    shape = float(_AGE_SHAPES[best])
    return float(oldest * rates[best] ** (-1 / shape)), shape


def _ages_of_hypotheses(evidence: Evidence) -> Floats:
    """Return the age at each change, or at the last reading for none. No age is quite 0."""
    ages = np.interp(evidence.times, evidence.path.times, evidence.clock)
    return np.maximum(ages, evidence.subject.characteristic.scale.step / 2)
