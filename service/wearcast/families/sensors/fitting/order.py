"""The order in which a fit takes its units, which follows from what they hold and nothing else.

Samples, folds and first clusters all depend on the order of the units. So the units are sorted by
their ages, and then by their records. Their names and their places in the table play no part.

The threshold family's order, in `data/order.py`, is by rate of wear. Here it is the lives that a
sample and a fold must represent.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from wearcast.data.units import Unit


def order_by_age(units: Sequence[Unit]) -> list[int]:
    """Return the units' positions, from the youngest to the oldest."""
    return sorted(range(len(units)), key=lambda position: _sorting_key(units[position]))


def _sorting_key(
    unit: Unit,
) -> tuple[float, list[str], list[tuple[str, bytes]], list[tuple[str, str]]]:
    age = max([unit.last_read, unit.age or 0.0, *(event.time for event in unit.events)])
    readings = [
        (name, _rounded([path.times, path.values]))
        for name, path in sorted(unit.trajectories.items())
    ]
    traits = [
        (name, trait if isinstance(trait, str) else _rounded(trait).hex())
        for name, trait in sorted(unit.covariates.items())
    ]
    return float(np.float32(age)), [event.kind for event in unit.events], readings, traits


def _rounded(numbers: ArrayLike) -> bytes:
    """Return the numbers in single precision, so that errors of rounding cannot change an order."""
    return np.asarray(numbers, np.float32).tobytes()
