"""What is known of a unit beside its readings, as numbers that a model can use."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Self

import numpy as np

from wearcast.data.units import Fleet, Trait
from wearcast.errors import InputError, some_of
from wearcast.numerics.arrays import Floats

_MOST_LEVELS = 20  # more are ids, or numbers with a slip among them


@dataclass(frozen=True)
class Covariate:
    """A number is one standardised column. A category is a column of 0 or 1 for each level."""

    name: str
    levels: Sequence[str] = ()
    mean: float = 0.0
    sd: float = 1.0
    low: float = 0.0
    high: float = 0.0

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
            return cls(name, (), *(float(f(numbers)) for f in (np.mean, np.std, np.min, np.max)))
        if len(counts) > min(_MOST_LEVELS, len(given) - 1):
            raise InputError(
                f"The covariate {name!r} has text, such as {some_of(list(map(repr, words)))}, and "
                f"{len(counts)} different values among {len(given)} units. Correct it if it is a "
                f"number, or group it into a few categories, {_MOST_LEVELS} at most.",
                "covariates",
            )
        return cls(name, sorted(counts))

    @property
    def width(self) -> int:
        return len(self.levels) or 1

    def describe(self) -> dict[str, object]:
        if self.levels:
            return {"name": self.name, "levels": list(self.levels)}
        return {"name": self.name, "mean": self.mean, "sd": self.sd, "range": [self.low, self.high]}

    def columns(self, value: Trait | None) -> list[float]:
        """NaN where it is missing, or a category that the fleet did not have."""
        if value is None or (self.levels and _level(value) not in self.levels):
            return [math.nan] * self.width
        if self.levels:
            return [float(level == _level(value)) for level in self.levels]
        with suppress(ValueError):
            if math.isfinite(number := float(value)):
                return [(number - self.mean) / self.sd]
        raise InputError(
            f"The covariate {self.name} is a number, and {value!r} is not. Give a number, or "
            "leave it out.",
            f"unit.covariates.{self.name}",
        )


def columns_of(covariates: Sequence[Covariate], given: Mapping[str, Trait]) -> Floats:
    return np.array([x for each in covariates for x in each.columns(given.get(each.name))])


def _level(value: Trait) -> str:
    return value if isinstance(value, str) else f"{value:.15g}"
