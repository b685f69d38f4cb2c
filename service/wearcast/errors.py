"""What wearcast says when something is wrong, or merely worth knowing."""

from dataclasses import dataclass
from typing import Literal

from wearcast.urls import masked

Severity = Literal["note", "doubt"]
_SHOWN = 3


class WearcastError(Exception):
    """A failure that the user can act on. The message names the cause and the remedy."""

    def __init__(self, message: object = "") -> None:
        super().__init__(masked(str(message)))  # Any argument may have been a URL with a password.


class InputError(WearcastError, ValueError):
    """Input that cannot be used. `field` is its dotted path in a request, when it has one."""

    def __init__(self, message: str, field: str | None = None) -> None:
        super().__init__(message)
        self.field = field


@dataclass(frozen=True)
class Notice:
    """A warning that travels with a result. Programs read `code`; people read `message`."""

    code: str
    message: str
    severity: Severity = "note"
    """A doubt is a reason not to act on the result as it stands."""

    def as_dict(self) -> dict[str, str]:
        return {"code": self.code, "severity": self.severity, "message": self.message}


def notices_where(**messages: object) -> list[Notice]:
    """A notice for each code whose value is a message, as `count and f"..."` may be."""
    return [Notice(code, text) for code, text in messages.items() if isinstance(text, str)]


def some_of(cases: list[str]) -> str:
    """The first few, and a count of the rest."""
    rest = f" and {len(cases) - _SHOWN:,} more" if cases[_SHOWN:] else ""
    return ", ".join(cases[:_SHOWN]) + rest
