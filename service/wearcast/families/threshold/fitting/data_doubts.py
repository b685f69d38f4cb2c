"""Counting the readings that a threshold fit left out, and the events that it assumed.

`validation/fit_checks/cleaning_doubts.py` says when those call for a doubt.
"""

from collections.abc import Mapping

from wearcast.data.units import Fleet
from wearcast.estimation.options import FitOptions
from wearcast.families.threshold.fitting.preparation import Prepared
from wearcast.families.threshold.laws.system import System
from wearcast.messages.notices import Notice
from wearcast.prognosis.facts import HeldOutSummary
from wearcast.validation.fit_checks.cleaning_doubts import assumed_event_doubts, few_readings_doubts


def doubts_about_data(
    prepared: Prepared,
    fitted: Fleet,
    system: System,
    thresholds: Mapping[str, float],
    options: FitOptions,
    held_out: HeldOutSummary | None,
) -> list[Notice]:
    parts = prepared.cleaned.parts
    with_assumed_events = sum(any(event.assumed for event in part.events) for part in parts)
    return [
        *_doubts_about_readings(prepared, fitted, system, thresholds, options),
        *assumed_event_doubts(with_assumed_events, len(parts), held_out),
    ]


def _doubts_about_readings(
    prepared: Prepared,
    fitted: Fleet,
    system: System,
    thresholds: Mapping[str, float],
    options: FitOptions,
) -> list[Notice]:
    good = prepared.cleaned.fleet.readings
    bad = sum(
        reading.reason != "out_of_range"
        for _, part in prepared.cleaned.every_part
        for reading in part.ignored
    )
    cut = 0
    if options.until_failure is None:  # The cut was not the user's.
        cut = round(good * _share_cut_while_working(prepared, fitted, system, thresholds))
    if cut > bad:
        cause = "The others came after a first reading past the threshold, yet were short of it."
    else:
        cause = "The others were left out as bad."
    return few_readings_doubts(used=good - cut, total=good + bad, cause=cause)


def _share_cut_while_working(
    prepared: Prepared, fitted: Fleet, system: System, thresholds: Mapping[str, float]
) -> float:
    """Return the share of the readings that were cut off as after failure, but show none."""
    cut = 0
    for whole, used in zip(prepared.fleet.units, fitted.units, strict=True):
        for part in system.characteristics:
            if path := whole.trajectories.get(part.name):
                later = path.values[len(used.trajectories[part.name]) :]
                limit = whole.fails_at(part.name, thresholds[part.name])
                cut += int((part.sign * (later - limit) < 0).sum())
    return cut / prepared.fleet.readings
