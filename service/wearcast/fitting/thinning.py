"""Choosing a few weighted draws that answer like all of them, so that answers are fast.

An answer is the mean over draws of a unit's likelihood times its survival. A kernel describes such
products, from some training units and from likelihoods in general, and sequential Bayesian
quadrature (Huszár and Duvenaud) picks the draws that integrate them best. It gives a rare draw far
out in a tail a place, with a small weight, which matters: an unusual unit may rest on such draws,
and a tier that lacks them cannot tell that it does.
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
_TOLERANCE = 0.001  # in reliability, on the units kept aside; other units can be five times as far
_POOL = 4000  # the most draws to choose from, since the kernel's memory goes as the square
_RIDGE = 0.002  # holds the weights near equal, which the bounds need
_TILT = 0.7  # the variance of the log-likelihood across draws, for a unit that a tier just serves
_SHARPER = 1.5  # a unit that the fit never saw favours some draws more than a training unit does
_SURVIVAL_SCALE, _CONSTANT = 50.0, 0.3  # survival varies by about 0.1, and must count for more
_PROBE_WIDTHS = np.array([[-2.2], [-1.2], [0.0], [1.2], [2.2]])  # where in a life errors are taken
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
    kernel = _kernel(np.nan_to_num(coordinates[:, pool]), probes, pool)
    # A draw that sways predictions is chosen more often, and so stands for fewer others.
    sway = np.sqrt(kernel.diagonal())
    kernel /= sway * sway[:, None]
    target = (kernel @ (sway / sway.sum())).astype(float)
    chosen, weights = _select(kernel, target, max(sizes, default=1)), list[Floats]()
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
    """A training unit part-way through its life, under every draw."""

    likelihood: Floats
    """With a mean of one."""
    survival: Floats
    """(time, draw)."""
    draw_ratio: float

    def error(self, draws: Array, weights: Floats) -> float:
        """Of these draws' reliability. None is made when they would pass the unit on."""
        own = self.likelihood[draws] * weights
        own /= own.sum()
        exact = self.survival @ self.likelihood / self.likelihood.size
        answered = served(own, weights, self.draw_ratio, len(draws))
        return np.abs(self.survival[:, draws] @ own - exact).max() if answered else 0.0


def _probed(model: FittedModel) -> list[_Probe]:
    cases = [prepare(model, unit, Query(), model.thresholds) for unit in _probes(model)]
    found = {}
    for group in condition(model.system, model.posterior.tiers[-1:], cases):
        times = np.exp(group.sketch.centre + group.sketch.width * _PROBE_WIDTHS)[:, None, :, None]
        laws = [mixed_survival(each, group.node_weights, times) for each in group.outlooks]
        survival = np.nan_to_num(np.concatenate(laws))
        likelihoods = group.draw_weights * len(group.draws)
        for unit in np.flatnonzero(likelihoods.any(axis=1)):
            probe = _Probe(likelihoods[unit], survival[:, unit], group.sketch.draw_ratio[unit])
            found[group.positions[unit]] = probe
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


def _kernel(coordinates: Floats, probes: list[_Probe], pool: Array) -> Array:
    """The covariance of likelihoods across draws, times that of survival.

    A log-likelihood that is linear in whitened coordinates, in a random direction, gives
    exp(c·xᵀy). Long tails are first drawn in, so that no one draw swamps the rest.
    """
    centred = coordinates - coordinates.mean(axis=1, keepdims=True)
    _, lengths, points = np.linalg.svd(centred, full_matrices=False)
    points = points[lengths > 1e-9 * lengths[0]] * np.sqrt(pool.size)
    kernel = np.exp(_TILT * _mean_product(4 * np.arcsinh(points / 4)))
    if probes:
        sharper = np.array([each.likelihood[pool] for each in probes]) ** _SHARPER
        survival = np.concatenate([each.survival[:, pool] for each in probes])
        kernel += _mean_product(sharper / sharper.mean(axis=1, keepdims=True))
        varying = _mean_product(survival - survival.mean(axis=1, keepdims=True))
        kernel *= _CONSTANT + _SURVIVAL_SCALE * varying
    return kernel


def _mean_product(rows: Floats) -> Array:
    single = rows.astype(np.float32)
    return single.T @ (single / max(len(rows), 1))


def _select(kernel: Floats, target: Floats, count: int) -> list[int]:
    """Each draw is the one that removes most of the error left, by a pivoted Cholesky factor."""
    factor = np.zeros((count, target.size), np.float32)
    variance, residual, chosen = kernel.diagonal() + _RIDGE, target.copy(), list[int]()
    for row in range(count):
        gains = residual / np.sqrt(variance)
        gains[chosen] = -np.inf
        chosen.append(best := int(gains.argmax()))
        factor[row] = (kernel[best] - factor[:row, best] @ factor[:row]) / np.sqrt(variance[best])
        residual -= factor[row] * gains[best]
        variance = np.maximum(variance - factor[row] ** 2, _RIDGE)
    return chosen


def _weights(kernel: Floats, target: Floats) -> Array:
    """The least squared error, with no weight under a twentieth of an even share."""
    least = np.full(target.size, 0.05 / target.size)
    root = linalg.cholesky(kernel.astype(float) + _RIDGE * np.eye(target.size))
    shortfall = target + _RIDGE / target.size - root.T @ (root @ least)
    return least + optimize.nnls(root, linalg.solve_triangular(root, shortfall, trans="T"))[0]
