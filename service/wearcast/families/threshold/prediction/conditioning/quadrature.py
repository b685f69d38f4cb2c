"""Integrating out unit effects, on nodes centred on each unit's own posterior.

Newton's method finds the posterior's mode and width for every unit and draw. The nodes are then
an even lattice around it, stretched towards the edges. For smooth integrands this converges
as fast as Gauss–Hermite, and it copes better with the near-steps of first passage.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations, product
from typing import Self

import numpy as np
from scipy import special

from wearcast.families.threshold.laws.system import Observations, System
from wearcast.families.threshold.prediction.posterior import MANY_DRAWS
from wearcast.numerics.arrays import SMALL, Array, Floats, Params, normalised, take_draws
from wearcast.numerics.distributions import STANDARD_NORMAL, Normal
from wearcast.numerics.gaussian import even_points

_BLOCK = 30_000  # array elements to work on at once: so many stay in a processor's cache
_STRETCH = 3.0  # in sd: beyond this, nodes spread out, to reach long tails with few
_TURN = 0.5536  # half the angle whose tangent is 2, so that no two nodes share an effect's value
_STAGGER = 0.382  # of a spacing, from row to row: the golden section, so that no rows line up
_EDGE = 0.3  # in spacings: how far in from the outermost node the edge goes
_SCATTERED, _OVERSPREAD = 1024, 1.2  # points in place of a lattice, and how much wider than normal

_SCAN = np.linspace(-4.2, 4.2, 13)  # the scores among which one effect's mode is first looked for
_SCAN_SHARE = 0.15  # of the tolerance on a Newton step, which is then taken and leaves about this
_DIFFERENCES = np.array([[1, -8, 0, 8, -1], [1, -16, 30, -16, 1], [-6, 12, 0, -12, 6]]) / 12
"""From five even values: the first derivative, minus the second, and the third."""

# Newton's method. Lengths are in standard deviations.
_MOST_STEPS, _PATIENCE = 25, 3  # in all, and while no possible value has been seen
_LONGEST_MOVE = 3.0
_SETTLED_WIDTH = 0.6  # the share by which a step may change the width, and be the last
_SLACK = 0.5  # how far the log density may fall before a step is taken back
_FLATTEST = 0.25  # the least curvature, so that the width at most doubles in a step
_CAUTION = 0.7  # how the width shrinks beside impossible values


@dataclass(frozen=True, eq=False)
class Rule:
    spacing: float
    reach: float
    offsets: Floats
    """(effect, node), in standard deviations of the posterior."""
    log_weights: Floats
    outermost: Array
    """Which nodes are on the edge. Weight there means that the rule does not reach far enough."""
    across: float | None = None
    """The spacing of the second axis, if it has its own."""

    @property
    def widest(self) -> float:
        return self.across or self.spacing

    @cached_property
    def normal_weights(self) -> Floats:
        """What the nodes would weigh if the posterior were normal."""
        return normalised(self.log_weights - (self.offsets**2).sum(axis=0) / 2, axis=0)[0]


@cache
def rule(effects: int, spacing: float, reach: float, across: float | None = None) -> Rule:
    """With `across`, only the first of two axes has the `spacing`, and its rows are staggered."""
    if effects == 0:
        return Rule(spacing, reach, np.zeros((0, 1)), np.zeros(1), np.zeros(1, bool))
    if effects > 3 or (effects == 3 and spacing < 1):  # a lattice would be too large
        points = _OVERSPREAD * special.ndtri(even_points(_SCATTERED, effects)).T
        density = Normal(0.0, _OVERSPREAD**2).log_density(points).sum(axis=0) + np.log(_SCATTERED)
        return Rule(spacing, reach, points, -density, np.zeros(_SCATTERED, bool))
    gaps = [spacing, across] if across else [spacing] * effects
    sides = (np.arange(-(reach // gap), reach // gap + 1) * gap for gap in gaps)
    points = np.array(list(product(*sides))).T
    if across:
        points[0] += ((points[1] / across * _STAGGER + 0.5) % 1 - 0.5) * spacing
    elif effects > 1:
        cos, sin = np.cos(_TURN), np.sin(_TURN)
        points[:2] = np.array([[cos, -sin], [sin, cos]]) @ points[:2]
    radius = np.sqrt((points**2).sum(axis=0))
    points, radius = points[:, radius <= reach], np.maximum(radius[radius <= reach], SMALL)
    gain = np.sinh(radius / _STRETCH) * _STRETCH / radius
    volume = np.prod(gaps) * np.cosh(radius / _STRETCH) * gain ** (effects - 1)
    edge = radius > radius.max() - _EDGE * max(gaps)
    return Rule(spacing, reach, points * gain, np.log(volume), edge, across)


@cache
def gauss_rule(effects: int) -> Rule:
    """For one effect or two: the fewest nodes that are exact to degree 5 under a normal law."""
    count, radius = (2, 3**0.5) if effects == 1 else (6, 2.0)
    angles = 2 * np.pi * np.arange(count) / count
    points = np.insert(radius * np.array([np.cos(angles), np.sin(angles)])[:effects], 0, 0, axis=1)
    ring = effects / radius**2
    weights = np.append(1 - ring, np.full(count, ring / count))
    density = STANDARD_NORMAL.log_density(points).sum(axis=0)
    return Rule(radius, radius, points, np.log(weights) - density, np.arange(count + 1) > 0)


@dataclass(frozen=True, eq=False)
class Laplace:
    """A normal approximation to the posterior of the scores, for each unit and draw."""

    centre: Floats
    """(effect, unit, draw)."""
    axes: Floats
    """(effect, effect, unit, draw): a square root of the covariance."""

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

    def turned(self, angles: Floats) -> Self:
        """The same law of two effects, with each unit's first axis turned towards its second."""
        cos, sin = np.cos(angles)[:, None], np.sin(angles)[:, None]
        first, second = self.axes.swapaxes(0, 1)
        axes = np.stack([cos * first + sin * second, cos * second - sin * first], axis=1)
        return type(self)(self.centre, axes)

    def of_draws(self, draws: Array) -> Self:
        return type(self)(self.centre[..., draws], self.axes[..., draws])

    def take(self, units: Array) -> Self:
        return type(self)(self.centre[..., units, :], self.axes[..., units, :])


