"""The envelope of a fleet's sensors: what they read while their units still had some life left.

For each of a ladder of lives, it holds the lowest and highest sustained reading of any unit that
went on to last at least that long. The first rung is a life of 0, and so has all that the fleet
showed. It assumes no path, and so serves for sensors that a model does not otherwise use.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from wearcast.families.sensors.laws.sensing.limits import Limits
from wearcast.numerics.arrays import Array, Floats

# A reading is far outside a range if it is beyond it by this share of its width, besides what noise
# can add. The next unit often passes a fleet's extremes, but seldom by so much.
_FAR_SHARE_OF_WIDTH = 0.5
# Two sustained readings differ if they are this share of a tolerance apart, which is 2 sd of noise.
# A sensor that shows only noise then has the same range on every rung, and says nothing of a life.
_SHARE_OF_TOLERANCE_THAT_DIFFERS = 1 / 3


@dataclass(frozen=True, eq=False)
class Envelope:
    """The names of these fields are keys in stored models.

    The columns are the model's sensors, standardised, and then those that it dropped, as they were
    read and in the order of their names. A column that has no range has infinite ends.
    """

    lives_left: Floats
    """The rungs of the ladder, rising from 0."""
    lows: Floats
    highs: Floats
    """The (rung, column) ends of the ranges."""
    tolerances: Floats
    """How far noise can move a reading of each column."""

    @classmethod
    def of_limits(cls, limits: Limits, dropped_count: int) -> Self:
        """Return the first rung alone, for a model that was stored without an envelope."""
        lows, highs = limits.fleet_range
        unbounded = np.full(dropped_count, np.inf)
        return cls(
            lives_left=np.zeros(1),
            lows=np.append(lows, -unbounded)[None],
            highs=np.append(highs, unbounded)[None],
            tolerances=np.append(limits.tolerances.max(axis=0), unbounded),
        )

    def rung_of(self, life_left: float) -> int:
        """Return the highest rung that is not above this life."""
        return int(self.lives_left.searchsorted(life_left, side="right")) - 1

    def far_ends(self, rung: int) -> tuple[Array, Array]:
        """Return the values below and above which each column is far outside a rung's range."""
        lows, highs = self.lows[rung], self.highs[rung]
        margins = _FAR_SHARE_OF_WIDTH * (highs - lows) + self.tolerances
        return lows - margins, highs + margins

    def longest_life_after(self, column: int, value: float) -> float:
        """Return a life that no unit of the fleet lasted after it had read so far out.

        A value beyond all that the fleet showed counts as the fleet's extreme. The result is
        infinite if the ladder has no such life.
        """
        lows, highs = self.lows[:, column], self.highs[:, column]
        noise = _SHARE_OF_TOLERANCE_THAT_DIFFERS * self.tolerances[column]
        value = min(max(value, lows[0]), highs[0])
        is_outside = (value < lows - noise) | (value > highs + noise)
        return float(self.lives_left.min(where=is_outside, initial=np.inf))
