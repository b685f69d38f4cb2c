"""Finding a further speeding up, in a unit that has likely changed pace once already.

The law of changes gives a unit only one, which the end of a flat stage or an idle spell can use up.
So the readings since that change are scanned again, with its pace as the usual one. If they show
another, the readings since then are all that speak for the unit's present pace.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wearcast.families.threshold.laws.pace_change import CHANGE_TIME, PACE_FACTOR, PaceChanges
from wearcast.families.threshold.laws.panel import Panel, Path
from wearcast.families.threshold.prediction.changes.scan import scan
from wearcast.families.threshold.prediction.changes.subject import Subject, usual_age_scale
from wearcast.prognosis.prognosis import LIKELY

# The first change's factor is a blend of the paces before and after any second one. So, unless
# the fleet tells more, the pace between the two is left open, with this sd as a share of the blend.
_PACE_SD_AFTER_A_CHANGE = 1.0


class FurtherChange(NamedTuple):
    chance: float
    factor: float
    """The new pace as a multiple of that just before it."""
    readings_since: Path


def further_change(
    subject: Subject, path: Path, time: float, factor: float
) -> FurtherChange | None:
    """Return a likely speeding up after the change at this time on the part's clock, if any."""
    stage = path.from_reading(int(path.times.searchsorted(time)))
    if stage.steps < 2:
        return None
    law, scale = subject.changes, subject.characteristic.scale
    pace_sd = _PACE_SD_AFTER_A_CHANGE
    if law.seen and factor > 1:  # The fleet has shown what pace to expect after a first change.
        factor, pace_sd = (
            float(law.factor(0.0)),
            float(np.hypot(law.log_excess_sd, subject.pace_sd)),
        )
    changed = {PACE_FACTOR: np.array([factor]), CHANGE_TIME: np.array([time])}
    at_new_pace = replace(
        subject,
        p={**subject.p, **law.parameters(scale.step), **changed},
        stated_pace_sd=pace_sd,
        changes=PaceChanges(
            age_scale=usual_age_scale(scale),
            unevenness=law.unevenness,
            least_rate=min(factor, 1.0) * law.least_rate,
            reading_weight=law.reading_weight,
        ),
    )
    (rough,) = scan(at_new_pace, Panel.of([stage]))
    if not (rough.chance > LIKELY and rough.direction > 0 and rough.split > 0):
        return None
    return FurtherChange(rough.chance, rough.factor, stage.from_reading(rough.split))
