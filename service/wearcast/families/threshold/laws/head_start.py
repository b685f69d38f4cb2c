"""The head start of a unit whose age is not known: the time on its clock when its readings began.

The head start is log-normal, with a median and a spread that the unit's first reading gives:

    head start = median · exp(log sd · z),  with z standard normal.

The score z is one more effect of the unit, so its later readings correct it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wearcast.families.threshold.laws.effects import AddedEffect
from wearcast.numerics.arrays import NUMPY, Array, Ops, Params

# Among a unit's parameters, this is the score z. A unit without it has the median head start.
_SCORE = "_head_start_score"


class HeadStart(NamedTuple):
    median: Array
    log_sd: Array

    def of_unit(self, p: Params) -> Array:
        """Return the head start of a unit that has these parameters of its own."""
        return self.median * np.exp(self.log_sd * p.get(_SCORE, 0.0))

    @property
    def mean(self) -> float:
        return float(self.median * np.exp(self.log_sd**2 / 2))


@dataclass(frozen=True)
class ScoreOfHeadStart(AddedEffect):
    target: str = _SCORE

    def value(self, p: Params, score: Array, xp: Ops = NUMPY) -> Array:
        return score
