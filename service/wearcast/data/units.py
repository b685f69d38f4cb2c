"""A unit, its trajectories, and a fleet of units."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wearcast.data.lifetimes import Lifetimes
from wearcast.data.loads import Load
from wearcast.errors import InputError
from wearcast.messages.notices import Notice
from wearcast.numerics.arrays import group_means

Direction = Literal["rising", "falling"]
EventKind = Literal["replaced", "recalibrated", "failed", "removed"]
# A trait is one unit's value of a covariate: a number or a category.
Trait = float | str

# This is the name of the only characteristic when the user gave it none. Among a unit's thresholds
# it is the key of the one that applies to every characteristic without its own.
UNNAMED = ""

# A relative threshold must be below this. No real one is so large, and its square cannot overflow.
_LARGEST_RELATIVE_THRESHOLD = 1e30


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
    """How many readings each value is the mean of, if cleaning has condensed a long history."""
    repeats: NDArray[np.object_] | None = None
    """For each value, the array of simultaneous readings that it is the mean of, or None if it was
    read once. The whole field is None if no readings were averaged."""

    @classmethod
    def from_readings(cls, times: ArrayLike, values: ArrayLike, path: str = "unit") -> Self:
        """Check, sort and average raw readings. `path` prefixes the field named in an error."""
        times = _finite_numbers(times, f"{path}.times")
        values = _finite_numbers(values, f"{path}.values")
        if times.size != values.size:
            raise InputError(
                f"There are {times.size} times and {values.size} values. Give one value for each "
                "time.",
                f"{path}.values",
            )
        if times.size and times.min() < 0:
            raise InputError(
                f"The time {times.min():g} is negative. Count time from the start of service.",
                f"{path}.times.{times.argmin()}",
            )
        if (times[1:] > times[:-1]).all():
            return cls(times, values)
        distinct_times, groups, sizes = np.unique(times, return_inverse=True, return_counts=True)
        means = group_means(groups, values, sizes)
        averaged = times.size - distinct_times.size
        if not averaged:
            return cls(distinct_times, means)
        values_by_time = values[np.argsort(groups, kind="stable")]
        group_ends = sizes.cumsum()
        repeats = np.full(distinct_times.size, None)
        for group in np.flatnonzero(sizes > 1).tolist():
            repeats[group] = values_by_time[group_ends[group] - sizes[group] : group_ends[group]]
        return cls(distinct_times, means, averaged=averaged, repeats=repeats)

    @classmethod
    def with_gaps(cls, times: ArrayLike, values: ArrayLike, path: str = "unit") -> Self:
        """Build a trajectory from readings in which a value of NaN means that none was taken."""
        was_read = ~np.isnan(values)
        # The gaps are filled at first, so that their times are checked too, and so that an error
        # names the position that the user gave.
        filled = cls.from_readings(times, np.where(was_read, values, 0.0), path)
        if was_read.all():
            return filled
        return cls.from_readings(np.array(times)[was_read], np.array(values)[was_read])

    def __len__(self) -> int:
        return self.times.size

    def take(self, chosen: NDArray[Any] | slice) -> "Trajectory":
        """Return the readings that a mask, some positions or a slice selects."""
        counts = None if self.counts is None else self.counts[chosen]
        repeats = None if self.repeats is None else self.repeats[chosen]
        return Trajectory(self.times[chosen], self.values[chosen], self.averaged, counts, repeats)

    def until(self, time: float) -> "Trajectory":
        """Return the readings up to and including this time."""
        return self.take(self.times <= time)

    def shifted(self, by: float) -> "Trajectory":
        """Return the same readings with `by` added to every time."""
        return replace(self, times=self.times + by)


class Event(NamedTuple):
    """Something that happened to a unit. A reading at the same time counts as taken after it."""

    time: float
    kind: EventKind
    assumed: bool = False
    """Whether the event was inferred from the readings, and not stated by the user."""
    characteristic: str | None = None
    """The characteristic whose gauge was recalibrated. None means the whole unit."""

    @property
    def ends_life(self) -> bool:
        return self.kind in ("failed", "removed")

    def as_dict(self, several: bool) -> dict[str, object]:
        """Return the event for an answer. Its characteristic is named if there are `several`."""
        fields: dict[str, object] = {"time": self.time, "kind": self.kind, "assumed": self.assumed}
        if several and self.characteristic:
            fields["characteristic"] = self.characteristic
        return fields


class Threshold(NamedTuple):
    """The level at which a unit has failed."""

    value: float
    relative: bool = False
    """Whether the value is a multiple of the unit's initial one."""

    def given(self, initial: float) -> float:
        """Return the failure level of a unit that started at this value."""
        return self.value * initial if self.relative else self.value


