"""Laplace's approximation to the posterior of a unit's effects: its mode, and its curvature there.

Each effect is driven by a score that is roughly standard normal across the fleet. The mode of the
scores is found by Newton's method, for every unit and every draw at once. Derivatives are finite
differences, taken one posterior standard deviation apart, so they describe the bulk of the
posterior and not only its peak.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from wearcast.families.threshold.laws.system import Observations, System
from wearcast.numerics.arrays import SMALL, Array, Floats, Params, take_draws
from wearcast.numerics.stencils import stencil

# Densities are worked out in blocks of about this many elements, which stay in a processor's cache.
_BLOCK_ELEMENTS = 30_000

# With one effect and few draws, NumPy's calls cost more than its arithmetic. One scan of these
# scores then finds the mode sooner than several Newton steps would.
_SCANNED_SCORES = np.linspace(-4.2, 4.2, 13)
# With this many draws or more, the scan's arithmetic outweighs the calls that it saves.
_TOO_MANY_DRAWS_TO_SCAN = 50
# A scan is accepted if its error is below this share of the tolerance. That is about the error that
# Newton's method leaves after it has taken its last step.
_SCAN_SHARE_OF_TOLERANCE = 0.15
# These rows turn five evenly spaced values into the first derivative, minus the second, and the
# third.
_FIVE_POINT_DERIVATIVES = (
    np.array([[1, -8, 0, 8, -1], [1, -16, 30, -16, 1], [-6, 12, 0, -12, 6]]) / 12
)

# Newton's method stops after this many steps, wherever it stands.
_MOST_STEPS = 25
# The search gives up after this many steps if the readings were impossible at every point that it
# has tried.
_MOST_STEPS_WITHOUT_HOPE = 3
# One step moves a score by at most this many of the fleet's standard deviations, since the
# quadratic cannot be trusted further.
_LONGEST_MOVE = 3.0
# A step can be the last only if it changes the width by less than this share.
_SETTLED_WIDTH_CHANGE = 0.6
# A step is taken back if it lowers the log density by more than this, which is the fall from the
# peak of a normal law to one standard deviation away.
_TOLERATED_FALL = 0.5
# The curvature is taken to be at least this, so that the width at most doubles in one step.
_LEAST_CURVATURE = 0.25
# Beside impossible values, the width is multiplied by this so that the next stencil avoids them.
# Two such steps halve the width, so it ends not much narrower than it has to be.
_NARROWING = 0.7
# Where every value is impossible, the width is multiplied by this so that the search looks further.
_WIDENING = 2.0


@dataclass(frozen=True, eq=False)
class Laplace:
    """A normal approximation to the posterior of the scores, for each unit and draw."""

    centre: Floats
    """The (effect, unit, draw) mode."""
    axes: Floats
    """An (effect, effect, unit, draw) square root of the covariance."""

    def scores(self, offsets: Floats) -> Floats:
        """Return the (effect, node, unit, draw) scores at some offsets along the axes.

        The offsets are (effect, node), or (effect, node, draw) if each draw has its own.
        """
        offsets = offsets[:, :, None, None] if offsets.ndim == 2 else offsets[:, :, None]
        scores = self.centre[:, None]
        for axis, along in enumerate(offsets):
            scores = scores + self.axes[:, None, axis] * along
        return scores

    @property
    def log_volume(self) -> Array:
        """The log of the determinant of the axes."""
        if len(self.axes) == 1:
            return np.log(self.axes[0, 0])
        return np.linalg.slogdet(self.axes.transpose(2, 3, 0, 1))[1]

    def turned(self, angles: Floats) -> Self:
        """Return the same law of two effects, with each unit's axes turned through its angle."""
        cos, sin = np.cos(angles)[:, None], np.sin(angles)[:, None]
        first, second = self.axes.swapaxes(0, 1)
        axes = np.stack([cos * first + sin * second, cos * second - sin * first], axis=1)
        return type(self)(self.centre, axes)

    def of_draws(self, draws: Array) -> Self:
        return type(self)(self.centre[..., draws], self.axes[..., draws])

    def take(self, units: Array) -> Self:
        return type(self)(self.centre[..., units, :], self.axes[..., units, :])


