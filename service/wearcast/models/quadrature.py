"""Integrating out unit effects, on nodes centred on each unit's own posterior.

Newton's method finds the posterior's peak and width for every unit and draw. The nodes are then
an even lattice in that frame, stretched towards the edges. For smooth integrands this converges
as fast as Gauss–Hermite, and it copes better with the near-steps of first passage.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations, product
from typing import Self

import numpy as np
from scipy import special

from wearcast.models.arrays import Array, Floats, Params, normalised, take_draws, take_units
from wearcast.models.distributions import STANDARD_NORMAL
from wearcast.models.gaussian import even_points
from wearcast.models.system import Evidence, System

_BLOCK = 150_000
"""The most array elements to work on at once."""
_STRETCH = 3.0
_MOST_STEPS = 25


@dataclass(frozen=True, eq=False)
class Rule:
    offsets: Floats
    """(effect, node), in standard deviations of the posterior."""
    log_weights: Floats
    outermost: Array
    """Which nodes are on the edge. Weight there means that the rule does not reach far enough."""

    @cached_property
    def normal_weights(self) -> Floats:
        """What the nodes would weigh if the posterior were normal."""
        return normalised(self.log_weights - (self.offsets**2).sum(axis=0) / 2, axis=0)[0]


@cache
def rule(effects: int, spacing: float, reach: float) -> Rule:
    if effects == 0:
        return Rule(np.zeros((0, 1)), np.zeros(1), np.zeros(1, bool))
    if effects > 3 or (effects == 3 and spacing < 1):  # a lattice would be too large
        points = 1.2 * special.ndtri(even_points(1024, effects)).T
        density = (STANDARD_NORMAL.log_density(points / 1.2) - np.log(1.2)).sum(axis=0)
        return Rule(points, -density - np.log(1024), np.zeros(1024, bool))
    side = np.arange(-(reach // spacing), reach // spacing + 1) * spacing
    points = np.array(list(product(side, repeat=effects))).T
    if effects > 1:  # turned, so that no two nodes share a value of either effect
        cos, sin = np.cos(0.5536), np.sin(0.5536)
        points[:2] = np.array([[cos, -sin], [sin, cos]]) @ points[:2]
    radius = np.sqrt((points**2).sum(axis=0))
    points, radius = points[:, radius <= reach], np.maximum(radius[radius <= reach], 1e-9)
    gain = np.sinh(radius / _STRETCH) * _STRETCH / radius
    volume = spacing**effects * np.cosh(radius / _STRETCH) * gain ** (effects - 1)
    return Rule(points * gain, np.log(volume), radius > radius.max() - 0.3 * spacing)


@dataclass(frozen=True, eq=False)
class Frame:
    """A normal approximation to the posterior of the scores, for each unit and draw."""

    centre: Floats
    """(effect, unit, draw)."""
    axes: Floats
    """(effect, effect, unit, draw): a square root of the covariance."""

    @classmethod
    def of_population(cls, effects: int, units: int, draws: int) -> Self:
        blank = np.zeros((effects, units, draws))
        return cls(blank, np.eye(effects)[:, :, None, None] + blank)

    def scores(self, offsets: Floats) -> Floats:
        """(effect, node, unit, draw)."""
        scores = self.centre[:, None]
        for index, row in enumerate(offsets):
            scores = scores + self.axes[:, None, index] * row[:, None, None]
        return scores

    @property
    def log_volume(self) -> Array:
        if len(self.axes) == 1:
            return np.log(self.axes[0, 0])
        return np.linalg.slogdet(self.axes.transpose(2, 3, 0, 1))[1]

    def of_draws(self, draws: Array) -> Self:
        return type(self)(self.centre[..., draws], self.axes[..., draws])

    def take(self, units: Array) -> Self:
        return type(self)(take_units(self.centre, units), take_units(self.axes, units))


def _draws_in(p: Params) -> int:
    return int(max(value.shape[-1] for value in p.values()))


def log_joint(system: System, p: Params, data: Evidence, scores: Floats) -> Floats:
    """(node, unit, draw): the density of readings and scores together; −∞ where impossible."""
    draws = _draws_in(p)
    width = max(1, _BLOCK // (max(data.steps, 1) * scores.shape[1] * data.units))
    if draws > width:
        blocks = [slice(first, first + width) for first in range(0, draws, width)]
        some = (({k: v[..., b] for k, v in p.items()}, take_draws(scores, b)) for b in blocks)
        parts = (log_joint(system, own, data, at) for own, at in some)
        return np.concatenate(list(parts), axis=-1)
    total = system.log_likelihood(p, scores, data) + system.log_effect_density(p, scores)
    return np.where(total < np.inf, total, np.full((1, data.units, draws), -np.inf))


def locate(
    system: System, p: Params, data: Evidence, start: Frame | None = None, tolerance: float = 2.0
) -> Frame:
    """Find each posterior, until a Newton step is under `tolerance` standard deviations."""
    draws = _draws_in(p)
    frame = start or Frame.of_population(len(system.effects), data.units, draws)
    if not system.effects:
        return frame
    centre, axes = frame.centre.copy(), frame.axes.copy()
    search, active = _Search.at(frame), np.arange(draws)
    for attempt in range(_MOST_STEPS):
        scores = search.frame.scores(stencil(len(centre))[0])
        search = search.step(scores, log_joint(system, p, data, scores), tolerance, attempt >= 3)
        centre[..., active], axes[..., active] = search.frame.centre, search.frame.axes
        going = np.flatnonzero(~search.done.all(axis=0))
        if not going.size:
            break
        if going.size < active.size:
            p = {name: value[..., going] for name, value in p.items()}
            search, active = search.of_draws(going), active[going]
    return Frame(centre, axes)


def integrate(
    system: System, p: Params, data: Evidence, frame: Frame, nodes: Rule
) -> tuple[Floats, Floats, Floats]:
    """The scores at the nodes, their weights within each draw, and log p(readings | draw)."""
    scores = frame.scores(nodes.offsets)
    terms = log_joint(system, p, data, scores) + nodes.log_weights[:, None, None]
    weights, total = normalised(terms, axis=0)
    return scores, weights, total + frame.log_volume


@cache
def stencil(effects: int) -> tuple[Floats, Floats, Floats]:
    """Points, and the matrices that turn values there into the gradient and minus the Hessian."""
    eye = np.eye(effects)
    diagonals = [eye[i] + eye[j] for i, j in combinations(range(effects), 2)]
    points = np.array([0 * eye[0], *eye, *-eye, *diagonals, *(-each for each in diagonals)])
    squares = -0.5 * (points[:, :, None] * points[:, None]).reshape(len(points), -1)
    fit = np.linalg.pinv(np.column_stack([np.ones(len(points)), points, squares]))
    return points.T, fit[1 : effects + 1], fit[effects + 1 :]


@dataclass(frozen=True, eq=False)
class _Search:
    """Newton's method for every unit and draw at once, on differences taken across the frame."""

    frame: Frame
    done: Array
    best: Floats
    best_centre: Floats

    @classmethod
    def at(cls, frame: Frame) -> Self:
        shape = frame.centre.shape[1:]
        return cls(frame, np.zeros(shape, bool), np.full(shape, -np.inf), frame.centre)

    def of_draws(self, draws: Array) -> "_Search":
        frame = self.frame.of_draws(draws)
        return _Search(
            frame, self.done[:, draws], self.best[:, draws], self.best_centre[..., draws]
        )

    def step(
        self, scores: Floats, values: Floats, tolerance: float, may_give_up: bool
    ) -> "_Search":
        frame, (effects, *shape) = self.frame, self.frame.centre.shape
        _, to_gradient, to_curvature = stencil(effects)
        flat = (values - values[0]).reshape(len(values), -1)
        gradient = (to_gradient @ flat).reshape(effects, *shape)
        curvature = (to_curvature @ flat).reshape(effects, effects, *shape)
        sound = np.isfinite(gradient[0]) & (values[0] > self.best - 0.5)
        shrink = _inverse_root(curvature if sound.all() else np.where(sound, curvature, 0.0))
        step = (shrink * gradient).sum(axis=1)
        axes = (frame.axes[:, :, None] * shrink).sum(axis=1)
        move = (axes * step).sum(axis=1)
        centre = frame.centre + move / np.maximum(np.abs(move).max(axis=0) / 3, 1)
        change = np.abs(shrink - np.eye(effects)[:, :, None, None]).max(axis=(0, 1))
        settled = sound & (np.abs(step).max(axis=0) < tolerance) & (change < min(tolerance, 0.6))
        if not sound.all():
            retreat = self._retreat(scores, values)
            centre, axes = (
                np.where(sound, centre, retreat.centre),
                np.where(sound, axes, retreat.axes),
            )
            settled |= may_give_up & (values.max(axis=0) == -np.inf) & (self.best == -np.inf)
        if self.done.any():
            centre, axes = (
                np.where(self.done, frame.centre, centre),
                np.where(self.done, frame.axes, axes),
            )
        best_centre = np.where(values[0] > self.best, frame.centre, self.best_centre)
        return _Search(
            Frame(centre, axes), self.done | settled, np.maximum(self.best, values[0]), best_centre
        )

    def _retreat(self, scores: Floats, values: Floats) -> Frame:
        """Where a step overshot or met impossible values: go back, or on to the best point seen."""
        top = np.take_along_axis(scores, values.argmax(axis=0)[None, None], axis=1)[:, 0]
        overshot = values.max(axis=0) < self.best
        lost = (values.max(axis=0) == -np.inf) & ~overshot
        centre = np.where(overshot, (self.frame.centre + self.best_centre) / 2, top)
        return Frame(centre, self.frame.axes * np.where(lost, 2.0, np.where(overshot, 1.0, 0.7)))


def _inverse_root(curvature: Floats) -> Array:
    """The symmetric inverse square root. Where the density is flat or convex, a frame doubles."""
    if len(curvature) == 1:
        return np.maximum(curvature, 0.25) ** -0.5
    if len(curvature) == 2:  # by its two eigenvalues, far faster than LAPACK on so many
        eye, middle = np.eye(2)[:, :, None, None], (curvature[0, 0] + curvature[1, 1]) / 2
        gap = np.hypot(curvature[0, 0] - middle, curvature[0, 1]) + 1e-9
        high, low = (np.maximum(middle + side * gap, 0.25) ** -0.5 for side in (1, -1))
        return ((high + low) * eye + (high - low) / gap * (curvature - middle * eye)) / 2
    values, vectors = np.linalg.eigh(curvature.transpose(2, 3, 0, 1))
    scaled = vectors * np.maximum(values, 0.25)[..., None, :] ** -0.5
    return (scaled @ vectors.swapaxes(-1, -2)).transpose(2, 3, 0, 1)
