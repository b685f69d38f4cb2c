"""Parameters in the user's units, and the unit-free coordinates in which they are fitted.

Each parameter knows the value that would be typical for the data at hand, given the parameters
before it. Its coordinate is its distance from that value, and may be any real number. Optimisers
and samplers move in coordinates, where the default prior is N(0, spread²). So one prior is weak in
any unit of time or value.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from wearcast.numerics.arrays import Array, Ops, Params
from wearcast.numerics.distributions import STANDARD_NORMAL

# This is the prior sd of the log of an amount, such as a drift or a volatility, whose typical value
# is only a rough guess. One sd is a factor of 4.5.
AMOUNT_SPREAD = 1.5
# A unit is first guessed to stray from its mean path by this share of its rise. The guess only
# centres priors that are at least `AMOUNT_SPREAD` wide, so it need not be close.
_TYPICAL_NOISE_SHARE = 0.1
# Some curves are infinite at time 0, so their progress is measured from this share of a step later.
_EARLIEST_SHARE_OF_STEP = 0.01
# An optimiser follows a coordinate for this many prior sd. Further out it is running along a ridge.
_BOUND_IN_PRIOR_SD = 6
# An optimiser keeps the coordinate of an `Excess` between these. The amount is then from 0.0005 to
# 8 times its typical value.
_EXCESS_BOUNDS = (-3.3, 3.5)
# Below this coordinate an `Excess` is under 0.006 of its typical value, which is as good as zero.
_VANISHING_EXCESS = -2.5


@dataclass(frozen=True)
class Scale:
    """The size of the training data, from which typical values are worked out."""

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
        return _TYPICAL_NOISE_SHARE * self.rise


# This placeholder is a scale of size 1, and not the scale of any one unit. A characteristic has it
# while its real scale is being worked out from its levels.
UNIT_SCALE = Scale(start=0.0, end=1.0, rise=1.0, step=1.0)


@dataclass(frozen=True, kw_only=True)
class Context:
    """What a parameter may consult to find its typical value."""

    known: Params
    """The values of the parameters that come before it."""
    scale: Scale
    path: Callable[[Params, Array, Ops], Array]
    """The model's curve, as a function of its parameters and of time."""
    xp: Ops
    """The array functions to compute with, which are NumPy's or PyTensor's."""

    def progress(self, **assumed: float) -> Array:
        """Return how far the curve moves over the data, with any further parameters as assumed."""
        p = {**self.known, **assumed}
        start = max(self.scale.start, _EARLIEST_SHARE_OF_STEP * self.scale.step)
        return self.xp.abs(self.path(p, self.scale.end, self.xp) - self.path(p, start, self.xp))


Guess: TypeAlias = Callable[[Context], Array] | float
"""A number, or a function that works one out from the data and the earlier parameters."""


def _evaluate(guess: Guess, context: Context) -> Array:
    return guess(context) if callable(guess) else guess


@dataclass(frozen=True)
class Parameter(ABC):
    """A named parameter, with an increasing map from its coordinate to its value."""

    name: str
    typical: Guess = 1.0
    spread: float = 1.0
    """The standard deviation of the coordinate under the default prior."""
    penalised: bool = field(default=False, kw_only=True)
    """Whether that prior also applies under maximum likelihood, as a ridge penalty."""

    @property
    def bounds(self) -> tuple[float, float]:
        """The lowest and highest coordinate that an optimiser may try."""
        return -_BOUND_IN_PRIOR_SD * self.spread, _BOUND_IN_PRIOR_SD * self.spread

    def vanishes(self, coordinate: float) -> bool:
        """Say whether the value is as good as on its lower limit, which no coordinate reaches."""
        return False

    @abstractmethod
    def value(self, coordinate: Array, context: Context) -> Array:
        """Return the value, in the user's units, at a coordinate."""

    @abstractmethod
    def coordinate(self, value: Array, context: Context) -> Array:
        """Return the coordinate of a value. This is the inverse of `value`."""

    @abstractmethod
    def slope(self, coordinate: Array, context: Context) -> Array:
        """Return the derivative of `value`, which is the Jacobian of a prior on the value."""

    @abstractmethod
    def unmet_requirement(self, value: float) -> str | None:
        """Return what the value must be, such as "above 0", or None if it is allowed."""


