"""Warnings that travel with a result. The code calls them notices, as Python has taken the word."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

Severity = Literal["note", "doubt"]

# A message names this many cases, and counts the rest.
_CASES_NAMED = 3


@dataclass(frozen=True)
class Notice:
    """One warning. Programs read its `code`, and people read its `message`."""

    code: str
    message: str
    severity: Severity = "note"
    """A doubt is a reason not to act on the result as it stands."""

    def as_dict(self) -> dict[str, str]:
        return {"code": self.code, "severity": self.severity, "message": self.message}


def is_trusted(notices: Iterable[Notice]) -> bool:
    """Say whether a result with these warnings may be acted on, which is when none is a doubt."""
    return all(notice.severity == "note" for notice in notices)


def some_of(cases: list[str]) -> str:
    """Return the first few cases and a count of the rest, as in "A, B, C and 7 more"."""
    named = ", ".join(cases[:_CASES_NAMED])
    if len(cases) <= _CASES_NAMED:
        return named
    return f"{named} and {len(cases) - _CASES_NAMED:,} more"
