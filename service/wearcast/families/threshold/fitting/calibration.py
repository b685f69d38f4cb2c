"""Calibrating a threshold model on its own units, each of which is held out in turn.

`validation/calibration.py` finds the widening under which the held-out lives are covered. This
module makes the predictions. It also tries giving a unit's own readings less weight, by raising
their likelihood to a power, because a model with the wrong shape learns too much from early ones.

The held-out predictions take the parameters as known, and answers do not. So they cover a little
worse than answers would, which allows for the model's having been chosen on the same units.
"""

from collections.abc import Mapping
from dataclasses import replace

from wearcast.data.units import Fleet
from wearcast.errors import InputError
from wearcast.estimation.options import FitOptions
from wearcast.families.threshold.fitting.formulation import formulate
from wearcast.families.threshold.fitting.preparation import cut_at_failure
from wearcast.families.threshold.fitting.selection.choice import even_sample, options_for_one
from wearcast.families.threshold.fitting.selection.cross_validation import (
    LeftOut,
    cases_of,
    fit_roughly,
)
from wearcast.families.threshold.fitting.selection.ranking import TIED_SCORE_SHARE
from wearcast.families.threshold.laws.system import System
from wearcast.numerics.arrays import Floats
from wearcast.validation.calibration import Calibrated, best_calibration
from wearcast.validation.held_out import HeldOut

# A large fleet is calibrated on a sample of units with about this many readings. That is twice what
# the choice of a model can afford, since only one model is fitted here.
_MOST_READINGS = 3000
# These lower weights are tried in turn. At the last, a unit's effects are nearly the fleet's.
_READING_WEIGHTS = (0.2, 0.04)
# With fewer predictions than this, chance alone often gives a lower weight the better score.
_FEWEST_PREDICTIONS_TO_WEIGH = 60


def calibrate(
    fleet: Fleet, system: System, mode: Floats, thresholds: Mapping[str, float], options: FitOptions
) -> Calibrated:
    """Return the best calibration. Readings keep their full weight unless less is clearly better.

    `mode` holds the coordinates of the system's fitted parameters.
    """
    left_out = _leave_out_units(fleet, system, mode, thresholds, options)

    def calibration_at(weight: float) -> Calibrated:
        predictions = [cases.predict(reading_weight=weight) for cases in left_out]
        return best_calibration(HeldOut.joined(predictions), reading_weight=weight)

    best = at_full_weight = calibration_at(1.0)
    if system.effects and at_full_weight.facts["predictions"] >= _FEWEST_PREDICTIONS_TO_WEIGH:
        for weight in _READING_WEIGHTS:
            lighter = calibration_at(weight)
            if lighter.score >= best.score:
                break
            best = lighter
    is_clearly_better = best.score < (1 - TIED_SCORE_SHARE) * at_full_weight.score
    return best if is_clearly_better else at_full_weight


def _leave_out_units(
    fleet: Fleet, system: System, mode: Floats, thresholds: Mapping[str, float], options: FitOptions
) -> list[LeftOut]:
    """Return the held-out cases of each characteristic that has any, fitted by itself."""
    left_out = []
    for part in system.characteristics:
        sample = even_sample(fleet.select(part.name), most_readings=_MOST_READINGS)
        cases = cases_of(sample, part, thresholds[part.name])
        if len(sample.units) < 2 or not cases:
            continue
        part_options = replace(options_for_one(options, fleet, part), model=part.model.id)
        if part_options.until_failure:
            sample = cut_at_failure(sample, part, thresholds[part.name])
        near = system.own(system.coordinates_by_name(mode), part)
        try:
            left_out.append(LeftOut.of(fit_roughly(formulate(sample, part_options), near), cases))
        except InputError:  # The model suits the whole fleet, but not this sample of it.
            continue
    return left_out