def log_joint(system: System, p: Params, data: Observations, scores: Floats) -> Floats:
    """Return the (node, unit, draw) log density of readings and scores, or −∞ where impossible."""
    draws, nodes = _count_draws(p), scores.shape[1]
    blocks = max(data.steps, 1) * nodes * data.units * draws // _BLOCK_ELEMENTS + 1
    if blocks == 1 or data.units == 1:
        return _log_joint_in_blocks_of_draws(system, p, data, scores)
    densities = np.empty((nodes, data.units, draws))
    for units, group in data.groups(blocks):
        # A parameter has a unit axis only where each unit has a value of its own.
        group_p = {name: value[units] if value.ndim > 1 else value for name, value in p.items()}
        group_scores = np.take(scores, units, axis=2)
        densities[:, units] = _log_joint_in_blocks_of_draws(system, group_p, group, group_scores)
    return densities


def _log_joint_in_blocks_of_draws(
    system: System, p: Params, data: Observations, scores: Floats
) -> Floats:
    draws = _count_draws(p)
    elements_per_draw = max(data.steps, 1) * scores.shape[1] * data.units
    width = max(2 * _BLOCK_ELEMENTS // elements_per_draw, 1)
    if draws > width:
        densities = []
        for first in range(0, draws, width):
            block = slice(first, first + width)
            block_p = {name: value[..., block] for name, value in p.items()}
            block_scores = take_draws(scores, block)
            densities.append(_log_joint_in_blocks_of_draws(system, block_p, data, block_scores))
        return np.concatenate(densities, axis=-1)
    density = system.reading_weight * system.log_likelihood(p, scores, data)
    density = density + system.log_effect_density(p, scores)
    return np.where(density < np.inf, density, np.full((1, data.units, draws), -np.inf))


def _count_draws(p: Params) -> int:
    return int(max(value.shape[-1] for value in p.values()))


def find_laplace(
    system: System,
    p: Params,
    data: Observations,
    start: Laplace | None = None,
    tolerance: float = 2.0,
) -> Laplace:
    """Return the normal approximation to the posterior of the scores, for each unit and draw.

    The search ends with a step of less than `tolerance` posterior standard deviations.
    """
    effects, draws = len(system.effects), _count_draws(p)
    zeros = np.zeros((effects, data.units, draws))
    laplace = start or Laplace(zeros, np.eye(effects)[:, :, None, None] + zeros)
    if not system.effects:
        return laplace
    done = np.zeros((data.units, draws), bool)
    if start is None and effects == 1 and draws < _TOO_MANY_DRAWS_TO_SCAN:
        laplace, error = _scan(system, p, data)
        done = error < _SCAN_SHARE_OF_TOLERANCE * tolerance
        if done.all():
            return laplace
    centre, axes = laplace.centre.copy(), laplace.axes.copy()
    search = _Search(laplace, done, np.full(done.shape, -np.inf), laplace.centre)
    active = np.arange(draws)  # A draw is dropped from the search once all its units are done.
    for step in range(_MOST_STEPS):
        scores = search.laplace.scores(stencil(effects).offsets)
        densities = log_joint(system, p, data, scores)
        search = search.step(scores, densities, tolerance, step >= _MOST_STEPS_WITHOUT_HOPE)
        centre[..., active], axes[..., active] = search.laplace.centre, search.laplace.axes
        unfinished = np.flatnonzero(~search.done.all(axis=0))
        if not unfinished.size:
            break
        if unfinished.size < active.size:
            p = {name: value[..., unfinished] for name, value in p.items()}
            search, active = search.of_draws(unfinished), active[unfinished]
    return Laplace(centre, axes)


def _scan(system: System, p: Params, data: Observations) -> tuple[Laplace, Floats]:
    """Fit a parabola around the highest scanned score. Return it, and an estimate of its error.

    The error comes from the third derivative. It is infinite where the scan shows no clear peak.
    """
    scores = _SCANNED_SCORES[None, :, None, None] + np.zeros((data.units, _count_draws(p)))
    densities, gap = log_joint(system, p, data, scores), _SCANNED_SCORES[1] - _SCANNED_SCORES[0]
    peak = np.minimum(np.maximum(densities.argmax(axis=0), 2), _SCANNED_SCORES.size - 3)
    flat_peak = peak.ravel() * peak.size + np.arange(peak.size)
    five_around = densities.take(flat_peak + peak.size * np.arange(-2, 3)[:, None])
    slope, bend, third = (_FIVE_POINT_DERIVATIVES @ five_around).reshape(3, *peak.shape)
    move = slope / bend
    is_peak = (bend > _LEAST_CURVATURE * gap**2) & (np.abs(move) < 1)
    bend_at_mode = np.maximum(bend - third * move, bend / 2)
    centre = np.where(is_peak, _SCANNED_SCORES[peak] + gap * move, 0.0)
    width = np.where(is_peak, gap / np.sqrt(bend_at_mode), 1.0)
    error = np.abs(third) * (1 / np.sqrt(bend) + 1 / bend) / 8
    return Laplace(centre[None], width[None, None]), np.where(is_peak, error, np.inf)


@dataclass(frozen=True, eq=False)
class _Search:
    """The state of Newton's method, for each unit and draw."""

    laplace: Laplace
    done: Array
    best_density: Floats
    best_centre: Floats

    def of_draws(self, draws: Array) -> "_Search":
        arrays = (array[..., draws] for array in (self.done, self.best_density, self.best_centre))
        return _Search(self.laplace.of_draws(draws), *arrays)

    def step(
        self, scores: Floats, densities: Floats, tolerance: float, may_give_up: bool
    ) -> "_Search":
        """Take one step, given the log densities at the stencil's scores around the centre."""
        laplace, (effects, *shape) = self.laplace, self.laplace.centre.shape
        _, to_gradient, to_curvature = stencil(effects)
        at_centre = densities[0]
        flat = (densities - at_centre).reshape(len(densities), -1)
        gradient = (to_gradient @ flat).reshape(effects, *shape)
        curvature = (to_curvature @ flat).reshape(effects, effects, *shape)
        usable = np.isfinite(gradient[0]) & (at_centre > self.best_density - _TOLERATED_FALL)
        all_usable = usable.all()

        # The axes are rescaled to make the curvature the identity. The step is then the gradient.
        rescaling = _inverse_root(curvature if all_usable else np.where(usable, curvature, 0.0))
        step = (rescaling * gradient).sum(axis=1)
        axes = (laplace.axes[:, :, None] * rescaling).sum(axis=1)
        move = (axes * step).sum(axis=1)
        centre = laplace.centre + move / np.maximum(np.abs(move).max(axis=0) / _LONGEST_MOVE, 1)
        width_change = np.abs(rescaling - np.eye(effects)[:, :, None, None]).max(axis=(0, 1))
        settled = usable & (np.abs(step).max(axis=0) < tolerance)
        settled &= width_change < min(tolerance, _SETTLED_WIDTH_CHANGE)

        if not all_usable:
            retreat = self._retreat(scores, densities)
            centre = np.where(usable, centre, retreat.centre)
            axes = np.where(usable, axes, retreat.axes)
            hopeless = (densities.max(axis=0) == -np.inf) & (self.best_density == -np.inf)
            settled |= may_give_up & hopeless
        if self.done.any():
            centre = np.where(self.done, laplace.centre, centre)
            axes = np.where(self.done, laplace.axes, axes)
        return _Search(
            laplace=Laplace(centre, axes),
            done=self.done | settled,
            best_density=np.maximum(self.best_density, at_centre),
            best_centre=np.where(at_centre > self.best_density, laplace.centre, self.best_centre),
        )

    def _retreat(self, scores: Floats, densities: Floats) -> Laplace:
        """Go half-way back where a step overshot, and elsewhere to the stencil's highest point."""
        highest = np.take_along_axis(scores, densities.argmax(axis=0)[None, None], axis=1)[:, 0]
        overshot = densities.max(axis=0) < self.best_density
        lost = (densities.max(axis=0) == -np.inf) & ~overshot
        centre = np.where(overshot, (self.laplace.centre + self.best_centre) / 2, highest)
        factor = np.where(lost, _WIDENING, np.where(overshot, 1.0, _NARROWING))
        return Laplace(centre, self.laplace.axes * factor)


def _inverse_root(curvature: Floats) -> Array:
    """Return the symmetric inverse square root of (effect, effect, unit, draw) matrices."""
    if len(curvature) == 1:
        return np.maximum(curvature, _LEAST_CURVATURE) ** -0.5
    if len(curvature) == 2:  # The two eigenvalues have a closed form, far faster than LAPACK.
        identity = np.eye(2)[:, :, None, None]
        middle = (curvature[0, 0] + curvature[1, 1]) / 2
        gap = np.hypot(curvature[0, 0] - middle, curvature[0, 1]) + SMALL
        high, low = (np.maximum(middle + side * gap, _LEAST_CURVATURE) ** -0.5 for side in (1, -1))
        return ((high + low) * identity + (high - low) / gap * (curvature - middle * identity)) / 2
    values, vectors = np.linalg.eigh(curvature.transpose(2, 3, 0, 1))
    scaled = vectors * np.maximum(values, _LEAST_CURVATURE)[..., None, :] ** -0.5
    return (scaled @ vectors.swapaxes(-1, -2)).transpose(2, 3, 0, 1)
