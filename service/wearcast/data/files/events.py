"""The words of an event or status column, and the events that a unit's rows amount to."""

from itertools import groupby
from typing import get_args

import numpy as np
from numpy.typing import NDArray

from wearcast.data.files.headers import key, names_censoring, names_failure, words
from wearcast.data.units import Event, EventKind

KINDS: tuple[EventKind, ...] = get_args(EventKind)
NO_EVENT, UNKNOWN = -1, -2
"""Other codes are positions in KINDS."""

_ORDINARY = words(
    "ok okay running run operating operational in_service in_use active working good normal "
    "healthy alive none no false 0 0_0 n_a na nan null pass passed inspected inspection reading "
    "measured measurement"
) | {""}
_YES, _NO = words("1 1_0 true yes y"), words("0 0_0 false no n")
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


def code_of(word: str) -> int:
    return _CODES.get(key(word), UNKNOWN)


def flag_codes(column: str) -> dict[str, int]:
    """What yes and no mean in a column headed as one of failures or of censoring."""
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
    """`lasting` marks the rows whose word may only repeat a state, as a status beside a value does.

    A failure or a lasting replacement that stays for several times is one event, at the first,
    unless it is on all of a unit's rows, and says how the unit ended. A removal is at the last.
    """
    found: list[tuple[float, EventKind]] = []
    every = np.unique(times)
    for code in np.unique(codes[codes >= 0]).tolist():
        kind, marked = KINDS[code], np.isin(every, times[codes == code])
        sticks = kind == "replaced" and lasting[codes == code].all()
        if sticks and every.size > 1 and marked.all():
            kind = "removed"
        for same, run in groupby(zip(marked.tolist(), every.tolist(), strict=True), lambda x: x[0]):
            own = [time for _, time in run] if same else []
            if Event(0.0, kind).ends_life:
                own = own[-1:] if kind == "removed" or marked.all() else own[:1]
            own = own[:1] if sticks and kind == "replaced" else own
            found += [(time, kind) for time in own]
    return sorted(found)
