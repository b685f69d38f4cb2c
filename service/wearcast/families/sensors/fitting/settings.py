"""The settings of a run-to-failure model, which cross-validation chooses."""

from dataclasses import dataclass
from typing import Literal

from wearcast.prognosis.facts import Json


@dataclass(frozen=True)
class ShapeSettings:
    kind: Literal["exponential", "learned"]
    """Whether the training paths are smoothed by exponentials or, if "learned", by splines."""
    curves: int
    """How many curves a path is a sum of."""


@dataclass(frozen=True)
class Settings:
    """The defaults are where the search starts."""

    indices: int
    """The number of health indices. With none, the sensors are not used."""
    modes: int = 1
    shape: ShapeSettings = ShapeSettings("learned", 4)
    inflation: float = 1.0
    """The factor on the variance of a unit's scatter in answers, for what the model misses."""

    def describe(self) -> Json:
        of_paths: Json = {
            "shape": self.shape.kind,
            "curves": self.shape.curves,
            "inflation": self.inflation,
        }
        if not self.indices:
            of_paths = dict.fromkeys(of_paths)
        return {"indices": self.indices, "modes": self.modes, **of_paths}
