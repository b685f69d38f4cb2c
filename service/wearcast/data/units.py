"""A unit, its trajectories, and a fleet of units."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wearcast.errors import InputError, Notice

Direction = Literal["rising", "falling"]

UNNAMED = ""
"""The name of the only characteristic, when the user gave it none."""


def sign_of(direction: Direction) -> float:
    return 1.0 if direction == "rising" else -1.0


@dataclass(frozen=True, eq=False)
class Trajectory:
    """The readings of one characteristic of one unit, finite and in strict order of time."""

    times: NDArray[np.float64]
    values: NDArray[np.float64]
    averaged: int = 0
    """How many readings were averaged into another taken at the same time."""

    @classmethod
    def from_readings(cls, times: ArrayLike, values: ArrayLike, path: str = "unit") -> Self:
        """Check, sort and average raw readings. `path` prefixes the field named in an error."""
        t, x = _numbers(times, f"{path}.times"), _numbers(values, f"{path}.values")
        if t.size != x.size:
            raise InputError(
                f"There are {t.size} times and {x.size} values. Give one value for each time.",
                f"{path}.values",
            )
        if t.size and t.min() < 0:
            raise InputError(
                f"The time {t.min():g} is negative. Count time from the start of service.",
                f"{path}.times.{t.argmin()}",
            )
        if (t[1:] > t[:-1]).all():
            return cls(t, x)
        distinct, position, count = np.unique(t, return_inverse=True, return_counts=True)
        return cls(distinct, np.bincount(position, weights=x) / count, t.size - distinct.size)

    def __len__(self) -> int:
        return self.times.size

    def until(self, time: float) -> "Trajectory":
        kept = self.times <= time
        return Trajectory(self.times[kept], self.values[kept])

    def spaced(self, step: float) -> "Trajectory":
        """The first and last readings, and between them one for about each `step`."""
        _, kept = np.unique(
            np.ceil((self.times - self.times[-1]) / step - 1e-9)[::-1], return_index=True
        )
        kept = len(self) - 1 - kept
        inner = kept[:-1][self.times[kept[:-1]] > self.times[0] + step / 2]
        kept = np.concatenate([[0], inner, kept[-1:]])
        return Trajectory(self.times[kept], self.values[kept], self.averaged)


@dataclass(frozen=True, eq=False)
class Unit:
    """One physical item. With no trajectories it is a new unit from the population."""

    id: str | None = None
    trajectories: Mapping[str, Trajectory] = field(default_factory=dict)
    age: float | None = None
    """An age at which the unit is known to be working, if later than its last reading."""
    stress: float | None = None
    in_service: datetime | None = None
    """The date of its time zero."""

    @property
    def last_read(self) -> float:
        return max((float(p.times[-1]) for p in self.trajectories.values() if p), default=0.0)


@dataclass(frozen=True, eq=False)
class Fleet:
    """Units measured alike, in file order, with what was noticed while reading them."""

    units: tuple[Unit, ...]
    time_unit: str | None = None
    value_unit: str | None = None
    stress_name: str | None = None
    notices: tuple[Notice, ...] = ()

    @property
    def characteristics(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for unit in self.units for name in unit.trajectories))

    @property
    def readings(self) -> int:
        return sum(len(path) for unit in self.units for path in unit.trajectories.values())

    def trajectories(self, characteristic: str) -> list[Trajectory]:
        found = (unit.trajectories.get(characteristic) for unit in self.units)
        return [path for path in found if path]

    def direction(self, characteristic: str) -> Direction:
        """Which way the readings move on the whole."""
        change = sum(p.values[-1] - p.values[0] for p in self.trajectories(characteristic))
        return "falling" if change < 0 else "rising"

    def select(self, *characteristics: str) -> Self:
        """The same fleet with only these characteristics."""
        for name in characteristics:
            if name not in self.characteristics:
                known = ", ".join(filter(None, self.characteristics))
                remedy = f"Choose from: {known}." if known else "It names none, so leave it out."
                raise InputError(
                    f"The data has no characteristic {name!r}. {remedy}", "characteristic"
                )
        units = (
            replace(
                u, trajectories={n: p for n, p in u.trajectories.items() if n in characteristics}
            )
            for u in self.units
        )
        return replace(self, units=tuple(unit for unit in units if unit.trajectories))


def _numbers(raw: ArrayLike, path: str) -> NDArray[np.float64]:
    try:
        numbers = np.asarray(raw, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError("Give a flat list of numbers.", path) from None
    if numbers.ndim != 1:
        raise InputError("Give a flat list of numbers.", path)
    if not (finite := np.isfinite(numbers)).all():
        at = int(finite.argmin())
        raise InputError(
            f"Reading {at} is {numbers[at]}. Give a finite number or leave the reading out.",
            f"{path}.{at}",
        )
    return numbers