def _draws_in(p: Params) -> int:
    return int(max(value.shape[-1] for value in p.values()))


def log_joint(system: System, p: Params, data: Observations, scores: Floats) -> Floats:
    """(node, unit, draw): the density of readings and scores together; −∞ where impossible."""
    draws, nodes = _draws_in(p), scores.shape[1]
    blocks = max(data.steps, 1) * nodes * data.units * draws // _BLOCK + 1
    if blocks > 1 and data.units > 1:
        found = np.empty((nodes, data.units, draws))
        for units, some in data.groups(blocks):
            own = {name: value[units] if value.ndim > 1 else value for name, value in p.items()}
            found[:, units] = _log_joint(system, own, some, np.take(scores, units, axis=2))
        return found
    return _log_joint(system, p, data, scores)


def _log_joint(system: System, p: Params, data: Observations, scores: Floats) -> Floats:
    draws = _draws_in(p)
    width = max(2 * _BLOCK // (max(data.steps, 1) * scores.shape[1] * data.units), 1)
    if draws > width:
        blocks = [slice(first, first + width) for first in range(0, draws, width)]
        some = (({k: v[..., b] for k, v in p.items()}, take_draws(scores, b)) for b in blocks)
        return np.concatenate([_log_joint(system, own, data, at) for own, at in some], axis=-1)
    total = system.reading_weight * system.log_likelihood(p, scores, data)
    total = total + system.log_effect_density(p, scores)
    return np.where(total < np.inf, total, np.full((1, data.units, draws), -np.inf))


def locate(
    system: System,
    p: Params,
    data: Observations,
    start: Laplace | None = None,
    tolerance: float = 2.0,
) -> Laplace:
    """Find each posterior, until a Newton step is under `tolerance` standard deviations."""
    effects, draws = len(system.effects), _draws_in(p)
    blank = np.zeros((effects, data.units, draws))
    laplace = start or Laplace(blank, np.eye(effects)[:, :, None, None] + blank)
    if not system.effects:
        return laplace
    done = np.zeros((data.units, draws), bool)
    if start is None and effects == 1 and draws < MANY_DRAWS:
        laplace, error = _scanned(system, p, data)
        if (done := error < _SCAN_SHARE * tolerance).all():
            return laplace
    centre, axes = laplace.centre.copy(), laplace.axes.copy()
    search = _Search(laplace, done, np.full(done.shape, -np.inf), laplace.centre)
    active = np.arange(draws)
    for attempt in range(_MOST_STEPS):
        scores = search.laplace.scores(stencil(len(centre))[0])
        values = log_joint(system, p, data, scores)
        search = search.step(scores, values, tolerance, attempt >= _PATIENCE)
        centre[..., active], axes[..., active] = search.laplace.centre, search.laplace.axes
        going = np.flatnonzero(~search.done.all(axis=0))
        if not going.size:
            break
        if going.size < active.size:
            p = {name: value[..., going] for name, value in p.items()}
            search, active = search.of_draws(going), active[going]
    return Laplace(centre, axes)


def _scanned(system: System, p: Params, data: Observations) -> tuple[Laplace, Floats]:
    """By a parabola through the highest of some even scores, with its error in sd."""
    scores = _SCAN[None, :, None, None] + np.zeros((data.units, _draws_in(p)))
    values, gap = log_joint(system, p, data, scores), _SCAN[1] - _SCAN[0]
    peak = np.minimum(np.maximum(values.argmax(axis=0), 2), _SCAN.size - 3)
    cells = peak * peak.size + np.arange(peak.size).reshape(peak.shape)
    around = values.take(cells.ravel() + peak.size * np.arange(-2, 3)[:, None])
    slope, bend, skew = (_DIFFERENCES @ around).reshape(3, *peak.shape)
    move = slope / bend
    sound = (bend > _FLATTEST * gap**2) & (np.abs(move) < 1)
    curvature = np.maximum(bend - skew * move, bend / 2)
    centre, width = _SCAN[peak] + gap * move, gap / np.sqrt(curvature)
    error = np.abs(skew) * (1 / np.sqrt(bend) + 1 / bend) / 8
    found = Laplace(np.where(sound, centre, 0.0)[None], np.where(sound, width, 1.0)[None, None])
    return found, np.where(sound, error, np.inf)


def integrate(
    system: System, p: Params, data: Observations, laplace: Laplace, nodes: Rule
) -> tuple[Floats, Floats, Floats]:
    """The scores at the nodes, their weights within each draw, and log p(readings | draw)."""
    scores = laplace.scores(nodes.offsets)
    terms = log_joint(system, p, data, scores) + nodes.log_weights[:, None, None]
    weights, total = normalised(terms, axis=0)
    return scores, weights, total + laplace.log_volume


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
    """Newton's method for every unit and draw at once, on differences taken a width apart."""

    laplace: Laplace
    done: Array
    best: Floats
    best_centre: Floats

    def of_draws(self, draws: Array) -> "_Search":
        arrays = (each[..., draws] for each in (self.done, self.best, self.best_centre))
        return _Search(self.laplace.of_draws(draws), *arrays)

    def step(
        self, scores: Floats, values: Floats, tolerance: float, may_give_up: bool
    ) -> "_Search":
        laplace, (effects, *shape) = self.laplace, self.laplace.centre.shape
        _, to_gradient, to_curvature = stencil(effects)
        flat = (values - values[0]).reshape(len(values), -1)
        gradient = (to_gradient @ flat).reshape(effects, *shape)
        curvature = (to_curvature @ flat).reshape(effects, effects, *shape)
        sound = np.isfinite(gradient[0]) & (values[0] > self.best - _SLACK)
        shrink = _inverse_root(curvature if sound.all() else np.where(sound, curvature, 0.0))
        step = (shrink * gradient).sum(axis=1)
        axes = (laplace.axes[:, :, None] * shrink).sum(axis=1)
        move = (axes * step).sum(axis=1)
        centre = laplace.centre + move / np.maximum(np.abs(move).max(axis=0) / _LONGEST_MOVE, 1)
        change = np.abs(shrink - np.eye(effects)[:, :, None, None]).max(axis=(0, 1))
        settled = sound & (np.abs(step).max(axis=0) < tolerance)
        settled &= change < min(tolerance, _SETTLED_WIDTH)
        if not sound.all():
            retreat = self._retreat(scores, values)
            centre = np.where(sound, centre, retreat.centre)
            axes = np.where(sound, axes, retreat.axes)
            settled |= may_give_up & (values.max(axis=0) == -np.inf) & (self.best == -np.inf)
        if self.done.any():
            centre = np.where(self.done, laplace.centre, centre)
            axes = np.where(self.done, laplace.axes, axes)
        best_centre = np.where(values[0] > self.best, laplace.centre, self.best_centre)
        best = np.maximum(self.best, values[0])
        return _Search(Laplace(centre, axes), self.done | settled, best, best_centre)

    def _retreat(self, scores: Floats, values: Floats) -> Laplace:
        """Where a step overshot or met impossible values: go back, or on to the best point seen."""
        top = np.take_along_axis(scores, values.argmax(axis=0)[None, None], axis=1)[:, 0]
        overshot = values.max(axis=0) < self.best
        lost = (values.max(axis=0) == -np.inf) & ~overshot
        centre = np.where(overshot, (self.laplace.centre + self.best_centre) / 2, top)
        widening = np.where(lost, 2.0, np.where(overshot, 1.0, _CAUTION))
        return Laplace(centre, self.laplace.axes * widening)


def _inverse_root(curvature: Floats) -> Array:
    """The symmetric inverse square root."""
    if len(curvature) == 1:
        return np.maximum(curvature, _FLATTEST) ** -0.5
    if len(curvature) == 2:  # by its two eigenvalues, far faster than LAPACK on so many
        eye, middle = np.eye(2)[:, :, None, None], (curvature[0, 0] + curvature[1, 1]) / 2
        gap = np.hypot(curvature[0, 0] - middle, curvature[0, 1]) + SMALL
        high, low = (np.maximum(middle + side * gap, _FLATTEST) ** -0.5 for side in (1, -1))
        return ((high + low) * eye + (high - low) / gap * (curvature - middle * eye)) / 2
    values, vectors = np.linalg.eigh(curvature.transpose(2, 3, 0, 1))
    scaled = vectors * np.maximum(values, _FLATTEST)[..., None, :] ** -0.5
    return (scaled @ vectors.swapaxes(-1, -2)).transpose(2, 3, 0, 1)