@dataclass(frozen=True)
class Positive(Parameter):
    """The value is floor + typical · exp(stretch · coordinate), so its prior is log-normal."""

    floor: Guess = 0.0
    stretch: Guess = 1.0

    def _above_floor(self, coordinate: Array, context: Context) -> Array:
        stretch = _evaluate(self.stretch, context)
        return _evaluate(self.typical, context) * context.xp.exp(stretch * coordinate)

    def value(self, coordinate: Array, context: Context) -> Array:
        return _evaluate(self.floor, context) + self._above_floor(coordinate, context)

    def coordinate(self, value: Array, context: Context) -> Array:
        ratio = (value - _evaluate(self.floor, context)) / _evaluate(self.typical, context)
        return np.log(ratio) / _evaluate(self.stretch, context)

    def slope(self, coordinate: Array, context: Context) -> Array:
        return self._above_floor(coordinate, context) * _evaluate(self.stretch, context)

    def unmet_requirement(self, value: float) -> str | None:
        return None if value > 0 else "above 0"


@dataclass(frozen=True)
class Signed(Parameter):
    """The value is typical · (centre + coordinate), so its prior is normal."""

    centre: float = 0.0

    def value(self, coordinate: Array, context: Context) -> Array:
        return _evaluate(self.typical, context) * (self.centre + coordinate)

    def coordinate(self, value: Array, context: Context) -> Array:
        return value / _evaluate(self.typical, context) - self.centre

    def slope(self, coordinate: Array, context: Context) -> Array:
        return _evaluate(self.typical, context)

    def unmet_requirement(self, value: float) -> str | None:
        return None


@dataclass(frozen=True)
class Excess(Parameter):
    """An amount above a floor that may well be zero, such as the spread between units.

    The value is floor − typical · ln Φ(−coordinate). With a standard normal coordinate, the excess
    over the floor is exponential with the mean `typical`.
    """

    floor: float = 0.0

    @property
    def bounds(self) -> tuple[float, float]:
        return _EXCESS_BOUNDS

    def vanishes(self, coordinate: float) -> bool:
        return coordinate < _VANISHING_EXCESS

    def value(self, coordinate: Array, context: Context) -> Array:
        tail = context.xp.ndtr(-coordinate)
        return self.floor - _evaluate(self.typical, context) * context.xp.log(tail)

    def coordinate(self, value: Array, context: Context) -> Array:
        return -context.xp.ndtri(np.exp((self.floor - value) / _evaluate(self.typical, context)))

    def slope(self, coordinate: Array, context: Context) -> Array:
        density = context.xp.exp(STANDARD_NORMAL.log_density(coordinate, context.xp))
        return _evaluate(self.typical, context) * density / context.xp.ndtr(-coordinate)

    def unmet_requirement(self, value: float) -> str | None:
        return None if value > self.floor else f"above {self.floor:g}"


@dataclass(frozen=True)
class Correlation(Parameter):
    """The value is tanh(coordinate), and its prior is close to uniform between −1 and 1."""

    spread: float = math.pi / math.sqrt(12)
    """This is the sd of the inverse tanh of a uniform correlation."""

    def value(self, coordinate: Array, context: Context) -> Array:
        return context.xp.tanh(coordinate)

    def coordinate(self, value: Array, context: Context) -> Array:
        return np.arctanh(value)

    def slope(self, coordinate: Array, context: Context) -> Array:
        return 1 - context.xp.tanh(coordinate) ** 2

    def unmet_requirement(self, value: float) -> str | None:
        return None if abs(value) < 1 else "between -1 and 1"
