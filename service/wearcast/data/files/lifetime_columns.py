"""Which column of a table of lifetimes holds what, and what the words in it mean."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Self

from wearcast.data.files import events, headers
from wearcast.data.files.cells import Cell, is_missing, is_number, label
from wearcast.data.files.columns import Columns
from wearcast.data.files.headers import words
from wearcast.data.files.options import ReadOptions

_HEADERS = {
    "lower": words("lower lower_bound lower_age lower_time left last_inspected"),
    "upper": words("upper upper_bound upper_age upper_time right"),
    "count": headers.COUNTS | words("frequency freq n number"),
    "entry": words("entry entry_age entry_time age_at_entry entered start_age"),
    "mode": words("mode failure_mode cause failure_cause"),
}
# Under these headers, a yes says that the unit has not failed.
_SURVIVAL_FLAGS = words(
    "suspended suspension survived working running alive unfailed not_failed non_failed"
)
# Under these it says that the unit has failed, although they mention censoring.
_UNCENSORED_FLAGS = words("uncensored not_censored non_censored")
# A column with one of these headers says how lives ended, so it may not go unused.
_OUTCOME_HEADERS = words(
    "failed failures returned returns censored cens suspended suspensions survived survivors "
    "at_risk"
)


class Ending(IntEnum):
    """What a row's word says about the end of its life."""

    UNSTATED = 0
    FAILED = 1
    WORKING = 2
    FAILED_BY_THEN = 3
    FAILED_BETWEEN = 4
    UNKNOWN_WORD = 5


_ENDINGS = {
    **dict.fromkeys(words("f exact"), Ending.FAILED),
    **dict.fromkeys(words("interval interval_censored"), Ending.FAILED_BETWEEN),
    **dict.fromkeys(words("s c right survived survivor unfailed runout run_out"), Ending.WORKING),
    **dict.fromkeys(words("still_running still_working still_in_service"), Ending.WORKING),
    **dict.fromkeys(words("left left_censored"), Ending.FAILED_BY_THEN),
}


def ending_of(cell: Cell, header: str) -> Ending:
    """Return what a cell says. A yes or a no is about failure, unless the header says otherwise."""
    word = label(cell)
    if is_missing(cell):
        return Ending.UNSTATED
    if events.is_flag(word) and not word.startswith("-"):
        has_failed = events.is_yes(word) != _yes_means_working(header)
        return Ending.FAILED if has_failed else Ending.WORKING
    if word.startswith("-"):  # Some programs code left censoring as −1, and others do not.
        return Ending.UNKNOWN_WORD
    if headers.key(word) in _ENDINGS:
        return _ENDINGS[headers.key(word)]
    code = events.code_of(word)
    if code in (events.NO_EVENT, events.KINDS.index("removed")):
        return Ending.WORKING
    return Ending.FAILED if code == events.KINDS.index("failed") else Ending.UNKNOWN_WORD


def _yes_means_working(header: str) -> bool:
    key = headers.key(header)
    return key in _SURVIVAL_FLAGS or (
        headers.names_censoring(header) and key not in _UNCENSORED_FLAGS
    )


@dataclass(frozen=True)
class LifetimeColumns:
    """The positions of a table's columns."""

    by_role: dict[str, int]
    """The roles are time, lower, upper, event, count, entry, mode, stress and unit."""
    covariates: dict[str, int]
    unused: list[int]

    @classmethod
    def of(cls, columns: Columns, options: ReadOptions) -> Self:
        stated = {
            "time": columns.find(options.time_column or options.age_column, "time"),
            "event": columns.find(options.event_column, "event"),
            "stress": columns.find(options.stress_column, "stress"),
            "unit": next(iter(columns.find_all(options.unit_column, "unit")), None),
        }
        by_role = {role: at for role, at in stated.items() if at is not None}
        covariates = [*columns.find_all(options.covariates, "covariate")]
        covariates += [at for at, n in enumerate(columns.names) if n in options.optional_covariates]
        taken = {*by_role.values(), *covariates, *columns.find_all(options.ignore_column, "ignore")}
        free = [at for at in range(len(columns.names)) if at not in taken]
        for role in (*_HEADERS, "event", "stress", "time", "unit"):
            matches = [] if role in by_role else _matches(columns, role, free)
            if len(matches) > 1 and role != "unit":
                raise columns.ask(
                    f"Several columns could hold the {role}", _remedy_for_several(role)
                )
            if matches:
                by_role[role] = matches[0]
                free.remove(matches[0])
        if not by_role.keys() & {"event", "mode"}:
            worded = [at for at in free if _has_event_words(columns, at)]
            if len(worded) == 1:
                by_role["event"] = worded[0]
                free.remove(worded[0])
        if stated["unit"] is None:
            _refuse_units_that_may_be_counts(columns, by_role)
        _refuse_unused_outcomes(columns, by_role, free)
        unused = [at for at in free if not headers.is_row_number(columns.names[at])]
        if not by_role.keys() & {"time", "lower", "upper"}:
            numeric = [at for at in unused if columns.numeric(at)]
            if len(numeric) != 1:
                raise columns.ask("No column is recognised as the age", "--time-column")
            by_role["time"] = numeric[0]
            unused.remove(numeric[0])
        return cls(by_role, {columns.names[at]: at for at in covariates}, unused)


