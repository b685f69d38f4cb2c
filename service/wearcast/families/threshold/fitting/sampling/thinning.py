"""Thinning: choosing a few weighted draws that answer like all of them, so that answers are fast.

An answer is the mean over the draws of a unit's likelihood times its survival. A kernel describes
how such products vary from draw to draw, both for some training units (the probes) and for
likelihoods in general. Sequential Bayesian quadrature (Huszár and Duvenaud 2012) then picks the
draws that integrate them best, and weights them.

The method gives a place, with a small weight, to a rare draw far out in a tail. That matters,
because an unusual unit may rest on such draws, and a tier that lacks them cannot tell that it does.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, optimize, special

from wearcast.data.units import Trajectory, Unit
from wearcast.families.threshold.model import ThresholdModel
from wearcast.families.threshold.prediction.conditioning.scenarios import Scenarios
from wearcast.families.threshold.prediction.conditioning.weighing import condition, draws_needed
from wearcast.families.threshold.prediction.history import History
from wearcast.families.threshold.prediction.passage.survival import survival_by_draw
from wearcast.families.threshold.prediction.posterior import Posterior
from wearcast.numerics.arrays import SMALL, Array, Floats
from wearcast.prognosis.bounds import cornish_fisher_quantiles, quantiles_over_states
from wearcast.prognosis.life import probit
from wearcast.validation.lives.truncation import life_of, truncate

# The first tier is the smallest of these sizes that answers the probes well enough, if any does.
_FIRST_TIER_SIZES = (24, 36, 48)
# These tiers follow, for the units that the first cannot serve.
_LATER_TIER_SIZES = (128, 512)
# A tier is made only if there are at least this many times as many draws to choose from.
_LEAST_SAVING = 1.5
# The draws are chosen from at most this many, since the kernel's memory goes as the square.
_MOST_CANDIDATES = 4000

# A first tier must give the reliability of the probes that were kept aside to within this. Other
# units can be three times as far out.
_RELIABILITY_TOLERANCE = 0.002
# It must give the bounds of every probe to within this, or at least as well as the next tier does.
_BOUNDS_TOLERANCE = 0.025
# A later tier is left out if it puts any probe's bounds further out than this. The hardest probe of
# an ordinary posterior comes to 0.04, and that of one with wild draws to 0.1.
_LATER_BOUNDS_TOLERANCE = 0.05
# A first tier takes its bounds from moments, so there is none if those are this far out for any
# probe. An ordinary posterior comes to under 0.04, and one with a second cluster of draws to 0.25.
_MOST_ERROR_OF_MOMENTS = 0.1
# The bounds that are checked have these probabilities below them.
_CHECKED_TAILS = (0.05, 0.95)
# Every third probe is kept out of the kernel, so that it tests the tier fairly.
_KEPT_ASIDE = slice(2, None, 3)
# With fewer probes kept aside than this, only the largest of the first tiers is trusted.
_FEWEST_KEPT_ASIDE = 8

# For a model with 0, 1, 2 and more effects, this many training units can be afforded as probes.
_PROBED_UNITS = (15, 15, 7, 3)
# A probe has at most this many readings, to keep it cheap.
_MOST_PROBE_READINGS = 9
# The probed units take turns at being cut off at these two pairs of shares of their lives. Between
# them they cover young units, worn ones and those about to fail.
_PROBED_SHARES_OF_LIFE = ((0.8, 0.5), (0.3, 0.99))
# A probe's survival is taken at these offsets from its rough life, in widths of that life.
_PROBED_WIDTHS = np.array([[-2.2], [-1.2], [0.0], [1.2], [2.2]])

# The general kernel describes log likelihoods that have this variance across the draws. That is
# about the most uneven unit that a tier still serves.
_LOG_LIKELIHOOD_VARIANCE = 0.7
# Whitened coordinates are drawn in beyond this many standard deviations, so no draw swamps the
# rest.
_LONG_TAIL = 4
# A probe's likelihood is raised to this power, because a unit that the fit never saw favours some
# draws more than a training unit does.
_PROBE_SHARPENING = 1.5
# Survival varies across the draws by only about 0.1, so its covariance is multiplied by this.
_SURVIVAL_WEIGHT = 50.0
# This is added to that covariance, so that the likelihood alone is also integrated well.
_LIKELIHOOD_WEIGHT = 0.3
# This ridge on the kernel's diagonal holds the weights near equal, which the bounds need.
_RIDGE = 0.002
# Each draw has at least this share of an even weight, so that it can count for an unusual unit.
_LEAST_SHARE_OF_EVEN_WEIGHT = 0.05


def thin(model: ThresholdModel) -> Posterior:
    """Return the model's posterior with an order and tiers. It must have had neither before."""
    posterior, count = model.posterior, model.posterior.order.size
    candidates = np.arange(0, count, -(-count // _MOST_CANDIDATES))
    all_sizes = (*_FIRST_TIER_SIZES, *_LATER_TIER_SIZES)
    sizes = [size for size in all_sizes if _LEAST_SAVING * size < candidates.size]
    probes = _probes(model)
    kept_aside = probes[_KEPT_ASIDE]
    in_kernel = [probe for probe in probes if probe not in kept_aside]
    coordinates = model.system.encode(posterior.tiers[-1].values)
    kernel = _kernel(np.nan_to_num(coordinates[:, candidates]), in_kernel, candidates)

    # A draw that sways predictions is chosen more often, and so stands for fewer others.
    sway = np.sqrt(kernel.diagonal())
    kernel /= sway * sway[:, None]
    kernel_means = (kernel @ (sway / sway.sum())).astype(float)
    chosen = _choose_greedily(kernel, kernel_means, max(sizes, default=1))
    tiers = {}
    for size in sizes:
        first = chosen[:size]
        weights = _best_weights(kernel[np.ix_(first, first)], kernel_means[first]) / sway[first]
        tiers[size] = weights / weights.sum()

    order = np.concatenate([candidates[chosen], np.setdiff1d(posterior.order, candidates[chosen])])
    # Where there is an estimate, the draws give only the bounds, so only those are checked.
    for_reliability = kept_aside if posterior.estimate is None else []
    tier_weights = _tiers_to_keep(tiers, order, for_reliability, for_bounds=probes)
    return replace(posterior, order=order, tier_weights=tuple(tier_weights))


@dataclass(frozen=True, eq=False)
class _Probe:
    """A training unit part-way through its life, under every draw."""

    likelihood: Floats
    """Each draw's likelihood, scaled to a mean of one."""
    survival: Floats
    """The (time, draw) survival."""
    draw_ratio: float
    bounds_alone: bool
    """Whether the model has an estimate, so that its draws give only the bounds."""

    def errors(self, draws: Array, weights: Floats) -> tuple[float, float]:
        """Return a tier's errors in reliability and in bounds. Both are 0 if it is passed over."""
        in_tier = self.likelihood[draws] * weights
        in_tier /= in_tier.sum()
        if not draws_needed(weights, in_tier, self.draw_ratio, self.bounds_alone) < weights.size:
            return 0.0, 0.0
        in_all, survival = self.likelihood / self.likelihood.size, self.survival[:, draws]
        reliability_errors = survival @ in_tier - self.survival @ in_all
        bound_errors = _bounds(survival, in_tier) - _bounds(self.survival, in_all)
        return np.abs(reliability_errors).max(), np.abs(bound_errors).max()

    def error_of_moments(self) -> float:
        """Return how far out the bounds would be from the moments of even all the draws."""
        weights = self.likelihood / self.likelihood.size
        by_moments = cornish_fisher_quantiles(-probit(self.survival), weights, _CHECKED_TAILS)
        return float(np.abs(special.ndtr(by_moments) - _bounds(self.survival, weights)).max())


def _bounds(survival: Floats, weights: Floats) -> Array:
    return special.ndtr(quantiles_over_states(-probit(survival), weights, _CHECKED_TAILS))


def _tiers_to_keep(
    tiers: dict[int, Floats], order: Array, for_reliability: list[_Probe], for_bounds: list[_Probe]
) -> list[Floats]:
    """Return the weights of the later tiers, after the smallest first tier that is good enough."""

    def worst_errors(weights: Floats, probes: list[_Probe]) -> Array:
        errors = [probe.errors(order[: weights.size], weights) for probe in probes]
        return np.max([(0, 0), *errors], axis=0)

    later = [tiers[size] for size in _LATER_TIER_SIZES if size in tiers]
    later = [tier for tier in later if worst_errors(tier, for_bounds)[1] < _LATER_BOUNDS_TOLERANCE]
    if any(probe.error_of_moments() > _MOST_ERROR_OF_MOMENTS for probe in for_bounds):
        return later
    next_error = worst_errors(later[0], for_bounds)[1] if later else 0.0
    bounds_tolerance = max(_BOUNDS_TOLERANCE, next_error)
    can_vouch = len(for_reliability) >= _FEWEST_KEPT_ASIDE
    for size in _FIRST_TIER_SIZES if can_vouch else _FIRST_TIER_SIZES[-1:]:
        if (
            size in tiers
            and worst_errors(tiers[size], for_reliability)[0] < _RELIABILITY_TOLERANCE
            and worst_errors(tiers[size], for_bounds)[1] < bounds_tolerance
        ):
            return [tiers[size], *later]
    return later


def _probes(model: ThresholdModel) -> list[_Probe]:
    histories = [model.reader.training_history(unit) for unit in _units_to_probe(model)]
    probes: dict[History, _Probe] = {}
    for scenarios in condition(model.system, model.posterior.tiers[-1:], histories):
        survival = _survival_across_the_life(scenarios)
        for unit, history in enumerate(scenarios.histories):
            probes[history] = _Probe(
                likelihood=scenarios.draw_weights[unit] * len(scenarios.draws),
                survival=survival[:, unit],
                draw_ratio=scenarios.rough_life.draw_ratio[unit],
                bounds_alone=model.posterior.estimate is not None,
            )
    return [probes[history] for history in histories if history in probes]


def _survival_across_the_life(scenarios: Scenarios) -> Array:
    """Return the (time, unit, draw) survival of each characteristic in turn, at a few times."""
    life = scenarios.rough_life
    times = np.exp(life.centre + life.width * _PROBED_WIDTHS)[:, None, :, None]
    survivals = [
        survival_by_draw(p, scenarios.survival_weights, times) for p in scenarios.processes
    ]
    return np.nan_to_num(np.concatenate(survivals))


def _units_to_probe(model: ThresholdModel) -> list[Unit]:
    """Return a new unit, and units from the shortest-lived to the longest at several ages."""
    count = _PROBED_UNITS[min(len(model.system.effects), len(_PROBED_UNITS) - 1)]
    if model.posterior.estimate is not None:  # The bounds alone need few probes.
        count = _PROBED_UNITS[-1]
    by_life = sorted(model.training.units, key=lambda unit: life_of(model, unit))
    stress = by_life[0].stress or model.reference_stress
    units = [Unit(stress=stress, covariates=by_life[0].covariates)]
    for turn, rank in enumerate(np.linspace(0, len(by_life) - 1, count).round().astype(int)):
        life = life_of(model, by_life[rank]).time
        for share in _PROBED_SHARES_OF_LIFE[turn % 2]:
            if early := truncate(by_life[rank], share * life):
                paths = {name: _few_readings(path) for name, path in early.trajectories.items()}
                units.append(replace(early, trajectories=paths))
    return units


def _few_readings(path: Trajectory) -> Trajectory:
    positions = np.linspace(0, len(path) - 1, min(len(path), _MOST_PROBE_READINGS))
    return path.take(np.unique(positions.astype(int)))


def _kernel(coordinates: Floats, probes: list[_Probe], candidates: Array) -> Array:
    """Return the covariance of likelihoods across the draws, times that of survival.

    A log likelihood that is linear in whitened coordinates, in a random direction, gives the
    general kernel exp(c·xᵀy). The probes' own likelihoods are added to it.
    """
    centred = coordinates - coordinates.mean(axis=1, keepdims=True)
    _, lengths, directions = np.linalg.svd(centred, full_matrices=False)
    whitened = directions[lengths > SMALL * lengths[0]] * np.sqrt(candidates.size)
    drawn_in = _LONG_TAIL * np.arcsinh(whitened / _LONG_TAIL)
    kernel = np.exp(_LOG_LIKELIHOOD_VARIANCE * _mean_outer_product(drawn_in))
    if probes:
        likelihoods = np.array([probe.likelihood[candidates] for probe in probes])
        likelihoods **= _PROBE_SHARPENING
        kernel += _mean_outer_product(likelihoods / likelihoods.mean(axis=1, keepdims=True))
        survival = np.concatenate([probe.survival[:, candidates] for probe in probes])
        covariance = _mean_outer_product(survival - survival.mean(axis=1, keepdims=True))
        kernel *= _LIKELIHOOD_WEIGHT + _SURVIVAL_WEIGHT * covariance
    return kernel


def _mean_outer_product(rows: Floats) -> Array:
    """Return the mean of each row's outer product with itself, in single precision."""
    single = rows.astype(np.float32)
    return single.T @ (single / max(len(rows), 1))


def _choose_greedily(kernel: Floats, kernel_means: Floats, count: int) -> list[int]:
    """Choose each draw to remove the most error, by a pivoted Cholesky factorisation."""
    factor = np.zeros((count, kernel_means.size), np.float32)
    variances, residuals = kernel.diagonal() + _RIDGE, kernel_means.copy()
    chosen: list[int] = []
    for row in range(count):
        gains = residuals / np.sqrt(variances)
        gains[chosen] = -np.inf
        best = int(gains.argmax())
        chosen.append(best)
        factor[row] = (kernel[best] - factor[:row, best] @ factor[:row]) / np.sqrt(variances[best])
        residuals -= factor[row] * gains[best]
        variances = np.maximum(variances - factor[row] ** 2, _RIDGE)
    return chosen


def _best_weights(kernel: Floats, kernel_means: Floats) -> Array:
    """Return the weights of least squared error that are each above the least allowed."""
    count = kernel_means.size
    least = np.full(count, _LEAST_SHARE_OF_EVEN_WEIGHT / count)
    root = linalg.cholesky(kernel.astype(float) + _RIDGE * np.eye(count))
    shortfall = kernel_means + _RIDGE / count - root.T @ (root @ least)
    return least + optimize.nnls(root, linalg.solve_triangular(root, shortfall, trans="T"))[0]
