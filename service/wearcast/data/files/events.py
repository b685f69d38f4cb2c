"""The words of an event or status column, and the events that a unit's rows amount to."""

import re
from itertools import groupby
from typing import get_args

import numpy as np
from numpy.typing import NDArray

from wearcast.data.files.headers import key, names_censoring, names_failure, words
from wearcast.data.units import Event, EventKind

KINDS: tuple[EventKind, ...] = get_args(EventKind)

# An event's code is its position in KINDS. These two codes are for a row that has no event, and
# for one whose word is not recognised.
NO_EVENT = -1
UNKNOWN = -2

_ORDINARY = words(
    "ok okay running run operating operational in_service in_use active working good normal "
    "healthy alive none no false 0 0_0 n_a na nan null pass passed inspected inspection reading "
    "measured measurement"
) | {""}
# A cell is matched without its punctuation, so `1_0` and `0_0` stand for "1.0" and "0.0".
_YES = words("1 1_0 true yes y")
_NO = words("0 0_0 false no n")
_SYNONYMS = {
    "replaced": words(
        "replace replacement renewed renew renewal new new_part changed change exchanged swapped "
        "swap refitted overhauled overhaul rebuilt part_replaced"
    ),
    "recalibrated": words(
        "recalibrate recalibration calibrated calibrate calibration rezeroed re_zeroed zeroed "
        "re_calibrated re_calibration new_gauge gauge_changed gauge_replaced gauge_swap "
        "new_sensor sensor_changed sensor_replaced"
    ),
    "failed": words("fail fails failure broken broke breakdown dead died fractured ruptured"),
    "removed": words(
        "remove removal retired withdrawn decommissioned scrapped censored right_censored "
        "suspended suspension sold out_of_service"
    ),
}
_CODES = dict.fromkeys(_ORDINARY, NO_EVENT) | {
    word: code for code, kind in enumerate(KINDS) for word in (kind, *_SYNONYMS[kind])
}
_DENIAL = re.compile(r"not?[\s_-]+(.+)", re.IGNORECASE)


def code_of(word: str) -> int:
    """Return a word's code. A denial of an event, such as "no failure", is no event."""
    denied = _DENIAL.fullmatch(word.strip())
    if denied and _CODES.get(key(denied[1]), NO_EVENT) != NO_EVENT:
        return NO_EVENT
    return _CODES.get(key(word), UNKNOWN)


def flag_codes(column: str) -> dict[str, int]:
    """Return the codes of yes and no in a column that is headed as failures or as censoring."""
    failed, removed = KINDS.index("failed"), KINDS.index("removed")
    if names_censoring(column):
        return dict.fromkeys(_YES, removed) | dict.fromkeys(_NO, failed)
    return dict.fromkeys(_YES, failed) if names_failure(column) else {}


def is_yes(word: str) -> bool:
    return key(word) in _YES


def is_flag(word: str) -> bool:
    return key(word) in _YES | _NO


def events_in(
    times: NDArray[np.float64], codes: NDArray[np.int8], lasting: NDArray[np.bool_]
) -> list[tuple[float, EventKind]]:
    """Return the time and kind of each event that a unit's rows amount to.

    `lasting` marks the rows whose word may only repeat a state, as a status beside a value does. A
    failure or a lasting replacement that stays for several times is one event, at the first of
    them. If it is on all of a unit's rows, it says how the unit ended, and is put at the last. A
    removal is always put at the last.
    """
    events: list[tuple[float, EventKind]] = []
    all_times = np.unique(times)
    for code in np.unique(codes[codes >= 0]).tolist():
        kind, marked = KINDS[code], np.isin(all_times, times[codes == code])
        is_lasting_replacement = kind == "replaced" and lasting[codes == code].all()
        if is_lasting_replacement and all_times.size > 1 and marked.all():
            kind = "removed"
        for is_marked, run in groupby(
            zip(marked.tolist(), all_times.tolist(), strict=True), lambda x: x[0]
        ):
            event_times = [time for _, time in run] if is_marked else []
            if Event(0.0, kind).ends_life:
                event_times = (
                    event_times[-1:] if kind == "removed" or marked.all() else event_times[:1]
                )
            event_times = (
                event_times[:1] if is_lasting_replacement and kind == "replaced" else event_times
            )
            events += [(time, kind) for time in event_times]
    return sorted(events)
