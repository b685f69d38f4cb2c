"""A partially non-centred parameterisation, under which the posterior is nearly standard normal.

The parameters' coordinates are whitened by their normal approximation:

    coordinates = centre + axes · whitened

A unit's score z for an effect follows the parameters as it would in a normal hierarchy. Let the
readings add the information I to the score's prior precision of 1. If the effect's spread grows by
the ratio r, the score's posterior variance is multiplied by v = (1 + I) / (1 + r²I), and its mean
by r·v. So the sampler moves in standardised residuals, and

    z = r·v · (score centre + slope · whitened) + √v · (score axes · residuals)

Where the readings say little, z is then free of the spread, which is the non-centred form. Where
they say much, the unit's own value stays put, which is the centred form. That removes both of the
usual funnels.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from wearcast.families.threshold.fitting.estimation.curvature import axes_at
from wearcast.families.threshold.fitting.estimation.likelihood import Objective
from wearcast.families.threshold.laws.system import System
from wearcast.numerics.arrays import NUMPY, Array, Floats, Ops, Params

# The parameters are moved by this many sd along each axis, to see how the scores follow. That is
# near enough for the response to be linear.
_PROBE_STEP = 0.3
# Each unit's mode is then located to this many sd, which must be small beside that step.
_MODE_TOLERANCE = 0.02


@dataclass(frozen=True, eq=False, kw_only=True)
class Geometry:
    """A last axis of length 1 is there to broadcast against draws."""

    centre: Array
    """The coordinates of the posterior's mode."""
    axes: Array
    """The (parameter, axis) principal axes of the normal approximation there."""
    spread: Array
    """The (effect, 1, 1) spread of each effect at the centre."""
    information: Array
    """The (effect, unit, 1) precision that the readings add to a score, at that spread."""
    score_centre: Array
    """The (effect, unit, 1) mode of each score at the centre."""
    score_slope: Array
    """The (axis, effect, unit, 1) slope of that mode in the whitened coordinates."""
    score_axes: Array
    """The (effect, effect, unit, 1) square root of the covariance of each unit's scores."""

    @classmethod
    def around(cls, objective: Objective, mode: Floats) -> Self:
        system, size = objective.system, mode.size
        axes = axes_at(objective, mode)
        # The probes are the mode itself, then a step along each axis, and then a step against it.
        offsets = np.column_stack([np.zeros(size), np.eye(size), -np.eye(size)])
        probes = mode[:, None] + _PROBE_STEP * axes @ offsets
        laplace = objective.laplace(probes, tolerance=_MODE_TOLERANCE)
        spreads = np.reshape(_effect_spreads(system, system.decode(probes)), (-1, 1, 2 * size + 1))
        spread = spreads[..., :1]
        score_axes = laplace.axes[..., :1]
        information = np.maximum(1 / (score_axes**2).sum(axis=1) - 1, 0.0)
        # The slope is of what is left of each mode's movement once the spread has had its effect.
        mean_factors, _ = _mean_and_sd_factors(spreads / spread, information)
        centres = laplace.centre / mean_factors
        slope = (centres[..., 1 : size + 1] - centres[..., size + 1 :]) / (2 * _PROBE_STEP)
        return cls(
            centre=mode,
            axes=axes,
            spread=spread,
            information=information,
            score_centre=centres[..., :1],
            score_slope=slope.transpose(2, 0, 1)[..., None],
            score_axes=score_axes,
        )

    def coordinates(self, whitened: Array) -> Array:
        """Return the (parameter, draw) coordinates at (axis, draw) whitened ones."""
        return self.centre[:, None] + (self.axes[:, :, None] * whitened).sum(axis=1)

    def scores(
        self, system: System, p: Params, whitened: Array, residuals: Array, xp: Ops = NUMPY
    ) -> tuple[list[Array], Array]:
        """Return each effect's (1, unit, draw) scores, and each draw's log Jacobian.

        `p` holds the parameters at the whitened coordinates. The residuals are (effect, unit,
        draw).
        """
        centres = self.score_centre + (self.score_slope * whitened[:, None, None]).sum(axis=0)
        offsets = (self.score_axes * residuals).sum(axis=1)
        scores = []
        log_jacobian = 0.0
        for index, spread in enumerate(_effect_spreads(system, p, xp)):
            ratio = spread / self.spread[index]
            mean_factor, sd_factor = _mean_and_sd_factors(ratio, self.information[index], xp)
            scores.append((mean_factor * centres[index] + sd_factor * offsets[index])[None])
            log_jacobian = log_jacobian + xp.log(sd_factor).sum(axis=0)
        return scores, log_jacobian


def _effect_spreads(system: System, p: Params, xp: Ops = NUMPY) -> list[Array]:
    return [effect.width(system.own(p, part), xp) for part, effect in system.effects]


def _mean_and_sd_factors(ratio: Array, information: Array, xp: Ops = NUMPY) -> tuple[Array, Array]:
    """Return how a score's posterior mean and sd grow when its effect's spread grows by `ratio`."""
    variance_factor = (1 + information) / (1 + ratio**2 * information)
    return ratio * variance_factor, xp.sqrt(variance_factor)
