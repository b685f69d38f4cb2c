"""The exceptions that wearcast raises."""

from wearcast.messages.urls import masked


class WearcastError(Exception):
    """A failure that the user can act on. The message names the cause and the remedy."""

    def __init__(self, message: object = "") -> None:
        super().__init__(masked(str(message)))  # Any argument may have been a URL with a password.


class InputError(WearcastError, ValueError):
    """Input that cannot be used. `field` is its dotted path in a request, when it has one."""

    def __init__(self, message: str, field: str | None = None) -> None:
        super().__init__(message)
        self.field = field
