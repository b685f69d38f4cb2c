"""What is known of a unit beside its readings, as numbers that a model can use."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Self

import numpy as np

from wearcast.data.units import Fleet, Trait
from wearcast.errors import InputError
from wearcast.messages.notices import some_of
from wearcast.numerics.arrays import Floats

_MOST_LEVELS, _MOST_NUMBERED = 20, 4  # more are ids, or numbers with a slip among them
_STRAY = 10.0  # times the range of most values: one so far out would set the effect by itself
_LARGEST, _FURTHEST = 1e100, 100.0  # of a value, and in sd: beyond, it is a code or a slip


@dataclass(frozen=True)
class Covariate:
    """A number is one standardised column. A category is a column of 0 or 1 for each level."""

    name: str
    levels: Sequence[str] = ()
    mean: float = 0.0
    sd: float = 1.0
    low: float = 0.0
    high: float = 0.0
    shares: Sequence[float] = ()
    """Of the levels, which are in order of them."""

    @classmethod
    def of(cls, name: str, fleet: Fleet) -> Self:
        given = [unit.covariates[name] for unit in fleet.units if name in unit.covariates]
        counts = Counter(map(_level, given))
        if len(counts) < 2:
            raise InputError(
                f"The covariate {name!r} does not differ between units. Leave it out.", "covariates"
            )
        words = sorted({each for each in given if isinstance(each, str)})
        if not words:
            numbers = np.array(given, float)
            _check_numbers(name, numbers)
            mean, sd, low, high = (float(f(numbers)) for f in (np.mean, np.std, np.min, np.max))
            return cls(name, (), mean, sd, low, high)
        if len(counts) > min(_MOST_LEVELS, len(given) - 1, len(words) + _MOST_NUMBERED):
            raise InputError(
                f"The covariate {name!r} has text, such as {some_of(list(map(repr, words)))}, and "
                f"{len(counts)} different values among {len(given)} units. Correct it if it is a "
                f"number, or group it into a few categories, {_MOST_LEVELS} at most.",
                "covariates",
            )
        levels = sorted(counts, key=lambda level: (-counts[level], level))
        return cls(name, tuple(levels), shares=tuple(counts[each] / len(given) for each in levels))

    def drawn(self, rng: np.random.Generator) -> Trait:
        if self.levels:
            return self.levels[rng.choice(self.width, p=self.shares)]
        return float(rng.normal(self.mean, self.sd))

    @property
    def width(self) -> int:
        return len(self.levels) or 1

    def describe(self) -> dict[str, object]:
        if self.levels:
            return {"name": self.name, "levels": list(self.levels), "shares": list(self.shares)}
        return {"name": self.name, "mean": self.mean, "sd": self.sd, "range": [self.low, self.high]}

    def columns(self, value: Trait | None) -> list[float]:
        """NaN where it is missing, or a category that the fleet did not have."""
        if value is None or (self.levels and _level(value) not in self.levels):
            return [math.nan] * self.width
        if self.levels:
            return [float(level == _level(value)) for level in self.levels]
        with suppress(ValueError):
            if abs(score := (float(value) - self.mean) / self.sd) < _FURTHEST:
                return [score]
        raise InputError(
            f"The covariate {self.name} is a number, of {self.low:g} to {self.high:g} in the "
            f"fleet, and {value!r} will not do. Correct it, or leave it out.",
            f"unit.covariates.{self.name}",
        )


def columns_of(covariates: Sequence[Covariate], given: Mapping[str, Trait]) -> Floats:
    return np.array([x for each in covariates for x in each.columns(given.get(each.name))])


def _check_numbers(name: str, numbers: Floats) -> None:
    low, high = np.quantile(numbers, [0.1, 0.9], method="nearest")
    beyond = np.maximum(low - numbers, numbers - high)
    if np.abs(numbers).max() > _LARGEST or beyond.max() > _STRAY * (high - low) > 0:
        raise InputError(
            f"The covariate {name!r} is mostly {low:g} to {high:g}, and one unit has "
            f"{numbers[beyond.argmax()]:g}. Correct that, leave it blank, or give logarithms.",
            "covariates",
        )


def _level(value: Trait) -> str:
    return value if isinstance(value, str) else f"{value:.15g}"
