"""Orders of units that follow from their records, and not from their names or their rows.

A fit that takes its units in such an order, and draws its samples and folds from it, gives the same
model however the table was sorted.

There are two orders, because evenly spaced units must represent what the fit learns. A threshold
model learns rates of wear, and a run-to-failure model learns lives. They also break ties
differently. The order by rate is given readings whose ties were restored, so it can compare their
differences. The order by age is given raw sensors, where a difference may be nothing but rounding,
so it compares the readings themselves.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wearcast.data.units import Trajectory, Unit

# Numbers are compared to this many digits, so that rounding does not change the order.
_DIGITS = 7


def canonical_order(units: Sequence[Unit], names: Sequence[str]) -> list[int]:
    """Return the units' positions, by stress and then by how fast these characteristics changed.

    So units that are evenly spaced in this order are a stratified sample of the fleet.
    """
    return sorted(range(len(units)), key=lambda position: _rate_key(units[position], names))


def order_by_age(units: Sequence[Unit]) -> list[int]:
    """Return the units' positions, from the youngest to the oldest."""
    return sorted(range(len(units)), key=lambda position: _age_key(units[position]))


def _rate_key(unit: Unit, names: Sequence[str]) -> tuple[Any, ...]:
    paths = [path for name in names if (path := unit.trajectories.get(name))]
    load = [*unit.load.ends, *unit.load.stresses] if unit.load else []
    return (
        [name not in unit.trajectories for name in names],
        _rounded(unit.stress or 0.0),
        [_rounded(_rate_of(path)) for path in paths],
        [(len(path), _rounded(path.times[-1]), _rounded(path.values.sum())) for path in paths],
        sorted((name, _rounded(threshold.value)) for name, threshold in unit.thresholds.items()),
        sorted((name, str(trait)) for name, trait in unit.covariates.items()),
        sorted((_rounded(event.time), event.kind) for event in unit.events),
        list(map(_rounded, load)),
        # Only units that are alike in all else, as under a coarse gauge, are told apart by this.
        [(path.times.tolist(), path.values.tolist()) for path in paths],
    )


def _rate_of(path: Trajectory) -> float:
    duration = path.times[-1] - path.times[0]
    return float((path.values[-1] - path.values[0]) / duration) if duration else 0.0


def _rounded(number: float) -> float:
    return float(f"{number:.{_DIGITS}g}")


def _age_key(
    unit: Unit,
) -> tuple[float, list[str], list[tuple[str, bytes]], list[tuple[str, str]]]:
    age = max([unit.last_read, unit.age or 0.0, *(event.time for event in unit.events)])
    readings = [
        (name, _single_precision_bytes([path.times, path.values]))
        for name, path in sorted(unit.trajectories.items())
    ]
    traits = [
        (name, trait if isinstance(trait, str) else _single_precision_bytes(trait).hex())
        for name, trait in sorted(unit.covariates.items())
    ]
    return float(np.float32(age)), [event.kind for event in unit.events], readings, traits


def _single_precision_bytes(numbers: ArrayLike) -> bytes:
    """Return the numbers in single precision, so that errors of rounding cannot change an order."""
    return np.asarray(numbers, np.float32).tobytes()
