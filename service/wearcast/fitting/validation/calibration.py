"""Measuring how a model's predictions of held-out lives cover, and finding their correction.

The held-out predictions take the parameters as known, and answers do not. So they cover a little
worse than answers would, which allows for the model's having been chosen on the same units.
"""

from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import special

from wearcast.data.units import Fleet
from wearcast.errors import InputError, Notice
from wearcast.fitting.options import FitOptions
from wearcast.fitting.problem import formulate
from wearcast.fitting.scores import LEVEL, LONGEST, TAILS, interval_score
from wearcast.fitting.selection.choice import options_of, sample_of
from wearcast.fitting.selection.cross_validation import HeldOut, LeftOut, cases_of, roughly_fitted
from wearcast.fitting.selection.search import FEWEST_LIVES, TIE
from wearcast.fitting.truncation import until_failure
from wearcast.inference.calibration import Calibration
from wearcast.inference.fitted import Json
from wearcast.models.system import System
from wearcast.numerics.arrays import Floats

_WIDENINGS = (1.0, 1.05, 1.1, 1.15, 1.2, 1.3, 1.4, 1.5)  # beyond, a table's tails would run out
_SPREADS = (0.0, 0.01, 0.02, 0.04, 0.07, 0.1, 0.15, 0.2, 0.3, 0.45, 0.6)
_UNMEASURED = 1.2  # the least widening, where there are too few lives to measure it by
_EXTRAPOLATION = 0.3  # covers a rate that doubles over a life, unseen in its first 40 %
_READINGS = 3000  # of a larger fleet, an even sample of units that have so many
_POOR = 0.8
_READING_WEIGHTS = (0.2, 0.04)  # at the last, a unit's effects are little but the fleet's
_LIVES_TO_WEIGH = 60  # with fewer, chance alone often gives a lower weight the better score


class _Trial(NamedTuple):
    shortfall: float
    score: float
    widening: float
    spread: float
    coverage: float


@dataclass(frozen=True)
class Calibrated:
    calibration: Calibration
    facts: Json
    notices: tuple[Notice, ...]
    score: float


def calibrated(
    fleet: Fleet, system: System, mode: Floats, thresholds: tuple[float, ...], options: FitOptions
) -> Calibrated:
    """A unit's readings keep their whole weight, unless less is clearly better."""
    cases = _left_out(fleet, system, mode, thresholds, options)
    best = whole = correction([each.predicted() for each in cases])
    if system.effects and whole.facts["predictions"] >= _LIVES_TO_WEIGH:
        for weight in _READING_WEIGHTS:
            lighter = correction([each.predicted(weight) for each in cases], weight=weight)
            if lighter.score >= best.score:
                break
            best = lighter
    return best if best.score < (1 - TIE) * whole.score else whole


def correction(lives: list[HeldOut], least: float = 1.0, weight: float = 1.0) -> Calibrated:
    """The best by score of those that cover, and that widen by `least` or more."""
    count = sum(each.ages.size for each in lives)
    least = min(max(least, 1.0 if count >= FEWEST_LIVES else _UNMEASURED), _WIDENINGS[-1])
    widenings = [least, *(each for each in _WIDENINGS if each > least)]
    best = _Trial(0.0, 0.0, widenings[0], 0.0, np.nan)
    if lives:
        best = min(_trial(lives, *each) for each in product(widenings, _SPREADS))
    calibration = Calibration(best.widening, best.spread, _EXTRAPOLATION, weight)
    facts = asdict(calibration) | {
        "predictions": count,
        "coverage_before": _trial(lives, 1.0, 0.0).coverage if lives else None,
        "coverage_after": best.coverage if lives else None,
    }
    message = (
        f"Even when widened, the model's 90 % intervals held only {best.coverage:.0%} of the lives "
        "of its own units. Look for units of different kinds, and fit them apart."
    )
    poor = count >= FEWEST_LIVES and best.coverage < _POOR
    notices = (Notice("poor_coverage", message, "doubt"),) * poor
    return Calibrated(calibration, facts, notices, best.score)


def _trial(lives: list[HeldOut], widening: float, spread: float) -> _Trial:
    probits = special.ndtri(TAILS)
    chances, factors = special.ndtr(widening * probits), np.exp(spread * probits)[:, None]
    ends = np.hstack([each.ages + factors * each.quantiles(chances) for each in lives])
    lower, upper = np.minimum(ends, LONGEST)
    coverage = float(np.mean((lower <= 1) & (upper >= 1)))
    # One life may always be missed, or a single odd unit would set a small fleet's correction.
    needed = min(LEVEL, 1 - 1 / lower.size)
    score = float(interval_score(lower, upper, 1.0).mean())
    return _Trial(round(max(needed - coverage, 0.0), 9), score, widening, spread, coverage)


def _left_out(
    fleet: Fleet, system: System, mode: Floats, thresholds: tuple[float, ...], options: FitOptions
) -> list[LeftOut]:
    """For each characteristic that has lives to predict."""
    found = []
    for each, threshold in zip(system.characteristics, thresholds, strict=True):
        own, some = options_of(options, fleet, each), sample_of(fleet.select(each.name), _READINGS)
        if len(some.units) > 1 and (cases := cases_of(some, each, threshold)):
            used = until_failure(some, each, threshold) if own.until_failure else some
            with suppress(InputError):
                problem = formulate(used, replace(own, model=each.model.id))
                near = system.own(system.named(mode), each)
                found.append(LeftOut.of(*roughly_fitted(problem, near), cases))
    return found
