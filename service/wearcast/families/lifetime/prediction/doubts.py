"""The doubts about a lifetime model's figures, which depend on the ages that are asked about.

Where few units have failed, the median life is far beyond the data, and yet the risk over the next
month is well known. So a figure is judged at its own age.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from wearcast.families.lifetime.prediction.table import Survival
from wearcast.messages.notices import Notice
from wearcast.messages.warnings import notice
from wearcast.numerics.arrays import TINY, Floats
from wearcast.prognosis.trust import FAR_EXTRAPOLATION

# A law is a serious rival if it has at least this probability.
_SERIOUS_PROBABILITY = 0.1
# Two laws disagree if one's cumulative hazard is more than this many times the other's.
_LARGEST_HAZARD_RATIO = 1.5
# Their chances of failure must also differ by more than this, or no decision would turn on it.
_NEGLIGIBLE_DIFFERENCE = 0.005
# Nor would any decision if even the kinder law gives a risk above this.
_NEAR_CERTAIN_RISK = 0.9


@dataclass(frozen=True, eq=False)
class DoubtsByAge:
    survival: Survival
    reach: float
    """The age at which the unit will have worn as much as any of the fleet did."""

    def __call__(self, horizons: Floats) -> Iterator[Notice]:
        if self.survival.age + horizons.max(initial=0.0) > FAR_EXTRAPOLATION * self.reach:
            message = (
                f"The answer reaches to over twice the age of {self.reach:.4g} up to which units "
                "were seen, so it rests on the form of the law. Ask about nearer ages, check the "
                "unit of time, and refit as units age."
            )
            yield Notice("far_extrapolation", message, "doubt")
        if disagreement := next(self._disagreements(horizons[horizons < np.inf]), None):
            yield disagreement

    def _disagreements(self, horizons: Floats) -> Iterator[Notice]:
        for mode in self.survival.modes:
            forms, counts = np.unique(mode.states.forms, return_counts=True)
            rivals = forms[counts >= _SERIOUS_PROBABILITY * counts.sum()]
            if rivals.size < 2 or not horizons.size:
                continue
            by_state = self.survival.by_state(horizons)
            risks = 1 - np.array([by_state[:, mode.states.forms == f].mean(axis=1) for f in rivals])
            least, most = risks.min(axis=0), risks.max(axis=0)
            ratios = np.log1p(-most) / np.minimum(np.log1p(-least), -TINY)
            differ = (ratios > _LARGEST_HAZARD_RATIO) & (most - least > _NEGLIGIBLE_DIFFERENCE)
            for at in np.flatnonzero(differ & (least < _NEAR_CERTAIN_RISK)):
                yield notice(
                    "uncertain_law",
                    horizon=horizons[at],
                    kind=rivals[risks[:, at].argmin()],
                    least=least[at],
                    harsh=rivals[risks[:, at].argmax()],
                    most=most[at],
                )
