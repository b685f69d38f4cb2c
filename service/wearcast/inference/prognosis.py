"""What a model of any family concludes about one unit. Every answer is read from this."""

from dataclasses import dataclass
from typing import Protocol, TypedDict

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
    life: RemainingLife
    rate_shape: RateShape | None
    fails_first: float | None
    """With several, the chance that this is the one to end the unit's life."""


@dataclass(frozen=True, eq=False)
class Prognosis:
    record: ServiceRecord
    stress: float | None
    """The stress from now on."""
    life: RemainingLife
    characteristics: tuple[CharacteristicPrognosis, ...]
    path: FuturePath
    notices: tuple[Notice, ...]

    @property
    def age(self) -> float:
        return self.record.age

    @property
    def part_age(self) -> float:
        return self.record.age - self.record.part.start
