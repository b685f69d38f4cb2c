"""Counting the readings that a run-to-failure fit left out, and the events that it assumed.

`validation/fit_checks/cleaning_doubts.py` says when those call for a doubt.
"""

from collections.abc import Sequence

import numpy as np

from wearcast.families.sensors.laws.sensing.history import History
from wearcast.families.sensors.laws.sensing.regimes import UNSEEN
from wearcast.messages.notices import Notice
from wearcast.prognosis.facts import HeldOutSummary
from wearcast.validation.fit_checks.cleaning_doubts import assumed_event_doubts, few_readings_doubts


def doubts_about_data(
    histories: Sequence[History], held_out: HeldOutSummary | None
) -> list[Notice]:
    """Dropped sensors and readings outside a valid range are not counted, as each has a reason."""
    total = bad = without_regime = with_assumed_events = 0
    for history in histories:
        screened, span = history.screened, history.span
        is_counted = ~np.isnan(screened.readings.values[span])
        is_counted &= ~screened.faults["out_of_range"][span]
        total += int(is_counted.sum())
        without_regime += int(is_counted[screened.regimes[span] == UNSEEN].sum())
        bad += sum(reading.reason != "out_of_range" for reading in history.part.ignored)
        with_assumed_events += any(event.assumed for event in history.part.events)
    cause = "The others were left out as bad."
    if without_regime > bad:
        cause = "At the others, a condition was missing or far from its usual values."
    return [
        *few_readings_doubts(used=total - bad - without_regime, total=total, cause=cause),
        *assumed_event_doubts(with_assumed_events, len(histories), held_out),
    ]
