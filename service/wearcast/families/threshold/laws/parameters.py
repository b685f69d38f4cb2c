"""Parameters in the user's units, and the unit-free coordinates in which they are fitted.

Each parameter knows the value that would be typical for the data at hand, given the parameters
before it. Its coordinate is its distance from that value. Optimisers and samplers move in
coordinates, where the default prior is a centred normal, so one prior is weak on any unit of
time or value.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from wearcast.numerics.arrays import Array, Ops, Params
from wearcast.numerics.distributions import STANDARD_NORMAL

_TYPICAL_NOISE = 0.1  # as a share of the rise; it centres priors that are a factor of 4.5 wide
_JUST_AFTER_ZERO = 0.01  # in steps: where a curve is taken that may be infinite at 0
_REACH = 6  # in prior sd: an optimiser that goes further is running off along a ridge
_EXCESS_BOUNDS, _VANISHING = (-3.3, 3.5), -2.5  # 0.0005 to 8 times the typical; 0.006 is as nil


@dataclass(frozen=True)
class Scale:
    """The size of the training data."""

    start: float
    """The time of a typical first reading."""
    end: float
    """The time of the last reading."""
    rise: float
    """How far a typical unit degrades from `start` to `end`."""
    step: float
    """The median time between readings."""

    @property
    def duration(self) -> float:
        return self.end - self.start

    @property
    def noise(self) -> float:
        """A first guess at how far a unit strays from its mean path by `end`."""
        return _TYPICAL_NOISE * self.rise


@dataclass(frozen=True)
class Context:
    """What a parameter may consult to find its typical value."""

    known: Params
    scale: Scale
    path: Callable[[Params, Array, Ops], Array]
    xp: Ops

    def progress(self, **given: float) -> Array:
        """How far the model's curve moves over the data, with some parameters set as given."""
        p = {**self.known, **given}
        start = max(self.scale.start, _JUST_AFTER_ZERO * self.scale.step)
        return self.xp.abs(self.path(p, self.scale.end, self.xp) - self.path(p, start, self.xp))


Guess: TypeAlias = Callable[[Context], Array] | float


def _resolve(guess: Guess, context: Context) -> Array:
    return guess(context) if callable(guess) else guess


@dataclass(frozen=True)
class Parameter(ABC):
    name: str
    typical: Guess = 1.0
    spread: float = 1.0
    """The standard deviation of the coordinate under the default prior."""
    penalised: bool = field(default=False, kw_only=True)
    """Whether that prior holds under maximum likelihood too."""

    @property
    def bounds(self) -> tuple[float, float]:
        """Where an optimiser stops following the coordinate."""
        return -_REACH * self.spread, _REACH * self.spread

    def vanishes(self, coordinate: float) -> bool:
        """Whether the value is as good as on a boundary that no coordinate reaches."""
        return False

    @abstractmethod
    def value(self, coordinate: Array, context: Context) -> Array: ...

    @abstractmethod
    def coordinate(self, value: Array, context: Context) -> Array: ...

    @abstractmethod
    def slope(self, coordinate: Array, context: Context) -> Array:
        """The derivative of `value`, which carries a prior from one to the other."""

    @abstractmethod
    def objection(self, value: float) -> str | None:
        """What the value must be, when it is not allowed."""


@dataclass(frozen=True)
class Positive(Parameter):
    """floor + typical · exp(stretch · coordinate): log-normal under the default prior."""

    floor: Guess = 0.0
    stretch: Guess = 1.0

    def _excess(self, coordinate: Array, c: Context) -> Array:
        return _resolve(self.typical, c) * c.xp.exp(_resolve(self.stretch, c) * coordinate)

    def value(self, coordinate: Array, context: Context) -> Array:
        return _resolve(self.floor, context) + self._excess(coordinate, context)

    def coordinate(self, value: Array, context: Context) -> Array:
        ratio = (value - _resolve(self.floor, context)) / _resolve(self.typical, context)
        return np.log(ratio) / _resolve(self.stretch, context)

    def slope(self, coordinate: Array, context: Context) -> Array:
        return self._excess(coordinate, context) * _resolve(self.stretch, context)

    def objection(self, value: float) -> str | None:
        return None if value > 0 else "above 0"


@dataclass(frozen=True)
class Signed(Parameter):
    """typical · (centre + coordinate): normal under the default prior."""

    centre: float = 0.0

    def value(self, coordinate: Array, context: Context) -> Array:
        return _resolve(self.typical, context) * (self.centre + coordinate)

    def coordinate(self, value: Array, context: Context) -> Array:
        return value / _resolve(self.typical, context) - self.centre

    def slope(self, coordinate: Array, context: Context) -> Array:
        return _resolve(self.typical, context)

    def objection(self, value: float) -> str | None:
        return None


@dataclass(frozen=True)
class Excess(Parameter):
    """An amount that may well be nil: exponential above `floor` under the default prior."""

    floor: float = 0.0

    @property
    def bounds(self) -> tuple[float, float]:
        return _EXCESS_BOUNDS

    def vanishes(self, coordinate: float) -> bool:
        return coordinate < _VANISHING

    def value(self, coordinate: Array, context: Context) -> Array:
        tail = context.xp.ndtr(-coordinate)
        return self.floor - _resolve(self.typical, context) * context.xp.log(tail)

    def coordinate(self, value: Array, context: Context) -> Array:
        return -context.xp.ndtri(np.exp((self.floor - value) / _resolve(self.typical, context)))

    def slope(self, coordinate: Array, context: Context) -> Array:
        density = context.xp.exp(STANDARD_NORMAL.log_density(coordinate, context.xp))
        return _resolve(self.typical, context) * density / context.xp.ndtr(-coordinate)

    def objection(self, value: float) -> str | None:
        return None if value > self.floor else f"above {self.floor:g}"


@dataclass(frozen=True)
class Correlation(Parameter):
    """tanh(coordinate): close to uniform between −1 and 1 under the default prior."""

    spread: float = math.pi / math.sqrt(12)

    def value(self, coordinate: Array, context: Context) -> Array:
        return context.xp.tanh(coordinate)

    def coordinate(self, value: Array, context: Context) -> Array:
        return np.arctanh(value)

    def slope(self, coordinate: Array, context: Context) -> Array:
        return 1 - context.xp.tanh(coordinate) ** 2

    def objection(self, value: float) -> str | None:
        return None if abs(value) < 1 else "between -1 and 1"