def stated_thresholds(
    threshold: float | None,
    named: Mapping[str, float] | None,
    relative: float | None,
    path: str = "",
) -> dict[str, Threshold]:
    """Combine the ways of stating a threshold into one mapping, by characteristic.

    `named` gives thresholds for particular characteristics. Either `threshold` or `relative` gives
    one for all the others, which is kept under `UNNAMED`. `path` prefixes the field in an error.
    """
    by_name = {name: Threshold(value) for name, value in (named or {}).items()}
    if relative is None:
        return by_name if threshold is None else {UNNAMED: Threshold(threshold)} | by_name
    field = f"{path}relative_threshold"
    if threshold is not None:
        raise InputError("Give a threshold or a relative threshold, not both.", field)
    if not 0 < relative < _LARGEST_RELATIVE_THRESHOLD or relative == 1:
        raise InputError(
            f"{relative:g} will not do as a relative threshold. Give a multiple of the initial "
            "value, such as 0.8 for 80 % of it.",
            field,
        )
    return {UNNAMED: Threshold(relative, relative=True)} | by_name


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
    """The unit's own thresholds, by characteristic, as `stated_thresholds` returns them."""
    covariates: Mapping[str, Trait] = field(default_factory=dict)
    load: Load | None = None
    """The history of the unit's stress, if that has changed. `stress` is then the latest one."""
    count: int = 1
    """The number of like units that this one stands for, in a fleet's count of failures."""
    age_known: bool = True
    """If this is false, the unit's times count from when its readings began, and not from new."""

    def under(self, load: Load | None) -> Self:
        """Return the unit with this history of stress. A constant one sets `stress` alone."""
        if load is None or not load.stresses.size:
            return self
        return replace(self, stress=load.last, load=load if load.varies else None)

    @property
    def duty(self) -> Load | float | None:
        """Return the history of the unit's stress if it has changed, or else its one stress."""
        return self.load or self.stress

    def threshold_of(self, characteristic: str) -> Threshold | None:
        """Return the unit's own threshold for this characteristic, if it has one."""
        return self.thresholds.get(characteristic) or self.thresholds.get(UNNAMED)

    def fails_at(self, characteristic: str, usual: float) -> float:
        """Return the unit's own failure level, or else `usual`.

        The unit must have been cleaned, which turns a relative threshold into a level.
        """
        threshold = self.threshold_of(characteristic)
        return threshold.value if threshold else usual

    @property
    def last_read(self) -> float:
        """Return the time of the latest reading of any characteristic, or 0 if there is none."""
        paths = self.trajectories.values()
        return max((float(path.times[-1]) for path in paths if path), default=0.0)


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
    """Whether the table recorded events, so that a unit with none is known to have none."""
    lifetimes: Lifetimes | None = None
    """A table of lifetimes has these in place of units."""

    @property
    def characteristics(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for unit in self.units for name in unit.trajectories))

    @property
    def readings(self) -> int:
        """Return the number of readings, over all units and characteristics."""
        return sum(len(path) for unit in self.units for path in unit.trajectories.values())

    @property
    def stresses(self) -> list[float]:
        """Return every stress that any unit has run under, from lowest to highest."""
        stresses: set[float] = set()
        for unit in self.units:
            if unit.load:
                stresses.update(unit.load.stresses.tolist())
            elif unit.stress is not None:
                stresses.add(unit.stress)
        return sorted(stresses)

    def trajectories(self, characteristic: str) -> list[Trajectory]:
        """Return this characteristic's trajectory from each unit that has readings of it."""
        paths = (unit.trajectories.get(characteristic) for unit in self.units)
        return [path for path in paths if path]

    def direction(self, characteristic: str) -> Direction:
        """Return which way the readings move, by the sum of each unit's last less its first."""
        change = sum(path.values[-1] - path.values[0] for path in self.trajectories(characteristic))
        return "falling" if change < 0 else "rising"

    def select(self, *characteristics: str) -> Self:
        """Return the fleet with only these characteristics, less the units read only for others."""
        for name in characteristics:
            if name not in self.characteristics:
                known = ", ".join(filter(None, self.characteristics))
                remedy = f"Choose from: {known}." if known else "It names none, so leave it out."
                raise InputError(
                    f"The data has no characteristic {name!r}. {remedy}", "characteristic"
                )
        units = []
        for unit in self.units:
            narrowed = _with_only(unit, characteristics)
            # A unit that had no readings at all is kept, since it may still record a failure.
            if narrowed.trajectories or not unit.trajectories:
                units.append(narrowed)
        return replace(self, units=tuple(units))


def _with_only(unit: Unit, characteristics: tuple[str, ...]) -> Unit:
    """Return the unit without the readings, thresholds and events of other characteristics."""
    return replace(
        unit,
        trajectories={
            name: path for name, path in unit.trajectories.items() if name in characteristics
        },
        thresholds={
            name: threshold
            for name, threshold in unit.thresholds.items()
            if name in (UNNAMED, *characteristics)
        },
        events=tuple(
            event for event in unit.events if event.characteristic in (None, *characteristics)
        ),
    )


def _finite_numbers(raw: ArrayLike, path: str) -> NDArray[np.float64]:
    """Return a flat array of finite numbers, or raise an error about the field at `path`."""
    try:
        numbers = np.asarray(raw, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError("Give a flat list of numbers.", path) from None
    if numbers.ndim != 1:
        raise InputError("Give a flat list of numbers.", path)
    if not (finite := np.isfinite(numbers)).all():
        position = int(finite.argmin())
        raise InputError(
            f"Reading {position} is {numbers[position]}. Give a finite number or leave the "
            "reading out.",
            f"{path}.{position}",
        )
    return numbers
