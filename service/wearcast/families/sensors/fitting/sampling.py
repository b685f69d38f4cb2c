"""Taking a sample without random numbers, so that a fit always gives the same model."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

T = TypeVar("T")


def even_sample(items: Sequence[T], most: int) -> list[T]:
    """Return at most so many of the items, at even intervals from the first to the last."""
    positions = np.linspace(0, len(items) - 1, min(most, len(items)))
    return [items[position] for position in positions.round().astype(int)]
