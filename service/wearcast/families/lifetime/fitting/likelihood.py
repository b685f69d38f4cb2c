"""The likelihood of lifetimes under every kind of censoring, and with late entry.

With survival S and density f, a row's likelihood is f(t) for a failure at t, S(t) for a unit still
working at t, and S(a) − S(b) for a failure between a and b. A row that entered at an age e is
divided by S(e). The log likelihood is therefore three weighted sums, in which a late entry is a
survival with a negative weight.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from wearcast.data.lifetimes import Lifetimes
from wearcast.families.lifetime.laws.forms import LifeLaw
from wearcast.numerics.arrays import NUMPY, SMALL, TINY, Array, Floats, Ops

# A sum with more terms than this is condensed. Its ages are rounded to as many even steps of log
# age, which moves an estimate by about a ten-thousandth of the spread of lives.
_MOST_DISTINCT_AGES = 4000
# An interval that has been rounded stays at least this many of those steps long.
_LEAST_STEPS_IN_AN_INTERVAL = 100


class Terms(NamedTuple):
    """The terms of one sum."""

    log_ages: Floats
    """The (age, term, 1) logs. A term has one age, or the two ends of an interval."""
    weights: Floats
    designs: Array
    """For each term, its row in the likelihood's `columns`."""

    def merged(self, step: float) -> "Terms":
        """Return these terms with their ages rounded to a step, and equal terms as one.

        A merged term is at its members' mean age, so the rounding has no error of the first order.
        """
        if self.weights.size <= _MOST_DISTINCT_AGES:
            return self
        log_ages, keys = self.log_ages[..., 0], 2 * self.designs + (self.weights > 0)
        if len(log_ages) == 2:
            step = min(step, np.diff(log_ages, axis=0).min() / _LEAST_STEPS_IN_AN_INTERVAL + SMALL)
        for ages in log_ages:
            cells = np.rint((ages - ages.min()) / step).astype(np.int64)
            keys = np.unique(keys * (cells.max() + 1) + cells, return_inverse=True)[1]
        weights = np.bincount(keys, self.weights).astype(float)
        means = [np.bincount(keys, self.weights * ages) / weights for ages in log_ages]
        designs = np.zeros(weights.size, int)
        designs[keys] = self.designs
        return Terms(np.array(means)[..., None], weights, designs)


@dataclass(frozen=True, eq=False, kw_only=True)
class Likelihood:
    exact: Terms
    survivals: Terms
    intervals: Terms
    columns: Floats
    """The distinct (design, column) values of the covariates and the stress."""

    @classmethod
    def of(cls, lifetimes: Lifetimes, columns: Floats, designs: Array) -> Self:
        """`designs` gives each row of the lifetimes its row in `columns`."""
        lower, upper, counts = lifetimes.lower, lifetimes.upper, lifetimes.counts

        def terms(rows: Array, *ages: Floats, sign: int = 1) -> Terms:
            log_ages = np.log(np.maximum([age[rows] for age in ages], TINY))
            return Terms(log_ages[..., None], sign * counts[rows], designs[rows])

        working = terms(~lifetimes.failed & (lower > 0), lower)
        entered = terms(lifetimes.entries > 0, lifetimes.entries, sign=-1)
        survivals = Terms(
            log_ages=np.concatenate([working.log_ages, entered.log_ages], axis=1),
            weights=np.concatenate([working.weights, entered.weights]),
            designs=np.concatenate([working.designs, entered.designs]),
        )
        return cls(
            exact=terms(lower == upper, upper),
            survivals=survivals,
            intervals=terms(lifetimes.failed & (lower < upper), lower, upper),
            columns=columns,
        )

    @property
    def size(self) -> int:
        """The number of terms."""
        return sum(terms.weights.size for terms in (self.exact, self.survivals, self.intervals))

    def condensed(self) -> Self:
        """Return nearly the same likelihood, with far fewer terms if this has many."""
        log_ages = [terms.log_ages[-1] for terms in (self.exact, self.survivals, self.intervals)]
        step = max(np.ptp(np.concatenate(log_ages)), SMALL) / _MOST_DISTINCT_AGES
        return replace(
            self,
            exact=self.exact.merged(step),
            survivals=self.survivals.merged(step),
            intervals=self.intervals.merged(step),
        )

    def log_likelihood(self, law: LifeLaw, coefficients: list[Array], xp: Ops = NUMPY) -> Array:
        """Return a value for each draw. Each column adds its coefficient times itself to log T."""
        total = 0.0 * law.location
        sums: list[tuple[Terms, Callable[..., Array]]] = [
            (self.exact, law.log_density),
            (self.survivals, law.log_survival),
            (self.intervals, law.log_chance_between),
        ]
        for terms, log_term in sums:
            if not terms.weights.size:
                continue
            columns = self.columns[terms.designs].T[..., None]
            shift = sum(c * column for c, column in zip(coefficients, columns, strict=True))
            values = log_term(*(ages - shift for ages in terms.log_ages), xp)
            if terms is self.exact:  # A life that is stretched has its density spread out.
                values = values - shift
            total = total + (terms.weights[:, None] * values).sum(axis=0)
        return total
