"""Choosing a few weighted draws that answer like all of them, so that answers are fast.

An answer is the mean over draws of a unit's likelihood times its survival. A kernel describes such
products, from some training units and from likelihoods in general, and sequential Bayesian
quadrature (Huszár and Duvenaud) picks the draws that integrate them best. It gives a rare draw far
out in a tail a place, with a small weight, which matters: an unusual unit may rest on such draws,
and a tier that lacks them cannot tell that it does.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, optimize, special

from wearcast.data.units import Trajectory, Unit
from wearcast.families.threshold.model import ThresholdModel
from wearcast.families.threshold.prediction.conditioning.draws import suffice, weight_draws
from wearcast.families.threshold.prediction.conditioning.effects import integrate_effects
from wearcast.families.threshold.prediction.history import History
from wearcast.families.threshold.prediction.passage.survival import probed_survival
from wearcast.families.threshold.prediction.posterior import MANY_DRAWS, Posterior
from wearcast.numerics.arrays import SMALL, Array, Floats, moment_quantiles, weighted_quantiles
from wearcast.prognosis.life import probit
from wearcast.validation.truncation import life_of, truncate

_FIRST_TIERS, _LATER_TIERS = (24, 36, 48), (128, 512)
_TOLERANCE = 0.0015  # in reliability, on the units kept aside; others can be three times as far
_BOUNDS_TOLERANCE, _TAILS = 0.02, (0.05, 0.95)  # on every probe
_NEARLY = 1.6  # or this many times the next tier's error, since that one is thrice as slow
_POOL = 4000  # the most draws to choose from, since the kernel's memory goes as the square
_RIDGE = 0.002  # holds the weights near equal, which the bounds need
_TILT = 0.7  # the variance of the log-likelihood across draws, for a unit that a tier just serves
_SHARPER = 1.5  # a unit that the fit never saw favours some draws more than a training unit does
_SURVIVAL_SCALE, _CONSTANT = 50.0, 0.3  # survival varies by about 0.1, and must count for more
_PROBE_UNITS, _PROBE_READINGS = (15, 15, 7, 3), 9  # affordable, by the number of effects
_PROBE_SHARES = (0.8, 0.5), (0.3, 0.99)  # of life, for every other unit
_KEPT_ASIDE = slice(2, None, 3)
_ENOUGH_ASIDE = 8  # fewer cannot vouch for the smallest tiers
_WORTH_THINNING = 1.5  # the least that a tier must save
_LONG_TAIL = 4  # in sd: where coordinates begin to be drawn in
_LEAST_WEIGHT = 0.05  # of an even share, so that every draw can count for an odd unit


def thinned(model: ThresholdModel) -> Posterior:
    """The model's posterior, with an order and tiers. Its own order is that of the samples."""
    posterior = model.posterior
    coordinates = model.system.encode(posterior.tiers[-1].values)
    pool = np.arange(0, posterior.order.size, -(-posterior.order.size // _POOL))
    sizes = sorted(n for n in {*_FIRST_TIERS, *_LATER_TIERS} if _WORTH_THINNING * n < pool.size)
    probes, averaged = _probed(model), posterior.estimate is None
    kept_aside = probes[_KEPT_ASIDE]
    del probes[_KEPT_ASIDE]
    kernel = _kernel(np.nan_to_num(coordinates[:, pool]), probes, pool)
    # A draw that sways predictions is chosen more often, and so stands for fewer others.
    sway = np.sqrt(kernel.diagonal())
    kernel /= sway * sway[:, None]
    target = (kernel @ (sway / sway.sum())).astype(float)
    chosen, tiers = _select(kernel, target, max(sizes, default=1)), dict[int, Floats]()
    for size in sizes:
        first = chosen[:size]
        found = _weights(kernel[np.ix_(first, first)], target[first]) / sway[first]
        tiers[size] = found / found.sum()
    weights = _good_enough(tiers, pool[chosen], probes + kept_aside, kept_aside if averaged else [])
    order = np.concatenate([pool[chosen], np.setdiff1d(posterior.order, pool[chosen])])
    return replace(posterior, order=order, tier_weights=tuple(weights))


def _good_enough(
    tiers: dict[int, Floats], order: Array, probes: list["_Probe"], kept_aside: list["_Probe"]
) -> list[Floats]:
    """The later tiers, after the smallest of the first ones that serves the probes, if any does."""

    def errors(weights: Floats, some: list[_Probe]) -> Array:
        return np.max([(0, 0), *(each.errors(order[: weights.size], weights) for each in some)], 0)

    later = [weights for size, weights in tiers.items() if size in _LATER_TIERS]
    least = _FIRST_TIERS[0 if len(kept_aside) >= _ENOUGH_ASIDE else -1]
    allowed = max(_BOUNDS_TOLERANCE, _NEARLY * errors(later[0], probes)[1] if later else 0.0)
    for weights in (tiers[size] for size in _FIRST_TIERS if size in tiers and size >= least):
        if errors(weights, kept_aside)[0] < _TOLERANCE and errors(weights, probes)[1] < allowed:
            return [weights, *later]
    return later


@dataclass(frozen=True, eq=False)
class _Probe:
    """A training unit part-way through its life, under every draw."""

    likelihood: Floats
    """With a mean of one."""
    survival: Floats
    """(time, draw)."""
    draw_ratio: float

    def errors(self, draws: Array, weights: Floats) -> tuple[float, float]:
        """Of its reliability and its bounds from these draws. None if they would pass it on."""
        own, whole = self.likelihood[draws] * weights, self.likelihood / self.likelihood.size
        own /= own.sum()
        if not suffice(len(draws), own, weights, self.draw_ratio):
            return 0.0, 0.0
        some, exact = self.survival[:, draws], weighted_quantiles(self.survival, whole, _TAILS)
        if len(draws) < MANY_DRAWS:
            bounds = special.ndtr(moment_quantiles(-probit(some), own, _TAILS))
        else:
            bounds = weighted_quantiles(some, own, _TAILS)
        return np.abs(some @ own - self.survival @ whole).max(), np.abs(bounds - exact).max()


def _probed(model: ThresholdModel) -> list[_Probe]:
    histories = [model.reader.training_history(unit) for unit in _probes(model)]
    found: dict[History, _Probe] = {}
    for group in integrate_effects(
        weight_draws(model.system, model.posterior.tiers[-1:], histories)
    ):
        survival = probed_survival(group).swapaxes(0, 1)
        likelihoods = group.draw_weights * len(group.draws)
        probes = map(_Probe, likelihoods, survival, group.pilot.draw_ratio)
        found |= dict(zip(group.histories, probes, strict=True))
    return [found[history] for history in histories if history in found]


def _probes(model: ThresholdModel) -> list[Unit]:
    """A new unit, and units from the shortest-lived to the longest, at several ages."""
    count = _PROBE_UNITS[min(len(model.system.effects), len(_PROBE_UNITS) - 1)]
    count = count if model.posterior.estimate is None else _PROBE_UNITS[-1]  # for bounds alone
    units = sorted(model.training.units, key=lambda unit: life_of(model, unit))
    probes = [
        Unit(
            stress=units[0].stress or model.reference_stress,
            covariates=units[0].covariates,
        )
    ]
    for index, at in enumerate(np.linspace(0, len(units) - 1, count).round().astype(int)):
        life, unit = life_of(model, units[at])[0], units[at]
        for share in _PROBE_SHARES[index % 2]:
            if past := truncate(unit, share * life):
                paths = {name: _sparser(path) for name, path in past.trajectories.items()}
                probes.append(replace(past, trajectories=paths))
    return probes


def _sparser(path: Trajectory) -> Trajectory:
    kept = np.unique(np.linspace(0, len(path) - 1, min(len(path), _PROBE_READINGS)).astype(int))
    return path.take(kept)


def _kernel(coordinates: Floats, probes: list[_Probe], pool: Array) -> Array:
    """The covariance of likelihoods across draws, times that of survival.

    A log-likelihood that is linear in whitened coordinates, in a random direction, gives
    exp(c·xᵀy). Long tails are first drawn in, so that no one draw swamps the rest.
    """
    centred = coordinates - coordinates.mean(axis=1, keepdims=True)
    _, lengths, points = np.linalg.svd(centred, full_matrices=False)
    points = points[lengths > SMALL * lengths[0]] * np.sqrt(pool.size)
    kernel = np.exp(_TILT * _mean_product(_LONG_TAIL * np.arcsinh(points / _LONG_TAIL)))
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
    """The least squared error."""
    least = np.full(target.size, _LEAST_WEIGHT / target.size)
    root = linalg.cholesky(kernel.astype(float) + _RIDGE * np.eye(target.size))
    shortfall = target + _RIDGE / target.size - root.T @ (root @ least)
    return least + optimize.nnls(root, linalg.solve_triangular(root, shortfall, trans="T"))[0]
