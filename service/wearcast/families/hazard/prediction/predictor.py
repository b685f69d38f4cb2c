"""Finding the risks of some parts, in array operations across all of them.

1. Each part's last reading is its landmark. Its sensors are viewed at the fleet's rate.
2. It gets the law that suits what is known: its age and readings, or only one of the two.
3. Where that law may be misled, the part gets another's life if that is shorter.
   - If sensors that matter are missing, the other law is that of age alone.
   - If the readings began late and are few, the part's baseline may be a worn one. The other law is
     that without the age, which learned from such records. If the fleet's warnings did not show
     against so recent a baseline, the answer is also in doubt.
   - If the part is more worn than any that was as young, and its readings alone point to a far
     shorter life, its clock may not count from new. The other law is again that without the age.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wearcast.families.hazard.laws.landmarks import Landmarks
from wearcast.families.hazard.laws.record import Record
from wearcast.families.hazard.laws.views import baseline_rows
from wearcast.families.hazard.model import HazardModel
from wearcast.families.hazard.prediction.life import chances_of_lasting, medians, remaining_lives
from wearcast.families.hazard.prediction.resampling import Series, series_at_fleet_rate
from wearcast.messages.notices import Notice
from wearcast.messages.warnings import notice
from wearcast.numerics.arrays import TINY, Array, Floats
from wearcast.prognosis.life import RemainingLife
from wearcast.prognosis.service_record import OVERDUE_BELOW

# An answer is in doubt if the sensors that were read lately have less than this share of the law's
# weight. The others may be the only ones that warn of some kind of failure.
_LEAST_SHARE_OF_WEIGHT = 0.8
# A record is short if it has fewer readings than this many of the longer windows.
_WINDOWS_OF_A_SHORT_RECORD = 3
# Its readings began late if the first came after this share of the part's age.
_LATE_SHARE_OF_AGE = 0.5
# The middle of a baseline lies this share of an evenly read record before its end.
_BASELINE_SHARE_OF_SPAN = 0.75
# A young part is worn for its age if its readings alone give it under this share of its median
# life. A sound one gets about half, as it is then taken to be of any age.
_WORN_SHARE_OF_LIFE = 0.2

# These are the positions of the three laws in `HazardModel.laws`.
_WHOLE, _WITHOUT_AGE, _WITHOUT_READINGS = range(3)


class Question(NamedTuple):
    record: Record
    age: float
    """The time on the record's clock at which the part is known to be working."""
    age_known: bool


class Risk(NamedTuple):
    life: RemainingLife
    contributions: dict[int, float]
    """The log of each sensor's factor on the hazard, by its position, if it has any weight."""
    notices: list[Notice]
    head_start: float
    """If the part's age is not known, how old it typically was when its clock began."""


def predict_risks(
    model: HazardModel, questions: Sequence[Question], tails: tuple[float, float] | None
) -> list[Risk]:
    """Return each part's risk, with bounds at the two `tails` if they are given."""
    if not questions:
        return []
    series = [series_at_fleet_rate(model, question.record) for question in questions]
    pairs = zip(questions, series, strict=True)
    landmarks = Landmarks.joined([_landmark(model, *pair) for pair in pairs])
    gaps = np.array([question.age for question in questions]) - landmarks.ages
    laws, notices = _choose_laws(model, questions, series, landmarks, gaps)

    risks = {}
    for number in np.unique(laws).tolist():
        law, chosen = model.laws[number], np.flatnonzero(laws == number)
        own = landmarks.take(chosen)
        lives = remaining_lives(law, own, gaps[chosen], tails)
        chances = chances_of_lasting(law, own, gaps[chosen])
        effects = law.sensor_effects(own.views)
        for row, at in enumerate(chosen.tolist()):
            if chances[row] < OVERDUE_BELOW:
                notices[at].append(notice("overdue", chance=chances[row]))
            head_start = 0.0
            if not questions[at].age_known:
                age_from_new = float(model.typical_life) - lives[row].median
                head_start = max(age_from_new - questions[at].age, 0.0)
            contributions = {
                sensor: float(effects[row, sensor])
                for sensor in np.unique(law.ramps.sensors).tolist()
                if not np.isnan(own.views[row, sensor, 0])
            }
            risks[at] = Risk(lives[row], contributions, notices[at], head_start)
    return [risks[at] for at in range(len(questions))]


