"""An order of units that follows from their records, and not from their names or their rows.

A fit that takes its units in this order, and draws its samples from it, gives the same model
however the table was sorted.
"""

from collections.abc import Sequence
from typing import Any

from wearcast.data.units import Trajectory, Unit

# Numbers are compared to this many digits, so that rounding does not change the order.
_DIGITS = 7


def canonical_order(units: Sequence[Unit], names: Sequence[str]) -> list[int]:
    """Return the units' positions, by stress and then by how fast these characteristics changed.

    So units that are evenly spaced in this order are a stratified sample of the fleet.
    """
    return sorted(range(len(units)), key=lambda position: _key(units[position], names))


def _key(unit: Unit, names: Sequence[str]) -> tuple[Any, ...]:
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
