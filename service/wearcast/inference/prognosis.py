"""What a model of any family concludes about one unit. Every answer is read from this."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol, Self, TypedDict

import numpy as np

from wearcast.errors import Notice
from wearcast.inference.life import RemainingLife
from wearcast.inference.service_record import ServiceRecord
from wearcast.numerics.arrays import Floats


class Shapes(TypedDict):
    label: str
    probabilities: dict[str, float]


class RateShape(Shapes):
    unit_specific: bool
    published_rule: Shapes | None


class FuturePath(Protocol):
    """Worked out only when it is asked for."""

    def values(self, horizons: Floats, tails: tuple[float, float]) -> Floats:
        """(characteristic, 3, horizon): the value at the median wear, and then at `tails`."""

    def rates(self, times: Floats) -> Floats:
        """(characteristic, time): the expected rate of degradation, at ages of the present part."""


@dataclass(frozen=True, eq=False)
class CharacteristicPrognosis:
    name: str
    threshold: float
    """Infinite where the model has none."""
    life: RemainingLife
    rate_shape: RateShape | None
    fails_first: float | None
    """With several, the chance that this is the one to end the unit's life."""


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """Why a model of many sensors answers as it does."""

    health_index: float
    modes: Sequence[float]
    """The probability of each failure mode."""
    contributions: Mapping[str, float]
    """By sensor, its part in the change of the health index since the part's first readings."""
    times: Floats
    indices: Floats
    """(time, index): means of groups of readings."""

    @classmethod
    def unknown(cls) -> Self:
        return cls(np.nan, [], {}, np.zeros(0), np.zeros((0, 0)))


class Causes(NamedTuple):
    """Under a model of sudden failure too."""

    life_by_wear: RemainingLife
    wear: float | None
    sudden: float | None
    """The chance that each ends the life, unless it has ended."""


@dataclass(frozen=True, eq=False)
class Prognosis:
    record: ServiceRecord
    stress: float | None
    """The stress from now on."""
    life: RemainingLife
    characteristics: tuple[CharacteristicPrognosis, ...]
    path: FuturePath
    notices: tuple[Notice, ...]
    reach: float
    """The part's age when it will have worn as long as any of the fleet. Without a fleet, any."""
    diagnosis: Diagnosis | None = None
    causes: Causes | None = None
    steady: bool = True
    """Whether its stress has been, and will be, all the same."""

    @property
    def life_by_wear(self) -> RemainingLife:
        return self.causes.life_by_wear if self.causes else self.life

    @property
    def age(self) -> float:
        return self.record.age

    @property
    def part_age(self) -> float:
        return self.record.age - self.record.part.start
