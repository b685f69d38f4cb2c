"""Choosing a few weighted draws that answer like all of them, so that answers are fast.

Some training units are predicted from every draw. Kernel herding then puts the draws in order,
each the one that best makes up for the errors of those before it, on those predictions and on
smooth functions in general. The first tier is the smallest that also serves units kept aside.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, optimize

from wearcast.data.units import Trajectory, Unit
from wearcast.fitting.hindsight import as_of, life_of
from wearcast.models.arrays import Array, Floats
from wearcast.prediction.cases import prepare
from wearcast.prediction.conditioning import condition, served
from wearcast.prediction.fitted import FittedModel
from wearcast.prediction.lifetime import mixed_survival
from wearcast.prediction.posterior import Posterior
from wearcast.prediction.query import Query

_FIRST_TIERS, _SECOND_TIER = (56, 80, 128, 224), 512
_TOLERANCE = 0.002
"""The error in reliability that a first tier may have on the units kept aside."""
_POOL = 4000
_EVENNESS = 0.01
"""How firmly weights are held to being equal."""
_EMPHASIS = 50.0
"""How much the predictions count, against smooth functions in general."""
_PROBE_READINGS = 9


def thinned(model: FittedModel) -> Posterior:
    """The model's posterior, with an order and tiers. Its own order is that of the samples."""
    posterior = model.posterior
    coordinates = model.system.encode(posterior.tiers[-1].values)
    pool = np.arange(0, posterior.order.size, -(-posterior.order.size // _POOL))
    sizes = [size for size in (*_FIRST_TIERS, _SECOND_TIER) if 1.5 * size < pool.size]
    probes = _probed(model) if posterior.estimate is None else []  # else they give only bounds
    kept_aside = probes[2::3]
    del probes[2::3]
    errors = np.concatenate([np.zeros((1, pool.size)), *(each.terms[:, pool] for each in probes)])
    kernel = _smooth_kernel(np.nan_to_num(coordinates[:, pool]))
    scaled = (errors * np.sqrt(_EMPHASIS / len(errors))).astype(np.float32)
    kernel += scaled.T @ scaled
    # A draw that sways predictions is chosen more often, and so stands for fewer others.
    sway = np.sqrt(kernel.diagonal())
    kernel /= sway * sway[:, None]
    target = (kernel @ (sway / sway.sum())).astype(float)
    chosen, weights = _herd(kernel, target, max(sizes, default=1)), list[Floats]()
    for size in sizes:
        first = chosen[:size]
        found = _weights(kernel[np.ix_(first, first)], target[first]) / sway[first]
        found /= found.sum()
        worst = max((each.error(pool[first], found) for each in kept_aside), default=0.0)
        if size == _SECOND_TIER or (not weights and worst < _TOLERANCE):
            weights.append(found)
    order = np.concatenate([pool[chosen], np.setdiff1d(posterior.order, pool[chosen])])
    return replace(posterior, order=order, tier_weights=tuple(weights))


@dataclass(frozen=True, eq=False)
class _Probe:
    terms: Floats
    """(time, draw). Their mean over some draws is those draws' error in reliability."""
    tiers: list[int]
    """The sizes of tier that would answer for this unit, and not pass it on."""

    def error(self, draws: Array, weights: Floats) -> float:
        return np.abs(self.terms[:, draws] @ weights).max() if len(draws) in self.tiers else 0.0


def _probed(model: FittedModel) -> list[_Probe]:
    cases = [prepare(model, unit, Query(), model.thresholds) for unit in _probes(model)]
    found = {}
    for group in condition(model.system, model.posterior.tiers[-1:], cases):
        times = np.exp(group.sketch.centre + group.sketch.width * np.array([[-1.2], [0.0], [1.2]]))
        laws = (
            mixed_survival(each, group.node_weights, times[:, None, :, None])
            for each in group.outlooks
        )
        survival = np.concatenate(list(laws))
        weights = group.draw_weights * len(group.draws)
        terms = weights * (survival - (survival * weights).mean(axis=-1, keepdims=True))
        for unit in np.flatnonzero(served(group, 2 * _SECOND_TIER)):
            tiers = [size for size in _FIRST_TIERS if served(group, size)[unit]]
            found[group.positions[unit]] = _Probe(np.nan_to_num(terms[:, unit]), tiers)
    return [found[position] for position in sorted(found)]


def _probes(model: FittedModel) -> list[Unit]:
    """A new unit, and units from the shortest-lived to the longest, at several ages."""
    count = (15, 15, 7, 3)[min(len(model.system.effects), 3)]
    units = sorted(
        ((life_of(model, unit)[0], unit) for unit in model.training.units), key=lambda pair: pair[0]
    )
    probes = [Unit(stress=units[0][1].stress)]
    for index, at in enumerate(np.linspace(0, len(units) - 1, count).round().astype(int)):
        life, unit = units[at]
        for share in (0.3, 0.99) if index % 2 else (0.8, 0.5):
            if past := as_of(unit, share * life):
                paths = {name: _sparser(path) for name, path in past.trajectories.items()}
                probes.append(replace(past, trajectories=paths))
    return probes


def _sparser(path: Trajectory) -> Trajectory:
    kept = np.unique(np.linspace(0, len(path) - 1, min(len(path), _PROBE_READINGS)).astype(int))
    return Trajectory(path.times[kept], path.values[kept])


def _smooth_kernel(coordinates: Floats) -> Array:
    """Gaussian, on coordinates that are uncorrelated and have their long tails drawn in."""
    centred = coordinates - coordinates.mean(axis=1, keepdims=True)
    _, lengths, points = np.linalg.svd(centred, full_matrices=False)
    points = points[lengths > 1e-9 * lengths[0]] * np.sqrt(coordinates.shape[1])
    points = (4 * np.arcsinh(points / 4)).astype(np.float32)
    kernel = points.T @ points
    half = kernel.diagonal() / 2
    return np.exp((kernel - half - half[:, None]) / (2 + 1.5 * len(points)))


def _herd(kernel: Floats, target: Floats, count: int) -> list[int]:
    chosen, crowding = [], 0 * target
    for number in range(1, count + 1):
        chosen.append(int((number * target - crowding).argmax()))
        crowding += kernel[chosen[-1]]
        crowding[chosen[-1]] = np.inf
    return chosen


def _weights(kernel: Floats, target: Floats) -> Array:
    """The least squared error, with no weight under a twentieth of an even share."""
    least = np.full(target.size, 0.05 / target.size)
    root = linalg.cholesky(kernel.astype(float) + _EVENNESS * np.eye(target.size))
    shortfall = target + _EVENNESS / target.size - root.T @ (root @ least)
    return least + optimize.nnls(root, linalg.solve_triangular(root, shortfall, trans="T"))[0]
