"""Calibrating and checking a threshold model on its own units, each of which is held out in turn.

`validation/fit_checks/calibration.py` finds the widening under which the held-out lives are
covered. This module makes the predictions. It also tries giving a unit's own readings less weight,
by raising their likelihood to a power, because a model with the wrong shape learns too much from
early ones. The calibrated model is then checked on its units' real lives, by
`validation/fit_checks/self_check.py`.

The held-out predictions take the parameters as known, and answers do not. So they cover a little
worse than answers would, which allows for the model's having been chosen on the same units.
"""

from collections.abc import Mapping, Sequence
from itertools import product

from wearcast.families.threshold.fitting.leave_one_out import LeftOut
from wearcast.families.threshold.fitting.own_cases import (
    OwnCases,
    even_sample,
    life_cases,
    wear_cases,
)
from wearcast.families.threshold.fitting.preparation import Prepared
from wearcast.numerics.arrays import Floats
from wearcast.validation.fit_checks.calibration import POOR_COVERAGE, Calibrated, best_calibration
from wearcast.validation.fit_checks.self_check import SelfCheck, self_check
from wearcast.validation.scores.held_out import HeldOut
from wearcast.validation.scores.life_scores import coverage, interval_scores

# A large fleet is judged on a sample of units with about this many readings. That is twice what the
# choice of a model can afford, since only one model predicts them here.
_MOST_READINGS = 3000
# These lower weights are tried in turn. At the last, a unit's effects are nearly the fleet's.
_READING_WEIGHTS = (0.2, 0.04)
# With fewer predictions than this, chance alone often gives a lower weight the better score.
_FEWEST_PREDICTIONS_TO_WEIGH = 60
# A lower weight must improve the score by this share, which chance seldom does with so many.
_LEAST_GAIN_OF_A_LOWER_WEIGHT = 0.05
# A candidate of the automatic choice is tried at only these widenings, since there are dozens.
_ROUGH_WIDENINGS = (1.0, 1.25, 1.5)
# Each is tried with only these spreads, which span those of a full calibration.
_ROUGH_SPREADS = (0.0, 0.1, 0.2, 0.45)


def calibrate_and_check(
    prepared: Prepared, left_out: LeftOut, thresholds: Mapping[str, float], calibrate: bool
) -> tuple[Calibrated | None, SelfCheck]:
    """Return the best calibration if one is wanted, and how the model then does."""
    fleet, system = prepared.fleet, left_out.system
    # A lone unit has no others to be predicted from.
    sample = even_sample(fleet, _MOST_READINGS) if len(fleet.units) > 1 else []
    lives = life_cases(fleet, sample, system.characteristics, thresholds, prepared.offset_to_come)
    calibrated = None
    if calibrate:
        cases = [
            wear_cases(fleet, sample, part, thresholds[part.name])
            for part in system.characteristics
        ]
        calibrated = _best_calibration(left_out, cases)
        calibration = calibrated.calibration
        held_out = left_out.predict(lives, calibration.reading_weight)
        held_out = held_out.calibrated(calibration.widening, calibration.spread)
    else:
        held_out = left_out.predict(lives)
    return calibrated, self_check(held_out)


def roughly_calibrated_scores(left_out: LeftOut, cases: OwnCases) -> Floats:
    """Return each unit's part of the interval score, under the best of a few calibrations.

    A candidate is judged as it would be served. Being too sure is a fault that calibration mends,
    and it would otherwise outweigh a poor median, which calibration cannot mend.
    """
    held_out = left_out.predict(cases)
    tables = [held_out]
    # A lower weight costs a second prediction, and helps only a model that is far too sure.
    if _can_weigh(left_out, len(cases)) and coverage(held_out) < POOR_COVERAGE:
        tables.append(left_out.predict(cases, reading_weight=_READING_WEIGHTS[0]))
    scores = (
        interval_scores(table.calibrated(widening, spread))
        for table, widening, spread in product(tables, _ROUGH_WIDENINGS, _ROUGH_SPREADS)
    )
    return min(scores, key=lambda by_unit: by_unit.sum())


def _can_weigh(left_out: LeftOut, predictions: int) -> bool:
    """Where units change pace, the law of the changes has a reading weight of its own."""
    if left_out.subjects:
        return False
    return bool(left_out.system.effects) and predictions >= _FEWEST_PREDICTIONS_TO_WEIGH


def _best_calibration(left_out: LeftOut, cases: Sequence[OwnCases]) -> Calibrated:
    """Return the best calibration. Readings keep full weight unless less is clearly better."""

    def calibration_at(weight: float) -> Calibrated:
        predictions = [left_out.predict(of_one, reading_weight=weight) for of_one in cases]
        return best_calibration(HeldOut.joined(predictions), reading_weight=weight)

    best = at_full_weight = calibration_at(1.0)
    if _can_weigh(left_out, at_full_weight.facts["predictions"]):
        for weight in _READING_WEIGHTS:
            lighter = calibration_at(weight)
            if lighter.score >= best.score:
                break
            best = lighter
    is_clearly_better = best.score < (1 - _LEAST_GAIN_OF_A_LOWER_WEIGHT) * at_full_weight.score
    return best if is_clearly_better else at_full_weight
