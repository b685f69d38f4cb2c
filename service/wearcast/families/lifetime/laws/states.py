"""One failure mode's law under each of several states, which need not all have the same form."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Self

import numpy as np

from wearcast.families.lifetime.laws.forms import FORMS, LifeLaw
from wearcast.numerics.arrays import Array, Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class States:
    """The states are equally likely, and are the last axis of every array."""

    forms: Array
    """The name of each state's form."""
    location: Floats
    """The location for a unit at the reference stress whose covariates' columns are all 0."""
    sigma: Floats
    susceptible: Floats
    log_factors: Floats
    """The (column, state) logs of the covariates' factors on the life."""
    stress_coefficient: Floats

    def __len__(self) -> int:
        return self.location.size

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        names = [field.name for field in fields(cls)]
        columns = ([getattr(part, name) for part in parts] for name in names)
        return cls(**{n: np.concatenate(c, axis=-1) for n, c in zip(names, columns, strict=True)})

    def take(self, states: Array) -> Self:
        return type(self)(**{f.name: getattr(self, f.name)[..., states] for f in fields(self)})

    def log_survival(self, log_ages: Floats) -> Floats:
        """Return the log survival to (age, state) ages on the clock of the reference unit."""
        result = np.empty(log_ages.shape)
        for states, law in self._laws:
            result[:, states] = law.log_survival(log_ages[:, states])
        return result

    def log_age_after(self, log_age: Floats, log_survival: Floats) -> Floats:
        """Return the (survival, state) log ages to which a susceptible unit has each survival.

        The unit is working at `log_age`, which has a value for each state, and `log_survival`
        counts from then. A susceptible unit is one of the share that can fail in this mode.
        """
        result = np.empty((log_survival.size, len(self)))
        for states, law in self._laws:
            result[:, states] = law.log_age_after(log_age[states], log_survival[:, None])
        return result

    @cached_property
    def _laws(self) -> list[tuple[Array, LifeLaw]]:
        """The positions of the states that have each kind of law, with that law."""
        return list(self._find_laws())

    def _find_laws(self) -> Iterator[tuple[Array, LifeLaw]]:
        is_limited = self.susceptible < 1
        for name, limited in sorted(
            set(zip(self.forms.tolist(), is_limited.tolist(), strict=True))
        ):
            states = np.flatnonzero((self.forms == name) & (is_limited == limited))
            susceptible = self.susceptible[states] if limited else None
            yield (
                states,
                LifeLaw(FORMS[name], self.location[states], self.sigma[states], susceptible),
            )
