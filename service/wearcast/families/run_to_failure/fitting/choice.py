"""Choosing between the recent readings and the better of the paths and age alone.

All are predicted on the same folds, at cases that crowd towards each failure and are weighted back
to even times. They are compared by the `WarningTest`, in which the last moments of a life count as
much as all the rest. The recent readings must win by a margin, since the other two are simpler to
explain, and the paths also forecast a unit's health.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wearcast.estimation.options import FitOptions
from wearcast.families.hazard.fitting.fit import HazardFit
from wearcast.families.hazard.fitting.held_out import HazardFolds
from wearcast.families.hazard.fitting.lives import Life
from wearcast.families.run_to_failure.records import record_of
from wearcast.families.sensors.fitting.lives.entries import usual_step
from wearcast.families.sensors.fitting.preparation import Prepared
from wearcast.families.sensors.fitting.selection.search import FEWEST_FAILURES_FOR_SENSORS, Choice
from wearcast.families.sensors.fitting.sensing.indices import no_indices
from wearcast.families.sensors.laws.sensing.history import histories_of
from wearcast.numerics.arrays import Array
from wearcast.validation.scores.life_scores import standard_errors_behind
from wearcast.validation.scores.warning import WarningTest

# Where the paths gain this much in log score over age alone, they more than halve the intervals all
# through life. Wear is then gradual, and the recent readings are not tried.
_GAIN_OF_GRADUAL_WEAR = 0.8
# A gain in score is worthwhile above this, which makes each failure 10 % likelier.
_WORTHWHILE_GAIN = 0.1
# Half of that gain must come from the readings, and not from the form of the law of age. Useless
# sensors gain next to nothing, since their weights only add noise.
_LEAST_GAIN_FROM_READINGS = _WORTHWHILE_GAIN / 2
# The recent readings must lead paths that foretell failures by this many standard errors.
_STANDARD_ERRORS_OVER_PATHS = 1.0
# Over a model that knows little but the age they need only this many, since a warning that is
# missed costs far more than sensors that are used in vain.
_STANDARD_ERRORS_OVER_AGE = 0.5
# The failures that were read must lie in this many folds, so that each has some to learn from.
_FEWEST_FOLDS_WITH_WARNINGS = 2


class Verdict(NamedTuple):
    reason: str
    """One line for the user, which says what was chosen and why."""
    recent_readings: HazardFolds | None = None
    """If the recent readings were chosen, their cross-validation."""


def choose_kind(prepared: Prepared, choice: Choice, options: FitOptions) -> Verdict:
    validation = choice.validation
    other = "paths of wear" if choice.settings.indices else "age alone"
    gain_of_paths = choice.account["log_score"] - choice.account["log_score_without_sensors"]
    if gain_of_paths > _GAIN_OF_GRADUAL_WEAR:
        return Verdict(f"{other}, since the sensors foretold held-out failures from early in life")
    if obstacle := _obstacle(prepared, validation.fold_of_life):
        return Verdict(f"{other}, since {obstacle}")

    step = usual_step(prepared.lives)
    folds = HazardFolds(HazardFit(_hazard_lives(prepared, options), step), validation.fold_of_life)
    test = WarningTest.of(validation.whole_lives, step)
    scores = test.scores(folds.predict(test.cases))
    without_readings = test.scores(folds.predict(test.cases, with_readings=False))
    if without_readings.sum() - scores.sum() <= _LEAST_GAIN_FROM_READINGS:
        return Verdict(f"{other}, since the recent readings gave no warning of held-out failures")
    of_other = test.scores(validation.predict(choice.settings, test.cases))
    lead = standard_errors_behind(of_other, scores)
    needed = _STANDARD_ERRORS_OVER_AGE
    if gain_of_paths > _WORTHWHILE_GAIN:
        needed = _STANDARD_ERRORS_OVER_PATHS
    if of_other.sum() - scores.sum() <= _WORTHWHILE_GAIN or lead <= needed:
        return Verdict(f"{other}, since the recent readings did no better on held-out failures")
    reason = (
        f"risk from the recent readings, which foretold held-out failures better than {other}, by "
        f"{lead:.1f} standard errors"
    )
    return Verdict(reason, folds)


def _obstacle(prepared: Prepared, fold_of_life: Array) -> str | None:
    """Say why the fleet cannot show the risk that follows from a reading, if it cannot."""
    if any(notice.code == "late_entry" for notice in prepared.notices):
        return "readings that were kept only near the end cannot show a risk"
    was_read = [life.failed and (life.times < life.end).any() for life in prepared.lives]
    folds = fold_of_life[np.array(was_read)]
    if folds.size < FEWEST_FAILURES_FOR_SENSORS or len(set(folds)) < _FEWEST_FOLDS_WITH_WARNINGS:
        return "too few units had usable readings before they failed"
    return None


def _hazard_lives(prepared: Prepared, options: FitOptions) -> list[Life]:
    """Screen each part's readings again, as a model of the recent readings will screen them."""
    sensors = replace(prepared.sensors, keeps_warnings=True)
    indices, lives = no_indices(sensors), []
    for life, entry in zip(prepared.lives, prepared.entries.tolist(), strict=True):
        screened = sensors.screen(
            life.unit, prepared.valid_ranges, keep_outliers=options.keep_outliers
        )
        (history,) = histories_of(
            life.unit, screened, names=sensors.names, indices=indices, norms=None, asking=False
        )
        record = record_of(history, sensors, life.covariates)
        lives.append(Life(record=record, entry=entry, end=life.end, failed=life.failed))
    return lives
