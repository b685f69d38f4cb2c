"""What a model of any family concludes about one unit. Every answer is read from this."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol, Self

import numpy as np

from wearcast.messages.notices import Notice
from wearcast.numerics.arrays import Floats
from wearcast.prognosis.life import RemainingLife
from wearcast.prognosis.rate_shapes import RateShape
from wearcast.prognosis.service_record import ServiceRecord

# A change of pace is likely if its probability is above this.
LIKELY = 0.5


class FuturePath(Protocol):
    """The unit's future values. They are worked out only when they are asked for."""

    def values(self, horizons: Floats, tails: tuple[float, float]) -> Floats:
        """Return (characteristic, 3, horizon): the value at the median wear, then at each tail.

        `tails` are the probabilities below the lower bound and below the upper, such as 0.05 and
        0.95.
        """

    def rates(self, times: Floats) -> Floats:
        """Return (characteristic, time): the expected rate of wear, at ages of the present part."""


class PaceChange(NamedTuple):
    """Whether a unit's pace of wear has changed for good and, if so, when and by how much."""

    probability: float
    time: float | None = None
    """The likeliest time, on the unit's clock. It is None if a change is too unlikely to place."""
    factor: float | None = None
    """The new pace as a multiple of what it would have been."""

    @property
    def is_likely(self) -> bool:
        return self.probability > LIKELY


@dataclass(frozen=True, eq=False)
class CharacteristicPrognosis:
    """What becomes of one measured value, which fails at its threshold."""

    name: str
    threshold: float
    life: RemainingLife
    rate_shape: RateShape | None
    fails_first: float | None
    """With several characteristics, the chance that this is the one to end the unit's life."""
    pace_change: PaceChange | None = None
    """This is None if the model does not allow for a change of pace."""


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """Why a model of many sensors answers as it does."""

    health_index: float
    modes: Sequence[float]
    """The probability of each failure mode."""
    contributions: Mapping[str, float]
    """Each sensor's part in the change of the health index since the part's first readings."""
    times: Floats
    indices: Floats
    """The (time, index) history of the health indices, as means of groups of readings."""

    @classmethod
    def unknown(cls) -> Self:
        return cls(np.nan, [], {}, np.zeros(0), np.zeros((0, 0)))


class Causes(NamedTuple):
    """How the risk is shared, under a model in which a unit may wear out or fail suddenly."""

    life_by_wear: RemainingLife
    """The life that the unit would have if it could not fail suddenly."""
    wear: float | None
    """The chance that wear ends the life. It is None if the life has ended."""
    sudden: float | None
    """The chance that a sudden failure ends the life. It is None if the life has ended."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Prognosis:
    record: ServiceRecord
    life: RemainingLife
    notices: tuple[Notice, ...]
    reach: float
    """The age at which this part will have worn for as long as any of the fleet did.

    Beyond it the answer is an extrapolation. It is infinite for a model that has no fleet.
    """
    head_start: float = 0.0
    """If the part's age is not known, how old it typically was when its clock began."""
    rate_shape: RateShape | None = None
    """With several characteristics this is None, and each has its own."""
    characteristics: tuple[CharacteristicPrognosis, ...] = ()
    path: FuturePath | None = None
    diagnosis: Diagnosis | None = None
    causes: Causes | None = None
    failure_modes: Mapping[str, float] | None = None
    """The chance that each named mode ends the life."""
    doubts_by_age: Callable[[Floats], Iterable[Notice]] | None = None
    """This gives the doubts about figures at some horizons. Without it, the median is judged."""
    stress: float | None = None
    """The stress from now on."""
    inspection_by_own_trend: Callable[[float], float] | None = None
    """Given a limit on the risk, this says when the unit's own readings call for an inspection.

    It is there only if that may be sooner than the life says.
    """

    @property
    def pace_change(self) -> PaceChange | None:
        """The chance that any characteristic has changed pace, with the likeliest such change."""
        changes = [part.pace_change for part in self.characteristics if part.pace_change]
        if not changes:
            return None
        likeliest = max(changes, key=lambda change: change.probability)
        none = math.prod(1 - change.probability for change in changes)
        return likeliest._replace(probability=1 - none)

    @property
    def life_by_wear(self) -> RemainingLife:
        return self.causes.life_by_wear if self.causes else self.life

    @property
    def age(self) -> float:
        """The unit's age, which runs on through a replacement."""
        return self.record.age

    @property
    def part_age(self) -> float:
        return self.record.part_age

    @property
    def age_from_new(self) -> float:
        """The part's age with its head start, which is what compares with the fleet's ages."""
        return self.part_age + self.head_start
