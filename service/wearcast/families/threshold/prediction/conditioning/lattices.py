"""Which lattice of nodes a unit's effects need for its life to be integrated accurately.

Given its effects, a unit's survival to some time is a smoothed step in those effects. The smaller
the process's own noise, the sharper that step. A lattice resolves a step if its spacing is no more
than two or three times the step's width.

Most posteriors are nearly normal, and a short lattice covers them. A unit whose weights on that
lattice show otherwise is weighed once more, on a long lattice. Spacings and reaches are in standard
deviations of the Laplace approximation.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wearcast.families.threshold.laws.system import System
from wearcast.families.threshold.prediction.conditioning.quadrature import Rule, lattice_rule
from wearcast.families.threshold.prediction.conditioning.rough_life import RoughLife
from wearcast.numerics.arrays import Array, Floats, normalised
from wearcast.prognosis.bounds import FEWEST_STATES_FOR_ORDER_STATISTICS

# Only these spacings are used, so that many units can share one lattice and be worked on together.
_SPACINGS = np.array([1.15, 0.85, 0.6, 0.42, 0.3, 0.2, 0.06])
# The spacing is at most this many widths of the step. One draw's error is then below 0.005, and the
# errors of several draws largely cancel.
_STEP_WIDTHS_PER_SPACING = 2.6
# Bounds that are order statistics rest on a few draws, whose errors do not cancel. With one effect,
# which has the fewest nodes, the tiers that give such bounds get this closer spacing.
_STEP_WIDTHS_PER_SPACING_FOR_ORDER_STATISTICS = 1.8
# A single draw has no others to cancel its error, and costs little, so it gets this closer spacing.
_STEP_WIDTHS_PER_SPACING_FOR_ONE_DRAW = 0.76
# For one, two and three effects, these are the closest spacings that can be afforded.
_CLOSEST_SPACINGS = (0.2, 0.6, 1.15)
# A single draw can afford these closer ones.
_CLOSEST_SPACINGS_FOR_ONE_DRAW = (0.06, 0.3, 0.6)
# One effect needs no closer spacing than this, because its nodes can be blurred to join them up.
_WIDEST_BLURRED_SPACING = 0.6
# The blur is accurate only if the lives of neighbouring nodes differ by at most this, in log time.
_MOST_BLURRED_GAP = 0.12
# The blur's standard deviation is this share of the gap between nodes. It leaves a ripple in each
# draw's reliability of up to 0.004, and the ripples of several draws cancel.
_BLUR = 0.4
# A single draw gets this wider blur, which leaves a sixth of that ripple.
_BLUR_FOR_ONE_DRAW = 0.5
# A lattice that follows the life can afford this closer spacing along its first axis.
_CLOSEST_SPACING_ALONG_LIFE = 0.3
# Survival is smooth along that lattice's second axis, so this spacing is enough there.
_SPACING_ACROSS_LIFE = 1.3

# A short lattice reaches this far before it is stretched, which leaves out 10⁻⁵ of a normal law.
_SHORT_REACH = 3.7
# For a single draw it reaches this far, so that the tails are right down to one in a million.
_SHORT_REACH_FOR_ONE_DRAW = 5.5
# A long lattice reaches this far before it is stretched.
_LONG_REACH = 6.0
# Stretching moves a node at distance r out to s·sinh(r/s). A long lattice has this s, which takes
# its reach from 6 to 24, for a posterior with a wide plateau beside its peak.
_LONG_STRETCH_LENGTH = 1.85
# For one, two and three effects, its spacing is at most this, so that it does not step over a
# second peak.
_LONG_LATTICE_SPACINGS = (0.55, 0.85, 1.15)
# A short lattice will do while the weight far out on it is within this of a normal law's. Its
# error in reliability is then about 0.002 at most.
_MOST_WEIGHT_FAR_OUT = 0.012
# Far out means where a normal law's density is below this share of its peak, beyond 3.5 deviations.
_FAR_OUT_DENSITY = 0.002


class Choice(NamedTuple):
    spacing: float
    blur: float
    """The β of `blur.py` if the spacing is too wide for the step, or else 0."""


@dataclass(frozen=True)
class Lattices:
    """The lattices for one system and one number of draws."""

    system: System
    draws: int

    @property
    def follow_life(self) -> bool:
        """Whether the axes are turned so that life changes only along the first."""
        return self._effects == 2 and not self.system.several and self.draws > 1

    def choose(self, life: RoughLife) -> list[Choice]:
        """Return the lattice that each unit needs."""
        if not self._can_vary:
            return [Choice(spacing=1.0, blur=0.0)] * life.centre.size
        is_single = self.draws == 1
        wanted = self._step_widths_per_spacing / np.hypot(1, life.effect_ratio)
        affordable = np.full_like(wanted, self._closest_spacing)
        if self._effects == 1 and not is_single:
            affordable = np.clip(
                _MOST_BLURRED_GAP / life.width, affordable, _WIDEST_BLURRED_SPACING
            )
        enough = np.maximum(wanted, affordable)
        spacings = _SPACINGS[(enough[:, None] < _SPACINGS[:-1]).sum(axis=1)]
        is_blurred = (spacings > wanted) & (self._effects == 1)
        blurs = is_blurred * (_BLUR_FOR_ONE_DRAW if is_single else _BLUR)
        return list(map(Choice, spacings.tolist(), blurs.tolist()))

    def short(self, spacing: float) -> Rule:
        reach = _SHORT_REACH_FOR_ONE_DRAW if self.draws == 1 else _SHORT_REACH
        across = _SPACING_ACROSS_LIFE if self.follow_life else None
        return lattice_rule(self._effects, spacing, reach, across=across, draws=self.draws)

    def long(self, spacing: float) -> Rule:
        widest = _LONG_LATTICE_SPACINGS[self._effects - 1]
        spacing, across = min(spacing, widest), None
        if self.follow_life:  # It has many more rows, so it cannot afford as many nodes in each.
            spacing, across = max(spacing, _CLOSEST_SPACINGS[1]), widest
        return lattice_rule(
            self._effects,
            spacing,
            _LONG_REACH,
            across=across,
            draws=self.draws,
            stretch_length=_LONG_STRETCH_LENGTH,
        )

    def coarsest(self) -> Rule:
        """Return a lattice that is enough for the likelihood of a draw, though not for its life."""
        return lattice_rule(self._effects, _SPACINGS[0], _SHORT_REACH)

    def needs_long(self, short: Rule, node_weights: Floats, draw_weights: Floats) -> Array:
        """Say for each unit whether too much of its weight is at the edge of a short lattice."""
        if not self._can_vary:
            return np.zeros(len(draw_weights), bool)
        log_density = -(short.offsets**2).sum(axis=0)[:, None] / 2
        excess = node_weights - normalised(short.log_weights + log_density, axis=0)[0]
        far_out = (excess * (log_density < np.log(_FAR_OUT_DENSITY))).sum(axis=0)
        return (far_out * draw_weights).sum(axis=1) > _MOST_WEIGHT_FAR_OUT

    @property
    def _effects(self) -> int:
        return len(self.system.effects)

    @property
    def _can_vary(self) -> bool:
        """Whether there is a lattice to choose. With more effects, the nodes are scattered."""
        return 0 < self._effects <= len(_CLOSEST_SPACINGS)

    @property
    def _step_widths_per_spacing(self) -> float:
        if self.draws == 1:
            return _STEP_WIDTHS_PER_SPACING_FOR_ONE_DRAW
        if self.draws >= FEWEST_STATES_FOR_ORDER_STATISTICS and self._effects == 1:
            return _STEP_WIDTHS_PER_SPACING_FOR_ORDER_STATISTICS
        return _STEP_WIDTHS_PER_SPACING

    @property
    def _closest_spacing(self) -> float:
        if self.follow_life:
            return _CLOSEST_SPACING_ALONG_LIFE
        spacings = _CLOSEST_SPACINGS_FOR_ONE_DRAW if self.draws == 1 else _CLOSEST_SPACINGS
        return spacings[self._effects - 1]