def _landmark(model: HazardModel, question: Question, series: Series) -> Landmarks:
    record = question.record
    if not record.times.size:
        return model.landmarker.unread(record, np.array([question.age]))
    views = model.landmarker.viewer.views_between(
        series.signals, firsts=np.array([0]), rows=np.array([series.times.size - 1])
    )
    return model.landmarker.with_views(record, np.array([record.times.size - 1]), views)


def _lacks_baseline(model: HazardModel, question: Question, series: Series) -> bool:
    """Say whether sensors that matter have baselines so recent that they may hide a warning.

    A baseline from early in a part's life is taken to be sound, so a new part never lacks one.
    """
    is_recent = np.zeros(series.signals.shape[1], bool)
    for sensor in np.unique(model.law.ramps.sensors):
        times = series.times[~np.isnan(series.signals[:, sensor])]
        if not times.size:
            continue
        middle = times[baseline_rows(np.array(0), np.array(times.size - 1))]
        late_age = _LATE_SHARE_OF_AGE * max(times[-1], model.early_age) + model.step
        is_late = middle > late_age or not question.age_known
        is_recent[sensor] = is_late and times[-1] - middle < model.baseline_lag
    weights = model.law.ramp_weights
    weight_with_baseline = weights @ ~is_recent[model.law.ramps.sensors]
    return bool(weight_with_baseline < _LEAST_SHARE_OF_WEIGHT * weights.sum())


def _choose_laws(
    model: HazardModel,
    questions: Sequence[Question],
    series: Sequence[Series],
    landmarks: Landmarks,
    gaps: Floats,
) -> tuple[Array, list[list[Notice]]]:
    """Return the position of each part's law, and its doubts."""
    age_known = np.array([question.age_known for question in questions])
    is_read = np.array([question.record.times.size > 0 for question in questions])
    laws = np.where(age_known, np.where(is_read, _WHOLE, _WITHOUT_READINGS), _WITHOUT_AGE)
    notices: list[list[Notice]] = [[] for _ in questions]

    weights = model.law.ramp_weights
    lost = np.isnan(landmarks.views[:, model.law.ramps.sensors, 0]) @ weights
    shares = 1 - lost / (weights.sum() + TINY)
    lacks_sensors = is_read & (shares < _LEAST_SHARE_OF_WEIGHT)
    for at in np.flatnonzero(lacks_sensors):
        notices[at].append(notice("few_sensors", share=max(shares[at], 0.0)))
    pairs = zip(questions, series, strict=True)
    lacks_baseline = np.array([_lacks_baseline(model, *pair) for pair in pairs])
    span = float(model.baseline_lag) / _BASELINE_SHARE_OF_SPAN
    for at in np.flatnonzero(lacks_baseline):
        notices[at].append(notice("baseline_unknown", span=span))
    is_short = np.array([_is_short_and_late(model, times) for times, _ in series])
    is_short |= lacks_baseline
    wear = model.law_without_age.wear_scores(landmarks.views)
    is_worn_early = (landmarks.ages < model.early_age) & (wear > model.most_early_wear)

    for at in np.flatnonzero((laws == _WHOLE) & (lacks_sensors | is_short | is_worn_early)):
        alone = slice(at, at + 1)
        whole, without_age, without_readings = (
            medians(law, landmarks.take(alone), gaps[alone])[0] for law in model.laws
        )
        lives = {_WHOLE: whole}
        is_worn = is_worn_early[at] and without_age < _WORN_SHARE_OF_LIFE * whole
        if is_worn:
            notices[at].append(notice("worn_for_age"))
        if is_worn or is_short[at]:
            lives[_WITHOUT_AGE] = without_age
        if lacks_sensors[at]:
            lives[_WITHOUT_READINGS] = without_readings
        laws[at] = min(lives, key=lives.__getitem__)
    return laws, notices


def _is_short_and_late(model: HazardModel, times: Floats) -> bool:
    most = _WINDOWS_OF_A_SHORT_RECORD * model.landmarker.viewer.window
    # The first reading of a new part is a whole step after its fitting, and is not late.
    return bool(0 < times.size < most and times[0] > _LATE_SHARE_OF_AGE * times[-1] + model.step)
