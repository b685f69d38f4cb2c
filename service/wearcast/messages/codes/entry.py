"""What the registry holds for one warning code."""

from typing import NamedTuple


class Entry(NamedTuple):
    meaning: str
    """The manual explains the code with this sentence."""
    template: str | None = None
    """The message, for `str.format`. Without one, the code that finds the fault words it."""
    least_format: int = 1
    """For a doubt about a model, the oldest format of artifact whose readers all know the code."""
