"""Recognising data that has been seen before, whatever its order and its ids."""

import hashlib
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from wearcast.data.units import Fleet, Trajectory, Unit

# This many equal readings show that two trajectories are the same one, even on a coarse gauge.
_IDENTIFYING_READINGS = 5
# Earlier trajectories are indexed by this many first readings, so that few need to be compared.
_INDEXED_READINGS = 2
# The hash of a unit's opening has this many bytes, so that it fits a signed 64-bit integer.
_OPENING_HASH_BYTES = 7


def fingerprint(fleet: Fleet) -> str:
    """Return a SHA-256 hash of all the readings, which ignores the ids and order of the units."""
    paths = (path for unit in fleet.units for path in unit.trajectories.values())
    encoded = sorted(_first_readings(path, len(path)) for path in paths)
    return hashlib.sha256(b"".join(encoded)).hexdigest()


def repeated_units(fleet: Fleet, earlier: Fleet) -> list[str]:
    """Return the ids of the units whose readings repeat or continue those of an earlier unit.

    Two trajectories match if they agree over the whole of the shorter one. A very short match may
    be chance, so it counts only if the ids are the same too.
    """
    earlier_by_start = defaultdict(list)
    for unit in earlier.units:
        for path in unit.trajectories.values():
            earlier_by_start[_first_readings(path, _INDEXED_READINGS)].append((unit.id, path))

    def is_repeat(unit_id: str | None, path: Trajectory) -> bool:
        for other_id, other in earlier_by_start.get(_first_readings(path, _INDEXED_READINGS), ()):
            shared = min(len(path), len(other))
            can_tell = shared >= _IDENTIFYING_READINGS or unit_id == other_id
            if can_tell and _first_readings(path, shared) == _first_readings(other, shared):
                return True
        return False

    return [
        str(unit.id)
        for unit in fleet.units
        if any(is_repeat(unit.id, path) for path in unit.trajectories.values())
    ]


def opening(unit: Unit, names: Sequence[str]) -> int:
    """Return a hash of the unit's first readings of the named characteristics.

    A model that stores this can recognise the unit later without storing its readings. The result
    is 0 if the unit has too few readings to be recognised by.
    """
    paths = [path for name in names if (path := unit.trajectories.get(name))]
    if sum(map(len, paths)) < _IDENTIFYING_READINGS:
        return 0
    encoded = b"".join(_first_readings(path, _IDENTIFYING_READINGS) for path in paths)
    return int.from_bytes(hashlib.sha256(encoded).digest()[:_OPENING_HASH_BYTES])


def _first_readings(path: Trajectory, count: int) -> bytes:
    """Return the first `count` times and values as bytes, which are equal for equal readings."""
    readings = np.array([path.times[:count], path.values[:count]])
    return (readings + 0.0).tobytes()  # Adding 0.0 turns -0.0, whose bytes differ, into 0.0.