def _matches(columns: Columns, role: str, among: Sequence[int]) -> list[int]:
    keys = {at: headers.key(columns.names[at]) for at in among}
    if role in _HEADERS:
        return [at for at, key in keys.items() if key in _HEADERS[role]]
    if role == "event":
        return columns.named("event", among) or [at for at in among if _is_flags(columns, at)]
    if role == "time":
        numeric = [at for at in among if not columns.dated(at)]
        lives = [at for at in numeric if keys[at] in headers.LIVES]
        return lives or columns.named("age", numeric) or columns.named("time", numeric)
    return columns.named("stress" if role == "stress" else "unit", among)


def _is_flags(columns: Columns, at: int) -> bool:
    """Say whether a column has both the header and the words of failures or censoring."""
    name = columns.names[at]
    endings = {ending_of(cell, name) for cell in columns.filled(at)}
    is_flag_header = bool(events.flag_codes(name)) or headers.key(name) in _SURVIVAL_FLAGS
    return is_flag_header and Ending.UNKNOWN_WORD not in endings


def _has_event_words(columns: Columns, at: int) -> bool:
    """Say whether a column's words alone show that it tells failures from suspensions."""
    cells = set(columns.filled(at))
    if any(events.is_flag(label(cell)) for cell in cells):  # A yes or a no could be about anything.
        return False
    endings = {ending_of(cell, columns.names[at]) for cell in cells}
    return {Ending.FAILED, Ending.WORKING} <= endings and Ending.UNKNOWN_WORD not in endings


def _remedy_for_several(role: str) -> str:
    if role != "time":
        return "--ignore-column"
    return (
        "the header entry to an age at which observation began, lower and upper to the ends of an "
        "interval, or else --ignore-column"
    )


def _refuse_units_that_may_be_counts(columns: Columns, by_role: Mapping[str, int]) -> None:
    at = by_role.get("unit")
    if at is None or "count" in by_role or headers.key(columns.names[at]) != "units":
        return
    if all(map(is_number, columns.filled(at))):
        name = columns.names[at]
        raise columns.ask(
            f"The column {name!r} could hold the units' ids, or how many units each row has",
            f"it the header count, or for ids give --unit-column {name!r}",
        )


def _refuse_unused_outcomes(
    columns: Columns, by_role: Mapping[str, int], unused: Sequence[int]
) -> None:
    """Refuse a table that says how lives ended in a form that is not read, such as a life table."""
    has_endings = bool(by_role.keys() & {"event", "mode", "upper"})
    for at in unused:
        if headers.key(columns.names[at]) not in _OUTCOME_HEADERS:
            continue
        if not has_endings or max(columns.order(at), default=0) > 1:
            raise columns.ask(
                f"The column {columns.names[at]!r} seems to say how lives ended, but is unclear",
                "an event column of failed or suspended, with a row and a count for each age and "
                "event, or else --ignore-column",
            )


def looks_like_lifetimes(columns: Columns, options: ReadOptions) -> bool:
    """Say whether a table lists the ends of many lives, and has no column of readings."""
    if options.value_column or options.layout or not columns.has_header:
        return False
    everything = range(len(columns.names))
    roles = (*_HEADERS, "event", "stress", "time", "unit")
    by_role = {role: _matches(columns, role, everything) for role in roles}
    known = {at for matches in by_role.values() for at in matches}
    known |= {at for at, name in enumerate(columns.names) if name in options.covariates}
    if any(columns.numeric(at) for at in everything if at not in known):
        return False
    if any(columns.distinct(at) < len(columns.cells[at]) for at in by_role["unit"]):
        return False
    if by_role["lower"] and by_role["upper"] and not by_role["time"]:
        return True
    if not (
        by_role["count"] or by_role["stress"] or by_role["entry"]
    ):  # Nothing could be a reading.
        return bool(by_role["time"])
    cells = ((at, cell) for at in by_role["event"] + by_role["mode"] for cell in columns.filled(at))
    failures = sum(ending_of(cell, columns.names[at]) is Ending.FAILED for at, cell in cells)
    return bool(by_role["time"]) and failures > 1
