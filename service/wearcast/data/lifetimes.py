"""Lifetimes: for each row of like units, what is known of the age at which they failed."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from wearcast.errors import InputError
from wearcast.numerics.arrays import Array, Floats

NO_MODE = -1
"""The number in `Lifetimes.modes` of a row that has not failed."""
# Rows are repeated by their counts only up to about this many units in all, to bound the memory.
_MOST_SAMPLED_UNITS = 1_000_000


@dataclass(frozen=True, eq=False, kw_only=True)
class Lifetimes:
    """Each array has a value for each row. A row's life ended between `lower` and `upper`.

    The two are equal for a failure at a known age. `upper` is infinite for a unit that was still
    working (right-censored), and `lower` is its entry for one that was found failed
    (left-censored).
    """

    lower: Floats
    upper: Floats
    counts: Floats
    """The number of units in the row."""
    entries: Floats
    """The age from which the row was observed. Had it failed sooner, it would not be listed."""
    modes: Array | None = None
    """The position in `mode_names` of each failure's mode, if the table has modes."""
    mode_names: tuple[str, ...] = ()
    stresses: Floats | None = None
    covariates: Mapping[str, Array] = field(default_factory=dict)
    """Each covariate's numbers, with NaN where missing, or else its labels, with None there."""

    @property
    def failed(self) -> Array:
        return self.upper < np.inf

    @property
    def units(self) -> int:
        return int(self.counts.sum())

    @property
    def failures(self) -> int:
        return int(self.counts @ self.failed)

    @property
    def ends(self) -> Array:
        """The age at which each row's observation ended. An interval counts to its middle."""
        return np.where(self.failed, (self.lower + self.upper) / 2, self.lower)

    @property
    def oldest(self) -> float:
        """The greatest age at which anything was seen."""
        return float(np.where(self.failed, self.upper, self.lower).max())

    @property
    def usual_interval(self) -> float:
        """The median width of the intervals in which the failures lie. It is 0 for exact ages."""
        if not self.failures:
            return 0.0
        widths, counts = (self.upper - self.lower)[self.failed], self.counts[self.failed]
        order = widths.argsort()
        return float(widths[order][counts[order].cumsum().searchsorted(self.failures / 2)])

    @property
    def digest(self) -> str:
        """A hash that identifies the table."""
        columns = np.array([self.lower, self.upper, self.counts, self.entries])
        return hashlib.sha256(columns.tobytes()).hexdigest()

    def sample_of(self, covariate: str) -> list[float | str]:
        """Return a covariate's known values, each in proportion to the units that have it."""
        if covariate not in self.covariates:
            raise InputError(f"The table was read without the column {covariate!r}.", "covariates")
        repeats = np.ceil(self.counts * min(_MOST_SAMPLED_UNITS / self.counts.sum(), 1.0))
        values = np.repeat(self.covariates[covariate], repeats.astype(int)).tolist()
        return [value for value in values if value is not None and value == value]  # Not NaN.

    def take(self, rows: Array) -> Self:
        return replace(
            self,
            lower=self.lower[rows],
            upper=self.upper[rows],
            counts=self.counts[rows],
            entries=self.entries[rows],
            modes=None if self.modes is None else self.modes[rows],
            stresses=None if self.stresses is None else self.stresses[rows],
            covariates={name: values[rows] for name, values in self.covariates.items()},
        )

    def by_mode(self) -> dict[str, Self]:
        """Return the lifetimes of each mode, in which a failure by another mode is censoring.

        With fewer than two modes, the one entry has no name.
        """
        if len(self.mode_names) < 2:
            return {"": self}
        return {
            name: replace(
                self,
                lower=np.where(self.modes == number, self.lower, self.ends),
                upper=np.where(self.modes == number, self.upper, np.inf),
            )
            for number, name in enumerate(self.mode_names)
        }
