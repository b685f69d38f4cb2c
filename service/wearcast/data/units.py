"""A unit, its trajectories, and a fleet of units."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wearcast.data.loads import Load
from wearcast.errors import InputError
from wearcast.messages.notices import Notice
from wearcast.numerics.arrays import group_means

Direction = Literal["rising", "falling"]
EventKind = Literal["replaced", "recalibrated", "failed", "removed"]
Trait = float | str
"""The value of a covariate: a number or a category."""

UNNAMED = ""
"""The name of the only characteristic, when the user gave it none."""

_MOST_MULTIPLE = 1e30  # of an initial value: beyond any real one, and its square cannot overflow


def sign_of(direction: Direction) -> float:
    return 1.0 if direction == "rising" else -1.0


@dataclass(frozen=True, eq=False)
class Trajectory:
    """The readings of one characteristic of one unit, finite and in strict order of time."""

    times: NDArray[np.float64]
    values: NDArray[np.float64]
    averaged: int = 0
    """How many readings were averaged into another taken at the same time."""
    counts: NDArray[np.float64] | None = None
    """Once it is condensed, how many readings each value is the mean of."""
    repeats: NDArray[np.object_] | None = None
    """If any were averaged: for each value, an array of those that it is the mean of, or None."""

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
        means, repeats = group_means(position, x, count), np.full(distinct.size, None)
        grouped, ends = x[np.argsort(position, kind="stable")], count.cumsum()
        for at in np.flatnonzero(count > 1).tolist():
            repeats[at] = grouped[ends[at] - count[at] : ends[at]]
        averaged = t.size - distinct.size
        return cls(distinct, means, averaged, repeats=repeats if averaged else None)

    @classmethod
    def with_gaps(cls, times: ArrayLike, values: ArrayLike, path: str = "unit") -> Self:
        """NaN stands for no reading. The time beside it must be sound all the same."""
        read = ~np.isnan(values)
        whole = cls.from_readings(times, np.where(read, values, 0.0), path)
        return (
            whole
            if read.all()
            else cls.from_readings(np.array(times)[read], np.array(values)[read])
        )

    def __len__(self) -> int:
        return self.times.size

    def take(self, chosen: NDArray[Any] | slice) -> "Trajectory":
        counts = None if self.counts is None else self.counts[chosen]
        repeats = None if self.repeats is None else self.repeats[chosen]
        return Trajectory(self.times[chosen], self.values[chosen], self.averaged, counts, repeats)

    def until(self, time: float) -> "Trajectory":
        return self.take(self.times <= time)

    def shifted(self, by: float) -> "Trajectory":
        return replace(self, times=self.times + by)


class Event(NamedTuple):
    """A reading at the same time is taken after it."""

    time: float
    kind: EventKind
    assumed: bool = False
    characteristic: str | None = None
    """The one whose gauge was recalibrated, if not all were."""

    @property
    def ends_life(self) -> bool:
        return self.kind in ("failed", "removed")

    def as_dict(self, several: bool) -> dict[str, object]:
        named = {"characteristic": self.characteristic} if several and self.characteristic else {}
        return {"time": self.time, "kind": self.kind, "assumed": self.assumed, **named}


class Threshold(NamedTuple):
    value: float
    relative: bool = False
    """Whether the value is a multiple of the unit's initial one."""

    def given(self, initial: float) -> float:
        return self.value * initial if self.relative else self.value


def stated_thresholds(
    threshold: float | None,
    named: Mapping[str, float] | None,
    relative: float | None,
    path: str = "",
) -> dict[str, Threshold]:
    """By characteristic, with the one for all the others under no name."""
    found = {name: Threshold(value) for name, value in (named or {}).items()}
    if relative is None:
        return found if threshold is None else {UNNAMED: Threshold(threshold)} | found
    field = f"{path}relative_threshold"
    if threshold is not None:
        raise InputError("Give a threshold or a relative threshold, not both.", field)
    if not 0 < relative < _MOST_MULTIPLE or relative == 1:
        raise InputError(
            f"{relative:g} will not do as a relative threshold. Give a multiple of the initial "
            "value, such as 0.8 for 80 % of it.",
            field,
        )
    return {UNNAMED: Threshold(relative, relative=True)} | found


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
    events: tuple[Event, ...] = ()
    thresholds: Mapping[str, Threshold] = field(default_factory=dict)
    """Its own, as `stated_thresholds` gives them."""
    covariates: Mapping[str, Trait] = field(default_factory=dict)
    load: Load | None = None
    """Its stress, if that has changed. `stress` is then the last."""

    def under(self, load: Load | None) -> Self:
        if load is None or not load.stresses.size:
            return self
        return replace(self, stress=load.last, load=load if load.varies else None)

    @property
    def duty(self) -> Load | float | None:
        return self.load or self.stress

    def threshold_of(self, characteristic: str) -> Threshold | None:
        return self.thresholds.get(characteristic) or self.thresholds.get(UNNAMED)

    def fails_at(self, characteristic: str, usual: float) -> float:
        """Its own threshold if it has one. Once a fleet is cleaned, none is relative."""
        own = self.threshold_of(characteristic)
        return own.value if own else usual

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
    stress_unit: str | None = None
    """C, K or F, when the stress is known to be a temperature on that scale."""
    sensors: bool = False
    """Whether its characteristics are sensors, which are read together."""
    has_event_column: bool = False
    """Whether a unit with no event is known to have had none."""

    @property
    def characteristics(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for unit in self.units for name in unit.trajectories))

    @property
    def readings(self) -> int:
        return sum(len(path) for unit in self.units for path in unit.trajectories.values())

    @property
    def stresses(self) -> list[float]:
        """Each that any unit has run under, in order."""
        own = (u.load.stresses.tolist() if u.load else [u.stress] for u in self.units)
        return sorted({stress for each in own for stress in each if stress is not None})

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
                u,
                trajectories={n: p for n, p in u.trajectories.items() if n in characteristics},
                thresholds={
                    n: t for n, t in u.thresholds.items() if n in (UNNAMED, *characteristics)
                },
                events=tuple(e for e in u.events if e.characteristic in (None, *characteristics)),
            )
            for u in self.units
        )
        pairs = zip(units, self.units, strict=True)  # one that was never read may still have failed
        return replace(
            self, units=tuple(u for u, was in pairs if u.trajectories or not was.trajectories)
        )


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
