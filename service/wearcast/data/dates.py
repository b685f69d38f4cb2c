"""Dates to time in service, and back."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from wearcast.errors import InputError

_DAY_SECONDS = 86_400.0
# A year is the Julian year, which averages over leap years, and a month is a twelfth of it.
_YEAR_SECONDS = 365.25 * _DAY_SECONDS
# These are the words for each unit of time, by its length in seconds.
_SPELLINGS = {
    1e-3: "ms millisecond milliseconds",
    1.0: "s sec secs second seconds",
    60.0: "min mins minute minutes",
    3600.0: "h hr hrs hour hours",
    3.6e6: "kh khr khrs kilohour kilohours",
    _DAY_SECONDS: "d day days",
    7 * _DAY_SECONDS: "wk wks week weeks",
    _YEAR_SECONDS / 12: "mo month months",
    _YEAR_SECONDS: "y yr yrs year years",
}
_SECONDS_BY_WORD = {
    word: seconds for seconds, words in _SPELLINGS.items() for word in words.split()
}
# A unit of time is a word with an optional multiple, as in "h", "1000 h", "1e3 h" or "10^3 h".
_TIME_UNIT = re.compile(
    r"(?:10\^(?P<power>\d{1,2})|(?P<multiple>\d+(?:\.\d+)?(?:e\d{1,2})?))?\s*(?P<word>[a-z]+)"
)
# This splits ISO 8601 text into its date (2024-03-01, 20240301 or 2024-W09-5) and the rest.
_ISO = re.compile(r"(?P<date>\d{4}(?:-\d\d-\d\d|\d{4}|-W\d\d(?:-\d)?|W\d{2,3}))(?P<rest>.*)")
# This finds a decimal fraction of an hour or a minute, as in T10,5 or T10:30.5, in that rest.
_COARSE_FRACTION = re.compile(r"(?:^.|[+-])\d\d(?::?\d\d)?[.,]")


def seconds_in(time_unit: str | None) -> float | None:
    """Return the seconds in a unit such as "days" or "1000 h", or None for one such as "km"."""
    match = _TIME_UNIT.fullmatch((time_unit or "").strip().lower())
    if not match or match["word"] not in _SECONDS_BY_WORD:
        return None
    multiple = 10.0 ** int(match["power"]) if match["power"] else float(match["multiple"] or 1)
    if multiple == 0:
        return None
    return multiple * _SECONDS_BY_WORD[match["word"]]


def parse_date(text: str, field: str) -> datetime:
    """Read an ISO 8601 date or timestamp. One with no offset is taken as UTC."""
    try:
        return in_utc(from_iso(text.strip()))
    except (ValueError, OverflowError, AttributeError):
        raise InputError(
            f"{text!r:.60} is not a date. Write it as 2024-03-01 or 2024-03-01T08:30:00Z.", field
        ) from None


def from_iso(text: str) -> datetime:
    """Parse ISO 8601 text, avoiding two misreadings by `datetime.fromisoformat`.

    That function takes the offset in 2024-03-01+02:00 for a time of day, so midnight is put in. It
    also takes T10,5 for half a second past ten, so such a fraction raises ValueError.
    """
    match = _ISO.fullmatch(text)
    if not match or _COARSE_FRACTION.search(match["rest"]):
        raise ValueError(text)
    if match["rest"].startswith(("+", "-", "Z")):
        text = f"{match['date']}T00:00{match['rest']}"
    return datetime.fromisoformat(text)


def in_utc(date: datetime) -> datetime:
    """Return the same moment in UTC. A date with no time zone is taken to be in UTC already."""
    return date.astimezone(UTC) if date.tzinfo else date.replace(tzinfo=UTC)


def elapsed(
    dates: Sequence[datetime], in_service: datetime, time_unit: str | None, field: str
) -> NDArray[np.float64]:
    """Return the time in service at each date, in `time_unit`."""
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
        earliest = dates[int(times.argmin())]
        raise InputError(
            f"The date {iso(earliest)} is before the in-service date {iso(in_service)}. "
            "Correct one of them.",
            field,
        )
    return times


def date_at(in_service: datetime, time: float | None, time_unit: str | None) -> str | None:
    """Return the date of a time in service, to the second, or None if it cannot be dated."""
    seconds = seconds_in(time_unit)
    if time is None or seconds is None:
        return None
    try:
        return iso(in_service + timedelta(seconds=round(time * seconds)))
    except (OverflowError, ValueError):
        return None


def iso(date: datetime) -> str:
    """Write a date in ISO 8601 and UTC, as in 2024-03-01T08:30:00Z."""
    return in_utc(date).isoformat().replace("+00:00", "Z")
