"""One unit's survival under one failure mode, for each state of that mode.

Stress and covariates change only the pace of the unit's own clock. The law holds on that clock, as
in Nelson's cumulative exposure model.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from wearcast.data.covariates import Covariate
from wearcast.data.loads import Load
from wearcast.data.units import Trait
from wearcast.families.lifetime.laws.states import States
from wearcast.numerics.arrays import SMALL, TINY, Floats
from wearcast.prognosis.covariates import factor_columns
from wearcast.prognosis.stress import Stress

# A missing covariate's values are drawn with this seed, so that a request has only one answer.
_SEED = 0


@dataclass(frozen=True, eq=False)
class Ageing:
    states: States
    load: Load
    """The unit's stresses, past and future. Without a stress link, it is any steady one."""
    paces: Floats
    """The (stress, state) pace of the unit's clock under each stress of the load."""

    @classmethod
    def of(cls, states: States, columns: Floats, stress: Stress | None, load: Load | None) -> Self:
        """Return how a unit ages under its covariates and its load.

        `columns` has the power to which each covariate's factor on the life is raised for the unit.
        """
        paces = np.exp(-(states.log_factors * columns).sum(axis=0))[None]
        if stress is None or load is None:
            return cls(states, Load.steady(0.0), paces)
        resting = stress.resting(load.stresses)
        offsets = stress.offset(np.where(resting, stress.reference, load.stresses))
        accelerations = np.exp(np.outer(offsets, states.stress_coefficient))
        return cls(states, load, paces * np.where(resting[:, None], SMALL, accelerations))

    def take(self, states: slice) -> Self:
        return type(self)(self.states.take(states), self.load, self.paces[:, states])

    def log_survival(self, ages: Floats) -> Floats:
        """Return the (age, state) log chance of surviving this mode from new."""
        return self.states.log_survival(np.log(np.maximum(self._on_clock(ages), TINY)))

    def ages_after(self, age: float, log_survival: Floats) -> Floats:
        """Return the (survival, state) ages to which a susceptible unit of this age survives so."""
        now = np.log(np.maximum(self._on_clock(np.array([age]))[0], TINY))
        wanted = np.exp(self.states.log_age_after(now, log_survival))
        at_starts = self._on_clock(self._starts)
        stages = np.maximum((wanted[:, None] >= at_starts).sum(axis=1) - 1, 0)
        states = np.arange(len(self.states))
        left = (wanted - at_starts[stages, states]) / self.paces[stages, states]
        return np.asarray(self._starts[stages] + left)

    @property
    def _starts(self) -> Floats:
        """The age at which each stress of the load begins."""
        return np.append(0.0, self.load.ends[:-1])

    def _on_clock(self, ages: Floats) -> Floats:
        """Return the (age, state) time on the unit's own clock."""
        starts = self._starts
        lengths = np.diff(starts, append=np.inf)
        return np.asarray(np.clip(ages[:, None] - starts, 0.0, lengths) @ self.paces)


def covariate_columns(
    covariates: Sequence[Covariate], given: Mapping[str, Trait], states: int
) -> Floats:
    """Return a unit's (column, state) values, or a single column of them if none is missing.

    For a missing covariate, each state gets a value that is drawn from the fleet's.
    """
    rng, rows = np.random.default_rng(_SEED), list[Floats]()
    for covariate in covariates:
        value = given.get(covariate.name)
        if not np.isnan(covariate.columns(value)[0]):
            rows += [np.array([column]) for column in factor_columns(covariate, value)]
        elif covariate.levels:
            levels = rng.choice(len(covariate.levels), states, p=covariate.shares)
            rows += [1.0 * (levels == level) for level in range(1, len(covariate.levels))]
        else:
            rows.append(rng.standard_normal(states))
    return np.array(np.broadcast_arrays(*rows)) if rows else np.zeros((0, 1))
