"""Dates to time in service, and back."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from wearcast.errors import InputError

_DAY = 86_400.0
_YEAR = 365.25 * _DAY
_SPELLINGS = {
    1e-3: "ms millisecond milliseconds",
    1.0: "s sec secs second seconds",
    60.0: "min mins minute minutes",
    3600.0: "h hr hrs hour hours",
    3.6e6: "kh khr khrs kilohour kilohours",
    _DAY: "d day days",
    7 * _DAY: "wk wks week weeks",
    _YEAR / 12: "mo month months",
    _YEAR: "y yr yrs year years",
}
_SECONDS = {word: seconds for seconds, words in _SPELLINGS.items() for word in words.split()}
_TIME_UNIT = re.compile(
    r"(?:10\^(?P<power>\d{1,2})|(?P<multiple>\d+(?:\.\d+)?(?:e\d{1,2})?))?\s*(?P<word>[a-z]+)"
)
_ISO = re.compile(r"(?P<date>\d{4}(?:-\d\d-\d\d|\d{4}|-W\d\d(?:-\d)?|W\d{2,3}))(?P<rest>.*)")
_COARSE_FRACTION = re.compile(r"(?:^.|[+-])\d\d(?::?\d\d)?[.,]")  # of an hour or a minute


def seconds_in(time_unit: str | None) -> float | None:
    """The length of a calendar unit such as "days" or "1000 h"; None for "cycles" or "km"."""
    match = _TIME_UNIT.fullmatch((time_unit or "").strip().lower())
    if not match or match["word"] not in _SECONDS:
        return None
    multiple = 10.0 ** int(match["power"]) if match["power"] else float(match["multiple"] or 1)
    return multiple * _SECONDS[match["word"]] or None


def parse_date(text: str, field: str) -> datetime:
    """Read an ISO 8601 date or timestamp. One with no offset is taken as UTC."""
    try:
        return in_utc(from_iso(text.strip()))
    except (ValueError, OverflowError, AttributeError):
        raise InputError(
            f"{text!r:.60} is not a date. Write it as 2024-03-01 or 2024-03-01T08:30:00Z.", field
        ) from None


def from_iso(text: str) -> datetime:
    """Python's own would take a date's offset for its time, and 10,5 for 10:00:00.5."""
    if not (match := _ISO.fullmatch(text)) or _COARSE_FRACTION.search(match["rest"]):
        raise ValueError(text)
    midnight = match["rest"].startswith(("+", "-", "Z"))
    return datetime.fromisoformat(match["date"] + "T00:00" * midnight + match["rest"])


def in_utc(date: datetime) -> datetime:
    return date.astimezone(UTC) if date.tzinfo else date.replace(tzinfo=UTC)


def elapsed(
    dates: Sequence[datetime], in_service: datetime, time_unit: str | None, field: str
) -> NDArray[np.float64]:
    """The time in service at each date, in `time_unit`."""
    seconds = seconds_in(time_unit)
    if seconds is None:
        counted = f"is counted in {time_unit!r}" if time_unit else "has no stated unit"
        raise InputError(
            f"Dates cannot be used, because time {counted}. Give times as numbers, or use a "
            "model whose time unit is a calendar one, such as hours or days.",
            field,
        )
    times: NDArray[np.float64] = (
        np.array([(date - in_service).total_seconds() for date in dates]) / seconds
    )
    if times.size and times.min() < 0:
        early = dates[int(times.argmin())]
        raise InputError(
            f"The date {iso(early)} is before the in-service date {iso(in_service)}. "
            "Correct one of them.",
            field,
        )
    return times


def date_at(in_service: datetime, time: float | None, time_unit: str | None) -> str | None:
    """The date of a time in service, to the second; None when no calendar can hold it."""
    seconds = seconds_in(time_unit)
    if time is None or seconds is None:
        return None
    try:
        return iso(in_service + timedelta(seconds=round(time * seconds)))
    except (OverflowError, ValueError):
        return None


def iso(date: datetime) -> str:
    return in_utc(date).isoformat().replace("+00:00", "Z")
