"""What either method of fitting hands back."""

from dataclasses import dataclass, field

from wearcast.errors import Notice
from wearcast.models.arrays import Floats
from wearcast.prediction.fitted import Json


@dataclass(frozen=True, eq=False)
class Inference:
    coordinates: Floats
    """(parameter, chain, draw)."""
    estimate: Floats | None
    """The coordinates to answer at, when the method gives one set."""
    parameters: dict[str, Json]
    criteria: Json
    diagnostics: Json
    notices: list[Notice] = field(default_factory=list)
