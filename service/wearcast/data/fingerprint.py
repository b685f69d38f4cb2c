"""Recognising data that has been seen before, whatever its order and its ids."""

import hashlib
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from wearcast.data.units import Fleet, Trajectory, Unit

_TELLING = 5  # so many equal readings are no coincidence, even on a coarse gauge


def fingerprint(fleet: Fleet) -> str:
    paths = (path for unit in fleet.units for path in unit.trajectories.values())
    return hashlib.sha256(b"".join(sorted(_first(path, len(path)) for path in paths))).hexdigest()


def summarise(fleet: Fleet) -> dict[str, int | str]:
    return {"units": len(fleet.units), "readings": fleet.readings, "hash": fingerprint(fleet)}


def repeated_units(fleet: Fleet, earlier: Fleet) -> list[str]:
    """The units whose readings repeat or continue those of an earlier one."""
    known = defaultdict(list)
    for unit in earlier.units:
        for path in unit.trajectories.values():
            known[_first(path, 2)].append((unit.id, path))

    def seen(unit_id: str | None, path: Trajectory) -> bool:
        for other_id, other in known.get(_first(path, 2), ()):
            common = min(len(path), len(other))
            telling = common >= _TELLING or unit_id == other_id
            if telling and _first(path, common) == _first(other, common):
                return True
        return False

    return [str(u.id) for u in fleet.units if any(seen(u.id, p) for p in u.trajectories.values())]


def opening(unit: Unit, names: Sequence[str]) -> int:
    """Of the first readings of some characteristics. 0 if there are too few to tell."""
    paths = [path for name in names if (path := unit.trajectories.get(name))]
    if sum(map(len, paths)) < _TELLING:
        return 0
    digest = hashlib.sha256(b"".join(_first(path, _TELLING) for path in paths)).digest()
    return int.from_bytes(digest[:7])


def _first(path: Trajectory, count: int) -> bytes:
    return (np.array([path.times[:count], path.values[:count]]) + 0.0).tobytes()
