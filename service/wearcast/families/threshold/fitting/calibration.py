"""Measuring how a model's predictions of held-out lives cover, and finding their correction.

The held-out predictions take the parameters as known, and answers do not. So they cover a little
worse than answers would, which allows for the model's having been chosen on the same units.
"""

from contextlib import suppress
from dataclasses import replace

from wearcast.data.units import Fleet
from wearcast.errors import InputError
from wearcast.estimation.options import FitOptions
from wearcast.families.threshold.fitting.preparation import until_failure
from wearcast.families.threshold.fitting.problem import formulate
from wearcast.families.threshold.fitting.selection.choice import options_of, sample_of
from wearcast.families.threshold.fitting.selection.cross_validation import (
    LeftOut,
    cases_of,
    roughly_fitted,
)
from wearcast.families.threshold.fitting.selection.search import TIE
from wearcast.families.threshold.laws.system import System
from wearcast.numerics.arrays import Floats
from wearcast.validation.calibration import (
    Calibrated,
    best_calibration,
)

_READINGS = 3000  # of a larger fleet, an even sample of units that have so many
_READING_WEIGHTS = (0.2, 0.04)  # at the last, a unit's effects are little but the fleet's
_LIVES_TO_WEIGH = 60  # with fewer, chance alone often gives a lower weight the better score


def calibrated(
    fleet: Fleet, system: System, mode: Floats, thresholds: tuple[float, ...], options: FitOptions
) -> Calibrated:
    """A unit's readings keep their whole weight, unless less is clearly better."""
    cases = _left_out(fleet, system, mode, thresholds, options)
    best = whole = best_calibration([each.predicted() for each in cases])
    if system.effects and whole.facts["predictions"] >= _LIVES_TO_WEIGH:
        for weight in _READING_WEIGHTS:
            lighter = best_calibration(
                [each.predicted(weight) for each in cases], reading_weight=weight
            )
            if lighter.score >= best.score:
                break
            best = lighter
    return best if best.score < (1 - TIE) * whole.score else whole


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
                near = system.own(system.coordinates_by_name(mode), each)
                found.append(LeftOut.of(*roughly_fitted(problem, near), cases))
    return found
