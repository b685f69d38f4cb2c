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

# A category may have at most this many levels. A column with more probably holds ids.
_MOST_LEVELS = 20
# At most this many levels of a category may be numbers. A column with more is probably a numeric
# one with a typing error in it.
_MOST_NUMERIC_LEVELS = 4
# The bulk of a fleet's values lies between these quantiles.
_BULK_QUANTILES = (0.1, 0.9)
# A fit refuses a value that is outside the bulk by more than this many times the bulk's width,
# since that one unit would decide the covariate's effect.
_MOST_BULK_WIDTHS = 10.0
# A fit refuses a value larger than this, which can only be a code or a typing error.
_LARGEST_VALUE = 1e100
# A prediction refuses a value this many standard deviations from the fleet's mean, or more.
_MOST_STANDARD_DEVIATIONS = 100.0


@dataclass(frozen=True)
class Covariate:
    """How one covariate is encoded as columns of a regression's design matrix.

    A number becomes one column, standardised by the fleet's `mean` and `sd`. A category becomes a
    column of 0 or 1 for each level (one-hot encoding).
    """

    name: str
    levels: Sequence[str] = ()
    """A category's levels, the commonest first. A number has none."""
    mean: float = 0.0
    sd: float = 1.0
    low: float = 0.0
    """The lowest value in the fleet."""
    high: float = 0.0
    """The highest value in the fleet."""
    shares: Sequence[float] = ()
    """The share of the fleet at each of the levels."""

    @classmethod
    def of(cls, name: str, fleet: Fleet) -> Self:
        """Learn the encoding from a fleet. A covariate with any text in it is a category."""
        values = [unit.covariates[name] for unit in fleet.units if name in unit.covariates]
        if fleet.lifetimes:
            values = fleet.lifetimes.sample_of(name)
        counts = Counter(map(_level_name, values))
        if len(counts) < 2:
            raise InputError(
                f"The covariate {name!r} does not differ between units. Leave it out.", "covariates"
            )
        words = sorted({value for value in values if isinstance(value, str)})
        if not words:
            numbers = np.array(values, float)
            _check_no_stray_value(name, numbers)
            return cls(
                name,
                mean=float(numbers.mean()),
                sd=float(numbers.std()),
                low=float(numbers.min()),
                high=float(numbers.max()),
            )
        # At least two units must share a level, or the covariate is no more than an id.
        if len(counts) > min(_MOST_LEVELS, len(values) - 1, len(words) + _MOST_NUMERIC_LEVELS):
            raise InputError(
                f"The covariate {name!r} has text, such as {some_of(list(map(repr, words)))}, and "
                f"{len(counts)} different values among {len(values)} units. Correct it if it is a "
                f"number, or group it into a few categories, {_MOST_LEVELS} at most.",
                "covariates",
            )
        levels = sorted(counts, key=lambda level: (-counts[level], level))
        shares = tuple(counts[level] / len(values) for level in levels)
        return cls(name, levels=tuple(levels), shares=shares)

    def drawn(self, rng: np.random.Generator) -> Trait:
        """Return a random value for a simulated unit, distributed like the fleet's."""
        if self.levels:
            return self.levels[rng.choice(self.width, p=self.shares)]
        return float(rng.normal(self.mean, self.sd))

    @property
    def width(self) -> int:
        """Return the number of columns that encode this covariate."""
        return len(self.levels) or 1

    def describe(self) -> dict[str, object]:
        if self.levels:
            return {"name": self.name, "levels": list(self.levels), "shares": list(self.shares)}
        return {"name": self.name, "mean": self.mean, "sd": self.sd, "range": [self.low, self.high]}

    def columns(self, value: Trait | None) -> list[float]:
        """Encode one unit's value. A missing one, or a level that the fleet lacked, gives NaN."""
        if value is None or (self.levels and _level_name(value) not in self.levels):
            return [math.nan] * self.width
        if self.levels:
            return [float(level == _level_name(value)) for level in self.levels]
        with suppress(ValueError):
            standardised = (float(value) - self.mean) / self.sd
            if abs(standardised) < _MOST_STANDARD_DEVIATIONS:
                return [standardised]
        raise InputError(
            f"The covariate {self.name} is a number, of {self.low:g} to {self.high:g} in the "
            f"fleet, and {value!r} will not do. Correct it, or leave it out.",
            f"unit.covariates.{self.name}",
        )


def columns_of(covariates: Sequence[Covariate], traits: Mapping[str, Trait]) -> Floats:
    """Return one unit's row of the design matrix, from its value of each covariate by name."""
    row: list[float] = []
    for covariate in covariates:
        row += covariate.columns(traits.get(covariate.name))
    return np.array(row)


def _check_no_stray_value(name: str, numbers: Floats) -> None:
    low, high = np.quantile(numbers, _BULK_QUANTILES, method="nearest")
    beyond_bulk = np.maximum(low - numbers, numbers - high)
    is_huge = np.abs(numbers).max() > _LARGEST_VALUE
    # A bulk of no width, as with a flag that few units have, gives no scale to judge by.
    if is_huge or (high > low and beyond_bulk.max() > _MOST_BULK_WIDTHS * (high - low)):
        raise InputError(
            f"The covariate {name!r} is mostly {low:g} to {high:g}, and one unit has "
            f"{numbers[beyond_bulk.argmax()]:g}. Correct that, leave it blank, or give "
            "logarithms.",
            "covariates",
        )


def _level_name(value: Trait) -> str:
    return value if isinstance(value, str) else f"{value:.15g}"
